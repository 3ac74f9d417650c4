//! A search's saved state, and the batch that it waits for.
//!
//! An unfinished search has either one task that steers it, or a task for each chunk that is not done. Each write removes
//! the task that makes it and queues what follows in one transaction, so a crash anywhere leaves one or the other.

use std::time::Duration;

use adaptcheck_check::Diagnostic;
use sqlx::Row;
use uuid::Uuid;

use super::jobs::state;
use super::{Claim, Result, Retry, Session, Store, Topic, corrupt, count, millis};
use crate::service::packed::{Packed, to_json};
use crate::service::record::{Kind, State};
use crate::service::search::steering::{Saved, Step};
use crate::service::search::{Allowance, NewSearch, SearchStatus};

const ENQUEUE: &str = "INSERT INTO tasks (job_id, kind, owner, priority, memory, turn, queued_at, available_at, chunk)
    SELECT id, 'sweep', owner, priority, memory, 0, {now}, 0";

impl Claim {
    /// Whether this task of a search is the one that steers it.
    pub fn steers(&self) -> bool {
        self.chunk == 0
    }
}

impl Store {
    pub(super) async fn add_search(&self, transaction: &mut Session, id: Uuid, new: &NewSearch) -> Result<()> {
        let text =
            "INSERT INTO searches (job_id, limits, allowed, status, state, front) VALUES ($1, $2, $3, $4, $5, $6)";
        let (Allowance { limits, time }, status) = (new.allowance, to_json(&SearchStatus::default()));
        let insert =
            sql!(self, text, id.to_string(), to_json(&limits), millis(time), status, &new.state.0, &new.front.0);
        insert.execute(&mut *transaction).await?;
        self.enqueue_steering(transaction, id).await.map(drop)
    }

    /// False if the search still has a task, and so cannot be steered yet.
    async fn enqueue_steering(&self, transaction: &mut Session, id: Uuid) -> Result<bool> {
        let text =
            format!("{ENQUEUE}, 0 FROM jobs WHERE id = $1 AND NOT EXISTS (SELECT 1 FROM tasks WHERE job_id = $1)");
        Ok(sql!(self, &text, id.to_string()).execute(&mut *transaction).await?.rows_affected() == 1)
    }

    /// All that steering needs. It changes only while the search has no steering task. `None` if it was deleted.
    pub async fn saved_search(&self, claim: &Claim) -> Result<Option<Saved>> {
        let text = "SELECT state, limits, CAST(CASE WHEN deadline <= {now} THEN 1 ELSE 0 END AS BIGINT) AS late
            FROM searches WHERE job_id = $1";
        let Some(row) = sql!(self, text, claim.job.to_string()).fetch_optional(&self.reader).await? else {
            return Ok(None);
        };
        let text = "SELECT outcomes FROM search_chunks WHERE job_id = $1 ORDER BY chunk";
        let chunks = sql!(self, text, claim.job.to_string()).fetch_all(&self.reader).await?;
        let outcomes = chunks.iter().map(|chunk| Ok(chunk.try_get::<Option<_>, _>("outcomes")?.map(Packed)));
        Ok(Some(Saved {
            state: Packed(row.try_get("state")?),
            limits: serde_json::from_str(&row.try_get::<String, _>("limits")?).map_err(corrupt)?,
            outcomes: outcomes.collect::<Result<_>>()?,
            is_late: count(&row, "late")? == 1,
        }))
    }

    /// Stores a step, and queues the chunks that are not done or else ends the search. False if the claim no longer holds.
    pub async fn steer(&self, claim: &Claim, step: &Step) -> Result<bool> {
        let id = claim.job.to_string();
        let Some(mut transaction) = self.give_up_task(claim).await? else { return Ok(false) };
        let text = "UPDATE searches SET status = $2, front = $3, deadline = coalesce(deadline, {now} + allowed) WHERE job_id = $1";
        sql!(self, text, &id, to_json(&step.status), &step.front.0).execute(&mut transaction).await?;
        if let Some((state, chunks)) = &step.advance {
            sql!(self, "UPDATE searches SET state = $2 WHERE job_id = $1", &id, &state.0)
                .execute(&mut transaction)
                .await?;
            sql!(self, "DELETE FROM search_chunks WHERE job_id = $1", &id).execute(&mut transaction).await?;
            for (number, work) in (1_i64..).zip(chunks) {
                let text = "INSERT INTO search_chunks (job_id, chunk, work) VALUES ($1, $2, $3)";
                sql!(self, text, &id, number, &work.0).execute(&mut transaction).await?;
            }
        }
        if step.is_last {
            self.end(&mut transaction, Kind::Search, claim.job, State::Succeeded, None).await?;
        } else {
            let text = format!(
                "{ENQUEUE}, chunk FROM jobs JOIN search_chunks ON job_id = id WHERE id = $1 AND outcomes IS NULL ORDER BY chunk"
            );
            sql!(self, &text, &id).execute(&mut transaction).await?;
        }
        transaction.commit().await?;
        self.notifications.send(Topic::Work);
        self.notifications.send(Topic::Job(claim.job));
        Ok(true)
    }

