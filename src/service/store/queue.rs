//! The queue. A claim leases a task and raises its `attempt`, and all that a worker then writes is fenced by it.
//!
//! `scheduling` decides which task is next. The column `turn` is read only by workers of release 0.1.0.

use std::time::Duration;

use adaptcheck_check::{Diagnostic, Progress};
use sqlx::any::AnyRow;
use sqlx::{Error, Row, SqlSafeStr};
use uuid::Uuid;

use super::jobs::{id, kind, place_number};
use super::scheduling::{IN_LANE, claimable, lane};
use super::statistics::count_ended_job;
use super::{Lane, Profile, Result, Session, Statement, Store, Topic, bytes, count, millis};
use crate::service::operation::PackedFile;
use crate::service::packed::{Packed, to_json};
use crate::service::record::{Kind, Place, State};

/// The columns that a `Claim` is read from.
const CLAIM: &str = "id, attempt, job_id, chunk, failures, last_failure, owner, lane,
    CASE WHEN kind = 'job' THEN 'job'
        ELSE coalesce((SELECT operation FROM jobs WHERE jobs.id = job_id), 'sweep') END AS kind,
    coalesce(claimed_at, queued_at) AS since,
    CASE WHEN kind = 'job' AND attempt = 1 THEN (SELECT input FROM jobs WHERE jobs.id = job_id) END AS input,
    CASE WHEN kind = 'sweep' THEN (SELECT state FROM jobs WHERE jobs.id = job_id) END AS sweep_state";

/// Records the start of a job whose first attempt ends before `start` was called. The claim was made at `{since}`.
const LATE_START: &str =
    "started_at = coalesce(started_at, {since}), attempts = CASE WHEN attempts = 0 THEN 1 ELSE attempts END";

/// Whether the task `$1` is still held under the attempt `$2`.
const HELD: &str = "id = $1 AND attempt = $2 AND worker IS NOT NULL";

/// The lowest seat that none of the owner's running tasks has, or NULL for an owner without a cap.
const FREE_SEAT: &str = "(SELECT (
        SELECT min(free) FROM (SELECT CAST(0 AS BIGINT) AS free
            UNION ALL SELECT seat + 1 FROM tasks AS held WHERE owner = name AND worker IS NOT NULL) AS seats
        WHERE NOT EXISTS (SELECT 1 FROM tasks AS held WHERE owner = name AND worker IS NOT NULL AND seat = free))
    FROM owners WHERE name = tasks.owner AND max_slots IS NOT NULL)";

/// The lease on a task.
#[derive(Clone, Debug, PartialEq)]
pub struct Claim {
    pub(super) task: i64,
    pub(super) attempt: i64,
    pub job: Uuid,
    pub kind: Kind,
    pub chunk: u64,
    /// How many attempts in a row ended in a crash or an expired lease, and what ended the last one.
    pub failures: u64,
    pub last_failure: Option<String>,
    pub lane: Lane,
    /// When it was made, on the database's clock.
    since: i64,
    /// A single job's input, on its first attempt. A quick job then needs no call to `start`.
    pub input: Option<Packed>,
    /// Whether the task belongs to a sweep or a search that is already marked as running.
    pub is_under_way: bool,
}

/// A job's report, the witnesses that it only summarises, and its files.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Answer {
    pub report: Option<Packed>,
    pub witnesses: Vec<(Place, Packed)>,
    pub files: Vec<PackedFile>,
    /// False if a limit cut it short, so that another run might get further.
    pub reusable: bool,
}

/// Why a task goes back to the queue.
pub enum Release<'a> {
    /// The worker stops, or makes way for other work. The task keeps its place.
    Leaving,
    /// The task needs a worker with at least so many bytes.
    Outgrown(u64),
    /// The lease has run out.
    Expired,
    Crashed {
        reason: &'a str,
        back_off: Duration,
    },
}

impl Store {
    /// Queues the chunks that lack results.
    pub(super) async fn enqueue_chunks(&self, transaction: &mut Session, id: Uuid, chunks: u64) -> Result<()> {
        let text =
            "WITH RECURSIVE chunks (chunk) AS (SELECT CAST(0 AS BIGINT) UNION ALL SELECT chunk + 1 FROM chunks WHERE chunk + 1 < $2)
            INSERT INTO tasks (job_id, kind, owner, chunk, priority, memory, turn, queued_at, available_at)
            SELECT $1, 'sweep', owner, chunk, priority, memory, 0, {now}, 0
            FROM chunks, jobs
            WHERE id = $1 AND chunk * chunk_size + (
                SELECT coalesce(sum(last_point - first_point + 1), 0) FROM batches
                WHERE job_id = $1 AND last_point >= chunk * chunk_size AND last_point < (chunk + 1) * chunk_size
            ) < CASE WHEN chunk + 1 = $2 THEN points ELSE (chunk + 1) * chunk_size END
            ORDER BY chunk";
        sql!(self, text, id.to_string(), chunks as i64).execute(&mut *transaction).await.map(drop)
    }

