//! What the routes of jobs, sweeps and searches have in common.

use std::time::Duration;

use axum::Json;
use axum::body::{Body, Bytes};
use axum::extract::{FromRequestParts, Request};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::{Stream, StreamExt, TryStreamExt};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::{Problem, body};
use crate::service::api::{self, Caller, ListQuery, Page};
use crate::service::error::{Error, Result};
use crate::service::record::{Kind, Record, State};

impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = Error;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Self> {
        request.extensions.remove().ok_or_else(|| Error::internal("a route that needs an owner is not guarded"))
    }
}

/// Like axum's, but refuses with a problem document.
pub struct Query<T>(pub T);

impl<S: Sync, T: DeserializeOwned> FromRequestParts<S> for Query<T> {
    type Rejection = Error;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Self> {
        let query = axum::extract::Query::try_from_uri(&request.uri);
        query.map(|query| Self(query.0)).map_err(|error| Error::malformed(error.body_text()))
    }
}

/// Like axum's, but a path that cannot be read names nothing.
pub struct Path<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned + Send> FromRequestParts<S> for Path<T> {
    type Rejection = Error;

    async fn from_request_parts(request: &mut Parts, state: &S) -> Result<Self> {
        let path = axum::extract::Path::from_request_parts(request, state).await;
        path.map(|path| Self(path.0)).map_err(|_| Error::not_found("there is nothing with that id or index"))
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct Id {
    #[param(value_type = String, format = "uuid")]
    pub id: Uuid,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Wait {
    /// Seconds to wait for the work to end. More than 300 count as 300.
    #[param(minimum = 0)]
    wait: Option<f64>,
}

impl Wait {
    pub fn duration(&self) -> Result<Duration> {
        api::parse_wait(self.wait.unwrap_or(0.0))
    }
}

#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
#[expect(dead_code, reason = "it describes the header for the OpenAPI document")]
pub struct Idempotency {
    /// Repeating a request with the same key returns the work that the first one made.
    #[param(rename = "Idempotency-Key", min_length = 1, max_length = 255, nullable = false)]
    key: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Listing {
    /// Only work in this state.
    state: Option<State>,
    /// Only work with this label: `NAME=VALUE`, or `NAME` for any value. Several, with commas between, must all hold.
    label: Option<String>,
    /// The `next` of the page before.
    #[param(format = "uuid")]
    cursor: Option<String>,
    #[param(minimum = 1, maximum = 1000, default = 100)]
    limit: Option<u32>,
}

impl From<Listing> for ListQuery {
    fn from(Listing { state, label, cursor, limit }: Listing) -> Self {
        Self { state, label, cursor, limit }
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Priority {
    /// Among your own work, the higher starts first.
    pub priority: i32,
}

pub async fn prioritise(caller: Caller, kind: Kind, id: Uuid, request: Request) -> Result<Record> {
    let Priority { priority } = body::receive_json(request, caller.limits()).await?;
    caller.set_priority(kind, id, priority).await
}

pub async fn submit<View: From<Record> + Serialize>(
    caller: Caller,
    kind: Kind,
    wait: Wait,
    request: Request,
) -> Result<Response> {
    let key = request.headers().get("idempotency-key").map(|key| key.to_str().map(str::to_owned)).transpose();
    let received = body::receive(request, caller.limits()).await?;
    let (key, wait) = (key.map_err(|_| Error::malformed("the Idempotency-Key is not ASCII text"))?, wait.duration()?);
    let record = caller.submit(kind, received.size(), move || received.decode(kind), key, wait).await?;
    Ok(submitted::<View>(kind, record, wait))
}

/// The answer to a request that queued work, and waited up to `wait` for it.
pub fn submitted<View: From<Record> + Serialize>(kind: Kind, record: Record, wait: Duration) -> Response {
    let status = if record.job.state.has_ended() && !wait.is_zero() { StatusCode::OK } else { StatusCode::ACCEPTED };
    let location = format!("/v1/{}/{}", kind.plural(), record.job.id);
    (status, [(header::LOCATION, location)], view::<View>(record)).into_response()
}

pub fn view<View: From<Record>>(record: Record) -> Json<View> {
    Json(record.into())
}

/// The items of a page, and the cursor of the next.
pub fn views<View: From<Record>>(page: Page<Record, Uuid>) -> (Vec<View>, Option<String>) {
    (page.items.into_iter().map(View::from).collect(), page.next.map(String::from))
}

/// A `progress` event for each change, and `done` for the last. A stream that cannot go on ends with `problem`.
pub async fn events<View: From<Record> + Serialize>(caller: Caller, kind: Kind, id: Uuid) -> Result<Response> {
    let event = |change: Result<Record>| match change {
        Ok(record) if record.job.state.has_ended() => Event::default().event("done").json_data(View::from(record)),
        Ok(record) => Event::default().event("progress").json_data(View::from(record)),
        Err(error) => Event::default().event("problem").json_data(Problem::from(error)),
    };
    let events = Sse::new(caller.watch(kind, id).await?.map(event)).keep_alive(KeepAlive::default());
    // Or nginx would hold the events back.
    Ok(([("x-accel-buffering", "no")], events).into_response())
}

/// An error in the middle breaks the connection, so that a part cannot pass for the whole.
pub fn streamed<T: Into<Bytes> + 'static>(
    media_type: &'static str,
    pieces: impl Stream<Item = Result<T>> + Send + 'static,
) -> Response {
    ([(header::CONTENT_TYPE, media_type)], Body::from_stream(pieces.map_err(|error| error.diagnostic.message)))
        .into_response()
}
