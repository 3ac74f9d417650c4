//! Bounded value iteration: a fixed number of Bellman steps, backwards from the horizon.
//!
//! In exact arithmetic, `k` steps give the value of a query with the bound `k`. So only rounding needs an allowance.
//! Each step adds its relative error, and a floor under the positive values keeps underflow away.
//!
//! A block of states is skipped while nothing that it reads has changed, and once it is too far from the states that
//! are asked about to matter. Neither changes a digit of the result.

mod ties;
mod tiles;

use adaptcheck_model::{Code, Control, Direction, Error, Interval, Result};
use fixedbitset::FixedBitSet;
use rayon::prelude::*;

use super::NEGLIGIBLE;
use crate::graph::{Matrix, NONE, all};
use tiles::{Tiling, as_probability};

/// A step is cut in two, for threads to share, while it has more edges than this.
const SHARED_EDGES: usize = 1 << 15;
/// No positive value is let below this.
const FLOOR: f64 = NEGLIGIBLE;
/// The product of such a probability and the floor is 1e-305, and doubles lose digits only below 2.2e-308.
const SAFE_PROBABILITY: f64 = 1e-25;
/// With a tiny probability in the matrix, no reward may be greater. The error of that probability, which is below
/// 1e-320, then changes the value of `k` steps by less than `k` times the floor, even if a run meets 1e20 such edges.
const MAX_REWARD_BESIDE_TINY: f64 = 1e20;

#[derive(Clone, Copy)]
pub struct BoundedValueIteration<'a> {
    pub matrix: &'a Matrix,
    pub direction: Direction,
    /// In a game, the states in which the opposite optimum is sought.
    pub opposed: Option<&'a FixedBitSet>,
    /// For each choice.
    pub rewards: Option<&'a [f64]>,
    /// The states that take steps, if the values are probabilities. Otherwise all states do.
    pub open: Option<&'a FixedBitSet>,
    /// What the other states are worth before the horizon, if not what they are worth at it.
    pub closed_value: Option<f64>,
}

/// The values after the last step, and how many steps it took until none changed any more.
pub struct BoundedValues {
    pub values: Vec<f64>,
    pub steps: u64,
}

/// The best choice for each state and number of remaining steps, as the points at which it changes.
#[derive(Default)]
pub struct StepScheduler {
    /// In ascending order.
    changes: Vec<Change>,
}

/// With so many steps or more remaining, a state takes this choice.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Change {
    state: u32,
    remaining: u64,
    choice: u32,
    /// A bit for each of the state's first choices that is as good, if those were recorded.
    ties: u64,
}

impl StepScheduler {
    pub fn choice(&self, state: usize, remaining: u64) -> Option<usize> {
        let after = self.changes.partition_point(|it| (it.state as usize, it.remaining) <= (state, remaining));
        let change = self.changes[..after].last()?;
        (change.state as usize == state).then_some(change.choice as usize)
    }
}

