//! From syntax to typed expressions and queries. A language says only what its names mean, by being a [`Scope`].

mod analyses;
mod budget;
mod coalitions;
mod conjuncts;
mod context;
mod derived;
mod expand;
mod intervals;
mod mistakes;
mod operators;
mod paths;
mod property;
mod ranges;
mod search;
mod separable;

use std::sync::Arc;

use adaptcheck_model::{Code, Error, ExprId, Exprs, Node, Op, Real, Result, Span, Type};

pub use budget::{Budget, FAMILY_NODES, WORK_PER_PROPERTY};
pub use conjuncts::{lower_condition, note_comparison, written_conjuncts};
pub use context::Context;
pub use expand::{Substitution, expand, lower_shared, require_acyclic, share};
pub use mistakes::{duplicate, never_earned, require_arguments, unknown};
pub use operators::{call as lower_call, combine};
pub use property::lower_properties;
pub use ranges::range_of;

use crate::syntax::{Binary, Expr, ExprKind, is_function, number_too_large, too_deep};

pub trait Scope<'a> {
    fn context(&mut self) -> &mut Context<'a>;

    /// The meaning of a name, a call of something that is not built in, or a form of the language's own.
    fn reference(&mut self, expr: &Expr) -> Result<ExprId>;

    /// A label or a property with its macros expanded, in a language that has them.
    fn expanded(&mut self, expr: &Expr) -> Result<Expr> {
        Ok(expr.clone())
    }

    /// Whether [`Self::reference`] is to lower this too, in a language whose operators take more than scalars.
    fn claims(&self, _expr: &Expr) -> bool {
        false
    }

    /// If `expr` quantifies over a path formula, visits each copy of that and returns what connects them.
    fn copies(&mut self, _expr: &Expr, _visit: Visit<'_, 'a>) -> Result<Option<Binary>> {
        Ok(None)
    }
}

pub type Visit<'v, 'a> = &'v mut dyn FnMut(&mut dyn Scope<'a>, &Expr) -> Result<()>;

/// Lowers an expression of any type.
pub fn lower(scope: &mut dyn Scope, expr: &Expr) -> Result<ExprId> {
    let context = scope.context();
    // A formula's body adds to the depth of the place where it is used.
    if context.depth > Exprs::MAX_DEPTH {
        return Err(too_deep(expr.span));
    }
    context.depth += 1;
    let lowered = lower_node(scope, expr);
    let context = scope.context();
    context.depth -= 1;
    match lowered.and_then(|id| context.pay_for_node().map(|()| id)) {
        Ok(id) if context.exprs().depth(id) > Exprs::MAX_DEPTH => Err(too_deep(expr.span)),
        other => other.map_err(|error| error.at(expr.span)),
    }
}

fn lower_node(scope: &mut dyn Scope, expr: &Expr) -> Result<ExprId> {
    match &*expr.kind {
        _ if scope.claims(expr) => scope.reference(expr),
        ExprKind::Bool(truth) => Ok(ExprId::bool(*truth)),
        ExprKind::Int(int) => Ok(scope.context().exprs().int(*int)),
        ExprKind::Real(real) => Ok(scope.context().exprs().real(real.clone())),
        ExprKind::Not(operand) => {
            let operand = lower_as(scope, operand, Type::Bool, "the operand of `!`")?;
            Ok(scope.context().exprs().not(operand))
        }
        ExprKind::Negate(operand) => {
            let operand = lower_as(scope, operand, Type::Real, "the operand of `-`")?;
            Ok(scope.context().exprs().apply(Op::Negate, &[operand]))
        }
        ExprKind::Binary(op, operands) => {
            let id = operators::binary(scope, *op, operands)?;
            note_comparison(&mut scope.context().model, *op, id, expr.span);
            Ok(id)
        }
        ExprKind::If(operands) => operators::conditional(scope, operands),
        ExprKind::Call(function, arguments) if is_function(&function.text) => {
            operators::call(scope, function, arguments)
        }
        ExprKind::Quoted(name) => property::label(scope, name),
        ExprKind::Query(query) => property::query(scope, query, expr.span),
        ExprKind::Temporal(..) => Err(Error::new(Code::Type, "a temporal operator cannot stand here")
            .with_help("put it inside `P=? [ … ]`, `A [ … ]` or `E [ … ]`")),
        _ => scope.reference(expr),
    }
}

