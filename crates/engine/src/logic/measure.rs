//! `P`, `R` and `S`. This is the one place where a measure is sent to the solvers for the model's kind.

use adaptcheck_model::{Code, Direction, Error, Interval, ModelKind, Objective, Result};

use super::{Checker, Evaluation, ExactEvaluation, Scheduler, continuous, discrete, markov_automaton};
use crate::graph::select;
use crate::semantics::{is_decided_on_graph, relative_width, sharpened, verdict};
use crate::truth::Truth;

/// Bounds for each of the first states, and the scheduler that attains them if one was wanted and could be afforded.
pub type Solved = (Vec<Interval>, Option<Scheduler>);

/// What the caller needs of a measure.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    /// Bounds that are narrow enough for the precision, or for the verdict if the graph decides that.
    Bounds,
    /// Those bounds, with whatever scheduler comes of finding them.
    BoundsAndScheduler,
    /// A scheduler that attains the optimum, even if the graph alone would decide the verdict.
    OptimalScheduler,
}

/// What the solvers of any kind of model are asked for.
#[derive(Clone, Copy)]
pub struct Task {
    /// Whether the least or the greatest value over all schedulers is meant.
    pub direction: Direction,
    /// Whether nature seeks the opposite optimum within intervals.
    pub nature_opposes: bool,
    /// The relative width to aim for. If it is infinite, only 0, 1 and infinity are told from other values.
    pub precision: f64,
    /// How many of the first states are asked about.
    pub needed: usize,
    pub wants_scheduler: bool,
}

/// The scheduler's optimum. If the model leaves it no choice, it only makes an automaton's guesses, and does so for nature.
pub fn direction(kind: ModelKind, objective: &Objective) -> Direction {
    if kind.is_nondeterministic() { objective.optimum() } else { objective.optimum_of_nature() }
}

/// Where `objective` meets its threshold, among the first states, whose `values` have been solved for.
pub fn verdicts(evaluation: &mut Evaluation, objective: &Objective, values: &[Interval]) -> Result<Truth> {
    let truth = Truth::of(values.len(), |state| verdict(values[state], objective));
    let Some(last) = truth.possible.difference(&truth.sure).next_back() else { return Ok(truth) };
    let Some(exact) = ExactEvaluation::new(evaluation).verdicts(objective, last + 1)? else { return Ok(truth) };
    Ok(Truth::settled(select(values.len(), |state| if state <= last { exact[state] } else { truth.sure[state] })))
}

/// Bounds on the value of `objective` in the first `needed` states. If it has a threshold, they are meant for the
/// verdict alone.
pub fn solve(evaluation: &mut Evaluation, objective: &Objective, needed: usize, wanted: Wanted) -> Result<Solved> {
    let checker = evaluation.checker;
    refuse_open_choices(checker, objective)?;
    let is_on_graph = wanted != Wanted::OptimalScheduler && is_decided_on_graph(objective);
    let task = Task {
        direction: direction(checker.model.kind, objective),
        nature_opposes: direction(checker.model.kind, objective) != objective.optimum_of_nature(),
        precision: if is_on_graph { f64::INFINITY } else { evaluation.precision },
        needed,
        wants_scheduler: wanted != Wanted::Bounds,
    };
    let stalling = discrete::Stalling::find(evaluation, objective, needed)?;
    let ((mut values, scheduler), other_reading) = match checker.model.kind {
        _ if objective.is_game() => super::game::solve(evaluation, objective, task)?,
        _ if let Some(stalling) = stalling => ((stalling.solve(checker, objective, task)?, None), None),
        ModelKind::Dtmc | ModelKind::Mdp | ModelKind::Smg => discrete::solve(evaluation, &objective.measure, task)?,
        ModelKind::Idtmc | ModelKind::Imdp => discrete::solve(evaluation, &objective.measure, task)?,
        ModelKind::Ctmc => continuous::solve(evaluation, &objective.measure, task)?,
        ModelKind::Ma => markov_automaton::solve(evaluation, &objective.measure, task)?,
    };
    values.truncate(needed);
    for value in &mut values {
        *value = sharpened(*value, objective);
    }

    // With unsettled verdicts inside the formula, the value lies between those of the two readings. No one scheduler
    // attains it, and its width is no solver's fault: more precision may settle those verdicts.
    if let Some((other_values, _)) = other_reading {
        for (value, other) in values.iter_mut().zip(other_values) {
            *value = value.hull(sharpened(other, objective));
        }
        return Ok((values, None));
    }
    let Some(mut scheduler) = scheduler else { return Ok((values, None)) };
    evaluation.fell_short |= values.iter().any(|&value| relative_width(value) > task.precision);
    let matrix = scheduler.product.as_ref().map_or(&checker.space.matrix, |product| &product.matrix);
    scheduler.is_rough = is_on_graph && matrix.has_choices();
    Ok((values, task.wants_scheduler.then_some(scheduler)))
}

/// Under a controller, a query may leave out `min` and `max`. That is right only if no choice is left.
pub fn refuse_open_choices(Checker { model, space, .. }: &Checker, objective: &Objective) -> Result<()> {
    if model.restriction.is_none() || objective.direction.is_some() || objective.threshold.is_some() {
        return Ok(());
    }
    let Some(state) = (0..space.state_count()).find(|&state| space.matrix.choices(state).len() > 1) else {
        return Ok(());
    };
    let state = model.describe_state(&space.values(state));
    let message = format!("this value depends on the choices that the controller leaves open, as in the state {state}");
    Err(Error::new(Code::InvalidProperty, message).with_help("ask for the least or the greatest: `Pmin=?`, `Pmax=?`"))
}
