//! The tasks of a search: steering it, and evaluating a chunk of its batch.

use adaptcheck_check::Diagnostic;
use adaptcheck_check::search::{self, Chunk};
use tokio::time::timeout;

use super::{Stop, Task, persist, unexpected};
use crate::service::engine::{Engine, Finished, Order, Outcome};
use crate::service::packed::Packed;

/// What came of ordering a chunk.
enum Evaluation {
    /// A list of outcomes.
    Done(Packed),
    /// The search cannot go on.
    Refused(Diagnostic),
    /// Some design took the process with it.
    Fatal(Diagnostic),
}

impl Task<'_> {
    pub(super) async fn run_search_task(&self, engine: &mut Engine) -> Result<&'static str, Stop> {
        let (store, claim) = (&self.worker.store, self.claim);
        let failure = if claim.steers() { self.steer().await? } else { self.run_search_chunk(engine).await? };
        let Err(error) = failure else { return Ok("done") };
        self.save(|| store.fail_search(claim, &error)).await.map(|()| "failed")
    }

    async fn steer(&self) -> Result<Result<(), Diagnostic>, Stop> {
        let (store, claim) = (&self.worker.store, self.claim);
        if let Some(error) = self.exhausted() {
            return Ok(Err(error));
        } else if !claim.is_under_way {
            self.start(false).await?;
        }
        let saved = persist(|| store.saved_search(claim)).await?.ok_or(Stop::Lost)?;
        let step = tokio::task::spawn_blocking(move || saved.step()).await.map_err(broken)?.map_err(broken)?;
        self.save(|| store.steer(claim, &step)).await.map(Ok)
    }

    async fn run_search_chunk(&self, engine: &mut Engine) -> Result<Result<(), Diagnostic>, Stop> {
        let (store, claim) = (&self.worker.store, self.claim);
        let (work, remaining) = persist(|| store.search_chunk(claim)).await?.ok_or(Stop::Lost)?;
        let evaluated =
            if remaining.is_zero() { None } else { timeout(remaining, self.evaluate(engine, &work)).await.ok() };
        let outcomes = match evaluated.transpose()?.transpose() {
            Ok(outcomes) => outcomes,
            Err(error) => return Ok(Err(error)),
        };
        self.save(|| store.end_search_chunk(claim, outcomes.as_ref())).await.map(Ok)
    }

    /// The outcomes of a chunk. If it keeps killing its process, its designs run one at a time, so that few fail.
    async fn evaluate(&self, engine: &mut Engine, work: &Packed) -> Result<Result<Packed, Diagnostic>, Stop> {
        let evaluation = match self.exhausted() {
            Some(error) => Evaluation::Fatal(error),
            None => self.order_chunk(engine, work).await?,
        };
        let error = match evaluation {
            Evaluation::Done(outcomes) => return Ok(Ok(outcomes)),
            Evaluation::Refused(error) => return Ok(Err(error)),
            Evaluation::Fatal(error) => error,
        };
        let chunk: Chunk = work.parse().map_err(broken)?;
        let parts = chunk.divided();
        // A chunk that still fails may be taking the whole worker with it.
        if parts.is_empty() || self.claim.failures >= 2 * self.worker.settings.max_attempts {
            return Ok(chunk.lost(error).map(|outcome| Packed::json(&[outcome])));
        }
        let mut outcomes: Vec<search::Outcome> = Vec::new();
        for part in parts {
            match self.order_chunk(engine, &Packed::json(&part)).await {
                Ok(Evaluation::Done(done)) => outcomes.append(&mut done.parse().map_err(broken)?),
                Ok(Evaluation::Refused(error) | Evaluation::Fatal(error)) => outcomes.extend(part.lost(error)),
                Err(Stop::Crashed(reason)) => outcomes.extend(part.lost(Diagnostic::new("crashed", reason))),
                Err(stop) => return Err(stop),
            }
        }
        Ok(Ok(Packed::json(&outcomes)))
    }

    async fn order_chunk(&self, engine: &mut Engine, work: &Packed) -> Result<Evaluation, Stop> {
        self.open(engine).await?;
        let Finished { outcome, mut attachments, .. } = engine.order(&Order::Designs, Some(work), drop).await?;
        match (outcome, attachments.pop()) {
            (Outcome::Replied, Some(outcomes)) => Ok(Evaluation::Done(outcomes)),
            (Outcome::Refused(error), _) => Ok(Evaluation::Refused(error)),
            (Outcome::Overran(error), _) => Ok(Evaluation::Fatal(error)),
            (outcome, _) => Err(unexpected(&outcome)),
        }
    }
}

fn broken(error: impl std::fmt::Display) -> Stop {
    Stop::Crashed(format!("its saved state could not be used: {error}"))
}
