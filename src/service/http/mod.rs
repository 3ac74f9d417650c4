//! The REST interface and the web page.

mod admin;
mod body;
mod calls;
mod files;
mod jobs;
mod openapi;
mod operations;
mod problem;
mod searches;
mod sweeps;
mod warnings;
mod web;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{DefaultBodyLimit, MatchedPath, Request, State};
use axum::http::request::Parts;
use axum::http::{HeaderValue, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};

pub use calls::Priority;
pub use jobs::JobList;
pub use problem::Problem;
pub use searches::SearchList;
pub use sweeps::{PointPage, SweepList};

use super::error::{Error, Fault, Result};
use super::server::Server;

pub fn router(server: Arc<Server>) -> Router {
    Router::new()
        .route("/v1/jobs", post(jobs::submit).get(jobs::list))
        .route("/v1/jobs/{id}", get(jobs::get).delete(jobs::delete))
        .route("/v1/jobs/{id}/cancel", post(jobs::cancel))
        .route("/v1/jobs/{id}/events", get(jobs::events))
        .route("/v1/jobs/{id}/request", get(jobs::request))
        .route("/v1/jobs/{id}/results/{index}/witness", get(jobs::result_witness))
        .route("/v1/jobs/{id}/warnings/{index}/witness", get(jobs::warning_witness))
        .route("/v1/jobs/{id}/derive", post(operations::derive))
        .route("/v1/jobs/{id}/files/{name}", get(operations::file))
        .route("/v1/validate", post(operations::validate))
        .route("/v1/simulator", post(operations::simulator))
        .route("/v1/sweeps", post(sweeps::submit).get(sweeps::list))
        .route("/v1/sweeps/{id}", get(sweeps::get).delete(sweeps::delete))
        .route("/v1/sweeps/{id}/cancel", post(sweeps::cancel))
        .route("/v1/sweeps/{id}/retry", post(sweeps::retry))
        .route("/v1/sweeps/{id}/events", get(sweeps::events))
        .route("/v1/sweeps/{id}/request", get(sweeps::request))
        .route("/v1/sweeps/{id}/results", get(sweeps::results))
        .route("/v1/sweeps/{id}/results.csv", get(sweeps::csv))
        .route("/v1/jobs/{id}/priority", post(jobs::prioritise))
        .route("/v1/sweeps/{id}/priority", post(sweeps::prioritise))
        .merge(searches::routes())
        .route("/v1/admin/cluster", get(admin::cluster))
        .route("/v1/admin/queue", post(admin::change_queue))
        .route("/v1/admin/owners", post(admin::change_owner))
        .route("/v1/admin/workers", post(admin::change_worker))
        .route("/v1/admin/jobs", get(admin::jobs))
        .route("/v1/admin/jobs/{id}/cancel", post(admin::cancel_job))
        .route("/v1/admin/sweeps", get(admin::sweeps))
        .route("/v1/admin/sweeps/{id}/cancel", post(admin::cancel_sweep))
        .route("/v1/decode", post(files::decode))
        .route("/healthz", get(health))
        .route("/readyz", get(readiness))
        .route("/metrics", get(metrics))
        .route("/openapi.json", get(openapi::document))
        .route("/", get(web::file))
        .route("/web/{*path}", get(web::file))
        .route("/examples/{*path}", get(web::file))
        .fallback(async || Error::not_found("there is no such route; /openapi.json lists them"))
        .method_not_allowed_fallback(async || {
            Fault::WrongMethod.error("method_not_allowed", "the route has no such method")
        })
        // `body` applies the limit, with a better message.
        .layer(DefaultBodyLimit::disable())
        .layer(middleware::from_fn_with_state(server.clone(), guard))
        .with_state(server)
}

/// Stands before every route. Those under `/v1` act for an owner.
async fn guard(State(server): State<Arc<Server>>, mut request: Request, next: Next) -> Response {
    let route = request.extensions().get::<MatchedPath>().cloned();
    let route = route.as_ref().map_or("other", MatchedPath::as_str);
    let needs_owner = route.starts_with("/v1/");
    let mut response = match server.admit(&mut request, needs_owner).await {
        Ok(()) => warnings::answer_with_warnings(route, request, next).await,
        Err(refusal) => {
            body::discard(request).await;
            refusal.into_response()
        }
    };
    server.metrics.count_request("http", route, response.status().as_u16());
    response.headers_mut().insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    if needs_owner {
        response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    }
    response
}

/// Tell whether the process is alive.
#[utoipa::path(get, path = "/healthz", tag = "operations", responses((status = 200, description = "It is.", body = String)))]
async fn health() -> &'static str {
    "ok\n"
}

/// Tell whether the server can reach its database and takes requests.
#[utoipa::path(get, path = "/readyz", tag = "operations", responses((status = 200, description = "It does.", body = String)))]
async fn readiness(State(server): State<Arc<Server>>) -> Result<&'static str> {
    server.api.ready().await.map(|()| "ok\n")
}

/// Get the metrics. With an administrator's token they include each owner's use.
#[utoipa::path(get, path = "/metrics", tag = "operations",
    responses((status = 200, description = "Prometheus's text format.", body = String)))]
async fn metrics(State(server): State<Arc<Server>>, request: Parts) -> impl IntoResponse {
    // The metrics must come soon even if the database does not answer.
    let identity = tokio::time::timeout(Duration::from_secs(2), server.access.identify(&request)).await;
    let is_admin = matches!(identity, Ok(Ok(identity)) if identity.is_admin);
    (
        [(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
        server.metrics.render(&server.api.store, is_admin).await,
    )
}
