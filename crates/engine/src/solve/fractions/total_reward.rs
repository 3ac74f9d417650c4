//! The total-reward problem in fractions, one SCC at a time.
//!
//! A choice that the bounds show to be worse than its state's value is part of no optimal strategy, and is left out. In
//! most MDPs little more than a chain remains, whose SCCs are small and whose roots reach few of the states.

use adaptcheck_model::{Direction, Interval, Real, Result};
use dashu_ratio::RBig;
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::component::Component;
use super::number::Sum;
use super::work::misguided;
use super::{Exact, FractionProblem, Guide, is_better};
use crate::graph::{NONE, Sccs};
use crate::pooled::{Fractions, Pooled};

/// The most rows whose values are remembered at a time.
const MAX_KNOWN_ROWS: usize = 1 << 20;
/// The work of looking at an edge without any arithmetic on fractions.
const EDGE_WORK: usize = 16;

impl FractionProblem<'_> {
    /// The values of the first `needed` states. A run ends in a state whose bounds are a point, and gets that value. One
    /// that never ends gets nothing more, unless it `must_end`: then it is worth infinity.
    pub fn total_reward(&self, guide: Guide, must_end: bool, needed: usize) -> Result<Pooled<Exact>> {
        let count = self.graph.state_count();
        let is_open = |state: usize| !guide.bounds[state].is_point();
        let (choices, targets) = self.promising_choices(guide.bounds, needed)?;
        let roots = (0..needed).filter(|&state| is_open(state));
        let sccs = Sccs::find(count, roots, is_open, |state| self.graph.all_edges(state), &targets);
        let labels = sccs.labels(count);
        let mut is_read = FixedBitSet::with_capacity(count);
        is_read.insert_range(..needed);
        for state in sccs.states.iter().map(|&state| state as usize) {
            let successors = targets[self.graph.all_edges(state)].iter().filter(|&&target| target != NONE);
            is_read.extend(successors.map(|&it| it as usize).filter(|&target| labels[target] != labels[state]));
        }

        let ending = |bounds: &Interval| if bounds.is_point() && bounds.lower.is_finite() { bounds.lower } else { 0.0 };
        let endings = guide.bounds.iter().map(|bounds| ending(bounds).to_bits());
        let values =
            Fractions::of_ids(endings, |bits| RBig::try_from(f64::from_bits(bits)).ok()).ok_or_else(misguided)?;
        let mut solver = Solver {
            problem: self,
            guide,
            leaver: if must_end { Direction::Min } else { Direction::Max },
            choices,
            is_read,
            values,
            places: vec![NONE; count],
            known_rows: FxHashMap::default(),
            key: Vec::new(),
        };
        for members in sccs.iter() {
            match *members {
                [state] => solver.solve_state(state as usize)?,
                _ => solver.solve_cycle(members)?,
            }
        }
        let mut values = solver.values.map(needed, |value| Exact::Finite(value.clone()));
        for state in (0..needed).filter(|&state| guide.bounds[state] == Interval::INFINITE) {
            values.set(state, &Exact::Infinity);
        }
        Ok(values)
    }

    /// The choices that may be optimal, in the open states that the first `needed` reach by such choices. Also returns
    /// the targets of all edges, with `NONE` for those of other choices.
    fn promising_choices(&self, bounds: &[Interval], needed: usize) -> Result<(FixedBitSet, Vec<u32>)> {
        let graph = self.graph;
        let rounded = |list: &Fractions| -> Vec<Interval> {
            let distinct = list.pool.values().iter().filter(|_| !graph.is_deterministic());
            distinct.map(|fraction| Real::from(fraction.clone()).bounds()).collect()
        };
        let probabilities = rounded(self.probabilities);
        let rewards = self.rewards.map(|rewards| (rewards, rounded(rewards)));
        let is_worse = |state: usize, choice: usize| {
            let mut value =
                rewards.as_ref().map_or(Interval::ZERO, |(list, rounded)| rounded[list.ids[choice] as usize]);
            for (edge, target) in graph.edges(choice).zip(graph.targets(choice)) {
                value = value + probabilities[self.probabilities.ids[edge] as usize] * bounds[target];
            }
            match self.player(state) {
                Direction::Min => value.lower > bounds[state].upper,
                Direction::Max => value.upper < bounds[state].lower,
            }
        };

        let mut choices = FixedBitSet::with_capacity(graph.choice_count());
        let mut targets = vec![NONE; graph.edge_count()];
        let mut reached = FixedBitSet::with_capacity(graph.state_count());
        reached.insert_range(..needed);
        let mut waiting: Vec<_> = (0..needed).collect();
        while let Some(state) = waiting.pop() {
            if bounds[state].is_point() {
                continue;
            }
            self.work.spend(EDGE_WORK * graph.all_edges(state).len())?;
            for choice in graph.choices(state) {
                if graph.targets(choice).any(|target| bounds[target] == Interval::INFINITE) {
                    match self.player(state) {
                        Direction::Min => continue,
                        Direction::Max => return Err(misguided()),
                    }
                }
                if graph.choices(state).len() == 1 || !is_worse(state, choice) {
                    choices.insert(choice);
                    targets[graph.edges(choice)].copy_from_slice(&graph.targets[graph.edges(choice)]);
                    waiting.extend(graph.targets(choice).filter(|&target| !reached.put(target)));
                }
            }
        }
        Ok((choices, targets))
    }
}

