//! The store: jobs, their results and the queue, in Postgres or SQLite. One set of statements serves both.
//!
//! A transaction that touches a job and its tasks locks the job first, so that none can deadlock.

/// A statement with its arguments. `{now}` and the locking clauses are spelled in the store's dialect.
macro_rules! sql {
    ($store:expr, $text:expr $(, $argument:expr)* $(,)?) => {
        $crate::service::store::Statement(sqlx::query($store.dialect.spell($text))$(.bind($argument))*)
    };
}

mod cache;
mod connection;
mod controls;
mod files;
mod jobs;
mod notifications;
mod pool;
mod queue;
mod scheduling;
mod searches;
mod statistics;
mod sweeps;
#[cfg(test)]
mod tests;
mod tokens;
mod workers;

use std::fs::File;
use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use sqlx::migrate::{Migration, MigrationType, Migrator};
use sqlx::{AssertSqlSafe, Error, SqlStr};

use connection::{Address, within};
pub use controls::OwnerStatus;
pub use jobs::{Admission, Filter, NewJob};
pub use notifications::{Notifications, Subscription, Topic};
use pool::{Pool, Session, Statement};
pub use queue::{Answer, Claim, Release};
pub use scheduling::Lane;
pub use statistics::DURATION_BUCKETS;
pub use sweeps::{Batch, Retry, Then, Wanted};
pub use tokens::Grant;
pub use workers::{Profile, RunningTask, WorkerStatus};

pub type Result<T> = sqlx::Result<T>;

