//! The operations that do what `adaptcheck estimate` and `adaptcheck monitor` do.

use std::io::Write;

use adaptcheck_check::{Diagnostic, Estimation, Listener, Log, LogReport, RowAnswer, Session};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Workspace;
use crate::service::file_content::{self, FileContent};

/// A log in CSV or JSON Lines.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LogFile {
    /// The name that diagnostics give it.
    pub name: Option<String>,
    #[serde(deserialize_with = "file_content::file")]
    #[schema(value_type = FileContent)]
    pub source: String,
}

impl LogFile {
    /// `number` counts the logs from 1.
    fn open(&self, number: usize) -> Log<'_> {
        Log::new(self.name.clone().unwrap_or_else(|| format!("<log {number}>")), self.source.as_bytes())
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct EstimateFromLogs {
    /// They must show every variable.
    pub logs: Vec<LogFile>,
    /// The names of the constants to learn.
    pub unknown: Vec<String>,
    /// The probability with which all intervals hold together. 0.95 if absent.
    pub confidence: Option<f64>,
    /// Whether to give wider intervals that hold whatever made the logs end.
    #[serde(default)]
    pub sequential: bool,
}

impl EstimateFromLogs {
    fn estimation(&self) -> Estimation {
        let mut estimation = Estimation::of(&self.unknown);
        estimation.confidence = self.confidence.unwrap_or(estimation.confidence);
        estimation.sequential = self.sequential;
        estimation
    }

    pub(super) fn validate(&self, session: &mut Session) -> Result<(), Diagnostic> {
        if self.logs.is_empty() {
            return Err(Diagnostic::new("invalid_option", "an estimate needs at least one log"));
        }
        session.validate_estimation(&self.estimation())
    }

    pub(super) fn run(&self, Workspace { session, observer, .. }: Workspace) -> Result<LogReport, Diagnostic> {
        let logs = self.logs.iter().zip(1..).map(|(log, number)| log.open(number)).collect();
        session.estimate(logs, &self.estimation(), observer)
    }
}

/// Writes the answer to each row as a line of `answers.jsonl`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MonitorLog {
    pub log: LogFile,
}

impl MonitorLog {
    pub(super) fn run(&self, Workspace { session, observer, files, .. }: Workspace) -> Result<LogReport, Diagnostic> {
        files.write("answers.jsonl", |output| session.monitor(self.log.open(1), &mut Lines(output), observer))
    }
}

struct Lines<'a>(&'a mut (dyn Write + Send));

impl Listener for Lines<'_> {
    /// The output fails only when it is full, which `Files` reports.
    fn answer(&mut self, answer: &RowAnswer) -> bool {
        serde_json::to_writer(&mut self.0, answer).is_ok() && self.0.write_all(b"\n").is_ok()
    }
}
