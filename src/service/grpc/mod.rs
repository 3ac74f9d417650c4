//! The gRPC interface, with health checking and reflection.

mod checker;
mod cluster;
mod logs;
mod messages;
mod operation;
mod report;
mod search;
mod simulation;
mod status;
#[cfg(test)]
mod tests;
mod witness;

#[allow(clippy::all, dead_code, reason = "generated")]
mod pb {
    tonic::include_proto!("adaptcheck.v1");

    pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
}

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{Request, State};
use axum::middleware::{self, Next};
use axum::response::Response;
use tonic::service::Routes;
use tonic::{Code, Status};
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

use super::api::Api;
use super::server::Server;
use pb::checker_server::{CheckerServer, SERVICE_NAME};

pub async fn router(server: Arc<Server>) -> Result<Router, String> {
    let (reporter, health) = tonic_health::server::health_reporter();
    report_health(&server.api, &reporter).await;
    let api = server.api.clone();
    tokio::spawn(async move {
        while !api.closing.is_cancelled() {
            api.closing.run_until_cancelled(tokio::time::sleep(Duration::from_secs(2))).await;
            report_health(&api, &reporter).await;
        }
    });
    let reflection = || {
        let ours = tonic_reflection::server::Builder::configure().register_encoded_file_descriptor_set(pb::DESCRIPTORS);
        ours.register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let checker = CheckerServer::new(checker::Service).max_decoding_message_size(server.api.limits.max_body as usize);
    let routes = Routes::new(checker)
        .add_service(health)
        .add_service(reflection().build_v1().map_err(|error| error.to_string())?)
        .add_service(reflection().build_v1alpha().map_err(|error| error.to_string())?);
    Ok(routes.into_axum_router().layer(middleware::from_fn_with_state(server, guard)))
}

async fn report_health(api: &Api, reporter: &HealthReporter) {
    let status = if api.ready().await.is_ok() { ServingStatus::Serving } else { ServingStatus::NotServing };
    for service in ["", SERVICE_NAME] {
        reporter.set_service_status(service, status).await;
    }
}

/// Stands before every method: checks access, and gives up at the caller's deadline.
async fn guard(State(server): State<Arc<Server>>, mut request: Request, next: Next) -> Response {
    let path = request.uri().path().to_owned();
    let is_ours = path.split('/').nth(1) == Some(SERVICE_NAME);
    let deadline = request.headers().get("grpc-timeout").and_then(|value| parse_timeout(value.to_str().ok()?));
    let call = async {
        match server.admit(&mut request, is_ours).await {
            Ok(()) => Ok(next.run(request).await),
            Err(refusal) => Err(Status::from(refusal)),
        }
    };
    let answer = tokio::time::timeout(deadline.unwrap_or(Duration::MAX), call).await;
    let answer = answer.unwrap_or_else(|_| Err(Status::deadline_exceeded("the deadline has passed")));
    let reached = answer.is_ok();
    let mut response = answer.unwrap_or_else(Status::into_http);
    if code(&response) == Code::OutOfRange {
        // That is tonic's code for a message that is too large.
        response = Status::from(server.api.limits.body_too_large()).into_http();
    }
    let code = code(&response);
    // Only a path that reached a method is known to be one of a few.
    let route = if is_ours && reached && code != Code::Unimplemented { &path } else { "other" };
    server.metrics.count_request("grpc", route, format_args!("{code:?}"));
    response
}

/// The status of a call that failed at once. Any other comes after the body.
fn code(response: &Response) -> Code {
    response.headers().get("grpc-status").map_or(Code::Ok, |code| Code::from_bytes(code.as_bytes()))
}

fn parse_timeout(text: &str) -> Option<Duration> {
    let (amount, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
    let unit = match unit {
        "H" => Duration::from_secs(3600),
        "M" => Duration::from_secs(60),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    unit.checked_mul(amount.parse().ok()?)
}
