//! Counts the steps of logs, and turns the counts into evidence. Its memory grows with the model, not with the logs.

use adaptcheck_engine::estimate::{Evidence, Observable, Plan};
use adaptcheck_log::Row;
use adaptcheck_model::{Composition, ExprId, Result};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::Diagnostic;
use crate::job::Context;
use crate::logs::rows::{Rows, Stop};
use crate::logs::tracker::{Action, Passage, State, Tracker};

/// With fewer runs than this, the way in which each ended can upset a classical interval. With more, the number of
/// trials is nearly fixed by the law of large numbers.
const MANY_RUNS: u64 = 30;

/// What some rows show.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Lens {
    columns: Vec<bool>,
    shows_action: bool,
}

/// The steps out of one set of states, seen through one lens.
#[derive(Default)]
struct Visits {
    /// By the action and by one of the states that fit the row.
    steps: FxHashMap<(Action, State), u64>,
    time: f64,
    /// The error to give if the time matters, since one of these steps has none.
    untimed: Option<Stop>,
    /// The last run that came here.
    run: u64,
}

/// The steps that could not be used.
#[derive(Default)]
pub struct Unused {
    /// Those that several choices of a scheduler could explain.
    pub ambiguous: u64,
    /// Those out of several states that fit, and differ in their probabilities.
    pub hidden: u64,
}

pub struct Census<'a> {
    tracker: Tracker<'a>,
    lenses: IndexSet<Lens, FxBuildHasher>,
    /// For each lens.
    visits: Vec<IndexMap<Vec<State>, Visits, FxBuildHasher>>,
    pub runs: u64,
    /// The least and the greatest number of rows in a run.
    lengths: [u64; 2],
    /// Whether some run ended where it had never been, or where it could not leave.
    has_telling_end: bool,
}

impl<'a> Census<'a> {
    pub fn new(tracker: Tracker<'a>) -> Self {
        Self {
            tracker,
            lenses: IndexSet::default(),
            visits: Vec::new(),
            runs: 0,
            lengths: [u64::MAX, 0],
            has_telling_end: false,
        }
    }

    pub fn read(&mut self, mut rows: Rows, context: &Context, warnings: &mut Vec<Diagnostic>) -> Result<(), Stop> {
        let stop = |error| Stop::of(context, &error);
        let (mut from, mut next) = (Vec::new(), Vec::new());
        let mut length = 0;
        let mut lens = Lens { columns: Vec::new(), shows_action: false };
        while rows.advance(context, &mut || ())? {
            let row = rows.row();
            let mut passage = self.tracker.passage(row);
            // JSON may leave out the action of a step that has none.
            lens.shows_action |= row.shows_action;
            if lens.shows_action && passage.action == Action::Hidden {
                passage.action = Action::Unnamed;
            }
            if row.starts_run {
                self.end_run(&from, std::mem::take(&mut length));
                self.runs += 1;
                from.clear();
                from.extend(self.tracker.initial_states().take_while(|_| !passage.is_initial));
            }
            self.tracker.follow(&from, row, passage, &mut next).map_err(stop)?;
            if next.is_empty() {
                let reason = self.tracker.reason(&from, row, passage).map_err(stop)?;
                return Err(rows.refuse("impossible_step", reason, None));
            }
            self.require_all_variables(&mut next, &rows)?;
            if !passage.is_initial {
                lens.columns.clear();
                lens.columns.extend(row.values.iter().map(Option::is_some));
                self.count(&lens, &from, next[0], passage, &rows);
            }
            std::mem::swap(&mut from, &mut next);
            length += 1;
        }
        self.end_run(&from, length);
        warnings.extend(rows.take_warning().into_iter().chain(rows.emptiness()));
        Ok(())
    }

    /// Keeps the `states` of the members whose variables the row shows. A net's firings tell its marking.
    fn require_all_variables(&self, states: &mut Vec<State>, rows: &Rows) -> Result<(), Stop> {
        let row: &Row = rows.row();
        let hidden = |state: &State| self.tracker.view(*state).hidden_variable(row);
        let Some(column) = states.iter().find_map(hidden) else { return Ok(()) };
        if self.tracker.is_net && row.shows_action && states.len() == 1 {
            return Ok(());
        }
        states.retain(|state| hidden(state).is_none());
        if !states.is_empty() {
            return Ok(());
        }
        let message = format!("this row has no value for `{}`", self.tracker.schema.columns[column].name);
        Err(rows.refuse("invalid_log", message, Some("`estimate` needs every variable in every row")))
    }

