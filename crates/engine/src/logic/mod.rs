//! Checks the formulas of PCTL, CTL and LTL on an explicit state space.
//!
//! As usual, a formula is checked from its innermost operators outwards (Baier and Katoen, *Principles of Model
//! Checking*, 2008, chapters 6 and 10). Each subformula gets a [`Column`], with bounds on its value in each state.
//!
//! - `evaluation` walks the formula, with `arithmetic` for operators on results and `filter` for filters.
//! - `measure` sends each `P`, `R` and `S` to the reduction for the model's kind. For DTMCs and MDPs that is
//!   `discrete`, which poses the problems of `solve` and keeps the `scheduler` that attains the result. For
//!   CTMCs it is `continuous`, and for Markov automata `markov_automaton`.
//! - `game` has the measures under a coalition, which it poses on an `arena`.
//! - `conditional` and `quantile` have the queries that are derived from a measure.
//! - `exact` works a formula out again in fractions.
//! - `until` has the path formulas of CTL and PCTL, and `monitored` reduces all others to those on a product.
//!
//! States are numbered breadth first, so the states that a result is reported in come early. Most functions here take
//! a number `needed`, and are right only for that many of the first states, which spares the solvers the rest.

mod arena;
mod arithmetic;
mod column;
mod conditional;
mod configurations;
mod continuous;
mod discrete;
mod evaluation;
mod exact;
pub(crate) mod filter;
mod game;
mod markov_automaton;
pub(crate) mod measure;
mod monitored;
mod quantile;
mod scheduler;
mod until;

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use adaptcheck_model::{Control, ExprId, Game, Model, Query, Result, RewardId};
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

pub(crate) use arena::Arena;
pub(crate) use column::Column;
pub(crate) use discrete::Stalling;
pub(crate) use evaluation::Evaluation;
pub(crate) use exact::ExactEvaluation;
pub use exact::MAX_TIE_TRANSITIONS;
pub(crate) use markov_automaton::refuse_timelocks_of_objective;
pub(crate) use monitored::{Accepted, Reduced};
pub(crate) use scheduler::{Optimum, Scheduler, Standing};
pub(crate) use until::Until;

use crate::answer::Configuration;
use crate::explore::{Space, Turns, choice_rewards};
use crate::graph::{Mecs, NONE, Predecessors, all, select};
use crate::interface::Settings;
use crate::product::{Costs, Monitor, Product, Purpose};

/// The analyses that are built on the logic, such as `multi`. A property may have one of their queries inside it, so
/// the logic calls back through this trait, which `dispatch` implements.
pub(crate) trait Analyses: Sync {
    /// The value of `query` in the first `needed` states.
    fn column(&self, evaluation: &mut Evaluation, query: &Query, needed: usize) -> Result<Column>;
}

/// The sparse engine on one state space. It answers any number of properties, and keeps what they can share.
pub struct Checker<'a> {
    pub(crate) model: &'a Model,
    pub(crate) space: &'a Space,
    pub(crate) control: &'a Control<'a>,
    pub(crate) settings: Settings,
    /// The states in which results are reported, in order. They are the initial ones unless a family says otherwise.
    pub(crate) reported: Vec<usize>,
    /// The reported states by their configuration, if the model is a family.
    pub(crate) configurations: Vec<(Configuration, Vec<usize>)>,
    /// Whether numbers are also given as fractions, and verdicts are settled in fractions at any cost.
    pub(crate) is_exact: bool,
    exact: exact::Shared,
    /// Whether a scheduler is recorded for all states at any cost, with what it takes to find its ties.
    pub(crate) is_for_controllers: bool,
    analyses: &'a dyn Analyses,
    predecessors: OnceLock<Predecessors>,
    mec_states: OnceLock<FixedBitSet>,
    turns: OnceLock<Turns>,
    rewards: Mutex<FxHashMap<RewardId, Arc<Vec<f64>>>>,
    /// The states that satisfy some conditions, where the caller has known them.
    conditions: FxHashMap<ExprId, FixedBitSet>,
}

