//! The design variables that a model declares: constants whose values a search may choose.

use std::fmt;

use adaptcheck_model::{Real, Type};

/// How many values of a list a message shows.
const SHOWN_VALUES: usize = 12;

#[derive(Clone, Debug)]
pub struct DesignVariable {
    pub name: String,
    pub ty: Type,
    pub domain: Domain,
    /// The numbers of a discrete domain of doubles without rounding: those of its list, or its first value and its step.
    pub exact: Vec<Real>,
    /// The distribution of which it is an element.
    pub distribution: Option<String>,
}

/// The values that a design variable may take. A boolean is 0 or 1.
#[derive(Clone, Debug)]
pub enum Domain {
    /// Distinct values, in the order in which they are written.
    List(Vec<f64>),
    Steps {
        first: f64,
        step: f64,
        count: u64,
    },
    /// All real numbers between these two, which are included.
    Interval([f64; 2]),
}

impl Domain {
    /// How far a value may lie from its domain, and the sum of a distribution from 1.
    pub const TOLERANCE: f64 = 1e-9;

    pub fn contains(&self, value: f64) -> bool {
        let is_near = |member: f64| (value - member).abs() <= Self::TOLERANCE;
        match *self {
            Self::List(ref values) => values.iter().copied().any(is_near),
            Self::Steps { first, step, count } => {
                let nearest = ((value - first) / step).round().clamp(0.0, count as f64 - 1.0);
                is_near(first + nearest * step)
            }
            Self::Interval([low, high]) => is_near(value.clamp(low, high)),
        }
    }

    /// Whether some probabilities, one in each of these `ranges`, sum to 1.
    pub fn may_sum_to_one(ranges: &[[f64; 2]]) -> bool {
        let least: f64 = ranges.iter().map(|[low, _]| low.max(0.0)).sum();
        let greatest: f64 = ranges.iter().map(|[_, high]| high).sum();
        least <= 1.0 + Self::TOLERANCE && greatest >= 1.0 - Self::TOLERANCE
    }
}

impl fmt::Display for Domain {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::List(ref values) => {
                let shown: Vec<_> = values.iter().take(SHOWN_VALUES).map(f64::to_string).collect();
                write!(out, "{{{}{}}}", shown.join(", "), if values.len() > SHOWN_VALUES { ", …" } else { "" })
            }
            Self::Steps { first, step, count } => {
                // The sum is off by a rounding, which twelve digits hide.
                let last = first + (count - 1) as f64 * step;
                let last = if step.fract() == 0.0 { last } else { format!("{last:.11e}").parse().unwrap_or(last) };
                write!(out, "from {first} to {last} in steps of {step}")
            }
            Self::Interval([low, high]) => write!(out, "[{low}..{high}]"),
        }
    }
}
