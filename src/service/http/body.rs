//! Reads a submission from a JSON or multipart body.

use std::time::Duration;

use adaptcheck_check::{Axis, Constant, Language, decode};
use axum::body::{Body, Bytes};
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, header};
use futures_util::StreamExt;
use serde::de::DeserializeOwned;
use tokio::time::timeout;
use utoipa::ToSchema;

use crate::arguments::assignments;
use crate::service::error::{Error, Fault, Result};
use crate::service::labels;
use crate::service::limits::Limits;
use crate::service::record::Kind;
use crate::service::submission::{Model, Submission, Values};

const JSON: &str = "application/json";
const FORM: &str = "multipart/form-data";

const SMALL_BODY: u64 = 1 << 16;

/// The longest pause within a body.
const PAUSE: Duration = Duration::from_secs(30);

/// A body that has arrived, and is not yet decoded.
pub enum Received {
    Json(Vec<u8>),
    Parts(Vec<Part>),
}

pub struct Part {
    name: String,
    file_name: Option<String>,
    content: Bytes,
}

/// A submission as files. They may be in UTF-8, UTF-16 or Windows-1252.
#[derive(ToSchema)]
#[expect(dead_code, reason = "it describes the parts for the OpenAPI document")]
pub struct Upload {
    /// The model. The extension of its file name tells its language.
    #[schema(format = Binary)]
    model: String,
    #[schema(format = Binary, nullable = false)]
    properties: Option<String>,
    /// Files that the model includes, each under its path relative to the model.
    #[schema(nullable = false)]
    file: Option<Vec<String>>,
    /// Single properties.
    #[schema(nullable = false)]
    query: Option<Vec<String>>,
    /// A JSON object, or `NAME=VALUE,NAME=VALUE`.
    #[schema(nullable = false)]
    constants: Option<String>,
    /// A JSON object.
    #[schema(nullable = false)]
    options: Option<String>,
    #[schema(nullable = false)]
    language: Option<String>,
    /// An integer.
    #[schema(nullable = false)]
    priority: Option<String>,
    /// `NAME=VALUE,NAME=VALUE`.
    #[schema(nullable = false)]
    labels: Option<String>,
    /// A JSON object.
    #[schema(nullable = false)]
    operation: Option<String>,
    /// A JSON object.
    #[schema(nullable = false)]
    search: Option<String>,
}

pub async fn receive(request: Request, limits: &Limits) -> Result<Received> {
    let is_json = media_type(request.headers()) == JSON;
    let (head, bytes) = receive_bytes(request, limits, &[JSON, FORM]).await?;
    if is_json {
        return Ok(Received::Json(bytes));
    }
    parts(Request::from_parts(head, bytes.into())).await.map(Received::Parts).map_err(Error::malformed)
}

/// A small JSON body, whatever media type it is sent as. An empty one stands for `null`.
pub async fn receive_json<T: DeserializeOwned>(request: Request, limits: &Limits) -> Result<T> {
    let media_type = media_type(request.headers());
    let limits = Limits { max_body: limits.max_body.min(SMALL_BODY), ..limits.clone() };
    let (_, bytes) = receive_bytes(request, &limits, &[&media_type]).await?;
    json("the body", if bytes.is_empty() { b"null" } else { &bytes })
}

/// A JSON body that may hold users' files: its size, and the work of decoding it, which belongs on a blocking thread.
pub async fn receive_large_json<T: DeserializeOwned>(
    request: Request,
    limits: &Limits,
) -> Result<(usize, impl FnOnce() -> Result<T> + Send + use<T>)> {
    let (_, bytes) = receive_bytes(request, limits, &[JSON]).await?;
    Ok((bytes.len(), move || json("the body", &bytes)))
}

fn header_text(headers: &HeaderMap, name: HeaderName) -> &str {
    headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
}

fn media_type(headers: &HeaderMap) -> String {
    header_text(headers, header::CONTENT_TYPE).split(';').next().unwrap_or_default().trim().to_ascii_lowercase()
}

/// The head and the whole body of a request, if it is within the limit and has one of the `media_types`.
pub async fn receive_bytes(request: Request, limits: &Limits, media_types: &[&str]) -> Result<(Parts, Vec<u8>)> {
    let (head, body) = request.into_parts();
    let declared_length = header_text(&head.headers, header::CONTENT_LENGTH).parse::<u64>();
    let refusal = if declared_length.is_ok_and(|length| length > limits.max_body) {
        Some(limits.body_too_large())
    } else if !media_types.contains(&&*media_type(&head.headers)) {
        let message = format!("the Content-Type must be {}", media_types.join(" or "));
        Some(Fault::WrongMediaType.error("unsupported_media_type", message))
    } else {
        None
    };
    if let Some(refusal) = refusal {
        discard(Request::from_parts(head, body)).await;
        return Err(refusal);
    }
    let (mut pieces, mut bytes) = (body.into_data_stream(), Vec::new());
    while let Some(piece) =
        timeout(PAUSE, pieces.next()).await.map_err(|_| Error::malformed("the body stopped coming"))?
    {
        bytes.extend_from_slice(&piece.map_err(|error| Error::malformed(format!("the body broke off: {error}")))?);
        if bytes.len() as u64 > limits.max_body {
            discard(Request::new(Body::from_stream(pieces))).await;
            return Err(limits.body_too_large());
        }
    }
    Ok((head, bytes))
}

