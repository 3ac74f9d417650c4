//! The OpenAPI document: derived from the handlers and types, with what all routes share added here.

use std::sync::LazyLock;

use axum::http::{Method, header};
use axum::response::IntoResponse;
use serde_json::{Value, json};
use utoipa::OpenApi;

use super::{Problem, admin, files, jobs, operations, problem, searches, sweeps};
use crate::service::packed::to_json;

#[derive(OpenApi)]
#[openapi(
    paths(
        jobs::submit,
        jobs::list,
        jobs::get,
        jobs::delete,
        jobs::cancel,
        jobs::events,
        jobs::request,
        jobs::result_witness,
        jobs::warning_witness,
        operations::derive,
        operations::file,
        operations::validate,
        operations::simulator,
        sweeps::submit,
        sweeps::list,
        sweeps::get,
        sweeps::delete,
        sweeps::cancel,
        sweeps::retry,
        sweeps::events,
        sweeps::request,
        sweeps::results,
        sweeps::csv,
        jobs::prioritise,
        sweeps::prioritise,
        admin::cluster,
        admin::change_queue,
        admin::change_owner,
        admin::change_worker,
        admin::jobs,
        admin::cancel_job,
        admin::sweeps,
        admin::cancel_sweep,
        files::decode,
        super::health,
        super::readiness,
        super::metrics,
    ),
    components(schemas(Problem))
)]
struct Derived;

static DOCUMENT: LazyLock<Value> =
    LazyLock::new(|| complete(json!(Derived::openapi().merge_from(searches::Document::openapi()))));

/// The names of the query parameters that a route takes.
pub fn query_parameters(route: &str, method: &Method) -> Vec<&'static str> {
    let method = if method == Method::HEAD { "get".to_owned() } else { method.as_str().to_ascii_lowercase() };
    let parameters = DOCUMENT["paths"][route][method]["parameters"].as_array().into_iter().flatten();
    parameters
        .filter(|parameter| parameter["in"] == "query")
        .filter_map(|parameter| parameter["name"].as_str())
        .collect()
}

pub async fn document() -> impl IntoResponse {
    // The derive says `oneOf` for every union, but a constant of 1 is both an integer and a number.
    static TEXT: LazyLock<String> = LazyLock::new(|| to_json(&*DOCUMENT).replace(r#""oneOf":"#, r#""anyOf":"#));
    ([(header::CONTENT_TYPE, "application/json")], TEXT.as_str())
}

fn complete(mut document: Value) -> Value {
    document["components"]["securitySchemes"] = json!({"token": {"type": "http", "scheme": "bearer"}});
    for (path, operations) in document["paths"].as_object_mut().into_iter().flatten() {
        for operation in operations.as_object_mut().into_iter().flat_map(|operations| operations.values_mut()) {
            let owned = path.starts_with("/v1/");
            let has_body = operation.get("requestBody").is_some();
            let submits = has_body
                && (["/v1/jobs", "/v1/sweeps", "/v1/searches"].contains(&path.as_str()) || path.ends_with("/derive"));
            let retries = path.ends_with("/retry") || path.ends_with("/resume");
            let refusals = [
                ("400", owned, "The request cannot be read."),
                ("401", owned, "The token is missing, unknown, revoked or expired."),
                (
                    "403",
                    true,
                    "The call is for administrators, or came from a foreign site to a server without tokens.",
                ),
                (
                    "404",
                    path.contains("{id}") || path.ends_with("/workers"),
                    "You have nothing with that id, index or name.",
                ),
                (
                    "409",
                    retries || ["/witness", "/derive", "/files/{name}"].iter().any(|end| path.ends_with(end)),
                    "The work has not ended yet.",
                ),
                ("413", has_body, "The body is too large."),
                ("415", has_body, "The body has a media type that the route does not take."),
                (
                    "422",
                    has_body && path != "/v1/decode",
                    "The model, a constant or an option is invalid, or past a limit.",
                ),
                ("429", submits || retries, "You have too much unfinished work."),
                ("503", owned || path == "/readyz", "The database is away, or the server is shutting down."),
            ];
            for (status, _, description) in refusals.into_iter().filter(|&(_, applies, _)| applies) {
                let content = json!({problem::MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}});
                operation["responses"][status] = json!({"description": description, "content": content});
            }
            if owned {
                // A server without tokens takes calls without one.
                operation["security"] = json!([{"token": []}, {}]);
            }
        }
    }
    document
}