    /// Leases the most deserving task that this worker may run.
    pub async fn claim(&self, worker: &Profile) -> Result<Option<Claim>> {
        let text = self.claim_text.get_or_init(|| self.dialect.spell(&self.claim_statement()).into_sql_str());
        loop {
            let query = sqlx::query(text.clone()).bind(&worker.name).bind(bytes(worker.memory));
            match Statement(query.bind(0_i64).bind(millis(worker.lease))).fetch_optional(&self.writer).await {
                // Another worker has just taken the same seat of a capped owner.
                Err(Error::Database(error)) if error.is_unique_violation() => {}
                row => return row?.as_ref().map(read_claim).transpose(),
            }
        }
    }

    fn claim_statement(&self) -> String {
        let (ranking, claimable) = (self.ranking(), claimable());
        // Other workers may be taking the last tasks of the first lanes. The limits keep the lanes in their order, and
        // keep the planner from copying the subquery that locks a task.
        let take = format!(
            "UPDATE tasks SET attempt = attempt + 1, worker = $1, claimed_at = {{now}}, lease = $4,
                available_at = {{now}} + $4, progress = NULL, seat = {FREE_SEAT}
            WHERE id = (SELECT task FROM (
                SELECT (SELECT id FROM tasks WHERE lane = ranked.lane AND {claimable}
                    ORDER BY {IN_LANE} LIMIT 1 {{skip_locked}}) AS task
                FROM ({ranking} LIMIT 16) AS ranked LIMIT 16) AS free WHERE task IS NOT NULL LIMIT 1)
            RETURNING {CLAIM}"
        );
        // The claim of a single job does not wait for the disk. If a crash of Postgres undoes it, the job may run twice,
        // but only one completion finds its task. Two holders of a chunk could store overlapping batches.
        let unsynced = ", CASE WHEN kind = 'job' THEN set_config('synchronous_commit', 'off', true) END AS commits";
        take + self.dialect.pick(unsynced, "")
    }

    /// Hands back the tasks whose leases have run out and were no longer than `longest`. Returns their jobs.
    pub async fn free_expired(&self, longest: Duration) -> Result<Vec<Uuid>> {
        let text =
            format!("SELECT {CLAIM} FROM tasks WHERE worker IS NOT NULL AND available_at <= {{now}} AND lease <= $1");
        let mut jobs = Vec::new();
        for row in sql!(self, &text, millis(longest)).fetch_all(&self.reader).await? {
            let claim = read_claim(&row)?;
            if self.release(&claim, &Release::Expired).await? {
                jobs.push(claim.job);
            }
        }
        Ok(jobs)
    }

    /// Marks the job as running, and returns its input if asked. `None` if the job has ended meanwhile.
    ///
    /// It sends no notification: one follows soon, with the first progress or the result.
    pub async fn start(&self, claim: &Claim, with_input: bool) -> Result<Option<Packed>> {
        let text = "UPDATE jobs SET state = 'running', started_at = coalesce(started_at, $4),
                attempts = CASE WHEN attempts < $2 THEN $2 ELSE attempts END
            WHERE id = $1 AND finished_at IS NULL
            RETURNING CASE WHEN $3 = 1 THEN input END AS input";
        let start = sql!(self, text, claim.job.to_string(), claim.attempt, i64::from(with_input), claim.since);
        let Some(row) = start.fetch_optional(&self.writer).await? else { return Ok(None) };
        Ok(Some(Packed(row.try_get::<Option<_>, _>("input")?.unwrap_or_default())))
    }

    /// Extends the lease. False if the task was cancelled or has gone to another worker.
    pub async fn heartbeat(&self, claim: &Claim, lease: Duration, progress: Option<&Progress>) -> Result<bool> {
        let text =
            format!("UPDATE tasks SET available_at = {{now}} + $3, progress = coalesce($4, progress) WHERE {HELD}");
        let extend = sql!(self, &text, claim.task, claim.attempt, millis(lease), progress.map(to_json));
        let held = extend.execute(&self.writer.urgent()).await?.rows_affected() == 1;
        if held && progress.is_some() {
            self.notifications.send(Topic::Job(claim.job));
        }
        Ok(held)
    }

