//! The MDP in which each state may take any variant that a family leaves it.
//!
//! A design of the family takes the same option of a hole in every state, so it is one of this MDP's schedulers. If the
//! model has choices of its own, then so is the design under each of its own schedulers. The optimum therefore bounds
//! the value of every design, whichever optimum the property asks of that design.

use adaptcheck_model::{Control, Direction, Interval, Result};
use fixedbitset::FixedBitSet;

use super::target::{Horizon, Target};
use super::{Family, Numbering, Quotient, TreeNode};
use crate::graph::{Graph, Matrix, NONE, NarrowList, all};
use crate::semantics::verdict;
use crate::solve::{BoundedValueIteration, Solution, Staying, TotalRewardProblem, long_run};

/// How many certain steps in a row are merged into the choice before them. Each adds one rounding to its reward.
const MAX_SKIPPED: usize = 4;
/// How often the search for doomed variants passes over the states. Stopping early only leaves the bounds weaker.
const MAX_PASSES: usize = 16;

/// A family's MDP for one property. Its last two states are sinks, for the runs that ended with 0 and with 1.
pub struct Relaxation<'a> {
    pub(super) quotient: &'a Quotient,
    pub(super) target: &'a Target,
    pub(super) matrix: Matrix,
    /// For each choice.
    pub(super) rewards: Vec<f64>,
    /// The variant of each choice, or `NONE` if it has none.
    pub(super) origins: Vec<u32>,
    /// The optimum that was last solved for, and its solution.
    pub(super) direction: Direction,
    pub(super) solution: Solution,
}

impl Quotient {
    /// The variants that a design of `family` can reach without failing later, or `None` if all its designs fail.
    pub fn viable_variants(&self, family: &Family) -> Option<FixedBitSet> {
        let mut viable = all(self.size());
        let mut doomed = FixedBitSet::with_capacity(self.roots.len());
        for _ in 0..if self.has_failures { MAX_PASSES } else { 0 } {
            let known = doomed.count_ones(..);
            for state in (0..self.roots.len()).rev() {
                let mut has_way = false;
                self.visit(self.roots[state], family, &mut |_| {}, &mut |variant| {
                    let is_viable = self.variants.matrix.successors(variant).all(|target| !doomed[target]);
                    viable.set(variant, is_viable);
                    has_way |= is_viable;
                });
                doomed.set(state, !has_way);
            }
            if doomed.count_ones(..) == known {
                break;
            }
        }
        (!doomed[0]).then_some(viable)
    }

    /// The MDP of the `viable` variants of `family`, if the `property` with this index can be bounded.
    pub fn relax(&self, family: &Family, viable: &FixedBitSet, property: usize) -> Option<Relaxation<'_>> {
        // The sinks get their numbers last, when all other states have theirs.
        const SINKS: u32 = NONE - 2;
        let target = self.targets[property].as_ref()?;
        let whole = &self.variants.matrix;
        let certain = whole.weights.len() as u32;
        let mut numbers = vec![NONE; self.roots.len()];
        let mut order = Numbering::new(&mut numbers);
        let mut rows = Rows::default();
        while let Some(state) = order.next_state() {
            let first_choice = rows.origins.len();
            self.visit(self.roots[state], family, &mut |_| {}, &mut |variant| {
                if target.ending[variant] && viable[variant] {
                    let sink = SINKS + u32::from(target.winning[variant]);
                    rows.add([(sink, certain)].into_iter(), 0.0, variant as u32);
                } else if viable[variant] {
                    for choice in whole.choices(variant) {
                        let (choice, reward) = self.skip_certain_steps(choice, target);
                        let targets = whole.targets(choice).map(|target| order.number(target));
                        rows.add(targets.zip(whole.weight_ids.entries(whole.edges(choice))), reward, variant as u32);
                    }
                }
            });
            if rows.origins.len() == first_choice {
                // Every design that comes here fails, so the state's value does not matter.
                rows.add([(SINKS, certain)].into_iter(), 0.0, NONE);
            }
            rows.graph.end_state();
        }
        let first_sink = rows.graph.state_count() as u32;
        for sink in [SINKS, SINKS + 1] {
            rows.add([(sink, certain)].into_iter(), 0.0, NONE);
            rows.graph.end_state();
        }
        let Rows { mut graph, weight_ids, rewards, origins } = rows;
        graph.targets.iter_mut().filter(|it| **it >= SINKS).for_each(|it| *it = *it - SINKS + first_sink);
        let mut narrow_ids = NarrowList::default();
        narrow_ids.append(&weight_ids);
        let weights = [&whole.weights[..], &[1.0]].concat();
        let matrix = Matrix::with_weights(graph, narrow_ids, weights, whole.roundings + MAX_SKIPPED);
        let solution = Solution { values: Vec::new(), choices: Vec::new() };
        Some(Relaxation { quotient: self, target, matrix, rewards, origins, direction: Direction::Max, solution })
    }

    /// Where steps are not counted, a choice that surely leads to a state with just one choice can be replaced by that
    /// one. Sketches that first pick an action and then take it shrink to a fraction. Returns the reward of both too.
    fn skip_certain_steps(&self, mut choice: usize, target: &Target) -> (usize, f64) {
        let whole = &self.variants.matrix;
        let reward_of = |choice: usize| target.rewards.as_ref().map_or(0.0, |rewards| rewards[choice]);
        let mut reward = reward_of(choice);
        for _ in 0..if matches!(target.horizon, Horizon::Unbounded) { MAX_SKIPPED } else { 0 } {
            let &[next] = &whole.targets[whole.edges(choice)] else { break };
            let TreeNode::Variant(variant) = self.nodes[self.roots[next as usize] as usize] else { break };
            let choices = whole.choices(variant as usize);
            if choices.len() > 1 || target.ending[variant as usize] {
                break;
            }
            choice = choices.start;
            reward += reward_of(choice);
        }
        (choice, reward)
    }
}

