//! Gives an error in a reachable state a shortest path to that state.

use adaptcheck_engine::error_witness;
use adaptcheck_model::{Error, Model, Node, Type};
use rustc_hash::FxHashMap;

use super::names::UserNames;
use crate::job::Context;
use crate::{Options, Witness};

/// The `error` of `model` with its path. If none is found within the limits, the error stays as it is.
pub fn with_path(error: Error, model: &Model, context: &Context) -> Error {
    let limit = context.options.witness_limit.min(Options::SUMMARY_LIMIT);
    if limit == 0 || error.state.is_none() || error.attached::<Witness>().is_some() {
        return error;
    }
    let sampled = (!model.parameters.is_empty()).then(|| with_sample_parameters(model));
    let model = sampled.as_ref().unwrap_or(model);
    match context.control.aside(|| error_witness(model, &error, limit, context.control)) {
        Ok(Some(witness)) => error.attach(UserNames::new(model, context.sources).witness(witness)),
        Ok(None) | Err(_) => error,
    }
}

/// Parameters decide only weights, so a path under any values that make the weights valid is one of the model. Small
/// values that differ from each other are the likeliest to do so.
fn with_sample_parameters(model: &Model) -> Model {
    let mut model = model.clone();
    let weights = model.commands.iter().flat_map(|command| &command.branches).map(|branch| branch.probability);
    let mut samples = FxHashMap::default();
    for id in model.exprs.descendants(weights) {
        if let Node::Parameter(parameter) = *model.exprs.node(id) {
            let ty = model.exprs.ty(id);
            let small = 1.0 / (64 + parameter.index()) as f64;
            samples.insert(id, model.exprs.literal(ty, if ty == Type::Real { small } else { 1.0 }));
        }
    }
    for branch in model.commands.iter_mut().flat_map(|command| &mut command.branches) {
        branch.probability = model.exprs.substitute(branch.probability, &mut samples);
    }
    model
}
