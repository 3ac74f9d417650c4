//! Lowers expressions. Calls are inlined, and whatever is constant is folded.

use adaptcheck_model::{Code, Error, ExprId, Exprs, Node, Op, Real, Result, Span, Type};
use rustc_hash::FxHashMap;

use super::arrays::{Tree, Value};
use super::json::{Json, Kind};
use super::network::{Frame, Network};
use super::variables::Shape;
use crate::lower::{require_arguments, require_constant, require_type, unknown};
use crate::syntax::{number_too_large, too_deep};

/// The constants of mathematics, to 50 decimals.
const IRRATIONALS: &[(&str, &str)] = &[
    ("e", "2.71828182845904523536028747135266249775724709369996"),
    ("π", "3.14159265358979323846264338327950288419716939937511"),
];

impl<'a> Network<'a> {
    pub fn value(&mut self, json: &'a Json) -> Result<Value> {
        if self.depth >= Exprs::MAX_DEPTH {
            let help = "a function may call itself only if constant arguments end the recursion";
            return Err(too_deep(json.span).with_help(help));
        }
        self.depth += 1;
        let value = self.spend(1).and_then(|()| self.node(json));
        self.depth -= 1;
        match value {
            Ok(Tree::Leaf(id)) if self.exprs().depth(id) > Exprs::MAX_DEPTH => Err(too_deep(json.span)),
            other => other.map_err(|error| error.at(json.span)),
        }
    }

    fn node(&mut self, json: &'a Json) -> Result<Value> {
        let id = match &json.kind {
            Kind::Bool(truth) => ExprId::bool(*truth),
            Kind::Number(text) => self.number(text, json.span)?,
            Kind::String(name) => return self.named(name),
            Kind::Null | Kind::Array(_) => return Err(json.expected("an expression")),
            Kind::Object(_) => match json.op() {
                "" => self.without_operator(json)?,
                "ite" => return self.conditional(json),
                "call" => return self.call(json),
                "av" | "ac" => return self.array(json),
                "aa" => return self.access(json),
                "nondet" => self.select(json)?,
                _ => self.operation(json)?,
            },
        };
        Ok(Tree::Leaf(id))
    }

    fn number(&mut self, text: &str, span: Span) -> Result<ExprId> {
        if let Some(int) = text.parse::<i64>().ok().filter(|int| int.unsigned_abs() < Op::INT_LIMIT as u64) {
            return Ok(self.exprs().int(int));
        }
        self.spend(text.len() * text.len() / 1024)?;
        let magnitude = Real::parse(text.trim_start_matches('-')).filter(|real| real.nearest().is_finite());
        let magnitude = magnitude.ok_or_else(|| number_too_large(span))?;
        Ok(self.exprs().real(if text.starts_with('-') { magnitude.negated() } else { magnitude }))
    }

    fn without_operator(&mut self, json: &'a Json) -> Result<ExprId> {
        if json.get("distribution").is_some() {
            return Err(crate::unsupported("sampling from a distribution is"));
        }
        let Some(constant) = json.get("constant") else { return Err(json.member("op")?.expected("an operator")) };
        let name = constant.string()?;
        let missing = || unknown("constant", name, IRRATIONALS.iter().map(|&(name, _)| name)).at(constant.span);
        let (_, digits) = IRRATIONALS.iter().find(|(known, _)| *known == name).ok_or_else(missing)?;
        self.context.warn(Error::new(Code::Rounded, format!("{name} is rounded to 50 decimals")).at(constant.span));
        self.number(digits, json.span)
    }

    fn access(&mut self, json: &'a Json) -> Result<Value> {
        let array = self.value(json.member("exp")?)?;
        let index = self.scalar(json.member("index")?, Type::Int, "an index")?;
        self.element(&array, index)
    }

    /// A constant condition leaves one branch alone, which is what ends a recursion.
    fn conditional(&mut self, json: &'a Json) -> Result<Value> {
        let condition = self.scalar(json.member("if")?, Type::Bool, "a condition")?;
        let [then, otherwise] = [json.member("then")?, json.member("else")?];
        match condition {
            ExprId::TRUE => self.value(then),
            ExprId::FALSE => self.value(otherwise),
            _ => {
                let negation = self.exprs().not(condition);
                let then = self.given(condition, then)?;
                let otherwise = self.given(negation, otherwise)?;
                self.choose(Op::If, condition, &[Some(&then), Some(&otherwise)])
            }
        }
    }

