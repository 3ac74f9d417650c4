//! Sorts the configurations of a family into groups of one value, and finds a feature expression for each.

use indexmap::IndexMap;

use super::learn::{Column, Learner, Row, short_names};
use crate::{Configuration, Value};

/// An expression with more alternatives than this says less than an example does.
const MAX_TERMS: usize = 4;

/// The cells that the search for one expression may look at.
const ALLOWANCE: usize = 20_000_000;

/// The configurations of one result, to be put into groups and described in a few words.
pub struct Configurations<'a> {
    all: &'a [Configuration],
    short_names: IndexMap<&'a str, String>,
    learner: Learner,
}

impl<'a> Configurations<'a> {
    /// The other methods refer to a configuration by its place in `all`.
    pub fn new(all: &'a [Configuration]) -> Self {
        // A table with a row for each configuration, and a column for each feature and each parameter.
        let mut features = IndexMap::<_, Vec<_>>::new();
        let mut parameters = IndexMap::<_, (bool, Vec<_>)>::new();
        for (row, configuration) in all.iter().enumerate() {
            for feature in &configuration.features {
                features.entry(&**feature).or_insert_with(|| vec![Some(0); all.len()])[row] = Some(1);
            }
            for (name, value) in configuration.parameters.iter().flat_map(|(name, value)| elements(name, value)) {
                let is_flag = matches!(value, Value::Bool(_));
                let (_, cells) = parameters.entry(name).or_insert_with(|| (is_flag, vec![None; all.len()]));
                cells[row] =
                    if let Value::Int(int) = value { Some(*int) } else { Some((*value == Value::Bool(true)).into()) };
            }
        }
        let paths: Vec<_> = features.keys().copied().collect();
        let short_names: IndexMap<_, _> = paths.iter().copied().zip(short_names(&paths)).collect();
        let features = features.into_iter().map(|(path, cells)| (short_names[path].clone(), (true, cells)));
        let columns = parameters.into_iter().chain(features);
        let columns = columns.map(|(name, (is_flag, cells))| Column::new(name, is_flag, cells.into_iter())).collect();
        Self { all, short_names, learner: Learner::new(columns) }
    }

    /// The places of the configurations whose values the bounds cannot tell apart, from the highest value down.
    /// False comes before true, since that is what needs attention.
    pub fn groups(&self) -> Vec<Vec<usize>> {
        let keys: Vec<_> = self.all.iter().map(key).collect();
        let mut order: Vec<_> = (0..self.all.len()).collect();
        order.sort_by(|&left, &right| {
            (keys[right][0].total_cmp(&keys[left][0])).then(keys[right][1].total_cmp(&keys[left][1]))
        });
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for at in order {
            let is_alike = |first: usize| {
                let own = &self.all[at];
                let other = &self.all[first];
                let is_equal = keys[at] == keys[first] && own.points == other.points && own.regions == other.regions;
                let overlaps =
                    own.range.is_none() && other.range.is_none() && other.lower.is_some() && own.upper >= other.lower;
                (is_equal || overlaps) && own.exact == other.exact && own.function == other.function
            };
            match groups.last_mut() {
                Some(group) if is_alike(group[0]) => group.push(at),
                _ => groups.push(vec![at]),
            }
        }
        groups
    }

    /// A short expression that holds in just these configurations, if one is found.
    pub fn expression(&mut self, group: &[usize]) -> Option<String> {
        let mut is_wanted = vec![false; self.all.len()];
        group.iter().for_each(|&at| is_wanted[at] = true);
        let (wanted, others): (Vec<_>, Vec<_>) = (0..self.all.len() as Row).partition(|&row| is_wanted[row as usize]);
        let mut text = |wanted: &[Row], others: &[Row]| {
            let terms = self.learner.allowing(ALLOWANCE).disjunction(wanted, others, MAX_TERMS)?;
            Some(terms.iter().map(|tests| self.learner.text(tests)).collect::<Vec<_>>().join(" | "))
        };
        text(&wanted, &others).or_else(|| Some(format!("!({})", text(&others, &wanted)?)))
    }

    /// One configuration in short: its parameters, and its active features that have no active child.
    pub fn summary(&self, at: usize) -> String {
        let Configuration { features, parameters, .. } = &self.all[at];
        let parents: Vec<_> = features.iter().filter_map(|feature| Some(feature.rsplit_once('.')?.0)).collect();
        let leaves = features.iter().filter(|feature| !parents.contains(&feature.as_str()));
        let settings = parameters.iter().map(|(name, value)| format!("{name}={value}"));
        format!(
            "{{{}}}",
            settings.chain(leaves.map(|it| self.short_names[&**it].clone())).collect::<Vec<_>>().join(", ")
        )
    }
}

/// A parameter, or the elements of one that is an array. A report does not say at which index an array begins.
fn elements<'v>(name: &str, value: &'v Value) -> Vec<(String, &'v Value)> {
    match value {
        Value::List(items) => items.iter().enumerate().map(|(at, item)| (format!("{name}#{}", at + 1), item)).collect(),
        _ => vec![(name.to_owned(), value)],
    }
}

/// The greatest and the least value of a configuration.
fn key(configuration: &Configuration) -> [f64; 2] {
    match (&configuration.value, configuration.range) {
        (Value::Bool(holds), _) => [f64::from(!holds); 2],
        (Value::Null, Some([least, greatest])) => [greatest.0, least.0],
        (value, _) => [value.as_number().filter(|number| !number.is_nan()).unwrap_or(f64::NEG_INFINITY); 2],
    }
}
