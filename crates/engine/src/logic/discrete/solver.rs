//! Poses each measure as a problem for `solve`, and keeps the scheduler that attains it.
//!
//! There are three kinds of problem. Whatever is unbounded is a [`TotalRewardProblem`], whatever counts steps is a
//! [`BoundedValueIteration`], and averages go to [`long_run`]. Each gives bounds that enclose the exact value.

use adaptcheck_model::{Control, Direction, Interval, Result};
use fixedbitset::FixedBitSet;

use crate::graph::{Matrix, all, complement, select, tabulate};
use crate::logic::measure::{Solved, Task};
use crate::logic::scheduler::{Choices, Optimum, Phase};
use crate::logic::{Checker, Scheduler, Until};
use crate::semantics::may_be_one;
use crate::solve::{BoundedValueIteration, Staying, TotalRewardProblem, horizons, intersect, long_run};

/// Choices that depend on the step are recorded if that takes at most this much work for each entry of a witness.
const RECORDING_WORK: u64 = 5000;

/// However coarse the precision, so many steps that their rounding errors exceed this are not bounded by those alone.
const MAX_ROUNDING_ERROR: f64 = 1e-6;

/// Bounds for the first states, and the phase of a scheduler that attains them if that could be recorded.
pub type SolvedPhase = (Vec<Interval>, Option<Phase>);

#[derive(Clone, Copy)]
pub struct Solver<'a> {
    pub matrix: &'a Matrix,
    pub direction: Direction,
    /// In a game, the states in which an opponent seeks the opposite optimum.
    pub opposed: Option<&'a FixedBitSet>,
    pub precision: f64,
    /// How many of the first states are asked about.
    pub needed: usize,
    pub control: &'a Control<'a>,
    /// The most updates for which choices that depend on the step are recorded.
    pub(super) recording_work: u64,
    /// Whether nature seeks the opposite optimum within intervals.
    pub(super) nature_opposes: bool,
}

impl<'a> Solver<'a> {
    pub fn new(checker: &Checker<'a>, task: Task) -> Self {
        let witness_entries = if task.wants_scheduler { checker.settings.witness_limit as u64 } else { 0 };
        let is_thorough = task.wants_scheduler && checker.is_for_controllers;
        Self {
            matrix: &checker.space.matrix,
            direction: task.direction,
            opposed: None,
            precision: task.precision,
            needed: task.needed,
            control: checker.control,
            recording_work: if is_thorough { u64::MAX } else { RECORDING_WORK.saturating_mul(witness_entries) },
            nature_opposes: task.nature_opposes,
        }
    }

    /// The same task on the matrix of a product.
    pub fn on(self, matrix: &'a Matrix) -> Self {
        Self { matrix, needed: if self.is_thorough() { matrix.state_count() } else { self.needed }, ..self }
    }

    /// Whether the scheduler is for a controller, which needs it in all states and at any cost.
    pub(super) fn is_thorough(&self) -> bool {
        self.recording_work == u64::MAX
    }

    /// What a controller needs to know of a total-reward problem.
    fn optimum(
        &self,
        open: &FixedBitSet,
        rewards: Option<&[f64]>,
        staying: f64,
        values: &[Interval],
    ) -> Option<Optimum> {
        let copy =
            || Optimum { open: open.clone(), rewards: rewards.map(<[f64]>::to_vec), staying, values: values.to_vec() };
        self.is_thorough().then(copy)
    }

    /// The same task in a game on `matrix`, with an opponent who chooses in the `opposed` states.
    pub fn against(self, matrix: &'a Matrix, opposed: &'a FixedBitSet) -> Self {
        Self { opposed: Some(opposed), ..self.on(matrix) }
    }

