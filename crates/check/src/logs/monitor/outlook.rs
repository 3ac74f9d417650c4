//! From the bounds in some states to the fields of an outlook. This runs for every row, so it formats no numbers.

use adaptcheck_engine::Outcome;
use adaptcheck_model::{Interval, Type};

use crate::markov::numbers::{is_too_wide, value};
use crate::{Diagnostic, Number, Outlook, Value};

/// A value is rounded to so many digits if that keeps it within its bounds.
const DIGITS: i32 = 14;

/// Every row repeats the error, so it goes without its witness.
pub fn failed(error: &Diagnostic) -> Outlook {
    Outlook { error: Some(Box::new(Diagnostic { witness: None, ..error.clone() })), ..Outlook::default() }
}

/// The outlook of states with these `values`. A number has a range if there are several, or if the row `is_partial`.
pub fn over(mut values: impl Iterator<Item = Interval>, ty: Type, is_partial: bool, precision: f64) -> Outlook {
    let Some(first) = values.next() else { return Outlook { value: Some(Value::Null), ..Outlook::default() } };
    let (min, max, has_range) =
        values.fold((first, first, is_partial), |(min, max, _), it| (min.min(it), max.max(it), true));
    if ty == Type::Bool {
        let is_mixed = min == Interval::ZERO && max == Interval::ONE;
        let range = is_mixed.then_some([Number(0.0), Number(1.0)]);
        return Outlook { value: Some(value(min, ty)), range, ..Outlook::default() };
    }
    let hull = min.hull(max);
    // Two sets of bounds on one value have a hull that is at most twice as wide as the precision.
    let disagree = min != max && Outcome::Single(hull).imprecision(ty) > 2.0 * precision;
    let single = match ty {
        _ if disagree || is_too_wide(Outcome::Single(hull), ty, precision) => Value::Null,
        Type::Real => Value::Real(short_middle(hull)),
        Type::Bool | Type::Int => value(hull, ty),
    };
    Outlook {
        value: Some(single),
        lower: Some(Number(hull.lower)),
        upper: Some(Number(hull.upper)),
        range: has_range.then(|| [min, max].map(|end| Number(short_middle(end)))),
        error: None,
    }
}

/// The middle of `bounds`, without the noise in its last digits: 0.5, where they are 0.5 give or take rounding.
fn short_middle(bounds: Interval) -> f64 {
    let middle = bounds.middle();
    if bounds.is_point() || !middle.is_normal() {
        return if middle.is_nan() { 0.0 } else { middle };
    }
    // Up to 10^22 the scale is exact, so the quotient is the double nearest to the short decimal.
    let scale = 10_f64.powi((DIGITS - 1 - middle.abs().log10().floor() as i32).clamp(0, 22));
    let rounded = (middle * scale).round() / scale;
    if bounds.contains(rounded) { rounded } else { middle }
}
