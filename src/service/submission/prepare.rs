//! From a submission to what is stored, with the checks on it that need no parser.

use std::collections::BTreeMap;

use adaptcheck_check::search::Settings;
use adaptcheck_check::{Axis, Constant, Constants, Diagnostic, Grid, Options, Request, Session, Statistics, Text};
use serde::{Deserialize, Serialize};

use super::{PointList, Submission, Values};
use crate::service::build_id::build_id;
use crate::service::digest::sha256;
use crate::service::labels;
use crate::service::limits::Limits;
use crate::service::operation::Operation;
use crate::service::packed::{Packed, to_json};
use crate::service::record::Kind;
use crate::service::search::NewSearch;
use crate::service::store::NewJob;

const DEFAULT_MODEL_NAME: &str = "model.prism";
const MAX_NAME: usize = 1024;
const MAX_FILES: usize = 1000;
/// A sweep is cut into about this many chunks, so that many workers can share a small one.
const CHUNKS: u64 = 32;
const MAX_CHUNK: u64 = 1000;
/// How many points of a sweep are tried before its model is refused.
const SAMPLES: u64 = 8;

/// What is stored of a submission, and all that an engine needs to run it.
#[derive(Debug, Serialize, Deserialize)]
pub struct Input {
    /// With the constants that do not vary.
    pub request: Request,
    pub swept: Vec<String>,
    /// Empty for a single job, and for a sweep that lists its points.
    pub grid: Grid,
    /// The properties to answer, or none for all.
    #[serde(default)]
    pub only: Vec<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub exact: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub operation: Option<Operation>,
    /// The most bytes of the files that the operation writes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_output: Option<u64>,
    /// Present just if the engine is the statistical one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub statistics: Option<Statistics>,
    /// The settings of a search, which has its ranges here and not in `grid`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub search: Option<Settings>,
}

impl Input {
    pub fn session(&self) -> Result<Session, Diagnostic> {
        Session::with_only(self.request.clone(), &self.swept, &self.only)?
            .exact(self.exact)
            .with_statistics(self.statistics.unwrap_or_default())
    }

    /// A hash of all that decides a point's result, apart from its constants. Limits are left out, since a point that
    /// succeeded has reached none.
    fn model_key(&self) -> String {
        let unlimited = Options {
            threads: None,
            max_states: None,
            max_tokens: None,
            max_memory: None,
            timeout: None,
            ..self.request.options.clone()
        };
        let request = Request { constants: Constants::new(), options: unlimited, ..self.request.clone() };
        let statistics = self.statistics.map(|statistics| to_json(&statistics)).unwrap_or_default();
        sha256(&[(to_json(&(request, &self.only, self.exact)) + &statistics).as_bytes()])
    }

    /// A job reports its bad properties at little cost. A sweep would do so at every point, so it must have a good one.
    pub fn validate(&self, session: &mut Session, point: &Constants) -> Result<(), Diagnostic> {
        match &self.operation {
            Some(operation) => operation.validate(session),
            None if self.swept.is_empty() => session.validate(point),
            None => session.validate_with_properties(point),
        }
    }
}

/// A submission within the limits. Its model has not been looked at.
pub struct Prepared {
    pub job: NewJob,
    /// Points spread over the sweep, at one of which the model must be valid.
    pub samples: Vec<Constants>,
}

