//! Small random models with a naive semantics of their own. Module `m` has the variable `xm`, from 0 to `HIGH`.

use std::collections::{BTreeMap, VecDeque};

use rand::prelude::*;

const MODULES: usize = 3;
const HIGH: i64 = 3;
const ACTIONS: [&str; 4] = ["", "", "a", "b"];

pub type State = [i64; MODULES];

#[derive(Clone, Copy)]
pub struct Test {
    variable: usize,
    is_less: bool,
    number: i64,
}

impl Test {
    pub fn holds(self, state: &State) -> bool {
        if self.is_less { state[self.variable] < self.number } else { state[self.variable] == self.number }
    }

    pub fn text(self) -> String {
        format!("x{}{}{}", self.variable, if self.is_less { "<" } else { "=" }, self.number)
    }
}

pub struct Command {
    pub module: usize,
    pub line: u32,
    pub action: &'static str,
    pub guard: Vec<Test>,
    /// The new value of the module's variable, or else it goes up by 1.
    value: Option<i64>,
}

impl Command {
    pub fn holds(&self, state: &State) -> bool {
        self.guard.iter().all(|test| test.holds(state))
    }
}

pub struct Sample {
    pub text: String,
    pub commands: Vec<Command>,
}

impl Sample {
    /// Unless it `may_overflow`, no update leaves its variable's range.
    pub fn new(random: &mut StdRng, may_overflow: bool) -> Self {
        let mut lines = vec!["mdp".to_owned()];
        let mut commands = Vec::new();
        for module in 0..MODULES {
            lines.push(format!("module m{module} x{module} : [0..{HIGH}];"));
            for _ in 0..random.random_range(2..5) {
                let length = random.random_range(1..3);
                let mut test = |_| {
                    let is_less = random.random_bool(0.7);
                    Test {
                        variable: random.random_range(0..MODULES),
                        is_less,
                        number: random.random_range(is_less.into()..=HIGH),
                    }
                };
                let guard: Vec<_> = (0..length).map(&mut test).collect();
                let value = (!may_overflow || random.random_bool(0.5)).then(|| random.random_range(0..=HIGH));
                let action = *ACTIONS.choose(random).unwrap();
                let tests: Vec<_> = guard.iter().map(|test| test.text()).collect();
                let update = value.map_or(format!("x{module}+1"), |value| value.to_string());
                lines.push(format!("[{action}] {} -> (x{module}'={update});", tests.join(" & ")));
                commands.push(Command { module, line: lines.len() as u32, action, guard, value });
            }
            lines.push("endmodule".to_owned());
        }
        Self { text: lines.join("\n"), commands }
    }

    /// The commands of each step of a state.
    pub fn steps(&self, state: &State) -> Vec<Vec<&Command>> {
        let alone = self.commands.iter().filter(|command| command.action.is_empty() && command.holds(state));
        let mut steps: Vec<_> = alone.map(|command| vec![command]).collect();
        for action in ["a", "b"] {
            let mut partial = vec![Vec::new()];
            for module in 0..MODULES {
                let own: Vec<_> =
                    self.commands.iter().filter(|it| it.module == module && it.action == action).collect();
                if !own.is_empty() {
                    let ready = || own.iter().copied().filter(|command| command.holds(state));
                    partial =
                        partial.iter().flat_map(|step| ready().map(move |it| [&step[..], &[it]].concat())).collect();
                }
            }
            steps.extend(partial.into_iter().filter(|step| !step.is_empty()));
        }
        steps
    }

    /// The successors of a state, unless one of them is out of range.
    pub fn successors(&self, state: &State) -> Option<Vec<State>> {
        let after = |step: Vec<&Command>| {
            let mut next = *state;
            step.iter().for_each(|command| next[command.module] = command.value.unwrap_or(state[command.module] + 1));
            next.iter().all(|&value| value <= HIGH).then_some(next)
        };
        self.steps(state).into_iter().map(after).collect()
    }

    /// The distance of each reachable state from the initial one.
    pub fn distances(&self) -> BTreeMap<State, usize> {
        let mut distances = BTreeMap::from([([0; MODULES], 0)]);
        let mut queue = VecDeque::from([[0; MODULES]]);
        while let Some(state) = queue.pop_front() {
            for next in self.successors(&state).unwrap_or_default() {
                if !distances.contains_key(&next) {
                    distances.insert(next, distances[&state] + 1);
                    queue.push_back(next);
                }
            }
        }
        distances
    }
}
