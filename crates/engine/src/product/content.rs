//! What a memory of a product says about the run so far, for a controller that has to keep it.

use adaptcheck_model::RewardId;
use dashu_ratio::RBig;
use fixedbitset::FixedBitSet;

use super::{Monitor, Product};
use crate::graph::{NONE, select};

#[derive(Default)]
pub struct Content {
    /// All that is no count, such as the states of automata.
    pub finite: Vec<u32>,
    /// The steps so far if they are known, and how many they are at least.
    pub steps: Option<u64>,
    pub least_steps: u64,
    /// The rewards so far, as far as they are known.
    pub totals: Vec<(RewardId, RBig)>,
}

impl Product {
    pub fn content(&self, memory: u32) -> Content {
        let mut content = Content::default();
        for (monitor, &state) in self.monitors.iter().zip(self.tuples.get(memory)) {
            match monitor.counters() {
                Some(counters) => counters.describe(state, &mut content),
                None => content.finite.push(state),
            }
        }
        content
    }

    /// The reward structures that its monitors count, in ascending order.
    pub fn structures(&self) -> Vec<RewardId> {
        let mut structures: Vec<_> = self.monitors.iter().flat_map(Monitor::rewards).collect();
        structures.sort_unstable();
        structures.dedup();
        structures
    }

    /// Whether it has just one monitor, which remembers nothing but counts until it decides.
    pub fn only_counts(&self) -> bool {
        matches!(&self.monitors[..], [only] if only.counters().is_some_and(|counters| counters.only_counts()))
    }

    /// The choices that are no steps of the model.
    pub fn jumps(&self) -> FixedBitSet {
        select(self.origins.len(), |choice| self.origins[choice] == NONE)
    }
}
