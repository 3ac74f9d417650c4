//! In a timed automaton, only the schedulers count that let time pass without bound with probability 1.
//!
//! That matters where a scheduler gains by avoiding a goal: it must not do so by stopping time. A run that stays
//! undecided for ever ends in an end component. If that has a tick, the goal is missed in earnest. If it has none, the
//! scheduler *stalls*, and staying there is given the value that it likes least, so that it leaves. This is the
//! reduction of Kwiatkowska, Norman, Sproston and Wang, *Symbolic Model Checking for Probabilistic Timed Automata* (2007).

use adaptcheck_model::{Accumulation, Code, Direction, Error, Interval, Measure, Objective, Result};
use fixedbitset::FixedBitSet;

use super::epochs;
use super::solver::Solver;
use crate::graph::{Attractor, Mecs, NONE, Need, select};
use crate::logic::measure::Task;
use crate::logic::{Checker, Evaluation, Until};
use crate::semantics::UntilForm;

/// An objective under which a scheduler could gain by stopping time.
pub struct Stalling {
    until: Until,
    /// The undecided states that a run can visit.
    open: FixedBitSet,
    ticks: FixedBitSet,
}

impl Stalling {
    /// `None` if the plain solvers give the right value in the first `needed` states.
    pub fn find(evaluation: &mut Evaluation, objective: &Objective, needed: usize) -> Result<Option<Self>> {
        let checker = evaluation.checker;
        let Some(clocks) = &checker.model.clocks else { return Ok(None) };
        let is_minimum = objective.optimum() == Direction::Min;
        let path = match &objective.measure {
            Measure::Probability(path) if is_minimum != UntilForm::of(path).negated => path,
            Measure::Reward(_, Accumulation::Until(path)) if !is_minimum => path,
            _ => return Ok(None),
        };
        let (until, _) = evaluation.until(path)?;
        let open = visited(checker, &until.open(), needed);
        let times = checker.rewards(clocks.time)?;
        let ticks = select(times.len(), |choice| times[choice] > 0.0);
        let stalling = Self { until, open, ticks };
        let timeless = stalling.end_components(checker, |choice| !stalling.ticks[choice])?;
        Ok((!timeless.inside.is_clear()).then_some(stalling))
    }

    fn end_components(&self, checker: &Checker, is_allowed: impl Fn(usize) -> bool) -> Result<Mecs> {
        let predecessors = checker.predecessors();
        let is_usable = |choice: usize| self.open[predecessors.owner(choice)] && is_allowed(choice);
        Mecs::find(&checker.space.matrix, predecessors, is_usable, checker.control)
    }

    /// The values in the first states. No scheduler comes with them.
    pub fn solve(&self, checker: &Checker, objective: &Objective, task: Task) -> Result<Vec<Interval>> {
        let solver = Solver::new(checker, Task { wants_scheduler: false, ..task });
        let mecs = self.end_components(checker, |_| true)?;
        let mut lasting_ticks = mecs.inside.clone();
        lasting_ticks.intersect_with(&self.ticks);
        let mut has_tick = FixedBitSet::with_capacity(self.open.len());
        has_tick.extend(lasting_ticks.ones().map(|tick| mecs.labels[checker.predecessors().owner(tick)] as usize));
        let can_wait =
            select(self.open.len(), |state| mecs.labels[state] != NONE && has_tick[mecs.labels[state] as usize]);
        self.require_divergence(checker, &can_wait)?;

        let Until { left, right, negated, .. } = &self.until;
        let path = match &objective.measure {
            Measure::Probability(path) => path,
            Measure::Reward(structure, _) => {
                // A reward on each tick that can be repeated makes it infinite to miss the goal in earnest.
                let mut rewards = checker.rewards(*structure)?.to_vec();
                lasting_ticks.ones().for_each(|tick| rewards[tick] = 1.0);
                return Ok(solver.reward_before(&rewards, right, 0.0)?.0);
            }
            _ => unreachable!("only probabilities and rewards can stall"),
        };
        let time = checker.model.clocks.as_ref().map(|clocks| clocks.time);
        let has_ticks = self.ticks.ones().any(|tick| self.open[checker.predecessors().owner(tick)]);
        let bounded = match &UntilForm::of(path).window.costs[..] {
            [(structure, deadline)] if Some(*structure) == time && has_ticks => {
                epochs::before_deadline(&solver, &self.until, &checker.costs(vec![*structure])?, *structure, deadline)?
            }
            costs if costs.iter().all(|&(structure, _)| Some(structure) == time) => {
                let missed = select(left.len(), |state| can_wait[state] || !(left[state] || right[state]));
                let missing = Until { left: self.until.open(), right: missed, negated: !negated, first: 0, last: None };
                Some(solver.probability(&missing)?.0)
            }
            _ => None,
        };
        let message = "where a cycle of commands takes no time, a minimum may have no bound on a reward, and no \
                       deadline of more than a million ticks";
        bounded.ok_or_else(|| Error::new(Code::Unsupported, message))
    }

    /// Refuses an undecided state from which every run stays undecided and stops time.
    fn require_divergence(&self, checker: &Checker, can_wait: &FixedBitSet) -> Result<()> {
        let mut free = Attractor::new(&checker.space.matrix, checker.predecessors(), Need::SomeChoice);
        self.open.zeroes().chain(can_wait.ones()).for_each(|state| free.add_state(state));
        free.grow(|_, _| true);
        let Some(trapped) = self.open.ones().find(|&state| !free.contains(state)) else { return Ok(()) };
        let state = checker.model.describe_state(&checker.space.values(trapped));
        let message = format!("from the state {state}, commands fire for ever and time cannot pass without bound");
        Err(Error::new(Code::Timelock, message).with_help("let the invariants allow time to pass in a final state"))
    }
}

/// The `open` states that a run from one of the first `needed` states can visit before any other.
fn visited(checker: &Checker, open: &FixedBitSet, needed: usize) -> FixedBitSet {
    let mut visited = select(open.len(), |state| state < needed && open[state]);
    let mut waiting: Vec<_> = visited.ones().collect();
    while let Some(state) = waiting.pop() {
        waiting.extend(checker.space.matrix.successors(state).filter(|&next| open[next] && !visited.put(next)));
    }
    visited
}
