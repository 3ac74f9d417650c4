//! Optimises a weighted sum of the goals.
//!
//! The solvers add only non-negative terms, but a weighted sum has both gains and costs. So each gain is first turned
//! into a cost, by shaping its rewards with a potential (Ng, Harada and Russell, "Policy Invariance Under Reward
//! Transformations", ICML 1999). The choice of the potential is ours. It is a vector `U` that no choice can beat, so that
//! each choice of a state `s` has a *regret* `U(s) - reward - P U` that is not negative. The regrets along a run
//! telescope. Since `U` is 0 in the sink, a strategy that reaches the sink gains `U(root)` minus its expected regrets.

use std::sync::Arc;

use adaptcheck_model::{Code, Control, Direction, Error, Interval, Result};
use dashu_ratio::RBig;
use rayon::prelude::*;

use super::reduction::Goal;
use super::{Mixture, ReducedMdp, exact};
use crate::graph::{Matrix, Mecs, Predecessors, select};
use crate::solve::{Solution, Staying, TotalRewardProblem, intersect};

/// One attempt at a potential. Soundness does not rest on these numbers, since the regrets are checked afterwards.
struct Attempt {
    /// The share of a state's value that is added to its rewards, to keep the regrets above their rounding errors.
    slack: f64,
    precision: f64,
}

/// The second attempt is for stiff models.
const ATTEMPTS: [Attempt; 2] = [Attempt { slack: 1e-9, precision: 1e-4 }, Attempt { slack: 1e-4, precision: 1e-9 }];

/// The values of a strategy.
#[derive(Clone)]
pub struct Point {
    /// For each goal, what the strategy surely achieves. Costs are negated, so more is always better.
    pub guaranteed: Vec<RBig>,
    /// For each goal, bounds on its value. These are not negated.
    pub values: Vec<Interval>,
    /// The strategy. It has just one part if it comes from the oracle.
    pub mixture: Mixture,
}

/// A gain as a cost.
struct ShapedGain {
    root_potential: f64,
    /// For each choice, a lower bound on its regret.
    regrets: Vec<f64>,
}

pub struct Oracle<'a> {
    mdp: &'a ReducedMdp,
    /// For each goal that is a gain and takes part in the search.
    gains: Vec<Option<ShapedGain>>,
    control: &'a Control<'a>,
}

impl<'a> Oracle<'a> {
    pub fn new(mdp: &'a ReducedMdp, control: &'a Control) -> Result<Self> {
        let shape = |goal: &Goal| {
            if !goal.is_gain || goal.rewards.is_empty() {
                return Ok(None);
            }
            let (potential, regrets) = regrets(&mdp.matrix, &goal.rewards, control)?;
            Ok(Some(ShapedGain { root_potential: potential[0], regrets }))
        };
        Ok(Self { mdp, gains: mdp.goals.par_iter().map(shape).collect::<Result<_>>()?, control })
    }

    /// A deterministic strategy that is best for `weights`, and an upper bound on the weighted sum under any strategy.
    /// The bound also holds for the fractions which round to those weights.
    pub fn solve(&self, weights: &[f64], precision: f64) -> Result<(Point, RBig)> {
        let ReducedMdp { matrix, goals, .. } = self.mdp;
        let mut costs = vec![0.0; matrix.choice_count()];
        let mut bound = RBig::ZERO;
        for ((goal, gain), &weight) in goals.iter().zip(&self.gains).zip(weights) {
            if weight <= 0.0 {
                continue;
            }
            let own_costs = gain.as_ref().map_or(&goal.rewards, |gain| &gain.regrets);
            for (cost, own) in costs.iter_mut().zip(own_costs) {
                *cost += weight * own;
            }
            if let Some(gain) = gain {
                // One rounding is at most EPSILON / 2. There is one in the weight and one in this product, and the factor
                // allows for twice as many.
                bound += exact(weight) * exact(gain.root_potential * (1.0 + 2.0 * f64::EPSILON));
            }
        }
        let Solution { values, mut choices } = total_reward(matrix, Direction::Min, &costs, precision, self.control)?;
        // With n goals, a term of a cost was rounded in its weight, in its product and in at most n sums, and is rounded
        // once more here. That makes (n + 3) / 2 times EPSILON, which is less than n + 2 times.
        let least_cost = values[0].lower * (1.0 - (goals.len() + 2) as f64 * f64::EPSILON);
        bound -= exact(least_cost);

        if choices.is_empty() {
            choices = matrix.first_choices();
        }
        let chain = matrix.restricted_to(&choices);
        let values = goals.par_iter().map(|goal| self.value_under(goal, &chain, &choices, precision));
        let values: Vec<_> = values.collect::<Result<_>>()?;
        let worst_case =
            |(goal, value): (&Goal, &Interval)| exact(if goal.is_gain { value.lower } else { -value.upper });
        let guaranteed = goals.iter().zip(&values).map(worst_case).collect();
        Ok((Point { guaranteed, values, mixture: vec![(1.0, Arc::new(choices))] }, bound))
    }