impl<'a> Checker<'a> {
    pub(crate) fn with_analyses(
        model: &'a Model,
        space: &'a Space,
        settings: Settings,
        control: &'a Control<'a>,
        analyses: &'a dyn Analyses,
    ) -> Result<Self> {
        let reported: Vec<_> = match model.family.as_ref().and_then(|family| family.reported) {
            Some(condition) => space.satisfying(model, condition, space.state_count())?.ones().collect(),
            None => (0..space.initial_count).collect(),
        };
        // A state with two owners is a fault of the model, whatever is asked of it.
        let declared = model.game.as_ref().filter(|_| model.kind.is_turn_based_game());
        let turns = declared.map(|game| Turns::new(model, game, space, control)).transpose()?;
        Ok(Self {
            turns: turns.map(OnceLock::from).unwrap_or_default(),
            model,
            space,
            control,
            settings,
            configurations: configurations::group(model, space, &reported, control)?,
            reported,
            is_exact: false,
            exact: exact::Shared::default(),
            is_for_controllers: false,
            analyses,
            predecessors: OnceLock::new(),
            mec_states: OnceLock::new(),
            rewards: Mutex::default(),
            conditions: FxHashMap::default(),
        })
    }

    /// The same checker, in exact mode or not.
    pub fn exactly(self, is_exact: bool) -> Self {
        Self { is_exact, ..self }
    }

    /// Spares the checker from finding the `states` that satisfy a `condition` on the variables.
    pub(crate) fn know_condition(&mut self, condition: ExprId, states: FixedBitSet) {
        self.conditions.insert(condition, states);
    }

    /// Spares the checker from finding what each choice earns under a reward structure.
    pub(crate) fn know_rewards(&mut self, structure: RewardId, rewards: Arc<Vec<f64>>) {
        self.rewards.get_mut().unwrap_or_else(PoisonError::into_inner).insert(structure, rewards);
    }

    /// Those of the first `count` states that satisfy a `condition` on the variables.
    fn satisfying(&self, condition: ExprId, count: usize) -> Result<FixedBitSet> {
        match self.conditions.get(&condition) {
            Some(states) if states.len() == count => Ok(states.clone()),
            _ => self.space.satisfying(self.model, condition, count),
        }
    }

    /// The same checker, for making [controllers](Self::controller).
    pub fn for_controllers(self) -> Self {
        Self { is_for_controllers: true, ..self }
    }

    /// How many of the first states hold all those that are reported.
    pub(crate) fn reported_prefix(&self) -> usize {
        self.reported.last().map_or(0, |last| last + 1)
    }

    /// The query that `id` is, if it is one.
    pub(crate) fn query(&self, id: ExprId) -> Option<&'a Query> {
        self.model.as_query(id)
    }

    pub(crate) fn predecessors(&self) -> &Predecessors {
        self.predecessors.get_or_init(|| Predecessors::new(&self.space.matrix))
    }

    /// Who chooses where in the model's `game`.
    pub(crate) fn turns(&self, game: &Game) -> Result<&Turns> {
        if let Some(known) = self.turns.get() {
            return Ok(known);
        }
        let turns = Turns::new(self.model, game, self.space, self.control)?;
        Ok(self.turns.get_or_init(|| turns))
    }

    /// The states that lie in a maximal end component.
    fn mec_states(&self) -> Result<&FixedBitSet> {
        if let Some(known) = self.mec_states.get() {
            return Ok(known);
        }
        let labels = Mecs::find(&self.space.matrix, self.predecessors(), |_| true, self.control)?.labels;
        Ok(self.mec_states.get_or_init(|| select(labels.len(), |state| labels[state] != NONE)))
    }

    /// The product of the state space with `monitors`, as far as it is reachable from the `roots`.
    pub(crate) fn product(&self, monitors: Vec<Monitor>, roots: &[usize], purpose: Purpose) -> Result<Product> {
        let costs = self.costs(monitors.iter().flat_map(Monitor::rewards).collect())?;
        let may_jump = match purpose {
            _ if !monitors.iter().any(Monitor::may_jump) => &FixedBitSet::new(),
            // Nature makes further end components by switching off edges.
            _ if self.space.matrix.intervals.as_ref().is_some_and(|it| it.can_change_graph()) => {
                &all(self.space.state_count())
            }
            Purpose::Paths => &all(self.space.state_count()),
            Purpose::Probabilities | Purpose::Totals => self.mec_states()?,
        };
        Product::new(&self.space.matrix, &costs, monitors, roots, may_jump, purpose, self.control)
    }

    /// What each step earns under some reward structures, exactly.
    pub(crate) fn costs(&self, structures: Vec<RewardId>) -> Result<Costs> {
        Costs::new(self.model, self.space, structures, self.control)
    }

    /// What each choice earns under a reward structure.
    pub(crate) fn rewards(&self, structure: RewardId) -> Result<Arc<Vec<f64>>> {
        let known = || self.rewards.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(rewards) = known().get(&structure) {
            return Ok(rewards.clone());
        }
        let rewards = Arc::new(choice_rewards(self.model, self.space, structure, self.control)?);
        known().insert(structure, rewards.clone());
        Ok(rewards)
    }
}
