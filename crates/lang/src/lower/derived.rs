//! Lowers conditional values, quantiles and closed forms.

use adaptcheck_model::{Accumulation, Code, Error, Measure, Objective, Path, Quantile, Query, Result, Time, Type};

use super::paths::path;
use super::property::reward_structure;
use super::{Scope, lower};
use crate::syntax::{self, Expr, Name};
use crate::unsupported;

/// The objective that `expr` is, if it is one `P`, `R` or `S`.
fn objective(scope: &mut dyn Scope, expr: &Expr) -> Result<Option<Objective>> {
    let id = lower(scope, expr)?;
    Ok(match scope.context().model.as_query(id) {
        Some(Query::Measure(objective)) => Some(objective.clone()),
        _ => None,
    })
}

fn invalid(message: &str, expr: &Expr) -> Error {
    Error::new(Code::InvalidProperty, message).at(expr.span)
}

pub fn conditional(scope: &mut dyn Scope, measure: &Expr, condition: &Expr) -> Result<(Query, Type)> {
    if scope.context().model.kind.has_intervals() {
        return Err(unsupported("in a model with intervals, a condition after `||` is").at(condition.span));
    }
    let has_path = |objective: &Objective| {
        matches!(objective.measure, Measure::Probability(_) | Measure::Reward(_, Accumulation::Until(_)))
    };
    let Some(objective) = objective(scope, measure)?.filter(has_path) else {
        return Err(invalid("only `P [ … ]` and `R [ F … ]` can have a condition after `||`", measure));
    };
    let ty = if objective.threshold.is_some() { Type::Bool } else { Type::Real };
    Ok((Query::Conditional { objective, condition: path(scope, condition)? }, ty))
}

pub fn quantile(scope: &mut dyn Scope, written: &syntax::Quantile) -> Result<(Query, Type)> {
    let syntax::Quantile { side, reward, relation, verdict } = written;
    let is_suitable = |objective: &Objective| {
        objective.threshold.is_some() && matches!(&objective.measure, Measure::Probability(path) if is_one_until(path))
    };
    let Some(objective) = objective(scope, verdict)?.filter(is_suitable) else {
        let error = invalid("a quantile needs a bound on the probability of one `F`, `G` or `U`", verdict);
        return Err(error.with_help("as in `quantile(min B, Pmax>=0.9 [ F<=B goal ])`"));
    };
    if let (Some(reward), Time::Continuous) = (reward, scope.context().model.kind.time()) {
        return Err(unsupported("in continuous time, a bound on a reward is").at(reward.span));
    }
    let reward = reward.as_ref().map(|reward| reward_structure(scope, Some(reward))).transpose()?;
    Ok((Query::Quantile(Quantile { side: *side, objective, reward, relation: *relation }), Type::Real))
}

/// Whether it is one until between conditions on states, or the negation of one.
fn is_one_until(path: &Path) -> bool {
    match path {
        Path::Not(inner) => is_one_until(inner),
        Path::Until { left, right, .. } => !left.is_temporal() && !right.is_temporal(),
        _ => false,
    }
}

/// Its type is that of a Pareto query: the engine says whether there is a function, and gives that beside the value.
pub fn closed_form(scope: &mut dyn Scope, measure: &Expr, names: &[Name]) -> Result<(Query, Type)> {
    for (at, name) in names.iter().enumerate() {
        let refuse = |code, why: &str| Err(Error::new(code, format!("`{}` {why}", name.text)).at(name.span));
        if names[..at].iter().any(|earlier| earlier.text == name.text) {
            return refuse(Code::DuplicateName, "is named twice");
        }
        if scope.context().constants.get(&name.text).is_some_and(|constant| constant.ty != Type::Real) {
            return refuse(Code::Type, "must be a `const double` to be a parameter; sweep an integer with `-c`");
        }
    }
    match objective(scope, measure)? {
        Some(objective) if objective.threshold.is_none() && !objective.is_game() => {
            Ok((Query::ClosedForm(objective), Type::Bool))
        }
        _ => Err(invalid("`closed_form` needs the value of one operator, such as `P=? [ … ]` or `R=? [ … ]`", measure)),
    }
}
