//! Modules that are copies of others, with some names replaced.

use std::rc::Rc;
use std::sync::Arc;

use adaptcheck_model::{Code, Error, Result};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::ast::{Body, Module, ModuleDefinition};
use crate::lower::{Budget, Context, duplicate, unknown};
use crate::syntax::Name;

/// The names that a copy has in place of the original's. It is empty just for an original.
pub type Renaming = FxHashMap<Arc<str>, Name>;

/// What a copy of a variable, a command or a branch costs besides its expressions, in nodes of syntax.
const ITEM_WORK: usize = 3;

pub struct Instance<'a> {
    pub name: &'a Name,
    pub body: &'a Body,
    pub renaming: Rc<Renaming>,
}

pub fn instantiate<'a>(modules: &[&'a Module], budget: &Budget) -> Result<Vec<Instance<'a>>> {
    let mut by_name = IndexMap::new();
    for &module in modules {
        let earlier = by_name.insert(&*module.name.text, module);
        if earlier.is_some() {
            return Err(duplicate("a module", &module.name));
        }
    }
    modules.iter().map(|module| follow(module, &by_name, budget)).collect()
}

/// Follows a module's chain of copies back to the one with a body.
fn follow<'a>(module: &'a Module, modules: &IndexMap<&str, &'a Module>, budget: &Budget) -> Result<Instance<'a>> {
    let name = &module.name;
    let mut current = module;
    let mut renaming = Renaming::default();
    for _ in 0..modules.len() {
        let (base, pairs) = match &current.definition {
            ModuleDefinition::Renamed { base, renamings } => (base, renamings),
            ModuleDefinition::Body(body) => {
                if !renaming.is_empty() {
                    require_renamed(name, body, &renaming)?;
                    let branches: usize = body.commands.iter().map(|command| command.branches.len()).sum();
                    budget.spend_at(ITEM_WORK * (body.variables.len() + body.commands.len() + branches), name.span)?;
                }
                return Ok(Instance { name, body, renaming: renaming.into() });
            }
        };
        budget.spend_at(pairs.len(), name.span)?;
        let mut inner = Renaming::default();
        for (old, new) in pairs {
            let last_name = renaming.get(&new.text).unwrap_or(new).clone();
            let earlier = inner.insert(old.text.clone(), last_name);
            if earlier.is_some() {
                return Err(Error::new(Code::DuplicateName, format!("`{}` is renamed twice", old.text)).at(old.span));
            }
        }
        renaming.extend(inner);
        let missing = || unknown("module", &base.text, modules.keys().copied()).at(base.span);
        current = modules.get(&*base.text).ok_or_else(missing)?;
    }
    Err(Context::cycle(name))
}

fn require_renamed(copy: &Name, body: &Body, renaming: &Renaming) -> Result<()> {
    let Some(kept) = body.variables.iter().find(|it| !renaming.contains_key(&it.name.text)) else { return Ok(()) };
    let kept = &kept.name.text;
    let message = format!("the copy `{}` must rename the variable `{kept}`", copy.text);
    Err(Error::new(Code::DuplicateName, message).at(copy.span).with_help(format!("add `{kept}={kept}2` to its list")))
}
