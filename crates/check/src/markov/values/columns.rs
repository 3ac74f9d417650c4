//! The columns that tell which state a row is for.

use adaptcheck_engine::Space;
use adaptcheck_lang::Member;
use adaptcheck_model::{ExprId, Model, Result, Type};
use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use crate::csv;

const LAST_COLUMNS: [&str; 4] = ["property", "value", "lower", "upper"];

/// Where a member has the cell of a column from.
#[derive(Clone, Default)]
enum Source {
    /// The variable with this index.
    Variable(usize),
    /// A feature, with the condition for being active.
    Feature(ExprId),
    /// The mode of an S[B] system, and the one that it is adapting to.
    Mode,
    Target,
    /// The same in all its states.
    Fixed(String),
    #[default]
    Absent,
}

/// Each column's source in each member, by what the column is and by its name.
pub struct Columns(IndexMap<(&'static str, String), Vec<Source>>);

impl Columns {
    pub fn new(members: &[Member]) -> Self {
        let mut columns = IndexMap::<_, Vec<_>>::new();
        for (index, Member { model, .. }) in members.iter().enumerate() {
            for (sort, name, source) in sources(model, members.len() > 1) {
                let absent = if sort == "feature" { Source::Fixed(false.to_string()) } else { Source::Absent };
                columns.entry((sort, name)).or_insert_with(|| vec![absent; members.len()])[index] = source;
            }
        }
        Self(columns)
    }

    /// A name that is taken gets a prefix, as in `variable.value`, since readers find columns by name.
    pub fn header(&self) -> String {
        let mut taken: FxHashSet<&str> = LAST_COLUMNS.into_iter().collect();
        let names =
            self.0.keys().map(|(sort, name)| if taken.insert(name) { name.clone() } else { format!("{sort}.{name}") });
        csv::line(names.map(|name| csv::text(&name)).chain(LAST_COLUMNS.map(str::to_owned)))
    }

    /// The cells of the member with this `index`.
    pub fn cells<'a>(&'a self, index: usize, model: &'a Model, space: &'a Space) -> Result<Cells<'a>> {
        let mut sources = Vec::new();
        for source in self.0.values().map(|sources| &sources[index]) {
            let mut is_active = Vec::new();
            if let Source::Feature(condition) = source {
                let states = space.satisfying(model, *condition, space.state_count())?;
                is_active.extend((0..space.state_count()).map(|state| states[state]));
            }
            sources.push((source, is_active));
        }
        Ok(Cells { model, space, sources })
    }
}

/// The columns of one member, each with its sort. If it `has_siblings`, they also tell it from those.
fn sources(model: &Model, has_siblings: bool) -> Vec<(&'static str, String, Source)> {
    let features = model.family.iter().flat_map(|family| &family.features);
    let mut is_declared = vec![true; model.variables.len()];
    let position = model.structure.as_ref().map(|structure| structure.position);
    for added in features.clone().filter_map(|feature| feature.switch).chain(position) {
        is_declared[added.index()] = false;
    }
    let declared = model.variables.iter().enumerate().filter(|&(index, _)| is_declared[index]);
    let mut sources: Vec<_> = declared.map(|(at, it)| ("variable", it.name.clone(), Source::Variable(at))).collect();
    // The features of a role-based system are its bindings, which differ only between members.
    let varying = features.filter(|feature| feature.switch.is_some() || (has_siblings && model.roles.is_some()));
    sources.extend(varying.map(|feature| ("feature", feature.name.clone(), Source::Feature(feature.active))));
    if position.is_some() {
        sources.extend([
            ("structure", "mode".to_owned(), Source::Mode),
            ("structure", "target".to_owned(), Source::Target),
        ]);
    }
    for setting in model.family.iter().flat_map(|family| &family.settings).filter(|_| has_siblings) {
        let constant = |&id: &ExprId| Some(cell(model.exprs.ty(id), model.exprs.value(id)? as i64));
        if let Some(values) = setting.values.iter().map(constant).collect::<Option<Vec<_>>>() {
            let text = if setting.is_array { csv::text(&format!("[{}]", values.join(", "))) } else { values.concat() };
            sources.push(("parameter", setting.name.clone(), Source::Fixed(text)));
        }
    }
    if let Some(components) = model.components.as_ref().filter(|_| has_siblings) {
        sources.push(("system", "candidate".to_owned(), Source::Fixed(csv::text(components.candidate_name()))));
    }
    sources
}

fn cell(ty: Type, value: i64) -> String {
    if ty == Type::Bool { (value != 0).to_string() } else { value.to_string() }
}

pub struct Cells<'a> {
    model: &'a Model,
    space: &'a Space,
    /// A feature comes with whether it is active in each state.
    sources: Vec<(&'a Source, Vec<bool>)>,
}

impl Cells<'_> {
    pub fn of(&self, state: usize) -> impl Iterator<Item = String> {
        let values = self.space.values(state);
        let modes = self.model.structure.as_ref().map(|structure| structure.modes_in(&values));
        let (mode, target) = modes.unwrap_or_default();
        self.sources.iter().map(move |(source, is_active)| match source {
            Source::Variable(index) => cell(self.model.variables[*index].ty, values[*index]),
            Source::Feature(_) => is_active[state].to_string(),
            Source::Mode => csv::text(mode),
            Source::Target => csv::text(target.unwrap_or_default()),
            Source::Fixed(text) => text.clone(),
            Source::Absent => String::new(),
        })
    }
}
