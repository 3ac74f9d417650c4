//! States in the user's names, and back.

use adaptcheck_engine::Move;
use adaptcheck_engine::simulate::{Random, Simulation, Walker};
use adaptcheck_model::{Feature, Model, Result, Structure, Time, Type, VariableId};

use super::Member;
use crate::job::Context;
use crate::markov::UserNames;
use crate::simulate::batch::is_interruption;
use crate::simulate::{Ending, Run, RunState, misfit};
use crate::{Language, Number, Step, Value};

pub fn switchable(model: &Model) -> impl Iterator<Item = &Feature> {
    model.family.iter().flat_map(|family| &family.features).filter(|feature| feature.switch.is_some())
}

/// The variables that remember played roles, and the memory of a controller.
fn remembering(model: &Model) -> impl Iterator<Item = VariableId> {
    model.transient.iter().chain(model.restriction.iter().flat_map(|restriction| &restriction.memory)).copied()
}

/// The variables that the user declared.
pub fn declared(model: &Model) -> impl Iterator<Item = VariableId> {
    let mut is_added = vec![false; model.variables.len()];
    let switches = switchable(model).filter_map(|feature| feature.switch);
    let position = model.structure.as_ref().map(|structure| structure.position);
    switches.chain(position).chain(remembering(model)).for_each(|id| is_added[id.index()] = true);
    (0..model.variables.len()).filter(move |&index| !is_added[index]).map(VariableId::new)
}

pub fn reward_names(model: &Model) -> impl Iterator<Item = String> {
    model.rewards.iter().enumerate().map(|(index, it)| it.name.clone().unwrap_or_else(|| (index + 1).to_string()))
}

/// The values of a model's variables in the state of a `step`.
pub fn values_of(model: &Model, step: &Step, context: &Context) -> Result<Vec<i64>> {
    let mut values: Vec<_> = model.variables.iter().map(|variable| variable.low).collect();
    // Whether a role was played is remembered only while an expression asks for it.
    let mut unused: Vec<&str> = step.state.keys().map(|name| &**name).filter(|it| !it.starts_with("played(")).collect();
    let mut number = |name: &str| {
        unused.retain(|other| *other != name);
        match step.state.get(name) {
            None => Ok(None),
            Some(Value::Bool(truth)) => Ok(Some(i64::from(*truth))),
            Some(Value::Int(int)) => Ok(Some(*int)),
            Some(other) => Err(misfit(format!("`{name}` cannot be {other}"))),
        }
    };
    for id in declared(model).chain(remembering(model)) {
        let variable = &model.variables[id.index()];
        let (name, low, high) = (&variable.name, variable.low, variable.high);
        values[id.index()] = match number(name)? {
            Some(value) if (low..=high).contains(&value) => value,
            Some(value) => return Err(misfit(format!("`{name}` is {value}, outside its range [{low}..{high}]"))),
            // The state of a net need not list its empty places.
            None if context.language == Language::Tbnet => low,
            None if remembering(model).any(|other| other == id) => variable.initial.unwrap_or(low),
            None => return Err(misfit(format!("the state has no value for `{name}`"))),
        };
    }
    let active = step.features.as_deref();
    for feature in switchable(model) {
        let is_active =
            active.ok_or_else(|| misfit("the state of a family needs its `features`"))?.contains(&feature.name);
        let is_on = number(&format!("switched_on({})", feature.name))?.map_or(is_active, |switch| switch != 0);
        feature.switch.into_iter().for_each(|switch| values[switch.index()] = is_on.into());
    }
    if let Some(name) = unused.first() {
        return Err(misfit(format!("the model has no variable `{name}`")));
    }
    if let Some(structure) = &model.structure {
        values[structure.position.index()] = position_of(structure, step)? as i64;
    }
    if let Some((given, own)) = active.zip(UserNames::new(model, context.sources).active_features(&values)) {
        if let Some(name) = given.iter().find(|name| !own.contains(name)) {
            return Err(misfit(format!("`{name}` is no feature that is active together with the others")));
        }
        // The features of a role-based system tell its members apart.
        if model.roles.is_some() && own.len() != given.len() {
            return Err(misfit("the `features` are those of no member"));
        }
    }
    Ok(values)
}

fn position_of(structure: &Structure, step: &Step) -> Result<usize> {
    let mode = |name: Option<&String>| {
        let name = name.ok_or_else(|| misfit("the state of an S[B] system needs its `mode`"))?;
        structure
            .modes
            .iter()
            .position(|mode| mode.name == *name)
            .ok_or_else(|| misfit(format!("there is no mode `{name}`")))
    };
    let from = mode(step.mode.as_ref())?;
    let Some(target) = step.target.as_ref().and_then(Option::as_ref) else { return Ok(from) };
    let to = mode(Some(target))?;
    let mut adaptations = structure.adaptations.iter().zip(1..);
    let pending = adaptations
        .position(|(it, number)| (it.from, it.to) == (from, to) && step.adaptation.is_none_or(|it| it == number));
    pending
        .map(|place| structure.modes.len() + place)
        .ok_or_else(|| misfit(format!("no such transition leads to `{target}`")))
}

/// Tells the states of one member's runs.
pub struct Teller<'a> {
    pub member: &'a Member,
    pub simulation: &'a Simulation<'a>,
    pub context: &'a Context<'a>,
    pub names: UserNames<'a>,
}

/// The time and the rewards of a run so far.
#[derive(Clone)]
pub struct Totals {
    time: Option<f64>,
    rewards: Vec<f64>,
}