    /// The optimal probability of `until`.
    pub fn probability(&self, until: &Until) -> Result<Solved> {
        let (mut values, scheduler) = self.probability_with_exact_zero(until)?;
        let counts_steps = until.first > 0 || until.last.is_some();
        if counts_steps && values[..self.needed].iter().copied().any(may_be_one) {
            let opposite = Self { direction: self.direction.opposite(), recording_work: 0, ..*self };
            let negation = Until { negated: !until.negated, ..until.clone() };
            let (missed, _) = opposite.probability_with_exact_zero(&negation)?;
            for (value, missed) in values.iter_mut().zip(missed).take(self.needed) {
                *value = intersect(*value, Interval::ONE - missed);
            }
        }
        Ok((values, scheduler))
    }

    /// Solves the window of `until` first, and then goes back over the steps before it.
    fn probability_with_exact_zero(&self, until: &Until) -> Result<Solved> {
        let reached_by_window = horizons(self.matrix, self.needed, until.first).pop();
        let at_window = Self { needed: reached_by_window.unwrap_or(self.matrix.state_count()), ..*self };
        let (mut values, window_phase) = match until.duration() {
            None => at_window.unbounded_until(until)?,
            Some(steps) => at_window.bounded_until(until, steps)?,
        };
        let mut phases = Vec::new();
        if until.first > 0 {
            let (earlier_values, waiting_phase) = self.before_window(until, &values)?;
            values = earlier_values;
            phases.push(waiting_phase);
        }
        phases.push(window_phase);
        for value in &mut values {
            value.upper = value.upper.min(1.0);
        }
        let phases: Option<Vec<_>> = phases.into_iter().collect();
        Ok((values, phases.map(|phases| Scheduler { phases, by_default: until.negated, ..Scheduler::default() })))
    }

    /// `left U right` with no last step, of which `F goal` is the usual case.
    ///
    /// A run ends in the first state that is not open, and is worth 1 if the formula holds there. One that stays among
    /// the open states for ever never meets `right`, so it is worth 0, or 1 if the formula is negated. That is a
    /// total-reward problem without rewards. Its solver does Prob0 and Prob1 and collapses the end components.
    fn unbounded_until(&self, until: &Until) -> Result<SolvedPhase> {
        let count = self.matrix.state_count();
        let open = until.open();
        let holding = until.holding();
        let staying = f64::from(until.negated);
        if let Some(robust) = self.robust(None) {
            return robust.unbounded(open, holding, staying).map(|(values, phase)| (values, Some(phase)));
        }
        let start = |state: usize| if open[state] { Interval::UNIT } else { Interval::point(holding[state].into()) };
        let problem = self.total_reward_problem(None, staying);
        let solution =
            problem.solve_against(self.opposed, tabulate(count, start), &open, 0..self.needed, self.control)?;

        let recorded_states = if self.recording_work > 0 { count } else { 0 };
        let phase = Phase {
            optimum: self.optimum(&open, None, staying, &solution.values),
            closed: complement(open),
            holding,
            defaulting: select(recorded_states, |state| solution.values[state] == Interval::point(staying)),
            choices: Choices::Fixed(solution.choices),
            ..Phase::default()
        };
        Ok((solution.values, Some(phase)))
    }

    /// `left U<=steps right`.
    fn bounded_until(&self, until: &Until, steps: u64) -> Result<SolvedPhase> {
        let open = until.open();
        let holding = until.holding();
        let at_horizon = tabulate(self.matrix.state_count(), |state| Interval::point(holding[state].into()));
        let iteration = BoundedValueIteration { open: Some(&open), ..self.value_iteration() };
        // The error widens both bounds, so a quarter of the precision leaves half of it for the steps before the window.
        let is_too_long = iteration.relative_error(steps) > self.precision.min(MAX_ROUNDING_ERROR) / 4.0;
        let (mut values, phase) = if is_too_long && self.matrix.intervals.is_none() {
            let (limit, _) = self.unbounded_until(until)?;
            (self.iterate_towards(iteration, &at_horizon, steps, &limit)?, None)
        } else {
            self.iterate(iteration, &at_horizon, steps)?
        };
        // The states that take no steps have no rounding error.
        for state in open.zeroes() {
            values[state] = at_horizon[state];
        }
        Ok((values, phase.map(|phase| Phase { closed: complement(open), holding, ..phase })))
    }

