//! `adaptcheck monitor`.

use std::path::PathBuf;
use std::process::ExitCode;

use adaptcheck_check::{Diagnostic, Listener, Observer, Report, Request, RowAnswer};
use clap::Args;

use crate::cli::input::{Input, Selection};
use crate::cli::render::{logs, print_error, print_warning, terminal};
use crate::cli::status::{Judge, Status};

/// Answers are written once they fill so many bytes, or when the log has no more rows ready.
const BUFFER_BYTES: usize = 1 << 16;

#[derive(Args)]
pub struct Monitor {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    selection: Selection,
    /// A log in CSV or JSON Lines; `-` is standard input
    #[arg(long, value_name = "FILE")]
    log: PathBuf,
    /// Print a line of JSON for each row, also on a terminal
    #[arg(long)]
    json: bool,
    /// Print a line of text for each row, also to a pipe or a file
    #[arg(long, conflicts_with = "json")]
    text: bool,
}

impl Monitor {
    pub fn run(self) -> ExitCode {
        let as_json = self.json || !(self.text || std::io::IsTerminal::is_terminal(&std::io::stdout()));
        super::run(&self.input, &self.selection, as_json, |mut session, request| {
            let mut printer = Printer { request, as_json, buffer: Vec::new() };
            let followed = session.monitor(super::open(&self.log)?, &mut printer, &MemoryGauge);
            printer.flush();
            let followed = followed?;
            let conformance = followed.conformance.unwrap_or_default();
            if !as_json {
                terminal::print(&logs::conformance(&conformance));
            }
            let of_rows = if conformance.violations > 0 { Status::Refuted } else { Status::Answered };
            Ok(of_rows.max(Judge::new(false).status(&followed.report)))
        })
    }
}

/// A progress line would get between the answers.
struct MemoryGauge;

impl Observer for MemoryGauge {
    fn memory_in_use(&self) -> Option<u64> {
        crate::host::resident_bytes()
    }
}

/// Standard output has the answers alone. All else goes to standard error.
struct Printer<'a> {
    request: &'a Request,
    as_json: bool,
    buffer: Vec<u8>,
}

impl Listener for Printer<'_> {
    fn begin(&mut self, report: &Report) {
        report.warnings.iter().for_each(|warning| self.warn(&warning.diagnostic));
        report.results.iter().flat_map(|result| &result.error).for_each(|error| print_error(error, Some(self.request)));
        if !self.as_json {
            terminal::print(&logs::legend(report));
        }
    }

    fn warn(&mut self, warning: &Diagnostic) {
        print_warning(warning, Some(self.request));
    }

    fn answer(&mut self, answer: &RowAnswer) -> bool {
        if self.as_json {
            serde_json::to_writer(&mut self.buffer, answer).expect("an answer has JSON");
            self.buffer.push(b'\n');
        } else {
            self.buffer.extend_from_slice(logs::answer(answer).as_bytes());
        }
        if self.buffer.len() >= BUFFER_BYTES {
            self.flush();
        }
        true
    }

    /// Standard output is flushed at the end of each line, and the buffer holds whole lines.
    fn flush(&mut self) {
        if self.as_json {
            terminal::print_raw(&self.buffer);
        } else {
            terminal::print(&String::from_utf8_lossy(&self.buffer));
        }
        self.buffer.clear();
    }
}
