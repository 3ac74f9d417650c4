//! The strategy of a property, in the two forms in which PRISM writes one.

use adaptcheck_engine::{Checker, Memory, Settings, Strategy, explore};
use adaptcheck_lang::Member;
use adaptcheck_model::{Code, Error, Result};
use rustc_hash::FxHashMap;

use super::listing::Lister;
use super::{StateSpace, tra};
use crate::job::{Context, lower_program};
use crate::{Constants, Diagnostic, Observer, Session};

/// How a strategy is written. Both forms have the states that it reaches before the property's outcome is decided.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StrategyFormat {
    /// As by PRISM's `-exportstrat`: a line such as `(3,true)=east` for each state, or `(3,true),2=east` with memory.
    Actions,
    /// As by PRISM's `-exportadv`: the chosen transitions as a `.tra` file, with the numbers of the model's `.sta` file.
    Transitions,
}

/// A state of the file, the strategy's memory, and the choice that it then takes.
type Decision = (usize, Option<u64>, usize);

impl Session {
    /// The strategy that attains the value of the session's one property, as PRISM would write it.
    ///
    /// # Errors
    ///
    /// If the property has no strategy, or the form cannot hold it.
    pub fn prism_strategy(
        &mut self,
        point: &Constants,
        observer: &dyn Observer,
        format: StrategyFormat,
    ) -> Result<String, Diagnostic> {
        self.with_job(point, observer, |job, bindings, context| {
            let (_, members) = lower_program(job, bindings, context, "it has no strategy")?;
            let (space, decisions) = decisions(&members, context)?;
            match format {
                StrategyFormat::Actions => Ok(actions(&space, &decisions)),
                StrategyFormat::Transitions => transitions(&space, &decisions),
            }
        })
    }
}

fn beyond_the_format(what: &str) -> Error {
    let error = Error::new(Code::Unsupported, format!("this form of a strategy cannot hold {what}"));
    error.with_help("write a controller with `adaptcheck controller`; `export --controller` then gives its chain")
}

/// The model's state space and the strategy's decisions, in the order of their states.
fn decisions(members: &[Member], context: &Context) -> Result<(StateSpace, Vec<Decision>)> {
    let [member] = members else { return Err(beyond_the_format("the members of a family that differ in shape")) };
    let [property] = &member.properties[..] else {
        let message = format!("a strategy is for one property, but there are {}", member.properties.len());
        return Err(
            Error::new(Code::InvalidProperty, message).with_help("give one with `-p`, or pick one with `--only`")
        );
    };
    let property = property.clone()?;
    let space = explore(&member.model, context.control)?;
    let settings = Settings { precision: context.options.precision, witness_limit: usize::MAX };
    context.begin_property(0, 1);
    let answer = Checker::new(&member.model, &space, settings, context.control)?.answer(property)?;
    let strategy = match &answer.witness.as_ref().map_or(&[][..], |witness| &witness.strategies) {
        [] => {
            let error = Error::new(Code::InvalidProperty, "this property has no strategy");
            let help = "ask for an optimum in a model with choices, such as `Pmax=? [ F goal ]`";
            return Err(answer.details.warnings.first().cloned().unwrap_or(error.with_help(help)));
        }
        [only] => only,
        _ => return Err(beyond_the_format("a random choice among strategies")),
    };
    if strategy.decisions.iter().any(|it| it.from_time.is_some() || it.choice.hands_over) {
        return Err(beyond_the_format("choices that depend on the clock, or that hand over the turn"));
    }
    let mut lister = Lister::new(members, context);
    let numbers = lister.add(0, &space)?;
    let listed = lister.finish();
    let by_values = (0..space.state_count()).map(|state| (space.values(state), numbers[state] as usize)).collect();
    let decisions = in_the_file(strategy, &listed, &by_values);
    Ok((listed, decisions))
}

fn in_the_file(strategy: &Strategy, space: &StateSpace, numbers: &FxHashMap<Vec<i64>, usize>) -> Vec<Decision> {
    let mut chosen = FxHashMap::default();
    // Where a controller commits and its environment replies, the reply is the step that is taken.
    for is_reply in [false, true] {
        for decision in strategy.decisions.iter().filter(|decision| decision.is_reply == is_reply) {
            let state = numbers[&decision.state];
            chosen.insert((state, decision.memory), space.choices(state).start + decision.choice.index);
        }
    }
    // The strategy does not list the states that have just one choice, but PRISM does.
    let mut is_reached = vec![false; space.state_count()];
    let mut pending = if strategy.memory == Memory::None { space.labels["init"].clone() } else { Vec::new() };
    while let Some(state) = pending.pop().map(|state| state as usize) {
        if std::mem::replace(&mut is_reached[state], true) {
            continue;
        }
        if space.choices(state).len() == 1 {
            chosen.insert((state, None), space.choices(state).start);
        }
        pending.extend(chosen.get(&(state, None)).into_iter().flat_map(|&it| &space.targets[space.branches(it)]));
    }
    let mut decisions: Vec<_> = chosen.into_iter().map(|((state, memory), choice)| (state, memory, choice)).collect();
    decisions.sort_unstable();
    decisions
}

fn actions(space: &StateSpace, decisions: &[Decision]) -> String {
    let line = |&(state, memory, choice): &Decision| {
        let memory = memory.map(|memory| format!(",{memory}")).unwrap_or_default();
        format!("{}{memory}={}\n", tra::tuple(space, state), space.action(choice))
    };
    decisions.iter().map(line).collect()
}

fn transitions(space: &StateSpace, decisions: &[Decision]) -> Result<String> {
    if space.kind.has_maximal_progress() {
        return Err(beyond_the_format("the delays of a Markov automaton"));
    }
    let count: usize = decisions.iter().map(|&(_, _, choice)| space.branches(choice).len()).sum();
    let mut text = format!("{} {count}\n", space.state_count());
    for &(state, memory, choice) in decisions {
        if memory.is_some() {
            return Err(beyond_the_format("memory"));
        }
        for branch in space.branches(choice) {
            let line =
                format!("{state} {} {} {}", space.targets[branch], space.weight(state, branch), space.action(choice));
            text += line.trim_end();
            text.push('\n');
        }
    }
    Ok(text)
}
