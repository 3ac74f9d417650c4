//! Answers to questions about single states.

use adaptcheck_engine::Move;
use adaptcheck_engine::simulate::{InitialStates, Outcome, Sampler, random_for};
use adaptcheck_model::{ControlOfSteps, Result, Type};
use indexmap::{IndexMap, IndexSet};

use super::actions::Actions;
use super::states::{Teller, declared, reward_names, switchable, values_of};
use super::{Family, Member, draw_member};
use crate::explain::{command_statuses, transition_statuses};
use crate::job::Context;
use crate::simulate::{
    Ask, Dynamics, Offer, Outline, Question, Reply, RunState, StateVariable, misfit, no_such_choice,
};
use crate::{Number, Step, Witness};

/// Among so many choices, a replay looks for the one that a step of a witness names.
const MAX_SEARCHED: usize = 10_000;

pub fn answer(family: &Family, question: &Question, context: &Context) -> Result<Reply> {
    let eligible = family.eligible(question.member.as_deref())?;
    let mut random = random_for(question.seed, 0);
    let (member, given) = match (question.ask, &question.state) {
        (Ask::Outline, _) => {
            return Ok(Reply {
                outline: Some(outline(family, &family.members[eligible], context)),
                ..Reply::default()
            });
        }
        (Ask::Initial, _) => return initial(&family.members[eligible], question, context),
        (Ask::Replay, _) => (member_of_witness(family, question, context)?, None),
        (Ask::Run, None) => {
            let index;
            (index, random) = draw_member(&eligible, question.seed, 0);
            (&family.members[index], None)
        }
        _ => {
            let state = question.given_state()?;
            (
                member_of(family, state.member.as_deref().or(question.member.as_deref()), &state.step, context)?,
                Some(state),
            )
        }
    };
    let simulation = member.simulation();
    let teller = Teller::new(member, &simulation, context);
    let mut cursor = Cursor::new(&teller);
    if question.ask == Ask::Replay {
        return cursor.replay(question.given_path()?);
    }
    let (start, values) = match given {
        Some(state) => (state.clone(), values_of(member.model(), &state.step, context)?),
        None => simulation.draw_initial(&mut random, context.control).map(|values| (teller.first(&values), values))?,
    };
    if question.ask == Ask::Run {
        let run = teller.walk(start, &values, random, question.steps, 0)?;
        let mut reply = Reply::default();
        if let Some(last) = run.states.last().filter(|_| run.error.is_none()) {
            cursor.enter(last.clone(), values_of(member.model(), &last.step, context)?)?;
            reply = cursor.choices(question)?;
        }
        return Ok(Reply { states: run.states, ending: Some(run.ending), error: run.error, ..reply });
    }
    cursor.enter(start, values)?;
    let chosen =
        question.choice.filter(|_| question.ask != Ask::Choices).map(|choice| cursor.chosen(choice)).transpose()?;
    match question.ask {
        Ask::Outcomes => cursor.outcomes(chosen.as_ref(), question.limit as usize),
        Ask::Step if cursor.state.deadlock => Err(no_such_choice(0, 0)),
        Ask::Step => {
            let delay = cursor.sampler.draw_delay(&mut random).unwrap_or(0.0);
            let outcome = cursor.sampler.draw(chosen.as_ref(), &mut random)?;
            let (state, values) = cursor.after(&outcome, delay);
            cursor.enter(state, values)?;
            cursor.choices(question)
        }
        _ => {
            let marking = || cursor.values.iter().map(|&tokens| tokens as u32).collect::<Vec<_>>();
            let commands = match &family.net {
                Some(net) => transition_statuses(net, context.sources, &marking(), None),
                None => command_statuses(member.model(), context.sources, &cursor.values),
            };
            Ok(Reply { commands, ..cursor.choices(question)? })
        }
    }
}

/// The member with this name, or else the first that has such a state.
fn member_of<'f>(family: &'f Family, name: Option<&str>, step: &Step, context: &Context) -> Result<&'f Member> {
    let members = &family.members[family.eligible(name)?];
    Ok(members.iter().find(|member| values_of(member.model(), step, context).is_ok()).unwrap_or(&members[0]))
}

