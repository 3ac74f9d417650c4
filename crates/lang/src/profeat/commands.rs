//! Lowers the commands and reward items as they are written, before it is known what fires together.

use std::sync::Arc;

use adaptcheck_model::{Assignment, Branch, Code, Conjunct, Error, ExprId, Origin, Result, Span, Type, WrittenCommand};
use rustc_hash::FxHashSet;

use super::ast::{self, Change, Effect, Label};
use super::names::{ProfeatScope, Writer};
use super::rules::{Proviso, Rules};
use super::tree::{ITEM_WORK, InstanceId};
use crate::lower::{Substitution, expand, lower_condition};
use crate::prism::elements::weight_noun;
use crate::syntax::Segment;

/// What a step may consist of, and a command or a reward may wait for.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Event {
    Action(Arc<str>),
    Switch { feature: InstanceId, on: bool },
}

/// One copy of a command.
pub struct Written {
    pub label: Option<Event>,
    pub guard: ExprId,
    /// Those of the guard, and then the provisos.
    pub conjuncts: Vec<Conjunct>,
    pub provisos: Vec<Proviso>,
    pub branches: Vec<Branch>,
    /// The `activate` and `deactivate` of all its branches.
    pub switches: Vec<Event>,
    pub span: Span,
}

impl Written {
    /// The record of this copy in `module`, as far as it is known before it is lowered.
    pub fn record(&self, module: &Arc<str>) -> WrittenCommand {
        let action = self.label.as_ref().map(|event| match event {
            Event::Action(action) => action.clone(),
            Event::Switch { on: true, .. } => "activate".into(),
            Event::Switch { on: false, .. } => "deactivate".into(),
        });
        WrittenCommand::new(self.span, module.clone(), action, self.conjuncts.clone())
    }
}

pub struct Item {
    /// A state reward has no label, and `[]` has one without an event.
    pub label: Option<Option<Event>>,
    pub guard: ExprId,
    pub value: ExprId,
    pub span: Span,
}

