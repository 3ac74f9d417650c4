//! The methods of `adaptcheck.v1.Checker`.

use futures_util::stream::{self, BoxStream, Stream, StreamExt, TryStreamExt};
use tonic::{Request, Response, Status, Streaming};
use uuid::Uuid;

use super::messages::{csv_parts, in_parts, job, variant};
use super::pb::{self, checker_server::Checker, witness_request::Of};
use super::report::list;
use super::search::front_parts;
use super::witness::witness_parts;
use crate::service::api::{Admin, Caller, ListQuery, Page, PointQuery, parse_id, parse_wait};
use crate::service::call::{Call, SimulatorRequest, Validation};
use crate::service::cluster::{OwnerChange, QueueChange, WorkerChange};
use crate::service::error::{Error, Result};
use crate::service::record::{Kind, Place, Record};
use crate::service::search::SearchLimits;
use crate::service::store::Wanted;
use crate::service::submission::NewLimits;

type Answer<T> = Result<Response<T>, Status>;
type Answers<T> = BoxStream<'static, Result<T, Status>>;

pub struct Service;

#[tonic::async_trait]
impl Checker for Service {
    type WatchJobStream = Answers<pb::Job>;
    type GetWitnessStream = Answers<pb::WitnessPart>;
    type GetJobFileStream = Answers<pb::FilePart>;
    type MonitorStream = Answers<pb::MonitorResponse>;
    type WatchSweepStream = Answers<pb::Sweep>;
    type StreamSweepResultsStream = Answers<pb::Point>;
    type GetSweepCsvStream = Answers<pb::CsvPart>;
    type WatchSearchStream = Answers<pb::Search>;
    type GetFrontStream = Answers<pb::FrontPart>;
    type GetFrontCsvStream = Answers<pb::CsvPart>;

    async fn submit_job(&self, request: Request<pb::SubmitRequest>) -> Answer<pb::Job> {
        one(job(submit(Kind::Job, request).await?)?)
    }

    async fn get_job(&self, request: Request<pb::GetRequest>) -> Answer<pb::Job> {
        one(job(get(Kind::Job, request).await?)?)
    }

    async fn watch_job(&self, request: Request<pb::Id>) -> Answer<Answers<pb::Job>> {
        let (caller, id) = identify(Kind::Job, request)?;
        many(caller.watch(Kind::Job, id).await?.map(|record| job(record?)))
    }

    async fn list_jobs(&self, request: Request<pb::ListRequest>) -> Answer<pb::JobList> {
        job_list(page(Kind::Job, request).await?)
    }

    async fn cancel_job(&self, request: Request<pb::Id>) -> Answer<pb::Job> {
        let (caller, id) = identify(Kind::Job, request)?;
        one(job(caller.cancel(Kind::Job, id).await?)?)
    }

    async fn delete_job(&self, request: Request<pb::Id>) -> Answer<pb::Deleted> {
        delete(Kind::Job, request).await
    }

    async fn get_job_submission(&self, request: Request<pb::Id>) -> Answer<pb::Submission> {
        submission(Kind::Job, request).await
    }

    async fn get_witness(&self, request: Request<pb::WitnessRequest>) -> Answer<Answers<pb::WitnessPart>> {
        let (caller, request) = open(request)?;
        let place = match request.of.unwrap_or(Of::Result(0)) {
            Of::Result(index) => Place::Result(index),
            Of::Warning(index) => Place::Warning(index),
        };
        let witness = caller.witness(parse_id(Kind::Job, &request.id)?, place).await?;
        many(caller.until_revoked(witness_parts(witness).await?))
    }

    async fn derive_job(&self, request: Request<pb::DeriveRequest>) -> Answer<pb::Job> {
        let (caller, pb::DeriveRequest { id, operation, wait_seconds }) = open(request)?;
        let operation = operation.unwrap_or_default().try_into()?;
        one(job(caller.derive(parse_id(Kind::Job, &id)?, operation, parse_wait(wait_seconds)?).await?)?)
    }

    async fn get_job_file(&self, request: Request<pb::FileRequest>) -> Answer<Answers<pb::FilePart>> {
        let (caller, pb::FileRequest { id, name }) = open(request)?;
        let (_, parts) = caller.file(parse_id(Kind::Job, &id)?, &name).await?;
        many(parts.map_ok(|content| pb::FilePart { content }))
    }

    async fn validate_model(&self, request: Request<pb::Submission>) -> Answer<pb::Validation> {
        let (caller, submission) = open(request)?;
        let size = prost::Message::encoded_len(&submission);
        let Validation { error, errors, warnings } =
            caller.call(size, || Ok((submission.try_into()?, Call::Validate))).await?;
        one(pb::Validation {
            error: error.map(Into::into),
            errors: super::report::list(errors),
            warnings: super::report::list(warnings),
        })
    }

