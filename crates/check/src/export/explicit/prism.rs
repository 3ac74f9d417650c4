//! Writes a state space in PRISM's language, with a command for each choice.
//!
//! This serves S[B] systems and components, whose rules for a step no PRISM modules have. Both are MDPs.

use adaptcheck_model::{Result, Type};

use super::{StateSpace, literal};
use crate::Number;
use crate::export::prism::require_room;

impl StateSpace {
    pub(in crate::export) fn to_prism(&self) -> Result<String> {
        let mut text =
            format!("// Exported by adaptcheck, with a command for each choice.\n{}\n\nmodule states\n", self.kind);
        let mut add = |line: String| {
            text += &line;
            require_room(text.len())
        };
        for ((name, ty), (low, high)) in self.variables.iter().zip(self.ranges()) {
            add(if *ty == Type::Bool {
                format!("  {name} : bool;\n")
            } else {
                format!("  {name} : [{low}..{high}];\n")
            })?;
        }
        let is_live = |state: &usize| self.labels["deadlock"].binary_search(&(*state as u32)).is_err();
        for state in (0..self.state_count()).filter(is_live) {
            for choice in self.choices(state) {
                let branches: Vec<_> = self.branches(choice).map(|branch| self.branch(state, branch)).collect();
                add(format!(
                    "  [{}] {} -> {};\n",
                    self.unique_action(state, choice),
                    self.guard(state),
                    branches.join(" + ")
                ))?;
            }
        }
        add(format!("endmodule\n\ninit\n  {}\nendinit\n", self.any_of(&self.labels["init"])))?;
        for (name, rewards) in &self.rewards {
            add(format!("\nrewards \"{name}\"\n  true : 0;\n"))?;
            for state in 0..self.state_count() {
                let own = [(String::new(), rewards.of_states[state])];
                let of_choice =
                    |choice| (format!("[{}] ", self.unique_action(state, choice)), rewards.of_choices[choice]);
                for (earner, reward) in
                    own.into_iter().chain(self.choices(state).map(of_choice)).filter(|it| it.1 != 0.0)
                {
                    add(format!("  {earner}{} : {};\n", self.guard(state), Number(reward)))?;
                }
            }
            add("endrewards\n".to_owned())?;
        }
        // The first two are built in.
        for (name, states) in self.labels.iter().skip(2) {
            add(format!("\nlabel \"{name}\" =\n  {};\n", self.any_of(states)))?;
        }
        Ok(text)
    }

    fn guard(&self, state: usize) -> String {
        if self.variables.is_empty() { "true".to_owned() } else { self.equations(state).join(" & ") }
    }

    fn any_of(&self, states: &[u32]) -> String {
        let guards: Vec<_> = states.iter().map(|&state| self.guard(state as usize)).collect();
        if guards.is_empty() { "false".to_owned() } else { guards.join("\n  | ") }
    }

    /// A reward tells the choices of a state apart only by their actions, so with rewards each has its place in it.
    fn unique_action(&self, state: usize, choice: usize) -> String {
        let place = choice - self.choices(state).start;
        match self.action(choice) {
            action if self.rewards.is_empty() => action.to_owned(),
            "" => format!("step{place}"),
            action => format!("{action}_{place}"),
        }
    }

    fn branch(&self, state: usize, branch: usize) -> String {
        let pairs = self.valuation(state).zip(self.valuation(self.targets[branch] as usize));
        let changed = pairs.filter(|(before, after)| before != after);
        let updates: Vec<_> =
            changed.map(|(_, (name, ty, value))| format!("({name}'={})", literal(ty, value))).collect();
        let effect = if updates.is_empty() { "true".to_owned() } else { updates.join(" & ") };
        format!("{} : {effect}", self.weight(state, branch))
    }
}