    /// Goes back from the values `at_window` to the first step. A run that leaves `left` on the way misses the window.
    fn before_window(&self, until: &Until, at_window: &[Interval]) -> Result<SolvedPhase> {
        let iteration = BoundedValueIteration {
            open: Some(&until.left),
            closed_value: Some(until.negated.into()),
            ..self.value_iteration()
        };
        let (values, phase) = self.iterate(iteration, at_window, until.first)?;
        let holding = if until.negated { all(self.matrix.state_count()) } else { FixedBitSet::new() };
        Ok((values, phase.map(|phase| Phase { closed: complement(until.left.clone()), holding, ..phase })))
    }

    /// `R [ F goal ]`. A run that never reaches the goal counts as infinite.
    pub fn reachability_reward(&self, rewards: &[f64], goal: &FixedBitSet) -> Result<Solved> {
        self.reward_before(rewards, goal, f64::INFINITY)
    }

    /// `R [ C ]`.
    pub fn total_reward(&self, rewards: &[f64]) -> Result<Solved> {
        self.reward_before(rewards, &FixedBitSet::with_capacity(self.matrix.state_count()), 0.0)
    }

    /// The reward earned before `goal`. A run that never gets there is worth `staying` more.
    pub fn reward_before(&self, rewards: &[f64], goal: &FixedBitSet, staying: f64) -> Result<Solved> {
        if let Some(robust) = self.robust(Some(rewards)) {
            let (values, phase) = robust.unbounded(complement(goal.clone()), FixedBitSet::new(), staying)?;
            return Ok((values, Some(Scheduler::of_phase(phase))));
        }
        let unknown = Interval::new(0.0, f64::INFINITY);
        let start = tabulate(goal.len(), |state| if goal[state] { Interval::ZERO } else { unknown });
        let problem = self.total_reward_problem(Some(rewards), staying);
        let open = complement(goal.clone());
        let solution = problem.solve_against(self.opposed, start, &open, 0..self.needed, self.control)?;
        let mut scheduler = Scheduler::memoryless(solution.choices, goal.clone());
        scheduler.phases[0].optimum = self.optimum(&open, Some(rewards), staying, &solution.values);
        Ok((solution.values, Some(scheduler)))
    }

    /// `R [ C<=steps ]`.
    pub fn cumulative_reward(&self, rewards: &[f64], steps: u64) -> Result<Solved> {
        let iteration = BoundedValueIteration { rewards: Some(rewards), ..self.value_iteration() };
        let (values, phase) = self.iterate(iteration, &vec![Interval::ZERO; self.matrix.state_count()], steps)?;
        Ok((values, phase.map(Scheduler::of_phase)))
    }

    /// `R [ I=steps ]`, from the rewards of the states.
    pub fn instantaneous_reward(&self, rewards: &[f64], steps: u64) -> Result<Solved> {
        let at_horizon: Vec<_> = rewards.iter().copied().map(Interval::point).collect();
        let (mut values, phase) = self.iterate(self.value_iteration(), &at_horizon, steps)?;
        // The rewards are rounded too, by no more than the error of one step. The value grows in proportion to them.
        let enclose = self.value_iteration().enclosure(1);
        for value in &mut values {
            *value = enclose(value.lower).hull(enclose(value.upper));
        }
        Ok((values, phase.map(Scheduler::of_phase)))
    }

    /// `R [ S ]`.
    pub fn long_run_reward(&self, rewards: &[f64]) -> Result<Solved> {
        self.long_run(self.total_reward_problem(Some(rewards), 0.0))
    }

    /// `S [ states ]`, which is the long-run average of a reward of 1 in those states.
    pub fn long_run_share(&self, states: &FixedBitSet) -> Result<Solved> {
        let of_choices = |state| self.matrix.choices(state).map(move |_| f64::from(states[state]));
        let rewards: Vec<_> = (0..states.len()).flat_map(of_choices).collect();
        self.long_run(TotalRewardProblem { is_probability: true, ..self.total_reward_problem(Some(&rewards), 0.0) })
    }