    async fn ask_simulator(&self, request: Request<pb::SimulatorRequest>) -> Answer<pb::Reply> {
        let (caller, message) = open(request)?;
        let size = prost::Message::encoded_len(&message);
        let pb::SimulatorRequest { submission, question, controller } = message;
        let read = || {
            let submission = submission.ok_or_else(|| Error::malformed("the request has no submission"))?.try_into()?;
            SimulatorRequest { submission, question: question.unwrap_or_default().try_into()?, controller }.into_call()
        };
        one(caller.call::<adaptcheck_check::simulate::Reply>(size, read).await?.into())
    }

    async fn monitor(&self, request: Request<Streaming<pb::MonitorRequest>>) -> Answer<Answers<pb::MonitorResponse>> {
        let (caller, requests) = open(request)?;
        many(super::logs::monitor(caller, requests).await?)
    }

    async fn submit_sweep(&self, request: Request<pb::SubmitRequest>) -> Answer<pb::Sweep> {
        one(submit(Kind::Sweep, request).await?.into())
    }

    async fn get_sweep(&self, request: Request<pb::GetRequest>) -> Answer<pb::Sweep> {
        one(get(Kind::Sweep, request).await?.into())
    }

    async fn watch_sweep(&self, request: Request<pb::Id>) -> Answer<Answers<pb::Sweep>> {
        let (caller, id) = identify(Kind::Sweep, request)?;
        many(caller.watch(Kind::Sweep, id).await?.map_ok(Into::into))
    }

    async fn list_sweeps(&self, request: Request<pb::ListRequest>) -> Answer<pb::SweepList> {
        sweep_list(page(Kind::Sweep, request).await?)
    }

    async fn cancel_sweep(&self, request: Request<pb::Id>) -> Answer<pb::Sweep> {
        let (caller, id) = identify(Kind::Sweep, request)?;
        one(caller.cancel(Kind::Sweep, id).await?.into())
    }

    async fn retry_sweep(&self, request: Request<pb::Id>) -> Answer<pb::Sweep> {
        let (caller, id) = identify(Kind::Sweep, request)?;
        one(caller.retry(id, NewLimits::default()).await?.into())
    }

    async fn retry_sweep_with_limits(&self, request: Request<pb::RetryRequest>) -> Answer<pb::Sweep> {
        let (caller, pb::RetryRequest { id, timeout, max_memory, max_states, max_tokens, threads }) = open(request)?;
        let limits = NewLimits { timeout, max_memory, max_states, max_tokens, threads };
        one(caller.retry(parse_id(Kind::Sweep, &id)?, limits).await?.into())
    }

    async fn set_job_priority(&self, request: Request<pb::PriorityRequest>) -> Answer<pb::Job> {
        one(job(set_priority(Kind::Job, request).await?)?)
    }

    async fn set_sweep_priority(&self, request: Request<pb::PriorityRequest>) -> Answer<pb::Sweep> {
        one(set_priority(Kind::Sweep, request).await?.into())
    }

    async fn delete_sweep(&self, request: Request<pb::Id>) -> Answer<pb::Deleted> {
        delete(Kind::Sweep, request).await
    }

    async fn get_sweep_submission(&self, request: Request<pb::Id>) -> Answer<pb::Submission> {
        submission(Kind::Sweep, request).await
    }

    async fn decode_file(&self, request: Request<pb::SavedFile>) -> Answer<pb::DecodedFile> {
        let (caller, file) = open(request)?;
        one(pb::DecodedFile { text: caller.decode_file(file.content).await? })
    }

    async fn list_sweep_results(&self, request: Request<pb::ListResultsRequest>) -> Answer<pb::PointPage> {
        let (caller, pb::ListResultsRequest { id, cursor, limit, failed, errors }) = open(request)?;
        let Page { items, next } =
            caller.page_of_points(parse_id(Kind::Sweep, &id)?, cursor, Wanted::new(failed, errors), limit).await?;
        let count = items.len();
        let points: Vec<pb::Point> = in_parts(items).next().unwrap_or_default();
        let next = if points.len() < count { points.last().map(|last| last.index + 1) } else { next };
        one(pb::PointPage { points, next })
    }