    /// The work of a claimed chunk, and the time that its search has left. `None` if the chunk is gone.
    pub async fn search_chunk(&self, claim: &Claim) -> Result<Option<(Packed, Duration)>> {
        let text = "SELECT work, coalesce(deadline - {now}, allowed) AS remaining
            FROM search_chunks JOIN searches USING (job_id) WHERE job_id = $1 AND chunk = $2";
        let select = sql!(self, text, claim.job.to_string(), claim.chunk as i64);
        let Some(row) = select.fetch_optional(&self.reader).await? else { return Ok(None) };
        let remaining = row.try_get::<i64, _>("remaining")?.max(0).unsigned_abs();
        Ok(Some((Packed(row.try_get("work")?), Duration::from_millis(remaining))))
    }

    /// Stores the outcomes of a chunk, which has none if time ran out. False if the claim no longer holds.
    pub async fn end_search_chunk(&self, claim: &Claim, outcomes: Option<&Packed>) -> Result<bool> {
        let Some(mut transaction) = self.give_up_task(claim).await? else { return Ok(false) };
        if let Some(outcomes) = outcomes {
            let text = "UPDATE search_chunks SET outcomes = $3 WHERE job_id = $1 AND chunk = $2";
            sql!(self, text, claim.job.to_string(), claim.chunk as i64, &outcomes.0).execute(&mut transaction).await?;
        }
        let was_last = self.enqueue_steering(&mut transaction, claim.job).await?;
        transaction.commit().await?;
        if was_last {
            self.notifications.send(Topic::Work);
        }
        Ok(true)
    }

    /// Ends a search that cannot go on. False if the claim no longer holds.
    pub async fn fail_search(&self, claim: &Claim, error: &Diagnostic) -> Result<bool> {
        let Some(mut transaction) = self.give_up_task(claim).await? else { return Ok(false) };
        sql!(self, "DELETE FROM tasks WHERE job_id = $1", claim.job.to_string()).execute(&mut transaction).await?;
        self.end(&mut transaction, Kind::Search, claim.job, State::Failed, Some(error)).await?;
        transaction.commit().await?;
        self.notifications.send(Topic::Withdrawn(claim.job));
        self.notifications.send(Topic::Job(claim.job));
        Ok(true)
    }

    /// A transaction that has locked the search and removed the claimed task, if the claim still holds.
    async fn give_up_task(&self, claim: &Claim) -> Result<Option<Session>> {
        let mut transaction = self.writer.begin().await?;
        sql!(self, "SELECT id FROM jobs WHERE id = $1 {lock}", claim.job.to_string()).execute(&mut transaction).await?;
        Ok(self.remove_task(&mut transaction, claim).await?.then_some(transaction))
    }

    /// Queues an ended search again, with this input and allowance.
    pub async fn resume(
        &self,
        owner: &str,
        id: Uuid,
        input: &Packed,
        allowance: Allowance,
        max_unfinished: u64,
    ) -> Result<Retry> {
        let mut transaction = self.writer.begin().await?;
        let Some(row) = self.lock_owned(&mut transaction, owner, Kind::Search, id).await? else {
            return Ok(Retry::NotFound);
        };
        if !state(&row)?.has_ended() {
            return Ok(Retry::StillRunning);
        } else if self.unfinished(&mut transaction, owner, Kind::Search, max_unfinished).await? >= max_unfinished {
            return Ok(Retry::QueueFull);
        }
        let text = "UPDATE jobs SET state = 'queued', error = NULL, finished_at = NULL, input = $2 WHERE id = $1";
        sql!(self, text, id.to_string(), &input.0).execute(&mut transaction).await?;
        let text = "UPDATE searches SET limits = $2, allowed = $3, deadline = NULL WHERE job_id = $1";
        sql!(self, text, id.to_string(), to_json(&allowance.limits), millis(allowance.time))
            .execute(&mut transaction)
            .await?;
        self.enqueue_steering(&mut transaction, id).await?;
        transaction.commit().await?;
        self.notifications.send(Topic::Work);
        Ok(Retry::Done)
    }

    /// The report of a search so far.
    pub async fn front(&self, owner: &str, id: Uuid) -> Result<Option<Packed>> {
        let text = "SELECT owner, front FROM searches JOIN jobs ON id = job_id WHERE job_id = $1";
        match sql!(self, text, id.to_string()).fetch_optional(&self.reader).await? {
            Some(row) if row.try_get::<String, _>("owner")? == owner => Ok(Some(Packed(row.try_get("front")?))),
            _ => Ok(None),
        }
    }
}
