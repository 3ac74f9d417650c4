//! The operators on scalars, those of the extension `derived-operators` included.

use adaptcheck_model::{Code, Error, ExprId, Exprs, Op, Relation, Result, Type};

use super::json::Json;
use super::network::Network;
use crate::lower::{combine, require_type};
use crate::syntax::Binary;

const RELATIONS: &[(&str, Relation)] =
    &[("<", Relation::Less), ("≤", Relation::AtMost), ("≥", Relation::AtLeast), (">", Relation::Greater)];

const ARITHMETIC: &[(&str, Op)] = &[
    ("+", Op::Add),
    ("-", Op::Subtract),
    ("*", Op::Multiply),
    ("/", Op::Divide),
    ("%", Op::Modulo),
    ("pow", Op::Power),
    ("log", Op::Log),
    ("min", Op::Min),
    ("max", Op::Max),
];

/// What people write for the signs that JANI takes from mathematics.
#[rustfmt::skip]
const ASCII: &[(&str, &str)] = &[
    ("&&", "∧"), ("&", "∧"), ("and", "∧"), ("||", "∨"), ("|", "∨"), ("or", "∨"), ("!", "¬"), ("not", "¬"),
    ("=>", "⇒"), ("==", "="), ("!=", "≠"), ("<=", "≤"), (">=", "≥"), ("mod", "%"), ("^", "pow"),
];

pub fn relation(op: &str) -> Option<Relation> {
    RELATIONS.iter().find(|(sign, _)| *sign == op).map(|&(_, relation)| relation)
}

/// The relation with its two sides exchanged.
pub fn mirrored(relation: Relation) -> Relation {
    match relation {
        Relation::Less => Relation::Greater,
        Relation::AtMost => Relation::AtLeast,
        Relation::AtLeast => Relation::AtMost,
        Relation::Greater => Relation::Less,
    }
}

/// The operands of a chain of one binary operator, from left to right.
pub fn chain(json: &Json) -> Result<Vec<&Json>> {
    let mut operands = Vec::new();
    let mut open = vec![json];
    while let Some(next) = open.pop() {
        if next.op() == json.op() {
            open.extend([next.member("right")?, next.member("left")?]);
        } else {
            operands.push(next);
        }
    }
    Ok(operands)
}

impl<'a> Network<'a> {
    pub fn operation(&mut self, json: &'a Json) -> Result<ExprId> {
        if let Some(query) = self.query(json)? {
            return Ok(query);
        }
        let sign = json.op();
        if let Some(relation) = relation(sign) {
            let sides = self.sides(json, Type::Real, "this side of the comparison")?;
            return Ok(combine(self.exprs(), Binary::Compare(relation), sides.into()));
        }
        if let Some(&(_, op)) = ARITHMETIC.iter().find(|(known, _)| *known == sign) {
            let sides = self.sides(json, Type::Real, "an operand of arithmetic")?;
            return self.arithmetic(op, sides);
        }
        match sign {
            "∧" | "∨" => self.junction(json),
            "⇒" => {
                let [premise, conclusion] = self.sides(json, Type::Bool, "an operand of `⇒`")?;
                Ok(self.exprs().implies(premise, conclusion))
            }
            // Momba has these two.
            "⇔" | "⊕" => {
                let sides = self.sides(json, Type::Bool, "an operand of a logical operator")?;
                Ok(combine(self.exprs(), if sign == "⇔" { Binary::Iff } else { Binary::NotEqual }, sides.into()))
            }
            "¬" => {
                let operand = self.scalar(json.member("exp")?, Type::Bool, "the operand of `¬`")?;
                Ok(self.exprs().not(operand))
            }
            "=" | "≠" => {
                let equal = self.equality(json)?;
                Ok(if sign == "=" { equal } else { self.exprs().not(equal) })
            }
            "floor" | "ceil" | "abs" | "sgn" | "trc" => {
                let operand = self.scalar(json.member("exp")?, Type::Real, "the operand of this function")?;
                Ok(unary(self.exprs(), sign, operand))
            }
            _ => Err(unknown_operator(json)),
        }
    }

