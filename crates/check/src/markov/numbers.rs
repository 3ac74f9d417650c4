//! From an engine's bounds to the fields of a result.

use adaptcheck_engine::Outcome;
use adaptcheck_model::{Interval, Type};

use crate::{Number, Value};

/// Bounds further apart than this, and than the precision, get no value: their middle would be a guess.
const MAX_IMPRECISION: f64 = 1e-3;
/// A value may be moved by this share of itself to get fewer digits. That is about 45 roundings, and far below any
/// precision.
const MAX_SHIFT: f64 = 1e-14;

/// The fields that a result and a configuration both have.
pub struct Fields {
    pub value: Value,
    pub lower: Option<Number>,
    pub upper: Option<Number>,
    pub range: Option<[Number; 2]>,
}

/// Whether the bounds are too far apart to give a value.
pub fn is_too_wide(outcome: Outcome, ty: Type, precision: f64) -> bool {
    outcome.imprecision(ty) > precision.max(MAX_IMPRECISION)
}

pub fn fields(outcome: Outcome, ty: Type, precision: f64) -> Fields {
    let (value, bounds, range) = match outcome {
        Outcome::Single(bounds) if is_too_wide(outcome, ty, precision) => (Value::Null, bounds, None),
        Outcome::Single(bounds) => (value(bounds, ty), bounds, None),
        Outcome::Range(min, max) => {
            (Value::Null, min.hull(max), Some([min, max].map(|end| Number(representative(end)))))
        }
    };
    let bound = |bound: f64| (ty != Type::Bool).then_some(Number(bound));
    Fields { value, lower: bound(bounds.lower), upper: bound(bounds.upper), range }
}

/// The value of the type `ty` that `bounds` stand for. A verdict or an integer has none unless they are a point.
pub fn value(bounds: Interval, ty: Type) -> Value {
    match ty {
        Type::Real if !bounds.middle().is_nan() => Value::Real(representative(bounds)),
        Type::Bool if bounds.is_point() => Value::Bool(bounds.lower != 0.0),
        Type::Int if bounds.is_point() => Value::Int(bounds.lower as i64),
        _ => Value::Null,
    }
}

/// The number with the fewest digits near the middle of `bounds`: 0.5, where they are 0.5 give or take rounding.
pub fn representative(bounds: Interval) -> f64 {
    if bounds.lower < 0.0 && bounds.upper > 0.0 {
        return 0.0;
    }
    let middle = bounds.middle();
    let slack = ((bounds.upper - bounds.lower) / 2.0).min(middle.abs() * MAX_SHIFT);
    if slack == 0.0 {
        return middle;
    }
    let rounded = |digits: usize| format!("{middle:.digits$e}").parse::<f64>().ok();
    let near =
        |digits: usize| rounded(digits).filter(|&short| (short - middle).abs() <= slack && bounds.contains(short));
    // More digits are never further from the middle, so the fewest can be found by bisection.
    let counts: [usize; f64::DIGITS as usize + 1] = std::array::from_fn(|digits| digits);
    let fewest = counts.partition_point(|&digits| near(digits).is_none());
    counts.get(fewest).and_then(|&digits| near(digits)).unwrap_or(middle)
}