impl BoundedValueIteration<'_> {
    /// Takes `steps` steps from `values`. Only the first `needed` states end with the right value.
    pub fn run(&self, values: Vec<f64>, steps: u64, needed: usize, control: &Control) -> Result<BoundedValues> {
        self.run_observed(values, steps, needed, control, |_, _, _| {})
    }

    /// The choices that `run` makes.
    pub fn schedule(
        &self,
        values: Vec<f64>,
        steps: u64,
        needed: usize,
        control: &Control,
    ) -> Result<(BoundedValues, StepScheduler)> {
        let matrix = self.matrix;
        let mut changes = Vec::new();
        let mut current = vec![NONE; matrix.state_count()];
        let mut remaining = 0;
        let result = self.run_observed(values, steps, needed, control, |tiling, blocks, values| {
            remaining += 1;
            let states = blocks.iter().flat_map(|&block| &tiling.states[tiling.places_of(block)]);
            for state in states.map(|&state| state as usize).filter(|&state| matrix.choices(state).len() > 1) {
                let value = |choice: usize| self.value_of(choice, |target| values[tiling.places[target] as usize]);
                let direction = self.direction_in(state);
                let better = |best, other| if direction.prefers(value(other), value(best)) { other } else { best };
                // A tie keeps the current choice, so that there are few changes.
                let first = if current[state] == NONE { matrix.choices(state).start } else { current[state] as usize };
                let choice = matrix.choices(state).fold(first, better) as u32;
                if choice != current[state] {
                    current[state] = choice;
                    changes.push(Change { state: state as u32, remaining, choice, ties: 0 });
                }
            }
        })?;
        changes.par_sort_unstable();
        Ok((result, StepScheduler { changes }))
    }

    /// How far the rounding errors of so many steps can add up. Each is a factor of at most `1 + rounding`, and
    /// `(1 + rounding)^steps <= exp(steps * rounding)`.
    pub fn relative_error(&self, steps: u64) -> f64 {
        (steps as f64 * self.matrix.rounding(self.matrix.widest)).exp_m1()
    }

    /// Bounds for a value that `run` gave.
    pub fn enclosure(&self, steps: u64) -> impl Fn(f64) -> Interval + use<> {
        let error = self.relative_error(steps.max(1));
        // The floor can raise the values once at the start and once at each step. A later step averages what was added.
        // Underflow moves a value by far less than the floor in each step, which the factor 2 covers.
        let raised = 2.0 * (steps as f64 + 1.0) * FLOOR;
        let lowered = if self.may_underflow() { raised } else { 0.0 };
        move |value| {
            let is_exact = value == 0.0 || (steps == 0 && value.fract() == 0.0);
            if is_exact {
                return Interval::point(value);
            }
            let lower = value.min(f64::MAX) / (1.0 + error) - raised;
            Interval::new(lower.max(0.0), value * (1.0 + error) + lowered)
        }
    }

    /// Whether the product of a probability and a positive value may lose digits, or even come out as 0.
    fn may_underflow(&self) -> bool {
        self.matrix.weights.iter().any(|&probability| probability < SAFE_PROBABILITY)
    }

    #[inline(always)]
    fn reward(&self, choice: usize) -> f64 {
        self.rewards.map_or(0.0, |rewards| rewards[choice])
    }

    /// Iterates, and makes sure that a result is 0 only if the value is.
    fn run_observed(
        &self,
        start: Vec<f64>,
        steps: u64,
        needed: usize,
        control: &Control,
        observe: impl FnMut(&Tiling, &[usize], &[f64]),
    ) -> Result<BoundedValues> {
        if !self.may_underflow() {
            return self.iterate(start, steps, needed, control, observe);
        }
        let mut earned = start.iter().chain(self.rewards.unwrap_or_default());
        if self.matrix.has_tiny_probability() && earned.any(|&reward| reward > MAX_REWARD_BESIDE_TINY) {
            let message =
                "with a bound on the steps, rewards above 1e20 beside probabilities below 1e-300 are not supported";
            return Err(Error::new(Code::Unsupported, message));
        }
        // Whether a value is positive depends on the graph alone, so a matrix without small weights can tell.
        let safe = BoundedValueIteration { matrix: &self.matrix.raised_to(SAFE_PROBABILITY), ..*self };
        let positive = safe.iterate(start.clone(), steps, needed, control, |_, _, _| {})?;
        let mut result = self.iterate(start, steps, needed, control, observe)?;
        for (value, _) in result.values.iter_mut().zip(positive.values).filter(|(_, positive)| *positive > 0.0) {
            *value = value.max(FLOOR);
        }
        Ok(result)
    }

    /// `observe` is shown, before each step, the blocks that it updates and the values that it reads.
    fn iterate(
        &self,
        start: Vec<f64>,
        steps: u64,
        needed: usize,
        control: &Control,
        mut observe: impl FnMut(&Tiling, &[usize], &[f64]),
    ) -> Result<BoundedValues> {
        let horizons = horizons(self.matrix, needed, steps);
        let horizon = |remaining: u64| horizons[remaining.min(horizons.len() as u64 - 1) as usize];
        let tiling = Tiling::new(*self, steps.checked_sub(1).map_or(0, horizon));
        let readers = tiling.readers();
        // Both buffers are in the order of the tiling's places. The second one reuses the memory of `start`.
        let raised = |value: f64| if value > 0.0 { value.max(FLOOR) } else { value };
        let mut values: Vec<_> = tiling.states.iter().map(|&state| raised(start[state as usize])).collect();
        let mut next = start;
        next.copy_from_slice(&values);
        let mut stale = all(tiling.block_count());
        let mut blocks = Vec::new();
        let mut changes = Vec::new();
        let mut done = 0;
        while done < steps {
            let blocks_that_matter = tiling.blocks_before(horizon(steps - done - 1));
            blocks.clear();
            blocks.extend(stale.ones().take_while(|&block| block < blocks_that_matter));
            if blocks.is_empty() && done > 0 {
                break;
            }
            observe(&tiling, &blocks, &values);
            changes.resize(blocks.len(), false);
            update(&tiling, &blocks, &values, 0, &mut next, &mut changes);
            std::mem::swap(&mut values, &mut next);
            stale.clear();
            // A block that changed is stale too, so that both buffers agree before it is skipped.
            for (&block, _) in blocks.iter().zip(&changes).filter(|(_, has_changed)| **has_changed) {
                readers[block].iter().for_each(|&reader| stale.insert(reader as usize));
            }
            if done == 0
                && let Some(value) = self.closed_value
            {
                values[tiling.stepping_count()..].fill(value);
                next[tiling.stepping_count()..].fill(value);
                stale.insert_range(..);
            }
            done += 1;
            control.iterated(1)?;
        }
        let mut by_state = next;
        tiling.states.iter().zip(values).for_each(|(&state, value)| by_state[state as usize] = value);
        Ok(BoundedValues { values: by_state, steps: done })
    }

    #[inline(always)]
    fn direction_in(&self, state: usize) -> Direction {
        super::total_reward::direction_in(self.direction, self.opposed, state)
    }

    fn is_probability(&self) -> bool {
        self.open.is_some() && self.rewards.is_none()
    }

    /// What a step makes of one choice.
    fn value_of(&self, choice: usize, values: impl Fn(usize) -> f64) -> f64 {
        let add = |sum, (target, probability): (usize, f64)| sum + probability * values(target);
        let sum = self.matrix.row(choice).fold(self.reward(choice), add);
        if self.is_probability() {
            as_probability(sum, self.matrix.targets(choice).map(values).fold(1.0, f64::min))
        } else {
            sum
        }
    }
}

