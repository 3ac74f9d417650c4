//! The way to an error in a reachable state, whichever engine met it.

use adaptcheck_model::{Control, Error, Model, Result};

use crate::adaptability::Rules;
use crate::answer::{Trace, Witness};
use crate::explore::{Probe, Rewriting, Scope, path_within};

/// Where the symbolic engine found no path, the states may be far too many to list. Only so many are tried then.
const STATES_AFTER_SYMBOLIC: usize = 1 << 20;

/// A shortest path to the state that `error` is about, if it has one. At most `limit` of its steps are listed.
pub fn error_witness(model: &Model, error: &Error, limit: usize, control: &Control) -> Result<Option<Witness>> {
    // A property may be answered on a model with further variables, which only watch the others.
    let own = |state: &Vec<i64>| state.get(..model.variables.len()).map(<[i64]>::to_vec);
    let Some(goal) = error.state.as_ref().and_then(own) else { return Ok(None) };
    let path = match &error.path {
        Some(path) if !path.is_empty() => path.iter().map(own).collect(),
        tried => {
            let rules = model.structure.as_ref().map(|structure| Rules::new(model, structure));
            let scope = Scope { rewriting: rules.as_ref().map(|rules| rules as &dyn Rewriting), ..Scope::default() };
            let most_states = if tried.is_some() { STATES_AFTER_SYMBOLIC } else { usize::MAX };
            path_within(model, scope, &goal, most_states, control)?
        }
    };
    let Some(mut states) = path else { return Ok(None) };
    let length = states.len();
    states.truncate(limit);
    // No command changes the position in a structure.
    let mut targets = states.get(1..).unwrap_or_default().to_vec();
    if let Some(position) = model.structure.as_ref().map(|structure| structure.position.index()) {
        targets.iter_mut().zip(&states).for_each(|(target, source)| target[position] = source[position]);
    }
    let moves = Probe::new(model).moves(states.iter().zip(&targets), control)?;
    let trace = Trace { states, moves, length, ..Trace::default() };
    Ok(Some(Witness {
        description: "A shortest path to the error.".to_owned(),
        trace: Some(trace),
        ..Witness::default()
    }))
}
