//! Submissions, jobs and sweeps as protobuf.

use std::collections::BTreeMap;
use std::time::SystemTime;

use adaptcheck_check::{self as check, Constant, Constants};

use super::pb;
use super::report::{list, map, twin_enums};
use crate::service::error::{Error, Result};
use crate::service::record::{self, Job, Point, Record, Sweep, Timestamp};
use crate::service::submission::{JobOptions, Model, PointList, Submission, Values};

/// The size at which a list is cut, well below the 4 MB that a client usually takes in one message.
const PART: usize = 1 << 20;

twin_enums! {
    record::State { Queued, Running, Succeeded, Failed, Cancelled }
    check::Phase { Exploring, Solving }
}

/// `None` for an unspecified value. One that this version does not know is refused.
pub fn variant<Twin: TryFrom<i32> + Into<Option<T>>, T>(field: &str, number: i32) -> Result<Option<T>> {
    Twin::try_from(number).map(Twin::into).map_err(|_| Error::malformed(format!("{number} is not a known `{field}`")))
}

fn constant(name: &str, constant: pb::Constant) -> Result<Constant> {
    use pb::constant::Kind;
    match constant.kind {
        Some(Kind::Boolean(truth)) => Ok(Constant::Bool(truth)),
        Some(Kind::Integer(int)) => Ok(Constant::Int(int)),
        Some(Kind::Real(real)) if real.is_finite() => Ok(Constant::Real(real)),
        Some(Kind::Text(text)) => Ok(Constant::Text(text)),
        _ => Err(Error::malformed(format!("the constant `{name}` has no value, or one that is not finite"))),
    }
}

fn constants(constants: BTreeMap<String, pb::Constant>) -> Result<Constants> {
    constants.into_iter().map(|(name, value)| constant(&name, value).map(|value| (name, value))).collect()
}

/// The text of a file that came as text or as bytes.
pub fn file_text(what: &str, text: Option<String>, bytes: Option<Vec<u8>>) -> Result<Option<String>> {
    match (text, bytes) {
        (Some(_), Some(_)) => Err(Error::malformed(format!("{what} is given both as text and as bytes"))),
        (text, None) => Ok(text),
        (None, Some(bytes)) => Ok(Some(check::decode(&bytes))),
    }
}

impl TryFrom<pb::Model> for Model {
    type Error = Error;

    fn try_from(pb::Model { name, source, language, mut files, source_bytes, file_bytes }: pb::Model) -> Result<Self> {
        // Protobuf cannot tell an empty `source` from none.
        let source = Some(source).filter(|text| !text.is_empty());
        let source = file_text("the model", source, source_bytes)?.unwrap_or_default();
        for (path, bytes) in file_bytes {
            let text = file_text(&format!("the file `{path}`"), files.remove(&path), Some(bytes))?;
            files.insert(path, text.unwrap_or_default());
        }
        Ok(Self { name, source, language: variant::<pb::Language, _>("language", language)?, files })
    }
}

impl TryFrom<pb::Submission> for Submission {
    type Error = Error;

    fn try_from(message: pb::Submission) -> Result<Self> {
        let model = message.model.ok_or_else(|| Error::malformed("the submission has no model"))?;
        let pb::Options {
            engine,
            precision,
            threads,
            max_states,
            max_tokens,
            max_memory,
            timeout,
            witness_limit,
            cache,
            only,
            exact,
            confidence,
            error,
            seed,
            max_steps,
        } = message.options.unwrap_or_default();
        let mut values: BTreeMap<_, _> =
            constants(message.constants)?.into_iter().map(|(name, value)| (name, Values::One(value))).collect();
        for (name, list) in message.lists {
            let list = list.values.into_iter().map(|value| constant(&name, value)).collect::<Result<_>>()?;
            if values.insert(name.clone(), Values::List(list)).is_some() {
                return Err(Error::malformed(format!("`{name}` is in both `constants` and `lists`")));
            }
        }
        let mut points = None;
        for point in message.points {
            points.get_or_insert_with(PointList::default).push(&constants(point.constants)?);
        }
        let engine = variant::<pb::Engine, _>("engine", engine)?;
        Ok(Self {
            model: model.try_into()?,
            properties: file_text("the property file", message.properties, message.properties_bytes)?,
            properties_name: message.properties_name,
            queries: message.queries,
            constants: values,
            points,
            priority: message.priority,
            labels: message.labels,
            operation: message.operation.map(TryInto::try_into).transpose()?,
            search: message.search.map(TryInto::try_into).transpose()?,
            options: JobOptions {
                engine,
                precision,
                threads,
                max_states,
                max_tokens,
                max_memory,
                timeout,
                witness_limit,
                cache,
                only,
                exact,
                confidence,
                error,
                seed,
                max_steps,
            },
        })
    }
}

