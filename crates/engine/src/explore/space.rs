//! A model's reachable states and transitions.

use adaptcheck_model::{Composition, Control, Error, ExprId, Model, Owner, Result, SyncId, Weight};
use fixedbitset::FixedBitSet;
use rayon::prelude::*;

use super::{Compiled, Generator, arithmetic, in_state};
use crate::compile::{Code, Evaluator, Layout};
use crate::graph::{Matrix, all};
use crate::memo::Memo;

/// How many states one thread takes at a time in a pass over all of them.
pub const CHUNK: usize = 4096;

/// States are numbered breadth first, so the initial ones come first and a smaller number is never further away.
pub struct Space {
    pub(super) compiled: Compiled,
    pub(super) states: Vec<u64>,
    pub(crate) initial_count: usize,
    /// In continuous time, it has the probabilities of the embedded chain: each rate divided by its state's exit rate.
    pub(crate) matrix: Matrix,
    pub(crate) exit_rates: Vec<f64>,
    pub(crate) deadlocks: Vec<u32>,
    pub(crate) warnings: Vec<Error>,
    pub(crate) memo: Memo,
}

impl Space {
    /// From now on, what a time bound teaches is kept for the next one, as suits a sweep. No result changes by that.
    pub fn remember_horizons(&mut self) {
        self.memo.is_on = true;
    }

    pub fn state_count(&self) -> usize {
        self.matrix.state_count()
    }

    pub fn initial_count(&self) -> usize {
        self.initial_count
    }

    pub fn matrix(&self) -> &Matrix {
        &self.matrix
    }

    /// In continuous time, the sum of each state's rates, self-loops included. It is infinite for a state of a Markov
    /// automaton that has immediate choices, where no time passes. In discrete time the list is empty.
    pub fn exit_rates(&self) -> &[f64] {
        &self.exit_rates
    }

    /// The states that have no transition of their own. Each has a self-loop in the matrix.
    pub fn deadlocks(&self) -> &[u32] {
        &self.deadlocks
    }

    pub fn is_deadlock(&self, state: usize) -> bool {
        // Most states are told apart by their successors, which is quicker than the search.
        self.matrix.successors(state).nth(1).is_none() && self.deadlocks.binary_search(&(state as u32)).is_ok()
    }

    /// How the steps of a state made up its choices.
    pub(crate) fn composition(&self, model: &Model, state: usize) -> Composition {
        model.kind.composition(if self.has_rates(state) { Weight::Rate } else { Weight::Probability })
    }

    /// Whether a state waits for a race between rates.
    pub(crate) fn has_rates(&self, state: usize) -> bool {
        self.exit_rates.get(state).is_some_and(|rate| rate.is_finite())
    }

    /// The values of a state's variables.
    pub fn values(&self, state: usize) -> Vec<i64> {
        self.layout().unpack(self.packed(state))
    }

    pub(crate) fn layout(&self) -> &Layout {
        &self.compiled.layout
    }

    /// `model` is the one that this was built from, or differs from it only in probabilities, rewards and properties.
    pub(crate) fn generator<'a>(&'a self, model: &'a Model) -> Generator<'a> {
        Generator { model, compiled: &self.compiled }
    }

    pub fn packed(&self, state: usize) -> &[u64] {
        &self.states[state * self.layout().words()..][..self.layout().words()]
    }

    /// Whether the model's commands enable no step in a state.
    pub(crate) fn is_stopped(&self, model: &Model, state: usize) -> bool {
        let mut steps = 0;
        let counted = self.generator(model).stepper().for_each(self.packed(state), |_, _| {
            steps += 1;
            Ok(())
        });
        counted.is_ok() && steps == 0
    }

    /// The choices of an MDP on which `owner` decides.
    pub(crate) fn choices_of(&self, model: &Model, owner: Owner, control: &Control) -> Result<FixedBitSet> {
        let mut stepper = self.generator(model).stepper();
        let mut owned = FixedBitSet::with_capacity(self.matrix.choice_count());
        for state in 0..self.state_count() {
            if state % CHUNK == 0 {
                control.poll()?;
            }
            let mut choices = self.matrix.choices(state);
            stepper.for_each(self.packed(state), |step, _| {
                owned.extend(choices.next().filter(|_| model.syncs[step.sync.index()].owner == owner));
                Ok(())
            })?;
        }
        Ok(owned)
    }

    /// The numbers of all states, in the order of their variables' values.
    pub fn sorted_states(&self) -> Vec<u32> {
        let values = |state: u32| self.layout().values(self.packed(state as usize));
        let mut states: Vec<_> = (0..self.state_count() as u32).collect();
        states.par_sort_unstable_by(|&left, &right| values(left).cmp(values(right)));
        states
    }

    /// For each choice, the synchronisation of its step. A choice that merges several steps has none, and neither has
    /// the loop of a deadlock or a move of an S[B] system.
    pub fn choice_syncs(&self, model: &Model, control: &Control) -> Result<Vec<Option<SyncId>>> {
        let mut stepper = self.generator(model).stepper();
        let mut syncs = vec![None; self.matrix.choice_count()];
        let mut steps = Vec::new();
        for state in (0..self.state_count()).filter(|&state| model.structure.is_none() && !self.is_deadlock(state)) {
            if state % CHUNK == 0 {
                control.poll()?;
            }
            steps.clear();
            stepper.for_each(self.packed(state), |step, _| {
                steps.push(Some(step.sync));
                Ok(())
            })?;
            let choices = self.matrix.choices(state);
            if choices.len() == steps.len() {
                syncs[choices].copy_from_slice(&steps);
            }
        }
        Ok(syncs)
    }

    /// Those of the first `count` states in which a condition on the variables holds.
    pub fn satisfying(&self, model: &Model, condition: ExprId, count: usize) -> Result<FixedBitSet> {
        if let Some(holds) = model.exprs.value(condition) {
            return Ok(if holds != 0.0 { all(count) } else { FixedBitSet::with_capacity(count) });
        }
        let mut code = Code::new(model, self.layout());
        let compiled = code.compile(condition);
        let bits = usize::BITS as usize;
        let mut blocks = vec![0_usize; count.div_ceil(bits)];
        let fill = |(chunk, blocks): (usize, &mut [usize])| {
            let mut evaluator = Evaluator::new(&code.program);
            for state in chunk * CHUNK..count.min((chunk + 1) * CHUNK) {
                let packed = self.packed(state);
                evaluator.next_state();
                let holds = evaluator.evaluate(compiled, packed);
                let holds = holds.map_err(|fault| in_state(arithmetic(fault, None), model, self.layout(), packed))?;
                blocks[state % CHUNK / bits] |= usize::from(holds != 0.0) << (state % bits);
            }
            Ok(())
        };
        blocks.par_chunks_mut(CHUNK / bits).enumerate().map(fill).reduce(|| Ok(()), Result::and)?;
        Ok(FixedBitSet::with_capacity_and_blocks(count, blocks))
    }
}
