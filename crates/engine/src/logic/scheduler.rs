//! The scheduler that attains a value: its choices, and where the outcome of a run under it is decided.
//!
//! Most are memoryless. One for a formula with a window counts steps, in one phase before the window and one within
//! it. One for an LTL formula or a bound on a reward is memoryless on a product.

use std::ops::RangeInclusive;

use adaptcheck_model::Interval;
use fixedbitset::FixedBitSet;

use super::Arena;
use crate::graph::Graph;
use crate::product::Product;
use crate::solve::{Policy, StepScheduler, TimedScheduler};

#[derive(Default)]
pub struct Scheduler {
    /// Only the last one may go on for ever.
    pub phases: Vec<Phase>,
    /// Whether the formula holds on a run that no phase ends.
    pub by_default: bool,
    /// In a game, the phases speak of its nodes and choices, and have those of both sides.
    pub arena: Option<Arena>,
    /// Whether only 0 and 1 were told from other values, so that the choices are arbitrary.
    pub is_rough: bool,
    /// If there is one, the phases speak of its nodes and choices, not of the model's.
    pub product: Option<Product>,
    /// For a time bound on a Markov automaton, this takes the place of the phases.
    pub by_time: Option<TimedScheduler>,
}

/// A stretch of a run over which one rule decides.
#[derive(Default)]
pub struct Phase {
    /// How long it lasts, unless it goes on for ever.
    pub steps: Option<u64>,
    /// The states that end a run.
    pub closed: FixedBitSet,
    /// Which of those satisfy the formula.
    pub holding: FixedBitSet,
    /// The states from which the outcome is almost surely the default.
    pub defaulting: FixedBitSet,
    /// Those from which it is almost surely the other one, though the run goes on.
    pub assured: FixedBitSet,
    pub choices: Choices,
    /// For a controller, the problem that the choices solve, if it is one of total reward.
    pub optimum: Option<Optimum>,
}

/// A total-reward problem with its solution.
pub struct Optimum {
    pub open: FixedBitSet,
    /// For each choice. Without them, the values are probabilities.
    pub rewards: Option<Vec<f64>>,
    /// What a run is worth that stays among the open states.
    pub staying: f64,
    pub values: Vec<Interval>,
}

#[derive(Default)]
pub enum Choices {
    /// Any will do.
    #[default]
    First,
    /// One for each state.
    Fixed(Vec<u32>),
    /// They depend on the steps that remain.
    Timed(StepScheduler),
    /// With intervals, the choices and nature's replies for 1, 2, … remaining steps. The last go for any more.
    Robust(Vec<Policy>),
}

impl Choices {
    /// The choice of each state, in a phase that goes on for ever.
    pub fn memoryless_mut(&mut self) -> Option<&mut Vec<u32>> {
        match self {
            Self::Fixed(choices) => Some(choices),
            Self::Robust(policies) => policies.first_mut().map(|policy| &mut policy.choices),
            Self::First | Self::Timed(_) => None,
        }
    }
}

impl Phase {
    /// The stretches of steps into which a phase of limited length falls for one state, each with the choices that are
    /// best all along it. There are none where any choice will do.
    pub fn timetable(&self, graph: &Graph, state: usize) -> Vec<(RangeInclusive<u64>, Vec<usize>)> {
        let steps = self.steps.unwrap_or(0);
        // Each holds with so many steps or more remaining.
        let mut changes: Vec<(u64, Vec<usize>)> = match &self.choices {
            _ if steps == 0 || self.closed.contains(state) || graph.choices(state).len() == 1 => Vec::new(),
            Choices::Timed(schedule) => schedule.changes_of(graph, state).collect(),
            Choices::Robust(policies) => {
                (1..).zip(policies.iter().map(|it| vec![it.choices[state] as usize])).collect()
            }
            Choices::Fixed(choices) => choices.get(state).map(|&it| (1, vec![it as usize])).into_iter().collect(),
            Choices::First => Vec::new(),
        };
        changes.retain(|(remaining, _)| *remaining <= steps);
        changes.dedup_by(|later, earlier| later.1 == earlier.1);
        let starts: Vec<_> = changes.iter().skip(1).map(|(remaining, _)| steps + 1 - remaining).chain([0]).collect();
        changes
            .into_iter()
            .zip(starts)
            .map(|((remaining, choices), start)| (start..=steps - remaining, choices))
            .collect()
    }

    /// In a model with intervals, what both players do after so many steps of this phase.
    fn policy(&self, step: u64) -> Option<&Policy> {
        let Choices::Robust(policies) = &self.choices else { return None };
        let remaining = self.steps.map_or(1, |steps| steps.saturating_sub(step));
        policies[..remaining.min(policies.len() as u64) as usize].last()
    }
}

/// Where a run stands under a scheduler.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    /// The run is over, with this outcome.
    Ended(bool),
    /// It goes on with this choice, and its outcome may be certain already.
    Taking { choice: usize, certain: Option<bool> },
}

impl Scheduler {
    pub fn of_phase(phase: Phase) -> Self {
        Self { phases: vec![phase], ..Self::default() }
    }

    /// The scheduler that takes the same choice in a state every time, until the run meets a `closed` state.
    pub fn memoryless(choices: Vec<u32>, closed: FixedBitSet) -> Self {
        Self::of_phase(Phase { closed, choices: Choices::Fixed(choices), ..Phase::default() })
    }

    /// Attaches the product that it was found on.
    pub fn on(self, product: Product) -> Self {
        Self { product: Some(product), ..self }
    }

    /// Attaches the arena that it was found on.
    pub fn in_arena(self, arena: Arena) -> Self {
        Self { arena: Some(arena), ..self }
    }

    /// The steps that are counted. After them, the scheduler is over or needs no memory.
    pub fn counted_steps(&self) -> u64 {
        self.phases.iter().filter_map(|phase| phase.steps).sum()
    }

    pub fn is_timed(&self) -> bool {
        self.counted_steps() > 0
    }

    /// In a model with intervals, what both players do after so many steps.
    pub fn policy(&self, mut step: u64) -> Option<&Policy> {
        for phase in &self.phases {
            match phase.steps {
                Some(steps) if step >= steps => step -= steps,
                _ => return phase.policy(step),
            }
        }
        None
    }

    /// Where a run stands in `state` after so many steps.
    pub fn standing(&self, graph: &Graph, state: usize, mut step: u64) -> Standing {
        for (at, phase) in self.phases.iter().enumerate() {
            let is_last = at + 1 == self.phases.len();
            if let Some(steps) = phase.steps.filter(|&steps| step >= steps && !is_last) {
                step -= steps;
                continue;
            }
            if phase.closed.contains(state) {
                return Standing::Ended(phase.holding.contains(state));
            }
            let choice = match (&phase.choices, phase.steps) {
                (_, Some(steps)) if step >= steps => break,
                (Choices::Fixed(choices), _) => choices.get(state).map(|&choice| choice as usize),
                (Choices::Timed(schedule), Some(steps)) => schedule.choice(state, steps - step),
                _ => phase.policy(step).map(|policy| policy.choices[state] as usize),
            };
            let certain = if phase.assured.contains(state) {
                Some(!self.by_default)
            } else {
                phase.defaulting.contains(state).then_some(self.by_default)
            };
            return Standing::Taking { choice: choice.unwrap_or(graph.choices(state).start), certain };
        }
        Standing::Ended(self.by_default)
    }
}