impl From<Submission> for pb::Submission {
    fn from(submission: Submission) -> Self {
        let Model { name, source, language, files } = submission.model;
        let JobOptions {
            engine,
            precision,
            threads,
            max_states,
            max_tokens,
            max_memory,
            timeout,
            witness_limit,
            cache,
            only,
            exact,
            confidence,
            error,
            seed,
            max_steps,
        } = submission.options;
        let (mut constants, mut lists) = (BTreeMap::new(), BTreeMap::new());
        for (name, values) in submission.constants {
            match values {
                Values::One(value) => drop(constants.insert(name, value.into())),
                Values::List(values) => drop(lists.insert(name, pb::ConstantList { values: list(values) })),
            }
        }
        let language = language.map(pb::Language::from).unwrap_or_default().into();
        let engine = engine.map(pb::Engine::from).unwrap_or_default().into();
        Self {
            model: Some(pb::Model { name, source, language, files, ..pb::Model::default() }),
            properties_bytes: None,
            properties: submission.properties,
            properties_name: submission.properties_name,
            queries: submission.queries,
            constants,
            lists,
            points: Vec::new(),
            priority: submission.priority,
            labels: submission.labels,
            operation: submission.operation.map(Into::into),
            search: submission.search.map(Into::into),
            options: Some(pb::Options {
                engine,
                precision,
                threads,
                max_states,
                max_tokens,
                max_memory,
                timeout,
                witness_limit,
                cache,
                only,
                exact,
                confidence,
                error,
                seed,
                max_steps,
            }),
        }
    }
}

pub fn timestamp(time: Timestamp) -> prost_types::Timestamp {
    SystemTime::from(time).into()
}

pub fn job(record: Record) -> Result<pb::Job> {
    let job = Job::from(record);
    let report = job.report.map(|report| serde_json::from_str::<check::LogReport>(report.get())).transpose()?;
    Ok(pb::Job {
        id: job.id.into(),
        state: pb::State::from(job.state).into(),
        name: job.name,
        owner: job.owner,
        priority: job.priority,
        labels: job.labels,
        created_at: Some(timestamp(job.created_at)),
        started_at: job.started_at.map(timestamp),
        finished_at: job.finished_at.map(timestamp),
        cached: job.cached,
        attempts: job.attempts,
        progress: job.progress.map(Into::into),
        operation: job.operation,
        files: job.files.into_iter().map(|file| pb::StoredFile { name: file.name, bytes: file.bytes }).collect(),
        report: report.map(Into::into),
        error: job.error.map(Into::into),
        warnings: list(job.warnings),
    })
}

impl From<Record> for pb::Sweep {
    fn from(record: Record) -> Self {
        let sweep = Sweep::from(record);
        Self {
            id: sweep.id.into(),
            state: pb::State::from(sweep.state).into(),
            name: sweep.name,
            owner: sweep.owner,
            priority: sweep.priority,
            labels: sweep.labels,
            with_errors: sweep.with_errors,
            reused: sweep.reused,
            created_at: Some(timestamp(sweep.created_at)),
            started_at: sweep.started_at.map(timestamp),
            finished_at: sweep.finished_at.map(timestamp),
            cached: sweep.cached,
            swept: sweep.swept,
            points: sweep.points,
            succeeded: sweep.succeeded,
            failed: sweep.failed,
            pending: sweep.pending,
            error: sweep.error.map(Into::into),
            warnings: list(sweep.warnings),
        }
    }
}

impl From<check::Progress> for pb::Progress {
    fn from(progress: check::Progress) -> Self {
        let check::Progress { phase, states, transitions, answered, properties, iterations, seconds } = progress;
        Self { phase: pb::Phase::from(phase).into(), states, transitions, answered, properties, iterations, seconds }
    }
}

impl From<Point> for pb::Point {
    fn from(Point { index, constants, report, error }: Point) -> Self {
        Self { index, constants: map(constants), report: report.map(Into::into), error: error.map(Into::into) }
    }
}

/// Converts items into lists that each fit a message. None is empty.
pub fn in_parts<A, B: From<A> + prost::Message>(items: Vec<A>) -> impl Iterator<Item = Vec<B>> {
    let mut items = items.into_iter().map(B::from);
    std::iter::from_fn(move || {
        let (mut part, mut size) = (Vec::new(), 0);
        while size < PART
            && let Some(item) = items.next()
        {
            size += item.encoded_len();
            part.push(item);
        }
        (!part.is_empty()).then_some(part)
    })
}

/// Cuts rows of CSV into texts that each fit a message and end with a line.
pub fn csv_parts(text: &str) -> Vec<pb::CsvPart> {
    let mut parts: Vec<pb::CsvPart> = Vec::new();
    for line in text.split_inclusive('\n') {
        match parts.last_mut() {
            Some(part) if part.text.len() < PART => part.text += line,
            _ => parts.push(pb::CsvPart { text: line.to_owned() }),
        }
    }
    parts
}
