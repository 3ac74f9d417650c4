//! What a log can show of a state: variables, features, family parameters, and the mode of an S[B] system.

use std::cell::OnceCell;

use adaptcheck_engine::Space;
use adaptcheck_log::{Column, Kind, Row, Schema};
use adaptcheck_model::{ExprId, Model, Structure, Time, Type, VariableId};
use indexmap::IndexMap;

/// Where one member of a family has the value of a column.
enum Source {
    Variable(VariableId),
    /// A condition, with the states in which it holds once they are asked for.
    Condition(ExprId, OnceCell<Vec<bool>>),
    Mode,
    /// The mode that a state is adapting to.
    Target,
    Fixed(i64),
    /// The member lacks it.
    Absent,
}

/// A member's states, as a log shows them.
pub struct View<'a> {
    pub model: &'a Model,
    pub space: &'a Space,
    /// For each column of the schema.
    sources: Vec<Source>,
    /// The columns of the variables that the user declared.
    declared: Vec<usize>,
}

/// The columns of all `members` together, and a view of each.
pub fn views<'a>(members: &[(&'a Model, &'a Space)]) -> (Schema, Vec<View<'a>>) {
    let mut kinds = IndexMap::<String, Kind>::new();
    let mut views = Vec::new();
    for &(model, space) in members {
        let mut view = View { model, space, sources: Vec::new(), declared: Vec::new() };
        let (own, declared) = columns_of(model);
        for (place, (name, (kind, source))) in own.into_iter().enumerate() {
            let entry = kinds.entry(name);
            let index = entry.index();
            entry.or_insert(kind);
            view.sources.resize_with(view.sources.len().max(index + 1), || Source::Absent);
            view.sources[index] = source;
            view.declared.extend((place < declared).then_some(index));
        }
        views.push(view);
    }
    for view in &mut views {
        view.sources.resize_with(kinds.len(), || Source::Absent);
        // A feature that a member lacks is not active in it.
        for (source, kind) in view.sources.iter_mut().zip(kinds.values()) {
            if matches!((&*source, kind), (Source::Absent, Kind::Feature)) {
                *source = Source::Fixed(0);
            }
        }
    }
    let has_time = members.iter().any(|(model, _)| match model.kind.time() {
        Time::Continuous => true,
        Time::Discrete => false,
    });
    (Schema { columns: kinds.into_iter().map(|(name, kind)| Column { name, kind }).collect(), has_time }, views)
}

/// The columns of one model, and how many of the first are its declared variables. Of two with one name, the first stays.
fn columns_of(model: &Model) -> (IndexMap<String, (Kind, Source)>, usize) {
    let features = model.family.iter().flat_map(|family| &family.features);
    let position = model.structure.as_ref().map(|structure| structure.position);
    let switches = features.clone().filter_map(|feature| feature.switch);
    let added: rustc_hash::FxHashSet<_> = switches.chain(position).chain(model.transient.iter().copied()).collect();
    let kind_of = |ty, low, high| if ty == Type::Bool { Kind::Bool } else { Kind::Int { low, high } };

    let mut columns = IndexMap::new();
    let mut add = |name: String, kind, source| {
        columns.entry(name).or_insert((kind, source));
        columns.len()
    };
    let mut declared = 0;
    for (index, it) in model.variables.iter().enumerate().filter(|&(index, _)| !added.contains(&VariableId::new(index)))
    {
        declared = add(it.name.clone(), kind_of(it.ty, it.low, it.high), Source::Variable(VariableId::new(index)));
    }
    for feature in features {
        add(feature.name.clone(), Kind::Feature, Source::Condition(feature.active, OnceCell::new()));
        if let Some(switch) = feature.switch {
            add(format!("switched_on({})", feature.name), Kind::Bool, Source::Variable(switch));
        }
    }
    for setting in model.family.iter().flat_map(|family| &family.settings) {
        for (index, &id) in setting.values.iter().enumerate() {
            let Some(value) = model.exprs.value(id).map(|value| value as i64) else { continue };
            let name = if setting.is_array { format!("{}[{index}]", setting.name) } else { setting.name.clone() };
            add(name, kind_of(model.exprs.ty(id), value, value), Source::Fixed(value));
        }
    }
    if let Some(structure) = &model.structure {
        let modes = Kind::Word(structure.modes.iter().map(|mode| mode.name.clone()).collect());
        for (name, source) in [("mode", Source::Mode), ("target", Source::Target)] {
            let is_taken =
                model.variables.iter().enumerate().any(|(at, it)| it.name == name && at != structure.position.index());
            add(if is_taken { format!("@{name}") } else { name.to_owned() }, modes.clone(), source);
        }
    }
    (columns, declared)
}

impl View<'_> {
    /// The value of a column in a state, if it has one there.
    #[inline]
    pub fn value(&self, state: u32, column: usize) -> Option<i64> {
        let Self { model, space, .. } = self;
        let position = |structure: &Structure| space.value(state as usize, structure.position) as usize;
        match &self.sources[column] {
            Source::Variable(variable) => Some(space.value(state as usize, *variable)),
            Source::Condition(condition, holding) => {
                let count = space.state_count();
                let find =
                    || space.satisfying(model, *condition, count).map(|set| (0..count).map(|it| set[it]).collect());
                Some(i64::from(*holding.get_or_init(|| find().unwrap_or_default()).get(state as usize)?))
            }
            Source::Mode => {
                let structure = model.structure.as_ref()?;
                Some(structure.pending(position(structure)).map_or(position(structure), |it| it.from) as i64)
            }
            Source::Target => {
                let structure = model.structure.as_ref()?;
                Some(structure.pending(position(structure))?.to as i64)
            }
            Source::Fixed(value) => Some(*value),
            Source::Absent => None,
        }
    }

    /// Whether a state has all that a row shows.
    #[inline]
    pub fn fits(&self, state: u32, row: &Row) -> bool {
        row.values.iter().enumerate().all(|(column, shown)| shown.is_none() || *shown == self.value(state, column))
    }

    pub fn is_declared(&self, column: usize) -> bool {
        self.declared.contains(&column)
    }

    /// The column of a declared variable that a row does not show, if there is one.
    pub fn hidden_variable(&self, row: &Row) -> Option<usize> {
        self.declared.iter().copied().find(|&column| row.values[column].is_none())
    }

    /// The initial states that may fit a row. They are sorted by their values, so a row that shows the first variables
    /// narrows them down.
    pub fn initial_candidates(&self, row: &Row) -> std::ops::Range<u32> {
        let is_in_order = |&(place, &column): &(usize, &usize)| matches!(self.sources[column], Source::Variable(variable) if variable.index() == place);
        let mut range = 0..self.space.initial_count() as u32;
        for (_, &column) in self.declared.iter().enumerate().take_while(is_in_order) {
            let Some(shown) = row.values[column].filter(|_| range.len() > 1) else { break };
            let first_from = |least: i64| {
                let std::ops::Range { mut start, mut end } = range.clone();
                while start < end {
                    let middle = start.midpoint(end);
                    if self.value(middle, column) < Some(least) { start = middle + 1 } else { end = middle }
                }
                start
            };
            range = first_from(shown)..first_from(shown.saturating_add(1));
        }
        range
    }
}
