//! Designs that were checked, and the front among them.
//!
//! Inside a search every objective is a *cost*, of which less is better. A maximised value is negated.

use serde::{Deserialize, Serialize};

use super::space::Genome;
use crate::PropertyResult;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Evaluated {
    pub genome: Genome,
    pub standing: Standing,
    /// Only a design that may belong to the front has them.
    pub results: Option<Vec<PropertyResult>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Standing {
    /// With the cost of each objective.
    Feasible(Vec<f64>),
    /// With a positive measure of how far it is from meeting the constraints.
    Infeasible(f64),
    Failed,
}

/// Items of which none covers another. Of two that cover each other, the earlier stays.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Front<T> {
    /// Costs that differ by less than this, relatively, are equal.
    precision: f64,
    /// Each with its costs.
    pub members: Vec<(Vec<f64>, T)>,
}

impl<T> Front<T> {
    pub fn new(precision: f64) -> Self {
        Self { precision, members: Vec::new() }
    }

    /// Whether a member is at least as good as `costs` in every objective. Without objectives, any member is.
    pub fn covers(&self, costs: &[f64]) -> bool {
        // A search tends to move on from where it last found something.
        self.members.iter().rev().any(|(member, _)| covers(member, costs, self.precision))
    }

    /// Adds an item unless it is covered, and removes those that it covers.
    pub fn offer(&mut self, costs: &[f64], item: T) {
        if !self.covers(costs) {
            self.members.retain(|(member, _)| !covers(costs, member, self.precision));
            self.members.push((costs.to_vec(), item));
        }
    }
}

fn covers(one: &[f64], other: &[f64], precision: f64) -> bool {
    one.iter().zip(other).all(|(&one, &other)| one <= other + precision * one.abs().max(other.abs()))
}
