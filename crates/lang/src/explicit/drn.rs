//! Storm's DRN format. After a header of `@` keys, each state lists its choices, and each choice its transitions.
//!
//! ```text
//! state 0 !5 [1, 2] init goal     an exit rate in continuous time, the state's rewards, its labels
//! //[x=3 & !b]                    its valuation, as a comment
//!     action go [0, 0.5]          a name and rewards
//!         1 : 0.25                a target, with a rate in a CTMC and otherwise a probability
//! ```

use adaptcheck_model::step::Sum;
use adaptcheck_model::{ExprId, FileId, ModelKind, Result, Sources, Time, Type};

use super::lines::{Piece, ends_early, lines};
use super::table::{Branch, Choice, Rewards, Table, Valuations, Weights, invalid, require_claimed, require_count};
use crate::unsupported;

/// The name of a choice that has no action.
const NO_ACTION: &str = "__NOLABEL__";

pub fn read(sources: &Sources, file: FileId) -> Result<Table> {
    let mut lines = lines(sources, file);
    let mut header = Header::default();
    let mut key = "";
    let start = loop {
        let line = lines.next().ok_or_else(|| ends_early(sources, file, "`@model`"))?;
        match line.after("@").map(|keyed| keyed.cut(':')) {
            _ if line.text.starts_with("//") => {}
            Some((name, _)) if name.text == "model" => break line,
            Some((name, value)) => {
                key = name.text;
                value.into_iter().try_for_each(|value| header.set(key, value))?;
            }
            None => header.set(std::mem::take(&mut key), line)?,
        }
    };
    let (Some(kind), Some(states)) = (header.kind, header.states) else {
        return Err(invalid("`@type` and `@nr_states` must come before `@model`", start.span()));
    };
    let mut table = Table::new(kind, states.count("states")?, states.span())?;
    let choices = header.choices.map(|it| require_count(it.count("choices")?, "choices", it.span())).transpose()?;
    let names = header.rewards.into_iter().flat_map(Piece::words);
    table.rewards = names.map(|name| Rewards::new(Some(name.unquoted().to_owned()), name.span())).collect();
    let mut reader = Reader { table, states: 0, place: 0, exit_rate: None, valuations: Vec::new() };
    lines.try_for_each(|line| reader.line(line))?;
    require_claimed(reader.table.state_count, reader.states, "states", states.span())?;
    reader.end_state()?;
    let Reader { mut table, valuations: comments, .. } = reader;
    if let Some((claimed, piece)) = choices.zip(header.choices) {
        require_claimed(claimed, table.choices.len(), "choices", piece.span())?;
    }
    if comments.len() == table.state_count {
        table.valuations = valuations(&comments).unwrap_or_default();
    }
    Ok(table)
}

#[derive(Default)]
struct Header<'a> {
    kind: Option<ModelKind>,
    states: Option<Piece<'a>>,
    choices: Option<Piece<'a>>,
    rewards: Option<Piece<'a>>,
}

impl<'a> Header<'a> {
    fn set(&mut self, key: &str, value: Piece<'a>) -> Result<()> {
        match key {
            "type" => self.kind = Some(kind_named(value)?),
            "nr_states" => self.states = Some(value),
            "nr_choices" => self.choices = Some(value),
            "reward_models" => self.rewards = Some(value),
            "parameters" | "placeholders" if !value.text.is_empty() => {
                return Err(unsupported("in a DRN file, parameters and placeholders are").at(value.span()));
            }
            "" => return Err(value.expected("a key such as `@type` or `@model`")),
            _ => {}
        }
        Ok(())
    }
}

