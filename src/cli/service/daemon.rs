//! `serve` and `worker`: a runtime, a log, a database, and signals.

use std::io::{self, IsTerminal};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use tokio::runtime::Builder;
use tokio_util::sync::CancellationToken;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::service::database_url::DatabaseUrl;
use crate::service::limits::{parse_duration, parse_long_duration};
use crate::service::store::{self, Store};
use crate::service::{server, worker};

pub const EMBEDDED: &str = "sqlite:adaptcheck.sqlite";

#[derive(clap::Args)]
pub struct Serve {
    /// postgres://… or sqlite:FILE
    #[arg(long, env = "ADAPTCHECK_DATABASE", value_name = "URL", default_value = EMBEDDED, hide_env_values = true)]
    database: String,
    #[command(flatten)]
    process: Process,
    #[command(flatten)]
    settings: server::Settings,
}

#[derive(clap::Args)]
pub struct Worker {
    /// postgres://… or sqlite:FILE
    #[arg(long, env = "ADAPTCHECK_DATABASE", value_name = "URL", hide_env_values = true)]
    database: String,
    /// How many jobs to run at once
    #[arg(long, env = "ADAPTCHECK_SLOTS", value_name = "N", default_value_t = worker::default_slots(), value_parser = clap::value_parser!(u16).range(1..))]
    slots: u16,
    /// Exit once the queue is empty, or has been for TIME
    #[arg(long, value_name = "TIME", num_args = 0..=1, default_missing_value = "0", value_parser = parse_duration)]
    exit_when_empty: Option<Duration>,
    #[command(flatten)]
    process: Process,
    #[command(flatten)]
    settings: worker::Settings,
}

#[derive(clap::Args)]
struct Process {
    /// How long to wait at the start for the database to come up
    #[arg(long, env = "ADAPTCHECK_DATABASE_WAIT", value_name = "TIME", default_value = "30s", value_parser = parse_duration)]
    database_wait: Duration,
    /// How long the database may take over a statement before its connection is given up
    #[arg(long, env = "ADAPTCHECK_DATABASE_TIMEOUT", value_name = "TIME", default_value = "60s", value_parser = parse_long_duration)]
    database_timeout: Duration,
    /// The least level to log: error, warn, info, debug or trace
    #[arg(long, env = "ADAPTCHECK_LOG", value_name = "LEVEL", default_value = "info")]
    log: Level,
    /// The form of the log on standard error [default: text on a terminal, else json]
    #[arg(long, env = "ADAPTCHECK_LOG_FORMAT", value_name = "FORMAT")]
    log_format: Option<LogFormat>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum LogFormat {
    Json,
    Text,
}

impl Serve {
    pub fn run(self) -> ExitCode {
        let connections = 8 + u32::from(self.settings.workers.min(4));
        self.process.run(Builder::new_multi_thread(), &self.database, connections, async |store, stop| {
            server::run(store, self.settings, stop).await
        })
    }
}

impl Worker {
    pub fn run(self) -> ExitCode {
        // A worker only passes messages on, and with more threads each of them would wake another.
        self.process.run(Builder::new_current_thread(), &self.database, worker::CONNECTIONS, async |store, stop| {
            let drained = async {
                if let Some(patience) = self.exit_when_empty {
                    worker::until_drained(&store, patience).await;
                    tracing::info!("the queue is empty");
                    stop.cancel();
                }
            };
            tokio::join!(
                worker::run(store.clone(), self.slots, self.settings, stop.clone()),
                stop.run_until_cancelled(drained)
            );
            Ok(())
        })
    }
}

impl Process {
    fn run(
        &self,
        runtime: Builder,
        database: &str,
        connections: u32,
        work: impl AsyncFnOnce(Store, CancellationToken) -> Result<(), String>,
    ) -> ExitCode {
        self.start_log();
        crate::host::allow_many_files();
        let outcome = with_runtime(runtime, database, async |url| {
            url.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
            let database = &url.for_driver;
            let stop = stop_on_signal().map_err(|error| format!("cannot listen for signals: {error}"))?;
            let Some(store) = stop.run_until_cancelled(self.connect(database, connections)).await else {
                return Ok(());
            };
            let store = store.map_err(|error| format!("cannot open the database: {error}"))?;
            work(store.clone(), stop).await?;
            tokio::time::timeout(Duration::from_secs(2), store.close()).await.ok();
            tracing::info!("stopped");
            Ok(())
        });
        outcome.inspect_err(|error| tracing::error!("{error}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
    }

    async fn connect(&self, database: &str, connections: u32) -> store::Result<Store> {
        let started = Instant::now();
        loop {
            match Store::open(database, connections, self.database_timeout).await {
                Err(error)
                    if database.starts_with("postgres")
                        && store::is_transient(&error)
                        && (started.elapsed() < self.database_wait || store::is_full(&error)) =>
                {
                    tracing::warn!(%error, "waiting for the database");
                }
                store => return store,
            }
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }

    fn start_log(&self) {
        let levels =
            Targets::new().with_default(self.log.min(Level::WARN)).with_target(env!("CARGO_CRATE_NAME"), self.log);
        let layer =
            tracing_subscriber::fmt::layer().with_target(false).with_writer(io::stderr).log_internal_errors(false);
        let layer = match self.log_format.map_or(io::stderr().is_terminal(), |format| format == LogFormat::Text) {
            true => layer.boxed(),
            false => layer.json().flatten_event(true).with_span_list(false).boxed(),
        };
        tracing_subscriber::registry().with(layer).with(levels).init();
    }
}

/// Reads the database's URL, and then starts a runtime for `work`. A command calls this before it starts any thread.
pub fn with_database(url: &str, work: impl AsyncFnOnce(DatabaseUrl) -> Result<(), String>) -> Result<(), String> {
    with_runtime(Builder::new_multi_thread(), url, work)
}

fn with_runtime(
    mut runtime: Builder,
    url: &str,
    work: impl AsyncFnOnce(DatabaseUrl) -> Result<(), String>,
) -> Result<(), String> {
    // SAFETY: the process's first other threads are those of the runtime below.
    let url = unsafe { DatabaseUrl::adopt(url) }.map_err(|error| format!("cannot open the database: {error}"))?;
    let runtime = runtime.enable_all().build().map_err(|error| format!("cannot start: {error}"))?;
    let outcome = runtime.block_on(work(url));
    runtime.shutdown_timeout(Duration::from_secs(1));
    outcome
}

/// SIGTERM or an interrupt starts an orderly stop, and a second interrupt ends the process at once.
fn stop_on_signal() -> io::Result<CancellationToken> {
    let mut signals = crate::host::StopSignals::listen()?;
    let stop = CancellationToken::new();
    let stopping = stop.clone();
    tokio::spawn(async move {
        signals.any().await;
        tracing::info!("stopping");
        stopping.cancel();
        signals.interrupt().await;
        std::process::exit(130)
    });
    Ok(stop)
}