/// The description of each migration, and its text for Postgres and for SQLite. Only ever append.
const MIGRATIONS: &[(&str, &str, &str)] = &[
    (
        "jobs",
        include_str!("../../../migrations/postgres/0001_jobs.sql"),
        include_str!("../../../migrations/sqlite/0001_jobs.sql"),
    ),
    (
        "cache key",
        include_str!("../../../migrations/postgres/0002_cache_key.sql"),
        include_str!("../../../migrations/sqlite/0002_cache_key.sql"),
    ),
    (
        "scheduling",
        include_str!("../../../migrations/postgres/0003_scheduling.sql"),
        include_str!("../../../migrations/sqlite/0003_scheduling.sql"),
    ),
    (
        "administration",
        include_str!("../../../migrations/postgres/0004_administration.sql"),
        include_str!("../../../migrations/sqlite/0004_administration.sql"),
    ),
    (
        "files",
        include_str!("../../../migrations/postgres/0005_files.sql"),
        include_str!("../../../migrations/sqlite/0005_files.sql"),
    ),
    (
        "searches",
        include_str!("../../../migrations/postgres/0006_searches.sql"),
        include_str!("../../../migrations/sqlite/0006_searches.sql"),
    ),
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Dialect {
    Postgres,
    Sqlite,
}

impl Dialect {
    fn spell(self, text: &str) -> AssertSqlSafe<String> {
        const WORDS: [(&str, &str, &str); 4] = [
            (
                "{now}",
                "(extract(epoch FROM statement_timestamp()) * 1000)::bigint",
                "CAST(unixepoch('subsec') * 1000 AS INTEGER)",
            ),
            // SQLite has one writer at a time, and needs no row locks.
            ("{lock}", "FOR NO KEY UPDATE", ""),
            ("{keep}", "FOR KEY SHARE", ""),
            ("{skip_locked}", "FOR UPDATE SKIP LOCKED", ""),
        ];
        let replace = |text: String, &(word, postgres, sqlite)| text.replace::<&str>(word, self.pick(postgres, sqlite));
        AssertSqlSafe(WORDS.iter().fold(text.to_owned(), replace))
    }

    fn pick<T>(self, postgres: T, sqlite: T) -> T {
        if self == Self::Postgres { postgres } else { sqlite }
    }

    /// Several writes as one text, for `Store::run_chain`. The first returns a row if it did anything. Each later one
    /// must have the condition `{then}`, which holds if so, and all but the last must then change a row.
    ///
    /// On Postgres this is one statement and one round trip, so a write does not see those before it.
    fn chain(self, first: &str, rest: &[&str]) -> String {
        match self {
            Self::Postgres => {
                let steps: String = rest.iter().zip(1..).map(|(step, n)| format!(", step{n} AS ({step})")).collect();
                let steps = steps.replace("{then}", "EXISTS (SELECT 1 FROM step0)");
                format!("WITH step0 AS ({first}){steps} SELECT * FROM step0")
            }
            Self::Sqlite => format!("{first}; {}", rest.join("; ").replace("{then}", "changes() > 0")),
        }
    }
}

#[derive(Clone)]
pub struct Store {
    dialect: Dialect,
    reader: Pool,
    /// For SQLite a single connection, so that writers queue here instead of polling for the file's lock.
    writer: Pool,
    /// The text of a claim, which is long and often needed.
    claim_text: Arc<OnceLock<SqlStr>>,
    pub notifications: Arc<Notifications>,
}

impl Store {
    /// Connects to `postgres://…` or `sqlite:PATH`, and brings the schema up to date. A later statement fails once it
    /// has taken `patience`.
    pub async fn open(url: &str, connections: u32, patience: Duration) -> Result<Self> {
        let (dialect, address, _file_lock) = match url.split_once(':') {
            Some(("postgres" | "postgresql", _)) => (Dialect::Postgres, Address::postgres(url)?, None),
            Some(("sqlite", path)) => {
                let (url, lock) = prepare_file(path).await?;
                (Dialect::Sqlite, Address::sqlite(&url)?, Some(lock))
            }
            _ => return Err(Error::Configuration("the URL must start with postgres:// or sqlite:".into())),
        };
        address.migrate(migrator(dialect)).await?;
        let reader = Pool::new(&address, connections, patience);
        let (writer, notifications) = match &address {
            Address::Postgres(options) => {
                // A process that makes do with one connection must not crowd others out with a second.
                let is_frugal = connections == 1;
                (reader.clone(), Notifications::shared(options, reader.clone(), is_frugal))
            }
            Address::Sqlite(_) => (Pool::new(&address, 1, patience), Arc::default()),
        };
        Ok(Self { dialect, reader, writer, claim_text: Arc::default(), notifications })
    }

    /// Runs a `Dialect::chain` as a transaction of its own. False if its first write did nothing.
    async fn run_chain(&self, chain: Statement) -> Result<bool> {
        if self.dialect == Dialect::Postgres {
            return Ok(chain.fetch_optional(&self.writer).await?.is_some());
        }
        let mut transaction = self.writer.begin().await?;
        let took_effect = chain.fetch_optional(&mut transaction).await?.is_some();
        transaction.commit().await?;
        Ok(took_effect)
    }

    pub async fn ping(&self) -> Result<()> {
        self.is_drained().await.map(drop)
    }

    pub async fn close(&self) {
        self.notifications.close().await;
        self.reader.close().await;
        self.writer.close().await;
    }
}

/// Creates a SQLite file that only its owner can read, and locks it against other starting processes.
async fn prepare_file(path: &str) -> Result<(String, File)> {
    let path = path.strip_prefix("//").unwrap_or(path);
    let path = path.split_once('?').map_or(path, |(path, _)| path);
    if path.is_empty() || path == ":memory:" {
        return Err(Error::Configuration("a SQLite URL needs a file, as in sqlite:jobs.sqlite".into()));
    }
    let create = |path: &Path| crate::host::private_file().create(true).read(true).append(true).open(path);
    let lock = create(format!("{path}-lock").as_ref())?;
    let lock = tokio::task::spawn_blocking(|| lock.lock().map(|()| lock)).await.map_err(|_| Error::WorkerCrashed)??;
    if !Path::new(path).exists() {
        create(path.as_ref())?;
    }
    Ok((format!("sqlite:{}", path.replace('%', "%25").replace('#', "%23")), lock))
}

fn migrator(dialect: Dialect) -> Migrator {
    let migrations = MIGRATIONS.iter().zip(1..).map(|(&(description, postgres, sqlite), version)| {
        let text = SqlStr::from_static(dialect.pick(postgres, sqlite));
        Migration::new(version, description.into(), MigrationType::Simple, text, false)
    });
    let mut migrator = Migrator::with_migrations(migrations.collect());
    // An older process may run beside a newer one during an upgrade.
    migrator.set_ignore_missing(true);
    migrator
}

/// Whether Postgres, or PgBouncer before it, is up but has no connection to give.
pub fn is_full(error: &Error) -> bool {
    let Error::Database(error) = error else { return matches!(error, Error::PoolTimedOut) };
    error.code().is_some_and(|code| code == "53300") || error.message().starts_with("no more connections allowed")
}

/// Whether the database was out of reach or busy, so that the same statement may succeed later.
pub fn is_transient(error: &Error) -> bool {
    match error {
        Error::Io(_) | Error::Protocol(_) | Error::PoolTimedOut | Error::PoolClosed => true,
        Error::Database(error) => error.code().is_some_and(|code| match code.len() {
            // Postgres: lost connection, read-only standby or idle timeout, rollback, no resources,
            // shutdown or statement timeout.
            5 => ["08", "25", "40", "53", "57"].contains(&&code[..2]),
            // SQLite: busy, locked or full.
            _ => code.parse::<u32>().is_ok_and(|code| [5, 6, 13].contains(&(code & 0xff))),
        }),
        _ => false,
    }
}

/// A stored value that does not have the form that we gave it.
fn corrupt(cause: impl Into<sqlx::error::BoxDynError>) -> Error {
    Error::Decode(cause.into())
}

fn count(row: &sqlx::any::AnyRow, column: &str) -> Result<u64> {
    sqlx::Row::try_get(row, column).map(i64::unsigned_abs)
}

fn millis(duration: Duration) -> i64 {
    duration.as_millis().min(1 << 60) as i64
}

fn bytes(size: u64) -> i64 {
    size.min(1 << 60) as i64
}
