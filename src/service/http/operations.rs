//! The routes for operations on a stored job, for their files, and for calls that are not queued.

use adaptcheck_check::simulate::Reply;
use axum::Json;
use axum::extract::Request;
use axum::http::{HeaderValue, header};
use axum::response::Response;
use uuid::Uuid;

use super::body::{self, Upload};
use super::calls::{self, Id, Path, Query, Wait};
use super::files::SavedFile;
use crate::service::api::{Caller, blocking};
use crate::service::call::{Call, SimulatorRequest, Validation};
use crate::service::error::{Error, Result};
use crate::service::operation::Operation;
use crate::service::record::{Job, Kind};
use crate::service::submission::Submission;

/// Queue a job that runs an operation on the submission of this one.
#[utoipa::path(post, path = "/v1/jobs/{id}/derive", operation_id = "derive_job", params(Id, Wait), request_body = Operation,
    responses((status = 200, description = "The new job ended within the wait.", body = Job),
        (status = 202, description = "The new job is stored.", body = Job)))]
pub async fn derive(
    caller: Caller,
    Path(Id { id }): Path<Id>,
    Query(wait): Query<Wait>,
    request: Request,
) -> Result<Response> {
    let (_, read) = body::receive_large_json(request, caller.limits()).await?;
    let (operation, wait) = (blocking(read).await?, wait.duration()?);
    Ok(calls::submitted::<Job>(Kind::Job, caller.derive(id, operation, wait).await?, wait))
}

/// Download a file that a job wrote.
#[utoipa::path(get, path = "/v1/jobs/{id}/files/{name}", operation_id = "get_job_file",
    params(Id, ("name" = String, Path, description = "A name from the job's `files`.")),
    responses((status = 200, description = "The file.", body = SavedFile, content_type = "application/octet-stream")))]
pub async fn file(caller: Caller, Path((id, name)): Path<(Uuid, String)>) -> Result<Response> {
    let (file, parts) = caller.file(id, &name).await?;
    let mut response = calls::streamed("application/octet-stream", parts);
    let disposition = HeaderValue::try_from(format!("attachment; filename=\"{}\"", file.name));
    response.headers_mut().insert(header::CONTENT_DISPOSITION, disposition.map_err(Error::internal)?);
    response.headers_mut().insert(header::CONTENT_LENGTH, file.bytes.into());
    Ok(response)
}

/// Find the mistakes in a model without building its state space.
///
/// Nothing is queued or stored.
#[utoipa::path(post, path = "/v1/validate", operation_id = "validate_model",
    request_body(content((Submission = "application/json"), (Upload = "multipart/form-data"))),
    responses((status = 200, description = "What was found.", body = Validation)))]
pub async fn validate(caller: Caller, request: Request) -> Result<Json<Validation>> {
    let received = body::receive(request, caller.limits()).await?;
    caller.call(received.size(), || Ok((received.decode(Kind::Job)?, Call::Validate))).await.map(Json)
}

/// Ask the simulator about one state of a model: its choices and blocked commands, a step, or a run.
///
/// Nothing is queued or stored. A state of the reply can be that of the next question.
#[utoipa::path(post, path = "/v1/simulator", operation_id = "ask_simulator", request_body = SimulatorRequest,
    responses((status = 200, description = "What was asked for.", body = Reply)))]
pub async fn simulator(caller: Caller, request: Request) -> Result<Json<Reply>> {
    let (size, read) = body::receive_large_json::<SimulatorRequest>(request, caller.limits()).await?;
    caller.call(size, || read()?.into_call()).await.map(Json)
}
