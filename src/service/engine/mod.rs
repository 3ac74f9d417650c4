//! The engine as a child process, which is killed to stop its work. It takes one order at a time on its standard
//! input, lives on for the next, and exits when that input closes, so that it cannot outlive its parent.

mod child;
mod following;
mod pace;
mod process;

use std::ops::Range;
use std::time::Duration;

use adaptcheck_check::{Constants, Diagnostic, Progress};
use serde::{Deserialize, Serialize};

pub use child::main;
pub use following::MonitorEvent;
pub use process::{Crash, Engine, Finished};

use super::call::Call;
use super::record::{Place, StoredFile};

/// As its only argument, this makes the program run `main`.
pub const ARGUMENT: &str = "engine";

/// A frame is a tag, a little-endian `u64` length, and that many bytes. Attachments go before their message.
const MESSAGE: u8 = b'm';
const ATTACHMENT: u8 = b'a';

fn frame_header(tag: u8, payload: &[u8]) -> [u8; 9] {
    let mut header = [tag; 9];
    header[1..].copy_from_slice(&(payload.len() as u64).to_le_bytes());
    header
}

fn read_header([tag, length @ ..]: [u8; 9]) -> (u8, u64) {
    (tag, u64::from_le_bytes(length))
}

/// What this machine gives one job, whatever the job asks for.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Capacity {
    pub threads: usize,
    pub memory: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Order {
    /// Tells whether the attached input is valid at one of these points.
    Validate { samples: Vec<Constants>, exhaustive: bool, capacity: Capacity, timeout: Duration },
    /// Answers a call about the attached input.
    Call { call: Call, capacity: Capacity, timeout: Duration },
    /// Starts a monitor for the attached input. The reply has its events until it waits for the log.
    Follow { capacity: Capacity, timeout: Duration },
    /// Gives that monitor the attached piece of its log, which is not compressed. An empty piece ends the log.
    Feed { capacity: Capacity, timeout: Duration },
    /// Checks the attached input, or runs its operation.
    Check(Capacity),
    /// Makes the attached input the sweep that `Points` works on, or the search that `Designs` works on.
    Open(Capacity),
    /// Evaluates the attached chunk of a search, and replies with a list of outcomes.
    Designs,
    /// Checks points in turn until `slice` has passed, and at least one. The chunk's list, if any, is attached.
    Points { indices: Vec<u64>, chunk_start: u64, slice: Duration },
    /// Ends a running `Points` after its current point. It has no reply, and does nothing at other times.
    Yield,
    /// Records the failure of a point that cannot be run. The chunk's list, if any, is attached.
    GiveUp { index: u64, chunk_start: u64, error: Diagnostic },
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Outcome {
    Accepted,
    Refused(Diagnostic),
    /// The answer to a call or to `Designs`, or the events of a monitor, are attached.
    Replied,
    /// The report is attached if there is one, then a witness for each place, and then so many parts of each file.
    Answered {
        has_report: bool,
        places: Vec<Place>,
        files: Vec<(StoredFile, usize)>,
        reusable: bool,
    },
    /// The results of each run of points are attached.
    Batches {
        /// The flag tells that the run failed.
        runs: Vec<(Range<u64>, bool)>,
        /// How long the sweep's first point took in this process, if it is among them. It builds the state space.
        setup: Duration,
    },
    /// The work went past a limit without stopping. The process takes no more orders.
    Overran(Diagnostic),
}

#[derive(Debug, Serialize, Deserialize)]
enum Reply {
    /// Sent a few times a second while there is work, as a sign of life.
    Working(Option<Progress>),
    Done {
        outcome: Outcome,
        resident_bytes: u64,
        outgrown: bool,
    },
}
