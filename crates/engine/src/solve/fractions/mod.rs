//! Solves chains, MDPs and games in fractions.
//!
//! Arithmetic on fractions is slow, so as little as possible is left to it. The numerical solution comes first. Its
//! bounds rule out most choices, and its strategy is the one that is tried first, and mostly only has to be proved.
//!
//! | file | job |
//! | --- | --- |
//! | `total_reward` | unbounded problems, one SCC at a time |
//! | `component` | strategy iteration in one SCC |
//! | `long_run` | the gain of each MEC, by policy iteration |
//! | `bounded` | a number of Bellman steps |
//! | `linear` | the equations of one strategy: by a guess from the bounds, by `elimination`, or by p-adic `lifting` |
//! | `number`, `work` | exact values and unreduced sums; the budget that every operation is charged to |

mod bounded;
mod component;
mod elimination;
mod lifting;
mod linear;
mod long_run;
mod number;
mod total_reward;
mod work;

use adaptcheck_model::{Direction, Interval};
use dashu_ratio::RBig;
use fixedbitset::FixedBitSet;

pub use elimination::{Factors, Field, Row};
pub use number::{Exact, bits_of};
pub use work::{Work, no_fraction};

use super::total_reward::direction_in;
use crate::graph::Graph;
use crate::pooled::Fractions;

/// A chain, an MDP or a game, and the optimum that is sought in it.
#[derive(Clone, Copy)]
pub struct FractionProblem<'a> {
    pub graph: &'a Graph,
    /// For each edge.
    pub probabilities: &'a Fractions,
    /// For each choice, and not negative.
    pub rewards: Option<&'a Fractions>,
    pub direction: Direction,
    /// In a game, the states in which an opponent seeks the opposite optimum.
    pub opposed: Option<&'a FixedBitSet>,
    pub work: &'a Work<'a>,
}

/// What the numerical solvers have found for a problem.
#[derive(Clone, Copy)]
pub struct Guide<'a> {
    /// For each state. They must hold, and be a point in the states that end a run and in those of infinite value.
    pub bounds: &'a [Interval],
    /// The choices to try first. They may be any, or none at all.
    pub choices: &'a [u32],
}

static ZERO: RBig = RBig::ZERO;

impl<'a> FractionProblem<'a> {
    fn player(&self, state: usize) -> Direction {
        direction_in(self.direction, self.opposed, state)
    }

    fn reward(&self, choice: usize) -> &'a RBig {
        self.rewards.map_or(&ZERO, |rewards| &rewards[choice])
    }

    /// The targets of a choice, with their probabilities.
    fn row(&self, choice: usize) -> impl Iterator<Item = (usize, &'a RBig)> + use<'a> {
        let Self { graph, probabilities, .. } = *self;
        graph.edges(choice).map(move |edge| (graph.targets[edge] as usize, &probabilities[edge]))
    }
}

fn is_better<T: Ord>(player: Direction, candidate: &T, best: &T) -> bool {
    match player {
        Direction::Min => candidate < best,
        Direction::Max => candidate > best,
    }
}