    /// The value of one goal in the `chain` that the `choices` induce.
    fn value_under(&self, goal: &Goal, chain: &Matrix, choices: &[u32], precision: f64) -> Result<Interval> {
        let expected = |rewards: &[f64]| {
            total_reward(chain, Direction::Max, rewards, precision, self.control).map(|solution| solution.values[0])
        };
        let reward = |&choice: &u32| goal.rewards.get(choice as usize).copied().unwrap_or(0.0);
        let rewards: Vec<_> = choices.iter().map(reward).collect();
        let value = expected(&rewards)?;
        if !goal.is_probability || value.upper < 1.0 || goal.rewards.is_empty() {
            return Ok(value);
        }
        // The solver keeps 0 exact, but not 1. The probability is 1 just when that of resting unrewarded is 0.
        let sink = choices.len() - 1;
        let misses = |state: usize| rewards[state] == 0.0 && chain.targets(state).any(|target| target == sink);
        let missed = expected(&(0..choices.len()).map(|state| f64::from(misses(state))).collect::<Vec<_>>())?;
        Ok(intersect(value, Interval::ONE - missed))
    }
}

/// The best total of `rewards` from the root until the sink. A minimum must get there, and a maximum need not.
fn total_reward(
    matrix: &Matrix,
    direction: Direction,
    rewards: &[f64],
    precision: f64,
    control: &Control,
) -> Result<Solution> {
    let count = matrix.state_count();
    let staying = Staying::Always(if direction == Direction::Min { f64::INFINITY } else { 0.0 });
    let problem =
        TotalRewardProblem { matrix, direction, rewards: Some(rewards), staying, is_probability: false, precision };
    let before_sink = select(count, |state| state + 1 < count);
    problem.solve(vec![Interval::ZERO; count], &before_sink, [0], control)
}

/// Bounds on the regret of a state's choice that earns `reward`.
pub fn regret(matrix: &Matrix, potential: &[f64], (state, choice): (usize, usize), reward: f64) -> Interval {
    // The probabilities add up to 1, so `U(s) - P U` is the expected drop of the potential, which is 0 exactly where
    // the potential is level.
    let mut sum = -reward;
    let mut magnitude = reward;
    for (target, probability) in matrix.row(choice) {
        let drop = probability * (potential[state] - potential[target]);
        sum += drop;
        magnitude += drop.abs();
    }
    // The terms have both signs, so the error is relative to the sum of their magnitudes.
    let error = magnitude * matrix.rounding(matrix.edges(choice).len());
    Interval::new(sum - error, sum + error)
}

/// The potential `U`, and a lower bound on each choice's regret. The last state is the sink.
///
/// The greatest expected reward would do as the potential, but its optimal choices have the regret 0, which rounding
/// could make negative. So it is solved for once more, with slightly larger rewards. Choices within an end component
/// get no slack, since it would add up without bound.
pub fn regrets(matrix: &Matrix, rewards: &[f64], control: &Control) -> Result<(Vec<f64>, Vec<f64>)> {
    let predecessors = Predecessors::new(matrix);
    let mecs = Mecs::find(matrix, &predecessors, |_| true, control)?;
    let reached = matrix.reachable_from(0);
    for Attempt { slack, precision } in ATTEMPTS {
        let greatest = total_reward(matrix, Direction::Max, rewards, precision, control)?.values;
        let with_slack = |choice: usize| {
            let added = if mecs.inside[choice] { 0.0 } else { slack * greatest[predecessors.owner(choice)].upper };
            rewards[choice] + added
        };
        let padded: Vec<_> = (0..rewards.len()).map(with_slack).collect();
        let solution = total_reward(matrix, Direction::Max, &padded, precision, control)?;
        let potential: Vec<_> = solution.values.iter().map(|value| value.upper).collect();
        let least_regret = |choice: usize| {
            let state = predecessors.owner(choice);
            if reached[state] { regret(matrix, &potential, (state, choice), rewards[choice]).lower } else { 0.0 }
        };
        let regrets: Vec<_> = (0..rewards.len()).map(least_regret).collect();
        if regrets.iter().all(|regret| (0.0..f64::INFINITY).contains(regret)) {
            return Ok((potential, regrets));
        }
    }
    Err(Error::new(
        Code::Unsupported,
        "some strategy takes too many steps for the objectives to be weighed against each other soundly",
    ))
}