impl Submission {
    pub fn prepare(
        self,
        kind: Kind,
        owner: &str,
        idempotency_key: Option<String>,
        limits: &Limits,
    ) -> Result<Prepared, Diagnostic> {
        let listed = self.points.as_ref().map_or("", |points| &points.lines);
        let fingerprint = sha256(&[to_json(&(owner, kind.name(), &self)).as_bytes(), listed.as_bytes()]);
        let Self {
            model,
            properties,
            properties_name,
            queries,
            constants,
            points,
            options: asked,
            priority,
            labels,
            operation,
            search,
        } = self;
        if kind != Kind::Job && operation.is_some() {
            return Err(Diagnostic::new("invalid_sweep", "only a single job can have an `operation`"));
        }
        if kind != Kind::Search && search.is_some() {
            return Err(Diagnostic::new(
                "invalid_search",
                format!("a {} has no `search`: submit a search", kind.name()),
            ));
        } else if kind == Kind::Search && (points.is_some() || !asked.only.is_empty() || asked.exact == Some(true)) {
            return Err(Diagnostic::new("invalid_search", "a search can have none of `points`, `only` and `exact`"));
        }
        labels::check(&labels)?;
        let name = model.name.unwrap_or(DEFAULT_MODEL_NAME.into());
        let properties = properties.map(|source| Text { name: properties_name.unwrap_or("properties".into()), source });
        if model.files.len() > MAX_FILES {
            return Err(Diagnostic::new("too_many_files", format!("a model may include at most {MAX_FILES} files")));
        }
        model
            .files
            .keys()
            .chain([&name])
            .chain(properties.as_ref().map(|text| &text.name))
            .try_for_each(|name| check_name(name))?;

        let (constants, mut grid) = split(kind, constants, limits.max_points)?;
        let search =
            (kind == Kind::Search).then(|| search.unwrap_or_default().into_settings(std::mem::take(&mut grid)));
        let new_search = search.as_ref().map(|settings| NewSearch::new(settings, limits)).transpose()?;
        let (swept, count) = extent(kind, &grid, points.as_ref())?;
        if kind == Kind::Sweep && count > limits.max_points.into() {
            return Err(too_many_points(limits.max_points));
        }
        let mut options = limits.apply(&asked)?;
        if kind != Kind::Job {
            options.witness_limit = 0;
        }

        let chunk_size = count.div_ceil(CHUNKS).min(MAX_CHUNK);
        let lines: Vec<_> = points.iter().flat_map(|points| points.lines.lines()).collect();
        let sample = |index: u64| match lines.get(index as usize) {
            Some(line) => serde_json::from_str(line).unwrap_or_default(),
            None => grid.point(index),
        };
        let gaps = SAMPLES.min(count) - 1;
        let samples = (0..=gaps).map(|step| sample(step * (count - 1) / gaps.max(1))).collect();
        let model_text = Text { name: name.clone(), source: model.source };
        let request = Request {
            model: model_text,
            language: model.language,
            files: model.files,
            properties,
            queries,
            constants,
            options,
        };
        // The input has the limits that the server filled in, which shape the answer as much as those that were asked for.
        let operation_name = operation.as_ref().map(Operation::name).or(search.is_some().then_some(kind.name()));
        let max_output = operation.is_some().then_some(limits.max_output);
        let input = Input {
            request,
            statistics: asked.statistics(),
            swept: swept.clone(),
            grid,
            only: asked.only,
            exact: asked.exact == Some(true),
            operation,
            max_output,
            search,
        };
        let model_key = (kind == Kind::Sweep).then(|| input.model_key());
        let input = to_json(&input);
        let listed = points.as_ref().map_or("", |points| &points.lines);
        let job = NewJob {
            kind,
            owner: owner.to_owned(),
            name,
            fingerprint,
            idempotency_key,
            cache_key: sha256(&[kind.name(), &input, listed].map(str::as_bytes)),
            replaces_cached: asked.cache == Some(false),
            build: build_id().into(),
            input: Packed::text(&input),
            swept,
            points: count,
            chunk_size,
            listed: lines.chunks(chunk_size as usize).map(|chunk| Packed::text(&chunk.join("\n"))).collect(),
            priority: priority.unwrap_or(0),
            labels,
            model_key,
            reused: Vec::new(),
            memory: 0,
            operation: operation_name,
            search: new_search,
        };
        Ok(Prepared { job, samples })
    }
}

/// Parts the fixed constants from the axes.
fn split(kind: Kind, constants: BTreeMap<String, Values>, max_points: u32) -> Result<(Constants, Grid), Diagnostic> {
    let mut fixed = Constants::new();
    let mut grid = Grid::default();
    let mut points = 1_u64;
    for (name, values) in constants {
        let axis = match values {
            Values::List(values) if values.is_empty() => {
                return Err(Diagnostic::new("invalid_constant", format!("the list of values for `{name}` is empty")));
            }
            Values::List(values) => Axis::List(values),
            Values::One(Constant::Text(text)) if Axis::is_range(&text) => Axis::parse(&text)?,
            Values::One(value) => {
                fixed.insert(name, value);
                continue;
            }
        };
        // A range of long numbers is written out as a list, so a short text must not be allowed many of them.
        if points > max_points.into() {
            return Err(too_many_points(max_points));
        }
        points = match (kind, &axis) {
            // A search takes any number of designs, so only what is written out counts.
            (Kind::Search, Axis::Range { .. }) => points,
            (Kind::Search, Axis::List(_)) => points.saturating_add(axis.count()),
            _ => points.saturating_mul(axis.count()),
        };
        grid.0.insert(name, axis);
    }
    Ok((fixed, grid))
}

fn too_many_points(max_points: u32) -> Diagnostic {
    Diagnostic::new(
        "too_many_points",
        format!("the sweep has more than the {max_points} points that this server allows"),
    )
}

/// The constants that vary, and the number of points.
fn extent(kind: Kind, grid: &Grid, points: Option<&PointList>) -> Result<(Vec<String>, u64), Diagnostic> {
    let refuse = |message: String| Err(Diagnostic::new("invalid_sweep", message));
    match (kind, grid.0.keys().next(), points) {
        (Kind::Job, Some(name), _) => refuse(format!("`{name}` has a list or a range of values: submit a sweep")),
        (Kind::Job, _, Some(_)) => refuse("a job has no `points`: submit a sweep".into()),
        (_, _, None) => Ok((grid.0.keys().cloned().collect(), grid.count())),
        (_, Some(name), Some(_)) => refuse(format!("a sweep with `points` cannot also have an axis for `{name}`")),
        (_, None, Some(PointList { count: 0, .. })) => refuse("`points` is empty".into()),
        (_, None, Some(PointList { stray: Some(index), .. })) => {
            refuse(format!("point {index} sets other constants than point 0"))
        }
        (_, None, Some(points)) => Ok((points.names.clone(), points.count)),
    }
}

fn check_name(name: &str) -> Result<(), Diagnostic> {
    if name.is_empty() || name.len() > MAX_NAME || name.contains(char::is_control) {
        let message = format!("a file's name must have 1 to {MAX_NAME} bytes, and no control characters");
        return Err(Diagnostic::new("invalid_name", message));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_survives_being_sent_as_text() {
        for text in ["1:10", "0:0.01:1", "5:-2:-4", "1e-3:-1e-4:5e-4", "3:3"] {
            let axis = Axis::parse(text).unwrap();
            let (_, grid) = split(Kind::Sweep, [("p".to_owned(), axis.clone().into())].into(), 1000).unwrap();
            assert_eq!(grid.0["p"], axis, "{text}");
        }
    }
}