    async fn stream_sweep_results(&self, request: Request<pb::StreamResultsRequest>) -> Answer<Answers<pb::Point>> {
        let (caller, pb::StreamResultsRequest { id, cursor, failed, errors }) = open(request)?;
        let query = PointQuery { from: cursor, wanted: Wanted::new(failed, errors), follow: true };
        let (_, points) = caller.points(parse_id(Kind::Sweep, &id)?, query).await?;
        many(points.map_ok(|points| stream::iter(points).map(|point| Ok(point.into()))).try_flatten())
    }

    async fn get_sweep_csv(&self, request: Request<pb::Id>) -> Answer<Answers<pb::CsvPart>> {
        let (caller, id) = identify(Kind::Sweep, request)?;
        many(caller.csv(id).await?.map_ok(|text| stream::iter(csv_parts(&text)).map(Ok)).try_flatten())
    }

    async fn submit_search(&self, request: Request<pb::SubmitRequest>) -> Answer<pb::Search> {
        one(submit(Kind::Search, request).await?.into())
    }

    async fn get_search(&self, request: Request<pb::GetRequest>) -> Answer<pb::Search> {
        one(get(Kind::Search, request).await?.into())
    }

    async fn watch_search(&self, request: Request<pb::Id>) -> Answer<Answers<pb::Search>> {
        let (caller, id) = identify(Kind::Search, request)?;
        many(caller.watch(Kind::Search, id).await?.map_ok(Into::into))
    }

    async fn list_searches(&self, request: Request<pb::ListRequest>) -> Answer<pb::SearchList> {
        search_list(page(Kind::Search, request).await?)
    }

    async fn cancel_search(&self, request: Request<pb::Id>) -> Answer<pb::Search> {
        let (caller, id) = identify(Kind::Search, request)?;
        one(caller.cancel(Kind::Search, id).await?.into())
    }

    async fn resume_search(&self, request: Request<pb::ResumeRequest>) -> Answer<pb::Search> {
        let (caller, pb::ResumeRequest { id, evaluations, timeout }) = open(request)?;
        one(caller.resume(parse_id(Kind::Search, &id)?, SearchLimits { evaluations, timeout }).await?.into())
    }

    async fn set_search_priority(&self, request: Request<pb::PriorityRequest>) -> Answer<pb::Search> {
        one(set_priority(Kind::Search, request).await?.into())
    }

    async fn delete_search(&self, request: Request<pb::Id>) -> Answer<pb::Deleted> {
        delete(Kind::Search, request).await
    }

    async fn get_search_submission(&self, request: Request<pb::Id>) -> Answer<pb::Submission> {
        submission(Kind::Search, request).await
    }

    async fn get_front(&self, request: Request<pb::Id>) -> Answer<Answers<pb::FrontPart>> {
        let (caller, id) = identify(Kind::Search, request)?;
        many(stream::iter(front_parts(caller.front(id).await?)).map(Ok))
    }

    async fn get_front_csv(&self, request: Request<pb::Id>) -> Answer<Answers<pb::CsvPart>> {
        let (caller, id) = identify(Kind::Search, request)?;
        many(stream::iter(csv_parts(&caller.front(id).await?.to_csv())).map(Ok))
    }

    async fn get_cluster(&self, request: Request<pb::ClusterRequest>) -> Answer<pb::Cluster> {
        one(open_as_admin(request)?.0.cluster().await?.into())
    }

    async fn change_queue(&self, request: Request<pb::QueueChange>) -> Answer<pb::Cluster> {
        let (admin, pb::QueueChange { paused }) = open_as_admin(request)?;
        one(admin.change_queue(QueueChange { paused }).await?.into())
    }

    async fn change_owner(&self, request: Request<pb::OwnerChange>) -> Answer<pb::Cluster> {
        let (admin, pb::OwnerChange { name, paused, max_slots }) = open_as_admin(request)?;
        one(admin.change_owner(OwnerChange { name, paused, max_slots }).await?.into())
    }

    async fn change_worker(&self, request: Request<pb::WorkerChange>) -> Answer<pb::Cluster> {
        let (admin, pb::WorkerChange { name, draining }) = open_as_admin(request)?;
        one(admin.change_worker(WorkerChange { name, draining }).await?.into())
    }

    async fn list_all_jobs(&self, request: Request<pb::ListAllRequest>) -> Answer<pb::JobList> {
        job_list(page_of_all(Kind::Job, request).await?)
    }

    async fn list_all_sweeps(&self, request: Request<pb::ListAllRequest>) -> Answer<pb::SweepList> {
        sweep_list(page_of_all(Kind::Sweep, request).await?)
    }

    async fn cancel_any_job(&self, request: Request<pb::Id>) -> Answer<pb::Job> {
        one(job(cancel_any(Kind::Job, request).await?)?)
    }

