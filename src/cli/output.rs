//! Where the commands' results go.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use adaptcheck_check::{Constants, Diagnostic, Report, Request};

use super::render::{print_error, terminal};
use super::status::Status;

/// Tells why there is no report. `request` has the text for the excerpt.
pub fn refuse(error: &Diagnostic, request: Option<&Request>, as_json: bool) -> Status {
    if as_json {
        terminal::print_json(&serde_json::json!({ "error": error }));
    } else {
        print_error(error, request);
    }
    Status::of_error(error)
}

/// Prints a point of a sweep as a line of JSON.
pub fn print_point(constants: &Constants, outcome: &Result<Report, Diagnostic>) {
    match outcome {
        Ok(report) => terminal::print_json(report),
        Err(error) => terminal::print_json(&serde_json::json!({ "constants": constants, "error": error })),
    }
}

/// No output may take the place of an input, or of another output.
pub fn refuse_overwriting<'a>(request: &Request, outputs: impl Iterator<Item = &'a PathBuf>) -> Result<(), Diagnostic> {
    let resolved = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
    let folder = Path::new(&request.model.name).parent().unwrap_or(Path::new(""));
    let named = [&request.model].into_iter().chain(&request.properties).map(|text| PathBuf::from(&text.name));
    let mut used: Vec<_> =
        named.chain(request.files.keys().map(|path| folder.join(path))).map(|path| resolved(&path)).collect();
    for output in outputs.filter(|path| *path != Path::new("-")) {
        if used.contains(&resolved(output)) {
            let message = format!("this command already uses {}, and would overwrite it", output.display());
            return Err(Diagnostic::new("invalid_option", message));
        }
        used.push(resolved(output));
    }
    Ok(())
}

/// A file that the user asked for, or standard output for `-`.
pub struct Output<'a> {
    path: &'a Path,
    file: Option<std::fs::File>,
}

impl<'a> Output<'a> {
    pub fn create(path: &'a Path) -> Result<Self, Diagnostic> {
        let file = (path != Path::new("-")).then(|| std::fs::File::create(path)).transpose();
        Ok(Self { path, file: file.map_err(|cause| Self::failure(path, &cause))? })
    }

    pub fn write(&mut self, text: &str) -> Result<(), Diagnostic> {
        match &mut self.file {
            Some(file) => file.write_all(text.as_bytes()).map_err(|cause| Self::failure(self.path, &cause))?,
            None => terminal::print_raw(text),
        }
        Ok(())
    }

    /// Has `fill` write the content.
    pub fn fill(&mut self, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Diagnostic> {
        let path = self.path;
        fill(&mut self.stream()).map_err(|cause| Self::failure(path, &cause))
    }

    /// The output for what is written a part at a time.
    pub fn stream(&mut self) -> Box<dyn Write + Send + '_> {
        match &mut self.file {
            Some(file) => Box::new(file),
            None => Box::new(Printed),
        }
    }

    fn failure(path: &Path, cause: &io::Error) -> Diagnostic {
        Diagnostic::new("io", format!("cannot write {}: {cause}", path.display()))
    }
}

/// Standard output, which ends the program quietly once nobody reads it.
struct Printed;

impl Write for Printed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        terminal::print_raw(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}
