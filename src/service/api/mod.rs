//! The calls of the service, whatever the protocol. Each acts for an owner, to whom others' work does not exist.

mod admin;
mod extension;
mod monitoring;
mod operations;
mod results;
mod revocation;
mod searches;
mod validation;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use adaptcheck_check::Diagnostic;
use futures_util::stream::{self, BoxStream, StreamExt};
use tokio::sync::Semaphore;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

pub use admin::Admin;
pub use results::PointQuery;

use super::access::Identity;
use super::error::{Error, Fault, Result};
use super::labels;
use super::limits::Limits;
use super::lock;
use super::packed::Packed;
use super::record::{Job, Kind, Record, State};
use super::search::SearchOptions;
use super::store::{Admission, Filter, Retry, Store, Topic};
use super::submission::{Input, NewLimits, Prepared, Submission};
use validation::Validators;

/// The longest that one call waits for work to end.
const MAX_WAIT: Duration = Duration::from_secs(300);
/// A job that a call has waited for this long goes ahead of its owner's others. Quick ones are spared the statement.
const HURRY_AFTER: Duration = Duration::from_millis(200);
/// How long a submission that waits goes without reading its work, unless there is news.
const FIRST_LOOK: Duration = Duration::from_millis(100);
const MAX_PAGE: u32 = 1000;
const DEFAULT_PAGE: u32 = 100;
const MAX_KEY: usize = 255;
/// Decoding can take many times the size of a request, so larger ones take turns.
const LARGE_REQUEST: usize = 1 << 20;

pub struct Api {
    pub store: Store,
    pub limits: Limits,
    /// Cancelled when the server shuts down, which ends all waiting.
    pub closing: CancellationToken,
    validators: Validators,
    monitors: monitoring::Monitors,
    large_requests: Arc<Semaphore>,
}

/// The calls on behalf of one owner.
#[derive(Clone)]
pub struct Caller {
    api: Arc<Api>,
    owner: Arc<str>,
    identity: Arc<Identity>,
    /// What was ignored in this call.
    warnings: Arc<Mutex<Vec<Diagnostic>>>,
}

/// What a caller asks of a list.
pub struct ListQuery {
    pub state: Option<State>,
    /// `NAME=VALUE` or `NAME`, with commas between several, all of which must hold.
    pub label: Option<String>,
    pub cursor: Option<String>,
    pub limit: Option<u32>,
}

pub struct Page<T, Cursor> {
    pub items: Vec<T>,
    /// Where the next page starts, if there is one.
    pub next: Option<Cursor>,
}

impl Api {
    pub fn new(store: Store, limits: Limits, closing: CancellationToken) -> Arc<Self> {
        Arc::new(Self {
            store,
            validators: Validators::new(limits.validators.into(), limits.max_validation),
            monitors: monitoring::Monitors::default(),
            limits,
            closing,
            large_requests: Semaphore::new(1).into(),
        })
    }

    pub fn caller(self: &Arc<Self>, identity: Identity) -> Caller {
        let owner = identity.owner.as_str().into();
        Caller { api: self.clone(), owner, identity: identity.into(), warnings: Arc::default() }
    }

    /// The newest first. Without an `owner` it has the work of all.
    async fn list(&self, owner: Option<String>, kind: Kind, query: ListQuery) -> Result<Page<Record, Uuid>> {
        let limit = page_size(query.limit)?;
        let before = query.cursor.as_deref().map(str::parse).transpose();
        let before = before.map_err(|_| Error::malformed("the cursor is not one that a list gave"))?;
        let labels =
            labels::patterns(&query.label.unwrap_or_default()).map_err(|error| Error::malformed(error.message))?;
        let mut items = self.store.list(kind, &Filter { owner, state: query.state, labels, before }, limit + 1).await?;
        let more = items.len() > limit as usize;
        items.truncate(limit as usize);
        Ok(Page { next: items.last().filter(|_| more).map(|record| record.job.id), items })
    }

