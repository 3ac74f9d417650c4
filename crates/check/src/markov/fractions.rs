//! Gathers a property's exact values over the members of a family, and puts them into its result.

use adaptcheck_engine::solve::Exact;
use adaptcheck_engine::{ExactSummaries, ExactSummary};
use adaptcheck_model::FilterOp;

use crate::{Number, PropertyResult, Value};

#[derive(Default)]
pub struct ExactTally {
    summary: ExactSummary,
    /// For each configuration so far.
    configurations: Vec<Option<ExactSummary>>,
    /// Whether some member had no exact values, so that the family has none as a whole.
    is_incomplete: bool,
}

impl ExactTally {
    /// Adds a member with so many `configurations`.
    pub fn add(&mut self, summaries: Option<ExactSummaries>, configurations: usize) {
        let count = self.configurations.len() + configurations;
        match summaries {
            Some(ExactSummaries { all, configurations }) => {
                self.summary.merge(&all);
                self.configurations.extend(configurations.into_iter().map(Some));
            }
            None => self.is_incomplete = true,
        }
        self.configurations.resize(count, None);
    }

    /// The fraction that the states of a configuration share.
    pub fn of_configuration(&self, index: usize) -> Option<String> {
        let [min, max] = self.configurations[index].as_ref()?.range(None)?;
        min.fraction().filter(|_| min == max).map(ToString::to_string)
    }

    pub fn complete(&self, result: &mut PropertyResult, filter: Option<FilterOp>) {
        let Some(ends) = self.summary.range(filter).filter(|_| !self.is_incomplete) else { return };
        if ends[0] == ends[1] {
            result.exact = ends[0].fraction().map(ToString::to_string);
        }
        let nearest = ends.each_ref().map(|end| Number(end.to_real().nearest()));
        if result.range.is_some() {
            result.range = Some(nearest);
            result.exact_range = Some(ends.each_ref().map(text_of));
        } else if let Some(Value::Real(value)) = &mut result.value {
            *value = nearest[0].0;
        }
    }
}

fn text_of(value: &Exact) -> String {
    value.fraction().map_or_else(|| Number(value.to_real().nearest()).to_string(), ToString::to_string)
}
