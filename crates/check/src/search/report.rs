//! What a search found.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Method;
use crate::{Constant, Diagnostic, PropertyResult, csv};

/// The answer of a search: what `adaptcheck search --json` prints.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct SearchReport {
    /// The objectives, in the order of the properties.
    pub objectives: Vec<Objective>,
    /// The feasible designs that no other known one dominates, from the best in the first objective to the worst.
    pub designs: Vec<Design>,
    /// Whether the designs are proved to be the whole Pareto set, with one for each distinct vector of values.
    pub complete: bool,
    /// How many designs were checked singly.
    pub evaluated: u64,
    /// How many of those had an error, or reached a limit.
    pub failed: u64,
    /// The number of designs, in digits. It is null if a variable is continuous.
    pub space: Option<String>,
    /// The constants that were searched.
    pub variables: Vec<String>,
    /// The method that was used.
    pub method: Method,
    /// How many families of designs were bounded as a whole.
    pub bounded: u64,
    /// The first design that failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure: Option<Failure>,
}

/// A property whose value is to be as small or as great as possible.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema), schema(as = SearchObjective))]
pub struct Objective {
    /// Its text, on one line.
    pub property: String,
    /// Which values are better.
    pub direction: Sense,
}

/// Which values of an objective are better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "lowercase")]
pub enum Sense {
    /// Smaller ones.
    Min,
    /// Greater ones.
    Max,
}

impl Sense {
    /// `min` or `max`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Min => "min",
            Self::Max => "max",
        }
    }

    /// Turns a value into a *cost*, of which less is better, and a cost back into its value.
    pub(super) fn signed(self, number: f64) -> f64 {
        match self {
            Self::Min => number,
            Self::Max => 0.0 - number,
        }
    }
}

/// A design of the front.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Design {
    /// All that a check of this design needs to be given.
    pub constants: BTreeMap<String, Constant>,
    /// The value of each objective.
    pub values: Vec<f64>,
    /// The result of each property, as a check gives it.
    pub results: Vec<PropertyResult>,
}

/// A design that could not be checked.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema), schema(as = FailedDesign))]
pub struct Failure {
    /// The design.
    pub constants: BTreeMap<String, Constant>,
    /// What went wrong.
    pub error: Diagnostic,
}

/// How far a search has come.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct SearchProgress {
    /// How many designs were checked singly.
    pub evaluated: u64,
    /// How many of those failed.
    pub failed: u64,
    /// How many families of designs were bounded as a whole.
    pub bounded: u64,
    /// How many designs the front has.
    pub front: u64,
    /// The share of the space that is settled, from 0 to 1. For a search that proves nothing, the share of its
    /// evaluations that are done, if they are limited.
    pub share: Option<f64>,
}

impl SearchReport {
    /// The front as CSV: a row for each design, with a column for each searched constant and then for each property.
    pub fn to_csv(&self) -> String {
        let headings: Vec<&str> = match self.designs.first() {
            Some(design) => design.results.iter().map(|it| it.name.as_deref().unwrap_or(&it.property)).collect(),
            None => self.objectives.iter().map(|objective| objective.property.as_str()).collect(),
        };
        let mut table = csv::line(self.variables.iter().map(String::as_str).chain(headings).map(csv::text));
        for Design { constants, results, .. } in &self.designs {
            let settings = self.variables.iter().map(|name| csv::constant_cell(constants.get(name)));
            let value = |result: &PropertyResult| match (&result.value, result.range) {
                (_, Some([least, greatest])) => csv::text(&format!("{least} to {greatest}")),
                (value, None) => csv::or_empty(value.as_ref().filter(|value| **value != crate::Value::Null)),
            };
            table += &csv::line(settings.chain(results.iter().map(value)));
        }
        table
    }
}
