//! The probabilities of a state space as fractions. They are found by expanding its states once more.

use std::ops::Range;

use adaptcheck_model::{Control, Model, Result};
use dashu_ratio::RBig;
use rayon::prelude::*;

use super::residuals::Residuals;
use super::space::CHUNK;
use super::{Expander, Expansion, Space};
use crate::pooled::Fractions;

#[derive(Default)]
pub struct ExactWeights {
    /// For each edge.
    pub probabilities: Fractions,
    /// In continuous time, the expected time of a visit to each state.
    pub sojourns: Fractions,
}

impl Space {
    /// `None` if a weight is irrational, or if the commands alone did not make the matrix.
    pub(crate) fn exact_weights(&self, model: &Model, control: &Control) -> Result<Option<ExactWeights>> {
        let count = self.state_count();
        let share = count.div_ceil(rayon::current_num_threads()).max(CHUNK);
        let of_share = |at: usize| self.exact_weights_of(at * share..count.min((at + 1) * share), model, control);
        let parts: Vec<_> = (0..count.div_ceil(share)).into_par_iter().map(of_share).collect();
        let mut all = ExactWeights::default();
        for part in parts {
            let Some(part) = part? else { return Ok(None) };
            all.probabilities.append(&part.probabilities);
            all.sojourns.append(&part.sojourns);
        }
        Ok(Some(all))
    }

    fn exact_weights_of(&self, states: Range<usize>, model: &Model, control: &Control) -> Result<Option<ExactWeights>> {
        let generator = self.generator(model);
        let words = self.layout().words();
        let mut expander = Expander::with_weights(generator, Residuals::new(generator, model.exprs.clone()));
        let mut expansion = Expansion::default();
        let mut weights = Vec::new();
        let mut exit_rates = Vec::new();
        let mut packed = vec![0; words];
        for state in states {
            if state.is_multiple_of(CHUNK) {
                control.poll()?;
            }
            packed.copy_from_slice(self.packed(state));
            generator.forget_transient(&mut packed);
            expander.expand_states(&packed, words, &mut expansion)?;
            let stored = self.matrix.successors(state).map(|target| self.packed(target));
            if !stored.eq(expansion.targets.chunks_exact(words)) {
                return Ok(None);
            }
            weights.extend_from_slice(&expansion.weights);
            exit_rates.extend(expansion.exit_rates.iter().map(|&rate| self.has_rates(state).then_some(rate)));
        }
        let exprs = expander.into_weights().exprs;
        let probabilities = Fractions::of_ids(weights, |weight| exprs.exact(weight));
        let sojourns = Fractions::of_ids(exit_rates, |rate| match rate {
            Some(rate) => exprs.exact(rate).map(|rate| RBig::ONE / rate),
            None => Some(RBig::ZERO),
        });
        Ok(probabilities.zip(sojourns).map(|(probabilities, sojourns)| ExactWeights { probabilities, sojourns }))
    }
}
