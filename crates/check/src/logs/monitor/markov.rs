//! The monitor for the languages that lower to the shared model. It solves each property for all states, once.

use std::rc::Rc;
use std::time::Instant;

use adaptcheck_engine::{Checker, ModelChecker, Settings, Space, explore};
use adaptcheck_lang::{Bindings, Member, Program};
use adaptcheck_log::Row;
use adaptcheck_model::{Code, Error, Interval, Result, Span, Type};
use rustc_hash::FxHashMap;

use super::{Follower, Refusal, Watch, outlook, result};
use crate::job::{Context, Findings};
use crate::logs::columns::views;
use crate::logs::rows::Stop;
use crate::logs::tracker::{Action, Passage, State, Tracker};
use crate::{Diagnostic, Engine, Language, LogReport, ModelSummary, Outlook, RowAnswer};

/// What follows a set of more states than this is remembered. For a smaller one it is quicker to work it out again.
const SMALL_SET: usize = 4;
/// The memory of sets is emptied once it holds about so many words.
const MEMORY_WORDS: usize = 4 << 20;

pub fn monitor(
    program: &dyn Program,
    has_timed_properties: bool,
    bindings: &Bindings,
    watch: Watch,
) -> Result<Result<LogReport, Stop>> {
    let context = watch.context;
    if has_timed_properties {
        let message =
            "a stochastic net is monitored as a CTMC, so all properties must be about that, such as `P=? [ … ]`";
        return Err(Error::new(Code::Unsupported, message).with_help("select those with `--only`"));
    }
    let started = Instant::now();
    let mut members = program.lower(bindings)?;
    let mut spaces = Vec::new();
    for (index, member) in members.iter_mut().enumerate() {
        context.begin_member(index);
        ask_of_states(member);
        spaces.push(explore(&member.model, context.control)?);
    }
    let kind = members.first().map(|member| member.model.type_name()).unwrap_or_default();
    let mut model = ModelSummary::empty(context.language, &kind, Engine::Sparse);
    model.seconds = started.elapsed().as_secs_f64();

    let headings = program.headings();
    let mut properties: Vec<_> = headings.iter().map(|_| Values::default()).collect();
    let mut warnings = Vec::new();
    for (member, space) in members.iter().zip(&spaces) {
        let settings = Settings { precision: context.options.precision, witness_limit: 0 };
        let checker = Checker::new(&member.model, space, settings, context.control)?;
        add_size(&mut model, space);
        let found = checker.warnings().unwrap_or_default().into_iter().map(|(warning, _)| warning);
        for warning in member.model.warnings.iter().cloned().chain(found).map(|warning| context.warning(&warning)) {
            warnings.extend((!warnings.contains(&warning)).then_some(warning));
        }
        for (index, values) in properties.iter_mut().enumerate() {
            context.begin_property(index, headings.len());
            values.add(member, index, &checker, context, headings[index].span)?;
        }
    }

    let listed: Vec<_> = members.iter().map(|member| &member.model).zip(&spaces).collect();
    let (schema, views) = views(&listed);
    let tracker = Tracker::new(&schema, &views, context.language == Language::Tbnet);
    let initial: Vec<_> = tracker.initial_states().collect();
    let precision = context.options.precision;
    let named =
        |(heading, values): (_, &Values)| result(heading, values.outlook(&initial, false, precision), values.seconds);
    let results = headings.into_iter().zip(&properties).map(named).collect();
    let mut follower = Beliefs {
        tracker,
        properties,
        precision,
        initial: Rc::new(Belief { states: initial, ..Belief::default() }),
        current: Rc::default(),
        spare: Vec::new(),
        memory: Memory::default(),
    };
    Ok(watch.run(&schema, Findings { model, warnings, results }, &mut follower))
}

/// Makes the properties of a member such that each state has a value of its own.
fn ask_of_states(Member { model, properties }: &mut Member) {
    for property in properties.iter_mut().flatten() {
        let unweighed = model.weighed.iter().find(|&&(weighed, _)| weighed == *property);
        *property = unweighed.map_or(*property, |&(_, unweighed)| unweighed);
    }
    if model.roles.is_some() {
        let mut asked: Vec<_> = properties.iter_mut().flatten().collect();
        let remembering = model.remember_roles_of(&asked.iter().map(|property| **property).collect::<Vec<_>>());
        asked.iter_mut().zip(remembering).for_each(|(property, new)| **property = new);
    }
}

fn add_size(summary: &mut ModelSummary, space: &Space) {
    summary.states += space.state_count() as u64;
    summary.initial_states += space.initial_count() as u64;
    summary.choices += space.matrix().choice_count() as u64;
    summary.transitions += space.matrix().edge_count() as u64;
    summary.deadlocks += space.deadlocks().len() as u64;
}

/// One property's values.
#[derive(Default)]
struct Values {
    ty: Option<Type>,
    /// For each member and state. A member has none if the property is about another candidate.
    by_member: Vec<Vec<Interval>>,
    error: Option<Diagnostic>,
    seconds: f64,
}