/// Lowers `expr`, which is `what` and must have the type `ty`. An integer does for a double.
pub fn lower_as(scope: &mut dyn Scope, expr: &Expr, ty: Type, what: &str) -> Result<ExprId> {
    if ty == Type::Int {
        refuse_long_integer(expr)?;
    }
    let id = lower(scope, expr)?;
    require_type(scope.context().exprs().ty(id), ty, what, expr.span)?;
    Ok(id)
}

/// The parser takes too long an integer for a double, which would make the error about its type a riddle.
fn refuse_long_integer(expr: &Expr) -> Result<()> {
    match expr.form() {
        ExprKind::Real(real) if real.nearest() >= Op::INT_LIMIT => Err(number_too_large(expr.span)),
        _ => Ok(()),
    }
}

/// A module's name in a report. One that follows `earlier` namesakes gets a number, as in `timer#2`.
pub fn numbered(name: String, earlier: usize) -> Arc<str> {
    if earlier == 0 { name.into() } else { format!("{name}#{}", earlier + 1).into() }
}

pub fn require_type(found: Type, wanted: Type, what: &str, span: Span) -> Result<()> {
    if found == wanted || (found, wanted) == (Type::Int, Type::Real) {
        return Ok(());
    }
    let wanted_text = if wanted == Type::Real { "a number".to_owned() } else { wanted.to_string() };
    let error = Error::new(Code::Type, format!("{what} must be {wanted_text}, but is {found}")).at(span);
    Err(error.with_help(match (found, wanted) {
        (Type::Real, Type::Int) => "`/` always gives a double; `floor`, `ceil` and `round` give integers",
        (Type::Bool, _) => "`b ? 1 : 0` turns a boolean into a number",
        _ => "a boolean is `true`, `false` or a comparison such as `x > 0`",
    }))
}

/// The literal for `expr`, which is `what` and must be a constant of the type `ty`.
fn constant_literal(scope: &mut dyn Scope, expr: &Expr, ty: Type, what: &str) -> Result<ExprId> {
    let id = lower_as(scope, expr, ty, what)?;
    let exprs = scope.context().exprs();
    require_constant(exprs, id, what, expr.span)?;
    if exprs.value(id).is_none() {
        return Err(Error::new(Code::Unsupported, format!("{what} cannot depend on a parameter")).at(expr.span));
    }
    Ok(id)
}

/// The double nearest to `expr`, which is `what` and must be a constant of the type `ty`.
pub fn constant_value(scope: &mut dyn Scope, expr: &Expr, ty: Type, what: &str) -> Result<f64> {
    let id = constant_literal(scope, expr, ty, what)?;
    Ok(scope.context().exprs().value(id).expect("a literal has a value"))
}

/// The value of `expr` without rounding. It is `what`, and must be a constant number.
pub fn constant_real(scope: &mut dyn Scope, expr: &Expr, what: &str) -> Result<Real> {
    let id = constant_literal(scope, expr, Type::Real, what)?;
    Ok(scope.context().exprs().number(id).expect("a numeric literal is a number"))
}

pub fn constant_int(scope: &mut dyn Scope, expr: &Expr, what: &str) -> Result<i64> {
    constant_value(scope, expr, Type::Int, what).map(|value| value as i64)
}

/// Lowers the value of a constant or a parameter whose declared type is `ty`.
pub fn lower_declared(scope: &mut dyn Scope, expr: &Expr, ty: Type, what: &str) -> Result<ExprId> {
    let id = lower(scope, expr)?;
    let exprs = scope.context().exprs();
    require_type(exprs.ty(id), ty, what, expr.span).map_err(|error| match (exprs.ty(id), ty) {
        (Type::Real, Type::Int) => {
            error.with_help("declare it as a `double`, or round its value with `floor` or `ceil`")
        }
        (Type::Bool, _) => error.with_help("declare it as a `bool`"),
        _ => error,
    })?;
    Ok(if ty == Type::Real { exprs.apply(Op::ToReal, &[id]) } else { id })
}

/// Accepts a literal, or an expression over parameters.
pub fn require_constant(exprs: &Exprs, id: ExprId, what: &str, span: Span) -> Result<()> {
    if exprs.reads_variable(id) || exprs.reads_query(id) {
        return Err(Error::new(Code::Type, format!("{what} must be constant, but depends on the state")).at(span));
    }
    // Folding stops only at a fault.
    if matches!(exprs.node(id), Node::Apply(..)) && !exprs.reads_parameter(id) {
        exprs
            .evaluate_in(id, &[])
            .map_err(|fault| Error::new(Code::Arithmetic, format!("in {what}, {fault}")).at(span))?;
    }
    Ok(())
}