fn member_of_witness<'f>(family: &'f Family, question: &Question, context: &Context) -> Result<&'f Member> {
    let witness = question.given_path()?;
    // Only its description tells the family parameters of a witness, or its candidate.
    let is_named = |name: &&str| {
        witness.description.ends_with(&format!(" the member {name}."))
            || witness.description.starts_with(&format!("For `{name}`"))
    };
    let named = family.members.iter().filter_map(|member| member.name.as_deref()).find(is_named);
    member_of(family, question.member.as_deref().or(named), &witness.steps[0], context)
}

fn outline(family: &Family, members: &[Member], context: &Context) -> Outline {
    let models = || members.iter().map(Member::model);
    let mut variables = IndexMap::<&str, StateVariable>::new();
    for variable in models().flat_map(|model| declared(model).map(|id| &model.variables[id.index()])) {
        let (name, low, high) = (variable.name.clone(), variable.low, variable.high);
        let known = variables.entry(&variable.name).or_insert(StateVariable {
            name,
            boolean: variable.ty == Type::Bool,
            low,
            high,
        });
        (known.low, known.high) = (known.low.min(low), known.high.max(high));
    }
    let distinct = |names: Vec<String>| names.into_iter().collect::<IndexSet<_>>().into_iter().collect();
    let actions = match members {
        [only] => only
            .actions
            .get_or_init(|| Actions::new(only.model()))
            .as_ref()
            .map(|it| it.list(only.model(), context.sources)),
        _ => None,
    };
    Outline {
        kind: family.kind(),
        members: family.members.iter().filter_map(|member| member.name.clone()).collect(),
        variables: variables.into_values().collect(),
        features: distinct(models().flat_map(switchable).map(|feature| feature.name.clone()).collect()),
        modes: models()
            .flat_map(|model| &model.structure)
            .flat_map(|it| &it.modes)
            .map(|mode| mode.name.clone())
            .collect(),
        rewards: distinct(models().flat_map(reward_names).collect()),
        actions: actions.unwrap_or_default(),
    }
}

fn initial(members: &[Member], question: &Question, context: &Context) -> Result<Reply> {
    let limit = question.limit as usize;
    let count: Option<f64> = members.iter().map(|member| member.system.initial.count(member.model())).sum();
    let mut reply = Reply { count: count.map(Number), ..Reply::default() };
    for member in members {
        let simulation = member.simulation();
        let teller = Teller::new(member, &simulation, context);
        let mut cursor = Cursor::new(&teller);
        for values in InitialStates::list(member.model(), &[], limit + 1 - reply.states.len(), context.control)? {
            if reply.states.len() == limit {
                return Ok(Reply { truncated: true, ..reply });
            }
            simulation.admit(&values)?;
            cursor.enter(teller.first(&values), values)?;
            reply.states.push(cursor.state.clone());
        }
    }
    Ok(reply)
}

/// A sampler, with the state that it is in.
struct Cursor<'a> {
    teller: &'a Teller<'a>,
    sampler: Sampler<'a>,
    state: RunState,
    values: Vec<i64>,
    observed: Vec<f64>,
}

impl<'a> Cursor<'a> {
    fn new(teller: &'a Teller<'a>) -> Self {
        let observed = vec![0.0; teller.first_reward() + teller.simulation.observed.rewards.len()];
        Self {
            teller,
            sampler: Sampler::new(teller.simulation),
            state: RunState::default(),
            values: Vec::new(),
            observed,
        }
    }

    fn enter(&mut self, state: RunState, values: Vec<i64>) -> Result<()> {
        self.teller.context.control.poll()?;
        let packed = self.teller.simulation.pack(&values);
        self.sampler.enter(&packed)?;
        self.sampler.observe(&packed, &mut self.observed);
        self.state = self.teller.observed(state, self.sampler.standing.is_deadlock, |index| self.observed[index]);
        self.values = values;
        Ok(())
    }

    /// The state to which a step has led after a `delay`, and its values.
    fn after(&self, outcome: &Outcome, delay: f64) -> (RunState, Vec<i64>) {
        let teller = self.teller;
        let values = teller.member.system.layout().unpack(&outcome.target);
        let mut totals = teller.totals(&self.state);
        totals.add(delay, |index| self.observed[teller.first_reward() + index], |index| outcome.earned[index]);
        (teller.with_totals(teller.step(Some((&self.values, &outcome.taken)), &values), &totals), values)
    }