    /// Stores a single job's outcome and removes its task, at once. False if the claim no longer holds.
    pub async fn complete(
        &self,
        claim: &Claim,
        outcome: &std::result::Result<Answer, Diagnostic>,
        build: &str,
    ) -> Result<bool> {
        let answer = outcome.as_ref().ok();
        let state = if answer.is_some() { State::Succeeded } else { State::Failed };
        let text = self.dialect.chain(
            &format!(
                "DELETE FROM tasks WHERE {HELD} AND job_id = (SELECT id FROM jobs WHERE id = $3 {{lock}}) RETURNING id"
            ),
            &[
                &format!(
                    "UPDATE jobs SET state = $4, report = $5, error = $6, engine = $7, finished_at = {{now}}, {}
                    WHERE id = $3 AND {{then}}",
                    LATE_START.replace("{since}", "$8")
                ),
                &count_ended_job("$3", "$4", "$1"),
            ],
        );
        let completion = sql!(
            self,
            &text,
            claim.task,
            claim.attempt,
            claim.job.to_string(),
            state.name(),
            answer.and_then(|answer| answer.report.as_ref()).map(|report| &report.0),
            outcome.as_ref().err().map(to_json),
            answer.filter(|answer| answer.reusable).map(|_| build),
            claim.since,
        );
        let held = match answer.filter(|answer| !answer.witnesses.is_empty() || !answer.files.is_empty()) {
            None => self.run_chain(completion).await?,
            Some(answer) => self.complete_with(completion, claim.job, answer).await?,
        };
        if held {
            self.notifications.send(Topic::Job(claim.job));
        }
        Ok(held)
    }

    async fn complete_with(&self, completion: Statement, job: Uuid, answer: &Answer) -> Result<bool> {
        let mut transaction = self.writer.begin().await?;
        if completion.fetch_optional(&mut transaction).await?.is_none() {
            return Ok(false);
        }
        for (place, witness) in &answer.witnesses {
            let text = "INSERT INTO witnesses (job_id, place, witness) VALUES ($1, $2, $3)";
            sql!(self, text, job.to_string(), place_number(*place), &witness.0).execute(&mut transaction).await?;
        }
        if !answer.files.is_empty() {
            self.add_files(&mut transaction, job, &answer.files).await?;
        }
        transaction.commit().await?;
        Ok(true)
    }

    /// False if the claim no longer holds.
    pub(super) async fn remove_task(&self, transaction: &mut Session, claim: &Claim) -> Result<bool> {
        let remove = sql!(self, &format!("DELETE FROM tasks WHERE {HELD}"), claim.task, claim.attempt);
        Ok(remove.execute(&mut *transaction).await?.rows_affected() == 1)
    }

    /// Hands a task back. False if the claim no longer holds.
    pub async fn release(&self, claim: &Claim, why: &Release<'_>) -> Result<bool> {
        let (failure, back_off, memory) = match *why {
            Release::Leaving => (None, Duration::ZERO, 0),
            Release::Outgrown(memory) => (None, Duration::ZERO, memory),
            Release::Expired => (Some("its worker stopped responding"), Duration::ZERO, 0),
            Release::Crashed { reason, back_off } => (Some(reason), back_off, 0),
        };
        let mut transaction = self.writer.begin().await?;
        if claim.kind == Kind::Job {
            let text =
                format!("UPDATE jobs SET state = 'queued', {} WHERE id = $1", LATE_START.replace("{since}", "$2"));
            sql!(self, &text, claim.job.to_string(), claim.since).execute(&mut transaction).await?;
        }
        // The holder may have renewed its lease since it was found to have run out.
        let still_expired = if matches!(why, Release::Expired) { "AND available_at <= {now}" } else { "" };
        let text = format!("SELECT worker FROM tasks WHERE {HELD} {still_expired} {{lock}}");
        let Some(held) = sql!(self, &text, claim.task, claim.attempt).fetch_optional(&mut transaction).await? else {
            return Ok(false);
        };
        let text = "UPDATE tasks SET worker = NULL, seat = NULL, progress = NULL, available_at = {now} + $2,
                memory = CASE WHEN memory < $3 THEN $3 ELSE memory END,
                failures = failures + CASE WHEN $4 IS NULL THEN 0 ELSE 1 END, last_failure = coalesce($4, last_failure)
            WHERE id = $1";
        sql!(self, text, claim.task, millis(back_off), bytes(memory), failure).execute(&mut transaction).await?;
        self.count_failure(&mut transaction, &claim.lane.owner, held.try_get("worker")?, why).await?;
        transaction.commit().await?;
        self.notifications.send(Topic::Work);
        self.notifications.send(Topic::Job(claim.job));
        Ok(true)
    }

    /// Whether nothing waits and nothing runs.
    pub async fn is_drained(&self) -> Result<bool> {
        Ok(sql!(self, "SELECT id FROM tasks LIMIT 1").fetch_optional(&self.reader).await?.is_none())
    }
}

fn read_claim(row: &AnyRow) -> Result<Claim> {
    Ok(Claim {
        task: row.try_get("id")?,
        attempt: row.try_get("attempt")?,
        job: id(row, "job_id")?,
        kind: kind(row)?,
        chunk: count(row, "chunk")?,
        failures: count(row, "failures")?,
        last_failure: row.try_get("last_failure")?,
        lane: lane(row)?,
        since: row.try_get("since")?,
        input: row.try_get::<Option<_>, _>("input")?.map(Packed),
        is_under_way: row.try_get::<Option<String>, _>("sweep_state")?.as_deref() == Some(State::Running.name()),
    })
}
