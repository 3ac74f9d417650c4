//! The monitor of an until with bounds on rewards. It remembers the steps and the costs so far.
//!
//! This is the usual unfolding of costs into the state space (Andova, Hermanns and Katoen, *Discrete-Time Rewards
//! Model-Checked*, FORMATS 2003). It is finite, because counting ends once an upper bound is broken or a lower one met.

use adaptcheck_model::{Result, RewardId, Window};
use dashu_ratio::RBig;

use super::content::Content;
use super::costs::{CostBound, Costs};
use crate::interner::Interner;
use crate::ltl::Status;

/// The states in which the until is decided. Those with totals come after them.
const FAILED: u32 = 0;
const SATISFIED: u32 = 1;
const FIRST_COUNTING: u32 = 2;

/// The bits of a letter, which tell whether the two sides hold in a state of the model.
const LEFT: u128 = 1;
const RIGHT: u128 = 2;

pub struct Counters {
    /// Whether it accepts the runs on which the until fails.
    pub negated: bool,
    window: Window,
    /// The window's bounds on rewards, once the costs are known.
    bounds: Vec<CostBound>,
    totals: Interner<Totals>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Totals {
    /// Without a last step, counting stops at the first.
    steps: u64,
    /// One for each bound, or `None` once a lower bound is met. It stays met, since no cost is negative.
    costs: Vec<Option<RBig>>,
}

impl Counters {
    pub fn new(window: Window, negated: bool) -> Self {
        Self { negated, window, bounds: Vec::new(), totals: Interner::default() }
    }

    pub fn structures(&self) -> Vec<RewardId> {
        self.window.costs.iter().map(|(structure, _)| *structure).collect()
    }

    /// Must be called before the first step.
    pub fn use_costs(&mut self, costs: &Costs) -> Result<()> {
        let bounds = self.window.costs.iter().map(|(structure, threshold)| costs.bound(*structure, threshold));
        self.bounds = bounds.collect::<Result<_>>()?;
        Ok(())
    }

    /// Whether it remembers nothing but counts for as long as it has not decided.
    pub fn only_counts(&self) -> bool {
        self.window.costs.iter().all(|(_, threshold)| !threshold.relation.is_lower())
    }

    /// Adds what one of its states says about the run so far.
    pub fn describe(&self, state: u32, content: &mut Content) {
        content.finite.push(state.min(FIRST_COUNTING));
        let Some(number) = state.checked_sub(FIRST_COUNTING) else { return };
        let Totals { steps, costs } = self.totals.get(number);
        content.least_steps = content.least_steps.max(*steps);
        if self.window.last.is_some() || *steps < self.window.first {
            content.steps = Some(*steps);
        }
        for (total, (structure, _)) in costs.iter().zip(&self.window.costs) {
            content.finite.push(total.is_none().into());
            content.totals.extend(total.clone().map(|total| (*structure, total)));
        }
    }

    pub fn status(&self, state: u32) -> Status {
        match state {
            FAILED => Status::Decided(self.negated),
            SATISFIED => Status::Decided(!self.negated),
            // On a run that stays undecided for ever, the until fails.
            _ if self.negated => Status::Accepting,
            _ => Status::Waiting,
        }
    }

    /// The state after the first letter.
    pub fn start(&mut self, letter: u128) -> Result<u32> {
        self.arrive(Totals { steps: 0, costs: vec![Some(RBig::ZERO); self.bounds.len()] }, letter)
    }

    /// The state after a step that earns these `amounts`.
    pub fn next(&mut self, state: u32, amounts: &[RBig], letter: u128) -> Result<u32> {
        let Some(number) = state.checked_sub(FIRST_COUNTING) else { return Ok(state) };
        let before = self.totals.get(number);
        let steps = before.steps.saturating_add(1);
        let steps = if self.window.last.is_some() { steps } else { steps.min(self.window.first) };
        let add = |(total, bound): (&Option<RBig>, &CostBound)| Some(total.as_ref()? + &amounts[bound.place]);
        let costs = before.costs.iter().zip(&self.bounds).map(add).collect();
        self.arrive(Totals { steps, costs }, letter)
    }

    fn arrive(&mut self, mut totals: Totals, letter: u128) -> Result<u32> {
        if self.window.last.is_some_and(|last| totals.steps > last) || letter & (LEFT | RIGHT) == 0 {
            return Ok(FAILED);
        }
        let mut has_begun = totals.steps >= self.window.first;
        for (total, bound) in totals.costs.iter_mut().zip(&self.bounds) {
            let Some(sum) = total else { continue };
            match (bound.relation.is_lower(), bound.is_met_by(sum)?) {
                (true, true) => *total = None,
                (true, false) => has_begun = false,
                (false, true) => {}
                (false, false) => return Ok(FAILED),
            }
        }
        Ok(if has_begun && letter & RIGHT != 0 {
            SATISFIED
        } else if letter & LEFT != 0 {
            FIRST_COUNTING + self.totals.number(&totals)
        } else {
            FAILED
        })
    }
}
