//! What follows one path formula along a run: an automaton for LTL, or counters for bounds on rewards.
//!
//! A monitor reads a letter in each state of the model. The letter has a bit for each condition in the formula.

use adaptcheck_model::{Path, Result, RewardId};
use dashu_ratio::RBig;
use fixedbitset::FixedBitSet;

use super::costs::Costs;
use super::counters::Counters;
use crate::ltl::{Automaton, Status};
use crate::semantics::UntilForm;
use crate::truth::Truth;

pub struct Monitor {
    /// For each bit of a letter, the states that have it.
    literals: Vec<FixedBitSet>,
    kind: Kind,
    /// Whether every verdict inside the formula is settled.
    pub is_settled: bool,
}

enum Kind {
    Automaton(Box<Automaton>),
    Counters(Counters),
}

impl Monitor {
    /// A monitor that accepts the runs on which `path` has the truth `holds`. `truth` tells where a condition holds.
    /// Where that is unsettled, the monitor accepts the fewest runs, or the most if it `is_lenient`.
    pub fn new(
        path: &Path,
        holds: bool,
        is_lenient: bool,
        mut truth: impl FnMut(&Path) -> Result<Truth>,
    ) -> Result<Self> {
        let UntilForm { left, right, window, negated } = UntilForm::of(path);
        let mut truths = Vec::new();
        let kind = if window.costs.is_empty() {
            let automaton = Automaton::new(path, holds)?;
            for (condition, is_positive) in automaton.literals() {
                let truth = truth(&Path::State(condition))?;
                truths.push(if is_positive { truth } else { truth.negated() });
            }
            Kind::Automaton(Box::new(automaton))
        } else {
            truths = vec![truth(left)?, truth(right)?];
            Kind::Counters(Counters::new(window, negated == holds))
        };
        // A formula in negation normal form holds on more runs where more literals hold, and a negated until on fewer.
        let is_monotone = !matches!(kind, Kind::Counters(Counters { negated: true, .. }));
        let is_settled = truths.iter().all(Truth::is_settled);
        let literal = |truth: Truth| if is_lenient == is_monotone { truth.possible } else { truth.sure };
        Ok(Self { literals: truths.into_iter().map(literal).collect(), kind, is_settled })
    }

    /// Whether it accepts only by deciding so.
    pub fn is_co_safe(&self) -> bool {
        match &self.kind {
            Kind::Automaton(automaton) => automaton.is_co_safe,
            Kind::Counters(counters) => !counters.negated,
        }
    }

    /// Whether it rejects only by deciding so.
    pub fn is_safety(&self) -> bool {
        match &self.kind {
            Kind::Automaton(automaton) => automaton.is_safety,
            Kind::Counters(counters) => counters.negated,
        }
    }

    /// Whether acceptance takes a guess, which is a jump of the limit-deterministic automaton.
    pub fn may_jump(&self) -> bool {
        !self.is_co_safe() && !self.is_safety()
    }

    /// The reward structures that it counts.
    pub fn rewards(&self) -> Vec<RewardId> {
        match &self.kind {
            Kind::Automaton(_) => Vec::new(),
            Kind::Counters(counters) => counters.structures(),
        }
    }

    pub(super) fn counters(&self) -> Option<&Counters> {
        if let Kind::Counters(counters) = &self.kind { Some(counters) } else { None }
    }

    /// Must be called before the first step.
    pub(super) fn use_costs(&mut self, costs: &Costs) -> Result<()> {
        match &mut self.kind {
            Kind::Automaton(_) => Ok(()),
            Kind::Counters(counters) => counters.use_costs(costs),
        }
    }

    pub(super) fn letter(&self, state: usize) -> u128 {
        self.literals.iter().enumerate().map(|(bit, states)| u128::from(states[state]) << bit).sum()
    }

    pub(super) fn status(&self, state: u32) -> Status {
        match &self.kind {
            Kind::Automaton(automaton) => automaton.status(state),
            Kind::Counters(counters) => counters.status(state),
        }
    }

    /// The state after the first letter.
    pub(super) fn start(&mut self, letter: u128) -> Result<u32> {
        match &mut self.kind {
            Kind::Automaton(automaton) => automaton.next(Automaton::START, letter),
            Kind::Counters(counters) => counters.start(letter),
        }
    }

    /// The state after a step that earns these `amounts`.
    pub(super) fn next(&mut self, state: u32, amounts: &[RBig], letter: u128) -> Result<u32> {
        match &mut self.kind {
            Kind::Automaton(automaton) => automaton.next(state, letter),
            Kind::Counters(counters) => counters.next(state, amounts, letter),
        }
    }

    /// The states that `state` may jump to without reading a letter.
    pub(super) fn jumps(&mut self, state: u32) -> Result<Vec<u32>> {
        match &mut self.kind {
            Kind::Automaton(automaton) => automaton.jumps(state),
            Kind::Counters(_) => Ok(Vec::new()),
        }
    }
}
