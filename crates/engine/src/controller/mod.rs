//! Turns a scheduler into decision trees that decide in every state.
//!
//! The caller gives each choice a *label*, which is how the user knows it, and says which `columns` of a state can be
//! read. `menus` lists the steps to be labelled. A scheduler then becomes examples of the form "in this state, with this
//! memory, any of these labels will do": `counting` has those that count steps or nothing, and `automaton` those on a
//! product. `ties` finds all choices that are as good as the scheduler's own, and `learn` the tree.
//!
//! Every state also gets an example that asks for an enabled choice, whatever the memory. So a controller that is pushed
//! somewhere that no run leads to still takes a choice that the model has.

mod automaton;
mod columns;
mod costs;
mod counting;
mod learn;
mod menus;
mod shield;
mod ties;
mod tree;

use adaptcheck_model::{Direction, Result, RewardId};
use fixedbitset::FixedBitSet;

pub use columns::Column;
pub use menus::Menus;
pub use tree::{Input, Test, Tree};

use crate::logic::{Checker, Scheduler, Standing};
use columns::Columns;
use learn::Examples;
use ties::Ties;

/// The label for a state in which the controller has nothing to decide.
pub const NO_DECISION: u32 = 0;

/// How the user knows states and choices.
pub struct Vocabulary<'a> {
    pub columns: &'a [Column],
    pub menus: &'a Menus,
    /// For each menu, the label of each of its steps.
    pub labels: &'a [Vec<u32>],
}

/// A deterministic strategy as trees.
pub struct Plan {
    pub counters: Vec<Counter>,
    /// Gives the automaton its next state before each decision. It is `None` if the decisions do not read that.
    pub automaton: Option<Tree>,
    /// Its leaves are labels, or in a shield places among the `lists`.
    pub decide: Tree,
    pub lists: Vec<Vec<u32>>,
}

pub struct Counter {
    /// The reward that it adds up, or `None` for the steps.
    pub structure: Option<RewardId>,
    /// What it counts as 1, such as `1/10`.
    pub unit: String,
    /// The count stops here. It is 0 if nothing reads the counter.
    pub limit: i64,
    /// For each label that is used, what its choice adds to a reward.
    pub costs: Vec<(u32, Tree)>,
}

/// What all plans for one model are made with.
pub(crate) struct Planner<'a> {
    checker: &'a Checker<'a>,
    vocabulary: &'a Vocabulary<'a>,
    columns: Columns<'a>,
    /// In a game, the states in which the opponent chooses.
    opposed: FixedBitSet,
}

impl<'a> Planner<'a> {
    pub fn new(checker: &'a Checker<'a>, vocabulary: &'a Vocabulary<'a>) -> Result<Self> {
        Ok(Self {
            checker,
            vocabulary,
            columns: Columns::new(checker, vocabulary.columns)?,
            opposed: FixedBitSet::new(),
        })
    }

    /// The plan that follows a scheduler, which seeks the optimum in this `direction` from every state.
    pub fn following(&mut self, scheduler: &Scheduler, direction: Direction) -> Result<Plan> {
        if let Some(arena) = &scheduler.arena {
            self.opposed.clone_from(&arena.opposed);
        }
        let allowed = self.memoryless_choices(scheduler, direction)?;
        match &scheduler.product {
            Some(product) => self.on_product(scheduler, product, &allowed),
            None => self.counting_steps(scheduler, &allowed),
        }
    }

