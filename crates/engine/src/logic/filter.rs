//! `filter(op, value, states)`.

use std::rc::Rc;

use adaptcheck_model::{ExprId, FilterOp, Interval, Result};

use super::column::Column;
use super::{Evaluation, ExactEvaluation};
use crate::answer::Summary;
use crate::semantics::{attains_optimum, listing_limit, needs_sum, nested_value};
use crate::truth::Truth;

/// The states of a filter, and its value in those.
pub fn operands(
    evaluation: &mut Evaluation,
    value: ExprId,
    states: ExprId,
    is_outermost: bool,
) -> Result<(Truth, Rc<Column>)> {
    let selected = evaluation.truth(states)?;
    let needed = selected.possible.maximum().map_or(0, |last| last + 1);
    Ok((selected, evaluation.column(value, needed, is_outermost)?))
}

/// The summary of `value` over the `states` of a filter, with all that `op` needs of it.
pub fn summarise(
    evaluation: &mut Evaluation,
    op: FilterOp,
    value: ExprId,
    states: ExprId,
    is_outermost: bool,
) -> Result<Summary> {
    let (selected, column) = operands(evaluation, value, states, is_outermost)?;
    let mut summary = column.summarise(selected.members(), needs_sum(op))?;
    if op == FilterOp::First {
        // "First" goes by the values of the variables, not by the order of exploration.
        let space = evaluation.checker.space;
        let values = |state: usize| space.layout().values(space.packed(state));
        let first = selected.members().min_by(|(left, _), (right, _)| values(*left).cmp(values(*right)));
        summary.first = column.summarise(first.into_iter(), false)?.first;
    }
    Ok(summary)
}

/// The value of a filter in every state, for when it stands inside another expression.
pub fn column(evaluation: &mut Evaluation, op: FilterOp, value: ExprId, states: ExprId) -> Result<Column> {
    let checker = evaluation.checker;
    let count = checker.space.state_count();
    match op {
        FilterOp::Print | FilterOp::PrintAll => {
            let column = evaluation.column(value, count, false)?;
            Ok(Column::Numbers((0..count).map(|state| column.get(state)).collect()))
        }
        FilterOp::ArgMin | FilterOp::ArgMax => {
            if checker.is_exact
                && let Some(optimal) = ExactEvaluation::new(evaluation).optimal_states(op, value, states)?
            {
                return Ok(Column::Truth(Truth::settled(optimal)));
            }
            let summary = summarise(evaluation, op, value, states, false)?;
            let (selected, column) = operands(evaluation, value, states, false)?;
            let column = &*column;
            let verdict = |state: usize| {
                if !selected.possible[state] {
                    return Interval::ZERO;
                }
                let attains = attains_optimum(op, column.get(state), &summary, checker.settings.precision);
                attains.min(Interval::verdict(selected.sure[state], true))
            };
            Ok(Column::Truth(Truth::of(count, verdict)))
        }
        _ => {
            let summary = summarise(evaluation, op, value, states, false)?;
            nested_value(op, &summary, checker.model.exprs.ty(value)).map(Column::Constant)
        }
    }
}

/// The first states that a `print` filter selects, with their values.
pub fn listing(
    evaluation: &mut Evaluation,
    value: ExprId,
    states: ExprId,
    with_zeros: bool,
) -> Result<Vec<(Vec<i64>, Interval)>> {
    let space = evaluation.checker.space;
    let column = evaluation.column(value, space.state_count(), false)?;
    let selected = evaluation.truth(states)?;
    let listed = selected.possible.ones().filter(|&state| with_zeros || column.get(state) != Interval::ZERO);
    let limit = listing_limit(evaluation.checker.model);
    Ok(listed.take(limit + 1).map(|state| (space.values(state), column.get(state))).collect())
}
