//! The Unified Markov Binary format, which PRISM, Storm and Modest share: an archive with an index, and with the model
//! as arrays in compressed sparse rows.

mod annotations;
mod archive;
pub mod index;

use adaptcheck_model::{Code, Error, FileId, ModelKind, Result, Sources, Span};

pub use archive::{encode_archive, is_encoded_archive};

use super::table::{Branch, Choice, Table, Weights, invalid, require_claimed, require_count};
use crate::unsupported;
use archive::Archive;
use index::{Index, Timing, TransitionSystem};

const MAX_INDEX_BYTES: usize = 16 << 20;
const MAX_PLAYERS: u64 = 1 << 16;

pub(super) fn read(sources: &mut Sources, model: FileId) -> Result<Table> {
    let mut archive = Archive::unpack(sources, model)?;
    let (index, span) = read_index(&mut archive)?;
    let system = &index.transition_system;
    let mut table = Table::new(kind_of(system, span)?, system.states, span)?;
    read_branches(&mut table, &mut archive, system)?;
    table.require_few_isolated_states()?;
    let places = read_choices(&mut table, &mut archive, system)?;
    if system.initial_states > 0 {
        let initial = archive.members("state-is-initial.bin", table.state_count)?;
        require_claimed(system.initial_states as usize, initial.len(), "initial states", span)?;
        table.labels.insert("init".to_owned(), initial);
    }
    annotations::read(&mut table, &mut archive, &index, &places)?;
    Ok(table)
}

/// The index, and the place of its description of the model.
fn read_index(archive: &mut Archive) -> Result<(Index, Span)> {
    const PATH: &str = "index.json";
    let bytes = archive.take(PATH)?;
    if bytes.len() > MAX_INDEX_BYTES {
        return Err(archive.fault(PATH, format!("the index is larger than {} MB", MAX_INDEX_BYTES >> 20)));
    }
    let text = adaptcheck_model::plain_text(&String::from_utf8_lossy(&bytes));
    let file = archive.add_source(PATH, &text);
    let place = |at: usize| Span { file, start: at as u32, end: at as u32 };
    let index: Index = serde_json::from_str(&text).map_err(|cause| {
        let line_start = text.split_inclusive('\n').take(cause.line().saturating_sub(1)).map(str::len).sum();
        Error::new(Code::Syntax, format!("cannot read the index: {cause}")).at(place(line_start))
    })?;
    let span = place(text.find("\"transition-system\"").unwrap_or(0));
    if index.format_version > 1 {
        return Err(unsupported(&format!("the version {} of UMB is", index.format_version)).at(span));
    }
    Ok((index, span))
}

fn kind_of(system: &TransitionSystem, span: Span) -> Result<ModelKind> {
    match (system.time, system.players) {
        _ if system.observations > 0 => Err(unsupported("partially observable models are").at(span)),
        (Timing::Discrete, 0) => Ok(ModelKind::Dtmc),
        (Timing::Discrete, 1) => Ok(ModelKind::Mdp),
        (Timing::Discrete, ..=MAX_PLAYERS) => Ok(ModelKind::Smg),
        (Timing::Stochastic, 0) => Ok(ModelKind::Ctmc),
        (Timing::UrgentStochastic, 0 | 1) => Ok(ModelKind::Ma),
        (_, players) => Err(unsupported(&format!("this kind of time with {players} players is")).at(span)),
    }
}

fn read_branches(table: &mut Table, archive: &mut Archive, system: &TransitionSystem) -> Result<()> {
    let count = require_count(system.branches, "transitions", table.span)?;
    if count == 0 {
        return Ok(());
    }
    let targets = archive.indices("branch-to-target.bin", count, 8, table.state_count)?;
    let weights = match system.branch_probability_type {
        Some(ty) => archive.numbers("branch-to-probability.bin", count, ty, &mut table.numbers)?,
        None => vec![[table.numbers.exprs.int(1); 2]; count],
    };
    table.branches = targets.into_iter().zip(weights).map(|(target, weight)| Branch { target, weight }).collect();
    Ok(())
}

