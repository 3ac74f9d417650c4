//! What an answer has besides a value.

use adaptcheck_model::{Error, Interval};

use super::ExactSummaries;

#[derive(Debug, Default)]
pub struct Details {
    pub reading: Reading,
    /// None, or one for each configuration, or just one if the model is no family.
    pub shapes: Vec<Shape>,
    pub warnings: Vec<Error>,
    /// In exact mode, the values of a number as fractions.
    pub exact: Option<ExactSummaries>,
    pub relation: Option<Related>,
    /// Weights under which an adversary keeps a sum of terms short of their thresholds.
    pub weights: Option<Vec<f64>>,
    /// The names of the boolean variables that were added to the model to answer the property. The states of the
    /// witness and of the listing end with their values.
    pub added_variables: Vec<String>,
}

/// The states in a relation of adaptability.
#[derive(Debug)]
pub struct Related {
    pub size: usize,
    /// How many states are at rest.
    pub of: usize,
    /// The values of the first ones.
    pub pairs: Vec<Vec<i64>>,
}

/// What the value of an answer means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Reading {
    /// The value itself.
    #[default]
    Plain,
    /// An optimum under thresholds: minus infinity stands for thresholds that cannot be met.
    Constrained,
    /// Whether there is a front.
    Front,
    /// Whether there is a closed form.
    Function,
}

/// What a search over weights or over parameters found in one configuration.
#[derive(Debug, Default)]
pub struct Shape {
    pub front: Option<Front>,
    /// The values of the parameters at which an optimum lies.
    pub optimum: Option<Vec<f64>>,
    pub regions: Option<Vec<Region>>,
    pub function: Option<ClosedForm>,
}

/// A function of the parameters: as an expression in PRISM's syntax, and as source code.
#[derive(Debug)]
pub struct ClosedForm {
    pub prism: String,
    pub python: String,
    pub c: String,
}

/// An inner and an outer approximation of a Pareto front.
#[derive(Debug)]
pub struct Front {
    /// For each coordinate of a point, the place of its objective in the query.
    pub objectives: Vec<usize>,
    /// Achievable points, each with bounds for every objective that is asked for.
    pub points: Vec<Vec<Interval>>,
    /// Weights, negative for a minimum, with a bound that the weighted sum of no achievable point exceeds.
    pub outer: Vec<(Vec<f64>, f64)>,
}

/// A box of parameter values, and the verdict on all of it unless that is undecided.
#[derive(Debug)]
pub struct Region {
    /// The least and the greatest value of each parameter.
    pub bounds: Vec<[f64; 2]>,
    pub verdict: Option<bool>,
}
