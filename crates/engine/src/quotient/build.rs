//! Explores the quotient of a sketch, breadth first.

use adaptcheck_model::{Code, Control, Error, Result, Type};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::needs::Needs;
use super::target::Target;
use super::{Quotient, Sketch, TreeNode};
use crate::explore::{Compiled, Expander, Expansion, Generator, Space, SpaceParts, choice_rewards, finish_matrix};
use crate::graph::{MatrixBuilder, NONE, is_tiny};

/// A state with a larger tree depends on so many holes at once that its designs are better explored one by one.
const MAX_NODES_OF_STATE: usize = 20_000;
/// The most transitions for each node that is allowed, on average.
const TRANSITIONS_PER_NODE: usize = 16;
const NODES_BETWEEN_POLLS: usize = 256;

impl Quotient {
    /// Fails if the trees would have more than `max_nodes` nodes, or if the sketch has an error that is not known to be
    /// that of particular designs. The designs must then be explored one by one.
    pub fn build(sketch: Sketch, max_nodes: usize, control: &Control) -> Result<Self> {
        let model = &sketch.model;
        let compiled = Compiled::new(model);
        let Found { roots, nodes, colours, packed, matrix, exit_rates, deadlocks } =
            Builder::new(&sketch, Generator { model, compiled: &compiled }, max_nodes, control).run()?;
        let parts = SpaceParts { states: packed, matrix: finish_matrix(model, matrix)?, exit_rates, deadlocks };
        // Labels and rewards are read from a state and its steps, never from its targets. So a space of variants has them.
        let mut space = Space::from_parts(compiled, parts);
        let mut conditions = Vec::new();
        for &atom in sketch.atoms.iter().filter(|&&atom| model.exprs.ty(atom) == Type::Bool) {
            conditions.push((atom, space.satisfying(model, atom, colours.len())?));
        }
        let mut rewards = Vec::new();
        for &structure in &sketch.structures {
            rewards.push((structure, choice_rewards(model, &space, structure, control)?));
        }
        let targets = sketch.properties.iter().map(|&it| Target::of(model, it, &space, &rewards)).collect();
        let matrix = MatrixBuilder::default().finish(0)?;
        let nothing = SpaceParts { states: Vec::new(), matrix, exit_rates: Vec::new(), deadlocks: Vec::new() };
        let variants = space.replace_parts(nothing);
        let has_failures = nodes.iter().any(|node| matches!(node, TreeNode::Failure));
        let numbers = vec![NONE; roots.len()];
        Ok(Self { sketch, roots, nodes, variants, colours, conditions, rewards, targets, has_failures, space, numbers })
    }
}

/// The trees and the variants so far.
#[derive(Default)]
struct Found {
    roots: Vec<u32>,
    nodes: Vec<TreeNode>,
    colours: Vec<Box<[(u32, u32)]>>,
    /// For each variant, its state with the options of its colour.
    packed: Vec<u64>,
    matrix: MatrixBuilder,
    exit_rates: Vec<f64>,
    deadlocks: Vec<u32>,
}

struct Builder<'a> {
    sketch: &'a Sketch,
    generator: Generator<'a>,
    max_nodes: usize,
    control: &'a Control<'a>,
    option_counts: Vec<u32>,
    needs: Needs<'a>,
    expander: Expander<'a>,
    expansion: Expansion,
    /// The states, in which every hole has its first option.
    states: IndexSet<Box<[u64]>, FxBuildHasher>,
    /// The current state, with the options of the current `colour`.
    state: Vec<u64>,
    colour: Vec<(u32, u32)>,
    found: Found,
}

impl<'a> Builder<'a> {
    fn new(sketch: &'a Sketch, generator: Generator<'a>, max_nodes: usize, control: &'a Control<'a>) -> Self {
        Self {
            sketch,
            generator,
            max_nodes,
            control,
            option_counts: sketch.option_counts().collect(),
            needs: Needs::new(sketch),
            expander: Expander::new(generator),
            expansion: Expansion::default(),
            states: IndexSet::default(),
            state: Vec::new(),
            colour: Vec::new(),
            found: Found::default(),
        }
    }

