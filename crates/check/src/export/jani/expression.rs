//! Prints expressions as JSON. A long one becomes a function, so that what is shared in the model is written once.

use adaptcheck_model::{Code, Error, ExprId, Model, Node, Op, RangeEvaluator, Real, Result, Type, Variable};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use crate::export::expression::Precedence;
use crate::export::identifiers::Identifiers;
use crate::export::numbers;

/// An expression of more bytes becomes a function.
const MAX_INLINE: usize = 2000;

/// A property cannot be cut into functions, so one of more bytes is refused.
const MAX_PROPERTY: usize = 1 << 20;

/// What the members of a family share.
#[derive(Default)]
pub struct Names {
    pub identifiers: Identifiers,
    /// By their bodies, the names and types of the functions.
    pub functions: IndexMap<String, (String, &'static str)>,
}

/// Prints the expressions of one model. All names in here are strings of JSON.
pub struct Printer<'a> {
    pub model: &'a Model,
    pub variables: Vec<String>,
    pub parameters: Vec<String>,
    /// The transient variable of each reward structure.
    pub rewards: Vec<String>,
    ranges: RangeEvaluator<'a>,
    printed: FxHashMap<ExprId, String>,
}

pub fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

pub fn unary(op: &str, operand: &str) -> String {
    format!(r#"{{"op":"{op}","exp":{operand}}}"#)
}

pub fn binary(op: &str, left: &str, right: &str) -> String {
    format!(r#"{{"op":"{op}","left":{left},"right":{right}}}"#)
}

pub fn conditional(condition: &str, then: &str, otherwise: &str) -> String {
    if condition == "true" {
        return then.to_owned();
    }
    format!(r#"{{"op":"ite","if":{condition},"then":{then},"else":{otherwise}}}"#)
}

/// Joins `operands` with an associative operator. It goes in halves, since readers recurse over the result.
pub fn joined(op: &str, operands: &[String], neutral: &str) -> String {
    match operands {
        [] => neutral.to_owned(),
        [only] => only.clone(),
        _ => {
            let (left, right) = operands.split_at(operands.len() / 2);
            binary(op, &joined(op, left, neutral), &joined(op, right, neutral))
        }
    }
}

pub fn conjunction(conditions: impl IntoIterator<Item = String>) -> String {
    joined("∧", &conditions.into_iter().filter(|condition| condition != "true").collect::<Vec<_>>(), "true")
}

/// A decimal if that is exact, and otherwise a quotient.
pub fn real(real: &Real) -> String {
    let text = numbers::real(real).operand(Precedence::Lowest);
    text.split_once('/').map_or(text.clone(), |(numerator, denominator)| binary("/", numerator, denominator))
}

pub fn require_small(property: String) -> Result<String> {
    if property.len() > MAX_PROPERTY {
        return Err(Error::new(Code::TooComplex, "in JANI, this property would take more than 1 MB"));
    }
    Ok(property)
}

/// The element at `index` of some `elements`, of which the first has the index `first`.
fn bisected(index: &str, elements: &[String], first: usize) -> String {
    if let [only] = elements {
        return only.clone();
    }
    let (lower, upper) = elements.split_at(elements.len() / 2);
    let middle = first + lower.len();
    conditional(
        &binary("<", index, &middle.to_string()),
        &bisected(index, lower, first),
        &bisected(index, upper, middle),
    )
}

impl<'a> Printer<'a> {
    pub fn new(model: &'a Model, variables: Vec<String>, parameters: Vec<String>) -> Self {
        let ranges = RangeEvaluator::new(&model.exprs, model.variables.iter().map(Variable::range).collect());
        Self { model, variables, parameters, rewards: Vec::new(), ranges, printed: FxHashMap::default() }
    }

    pub fn print(&mut self, names: &mut Names, id: ExprId) -> Result<String> {
        if let Some(known) = self.printed.get(&id) {
            return Ok(known.clone());
        }
        let exprs = &self.model.exprs;
        let mut text = match exprs.node(id) {
            Node::Bool(truth) => truth.to_string(),
            Node::Int(int) => int.to_string(),
            Node::Real(number) => real(number),
            Node::Variable(variable) => self.variables[variable.index()].clone(),
            Node::Parameter(parameter) => self.parameters[parameter.index()].clone(),
            Node::Query(query) => self.query(names, *query)?,
            Node::Apply(op, operands) => {
                let texts = operands.iter().map(|&operand| self.print(names, operand)).collect::<Result<Vec<_>>>()?;
                self.applied(*op, id, &texts)
            }
        };
        if exprs.reads_query(id) {
            text = require_small(text)?;
        } else if text.len() > MAX_INLINE {
            let ty = match exprs.ty(id) {
                Type::Bool => "bool",
                Type::Int => "int",
                Type::Real => "real",
            };
            let (name, _) = names.functions.entry(text).or_insert_with(|| (names.identifiers.fresh("part"), ty));
            text = format!(r#"{{"op":"call","function":"{name}","args":[]}}"#);
        }
        self.printed.insert(id, text.clone());
        Ok(text)
    }

    fn may_be_negative(&mut self, id: ExprId) -> bool {
        !self.ranges.evaluate(id).is_ok_and(|range| range.lower >= 0.0)
    }

    /// The expression `id`, which applies `op` to operands with these `texts`.
    fn applied(&mut self, op: Op, id: ExprId, texts: &[String]) -> String {
        let exprs = &self.model.exprs;
        let operands = exprs.operands(id);
        let first = &texts[0];
        let last = &texts[texts.len() - 1];
        // Some tools divide integers as integers.
        let as_real = || if exprs.ty(operands[0]) == Type::Real { first.clone() } else { binary("*", "1.0", first) };
        match op {
            Op::Not => unary("¬", first),
            Op::And => joined("∧", texts, "true"),
            Op::Or => joined("∨", texts, "false"),
            Op::If => conditional(first, &texts[1], last),
            Op::Select if self.may_be_negative(operands[0]) => {
                conditional(&binary("<", first, "0"), last, &bisected(first, &texts[1..], 0))
            }
            Op::Select => bisected(first, &texts[1..], 0),
            Op::Equal => binary("=", first, last),
            Op::Less => binary("<", first, last),
            Op::LessOrEqual => binary("≤", first, last),
            Op::Negate => binary("-", "0", first),
            Op::Add => binary("+", first, last),
            Op::Subtract => binary("-", first, last),
            Op::Multiply => binary("*", first, last),
            Op::Divide => binary("/", &as_real(), last),
            Op::Min => binary("min", first, last),
            Op::Max => binary("max", first, last),
            Op::Floor => unary("floor", first),
            Op::Ceil => unary("ceil", first),
            Op::Round => unary("floor", &binary("+", first, "0.5")),
            Op::Power if exprs.ty(id) == Type::Int => unary("floor", &binary("pow", first, last)),
            Op::Power => binary("pow", &as_real(), last),
            // The tools disagree on the sign of a remainder, but not on this.
            Op::Modulo if operands.iter().any(|&operand| self.may_be_negative(operand)) => {
                binary("%", &binary("+", &binary("%", first, last), last), last)
            }
            Op::Modulo => binary("%", first, last),
            Op::Log => binary("log", first, last),
            Op::ToReal => as_real(),
        }
    }
}
