//! Intervals that hold with a stated probability.

use serde::{Deserialize, Serialize};

use super::Number;

/// An interval that was worked out from random runs. Unlike a result's own bounds, it may miss the true value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Confidence {
    /// The interval holds the true value with at least this probability.
    pub level: f64,
    /// Its lower end. Beside a verdict, the interval is that of the number which is compared.
    pub lower: Number,
    /// Its upper end.
    pub upper: Number,
    /// The number of runs that it rests on.
    pub runs: u64,
    /// How many of those were cut short, if any. The interval allows for all that they might have gone on to do.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub undecided: Option<u64>,
    /// What the upper end takes for granted, for a reward that has no known bound.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub assumption: Option<String>,
}

impl Default for Confidence {
    /// What no run is needed for.
    fn default() -> Self {
        let (lower, upper) = (Number(f64::NEG_INFINITY), Number(f64::INFINITY));
        Self { level: 1.0, lower, upper, runs: 0, undecided: None, assumption: None }
    }
}
