//! Witnesses for people. A trace shows only what changes at each step.

use adaptcheck_check::{Cast, Decision, Interplay, Memory, Step, Successor, Valuation, Witness};

use super::analyses;
use super::family::FeatureNames;
use super::results::{assignments, number};
use super::roles;
use super::terminal::{BOLD, DIM, UNSURE, counted, plain, styled, table};

/// How many steps from each end of a long trace, and how many decisions of a strategy, the terminal shows.
const STEPS: usize = 30;
const DECISIONS: usize = 8;
/// How many of the commands of one step it names.
const COMMANDS: usize = 4;

pub fn render(witness: &Witness, interplays: &[Interplay]) -> String {
    // A strategy that meets no choice says nothing.
    if witness.size == 0 && witness.rules.is_empty() {
        return String::new();
    }
    let probability = witness.probability.map(|it| format!(" Probability: {}.", number(it.0))).unwrap_or_default();
    let mut text = format!("   {}{probability}\n", plain(&witness.description));
    if let Some(features) = &witness.features {
        text += &format!("   {}\n", styled(DIM, format_args!("in the instance with {}", features.join(", "))));
    }
    if witness.steps.first().is_some_and(|step| step.time.is_some()) {
        return text + &super::timeline::render(witness);
    }
    let names = feature_names(witness);
    if !witness.steps.is_empty() {
        return text + &trace(witness, interplays, &names);
    }
    let is_arbitrary = witness.strategies.iter().flat_map(|strategy| &strategy.decisions).any(|it| it.arbitrary);
    // Where every strategy does as well, the description says all that there is to say.
    if is_arbitrary { text } else { text + &strategies(witness, &names) }
}

/// The adaptation logic, and the first of the decisions that it leaves open.
fn strategies(witness: &Witness, names: &FeatureNames) -> String {
    let mut text = names.rules(&witness.rules);
    // How many decisions are shown, or follow from the rules.
    let mut told = 0;
    for strategy in &witness.strategies {
        let open: Vec<_> =
            strategy.decisions.iter().filter(|it| !it.implied_by_rules || !it.distribution.is_empty()).collect();
        let shown = &open[..open.len().min(DECISIONS)];
        told += strategy.decisions.len() - open.len() + shown.len();
        if witness.strategies.len() > 1 {
            text += &format!("   With probability {}:\n", number(strategy.weight));
        }
        if !witness.rules.is_empty() && !shown.is_empty() {
            text += "   Besides switching, it chooses:\n";
        }
        text += &decisions(shown, strategy.memory, names);
    }
    if witness.size > told as u64 {
        let note = format!("… {} in all; see --json and --witness-limit", counted(witness.size, "decision"));
        text += &format!("   {}\n", styled(DIM, note));
    }
    text
}

fn feature_names(witness: &Witness) -> FeatureNames {
    let decisions = witness.strategies.iter().flat_map(|strategy| &strategy.decisions);
    let chosen = decisions.clone().flat_map(|it| it.choice.activate.iter().chain(&it.choice.deactivate));
    let active = witness.steps.iter().map(|step| &step.features).chain(decisions.map(|decision| &decision.features));
    let switched = witness.rules.iter().flat_map(|rule| rule.activate.iter().chain(&rule.deactivate));
    FeatureNames::new(active.flatten().flatten().chain(switched).chain(chosen))
}

/// Parts of a cell, some of which may be empty.
fn joined(parts: [String; 2]) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join("  ")
}

pub fn state(state: &Valuation, features: &Option<Vec<String>>, names: &FeatureNames) -> String {
    joined([assignments(state), features.as_ref().map(|features| names.active(features)).unwrap_or_default()])
}

/// Where the commands of a step are, such as `lines 4,9 of sender,channel`.
fn commands(lines: &[u32], modules: &[String]) -> String {
    let first_few = |mut items: Vec<String>| {
        if items.len() > COMMANDS {
            items.truncate(COMMANDS);
            items.push("…".to_owned());
        }
        items.join(",")
    };
    let noun = ["", "line ", "lines "][lines.len().min(2)];
    let numbers = first_few(lines.iter().map(u32::to_string).collect());
    if modules.is_empty() {
        format!("{noun}{numbers}")
    } else {
        format!("{noun}{numbers} of {}", first_few(modules.to_vec()))
    }
}

/// Two cells: the action of a step, and who takes it.
pub fn label(action: Option<&str>, lines: &[u32], modules: &[String], cast: Option<&Cast>) -> Vec<String> {
    let who = match cast {
        // The commands of a step with roles are many, and may be in several files.
        Some(cast) if !cast.roles.is_empty() || !cast.not_played.is_empty() => roles::cast(Some(cast)),
        _ => styled(DIM, commands(lines, modules)),
    };
    vec![styled(BOLD, format_args!("[{}]", action.unwrap_or_default())), who]
}

pub fn changes(before: &Step, after: &Step, names: &FeatureNames) -> String {
    let changed = after.state.iter().filter(|&(name, value)| before.state.get(name) != Some(value));
    let [old, new] = [before, after].map(|step| step.features.as_deref().unwrap_or_default());
    joined([
        assignments(&changed.map(|(name, value)| (name.clone(), value.clone())).collect()),
        names.changes(old, new),
    ])
}

