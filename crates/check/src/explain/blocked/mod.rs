//! Says of each command whether it is enabled in a state, and if not, why.
//!
//! Nothing here needs a state space or compiled code. `conditions` finds the conjuncts of a guard that are false. A
//! command whose guard holds may still lack a step: `partners` looks at what it synchronises with, and `modes` at the
//! structure of an `S[B]` system. `nets` does all of it for the transitions of a net.

mod conditions;
mod modes;
mod nets;
mod partners;

use std::sync::Arc;

use adaptcheck_model::{CommandId, Conjunct, Model, Origin, Sources, Span, WrittenCommand};
use indexmap::IndexMap;

pub use conditions::quoted;
pub use nets::transition_statuses;

use crate::{CommandStatus, Reason};
use partners::Steps;

/// The most commands that a deadlock's warning lists, and the most reasons of one command.
const MAX_BLOCKED: usize = 50;
const MAX_REASONS: usize = 8;

/// One state of a model.
#[derive(Clone, Copy)]
struct Scene<'a> {
    model: &'a Model,
    sources: &'a Sources,
    values: &'a [i64],
}

impl Scene<'_> {
    fn reason(&self, code: &str, message: String, span: Option<Span>) -> Reason {
        Reason { code: code.to_owned(), message, line: span.map(|span| self.sources.line(span)), ..Reason::default() }
    }
}

/// The commands of `model` in the state that has these `values`, by module and then as they are written.
pub fn command_statuses(model: &Model, sources: &Sources, values: &[i64]) -> Vec<CommandStatus> {
    let mut values = values.to_vec();
    for variable in &model.transient {
        values[variable.index()] = model.variables[variable.index()].low;
    }
    let scene = Scene { model, sources, values: &values };
    let steps = Steps::new(scene);
    let unrecorded = unrecorded_commands(model);
    let mut groups = IndexMap::<_, Vec<_>>::new();
    for copy in model.written.commands.iter().chain(&unrecorded) {
        groups.entry((&copy.module, copy.span, &copy.action)).or_default().push(copy);
    }
    let mut modules = IndexMap::<_, Vec<_>>::new();
    for ((module, span, action), copies) in groups {
        let enabled = copies.iter().flat_map(|copy| &copy.commands).any(|&command| steps.fires(command));
        modules.entry(module).or_default().push(CommandStatus {
            module: Some(module.to_string()).filter(|name| !name.is_empty()),
            action: action.as_deref().map(str::to_owned),
            file: sources.name(span.file).to_owned(),
            line: sources.line(span),
            enabled,
            reasons: if enabled { Vec::new() } else { reasons(scene, &steps, &copies) },
        });
    }
    modules.values_mut().for_each(|statuses| statuses.sort_by_key(|status| status.line));
    modules.into_values().flatten().collect()
}

/// Records for the commands that the model's language has kept none of.
fn unrecorded_commands(model: &Model) -> Vec<WrittenCommand> {
    let mut is_recorded = vec![false; model.commands.len()];
    for command in model.written.commands.iter().flat_map(|copy| &copy.commands) {
        is_recorded[command.index()] = true;
    }
    let mut actions = vec![None; model.commands.len()];
    for sync in &model.syncs {
        sync.parts.iter().flatten().for_each(|command| actions[command.index()] = sync.action.as_deref());
    }
    let record = |(index, command): (usize, &adaptcheck_model::Command)| {
        let span = command.span.filter(|_| !is_recorded[index])?;
        // An empty span has no text to quote.
        let guard = Conjunct::written(command.guard, Span { end: span.start, ..span });
        let module = command.module.clone().unwrap_or_default();
        Some(
            WrittenCommand::new(span, module, actions[index].map(Arc::from), vec![guard])
                .lowered_to([CommandId::new(index)]),
        )
    };
    model.commands.iter().enumerate().filter_map(record).collect()
}

/// Why none of the `copies` of a command fires. Those that come nearest to it speak for all.
fn reasons(scene: Scene, steps: &Steps, copies: &[&WrittenCommand]) -> Vec<Reason> {
    let failing: Vec<_> = copies.iter().map(|copy| scene.failing(&copy.conjuncts)).collect();
    let distance = |failing: &[Conjunct]| {
        let is_off = failing.iter().any(|conjunct| matches!(conjunct.origin, Origin::Feature { .. }));
        (is_off, failing.len())
    };
    let least = failing.iter().map(|failing| distance(failing)).min();
    let nearest = copies.iter().zip(&failing).filter(|(_, failing)| Some(distance(failing)) == least);
    let mut reasons = Vec::new();
    for (copy, failing) in nearest {
        let mut own: Vec<_> = failing.iter().take(MAX_REASONS).map(|conjunct| scene.blame(conjunct)).collect();
        if own.is_empty() {
            own = steps.obstacles(copy);
        }
        for reason in own {
            if reasons.len() < MAX_REASONS && !reasons.contains(&reason) {
                reasons.push(reason);
            }
        }
    }
    reasons
}

/// The blocked ones of the `statuses` that a deadlock's warning lists. A command whose own guard holds is more likely
/// the one that was meant to fire, and so is one with few reasons against it.
pub fn nearest_to_firing(mut statuses: Vec<CommandStatus>) -> Vec<CommandStatus> {
    let distance = |status: &CommandStatus| {
        let count = |codes: &[&str]| status.reasons.iter().filter(|reason| codes.contains(&&*reason.code)).count();
        (count(&["feature"]), count(&["guard", "token"]))
    };
    statuses.retain(|status| !status.enabled);
    statuses.sort_by_key(distance);
    statuses.truncate(MAX_BLOCKED);
    statuses
}
