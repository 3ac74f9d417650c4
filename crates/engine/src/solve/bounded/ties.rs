//! Records all choices that are best for a number of remaining steps, where a controller is to pick among them.

use adaptcheck_model::{Control, Result};
use rayon::prelude::*;

use super::{BoundedValueIteration, BoundedValues, Change, StepScheduler};
use crate::graph::{Graph, NONE};

/// Values that differ by so little count as equal. `Matrix::rounding` allows each step at least twice as much more than
/// its roundings need, so the bounds hold for any selection among the ties.
const TIE: f64 = 2.0 * f64::EPSILON;

impl BoundedValueIteration<'_> {
    /// Like `schedule`, with the ties. A state keeps its entry for as long as some choice has been best all along.
    pub fn schedule_with_ties(
        &self,
        values: Vec<f64>,
        steps: u64,
        needed: usize,
        control: &Control,
    ) -> Result<(BoundedValues, StepScheduler)> {
        let matrix = self.matrix;
        let mut changes = Vec::<Change>::new();
        // For each state, the place of its last change.
        let mut latest = vec![NONE; matrix.state_count()];
        let mut own = Vec::new();
        let mut remaining = 0;
        let result = self.run_observed(values, steps, needed, control, |tiling, blocks, values| {
            remaining += 1;
            let states = blocks.iter().flat_map(|&block| &tiling.states[tiling.places_of(block)]);
            for state in states.map(|&state| state as usize).filter(|&state| matrix.choices(state).len() > 1) {
                let value = |choice: usize| self.value_of(choice, |target| values[tiling.places[target] as usize]);
                own.clear();
                own.extend(matrix.choices(state).map(value));
                let direction = self.direction_in(state);
                let best =
                    (1..own.len()).fold(0, |best, at| if direction.prefers(own[at], own[best]) { at } else { best });
                let is_tie =
                    |&at: &usize| own[at] == own[best] || (own[at] - own[best]).abs() <= TIE * own[best].min(own[at]);
                let ties = (0..own.len().min(64)).filter(is_tie).fold(0, |ties, at| ties | 1_u64 << at);
                let first = matrix.choices(state).start as u32;
                match changes.get_mut(latest[state] as usize) {
                    Some(last) if last.ties & ties != 0 => {
                        last.ties &= ties;
                        last.choice = first + last.ties.trailing_zeros();
                    }
                    Some(last) if last.ties == 0 && is_tie(&((last.choice - first) as usize)) => {}
                    _ => {
                        latest[state] = changes.len() as u32;
                        changes.push(Change { state: state as u32, remaining, choice: first + best as u32, ties });
                    }
                }
            }
        })?;
        changes.par_sort_unstable();
        Ok((result, StepScheduler { changes }))
    }
}

impl StepScheduler {
    /// The best choices of a state, each time with the least number of remaining steps for which they are.
    pub fn changes_of(&self, graph: &Graph, state: usize) -> impl Iterator<Item = (u64, Vec<usize>)> {
        let first = self.changes.partition_point(|change| (change.state as usize) < state);
        let choices = graph.choices(state);
        self.changes[first..].iter().take_while(move |change| change.state as usize == state).map(move |change| {
            let tied = choices.clone().take(64).filter(|choice| change.ties >> (choice - choices.start) & 1 == 1);
            (change.remaining, if change.ties == 0 { vec![change.choice as usize] } else { tied.collect() })
        })
    }
}
