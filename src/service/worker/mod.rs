//! A worker: slots that each claim one task at a time and run it in an engine of their own.

mod slot;
mod upkeep;

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::Mutex;
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use super::build_id::build_id;
use super::engine::Capacity;
use super::limits::{parse_duration, parse_long_duration};
use super::store::{Profile, Store};
use crate::arguments::parse_size;
use crate::host::cores;
use upkeep::Ledger;

/// How many connections a worker keeps for its statements, whatever its slots.
pub const CONNECTIONS: u32 = 1;

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Work")]
#[group(id = "work")]
pub struct Settings {
    /// The most threads for one job [default: the cores that this process may use]
    #[arg(long, env = "ADAPTCHECK_JOB_THREADS", value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    job_threads: Option<u16>,
    /// The most memory for one job [default: 3/4 of the machine's or the container's]
    #[arg(long, env = "ADAPTCHECK_JOB_MEMORY", value_name = "SIZE", value_parser = parse_size)]
    job_memory: Option<u64>,
    /// How long a silent worker keeps its work
    #[arg(long, env = "ADAPTCHECK_LEASE", value_name = "TIME", default_value = "15s", value_parser = parse_long_duration)]
    lease: Duration,
    /// How many crashes in a row fail a job or a point
    #[arg(long, env = "ADAPTCHECK_MAX_ATTEMPTS", value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u64).range(1..))]
    max_attempts: u64,
    /// After SIGTERM, how long running work may go on before it is handed back
    #[arg(long, env = "ADAPTCHECK_DRAIN", value_name = "TIME", default_value = "5s", value_parser = parse_duration)]
    drain: Duration,
}

/// What the slots share.
struct Worker {
    store: Store,
    profile: Profile,
    settings: Settings,
    capacity: Capacity,
    stopping: CancellationToken,
    ledger: Ledger,
    /// Held by the one idle slot that looks for work, so that the others cost the database nothing.
    looking: Mutex<()>,
}

/// At least two, so that one long job does not block all others. A job can use many cores by itself.
pub fn default_slots() -> u16 {
    cores().clamp(2, 4) as u16
}

/// Works until `stopping` is cancelled, then drains.
pub async fn run(store: Store, slots: u16, settings: Settings, stopping: CancellationToken) {
    if slots == 0 {
        return;
    }
    let capacity = Capacity {
        threads: settings.job_threads.map_or_else(cores, usize::from),
        memory: settings.job_memory.or_else(|| Some(crate::host::total_bytes()? / 4 * 3)).unwrap_or(u64::MAX),
    };
    let name = format!("{}:{}", crate::host::name(), std::process::id());
    let Capacity { threads, memory } = capacity;
    tracing::info!(worker = name, slots, threads, memory, build = build_id(), "working");
    let (build, threads) = (build_id().into(), threads as u64);
    let profile = Profile { name, build, slots: slots.into(), threads, memory, lease: settings.lease };
    // An earlier process may have had this name, as after the restart of a container.
    stopping.run_until_cancelled(store.check_out(&profile.name)).await;
    let (ledger, looking) = (Ledger::default(), Mutex::default());
    let worker = Arc::new(Worker { store, profile, settings, capacity, stopping, ledger, looking });
    let slots: JoinSet<_> = (0..slots).map(|_| slot::serve(worker.clone())).collect();
    tokio::select! {
        _ = slots.join_all() => {}
        () = worker.keep_in_touch() => {}
        () = worker.keep_charging() => {}
    }
    let leave = async {
        worker.charge().await;
        worker.store.check_out(&worker.profile.name).await.ok();
    };
    timeout(Duration::from_secs(2), leave).await.ok();
}

/// Returns once nothing has waited or run, on any worker, for `patience`.
pub async fn until_drained(store: &Store, patience: Duration) {
    let mut since = None;
    loop {
        if !store.is_drained().await.unwrap_or(false) {
            since = None;
        } else if since.get_or_insert_with(Instant::now).elapsed() >= patience {
            return;
        }
        tokio::time::sleep(Duration::from_millis(500)).await;
    }
}
