//! A seeded multi-objective evolution.
//!
//! Selection is that of NSGA-II (Deb, Pratap, Agarwal and Meyarivan, "A fast and elitist multiobjective genetic
//! algorithm: NSGA-II", 2002). The search keeps its front apart from the population, so no good design is ever lost,
//! and no design of a discrete space is tried twice.

mod selection;
mod variation;

use std::collections::BTreeSet;
use std::hash::BuildHasher;

use rand::prelude::*;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use super::front::Evaluated;
use super::plan::Plan;
use super::space::Genome;

/// The size of a generation, which is smaller if there would be fewer than `FEWEST_GENERATIONS`.
const SIZES: [u64; 2] = [20, 100];
const FEWEST_GENERATIONS: u64 = 20;
/// How often a child is bred anew if it was tried before, and how often one is then drawn at random.
const ATTEMPTS: usize = 16;
/// The designs that were tried are forgotten once there are more, which keeps a saved search small.
const MAX_REMEMBERED: usize = 100_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Evolution {
    seed: u64,
    size: usize,
    generation: u64,
    /// From the fittest to the least fit.
    population: Vec<Evaluated>,
    /// The index of each design that was tried, or a hash of it if the designs cannot be counted.
    tried: BTreeSet<u64>,
}

impl Evolution {
    pub fn new(seed: u64, evaluations: Option<u64>) -> Self {
        let size =
            evaluations.map_or(SIZES[1], |evaluations| (evaluations / FEWEST_GENERATIONS).clamp(SIZES[0], SIZES[1]));
        Self { seed, size: size as usize, generation: 0, population: Vec::new(), tried: BTreeSet::new() }
    }

    pub fn tried(&self) -> &BTreeSet<u64> {
        &self.tried
    }

    /// The next generation, of at most `most` designs. It is empty if no new design can be found.
    pub fn breed(&mut self, plan: &Plan, most: u64) -> Vec<Genome> {
        if most == 0 {
            return Vec::new();
        }
        // Each generation has its own random numbers, so there is no generator to save.
        let mut seed = [0; 32];
        seed[..8].copy_from_slice(&self.seed.to_le_bytes());
        seed[8..16].copy_from_slice(&self.generation.to_le_bytes());
        let mut random = StdRng::from_seed(seed);
        self.generation += 1;
        if self.tried.len() > MAX_REMEMBERED {
            self.tried.clear();
        }
        (0..most.min(self.size as u64)).filter_map(|_| self.new_child(plan, &mut random)).collect()
    }

    fn new_child(&mut self, plan: &Plan, random: &mut StdRng) -> Option<Genome> {
        (0..2 * ATTEMPTS).find_map(|attempt| {
            let child = if self.population.is_empty() || attempt >= ATTEMPTS {
                plan.space.random(random)
            } else {
                variation::child(&plan.space, &self.population, random)
            };
            let key = match plan.space.count() {
                Some(_) => plan.index_of(&child),
                None => {
                    FxBuildHasher.hash_one(child.iter().map(|it| it.to_bits().rotate_right(32)).collect::<Vec<_>>())
                }
            };
            self.tried.insert(key).then_some(child)
        })
    }

    /// Keeps the fittest among the population and its `children`.
    pub fn select(&mut self, children: Vec<Evaluated>) {
        if !children.is_empty() {
            // Children come first, so that the population moves on across equal values.
            let candidates = [children, std::mem::take(&mut self.population)].concat();
            self.population = selection::fittest(candidates, self.size);
        }
    }
}