    async fn cancel_any_sweep(&self, request: Request<pb::Id>) -> Answer<pb::Sweep> {
        one(cancel_any(Kind::Sweep, request).await?.into())
    }

    async fn list_all_searches(&self, request: Request<pb::ListAllRequest>) -> Answer<pb::SearchList> {
        search_list(page_of_all(Kind::Search, request).await?)
    }

    async fn cancel_any_search(&self, request: Request<pb::Id>) -> Answer<pb::Search> {
        one(cancel_any(Kind::Search, request).await?.into())
    }
}

fn one<T>(message: T) -> Answer<T> {
    Ok(Response::new(message))
}

fn many<T>(messages: impl Stream<Item = Result<T>> + Send + 'static) -> Answer<Answers<T>> {
    one(messages.map_err(Status::from).boxed())
}

fn open<T>(mut request: Request<T>) -> Result<(Caller, T)> {
    let caller = request.extensions_mut().remove().ok_or_else(|| Error::internal("a method is not guarded"))?;
    Ok((caller, request.into_inner()))
}

fn open_as_admin<T>(request: Request<T>) -> Result<(Admin, T)> {
    let (caller, request) = open(request)?;
    Ok((caller.into_admin()?, request))
}

fn identify(kind: Kind, request: Request<pb::Id>) -> Result<(Caller, Uuid)> {
    let (caller, request) = open(request)?;
    Ok((caller, parse_id(kind, &request.id)?))
}

async fn submit(kind: Kind, request: Request<pb::SubmitRequest>) -> Result<Record> {
    let in_metadata = request.metadata().get("idempotency-key").and_then(|key| key.to_str().ok()).map(str::to_owned);
    let (caller, pb::SubmitRequest { submission, wait_seconds, idempotency_key }) = open(request)?;
    let size = submission.as_ref().map_or(0, prost::Message::encoded_len);
    let read = || submission.unwrap_or_default().try_into();
    caller.submit(kind, size, read, idempotency_key.or(in_metadata), parse_wait(wait_seconds)?).await
}

async fn get(kind: Kind, request: Request<pb::GetRequest>) -> Result<Record> {
    let (caller, request) = open(request)?;
    caller.get(kind, parse_id(kind, &request.id)?, parse_wait(request.wait_seconds)?).await
}

async fn page(kind: Kind, request: Request<pb::ListRequest>) -> Result<Page<Record, Uuid>> {
    let (caller, request) = open(request)?;
    caller.list(kind, list_query(request)?).await
}

async fn page_of_all(kind: Kind, request: Request<pb::ListAllRequest>) -> Result<Page<Record, Uuid>> {
    let (admin, pb::ListAllRequest { query, owner }) = open_as_admin(request)?;
    admin.list(kind, owner, list_query(query.unwrap_or_default())?).await
}

fn list_query(pb::ListRequest { state, cursor, limit, label }: pb::ListRequest) -> Result<ListQuery> {
    let cursor = cursor.filter(|cursor| !cursor.is_empty());
    Ok(ListQuery { state: variant::<pb::State, _>("state", state)?, label, cursor, limit })
}

fn job_list(Page { items, next }: Page<Record, Uuid>) -> Answer<pb::JobList> {
    one(pb::JobList { jobs: items.into_iter().map(job).collect::<Result<_>>()?, next: next.map(String::from) })
}

fn sweep_list(Page { items, next }: Page<Record, Uuid>) -> Answer<pb::SweepList> {
    one(pb::SweepList { sweeps: list(items), next: next.map(String::from) })
}

fn search_list(Page { items, next }: Page<Record, Uuid>) -> Answer<pb::SearchList> {
    one(pb::SearchList { searches: list(items), next: next.map(String::from) })
}

async fn set_priority(kind: Kind, request: Request<pb::PriorityRequest>) -> Result<Record> {
    let (caller, pb::PriorityRequest { id, priority }) = open(request)?;
    caller.set_priority(kind, parse_id(kind, &id)?, priority).await
}

async fn cancel_any(kind: Kind, request: Request<pb::Id>) -> Result<Record> {
    let (admin, request) = open_as_admin(request)?;
    admin.cancel(kind, parse_id(kind, &request.id)?).await
}

async fn delete(kind: Kind, request: Request<pb::Id>) -> Answer<pb::Deleted> {
    let (caller, id) = identify(kind, request)?;
    caller.delete(kind, id).await?;
    one(pb::Deleted {})
}

async fn submission(kind: Kind, request: Request<pb::Id>) -> Answer<pb::Submission> {
    let (caller, id) = identify(kind, request)?;
    one(caller.submission(kind, id).await?.into())
}
