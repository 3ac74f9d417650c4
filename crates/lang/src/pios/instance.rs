//! One instance of a component: its variables, and its commands with placeholders for the values that they bind.

use std::ops::RangeInclusive;

use adaptcheck_model::{Code, Command, Error, Message, Node, Result, Span, Type, VariableId, WrittenCommand};

use super::ast::{self, Component};
use super::names::{Locals, PiosScope, declare};
use crate::lower::{
    constant_int, lower_as, lower_condition, lower_declared, require_arguments, require_constant, unknown,
};
use crate::prism::ast::Branch;
use crate::prism::elements::{branch, variable};
use crate::syntax::{Expr, Name};

/// What a variable or a command of an instance costs besides its expressions, in nodes of syntax.
const ITEM_WORK: usize = 4;

pub struct Instance<'a> {
    pub name: &'a str,
    pub component: &'a Component,
    pub behaviour: Behaviour,
    /// For each output, the values of each variable of its `for`.
    pub ranges: Vec<Vec<RangeInclusive<i64>>>,
}

/// In the order of the component's commands.
pub struct Behaviour {
    pub outputs: Vec<(Template, Vec<Message>)>,
    pub inputs: Vec<Template>,
}

/// A command with placeholders.
pub struct Template {
    pub command: Command,
    pub written: WrittenCommand,
}

impl<'a> PiosScope<'a> {
    /// Adds the variables of an instance, which properties name after `prefix`.
    pub fn instantiate(&mut self, instance: &'a ast::Instance, prefix: &str) -> Result<Instance<'a>> {
        let component = self.component_of(instance)?;
        let Component { parameters, variables, outputs, inputs, .. } = component;
        // Each command has its own table of names.
        let names = parameters.len() + variables.len();
        let commands = outputs.len() + inputs.len();
        self.context.budget.spend_at(ITEM_WORK * (names + commands) + names * commands / 32, instance.name.span)?;
        let mut locals = Locals::new();
        for ((name, ty), argument) in component.parameters.iter().zip(&instance.arguments) {
            let what = format!("the argument `{}`", name.text);
            let id = lower_declared(self, argument, *ty, &what).map_err(|error| match error.code {
                Code::UnknownName => error.or_help("arguments are constants, in the order of the parameters"),
                _ => error,
            })?;
            require_constant(self.context.exprs(), id, &what, argument.span)?;
            declare(&mut locals, name, id)?;
        }
        self.declare_variables(component, self.context.model.variables.len(), &mut locals)?;
        self.instances.insert(prefix.into(), locals.clone());
        self.under(Some(component), locals, |names| {
            for declared in &component.variables {
                variable(names, format!("{prefix}.{}", declared.name.text), declared, false)?;
            }
            let mut range = |(_, [low, high]): &(_, [Expr; 2])| {
                Ok(constant_int(names, low, "a bound of a range")?..=constant_int(names, high, "a bound of a range")?)
            };
            let ranges = component.outputs.iter().map(|output| output.ranges.iter().map(&mut range).collect());
            let ranges = ranges.collect::<Result<_>>()?;
            let behaviour = names.behaviour(component, &instance.name)?;
            Ok(Instance { name: &instance.name.text, component, behaviour, ranges })
        })
    }

    /// Finds the mistakes in the commands of a component that has no instance. Its variables get the numbers from `first`.
    pub fn check_unused(&mut self, component: &'a Component, first: usize) -> Result<()> {
        let mut locals = Locals::new();
        for (name, ty) in &component.parameters {
            let arbitrary = self.context.exprs().literal(*ty, 1.0);
            declare(&mut locals, name, arbitrary)?;
        }
        self.declare_variables(component, first, &mut locals)?;
        self.under(Some(component), locals, |names| names.behaviour(component, &component.name).map(drop))
    }

    fn component_of(&self, ast::Instance { component: name, arguments, .. }: &ast::Instance) -> Result<&'a Component> {
        let known = self.file.components.iter();
        let missing = || unknown("component", &name.text, known.clone().map(|it| &*it.name.text)).at(name.span);
        let component = known.clone().find(|it| it.name.text == name.text).ok_or_else(missing)?;
        require_arguments(&name.text, component.parameters.len(), arguments.len())
            .map_err(|error| error.at(name.span))?;
        Ok(component)
    }

    fn declare_variables(&mut self, component: &Component, first: usize, locals: &mut Locals) -> Result<()> {
        for (at, variable) in component.variables.iter().enumerate() {
            declare(locals, &variable.name, self.context.exprs().variable(VariableId::new(first + at), variable.ty()))?;
        }
        Ok(())
    }

    fn behaviour(&mut self, component: &Component, instance: &Name) -> Result<Behaviour> {
        // A bound name may hide a variable, which can still be updated.
        let own = self.view.locals.clone();
        let output = |output: &ast::Output| {
            self.binding(output.ranges.iter().map(|(name, _)| name), |names| {
                let mut command = names.command(instance, &own, &output.guard, &output.branches, output.span)?;
                command.written.action = output.actions.iter().flatten().next().map(|it| it.name.text.clone());
                Ok((
                    command,
                    output.actions.iter().map(|action| names.message(action.as_ref())).collect::<Result<_>>()?,
                ))
            })
        };
        let outputs = component.outputs.iter().map(output).collect::<Result<_>>()?;
        let input = |input: &ast::Input| {
            self.binding(&input.pattern.values, |names| {
                let mut template = names.command(instance, &own, &input.guard, &input.branches, input.span)?;
                template.written.action = Some(input.pattern.name.text.clone());
                Ok(template)
            })
        };
        Ok(Behaviour { outputs, inputs: component.inputs.iter().map(input).collect::<Result<_>>()? })
    }

    fn message(&mut self, action: Option<&ast::Action<Expr>>) -> Result<Message> {
        let Some(ast::Action { name, values }) = action else { return Ok(Message::default()) };
        let values = values.iter().map(|value| lower_as(self, value, Type::Int, "the value of an action"));
        Ok(Message {
            action: Some(name.text.to_string()),
            values: values.collect::<Result<_>>()?,
            listeners: Vec::new(),
        })
    }

    fn command(
        &mut self,
        instance: &Name,
        own: &Locals,
        guard: &Expr,
        branches: &[Branch],
        span: Span,
    ) -> Result<Template> {
        let (guard, conjuncts) = lower_condition(self, guard, "a guard")?;
        let lowered = |written| branch(self, written, |names, target| names.target(own, target));
        let branches = branches.iter().map(lowered).collect::<Result<_>>()?;
        let command = Command {
            guard,
            branches,
            is_markovian: false,
            annotations: Vec::new(),
            module: Some(instance.text.clone()),
            span: Some(span),
        };
        Ok(Template { command, written: WrittenCommand::new(span, instance.text.clone(), None, conjuncts) })
    }

    fn target(&self, own: &Locals, Name { text, .. }: &Name) -> Result<(VariableId, Type)> {
        let exprs = &self.context.model.exprs;
        if let Some((&Node::Variable(variable), ty)) = own.get(text).map(|&id| (exprs.node(id), exprs.ty(id))) {
            return Ok((variable, ty));
        }
        let message = format!("`{text}` is not a variable of this component, so it cannot be updated");
        Err(Error::new(Code::InvalidModel, message)
            .with_help("a component updates only its own variables; others react to its actions"))
    }
}
