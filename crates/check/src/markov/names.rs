//! Puts states and configurations into the user's own names.

use std::sync::Arc;

use adaptcheck_engine::{self as engine};
use adaptcheck_model::{Feature, Interval, Model, Setting, Sources, Type};

use super::numbers;
use crate::{Configuration, Listed, Pair, Relation, Valuation, Value};

/// The names of one model. An engine gives a state as a list with a number for each variable.
#[derive(Clone)]
pub struct UserNames<'a> {
    pub(super) model: &'a Model,
    pub(super) sources: &'a Sources,
    /// What the valuation of a state shows.
    entries: Vec<Entry>,
}

/// One entry of a valuation.
#[derive(Clone)]
struct Entry {
    name: Arc<str>,
    source: Source,
}

#[derive(Clone)]
enum Source {
    /// The variable with this index.
    Variable(usize, Type),
    /// The number of the pending adaptation where the modes do not tell it, and otherwise 0.
    Adaptation,
    /// The same in all states of the model.
    Fixed(Value),
}

impl<'a> UserNames<'a> {
    /// Valuations show the variables that the user declared. A report has other fields for the two kinds that a
    /// language adds: `features` for the switches, and `mode` and `target` for the position in a structure.
    pub fn new(model: &'a Model, sources: &'a Sources) -> Self {
        let mut names = Self { model, sources, entries: Vec::new() };
        let mut is_declared = vec![true; model.variables.len()];
        let switches = names.features().iter().filter_map(|feature| feature.switch);
        let position = model.structure.as_ref().map(|structure| structure.position);
        for added in switches.chain(position) {
            is_declared[added.index()] = false;
        }
        for (index, variable) in model.variables.iter().enumerate() {
            if is_declared[index] {
                names.show(&variable.name, Source::Variable(index, variable.ty));
            }
        }
        names
    }

    fn show(&mut self, name: &str, source: Source) {
        self.entries.push(Entry { name: name.into(), source });
    }

