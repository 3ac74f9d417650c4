//! Jobs, sweeps and searches as callers see them.

use std::fmt;
use std::time::{Duration, SystemTime};

use adaptcheck_check::{Constants, Diagnostic, Progress, Report};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::value::RawValue;
use utoipa::ToSchema;
use uuid::Uuid;

use super::labels::Labels;
use super::search::SearchStatus;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Job,
    Sweep,
    Search,
}

impl Kind {
    pub const ALL: [Self; 3] = [Self::Job, Self::Sweep, Self::Search];
    /// The kinds that the queue, its limits and its metrics tell apart.
    pub const QUEUED: [Self; 2] = [Self::Job, Self::Sweep];

    pub fn name(self) -> &'static str {
        match self {
            Self::Job => "job",
            Self::Sweep => "sweep",
            Self::Search => "search",
        }
    }

    pub fn plural(self) -> &'static str {
        match self {
            Self::Job => "jobs",
            Self::Sweep => "sweeps",
            Self::Search => "searches",
        }
    }

    /// To the queue, a search is a sweep.
    pub fn queued_as(self) -> Self {
        if self == Self::Search { Self::Sweep } else { self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Queued,
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

impl State {
    pub const ALL: [Self; 5] = [Self::Queued, Self::Running, Self::Succeeded, Self::Failed, Self::Cancelled];

    pub fn name(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        }
    }

    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }
}

/// Milliseconds since 1970. Its text is RFC 3339.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ToSchema)]
#[schema(value_type = String, format = DateTime, description = "A time in UTC.")]
pub struct Timestamp(pub i64);

impl From<Timestamp> for SystemTime {
    fn from(time: Timestamp) -> Self {
        Self::UNIX_EPOCH + Duration::from_millis(time.0.unsigned_abs())
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        humantime::format_rfc3339_millis((*self).into()).fmt(out)
    }
}

impl Serialize for Timestamp {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Timestamp {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let time = humantime::parse_rfc3339(&String::deserialize(input)?).map_err(serde::de::Error::custom)?;
        Ok(Self(time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_millis() as i64))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Job {
    #[schema(value_type = String, format = "uuid")]
    pub id: Uuid,
    pub state: State,
    /// The name of the model.
    pub name: String,
    #[serde(default)]
    pub owner: String,
    /// Among its owner's work, the higher starts first.
    #[serde(default)]
    pub priority: i32,
    #[serde(default)]
    #[schema(value_type = std::collections::BTreeMap<String, String>)]
    pub labels: Labels,
    pub created_at: Timestamp,
    pub started_at: Option<Timestamp>,
    pub finished_at: Option<Timestamp>,
    /// Whether it was answered from the store, with the report of identical work.
    pub cached: bool,
    /// How often a worker has started on it.
    pub attempts: u64,
    /// How far a running job has come.
    pub progress: Option<Progress>,
    /// The name of what it does in place of a plain check.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub operation: Option<String>,
    /// The files that its operation wrote.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub files: Vec<StoredFile>,
    /// Present once the job has succeeded, except in lists and for an operation that only writes files.
    #[schema(value_type = Option<adaptcheck_check::LogReport>)]
    pub report: Option<Box<RawValue>>,
    /// Why the job failed.
    pub error: Option<Diagnostic>,
    /// What the server ignored in the call that this answers.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<Diagnostic>,
}

/// A file that a job wrote.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct StoredFile {
    pub name: String,
    pub bytes: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Sweep {
    #[schema(value_type = String, format = "uuid")]
    pub id: Uuid,
    /// A sweep has `succeeded` once every point has a result, unless they all failed.
    pub state: State,
    /// The name of the model.
    pub name: String,
    #[serde(default)]
    pub owner: String,
    /// Among its owner's work, the higher starts first.
    #[serde(default)]
    pub priority: i32,
    #[serde(default)]
    #[schema(value_type = std::collections::BTreeMap<String, String>)]
    pub labels: Labels,
    pub created_at: Timestamp,
    pub started_at: Option<Timestamp>,
    pub finished_at: Option<Timestamp>,
    /// Whether it was answered from the store, with the results of identical work.
    pub cached: bool,
    /// The constants that vary.
    pub swept: Vec<String>,
    /// The number of points: the sum of the next three.
    pub points: u64,
    pub succeeded: u64,
    pub failed: u64,
    pub pending: u64,
    /// The points that failed, and those that succeeded although a property has an error.
    #[serde(default)]
    pub with_errors: u64,
    /// The points whose results were taken from earlier sweeps.
    #[serde(default)]
    pub reused: u64,
    pub error: Option<Diagnostic>,
    /// What the server ignored in the call that this answers.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<Diagnostic>,
}

/// The result of one point of a sweep.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Point {
    /// Its place in the sweep, from 0.
    pub index: u64,
    /// The values of the swept constants.
    #[schema(value_type = std::collections::BTreeMap<String, adaptcheck_check::Constant>)]
    pub constants: Constants,
    pub report: Option<Report>,
    /// Why the point failed. If a limit stopped only some properties, the report has the others.
    pub error: Option<Diagnostic>,
}

impl Point {
    pub fn new(index: u64, constants: Constants, outcome: Result<Report, Diagnostic>) -> Self {
        match outcome {
            Ok(report) => {
                let error = limit_reached(&report).or_else(|| nothing_answered(&report)).cloned();
                Self { index, constants, error, report: Some(report) }
            }
            Err(error) => Self { index, constants, report: None, error: Some(error) },
        }
    }

