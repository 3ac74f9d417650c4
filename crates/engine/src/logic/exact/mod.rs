//! The values of formulas in fractions.
//!
//! This serves two ends. In exact mode every number is worked out again this way, after it has got its bounds. In any
//! mode so is a verdict that bounds cannot settle: `P>=0.5` is a natural thing to ask of a fair coin, but no bounds
//! around 0.5 can answer it. Outside exact mode that has a budget of work.
//!
//! `expression` walks a formula, `measure` finds the graph on which each `P`, `R` and `S` is solved, and `board` poses
//! the problem on it. Whatever has no fraction is an error with the code `NoFraction`, which leaves the bounds standing.

mod board;
mod conditional;
mod expression;
mod measure;

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use adaptcheck_model::{Code, ExprId, Objective, Result, RewardId, Threshold};
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::{Checker, Evaluation, Until};
use crate::explore::{Earners, ExactWeights};
use crate::graph::select;
use crate::pooled::{Fractions, Pooled};
use crate::product::exact_rewards;
use crate::solve::{Exact, Work, no_fraction};

/// Outside exact mode, a model with more transitions is not tried. Finding its fractions alone would take a second.
pub const MAX_TIE_TRANSITIONS: usize = 2_000_000;
/// The work that one verdict may take outside exact mode, which is about a second.
const TIE_WORK: u64 = 1 << 29;

/// For each of the first states, its value.
pub type ExactColumn = Pooled<Exact>;

/// What the exact evaluations on one state space share.
#[derive(Default)]
pub struct Shared {
    weights: OnceLock<Option<ExactWeights>>,
    rewards: Mutex<FxHashMap<RewardId, Arc<Fractions>>>,
    /// The verdicts that were given up on. They come up again at each finer precision.
    abandoned: Mutex<Vec<Objective>>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// An evaluation in fractions. It leaves the conditions inside path formulas to the one with bounds.
pub struct ExactEvaluation<'e, 'a> {
    evaluation: &'e mut Evaluation<'a>,
    checker: &'a Checker<'a>,
    work: Work<'a>,
}

impl<'e, 'a> ExactEvaluation<'e, 'a> {
    pub fn new(evaluation: &'e mut Evaluation<'a>) -> Self {
        let checker = evaluation.checker;
        let work = Work::new(if checker.is_exact { u64::MAX } else { TIE_WORK }, checker.control);
        Self { evaluation, checker, work }
    }

    /// Where `objective` meets its threshold among the first `needed` states, if that can be worked out.
    pub fn verdicts(&mut self, objective: &Objective, needed: usize) -> Result<Option<FixedBitSet>> {
        let abandoned = &self.checker.exact.abandoned;
        let Some(threshold) = &objective.threshold else { return Ok(None) };
        if Exact::of_real(threshold.bound()).is_none() || locked(abandoned).contains(objective) {
            return Ok(None);
        }
        let Some(values) = if_rational(self.measure(objective, needed))? else {
            // A verdict inside it may yet be settled by more precision.
            if self.work.is_spent() {
                locked(abandoned).push(objective.clone());
            }
            return Ok(None);
        };
        Ok(verdicts_on(&values, threshold))
    }

    /// The same for the probability of `until`, in place of the objective's own measure.
    pub fn until_verdicts(&self, objective: &Objective, until: &Until, needed: usize) -> Result<Option<FixedBitSet>> {
        let values = if_rational(self.require_affordable().and_then(|()| self.until(objective, until, needed)))?;
        Ok(values.zip(objective.threshold.as_ref()).and_then(|(values, threshold)| verdicts_on(&values, threshold)))
    }

    fn require_affordable(&self) -> Result<()> {
        let is_affordable = self.checker.is_exact || self.checker.space.matrix.edge_count() <= MAX_TIE_TRANSITIONS;
        if is_affordable { Ok(()) } else { Err(no_fraction("the model is too large")) }
    }

    /// The values of `id` in the first `needed` states, if they can be worked out.
    pub fn try_column(&mut self, id: ExprId, needed: usize) -> Result<Option<ExactColumn>> {
        if_rational(self.column(id, needed))
    }

    fn weights(&self) -> Result<&'a ExactWeights> {
        let Checker { model, space, control, exact, .. } = self.checker;
        let weights = match exact.weights.get() {
            Some(known) => known,
            None => {
                let weights = space.exact_weights(model, control)?;
                exact.weights.get_or_init(|| weights)
            }
        };
        weights.as_ref().ok_or_else(|| no_fraction("a probability or a rate of the model is not known as a fraction"))
    }

    /// What each choice earns. In continuous time, that is the expected reward of one visit to its state.
    fn rewards(&self, structure: RewardId) -> Result<Arc<Fractions>> {
        let Checker { space, exact, .. } = self.checker;
        if let Some(known) = locked(&exact.rewards).get(&structure) {
            return Ok(known.clone());
        }
        let mut rewards = self.earned_by(Earners::Choices, structure)?;
        for state in (0..space.state_count()).filter(|&state| space.has_rates(state)) {
            let choice = space.matrix.choices(state).start;
            rewards.set(choice, &(&rewards[choice] * &self.weights()?.sojourns[state]));
        }
        let rewards = Arc::new(rewards);
        locked(&exact.rewards).insert(structure, rewards.clone());
        Ok(rewards)
    }

    fn earned_by(&self, earners: Earners, structure: RewardId) -> Result<Fractions> {
        let Checker { model, space, control, .. } = self.checker;
        let rewards = exact_rewards(model, space, structure, earners, control)?;
        rewards.ok_or_else(|| no_fraction("a reward of the model is not known as a fraction"))
    }
}

/// The states whose `values` meet a threshold, unless that is irrational.
fn verdicts_on(values: &ExactColumn, threshold: &Threshold) -> Option<FixedBitSet> {
    let bound = Exact::of_real(threshold.bound())?;
    let holds = |value: &Exact| match value.cmp(&bound) {
        std::cmp::Ordering::Equal => !threshold.relation.is_strict(),
        order => order.is_gt() == threshold.relation.is_lower(),
    };
    let verdicts = values.map(values.ids.len(), holds);
    Some(select(verdicts.ids.len(), |state| verdicts[state]))
}

fn if_rational<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.code == Code::NoFraction => Ok(None),
        other => other.map(Some),
    }
}

fn unsettled() -> adaptcheck_model::Error {
    no_fraction("a verdict inside it is unsettled")
}
