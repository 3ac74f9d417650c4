//! Submitting, reading and removing jobs and sweeps. Every call that a user can make is scoped by the owner.

use std::time::Duration;

use adaptcheck_check::Diagnostic;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use sqlx::Row;
use sqlx::any::AnyRow;
use uuid::Uuid;

use super::{Batch, Dialect, Result, Session, Statement, Store, Topic, bytes, corrupt, count, millis};
use crate::service::labels::{self, Labels};
use crate::service::packed::{Packed, to_json};
use crate::service::record::{Job, Kind, Place, Record, State, Timestamp};
use crate::service::search::NewSearch;

const COLUMNS: &str = "id, state, name, created_at, started_at, finished_at, copy_of, attempts, swept, points,
    succeeded, failed, error, priority, labels, partly_answered, reused, operation, files,
    CASE WHEN kind = 'job' AND state = 'running' THEN (SELECT progress FROM tasks WHERE job_id = jobs.id) END AS progress,
    CASE WHEN kind = 'sweep' THEN (SELECT status FROM searches WHERE job_id = jobs.id) END AS search";

/// The column `kind` of a row of `jobs`, which tells a search from a sweep.
pub(super) const KIND: &str = "CASE WHEN jobs.kind = 'sweep' THEN coalesce(operation, 'sweep') ELSE 'job' END AS kind";

/// More than can be under way at once, since each holds a connection.
const CONCURRENT_SUBMISSIONS: u64 = 500;

/// A job, a sweep or a search, ready to be stored.
#[derive(Clone, Debug)]
pub struct NewJob {
    pub kind: Kind,
    pub owner: String,
    pub name: String,
    /// Equal for identical submissions of one owner. It tells whether an idempotency key is used for the same again.
    pub fingerprint: String,
    /// Equal for identical work under the same limits.
    pub cache_key: String,
    /// Whether it takes the place of the cached answer, instead of being given that answer.
    pub replaces_cached: bool,
    pub idempotency_key: Option<String>,
    /// The build of the program that took the submission.
    pub build: String,
    pub input: Packed,
    pub swept: Vec<String>,
    pub points: u64,
    pub chunk_size: u64,
    /// The points of each chunk, if the sweep lists them.
    pub listed: Vec<Packed>,
    /// Among its owner's work, the higher goes first.
    pub priority: i32,
    /// The bytes that it is known to need, or 0. Workers with less leave it to a larger one, if there is any.
    pub memory: u64,
    pub labels: Labels,
    /// Equal for sweeps that differ only in their constants and limits, and so can share points.
    pub model_key: Option<String>,
    /// The results that earlier sweeps already have.
    pub reused: Vec<Batch>,
    /// The name of a job's operation, or `search`.
    pub operation: Option<&'static str>,
    pub search: Option<NewSearch>,
}

/// Which work a list shows.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    /// Every owner's if absent.
    pub owner: Option<String>,
    pub state: Option<State>,
    /// As [`labels::patterns`] gives them.
    pub labels: Vec<String>,
    /// Only work that is older than this.
    pub before: Option<Uuid>,
}

/// What became of a submission.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Admission {
    Stored(Uuid),
    /// The idempotency key was already used for this work.
    Repeated(Uuid),
    /// The idempotency key was already used for other work.
    KeyTaken,
    QueueFull,
}

impl Store {
    /// The verdict on a submission whose idempotency key is known.
    pub async fn recognise(&self, new: &NewJob) -> Result<Option<Admission>> {
        let Some(key) = &new.idempotency_key else { return Ok(None) };
        let find =
            sql!(self, "SELECT id, fingerprint FROM jobs WHERE owner = $1 AND idempotency_key = $2", &new.owner, key);
        let Some(row) = find.fetch_optional(&self.reader).await? else { return Ok(None) };
        let same = row.try_get::<String, _>("fingerprint")? == new.fingerprint;
        Ok(Some(if same { Admission::Repeated(id(&row, "id")?) } else { Admission::KeyTaken }))
    }

