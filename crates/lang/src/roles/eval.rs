//! Expands expressions: what is constant is computed, and what reads the state becomes an expression of the model.

use std::rc::Rc;
use std::sync::Arc;

use adaptcheck_model::{Code, Error, ExprId, Exprs, Node, Op, Result, Span, Type};
use rustc_hash::FxHashMap;

use super::KEPT;
use super::ast::{Binder, Domain, Form, Generated, Quantifier};
use super::behaviour::Unrolled;
use super::facts::Facts;
use super::names::Env;
use super::symbols::Symbols;
use super::system::System;
use super::value::{Callee, List, Shape, Value, require_size};
use crate::lower::Budget;
use crate::lower::{Context, combine, require_constant};
use crate::syntax::{Binary, Expr, ExprKind, too_deep};

/// Sums are chains up to this length, so that their constant prefixes fold.
const MAX_CHAIN: usize = 1000;

/// A value that is computed when it is first needed.
#[derive(Clone)]
pub enum Lazy<T> {
    Unknown,
    Busy,
    Known(Result<T>),
}

pub struct Evaluator<'a> {
    pub context: Context<'a>,
    pub symbols: &'a Symbols<'a>,
    pub budget: &'a Budget,
    pub constants: Vec<Lazy<Value>>,
    /// The values that the user gives to constants.
    pub overrides: FxHashMap<usize, Expr>,
    /// Absent while the constants are computed.
    pub system: Option<Rc<System>>,
    /// Present while the facts are read, when no role is bound or placed yet.
    pub facts: Option<Facts>,
    /// By component and name. `None` while the range of one is being computed.
    pub variables: FxHashMap<(Option<usize>, Arc<str>), Option<Value>>,
    pub commands: FxHashMap<usize, Rc<[Unrolled<'a>]>>,
    /// The atom that says of a role that it is played.
    pub played: FxHashMap<usize, ExprId>,
    pub calls: FxHashMap<(Callee, List), Value>,
    pub call_depth: u32,
    /// Where the shared property operators are, when they ask for an operand.
    pub outer: Env,
    /// The properties of the job: only these may be `interactions`.
    pub roots: Vec<Span>,
    depth: u32,
    nodes_paid: usize,
}

impl<'a> Evaluator<'a> {
    pub fn new(context: Context<'a>, symbols: &'a Symbols<'a>, budget: &'a Budget) -> Self {
        Self {
            nodes_paid: context.model.exprs.work(),
            context,
            symbols,
            budget,
            constants: vec![Lazy::Unknown; symbols.file.constants.len()],
            overrides: FxHashMap::default(),
            system: None,
            facts: None,
            variables: FxHashMap::default(),
            commands: FxHashMap::default(),
            played: FxHashMap::default(),
            calls: FxHashMap::default(),
            call_depth: 0,
            outer: Env::default(),
            roots: Vec::new(),
            depth: 0,
        }
    }

    /// Takes over the constants that `base` has computed.
    pub fn inherit(&mut self, base: &Self) -> Result<()> {
        self.context.model.exprs = base.context.model.exprs.clone();
        self.constants = base.constants.clone();
        self.nodes_paid = self.exprs().work();
        let nodes = self.exprs().count();
        self.spend(2 * nodes)
    }

    pub fn exprs(&mut self) -> &mut Exprs {
        self.context.exprs()
    }

    /// Pays for some work, and for the expressions that were made since the last time.
    pub fn spend(&mut self, units: usize) -> Result<()> {
        let nodes = self.context.model.exprs.work();
        self.budget.spend(units + KEPT * (nodes - std::mem::replace(&mut self.nodes_paid, nodes)))
    }

    pub fn eval(&mut self, expr: &Expr, env: &Env) -> Result<Value> {
        if self.depth > Exprs::MAX_DEPTH {
            return Err(too_deep(expr.span));
        }
        self.depth += 1;
        let value = self.spend(1).and_then(|()| self.node(expr, env));
        self.depth -= 1;
        match value {
            Ok(Value::Scalar(id)) if self.exprs().depth(id) > Exprs::MAX_DEPTH => Err(too_deep(expr.span)),
            other => other.map_err(|error| error.at(expr.span)),
        }
    }