fn trace(witness @ Witness { steps, .. }: &Witness, interplays: &[Interplay], names: &FeatureNames) -> String {
    let row = |at: usize| {
        let position = styled(if witness.loop_start == Some(at as u64) { UNSURE } else { DIM }, at);
        let mut row = match at.checked_sub(1) {
            None => {
                vec![position, styled(DIM, "start"), String::new(), state(&steps[at].state, &steps[at].features, names)]
            }
            Some(before) => [
                vec![position],
                label(
                    analyses::message(&steps[at]).as_deref(),
                    &steps[at].lines,
                    &steps[at].modules,
                    steps[at].cast().as_ref(),
                ),
                vec![format!("{}  {}", changes(&steps[before], &steps[at], names), roles::interplays(interplays, at))],
            ]
            .concat(),
        };
        if let Some(standing) = analyses::standing(&steps[at]) {
            row[2] = standing;
        }
        if let Some(rate) = steps[at].rate {
            row[1] += &styled(DIM, format_args!(" at rate {}", number(rate)));
        }
        row
    };
    let note = |text: String| vec![String::new(), String::new(), String::new(), styled(DIM, text)];
    let mut rows: Vec<_> = (0..steps.len().min(2 * STEPS)).map(row).collect();
    if steps.len() > 2 * STEPS {
        let resumed = steps.len() - STEPS;
        rows.truncate(STEPS);
        let mut later = note(format!("… {} later: ", counted((resumed - STEPS) as u64, "step")));
        later[3] += &changes(&steps[STEPS - 1], &steps[resumed - 1], names);
        rows.push(later);
        rows.extend((resumed..steps.len()).map(row));
    }
    if witness.size > steps.len() as u64 {
        rows.push(note(format!("… {} in all; see --witness-limit", counted(witness.size, "step"))));
    } else if let Some(start) = witness.loop_start {
        let back = styled(UNSURE, format_args!("back to step {start}"));
        let closing = steps.last().and_then(|last| last.loop_choice.clone()).unwrap_or_default();
        let label = label(witness.loop_action.as_deref(), &closing.lines, &closing.modules, witness.loop_cast.as_ref());
        rows.push([vec![String::new()], label, vec![back]].concat());
    }
    let delays: Vec<_> = steps.iter().filter_map(|step| step.mean_delay).collect();
    if delays.is_empty() {
        return table(&rows, 3);
    }
    let duration = format!("Expected time from step 0 to step {}: {}", steps.len() - 1, number(delays.iter().sum()));
    format!("{}   {}\n", table(&rows, 3), styled(DIM, duration))
}

fn remembered(kind: Memory, memory: u64) -> String {
    let open = (0..u64::BITS).filter(|term| memory >> term & 1 == 1).map(|term| (term + 1).to_string());
    match kind {
        Memory::Steps => format!("step {memory}"),
        Memory::Terms => format!("open terms {}", open.collect::<Vec<_>>().join(",")),
        _ => format!("memory {memory}"),
    }
}

/// When a decision holds, if it depends on the time.
fn times(decision: &Decision) -> Option<String> {
    let start = number(decision.from_time?);
    Some(match decision.until_time {
        Some(end) => format!("time {start} to {}", number(end)),
        None => format!("time {start} on"),
    })
}

/// Nature's probabilities as the branches of a command, such as `0.1:(x=1) + 0.9:(x=2)`.
fn distribution(decision: &Decision, names: &FeatureNames) -> String {
    let as_step = |state: &Valuation, features: &Option<Vec<String>>| Step {
        state: state.clone(),
        features: features.clone(),
        ..Step::default()
    };
    let before = as_step(&decision.state, &decision.features);
    let branch = |to: &Successor| {
        let changed = changes(&before, &as_step(&to.state, &to.features), names);
        format!("{}:({})", number(to.probability), if changed.is_empty() { "no change" } else { &changed })
    };
    let mut branches: Vec<_> = decision.distribution.iter().take(COMMANDS).map(branch).collect();
    branches.extend((decision.distribution.len() > COMMANDS).then(|| "…".to_owned()));
    branches.join(" + ")
}

fn decisions(shown: &[&Decision], kind: Memory, names: &FeatureNames) -> String {
    let Some(first) = shown.first() else { return String::new() };
    let varies =
        |name: &str| shown.len() == 1 || shown.iter().any(|decision| decision.state.get(name) != first.state.get(name));
    let part = |state: &Valuation, varying: bool| {
        assignments(
            &state
                .iter()
                .filter(|(name, _)| varies(name) == varying)
                .map(|(name, value)| (name.clone(), value.clone()))
                .collect(),
        )
    };
    let row = |decision: &&Decision| {
        let memory = decision.memory.map(|memory| remembered(kind, memory)).or_else(|| times(decision));
        let memory = memory.map(|memory| styled(DIM, memory)).unwrap_or_default();
        let active = decision.features.as_ref().map(|features| names.active(features)).unwrap_or_default();
        let mut row = vec![memory, part(&decision.state, true), active, "->".to_owned()];
        if let Some(player) = &decision.player {
            row[3] = format!("-> {}{}", plain(player), if decision.reply { " replies" } else { "" });
        }
        let choice = &decision.choice;
        let mut label =
            label(analyses::output(choice).as_deref(), &choice.lines, &choice.modules, choice.cast.as_ref());
        label[0] =
            [label[0].clone(), names.switches(&choice.activate, &choice.deactivate)].join(" ").trim_end().to_owned();
        row.extend(label);
        row.extend((!decision.distribution.is_empty()).then(|| distribution(decision, names)));
        row
    };
    let common = Some(part(&first.state, false)).filter(|common| !common.is_empty());
    common.map(|common| format!("   {}\n", styled(DIM, format_args!("with {common}:")))).unwrap_or_default()
        + &table(&shown.iter().map(row).collect::<Vec<_>>(), 3)
}
