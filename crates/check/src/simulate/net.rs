//! Runs of a timed net.

use adaptcheck_engine::simulate::{Random, below, random_for};
use adaptcheck_lang::{Bindings, TbNet, TimedModel};
use adaptcheck_model::{Error, Result};
use adaptcheck_timed::simulate::{Grains, NetState, Prospects, TokenGame, Tuple};
use adaptcheck_timed::{Formula, Net};

use super::batch::is_interruption;
use super::{
    Action, Ask, Dynamics, Ending, Followed, Offer, Outline, Question, Reply, Run, RunSettings, RunState, Runner,
    StateVariable, log, misfit, no_such_choice,
};
use crate::explain::transition_statuses;
use crate::job::Context;
use crate::{Choice, CommandStatus, Number, Step, Value, Warning};

/// If an arc takes so many tokens, the reasons for a blocked transition leave out the windows.
const MAX_ALIKE: u32 = 1 << 16;

pub struct TimedNet {
    game: TokenGame,
    watched: Vec<Formula>,
    until: Option<Formula>,
    warnings: Vec<Error>,
}

/// Sees each state of a run: the steps so far, the transition that led to it, and what can follow.
type Visit<'a> = &'a mut dyn FnMut(u64, Option<usize>, &NetState, &Prospects) -> Result<()>;

impl TimedNet {
    pub fn new(net: &TbNet, followed: &Followed, bindings: &Bindings, context: &Context) -> Result<Self> {
        let files: Vec<_> = followed.places(&net.headings(), context)?.into_iter().map(|(_, file)| file).collect();
        let mut watched = net.conditions(context.sources, &files, bindings)?;
        let until = followed.until.as_ref().and_then(|_| watched.pop());
        let TimedModel { net, warnings, .. } = net.lower(bindings)?;
        Ok(Self { game: TokenGame::new(net)?, watched, until, warnings })
    }

    /// Draws a transition among those that can fire next, then one of its tuples, then a time.
    fn fire(
        &self,
        state: &mut NetState,
        prospects: &Prospects,
        choice: Option<u64>,
        at: Option<Grains>,
        random: &mut Random,
    ) -> Result<usize> {
        let is_open = |tuples: &&[Tuple]| choice.is_some() || tuples.iter().any(|it| at.is_none_or(|at| it.allows(at)));
        let options: Vec<_> = prospects.by_transition().filter(is_open).collect();
        if options.is_empty() && !prospects.is_deadlock() {
            return Err(misfit("no transition can be the next to fire at that time"));
        }
        let choice = choice.unwrap_or_else(|| below(random, options.len().max(1) as u64));
        let tuples = options.get(choice as usize).ok_or_else(|| no_such_choice(choice, options.len()))?;
        if self.game.fire(state, tuples, at, random)? {
            return Ok(tuples[0].transition);
        }
        let name = &self.game.net.transitions[tuples[0].transition].name;
        Err(misfit(format!("`{name}` cannot be the next to fire at that time")))
    }

    fn walk(
        &self,
        mut state: NetState,
        mut random: Random,
        steps: u64,
        context: &Context,
        visit: Visit,
    ) -> Result<Ending> {
        let mut fired = None;
        for taken in 0.. {
            context.control.poll()?;
            let prospects = self.game.prospects(&state)?;
            visit(taken, fired, &state, &prospects)?;
            let is_met = self.until.as_ref().map_or(Ok(false), |until| self.game.holds(until, &state, &prospects))?;
            if is_met || prospects.is_deadlock() || taken >= steps {
                return Ok(Ending::of(is_met, prospects.is_deadlock()));
            }
            fired = Some(self.fire(&mut state, &prospects, None, None, &mut random)?);
        }
        Ok(Ending::Steps)
    }

    fn listed_walk(&self, start: NetState, random: Random, steps: u64, skipped: u64, context: &Context) -> Result<Run> {
        let mut run = Run { skipped, ..Run::default() };
        let ending = self.walk(start, random, steps, context, &mut |taken, fired, state, prospects| {
            run.steps = taken;
            run.states.extend((taken >= skipped).then(|| self.tell(fired, state, prospects, context)));
            Ok(())
        });
        match ending {
            Ok(ending) => Ok(Run { ending, ..run }),
            Err(error) if is_interruption(&error) => Err(error),
            Err(error) => Ok(Run { ending: Ending::Error, error: Some(context.diagnostic(&error)), ..run }),
        }
    }

