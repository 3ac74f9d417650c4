//! Role-based systems: components, the roles that they play, and the compartments that hold those.
//!
//! The text is parsed and its types are checked once. For given constants, the `system` blocks then complete into
//! instances, and each instance is expanded and composed into a model of its own.

mod arrays;
mod ast;
mod behaviour;
mod casting;
mod completion;
mod components;
mod compose;
mod convert;
mod eval;
mod expression;
mod facts;
mod fair;
mod guards;
mod hosting;
mod includes;
mod instance;
mod names;
mod parse;
mod properties;
mod symbols;
mod system;
mod typecheck;
mod value;

use adaptcheck_model::{Code, Error, ParameterId, Result, Sources, Span, Type};

pub use arrays::may_declare_array;
pub use includes::{gather_includes, included_name};

use self::ast::TypeExpr;
use self::eval::{Evaluator, Lazy};
pub(crate) use self::expression::DIALECT;
use self::expression::PROPERTIES;
use self::names::Env;
use self::symbols::{Global, Symbols, taken};
use self::system::System;
use self::value::Value;
use crate::lower::{Budget, Context, lower_properties, unknown};
use crate::syntax::{Definition, PropertyFile};
use crate::{Bindings, Frontend, Heading, Input, Member, Program};

/// The work that a model may take. A unit is about the time to evaluate one operator, and a few bytes.
const UNITS: usize = 40_000_000;

/// What an expression node, a command or a variable costs: they are kept.
const KEPT: usize = 16;

/// What each instance adds to the budget, so that a large family of small systems is not refused.
const UNITS_PER_INSTANCE: usize = 10_000;

pub struct Roles {
    file: ast::File,
    properties: PropertyFile,
    /// For errors about the model as a whole.
    start: Span,
}

impl Frontend for Roles {
    fn parse(sources: &mut Sources, input: &Input) -> Result<Box<dyn Program>> {
        let file = includes::parse(sources, input.model, &input.files)?;
        typecheck::check(&Symbols::new(&file)?)?;
        let start = Span { file: input.model, start: 0, end: 0 };
        Ok(Box::new(Self { file, properties: PropertyFile::parse(sources, input, &PROPERTIES), start }))
    }
}

impl Program for Roles {
    fn headings(&self) -> Vec<Heading> {
        self.properties.headings()
    }

    fn lower(&self, bindings: &Bindings) -> Result<Vec<Member>> {
        let symbols = Symbols::new(&self.file)?;
        let budget = Budget::new(UNITS);
        let mut base = self.evaluator(&symbols, &budget, bindings)?;
        for constant in 0..self.file.constants.len() {
            Context::unless_undefined(base.constant(constant).map(drop))?;
        }
        let fork = || -> Result<Evaluator> {
            let mut fork = self.evaluator(&symbols, &budget, bindings)?;
            fork.inherit(&base).map(|()| fork)
        };
        let instances = fork()?.instances().map_err(|error| error.at(self.start))?;
        let is_family = instances.len() > 1;
        let member = |system: System| {
            budget.grant(UNITS_PER_INSTANCE);
            let features = system.features().into_iter().map(|(text, _)| text).collect::<Vec<_>>();
            let member = fork().and_then(|evaluator| self.member(evaluator, system, is_family));
            let whose =
                if is_family { format!(" (in the instance with {})", features.join(", ")) } else { String::new() };
            member.map_err(|error| error.adding(&whose).at(self.start))
        };
        instances.into_iter().map(member).collect()
    }
}

impl Roles {
    fn member<'a>(&'a self, mut evaluator: Evaluator<'a>, system: System, is_family: bool) -> Result<Member> {
        evaluator.lower_instance(system, is_family)?;
        let properties = &self.properties.properties;
        evaluator.calls.clear();
        evaluator.outer = Env::of_property();
        evaluator.roots = properties.iter().flat_map(|property| &property.body).map(|body| body.span).collect();
        let properties = lower_properties(&mut evaluator, &self.properties);
        Ok(Member { model: evaluator.context.model, properties })
    }

    /// An evaluator that knows what the user says about the constants of the model and of the property file.
    fn evaluator<'a>(&'a self, symbols: &'a Symbols, budget: &'a Budget, bindings: &Bindings) -> Result<Evaluator<'a>> {
        for definition in &self.properties.definitions {
            let name = match definition {
                Definition::Constant(constant) => &constant.name,
                Definition::Formula(formula) => &formula.name,
                Definition::Label(_) => continue,
            };
            if let Some(&global) = symbols.globals.get(&name.text).filter(|global| global.is_value()) {
                return Err(taken(name, global));
            }
        }
        let mut context = Context::new(self.file.labels.iter().chain(&self.properties.definitions))?;
        context.warn_all(&self.file.warnings);
        context.is_controlled = bindings.is_controlled;
        let mut evaluator = Evaluator::new(context, symbols, budget);
        for (name, text) in &bindings.values {
            if let Some(index) = model_constant(&evaluator, name)? {
                let value = evaluator.context.given_value(&self.file.constants[index].name, text, &DIALECT)?;
                evaluator.overrides.insert(index, value);
            } else {
                let values = vec![(name.clone(), text.clone())];
                evaluator.context.bind(&Bindings { values, ..Bindings::default() }, &PROPERTIES)?;
            }
        }
        for name in &bindings.parameters {
            if let Some(index) = model_constant(&evaluator, name)? {
                let ty = parameter_type(&self.file.constants[index])?;
                let model = &mut evaluator.context.model;
                let parameter = model.exprs.parameter(ParameterId::new(model.parameters.len()), ty);
                model.parameters.push(name.clone());
                evaluator.constants[index] = Lazy::Known(Ok(Value::Scalar(parameter)));
            } else {
                evaluator
                    .context
                    .bind(&Bindings { parameters: vec![name.clone()], ..Bindings::default() }, &DIALECT)?;
            }
        }
        Ok(evaluator)
    }
}

/// The constant of the model with this name, or `None` if it is one of the property file.
fn model_constant(evaluator: &Evaluator, name: &str) -> Result<Option<usize>> {
    let symbols = evaluator.symbols;
    let others = &evaluator.context.constants;
    match symbols.globals.get(name) {
        Some(&Global::Constant(index)) => Ok(Some(index)),
        _ if others.contains_key(name) => Ok(None),
        _ => {
            let own = symbols.file.constants.iter().map(|constant| &*constant.name.text);
            Err(unknown("constant", name, own.chain(others.keys().map(|name| &**name))))
        }
    }
}

fn parameter_type(constant: &ast::Constant) -> Result<Type> {
    match constant.ty {
        None => Ok(Type::Real),
        Some(TypeExpr::Scalar(ty)) => Ok(ty),
        Some(_) => {
            let message = format!("`{}` is no number, so it cannot be a parameter", constant.name.text);
            Err(Error::new(Code::InvalidConstant, message).at(constant.name.span))
        }
    }
}