    /// Evaluates `expr`, which is `what`, and converts it.
    pub fn eval_as(&mut self, expr: &Expr, env: &Env, shape: &Shape, what: &str) -> Result<Value> {
        let value = self.eval(expr, env)?;
        self.convert(value, shape, env, &what).map_err(|error| error.at(expr.span))
    }

    /// An integer does for a double, and stays an integer.
    pub fn scalar(&mut self, expr: &Expr, env: &Env, ty: Type, what: &str) -> Result<ExprId> {
        let value = self.eval(expr, env)?;
        self.scalar_of(value, ty, env, &what).map_err(|error| error.at(expr.span))
    }

    /// The value of a constant of type `ty`; 0 or 1 for a boolean.
    pub fn constant_scalar(&mut self, expr: &Expr, env: &Env, ty: Type, what: &str) -> Result<i64> {
        let id = self.scalar(expr, env, ty, what)?;
        self.literal(id, what, expr.span)
    }

    pub fn literal(&mut self, id: ExprId, what: &str, span: Span) -> Result<i64> {
        if let Some(value) = self.exprs().value(id) {
            return Ok(value as i64);
        }
        self.require_determined()?;
        require_constant(self.exprs(), id, what, span)?;
        Err(Error::new(Code::Unsupported, format!("{what} cannot depend on a parameter")).at(span))
    }

    fn node(&mut self, expr: &Expr, env: &Env) -> Result<Value> {
        let scalar = match &*expr.kind {
            ExprKind::Bool(truth) => ExprId::bool(*truth),
            ExprKind::Int(int) => self.exprs().int(*int),
            ExprKind::Real(real) => self.exprs().real(real.clone()),
            ExprKind::Name(name) => return self.name(name, env),
            ExprKind::Not(operand) => {
                let operand = self.condition(operand, env)?;
                self.exprs().not(operand)
            }
            ExprKind::Negate(operand) => {
                let operand = self.scalar(operand, env, Type::Real, "the operand of `-`")?;
                self.exprs().apply(Op::Negate, &[operand])
            }
            ExprKind::Binary(op, operands) => {
                let id = self.binary(*op, operands, env)?;
                crate::lower::note_comparison(&mut self.context.model, *op, id, expr.span);
                id
            }
            ExprKind::If(operands) => return self.conditional(operands, env),
            ExprKind::Call(function, arguments) => self.prism_call(function, arguments, env)?,
            ExprKind::Roles(form) => return self.form(form, expr.span, env),
            _ => self.property_operator(expr, env).and_then(|id| self.require_not_nested(id, expr.span))?,
        };
        Ok(Value::Scalar(scalar))
    }

    fn binary(&mut self, op: Binary, operands: &[Expr], env: &Env) -> Result<ExprId> {
        let mut ids = Vec::with_capacity(operands.len());
        match op {
            Binary::And | Binary::Or | Binary::Implies | Binary::Iff => {
                for operand in operands {
                    ids.push(self.condition(operand, env)?);
                    match (op, &ids[..]) {
                        (Binary::And, [.., ExprId::FALSE]) => return Ok(ExprId::FALSE),
                        (Binary::Or, [.., ExprId::TRUE]) | (Binary::Implies, [ExprId::FALSE]) => {
                            return Ok(ExprId::TRUE);
                        }
                        _ => {}
                    }
                }
            }
            Binary::Equal | Binary::NotEqual => {
                let left = self.eval(&operands[0], env)?;
                let right = self.eval(&operands[1], env)?;
                let equal = self.equal(left, right, env)?;
                return Ok(if op == Binary::Equal { equal } else { self.exprs().not(equal) });
            }
            _ => {
                for operand in operands {
                    ids.push(self.scalar(operand, env, Type::Real, "this operand")?);
                }
            }
        }
        Ok(combine(self.exprs(), op, ids))
    }

