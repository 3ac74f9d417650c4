//! The way to a state in which a controller's choice is not enabled.

use adaptcheck_model::{Control, Error, Model};

use crate::answer::Trace;
use crate::explore::{Scope, explore_scope};
use crate::interface::Settings;
use crate::logic::Checker;
use crate::witness::deadlock_witness;

/// Of a longer path, the steps in the middle are left out.
const SHOWN_STEPS: usize = 40;

/// The error of the nearest such state, with a shortest path to it. `None` if that cannot be found within the limits.
pub fn with_path(model: &Model, control: &Control) -> Option<Error> {
    let mut lenient = model.clone();
    lenient.restriction.as_mut()?.is_lenient = true;
    let space = explore_scope(&lenient, Scope::default(), &|_, _| true, control).ok()?;
    let mut stepper = space.generator(model).stepper();
    let fault = |&state: &u32| Some((state, stepper.for_each(space.packed(state as usize), |_, _| Ok(())).err()?));
    let (state, error) = space.deadlocks.iter().find_map(fault)?;
    let checker =
        Checker::new(&lenient, &space, Settings { precision: 0.1, witness_limit: usize::MAX }, control).ok()?;
    let trace = deadlock_witness(&checker, state as usize).ok()?.trace?;
    Some(error.with_help(describe(model, &trace)))
}

fn describe(model: &Model, Trace { states, moves, .. }: &Trace) -> String {
    if moves.is_empty() {
        return "the path to that state is empty, since it is an initial one".to_owned();
    }
    let mut text = format!("a shortest path to that state is {}", model.describe_state(&states[0]));
    let left_out = SHOWN_STEPS / 2..moves.len().saturating_sub(SHOWN_STEPS / 2);
    for (at, (taken, state)) in moves.iter().zip(&states[1..]).enumerate() {
        if !left_out.contains(&at) {
            let action = taken.sync.and_then(|sync| model.syncs[sync.index()].action.as_deref());
            text += &format!(" [{}]→ {}", action.unwrap_or_default(), model.describe_state(state));
        } else if at == left_out.start {
            text += &format!(" … {} more steps …", left_out.len());
        }
    }
    text
}
