//! PRISM's explicit files.

use std::io::{Result, Write};

use adaptcheck_model::Time;

use super::{StateSpace, literal};
use crate::Number;

/// Scripts read the counts from the first line. So comments come before it only where the lines cannot tell all.
pub fn transitions(space: &StateSpace, out: &mut dyn Write) -> Result<()> {
    let is_game = space.kind.is_turn_based_game();
    if space.kind.time() == Time::Continuous {
        writeln!(out, "# Transitions (CTMC)")?;
    } else if is_game {
        writeln!(out, "# Transitions (SMG)\n# Players: {}", space.players.join(" "))?;
    }
    write!(out, "{}", space.state_count())?;
    if is_game {
        write!(out, ":{}", space.players.len())?;
    }
    counts(space, space.targets.len(), out)?;
    for state in 0..space.state_count() {
        let owner = if is_game { format!(":{}", space.owners[state]) } else { String::new() };
        for choice in space.choices(state) {
            let place = place(space, state, choice);
            let action = if space.kind.is_nondeterministic() { space.action(choice) } else { "" };
            let gap = if action.is_empty() { "" } else { " " };
            for branch in space.branches(choice) {
                writeln!(
                    out,
                    "{state}{owner}{place} {} {}{gap}{action}",
                    space.targets[branch],
                    space.weight(state, branch)
                )?;
            }
        }
    }
    Ok(())
}

/// The counts that follow that of the states.
fn counts(space: &StateSpace, lines: usize, out: &mut dyn Write) -> Result<()> {
    if space.kind.is_nondeterministic() {
        write!(out, " {}", space.choice_count())?;
    }
    writeln!(out, " {lines}")
}

/// The number of a choice within its state, after a space. A chain has none.
fn place(space: &StateSpace, state: usize, choice: usize) -> String {
    if space.kind.is_nondeterministic() { format!(" {}", choice - space.choices(state).start) } else { String::new() }
}

/// The values of a state, such as `(3,true)`.
pub fn tuple(space: &StateSpace, state: usize) -> String {
    format!("({})", space.valuation(state).map(|(_, ty, value)| literal(ty, value)).collect::<Vec<_>>().join(","))
}

pub fn states(space: &StateSpace, out: &mut dyn Write) -> Result<()> {
    writeln!(out, "({})", space.variables.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(","))?;
    (0..space.state_count()).try_for_each(|state| writeln!(out, "{state}:{}", tuple(space, state)))
}

pub fn labels(space: &StateSpace, out: &mut dyn Write) -> Result<()> {
    let names: Vec<_> = space.labels.keys().enumerate().map(|(number, name)| format!("{number}=\"{name}\"")).collect();
    writeln!(out, "{}", names.join(" "))?;
    for labels in space.labels_by_state().chunk_by(|one, other| one.0 == other.0) {
        write!(out, "{}:", labels[0].0)?;
        labels.iter().try_for_each(|(_, label)| write!(out, " {label}"))?;
        writeln!(out)?;
    }
    Ok(())
}

pub fn state_rewards(space: &StateSpace, index: usize, out: &mut dyn Write) -> Result<()> {
    let mut earners = space.rewards[index].of_states.iter().enumerate().filter(|&(_, &reward)| reward != 0.0);
    writeln!(out, "# Reward structure \"{}\"\n# State rewards", space.rewards.keys()[index])?;
    writeln!(out, "{} {}", space.state_count(), earners.clone().count())?;
    earners.try_for_each(|(state, &reward)| writeln!(out, "{state} {}", Number(reward)))
}

/// The format has rewards for transitions, so each one of a choice gets that choice's.
pub fn choice_rewards(space: &StateSpace, index: usize, out: &mut dyn Write) -> Result<()> {
    let rewards = &space.rewards[index].of_choices;
    let choices = (0..space.state_count()).flat_map(|state| space.choices(state).map(move |choice| (state, choice)));
    let earners = choices.filter(|&(_, choice)| rewards[choice] != 0.0);
    writeln!(out, "# Reward structure \"{}\"\n# Transition rewards", space.rewards.keys()[index])?;
    write!(out, "{}", space.state_count())?;
    counts(space, earners.clone().map(|(_, choice)| space.branches(choice).len()).sum(), out)?;
    for (state, choice) in earners {
        let (place, reward) = (place(space, state, choice), Number(rewards[choice]));
        space.targets[space.branches(choice)]
            .iter()
            .try_for_each(|target| writeln!(out, "{state}{place} {target} {reward}"))?;
    }
    Ok(())
}
