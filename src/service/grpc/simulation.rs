//! Questions to the simulator, and its replies, as protobuf.

use adaptcheck_check::simulate::{self, Offer, Outline, Question, Reply, RunState};
use adaptcheck_check::{Number, Step, Value, Witness};

use super::messages::variant;
use super::pb;
use super::report::{list, twin_enums};
use crate::service::error::{Error, Result};

twin_enums! {
    simulate::Ask { Outline, Initial, Choices, Outcomes, Step, Run, Replay }
    simulate::Ending { Steps, Deadlock, Until, Error }
}

/// JSON has no other numbers, and a question is passed on as JSON.
fn finite(field: &str, number: f64) -> Result<f64> {
    if number.is_finite() { Ok(number) } else { Err(Error::malformed(format!("`{field}` is not finite"))) }
}

impl TryFrom<pb::Question> for Question {
    type Error = Error;

    fn try_from(message: pb::Question) -> Result<Self> {
        let defaults = Self::default();
        let path = |witness: pb::Witness| {
            let steps = witness.steps.into_iter().map(step).collect::<Result<_>>()?;
            Ok::<_, Error>(Witness::path(witness.description, steps))
        };
        Ok(Self {
            ask: variant::<pb::Ask, _>("ask", message.ask)?.unwrap_or_default(),
            state: message.state.map(state).transpose()?,
            choice: message.choice,
            time: message.time.map(|time| finite("time", time)).transpose()?,
            seed: message.seed,
            steps: message.steps.unwrap_or(defaults.steps),
            until: message.until,
            watch: message.watch,
            member: message.member,
            limit: message.limit.unwrap_or(defaults.limit),
            numbered: message.numbered,
            witness: message.witness.map(path).transpose()?,
        })
    }
}

fn state(message: pb::RunState) -> Result<RunState> {
    let mut state =
        RunState { step: step(message.step.unwrap_or_default())?, member: message.member, ..RunState::default() };
    for pb::Stamp { place, time, tokens } in message.stamps {
        state.stamps.get_or_insert_default().entry(place).or_default().push((finite("time", time)?, tokens));
    }
    for (name, total) in message.rewards {
        state.rewards.insert(name, Number(finite("rewards", total)?));
    }
    Ok(state)
}

/// What a step says of its state, and of the commands that led to it.
fn step(message: pb::Step) -> Result<Step> {
    let variable = |pb::Variable { name, value }: pb::Variable| match value.and_then(|value| value.kind) {
        Some(pb::value::Kind::Boolean(truth)) => Ok((name.into(), Value::Bool(truth))),
        Some(pb::value::Kind::Integer(int)) => Ok((name.into(), Value::Int(int))),
        _ => Err(Error::malformed(format!("the variable `{name}` needs a boolean or an integer"))),
    };
    let unless_empty = |names: Vec<String>| Some(names).filter(|names| !names.is_empty());
    Ok(Step {
        state: message.state.into_iter().map(variable).collect::<Result<_>>()?,
        action: message.action,
        lines: message.lines,
        modules: message.modules,
        roles: unless_empty(message.roles),
        features: unless_empty(message.features),
        time: message.time.map(|time| finite("time", time)).transpose()?,
        target: message.mode.is_some().then_some(message.target),
        mode: message.mode,
        adaptation: message.adaptation,
        ..Step::default()
    })
}

impl From<RunState> for pb::RunState {
    fn from(RunState { step, member, stamps, deadlock, watched, rewards, probability }: RunState) -> Self {
        let of_place = |(place, groups): (String, Vec<(f64, u32)>)| {
            groups.into_iter().map(move |(time, tokens)| pb::Stamp { place: place.clone(), time, tokens })
        };
        Self {
            step: Some(step.into()),
            member,
            stamps: stamps.into_iter().flatten().flat_map(of_place).collect(),
            deadlock,
            watched: list(watched),
            rewards: rewards.into_iter().map(|(name, total)| (name, total.0)).collect(),
            probability,
        }
    }
}

impl From<Reply> for pb::Reply {
    fn from(Reply { states, choices, commands, count, truncated, ending, error, outline }: Reply) -> Self {
        Self {
            states: list(states),
            choices: list(choices),
            commands: list(commands),
            count: count.map(|count| count.0),
            truncated,
            ending: ending.map(pb::Ending::from).unwrap_or_default().into(),
            error: error.map(Into::into),
            outline: outline.map(Into::into),
        }
    }
}

impl From<Offer> for pb::Offer {
    fn from(Offer { choice, rate, window, player, number }: Offer) -> Self {
        Self { choice: Some(choice.into()), rate, window: window.map(Into::into), player, number }
    }
}

impl From<Outline> for pb::Outline {
    fn from(Outline { kind, members, variables, features, modes, rewards, actions }: Outline) -> Self {
        let variable =
            |simulate::StateVariable { name, boolean, low, high }| pb::StateVariable { name, boolean, low, high };
        let action = |simulate::Action { action, lines }| pb::Action { action, lines };
        let (variables, actions) =
            (variables.into_iter().map(variable).collect(), actions.into_iter().map(action).collect());
        Self { r#type: kind, members, variables, features, modes, rewards, actions }
    }
}