impl ProfeatScope<'_> {
    pub fn action(&mut self, Segment { name, index }: &Segment, outer: &Substitution) -> Result<Event> {
        Ok(Event::Action(match index {
            Some(index) => format!("{}[{}]", name.text, self.int(index, outer, "the index of an action")?).into(),
            None => name.text.clone(),
        }))
    }

    fn label(&mut self, label: &Label, outer: &Substitution, span: Span) -> Result<Option<Event>> {
        match (label, self.current()) {
            (Label::None, _) => Ok(None),
            (Label::Action(action), _) => self.action(action, outer).map(Some),
            (&Label::Switch { on }, Some(feature)) => Ok(Some(Event::Switch { feature, on })),
            (Label::Switch { .. }, None) => {
                let message = "the controller cannot use `activate` or `deactivate` as a label";
                Err(Error::new(Code::InvalidModel, message)
                    .at(span)
                    .with_help("write `[] guard -> activate(Feature);`"))
            }
        }
    }

    pub fn commands(
        &mut self,
        module: &ast::Module,
        outer: &Substitution,
        writer: Writer,
        rules: &Rules,
    ) -> Result<Vec<Written>> {
        let mut written = Vec::new();
        self.each(&module.commands, &mut outer.clone(), &mut |names, command, outer| {
            let span = command.span;
            names.context.budget.spend_at(ITEM_WORK, span)?;
            let label = names.label(&command.label, outer, span)?;
            let expanded = expand(names, &command.guard, outer)?;
            let (guard, mut conjuncts) = lower_condition(names, &expanded, "a guard")?;
            let mut branches = Vec::new();
            let mut switches = Vec::new();
            names.each(&command.branches, outer, &mut |names, branch, outer| {
                names.branch(branch, outer, writer, &mut switches).map(|branch| branches.push(branch))
            })?;
            if branches.is_empty() && guard != ExprId::FALSE {
                return Err(Error::new(Code::BadDistribution, "the loops of this command leave no branch").at(span));
            }
            let provisos = rules.provisos(&mut names.context, &branches, span)?;
            conjuncts.extend(provisos.iter().map(|proviso| Conjunct {
                expr: proviso.condition,
                span: rules.all[proviso.rule].condition.span,
                origin: Origin::Constraint,
            }));
            written.push(Written { label, guard, conjuncts, provisos, branches, switches, span });
            Ok(())
        })?;
        Ok(written)
    }

    fn branch(
        &mut self,
        branch: &ast::Branch,
        outer: &mut Substitution,
        writer: Writer,
        switches: &mut Vec<Event>,
    ) -> Result<Branch> {
        let what = weight_noun(self.context.model.kind);
        let probability = match &branch.probability {
            Some(probability) => self.typed(probability, outer, Type::Real, what)?,
            None => self.context.exprs().int(1),
        };
        let upper = branch.upper.as_ref().map(|it| self.typed(it, outer, Type::Real, "a probability")).transpose()?;
        let mut assignments = Vec::new();
        let mut seen = FxHashSet::default();
        self.each(&branch.changes, outer, &mut |names, change, outer| {
            let assignment = names.change(change, outer, writer, switches)?;
            let is_new = seen.insert((assignment.variable, None));
            let is_repeated = !seen.insert((assignment.variable, Some(assignment.value)));
            if is_new {
                assignments.push(assignment);
            } else if !is_repeated || matches!(change.effect, Effect::Assign(_)) {
                let name = &names.context.model.variables[assignment.variable.index()].name;
                return Err(
                    Error::new(Code::InvalidModel, format!("this branch changes `{name}` twice")).at(change.span)
                );
            }
            Ok(())
        })?;
        Ok(Branch { probability, upper, assignments })
    }

    fn change(
        &mut self,
        change: &Change,
        outer: &Substitution,
        writer: Writer,
        switches: &mut Vec<Event>,
    ) -> Result<Assignment> {
        let target = expand(self, &change.target, outer)?;
        let span = change.span;
        let on = match &change.effect {
            Effect::Switch { on } => *on,
            Effect::Assign(value) => {
                let variable = self.target(&target, writer)?;
                let declared = &self.context.model.variables[variable.index()];
                let ty = declared.ty;
                let what = format!("the new value of `{}`", declared.name);
                return Ok(Assignment { variable, value: self.typed(value, outer, ty, &what)?, span });
            }
        };
        if writer != Writer::Controller {
            let error = Error::new(Code::InvalidModel, "only the controller can switch a feature").at(span);
            return Err(error.with_help("let the controller do it, in a command with the same action"));
        }
        let feature = self.instance(&target)?;
        let variable = self.tree.instances[feature].switch.ok_or_else(|| {
            let message = format!("{} is mandatory, so it cannot be switched", self.tree.describe(feature));
            Error::new(Code::InvalidModel, message)
                .at(span)
                .with_help("a child of `all of` has a switch if it is `optional`")
        })?;
        switches.push(Event::Switch { feature, on });
        Ok(Assignment { variable, value: ExprId::bool(on), span })
    }

    pub fn reward_items(&mut self, rewards: &ast::Rewards, outer: &Substitution, items: &mut Vec<Item>) -> Result<()> {
        self.context.budget.spend_at(1, rewards.name.span)?;
        self.each(&rewards.items, &mut outer.clone(), &mut |names, item, outer| {
            names.context.budget.spend_at(ITEM_WORK / 4, item.span)?;
            let label = item.label.as_ref().map(|label| names.label(label, outer, item.span)).transpose()?;
            let guard = names.typed(&item.guard, outer, Type::Bool, "the guard of a reward")?;
            items.push(Item {
                label,
                guard,
                value: names.typed(&item.value, outer, Type::Real, "a reward")?,
                span: item.span,
            });
            Ok(())
        })
    }
}
