//! The registry of workers. Each writes its own row, and an administrator may ask it to drain.

use std::time::Duration;

use sqlx::Row;
use sqlx::any::AnyRow;
use uuid::Uuid;

use super::jobs::{KIND, id, kind};
use super::{Result, Store, Topic, bytes, count, millis};
use crate::service::record::{Kind, Timestamp};

/// How long a worker that fell silent stays in the registry.
const REMEMBERED: Duration = Duration::from_secs(3600);

/// What a worker tells about itself.
#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    /// The host and the process, as in `node7:4711`.
    pub name: String,
    pub build: String,
    pub slots: u64,
    /// The most threads for one job.
    pub threads: u64,
    /// The most bytes for one job.
    pub memory: u64,
    /// For how long it may be silent before it counts as dead.
    pub lease: Duration,
}

#[derive(Debug, PartialEq)]
pub struct WorkerStatus {
    pub profile: Profile,
    pub started_at: Timestamp,
    pub seen_at: Timestamp,
    /// Whether it was seen within its lease.
    pub alive: bool,
    /// Whether it was told to take no more work.
    pub draining: bool,
    /// How often a job's process crashed on it.
    pub crashes: u64,
    pub running: Vec<RunningTask>,
}

/// A job, or a chunk of a sweep, that a worker holds.
#[derive(Debug, PartialEq)]
pub struct RunningTask {
    pub job: Uuid,
    pub kind: Kind,
    pub owner: String,
    /// The name of the model.
    pub name: String,
    pub chunk: u64,
    pub since: Timestamp,
}

impl Store {
    /// Enters a worker, or notes that it is still there. Returns whether it is to drain.
    pub async fn check_in(&self, worker: &Profile) -> Result<bool> {
        let text = "INSERT INTO workers (name, build, slots, threads, memory, lease, started_at, seen_at)
            VALUES ($1, $2, $3, $4, $5, $6, {now}, {now})
            ON CONFLICT (name) DO UPDATE SET seen_at = {now} RETURNING draining";
        let Profile { name, build, slots, threads, memory, lease } = worker;
        let check_in = sql!(self, text, name, build, *slots as i64, *threads as i64, bytes(*memory), millis(*lease));
        Ok(count(&check_in.fetch_one(&self.writer).await?, "draining")? == 1)
    }

    /// Removes a worker's row, and those of workers that have long been silent.
    pub async fn check_out(&self, name: &str) -> Result<()> {
        let text = "DELETE FROM workers WHERE name = $1 OR seen_at + lease + $2 < {now}";
        sql!(self, text, name, millis(REMEMBERED)).execute(&self.writer).await.map(drop)
    }

    /// A draining worker finishes its jobs and takes no new work. False if there is no such worker.
    pub async fn set_draining(&self, name: &str, draining: bool) -> Result<bool> {
        let update = sql!(self, "UPDATE workers SET draining = $2 WHERE name = $1", name, i64::from(draining));
        let known = update.execute(&self.writer).await?.rows_affected() == 1;
        self.notifications.send(Topic::Work);
        Ok(known)
    }

    /// By name, with those that fell silent within the last hour.
    pub async fn workers(&self) -> Result<Vec<WorkerStatus>> {
        let text = "SELECT name, build, slots, threads, memory, lease, started_at, seen_at, draining, crashes,
                CAST(CASE WHEN seen_at + lease > {now} THEN 1 ELSE 0 END AS BIGINT) AS alive
            FROM workers WHERE seen_at + lease + $1 >= {now} ORDER BY name";
        let rows = sql!(self, text, millis(REMEMBERED)).fetch_all(&self.reader).await?;
        let mut workers = rows.iter().map(worker_status).collect::<Result<Vec<_>>>()?;
        let text = format!(
            "SELECT worker, job_id, {KIND}, tasks.owner, name, chunk, coalesce(claimed_at, queued_at) AS since
            FROM tasks JOIN jobs ON jobs.id = job_id WHERE worker IS NOT NULL ORDER BY tasks.id"
        );
        for row in sql!(self, &text).fetch_all(&self.reader).await? {
            let holder: String = row.try_get("worker")?;
            if let Some(worker) = workers.iter_mut().find(|worker| worker.profile.name == holder) {
                worker.running.push(running_task(&row)?);
            }
        }
        Ok(workers)
    }
}

fn worker_status(row: &AnyRow) -> Result<WorkerStatus> {
    Ok(WorkerStatus {
        profile: Profile {
            name: row.try_get("name")?,
            build: row.try_get("build")?,
            slots: count(row, "slots")?,
            threads: count(row, "threads")?,
            memory: count(row, "memory")?,
            lease: Duration::from_millis(count(row, "lease")?),
        },
        started_at: Timestamp(row.try_get("started_at")?),
        seen_at: Timestamp(row.try_get("seen_at")?),
        alive: count(row, "alive")? == 1,
        draining: count(row, "draining")? == 1,
        crashes: count(row, "crashes")?,
        running: Vec::new(),
    })
}

fn running_task(row: &AnyRow) -> Result<RunningTask> {
    Ok(RunningTask {
        job: id(row, "job_id")?,
        kind: kind(row)?,
        owner: row.try_get("owner")?,
        name: row.try_get("name")?,
        chunk: count(row, "chunk")?,
        since: Timestamp(row.try_get("since")?),
    })
}
