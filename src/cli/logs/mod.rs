//! `adaptcheck estimate` and `adaptcheck monitor`, which read logs.

mod estimate;
mod monitor;

use std::path::Path;
use std::process::ExitCode;

use adaptcheck_check::{Diagnostic, Log, Request, Session};

use super::input::{Input, Selection};
use super::output::refuse;
use super::status::Status;
pub use estimate::Estimate;
pub use monitor::Monitor;

/// Opens a file, or standard input for `-`.
fn open(path: &Path) -> Result<Log<'static>, Diagnostic> {
    if path == Path::new("-") {
        return Ok(Log::new("standard input", std::io::stdin()));
    }
    let name = path.display().to_string();
    let file =
        std::fs::File::open(path).map_err(|cause| Diagnostic::new("io", format!("cannot read {name}: {cause}")))?;
    Ok(Log::new(name, file))
}

/// Loads the model, and has `work` do the rest.
fn run(
    input: &Input,
    selection: &Selection,
    as_json: bool,
    work: impl FnOnce(Session, &Request) -> Result<Status, Diagnostic>,
) -> ExitCode {
    let mut request = match input.load() {
        Ok((request, grid)) if grid.count() == 1 => request,
        Ok(_) => {
            let error = Diagnostic::new("invalid_option", "with a log, each constant takes one value");
            return refuse(&error, None, as_json).into();
        }
        Err(error) => return refuse(&error, None, as_json).into(),
    };
    request.options.witness_limit = 0;
    request.options.max_memory = request.options.max_memory.or(crate::host::total_bytes().map(|total| total / 10 * 9));
    let status = Session::with_only(request.clone(), &[], &selection.only).and_then(|session| work(session, &request));
    status.unwrap_or_else(|error| refuse(&error, Some(&request), as_json)).into()
}
