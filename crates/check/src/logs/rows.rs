//! The rows of a named log, with its faults as diagnostics.

use std::io::Read;

use adaptcheck_log::{Fault, Reader, Row, Schema, quoted};
use adaptcheck_model::{Code, Error};

use super::reasons::listed;
use crate::Diagnostic;
use crate::job::Context;

/// Limits and cancellation are looked at once in so many rows.
const ROWS_PER_POLL: u64 = 1024;

/// A log in CSV or JSON Lines, in any common encoding.
pub struct Log<'a> {
    name: String,
    content: Box<dyn Read + Send + 'a>,
}

impl<'a> Log<'a> {
    /// `name` is for messages. The `content` is read once, in large pieces, and may be a pipe.
    pub fn new(name: impl Into<String>, content: impl Read + Send + 'a) -> Self {
        Self { name: name.into(), content: Box::new(content) }
    }
}

/// Ends the work on a log. It is a diagnostic already, since it may lie in the log or in the model.
pub struct Stop(pub Box<Diagnostic>);

impl Stop {
    pub fn of(context: &Context, error: &Error) -> Self {
        Self(Box::new(context.diagnostic(error)))
    }
}

pub fn without_logs(context: &Context) -> Error {
    Error::new(
        Code::Unsupported,
        format!("a model in the language `{}` cannot be compared with a log", context.language),
    )
}

pub struct Rows<'a, 's> {
    name: String,
    reader: Reader<'s, Box<dyn Read + Send + 'a>>,
    pub count: u64,
}

impl<'a, 's> Rows<'a, 's> {
    pub fn new(Log { name, content }: Log<'a>, schema: &'s Schema) -> Self {
        Self { name, reader: Reader::new(content, schema), count: 0 }
    }

    /// Goes on to the next row, if there is one. `before_waiting` is called before each read of the log.
    pub fn advance(&mut self, context: &Context, before_waiting: &mut dyn FnMut()) -> Result<bool, Stop> {
        if self.count.is_multiple_of(ROWS_PER_POLL) {
            context.control.poll().map_err(|error| Stop::of(context, &error))?;
        }
        let has_row = self.reader.advance(before_waiting).map_err(|Fault { line, message, help, is_io }| {
            Stop(Box::new(Diagnostic { help, ..self.at(line, if is_io { "io" } else { "invalid_log" }, message) }))
        })?;
        self.count += u64::from(has_row);
        Ok(has_row)
    }

    pub fn row(&self) -> &Row {
        self.reader.row()
    }

    /// The warning about columns that are ignored. A log has one at most.
    pub fn take_warning(&mut self) -> Option<Diagnostic> {
        let (line, names) = self.reader.take_ignored()?;
        let names = listed(names.iter().map(|name| quoted(name)));
        Some(self.at(
            line,
            "ignored_column",
            format!("these columns name nothing in the model, and are ignored: {names}"),
        ))
    }

    /// The warning for a log that has ended without a row.
    pub fn emptiness(&self) -> Option<Diagnostic> {
        (self.count == 0).then(|| self.at(1, "empty_log", "the log has no rows".to_owned()))
    }

    pub fn at(&self, line: u64, code: &str, message: String) -> Diagnostic {
        let line = Some(line.try_into().unwrap_or(u32::MAX));
        Diagnostic { file: Some(self.name.clone()), line, column: Some(1), ..Diagnostic::new(code, message) }
    }

    /// An error in the current row.
    pub fn refuse(&self, code: &str, message: String, help: Option<&str>) -> Stop {
        Stop(Box::new(Diagnostic { help: help.map(str::to_owned), ..self.at(self.row().line, code, message) }))
    }
}
