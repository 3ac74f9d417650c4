//! The plan of a scheduler that remembers nothing, or the steps so far, or in a game the reward so far.

use adaptcheck_model::{Accumulation, Direction, ExprId, Interval, Measure, Miss, Objective, Path, Result, RewardId};
use fixedbitset::FixedBitSet;

use super::costs::{Units, too_large};
use super::learn::Examples;
use super::{Counter, Plan, Planner};
use crate::logic::measure::{self, Wanted};
use crate::logic::{Arena, Evaluation, Scheduler};

/// The model's choices for the runs that the scheduler of `F0` follows no further. Its bounds count on them.
pub struct Continuation {
    /// Those that keep the target out of reach, in the states from which a minimiser can do so.
    avoiding: FixedBitSet,
    /// Those for a run that has earned more than the scheduler remembers.
    beyond: FixedBitSet,
}

impl Planner<'_> {
    /// `allowed` has the choices of the last phase, if that goes on for ever.
    pub(super) fn counting_steps(&self, scheduler: &Scheduler, allowed: &FixedBitSet) -> Result<Plan> {
        let own = Arena::default();
        let arena = scheduler.arena.as_ref().unwrap_or(&own);
        let matrix = arena.matrix(self.checker);
        let stride = arena.steps(1);
        let limit = i64::try_from(scheduler.counted_steps() / stride).map_err(|_| too_large())?;
        let count = self.checker.space.state_count();
        let mut examples = Examples::new(usize::from(limit > 0));
        for state in 0..count {
            if limit == 0 {
                let own =
                    self.labels(state, matrix.choices(state).filter(|&it| allowed[it]).map(|it| arena.origin(it)));
                let labels = if own.is_empty() { self.enabled_labels(state) } else { own };
                examples.add(state, Examples::EVERY_MEMORY, &labels);
                continue;
            }
            let mut start = 0;
            for phase in &scheduler.phases {
                let stretches = match phase.steps {
                    Some(_) => phase.timetable(matrix, state),
                    None => vec![(0..=0, matrix.choices(state).filter(|&choice| allowed[choice]).collect())],
                };
                for (steps, choices) in stretches {
                    // The controller is asked only at the first of the arena's steps for each of the model's.
                    let range =
                        ((start + steps.start()).div_ceil(stride) as i64, ((start + steps.end()) / stride) as i64);
                    if range.0 <= range.1 {
                        let memory = examples.number_box(&vec![range]);
                        self.add_example(&mut examples, state, memory, choices.into_iter().map(|it| arena.origin(it)));
                    }
                }
                start += phase.steps.unwrap_or(0);
            }
        }
        if limit == 0 {
            return Ok(Plan::memoryless(examples.learn(&self.columns, &[], self.checker.control)?));
        }
        self.require_enabled(&mut examples, 0..count);
        let mut plan = Plan::memoryless(examples.learn(&self.columns, &[(0, limit)], self.checker.control)?);
        plan.counters.push(Counter::of_steps(if plan.reads(0) { limit } else { 0 }));
        Ok(plan)
    }

    /// Once a run has earned enough, a maximiser only heads for the `target`, and a minimiser earns as little as it can.
    pub fn continuation(
        &mut self,
        evaluation: &mut Evaluation,
        objective: &Objective,
        structure: RewardId,
        target: ExprId,
    ) -> Result<Continuation> {
        let [left, right] = [ExprId::TRUE, target].map(|states| Box::new(Path::State(states)));
        let reaching = Measure::Probability(Path::Until { left, right, window: Default::default() });
        let (probabilities, optimal) = self.optimal_choices(evaluation, objective, reaching)?;
        let mut avoiding = FixedBitSet::with_capacity(optimal.len());
        if objective.optimum() == Direction::Max {
            return Ok(Continuation { avoiding, beyond: optimal });
        }
        let earning = Measure::Reward(structure, Accumulation::Reaching(target, Miss::Total));
        let (_, mut beyond) = self.optimal_choices(evaluation, objective, earning)?;
        for (state, _) in probabilities.iter().enumerate().filter(|(_, bounds)| bounds.upper == 0.0) {
            let choices = self.checker.space.matrix.choices(state);
            avoiding.extend(choices.clone().filter(|&choice| optimal[choice]));
            beyond.set_range(choices, false);
        }
        Ok(Continuation { avoiding, beyond })
    }

    /// The values of another `measure` for the same players and optimum, and the model's choices that attain them.
    fn optimal_choices(
        &mut self,
        evaluation: &mut Evaluation,
        objective: &Objective,
        measure: Measure,
    ) -> Result<(Vec<Interval>, FixedBitSet)> {
        let direction = objective.optimum();
        let objective = Objective { measure, direction: Some(direction), threshold: None, ..objective.clone() };
        let count = self.checker.space.state_count();
        let (values, scheduler) = measure::solve(evaluation, &objective, count, Wanted::OptimalScheduler)?;
        let mut optimal = FixedBitSet::with_capacity(self.checker.space.matrix.choice_count());
        let Some(scheduler) = scheduler else { return Ok((values, optimal)) };
        let own = Arena::default();
        let arena = scheduler.arena.as_ref().unwrap_or(&own);
        self.opposed.clone_from(&arena.opposed);
        let allowed = self.memoryless_choices(&scheduler, direction)?;
        let matrix = arena.matrix(self.checker);
        let choices = (0..count).flat_map(|state| matrix.choices(state));
        optimal.extend(choices.filter(|&choice| allowed[choice]).map(|choice| arena.origin(choice)));
        Ok((values, optimal))
    }

    /// The plan for `F0`, whose `arena` has a node for each state and each reward of this `structure` so far.
    pub fn counting_reward(
        &mut self,
        scheduler: &Scheduler,
        arena: &Arena,
        structure: RewardId,
        Continuation { avoiding, beyond }: &Continuation,
    ) -> Result<Plan> {
        self.opposed.clone_from(&arena.opposed);
        let matrix = arena.matrix(self.checker);
        let earned = arena.derived.as_ref().map_or(&[][..], |derived| &derived.earned);
        let costs = self.checker.costs(vec![structure])?;
        let units = Units::new(&costs, structure, 0)?;
        // Rounding may have made several nodes of one total. A step that earns nothing keeps the rounded total, so
        // following the least of those leads round no cycle that the scheduler lacks.
        let mut nodes: Vec<_> = (0..earned.len()).filter(|&node| !arena.opposed[node]).collect();
        nodes.sort_by(|&one, &other| earned[one].total_cmp(&earned[other]));
        let mut seen = rustc_hash::FxHashSet::default();
        let mut examples = Examples::new(1);
        let mut limit = 1;
        for node in nodes {
            let crate::logic::Standing::Taking { choice, .. } = scheduler.standing(matrix, node, 0) else { continue };
            let total = units.nearest(earned[node])?;
            let is_new = seen.insert((arena.state(node), total));
            if is_new {
                let memory = examples.number_box(&vec![(total, total)]);
                self.add_example(&mut examples, arena.state(node), memory, [arena.origin(choice)].into_iter());
                limit = limit.max(total + 1);
            }
        }
        for (allowed, totals) in [(avoiding, (0, limit)), (beyond, (limit, limit))] {
            let memory = examples.number_box(&vec![totals]);
            for state in 0..self.checker.space.state_count() {
                let choices = self.checker.space.matrix.choices(state).filter(|&choice| allowed[choice]);
                self.add_example(&mut examples, state, memory, choices);
            }
        }
        let everywhere = crate::graph::all(self.checker.space.state_count());
        self.require_enabled(&mut examples, everywhere.ones());
        let mut plan = Plan::memoryless(examples.learn(&self.columns, &[(0, limit)], self.checker.control)?);
        let counter = self.counter(&mut plan, 0, &costs, &units, limit, &everywhere)?;
        plan.counters.push(counter);
        Ok(plan)
    }
}
