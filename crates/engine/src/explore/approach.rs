//! A shortest path to the state that an error is about.
//!
//! An error ends an exploration, and its states are lost with it. Keeping a parent for each state would cost every
//! sound model memory, so the search is made again here, and only as far as that state.

use adaptcheck_model::{Control, Model, Result};

use super::search::{Scope, start_table};
use super::{Compiled, Expander, Expansion, Generator};

/// How many states are expanded between two polls of the limits.
const POLL_INTERVAL: usize = 1024;

/// The states of a shortest path to `goal`, or to a state whose steps fail with an error about `goal`. There is none
/// if the first `most_states` states have neither.
pub fn path_within(
    model: &Model,
    scope: Scope,
    goal: &[i64],
    most_states: usize,
    control: &Control,
) -> Result<Option<Vec<Vec<i64>>>> {
    let compiled = Compiled::new(model);
    let generator = Generator { model, compiled: &compiled };
    let layout = &compiled.layout;
    let words = layout.words();
    let mut packed_goal = Vec::new();
    layout.pack(goal, &mut packed_goal);
    let mut table = start_table(model, layout, scope, &|states, _| states <= most_states, control)?;
    // An initial state is its own parent.
    let mut parents: Vec<u32> = (0..table.count() as u32).collect();
    let mut expander = Expander::within(generator, scope);
    let mut expansion = Expansion::default();
    let mut state = Vec::new();
    let mut found = table.states.chunks_exact(words).position(|start| start == packed_goal);
    let mut next = 0;
    while found.is_none() && next < table.count().min(most_states) {
        if next % POLL_INTERVAL == 0 {
            control.poll()?;
        }
        state.clear();
        state.extend_from_slice(&table.states[next * words..][..words]);
        generator.forget_transient(&mut state);
        match expander.expand(&state, &mut expansion) {
            Err(error) => found = (error.state.as_deref() == Some(goal)).then_some(next),
            Ok(()) => {
                for (target, &hash) in expansion.targets.chunks_exact(words).zip(&expansion.hashes) {
                    let number = table.number(target, hash) as usize;
                    parents.resize(table.count(), next as u32);
                    found = found.or((target == packed_goal).then_some(number));
                }
            }
        }
        next += 1;
    }
    let parent = |&number: &usize| Some(parents[number] as usize).filter(|&parent| parent != number);
    let values = |number: usize| layout.unpack(&table.states[number * words..][..words]);
    let mut path: Vec<_> = std::iter::successors(found, parent).map(values).collect();
    path.reverse();
    Ok(found.map(|_| path))
}
