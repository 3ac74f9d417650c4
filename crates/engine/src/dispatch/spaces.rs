//! Builds the state space of a model, with whatever its formalism adds to the commands.

use adaptcheck_model::{Code, Control, Error, Model, Result};

use crate::adaptability::Rules;
use crate::explore::{ParametricModel, Rewriting, Scope, Space, explore_scope};

pub fn explore(model: &Model, control: &Control) -> Result<Space> {
    explore_while(model, &|_, _| true, control)
}

/// Fails once `may_grow`, which hears of the states and transitions so far, says no.
pub fn explore_while(model: &Model, may_grow: &dyn Fn(usize, usize) -> bool, control: &Control) -> Result<Space> {
    let rules = model.structure.as_ref().map(|structure| Rules::new(model, structure));
    let rewriting = rules.as_ref().map(|rules| rules as &dyn Rewriting);
    explore_scope(model, Scope { rewriting, ..Scope::default() }, may_grow, control)
}

pub fn explore_parametric(model: &Model, control: &Control) -> Result<ParametricModel> {
    if model.structure.is_some() {
        return Err(Error::new(Code::Unsupported, "an S[B] system has no probabilities to keep symbolic"));
    }
    if model.kind.has_intervals() {
        return Err(Error::new(Code::Unsupported, "parameters are not supported in a model with intervals"));
    }
    ParametricModel::explore(model, control)
}