    fn long_run(&self, problem: TotalRewardProblem) -> Result<Solved> {
        if let Some(robust) = self.robust(problem.rewards) {
            return robust.long_run(problem.is_probability);
        }
        let solution = long_run(&problem, 0..self.needed, self.control)?;
        Ok((solution.values, Some(Scheduler::memoryless(solution.choices, FixedBitSet::new()))))
    }

    /// Without `rewards`, the values are probabilities. A run that stays among the open states is worth `staying`.
    pub fn total_reward_problem(&self, rewards: Option<&'a [f64]>, staying: f64) -> TotalRewardProblem<'a> {
        TotalRewardProblem {
            matrix: self.matrix,
            direction: self.direction,
            rewards,
            staying: Staying::Always(staying),
            is_probability: rewards.is_none(),
            precision: self.precision,
        }
    }

    fn value_iteration(&self) -> BoundedValueIteration<'a> {
        BoundedValueIteration {
            matrix: self.matrix,
            direction: self.direction,
            opposed: self.opposed,
            rewards: None,
            open: None,
            closed_value: None,
        }
    }

    /// Takes `steps` Bellman steps back from the bounds `at_horizon`.
    ///
    /// A step is monotone, so iterating the lower and the upper bounds separately encloses the value. The choices are
    /// recorded on the pessimistic side, which makes the scheduler's own value lie within the result.
    fn iterate(&self, iteration: BoundedValueIteration, at_horizon: &[Interval], steps: u64) -> Result<SolvedPhase> {
        if let Some(robust) = self.robust(iteration.rewards) {
            return robust.iterate(iteration, at_horizon, steps);
        }
        let side = |direction: Direction| -> Vec<f64> {
            let end = |bounds: &Interval| if direction == Direction::Max { bounds.upper } else { bounds.lower };
            at_horizon.iter().map(end).collect()
        };
        let start = side(self.direction.opposite());
        let work = steps.saturating_mul(self.matrix.state_count() as u64);
        let (pessimistic, choices) = if self.matrix.is_deterministic() {
            (iteration.run(start, steps, self.needed, self.control)?, Some(Choices::First))
        } else if work > self.recording_work {
            (iteration.run(start, steps, self.needed, self.control)?, None)
        } else if self.is_thorough() {
            let (values, choices) = iteration.schedule_with_ties(start, steps, self.needed, self.control)?;
            (values, Some(Choices::Timed(choices)))
        } else {
            let (values, choices) = iteration.schedule(start, steps, self.needed, self.control)?;
            (values, Some(Choices::Timed(choices)))
        };

        let enclose = iteration.enclosure(steps);
        let mut values: Vec<_> = pessimistic.values.into_iter().map(&enclose).collect();
        if at_horizon.iter().any(|bounds| !bounds.is_point()) {
            let optimistic = iteration.run(side(self.direction), steps, self.needed, self.control)?;
            for (value, optimistic) in values.iter_mut().zip(optimistic.values) {
                *value = value.hull(enclose(optimistic));
            }
        }
        Ok((values, choices.map(|choices| Phase { steps: Some(steps), choices, ..Phase::default() })))
    }

    /// Bounds for so many steps that their rounding errors would add up too far.
    ///
    /// The probability of a bounded until moves monotonically towards that of the unbounded one, its `limit`. So it
    /// lies between the limit and the value after any fewer steps. Iteration stops once nothing changes any more, and
    /// only the errors of the steps up to there count.
    fn iterate_towards(
        &self,
        iteration: BoundedValueIteration,
        at_horizon: &[Interval],
        steps: u64,
        limit: &[Interval],
    ) -> Result<Vec<Interval>> {
        let start = at_horizon.iter().map(|bounds| bounds.lower).collect();
        let reached = iteration.run(start, steps, self.needed, self.control)?;
        let after_steps_taken = iteration.enclosure(reached.steps);
        let after_all_steps = iteration.enclosure(steps);
        let bounds = |(&value, &limit): (&f64, &Interval)| {
            intersect(after_steps_taken(value).hull(limit), after_all_steps(value))
        };
        Ok(reached.values.iter().zip(limit).map(bounds).collect())
    }
}
