//! From a stream of bytes in any common encoding to numbered lines of text.

use std::io::{ErrorKind, Read};

use encoding_rs::{Decoder, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::fault::Fault;

/// The longest line or row. It bounds the reader's memory.
pub const MAX_ROW_BYTES: usize = 16 << 20;
const CHUNK_BYTES: usize = 1 << 16;
/// So many bytes hold any byte-order mark. No header with a row is shorter, so waiting for them delays no answer.
const MARK_BYTES: usize = 4;

enum Encoding {
    /// UTF-8, or else Windows-1252. Each line is judged alone, since files get appended to by other programs.
    Narrow,
    Utf16(Box<Decoder>),
    /// With the function that reads one code unit.
    Utf32(fn([u8; 4]) -> u32),
}

impl Encoding {
    fn of(start: &[u8]) -> Result<Self, Fault> {
        let refuse = |what: &str, help: &str| Err(Fault::new(format!("this is {what}, not text")).with_help(help));
        let pairs = start.as_chunks::<2>().0;
        // Without a mark, the ASCII characters tell: each has one byte that is zero.
        let little = pairs.iter().filter(|pair| matches!(pair, [1..=255, 0])).count();
        let big = pairs.iter().filter(|pair| matches!(pair, [0, 1..=255])).count();
        let is_wide = 4 * little.max(big) > pairs.len();
        let utf16 = |is_little| {
            let encoding = if is_little { UTF_16LE } else { UTF_16BE };
            Self::Utf16(Box::new(encoding.new_decoder_without_bom_handling()))
        };
        Ok(match start {
            [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                return refuse("a workbook or an archive", "save the sheet as CSV");
            }
            [0x1f, 0x8b, ..] | [0x28, 0xb5, 0x2f, 0xfd, ..] => return refuse("a compressed file", "unpack it first"),
            [0xff, 0xfe, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => Self::Utf32(u32::from_le_bytes),
            [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=255, ..] => Self::Utf32(u32::from_be_bytes),
            [0xff, 0xfe, ..] => utf16(true),
            [0xfe, 0xff, ..] => utf16(false),
            _ if is_wide => utf16(little > big),
            _ => Self::Narrow,
        })
    }

    /// Moves all whole characters of `raw` to `narrow`.
    fn transcode(&mut self, raw: &mut Vec<u8>, narrow: &mut Vec<u8>) {
        match self {
            Self::Narrow => narrow.append(raw),
            Self::Utf16(decoder) => {
                let mut text = String::with_capacity(decoder.max_utf8_buffer_length(raw.len()).unwrap_or_default());
                let _ = decoder.decode_to_string(raw, &mut text, false);
                narrow.extend_from_slice(text.as_bytes());
                raw.clear();
            }
            Self::Utf32(read) => {
                let units = raw.as_chunks().0;
                let text: String = units.iter().map(|&unit| char::from_u32(read(unit)).unwrap_or('\u{fffd}')).collect();
                narrow.extend_from_slice(text.as_bytes());
                raw.drain(..4 * units.len());
            }
        }
    }
}

pub struct Lines<R> {
    input: R,
    chunk: Box<[u8]>,
    /// What was read, but not yet transcoded.
    raw: Vec<u8>,
    encoding: Option<Encoding>,
    narrow: Vec<u8>,
    /// Where the next line begins in `narrow`.
    start: usize,
    /// Whether the last line ended with a carriage return, so that a line feed may still belong to it.
    follows_return: bool,
    has_ended: bool,
    /// The current line, without its end.
    pub text: String,
    pub number: u64,
}

impl<R: Read> Lines<R> {
    pub fn new(input: R) -> Self {
        Self {
            input,
            chunk: vec![0; CHUNK_BYTES].into(),
            raw: Vec::new(),
            encoding: None,
            narrow: Vec::new(),
            start: 0,
            follows_return: false,
            has_ended: false,
            text: String::new(),
            number: 0,
        }
    }

    /// Goes on to the next line, if there is one. `before_waiting` is called before each read of the input.
    pub fn advance(&mut self, before_waiting: &mut dyn FnMut()) -> Result<bool, Fault> {
        let mut searched = 0;
        loop {
            if self.follows_return && self.start < self.narrow.len() {
                self.start += usize::from(self.narrow[self.start] == b'\n');
                self.follows_return = false;
            }
            let rest = &self.narrow[self.start..];
            let end = rest[searched..].iter().position(|&byte| byte == b'\n' || byte == b'\r');
            if let Some(length) = end.map(|end| searched + end) {
                self.follows_return = rest[length] == b'\r';
                self.take(length);
                self.start += 1;
                return Ok(true);
            }
            searched = rest.len();
            if self.has_ended {
                if searched > 0 {
                    self.take(searched);
                }
                return Ok(searched > 0);
            }
            if searched > MAX_ROW_BYTES {
                return Err(Fault::new("this line is longer than 16 MB").at(self.number + 1));
            }
            before_waiting();
            self.fill().map_err(|fault| fault.at(self.number + 1))?;
        }
    }

    fn take(&mut self, length: usize) {
        let bytes = &self.narrow[self.start..][..length];
        let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
        let text = str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Into::into);
        self.text.clear();
        self.text.push_str(text.trim_matches(['\0', '\x1a']));
        self.start += length;
        self.number += 1;
    }

    fn fill(&mut self) -> Result<(), Fault> {
        let count = match self.input.read(&mut self.chunk) {
            Ok(count) => count,
            Err(cause) if cause.kind() == ErrorKind::Interrupted => return Ok(()),
            Err(cause) => return Err(Fault { is_io: true, ..Fault::new(format!("cannot read the log: {cause}")) }),
        };
        self.has_ended = count == 0;
        self.raw.extend_from_slice(&self.chunk[..count]);
        self.narrow.drain(..std::mem::take(&mut self.start));
        if self.encoding.is_none() && (self.raw.len() >= MARK_BYTES || self.has_ended) {
            self.encoding = Some(Encoding::of(&self.raw)?);
        }
        if let Some(encoding) = &mut self.encoding {
            encoding.transcode(&mut self.raw, &mut self.narrow);
        }
        Ok(())
    }
}