    /// Queues work, unless its owner already has `max_unfinished` of its kind.
    pub async fn submit(&self, new: &NewJob, max_unfinished: u64) -> Result<Admission> {
        let id = Uuid::now_v7();
        // Far from the limit, a single job needs no lock and takes one statement.
        let far_below = max_unfinished.saturating_sub(CONCURRENT_SUBMISSIONS);
        if new.kind == Kind::Job && far_below > 0 && self.run_chain(self.insertion(new, id, far_below)).await? {
            self.notifications.send(Topic::Work);
            return Ok(Admission::Stored(id));
        }
        let mut transaction = self.writer.begin().await?;
        let unfinished = self.unfinished(&mut transaction, &new.owner, new.kind, max_unfinished).await?;
        if unfinished >= max_unfinished {
            transaction.rollback().await?;
            return Ok(self.recognise(new).await?.unwrap_or(Admission::QueueFull));
        }
        if self.insertion(new, id, u64::MAX).fetch_optional(&mut transaction).await?.is_none() {
            transaction.rollback().await?;
            return Ok(self.recognise(new).await?.unwrap_or(Admission::KeyTaken));
        }
        for (chunk, points) in (0_i64..).zip(&new.listed) {
            let insert = "INSERT INTO listed_points (job_id, chunk, points) VALUES ($1, $2, $3)";
            sql!(self, insert, id.to_string(), chunk, &points.0).execute(&mut transaction).await?;
        }
        if !new.reused.is_empty() {
            self.adopt_results(&mut transaction, id, new).await?;
        }
        if new.kind == Kind::Sweep {
            self.enqueue_chunks(&mut transaction, id, new.points.div_ceil(new.chunk_size)).await?;
        }
        if let Some(search) = &new.search {
            self.add_search(&mut transaction, id, search).await?;
        }
        transaction.commit().await?;
        self.notifications.send(Topic::Work);
        Ok(Admission::Stored(id))
    }

