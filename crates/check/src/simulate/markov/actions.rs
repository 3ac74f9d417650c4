//! Numbers the choices of a model so that a number means the same in every state, as a learning agent needs it.
//!
//! A step is a command of each part. Where the guards of a part exclude each other, the state decides that command, so
//! only the other parts count. In a family with a controller only the controller's part counts, since the rest is its
//! environment.

use std::ops::ControlFlow;

use adaptcheck_engine::Move;
use adaptcheck_model::{Code, CommandId, Condition, Error, Interval, Model, Sources, for_each_valuation};

use crate::simulate::Action;

const MAX_ACTIONS: usize = 1 << 12;
/// The most pairs of guards that are compared. Any others are taken to overlap.
const MAX_PAIRS: usize = 1 << 14;

pub struct Actions {
    /// For each synchronisation, the number of its first action, and the parts in which there is a choice.
    syncs: Vec<(usize, Vec<Vec<CommandId>>)>,
}

impl Actions {
    pub fn new(model: &Model) -> Option<Self> {
        if !model.tags.is_empty() || model.structure.is_some() {
            return None;
        }
        let is_controllers =
            |command: &CommandId| model.game.as_ref().is_some_and(|game| game.rule_of(*command).is_some());
        let has_controller = (0..model.commands.len()).any(|index| is_controllers(&CommandId::new(index)));
        let mut pairs = 0;
        let mut count = 0_usize;
        let mut syncs = Vec::new();
        for sync in &model.syncs {
            let mut has_choice = |part: &&Vec<CommandId>| {
                let mut all =
                    part.iter().enumerate().flat_map(|(at, &one)| part[..at].iter().map(move |&other| [one, other]));
                all.any(|pair| {
                    pairs += 1;
                    pairs > MAX_PAIRS || may_overlap(model, pair)
                })
            };
            let is_agents = |part: &&Vec<CommandId>| !has_controller || part.iter().any(is_controllers);
            let open: Vec<_> = sync.parts.iter().filter(is_agents).filter(&mut has_choice).cloned().collect();
            let own = open.iter().try_fold(1_usize, |product, part| product.checked_mul(part.len()))?;
            syncs.push((count, open));
            count = count.checked_add(own).filter(|&count| count <= MAX_ACTIONS)?;
        }
        Some(Self { syncs })
    }

    pub fn number(&self, taken: &Move) -> Option<u64> {
        let (first, parts) = &self.syncs[taken.sync?.index()];
        let digit = |part: &Vec<CommandId>| part.iter().position(|command| taken.commands.contains(command));
        let offset = parts.iter().try_fold(0, |number, part| Some(number * part.len() + digit(part)?))?;
        Some((first + offset) as u64)
    }

    pub fn list(&self, model: &Model, sources: &Sources) -> Vec<Action> {
        let line = |command: &CommandId| model.commands[command.index()].span.map(|span| sources.line(span));
        let mut actions = Vec::new();
        for (sync, (_, parts)) in model.syncs.iter().zip(&self.syncs) {
            let mut combinations = vec![Vec::new()];
            for part in parts {
                let longer = |lines: &Vec<u32>| {
                    part.iter().map(|it| lines.iter().copied().chain(line(it)).collect()).collect::<Vec<_>>()
                };
                combinations = combinations.iter().flat_map(longer).collect();
            }
            actions.extend(combinations.into_iter().map(|lines| Action { action: sync.action.clone(), lines }));
        }
        actions
    }
}

/// Whether two commands are enabled together for some values, or that could not be told quickly.
fn may_overlap(model: &Model, pair: [CommandId; 2]) -> bool {
    let mut ranges: Vec<_> = model.variables.iter().map(|variable| Interval::point(variable.low as f64)).collect();
    let mut conditions = Vec::new();
    for command in pair.map(|id| &model.commands[id.index()]) {
        model
            .exprs
            .variables(command.guard)
            .iter()
            .for_each(|id| ranges[id.index()] = model.variables[id.index()].range());
        // The span only places a fault, which counts as an overlap.
        let Some(span) = command.span.or(model.variables.first().map(|variable| variable.span)) else { return true };
        conditions.push(Condition { expr: command.guard, span });
    }
    let mut polls = 0;
    let mut poll = || {
        polls += 1;
        if polls > 1 { Err(Error::new(Code::TooComplex, "the guards are hard to compare")) } else { Ok(()) }
    };
    let mut is_found = false;
    let mut visit = |_: &[i64]| {
        is_found = true;
        Ok(ControlFlow::Break(()))
    };
    for_each_valuation(&model.exprs, &ranges, &conditions, &mut poll, &mut visit).is_err() || is_found
}
