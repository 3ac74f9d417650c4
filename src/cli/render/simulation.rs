//! Random runs and the choices of a state, for people.

use adaptcheck_check::simulate::{Ending, Offer, Reply, Run, RunState, SimulationReport};
use adaptcheck_check::{Number, Step, Value};

use super::family::FeatureNames;
use super::results::number;
use super::terminal::{BOLD, DIM, UNSURE, counted, plain, styled, table};
use super::{analyses, witness};

pub fn report(report: &SimulationReport, watch: &[String]) -> String {
    let mut text = String::new();
    for run in &report.listed {
        text += &self::run(run, watch);
    }
    if report.error.is_some() {
        return text + &format!("{}\n", styled(DIM, format_args!("seed {}", report.seed)));
    }
    let endings = &report.endings;
    let ways =
        [(endings.until, "met the condition"), (endings.deadlock, "in a deadlock"), (endings.steps, "took all steps")];
    let ways: Vec<_> = ways
        .iter()
        .filter(|way| way.0 > 0)
        .map(|(count, way)| format!("{} {way}", indicatif::HumanCount(*count)))
        .collect();
    let size = format!("{}, {}", counted(report.runs, "run"), counted(report.steps, "step"));
    let ways = if report.runs > 1 { format!("; {}", ways.join(", ")) } else { String::new() };
    let note = styled(DIM, format_args!("(seed {}, in {:.3} s)", report.seed, report.seconds));
    text + &format!("{}: {size}{ways} {note}\n", styled(BOLD, report.kind.to_uppercase()))
}

fn run(run: &Run, watch: &[String]) -> String {
    let member = run.states.first().and_then(|state| state.member.as_ref());
    let member = member.map(|member| format!(", in the member {}", plain(member))).unwrap_or_default();
    let mut text = format!("{}{member}\n", styled(BOLD, format_args!("Run {}", run.number)));
    text += &states(&run.states, None, run.skipped, watch);
    let is_whole = run.skipped + run.states.len() as u64 > run.steps;
    let cut = if is_whole { "" } else { "; see --csv" };
    let mut notes = vec![format!("{} after {}{cut}", ending(run.ending), counted(run.steps, "step"))];
    notes.extend(run.states.last().filter(|_| is_whole).map(earned).filter(|earned| !earned.is_empty()));
    text + &format!("   {}\n\n", styled(DIM, notes.join("; ")))
}

pub fn ending(ending: Ending) -> &'static str {
    match ending {
        Ending::Steps => "stopped",
        Ending::Deadlock => "a deadlock",
        Ending::Until => "the condition is met",
        Ending::Error => "an error",
    }
}

/// The rewards that are not 0, such as `earned energy=12`.
pub fn earned(state: &RunState) -> String {
    let totals = state.rewards.iter().filter(|(_, total)| total.0 != 0.0);
    let totals: Vec<_> = totals.map(|(name, total)| format!("{name}={}", number(total.0))).collect();
    if totals.is_empty() { String::new() } else { plain(&format!("earned {}", totals.join(" "))) }
}

fn feature_names<'a>(states: impl Iterator<Item = &'a RunState>) -> FeatureNames {
    FeatureNames::new(states.flat_map(|state| state.step.features.iter().flatten()))
}

/// A row for each of the `states`, the first of which has this `number`. A row shows what has changed, and the first
/// shows all, unless there is a state `before` it.
pub fn states(states: &[RunState], before: Option<&RunState>, number: u64, watch: &[String]) -> String {
    let names = feature_names(states.iter().chain(before));
    let previous = [before].into_iter().chain(states.iter().map(Some));
    let row = |((state, before), at): ((&RunState, Option<&RunState>), u64)| {
        [vec![styled(DIM, at)], cells(state, before, at == 0, watch, &names)].concat()
    };
    table(&states.iter().zip(previous).zip(number..).map(row).collect::<Vec<_>>(), 3)
}

/// Several states of which one is to be picked: initial ones, or the outcomes of a step from the state `before`.
pub fn alternatives(reply: &Reply, before: Option<&RunState>, watch: &[String]) -> String {
    let names = feature_names(reply.states.iter().chain(before));
    let row = |(index, state): (usize, &RunState)| {
        let about = state.probability.map(number).or(state.member.clone()).unwrap_or_default();
        [
            vec![styled(BOLD, format_args!("({index})")), plain(&about)],
            cells(state, before, before.is_none(), watch, &names),
        ]
        .concat()
    };
    table(&reply.states.iter().enumerate().map(row).collect::<Vec<_>>(), 3) + &remainder(reply)
}

fn cells(
    state: &RunState,
    before: Option<&RunState>,
    is_start: bool,
    watch: &[String],
    names: &FeatureNames,
) -> Vec<String> {
    let step = &state.step;
    let mut cells = vec![step.time.map(|time| format!("t={}", number(time))).unwrap_or_default()];
    cells.extend(match is_start {
        true => vec![styled(DIM, "start"), String::new()],
        false => witness::label(analyses::message(step).as_deref(), &step.lines, &step.modules, step.cast().as_ref()),
    });
    cells.push(analyses::standing(step).unwrap_or_default());
    cells.push(match before {
        Some(before) if state.stamps.is_none() => witness::changes(&before.step, step, names),
        _ => whole(step, names),
    });
    let has_changed =
        |index: &usize| before.is_none_or(|before| before.watched.get(*index) != state.watched.get(*index));
    let shown = (0..watch.len().min(state.watched.len())).filter(has_changed);
    let shown: Vec<_> = shown.map(|index| format!("{}: {}", watch[index], value(&state.watched[index]))).collect();
    cells.push(styled(UNSURE, shown.join(", ")));
    cells
}

fn whole(step: &Step, names: &FeatureNames) -> String {
    let zones = step.zones.iter().flatten().map(|zone| format!(" #{zone}")).collect::<String>();
    witness::state(&step.state, &step.features, names) + &styled(DIM, zones)
}

fn value(value: &Value) -> String {
    if let Value::Real(real) = value { number(*real) } else { value.to_string() }
}

pub fn choices(reply: &Reply) -> String {
    if reply.choices.is_empty() {
        return format!("   {}\n", styled(UNSURE, "a deadlock: `why` tells what blocks each command"));
    }
    let switched = reply.choices.iter().flat_map(|offer| offer.choice.activate.iter().chain(&offer.choice.deactivate));
    let names = FeatureNames::new(reply.states.iter().flat_map(|it| it.step.features.iter().flatten()).chain(switched));
    let row = |Offer { choice, rate, window, player, .. }: &Offer| {
        let mut row = vec![styled(BOLD, format_args!("({})", choice.index))];
        row.extend(witness::label(
            analyses::output(choice).as_deref(),
            &choice.lines,
            &choice.modules,
            choice.cast.as_ref(),
        ));
        row.push(names.switches(&choice.activate, &choice.deactivate));
        row.extend(rate.map(|rate| format!("at rate {}", number(rate))));
        row.extend(window.map(|[from, to]| format!("from {} to {}", number(from.0), number(to.0))));
        row.extend(player.as_deref().map(plain));
        row
    };
    table(&reply.choices.iter().map(row).collect::<Vec<_>>(), 3) + &remainder(reply)
}

fn remainder(reply: &Reply) -> String {
    let note = match reply.count {
        _ if !reply.truncated => return String::new(),
        Some(Number(count)) => format!("… {} in all", number(count)),
        None => "… and more".to_owned(),
    };
    format!("   {}\n", styled(DIM, note))
}
