//! Bounded value iteration in fractions.
//!
//! All values share one denominator, which each step multiplies by that of the probabilities. So a step is arithmetic
//! on integers, and only the results are reduced.

use adaptcheck_model::Result;
use dashu_base::BitTest;
use dashu_int::IBig;
use dashu_ratio::RBig;
use fixedbitset::FixedBitSet;

use super::number::{Scaled, common_denominator, scaled_by};
use super::work::{MAX_BITS, too_long};
use super::{FractionProblem, is_better};
use crate::pooled::Fractions;

impl FractionProblem<'_> {
    /// The values of the first `needed` states after so many Bellman steps in the `open` ones. Each other state keeps
    /// its value if it `is_kept`, and else has 0 from the first step on.
    pub fn iterate(
        &self,
        start: &Fractions,
        open: &FixedBitSet,
        is_kept: bool,
        steps: u64,
        needed: usize,
    ) -> Result<Fractions> {
        let Self { graph, probabilities, work, .. } = *self;
        let rewards = self.rewards.iter().flat_map(|rewards| rewards.pool.values());
        let growth = common_denominator(probabilities.pool.values().iter().chain(rewards.clone()), work)?;
        let weights: Vec<_> = probabilities.pool.values().iter().map(|it| scaled_by(it, &growth)).collect();
        let rewards: Vec<_> = rewards.map(|reward| scaled_by(reward, &growth)).collect();
        let horizons = self.horizons(needed, steps);
        let horizon = |steps: u64| horizons[steps.min(horizons.len() as u64 - 1) as usize];

        let mut values = Scaled::of((0..horizon(steps)).map(|state| &start[state]), work)?;
        for remaining in (0..steps).rev() {
            work.control.iterated(1)?;
            let Scaled { numerators, denominator } = &values;
            let earned: Vec<_> = rewards.iter().map(|reward| reward * denominator).collect();
            let value_of = |choice: usize| {
                let mut value = self.rewards.map_or(IBig::ZERO, |list| earned[list.ids[choice] as usize].clone());
                for (edge, target) in graph.edges(choice).zip(graph.targets(choice)) {
                    if !numerators[target].is_zero() {
                        value += &weights[probabilities.ids[edge] as usize] * &numerators[target];
                    }
                }
                value
            };
            let mut next = Vec::with_capacity(horizon(remaining));
            let mut is_fixed = true;
            for state in 0..horizon(remaining) {
                work.multiply(denominator.bit_len(), graph.all_edges(state).len() * growth.bit_len().max(64))?;
                let unchanged = || &numerators[state] * &growth;
                let better = |best, other| if is_better(self.player(state), &other, &best) { other } else { best };
                let value = match open[state] {
                    true => graph.choices(state).map(value_of).reduce(better).unwrap_or_default(),
                    false if is_kept => unchanged(),
                    false => IBig::ZERO,
                };
                is_fixed = is_fixed && value == unchanged();
                next.push(value);
            }
            if is_fixed {
                break;
            }
            // Values that still change after a step for each state come from a cycle, and go on growing longer.
            let is_cyclic = steps - remaining > graph.state_count() as u64;
            if is_cyclic && remaining.saturating_mul((growth.bit_len() as u64 - 1).max(1)) > MAX_BITS as u64 {
                return Err(too_long());
            }
            values = Scaled { numerators: next, denominator: denominator * &growth };
        }
        (0..needed).map(|state| values.get(state, work)).collect::<Result<Vec<RBig>>>().map(Fractions::from_iter)
    }

    /// For 0, 1, … steps, how many of the first states hold all that the first `needed` reach by then. The last entry
    /// goes for any more steps.
    fn horizons(&self, needed: usize, steps: u64) -> Vec<usize> {
        let mut horizons = vec![needed];
        let mut expanded = 0;
        while let Some(&reached) = horizons.last().filter(|&&it| it > expanded && horizons.len() as u64 <= steps) {
            let successors = (expanded..reached).flat_map(|state| self.graph.successors(state));
            horizons.push(successors.fold(reached, |count, target| count.max(target + 1)));
            expanded = reached;
        }
        horizons
    }
}