    fn call(&mut self, json: &'a Json) -> Result<Value> {
        let name = json.member("function")?;
        let Some((function, instance)) = self.function_named(name.string()?, self.frame.instance) else {
            return Err(unknown("function", name.string()?, self.globals.functions.keys().copied()).at(name.span));
        };
        let parameters = function.list("parameters")?;
        let arguments = json.list("args")?;
        require_arguments(name.string()?, parameters.len(), arguments.len())?;
        let mut bound = Vec::new();
        for (parameter, argument) in parameters.iter().zip(arguments) {
            let value = self.value_of_type(argument, parameter.member("type")?, "this argument")?;
            bound.push((parameter.member("name")?.string()?, value));
        }
        let moment = self.frame.moment.clone();
        let scalars: Option<Vec<_>> = bound.iter().map(|(_, value)| value.leaf().ok()).collect();
        let key = scalars.map(|scalars| (function.span, instance, moment.as_ref().map_or(0, |it| it.number), scalars));
        if let Some(known) = key.as_ref().and_then(|key| self.calls.get(key)) {
            return Ok(known.clone());
        }
        let selected = self.selected_count();
        let result = self.within(Frame { instance, bound, moment, in_property: false }, |network| {
            network.value_of_type(function.member("body")?, function.member("type")?, "the result of this function")
        })?;
        if let Some(key) = key.filter(|_| self.selected_count() == selected) {
            self.calls.insert(key, result.clone());
        }
        Ok(result)
    }

    /// Lowers an expression that is no array, of any type.
    pub fn any_scalar(&mut self, json: &'a Json) -> Result<ExprId> {
        self.value(json)?.leaf().map_err(|error| error.at(json.span))
    }

    /// Lowers an expression that is `what`, and must have the type `ty`. An integer does for a real number.
    pub fn scalar(&mut self, json: &'a Json, ty: Type, what: &str) -> Result<ExprId> {
        let id = self.any_scalar(json)?;
        self.converted(id, ty, what, json.span)
    }

    /// Lowers an expression that is `what`, for a declaration whose type is written as `ty`.
    pub fn value_of_type(&mut self, json: &'a Json, ty: &Json, what: &str) -> Result<Value> {
        let shape = Shape::of(ty)?;
        let value = self.value(json)?;
        let mut inner = Some(&value);
        for _ in 0..shape.dimensions {
            inner = inner.map(Tree::elements).transpose().map_err(|it| it.at(json.span))?.and_then(|it| it.first());
        }
        inner.map(Tree::leaf).transpose().map_err(|error| error.at(json.span))?;
        self.spend_on(&value).map_err(|error| error.at(json.span))?;
        value.try_map(&mut |id| {
            let id = self.converted(id, shape.ty, what, json.span)?;
            Ok(if shape.ty == Type::Real { self.exprs().apply(Op::ToReal, &[id]) } else { id })
        })
    }

    pub fn converted(&mut self, id: ExprId, ty: Type, what: &str, span: Span) -> Result<ExprId> {
        let id = if (self.exprs().ty(id), ty) == (Type::Real, Type::Int) { self.as_integer(id)? } else { id };
        let found = self.exprs().ty(id);
        require_type(found, ty, what, span).map_err(|error| match (found, ty) {
            (Type::Real, Type::Int) => error.with_help("`floor`, `ceil` and `trc` give integers"),
            (Type::Bool, _) => error.with_help("`ite` turns a boolean into a number"),
            _ => error.with_help("a boolean is `true`, `false` or a comparison"),
        })?;
        Ok(id)
    }

    /// The integer that a real expression is, if it is made of whole numbers. Tools write `0.0` and `pow` for integers.
    fn as_integer(&mut self, id: ExprId) -> Result<ExprId> {
        let nodes = self.exprs().descendants([id]);
        self.spend(nodes.len())?;
        let exprs = self.exprs();
        let mut whole = FxHashMap::default();
        for node in nodes {
            let integer = match exprs.node(node).clone() {
                _ if exprs.ty(node) != Type::Real => Some(node),
                Node::Real(real) => {
                    let nearest = real.nearest();
                    (nearest.abs() < Op::INT_LIMIT && real.is(nearest as i64)).then(|| exprs.int(nearest as i64))
                }
                Node::Apply(Op::ToReal, operands) => Some(operands[0]),
                Node::Apply(op, operands) if !matches!(op, Op::Divide | Op::Log) => {
                    let operands: Option<Vec<_>> = operands.iter().map(|operand| whole.get(operand).copied()).collect();
                    operands.map(|operands| exprs.apply(op, &operands))
                }
                _ => None,
            };
            whole.extend(integer.map(|integer| (node, integer)));
        }
        Ok(whole.get(&id).copied().unwrap_or(id))
    }

    /// Requires that `id`, which is `what`, is a literal.
    pub fn literal(&mut self, id: ExprId, what: &str, span: Span) -> Result<f64> {
        require_constant(self.exprs(), id, what, span)?;
        let is_parametric = || Error::new(Code::Unsupported, format!("{what} cannot depend on a parameter")).at(span);
        self.exprs().value(id).ok_or_else(is_parametric)
    }

    pub fn constant_int(&mut self, json: &'a Json, what: &str) -> Result<i64> {
        let id = self.scalar(json, Type::Int, what)?;
        Ok(self.literal(id, what, json.span)? as i64)
    }

    pub fn constant_real(&mut self, json: &'a Json, what: &str) -> Result<Real> {
        let id = self.scalar(json, Type::Real, what)?;
        self.literal(id, what, json.span)?;
        Ok(self.exprs().number(id).expect("a numeric literal is a number"))
    }
}