    fn count(&mut self, lens: &Lens, from: &[State], to: State, passage: Passage, rows: &Rows) {
        let lens = self.lenses.get_index_of(lens).unwrap_or_else(|| {
            self.visits.push(IndexMap::default());
            self.lenses.insert_full(lens.clone()).0
        });
        let known = &mut self.visits[lens];
        let index = known.get_index_of(from).unwrap_or_else(|| known.insert_full(from.to_vec(), Visits::default()).0);
        let visits = &mut known[index];
        *visits.steps.entry((passage.action, to)).or_default() += 1;
        visits.run = self.runs;
        visits.time += passage.delay.unwrap_or(0.0);
        if self.tracker.schema.has_time && passage.delay.is_none() && visits.untimed.is_none() {
            let message = "the time of this step is not known, so it cannot tell of a rate".to_owned();
            visits.untimed = Some(rows.refuse("invalid_log", message, Some("give each row of a run its `time`")));
        }
    }

    /// Notes the end of a run of so many rows, whose `last` was fitted by these states.
    fn end_run(&mut self, last: &[State], length: u64) {
        let Some(&state) = last.first().filter(|_| length > 1) else { return };
        self.lengths = [self.lengths[0].min(length), self.lengths[1].max(length)];
        let is_new = !self.visits.iter().any(|known| known.get(last).is_some_and(|visits| visits.run == self.runs));
        let number = state.number as usize;
        let is_absorbing = self.tracker.view(state).space.matrix().successors(number).all(|target| target == number);
        self.has_telling_end |= is_new || is_absorbing;
    }

    /// Whether there are few runs, and what happened in them seems to have decided when they ended.
    pub fn was_stopped_by_outcomes(&self) -> bool {
        let has_fixed_length = self.runs > 1 && self.lengths[0] == self.lengths[1];
        self.runs < MANY_RUNS && self.has_telling_end && !has_fixed_length
    }

    pub fn into_evidence(self, evidence: &mut Evidence, context: &Context) -> Result<Unused, Stop> {
        let stop = |error| Stop::of(context, &error);
        let copies = self.tracker.views.iter().map(|_| FxHashMap::default()).collect();
        let mut planner = Planner { tracker: self.tracker, evidence, copies, outcomes: IndexSet::default() };
        let mut unused = Unused::default();
        for (lens, known) in self.lenses.iter().zip(self.visits) {
            for (states, Visits { steps, time, untimed, .. }) in known {
                context.control.poll().map_err(stop)?;
                planner.outcomes.clear();
                let plans =
                    states.iter().map(|&state| planner.plan(state, lens)).collect::<Result<Vec<_>>>().map_err(stop)?;
                if plans.iter().any(|plan| *plan != plans[0]) {
                    unused.hidden += steps.values().sum::<u64>();
                    continue;
                }
                if let Some(error) = untimed.filter(|_| plans[0].needs_time()) {
                    return Err(error);
                }
                let mut counts = Vec::new();
                for ((action, target), count) in steps {
                    let outcome = planner.outcome(action, target, lens);
                    counts.resize(counts.len().max(outcome + 1), 0);
                    counts[outcome] += count;
                }
                unused.ambiguous += plans[0].ambiguous.iter().filter_map(|&outcome| counts.get(outcome)).sum::<u64>();
                planner.evidence.record(&plans[0], &counts, time);
            }
        }
        Ok(unused)
    }
}

struct Planner<'a, 'e> {
    tracker: Tracker<'a>,
    evidence: &'e mut Evidence,
    /// For each member, the weights that the evidence has copied.
    copies: Vec<FxHashMap<ExprId, ExprId>>,
    /// What the rows after the current states may look like.
    outcomes: IndexSet<(Action, Vec<Option<i64>>), FxBuildHasher>,
}

impl Planner<'_, '_> {
    fn outcome(&mut self, action: Action, target: State, lens: &Lens) -> usize {
        let view = self.tracker.view(target);
        let shown = (0..lens.columns.len()).filter(|&column| lens.columns[column]);
        let values = shown.map(|column| view.value(target.number, column)).collect();
        self.outcomes.insert_full((if lens.shows_action { action } else { Action::Hidden }, values)).0
    }

    fn plan(&mut self, state: State, lens: &Lens) -> Result<Plan> {
        let member = state.member as usize;
        let composition = self.tracker.labellers[member].composition(state.number as usize);
        // A system cannot be trusted to log a step in continuous time that shows no action and no change.
        let unseen = (composition == Composition::Race).then(|| self.outcome(Action::Unnamed, state, lens));
        let mut edges = Vec::new();
        for edge in self.tracker.labellers[member].edges(state.number as usize)? {
            let action = self.tracker.actions.of_edge(edge.action);
            let outcome = self.outcome(action, State { number: edge.target, ..state }, lens);
            let Some(weight) = edge.weight.filter(|_| Some(outcome) != unseen) else { continue };
            let weight = self.evidence.import(self.tracker.labellers[member].exprs(), weight, &mut self.copies[member]);
            edges.push(Observable { step: edge.step, outcome, weight });
        }
        Ok(self.evidence.plan(composition, &edges))
    }
}