    /// Whether a new request would be served.
    pub async fn ready(&self) -> Result<()> {
        if self.closing.is_cancelled() {
            return Err(shutting_down());
        }
        let answer = tokio::time::timeout(Duration::from_secs(2), self.store.ping()).await;
        Ok(answer.unwrap_or(Err(sqlx::Error::PoolTimedOut))?)
    }
}

impl Caller {
    pub fn limits(&self) -> &Limits {
        &self.api.limits
    }

    /// Tells the caller, with the answer, of something in the call that has no effect.
    pub fn warn(&self, warning: Diagnostic) {
        lock(&self.warnings).push(warning);
    }

    pub fn warnings(&self) -> Vec<Diagnostic> {
        lock(&self.warnings).clone()
    }

    /// Queues work, and waits up to `wait` for it to end. `read` decodes the request, which has `size` bytes.
    pub async fn submit(
        &self,
        kind: Kind,
        size: usize,
        read: impl FnOnce() -> Result<Submission> + Send + 'static,
        key: Option<String>,
        wait: Duration,
    ) -> Result<Record> {
        if key.as_ref().is_some_and(|key| key.is_empty() || key.len() > MAX_KEY || key.contains(char::is_control)) {
            return Err(Error::malformed(format!("an idempotency key has 1 to {MAX_KEY} bytes of printable text")));
        }
        let caller = self.clone();
        let prepare = move || {
            let submission = read()?;
            submission.ignored_fields(kind).into_iter().for_each(|warning| caller.warn(warning));
            Ok(submission.prepare(kind, &caller.owner, key, caller.limits())?)
        };
        let id = match self.admit(self.in_turn(size, prepare).await?, wait).await? {
            Admission::Stored(id) => {
                tracing::info!(job_id = %id, kind = kind.name(), owner = &*self.owner, "submitted");
                id
            }
            Admission::Repeated(id) => id,
            Admission::KeyTaken => {
                return Err(
                    Fault::Invalid.error("idempotency_key_reused", "this idempotency key was used for another request")
                );
            }
            Admission::QueueFull => return Err(self.queue_full(kind)),
        };
        self.get(kind, id, wait).await
    }

    /// The text of a file, as a submission of the same bytes would read it. Nothing is stored.
    pub async fn decode_file(&self, bytes: Vec<u8>) -> Result<String> {
        self.in_turn(bytes.len(), move || Ok(adaptcheck_check::decode(&bytes))).await
    }

