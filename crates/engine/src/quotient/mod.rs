//! The quotient of a sketch: one state space that holds those of all its designs.
//!
//! A *sketch* is a model with *holes*, which are parameters with finitely many *options*. A *design* picks an option
//! for each hole, and a [`Family`] picks a range of them. The quotient is that of Češka, Jansen, Junges and Katoen,
//! "Shepherding Hordes of Markov Chains" (2019).
//!
//! What a state does depends on only a few holes. So each state has a decision tree over those, and each leaf of the
//! tree is a *variant* of the state, with its own choices, rewards and labels. The options on the way to a leaf are the
//! variant's *colour*.
//!
//! - `sketch` turns the holes into variables that never change. So the usual code expands a variant, and its numbers
//!   have the usual guarantees.
//! - `needs` finds the holes on which a state depends, and `build` explores the quotient.
//! - `design` takes the state space of one design from it, with no lowering and no exploring.
//! - `relaxation` lets each state pick its own variant. That MDP has every design of a family among its schedulers, so
//!   its optimum bounds them all. `losses` tells from its solution how the family is best split.

mod build;
mod design;
mod losses;
mod needs;
mod relaxation;
mod sketch;
mod target;

use adaptcheck_model::{ExprId, Query, RewardId, Threshold};
use fixedbitset::FixedBitSet;

pub use relaxation::Relaxation;
pub use sketch::Sketch;

use crate::explore::{Space, SpaceParts};
use crate::graph::NONE;
use target::Target;

/// For each hole, its first and its last option.
pub type Family = [[u32; 2]];

pub struct Quotient {
    sketch: Sketch,
    /// For each state, the root of its tree. State 0 is the initial one.
    roots: Vec<u32>,
    nodes: Vec<TreeNode>,
    /// It has a row of choices for each variant, and the targets of those are states.
    variants: SpaceParts,
    /// For each variant, the holes with their options.
    colours: Vec<Box<[(u32, u32)]>>,
    /// The variants in which each condition of the properties holds.
    conditions: Vec<(ExprId, FixedBitSet)>,
    /// What each choice of each variant earns.
    rewards: Vec<(RewardId, Vec<f64>)>,
    /// For each property, what a relaxation solves for, if one can bound it.
    targets: Vec<Option<Target>>,
    has_failures: bool,
    /// The state space of the design that was checked last.
    space: Space,
    /// For each state, its number in the space that is being put together. It is `NONE` in between.
    numbers: Vec<u32>,
}

#[derive(Clone, Copy)]
enum TreeNode {
    Variant(u32),
    /// With these options the model has an error in this state, such as a value out of range.
    Failure,
    /// The nodes for the hole's options follow each other.
    Split {
        hole: u32,
        first_child: u32,
    },
}

impl Quotient {
    /// The number of variants, which is what its memory grows with.
    pub fn size(&self) -> usize {
        self.colours.len()
    }

    /// Whether a [`Relaxation`] bounds the value of the property with this index.
    pub fn can_bound(&self, property: usize) -> bool {
        self.targets[property].is_some()
    }

    /// The threshold of the property with this index, if it is a `P`, `R` or `S` that has one.
    pub fn threshold(&self, property: usize) -> Option<&Threshold> {
        match self.sketch.model.as_query(self.sketch.properties[property])? {
            Query::Measure(objective) => objective.threshold.as_ref(),
            _ => None,
        }
    }

    /// Visits the variants that the designs of `family` have below a `node`. `on_split` hears of each hole on the way.
    fn visit(&self, node: u32, family: &Family, on_split: &mut impl FnMut(usize), visit: &mut impl FnMut(usize)) {
        match self.nodes[node as usize] {
            TreeNode::Variant(variant) => visit(variant as usize),
            TreeNode::Failure => {}
            TreeNode::Split { hole, first_child } => {
                on_split(hole as usize);
                let [first, last] = family[hole as usize];
                (first..=last).for_each(|option| self.visit(first_child + option, family, on_split, visit));
            }
        }
    }

    /// For each hole, whether a state that a design of `family` may reach depends on it. The other holes change nothing.
    pub fn relevant_holes(&self, family: &Family) -> Vec<bool> {
        let mut is_relevant = vec![false; family.len()];
        let mut numbers = vec![NONE; self.roots.len()];
        let mut order = Numbering::new(&mut numbers);
        while let Some(state) = order.next_state() {
            self.visit(self.roots[state], family, &mut |hole| is_relevant[hole] = true, &mut |variant| {
                self.variants.matrix.successors(variant).for_each(|target| _ = order.number(target));
            });
        }
        is_relevant
    }
}

/// Numbers states breadth first from state 0. It leaves its table as it found it, so that one table serves many.
struct Numbering<'a> {
    numbers: &'a mut [u32],
    states: Vec<u32>,
    visited: usize,
}

impl<'a> Numbering<'a> {
    fn new(numbers: &'a mut [u32]) -> Self {
        numbers[0] = 0;
        Self { numbers, states: vec![0], visited: 0 }
    }

    fn next_state(&mut self) -> Option<usize> {
        let state = *self.states.get(self.visited)?;
        self.visited += 1;
        Some(state as usize)
    }

    #[inline]
    fn number(&mut self, state: usize) -> u32 {
        if self.numbers[state] == NONE {
            self.numbers[state] = self.states.len() as u32;
            self.states.push(state as u32);
        }
        self.numbers[state]
    }
}

impl Drop for Numbering<'_> {
    fn drop(&mut self) {
        self.states.iter().for_each(|&state| self.numbers[state as usize] = NONE);
    }
}
