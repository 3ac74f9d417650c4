//! Keeps an engine process within its limits, and tells the parent that it is alive.

use std::process::exit;
use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

use adaptcheck_check::{Diagnostic, Observer, Options, Progress};

use super::Done;
use super::frames::send;
use crate::host::resident_bytes;
use crate::service::engine::{Capacity, Outcome, Reply};
use crate::service::lock;

const TICK: Duration = Duration::from_millis(100);
/// For how long a reading of the process's memory stands.
const RECENT: Duration = Duration::from_millis(10);
pub const MEMORY_LIMIT: &str = "memory_limit";

/// Follows the running order, and ends the process if the engine misses its own limits.
#[derive(Default)]
pub struct Watchdog {
    watched: Mutex<Watched>,
    /// Whether the last order was to yield.
    pub must_yield: AtomicBool,
    /// The last reading of the process's memory.
    gauge: Mutex<Option<(Instant, u64)>>,
}

#[derive(Default)]
pub struct Watched {
    busy: bool,
    progress: Option<Progress>,
    pub deadline: Option<Instant>,
    memory: Option<u64>,
    pub ran_short: bool,
    /// Whether the machine allows the work less memory than its own limit does.
    pub confined: bool,
    pub out_of_memory: bool,
}

impl Watchdog {
    pub fn lock(&self) -> MutexGuard<'_, Watched> {
        lock(&self.watched)
    }

    /// Leaves the engine room to stop by itself, with the better message.
    pub fn arm(&self, options: &Options) {
        let allowance = options.timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds * 1.1 + 3.0).ok());
        let mut watched = self.lock();
        watched.deadline = allowance.and_then(|allowance| Instant::now().checked_add(allowance));
        watched.memory = options.max_memory.map(|bytes| bytes.saturating_add(bytes / 8 + (64 << 20)));
    }

    /// Runs short work under limits that leave it no room.
    pub fn confine(&self, capacity: Capacity, timeout: Duration, work: impl FnOnce() -> Done) -> Done {
        let (deadline, memory) = (Some(Instant::now() + timeout), Some(capacity.memory));
        *self.lock() = Watched { busy: true, deadline, memory, ..Watched::default() };
        let done = work();
        // Or the same model would pass or fail by when the watchdog happens to look.
        self.lock().overrun().map_or(done, |error| (Outcome::Overran(error), vec![]))
    }

    /// Begins to watch a new order.
    pub fn begin(&self) {
        *self.lock() = Watched { busy: true, ..Watched::default() };
    }

    pub fn patrol(&self) {
        loop {
            thread::sleep(TICK);
            let mut watched = self.lock();
            if let Some(error) = watched.overrun() {
                let outgrown = watched.confined && error.code == MEMORY_LIMIT;
                send(&Reply::Done { outcome: Outcome::Overran(error), resident_bytes: 0, outgrown }, &[]).ok();
                exit(1);
            } else if watched.busy {
                // Sent under the lock, so that nothing about an order follows its last reply.
                let progress = watched.progress.take();
                send(&Reply::Working(progress), &[]).ok();
            }
        }
    }
}

impl Watched {
    fn overrun(&self) -> Option<Diagnostic> {
        if self.deadline.is_some_and(|deadline| Instant::now() > deadline) {
            return Some(Diagnostic::new("time_limit", "the work was stopped, past its time limit"));
        }
        let used = self.memory.and_then(|limit| resident_bytes().filter(|&used| used > limit))?;
        Some(Diagnostic::new(
            MEMORY_LIMIT,
            format!("the work was stopped at {} MiB, past its memory limit", used >> 20),
        ))
    }
}

impl Observer for Watchdog {
    fn progress(&self, progress: &Progress) {
        self.lock().progress = Some(progress.clone());
    }

    fn ran_short(&self) {
        self.lock().ran_short = true;
    }

    /// Every point asks, and a reading takes a good part of a quick point's time. A recent one far below the limit stands.
    fn memory_in_use(&self) -> Option<u64> {
        let far_below_limit = self.lock().memory.unwrap_or(0) / 8;
        let mut gauge = lock(&self.gauge);
        if !gauge.is_some_and(|(read_at, bytes)| read_at.elapsed() < RECENT && bytes < far_below_limit) {
            *gauge = resident_bytes().map(|bytes| (Instant::now(), bytes));
        }
        gauge.map(|(_, bytes)| bytes)
    }
}