/// Returns the place in the table of each choice of the file. In a chain, one without branches has none.
fn read_choices(table: &mut Table, archive: &mut Archive, system: &TransitionSystem) -> Result<Vec<Option<u32>>> {
    let count = require_count(system.choices, "choices", table.span)?;
    let branch_offsets = archive.offsets("choice-to-branches.bin", count, table.branches.len())?;
    let choice_offsets = archive.offsets("state-to-choices.bin", table.state_count, count)?;
    let actions = read_actions(table, archive, system, count)?;
    let owners = read_players(table, archive, system)?;
    let weights = read_delays(table, archive, system)?;
    // Reports know a command by its line, so each choice gets one, in a file that is otherwise empty.
    let file = archive.add_source("choices", &"\n".repeat(count));
    let mut places = vec![None; count];
    for (state, ends) in choice_offsets.windows(2).enumerate() {
        for at in ends[0] as usize..ends[1] as usize {
            let branches = branch_offsets[at] as usize..branch_offsets[at + 1] as usize;
            if branches.is_empty() && !table.kind.is_nondeterministic() {
                continue;
            }
            places[at] = Some(table.choices.len() as u32);
            table.choices.push(Choice {
                state: state as u32,
                action: actions[at],
                player: owners[state],
                // If a Markovian state has further choices, those are immediate.
                weights: if at == ends[0] as usize { weights[state] } else { Weights::Probabilities },
                branches,
                span: Span { file, start: at as u32, end: at as u32 },
            });
        }
    }
    Ok(places)
}

/// The action of each of the `count` choices. One that the file does not name is called by its number.
fn read_actions(
    table: &mut Table,
    archive: &mut Archive,
    system: &TransitionSystem,
    count: usize,
) -> Result<Vec<Option<u32>>> {
    const VALUES: &str = "actions/choices/values.bin";
    const STRINGS: &str = "actions/choices/strings.bin";
    let distinct = require_count(system.choice_actions, "actions", table.span)?;
    if distinct == 0 {
        return Ok(vec![None; count]);
    }
    let numbers = if archive.has(VALUES) { archive.indices(VALUES, count, 4, distinct)? } else { vec![0; count] };
    if !archive.has(STRINGS) {
        return Ok(numbers.iter().map(|number| table.action(&format!("a{number}"))).collect());
    }
    let strings = archive.take(STRINGS)?;
    let offsets = archive.offsets("actions/choices/string-mapping.bin", distinct, strings.len())?;
    let name = |ends: &[u32]| String::from_utf8_lossy(&strings[ends[0] as usize..ends[1] as usize]);
    let actions: Vec<_> = offsets.windows(2).map(|ends| table.action(&name(ends))).collect();
    Ok(numbers.iter().map(|&number| actions[number as usize]).collect())
}

/// The owner of each state.
fn read_players(table: &mut Table, archive: &mut Archive, system: &TransitionSystem) -> Result<Vec<u32>> {
    const PATH: &str = "state-to-player.bin";
    if table.kind.is_turn_based_game() {
        let numbered = || (1..=system.players).map(|number| format!("p{number}")).collect();
        table.players = system.player_names.clone().unwrap_or_else(numbered);
        require_claimed(system.players as usize, table.players.len(), "players", table.span)?;
        if archive.has(PATH) {
            return archive.indices(PATH, table.state_count, 4, table.players.len());
        }
    }
    Ok(vec![0; table.state_count])
}

/// For each state, whether it waits, and at which rate.
fn read_delays(table: &mut Table, archive: &mut Archive, system: &TransitionSystem) -> Result<Vec<Weights>> {
    const MARKOVIAN: &str = "state-is-markovian.bin";
    const RATES: &str = "state-to-exit-rate.bin";
    let count = table.state_count;
    let mut weights = vec![Weights::Probabilities; count];
    let markovian = match system.time {
        Timing::Discrete => Vec::new(),
        Timing::UrgentStochastic if archive.has(MARKOVIAN) => archive.members(MARKOVIAN, count)?,
        Timing::UrgentStochastic | Timing::Stochastic => (0..count as u32).collect(),
    };
    if markovian.is_empty() {
        return Ok(weights);
    }
    let ty = system.exit_rate_type.ok_or_else(|| invalid("the index has no `exit-rate-type`", table.span))?;
    let rates = archive.numbers(RATES, count, ty, &mut table.numbers)?;
    for state in markovian {
        let [lower, upper] = rates[state as usize];
        if lower != upper {
            return Err(
                archive.fault(RATES, format!("the entry {state} is an interval, but only a probability may be"))
            );
        }
        weights[state as usize] = Weights::AfterDelay(lower);
    }
    Ok(weights)
}
