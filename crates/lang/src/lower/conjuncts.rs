//! Lowers a condition, and keeps what messages need to quote its parts.

use adaptcheck_model::{Conjunct, ExprId, Model, Node, Result, Span, Type};

use super::{Scope, lower_as};
use crate::syntax::{Binary, Expr, ExprKind};

/// The operands of the outermost `&` as they are written, also where brackets group some of them.
pub fn written_conjuncts(condition: &Expr) -> Vec<&Expr> {
    let mut conjuncts = Vec::new();
    let mut open = vec![condition];
    while let Some(expr) = open.pop() {
        match &*expr.kind {
            ExprKind::Binary(Binary::And, operands) => open.extend(operands.iter().rev()),
            _ => conjuncts.push(expr),
        }
    }
    conjuncts
}

/// Lowers `condition`, which is `what`. Returns it as a whole, and its conjuncts.
pub fn lower_condition(scope: &mut dyn Scope, condition: &Expr, what: &str) -> Result<(ExprId, Vec<Conjunct>)> {
    let written = written_conjuncts(condition);
    let what = if written.len() == 1 { what } else { "an operand of a logical operator" };
    // A language that has its own `&` skips the operands after a false one, which may have no meaning.
    let is_lazy = scope.claims(condition);
    let mut conjuncts = Vec::new();
    for expr in written {
        let id = lower_as(scope, expr, Type::Bool, what)?;
        conjuncts.push(Conjunct::written(id, expr.span));
        if is_lazy && id == ExprId::FALSE {
            break;
        }
    }
    let ids: Vec<_> = conjuncts.iter().map(|conjunct| conjunct.expr).collect();
    let whole = if let [only] = ids[..] { only } else { scope.context().exprs().and(&ids) };
    Ok((whole, conjuncts))
}

/// Notes the expression `id`, which is written at `span`, if it compares a variable with a number.
pub fn note_comparison(model: &mut Model, op: Binary, id: ExprId, span: Span) {
    let exprs = &model.exprs;
    let compared = match (op, exprs.operands(id)) {
        (Binary::NotEqual, &[equality]) => exprs.operands(equality),
        (Binary::Equal | Binary::Compare(_), operands) => operands,
        _ => return,
    };
    let is_variable = |id: &ExprId| matches!(exprs.node(*id), Node::Variable(_)) && exprs.ty(*id) == Type::Int;
    if compared.iter().any(is_variable) && compared.iter().any(|&id| exprs.value(id).is_some()) {
        model.written.comparisons.push((span, id));
    }
}