    fn sides(&mut self, json: &'a Json, ty: Type, what: &str) -> Result<[ExprId; 2]> {
        Ok([self.scalar(json.member("left")?, ty, what)?, self.scalar(json.member("right")?, ty, what)?])
    }

    /// An operand that decides spares those after it, which may end a recursion.
    fn junction(&mut self, json: &'a Json) -> Result<ExprId> {
        let op = if json.op() == "∧" { Op::And } else { Op::Or };
        let mut operands = Vec::new();
        for operand in chain(json)? {
            let id = self.scalar(operand, Type::Bool, "an operand of a logical operator")?;
            if id == ExprId::bool(op == Op::Or) {
                return Ok(id);
            }
            operands.push(id);
        }
        Ok(self.exprs().apply(op, &operands))
    }

    fn equality(&mut self, json: &'a Json) -> Result<ExprId> {
        let right = json.member("right")?;
        let left = self.value(json.member("left")?)?;
        self.spend_on(&left)?;
        let pairs = left.paired(&self.value(right)?)?;
        let exprs = self.exprs();
        let mut equalities = Vec::new();
        for (one, other) in pairs {
            let wanted = if exprs.ty(one) == Type::Bool { Type::Bool } else { Type::Real };
            require_type(exprs.ty(other), wanted, "this side of the comparison", right.span)?;
            equalities.push(exprs.apply(Op::Equal, &[one, other]));
        }
        Ok(exprs.and(&equalities))
    }

    fn arithmetic(&mut self, op: Op, [left, right]: [ExprId; 2]) -> Result<ExprId> {
        let exprs = self.exprs();
        let work = exprs.work();
        let are_integers = exprs.ty(left) == Type::Int && exprs.ty(right) == Type::Int;
        let id = match op {
            Op::Modulo if !are_integers => {
                let quotient = exprs.apply(Op::Divide, &[left, right]);
                let whole = exprs.apply(Op::Floor, &[quotient]);
                let multiple = exprs.apply(Op::Multiply, &[whole, right]);
                exprs.apply(Op::Subtract, &[left, multiple])
            }
            _ => exprs.apply(op, &[left, right]),
        };
        // Folding long fractions costs more than a node.
        let folding = (exprs.work() - work).saturating_sub(1);
        self.spend(folding)?;
        // A power is a real number in JANI. It stays an integer where that is sure to be the same, since those are quicker.
        if op == Op::Power && are_integers && self.range(id)?.is_none() {
            let base = self.exprs().apply(Op::ToReal, &[left]);
            return self.arithmetic(op, [base, right]);
        }
        Ok(id)
    }
}

fn unary(exprs: &mut Exprs, sign: &str, operand: ExprId) -> ExprId {
    match sign {
        "floor" => return exprs.apply(Op::Floor, &[operand]),
        "ceil" => return exprs.apply(Op::Ceil, &[operand]),
        _ => {}
    }
    let zero = exprs.int(0);
    let [if_negative, otherwise] = match sign {
        "abs" => [exprs.apply(Op::Negate, &[operand]), operand],
        "trc" => [exprs.apply(Op::Ceil, &[operand]), exprs.apply(Op::Floor, &[operand])],
        _ => {
            let is_positive = exprs.apply(Op::Less, &[zero, operand]);
            let one = exprs.int(1);
            [exprs.int(-1), exprs.apply(Op::If, &[is_positive, one, zero])]
        }
    };
    let is_negative = exprs.apply(Op::Less, &[operand, zero]);
    exprs.apply(Op::If, &[is_negative, if_negative, otherwise])
}

#[cold]
fn unknown_operator(json: &Json) -> Error {
    let sign = json.op();
    let error = match ASCII.iter().find(|(written, _)| *written == sign) {
        Some((_, meant)) => {
            Error::new(Code::Syntax, format!("`{sign}` is no operator")).with_help(format!("JANI writes `{meant}`"))
        }
        None if matches!(sign, "U" | "W" | "R" | "F" | "G") => {
            Error::new(Code::Type, "a temporal operator cannot stand here").with_help("put it inside `Pmin` or `Pmax`")
        }
        None => crate::unsupported(&format!("here, the operator `{sign}` is")),
    };
    error.near(json.get("op").map(|op| op.span))
}
