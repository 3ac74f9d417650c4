//! What callers submit.

mod json;
mod prepare;

use std::collections::BTreeMap;
use std::fmt;

use adaptcheck_check::{Axis, Constant, Constants, Diagnostic, Engine, Grid, Language, Request, Statistics};
use serde::de::{SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use json::PropertyKey;
pub use prepare::{Input, Prepared};

use super::file_content::{self, FileContent};
use super::labels::Labels;
use super::operation::Operation;
use super::packed::to_json;
use super::record::Kind;
use super::search::SearchOptions;
use crate::arguments::parse_size;

/// The body of a job, a sweep or a search.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({
    "model": {"name": "coin.prism", "source": "dtmc const double p; module m s:[0..2]; [] s=0 -> p:(s'=1) + 1-p:(s'=2); [] s>0 -> true; endmodule"},
    "properties": "P=? [ F s=1 ]",
    "constants": {"p": 0.25}
})))]
pub struct Submission {
    pub model: Model,
    /// A property file. With no property at all, the job reports the size of the state space.
    #[serde(default, deserialize_with = "file_content::optional_file")]
    #[schema(value_type = Option<FileContent>)]
    pub properties: Option<String>,
    /// The name that diagnostics give the property file.
    pub properties_name: Option<String>,
    /// Single properties, answered after those of the file.
    #[serde(default)]
    pub queries: Vec<String>,
    /// Values for constants. In a sweep, a list or a `low:step:high` string is an axis of the grid. In a search, it is
    /// searched.
    #[serde(default)]
    pub constants: BTreeMap<String, Values>,
    /// The points of a sweep, instead of a grid. Each sets the same constants.
    #[serde(default, skip_serializing)]
    #[schema(value_type = Option<Vec<BTreeMap<String, Constant>>>)]
    pub points: Option<PointList>,
    #[serde(default)]
    pub options: JobOptions,
    /// Among your own work, the higher starts first. 0 if absent. It takes no slot from another owner.
    // Absent fields are not written, so that an idempotency key from before they existed still fits its request.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub priority: Option<i32>,
    /// Names with values, by which lists can be filtered.
    #[serde(default, skip_serializing_if = "Labels::is_empty")]
    #[schema(value_type = BTreeMap<String, String>)]
    pub labels: Labels,
    /// What a job does in place of a plain check.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub operation: Option<Operation>,
    /// What a search looks for, and how.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub search: Option<SearchOptions>,
}

/// The limits that a retry changes. One that is absent stays as it was.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema, clap::Args)]
#[serde(deny_unknown_fields)]
pub struct NewLimits {
    /// The seconds that each point may take
    #[arg(long, value_name = "SECONDS")]
    pub timeout: Option<f64>,
    /// The most memory, in bytes
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub max_memory: Option<u64>,
    /// The most states
    #[arg(long, value_name = "N")]
    pub max_states: Option<u64>,
    /// The most tokens in a place of a net
    #[arg(long, value_name = "N")]
    pub max_tokens: Option<u32>,
    /// The number of threads
    #[arg(long, value_name = "N")]
    pub threads: Option<u32>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Model {
    /// The file's name, whose extension tells the language. `model.prism` if absent.
    pub name: Option<String>,
    #[serde(deserialize_with = "file_content::file")]
    #[schema(value_type = FileContent)]
    pub source: String,
    pub language: Option<Language>,
    /// Every file that the model includes, by its path relative to the model.
    #[serde(default, deserialize_with = "file_content::files")]
    #[schema(value_type = BTreeMap<String, FileContent>)]
    pub files: BTreeMap<String, String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
#[serde(untagged)]
pub enum Values {
    One(Constant),
    List(Vec<Constant>),
}

/// Where a limit is absent, the server's applies.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct JobOptions {
    pub engine: Option<Engine>,
    /// The greatest width of a result's bounds, relative to the result. 1e-6 if absent.
    pub precision: Option<f64>,
    pub threads: Option<u32>,
    pub max_states: Option<u64>,
    /// The most tokens in a place of a net. If absent, 100 more than all its initial tokens.
    pub max_tokens: Option<u32>,
    /// In bytes.
    pub max_memory: Option<u64>,
    /// In seconds, for the job, for each point of the sweep, or for each design of the search.
    pub timeout: Option<f64>,
    /// The most steps or decisions that a witness lists. With 0, and in a sweep, there are no witnesses.
    pub witness_limit: Option<u32>,
    /// With `false`, the work is done even if the store has its answer, and takes that answer's place.
    pub cache: Option<bool>,
    /// The properties to answer, by name or by number from 1. All of them if absent or empty.
    #[serde(default, deserialize_with = "json::property_keys", skip_serializing_if = "Vec::is_empty")]
    #[schema(value_type = Option<Vec<PropertyKey>>)]
    pub only: Vec<String>,
    /// With `true`, each number is also given as a fraction.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub exact: Option<bool>,
    /// For the statistical engine: the least probability that an interval holds the true value. 0.99 if absent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub confidence: Option<f64>,
    /// For the statistical engine: half the width of an interval. 0.01 if absent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<f64>,
    /// For the statistical engine: the same seed gives the same results. 0 if absent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seed: Option<u64>,
    /// For the statistical engine: the steps after which a run is cut short. 1,000,000 if absent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_steps: Option<u64>,
}

impl JobOptions {
    /// The settings of the statistical engine, if that is asked for.
    fn statistics(&self) -> Option<Statistics> {
        let defaults = Statistics::default();
        (self.engine == Some(Engine::Statistical)).then_some(Statistics {
            confidence: self.confidence.unwrap_or(defaults.confidence),
            error: self.error.unwrap_or(defaults.error),
            seed: self.seed.unwrap_or(defaults.seed),
            max_steps: self.max_steps.unwrap_or(defaults.max_steps),
        })
    }
}

/// Points as lines of JSON: a million maps would take twenty times the memory.
#[derive(Clone, Debug, Default)]
pub struct PointList {
    names: Vec<String>,
    lines: String,
    count: u64,
    /// The first point that sets other constants than point 0.
    stray: Option<u64>,
}

impl PointList {
    pub fn push(&mut self, point: &Constants) {
        if self.count == 0 {
            self.names = point.keys().cloned().collect();
        } else if !point.keys().eq(&self.names) {
            self.stray.get_or_insert(self.count);
        }
        self.lines += &to_json(point);
        self.lines.push('\n');
        self.count += 1;
    }
}

impl<'de> Deserialize<'de> for PointList {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_seq(Self::default())
    }
}

