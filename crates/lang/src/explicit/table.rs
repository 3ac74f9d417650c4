//! An explicit model as the readers leave it, and the checks that all formats share.

use std::ops::Range;

use adaptcheck_model::step::Sum;
use adaptcheck_model::{Code, Error, ExprId, ModelKind, Op, Result, Span, Time, Type};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashSet;

use super::numbers::{Bounds, Numbers};

/// The most states, choices or transitions. Each takes a few hundred bytes once it is a part of a command.
pub const MAX_COUNT: u64 = 1 << 25;
/// The most values of variables in all states or all transitions together, and the most labelled states.
pub const MAX_ENTRIES: usize = 1 << 27;
/// So many states may have no transition into or out of them. Otherwise a short file could take much memory.
const MAX_ISOLATED: u64 = 1 << 16;

pub struct Table {
    pub kind: ModelKind,
    /// The header, at which errors about the whole model are placed.
    pub span: Span,
    pub state_count: usize,
    pub numbers: Numbers,
    /// In the order of their states.
    pub choices: Vec<Choice>,
    pub branches: Vec<Branch>,
    pub actions: IndexSet<String>,
    /// The states of each label. That of the initial states is `init`.
    pub labels: IndexMap<String, Vec<u32>>,
    pub rewards: Vec<Rewards>,
    /// In a game, the names of the players.
    pub players: Vec<String>,
    pub valuations: Valuations,
    pub warnings: Vec<Error>,
}

pub struct Choice {
    pub state: u32,
    /// Its place among the table's actions.
    pub action: Option<u32>,
    /// In a game, who owns its state.
    pub player: u32,
    pub weights: Weights,
    pub branches: Range<usize>,
    pub span: Span,
}

/// What the numbers of a choice's branches are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Weights {
    Probabilities,
    Rates,
    /// Probabilities, which apply after a delay with this rate.
    AfterDelay(ExprId),
}

#[derive(Clone, Copy)]
pub struct Branch {
    pub target: u32,
    pub weight: Bounds,
}

/// A reward structure, as lists of the states, choices and branches that earn something.
pub struct Rewards {
    pub name: Option<String>,
    pub of_states: Vec<(u32, ExprId)>,
    pub of_choices: Vec<(u32, ExprId)>,
    pub of_branches: Vec<(u32, ExprId)>,
    pub span: Span,
}

impl Rewards {
    pub fn new(name: Option<String>, span: Span) -> Self {
        Self { name, of_states: Vec::new(), of_choices: Vec::new(), of_branches: Vec::new(), span }
    }
}

#[derive(Default)]
pub struct Valuations {
    pub variables: Vec<(String, Type)>,
    /// The values of the first state, then those of the second, and so on.
    pub values: Vec<i64>,
}

impl Valuations {
    pub fn of(&self, state: u32) -> &[i64] {
        &self.values[state as usize * self.variables.len()..][..self.variables.len()]
    }
}

pub fn invalid(message: impl Into<String>, span: Span) -> Error {
    Error::new(Code::InvalidModel, message).at(span)
}

pub fn too_large(what: &str, limit: u64, span: Span) -> Error {
    Error::new(Code::TooComplex, format!("an explicit model may have at most {limit} {what}")).at(span)
}

/// Refuses a header that claims more of `what` than any file may have.
pub fn require_count(count: u64, what: &str, span: Span) -> Result<usize> {
    if count > MAX_COUNT {
        return Err(too_large(what, MAX_COUNT, span).adding(&format!(", but this one claims {count}")));
    }
    Ok(count as usize)
}

/// Refuses a file that has another number of `what` than its header claims.
pub fn require_claimed(claimed: usize, found: usize, what: &str, span: Span) -> Result<()> {
    if claimed == found {
        return Ok(());
    }
    let error = invalid(format!("the header claims {claimed} {what}, but the file has {found}"), span);
    Err(if found < claimed { error.with_help("the file may have been cut short") } else { error })
}

impl Table {
    pub fn new(kind: ModelKind, states: u64, span: Span) -> Result<Self> {
        if states == 0 {
            return Err(invalid("the model has no state", span));
        }
        Ok(Self {
            kind,
            span,
            state_count: require_count(states, "states", span)?,
            numbers: Numbers::default(),
            choices: Vec::new(),
            branches: Vec::new(),
            actions: IndexSet::new(),
            labels: IndexMap::new(),
            rewards: Vec::new(),
            players: Vec::new(),
            valuations: Valuations::default(),
            warnings: Vec::new(),
        })
    }

    /// The number of the action with this name. An empty name is no action.
    pub fn action(&mut self, name: &str) -> Option<u32> {
        let known = self.actions.get_index_of(name);
        (!name.is_empty()).then(|| known.unwrap_or_else(|| self.actions.insert_full(name.to_owned()).0) as u32)
    }

    /// The places of a state's choices.
    pub fn choices_of(&self, state: u32) -> Range<usize> {
        self.choices.partition_point(|it| it.state < state)..self.choices.partition_point(|it| it.state <= state)
    }