    /// Whether the point failed, or any of its properties has an error.
    pub fn has_errors(&self) -> bool {
        let mut results = self.report.iter().flat_map(|report| &report.results);
        self.error.is_some() || results.any(|result| result.error.is_some())
    }

    pub fn into_outcome(self) -> (Constants, Result<Report, Diagnostic>) {
        (self.constants, self.report.ok_or(self.error.unwrap_or_default()))
    }
}

/// The first limit that kept a property from being answered. Another run might get further.
pub fn limit_reached(report: &Report) -> Option<&Diagnostic> {
    report.results.iter().filter_map(|result| result.error.as_ref()).find(|error| error.is_limit())
}

/// The first property's error, if every property has one.
fn nothing_answered(report: &Report) -> Option<&Diagnostic> {
    let all_have_errors = report.results.iter().all(|result| result.error.is_some());
    report.results.first()?.error.as_ref().filter(|_| all_have_errors)
}

/// Where in a report a witness stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Place {
    Result(u32),
    Warning(u32),
}

/// What is stored about a job, a sweep or a search. Each shows its own part of it.
#[derive(Clone, Debug)]
pub struct Record {
    pub job: Job,
    pub swept: Vec<String>,
    pub points: u64,
    pub succeeded: u64,
    pub failed: u64,
    /// The points that succeeded although a property has an error.
    pub partly_answered: u64,
    pub reused: u64,
    pub search: Option<SearchStatus>,
}

impl Record {
    /// What changes when there is news.
    pub fn version(&self) -> (State, u64, u64, u64, Option<Progress>, Option<SearchStatus>) {
        (self.job.state, self.job.attempts, self.succeeded, self.failed, self.job.progress.clone(), self.search.clone())
    }
}

impl From<Record> for Job {
    fn from(record: Record) -> Self {
        record.job
    }
}

impl From<Record> for Sweep {
    fn from(Record { job, swept, points, succeeded, failed, partly_answered, reused, .. }: Record) -> Self {
        let Job {
            id,
            state,
            name,
            owner,
            priority,
            labels,
            created_at,
            started_at,
            finished_at,
            cached,
            error,
            warnings,
            ..
        } = job;
        let pending = points - succeeded - failed;
        Self {
            id,
            state,
            name,
            owner,
            priority,
            labels,
            created_at,
            started_at,
            finished_at,
            cached,
            swept,
            points,
            succeeded,
            failed,
            pending,
            with_errors: failed + partly_answered,
            reused,
            error,
            warnings,
        }
    }
}