struct Solver<'a> {
    problem: &'a FractionProblem<'a>,
    guide: Guide<'a>,
    /// The player whom a run that never ends does not suit.
    leaver: Direction,
    /// Those that may be optimal.
    choices: FixedBitSet,
    /// The states whose values are asked for, or are needed by another SCC.
    is_read: FixedBitSet,
    values: Fractions,
    /// For each state of the SCC that is being solved, its place in there.
    places: Vec<u32>,
    /// Models are symmetric and repeat themselves, so many choices have the same reward, probabilities and values of
    /// their targets. The numbers of all those are the key to the number of the result.
    known_rows: FxHashMap<Vec<u32>, u32>,
    key: Vec<u32>,
}

impl Solver<'_> {
    fn solve_state(&mut self, state: usize) -> Result<()> {
        let problem = self.problem;
        let mut best = None;
        for choice in problem.graph.choices(state) {
            if !self.choices[choice] {
                continue;
            }
            let Some(value) = self.value_of(state, choice)? else { continue };
            let pool = &self.values.pool;
            let beats = |best: u32| best != value && is_better(problem.player(state), pool.get(value), pool.get(best));
            if best.is_none_or(beats) {
                best = Some(value);
            }
        }
        self.values.ids[state] = best.ok_or_else(misguided)?;
        Ok(())
    }

    /// The number of the value of repeating `choice` until it leaves its state, unless that is infinite.
    fn value_of(&mut self, state: usize, choice: usize) -> Result<Option<u32>> {
        let Self { problem, values, key, known_rows, .. } = self;
        let FractionProblem { graph, probabilities, rewards, work, .. } = problem;
        let reward = problem.reward(choice);
        let mut others = graph.targets(choice).filter(|&target| target != state).map(|target| values.ids[target]);
        let Some(first) = others.next() else {
            let is_finite = reward.is_zero() && self.leaver == Direction::Max;
            drop(others);
            return Ok(is_finite.then(|| values.pool.number(&RBig::ZERO)));
        };
        let has_one_value = others.all(|id| id == first);
        drop(others);
        if has_one_value && reward.is_zero() {
            return Ok(Some(first));
        }

        key.clear();
        key.push(rewards.map_or(NONE, |rewards| rewards.ids[choice]));
        for (edge, target) in graph.edges(choice).zip(graph.targets(choice)) {
            key.extend([probabilities.ids[edge], if target == state { NONE } else { values.ids[target] }]);
        }
        if let Some(&known) = known_rows.get(key) {
            return Ok(Some(known));
        }
        let mut sum = Sum::of(reward);
        let mut staying = None;
        for (target, probability) in problem.row(choice) {
            if target == state {
                staying = Some(probability);
            } else {
                sum.add_product(probability, &values[target], work)?;
            }
        }
        let mut value = sum.reduced(work)?;
        if let Some(staying) = staying {
            value /= RBig::ONE - staying;
        }
        if known_rows.len() == MAX_KNOWN_ROWS {
            known_rows.clear();
        }
        let id = values.pool.number(&value);
        known_rows.insert(key.clone(), id);
        Ok(Some(id))
    }

    fn solve_cycle(&mut self, members: &[u32]) -> Result<()> {
        let problem = self.problem;
        members.iter().enumerate().for_each(|(place, &state)| self.places[state as usize] = place as u32);
        let place = |state: usize| Some(self.places[state]).filter(|&place| place != NONE);
        let component = Component::new(problem, members, place, &self.choices);
        let mut constants = Vec::with_capacity(component.origins.len());
        let mut earning = Vec::new();
        for &choice in &component.origins {
            if self.leaver == Direction::Max && !problem.reward(choice).is_zero() {
                earning.push(constants.len());
            }
            let mut sum = Sum::of(problem.reward(choice));
            for (target, probability) in problem.row(choice).filter(|&(target, _)| place(target).is_none()) {
                sum.add_product(probability, &self.values[target], problem.work)?;
            }
            constants.push(sum.reduced(problem.work)?);
        }
        let bounds: Vec<_> = members.iter().map(|&state| self.guide.bounds[state as usize]).collect();
        let policy = component.policy_like(members, self.guide.choices);
        let solution = component.solve(&constants, self.leaver, &earning, policy, &bounds)?;
        for (place, state) in members.iter().map(|&state| state as usize).enumerate() {
            self.places[state] = NONE;
            if self.is_read[state] {
                self.values.set(state, &solution.get(place, problem.work)?);
            }
        }
        Ok(())
    }
}
