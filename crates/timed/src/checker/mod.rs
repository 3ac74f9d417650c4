//! Answers properties, and shares the explorations between them.

mod adaptation;
mod inevitable;
mod outlook;
mod possible;
mod space;

use adaptcheck_model::{Code, Control, Error, Result};

use crate::symbolic::{Exploration, Simulator, System};
use crate::time::Scale;
use crate::{Border, Claim, Formula, Isolation, Net, Property, Question, Time, TimedRun};
pub use outlook::Outlook;
use space::StateSpace;

/// To measure a delay, the stopwatch is made to show this many ticks at the end, and what it shows at the start is then
/// read off. A bound near it has a code near 2^59, and DBM operations add at most three bounds, which stays below 2^63.
const HORIZON: i64 = 1 << 58;

#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    /// The most tokens in a place. By default, 100 more than all initial tokens.
    pub max_tokens: Option<u32>,
    pub witnesses: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Truth(bool),
    Delay(Time),
    Infinite,
}

#[derive(Clone, Debug)]
pub struct TimedAnswer {
    pub value: Value,
    pub witness: Option<TimedRun>,
    /// Why a `zonecheck` or an adaptation model does not hold.
    pub reason: Option<String>,
    pub border: Option<Border>,
    pub warnings: Vec<Error>,
}

impl TimedAnswer {
    fn new(value: Value) -> Self {
        Self { value, witness: None, reason: None, border: None, warnings: Vec::new() }
    }

    fn truth(truth: bool) -> Self {
        Self::new(Value::Truth(truth))
    }

    /// False if there is a `reason` against it, and else true.
    fn unless(reason: Option<String>) -> Self {
        Self { reason: reason.clone(), ..Self::truth(reason.is_none()) }
    }

    fn warning(mut self, code: Code, message: &str) -> Self {
        self.warnings.push(Error::new(code, message));
        self
    }

    fn vacuous() -> Self {
        Self::truth(true).warning(Code::Vacuous, "this holds only because no reachable state meets its left side")
    }
}

/// The symbolic graph of the whole net, as far as it was built.
#[derive(Clone, Copy, Debug, Default)]
pub struct Size {
    pub states: usize,
    pub initial_states: usize,
    pub transitions: usize,
    /// The symbolic states that hold a deadlock.
    pub deadlocks: usize,
    /// Known if the graph is complete.
    pub markings: Option<usize>,
}

pub struct Checker<'a> {
    net: &'a Net,
    properties: Vec<&'a Property>,
    settings: Settings,
    control: &'a Control<'a>,
    /// It fits the net, and as many deadlines of the properties as can be.
    scale: Scale,
    spaces: Vec<(Option<Isolation>, StateSpace<'a>)>,
}

impl<'a> Checker<'a> {
    /// Only the given `properties` may be asked.
    pub fn new(net: &'a Net, properties: Vec<&'a Property>, settings: Settings, control: &'a Control) -> Result<Self> {
        let mut scale = net.scale()?;
        for deadline in properties.iter().filter_map(|property| property.question.deadline()) {
            // One that does not fit gets a scale of its own when it is asked.
            scale.admit(deadline, String::new).ok();
        }
        Ok(Self { net, properties, settings, control, scale, spaces: Vec::new() })
    }

    /// Builds all of the whole net's graph, when there is no property.
    pub fn explore(&mut self) -> Result<Size> {
        self.space(&None, self.scale.clone())?.require_complete()?;
        self.size()
    }

    /// Builds as much of the whole net's graph as the properties need. A limit is left for them to report.
    pub fn prepare(&mut self) -> Result<Size> {
        if self.open_questions(&None).next().is_some() { self.size() } else { Ok(Size::default()) }
    }

    fn size(&mut self) -> Result<Size> {
        let space = self.space(&None, self.scale.clone())?;
        let graph = &space.graph;
        let is_complete = space.outcome == Ok(true);
        // Nothing stops time in a deadlock, so only a node without an upper bound can hold one.
        let mut deadlocks = 0;
        for node in (0..graph.nodes.len()).filter(|&node| is_complete && graph.nodes[node].dbm.is_endless()) {
            deadlocks += usize::from(space.meets(node, &Formula::Deadlock)?);
        }
        Ok(Size {
            states: graph.nodes.len(),
            initial_states: graph.initial,
            transitions: graph.edges.len(),
            deadlocks,
            markings: is_complete.then_some(graph.markings.len()),
        })
    }

    /// A run into a deadlock of the whole net, if all of it was explored and it has one.
    pub fn deadlock(&self) -> Result<Option<TimedRun>> {
        let whole = self.spaces.iter().find(|(isolation, space)| isolation.is_none() && space.outcome == Ok(true));
        let Some((_, space)) = whole else { return Ok(None) };
        let run = space.search(&Formula::Deadlock, true)?.witness;
        Ok(run.map(|run| TimedRun { description: "A run to a deadlock.".to_owned(), ..run }))
    }