    fn tell(&self, fired: Option<usize>, state: &NetState, prospects: &Prospects, context: &Context) -> RunState {
        let net = &self.game.net;
        let transition = fired.map(|index| &net.transitions[index]);
        let marked = || net.places.iter().zip(&state.tokens).filter(|(_, groups)| !groups.is_empty());
        let count = |groups: &[(Grains, u32)]| Value::Int(groups.iter().map(|&(_, count)| i64::from(count)).sum());
        let stamps =
            |groups: &[(Grains, u32)]| groups.iter().map(|&(stamp, count)| (self.game.time(stamp), count)).collect();
        let truth = |formula| self.game.holds(formula, state, prospects).map_or(Value::Null, Value::Bool);
        RunState {
            step: Step {
                state: marked().map(|(place, groups)| (place.name.as_str().into(), count(groups))).collect(),
                action: transition.map(|transition| transition.name.clone()),
                lines: transition.iter().map(|transition| context.sources.line(transition.span)).collect(),
                time: Some(self.game.time(state.now)),
                zones: Some(
                    self.game.active_zones(prospects).into_iter().map(|zone| net.zones[zone].name.clone()).collect(),
                ),
                ..Step::default()
            },
            stamps: Some(marked().map(|(place, groups)| (place.name.clone(), stamps(groups))).collect()),
            deadlock: prospects.is_deadlock(),
            watched: self.watched.iter().map(truth).collect(),
            ..RunState::default()
        }
    }

    fn grains(&self, time: f64) -> Result<Grains> {
        self.game.grains(time).ok_or_else(|| misfit(format!("the time {time} is out of range")))
    }

    fn state_of(&self, given: &RunState) -> Result<NetState> {
        let places = &self.game.net.places;
        let now = given.step.time.map_or(Ok(0), |time| self.grains(time))?;
        let mut tokens = vec![Vec::new(); places.len()];
        for (name, count) in &given.step.state {
            let place = places.iter().position(|place| place.name == **name);
            let place = place.ok_or_else(|| misfit(format!("the net has no place `{name}`")))?;
            let count = match *count {
                Value::Int(count) if (0..=Net::MAX_TOKENS.into()).contains(&count) => count as u32,
                _ => return Err(misfit(format!("`{name}` cannot hold {count} tokens"))),
            };
            let Some(stamps) = given.stamps.as_ref().and_then(|stamps| stamps.get(&**name)) else {
                tokens[place].push((now, count));
                continue;
            };
            for &(stamp, count) in stamps {
                tokens[place].push((self.grains(stamp)?, count));
            }
            let stamped: u64 = stamps.iter().map(|&(_, count)| u64::from(count)).sum();
            if stamped != u64::from(count) || tokens[place].iter().any(|&(stamp, _)| stamp > now) {
                return Err(misfit(format!(
                    "the `stamps` of `{name}` must be as many as its tokens, and none in the future"
                )));
            }
        }
        Ok(NetState::new(now, tokens))
    }

    /// A state with its choices.
    fn reply(&self, fired: Option<usize>, state: &NetState, context: &Context) -> Result<Reply> {
        let prospects = self.game.prospects(state)?;
        let offer = |(index, tuples): (usize, &[Tuple])| {
            let transition = &self.game.net.transitions[tuples[0].transition];
            let earliest = tuples.iter().map(|tuple| self.game.time(tuple.earliest)).fold(f64::INFINITY, f64::min);
            let ends = tuples.iter().map(|tuple| tuple.latest.map_or(f64::INFINITY, |latest| self.game.time(latest)));
            let (action, lines) = (Some(transition.name.clone()), vec![context.sources.line(transition.span)]);
            Offer {
                choice: Choice { index: index as u64, action, lines, ..Choice::default() },
                window: Some([earliest, ends.fold(earliest, f64::max)].map(Number)),
                number: Some(tuples[0].transition as u64),
                ..Offer::default()
            }
        };
        let choices: Vec<_> = prospects.by_transition().enumerate().map(offer).collect();
        let states = vec![self.tell(fired, state, &prospects, context)];
        Ok(Reply { states, count: Some(Number(choices.len() as f64)), choices, ..Reply::default() })
    }

    /// Whether each transition can fire at once, and if not, why.
    fn statuses(&self, state: &NetState, context: &Context) -> Vec<CommandStatus> {
        let weights = self.game.net.transitions.iter().flat_map(|transition| &transition.inputs);
        // More tokens of one age than any arc takes make no difference.
        let most = weights.map(|&(_, weight)| weight).max().unwrap_or(1).min(MAX_ALIKE);
        let copies = |&(stamp, count): &(Grains, u32)| vec![self.game.exact_time(stamp); count.min(most) as usize];
        let stamps: Vec<Vec<_>> = state.tokens.iter().map(|groups| groups.iter().flat_map(copies).collect()).collect();
        let now = self.game.exact_time(state.now);
        transition_statuses(
            &self.game.net,
            context.sources,
            &state.marking(),
            (most < MAX_ALIKE).then_some((&now, &stamps)),
        )
    }

