//! The two methods that account for every design, and what is left for each to do.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::plan::Plan;
use super::work::{Family, Work};

/// The most chunks in a batch of an enumeration, and of a refinement. The latter gains more from hearing results early.
const LISTING_CHUNKS: u64 = 64;
const REFINING_CHUNKS: usize = 16;
const FAMILIES_PER_CHUNK: usize = 16;
/// With more open families, the smallest go first. That keeps their number down, as a depth-first search does.
const MANY_FAMILIES: usize = 8192;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Enumeration {
    /// The index of the first design that was not handed out yet.
    pub next: u64,
    pub count: u64,
}

impl Enumeration {
    /// The next batch, of at most `evaluations` designs besides those that are `done`. Batches grow with the `round`, so
    /// that a search for any one design stops early.
    pub fn batch(&mut self, plan: &Plan, round: u32, mut evaluations: u64, done: &BTreeSet<u64>) -> Vec<Work> {
        let size = plan.chunk_size().min(self.count.div_ceil(LISTING_CHUNKS / 2));
        let mut batch = Vec::new();
        for _ in 0..LISTING_CHUNKS.min(4 << round.min(8)) {
            while self.next < self.count && done.contains(&self.next) {
                self.next += 1;
            }
            let indices = self.next..self.next + size.min(evaluations).min(self.count - self.next);
            if indices.is_empty() {
                break;
            }
            let done: Vec<_> = done.range(indices.clone()).copied().collect();
            evaluations -= indices.end - indices.start - done.len() as u64;
            self.next = indices.end;
            batch.push(Work::Listing { indices, done });
        }
        batch
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Refinement {
    /// The families that are neither ruled out nor handed out.
    pub open: Vec<Family>,
}

impl Refinement {
    pub fn new(plan: &Plan) -> Self {
        let options = (0..plan.space.genes.len()).map(|gene| [0, plan.count_of(gene) - 1]).collect();
        Self { open: vec![Family { options, bounds: vec![f64::MIN; plan.objectives.len()] }] }
    }

    /// Deals out the most promising families. Chunks grow with the `round`, since early ones lack a good design to beat.
    pub fn batch(&mut self, plan: &Plan, round: u32, evaluations: u64) -> Vec<Work> {
        if self.open.len() > MANY_FAMILIES || plan.objectives.is_empty() {
            self.open.sort_by_cached_key(|family| std::cmp::Reverse(family.size().to_bits()));
        } else {
            self.open.sort_by(|a, b| b.bounds[0].total_cmp(&a.bounds[0]));
        }
        let chunks = REFINING_CHUNKS.min(self.open.len()).min(evaluations.try_into().unwrap_or(usize::MAX));
        let dealt = self.open.split_off(self.open.len().saturating_sub(chunks * FAMILIES_PER_CHUNK));
        let steps = (plan.chunk_size() / 4).max(8).min(8 + 4 * u64::from(round));
        let chunk = |index: usize| Work::Families {
            open: dealt.iter().skip(index).step_by(chunks).cloned().collect(),
            steps,
            evaluations: evaluations / chunks as u64,
        };
        (0..chunks).map(chunk).collect()
    }
}
