//! Figures about the whole cluster, so that no worker has to be scraped.

use sqlx::Row;
use uuid::Uuid;

use super::jobs::kind;
use super::{Release, Result, Session, Store, count};
use crate::service::record::Kind;

/// The upper bounds of the histogram of durations, in milliseconds.
pub const DURATION_BUCKETS: [u64; 12] =
    [10, 25, 100, 250, 1000, 5000, 15_000, 60_000, 300_000, 1_800_000, 7_200_000, 86_400_000];

#[derive(Debug, PartialEq)]
pub struct Queue {
    pub kind: Kind,
    pub waiting: u64,
    pub running: u64,
    /// For how long the oldest waiting task has been queued.
    pub oldest_millis: u64,
}

/// The work of one kind that ended in one way, within one bucket of durations.
#[derive(Debug, PartialEq)]
pub struct Outcomes {
    pub kind: Kind,
    /// A final state, or `cached`.
    pub outcome: String,
    pub bucket: u64,
    pub total: u64,
    pub millis: u64,
}

/// Into how many rows each count of outcomes is spread.
const SHARDS: u8 = 16;

const ADD_OUTCOME: &str = "ON CONFLICT (kind, state, bucket, shard)
    DO UPDATE SET total = outcomes.total + 1, millis = outcomes.millis + excluded.millis";

/// The step of a chain that counts a single job which ends now. The arguments name parameters of the statement: the
/// job's id, its final state, and any number that varies.
pub(super) fn count_ended_job(id: &str, state: &str, number: &str) -> String {
    let buckets = DURATION_BUCKETS.map(|bound| format!("WHEN took <= {bound} THEN {bound} ")).concat();
    format!(
        "INSERT INTO outcomes (kind, state, bucket, shard, total, millis)
        SELECT 'job', {state}, CASE {buckets} ELSE {} END, {number} % {SHARDS}, 1, took
        FROM (SELECT abs({{now}} - created_at) AS took FROM jobs WHERE id = {id} LIMIT 1) AS job WHERE {{then}} {ADD_OUTCOME}",
        i64::MAX
    )
}

impl Store {
    /// Counts a crash or a lost lease. Any other reason to hand a task back is no failure.
    pub(super) async fn count_failure(
        &self,
        transaction: &mut Session,
        owner: &str,
        worker: String,
        why: &Release<'_>,
    ) -> Result<()> {
        let column = match why {
            Release::Leaving | Release::Outgrown(_) => return Ok(()),
            Release::Expired => "lost_leases",
            Release::Crashed { .. } => {
                let text = "UPDATE workers SET crashes = crashes + 1 WHERE name = $1";
                sql!(self, text, worker).execute(&mut *transaction).await?;
                "crashes"
            }
        };
        let text = format!(
            "INSERT INTO owners (name, {column}) VALUES ($1, 1) ON CONFLICT (name) DO UPDATE SET {column} = owners.{column} + 1"
        );
        sql!(self, &text, owner).execute(transaction).await.map(drop)
    }

    pub(super) async fn count_outcome(
        &self,
        transaction: &mut Session,
        kind: Kind,
        outcome: &str,
        millis: u64,
    ) -> Result<()> {
        let bucket = DURATION_BUCKETS.into_iter().find(|&bound| millis <= bound).map_or(i64::MAX, |bound| bound as i64);
        let shard = i64::from(Uuid::now_v7().as_bytes()[15] % SHARDS);
        let text = format!(
            "INSERT INTO outcomes (kind, state, bucket, shard, total, millis) VALUES ($1, $2, $3, $4, 1, $5) {ADD_OUTCOME}"
        );
        sql!(self, &text, kind.queued_as().name(), outcome, bucket, shard, millis as i64)
            .execute(&mut *transaction)
            .await
            .map(drop)
    }

    pub async fn queue(&self, kind: Kind) -> Result<Queue> {
        let text = "SELECT count(*) AS total, count(since) AS waiting, coalesce({now} - min(since), 0) AS oldest
            FROM (SELECT CASE WHEN worker IS NULL OR available_at <= {now} THEN queued_at END AS since
                FROM tasks WHERE kind = $1) AS tasks";
        let row = sql!(self, text, kind.name()).fetch_one(&self.reader).await?;
        let waiting = count(&row, "waiting")?;
        Ok(Queue { kind, waiting, running: count(&row, "total")? - waiting, oldest_millis: count(&row, "oldest")? })
    }

    pub async fn outcomes(&self) -> Result<Vec<Outcomes>> {
        let text =
            "SELECT kind, state, bucket, CAST(sum(total) AS BIGINT) AS total, CAST(sum(millis) AS BIGINT) AS millis
            FROM outcomes GROUP BY kind, state, bucket";
        let outcomes = |row| {
            let (bucket, total, millis) = (count(row, "bucket")?, count(row, "total")?, count(row, "millis")?);
            Ok(Outcomes { kind: kind(row)?, outcome: row.try_get("state")?, bucket, total, millis })
        };
        sql!(self, text).fetch_all(&self.reader).await?.iter().map(outcomes).collect()
    }
}
