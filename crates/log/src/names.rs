//! What the name of a column, or a key of an object, stands for.

use rustc_hash::FxHashMap;

use crate::fault::{Fault, quoted};
use crate::number::in_ascii;
use crate::row::Schema;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// The column of the schema with this index.
    Value(usize),
    Run,
    Action,
    Time,
}

pub struct Names {
    exact: FxHashMap<String, Role>,
    /// By the [`loose`] form of a name. `None` if several names have it.
    loose: FxHashMap<String, Option<Role>>,
}

impl Names {
    pub fn new(schema: &Schema) -> Self {
        let columns = schema.columns.iter().enumerate();
        let mut exact: FxHashMap<_, _> = columns.map(|(index, it)| (it.name.clone(), Role::Value(index))).collect();
        for (name, role) in [("run", Role::Run), ("action", Role::Action), ("time", Role::Time)] {
            exact.insert(format!("@{name}"), role);
            exact.entry(name.to_owned()).or_insert(role);
        }
        let mut by_loose_form = FxHashMap::default();
        for (name, &role) in &exact {
            by_loose_form.entry(loose(name)).and_modify(|known| *known = None).or_insert(Some(role));
        }
        Self { exact, loose: by_loose_form }
    }

    pub fn exactly(&self, name: &str) -> Option<Role> {
        self.exact.get(name).copied()
    }

    /// The role of a name in any letter case and spacing, and with or without a unit.
    pub fn find(&self, name: &str) -> Result<Option<Role>, Fault> {
        if let Some(role) = self.exactly(name) {
            return Ok(Some(role));
        }
        let form = loose(name);
        match self.loose.get(&form).or_else(|| self.loose.get(without_unit(&form)?)) {
            Some(None) => Err(Fault::new(format!("{} could stand for several names of the model", quoted(name)))
                .with_help("write it with the model's own letter case and underscores")),
            found => Ok(found.copied().flatten()),
        }
    }
}

/// A name without what people and spreadsheets change about it.
fn loose(name: &str) -> String {
    let is_kept = |character: &char| !character.is_whitespace() && !matches!(character, '_' | '-' | '\'');
    name.chars().map(in_ascii).filter(is_kept).flat_map(char::to_lowercase).collect()
}

/// `time` for `time(s)` or `time[s]`. An index, as in `x[1]`, is no unit.
fn without_unit(name: &str) -> Option<&str> {
    let (bare, unit) = name.strip_suffix([')', ']'])?.rsplit_once(['(', '['])?;
    (!unit.chars().all(|character| character.is_ascii_digit())).then_some(bare)
}