    /// A chain that stores the work and queues it if it is a single job. It does nothing if the idempotency key is
    /// taken, or if the owner has `max_jobs` unfinished jobs.
    fn insertion(&self, new: &NewJob, id: Uuid, max_jobs: u64) -> Statement {
        let insert =
            "INSERT INTO jobs (id, kind, owner, name, fingerprint, idempotency_key, engine, points, chunk_size,
                swept, input, cache_key, priority, memory, labels, model_key, operation, state, created_at)
            SELECT $1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $18, 'queued', {now}
            WHERE (SELECT count(*) FROM tasks WHERE owner = $3 AND kind = 'job') < $17
            ON CONFLICT DO NOTHING RETURNING id";
        let enqueue = "INSERT INTO tasks (job_id, kind, owner, chunk, priority, memory, turn, queued_at, available_at)
            SELECT $1, 'job', $3, 0, $13, $14, 0, {now}, 0 WHERE {then}";
        // The answers to the same work leave the cache, whichever build gave them. Their jobs stay as they are.
        let evict = "UPDATE jobs SET cache_key = NULL, model_key = NULL
            WHERE owner = $3 AND cache_key = $12 AND state = 'succeeded' AND {then}";
        let steps = [(new.kind == Kind::Job).then_some(enqueue), new.replaces_cached.then_some(evict)];
        sql!(
            self,
            &self.dialect.chain(insert, &steps.into_iter().flatten().collect::<Vec<_>>()),
            id.to_string(),
            new.kind.queued_as().name(),
            &new.owner,
            &new.name,
            &new.fingerprint,
            new.idempotency_key.as_deref(),
            &new.build,
            new.points as i64,
            new.chunk_size as i64,
            to_json(&new.swept),
            &new.input.0,
            &new.cache_key,
            i64::from(new.priority),
            bytes(new.memory),
            labels::encode(&new.labels),
            new.model_key.as_deref(),
            max_jobs.min(i64::MAX as u64) as i64,
            new.operation,
        )
    }

    /// Near `limit` this holds off the owner's other submissions until the transaction ends, so that none slips past.
    pub(super) async fn unfinished(
        &self,
        transaction: &mut Session,
        owner: &str,
        kind: Kind,
        limit: u64,
    ) -> Result<u64> {
        let text = match kind {
            Kind::Job => "SELECT count(*) AS n FROM tasks WHERE owner = $1 AND kind = 'job'",
            Kind::Sweep | Kind::Search => {
                "SELECT count(*) AS n FROM jobs WHERE owner = $1 AND kind = 'sweep' AND state IN ('queued', 'running')"
            }
        };
        let unfinished = count(&sql!(self, text, owner).fetch_one(&mut *transaction).await?, "n")?;
        if self.dialect == Dialect::Sqlite || unfinished + CONCURRENT_SUBMISSIONS < limit {
            return Ok(unfinished);
        }
        let lock = "SELECT 1 FROM pg_advisory_xact_lock(hashtext($1), hashtext($2))";
        sql!(self, lock, kind.queued_as().name(), owner).execute(&mut *transaction).await?;
        count(&sql!(self, text, owner).fetch_one(&mut *transaction).await?, "n")
    }

    pub async fn get(&self, owner: &str, kind: Kind, id: Uuid) -> Result<Option<Record>> {
        let Some(row) = self.select(&format!("{COLUMNS}, report"), owner, kind, id).await? else { return Ok(None) };
        let mut record = record(&row)?;
        if let Some(report) = row.try_get::<Option<Vec<u8>>, _>("report")? {
            record.job.report =
                Some(RawValue::from_string(Packed(report).unpack().map_err(corrupt)?).map_err(corrupt)?);
        }
        Ok(Some(record))
    }

    /// What was submitted.
    pub async fn input(&self, owner: &str, kind: Kind, id: Uuid) -> Result<Option<Packed>> {
        self.select("input", owner, kind, id).await?.map(|row| row.try_get("input").map(Packed)).transpose()
    }

    /// Looks up by id alone. Given the owner too, a planner with old statistics may walk all of the owner's jobs.
    async fn select(&self, columns: &str, owner: &str, kind: Kind, id: Uuid) -> Result<Option<AnyRow>> {
        let text = format!("SELECT owner, {KIND}, {columns} FROM jobs WHERE id = $1");
        owned(sql!(self, &text, id.to_string()).fetch_optional(&self.reader).await?, owner, kind)
    }

    /// Locks a job for the rest of the transaction, and returns its state and sizes.
    pub(super) async fn lock_owned(
        &self,
        transaction: &mut Session,
        owner: &str,
        kind: Kind,
        id: Uuid,
    ) -> Result<Option<AnyRow>> {
        let text =
            format!("SELECT owner, {KIND}, state, points, chunk_size, succeeded FROM jobs WHERE id = $1 {{lock}}");
        owned(sql!(self, &text, id.to_string()).fetch_optional(&mut *transaction).await?, owner, kind)
    }

    /// The newest first, without reports.
    pub async fn list(&self, kind: Kind, filter: &Filter, limit: u32) -> Result<Vec<Record>> {
        let mut conditions = filter.state.map(|state| format!("AND state = '{}'", state.name())).unwrap_or_default();
        conditions += match kind {
            Kind::Job => "",
            Kind::Sweep => " AND operation IS NULL",
            Kind::Search => " AND operation IS NOT NULL",
        };
        // Unlike LIKE, `replace` has no wildcards and minds the case in both databases.
        let of_owner = filter.owner.iter().map(|owner| ("owner = $?", owner));
        let of_labels = filter.labels.iter().map(|pattern| ("replace(labels, $?, '') <> labels", pattern));
        let mut arguments = Vec::new();
        for ((condition, argument), number) in of_owner.chain(of_labels).zip(4..) {
            conditions += &format!(" AND {}", condition.replace('?', &number.to_string()));
            arguments.push(argument);
        }
        let text = format!(
            "SELECT owner, {COLUMNS} FROM jobs WHERE kind = $1 AND id < $2 {conditions} ORDER BY id DESC LIMIT $3"
        );
        let mut select = sql!(
            self,
            &text,
            kind.queued_as().name(),
            filter.before.unwrap_or(Uuid::max()).to_string(),
            i64::from(limit)
        );
        for argument in arguments {
            select.0 = select.0.bind(argument);
        }
        select.fetch_all(&self.reader).await?.iter().map(record).collect()
    }

    /// Whose work this is, which only an administrator may ask.
    pub async fn owner_of(&self, id: Uuid) -> Result<Option<String>> {
        let select = sql!(self, "SELECT owner FROM jobs WHERE id = $1", id.to_string());
        select.fetch_optional(&self.reader).await?.map(|row| row.try_get("owner")).transpose()
    }

    /// A witness that the report only summarises.
    pub async fn witness(&self, owner: &str, id: Uuid, place: Place) -> Result<Option<Packed>> {
        let text =
            "SELECT owner, kind, witness FROM witnesses JOIN jobs ON id = job_id WHERE job_id = $1 AND place = $2";
        let row = sql!(self, text, id.to_string(), place_number(place)).fetch_optional(&self.reader).await?;
        owned(row, owner, Kind::Job)?.map(|row| row.try_get("witness").map(Packed)).transpose()
    }

    /// Ends unfinished work and leaves finished work alone. Its workers find that their tasks are gone.
    pub async fn cancel(&self, owner: &str, kind: Kind, id: Uuid) -> Result<()> {
        let mut transaction = self.writer.begin().await?;
        if let Some(row) = self.lock_owned(&mut transaction, owner, kind, id).await?
            && !state(&row)?.has_ended()
        {
            sql!(self, "DELETE FROM tasks WHERE job_id = $1", id.to_string()).execute(&mut transaction).await?;
            self.end(&mut transaction, kind, id, State::Cancelled, None).await?;
        }
        transaction.commit().await?;
        self.notifications.send(Topic::Withdrawn(id));
        self.notifications.send(Topic::Job(id));
        Ok(())
    }

    /// Removes work in any state, with its results. False if there is none.
    pub async fn delete(&self, owner: &str, kind: Kind, id: Uuid) -> Result<bool> {
        if self.select("id", owner, kind, id).await?.is_none() {
            return Ok(false);
        }
        sql!(self, "DELETE FROM jobs WHERE id = $1", id.to_string()).execute(&self.writer).await?;
        self.notifications.send(Topic::Withdrawn(id));
        self.notifications.send(Topic::Job(id));
        Ok(true)
    }

    /// Removes what ended at least `age` ago, and tells how much that was.
    pub async fn expire(&self, age: Duration) -> Result<u64> {
        let text = "DELETE FROM jobs WHERE id IN
            (SELECT id FROM jobs WHERE finished_at <= {now} - $1 ORDER BY finished_at LIMIT 200 {skip_locked})";
        let mut total = 0;
        loop {
            match sql!(self, text, millis(age)).execute(&self.writer).await?.rows_affected() {
                0 => return Ok(total),
                removed => total += removed,
            }
        }
    }

    /// Gives a locked job its final state.
    pub(super) async fn end(
        &self,
        transaction: &mut Session,
        kind: Kind,
        id: Uuid,
        state: State,
        error: Option<&Diagnostic>,
    ) -> Result<()> {
        let text = "UPDATE jobs SET state = $2, error = $3, finished_at = {now} WHERE id = $1
            RETURNING finished_at - created_at AS took";
        let row =
            sql!(self, text, id.to_string(), state.name(), error.map(to_json)).fetch_one(&mut *transaction).await?;
        self.count_outcome(transaction, kind, state.name(), count(&row, "took")?).await
    }
}