    fn conditional(&mut self, [condition, then, otherwise]: &[Expr; 3], env: &Env) -> Result<Value> {
        match self.scalar(condition, env, Type::Bool, "a condition")? {
            ExprId::TRUE => self.eval(then, env),
            ExprId::FALSE => self.eval(otherwise, env),
            condition => {
                self.require_determined()?;
                let branches = vec![self.eval(then, env)?, self.eval(otherwise, env)?];
                let branches = self.alike(branches, env, "one branch, like the other,")?;
                self.pick(Op::If, condition, branches)
            }
        }
    }

    fn form(&mut self, form: &Form, span: Span, env: &Env) -> Result<Value> {
        match form {
            Form::This => env.this.map(Value::Component).ok_or_else(no_self),
            Form::BuiltIn(built_in) => Ok(Value::Function(Callee::BuiltIn(built_in), List::default())),
            Form::Member(component, name) => self.member_of(component, name, env),
            Form::Index(array, index) => self.index(array, index, env),
            Form::Apply(function, arguments) => self.application(function, arguments, span, env),
            Form::Array(elements) => self.array(elements, env),
            Form::Comprehension(binder, body) => self.comprehension(binder, body, env),
            Form::Quantified(quantifier, binder, body) => self.quantified(*quantifier, binder, body, env),
            Form::Action(inner) => self.eval(inner, &env.for_actions()),
            Form::Constraint(inner) => self.constraint(inner, &env.for_roles()),
            Form::Length(array) => self.length(array, env),
            Form::Player(role) => self.player(role, env),
            Form::Position(component) => self.position(component, env),
            Form::Count(types, compartment) => self.count(types, compartment, env),
            Form::Playable(role, action) => self.playable(role, action.as_ref(), env),
            Form::Related(link, role, other) => self.related(*link, [role, other], span, env),
            Form::HasType(component, types) => self.has_type(component, types, env),
        }
    }

    fn constraint(&mut self, inner: &Expr, env: &Env) -> Result<Value> {
        match self.eval(inner, env)? {
            role if self.shape(&role) == Shape::COMPONENT => self.convert(role, &Shape::BOOL, env, &"a constraint"),
            other => Ok(other),
        }
    }

    fn length(&mut self, array: &Expr, env: &Env) -> Result<Value> {
        match self.eval(array, env)? {
            Value::Array(elements) => Ok(Value::Scalar(self.exprs().int(elements.len() as i64))),
            other => Err(self.mismatch(&other, "an array", &"the operand of `length`").at(array.span)),
        }
    }

    fn array(&mut self, elements: &[Expr], env: &Env) -> Result<Value> {
        let elements = elements.iter().map(|element| self.eval(element, env)).collect::<Result<_>>()?;
        Value::array(self.alike(elements, env, "each element, like the others,")?)
    }

    fn comprehension(&mut self, binder: &Binder, body: &Expr, env: &Env) -> Result<Value> {
        let mut elements = Vec::new();
        let mut size = 0;
        for value in self.domain(binder, env)? {
            let element = self.eval(body, &env.bind(&binder.name, value))?;
            size += element.size();
            require_size(size)?;
            elements.push(element);
        }
        if elements.is_empty() {
            return Err(Error::new(Code::OutOfRange, "the range of this array is empty"));
        }
        Value::array(self.alike(elements, env, "each element, like the others,")?)
    }

    fn index(&mut self, subject: &Expr, index: &Expr, env: &Env) -> Result<Value> {
        let value = self.eval(subject, env)?;
        // No action is an index, so an unknown name there is a mistake.
        let position = self.scalar(index, &Env { actions: false, ..env.clone() }, Type::Int, "an index")?;
        self.across(value, &mut |this, value| match (value, this.exprs().node(position)) {
            (Value::Array(elements), &Node::Int(at)) => element(&elements, at).map_err(|error| error.at(index.span)),
            (Value::Array(elements), _) if elements.is_empty() => element(&elements, 0),
            (Value::Array(elements), _) => {
                this.require_determined()?;
                this.pick(Op::Select, position, elements.to_vec())
            }
            (Value::Action(name), _) => {
                let at = this.literal(position, "the index of an action", index.span)?;
                this.spend(name.len() / 16)?;
                Ok(Value::Action(format!("{name}[{at}]").into()))
            }
            (other, _) => Err(this.mismatch(&other, "an array or an action", &"what is indexed").at(subject.span)),
        })
    }

