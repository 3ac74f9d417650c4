//! The routes under `/v1/searches`.

use adaptcheck_check::search::SearchReport;
use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get as on_get, post};
use axum::{Json, Router};
use serde::{Deserialize, Serialize};
use utoipa::{OpenApi, ToSchema};

use super::admin::Whose;
use super::body::{self, Upload};
use super::calls::{self, Id, Idempotency, Listing, Path, Priority, Query, Wait, view};
use crate::service::api::{Admin, Caller, blocking};
use crate::service::error::Result;
use crate::service::record::Kind;
use crate::service::search::{Search, SearchLimits};
use crate::service::submission::Submission;

#[derive(OpenApi)]
#[openapi(paths(
    submit, list, get, delete, cancel, resume, prioritise, events, request, front, csv, list_all, cancel_any
))]
pub struct Document;

pub fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    Router::new()
        .route("/v1/searches", post(submit).get(list))
        .route("/v1/searches/{id}", on_get(get).delete(delete))
        .route("/v1/searches/{id}/cancel", post(cancel))
        .route("/v1/searches/{id}/resume", post(resume))
        .route("/v1/searches/{id}/priority", post(prioritise))
        .route("/v1/searches/{id}/events", on_get(events))
        .route("/v1/searches/{id}/request", on_get(request))
        .route("/v1/searches/{id}/front", on_get(front))
        .route("/v1/searches/{id}/front.csv", on_get(csv))
        .route("/v1/admin/searches", on_get(list_all))
        .route("/v1/admin/searches/{id}/cancel", post(cancel_any))
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct SearchList {
    pub searches: Vec<Search>,
    /// The `cursor` of the next page, if there is one.
    pub next: Option<String>,
}

/// Queue a search for the best designs of a model.
#[utoipa::path(post, path = "/v1/searches", tag = "searches", operation_id = "submit_search", params(Wait, Idempotency),
    request_body(content((Submission = "application/json"), (Upload = "multipart/form-data"))),
    responses((status = 200, description = "The search ended within the wait.", body = Search),
        (status = 202, description = "The search is stored.", body = Search)))]
async fn submit(caller: Caller, Query(wait): Query<Wait>, request: Request) -> Result<Response> {
    calls::submit::<Search>(caller, Kind::Search, wait, request).await
}

/// List your searches, the newest first.
#[utoipa::path(get, path = "/v1/searches", tag = "searches", operation_id = "list_searches", params(Listing),
    responses((status = 200, description = "A page of searches.", body = SearchList)))]
async fn list(caller: Caller, Query(listing): Query<Listing>) -> Result<Json<SearchList>> {
    let (searches, next) = calls::views(caller.list(Kind::Search, listing.into()).await?);
    Ok(Json(SearchList { searches, next }))
}

/// Get a search's state and progress.
#[utoipa::path(get, path = "/v1/searches/{id}", tag = "searches", operation_id = "get_search", params(Id, Wait),
    responses((status = 200, description = "The search.", body = Search)))]
async fn get(caller: Caller, Path(Id { id }): Path<Id>, Query(wait): Query<Wait>) -> Result<Json<Search>> {
    caller.get(Kind::Search, id, wait.duration()?).await.map(view)
}

/// Delete a search with its front, and stop it if it runs.
#[utoipa::path(delete, path = "/v1/searches/{id}", tag = "searches", operation_id = "delete_search", params(Id),
    responses((status = 204, description = "It is gone.")))]
async fn delete(caller: Caller, Path(Id { id }): Path<Id>) -> Result<StatusCode> {
    caller.delete(Kind::Search, id).await.map(|()| StatusCode::NO_CONTENT)
}

/// Cancel a search. It keeps its front, and can be resumed.
#[utoipa::path(post, path = "/v1/searches/{id}/cancel", tag = "searches", operation_id = "cancel_search", params(Id),
    responses((status = 200, description = "The search.", body = Search)))]
async fn cancel(caller: Caller, Path(Id { id }): Path<Id>) -> Result<Json<Search>> {
    caller.cancel(Kind::Search, id).await.map(view)
}

