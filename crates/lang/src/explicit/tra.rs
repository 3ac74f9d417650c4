//! The transitions of a `.tra` file.
//!
//! PRISM begins it with counts: of states and transitions for a chain, and of states, choices and transitions for an MDP.
//! A line is `state target weight [action]` in a chain, and has the number of the choice after the state in an MDP. A
//! game has `states:players` and `state:player`. Storm writes the kind of model in place of the counts.

use adaptcheck_model::{Code, Error, FileId, ModelKind, Result, Sources, Span, Time};

use super::lines::{Piece, ends_early, lines};
use super::table::{Branch, Choice, MAX_COUNT, Table, Weights, invalid, require_claimed, require_count};

const COUNTS: &str = "the numbers of states and transitions, with that of choices between them in an MDP";
const MAX_PLAYERS: usize = 1 << 16;

struct Row {
    state: u32,
    choice: u32,
    player: u32,
    action: Option<u32>,
    branch: Branch,
    span: Span,
}

/// The counts of PRISM's first line.
struct Counts {
    states: u64,
    players: Option<usize>,
    choices: Option<usize>,
    transitions: usize,
}

pub fn read(sources: &Sources, file: FileId) -> Result<Table> {
    let comments = lines(sources, file).map_while(|line| line.after("#"));
    let mut lines = lines(sources, file).filter(|line| !line.text.starts_with('#'));
    let header = lines.next().ok_or_else(|| ends_early(sources, file, COUNTS))?;
    let is_storms = header.text.starts_with(char::is_alphabetic);
    let counts = if is_storms { None } else { Some(counts(header)?) };
    let in_comment = comments.clone().find_map(|comment| comment.after("Transitions")?.inside('(', ')'));
    let declared = is_storms.then_some(header).or(in_comment).map(kind_named).transpose()?;
    let kind = match (&counts, declared) {
        (Some(Counts { players: Some(_), .. }), _) => ModelKind::Smg,
        (_, Some(kind)) => kind,
        (Some(Counts { choices: Some(_), .. }), None) => ModelKind::Mdp,
        _ => ModelKind::Dtmc,
    };
    let mut table = Table::new(kind, counts.as_ref().map_or(MAX_COUNT, |it| it.states), header.span())?;
    if let Some(Counts { players, choices, .. }) = counts {
        if choices.is_some() != kind.is_nondeterministic() || players.is_some() != kind.is_turn_based_game() {
            return Err(invalid(format!("these are not the counts of a model of the type `{kind}`"), header.span()));
        }
        table.players = player_names(players.unwrap_or(0), comments.clone().find_map(|it| it.after("Players:")))?;
    } else if kind.is_turn_based_game() {
        return Err(header.expected(COUNTS));
    }
    let mut rows = lines.map(|line| row(line, &mut table)).collect::<Result<Vec<_>>>()?;
    match &counts {
        Some(counts) => require_claimed(counts.transitions, rows.len(), "transitions", header.span())?,
        None => {
            table.state_count = rows.iter().map(|it| it.state.max(it.branch.target)).max().unwrap_or(0) as usize + 1
        }
    }
    if declared.is_none() && !kind.is_nondeterministic() {
        notice_rates(&mut table, &rows);
    }
    rows.sort_by_key(|row| (row.state, row.choice, row.branch.target));
    for rows in rows.chunk_by(|one, other| (one.state, one.choice) == (other.state, other.choice)) {
        add_choice(&mut table, rows)?;
    }
    if let Some(Counts { choices: Some(choices), .. }) = counts {
        require_claimed(choices, table.choices.len(), "choices", header.span())?;
    }
    table.require_few_isolated_states()?;
    Ok(table)
}

fn counts(header: Piece) -> Result<Counts> {
    let words: Vec<_> = header.words().take(5).collect();
    let (first, choices, transitions) = match words[..] {
        [first, transitions] => (first, None, transitions),
        [first, choices, transitions] => (first, Some(choices), transitions),
        [_, _, _, _] => return Err(crate::unsupported("partially observable models are").at(header.span())),
        _ => return Err(header.expected(COUNTS)),
    };
    let count = |word: Piece, things| require_count(word.count(things)?, things, word.span());
    let (states, players) = first.cut(':');
    Ok(Counts {
        states: count(states, "states")? as u64,
        players: players.map(|word| word.index("player", MAX_PLAYERS).map(|count| count as usize)).transpose()?,
        choices: choices.map(|word| count(word, "choices")).transpose()?,
        transitions: count(transitions, "transitions")?,
    })
}