    /// Warns where a net that was written as a time Petri net was seen to behave unlike one.
    pub fn warnings(&self) -> Vec<Error> {
        let markings = || self.spaces.iter().flat_map(|(_, space)| &space.graph.markings);
        let timed = self.net.transitions.iter().filter(|transition| transition.single_clock);
        let warn = |transition: &crate::Transition| {
            let &(place, _) = transition.inputs.iter().find(|&&(place, _)| markings().any(|it| it[place] > 1))?;
            let message = format!(
                "`{}` can hold two tokens, so `{}` has a window for each tuple, where a time Petri net has one clock",
                self.net.places[place].name, transition.name
            );
            Some(Error::new(Code::MultipleEnabling, message).at(transition.span))
        };
        timed.filter_map(warn).collect()
    }

    pub fn answer(&mut self, property: &Property) -> Result<TimedAnswer> {
        let mut answer = self.unplaced_answer(property).map_err(|error| error.at(property.span))?;
        answer.warnings = answer.warnings.into_iter().map(|warning| warning.at(property.span)).collect();
        if let (Question::Claim { negated: true, .. }, Value::Truth(truth)) = (&property.question, &mut answer.value) {
            *truth = !*truth;
        }
        Ok(answer)
    }

    /// The answer before any negation, and with no place in its errors and warnings.
    fn unplaced_answer(&mut self, property: &Property) -> Result<TimedAnswer> {
        if let Some(answer) = self.structural_answer(&property.question) {
            return Ok(answer);
        }
        let mut scale = self.scale.clone();
        if let Some(deadline) = property.question.deadline() {
            let shared = scale.admit(deadline, String::new);
            if shared.is_err() {
                scale = self.net.scale()?;
                scale.admit(deadline, || "this time bound".to_owned())?;
            }
        }
        let ticks = property.question.deadline().map(|deadline| scale.ticks(deadline));
        let space = self.space(&property.isolation, scale)?;
        match &property.question {
            Question::MinDelay(from, to) => space.min_delay(from, to),
            Question::MaxDelay(from, to) => space.max_delay(from, to),
            Question::Claim { claim, .. } => match claim {
                Claim::Always(formula) => space.search(&!formula.clone(), false),
                Claim::Sometimes(formula) => space.search(formula, true),
                Claim::LeadsTo(from, to, _) => space.leads_to(from, to, ticks),
                Claim::CanReach(from, to, _) => space.can_reach(from, to, ticks),
                Claim::Passage(from, to, _) => space.passage(from, to, ticks),
                &Claim::Adapts { model, source, transition, target } => space.adapts(model, source, transition, target),
                Claim::ZoneCheck(_) => unreachable!("the arcs answer it"),
            },
        }
    }

    /// The answer, if the arcs alone give it.
    fn structural_answer(&self, question: &Question) -> Option<TimedAnswer> {
        match *question {
            Question::Claim { claim: Claim::ZoneCheck(zone), .. } => Some(TimedAnswer {
                border: Some(self.net.border(zone)),
                ..TimedAnswer::unless(self.net.zone_fault(zone))
            }),
            Question::Claim { claim: Claim::Adapts { model, source, transition, target }, .. } => self
                .net
                .adaptation_fault(model, source, transition, target)
                .map(|fault| TimedAnswer::unless(Some(fault))),
            _ => None,
        }
    }

    /// The questions about a scope that need its states.
    fn open_questions(&self, isolation: &Option<Isolation>) -> impl Iterator<Item = &Question> {
        let in_scope = self.properties.iter().filter(move |property| property.isolation == *isolation);
        in_scope.map(|property| &property.question).filter(|question| self.structural_answer(question).is_none())
    }

    /// The formulas to look for, if the properties of this scope ask for no more than that.
    fn sought(&self, isolation: &Option<Isolation>) -> Option<Vec<Formula>> {
        let formula = |question: &Question| match question {
            Question::Claim { claim: Claim::Always(formula), .. } => Some(!formula.clone()),
            Question::Claim { claim: Claim::Sometimes(formula), .. } => Some(formula.clone()),
            _ => None,
        };
        self.open_questions(isolation)
            .map(|question| formula(question).filter(|formula| !formula.reads_timelock()))
            .collect()
    }

    /// The state space of the whole net or of a zone in isolation, which is explored when it is first needed.
    fn space(&mut self, isolation: &Option<Isolation>, scale: Scale) -> Result<&StateSpace<'a>> {
        let fits = |(own, space): &(_, StateSpace)| own == isolation && space.system.scale.tick() == scale.tick();
        if let Some(known) = self.spaces.iter().position(fits) {
            return Ok(&self.spaces[known].1);
        }
        let net = self.net;
        let sought = self.sought(isolation);
        let system = |zone| System::new(net, zone, scale.clone(), self.control);
        let starts = match isolation {
            None => vec![net.initial_marking()],
            Some(isolation) => {
                let whole = system(None)?;
                let is_active =
                    Simulator::new(&whole, &net.initial_marking())?.active_zones().contains(&isolation.zone);
                net.isolated_starts(isolation, is_active)?
            }
        };
        let mut system = system(isolation.as_ref().map(|isolation| isolation.zone))?;
        let max_tokens = self.settings.max_tokens;
        let exploration = match sought {
            Some(sought) => {
                Exploration::for_reachability(&system, &starts, Some(sought).filter(|it| !it.is_empty()), max_tokens)
            }
            None => Exploration::for_all_properties(&mut system, &starts, max_tokens),
        };
        self.spaces.push((isolation.clone(), StateSpace::new(system, exploration, self.settings.witnesses)));
        Ok(&self.spaces[self.spaces.len() - 1].1)
    }
}
