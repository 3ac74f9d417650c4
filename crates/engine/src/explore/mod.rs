//! From a model to its reachable states.
//!
//! `adaptcheck_model::step` states what a step means. Here `steps` finds the steps that a state enables, `firing`
//! multiplies out one step, and `expand` makes choices of them. Those are generic over the `weights`, so the same code
//! builds a matrix of doubles and a `parametric` model. `transitions` is a cache of what `firing` gives, and `pipeline`
//! runs the breadth-first search on many threads.

/// Compiles `body` once for each common number of `words` in a state, which unrolls the loops over them.
macro_rules! with_words {
    ($words:ident, $body:expr) => {
        with_words!($words, $body, 1 2 3 4)
    };
    ($words:ident, $body:expr, $($count:literal)*) => {
        match $words {
            $($count => {
                let $words = $count;
                $body
            })*
            _ => $body,
        }
    };
}

mod approach;
mod arithmetic;
pub(crate) mod bounds;
mod broadcast;
mod commands;
mod compiled;
mod earning;
mod expand;
mod expansion;
mod firing;
mod fractions;
mod intervals;
mod labelled;
pub(crate) mod moves;
mod overlap;
mod parametric;
mod parts;
mod pipeline;
mod probe;
mod product;
mod residuals;
mod restricted;
mod rewards;
mod roundings;
mod search;
mod selectivity;
mod space;
mod step_cache;
mod steps;
mod table;
mod transitions;
mod turns;
mod weights;

pub(crate) use approach::path_within;
pub(crate) use arithmetic::Arithmetic;
pub use compiled::{Compiled, Generator};
pub(crate) use earning::{Items, Valuation};
pub use expand::Expander;
pub use expansion::Expansion;
pub(crate) use fractions::ExactWeights;
pub use labelled::{LabelledEdge, Labeller};
pub use moves::Move;
pub use parametric::ParametricModel;
pub(crate) use parts::{SpaceParts, finish_matrix};
pub use probe::Probe;
pub(crate) use rewards::Earners;
pub use rewards::{choice_rewards, reward_rates, state_rewards, transition_rewards};
pub use search::{Rewriter, Rewriting, Scope, explore_part, explore_scope};
pub use space::Space;
pub use steps::{Step, Stepper};
pub(crate) use turns::Turns;

use adaptcheck_model::{Code, Error, Fault, Model, Span};

use crate::compile::Layout;

/// An error that names the state in which it was met.
#[cold]
pub(crate) fn in_state(error: Error, model: &Model, layout: &Layout, state: &[u64]) -> Error {
    let values = layout.unpack(state);
    error.adding(&format!(", in the state {}", model.describe_state(&values))).about_state(values)
}

#[cold]
pub(crate) fn arithmetic(fault: Fault, span: Option<Span>) -> Error {
    Error::new(Code::Arithmetic, fault.to_string()).near(span)
}
