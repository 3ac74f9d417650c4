//! What an engine says about a property, in the model's terms. Nothing here depends on how states are stored.

mod details;
mod exact;
mod summary;
mod witness;

use adaptcheck_model::{Code, Error, FilterOp, Interval, Type};

pub use details::{ClosedForm, Details, Front, Reading, Region, Related, Shape};
pub use exact::{ExactSummaries, ExactSummary};
pub use summary::{Outcome, Summary};
pub use witness::{Decision, Memory, Move, Strategy, Trace, Witness};

/// The answer for one model. Those for the members of a family are merged through their summaries.
#[derive(Debug)]
pub struct Answer {
    pub ty: Type,
    /// The property's outermost filter, which is still to be applied to the summary.
    pub filter: Option<FilterOp>,
    /// Over the states of that filter, or else over those in which results are reported.
    pub summary: Summary,
    /// For a family without such a filter: one for each of its configurations, in order.
    pub configurations: Vec<Summary>,
    /// The states that a `print` filter lists, with their values.
    pub listing: Option<Vec<(Vec<i64>, Interval)>>,
    pub witness: Option<Witness>,
    pub details: Details,
}

impl Answer {
    /// Warns that the search for a witness ended with this error. The answer itself stands.
    pub fn note_lost_witness(&mut self, cause: &Error) {
        let message = format!("the answer stands, but has no witness: {}", cause.message);
        self.details.warnings.push(Error::new(Code::NoWitness, message));
    }

    /// Warns that a number has no exact value, for this `reason`. Its bounds stand.
    pub fn note_no_fraction(&mut self, reason: &str) {
        let message = format!("the value has bounds but no exact fraction, because {reason}");
        self.details.warnings.push(Error::new(Code::NoFraction, message));
    }

    /// Adds the exact values, and narrows the bounds to the doubles around them.
    pub(crate) fn set_exact(&mut self, exact: ExactSummaries) {
        exact.all.narrow(&mut self.summary);
        exact.configurations.iter().zip(&mut self.configurations).for_each(|(exact, summary)| exact.narrow(summary));
        self.details.exact = Some(exact);
    }

    /// Whether all its results are this precise. One that is an error will stay one.
    pub fn is_settled(&self, precision: f64) -> bool {
        let mut outcomes = self.configurations.iter().chain([&self.summary]).map(|it| it.outcome(self.filter, self.ty));
        outcomes.all(|outcome| outcome.map_or(true, |outcome| outcome.imprecision(self.ty) <= precision))
    }
}

/// What tells one initial configuration of a family from another.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Configuration {
    /// For each feature, whether it is active.
    pub features: Vec<bool>,
    /// For each setting, its values if it applies.
    pub settings: Vec<Option<Vec<i64>>>,
}
