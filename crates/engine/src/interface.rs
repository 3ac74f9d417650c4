//! What every engine offers, whichever way it stores states.

use adaptcheck_model::{CommandId, Error, ExprId};

use crate::answer::{Answer, Configuration, Witness};

/// Answers any number of properties on the state space of one model.
///
/// The sparse engine answers everything, memory permitting. Any other engine may refuse a property, and its caller
/// then turns to the sparse one if the states are [few enough](Self::can_be_listed).
pub trait ModelChecker {
    fn counts(&self) -> Counts;

    /// Whether the sparse engine can be expected to hold all states.
    fn can_be_listed(&self) -> bool;

    /// Whether some reachable state meets a condition on the variables.
    fn holds_somewhere(&self, condition: ExprId) -> Result<bool, Refusal>;

    /// For each question, whether its condition is sure to hold in no reachable state. This serves warnings, so an
    /// engine spends only a small share of the work that building took, and says `false` where that does not suffice.
    fn never_holding(&self, questions: &[Occurrence]) -> Vec<bool> {
        vec![false; questions.len()]
    }

    /// What building the state space found suspicious, with a path to it where there is one.
    fn warnings(&self) -> Result<Vec<(Error, Option<Witness>)>, Refusal>;

    /// The initial configurations of a family, in the order in which this engine's answers have their summaries.
    fn configurations(&self) -> Result<Vec<&Configuration>, Refusal>;

    fn check(&self, property: ExprId, effort: Effort) -> Result<Checked, Refusal>;

    /// Gives back the memory that only sped up the work so far, because another engine is about to run.
    fn release_memory(&self) {}
}

/// The question whether a condition on the variables ever holds.
#[derive(Clone, Debug)]
pub struct Occurrence {
    pub condition: ExprId,
    /// An engine may take the condition to hold once it has seen one of these fire.
    pub commands: Vec<CommandId>,
}

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The relative width that the bounds of a number should not exceed.
    pub precision: f64,
    /// The most steps or decisions that a witness lists. With 0, none is computed.
    pub witness_limit: usize,
}

/// The size of a state space. A count that does not fit is the greatest that does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub states: u128,
    pub initial_states: u128,
    pub choices: u128,
    pub transitions: u128,
    pub deadlocks: u128,
}

/// How long an engine keeps trying.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    Full,
    /// It gives up once it has taken a small share of the time that the sparse engine would.
    Brief,
}

#[derive(Debug)]
pub struct Checked {
    pub answer: Answer,
    /// Whether the sparse engine would give a witness that this one cannot, such as a strategy.
    pub lacks_witness: bool,
}

/// Why an engine has no answer.
#[derive(Debug)]
pub enum Refusal {
    /// The fault is the model's or the property's, or a limit stopped the check.
    Failed(Error),
    /// The engine's own data structures, which are named here, outgrew the memory or the effort that was allowed.
    Exhausted(&'static str),
    /// The engine lacks what is named here.
    Unsupported(&'static str),
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}