    /// Runs `work` on a request of `size` bytes. Large ones run one at a time.
    async fn in_turn<T: Send + 'static>(
        &self,
        size: usize,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let turn = if size > LARGE_REQUEST { self.api.large_requests.clone().acquire_owned().await.ok() } else { None };
        blocking(move || {
            let _turn = turn;
            work()
        })
        .await
    }

    async fn admit(&self, Prepared { mut job, samples }: Prepared, wait: Duration) -> Result<Admission> {
        let store = &self.api.store;
        if let Some(admission) = store.recognise(&job).await? {
            return Ok(admission);
        }
        if !job.replaces_cached
            && job.kind != Kind::Search
            && let Some(admission) = store.reuse(&job).await?
        {
            return Ok(admission);
        }
        self.api.validators.validate(&job, samples).await?;
        if job.kind == Kind::Sweep && !job.replaces_cached {
            job.reused = extension::known_results(store, &job).await?;
        }
        let admission = store.submit(&job, self.max_unfinished(job.kind)).await?;
        if let Admission::Stored(id) = admission
            && !wait.is_zero()
        {
            // To read it now would only tell that it is queued.
            let mut news = store.notifications.subscribe(Topic::Job(id));
            tokio::time::timeout(wait.min(FIRST_LOOK), news.next()).await.ok();
        }
        Ok(admission)
    }

    /// The work as soon as it has ended, or as it is after `wait`.
    pub async fn get(&self, kind: Kind, id: Uuid, wait: Duration) -> Result<Record> {
        tokio::select! {
            record = self.await_end(kind, id, wait) => record,
            refusal = self.revocation() => Err(refusal),
        }
    }

    async fn await_end(&self, kind: Kind, id: Uuid, wait: Duration) -> Result<Record> {
        let deadline = Instant::now() + wait.min(MAX_WAIT);
        let mut news = self.api.store.notifications.subscribe(Topic::Job(id));
        let mut record = self.read(kind, id).await?;
        let mut hurry_at = Some(Instant::now() + HURRY_AFTER).filter(|_| kind == Kind::Job);
        while !record.job.state.has_ended() && Instant::now() < deadline && !self.api.closing.is_cancelled() {
            let wake_at = hurry_at.map_or(deadline, |time| time.min(deadline));
            self.api.closing.run_until_cancelled(tokio::time::timeout_at(wake_at, news.next())).await;
            if hurry_at.take_if(|time| *time <= Instant::now()).is_some() && record.job.state == State::Queued {
                self.api.store.hurry(id).await.ok();
            }
            record = self.read_again(kind, id).await?.unwrap_or(record);
        }
        Ok(record)
    }

    /// The work as it is now, and again whenever it changes, until it has ended.
    pub async fn watch(&self, kind: Kind, id: Uuid) -> Result<BoxStream<'static, Result<Record>>> {
        let news = self.api.store.notifications.subscribe(Topic::Job(id));
        let first = self.read(kind, id).await?;
        if first.job.state == State::Queued {
            self.api.store.hurry(id).await.ok();
        }
        let changes =
            stream::try_unfold((self.clone(), news, first.version()), move |(caller, mut news, seen)| async move {
                while !seen.0.has_ended() {
                    caller.api.closing.run_until_cancelled(news.next()).await.ok_or_else(shutting_down)?;
                    if let Some(record) = caller.read_again(kind, id).await?.filter(|record| record.version() != seen) {
                        let seen = record.version();
                        return Ok(Some((record, (caller, news, seen))));
                    }
                }
                Ok(None)
            });
        Ok(self.until_revoked(stream::iter([Ok(first)]).chain(changes)))
    }

    /// The newest first.
    pub async fn list(&self, kind: Kind, query: ListQuery) -> Result<Page<Record, Uuid>> {
        self.api.list(Some(self.owner.to_string()), kind, query).await
    }

    /// What was submitted, with the limits that it runs under. A sweep's list of points is left out.
    pub async fn submission(&self, kind: Kind, id: Uuid) -> Result<Submission> {
        let input = self.input(kind, id).await?;
        let Input { request, grid, only, operation, statistics, search, .. } =
            blocking(move || Ok(input.parse()?)).await?;
        let (search, ranges) = search.map(SearchOptions::of).unzip();
        let job = self.read(kind, id).await?.job;
        let priority = Some(job.priority).filter(|&priority| priority != 0);
        Ok(Submission {
            priority,
            labels: job.labels,
            operation,
            search,
            ..Submission::new(request, ranges.unwrap_or(grid), only).with_statistics(statistics)
        })
    }

    /// Work that has already ended stays as it is.
    pub async fn cancel(&self, kind: Kind, id: Uuid) -> Result<Record> {
        self.api.store.cancel(&self.owner, kind, id).await?;
        let record = self.read(kind, id).await?;
        tracing::info!(job_id = %id, state = record.job.state.name(), "asked to cancel");
        Ok(record)
    }

    pub async fn delete(&self, kind: Kind, id: Uuid) -> Result<()> {
        self.api.store.delete(&self.owner, kind, id).await?.then_some(()).ok_or_else(|| missing(kind))?;
        tracing::info!(job_id = %id, "deleted");
        Ok(())
    }

    /// Runs a sweep's failed points again, and those that a cancel left out.
    pub async fn retry(&self, id: Uuid, limits: NewLimits) -> Result<Record> {
        let input = if limits == NewLimits::default() { None } else { Some(self.input_with(id, limits).await?) };
        let verdict = self.api.store.retry(&self.owner, id, input.as_ref(), self.max_unfinished(Kind::Sweep)).await?;
        self.queued_again(Kind::Sweep, id, verdict).await
    }

    async fn queued_again(&self, kind: Kind, id: Uuid, verdict: Retry) -> Result<Record> {
        match verdict {
            Retry::NotFound => Err(missing(kind)),
            Retry::StillRunning => {
                Err(Fault::Conflict.error("not_finished", format!("the {} has not ended yet", kind.name())))
            }
            Retry::QueueFull => Err(self.queue_full(kind)),
            Retry::Done => self.read(kind, id).await,
        }
    }

    /// A sweep's input with other limits.
    async fn input_with(&self, id: Uuid, limits: NewLimits) -> Result<Packed> {
        let (caller, input) = (self.clone(), self.input(Kind::Sweep, id).await?);
        blocking(move || {
            let mut input: Input = input.parse()?;
            caller.limits().change(&mut input.request.options, limits)?;
            Ok(Packed::json(&input))
        })
        .await
    }

    /// Moves work ahead of its owner's other work, or behind it.
    pub async fn set_priority(&self, kind: Kind, id: Uuid, priority: i32) -> Result<Record> {
        self.api.store.set_priority(&self.owner, kind, id, priority).await?;
        self.read(kind, id).await
    }

    async fn input(&self, kind: Kind, id: Uuid) -> Result<Packed> {
        self.api.store.input(&self.owner, kind, id).await?.ok_or_else(|| missing(kind))
    }

    async fn read(&self, kind: Kind, id: Uuid) -> Result<Record> {
        let mut record = self.api.store.get(&self.owner, kind, id).await?.ok_or_else(|| missing(kind))?;
        record.job.warnings = self.warnings();
        Ok(record)
    }

    /// `None` while the database is away, which those who wait can sit out.
    async fn read_again(&self, kind: Kind, id: Uuid) -> Result<Option<Record>> {
        match self.read(kind, id).await {
            Err(error) if error.fault == Fault::Unavailable => Ok(None),
            record => record.map(Some),
        }
    }

    fn max_unfinished(&self, kind: Kind) -> u64 {
        match kind {
            Kind::Job => self.limits().max_queued_jobs,
            Kind::Sweep | Kind::Search => self.limits().max_queued_sweeps,
        }
    }

    fn queue_full(&self, kind: Kind) -> Error {
        let (most, kind) = (self.max_unfinished(kind), if kind == Kind::Job { "jobs" } else { "sweeps and searches" });
        Fault::QueueFull
            .error("queue_full", format!("you have {most} unfinished {kind}, the most that this server allows"))
    }
}

