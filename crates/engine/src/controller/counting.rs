//! The plan of a scheduler that remembers nothing, or the steps so far, or in a game the reward so far.

use adaptcheck_model::{Result, RewardId};
use fixedbitset::FixedBitSet;

use super::costs::{Units, too_large};
use super::learn::Examples;
use super::{Counter, Plan, Planner};
use crate::logic::{Arena, Scheduler};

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

    /// The plan for `F0`, whose `arena` has a node for each state and each reward of this `structure` so far.
    pub fn counting_reward(&mut self, scheduler: &Scheduler, arena: &Arena, structure: RewardId) -> Result<Plan> {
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
        let everywhere = crate::graph::all(self.checker.space.state_count());
        self.require_enabled(&mut examples, everywhere.ones());
        let mut plan = Plan::memoryless(examples.learn(&self.columns, &[(0, limit)], self.checker.control)?);
        let counter = self.counter(&mut plan, 0, &costs, &units, limit, &everywhere)?;
        plan.counters.push(counter);
        Ok(plan)
    }
}
