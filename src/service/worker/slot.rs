//! One slot of a worker: claim, run under a lease, store the outcome.

mod search;

use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use adaptcheck_check::{Diagnostic, Progress};
use tokio::sync::{Mutex, watch};
use tokio::time::{sleep, timeout};
use tracing::{Instrument, info, warn};

use super::Worker;
use crate::service::build_id::build_id;
use crate::service::engine::{Crash, Engine, Finished, Order, Outcome};
use crate::service::operation::PackedFile;
use crate::service::packed::Packed;
use crate::service::record::Kind;
use crate::service::store::{self, Answer, Batch, Claim, Release, Then, Topic};

/// How long a sweep runs before it stores its results and looks whether other work waits.
const SLICE: Duration = Duration::from_millis(500);
/// The least time between two looks at whether new work should cut a slice short. It doubles with each look in vain.
const GLANCE: Duration = Duration::from_millis(10);
/// A job that ends this soon is never marked as running, which spares it a commit.
const QUICK: Duration = Duration::from_millis(50);
/// The least time between two reports of progress.
const PROGRESS: Duration = Duration::from_millis(250);

/// Why a task was left unfinished.
enum Stop {
    /// It was cancelled, or has gone to another worker.
    Lost,
    Leaving,
    MakingWay,
    /// It needs a worker with so many bytes, and there is one.
    Outgrown(u64),
    Crashed(String),
}

impl From<Crash> for Stop {
    fn from(Crash(reason): Crash) -> Self {
        Self::Crashed(reason)
    }
}

pub(super) async fn serve(worker: Arc<Worker>) {
    let mut engine = Engine::default();
    while let Some(claim) = next_claim(&worker, &mut engine).await {
        let span = tracing::info_span!("task", job_id = %claim.job, kind = claim.kind.name(), chunk = claim.chunk);
        attend(&worker, &mut engine, &claim).instrument(span).await;
    }
}

/// Waits for a task. `None` once the worker stops.
async fn next_claim(worker: &Worker, engine: &mut Engine) -> Option<Claim> {
    let mut work = worker.store.notifications.subscribe(Topic::Work);
    let mut looking = None;
    while !worker.stopping.is_cancelled() {
        match worker.store.claim(&worker.profile).await {
            Ok(Some(claim)) => return Some(claim),
            Ok(None) => engine.shed(),
            Err(error) => warn!(%error, "cannot claim work"),
        }
        looking = looking.or_else(|| worker.looking.try_lock().ok());
        if looking.is_some() {
            worker.stopping.run_until_cancelled(work.next()).await;
        } else {
            // The slot before this one has found work when it lets go, and there may be more.
            looking = Some(worker.looking.lock().await);
        }
    }
    None
}

async fn attend(worker: &Worker, engine: &mut Engine, claim: &Claim) {
    let _meter = worker.ledger.meter(&claim.lane);
    let (progress, news) = watch::channel(None);
    let (task, started) = (Task { worker, claim, progress, storing: Mutex::default() }, Instant::now());
    let lost = async {
        task.keep_lease(news).await;
        // The task is also gone when its own completion has just committed, so let that finish.
        drop(task.storing.lock().await);
    };
    let drained = async {
        worker.stopping.cancelled().await;
        sleep(worker.settings.drain).await;
    };
    let outcome = tokio::select! {
        outcome = task.run(engine) => outcome,
        () = lost => Err(Stop::Lost),
        () = drained => Err(Stop::Leaving),
    };
    let release = match &outcome {
        Ok(outcome) => return info!(outcome, seconds = started.elapsed().as_secs_f64(), "finished"),
        Err(Stop::Lost) => return info!("dropped: it was cancelled, or its lease ran out"),
        Err(Stop::Leaving) => {
            info!("handing back");
            Release::Leaving
        }
        Err(Stop::MakingWay) => Release::Leaving,
        Err(Stop::Outgrown(memory)) => {
            info!(memory, "moving to a larger worker");
            Release::Outgrown(*memory)
        }
        Err(Stop::Crashed(reason)) => {
            warn!(reason, failures = claim.failures + 1, "crashed");
            let back_off =
                if claim.failures + 1 < worker.settings.max_attempts { 250 << claim.failures.min(8) } else { 0 };
            Release::Crashed { reason, back_off: Duration::from_millis(back_off) }
        }
    };
    // If this fails, the lease runs out instead.
    if let Err(error) = worker.store.release(claim, &release).await {
        warn!(%error, "cannot hand back");
    }
}

struct Task<'a> {
    worker: &'a Worker,
    claim: &'a Claim,
    progress: watch::Sender<Option<Progress>>,
    /// Held while results are being stored.
    storing: Mutex<()>,
}

