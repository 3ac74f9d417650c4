//! Lowers the queries about adaptability and suitability.

use adaptcheck_model::{
    Accumulation, Aggregation, Code, Degree, Error, ExprId, Measure, Model, Objective, Path, Query, Relation, Result,
    Span, Strength, Suitability, Type,
};
use rustc_hash::FxHashSet;

use super::property::objective;
use super::separable::{has_nonlinear_term, lower_separately, relation_of};
use super::{Scope, constant_real, lower, unknown};
use crate::syntax::{self, Expr, ExprKind, Name, Notion, Quantifier};

/// A strategy's memory has a bit for each.
const MAX_TERMS: usize = 32;

pub fn adaptable(scope: &mut dyn Scope, strength: Strength) -> Result<(Query, Type)> {
    if scope.context().model.structure.is_none() {
        let message = "`adaptable` needs a model with a `structure` block, in a `.sb` file";
        return Err(Error::new(Code::InvalidProperty, message));
    }
    Ok((Query::Adaptable(strength), Type::Bool))
}

pub fn with(scope: &mut dyn Scope, candidate: &Name, property: &Expr) -> Result<ExprId> {
    if is_current(&scope.context().model, candidate)? { lower(scope, property) } else { Err(elsewhere()) }
}

pub fn suitability(scope: &mut dyn Scope, query: &syntax::Suitability, span: Span) -> Result<ExprId> {
    let model = &scope.context().model;
    let current = query.candidates.iter().map(|name| is_current(model, name)).collect::<Result<Vec<_>>>()?;
    let acting = model.components.as_ref().and_then(|components| components.acting_context.as_ref());
    if let Some(instance) =
        acting.filter(|_| query.notion == Notion::Comparison && query.quantifier != Quantifier::Strict)
    {
        let message = format!(
            "this comparison is undecidable, because the context's `{instance}` has an output: \
             both systems would have to share an adversary that cannot see the candidate"
        );
        return Err(Error::new(Code::Undecidable, message).with_help("`more_suitable(strict, …)` works in any context"));
    }
    if !current.is_empty() && !current.contains(&true) {
        return Err(elsewhere());
    }
    let is_exists = query.quantifier == Quantifier::Exists;
    if query.notion != Notion::Comparison {
        return measured(scope, query, if is_exists { Degree::Assured } else { Degree::Worst }, span);
    }
    let mut sides = [None, None];
    for (side, degree) in [if is_exists { Degree::Best } else { Degree::Worst }, Degree::Best].into_iter().enumerate() {
        if current[side] {
            sides[side] = Some(measured(scope, query, degree, span)?);
        }
    }
    let is_open = query.thresholds.iter().filter_map(relation_of).any(Relation::is_strict);
    let comparison = Query::MoreSuitable { sides, may_win_a_tie: is_open && query.quantifier != Quantifier::Strict };
    Ok(scope.context().model.add_query(comparison, Type::Bool, Some(span)))
}

/// One degree of the query's sum, or the verdict on its thresholds under the same quantifiers if it has no sum.
fn measured(scope: &mut dyn Scope, query: &syntax::Suitability, degree: Degree, span: Span) -> Result<ExprId> {
    if has_nonlinear_term(query) {
        return lower_separately(scope, query, degree, span);
    }
    let aggregation = aggregation(scope, query)?;
    let (asked, ty) = match (query.notion, degree) {
        (Notion::Thresholds, Degree::Worst) => (Suitability::Always(aggregation.thresholds), Type::Bool),
        (Notion::Thresholds, _) => (Suitability::Achievable(aggregation.thresholds), Type::Bool),
        (Notion::Degree | Notion::Comparison, _) => (Suitability::Degree(degree, aggregation), Type::Real),
    };
    Ok(scope.context().model.add_query(Query::Suitability(asked), ty, Some(span)))
}

/// Whether the model is the system of this candidate.
fn is_current(model: &Model, Name { text, span }: &Name) -> Result<bool> {
    let Some(components) = &model.components else {
        let error = Error::new(Code::InvalidProperty, format!("`{text}` is no candidate: only a `.pios` file has any"));
        return Err(error
            .at(*span)
            .with_help("`suitable` and `degree` need no name here, and speak of the whole model"));
    };
    let known = components.candidates.iter().map(String::as_str);
    let place = known.clone().position(|name| name == &**text);
    Ok(place.ok_or_else(|| unknown("candidate", text, known).at(*span))? == components.candidate)
}

