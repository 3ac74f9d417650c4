//! Searches of design spaces, as callers see them.
//!
//! A search alternates between two kinds of task. One [steers](steering) it: it tells the saved search the outcomes of its
//! last batch, and queues the next. Each of the others evaluates a chunk of that batch, and the last of them to end queues
//! the steering task again. So no process holds anything that the store lacks, apart from the chunk that it works on.

pub mod steering;

use std::time::Duration;

use adaptcheck_check::search::{self, Method, SearchProgress, Settings};
use adaptcheck_check::{Diagnostic, Grid};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::labels::Labels;
use super::limits::Limits;
use super::packed::Packed;
use super::record::{Job, Record, State, Timestamp};

/// What a search looks for, and how. The limits among the submission's `options` apply to each design.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SearchOptions {
    /// Objectives to maximise, which follow the properties.
    pub maximize: Vec<String>,
    /// Objectives to minimise, which follow those.
    pub minimize: Vec<String>,
    /// The most designs to check singly.
    pub evaluations: Option<u64>,
    /// The seconds that the whole search may take, from when a worker first takes it.
    pub timeout: Option<f64>,
    /// The same seed gives the same front on any number of workers, unless time runs out.
    pub seed: u64,
    pub method: Method,
}

/// The limits of a whole search. When it is resumed, one that is absent stays as it was.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SearchLimits {
    /// The most designs to check singly, with those that have been checked.
    pub evaluations: Option<u64>,
    /// The seconds that it may take from now on.
    pub timeout: Option<f64>,
}

/// How long a search may go on.
#[derive(Clone, Copy, Debug)]
pub struct Allowance {
    pub limits: SearchLimits,
    /// Its own time limit, or else the server's.
    pub time: Duration,
}

/// What is stored of a search that has done nothing yet.
#[derive(Clone, Debug)]
pub struct NewSearch {
    pub allowance: Allowance,
    pub state: Packed,
    pub front: Packed,
}

/// How far a search has come.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SearchStatus {
    pub progress: SearchProgress,
    pub complete: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Search {
    #[schema(value_type = String, format = "uuid")]
    pub id: Uuid,
    /// A search has `succeeded` once it is complete, or has reached one of its limits.
    pub state: State,
    /// The name of the model.
    pub name: String,
    pub owner: String,
    /// Among its owner's work, the higher starts first.
    pub priority: i32,
    #[schema(value_type = std::collections::BTreeMap<String, String>)]
    pub labels: Labels,
    pub created_at: Timestamp,
    pub started_at: Option<Timestamp>,
    pub finished_at: Option<Timestamp>,
    pub progress: SearchProgress,
    /// Whether its front is proved to be the whole Pareto front.
    pub complete: bool,
    pub error: Option<Diagnostic>,
    /// What the server ignored in the call that this answers.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<Diagnostic>,
}

impl From<Record> for Search {
    fn from(record: Record) -> Self {
        let SearchStatus { progress, complete } = record.search.unwrap_or_default();
        let Job {
            id, state, name, owner, priority, labels, created_at, started_at, finished_at, error, warnings, ..
        } = record.job;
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
            progress,
            complete,
            error,
            warnings,
        }
    }
}

impl SearchOptions {
    pub fn into_settings(self, ranges: Grid) -> Settings {
        let mut settings = Settings::default();
        settings.ranges = ranges;
        Self {
            maximize: settings.maximize,
            minimize: settings.minimize,
            evaluations: settings.evaluations,
            timeout: settings.timeout,
            seed: settings.seed,
            method: settings.method,
        } = self;
        settings
    }

    /// The options and the ranges that these settings were made of.
    pub fn of(settings: Settings) -> (Self, Grid) {
        let Settings { ranges, maximize, minimize, evaluations, timeout, seed, method, .. } = settings;
        (Self { maximize, minimize, evaluations, timeout, seed, method }, ranges)
    }
}

impl SearchLimits {
    pub fn of(settings: &Settings) -> Self {
        Self { evaluations: settings.evaluations, timeout: settings.timeout }
    }
}

impl Allowance {
    /// Refuses limits that make no sense, or that are past the server's.
    pub fn new(settings: &Settings, server: &Limits) -> Result<Self, Diagnostic> {
        settings.validate()?;
        Ok(Self { limits: SearchLimits::of(settings), time: server.time(settings.timeout)? })
    }
}

impl NewSearch {
    pub fn new(settings: &Settings, server: &Limits) -> Result<Self, Diagnostic> {
        let search = search::Search::new(settings.clone());
        let (state, front) = (Packed::json(&search), Packed::json(&search.report()));
        Ok(Self { allowance: Allowance::new(settings, server)?, state, front })
    }
}