fn kind_named(name: Piece) -> Result<ModelKind> {
    match name.text.to_ascii_lowercase().as_str() {
        "dtmc" | "idtmc" => Ok(ModelKind::Dtmc),
        "mdp" | "imdp" => Ok(ModelKind::Mdp),
        "ctmc" => Ok(ModelKind::Ctmc),
        "ma" | "markov automaton" => Ok(ModelKind::Ma),
        "smg" => {
            let error = invalid("a DRN file does not say which player owns a state", name.span());
            Err(error.with_help("save the game as UMB"))
        }
        "pomdp" => Err(unsupported("partially observable models are").at(name.span())),
        _ => Err(name.expected("one of DTMC, MDP, CTMC and Markov Automaton")),
    }
}

struct Reader<'a> {
    table: Table,
    /// How many have begun.
    states: usize,
    /// How many choices the last state has.
    place: usize,
    /// That of the last state, if it is positive.
    exit_rate: Option<(ExprId, Piece<'a>)>,
    /// The comment after each state, up to the first state that has none.
    valuations: Vec<Piece<'a>>,
}

impl<'a> Reader<'a> {
    fn line(&mut self, line: Piece<'a>) -> Result<()> {
        if let Some(comment) = line.after("//") {
            let is_due = self.place == 0 && self.valuations.len() + 1 == self.states;
            self.valuations.extend(comment.inside('[', ']').filter(|_| is_due));
            return Ok(());
        }
        match (line.after("state "), line.after("action ")) {
            (Some(rest), _) => self.state(rest),
            (_, Some(rest)) if self.states > 0 => self.choice(rest, line),
            _ if self.place > 0 => self.transition(line),
            _ => Err(line.expected(if self.states > 0 { "`action` or `state`" } else { "`state 0`" })),
        }
    }

    fn state(&mut self, mut rest: Piece<'a>) -> Result<()> {
        self.end_state()?;
        let number = rest.word();
        let state = number.index("state", self.table.state_count)?;
        if state as usize != self.states {
            return Err(number.expected(&format!("the state {}, which comes next", self.states)));
        }
        self.states += 1;
        self.place = 0;
        for word in rest.words() {
            if let Some(rate) = word.after("!") {
                let id = rate.quantity(&mut self.table.numbers)?;
                self.exit_rate = (self.table.numbers.nearest(id) != 0.0).then_some((id, rate));
            } else if word.text.starts_with('[') {
                self.rewards(word, state, |rewards| &mut rewards.of_states)?;
            } else if let Some(states) = self.table.labels.get_mut(word.unquoted()) {
                states.push(state);
            } else {
                self.table.labels.insert(word.unquoted().to_owned(), vec![state]);
            }
        }
        Ok(())
    }

    /// The exit rate of a CTMC's state repeats the sum of its rates, and so shows whether some are missing.
    fn end_state(&mut self) -> Result<()> {
        let Table { choices, branches, numbers, kind, .. } = &self.table;
        let Some((exit_rate, piece)) = self.exit_rate.take() else { return Ok(()) };
        let Some(choice) = choices.last().filter(|_| self.place > 0) else {
            return Err(invalid("this state has an exit rate, but no transition", piece.span()));
        };
        let sum: f64 = branches[choice.branches.clone()].iter().map(|it| numbers.nearest(it.weight[0])).sum();
        if kind.time() == Time::Discrete {
            return Err(invalid(format!("a model of the type `{kind}` has no exit rates"), piece.span()));
        }
        if choice.weights == Weights::Rates && Sum::of(sum / numbers.nearest(exit_rate)) == Sum::Invalid {
            return Err(invalid(
                format!("the rates of this state add up to {sum}, not to its exit rate"),
                piece.span(),
            ));
        }
        Ok(())
    }