impl Totals {
    /// Adds a step that `earned` something under each structure, after a `delay` in a state with its `own` rewards.
    pub fn add(&mut self, delay: f64, own: impl Fn(usize) -> f64, earned: impl Fn(usize) -> f64) {
        self.time = self.time.map(|time| time + delay);
        for (index, total) in self.rewards.iter_mut().enumerate() {
            *total += earned(index) + if delay > 0.0 { delay * own(index) } else { 0.0 };
        }
    }
}

impl<'a> Teller<'a> {
    pub fn new(member: &'a Member, simulation: &'a Simulation<'a>, context: &'a Context<'a>) -> Self {
        Self { member, simulation, context, names: UserNames::new(member.model(), context.sources) }
    }

    /// The place of the first state reward among what is observed.
    pub fn first_reward(&self) -> usize {
        self.simulation.observed.values.len()
    }

    pub fn totals(&self, state: &RunState) -> Totals {
        let model = self.member.model();
        let rewards = reward_names(model).map(|name| state.rewards.get(&name).map_or(0.0, |total| total.0)).collect();
        Totals { time: (model.kind.time() == Time::Continuous).then(|| state.step.time.unwrap_or(0.0)), rewards }
    }

    /// The first state of a run, without what is observed in it.
    pub fn first(&self, values: &[i64]) -> RunState {
        self.with_totals(self.step(None, values), &self.totals(&RunState::default()))
    }

    /// A state with these `values`, and the state and the move that it came `by`.
    pub fn step(&self, by: Option<(&[i64], &Move)>, values: &[i64]) -> Step {
        let names = self.names.telling_apart(std::iter::once(values));
        match by {
            Some((before, taken)) => Step { mean_delay: None, ..names.step(before, taken, values) },
            None => names.step_without_move(values, None),
        }
    }

    pub fn with_totals(&self, step: Step, totals: &Totals) -> RunState {
        // A reward that had no value in some state has no total.
        let rewards = reward_names(self.member.model()).zip(&totals.rewards).filter(|(_, total)| !total.is_nan());
        RunState {
            step: Step { time: totals.time, ..step },
            member: self.member.name.clone(),
            rewards: rewards.map(|(name, &total)| (name, Number(total))).collect(),
            ..RunState::default()
        }
    }

    /// Adds the watched values, given each `observed` one.
    pub fn observed(&self, state: RunState, deadlock: bool, observed: impl Fn(usize) -> f64) -> RunState {
        let value = |(index, &(_, ty)): (usize, &(_, Type))| match (observed(index), ty) {
            (value, _) if value.is_nan() => Value::Null,
            (value, Type::Bool) => Value::Bool(value != 0.0),
            (value, Type::Int) => Value::Int(value as i64),
            (value, Type::Real) => Value::Real(value),
        };
        RunState { deadlock, watched: self.member.watched.iter().enumerate().map(value).collect(), ..state }
    }

    /// A run of at most so many `steps` from a state with these `values`. The first states are `skipped`.
    pub fn walk(&self, start: RunState, values: &[i64], random: Random, steps: u64, skipped: u64) -> Result<Run> {
        let cache_bytes = if skipped == 0 { 0 } else { Walker::CACHE_BYTES };
        let mut walker = Walker::new(self.simulation, cache_bytes, self.context.control);
        let mut run = Run { skipped, ..Run::default() };
        let mut totals = self.totals(&start);
        let mut next = (skipped == 0).then_some(start);
        let until = self.member.until.map(|_| self.member.watched.len());
        let mut walk = || {
            walker.start(&self.simulation.pack(values), random.clone())?;
            // A run that starts in a vanishing state has left it already.
            let reached = self.member.system.layout().unpack(walker.state());
            if let Some(start) = next.as_mut().filter(|_| reached != values) {
                *start = self.with_totals(self.step(None, &reached), &totals);
            }
            loop {
                let is_deadlock = walker.standing().is_deadlock;
                run.states.extend(next.take().map(|state| self.observed(state, is_deadlock, |it| walker.value(it))));
                let is_met = until.map_or(Ok(false), |until| walker.holds(until))?;
                if is_met || is_deadlock || walker.steps >= steps {
                    return Ok(Ending::of(is_met, is_deadlock));
                }
                let is_listed = walker.steps + 1 >= skipped;
                self.advance(&mut walker, &mut totals, is_listed.then_some(&mut next))?;
            }
        };
        match walk() {
            Ok(ending) => run.ending = ending,
            Err(error) if is_interruption(&error) => return Err(error),
            Err(error) => {
                run.states.extend(next);
                run.ending = Ending::Error;
                run.error = Some(self.context.diagnostic(&error));
            }
        }
        Ok(Run { steps: walker.steps, ..run })
    }

    /// Takes a step, and tells the `next` state, even if that has an error.
    fn advance(&self, walker: &mut Walker, totals: &mut Totals, next: Option<&mut Option<RunState>>) -> Result<()> {
        let layout = self.member.system.layout();
        let (steps, delay) = (walker.steps, walker.delay);
        let own: Vec<_> = (0..totals.rewards.len()).map(|index| walker.value(self.first_reward() + index)).collect();
        let Some(next) = next else {
            walker.step()?;
            totals.add(delay, |index| own[index], |index| walker.earned(index));
            return Ok(());
        };
        let before = layout.unpack(walker.state());
        let stepped = walker.step_in_full();
        if walker.steps > steps {
            totals.add(delay, |index| own[index], |index| walker.earned(index));
            let (taken, target) = walker.last_move();
            *next = Some(self.with_totals(self.step(Some((&before, taken)), &layout.unpack(target)), totals));
        }
        stepped
    }
}
