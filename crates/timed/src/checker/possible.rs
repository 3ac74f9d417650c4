//! What some run can do: `?>`, `E(… ?> …)` and `mindelay`.
//!
//! All three are backward reachability. A deadline `t` becomes the constraint that the stopwatch shows at most `t` at
//! the goal, and the states that can meet it are those of the result where the stopwatch shows 0. For `mindelay` the
//! deadline is `HORIZON`. A passage of the duration `d` meets it from wherever the stopwatch shows at most
//! `HORIZON - d`, so the greatest such value gives the least duration, and is attained just if its bound is not strict.

use adaptcheck_model::Result;

use super::{HORIZON, StateSpace, TimedAnswer, Value};
use crate::symbolic::{Dbm, DbmBound, Derivation, Goal, StateSet};
use crate::{Formula, TimedRun, decimal};

/// The passages from one set to another that end before the stopwatch passes some horizon.
pub struct Passages {
    /// The way into the first set, at a time from which `onward` will do.
    pub entry: Derivation,
    onward: Derivation,
    /// Where they start, with the stopwatch.
    starts: StateSet,
}

impl StateSpace<'_> {
    /// The runs from `from` that reach `to`, with the stopwatch at no more than `horizon` if there is one.
    pub fn reaching(&self, from: &StateSet, to: &Formula, horizon: Option<i64>) -> Result<Derivation> {
        let goal = self.states(to)?;
        let within = self.graph.reachable_until(from.support(), &goal);
        let in_time =
            |ticks| goal.map(|_, dbm| dbm.with_stopwatch().constrained(dbm.size(), 0, DbmBound::at_most(ticks)));
        let timed_goal = horizon.map(in_time);
        self.runs(&within).reach(Goal::all_of(timed_goal.as_ref().unwrap_or(&goal)))
    }

    /// The states of `from` that cannot reach `to`, or not by the `deadline`.
    pub fn stranded(&self, from: &StateSet, to: &Formula, deadline: Option<i64>) -> Result<StateSet> {
        let reaching = self.reaching(from, to, deadline)?;
        Ok(from.minus(&if deadline.is_some() { reaching.at_stopwatch(0) } else { reaching.states() }))
    }

    pub fn can_reach(&self, from: &Formula, to: &Formula, deadline: Option<i64>) -> Result<TimedAnswer> {
        let from = self.states(from)?;
        if from.is_empty() {
            return Ok(TimedAnswer::vacuous());
        }
        let stranded = self.stranded(&from, to, deadline)?;
        if stranded.is_empty() {
            return Ok(TimedAnswer::truth(true));
        }
        let within = deadline.map_or(String::new(), |ticks| format!(" within {}", self.duration(ticks)));
        let description = format!("A run to a state that meets the left side, and cannot reach the right side{within}");
        self.witnessed(TimedAnswer::truth(false), || self.run_to(&stranded)?.path(description))
    }

    pub fn passages(&self, from: &Formula, to: &Formula, horizon: Option<i64>) -> Result<Passages> {
        let lifted = |set: StateSet| if horizon.is_some() { set.with_stopwatch() } else { set };
        let from = self.states(from)?;
        let onward = self.reaching(&from, to, horizon)?;
        // A shortest passage starts at most one firing before it meets `from`.
        let mut near = from.support();
        for edge in &self.graph.edges {
            near[edge.source] |= !from.0[edge.target].is_empty();
        }
        let outside = self.graph.everything().minus(&from).or(&self.graph.initial_states());
        let entry = self.runs(&near).reach(Goal::all_of(&onward.states().and(&lifted(from))))?;
        Ok(Passages { starts: entry.states().and(&lifted(outside)), entry, onward })
    }

    /// One of the `passages`, from where the stopwatch shows `ticks` if they have one.
    fn passage_witness(&self, passages: &Passages, ticks: Option<i64>) -> Result<TimedRun> {
        let starts = ticks.map(|ticks| passages.starts.map(|_, dbm| dbm.at_stopwatch(ticks)));
        let mut simulator = self.run_to(starts.as_ref().unwrap_or(&passages.starts))?;
        simulator.set_stopwatch(ticks.unwrap_or(0));
        simulator.follow(&self.graph, &passages.entry)?;
        let met = decimal(simulator.now());
        simulator.follow(&self.graph, &passages.onward)?;
        let reached = decimal(simulator.now());
        simulator.path(format!("A run that meets the first formula at {met} and the second at {reached}"))
    }

    pub fn passage(&self, from: &Formula, to: &Formula, deadline: Option<i64>) -> Result<TimedAnswer> {
        let passages = self.passages(from, to, deadline)?;
        if passages.starts.is_empty() {
            return Ok(TimedAnswer::truth(false));
        }
        self.witnessed(TimedAnswer::truth(true), || self.passage_witness(&passages, deadline.map(|_| 0)))
    }

    pub fn min_delay(&self, from: &Formula, to: &Formula) -> Result<TimedAnswer> {
        let passages = self.passages(from, to, Some(HORIZON))?;
        let latest_start = |(_, dbm): (usize, &Dbm)| dbm.get(dbm.last_clock(), 0);
        let Some(latest) = passages.starts.members().map(latest_start).max() else {
            return Ok(TimedAnswer::new(Value::Infinite));
        };
        let answer = TimedAnswer::new(Value::Delay(self.system.scale.time(HORIZON - latest.value())));
        if latest.is_strict() {
            return Ok(answer);
        }
        self.witnessed(answer, || self.passage_witness(&passages, Some(latest.value())))
    }
}