fn kind_named(name: Piece) -> Result<ModelKind> {
    match name.text.to_ascii_lowercase().as_str() {
        "dtmc" | "idtmc" => Ok(ModelKind::Dtmc),
        "mdp" | "imdp" => Ok(ModelKind::Mdp),
        "ctmc" => Ok(ModelKind::Ctmc),
        "smg" => Ok(ModelKind::Smg),
        _ => Err(name.expected("the counts of states and transitions, or one of DTMC, CTMC, MDP and SMG")),
    }
}

/// The names that a comment has `listed`, or else `p1`, `p2` and so on.
fn player_names(count: usize, listed: Option<Piece>) -> Result<Vec<String>> {
    let Some(listed) = listed else { return Ok((1..=count).map(|number| format!("p{number}")).collect()) };
    let names: Vec<_> = listed.words().map(|word| word.text.to_owned()).collect();
    require_claimed(count, names.len(), "players", listed.span())?;
    Ok(names)
}

fn row(line: Piece, table: &mut Table) -> Result<Row> {
    let mut rest = line;
    let first = rest.word();
    let (state, player) = match first.cut(':') {
        (state, Some(player)) if table.kind.is_turn_based_game() => {
            (state, player.index("player", table.players.len())?)
        }
        _ if table.kind.is_turn_based_game() => return Err(first.expected("a state and its player, such as `4:0`")),
        _ => (first, 0),
    };
    let state = state.index("state", table.state_count)?;
    let choice = if table.kind.is_nondeterministic() { rest.word().index("choice", MAX_COUNT as usize)? } else { 0 };
    let target = rest.word().index("state", table.state_count)?;
    let weight = rest.word().weight(&mut table.numbers)?;
    let action = table.action(rest.word().text);
    rest.require_empty()?;
    Ok(Row { state, choice, player, action, branch: Branch { target, weight }, span: line.span() })
}

/// A chain that does not say its kind is a CTMC if it has a weight that can be no probability. A wrong sum alone is more
/// likely a mistake.
fn notice_rates(table: &mut Table, rows: &[Row]) {
    let is_rate = |row: &&Row| table.numbers.nearest(row.branch.weight[0]) > 1.0 + 1e-5;
    if let Some(row) = rows.iter().find(is_rate) {
        table.kind = ModelKind::Ctmc;
        let warning = Error::new(Code::Ambiguous, "this weight is above 1, so the model is read as a CTMC");
        table.warnings.push(warning.at(row.span).with_help("say so with a first line `# Transitions (CTMC)`"));
    }
}

fn add_choice(table: &mut Table, rows: &[Row]) -> Result<()> {
    let Row { state, choice, player, mut action, span, .. } = rows[0];
    let sibling = table.choices.last().filter(|earlier| earlier.state == state);
    let previous = table.choices.len().checked_sub(choice as usize).and_then(|first| table.choices.get(first));
    if choice > 0 && previous.is_none_or(|first| first.state != state) {
        return Err(invalid(format!("the state {state} has a choice {choice}, but not all before it"), span));
    }
    if rows.iter().map(|row| row.player).chain(sibling.map(|it| it.player)).any(|other| other != player) {
        return Err(invalid(format!("the state {state} belongs to two players"), span));
    }
    if let Some(odd) = rows.iter().find(|row| row.action != action) {
        if table.kind.is_nondeterministic() {
            return Err(invalid("this transition has another action than others of its choice", odd.span));
        }
        action = None;
    }
    let start = table.branches.len();
    table.branches.extend(rows.iter().map(|row| row.branch));
    let weights = if table.kind.time() == Time::Continuous { Weights::Rates } else { Weights::Probabilities };
    let span = rows.iter().map(|row| row.span).min_by_key(|span| span.start).unwrap_or(span);
    table.choices.push(Choice { state, action, player, weights, branches: start..table.branches.len(), span });
    Ok(())
}