    /// The values that a bound variable takes.
    pub fn domain(&mut self, binder: &Binder, env: &Env) -> Result<Vec<Value>> {
        match &binder.domain {
            Domain::Components(types) => Ok(self.components_of(types)?.into_iter().map(Value::Component).collect()),
            Domain::Range([low, high]) => {
                let span = low.span.to(high.span);
                let low = self.constant_scalar(low, env, Type::Int, "a bound of a range")?;
                let high = self.constant_scalar(high, env, Type::Int, "a bound of a range")?;
                let count = usize::try_from(high - low + 1).unwrap_or(0);
                let too_large = |_| format!("the range [{low} .. {high}] is too large to unroll");
                require_size(count).map_err(|error| Error::new(Code::TooComplex, too_large(error)).at(span))?;
                self.spend(count)?;
                Ok((low..=high).map(|int| Value::Scalar(self.exprs().int(int))).collect())
            }
        }
    }

    fn quantified(&mut self, quantifier: Quantifier, binder: &Binder, body: &Expr, env: &Env) -> Result<Value> {
        let (op, neutral, deciding) = match quantifier {
            Quantifier::ForAll => (Op::And, ExprId::TRUE, Some(ExprId::FALSE)),
            Quantifier::Exists => (Op::Or, ExprId::FALSE, Some(ExprId::TRUE)),
            Quantifier::Sum => (Op::Add, self.exprs().int(0), None),
            Quantifier::Product => (Op::Multiply, self.exprs().int(1), None),
        };
        let mut ids = Vec::new();
        for value in self.domain(binder, env)? {
            let env = env.bind(&binder.name, value);
            let id = match deciding {
                Some(_) => self.condition(body, &env)?,
                None => self.scalar(body, &env, Type::Int, "the body of `sum` or `product`")?,
            };
            if Some(id) == deciding {
                return Ok(Value::Scalar(id));
            }
            ids.push(id);
        }
        let exprs = self.exprs();
        if deciding.is_some() {
            return Ok(Value::Scalar(exprs.apply(op, &ids)));
        }
        let mut chain = |ids: &[ExprId]| ids.iter().fold(neutral, |left, &right| exprs.apply(op, &[left, right]));
        let parts: Vec<_> = ids.chunks(MAX_CHAIN).map(&mut chain).collect();
        Ok(Value::Scalar(chain(&parts)))
    }

    /// The items that generators make, each with the variables that they bind.
    pub fn unroll<'t, T>(&mut self, items: &'t [Generated<T>], env: &Env) -> Result<Vec<(&'t T, Env)>> {
        let mut unrolled = Vec::new();
        for item in items {
            let (binder, condition, items) = match item {
                Generated::Block { binder, condition, items } => (binder, condition, items),
                Generated::Item(item) => {
                    self.spend(4 * KEPT)?;
                    unrolled.push((item, env.clone()));
                    continue;
                }
            };
            let copies = match binder {
                None => vec![env.clone()],
                Some(binder) => {
                    let values = self.domain(binder, env).map_err(|error| error.at(binder.name.span))?;
                    values.into_iter().map(|value| env.bind(&binder.name, value)).collect()
                }
            };
            for env in copies {
                let holds = |it| self.constant_scalar(it, &env, Type::Bool, "the condition of a generator");
                if condition.as_ref().map_or(Ok(1), holds)? != 0 {
                    let placed = |error: Error| match binder {
                        Some(binder) => error.at(binder.name.span),
                        None => error,
                    };
                    unrolled.extend(self.unroll(items, &env).map_err(placed)?);
                }
            }
        }
        Ok(unrolled)
    }
}

pub fn element(elements: &[Value], index: i64) -> Result<Value> {
    let found = usize::try_from(index).ok().and_then(|index| elements.get(index));
    found.cloned().ok_or_else(|| {
        Error::new(Code::OutOfRange, format!("the index {index} is outside an array of length {}", elements.len()))
    })
}

pub fn no_self() -> Error {
    Error::new(Code::UnknownName, "there is no `self` here").with_help("only a module or a method has one")
}
