//! Storm's DRN format.

use std::io::{Result, Write};

use adaptcheck_model::ModelKind;

use super::{Rewards, StateSpace};
use crate::Number;

pub fn write(space: &StateSpace, out: &mut dyn Write) -> Result<()> {
    let kind = match space.kind {
        ModelKind::Dtmc | ModelKind::Idtmc => "DTMC",
        ModelKind::Mdp | ModelKind::Imdp => "MDP",
        ModelKind::Ctmc => "CTMC",
        ModelKind::Ma => "Markov Automaton",
        ModelKind::Smg => "SMG",
    };
    let numbers = if space.kind.has_intervals() { "double-interval" } else { "double" };
    let names: Vec<_> = space.rewards.keys().map(String::as_str).collect();
    writeln!(out, "// Exported by adaptcheck\n@type: {kind}\n@value_type: {numbers}\n@parameters\n")?;
    writeln!(out, "@reward_models\n{}", names.join(" "))?;
    writeln!(out, "@nr_states\n{}\n@nr_choices\n{}\n@model", space.state_count(), space.choice_count())?;
    let mut labels = space.labels_by_state().into_iter().peekable();
    for state in 0..space.state_count() {
        write!(out, "state {state}")?;
        if let Some(&rate) = space.exit_rates.get(state) {
            write!(out, " !{}", Number(rate))?;
        }
        write!(out, "{}", rewards(space, |rewards| rewards.of_states[state]))?;
        while let Some((_, label)) = labels.next_if(|&(labelled, _)| labelled as usize == state) {
            write!(out, " {}", space.labels.keys()[label])?;
        }
        writeln!(out, "\n//[{}]", space.equations(state).join(" & "))?;
        for choice in space.choices(state) {
            let action = Some(space.action(choice)).filter(|name| !name.is_empty()).unwrap_or("__NOLABEL__");
            writeln!(out, "\taction {action}{}", rewards(space, |rewards| rewards.of_choices[choice]))?;
            for branch in space.branches(choice) {
                writeln!(out, "\t\t{} : {}", space.targets[branch], space.weight(state, branch))?;
            }
        }
    }
    Ok(())
}

/// One reward of each structure, in brackets after a space. It is empty if there is no structure.
fn rewards(space: &StateSpace, reward: impl Fn(&Rewards) -> f64) -> String {
    let texts: Vec<_> = space.rewards.values().map(|rewards| Number(reward(rewards)).to_string()).collect();
    if texts.is_empty() { String::new() } else { format!(" [{}]", texts.join(", ")) }
}