    fn choice(&mut self, mut rest: Piece, line: Piece) -> Result<()> {
        // Storm gives a choice its place as its name, if the model has no actions.
        let name = rest.word().unquoted();
        let is_unnamed = name == NO_ACTION || name.parse() == Ok(self.place);
        let action = if is_unnamed { None } else { self.table.action(name) };
        if rest.text.starts_with('[') {
            self.rewards(rest.word(), self.table.choices.len() as u32, |rewards| &mut rewards.of_choices)?;
        }
        rest.require_empty()?;
        let kind = self.table.kind;
        let weights = match self.exit_rate {
            Some((rate, _)) if kind.has_maximal_progress() && self.place == 0 => Weights::AfterDelay(rate),
            _ if kind.time() == Time::Continuous && !kind.has_maximal_progress() => Weights::Rates,
            _ => Weights::Probabilities,
        };
        let branches = self.table.branches.len()..self.table.branches.len();
        let state = self.states as u32 - 1;
        self.table.choices.push(Choice { state, action, player: 0, weights, branches, span: line.span() });
        self.place += 1;
        Ok(())
    }

    fn transition(&mut self, line: Piece) -> Result<()> {
        let (target, Some(weight)) = line.cut(':') else {
            return Err(line.expected("`state`, `action` or a transition such as `4 : 0.5`"));
        };
        let target = target.index("state", self.table.state_count)?;
        let weight = weight.weight(&mut self.table.numbers)?;
        self.table.branches.push(Branch { target, weight });
        self.table.choices.last_mut().expect("a transition follows its choice").branches.end += 1;
        Ok(())
    }

    /// Reads what a state or a choice earns under each structure, and adds it to that one's `list`.
    fn rewards(&mut self, word: Piece, earner: u32, list: fn(&mut Rewards) -> &mut Vec<(u32, ExprId)>) -> Result<()> {
        let Table { rewards, numbers, .. } = &mut self.table;
        let mut rest = word.inside('[', ']').ok_or_else(|| word.expected("rewards, such as `[1, 0.5]`"))?;
        // A structure without a name leaves no trace in the header.
        if rewards.is_empty() && self.states == 1 && !rest.text.is_empty() {
            rewards.push(Rewards::new(None, word.span()));
        }
        let mut count = 0;
        while !rest.text.is_empty() {
            let reward = rest.item().quantity(numbers)?;
            if let Some(structure) = rewards.get_mut(count).filter(|_| numbers.nearest(reward) != 0.0) {
                list(structure).push((earner, reward));
            }
            count += 1;
        }
        if count != rewards.len() {
            let message = format!("the header names {} reward structures, but here are {count} rewards", rewards.len());
            return Err(invalid(message, word.span()));
        }
        Ok(())
    }
}

/// The valuations in the `comments` of all states. `None` if those are only comments.
///
/// Storm leaves out the name of a boolean that is true, so a name may come from any state.
fn valuations(comments: &[Piece]) -> Option<Valuations> {
    let width = comments.first()?.text.split('&').count();
    let mut variables: Vec<(&str, Option<Type>)> = vec![("", None); width];
    let mut values = Vec::new();
    for (state, comment) in comments.iter().enumerate() {
        for (at, cell) in comment.split('&').enumerate() {
            let (name, ty, value) = match (cell.cut('='), cell.after("!")) {
                ((name, Some(value)), _) => (name.text, Type::Int, value.text.parse().ok()?),
                (_, Some(name)) => (name.text, Type::Bool, 0),
                _ => (cell.text, Type::Bool, 1),
            };
            let (known_name, known_type) = variables.get_mut(at)?;
            if known_name.is_empty() {
                *known_name = name;
            }
            if *known_type.get_or_insert(ty) != ty || (!name.is_empty() && name != *known_name) {
                return None;
            }
            values.push(value);
        }
        if values.len() != (state + 1) * width {
            return None;
        }
    }
    let is_named = |at: usize| !variables[at % width].0.is_empty();
    let values = values.into_iter().enumerate().filter_map(|(at, value)| is_named(at).then_some(value)).collect();
    let named = variables.iter().filter(|(name, _)| !name.is_empty());
    Some(Valuations { variables: named.filter_map(|&(name, ty)| Some((name.to_owned(), ty?))).collect(), values })
}