impl Values {
    fn add(&mut self, member: &Member, index: usize, checker: &Checker, context: &Context, span: Span) -> Result<()> {
        if self.error.is_some() {
            return Ok(());
        }
        let started = Instant::now();
        let solved = member.properties[index].clone().and_then(|property| {
            self.ty = Some(member.model.exprs.ty(property));
            checker.outlooks(property)
        });
        match solved {
            Ok(values) => self.by_member.push(values),
            Err(error) if error.code == Code::OtherCandidate => self.by_member.push(Vec::new()),
            Err(error) if error.code == Code::Cancelled => return Err(error),
            Err(error) => self.error = Some(context.diagnostic(&error.at(span))),
        }
        self.seconds += started.elapsed().as_secs_f64();
        Ok(())
    }

    fn outlook(&self, states: &[State], is_partial: bool, precision: f64) -> Outlook {
        if let Some(error) = &self.error {
            return outlook::failed(error);
        }
        let value = |state: &State| self.by_member[state.member as usize].get(state.number as usize).copied();
        let defined = states.iter().filter_map(value).filter(|bounds| !bounds.lower.is_nan());
        outlook::over(defined, self.ty.unwrap_or(Type::Bool), is_partial, precision)
    }
}

/// The states that fit a run so far.
#[derive(Default)]
struct Belief {
    states: Vec<State>,
    /// The results, if the memory holds it.
    results: Vec<Outlook>,
}

/// What leads from one belief to the next. The belief is told by its address, which the memory keeps from being reused.
#[derive(PartialEq, Eq, Hash)]
struct Observation {
    from: usize,
    action: Action,
    is_initial: bool,
    delay: Option<Option<std::cmp::Ordering>>,
    values: Vec<Option<i64>>,
}

/// The part of the subset construction that the log has used lately.
#[derive(Default)]
struct Memory {
    beliefs: FxHashMap<(Vec<State>, bool), Rc<Belief>>,
    successors: FxHashMap<Observation, [Rc<Belief>; 2]>,
    words: usize,
}

struct Beliefs<'a> {
    tracker: Tracker<'a>,
    properties: Vec<Values>,
    precision: f64,
    initial: Rc<Belief>,
    current: Rc<Belief>,
    /// Room for the next states.
    spare: Vec<State>,
    memory: Memory,
}

impl Beliefs<'_> {
    fn is_partial(&self, states: &[State], row: &Row) -> bool {
        states.first().is_some_and(|&state| self.tracker.view(state).hidden_variable(row).is_some())
    }

    fn results<'s>(&'s self, states: &'s [State], is_partial: bool) -> impl Iterator<Item = Outlook> + 's {
        self.properties.iter().map(move |values| values.outlook(states, is_partial, self.precision))
    }

    /// The belief after a large one, with its results.
    fn remembered(&mut self, from: &Rc<Belief>, row: &Row, passage: Passage) -> Result<Rc<Belief>> {
        let Passage { action, is_initial, delay } = passage;
        let delay = delay.map(|delay| delay.partial_cmp(&0.0));
        let observation =
            Observation { from: Rc::as_ptr(from).addr(), action, is_initial, delay, values: row.values.clone() };
        if let Some([_, next]) = self.memory.successors.get(&observation) {
            return Ok(next.clone());
        }
        if self.memory.words > MEMORY_WORDS {
            self.memory = Memory::default();
        }
        let mut states = Vec::new();
        self.tracker.follow(&from.states, row, passage, &mut states)?;
        let is_partial = self.is_partial(&states, row);
        let next = self.interned(states, is_partial);
        self.memory.words += 2 * row.values.len() + 16;
        self.memory.successors.insert(observation, [from.clone(), next.clone()]);
        Ok(next)
    }

    fn interned(&mut self, states: Vec<State>, is_partial: bool) -> Rc<Belief> {
        let key = (states, is_partial);
        if let Some(known) = self.memory.beliefs.get(&key) {
            return known.clone();
        }
        let belief = Rc::new(Belief { states: key.0.clone(), results: self.results(&key.0, is_partial).collect() });
        self.memory.words += 2 * key.0.len() + 16 * self.properties.len() + 16;
        self.memory.beliefs.insert(key, belief.clone());
        belief
    }
}

impl Follower for Beliefs<'_> {
    fn follow(&mut self, row: &Row, answer: &mut RowAnswer) -> Result<(), Refusal> {
        let passage = self.tracker.passage(row);
        let from = if row.starts_run { self.initial.clone() } else { self.current.clone() };
        if from.states.len() > SMALL_SET {
            self.current = self.remembered(&from, row, passage)?;
            if self.current.states.is_empty() {
                answer.reason = Some(self.tracker.reason(&from.states, row, passage)?);
            } else {
                answer.results.extend_from_slice(&self.current.results);
            }
            return Ok(());
        }
        let mut states = std::mem::take(&mut self.spare);
        self.tracker.follow(&from.states, row, passage, &mut states)?;
        if states.is_empty() {
            answer.reason = Some(self.tracker.reason(&from.states, row, passage)?);
            return Ok(());
        }
        drop(from);
        let is_partial = self.is_partial(&states, row);
        answer.results.extend(self.results(&states, is_partial));
        match Rc::get_mut(&mut self.current) {
            _ if states.len() > SMALL_SET => self.current = self.interned(states, is_partial),
            Some(current) => self.spare = std::mem::replace(&mut current.states, states),
            None => self.current = Rc::new(Belief { states, results: Vec::new() }),
        }
        Ok(())
    }
}