    fn features(&self) -> &'a [Feature] {
        self.model.family.as_ref().map_or(&[], |family| &family.features)
    }

    fn settings(&self) -> &'a [Setting] {
        self.model.family.as_ref().map_or(&[], |family| &family.settings)
    }

    fn is_active(&self, feature: &Feature, state: &[i64]) -> bool {
        self.model.exprs.evaluate_in(feature.active, state) == Ok(1.0)
    }

    fn show_switch(&mut self, feature: &Feature) {
        if let Some(switch) = feature.switch {
            self.show(&format!("switched_on({})", feature.name), Source::Variable(switch.index(), Type::Bool));
        }
    }

    /// These names for states that go on with a boolean variable for each of the `added` names.
    pub fn with_added_variables(&self, added: &[String]) -> Self {
        let mut names = self.clone();
        for (offset, name) in added.iter().enumerate() {
            names.show(name, Source::Variable(self.model.variables.len() + offset, Type::Bool));
        }
        names
    }

    /// These names, with valuations that also show each switch that is on below an inactive feature in one of the
    /// `states`. Any other switch is on just when its feature is active.
    pub fn telling_apart<'s>(&self, states: impl Iterator<Item = &'s [i64]> + Clone) -> Self {
        let mut names = self.clone();
        for feature in self.features() {
            let Some(switch) = feature.switch else { continue };
            let is_hidden = |state: &[i64]| state[switch.index()] != 0 && !self.is_active(feature, state);
            if states.clone().any(is_hidden) {
                names.show_switch(feature);
            }
        }
        names
    }

    /// Shows what tells this member of a family from the others.
    fn show_member(&mut self) {
        for setting in self.settings() {
            let constant = |&id| self.model.exprs.value(id).map(|number| number as i64);
            let numbers: Option<Vec<_>> = setting.values.iter().map(constant).collect();
            if let Some(value) = numbers.and_then(|numbers| self.setting_value(setting, &numbers)) {
                self.show(&setting.name, Source::Fixed(value));
            }
        }
        // The features of a role-based system are its bindings and memberships, which never change.
        if self.model.roles.is_some() {
            for feature in self.features() {
                self.show(&feature.name, Source::Fixed(Value::Bool(true)));
            }
        }
    }

    pub fn valuation(&self, state: &[i64]) -> Valuation {
        let value = |source: &Source| match source {
            Source::Variable(index, ty) => typed(state[*index], *ty),
            Source::Adaptation => Value::Int(self.ambiguous_adaptation(state).unwrap_or(0) as i64),
            Source::Fixed(value) => value.clone(),
        };
        self.entries.iter().map(|entry| (entry.name.clone(), value(&entry.source))).collect()
    }

    /// `None` unless the model is a family.
    pub fn active_features(&self, state: &[i64]) -> Option<Vec<String>> {
        let features = &self.model.family.as_ref()?.features;
        let active = features.iter().filter(|feature| self.is_active(feature, state));
        Some(active.map(|feature| feature.name.clone()).collect())
    }

    /// The mode of a state of an S[B] system.
    pub(super) fn mode(&self, state: &[i64]) -> Option<String> {
        let (mode, _) = self.model.structure.as_ref()?.modes_in(state);
        Some(mode.to_owned())
    }

    /// The mode that a state of an S[B] system is adapting to.
    pub(super) fn target(&self, state: &[i64]) -> Option<String> {
        let (_, target) = self.model.structure.as_ref()?.modes_in(state);
        target.map(str::to_owned)
    }

    /// The number of the pending adaptation, from 1, if another one joins the same two modes.
    pub(super) fn ambiguous_adaptation(&self, state: &[i64]) -> Option<u64> {
        let structure = self.model.structure.as_ref()?;
        let position = state[structure.position.index()] as usize;
        let pending = structure.pending(position)?;
        let parallel = structure.adaptations.iter().filter(|it| (it.from, it.to) == (pending.from, pending.to));
        (parallel.count() > 1).then(|| (position - structure.modes.len()) as u64 + 1)
    }

    /// The entry for a configuration, without a value.
    pub fn configuration(&self, configuration: &engine::Configuration) -> Configuration {
        let mut entry = Configuration::default();
        for (feature, &is_active) in self.features().iter().zip(&configuration.features) {
            if is_active {
                entry.features.push(feature.name.clone());
            }
        }
        for (setting, numbers) in self.settings().iter().zip(&configuration.settings) {
            if let Some(value) = numbers.as_ref().and_then(|numbers| self.setting_value(setting, numbers)) {
                entry.parameters.insert(setting.name.clone(), value);
            }
        }
        entry
    }

    fn setting_value(&self, setting: &Setting, numbers: &[i64]) -> Option<Value> {
        let types = setting.values.iter().map(|&id| self.model.exprs.ty(id));
        let mut values = numbers.iter().zip(types).map(|(&number, ty)| typed(number, ty));
        if setting.is_array { Some(Value::List(values.collect())) } else { values.next() }
    }

    /// The states of a `print` filter, with values of the type `ty`. They have no `features`, and the members of a
    /// family share one list, so their valuations show every switch and the member.
    pub fn listing(&self, rows: &[(Vec<i64>, Interval)], ty: Type) -> Vec<Listed> {
        let mut names = self.clone();
        for feature in self.features() {
            names.show_switch(feature);
        }
        names.show_member();
        if rows.iter().any(|(state, _)| self.ambiguous_adaptation(state).is_some()) {
            names.show("#adaptation", Source::Adaptation);
        }
        let listed = |(state, bounds): &(Vec<i64>, Interval)| Listed {
            state: names.valuation(state),
            mode: self.mode(state),
            target: self.target(state),
            value: numbers::value(*bounds, ty),
        };
        rows.iter().map(listed).collect()
    }

    pub fn relation(&self, engine::Related { size, of, pairs }: engine::Related) -> Relation {
        let pair = |state: &Vec<i64>| Pair { state: self.valuation(state), mode: self.mode(state).unwrap_or_default() };
        Relation { size: size as u64, of: of as u64, pairs: pairs.iter().map(pair).collect() }
    }

    /// In a system of components, the name of its candidate. Otherwise empty.
    pub fn candidate(&self) -> &str {
        self.model.components.as_ref().map_or("", |components| components.candidate_name())
    }
}

fn typed(number: i64, ty: Type) -> Value {
    numbers::value(Interval::point(number as f64), ty)
}
