//! The range of one expression, for a language whose lowering depends on that.

use adaptcheck_model::{ExprId, Interval, Model, Node, Result, Type};
use rustc_hash::FxHashMap;

use super::Budget;

/// An interval with every value that `id` takes within the ranges of the variables. `None` if it may have a fault.
///
/// Unlike a `RangeEvaluator`, this costs nothing for the expressions that `id` does not contain.
pub fn range_of(model: &Model, id: ExprId, budget: &Budget) -> Result<Option<Interval>> {
    let exprs = &model.exprs;
    let nodes = exprs.descendants([id]);
    budget.spend(nodes.len() / 4)?;
    let mut ranges = FxHashMap::default();
    for node in nodes {
        let range = match exprs.node(node) {
            Node::Variable(variable) => Ok(model.variables[variable.index()].range()),
            Node::Apply(op, operands) => {
                Interval::evaluate(*op, exprs.ty(node), operands.len(), |at| ranges[&operands[at]])
            }
            _ if exprs.ty(node) == Type::Bool => Ok(exprs.bounds(node).unwrap_or(Interval::UNIT)),
            _ => Ok(exprs.bounds(node).unwrap_or(Interval::ALL)),
        };
        ranges.insert(node, range);
    }
    Ok(ranges[&id].ok())
}
