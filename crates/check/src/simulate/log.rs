//! Runs as a log in CSV: a row for each state.

use std::fmt::{Display, Write as _};
use std::io::Write;

use adaptcheck_model::{Code, Error, Result};

/// Rows that go straight to the log are written in pieces of about this size.
const PIECE_BYTES: usize = 1 << 16;

/// The first line, for a model with these `names` of variables and features.
pub fn header(names: &[String], has_time: bool) -> String {
    let own = ["run", "time", "action"].into_iter().filter(|&column| has_time || column != "time");
    let own = own
        .map(|column| if names.iter().any(|name| name == column) { format!("@{column}") } else { column.to_owned() });
    let heading = |name: &String| if matches!(&**name, "@mode" | "@target") { name.clone() } else { cell(name) };
    own.chain(names.iter().map(heading)).collect::<Vec<_>>().join(",") + "\n"
}

/// A name as a cell. One that a spreadsheet would run as a formula gets an apostrophe.
pub fn cell(name: &str) -> String {
    crate::csv::text(name)
}

pub type Sink<'a> = &'a mut (dyn Write + Send);

pub fn write(sink: Sink, text: &str) -> Result<()> {
    sink.write_all(text.as_bytes()).map_err(|cause| Error::new(Code::Io, format!("cannot write the log: {cause}")))
}

/// The rows of some runs. They pile up, unless there is a sink for them.
#[derive(Default)]
pub struct Rows<'a> {
    pub text: String,
    pub sink: Option<Sink<'a>>,
}

impl Rows<'_> {
    /// Begins a row of the `run` with this number from 0. The `action` is a [`cell`] already.
    pub fn begin(&mut self, run: u64, time: Option<f64>, action: &str) {
        _ = write!(self.text, "{}", run + 1);
        if let Some(time) = time {
            self.add(time);
        }
        self.add(action);
    }

    pub fn add(&mut self, value: impl Display) {
        _ = write!(self.text, ",{value}");
    }

    pub fn end(&mut self) -> Result<()> {
        self.text.push('\n');
        if let Some(sink) = self.sink.as_deref_mut().filter(|_| self.text.len() >= PIECE_BYTES) {
            write(sink, &self.text)?;
            self.text.clear();
        }
        Ok(())
    }
}