    /// How long the state lasts on average.
    fn mean_delay(&self) -> f64 {
        self.sampler.standing.exit_rate.recip()
    }

    fn chosen(&mut self, choice: u64) -> Result<Move> {
        let mut moves = self.sampler.moves(choice as usize + 1)?;
        let count = moves.len();
        moves
            .pop()
            .filter(|_| count > choice as usize)
            .map(|(chosen, _)| chosen)
            .ok_or_else(|| no_such_choice(choice, count))
    }

    /// The state with its choices.
    fn choices(&mut self, question: &Question) -> Result<Reply> {
        let member = self.teller.member;
        let model = member.model();
        let mut moves = self.sampler.moves(question.limit as usize + 1)?;
        let truncated = moves.len() > question.limit as usize;
        moves.truncate(question.limit as usize);
        let count = self.sampler.count();
        let actions = question.numbered.then(|| member.actions.get_or_init(|| Actions::new(model)).as_ref()).flatten();
        let player = |taken: &Move| {
            let game = model.game.as_ref()?;
            let ControlOfSteps::TurnBased(owners) = &game.control else { return None };
            Some(game.players[owners[taken.sync?.index()]?.index()].clone())
        };
        let offer = |(taken, rate): &(Move, f64)| Offer {
            choice: self.teller.names.choice(taken),
            rate: count.is_none().then_some(*rate),
            window: None,
            player: player(taken),
            number: actions.and_then(|actions| actions.number(taken)),
        };
        let count = count.or((!truncated).then_some(moves.len() as f64)).map(Number);
        Ok(Reply {
            states: vec![self.state.clone()],
            choices: moves.iter().map(offer).collect(),
            count,
            truncated,
            ..Reply::default()
        })
    }

    fn outcomes(&mut self, chosen: Option<&Move>, limit: usize) -> Result<Reply> {
        let outcomes = self.sampler.outcomes(chosen, limit + 1)?;
        let mut reply = Reply { truncated: outcomes.len() > limit, ..Reply::default() };
        let mut next = Self::new(self.teller);
        for outcome in outcomes.iter().take(limit) {
            let (state, values) = self.after(outcome, self.mean_delay());
            next.enter(RunState { probability: Some(outcome.probability), ..state }, values)?;
            reply.states.push(next.state.clone());
        }
        Ok(reply)
    }

    /// In continuous time, each state lasts as long as it does on average.
    fn replay(&mut self, witness: &Witness) -> Result<Reply> {
        let teller = self.teller;
        let mut reply = Reply::default();
        for step in &witness.steps {
            let values = values_of(teller.member.model(), step, teller.context)?;
            let mut totals = teller.totals(&self.state);
            if !reply.states.is_empty() {
                let earned = self.earned_on_way_to(step, &values)?;
                totals.add(
                    self.mean_delay(),
                    |index| self.observed[teller.first_reward() + index],
                    |index| earned[index],
                );
            }
            let shown = Step { state: teller.step(None, &values).state, loop_choice: None, ..step.clone() };
            self.enter(teller.with_totals(shown, &totals), values)?;
            reply.states.push(self.state.clone());
        }
        Ok(reply)
    }

    /// What the choice that a `step` of a witness names earns.
    fn earned_on_way_to(&mut self, step: &Step, values: &[i64]) -> Result<Vec<f64>> {
        let names = &self.teller.names;
        let moves = self.sampler.moves(MAX_SEARCHED)?;
        let is_named = |taken: &&Move| {
            let own = names.step(&self.values, taken, values);
            let roles = |step: &Step| step.roles.clone().unwrap_or_default();
            own.lines == step.lines && own.modules == step.modules && roles(&own) == roles(step)
        };
        let named = moves.iter().map(|(taken, _)| taken).find(is_named);
        // A witness of a stochastic net leaves out the immediate firings, and one of a deadlock takes its self-loop.
        let may_be_unnamed = self.sampler.standing.is_vanishing || self.state.deadlock || moves.len() == MAX_SEARCHED;
        if named.is_none() && !may_be_unnamed {
            let state = self.teller.member.model().describe_state(&self.values);
            return Err(misfit(format!("the witness takes a step that the model does not have in the state {state}")));
        }
        Ok(self.sampler.draw(named, &mut random_for(0, 0))?.earned)
    }
}
