//! Finds the conditions that hold in no reachable state, at a small share of the cost of building.

use adaptcheck_engine::Occurrence;
use adaptcheck_model::{ExprId, Node, Op};

use crate::Result;
use crate::build::{Space, Term};

/// The steps that all questions may take together: so many, and one for each `WORK_SHARE` that were taken before.
const FREE_STEPS: u64 = 1 << 18;
const WORK_SHARE: u64 = 32;

/// For each question, whether its condition is sure to hold in no state of `space`.
pub fn never_holding(space: &Space, questions: &[Occurrence]) -> Vec<bool> {
    let is_never = |question: &Occurrence| matches!(may_hold(space, question.condition), Ok(false));
    space.dd.within(FREE_STEPS + space.dd.work() / WORK_SHARE, || questions.iter().map(is_never).collect())
}

/// Whether `condition` holds in some reachable state, or has no value there.
fn may_hold(space: &Space, condition: ExprId) -> Result<bool> {
    // The copies of a guard are tried one by one. The first mostly holds, and their union may be a large diagram.
    let alternatives = match space.model.exprs.node(condition) {
        Node::Apply(Op::Or, operands) => operands,
        _ => std::slice::from_ref(&condition),
    };
    for &alternative in alternatives {
        let Term { value, faulty } = space.term(alternative)?;
        if space.dd.meets(&space.reachable, &value)? || space.dd.meets(&space.reachable, &faulty)? {
            return Ok(true);
        }
    }
    Ok(false)
}
