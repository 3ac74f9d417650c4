//! Lowers a PRISM file to the shared model.

use std::rc::Rc;
use std::sync::Arc;

use adaptcheck_model::{
    Code, Command, CommandId, Condition, Earner, Error, ExprId, Model, ModelKind, Result, RewardItem, RewardStructure,
    SyncId, Type, VariableId, Weight, WrittenCommand,
};
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::ast::{self, Body};
use super::compose::{Behaviour, compose};
use super::copies::{Renaming, instantiate};
use super::elements::{branch, variable};
use super::renamings::check_renamings;
use crate::lower::{Context, Scope, duplicate, lower, lower_as, lower_call, lower_condition, never_earned, unknown};
use crate::syntax::{Definition, Expr, ExprKind, Formula, Name, is_function};
use crate::unsupported;

/// The synchronisations of each action. One that the `system` block hides or blocks has none.
type Steps = IndexMap<Option<Arc<str>>, Vec<SyncId>>;

/// The names of a PRISM file, as one module sees them or as the top level does.
pub struct PrismScope<'a> {
    pub context: Context<'a>,
    /// Each variable, and the module that owns it unless it is global.
    variables: IndexMap<Arc<str>, (ExprId, Option<Arc<str>>)>,
    view: View,
}

#[derive(Default)]
struct View {
    renaming: Rc<Renaming>,
    /// Formulas are expanded before renaming, so each copy has its own. `None` while one is being expanded.
    formulas: FxHashMap<Arc<str>, Option<Result<ExprId>>>,
}

impl<'a> Scope<'a> for PrismScope<'a> {
    fn context(&mut self) -> &mut Context<'a> {
        &mut self.context
    }

    fn claims(&self, expr: &Expr) -> bool {
        matches!(&*expr.kind, ExprKind::Call(function, _) if self.renamed_function(function).is_some())
    }

    fn reference(&mut self, expr: &Expr) -> Result<ExprId> {
        let written = match &*expr.kind {
            ExprKind::Name(name) => name,
            ExprKind::Call(function, arguments) => {
                let renamed = self.renamed_function(function).ok_or_else(|| Context::unknown_function(function))?;
                return lower_call(self, &renamed, arguments);
            }
            _ => return Err(unsupported("in a PRISM file, this expression is")),
        };
        let renamed = self.view.renaming.get(written).map_or(written, |name| &name.text).clone();
        if let Some(&formula) = self.context.formulas.get(written) {
            self.formula(formula)
        } else if let Some(&(variable, _)) = self.variables.get(&renamed) {
            Ok(variable)
        } else if let Some(&constant) = self.context.constants.get(&renamed) {
            self.under(&Rc::default(), |scope| Context::constant(scope, constant))
        } else if let Some(&formula) = self.context.formulas.get(&renamed) {
            self.under(&Rc::default(), |scope| scope.formula(formula))
        } else {
            Err(self.context.unknown_name(&renamed, self.variables.keys().map(|key| &**key)))
        }
    }
}

/// Lowers everything but the properties, and returns the scope for those.
pub fn model<'a>(mut context: Context<'a>, file: &'a ast::File) -> Result<PrismScope<'a>> {
    context.model.kind = file.kind;
    context.warn_all(&file.warnings);
    let mut scope = PrismScope::new(context);
    let chosen_modules = super::design::chosen_modules(&mut scope, file)?;
    let instances = instantiate(&chosen_modules, &scope.context.budget)?;
    let no_renaming = Rc::default();
    let globals = file.globals.iter().map(|variable| (variable, None, &no_renaming));
    let locals = instances.iter().flat_map(|instance| {
        instance.body.variables.iter().map(|variable| (variable, Some(instance.name.text.clone()), &instance.renaming))
    });
    let declarations: Vec<_> = globals.chain(locals).collect();
    for (variable, owner, renaming) in &declarations {
        scope.declare(renaming.get(&variable.name.text).unwrap_or(&variable.name), variable.ty(), owner.clone())?;
    }
    for (declared, _, renaming) in declarations {
        scope.under(renaming, |scope| {
            let name = scope.renamed(&declared.name).to_string();
            variable(scope, name, declared, file.init.is_some())
        })?;
    }
    Context::check_definitions(&mut scope, &file.definitions)?;
    for definition in &file.definitions {
        if let Definition::Formula(formula) = definition {
            Context::unless_undefined(scope.formula(formula).map(drop))?;
        }
    }
    if let Some(init) = &file.init {
        let expr = lower_as(&mut scope, init, Type::Bool, "the `init` block")?;
        scope.context.model.initial.push(Condition { expr, span: init.span });
    }
    let mut modules = IndexMap::new();
    for instance in &instances {
        let behaviour = scope.under(&instance.renaming, |scope| scope.commands(instance.name, instance.body))?;
        modules.insert(instance.name.text.clone(), (instance.name.clone(), behaviour));
    }
    check_renamings(&mut scope, &chosen_modules, &instances)?;
    let actions = modules.values().flat_map(|(_, behaviour)| behaviour.keys());
    let mut steps: Steps = actions.map(|action| (action.clone(), Vec::new())).collect();
    scope.context.model.syncs = compose(modules, &file.systems, &scope.context.budget)?;
    check_synchronised_weights(&scope.context.model)?;
    for (index, sync) in scope.context.model.syncs.iter().enumerate() {
        steps.entry(sync.action.as_deref().map(Arc::from)).or_default().push(SyncId::new(index));
    }
    super::players::lower(&mut scope.context.model, file)?;
    let mut taken = FxHashSet::default();
    for name in file.rewards.iter().flat_map(|rewards| &rewards.name) {
        let is_new = taken.insert(&name.text);
        if !is_new {
            return Err(duplicate("a reward structure", name));
        }
    }
    file.rewards.iter().try_for_each(|rewards| scope.rewards(rewards, &steps))?;
    Ok(scope)
}

