//! From the answers for a design to its standing.

use adaptcheck_engine::{Answer, Outcome};
use adaptcheck_model::{Interval, Type};

use super::Sense;
use super::front::Standing;
use super::roles::Role;
use crate::{PropertyResult, Value};

/// What a search needs of an answer.
#[derive(Clone, Copy)]
pub enum Reading {
    /// `None` if the precision does not settle it.
    Verdict(Option<bool>),
    Number {
        value: f64,
        bounds: Interval,
    },
    /// The least and the greatest value over several initial states or configurations. The worse one counts.
    Range([f64; 2]),
    /// No number, or one whose bounds are too wide to say what it is.
    Other,
}

impl Reading {
    pub fn of_result(result: &PropertyResult) -> Self {
        let number = result.value.as_ref().and_then(Value::as_number);
        match (&result.value, result.range, number) {
            (Some(Value::Bool(holds)), ..) => Self::Verdict(Some(*holds)),
            (_, Some([least, greatest]), _) => Self::Range([least.0, greatest.0]),
            (_, _, Some(value)) => {
                let [lower, upper] = [result.lower, result.upper].map(|end| end.map_or(value, |end| end.0));
                Self::Number { value, bounds: Interval::new(lower, upper) }
            }
            _ if result.is_unsettled() && result.lower.is_none() => Self::Verdict(None),
            _ => Self::Other,
        }
    }

    /// `None` unless the answer is a single one that is as precise as it should be.
    pub fn of_answer(answer: &Answer, precision: f64) -> Option<Self> {
        let outcome = answer.summary.outcome(answer.filter, answer.ty).ok()?;
        match outcome {
            _ if outcome.imprecision(answer.ty) > precision => None,
            Outcome::Single(bounds) if answer.ty == Type::Bool => Some(Self::Verdict(Some(bounds == Interval::ONE))),
            Outcome::Single(bounds) => Some(Self::Number { value: bounds.middle(), bounds }),
            Outcome::Range(..) => None,
        }
    }

    /// The value that counts for an objective.
    fn value(self, sense: Sense) -> Option<f64> {
        match (self, sense) {
            (Self::Verdict(verdict), _) => verdict.map(f64::from),
            (Self::Number { value, .. }, _)
            | (Self::Range([value, _]), Sense::Max)
            | (Self::Range([_, value]), Sense::Min) => Some(value),
            (Self::Other, _) => None,
        }
    }

    /// By how much it misses the constraint of a `role`, from 0 to 1. A bound that its own bounds hold is met.
    fn violation(self, role: Role) -> Option<f64> {
        let (value, bound, excess) = match (self, role) {
            (Self::Verdict(verdict), _) => return verdict.map(|holds| f64::from(!holds)),
            (_, Role::Unmarked | Role::Objective(_)) => return Some(0.0),
            (
                Self::Number { bounds: Interval { upper: value, .. }, .. } | Self::Range([value, _]),
                Role::AtLeast(bound),
            ) => (value, bound, bound - value),
            (
                Self::Number { bounds: Interval { lower: value, .. }, .. } | Self::Range([_, value]),
                Role::AtMost(bound),
            ) => (value, bound, value - bound),
            (Self::Other, _) => return None,
        };
        let share = if value.is_finite() { excess / (value.abs() + bound.abs()) } else { 1.0 };
        Some(if excess > 0.0 { share.max(f64::MIN_POSITIVE) } else { 0.0 })
    }
}

/// The standing of a design with these `readings`. The error is the index of a property that leaves it open.
pub fn standing(readings: impl Iterator<Item = Reading>, roles: &[Role]) -> Result<Standing, usize> {
    let mut costs = Vec::new();
    let mut violation = 0.0;
    let mut undecided = None;
    for (index, (reading, &role)) in readings.zip(roles).enumerate() {
        let missed = match role {
            Role::Objective(sense) => reading.value(sense).map(|value| {
                costs.push(sense.signed(value));
                f64::from(!value.is_finite())
            }),
            _ => reading.violation(role),
        };
        match missed {
            Some(missed) => violation += missed,
            None => undecided = undecided.or(Some(index)),
        }
    }
    if violation > 0.0 {
        return Ok(Standing::Infeasible(violation));
    }
    undecided.map_or(Ok(Standing::Feasible(costs)), Err)
}
