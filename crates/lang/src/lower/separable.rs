//! Queries about suitability that have a conditional value or a quantile among their terms.
//!
//! The solvers for several objectives need terms that are linear in a strategy's frequencies, and those two are not. So
//! they are allowed where each term can be optimised alone, and the query then becomes an ordinary expression.

use adaptcheck_model::{Code, Degree, Direction, Error, ExprId, Op, Owner, Relation, Result, Span};

use super::{Scope, constant_real, lower};
use crate::syntax::{Expr, ExprKind, Nature, Query, Suitability};

/// Whether a term or a threshold of the query is conditional, or a quantile.
pub fn has_nonlinear_term(query: &Suitability) -> bool {
    let mut all = query.terms.iter().map(|[_, term]| term).chain(&query.thresholds);
    all.any(|term| matches!(term.form(), ExprKind::Query(Query::Conditional(..) | Query::Quantile(_))))
}

/// The degree, or the verdict if the query has no sum.
pub fn lower_separately(scope: &mut dyn Scope, query: &Suitability, degree: Degree, span: Span) -> Result<ExprId> {
    require_separable(scope, query, degree).map_err(|error| error.at(span))?;
    let is_hostile = degree == Degree::Worst;
    let mut thresholds = Vec::new();
    for threshold in &query.thresholds {
        let Some(relation) = relation_of(threshold) else {
            return Err(invalid("a threshold needs a bound, as in `P>0.5 [ F a || F b ]`", threshold));
        };
        thresholds.push(lower(scope, &optimised(threshold, relation.is_lower() != is_hostile)?)?);
    }
    let is_admitted = scope.context().exprs().and(&thresholds);
    if query.terms.is_empty() {
        return Ok(is_admitted);
    }
    let mut sum = scope.context().exprs().real(0.0);
    for [weight, term] in &query.terms {
        if relation_of(term).is_some() {
            return Err(invalid("a term of a sum has no bound; thresholds go after `where`", term));
        }
        let weight = constant_real(scope, weight, "a weight")?;
        if !weight.is(0) {
            let value = lower(scope, &optimised(term, (weight.nearest() > 0.0) != is_hostile)?)?;
            let exprs = scope.context().exprs();
            let weight = exprs.real(weight);
            let weighted = exprs.apply(Op::Multiply, &[weight, value]);
            sum = exprs.apply(Op::Add, &[sum, weighted]);
        }
    }
    let exprs = scope.context().exprs();
    let inadmissible = exprs.real(f64::NEG_INFINITY);
    Ok(exprs.apply(Op::If, &[is_admitted, sum, inadmissible]))
}

fn require_separable(scope: &mut dyn Scope, query: &Suitability, degree: Degree) -> Result<()> {
    let model = &scope.context().model;
    let has_adversary = model.syncs.iter().any(|sync| sync.owner != Owner::System);
    // Every profile meets the thresholds just if it meets each of them.
    let together = query.terms.len() + if degree == Degree::Worst { 0 } else { query.thresholds.len() };
    let obstacle = match degree {
        _ if model.kind.has_intervals() => "in a model with intervals",
        _ if !model.kind.is_nondeterministic() => return Ok(()),
        _ if together > 1 => "beside another term that the same strategy must serve",
        Degree::Assured if has_adversary => "against a context that has choices of its own",
        _ => return Ok(()),
    };
    let message = format!("a conditional value or a quantile is not supported {obstacle}");
    Err(Error::new(Code::Unsupported, message).with_help(
        "it can be any threshold under `forall`, the only term of a sum or of `exists`, or any term in a chain",
    ))
}

fn invalid(message: &str, expr: &Expr) -> Error {
    Error::new(Code::InvalidProperty, message).at(expr.span)
}

/// How a threshold compares its value with its bound.
pub fn relation_of(term: &Expr) -> Option<Relation> {
    match term.form() {
        ExprKind::Query(Query::Measure { threshold, .. }) => threshold.as_ref().map(|&(relation, _)| relation),
        ExprKind::Query(Query::Conditional(measure, _)) => relation_of(measure),
        _ => None,
    }
}

/// The term under the profile that makes it greatest, or else least.
fn optimised(term: &Expr, is_greatest: bool) -> Result<Expr> {
    let query = match term.form() {
        ExprKind::Query(Query::Measure { measure, direction: None, threshold, .. }) => Query::Measure {
            measure: measure.clone(),
            direction: Some(if is_greatest { Direction::Max } else { Direction::Min }),
            nature: Nature::Unstated,
            threshold: threshold.clone(),
        },
        ExprKind::Query(Query::Conditional(measure, condition)) => {
            Query::Conditional(optimised(measure, is_greatest)?, condition.clone())
        }
        ExprKind::Query(Query::Quantile(quantile)) => {
            // The more bounds there are at which the verdict holds, the less is their minimum and the more their maximum.
            let favours_verdict = is_greatest == (quantile.side == Direction::Max);
            let is_lower = relation_of(&quantile.verdict).is_some_and(Relation::is_lower);
            let mut quantile = quantile.clone();
            quantile.verdict = optimised(&quantile.verdict, favours_verdict == is_lower)?;
            Query::Quantile(quantile)
        }
        _ => {
            return Err(invalid("a term names no optimum and no coalition, since the profile decides its value", term));
        }
    };
    Expr::new(ExprKind::Query(query), term.span)
}
