//! What passes between a search and its evaluators.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Failure;
use super::front::Evaluated;
use super::plan::Plan;
use super::space::Genome;
use crate::Diagnostic;

/// A piece of a search that one [`Evaluator`](super::Evaluator) can do by itself.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Chunk {
    /// The first chunk of a search has none, and asks for the plan.
    pub(super) assignment: Option<Assignment>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Assignment {
    pub plan: Arc<Plan>,
    /// The costs of the front so far, where knowing them saves work.
    pub front: Arc<Vec<Vec<f64>>>,
    pub work: Work,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Work {
    /// Check these designs, and return them all.
    Designs(Vec<Genome>),
    /// Check the designs with these indices, but for those that are `done`. Return the best.
    Listing { indices: Range<u64>, done: Vec<u64> },
    /// Rule out or split these families, last first, within these limits. Return the best designs and what is left.
    Families { open: Vec<Family>, steps: u64, evaluations: u64 },
}

/// A box of designs in a discrete space.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Family {
    /// For each gene, the index of its first and its last value.
    pub options: Vec<[u64; 2]>,
    /// For each objective, a cost that no design of the family is below.
    pub bounds: Vec<f64>,
}

impl Family {
    /// Roughly, how many designs it has.
    pub fn size(&self) -> f64 {
        self.options.iter().map(|[first, last]| (last - first + 1) as f64).product()
    }
}

/// What came of a [`Chunk`].
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Outcome {
    pub(super) plan: Option<Plan>,
    pub(super) designs: Vec<Evaluated>,
    pub(super) open: Vec<Family>,
    pub(super) evaluated: u64,
    pub(super) failed: u64,
    pub(super) bounded: u64,
    pub(super) failure: Option<Failure>,
    /// Whether a design may belong to the front for all that is known, as one that reached a limit may.
    pub(super) has_gap: bool,
    /// Whether the observer stopped the work, which ends the search.
    pub(super) is_cut: bool,
}

impl Outcome {
    /// The outcome of a chunk for which there was no time. It ends the search.
    pub fn skipped() -> Self {
        Self { has_gap: true, is_cut: true, ..Self::default() }
    }
}

impl Chunk {
    /// Chunks of one design each that do the same as this one, for finding the design that kills its evaluator. There are
    /// none if it cannot be divided.
    pub fn divided(&self) -> Vec<Self> {
        let Some(assignment) = &self.assignment else { return Vec::new() };
        let single = |genome| {
            let work = Work::Designs(vec![genome]);
            Self {
                assignment: Some(Assignment { plan: assignment.plan.clone(), front: assignment.front.clone(), work }),
            }
        };
        let designs = assignment.designs();
        if designs.len() > 1 { designs.into_iter().map(single).collect() } else { Vec::new() }
    }

    /// The outcome if its evaluator died of this `error`: its designs have failed, and the search goes on.
    ///
    /// # Errors
    ///
    /// If the search cannot go on without this chunk.
    pub fn lost(&self, error: Diagnostic) -> Result<Outcome, Diagnostic> {
        let Some(assignment) = &self.assignment else { return Err(error) };
        let designs = assignment.designs();
        let constants = designs.first().map(|genome| assignment.plan.constants(genome)).unwrap_or_default();
        let failed = designs.len() as u64;
        let failure = Some(Failure { constants, error });
        Ok(Outcome { evaluated: failed, failed, failure, has_gap: true, ..Outcome::default() })
    }
}

impl Assignment {
    /// The designs that it is known to check.
    pub fn designs(&self) -> Vec<Genome> {
        match &self.work {
            Work::Designs(designs) => designs.clone(),
            Work::Listing { indices, done } => {
                let wanted = indices.clone().filter(|index| done.binary_search(index).is_err());
                wanted.map(|index| self.plan.design_at(index)).collect()
            }
            Work::Families { .. } => Vec::new(),
        }
    }
}
