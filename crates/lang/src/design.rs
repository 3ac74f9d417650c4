//! The design variables that a model declares: constants whose values a search may choose, and for what.

use std::fmt;

use adaptcheck_model::{Direction, FileId, Real, Type};

use crate::syntax::{Kind, Token, nesting, tokenize};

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

/// The optimum that the `text` of a property asks for, if it is one operator such as `R{"cost"}min=? [ … ]`.
///
/// Every language writes these alike. A search must know its objectives even if no design can be lowered.
pub fn optimum_asked(text: &str) -> Option<Direction> {
    let tokens = tokenize(FileId(0), text);
    let mut rest = &tokens[..tokens.len() - 1];
    while rest.len() > 2 && rest[0].is("(") && length_of_bracket(rest) == rest.len() {
        rest = &rest[1..rest.len() - 1];
    }
    if rest.first()?.is("<") {
        rest = &rest[rest.iter().position(|token| token.is(">"))? + 1..];
        rest = rest.get(1..)?;
    }
    let mut operator = String::new();
    while !rest.first()?.is("=") {
        let length = length_of_bracket(rest);
        match rest[0].kind {
            Kind::Word => operator.push_str(rest[0].text),
            _ if rest[0].is("{") => {}
            _ => return None,
        }
        rest = &rest[length..];
    }
    let [_, question, formula @ ..] = rest else { return None };
    let is_whole = question.is("?") && !formula.is_empty() && length_of_bracket(formula) == formula.len();
    let optimum = ["P", "R", "S", "T", "LRA"].iter().find_map(|letter| operator.strip_prefix(letter))?;
    match optimum.get(..3).filter(|_| is_whole)? {
        "min" => Some(Direction::Min),
        "max" => Some(Direction::Max),
        _ => None,
    }
}

/// How many of the `tokens` reach to the end of the bracket that the first one opens. It is 1 if that opens none.
fn length_of_bracket(tokens: &[Token]) -> usize {
    let mut depth = 0;
    let closes = |token: &Token| {
        depth += nesting(token);
        depth <= 0
    };
    tokens.iter().position(closes).map_or(tokens.len(), |last| last + 1)
}
