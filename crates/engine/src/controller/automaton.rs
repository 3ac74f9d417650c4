//! The plan of a scheduler on a product.
//!
//! The monitors' memory is taken apart. Steps and rewards go to counters, since trees can compare those. The rest is
//! finite, and becomes the state of one automaton, together with whatever else the scheduler remembers. That automaton
//! starts in 0 and reads each state before the decision. Once nothing matters any more, it may do anything.

use adaptcheck_model::Result;
use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::costs::{Units, too_large};
use super::learn::{ANY, Examples, Range};
use super::{Counter, Plan, Planner};
use crate::graph::{NONE, all};
use crate::interner::Interner;
use crate::logic::{Scheduler, Standing};
use crate::multi::ReducedMdp;
use crate::product::{Costs, Product};
use crate::witness::memory::{Position, after_jumps};

const POLL_INTERVAL: usize = 4096;

/// The product's choice at a position and the phase after it, or `None` once nothing matters any more.
type Choose<'a> = &'a dyn Fn(Position) -> Option<(usize, u32)>;

impl Planner<'_> {
    /// The plan for one objective, from every state. `allowed` has the choices that are as good as the scheduler's.
    pub(super) fn on_product(&self, scheduler: &Scheduler, product: &Product, allowed: &FixedBitSet) -> Result<Plan> {
        let choose = |Position { node, .. }| match scheduler.standing(&product.matrix, node, 0) {
            Standing::Taking { choice, .. } => Some((choice, 0)),
            Standing::Ended(_) => None,
        };
        let count = self.checker.space.state_count();
        Walk::new(self, product, &choose)?.plan(count, Some(allowed), &all(count))
    }

    /// The plan for one strategy of a mixture, which starts in `state`.
    pub fn of_tradeoff(&self, mdp: &ReducedMdp, scheduler: &[u32], state: usize) -> Result<Plan> {
        // A run that is pushed out of the component in which it rests must look for another.
        let choose = |position| {
            mdp.choice(scheduler, position).or_else(|| mdp.choice(scheduler, Position { phase: 0, ..position }))
        };
        Walk::new(self, mdp.product(), &choose)?.plan(1, None, &self.checker.space.matrix.reachable_from(state))
    }
}

/// Goes through all positions that any choices lead to.
struct Walk<'a> {
    planner: &'a Planner<'a>,
    product: &'a Product,
    choose: Choose<'a>,
    costs: Costs,
    /// The memory has the steps, then a total for each of these, and last the automaton.
    units: Vec<Units>,
    /// What each state of the automaton stands for, from 1 on.
    automaton: Interner<Vec<u32>>,
    boxes: Interner<Vec<Range>>,
    /// The box for a memory of the product, a phase and the phase after it.
    known_boxes: FxHashMap<(u32, u32, u32), u32>,
    /// For each counter, one more than the greatest value that it has to tell from others.
    limits: Vec<i64>,
}

impl<'a> Walk<'a> {
    fn new(planner: &'a Planner<'a>, product: &'a Product, choose: Choose<'a>) -> Result<Self> {
        let structures = product.structures();
        let costs = planner.checker.costs(structures.clone())?;
        let units = structures.iter().enumerate().map(|(place, &structure)| Units::new(&costs, structure, place));
        Ok(Self {
            planner,
            product,
            choose,
            units: units.collect::<Result<_>>()?,
            costs,
            automaton: Interner::default(),
            boxes: Interner::default(),
            known_boxes: FxHashMap::default(),
            limits: vec![0; 1 + structures.len()],
        })
    }

