//! A model that is ready for runs.

use adaptcheck_model::{Control, ExprId, Model, Result, RewardId};

use super::initial::InitialStates;
use super::observed::{Observable, Observed};
use super::pick::{Random, random_for};
use crate::adaptability::Rules;
use crate::compile::Layout;
use crate::explore::{Compiled, Generator, Rewriting};

/// A model with all that is worth keeping from one question to the next.
pub struct System {
    pub model: Model,
    pub initial: InitialStates,
    compiled: Compiled,
    /// The states that a run only passes through, such as the vanishing markings of a stochastic net. Their steps
    /// take no time, and count as a part of the step before them.
    vanishing: ExprId,
}

impl System {
    pub fn new(model: Model, vanishing: ExprId, control: &Control) -> Result<Self> {
        Ok(Self { initial: InitialStates::new(&model, control)?, compiled: Compiled::new(&model), model, vanishing })
    }

    pub fn layout(&self) -> &Layout {
        &self.compiled.layout
    }

    pub(crate) fn generator(&self) -> Generator<'_> {
        Generator { model: &self.model, compiled: &self.compiled }
    }
}

/// A system with what its runs are to follow. Threads share it.
pub struct Simulation<'a> {
    pub system: &'a System,
    pub observed: Observed<'a>,
    pub(super) rules: Option<Rules<'a>>,
}

impl<'a> Simulation<'a> {
    pub fn new(system: &'a System, values: &[Observable], rewards: &[RewardId]) -> Self {
        let model = &system.model;
        Self {
            system,
            observed: Observed::new(model, system.layout(), values, rewards, system.vanishing),
            rules: model.structure.as_ref().map(|structure| Rules::new(model, structure)),
        }
    }

    /// The values of the variables in a random initial state.
    pub fn draw_initial(&self, random: &mut Random, control: &Control) -> Result<Vec<i64>> {
        let values = self.system.initial.draw(&self.system.model, random, control)?;
        self.admit(&values)?;
        Ok(values)
    }

    /// The packed initial state, if there is just one. Drawing that takes no random number.
    pub fn only_initial(&self, control: &Control) -> Result<Option<Vec<u64>>> {
        let is_single = self.system.initial.count(&self.system.model) == Some(1.0);
        is_single.then(|| Ok(self.pack(&self.draw_initial(&mut random_for(0, 0), control)?))).transpose()
    }

    /// Refuses an initial state that the structure of an S[B] system does not allow.
    pub fn admit(&self, values: &[i64]) -> Result<()> {
        self.rules.as_ref().map_or(Ok(()), |rules| rules.admit(values))
    }

    pub fn pack(&self, values: &[i64]) -> Vec<u64> {
        let mut state = Vec::new();
        self.system.layout().pack(values, &mut state);
        state
    }
}
