//! Building with one order of the variables. It can be left off and taken up again.

use adaptcheck_dd::{Binary, Dd, Saturation, SearchDirection};
use adaptcheck_engine::explore::Probe;
use adaptcheck_model::{Code, Control, Error, Model, VariableId};
use rustc_hash::FxHashMap;

use super::encoding::{Encoding, Outline};
use super::events::{Composer, Notes};
use super::{Space, State, Term, Terms};
use crate::{Halt, Result};

/// Sifting cannot be cancelled, so it gets a few seconds at most.
const MAX_SIFTING: u64 = 1 << 25;
/// A sifted order is tried if it shrinks a sample of the states by this factor.
const WORTHWHILE: usize = 3;

enum Phase {
    Events,
    Search(Box<Saturation>),
    Counts,
}

pub struct Attempt<'a> {
    pub order: Vec<VariableId>,
    pub space: Space<'a>,
    phase: Phase,
    outlines: Vec<Outline>,
    notes: Notes,
}

impl<'a> Attempt<'a> {
    pub fn new(model: &'a Model, order: Vec<VariableId>, control: &'a Control<'a>) -> Self {
        let (encoding, outlines) = Encoding::new(model, &order);
        let space = Space::empty(model, encoding, control);
        Self { order, space, phase: Phase::Events, outlines, notes: Notes::default() }
    }

    pub fn work(&self) -> u64 {
        self.space.dd.work()
    }

    pub fn has_all_states(&self) -> bool {
        matches!(self.phase, Phase::Counts)
    }

    /// How many states it has found.
    pub fn found(&self) -> Result<u128> {
        let Self { space, phase, .. } = self;
        let Phase::Search(search) = phase else { return Ok(space.count(&space.reachable)) };
        Ok(space.count(&space.with_stop_reason(space.dd.found_so_far(search).map_err(Halt::from))?))
    }

    /// Finishes the space, or fails. If it runs over the `budget`, another call goes on from there.
    pub fn advance(&mut self, budget: u64) -> Result<()> {
        self.space.dd.allow(budget);
        let result = self.build();
        self.space.dd.allow(u64::MAX);
        self.space.with_stop_reason(result)
    }

    fn build(&mut self) -> Result<()> {
        let Self { space, phase, outlines, notes, .. } = self;
        if let Phase::Events = phase {
            if space.initial.is_zero() {
                space.initial = space.initial_states()?;
                space.reachable = space.initial.clone();
            }
            for outline in &outlines[space.events.len()..] {
                space.events.push(Composer { terms: &space.terms, notes }.event(outline)?);
            }
            space.forget();
            space.moves = space.dd.united(space.events.iter().map(|event| event.moves.clone()))?;
            *phase = Phase::Search(
                Saturation::new(SearchDirection::Forward, &space.moves, &space.initial, &space.dd.one()).into(),
            );
        }
        if let Phase::Search(search) = phase {
            space.reachable = space.dd.resume(search)?;
            *phase = Phase::Counts;
        }
        if space.deadlocks.is_zero() {
            space.complete_events(notes)?;
        }
        // The sparse engine steps once from a state that is at fault, so that both engines say the same.
        if let Some((state, path)) = space.near_state(&notes.suspect)? {
            Probe::new(space.model).step(&state).map_err(|error| error.reached_by(path))?;
            return Err(Halt::Unsupported("a guard with a fault that evaluation can skip"));
        }
        if let Some((state, _)) = space.near_state(&notes.scaled)? {
            let scaled = Error::new(Code::Rounded, "probabilities that nearly add up to 1 were scaled");
            space.warnings = match Probe::new(space.model).step(&state) {
                Err(error) if error.code == Code::MemoryLimit => vec![space.in_state(scaled, &state)],
                warnings => warnings?.into_iter().filter(|warning| warning.code == Code::Rounded).collect(),
            };
        }
        let overlap = space.overlap_warning(notes)?;
        space.warnings.extend(overlap);
        space.counts = space.take_counts()?;
        space.terms.restrict_to(&space.reachable);
        Ok(())
    }

    /// An order that suits the states which `budget` steps find much better, if there is one. Saturation leaves the
    /// upper variables to the last, so the sample comes from a search of its own.
    pub fn sifted(&self, budget: u64) -> Result<Option<Vec<VariableId>>> {
        let space = &self.space;
        let dd = &space.dd;
        let mut sample = space.initial.clone();
        let search = || {
            space.iterate(sample.clone(), None, |_| {
                for event in &space.events {
                    sample = dd.or(&sample, &dd.image(&event.moves, &sample, &dd.one())?)?;
                }
                Ok(sample.clone())
            })
        };
        match space.with_stop_reason(dd.within(budget / 2, search)) {
            Err(halt) if !halt.is_exhaustion() => return Err(halt),
            _ => {}
        }
        let blocks: Vec<_> = self.order.iter().map(|&variable| space.encoding.levels(variable).collect()).collect();
        let sample = dd.snapshot(&sample);
        let (places, size) = sample.sift(&blocks, budget.min(MAX_SIFTING));
        Ok((size * WORTHWHILE <= sample.size()).then(|| places.into_iter().map(|place| self.order[place]).collect()))
    }
}