    /// The plan for runs from the first `roots` nodes. Its choices are enabled in all the `states`.
    fn plan(mut self, roots: usize, allowed: Option<&FixedBitSet>, states: &FixedBitSet) -> Result<Plan> {
        let Self { planner, product, choose, .. } = self;
        let parts = self.limits.len() + 1;
        let mut decisions = Examples::new(parts);
        // Each has a state, the box of memories with which it is read, and the position that results.
        let mut arrivals = FxHashSet::default();
        let mut positions = Interner::default();
        let start = self.boxes.number(&vec![(0, 0); parts]);
        for position in (0..roots).filter_map(|node| after_jumps(product, choose, Position { node, phase: 0 })) {
            arrivals.insert((start, positions.number(&position)));
        }
        let may_need_automaton = allowed.is_none() || !product.only_counts();
        let mut of_positions = Vec::new();
        let mut moved = FxHashMap::default();
        while let Some(&position) = positions.values().get_index(of_positions.len()) {
            if of_positions.len().is_multiple_of(POLL_INTERVAL) {
                planner.checker.control.poll()?;
            }
            let (chosen, phase) = choose(position).expect("a position after its jumps has a choice");
            let memory = self.box_of(position, phase)?;
            of_positions.push(memory);
            let steps = product.matrix.choices(position.node).filter(|&choice| product.origins[choice] != NONE);
            let right = steps.clone().filter(|&choice| allowed.map_or(choice == chosen, |allowed| allowed[choice]));
            let number = decisions.number_box(self.boxes.get(memory));
            let state = product.states[position.node] as usize;
            planner.add_example(&mut decisions, state, number, right.map(|choice| product.origins[choice] as usize));
            for choice in steps {
                let class = self.costs.class(product.origins[choice] as usize);
                let after = *moved.entry((memory, class)).or_insert_with(|| self.after_step(memory, class));
                for node in product.matrix.targets(choice) {
                    let Some(next) = after_jumps(product, choose, Position { node, phase }) else { continue };
                    let next = positions.number(&next);
                    if may_need_automaton {
                        arrivals.insert((after, next));
                    }
                }
            }
        }
        planner.require_enabled(&mut decisions, states.ones());

        let mut region: Vec<_> = self.limits.iter().map(|&limit| (0, limit)).collect();
        region.push((1, self.automaton.values().len().max(1) as i64));
        let mut plan = Plan::memoryless(decisions.learn(&planner.columns, &region, planner.checker.control)?);
        if plan.reads(parts - 1) {
            let mut arrivals: Vec<_> = arrivals.into_iter().collect();
            arrivals.sort_unstable_by_key(|&(memory, position)| (position, memory));
            let mut updates = Examples::new(parts);
            for (memory, position) in arrivals {
                let state = product.states[positions.get(position).node] as usize;
                let (next, _) = self.boxes.get(of_positions[position as usize])[parts - 1];
                let memory = updates.number_box(self.boxes.get(memory));
                updates.add(state, memory, &vec![next as u32]);
            }
            region[parts - 1].0 = 0;
            plan.automaton = Some(updates.learn(&planner.columns, &region, planner.checker.control)?);
        }
        plan.counters.push(Counter::of_steps(if plan.reads(0) { self.limits[0] } else { 0 }));
        for (part, units) in (1..).zip(&self.units) {
            let counter = planner.counter(&mut plan, part, &self.costs, units, self.limits[part], states)?;
            plan.counters.push(counter);
        }
        Ok(plan)
    }

    /// The number of the box of memories at a position, after which the scheduler has the phase `next`.
    fn box_of(&mut self, Position { node, phase }: Position, next: u32) -> Result<u32> {
        let key = (self.product.memories[node], phase, next);
        if let Some(&known) = self.known_boxes.get(&key) {
            return Ok(known);
        }
        let mut content = self.product.content(key.0);
        let count = |steps: u64| i64::try_from(steps).map_err(|_| too_large());
        let mut ranges = vec![(count(content.least_steps)?, content.steps.map_or(Ok(i64::MAX), count)?)];
        for units in &self.units {
            let total = content.totals.iter().find(|(structure, _)| *structure == units.structure);
            ranges.push(total.map(|(_, total)| units.count(total)).transpose()?.map_or(ANY, |count| (count, count)));
        }
        content.finite.extend([phase, next]);
        let state = 1 + i64::from(self.automaton.number(&content.finite));
        ranges.push((state, state));
        let number = self.number(ranges);
        self.known_boxes.insert(key, number);
        Ok(number)
    }

    /// The box of memories after a step with this `class` of costs, before the automaton reads the next state.
    fn after_step(&mut self, memory: u32, class: u32) -> u32 {
        let added = [1].into_iter().chain(self.units.iter().map(|units| units.amounts[class as usize])).chain([0]);
        // An open range stays as it is: nothing depends on the count there, and the counter may have stopped.
        let moved = |(&(low, high), added): (&Range, i64)| {
            if high == i64::MAX { (low, high) } else { (low + added, high + added) }
        };
        let ranges = self.boxes.get(memory).iter().zip(added).map(moved).collect();
        self.number(ranges)
    }

    fn number(&mut self, ranges: Vec<Range>) -> u32 {
        for (limit, &(low, high)) in self.limits.iter_mut().zip(&ranges) {
            *limit = (*limit).max(if high == i64::MAX { low } else { high + 1 });
        }
        self.boxes.number(&ranges)
    }
}
