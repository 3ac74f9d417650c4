//! The routes under `/v1/admin`.

use axum::Json;
use axum::extract::{FromRequestParts, Request};
use axum::http::request::Parts;
use serde::Deserialize;
use utoipa::IntoParams;

use super::body::receive_json;
use super::calls::{Id, Listing, Path, Query, view, views};
use super::{JobList, SweepList};
use crate::service::api::{Admin, Caller};
use crate::service::cluster::{Cluster, OwnerChange, QueueChange, WorkerChange};
use crate::service::error::{Error, Result};
use crate::service::record::{Job, Kind, Sweep};

impl<S: Sync> FromRequestParts<S> for Admin {
    type Rejection = Error;

    async fn from_request_parts(request: &mut Parts, state: &S) -> Result<Self> {
        Caller::from_request_parts(request, state).await?.into_admin()
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Whose {
    /// Only this owner's work.
    pub(super) owner: Option<String>,
}

/// Get the workers with what each runs, and the owners with what each uses.
#[utoipa::path(get, path = "/v1/admin/cluster", operation_id = "get_cluster",
    responses((status = 200, description = "The cluster.", body = Cluster)))]
pub async fn cluster(admin: Admin) -> Result<Json<Cluster>> {
    admin.cluster().await.map(Json)
}

/// Pause or resume the whole queue.
#[utoipa::path(post, path = "/v1/admin/queue", operation_id = "change_queue", request_body = QueueChange,
    responses((status = 200, description = "The cluster after the change.", body = Cluster)))]
pub async fn change_queue(admin: Admin, request: Request) -> Result<Json<Cluster>> {
    admin.change_queue(receive_json(request, admin.caller().limits()).await?).await.map(Json)
}

/// Pause or resume an owner's work, or cap its slots.
#[utoipa::path(post, path = "/v1/admin/owners", operation_id = "change_owner", request_body = OwnerChange,
    responses((status = 200, description = "The cluster after the change.", body = Cluster)))]
pub async fn change_owner(admin: Admin, request: Request) -> Result<Json<Cluster>> {
    admin.change_owner(receive_json(request, admin.caller().limits()).await?).await.map(Json)
}

/// Drain a worker, or let it take work again.
#[utoipa::path(post, path = "/v1/admin/workers", operation_id = "change_worker", request_body = WorkerChange,
    responses((status = 200, description = "The cluster after the change.", body = Cluster)))]
pub async fn change_worker(admin: Admin, request: Request) -> Result<Json<Cluster>> {
    admin.change_worker(receive_json(request, admin.caller().limits()).await?).await.map(Json)
}

/// List the jobs of all owners, the newest first.
#[utoipa::path(get, path = "/v1/admin/jobs", operation_id = "list_all_jobs", params(Whose, Listing),
    responses((status = 200, description = "A page of jobs.", body = JobList)))]
pub async fn jobs(admin: Admin, Query(whose): Query<Whose>, Query(listing): Query<Listing>) -> Result<Json<JobList>> {
    let (jobs, next) = views(admin.list(Kind::Job, whose.owner, listing.into()).await?);
    Ok(Json(JobList { jobs, next }))
}

/// Cancel any owner's job.
#[utoipa::path(post, path = "/v1/admin/jobs/{id}/cancel", operation_id = "cancel_any_job", params(Id),
    responses((status = 200, description = "The job.", body = Job)))]
pub async fn cancel_job(admin: Admin, Path(Id { id }): Path<Id>) -> Result<Json<Job>> {
    admin.cancel(Kind::Job, id).await.map(view)
}

/// List the sweeps of all owners, the newest first.
#[utoipa::path(get, path = "/v1/admin/sweeps", operation_id = "list_all_sweeps", params(Whose, Listing),
    responses((status = 200, description = "A page of sweeps.", body = SweepList)))]
pub async fn sweeps(
    admin: Admin,
    Query(whose): Query<Whose>,
    Query(listing): Query<Listing>,
) -> Result<Json<SweepList>> {
    let (sweeps, next) = views(admin.list(Kind::Sweep, whose.owner, listing.into()).await?);
    Ok(Json(SweepList { sweeps, next }))
}

/// Cancel any owner's sweep.
#[utoipa::path(post, path = "/v1/admin/sweeps/{id}/cancel", operation_id = "cancel_any_sweep", params(Id),
    responses((status = 200, description = "The sweep.", body = Sweep)))]
pub async fn cancel_sweep(admin: Admin, Path(Id { id }): Path<Id>) -> Result<Json<Sweep>> {
    admin.cancel(Kind::Sweep, id).await.map(view)
}
