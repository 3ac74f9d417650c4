//! Checks one design on the part of the quotient that it reaches.

use std::sync::Arc;

use adaptcheck_model::{Control, Result};
use fixedbitset::FixedBitSet;

use super::{Numbering, Quotient, TreeNode};
use crate::answer::Answer;
use crate::explore::SpaceParts;
use crate::graph::{Graph, Matrix, NarrowList};
use crate::interface::Settings;
use crate::logic::Checker;

impl Quotient {
    /// The answer to each property in the design with these `options`, or `None` if its model has an error.
    pub fn check(&mut self, options: &[u32], precision: f64, control: &Control) -> Result<Option<Vec<Answer>>> {
        let Some((variants, matrix)) = self.restrict(options) else { return Ok(None) };
        control.building(variants.len() as u64, 0)?;
        let parts = self.parts_of(options, &variants, matrix);
        self.space.replace_parts(parts);

        let settings = Settings { precision, witness_limit: 0 };
        let mut checker = Checker::new(&self.sketch.model, &self.space, settings, control)?;
        for (condition, holding) in &self.conditions {
            let mut states = FixedBitSet::with_capacity(variants.len());
            states.extend((0..variants.len()).filter(|&state| holding[variants[state]]));
            checker.know_condition(*condition, states);
        }
        for (structure, earned) in &self.rewards {
            let choices = variants.iter().flat_map(|&variant| self.variants.matrix.choices(variant));
            checker.know_rewards(*structure, Arc::new(choices.map(|choice| earned[choice]).collect()));
        }
        self.sketch.properties.iter().map(|&property| checker.answer(property)).collect::<Result<_>>().map(Some)
    }

    /// The variants that a design reaches, in breadth-first order, and the matrix among them.
    fn restrict(&mut self, options: &[u32]) -> Option<(Vec<usize>, Matrix)> {
        let whole = &self.variants.matrix;
        let mut order = Numbering::new(&mut self.numbers);
        let mut variants = Vec::new();
        let mut graph = Graph::default();
        let mut weight_ids = Vec::new();
        while let Some(state) = order.next_state() {
            let mut node = self.roots[state];
            let variant = loop {
                match self.nodes[node as usize] {
                    TreeNode::Variant(variant) => break variant as usize,
                    TreeNode::Failure => return None,
                    TreeNode::Split { hole, first_child } => node = first_child + options[hole as usize],
                }
            };
            variants.push(variant);
            for choice in whole.choices(variant) {
                graph.targets.extend(whole.targets(choice).map(|target| order.number(target)));
                weight_ids.extend(whole.weight_ids.entries(whole.edges(choice)));
                graph.end_choice();
            }
            graph.end_state();
        }
        let mut narrow_ids = NarrowList::default();
        narrow_ids.append(&weight_ids);
        Some((variants, Matrix::with_weights(graph, narrow_ids, whole.weights.clone(), whole.roundings)))
    }

    /// Every state gets all the design's options, so that whatever the checker reads from it is right.
    fn parts_of(&self, options: &[u32], variants: &[usize], matrix: Matrix) -> SpaceParts {
        let layout = self.space.layout();
        let words = layout.words();
        let mut option_bits = vec![0; words];
        for (hole, &option) in options.iter().enumerate() {
            layout.field(self.sketch.hole_variable(hole)).write(&mut option_bits, option.into());
        }
        let whole = &self.variants;
        let mut states = Vec::with_capacity(variants.len() * words);
        for &variant in variants {
            states.extend(whole.states[variant * words..].iter().zip(&option_bits).map(|(own, bits)| own | bits));
        }
        let exit_rates = variants.iter().filter_map(|&variant| whole.exit_rates.get(variant)).copied().collect();
        let is_deadlock = |&state: &u32| whole.deadlocks.binary_search(&(variants[state as usize] as u32)).is_ok();
        let deadlocks = (0..variants.len() as u32).filter(is_deadlock).collect();
        SpaceParts { states, matrix, exit_rates, deadlocks }
    }
}
