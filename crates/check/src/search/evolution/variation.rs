//! Makes a child from a population.
//!
//! Half the children come from simulated binary crossover (Deb and Agrawal, 1995), which refines each variable by
//! itself. The others come from differential evolution (Storn and Price, 1997), which moves variables together along the
//! front. All are then mutated.

use rand::prelude::*;

use crate::search::front::Evaluated;
use crate::search::space::{DesignSpace, Gene, Genome};

/// The distribution indices of crossover and mutation. A greater one keeps a child nearer to its parent.
const CROSSOVER_INDEX: f64 = 15.0;
const MUTATION_INDEX: f64 = 20.0;
/// The share of the difference between two designs that is added to a third.
const DIFFERENTIAL_WEIGHT: f64 = 0.5;
/// A discrete gene with no more values often names alternatives, so nothing lies between two of them.
const FEW_VALUES: u64 = 16;

/// The `population` is ordered from the fittest on.
pub fn child(space: &DesignSpace, population: &[Evaluated], random: &mut StdRng) -> Genome {
    let mut tournament = || {
        let [one, other] = [(); 2].map(|()| random.random_range(0..population.len()));
        &population[one.min(other)].genome
    };
    let parents = [tournament(), tournament(), tournament()];
    let is_differential = random.random_bool(0.5);
    let mutation_rate = (1.0 / space.genes.len() as f64).min(if is_differential { 0.1 } else { 0.5 });
    let mut child = Vec::new();
    for (index, gene) in space.genes.iter().enumerate() {
        let [own, second, third] = parents.map(|parent| parent[index]);
        let is_ordered = gene.count().is_none_or(|count| count > FEW_VALUES);
        let inherited = match (is_ordered, is_differential) {
            (true, true) => own + DIFFERENTIAL_WEIGHT * (second - third),
            (false, true) if second != third && random.random_bool(DIFFERENTIAL_WEIGHT / 2.0) => second,
            (true, false) if random.random_bool(0.5) => crossed(own, second, random),
            (false, false) if random.random_bool(0.5) => second,
            _ => own,
        };
        child.push(if random.random_bool(mutation_rate) { mutated(gene, inherited, random) } else { inherited });
    }
    space.repaired(child)
}

/// Simulated binary crossover: a number near one of the two, at a distance that grows with theirs.
fn crossed(one: f64, other: f64, random: &mut StdRng) -> f64 {
    let draw: f64 = random.random();
    let spread = if draw <= 0.5 { 2.0 * draw } else { 0.5 / (1.0 - draw) }.powf(1.0 / (CROSSOVER_INDEX + 1.0));
    let side = if random.random_bool(0.5) { 1.0 } else { -1.0 };
    (one + other) / 2.0 + side * spread * (one - other) / 2.0
}

/// Mostly a step of polynomial mutation, and sometimes any value at all.
fn mutated(gene: &Gene, number: f64, random: &mut StdRng) -> f64 {
    let has_few_values = gene.count().is_some_and(|count| count <= FEW_VALUES);
    if random.random_bool(if has_few_values { 0.5 } else { 0.1 }) {
        return gene.random(random);
    }
    let [low, high] = gene.limits();
    let step = (1.0 - random.random::<f64>().powf(1.0 / (MUTATION_INDEX + 1.0))) * (high - low);
    let step = if gene.count().is_some() { step.max(1.0) } else { step };
    if random.random_bool(0.5) { number + step } else { number - step }
}