    /// Refuses far more states than the transitions can join. It must come before anything is kept for each state.
    pub fn require_few_isolated_states(&self) -> Result<()> {
        let (states, transitions) = (self.state_count as u64, self.branches.len() as u64);
        if states > 2 * transitions + MAX_ISOLATED {
            let message = format!("the header claims {states} states, but the file has only {transitions} transitions");
            return Err(invalid(message, self.span));
        }
        Ok(())
    }

    /// Checks what a reader has filled in, also in states that cannot be reached, and gives each state a valuation.
    pub fn finish(&mut self) -> Result<()> {
        self.require_few_isolated_states()?;
        require_count(self.branches.len().max(self.choices.len()) as u64, "transitions", self.span)?;
        if self.labels.get("init").is_none_or(Vec::is_empty) {
            return Err(invalid("no state is initial", self.span).with_help("give a state the label `init`"));
        }
        if self.branches.iter().any(|branch| branch.weight[0] != branch.weight[1]) {
            self.kind = self.kind.with_intervals();
        }
        for (at, choice) in self.choices.iter().enumerate() {
            self.check_weights(choice)?;
            if !self.kind.is_nondeterministic() && at > 0 && self.choices[at - 1].state == choice.state {
                let message = format!("this is a second choice of the state {} in a `{}`", choice.state, self.kind);
                return Err(invalid(message, choice.span));
            }
        }
        let mut names = FxHashSet::default();
        if let Some(twin) = self.rewards.iter().find(|it| it.name.as_ref().is_some_and(|name| !names.insert(name))) {
            let message = format!("there is already a reward structure `{}`", twin.name.as_deref().unwrap_or_default());
            return Err(Error::new(Code::DuplicateName, message).at(twin.span));
        }
        self.identify_states()
    }

    fn check_weights(&self, choice: &Choice) -> Result<()> {
        let refuse = |fault: String| {
            Err(Error::new(Code::BadDistribution, format!("in the state {}, {fault}", choice.state)).at(choice.span))
        };
        let mut sums = [0.0; 2];
        for branch in &self.branches[choice.branches.clone()] {
            let [lower, upper] = branch.weight.map(|id| self.numbers.nearest(id));
            if lower < 0.0 {
                return refuse(format!("a transition has the negative weight {lower}"));
            } else if lower > upper {
                return refuse(format!("the interval [{lower},{upper}] is empty"));
            } else if branch.weight[0] != branch.weight[1] && !self.kind.has_intervals() {
                let message = format!("intervals in a model of the type `{}` are not supported", self.kind);
                return Err(Error::new(Code::Unsupported, message).at(choice.span));
            }
            sums = [sums[0] + lower, sums[1] + upper];
        }
        let nearest_sum = if sums[0] > 1.0 { sums[0] } else { sums[1].min(1.0) };
        match choice.weights {
            Weights::AfterDelay(rate) if self.numbers.nearest(rate) <= 0.0 => {
                refuse("the exit rate is not positive".to_owned())
            }
            Weights::Rates => Ok(()),
            _ if Sum::of(nearest_sum) != Sum::Invalid => Ok(()),
            _ => {
                let shown = (nearest_sum * 1e12).round() / 1e12;
                let refused = refuse(format!("the probabilities of a choice add up to {shown}, not to 1"));
                let may_be_rates = self.kind.time() == Time::Discrete && !self.kind.is_nondeterministic();
                let help = "if these are the rates of a `.tra` file, begin it with the line `# Transitions (CTMC)`";
                refused.map_err(|error| if may_be_rates { error.with_help(help) } else { error })
            }
        }
    }

    /// The engines know a state by its variables. If those do not tell all states apart, a further one has its number.
    fn identify_states(&mut self) -> Result<()> {
        let Self { valuations, span, .. } = self;
        let mut names = FxHashSet::default();
        if let Some((name, _)) = valuations.variables.iter().find(|(name, _)| !names.insert(name.as_str())) {
            return Err(Error::new(Code::DuplicateName, format!("there are two variables `{name}`")).at(*span));
        }
        if let Some(value) = valuations.values.iter().find(|value| value.unsigned_abs() as f64 >= Op::INT_LIMIT) {
            return Err(Error::new(Code::OutOfRange, format!("the value {value} of a variable is too large")).at(*span));
        }
        let states = 0..self.state_count as u32;
        let mut seen = FxHashSet::default();
        if !valuations.variables.is_empty() && states.clone().all(|state| seen.insert(valuations.of(state))) {
            return Ok(());
        }
        // PRISM calls it `x` too, if it is the only one.
        let mut name = if valuations.variables.is_empty() { "x" } else { "state" }.to_owned();
        while names.contains(name.as_str()) {
            name.push('_');
        }
        let values = states.flat_map(|state| valuations.of(state).iter().copied().chain([state.into()])).collect();
        valuations.values = values;
        valuations.variables.push((name, Type::Int));
        Ok(())
    }
}
