//! Recognises the expressions that need a single instruction: a variable plus a constant, and a test of its range.

use adaptcheck_model::{ExprId, Node, Op, Type};

use super::Code;
use crate::compile::Field;
use crate::compile::program::Test;
use crate::compile::tree::Confinement;

/// A greater constant is not folded into a load. With a variable below 2^52, the sum then stays below 2^53.
const MAX_OFFSET: f64 = 1e9;

impl Code<'_> {
    /// The field and the offset that `id` is the sum of, if it is a variable or one plus a constant.
    pub(super) fn load(&self, id: ExprId) -> Option<(Field, i64)> {
        let exprs = &self.model.exprs;
        let small = |id: ExprId| exprs.value(id).filter(|value| value.abs() < MAX_OFFSET).map(|value| value as i64);
        let (operand, offset) = match (exprs.node(id), exprs.operands(id)) {
            (Node::Apply(Op::Add, _), &[left, right]) if exprs.ty(id) == Type::Int => (left, small(right)?),
            (Node::Apply(Op::Subtract, _), &[left, right]) if exprs.ty(id) == Type::Int => (left, -small(right)?),
            _ => (id, 0),
        };
        let Node::Variable(variable) = *exprs.node(operand) else { return None };
        let declared = &self.model.variables[variable.index()];
        let stays_exact = offset == 0 || (declared.low.abs().max(declared.high.abs()) as f64) < Op::INT_LIMIT / 2.0;
        stays_exact.then(|| (self.layout.field(variable), declared.low + offset))
    }

    /// The test that `id` is, if it compares a variable with a constant.
    pub(super) fn test(&self, id: ExprId) -> Option<Test> {
        let exprs = &self.model.exprs;
        match (exprs.node(id), exprs.operands(id)) {
            (Node::Variable(_), _) if exprs.ty(id) == Type::Bool => self.range_test(id, 1, 1),
            (Node::Apply(Op::Not, _), &[inner]) => self.test(inner).map(|test| Test { inside: !test.inside, ..test }),
            (Node::Apply(Op::And, _), operands) if exprs.depth(id) <= 3 => {
                let mut tests = operands.iter().map(|&operand| self.test(operand));
                let first = tests.next()??;
                tests.try_fold(first, |all, test| all.joined(test?, true))
            }
            (Node::Apply(op @ (Op::Equal | Op::Less | Op::LessOrEqual), _), &[left, right]) => {
                match (op, self.floor_and_ceil(left), self.floor_and_ceil(right)) {
                    (Op::Equal, None, Some([floor, ceil])) => self.range_test(left, ceil, floor),
                    (Op::Equal, Some([floor, ceil]), None) => self.range_test(right, ceil, floor),
                    (Op::Less, None, Some([_, ceil])) => self.range_test(left, i64::MIN, ceil - 1),
                    (Op::Less, Some([floor, _]), None) => self.range_test(right, floor + 1, i64::MAX),
                    (Op::LessOrEqual, None, Some([floor, _])) => self.range_test(left, i64::MIN, floor),
                    (Op::LessOrEqual, Some([_, ceil]), None) => self.range_test(right, ceil, i64::MAX),
                    _ => None,
                }
            }
            _ => None,
        }
    }

    /// The range of a field outside which `id` is false, if it is a test of one. `id` is no conjunction.
    pub(in crate::compile) fn confinement(&self, id: ExprId) -> Option<Confinement> {
        let Test { word, inside, mask, from, width } = self.test(id).filter(|test| test.mask != 0)?;
        let shift = mask.trailing_zeros();
        let field = Field { word, shift, mask: mask >> shift };
        let (first, last) = (from >> shift, (from + width) >> shift);
        // A negated conjunction may test bits that lie apart, and those are no number.
        let is_contiguous = (field.mask.wrapping_add(1)).is_power_of_two();
        match inside {
            _ if !is_contiguous => None,
            true => Some(Confinement { field, first, last }),
            false if first == 0 && last < field.mask => Some(Confinement { field, first: last + 1, last: field.mask }),
            false if first > 0 && last == field.mask => Some(Confinement { field, first: 0, last: first - 1 }),
            false => None,
        }
    }

    /// The integers around a literal. They are found exactly: `3 - 1e-20` lies below 3, though its double does not.
    fn floor_and_ceil(&self, id: ExprId) -> Option<[i64; 2]> {
        let Node::Real(real) = self.model.exprs.node(id) else {
            return self.model.exprs.value(id).map(|value| [value as i64; 2]);
        };
        let rounded = |op| real.compute(op, Type::Int, real).ok().map(|int| int.nearest() as i64);
        Some([rounded(Op::Floor)?, rounded(Op::Ceil)?])
    }

    /// The test for `first <= operand <= last`.
    fn range_test(&self, operand: ExprId, first: i64, last: i64) -> Option<Test> {
        let (Field { word, shift, mask }, offset) = self.load(operand)?;
        let from = first.saturating_sub(offset).max(0);
        let to = last.saturating_sub(offset).min(mask as i64);
        if from > to {
            // No bits at all are always 0, and so never outside 0..=0.
            return Some(Test { word, inside: false, mask: 0, from: 0, width: 0 });
        }
        let width = ((to - from) as u64) << shift;
        Some(Test { word, inside: true, mask: mask << shift, from: (from as u64) << shift, width })
    }
}
