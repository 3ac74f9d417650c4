//! Lowers path formulas and their bounds.

use std::cmp::Ordering;

use adaptcheck_model::{Code, Error, ExprId, Path, Real, Result, Threshold, Time, TimeWindow, Type, Window};

use super::property::reward_structure;
use super::{Scope, constant_int, constant_real, lower_as};
use crate::syntax::{Binary, Bound, Expr, ExprKind, Temporal};

/// `<=>` and `W` repeat their operands, so nesting them doubles a formula's size.
const MAX_PATH_SIZE: usize = 100_000;

/// A number of steps, after adding `shift` for a strict bound.
pub fn steps(scope: &mut dyn Scope, expr: &Expr, shift: i64) -> Result<u64> {
    let count = constant_int(scope, expr, "a bound on steps")?;
    let negative = || Error::new(Code::InvalidProperty, "this bound allows a negative number of steps only");
    let count =
        u64::try_from(count).map_err(|_| Error::new(Code::InvalidProperty, format!("{count} is no number of steps")));
    count.and_then(|count| count.checked_add_signed(shift).ok_or_else(negative)).map_err(|error| error.at(expr.span))
}

/// A point in continuous time.
pub fn time(scope: &mut dyn Scope, expr: &Expr) -> Result<Real> {
    let time = constant_real(scope, expr, "a time bound")?;
    let bounds = time.bounds();
    if bounds.lower >= 0.0 && bounds.upper.is_finite() {
        return Ok(time);
    }
    let message = format!("this time bound is {}, but must be finite and not negative", time.nearest());
    Err(Error::new(Code::InvalidProperty, message).at(expr.span))
}

fn window(scope: &mut dyn Scope, bounds: &[Bound]) -> Result<Window> {
    match scope.context().model.kind.time() {
        Time::Discrete => step_window(scope, bounds),
        Time::Continuous => Ok(Window { time: time_window(scope, bounds)?.map(Box::new), ..Window::default() }),
    }
}

/// A strict bound is read as the closed one, since a delay ends at any one time with probability 0.
fn time_window(scope: &mut dyn Scope, bounds: &[Bound]) -> Result<Option<TimeWindow>> {
    let mut start = Real::from(0);
    let mut end = None;
    for Bound { reward, relation, value } in bounds {
        if let Some(reward) = reward {
            let message = "a bound on a reward is not supported in continuous time";
            return Err(Error::new(Code::Unsupported, message).at(reward.span));
        }
        let is_before = |left: &Real, right: &Real| match left.compare(right) {
            Ok(order) => Ok(order == Some(Ordering::Less)),
            Err(fault) => Err(Error::new(Code::Arithmetic, format!("in a time bound, {fault}")).at(value.span)),
        };
        let bound = time(scope, value)?;
        if relation.is_lower() {
            if is_before(&start, &bound)? {
                start = bound;
            }
        } else if end.as_ref().map_or(Ok(true), |end| is_before(&bound, end))? {
            end = Some(bound);
        }
        if end.as_ref().map_or(Ok(false), |end| is_before(end, &start))? {
            return Err(Error::new(Code::InvalidProperty, "this window of time ends before it begins").at(value.span));
        }
    }
    Ok((end.is_some() || !start.is(0)).then_some(TimeWindow { start, end }))
}

fn step_window(scope: &mut dyn Scope, bounds: &[Bound]) -> Result<Window> {
    let mut window = Window::default();
    for Bound { reward, relation, value } in bounds {
        let strictness = i64::from(relation.is_strict());
        if reward.is_some() {
            let threshold = Threshold::new(*relation, constant_real(scope, value, "a bound")?);
            window.costs.push((reward_structure(scope, reward.as_ref())?, threshold));
        } else if relation.is_lower() {
            window.first = window.first.max(steps(scope, value, strictness)?);
        } else {
            window.last = Some(steps(scope, value, -strictness)?.min(window.last.unwrap_or(u64::MAX)));
        }
        if window.last.is_some_and(|last| last < window.first) {
            return Err(Error::new(Code::InvalidProperty, "this window of steps ends before it begins").at(value.span));
        }
    }
    Ok(window)
}