    fn run(mut self) -> Result<Found> {
        let layout = &self.generator.compiled.layout;
        let initial: Vec<_> = self.sketch.model.variables.iter().filter_map(|variable| variable.initial).collect();
        layout.pack(&initial, &mut self.state);
        self.states.insert(self.state[..].into());
        while let Some(state) = self.states.get_index(self.found.roots.len()) {
            self.state.copy_from_slice(state);
            self.needs.enter(layout.values(state));
            let root = self.found.nodes.len();
            self.found.roots.push(root as u32);
            self.found.nodes.push(TreeNode::Failure);
            self.grow(root, root)?;
        }
        if self.found.colours.is_empty() {
            return Err(Error::new(Code::InvalidModel, "every design fails in its initial state"));
        }
        Ok(self.found)
    }

    /// Makes the subtree at `node`, in the tree that begins at `root`.
    fn grow(&mut self, root: usize, node: usize) -> Result<()> {
        let Found { nodes, matrix, .. } = &self.found;
        let is_too_large = nodes.len() > self.max_nodes.min(root + MAX_NODES_OF_STATE)
            || matrix.transitions() > self.max_nodes * TRANSITIONS_PER_NODE;
        if is_too_large {
            return Err(Error::new(Code::TooComplex, "the quotient of the designs is too large"));
        }
        if node.is_multiple_of(NODES_BETWEEN_POLLS) {
            self.control.poll()?;
        }
        let Some(hole) = self.needs.next_hole() else {
            self.found.nodes[node] = self.expand()?;
            return Ok(());
        };
        let first_child = self.found.nodes.len();
        let count = self.option_counts[hole as usize];
        self.found.nodes[node] = TreeNode::Split { hole, first_child: first_child as u32 };
        self.found.nodes.resize(first_child + count as usize, TreeNode::Failure);
        let field = self.generator.layout.field(self.sketch.hole_variable(hole as usize));
        for option in 0..count {
            self.needs.assign(hole, Some(option));
            field.write(&mut self.state, option.into());
            self.colour.push((hole, option));
            self.grow(root, first_child + option as usize)?;
            self.colour.pop();
        }
        self.needs.assign(hole, None);
        field.write(&mut self.state, 0);
        Ok(())
    }

    /// Adds the variant for the current colour.
    fn expand(&mut self) -> Result<TreeNode> {
        let Self { generator, expander, expansion, states, state, colour, found, .. } = self;
        match expander.expand(state, expansion) {
            Ok(()) => {}
            // These come from the steps that are taken, which the colour decides. An arithmetic fault may come from a
            // guard that is false anyway, under an option that stands in for all of an open hole's.
            Err(error) if matches!(error.code, Code::OutOfRange | Code::BadDistribution) => {
                *expander = Expander::new(*generator);
                return Ok(TreeNode::Failure);
            }
            Err(error) => return Err(error),
        }
        if expansion.weights.iter().copied().any(is_tiny) {
            return Err(Error::new(Code::Unsupported, "a quotient has no probabilities below 1e-300"));
        }
        let variant = found.colours.len() as u32;
        found.matrix.add_states(&expansion.choice_ends, &expansion.row_ends, &expansion.weights, expansion.merged);
        for target in expansion.targets.chunks_exact_mut(state.len()) {
            for &(hole, _) in colour.iter() {
                generator.layout.field(self.sketch.hole_variable(hole as usize)).write(target, 0);
            }
            let number = states.get_index_of(&*target).unwrap_or_else(|| states.insert_full((&*target).into()).0);
            found.matrix.targets().push(number as u32);
        }
        found.packed.extend_from_slice(state);
        found.exit_rates.extend_from_slice(&expansion.exit_rates);
        found.deadlocks.extend(expansion.deadlocks.iter().map(|_| variant));
        found.colours.push(colour[..].into());
        Ok(TreeNode::Variant(variant))
    }
}