fn elsewhere() -> Error {
    Error::new(Code::OtherCandidate, "this property is about another candidate")
}

fn aggregation(scope: &mut dyn Scope, query: &syntax::Suitability) -> Result<Aggregation> {
    if query.terms.len() + query.thresholds.len() > MAX_TERMS {
        return Err(Error::new(Code::TooComplex, format!("a query can have at most {MAX_TERMS} terms and thresholds")));
    }
    let mut terms = Vec::new();
    for [weight, expr] in &query.terms {
        let exact = constant_real(scope, weight, "a weight")?;
        let value = exact.nearest();
        if value != 0.0 && !(1e-100..=1e100).contains(&value.abs()) {
            let message = format!("a weight must be 0 or have a size between 1e-100 and 1e100, but is {value:e}");
            return Err(Error::new(Code::InvalidProperty, message).at(weight.span));
        }
        match term(scope, expr, false) {
            Ok(term) if value != 0.0 => terms.push((exact, term)),
            Err(error) if value != 0.0 || error.code != Code::Unsupported => return Err(error),
            _ => {}
        }
    }
    let thresholds = query.thresholds.iter().map(|expr| term(scope, expr, true)).collect::<Result<_>>()?;
    Ok(Aggregation { terms, thresholds })
}

fn term(scope: &mut dyn Scope, expr: &Expr, is_threshold: bool) -> Result<Objective> {
    let unsupported = || {
        let error = Error::new(Code::Unsupported, "this kind of term is not supported in a query about suitability");
        error.at(expr.span).with_help(
            "the terms are `P [ a U b ]`, `P [ F b ]`, `P [ G a ]`, `R [ F b ]` and `R [ C ]`, with no `P` or `R` inside",
        )
    };
    let ExprKind::Query(syntax::Query::Measure { measure, direction: None, threshold, .. }) = expr.form() else {
        return Err(unsupported());
    };
    if threshold.is_some() != is_threshold {
        let message = if is_threshold {
            "a threshold needs a bound, as in `P>0.5 [ F a ]`"
        } else {
            "a term of a sum has no bound; thresholds go after `where`"
        };
        return Err(Error::new(Code::InvalidProperty, message).at(expr.span));
    }
    let term = objective(scope, measure, None, threshold.as_ref()).map_err(|error| error.at(expr.span))?;
    let model = &scope.context().model;
    let is_until = |path: &Path, is_eventually: bool| {
        matches!(path, Path::Until { left, right, window }
            if window.is_unbounded() && is_condition(model, left) && is_condition(model, right)
                && (!is_eventually || **left == Path::State(ExprId::TRUE)))
    };
    let is_supported = match &term.measure {
        Measure::Probability(Path::Not(path)) => is_until(path, true),
        Measure::Probability(path) => is_until(path, false),
        Measure::Reward(_, Accumulation::Until(path)) => is_until(path, true),
        Measure::Reward(_, accumulation) => *accumulation == Accumulation::Total,
        _ => false,
    };
    if is_supported { Ok(term) } else { Err(unsupported()) }
}

/// Whether it speaks of one state, and needs no numbers.
fn is_condition(model: &Model, path: &Path) -> bool {
    let root = match path {
        Path::Not(inner) => return is_condition(model, inner),
        Path::State(root) => *root,
        _ => return false,
    };
    let mut open = vec![root];
    let mut seen = FxHashSet::default();
    while let Some(id) = open.pop() {
        match model.as_query(id) {
            _ if !model.exprs.reads_query(id) || !seen.insert(id) => {}
            None => open.extend(model.exprs.operands(id)),
            Some(Query::Initial | Query::Deadlock | Query::Played(_)) => {}
            Some(query @ (Query::Exists(_) | Query::Filter { .. })) => {
                open.extend(query.clone().operands_mut().into_iter().map(|operand| *operand));
            }
            Some(_) => return false,
        }
    }
    true
}
