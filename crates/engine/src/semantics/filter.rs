//! The rules of `filter(op, value, states)`. An engine supplies the [`Summary`] of the selected states.

use adaptcheck_model::{Code, Error, FilterOp, Interval, Model, Result, Type};

use super::relative_width;
use crate::answer::{Outcome, Summary};

/// The most values of variables in the listing of a `print` filter. A report takes about 50 bytes of memory for each.
const MAX_LISTED_VALUES: usize = 5_000_000;
/// A listed state takes the memory of this many values besides its own.
const LISTED_STATE_OVERHEAD: usize = 4;
/// However many variables they have, this many states are listed.
const MIN_LISTED_STATES: usize = 1000;

/// The most states of `model` that a report lists for a `print` filter: a million with one variable, and a quarter of
/// that with 16. An engine lists one more if it can, by which the report knows that some are left out.
pub fn listing_limit(model: &Model) -> usize {
    (MAX_LISTED_VALUES / (model.variables.len() + LISTED_STATE_OVERHEAD)).max(MIN_LISTED_STATES)
}

/// Whether a filter reads the sum of a summary. Adding up is slow, so it is left out otherwise.
pub fn needs_sum(op: FilterOp) -> bool {
    matches!(op, FilterOp::Count | FilterOp::Sum | FilterOp::Average)
}

/// Refuses a value that is undefined, before it goes into a summary.
pub fn require_number(value: Interval) -> Result<Interval> {
    if value.lower.is_nan() {
        let message = "the value is not a number, as 0/0 and infinity minus infinity are not";
        return Err(
            Error::new(Code::Arithmetic, message).with_help("nor is a value whose condition after `||` is impossible")
        );
    }
    Ok(value)
}

/// The value of a filter that stands inside another expression, which is the same in every state.
pub fn nested_value(op: FilterOp, summary: &Summary, ty: Type) -> Result<Interval> {
    match summary.outcome(Some(op), ty)? {
        Outcome::Single(value) => Ok(value),
        Outcome::Range(..) => Err(Error::new(Code::Type, "a range cannot be part of another expression")),
    }
}

/// The verdict of `argmin` or `argmax` on a selected state with this `value`.
///
/// As in PRISM, a value that equals the optimum to within the precision counts as attaining it. Each of the two may
/// be as wide as the precision, so their hull may be twice as wide.
pub fn attains_optimum(op: FilterOp, value: Interval, summary: &Summary, precision: f64) -> Interval {
    let optimum = if op == FilterOp::ArgMin { summary.min } else { summary.max };
    let overlaps = value.lower <= optimum.upper && optimum.lower <= value.upper;
    let is_close = relative_width(value.hull(optimum)) <= 2.0 * precision;
    Interval::verdict(overlaps && is_close, overlaps)
}