    /// The choices that the last phase of a scheduler allows, if that goes on for ever. A closed state has none.
    fn memoryless_choices(&self, scheduler: &Scheduler, direction: Direction) -> Result<FixedBitSet> {
        let Checker { space, settings, control, .. } = self.checker;
        let of_arena = scheduler.arena.as_ref().map(|arena| arena.matrix(self.checker));
        let matrix = scheduler.product.as_ref().map(|it| &it.matrix).or(of_arena).unwrap_or(&space.matrix);
        let mut allowed = FixedBitSet::with_capacity(matrix.choice_count());
        let Some(phase) = scheduler.phases.last().filter(|phase| phase.steps.is_none()) else { return Ok(allowed) };
        let mut chosen = matrix.first_choices();
        for (state, chosen) in chosen.iter_mut().enumerate() {
            if let Standing::Taking { choice, .. } = scheduler.standing(matrix, state, scheduler.counted_steps()) {
                *chosen = choice as u32;
                allowed.set(choice, phase.optimum.as_ref().is_none_or(|optimum| !optimum.open[state]));
            }
        }
        if let Some(optimum) = &phase.optimum {
            let fixed = &scheduler.product.as_ref().map(|product| product.jumps()).unwrap_or_default();
            let (chosen, opposed, precision) = (&chosen[..], &self.opposed, settings.precision);
            allowed
                .union_with(&Ties { matrix, optimum, direction, chosen, opposed, fixed, precision, control }.find()?);
        }
        Ok(allowed)
    }

    /// The label of one of a state's choices in the model.
    fn label(&self, state: usize, choice: usize) -> u32 {
        let choices = self.checker.space.matrix.choices(state);
        // The owner of a state with one choice is not worked out. The label of its step tells.
        if self.opposed.contains(state) && choices.len() > 1 {
            return NO_DECISION;
        }
        let labels = &self.vocabulary.labels[self.vocabulary.menus.of_states[state] as usize];
        labels.get(choice - choices.start).copied().unwrap_or(NO_DECISION)
    }

    /// The labels of some of a state's choices, in ascending order. It decides nothing only if it must.
    fn labels(&self, state: usize, choices: impl Iterator<Item = usize>) -> Vec<u32> {
        let mut labels: Vec<_> = choices.map(|choice| self.label(state, choice)).collect();
        labels.sort_unstable();
        labels.dedup();
        if labels.len() > 1 && labels[0] == NO_DECISION {
            labels.remove(0);
        }
        labels
    }

    fn enabled_labels(&self, state: usize) -> Vec<u32> {
        self.labels(state, self.checker.space.matrix.choices(state))
    }

    /// Adds the example that some of the model's `choices` are right, unless it says nothing.
    fn add_example(&self, examples: &mut Examples, state: usize, memory: u32, choices: impl Iterator<Item = usize>) {
        let labels = self.labels(state, choices);
        if !labels.is_empty() && labels.len() < self.checker.space.matrix.choices(state).len() {
            examples.add(state, memory, &labels);
        }
    }

    /// Adds the examples that ask for an enabled choice in each of the `states`.
    fn require_enabled(&self, examples: &mut Examples, states: impl Iterator<Item = usize>) {
        states.for_each(|state| examples.add(state, Examples::EVERY_MEMORY, &self.enabled_labels(state)));
    }

    /// The plan that takes any enabled choice.
    pub fn arbitrary(&self) -> Result<Plan> {
        let mut examples = Examples::new(0);
        self.require_enabled(&mut examples, 0..self.checker.space.state_count());
        Ok(Plan::memoryless(examples.learn(&self.columns, &[], self.checker.control)?))
    }

    /// The tree that tells some `states` apart. Its leaves are their places, from 1.
    pub fn telling_apart(&self, states: &[usize]) -> Result<Tree> {
        let mut examples = Examples::new(0);
        (1..).zip(states).for_each(|(place, &state)| examples.add(state, Examples::EVERY_MEMORY, &vec![place]));
        examples.learn(&self.columns, &[], self.checker.control)
    }
}

impl Plan {
    fn memoryless(decide: Tree) -> Self {
        Self { counters: Vec::new(), automaton: None, decide, lists: Vec::new() }
    }

    /// Whether one of its trees reads a part of the memory.
    fn reads(&self, part: usize) -> bool {
        self.automaton.iter().chain([&self.decide]).any(|tree| tree.reads(Input::Memory(part)))
    }
}

impl Counter {
    fn of_steps(limit: i64) -> Self {
        Self { structure: None, unit: "1".to_owned(), limit, costs: Vec::new() }
    }
}