    fn replay(&self, question: &Question, context: &Context) -> Result<Reply> {
        let steps = &question.given_path()?.steps;
        let mut firings = Vec::new();
        for step in &steps[1..] {
            let find = |name: &String| {
                let transition = self.game.net.transitions.iter().position(|transition| transition.name == *name);
                transition.ok_or_else(|| misfit(format!("the net has no transition `{name}`")))
            };
            let time = step.time.ok_or_else(|| misfit("a step of a timed run needs its `time`"))?;
            firings.push((self.grains(time)?, step.action.as_ref().map(find).transpose()?));
        }
        let start = self.state_of(&RunState { step: steps[0].clone(), ..RunState::default() })?;
        let states =
            self.game.replay(start, &firings)?.ok_or_else(|| misfit("the net cannot fire as the witness says"))?;
        let fired = [None].into_iter().chain(firings.iter().map(|&(_, transition)| transition));
        let tell = |(state, fired)| Ok(self.tell(fired, state, &self.game.prospects(state)?, context));
        Ok(Reply { states: states.iter().zip(fired).map(tell).collect::<Result<_>>()?, ..Reply::default() })
    }

    fn outline(&self, context: &Context) -> Outline {
        let Net { places, transitions, .. } = &self.game.net;
        let variable =
            |name: &String| StateVariable { name: name.clone(), boolean: false, low: 0, high: Net::MAX_TOKENS.into() };
        let action =
            |name: &String, span| Action { action: Some(name.clone()), lines: vec![context.sources.line(span)] };
        Outline {
            kind: self.kind(),
            variables: places.iter().map(|place| variable(&place.name)).collect(),
            actions: transitions.iter().map(|transition| action(&transition.name, transition.span)).collect(),
            ..Outline::default()
        }
    }
}

impl Dynamics for TimedNet {
    fn kind(&self) -> String {
        "tbnet".to_owned()
    }

    fn warnings(&self, context: &Context) -> Vec<Warning> {
        self.warnings.iter().map(|warning| context.warning(warning)).collect()
    }

    fn answer(&self, question: &Question, context: &Context) -> Result<Reply> {
        let mut random = random_for(question.seed, 0);
        match question.ask {
            Ask::Outline => Ok(Reply { outline: Some(self.outline(context)), ..Reply::default() }),
            Ask::Initial => {
                let states = self.reply(None, &self.game.initial(), context)?.states;
                Ok(Reply { states, count: Some(Number(1.0)), ..Reply::default() })
            }
            Ask::Replay => self.replay(question, context),
            Ask::Choices => {
                let state = self.state_of(question.given_state()?)?;
                Ok(Reply { commands: self.statuses(&state, context), ..self.reply(None, &state, context)? })
            }
            Ask::Outcomes => {
                Err(misfit("a firing has an outcome for each time in its window, so they cannot be listed"))
            }
            Ask::Step => {
                let mut state = self.state_of(question.given_state()?)?;
                let prospects = self.game.prospects(&state)?;
                let at = question.time.map(|time| self.grains(time)).transpose()?;
                let fired = self.fire(&mut state, &prospects, question.choice, at, &mut random)?;
                self.reply(Some(fired), &state, context)
            }
            Ask::Run => {
                let start = question.state.as_ref().map_or(Ok(self.game.initial()), |state| self.state_of(state))?;
                let run = self.listed_walk(start, random, question.steps, 0, context)?;
                let last = run.states.last().filter(|_| run.error.is_none());
                let reply = last.map(|last| self.reply(None, &self.state_of(last)?, context)).transpose()?;
                Ok(Reply {
                    states: run.states,
                    ending: Some(run.ending),
                    error: run.error,
                    ..reply.unwrap_or_default()
                })
            }
        }
    }

    fn list(&self, settings: &RunSettings, run: u64, skipped: u64, context: &Context) -> Result<Run> {
        let own =
            self.listed_walk(self.game.initial(), random_for(settings.seed, run), settings.steps, skipped, context)?;
        Ok(Run { number: run + 1, ..own })
    }

    fn header(&self) -> String {
        log::header(&self.game.net.places.iter().map(|place| place.name.clone()).collect::<Vec<_>>(), true)
    }

    fn with_runner(
        &self,
        settings: &RunSettings,
        context: &Context,
        work: &mut dyn FnMut(Runner) -> Result<()>,
    ) -> Result<()> {
        let actions: Vec<_> = self.game.net.transitions.iter().map(|transition| log::cell(&transition.name)).collect();
        work(&|run, mut rows, steps| {
            self.walk(
                self.game.initial(),
                random_for(settings.seed, run),
                settings.steps,
                context,
                &mut |taken, fired, state, _| {
                    *steps = taken;
                    let Some(rows) = &mut rows else { return Ok(()) };
                    rows.begin(run, Some(self.game.elapsed(state.now)), fired.map_or("", |index| &actions[index]));
                    state.marking().iter().for_each(|tokens| rows.add(tokens));
                    rows.end()
                },
            )
        })
    }
}