/// The scope for the properties of a model that another language has lowered, with its variables under their names.
pub fn scope_of_variables(context: Context<'_>) -> Result<PrismScope<'_>> {
    let mut scope = PrismScope { context, variables: IndexMap::new(), view: View::default() };
    for variable in scope.context.model.variables.clone() {
        scope.declare(&Name { text: variable.name.into(), span: variable.span }, variable.ty, None)?;
    }
    Ok(scope)
}

/// Refuses a command that begins with `<>` where that cannot mean rates.
fn check_markovian(kind: ModelKind, command: &ast::Command) -> Result<()> {
    if command.is_markovian && kind.weight(true) != Weight::Rate {
        let message = format!("a command that begins with `<>` has rates, but the model's type is `{kind}`");
        let help = "declare a `ctmc` or an `ma`, or begin the command with `[]`";
        return Err(Error::new(Code::InvalidModel, message).at(command.span).with_help(help));
    }
    Ok(())
}

/// Refuses an action on which commands with rates synchronise with commands with probabilities.
fn check_synchronised_weights(model: &Model) -> Result<()> {
    for sync in model.syncs.iter().filter(|sync| sync.parts.len() > 1) {
        let commands = sync.parts.iter().flatten().map(|id| &model.commands[id.index()]);
        let first_with = |weight| commands.clone().find(|command| model.weight_of(command) == weight);
        if let (Some(delayed), Some(_)) = (first_with(Weight::Rate), first_with(Weight::Probability)) {
            let error =
                Error::new(Code::InvalidModel, "this command has rates, but synchronises with an immediate one");
            let help = "let the delay lead to a state in which an immediate command takes the action";
            return Err(error.near(delayed.span).with_help(help));
        }
    }
    Ok(())
}

impl<'a> PrismScope<'a> {
    /// The scope before any variable is declared.
    pub fn new(context: Context<'a>) -> Self {
        Self { context, variables: IndexMap::new(), view: View::default() }
    }

    /// Only copies can make a model larger than its text, so only they are metered.
    pub(super) fn under<T>(
        &mut self,
        renaming: &Rc<Renaming>,
        lower: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if renaming.is_empty() && self.view.renaming.is_empty() {
            return lower(self);
        }
        let outer = std::mem::replace(&mut self.view, View { renaming: renaming.clone(), ..View::default() });
        let was_metered = self.context.meter(true);
        let result = lower(self);
        self.context.meter(was_metered);
        self.view = outer;
        result
    }

    fn renamed(&self, name: &Name) -> Arc<str> {
        self.view.renaming.get(&name.text).unwrap_or(name).text.clone()
    }

    /// The built-in function that a copy calls in place of another.
    fn renamed_function(&self, function: &Name) -> Option<Name> {
        self.view
            .renaming
            .get(&function.text)
            .filter(|new| is_function(&function.text) && is_function(&new.text))
            .cloned()
    }

    fn formula(&mut self, Formula { name, parameters, body }: &Formula) -> Result<ExprId> {
        if let Some(parameter) = parameters.first() {
            return Err(unsupported("in a PRISM file, formulas with parameters are").at(parameter.span));
        }
        if let Some(known) = self.view.formulas.get(&name.text) {
            return known.clone().unwrap_or_else(|| Err(Context::cycle(name)));
        }
        self.view.formulas.insert(name.text.clone(), None);
        let result = lower(self, body);
        self.view.formulas.insert(name.text.clone(), Some(result.clone()));
        result
    }

    /// Makes the name known before any range is lowered, since those may refer ahead.
    fn declare(&mut self, name: &Name, ty: Type, owner: Option<Arc<str>>) -> Result<()> {
        self.context.require_new(name)?;
        let id = self.context.exprs().variable(VariableId::new(self.variables.len()), ty);
        match self.variables.insert(name.text.clone(), (id, owner)) {
            Some(_) => Err(duplicate("a variable", name)),
            None => Ok(()),
        }
    }

    fn commands(&mut self, module: &Name, body: &Body) -> Result<Behaviour> {
        let mut behaviour = Behaviour::new();
        for command in &body.commands {
            check_markovian(self.context.model.kind, command)?;
            let (guard, conjuncts) = lower_condition(self, &command.guard, "a guard")?;
            let lowered = |written| branch(self, written, |scope, target| scope.target(module, target));
            let branches = command.branches.iter().map(lowered).collect::<Result<_>>()?;
            let action = command.action.as_ref().map(|action| self.renamed(action));
            let Model { commands, written, .. } = &mut self.context.model;
            let copy = WrittenCommand::new(command.span, module.text.clone(), action.clone(), conjuncts);
            written.commands.push(copy.lowered_to([CommandId::new(commands.len())]));
            // A module alone has one way to take an action, and that has one part.
            let ways = behaviour.entry(action).or_insert_with(|| vec![vec![Vec::new()]]);
            ways[0][0].push(CommandId::new(commands.len()));
            let module = Some(module.text.clone());
            commands.push(Command {
                guard,
                branches,
                is_markovian: command.is_markovian,
                annotations: Vec::new(),
                module,
                span: Some(command.span),
            });
        }
        Ok(behaviour)
    }

    /// The variable that `module` updates under this name.
    fn target(&self, module: &Name, target: &Name) -> Result<(VariableId, Type)> {
        let name = self.renamed(target);
        let refuse = |message: String| Error::new(Code::InvalidModel, message);
        match self.variables.get_full(&name) {
            None if self.context.require_new(target).is_ok() => {
                Err(unknown("variable", &name, self.variables.keys().map(|key| &**key)))
            }
            None => Err(refuse(format!("`{name}` is not a variable, so it cannot be updated"))),
            Some((_, _, (_, Some(owner)))) if *owner != module.text => {
                let error =
                    refuse(format!("the module `{}` cannot update `{name}`, which belongs to `{owner}`", module.text));
                Err(error.with_help("synchronise the two on an action, or make the variable `global`"))
            }
            Some((index, _, &(id, _))) => Ok((VariableId::new(index), self.context.model.exprs.ty(id))),
        }
    }

    fn rewards(&mut self, rewards: &ast::Rewards, steps: &Steps) -> Result<()> {
        let mut items = Vec::new();
        for item in &rewards.items {
            let earner = item.action.as_ref().map_or(Ok(Earner::State), |action| self.earner(action.as_ref(), steps));
            let earner = earner.map_err(|error| error.at(item.span))?;
            let guard = lower_as(self, &item.guard, Type::Bool, "the guard of a reward")?;
            let value = lower_as(self, &item.value, Type::Real, "a reward")?;
            items.push(RewardItem { earner, guard, value, span: item.span });
        }
        let name = rewards.name.as_ref().map(|name| name.text.to_string());
        self.context.model.rewards.push(RewardStructure { name, items });
        Ok(())
    }

    fn earner(&mut self, action: Option<&Name>, steps: &Steps) -> Result<Earner> {
        let syncs = steps.get(&action.map(|action| action.text.clone())).cloned();
        if let (Some(action), None) = (action, &syncs) {
            let warning = never_earned(&action.text, steps.keys().flatten().map(|action| &**action));
            self.context.model.warnings.push(warning.at(action.span));
        }
        let syncs = syncs.unwrap_or_default();
        self.context.budget.spend(syncs.len() / 16)?;
        Ok(Earner::Steps { syncs, annotations: Vec::new() })
    }
}