/// Reads on for a moment before a refusal: a client that is still sending would only see a broken connection.
pub async fn discard(request: Request) {
    if !request.headers().contains_key(header::EXPECT) {
        let mut pieces = request.into_body().into_data_stream();
        timeout(Duration::from_secs(2), async { while let Some(Ok(_)) = pieces.next().await {} }).await.ok();
    }
}

async fn parts(request: Request) -> Result<Vec<Part>, String> {
    let mut form = Multipart::from_request(request, &()).await.map_err(|error| error.body_text())?;
    let mut parts = Vec::new();
    while let Some(field) = form.next_field().await.map_err(|error| error.body_text())? {
        if parts.len() >= 10_000 {
            return Err("the form has more than 10,000 parts".into());
        }
        let name = field.name().unwrap_or_default().to_owned();
        let file_name = field.file_name().filter(|name| !name.is_empty()).map(str::to_owned);
        parts.push(Part { name, file_name, content: field.bytes().await.map_err(|error| error.body_text())? });
    }
    Ok(parts)
}

impl Received {
    pub fn size(&self) -> usize {
        match self {
            Self::Json(bytes) => bytes.len(),
            Self::Parts(parts) => parts.iter().map(|part| part.content.len()).sum(),
        }
    }

    pub fn decode(self, kind: Kind) -> Result<Submission> {
        match self {
            Self::Json(bytes) => json("the body", bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes)),
            Self::Parts(parts) => form(parts, kind),
        }
    }
}

fn json<T: DeserializeOwned>(what: &str, bytes: &[u8]) -> Result<T> {
    let mut reader = serde_json::Deserializer::from_slice(bytes);
    let not_json = |error: &serde_json::Error| Error::malformed(format!("{what} is not valid JSON: {error}"));
    let value = serde_path_to_error::deserialize(&mut reader).map_err(|error| match error.inner() {
        inner if inner.is_data() => invalid(format!("in {what}, {error}")),
        inner => not_json(inner),
    })?;
    reader.end().map(|()| value).map_err(|error| not_json(&error))
}

fn form(mut parts: Vec<Part>, kind: Kind) -> Result<Submission> {
    for (name, least) in [
        ("model", 1),
        ("properties", 0),
        ("options", 0),
        ("language", 0),
        ("priority", 0),
        ("operation", 0),
        ("search", 0),
    ] {
        match parts.iter().filter(|part| part.name == name).count() {
            count if count < least => return Err(invalid(format!("the form has no part `{name}`"))),
            2.. => return Err(invalid(format!("the form has several parts `{name}`"))),
            _ => {}
        }
    }
    // How a constant is read depends on the model, so the constants come last.
    parts.sort_by_key(|part| part.name == "constants");
    let mut submission = Submission::default();
    for Part { name, file_name, content } in parts {
        let text = decode(&content);
        match &*name {
            "model" => (submission.model.name, submission.model.source) = (file_name, text),
            "properties" => (submission.properties_name, submission.properties) = (file_name, Some(text)),
            "file" => {
                submission
                    .model
                    .files
                    .insert(file_name.ok_or_else(|| invalid("a part `file` has no file name".into()))?, text);
            }
            "query" => submission.queries.push(text),
            "language" => submission.model.language = Some(text.trim().parse().map_err(invalid)?),
            "priority" => submission.priority = Some(json("the part `priority`", text.as_bytes())?),
            "operation" => submission.operation = Some(json("the part `operation`", text.as_bytes())?),
            "search" => submission.search = Some(json("the part `search`", text.as_bytes())?),
            "labels" => submission.labels.append(&mut labels::parse(text.trim())?),
            "options" => submission.options = json("the part `options`", text.as_bytes())?,
            "constants" if text.trim_start().starts_with('{') => {
                submission.constants.append(&mut json("the part `constants`", text.as_bytes())?);
            }
            "constants" => {
                for assignment in assignments(&text) {
                    let (name, value) = assignment.map_err(invalid)?;
                    let is_list = kind != Kind::Job && value.starts_with('[') && !has_arrays(&submission.model);
                    let values = if is_list {
                        Axis::parse_with_lists(value)?.into()
                    } else {
                        Values::One(Constant::from(value))
                    };
                    if submission.constants.insert(name.into(), values).is_some() {
                        return Err(invalid(format!("the constant `{name}` is set twice")));
                    }
                }
            }
            _ => {
                return Err(invalid(format!(
                    "the part `{name}` is not one of model, properties, file, query, constants, options, language, \
                    priority, labels, operation, search"
                )));
            }
        }
    }
    Ok(submission)
}

/// Whether brackets are the model's own way to write an array. Its text is not looked at in the server's process.
fn has_arrays(model: &Model) -> bool {
    let has_extension = model.name.as_ref().is_some_and(|name| name.to_ascii_lowercase().ends_with(".rbl"));
    model.language.map_or(has_extension, |language| language == Language::Roles)
}

fn invalid(message: String) -> Error {
    Fault::Invalid.error("invalid_request", message)
}
