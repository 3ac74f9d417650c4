//! The variables, parameters and reward structures of the file. The members of a family share those that they name alike.

use adaptcheck_model::{Model, Type, Variable};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::identifiers::Identifiers;

/// A variable of the file, with a range that covers it in all members.
pub struct FileVariable<'a> {
    pub identifier: String,
    name: &'a str,
    pub ty: Type,
    pub low: i64,
    pub high: i64,
}

impl FileVariable<'_> {
    pub fn literal(&self, value: i64) -> String {
        if self.ty == Type::Bool { (value != 0).to_string() } else { value.to_string() }
    }

    pub fn declaration(&self, initial: Option<i64>) -> String {
        let domain = if self.ty == Type::Bool { "bool".to_owned() } else { format!("[{}..{}]", self.low, self.high) };
        let init = initial.map(|value| format!(" init {}", self.literal(value))).unwrap_or_default();
        let origin =
            if self.identifier == self.name { String::new() } else { format!(" // {}", self.name.escape_debug()) };
        format!("{} : {domain}{init};{origin}\n", self.identifier)
    }
}

#[derive(PartialEq, Eq, Hash)]
enum RewardKey<'a> {
    Name(&'a str),
    /// The position of a structure without a name.
    Position(usize),
}

#[derive(Default)]
pub struct Declarations<'a> {
    /// By name, type, and how many variables of that name come before it in its member.
    variables: IndexMap<(&'a str, Type, usize), FileVariable<'a>>,
    parameters: IndexMap<&'a str, String>,
    rewards: FxHashMap<RewardKey<'a>, String>,
    /// Reward structures have a namespace of their own.
    reward_names: Identifiers,
}

impl<'a> Declarations<'a> {
    /// Declares a member's variables, and returns their indices among those of the file.
    pub fn add_variables(&mut self, model: &'a Model, identifiers: &mut Identifiers) -> Vec<usize> {
        let mut occurrences = FxHashMap::<&str, usize>::default();
        let mut indices = Vec::new();
        for &Variable { ref name, ty, low, high, .. } in &model.variables {
            let earlier = occurrences.entry(name).or_default();
            let entry = self.variables.entry((name, ty, *earlier));
            *earlier += 1;
            indices.push(entry.index());
            let declared =
                entry.or_insert_with(|| FileVariable { identifier: identifiers.fresh(name), name, ty, low, high });
            declared.low = declared.low.min(low);
            declared.high = declared.high.max(high);
        }
        indices
    }

    /// Declares a member's parameters, and returns their identifiers.
    pub fn add_parameters(&mut self, model: &'a Model, identifiers: &mut Identifiers) -> Vec<String> {
        let declare = |name: &'a String| self.parameters.entry(name).or_insert_with(|| identifiers.fresh(name)).clone();
        model.parameters.iter().map(declare).collect()
    }

    /// Declares a member's reward structures, and returns their names in the file.
    pub fn add_rewards(&mut self, model: &'a Model) -> Vec<String> {
        let mut names = Vec::new();
        for (position, structure) in model.rewards.iter().enumerate() {
            let name = structure.name.as_deref();
            let key = name.map_or(RewardKey::Position(position), RewardKey::Name);
            let exported = self.rewards.entry(key).or_insert_with(|| self.reward_names.fresh(name.unwrap_or("reward")));
            names.push(exported.clone());
        }
        names
    }

    pub fn variable(&self, index: usize) -> &FileVariable<'a> {
        &self.variables[index]
    }

    pub fn variables(&self) -> impl ExactSizeIterator<Item = &FileVariable<'a>> {
        self.variables.values()
    }

    /// The parameters, as constants without values.
    pub fn constants(&self) -> String {
        self.parameters.values().map(|identifier| format!("const double {identifier};\n")).collect()
    }
}
