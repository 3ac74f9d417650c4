//! Conditional values in fractions, by the reductions of `logic/conditional.rs`.

use adaptcheck_model::{Direction, Measure, Objective, Path, Result, RewardId};
use dashu_ratio::RBig;
use fixedbitset::FixedBitSet;

use super::board::{Board, finite};
use super::{ExactColumn, ExactEvaluation, if_rational, verdicts_on};
use crate::graph::NONE;
use crate::logic::Until;
use crate::logic::conditional::Conditioned;
use crate::ltl::Status;
use crate::pooled::Fractions;
use crate::solve::{Exact, no_fraction};

impl ExactEvaluation<'_, '_> {
    /// Where `objective` meets its threshold under `condition`, if that can be worked out.
    pub fn conditional_verdicts(
        &mut self,
        objective: &Objective,
        condition: &Path,
        needed: usize,
    ) -> Result<Option<FixedBitSet>> {
        let values = if_rational(self.conditional(objective, condition, needed))?;
        Ok(values.zip(objective.threshold.as_ref()).and_then(|(values, threshold)| verdicts_on(&values, threshold)))
    }

    /// A state in which the condition is impossible gets some value that means nothing.
    pub(super) fn conditional(
        &mut self,
        objective: &Objective,
        condition: &Path,
        needed: usize,
    ) -> Result<ExactColumn> {
        self.require_affordable()?;
        let conditioned = Conditioned::new(self.evaluation, objective, condition, needed)?;
        self.on_product(objective, &conditioned.product, needed, |board| match objective.measure {
            Measure::Reward(structure, _) => self.conditional_rewards(&conditioned, structure, board),
            _ if board.numeric.matrix.is_deterministic() => {
                let both = board.probability(&Until::eventually(conditioned.both.clone(), false))?;
                let meeting = board.probability(&conditioned.meeting())?;
                Ok((0..needed).map(|root| quotient(&both[root], &meeting[root])).collect())
            }
            _ => optimal_probabilities(&conditioned, board),
        })
    }

    fn conditional_rewards(&self, conditioned: &Conditioned, structure: RewardId, board: Board) -> Result<ExactColumn> {
        if conditioned.split_costs(self.checker, structure)?.is_some() {
            return Err(no_fraction("commands that the DTMC enables together earn different amounts"));
        }
        let product = &conditioned.product;
        let meeting = board.with(Direction::Max, product.states.len()).probability(&conditioned.meeting())?;
        let missing = board.probability(&Until::eventually(conditioned.condition_only.clone(), false))?;
        let rewards = self.rewards(structure)?;
        let weighted = |(node, &origin): (usize, &u32)| match origin {
            NONE => RBig::ZERO,
            _ => &rewards[origin as usize] * finite(&meeting[node]),
        };
        let weighted: Fractions = product.origins.iter().enumerate().map(weighted).collect();
        let totals = board.reward_before(&weighted, &product.having(Status::Decided(true)), false)?;
        let value = |root: usize| match missing[root] == Exact::ZERO {
            true => quotient(&totals[root], &meeting[root]),
            false => Exact::Infinity,
        };
        Ok((0..board.numeric.needed).map(value).collect())
    }
}

fn optimal_probabilities(conditioned: &Conditioned, board: Board) -> Result<ExactColumn> {
    let direction = board.numeric.direction;
    let probabilities = board.probabilities.picked(conditioned.restarting_edges(), &RBig::ONE);
    let goal = conditioned.restarting_goal(direction);
    let value = |root: usize| {
        let matrix = conditioned.restarting(root)?;
        let board = Board { numeric: board.numeric.on(&matrix), probabilities: &probabilities, ..board };
        board.work.spend(matrix.edge_count())?;
        Ok(board.with(direction, root + 1).probability(&goal)?[root].clone())
    };
    (0..board.numeric.needed).map(value).collect()
}

fn quotient(total: &Exact, probability: &Exact) -> Exact {
    match total {
        Exact::Finite(total) if *probability != Exact::ZERO => Exact::Finite(total / finite(probability)),
        other => other.clone(),
    }
}