impl Space<'_> {
    /// Drops the events that no reachable state has, and gives loops to the deadlocks. A failure changes nothing.
    fn complete_events(&mut self, notes: &mut Notes) -> Result<()> {
        let dd = &self.terms.dd;
        let mut are_active = Vec::new();
        let mut sources = Vec::new();
        for event in &self.events {
            let states = dd.abstracted(Binary::Or, &event.enabled, &event.choice)?;
            let is_active = dd.meets(&self.reachable, &states)?;
            are_active.push(is_active);
            sources.extend(is_active.then_some(states));
        }
        let sources = dd.gathered(Binary::Or, sources)?;
        let mut deadlocks = sources.iter().try_fold(self.reachable.clone(), |rest, it| dd.without(&rest, it))?;
        let composer = Composer { terms: &self.terms, notes };
        // A loop clears the transient variables, which leads to another deadlock.
        deadlocks = dd.or(&deadlocks, &dd.image(&composer.loops(&deadlocks)?.moves, &deadlocks, &dd.one())?)?;
        let loops = (!deadlocks.is_zero()).then(|| composer.loops(&deadlocks)).transpose()?;
        let active = self.events.iter().zip(&are_active).filter(|it| *it.1).map(|it| it.0).chain(&loops);
        let moves = dd.united(active.map(|event| event.moves.clone()))?;
        self.reachable = dd.or(&self.reachable, &deadlocks)?;
        self.moves = moves;
        let mut are_active = are_active.into_iter();
        self.events.retain(|_| are_active.next() == Some(true));
        self.events.extend(loops);
        self.deadlocks = deadlocks;
        Ok(())
    }

    /// The warning for two commands of one module that have a step in one reachable state, if there are such.
    fn overlap_warning(&self, notes: &Notes) -> Result<Option<Error>> {
        let dd = &self.dd;
        let modules = self.model.module_numbers();
        let mut of_earlier_commands = FxHashMap::default();
        for (&command, states) in &notes.firing {
            let Some(module) = modules[command.index()] else { continue };
            let earlier = of_earlier_commands.entry(module).or_insert_with(|| dd.zero());
            if let Some(state) = self.first(&dd.and(&dd.and(earlier, states)?, &self.reachable)?) {
                return Ok(Some(self.in_state(self.model.overlap_warning(command), &state)));
            }
            *earlier = dd.or(earlier, states)?;
        }
        Ok(None)
    }

    /// A reachable state in one of these sets, and if it can, one that is reached without passing another. The path
    /// to it is empty if it cannot.
    fn near_state(&self, sets: &[Dd]) -> Result<Option<(State, Vec<State>)>> {
        let dd = &self.dd;
        let found = sets.iter().try_fold(dd.zero(), |all, set| dd.or(&all, &dd.and(&self.reachable, set)?))?;
        if found.is_zero() {
            return Ok(None);
        }
        let path = self.path_from_initial(&found)?.unwrap_or_default();
        Ok(path.last().cloned().or_else(|| self.first(&found)).map(|state| (state, path)))
    }

    fn initial_states(&self) -> Result<Dd> {
        let Terms { model, dd, encoding, .. } = &self.terms;
        let mut variables: Vec<_> = (0..model.variables.len()).map(VariableId::new).collect();
        let mut states = dd.one();
        encoding.sort_upwards(&mut variables);
        for (id, variable) in variables.into_iter().map(|id| (id, &model.variables[id.index()])) {
            let values = match variable.initial.map(|value| value.abs_diff(variable.low)) {
                Some(offset) => dd.cube(encoding.bits(id).map(|(level, bit)| (level, offset >> bit & 1 != 0)))?,
                None => self.at_most(id, variable.high)?,
            };
            states = dd.and(&states, &values)?;
        }
        let mut faults = Vec::new();
        for condition in &model.initial {
            for conjunct in model.exprs.conjuncts(condition.expr) {
                let Term { value, faulty } = self.term(conjunct)?;
                states = dd.and(&states, &dd.or(&value, &faulty)?)?;
                faults.push((conjunct, faulty, condition.span));
            }
        }
        for (conjunct, faulty, span) in faults {
            self.require_sound(conjunct, &dd.and(&states, &faulty)?).map_err(|error| error.at(span))?;
        }
        if states.is_zero() {
            let error = Error::new(Code::InvalidModel, "no state is initial: these conditions cannot be met");
            return Err(error.near(model.initial.first().map(|condition| condition.span)).into());
        }
        Ok(states)
    }
}
