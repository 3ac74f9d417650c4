//! From a model to its reachable states.

mod attempt;
mod builder;
mod counts;
mod encoding;
mod events;
mod linear;
mod numbers;
mod order;
mod parts;
mod terms;

use std::cell::Cell;
use std::ops::{ControlFlow, Deref};
use std::rc::Rc;

use adaptcheck_dd::{self as dd, Dd, Manager, Relation};
use adaptcheck_engine::Counts;
use adaptcheck_model::{Code, Control, Error, ExprId, Model, VariableId};

pub use builder::Builder;
use encoding::Encoding;
pub use encoding::{State, bits_for};
pub use events::Event;
pub use terms::Term;
use terms::Terms;

use crate::{Halt, Result};

/// The memory for diagrams, unless a limit is set.
const DEFAULT_BYTES: u64 = 12 << 30;

pub struct Space<'a> {
    terms: Terms<'a>,
    pub(crate) control: &'a Control<'a>,
    /// Why the manager's watcher said to stop.
    stop: Rc<Cell<Option<Error>>>,
    /// Those that some reachable state has.
    pub(crate) events: Vec<Event>,
    /// Where they lead, in as few relations as pays.
    pub(crate) moves: Vec<Relation>,
    pub(crate) initial: Dd,
    pub(crate) reachable: Dd,
    pub(crate) deadlocks: Dd,
    pub(crate) warnings: Vec<Error>,
    counts: Counts,
}

impl<'a> Deref for Space<'a> {
    type Target = Terms<'a>;

    fn deref(&self) -> &Terms<'a> {
        &self.terms
    }
}

impl<'a> Space<'a> {
    fn empty(model: &'a Model, encoding: Encoding, control: &'a Control<'a>) -> Self {
        let stop = Rc::new(Cell::new(None));
        let noted = stop.clone();
        let watcher = move |bytes| control.building(0, bytes).map_err(|error| noted.set(Some(error))).is_ok();
        let dd = Manager::new(control.limits().bytes.unwrap_or(DEFAULT_BYTES), watcher);
        let [initial, reachable, deadlocks] = [(); 3].map(|()| dd.zero());
        Self {
            terms: Terms::new(model, dd, encoding),
            control,
            stop,
            events: Vec::new(),
            moves: Vec::new(),
            initial,
            reachable,
            deadlocks,
            warnings: Vec::new(),
            counts: Counts::default(),
        }
    }

    /// Reports the size as progress, which also applies the limit on states.
    pub fn announced(self) -> Result<Self> {
        let [states, transitions] =
            [self.counts.states, self.counts.transitions].map(|it| it.try_into().unwrap_or(u64::MAX));
        self.control.explored(states, transitions, 0)?;
        Ok(self)
    }

    /// Gives back the memory that only sped up the work so far.
    pub fn collect_garbage(&self) {
        self.forget();
        self.dd.collect_garbage();
    }

    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// All weights lie between these two, as does 1.
    pub(crate) fn weight_range(&self) -> (f64, f64) {
        let least = self.events.iter().map(|event| event.least).fold(1.0, f64::min);
        (least, self.events.iter().map(|event| event.greatest).fold(1.0, f64::max))
    }

    /// Whether some reachable state meets a condition on the variables.
    pub fn holds_somewhere(&self, condition: ExprId) -> Result<bool> {
        self.with_stop_reason(
            self.values(condition, &self.reachable).and_then(|it| Ok(self.dd.meets(&self.reachable, &it)?)),
        )
    }

    /// Puts the reason in place of a stop by the watcher.
    pub(crate) fn with_stop_reason<T>(&self, result: Result<T>) -> Result<T> {
        result.map_err(|halt| match (halt, self.stop.take()) {
            (Halt::Diagrams(dd::Error::Stopped), Some(error)) => Halt::Failed(error),
            (halt, _) => halt,
        })
    }

    /// Fails with the fault that `id` has in these states, if there are any.
    pub(crate) fn require_sound(&self, id: ExprId, faulty: &Dd) -> adaptcheck_model::Result<()> {
        let Some(state) = self.first(faulty) else { return Ok(()) };
        let fault = self.model.exprs.evaluate_in(id, &state).err().map(|fault| fault.to_string()).unwrap_or_default();
        Err(self.reached_in(Error::new(Code::Arithmetic, fault), &state))
    }

    pub(crate) fn in_state(&self, error: Error, state: &[i64]) -> Error {
        error.adding(&format!(", in the state {}", self.model.describe_state(state)))
    }

    /// Like [`Self::in_state`], with a shortest path to the state.
    pub(crate) fn reached_in(&self, error: Error, state: &[i64]) -> Error {
        let path = self.singleton(state).and_then(|goal| self.path_from_initial(&goal));
        self.in_state(error, state).about_state(state.to_vec()).reached_by(path.ok().flatten().unwrap_or_default())
    }

    /// The value of an expression over variables, which must have one in the `needed` states.
    pub(crate) fn values(&self, id: ExprId, needed: &Dd) -> Result<Dd> {
        let Term { value, faulty } = self.term(id)?;
        self.require_sound(id, &self.dd.and(needed, &faulty)?)?;
        Ok(value)
    }

    pub(crate) fn count(&self, states: &Dd) -> u128 {
        self.dd.count(states, &self.encoding.state_levels)
    }

    pub(crate) fn singleton(&self, state: &[i64]) -> Result<Dd> {
        Ok(self.dd.cube(self.encoding.state_levels.iter().map(|&level| (level, self.encoding.bit_in(level, state))))?)
    }

    pub(crate) fn value_in(&self, values: &Dd, state: &[i64]) -> f64 {
        self.dd.evaluate(values, |level| self.encoding.bit_in(level, state))
    }

    /// The first of some states, in the order of the variables' values.
    pub(crate) fn first(&self, states: &Dd) -> Option<State> {
        if states.is_zero() {
            return None;
        }
        let variables = (0..self.model.variables.len()).map(VariableId::new);
        let levels: Vec<_> = variables.flat_map(|variable| self.encoding.levels(variable)).collect();
        Some(self.encoding.decode(&levels, &self.dd.snapshot(states).least(&levels)?))
    }

    /// Visits some states until `visit` breaks.
    pub(crate) fn for_each<B>(&self, states: &Dd, mut visit: impl FnMut(State) -> ControlFlow<B>) -> ControlFlow<B> {
        let levels = &self.encoding.state_levels;
        self.dd.snapshot(states).for_each(levels, |bits| visit(self.encoding.decode(levels, bits)))
    }
}
