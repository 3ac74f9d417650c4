//! Poses the measures of discrete time in fractions, on the model or on a graph that is derived from it.

use adaptcheck_model::{Direction, Real, Result};
use dashu_ratio::RBig;
use fixedbitset::FixedBitSet;

use super::ExactColumn;
use crate::graph::all;
use crate::logic::Until;
use crate::logic::discrete::Solver;
use crate::logic::measure::Solved;
use crate::logic::scheduler::Choices;
use crate::pooled::Fractions;
use crate::solve::{Exact, FractionProblem, Guide, Work};

/// A matrix with its exact probabilities, and the numerical solver whose results guide the exact one.
#[derive(Clone, Copy)]
pub struct Board<'b> {
    pub numeric: Solver<'b>,
    pub probabilities: &'b Fractions,
    pub work: &'b Work<'b>,
}

impl<'b> Board<'b> {
    pub fn problem(&self, rewards: Option<&'b Fractions>) -> FractionProblem<'b> {
        let Solver { matrix, direction, opposed, .. } = self.numeric;
        FractionProblem {
            graph: matrix,
            probabilities: self.probabilities,
            rewards,
            direction,
            opposed,
            work: self.work,
        }
    }

    pub fn with(mut self, direction: Direction, needed: usize) -> Self {
        self.numeric.direction = direction;
        self.numeric.needed = needed;
        self
    }

    pub fn probability(&self, until: &Until) -> Result<ExactColumn> {
        let Solver { direction, needed, matrix, .. } = self.numeric;
        if until.negated {
            let opposite = self.with(direction.opposite(), needed);
            let values = opposite.probability(&Until { negated: false, ..until.clone() })?;
            return Ok(values.map(needed, |value| Exact::Finite(RBig::ONE - finite(value))));
        }
        let in_window = if until.first > 0 { matrix.state_count() } else { needed };
        let mut values = match until.duration() {
            Some(steps) => {
                let at_horizon = Fractions::of_ids((0..matrix.state_count()).map(|it| until.right[it]), |it| {
                    Some(u8::from(it).into())
                });
                self.problem(None).iterate(&at_horizon.unwrap_or_default(), &until.open(), true, steps, in_window)?
            }
            None => {
                let solved =
                    self.with(direction, in_window).numeric.probability(&Until { first: 0, ..until.clone() })?;
                let values = self.problem(None).total_reward(guide(&solved), false, in_window)?;
                values.map(in_window, |value| finite(value).clone())
            }
        };
        if until.first > 0 {
            values = self.problem(None).iterate(&values, &until.left, false, until.first, needed)?;
        }
        Ok(column_of(&values, needed))
    }

    /// The reward that is earned before `goal`. A run that never gets there is worth infinity if it `must_end`.
    pub fn reward_before(&self, rewards: &Fractions, goal: &FixedBitSet, must_end: bool) -> Result<ExactColumn> {
        let staying = if must_end { f64::INFINITY } else { 0.0 };
        let solved = self.numeric.reward_before(&rounded(rewards), goal, staying)?;
        self.problem(Some(rewards)).total_reward(guide(&solved), must_end, self.numeric.needed)
    }

    /// What is earned in so many steps, plus the value that the last state has in `at_horizon`.
    pub fn after_steps(&self, rewards: Option<&Fractions>, at_horizon: &Fractions, steps: u64) -> Result<ExactColumn> {
        let Solver { matrix, needed, .. } = self.numeric;
        let values = self.problem(rewards).iterate(at_horizon, &all(matrix.state_count()), true, steps, needed)?;
        Ok(column_of(&values, needed))
    }
}

/// The bounds and the choices of an unbounded problem.
pub fn guide((bounds, scheduler): &Solved) -> Guide<'_> {
    match scheduler.as_ref().and_then(|scheduler| scheduler.phases.last()).map(|phase| &phase.choices) {
        Some(Choices::Fixed(choices)) => Guide { bounds, choices },
        _ => Guide { bounds, choices: &[] },
    }
}

pub fn column_of(values: &Fractions, needed: usize) -> ExactColumn {
    values.map(needed, |value| Exact::Finite(value.clone()))
}

pub fn finite(probability: &Exact) -> &RBig {
    probability.fraction().expect("a probability is finite")
}

/// Each reward as its nearest double, which is 0 only if the reward is.
fn rounded(rewards: &Fractions) -> Vec<f64> {
    let nearest: Vec<_> = rewards.pool.values().iter().map(|reward| Real::from(reward.clone()).nearest()).collect();
    rewards.ids.iter().map(|&id| nearest[id as usize]).collect()
}
