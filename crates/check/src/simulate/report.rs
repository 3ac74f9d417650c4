//! Random runs: what to draw, and what came out.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::{Constant, Diagnostic, Language, Number, Step, Value, Warning};

/// Which runs to draw.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(default, deny_unknown_fields)]
pub struct RunSettings {
    /// The same seed gives the same runs, with any number of threads.
    pub seed: u64,
    /// The most steps of a run. By default 100.
    pub steps: u64,
    /// The number of runs. By default 1.
    pub runs: u64,
    /// A condition. A run ends in the first state that meets it.
    pub until: Option<String>,
    /// Expressions whose values the listed states show.
    pub watch: Vec<String>,
    /// The member of a family, or the candidate among components, by its name or its number from 1. Without it, each
    /// run draws a member, and the first candidate is taken.
    pub member: Option<String>,
    /// How many of the runs the report lists. By default 10.
    pub listed_runs: u64,
    /// How many states of each it lists. By default 1000.
    pub listed_states: u64,
}

impl Default for RunSettings {
    fn default() -> Self {
        Self {
            seed: 0,
            steps: 100,
            runs: 1,
            until: None,
            watch: Vec::new(),
            member: None,
            listed_runs: 10,
            listed_states: 1000,
        }
    }
}

/// What a simulation found.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct SimulationReport {
    /// The constants that the request set.
    pub constants: BTreeMap<String, Constant>,
    /// The language that the model was read in.
    pub language: Language,
    /// The model's type, as in the report of a check.
    #[serde(rename = "type")]
    pub kind: String,
    /// The seed that gives these runs.
    pub seed: u64,
    /// The number of runs that were drawn to their end.
    pub runs: u64,
    /// The steps of all of them.
    pub steps: u64,
    /// Why they ended.
    pub endings: Endings,
    /// The first runs. If a run met an error, just that run, with the states that led to it.
    pub listed: Vec<Run>,
    /// What is suspicious about the model.
    pub warnings: Vec<Warning>,
    /// The error that a run met. No later run counts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<Diagnostic>,
    /// The time that drawing the runs took, in seconds.
    pub seconds: f64,
}

/// Why a run ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "lowercase")]
pub enum Ending {
    /// It took all the steps that it was given.
    #[default]
    Steps,
    /// Its last state has no step.
    Deadlock,
    /// Its last state meets the condition.
    Until,
    /// Its last state has an error.
    Error,
}

impl Ending {
    /// The ending of a run without an error.
    pub(crate) fn of(meets_condition: bool, is_deadlock: bool) -> Self {
        match (meets_condition, is_deadlock) {
            (true, _) => Self::Until,
            (false, true) => Self::Deadlock,
            (false, false) => Self::Steps,
        }
    }
}

/// How many runs ended in each way.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Endings {
    /// After all their steps.
    pub steps: u64,
    /// In a deadlock.
    pub deadlock: u64,
    /// In a state that meets the condition.
    pub until: u64,
}

/// One run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Run {
    /// Its number, from 1.
    pub number: u64,
    /// Its steps, listed or not.
    pub steps: u64,
    /// Why it ended.
    pub ending: Ending,
    /// The steps before the first state that is listed.
    pub skipped: u64,
    /// Its states, as far as they are listed.
    pub states: Vec<RunState>,
    /// The error that ended it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<Diagnostic>,
}

/// A state of a run, and the way into it. It holds all that the future of the run depends on, so a simulator can go on
/// from it. A step of a witness is one too.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct RunState {
    /// The variables and features, the action that led here, and in continuous time when that happened.
    #[serde(flatten)]
    pub step: Step,
    /// The member of the family, or the candidate, if there are several.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub member: Option<String>,
    /// In a timed net, the timestamps in each marked place, each with its number of tokens. Without them, all tokens
    /// are new.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "openapi", schema(value_type = Option<BTreeMap<String, Vec<Vec<f64>>>>))]
    pub stamps: Option<IndexMap<String, Vec<(f64, u32)>>>,
    /// Whether the state has no step.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub deadlock: bool,
    /// The value of each watched expression, or `null` where it has none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[cfg_attr(feature = "openapi", schema(value_type = Vec<crate::report::Described>))]
    pub watched: Vec<Value>,
    /// What the run has earned so far, by the name of the reward structure, or else its number from 1.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    #[cfg_attr(feature = "openapi", schema(value_type = BTreeMap<String, Number>))]
    pub rewards: IndexMap<String, Number>,
    /// Among the outcomes of a choice, the probability of this one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub probability: Option<f64>,
}
