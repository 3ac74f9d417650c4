//! Reports the pairs of a renaming that cannot do what they seem to.
//!
//! Formulas are expanded before a module is copied, so renaming a formula changes nothing. Neither does renaming a name
//! that the module does not use.

use std::rc::Rc;
use std::sync::Arc;

use adaptcheck_model::{Code, Error, Result};
use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::ast::{Body, Domain, Module, ModuleDefinition};
use super::copies::Instance;
use super::lower::PrismScope;
use crate::lower::{Context, lower};
use crate::syntax::{Expr, ExprKind, Name, is_function};

/// What a module uses a name for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Use {
    /// A variable, a constant or an action.
    Plain,
    Function,
    Formula,
}

type Uses = IndexSet<(Arc<str>, Use)>;

/// The `instances` are those of the `modules`, in the same order, and have been lowered.
pub fn check_renamings(scope: &mut PrismScope, modules: &[&Module], instances: &[Instance]) -> Result<()> {
    let by_name: FxHashMap<_, _> = instances.iter().map(|instance| (&instance.name.text, instance)).collect();
    for (module, copy) in modules.iter().zip(instances) {
        if let ModuleDefinition::Renamed { base, renamings } = &module.definition {
            check_copy(scope, copy, by_name[&base.text], renamings)?;
        }
    }
    Ok(())
}

fn check_copy(scope: &mut PrismScope, copy: &Instance, base: &Instance, pairs: &[(Name, Name)]) -> Result<()> {
    // The base may be a copy itself, and then it has other names than the body.
    let mut uses = FxHashMap::<_, Vec<_>>::default();
    for (written, usage) in uses_of(copy.body, &scope.context) {
        let in_base = base.renaming.get(&written).map_or(&written, |name| &name.text).clone();
        uses.entry(in_base).or_default().push((written, usage));
    }
    for (old, new) in pairs {
        let uses = uses.get(&old.text).map_or(&[][..], Vec::as_slice);
        let used_as = |wanted: Use| uses.iter().find(|(_, usage)| *usage == wanted).map(|(written, _)| written);
        let is_plain = used_as(Use::Plain).is_some();
        let is_called = used_as(Use::Function).is_some();
        if is_called && !is_plain && !is_function(&new.text) {
            return Err(Context::unknown_function(new));
        }
        if let Some(formula) = used_as(Use::Formula) {
            let is_harmless = means_the_same(scope, copy, formula, new)?;
            // An action may have the name of a formula, and then the pair is there for the action.
            match (is_harmless, is_plain) {
                (false, false) => return Err(renamed_formula(Code::InvalidModel, old)),
                (true, true) => {}
                _ => scope.context.warn(renamed_formula(Code::NoEffect, old)),
            }
        } else if !is_plain && !is_called {
            let message =
                format!("renaming `{}` has no effect: the module `{}` does not use it", old.text, base.name.text);
            let help =
                "a renaming reaches the module's own text and its formulas, but not the definitions of constants";
            scope.context.warn(Error::new(Code::NoEffect, message).at(old.span).with_help(help));
        }
    }
    Ok(())
}

/// Whether the `formula`, as the `copy` expands it, is what the name `new` means anyway.
fn means_the_same(scope: &mut PrismScope, copy: &Instance, formula: &Arc<str>, new: &Name) -> Result<bool> {
    let formula = Expr::new(ExprKind::Name(formula.clone()), new.span)?;
    let intended = Expr::new(ExprKind::Name(new.text.clone()), new.span)?;
    let expanded = scope.under(&copy.renaming, |scope| lower(scope, &formula))?;
    Ok(scope.under(&Rc::default(), |scope| lower(scope, &intended)) == Ok(expanded))
}

fn renamed_formula(code: Code, formula: &Name) -> Error {
    let message =
        format!("the formula `{}` cannot be renamed: formulas are expanded before a module is copied", formula.text);
    Error::new(code, message)
        .at(formula.span)
        .with_help("rename the variables and constants in it, or make it a constant")
}

/// The names in a module's `body` and in the formulas that it uses.
fn uses_of(body: &Body, context: &Context) -> Uses {
    let mut uses = Uses::new();
    let mut pending: Vec<&Expr> = Vec::new();
    for variable in &body.variables {
        uses.insert((variable.name.text.clone(), Use::Plain));
        pending.extend(&variable.init);
        if let Domain::Range(limits) = &variable.domain {
            pending.extend(limits);
        }
    }
    for command in &body.commands {
        uses.extend(command.action.iter().map(|action| (action.text.clone(), Use::Plain)));
        pending.push(&command.guard);
        for branch in &command.branches {
            pending.extend(branch.probability.iter().chain(&branch.upper));
            for (target, value) in &branch.updates {
                uses.insert((target.text.clone(), Use::Plain));
                pending.push(value);
            }
        }
    }
    let mut expanded = FxHashSet::default();
    while let Some(expr) = pending.pop() {
        pending.extend(expr.kind.children());
        match &*expr.kind {
            ExprKind::Call(function, _) => {
                uses.insert((function.text.clone(), Use::Function));
            }
            ExprKind::Name(name) => {
                let formula = context.formulas.get(name);
                uses.insert((name.clone(), if formula.is_some() { Use::Formula } else { Use::Plain }));
                let is_first_use = expanded.insert(name);
                pending.extend(formula.filter(|_| is_first_use).map(|formula| &formula.body));
            }
            _ => {}
        }
    }
    uses
}
