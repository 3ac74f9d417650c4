//! What is known about a search once its model has been looked at.

use serde::{Deserialize, Serialize};

use super::Objective;
use super::roles::Role;
use super::space::{DesignSpace, Genome};
use crate::Constants;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    pub space: DesignSpace,
    /// The constants that have one value in all designs.
    pub fixed: Constants,
    /// For each property.
    pub roles: Vec<Role>,
    pub objectives: Vec<Objective>,
    pub precision: f64,
    /// How many states one design has, as a measure of what checking it costs.
    pub states: u64,
    /// The genes that are holes of a quotient, in order, or none if designs are explored one by one. The other genes
    /// make up a *shape*, as the number of a module or the end of a variable's range does. Each shape has its quotient.
    pub holes: Vec<usize>,
    /// The most nodes that a quotient may have.
    pub max_nodes: usize,
    /// Whether the quotients bound enough of the properties to rule out whole families.
    pub can_bound: bool,
    /// Whether the genes change only probabilities, rewards and properties, so that one state space serves all designs.
    pub shares_graph: bool,
}

impl Plan {
    pub fn constants(&self, genome: &[f64]) -> Constants {
        self.fixed.clone().into_iter().chain(self.space.constants(genome)).collect()
    }

    /// The genes that are not holes.
    pub fn shape_genes(&self) -> impl Iterator<Item = usize> {
        (0..self.space.genes.len()).filter(|gene| self.holes.binary_search(gene).is_err())
    }

    /// The number of values of a gene in a discrete space.
    pub fn count_of(&self, gene: usize) -> u64 {
        self.space.genes[gene].count().unwrap_or(1)
    }

    /// Roughly, how many combinations of values some genes have.
    pub fn combinations(&self, genes: impl Iterator<Item = usize>) -> f64 {
        genes.map(|gene| self.count_of(gene) as f64).product()
    }

    /// The genes of a discrete space, from the one that varies fastest when it is listed. A shape then comes in one run.
    fn digits(&self) -> impl Iterator<Item = usize> {
        self.holes.iter().copied().chain(self.shape_genes())
    }

    /// The design with this `index`, in a space whose designs can be counted.
    pub fn design_at(&self, mut index: u64) -> Genome {
        let mut genome = vec![0.0; self.space.genes.len()];
        for gene in self.digits() {
            genome[gene] = (index % self.count_of(gene)) as f64;
            index /= self.count_of(gene);
        }
        self.space.repaired(genome)
    }

    /// The index of a design, in a space whose designs can be counted.
    pub fn index_of(&self, genome: &[f64]) -> u64 {
        let mut index = 0;
        let mut unit = 1;
        for gene in self.digits().filter(|&gene| self.count_of(gene) > 1) {
            index += unit * genome[gene] as u64;
            unit *= self.count_of(gene);
        }
        index
    }

    /// How many designs make a chunk that takes some tens of milliseconds, if the model is small enough for that.
    pub fn chunk_size(&self) -> u64 {
        // Lowering and compiling a design costs about as much as 200 states, and a quotient is ten times as quick.
        let size = if self.holes.is_empty() { 30_000 / (self.states + 200) } else { 300_000 / (self.states + 100) };
        size.max(1)
    }
}