impl Task<'_> {
    /// Returns when the lease is lost. While the database is away the work goes on, and the fence decides later.
    async fn keep_lease(&self, mut news: watch::Receiver<Option<Progress>>) {
        let (store, lease) = (&self.worker.store, self.worker.settings.lease);
        let mut withdrawn = store.notifications.subscribe(Topic::Withdrawn(self.claim.job));
        loop {
            let progress = async {
                sleep(PROGRESS).await;
                news.changed().await.ok();
                news.borrow_and_update().clone()
            };
            let progress = tokio::select! {
                progress = progress => progress,
                () = withdrawn.notified() => None,
                () = sleep(self.worker.beat()) => None,
            };
            // A connection that has fallen silent must be replaced before the lease is over.
            let patience = (lease / 3).max(Duration::from_secs(3));
            match timeout(patience, store.heartbeat(self.claim, lease, progress.as_ref())).await {
                Ok(Ok(true)) => {}
                Ok(Ok(false)) => return,
                Ok(Err(error)) => warn!(%error, "cannot renew the lease"),
                Err(_) => warn!("cannot renew the lease: the database did not answer"),
            }
        }
    }

    async fn run(&self, engine: &mut Engine) -> Result<&'static str, Stop> {
        if engine.sweep() != Some(self.claim.job) {
            engine.shed();
        }
        match self.claim.kind {
            Kind::Job => self.run_job(engine).await,
            Kind::Sweep => self.run_chunk(engine).await.map(|()| "done"),
            Kind::Search => self.run_search_task(engine).await,
        }
    }

    async fn run_job(&self, engine: &mut Engine) -> Result<&'static str, Stop> {
        let outcome = match self.exhausted() {
            Some(error) => Err(error),
            None => self.answer(engine).await?,
        };
        self.save(|| self.worker.store.complete(self.claim, &outcome, build_id())).await?;
        Ok(if outcome.is_ok() { "succeeded" } else { "failed" })
    }

    async fn answer(&self, engine: &mut Engine) -> Result<Result<Answer, Diagnostic>, Stop> {
        let input = if let Some(input) = &self.claim.input { input.clone() } else { self.start(true).await? };
        let on_progress = |progress| self.progress.send_modify(|last| *last = Some(progress));
        let order = Order::Check(self.worker.capacity);
        let mut check = pin!(async { Ok::<_, Stop>(engine.order(&order, Some(&input), on_progress).await?) });
        let Finished { outcome, attachments, outgrown } = match timeout(QUICK, &mut check).await {
            Ok(finished) => finished?,
            Err(_) if self.claim.input.is_some() => tokio::try_join!(check, self.start(false))?.0,
            Err(_) => check.await?,
        };
        if outgrown && let Some(memory) = self.larger_worker().await? {
            return Err(Stop::Outgrown(memory));
        }
        let mut attachments = attachments.into_iter();
        match outcome {
            Outcome::Answered { has_report, places, files, reusable } => {
                let report = if has_report { attachments.next() } else { None };
                let witnesses = places.into_iter().zip(attachments.by_ref()).collect();
                let with_parts =
                    |(entry, count)| PackedFile { entry, parts: attachments.by_ref().take(count).collect() };
                Ok(Ok(Answer { report, witnesses, files: files.into_iter().map(with_parts).collect(), reusable }))
            }
            Outcome::Refused(error) | Outcome::Overran(error) => Ok(Err(error)),
            outcome => Err(unexpected(&outcome)),
        }
    }

    async fn run_chunk(&self, engine: &mut Engine) -> Result<(), Stop> {
        let (store, claim, started) = (&self.worker.store, self.claim, Instant::now());
        let mut chunk = persist(|| store.chunk(claim)).await?.ok_or(Stop::Lost)?;
        engine.expect_revision(chunk.revision);
        // Opening the sweep starts it too. But the process may still have it open from before a retry.
        if engine.sweep() == Some(claim.job) && !claim.is_under_way {
            self.start(false).await?;
        }
        // A first crash may be the fault of any point. After it they run one at a time, so the next has a known cause.
        let mut slice = if claim.failures == 0 { SLICE } else { Duration::ZERO };
        let mut verdict = self.exhausted().filter(|_| claim.failures > 1);
        let mut kept_until = started;
        while let Some(&index) = chunk.missing.first() {
            self.open(engine).await?;
            let order = match verdict.take() {
                Some(error) => Order::GiveUp { index, chunk_start: chunk.first, error },
                None => Order::Points { indices: chunk.missing.clone(), chunk_start: chunk.first, slice },
            };
            let Finished { outcome, attachments, outgrown } =
                engine.order_until(&order, chunk.listed.as_ref(), drop, self.outranked(kept_until)).await?;
            let larger = if outgrown { self.larger_worker().await? } else { None };
            let runs = match outcome {
                Outcome::Batches { runs, setup } => {
                    // A state space that was just built is used for as long again before it is given up.
                    kept_until = kept_until.max(started + setup * 2);
                    runs
                }
                Outcome::Overran(error) => {
                    if let Some(memory) = larger {
                        return Err(Stop::Outgrown(memory));
                    }
                    verdict = slice.is_zero().then_some(error);
                    slice = Duration::ZERO;
                    continue;
                }
                outcome => return Err(unexpected(&outcome)),
            };
            let batch = |((points, failed), results)| Batch { points, failed, results };
            let mut batches: Vec<_> = runs.into_iter().zip(attachments).map(batch).collect();
            if let Some(memory) = larger {
                batches.pop();
                self.save(|| store.checkpoint(claim, &batches, Then::Continue, build_id())).await?;
                return Err(Stop::Outgrown(memory));
            }
            let end = batches.last().map_or(0, |batch| batch.points.end);
            chunk.missing.retain(|&index| index >= end);
            let then = if chunk.missing.is_empty() { Then::Finish } else { Then::Continue };
            self.save(|| store.checkpoint(claim, &batches, then, build_id())).await?;
            if then == Then::Finish {
                return Ok(());
            } else if self.worker.stopping.is_cancelled() {
                return Err(Stop::Leaving);
            }
            if Instant::now() >= kept_until && store.must_make_way(&self.worker.profile, claim).await.unwrap_or(false) {
                return Err(Stop::MakingWay);
            }
        }
        self.save(|| store.checkpoint(claim, &[], Then::Finish, build_id())).await
    }

    /// Gives the process the input of this sweep or search, unless it has it.
    async fn open(&self, engine: &mut Engine) -> Result<(), Stop> {
        if engine.sweep() != Some(self.claim.job) {
            let input = self.start(true).await?;
            let opened = engine.order(&Order::Open(self.worker.capacity), Some(&input), drop).await?;
            let Outcome::Accepted = opened.outcome else { return Err(unexpected(&opened.outcome)) };
            engine.set_sweep(self.claim.job);
        }
        Ok(())
    }

    /// Returns once work has arrived that deserves this slot more, but not before `earliest`.
    async fn outranked(&self, earliest: Instant) {
        let (mut work, mut pause) = (self.worker.store.notifications.subscribe(Topic::Work), GLANCE);
        tokio::time::sleep_until(earliest.into()).await;
        loop {
            work.notified().await;
            // An idle slot may take the new work in the meantime.
            sleep(pause).await;
            let (store, profile, claim) = (self.worker.store.clone(), self.worker.profile.clone(), self.claim.clone());
            // In a task of its own, since a statement that is dropped half-way costs its connection.
            if let Ok(Ok(true)) = tokio::spawn(async move { store.must_make_way(&profile, &claim).await }).await {
                return;
            }
            pause *= 2;
        }
    }

    /// The memory to ask for, if some worker has enough more than this one to be worth another run.
    async fn larger_worker(&self) -> Result<Option<u64>, Stop> {
        let memory = self.worker.capacity.memory.saturating_add(self.worker.capacity.memory / 4);
        Ok(persist(|| self.worker.store.has_worker_with(memory)).await?.then_some(memory))
    }

    /// Stores results by a call that tells whether the claim still holds.
    async fn save<F: Future<Output = store::Result<bool>>>(&self, call: impl Fn() -> F) -> Result<(), Stop> {
        let _storing = self.storing.lock().await;
        persist(call).await?.then_some(()).ok_or(Stop::Lost)
    }

    async fn start(&self, with_input: bool) -> Result<Packed, Stop> {
        persist(|| self.worker.store.start(self.claim, with_input)).await?.ok_or(Stop::Lost)
    }

    /// The error for work that has used up its attempts.
    fn exhausted(&self) -> Option<Diagnostic> {
        let (failures, reason) = (self.claim.failures, self.claim.last_failure.as_deref()?);
        let message = format!("given up after {failures} attempts; in the last one, {reason}");
        (failures >= self.worker.settings.max_attempts).then(|| Diagnostic::new("crashed", message))
    }
}

fn unexpected(outcome: &Outcome) -> Stop {
    Stop::Crashed(format!("its process answered out of turn: {outcome:?}"))
}

/// Repeats a call to the store for as long as the database is away.
async fn persist<T, F: Future<Output = store::Result<T>>>(call: impl Fn() -> F) -> Result<T, Stop> {
    loop {
        match call().await {
            Ok(value) => return Ok(value),
            Err(error) if store::is_transient(&error) => warn!(%error, "waiting for the database"),
            Err(error) => {
                tracing::error!(%error, "the store refused");
                return Err(Stop::Crashed("the store refused its result".into()));
            }
        }
        sleep(Duration::from_millis(500)).await;
    }
}