pub fn path(scope: &mut dyn Scope, expr: &Expr) -> Result<Path> {
    let mut size = 0;
    let lowered = temporal(scope, expr, &mut size);
    scope.context().budget.spend_at(size, expr.span)?;
    lowered?.map_or_else(|| state(scope, expr), Ok)
}

fn state(scope: &mut dyn Scope, expr: &Expr) -> Result<Path> {
    lower_as(scope, expr, Type::Bool, "a condition on states").map(Path::State)
}

/// The path formula that `expr` is, or `None` if it speaks of one state only. `size` counts the operators made.
fn temporal(scope: &mut dyn Scope, expr: &Expr, size: &mut usize) -> Result<Option<Path>> {
    let operands = match &*expr.kind {
        ExprKind::Not(operand) => std::slice::from_ref(operand),
        ExprKind::Binary(Binary::And | Binary::Or | Binary::Implies | Binary::Iff, operands)
        | ExprKind::Temporal(_, _, operands) => operands,
        ExprKind::If(operands) => operands,
        _ => return quantified(scope, expr, size),
    };
    let size_before = *size;
    let inner = operands.iter().map(|operand| temporal(scope, operand, size)).collect::<Result<Vec<_>>>()?;
    if inner.iter().all(Option::is_none) && !matches!(*expr.kind, ExprKind::Temporal(..)) {
        return Ok(None);
    }
    let repeats = matches!(
        *expr.kind,
        ExprKind::If(_) | ExprKind::Binary(Binary::Iff, _) | ExprKind::Temporal(Temporal::WeakUntil, ..)
    );
    *size += operands.len() + if repeats { *size - size_before } else { 0 };
    if *size > MAX_PATH_SIZE {
        return Err(Error::new(Code::TooComplex, "this path formula is too large").at(expr.span));
    }
    let completed =
        inner.into_iter().zip(operands).map(|(path, operand)| path.map_or_else(|| state(scope, operand), Ok));
    let mut paths = completed.collect::<Result<Vec<_>>>()?;
    // Copying an operand that is needed once would take quadratic time on a chain.
    let mut at = |index: usize| {
        if repeats { paths[index].clone() } else { std::mem::replace(&mut paths[index], Path::State(ExprId::TRUE)) }
    };
    Ok(Some(match &*expr.kind {
        ExprKind::Binary(Binary::And, _) => Path::And(paths),
        ExprKind::Binary(Binary::Or, _) => Path::Or(paths),
        ExprKind::Binary(Binary::Implies, _) => Path::Or(vec![!at(0), at(1)]),
        ExprKind::Binary(..) => Path::Or(vec![Path::And(vec![at(0), at(1)]), Path::And(vec![!at(0), !at(1)])]),
        ExprKind::If(_) => Path::Or(vec![Path::And(vec![at(0), at(1)]), Path::And(vec![!at(0), at(2)])]),
        ExprKind::Temporal(operator, bounds, _) => {
            let window = window(scope, bounds)?;
            let until = |left, right| Path::Until { left: Box::new(left), right: Box::new(right), window };
            match operator {
                Temporal::Next => Path::Next(Box::new(at(0))),
                Temporal::Finally => until(Path::State(ExprId::TRUE), at(0)),
                Temporal::Globally => !until(Path::State(ExprId::TRUE), !at(0)),
                Temporal::Until => until(at(0), at(1)),
                Temporal::WeakUntil => !until(Path::And(vec![at(0), !at(1)]), Path::And(vec![!at(0), !at(1)])),
                Temporal::Release => !until(!at(0), !at(1)),
            }
        }
        _ => !at(0),
    }))
}

/// The path formula that `expr` is, if it quantifies over one.
fn quantified(scope: &mut dyn Scope, expr: &Expr, size: &mut usize) -> Result<Option<Path>> {
    let mut paths = Vec::new();
    let connective = scope.copies(expr, &mut |scope, body| {
        paths.push(temporal(scope, body, size)?.map_or_else(|| state(scope, body), Ok)?);
        Ok(())
    })?;
    Ok(connective.map(|connective| match paths.len() {
        0 => Path::State(ExprId::bool(connective == Binary::And)),
        1 => paths.remove(0),
        _ if connective == Binary::And => Path::And(paths),
        _ => Path::Or(paths),
    }))
}
