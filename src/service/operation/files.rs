//! The files that an operation writes. They are compressed as they are written, a part at a time.

use std::io::{self, Write};

use adaptcheck_check::Diagnostic;

use crate::service::packed::Packed;
use crate::service::record::StoredFile;

/// The bytes in a part. A server holds one part of a download, and a gRPC message carries one.
const PART: usize = 1 << 20;

/// A file with its content.
#[derive(Clone, Debug, PartialEq)]
pub struct PackedFile {
    pub entry: StoredFile,
    pub parts: Vec<Packed>,
}

/// The files of one job.
pub struct Files {
    /// The most bytes of all files together, before compression.
    limit: u64,
    written: Vec<PackedFile>,
}

impl Files {
    pub fn new(limit: u64) -> Self {
        Self { limit, written: Vec::new() }
    }

    /// Adds a file whose text is at hand.
    pub fn add(&mut self, name: &str, text: &str) -> Result<(), Diagnostic> {
        let fault = |error: io::Error| Diagnostic::new("internal", error.to_string());
        self.write(name, |output| output.write_all(text.as_bytes()).map_err(fault))
    }

    /// Adds the file that `fill` writes. Its output needs no buffer, and fails once the files have outgrown their limit.
    ///
    /// The name goes into a URL and a header, so it must be the operation's own and never a user's text.
    pub fn write<T>(
        &mut self,
        name: &str,
        fill: impl FnOnce(&mut (dyn Write + Send)) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        let room = self.limit - self.written.iter().map(|file| file.entry.bytes).sum::<u64>();
        let mut writer = PartWriter { room, bytes: 0, pending: Vec::new(), parts: Vec::new() };
        let filled = fill(&mut writer);
        if writer.bytes > room {
            let message = format!("the job's files have more than the {} bytes that this server allows", self.limit);
            let help = Some("write them with the command line, which has no such limit".to_owned());
            return Err(Diagnostic { help, ..Diagnostic::new("output_limit", message) });
        }
        let value = filled?;
        writer.close_part();
        let entry = StoredFile { name: name.to_owned(), bytes: writer.bytes };
        self.written.push(PackedFile { entry, parts: writer.parts });
        Ok(value)
    }

    pub fn into_written(self) -> Vec<PackedFile> {
        self.written
    }
}

struct PartWriter {
    room: u64,
    /// All bytes that were offered, also those that found no room.
    bytes: u64,
    pending: Vec<u8>,
    parts: Vec<Packed>,
}

impl PartWriter {
    fn close_part(&mut self) {
        if !self.pending.is_empty() {
            self.parts.push(Packed::bytes(&self.pending));
            self.pending.clear();
        }
    }
}

impl Write for PartWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let taken = &bytes[..bytes.len().min(PART - self.pending.len())];
        self.bytes += taken.len() as u64;
        if self.bytes > self.room {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        self.pending.extend_from_slice(taken);
        if self.pending.len() == PART {
            self.close_part();
        }
        Ok(taken.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_is_cut_into_parts_and_all_files_share_the_limit() {
        let text = "0123456789".repeat(PART / 4);
        let mut files = Files::new(text.len() as u64 + 3);
        files.add("large", &text).unwrap();
        assert_eq!(files.add("too much", "1234").unwrap_err().code, "output_limit");
        files.add("the rest", "123").unwrap();

        let written = files.into_written();
        assert_eq!(written.iter().map(|file| file.parts.len()).collect::<Vec<_>>(), [3, 1]);
        assert_eq!(written[0].parts.iter().map(|part| part.unpack().unwrap()).collect::<String>(), text);
    }
}
