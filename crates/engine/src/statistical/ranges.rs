//! What stays the same for ever from a state on, however many states it reaches.
//!
//! This is an interval analysis with widening (Cousot and Cousot, 1977). It finds a range for each variable that no
//! step leaves. So it sees that a flag which no command resets has decided a run, while other modules go on.

use adaptcheck_model::{CommandId, Interval, Model, RangeEvaluator};

use super::closure::Closure;
use crate::simulate::Simulation;

/// A range that has grown so often is widened to the variable's bound.
const EXACT_GROWTHS: u8 = 2;

/// One abstract state, which stands for all that a packed `state` reaches.
pub fn abstraction(simulation: &Simulation, state: &[u64]) -> Closure {
    let model = &simulation.system.model;
    let mut ranges = invariant(model, &simulation.system.layout().unpack(state));
    let mut atoms = Vec::new();
    for atom in &simulation.observed.values {
        let truths = atom.0.map(|id| ranges.truth(id));
        atoms.push(truths[0].filter(|_| truths.iter().all(|&truth| truth == truths[0])));
    }
    let mut earns = Vec::new();
    for structure in &simulation.observed.rewards {
        let mut items = model.rewards[structure.index()].items.iter();
        let earns_nothing =
            items.all(|it| ranges.truth(it.guard) == Some(false) || ranges.evaluate(it.value) == Ok(Interval::ZERO));
        earns.push(earns_nothing.then_some(false));
    }
    Closure { successors: vec![vec![0]], atoms: vec![atoms], earns: vec![earns] }
}

fn invariant<'a>(model: &'a Model, values: &[i64]) -> RangeEvaluator<'a> {
    let mut ranges =
        RangeEvaluator::new(&model.exprs, values.iter().map(|&value| Interval::point(value as f64)).collect());
    for &variable in &model.transient {
        ranges.set(variable, model.variables[variable.index()].range());
    }
    let mut growths = vec![0; values.len()];
    loop {
        let mut has_grown = false;
        for command in possible_commands(model, &mut ranges) {
            for assignment in model.commands[command.index()].branches.iter().flat_map(|branch| &branch.assignments) {
                let declared = model.variables[assignment.variable.index()].range();
                let old = ranges.range(assignment.variable);
                let hull = old.hull(ranges.evaluate(assignment.value).unwrap_or(declared));
                let growths = &mut growths[assignment.variable.index()];
                let is_widened = *growths >= EXACT_GROWTHS;
                let new = Interval::new(
                    if is_widened && hull.lower < old.lower { declared.lower } else { hull.lower.max(declared.lower) },
                    if is_widened && hull.upper > old.upper { declared.upper } else { hull.upper.min(declared.upper) },
                );
                if new != old {
                    ranges.set(assignment.variable, new);
                    *growths += 1;
                    has_grown = true;
                }
            }
        }
        if !has_grown {
            return ranges;
        }
    }
}

/// The commands that may take part in a step somewhere within the `ranges`.
fn possible_commands(model: &Model, ranges: &mut RangeEvaluator) -> Vec<CommandId> {
    let may_hold: Vec<_> = model.commands.iter().map(|command| ranges.truth(command.guard) != Some(false)).collect();
    let is_possible = |command: &CommandId| may_hold[command.index()];
    let syncs = model.syncs.iter().filter(|sync| sync.parts.iter().all(|part| part.iter().any(is_possible)));
    let inputs = model.components.iter().flat_map(|components| &components.listeners).map(|listener| &listener.inputs);
    let mut commands: Vec<_> =
        syncs.flat_map(|sync| &sync.parts).chain(inputs).flatten().copied().filter(is_possible).collect();
    commands.sort_unstable();
    commands.dedup();
    commands
}