fn owned(row: Option<AnyRow>, owner: &str, kind: Kind) -> Result<Option<AnyRow>> {
    let Some(row) = row else { return Ok(None) };
    let matches = row.try_get::<String, _>("owner")? == owner && self::kind(&row)? == kind;
    Ok(matches.then_some(row))
}

pub(super) fn place_number(place: Place) -> i64 {
    match place {
        Place::Result(index) => index.into(),
        Place::Warning(index) => -1 - i64::from(index),
    }
}

pub(super) fn id(row: &AnyRow, column: &str) -> Result<Uuid> {
    row.try_get::<String, _>(column)?.parse().map_err(corrupt)
}

pub(super) fn kind(row: &AnyRow) -> Result<Kind> {
    let name: String = row.try_get("kind")?;
    Kind::ALL.into_iter().find(|kind| kind.name() == name).ok_or_else(|| corrupt("an unknown kind of job"))
}

pub(super) fn state(row: &AnyRow) -> Result<State> {
    let name: String = row.try_get("state")?;
    State::ALL.into_iter().find(|state| state.name() == name).ok_or_else(|| corrupt("an unknown state"))
}

fn json<T: DeserializeOwned>(row: &AnyRow, column: &str) -> Result<Option<T>> {
    row.try_get::<Option<String>, _>(column)?.map(|text| serde_json::from_str(&text).map_err(corrupt)).transpose()
}

fn record(row: &AnyRow) -> Result<Record> {
    let time = |column| row.try_get::<Option<i64>, _>(column).map(|time| time.map(Timestamp));
    let job = Job {
        id: id(row, "id")?,
        state: state(row)?,
        name: row.try_get("name")?,
        owner: row.try_get("owner")?,
        priority: row.try_get::<i64, _>("priority")?.try_into().map_err(corrupt)?,
        labels: labels::parse(&row.try_get::<String, _>("labels")?).map_err(|error| corrupt(error.message))?,
        created_at: Timestamp(row.try_get("created_at")?),
        started_at: time("started_at")?,
        finished_at: time("finished_at")?,
        cached: row.try_get::<Option<String>, _>("copy_of")?.is_some(),
        attempts: count(row, "attempts")?,
        progress: json(row, "progress")?,
        operation: row.try_get("operation")?,
        files: json(row, "files")?.unwrap_or_default(),
        report: None,
        error: json(row, "error")?,
        warnings: Vec::new(),
    };
    Ok(Record {
        job,
        swept: json(row, "swept")?.unwrap_or_default(),
        points: count(row, "points")?,
        succeeded: count(row, "succeeded")?,
        failed: count(row, "failed")?,
        partly_answered: count(row, "partly_answered")?,
        reused: count(row, "reused")?,
        search: json(row, "search")?,
    })
}