impl<'de> Visitor<'de> for PointList {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a list of points")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut points: A) -> Result<Self, A::Error> {
        while let Some(point) = points.next_element::<BTreeMap<String, Box<RawValue>>>()? {
            let constants = point.into_iter().map(|(name, value)| Ok((name, json::constant(&value)?)));
            self.push(&constants.collect::<Result<_, A::Error>>()?);
        }
        Ok(self)
    }
}

impl Submission {
    /// The submission that asks for the properties `only` of `request` at each point of `grid`.
    pub fn new(
        Request { model, language, files, properties, queries, constants, options }: Request,
        grid: Grid,
        only: Vec<String>,
    ) -> Self {
        let axes = grid.0.into_iter().map(|(name, axis)| (name, axis.into()));
        let (properties_name, properties) = properties.map(|text| (text.name, text.source)).unzip();
        let small = |number: usize| u32::try_from(number).unwrap_or(u32::MAX);
        Self {
            model: Model { name: Some(model.name), source: model.source, language, files },
            properties,
            properties_name,
            queries,
            constants: constants.into_iter().map(|(name, value)| (name, Values::One(value))).chain(axes).collect(),
            points: None,
            priority: None,
            labels: Labels::new(),
            operation: None,
            search: None,
            options: JobOptions {
                engine: Some(options.engine),
                precision: Some(options.precision),
                threads: options.threads.map(small),
                max_states: options.max_states,
                max_tokens: options.max_tokens,
                max_memory: options.max_memory,
                timeout: options.timeout,
                witness_limit: Some(small(options.witness_limit)),
                cache: None,
                only,
                ..JobOptions::default()
            },
        }
    }

    /// Adds the settings of the statistical engine, if that is the engine.
    pub fn with_statistics(mut self, statistics: Option<Statistics>) -> Self {
        if let Some(Statistics { confidence, error, seed, max_steps }) = self.options.statistics().and(statistics) {
            let (confidence, error, seed, max_steps) = (Some(confidence), Some(error), Some(seed), Some(max_steps));
            self.options = JobOptions { confidence, error, seed, max_steps, ..self.options };
        }
        self
    }
}

impl Submission {
    /// A warning for each field that is allowed, but has no effect on work of this kind.
    pub fn ignored_fields(&self, kind: Kind) -> Vec<Diagnostic> {
        let mut reasons = Vec::new();
        if kind != Kind::Job && self.options.witness_limit.is_some_and(|limit| limit > 0) {
            reasons.push(format!("`witness_limit` is ignored: a {} has no witnesses", kind.name()));
        }
        let JobOptions { confidence, error, seed, max_steps, .. } = self.options;
        if self.options.statistics().is_none() && (confidence.or(error).is_some() || seed.or(max_steps).is_some()) {
            reasons.push(
                "`confidence`, `error`, `seed` and `max_steps` are ignored: the engine is not `statistical`".to_owned(),
            );
        }
        if self.properties.is_none() && self.properties_name.is_some() {
            reasons.push("`properties_name` is ignored: there is no property file".to_owned());
        }
        let mut listed = self.points.iter().flat_map(|points| &points.names);
        if let Some(name) = listed.find(|name| self.constants.contains_key(*name)) {
            reasons.push(format!("`{name}` in `constants` is ignored: the points set it"));
        }
        reasons.into_iter().map(|reason| Diagnostic::new("ignored_field", reason)).collect()
    }
}

impl From<Axis> for Values {
    fn from(axis: Axis) -> Self {
        match axis {
            Axis::List(values) => Self::List(values),
            Axis::Range { first, step, count, decimals } => {
                let last = first + step * (count as i64 - 1);
                Self::One(Constant::Text([first, step, last].map(|digits| format!("{digits}e-{decimals}")).join(":")))
            }
        }
    }
}