/// Whether some blocks have enough edges for two threads.
fn is_worth_sharing(tiling: &Tiling, blocks: &[usize]) -> bool {
    let mut edges = 0;
    for &block in blocks {
        edges += tiling.edge_count(block);
        if edges > SHARED_EDGES {
            return true;
        }
    }
    false
}

/// Updates `blocks` into `next`, which begins at the place `first`, and notes for each whether it changed.
fn update(tiling: &Tiling, blocks: &[usize], values: &[f64], first: usize, next: &mut [f64], changes: &mut [bool]) {
    if blocks.len() > 1 && rayon::current_num_threads() > 1 && is_worth_sharing(tiling, blocks) {
        let (early_blocks, late_blocks) = blocks.split_at(blocks.len() / 2);
        let middle = tiling.places_of(late_blocks[0]).start;
        let (early_next, late_next) = next.split_at_mut(middle - first);
        let (early_changes, late_changes) = changes.split_at_mut(early_blocks.len());
        rayon::join(
            || update(tiling, early_blocks, values, first, early_next, early_changes),
            || update(tiling, late_blocks, values, middle, late_next, late_changes),
        );
        return;
    }
    for (&block, has_changed) in blocks.iter().zip(changes) {
        let places = tiling.places_of(block);
        *has_changed = tiling.update(block, values, &mut next[places.start - first..places.end - first]);
    }
}

/// For each number of steps, a prefix of the states that holds all which the first `needed` reach in so many.
pub fn horizons(matrix: &Matrix, needed: usize, steps: u64) -> Vec<usize> {
    let mut horizons = vec![needed];
    let mut horizon = needed;
    let mut scanned = 0;
    while horizon > scanned && horizons.len() as u64 <= steps {
        let successors = (scanned..horizon).flat_map(|state| matrix.successors(state));
        scanned = horizon;
        horizon = successors.fold(horizon, |most, target| most.max(target + 1));
        horizons.push(horizon);
    }
    horizons
}