/// Let an ended search go on from where it stopped, under new limits if any are given.
#[utoipa::path(post, path = "/v1/searches/{id}/resume", tag = "searches", operation_id = "resume_search", params(Id),
    request_body = Option<SearchLimits>,
    responses((status = 200, description = "The search.", body = Search)))]
async fn resume(caller: Caller, Path(Id { id }): Path<Id>, request: Request) -> Result<Json<Search>> {
    let limits: Option<SearchLimits> = body::receive_json(request, caller.limits()).await?;
    caller.resume(id, limits.unwrap_or_default()).await.map(view)
}

/// Change a search's priority.
#[utoipa::path(post, path = "/v1/searches/{id}/priority", tag = "searches", operation_id = "set_search_priority", params(Id),
    request_body = Priority, responses((status = 200, description = "The search.", body = Search)))]
async fn prioritise(caller: Caller, Path(Id { id }): Path<Id>, request: Request) -> Result<Json<Search>> {
    calls::prioritise(caller, Kind::Search, id, request).await.map(view)
}

/// Follow a search's progress as server-sent events.
#[utoipa::path(get, path = "/v1/searches/{id}/events", tag = "searches", operation_id = "watch_search", params(Id),
    responses((status = 200, description = "`progress` events and then `done`, each with the search.", content_type = "text/event-stream")))]
async fn events(caller: Caller, Path(Id { id }): Path<Id>) -> Result<Response> {
    calls::events::<Search>(caller, Kind::Search, id).await
}

/// Get what was submitted, with the limits that it runs under.
#[utoipa::path(get, path = "/v1/searches/{id}/request", tag = "searches", operation_id = "get_search_request", params(Id),
    responses((status = 200, description = "The submission.", body = Submission)))]
async fn request(caller: Caller, Path(Id { id }): Path<Id>) -> Result<Json<Submission>> {
    caller.submission(Kind::Search, id).await.map(Json)
}

/// Get the front so far.
#[utoipa::path(get, path = "/v1/searches/{id}/front", tag = "searches", operation_id = "get_search_front", params(Id),
    responses((status = 200, description = "What `adaptcheck search --json` prints.", body = SearchReport)))]
async fn front(caller: Caller, Path(Id { id }): Path<Id>) -> Result<Response> {
    let front = caller.packed_front(id).await?;
    let text = blocking(move || Ok(front.unpack()?)).await?;
    Ok(([(header::CONTENT_TYPE, "application/json")], text).into_response())
}

/// Get the front so far as CSV.
#[utoipa::path(get, path = "/v1/searches/{id}/front.csv", tag = "searches", operation_id = "get_search_csv", params(Id),
    responses((status = 200, description = "A row for each design.", body = String, content_type = "text/csv")))]
async fn csv(caller: Caller, Path(Id { id }): Path<Id>) -> Result<Response> {
    Ok(([(header::CONTENT_TYPE, "text/csv; charset=utf-8")], caller.front(id).await?.to_csv()).into_response())
}

/// List the searches of all owners, the newest first.
#[utoipa::path(get, path = "/v1/admin/searches", tag = "admin", operation_id = "list_all_searches", params(Whose, Listing),
    responses((status = 200, description = "A page of searches.", body = SearchList)))]
async fn list_all(
    admin: Admin,
    Query(whose): Query<Whose>,
    Query(listing): Query<Listing>,
) -> Result<Json<SearchList>> {
    let (searches, next) = calls::views(admin.list(Kind::Search, whose.owner, listing.into()).await?);
    Ok(Json(SearchList { searches, next }))
}

/// Cancel any owner's search.
#[utoipa::path(post, path = "/v1/admin/searches/{id}/cancel", tag = "admin", operation_id = "cancel_any_search", params(Id),
    responses((status = 200, description = "The search.", body = Search)))]
async fn cancel_any(admin: Admin, Path(Id { id }): Path<Id>) -> Result<Json<Search>> {
    admin.cancel(Kind::Search, id).await.map(view)
}