#[derive(Default)]
struct Rows {
    graph: Graph,
    weight_ids: Vec<u32>,
    rewards: Vec<f64>,
    origins: Vec<u32>,
}

impl Rows {
    /// Adds a choice. Each of its `edges` has a target and the number of a probability.
    fn add(&mut self, edges: impl Iterator<Item = (u32, u32)>, reward: f64, origin: u32) {
        for (target, weight_id) in edges {
            self.graph.targets.push(target);
            self.weight_ids.push(weight_id);
        }
        self.graph.end_choice();
        self.rewards.push(reward);
        self.origins.push(origin);
    }
}

impl Relaxation<'_> {
    /// Bounds on the least or the greatest value over all schedulers.
    pub fn solve(&mut self, direction: Direction, precision: f64, control: &Control) -> Result<Interval> {
        let Self { matrix, target, .. } = &*self;
        let count = matrix.state_count();
        let rewards = target.rewards.as_ref().map(|_| &self.rewards[..]);
        let is_probability = rewards.is_none();
        let staying = Staying::Always(target.staying);
        let problem = TotalRewardProblem { matrix, direction, rewards, staying, is_probability, precision };
        let mut open = all(count);
        open.remove_range(count - 2..);
        self.solution = match target.horizon {
            Horizon::Unbounded => {
                let unknown = if is_probability { Interval::UNIT } else { Interval::new(0.0, f64::INFINITY) };
                let mut values = vec![unknown; count - 2];
                values.extend([Interval::ZERO, Interval::point(f64::from(is_probability))]);
                problem.solve(values, &open, 0..1, control)?
            }
            Horizon::Steps(steps) => {
                let open = is_probability.then_some(&open);
                let iteration =
                    BoundedValueIteration { matrix, direction, opposed: None, rewards, open, closed_value: None };
                let mut values = vec![target.staying; count - 2];
                values.extend([0.0, f64::from(is_probability)]);
                let reached = iteration.run(values, steps, count, control)?.values;
                Solution { values: reached.into_iter().map(iteration.enclosure(steps)).collect(), choices: Vec::new() }
            }
            Horizon::LongRun => long_run(&problem, 0..1, control)?,
        };
        self.direction = direction;
        Ok(self.solution.values[0])
    }

    /// Whether the optimum that was solved for meets the threshold. It is unsettled if the bounds lie on both sides.
    pub fn verdict(&self) -> Interval {
        let bounds = self.solution.values[0];
        match (self.target.horizon, &self.target.objective.threshold) {
            // Only here are 0 and 1 exact, so that the verdict may rely on that.
            (Horizon::Unbounded, _) | (_, None) => verdict(bounds, &self.target.objective),
            (_, Some(threshold)) => threshold.verdict(bounds),
        }
    }
}