/// An id that is no UUID names nothing.
pub fn parse_id(kind: Kind, text: &str) -> Result<Uuid> {
    text.parse().map_err(|_| missing(kind))
}

pub fn parse_wait(seconds: f64) -> Result<Duration> {
    if seconds >= 0.0 {
        Ok(Duration::from_secs_f64(seconds.min(MAX_WAIT.as_secs_f64())))
    } else {
        Err(Error::malformed("the wait is a number of seconds, 0 or more"))
    }
}

/// Runs work whose cost grows with a user's input.
pub async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(Error::internal)?
}

fn page_size(limit: Option<u32>) -> Result<u32> {
    let limit = limit.unwrap_or(DEFAULT_PAGE);
    (1..=MAX_PAGE)
        .contains(&limit)
        .then_some(limit)
        .ok_or_else(|| Error::malformed(format!("a page has 1 to {MAX_PAGE} items")))
}

fn missing(kind: Kind) -> Error {
    Error::not_found(format!("there is no such {}", kind.name()))
}

/// The error for a job that lacks the `results` which were asked for, and may get them yet.
fn without_results(job: &Job, results: &str) -> Error {
    let message = format!("the job has no {results}: its state is {}", job.state.name());
    if job.state.has_ended() { Error::not_found(message) } else { Fault::Conflict.error("not_finished", message) }
}

fn shutting_down() -> Error {
    Fault::Unavailable.error("unavailable", "the server is shutting down")
}
