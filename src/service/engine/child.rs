//! The engine process itself.

mod search;

use std::io::{self, Read, Write};
use std::process::{ExitCode, exit};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use adaptcheck_check::search::Evaluator;
use adaptcheck_check::{Constants, Diagnostic, Grid, LogReport, Observer, Options, Progress, Report, Session};

use super::following::Following;
use super::pace::Pace;
use super::{ATTACHMENT, Capacity, MESSAGE, Order, Outcome, Reply, frame_header, read_header};
use crate::host::{self, resident_bytes};
use crate::service::lock;
use crate::service::operation::{self, Files, Workspace};
use crate::service::packed::{Packed, to_json};
use crate::service::record::{Place, Point, limit_reached};
use crate::service::submission::Input;

const TICK: Duration = Duration::from_millis(100);
/// For how long a reading of the process's memory stands.
const RECENT: Duration = Duration::from_millis(10);
const MEMORY_LIMIT: &str = "memory_limit";

/// The outcome of an order, with its attachments.
type Done = (Outcome, Vec<Packed>);

/// Follows the running order, and ends the process if the engine misses its own limits.
#[derive(Default)]
struct Watchdog {
    watched: Mutex<Watched>,
    /// Whether the last order was to yield.
    must_yield: AtomicBool,
    /// The last reading of the process's memory.
    gauge: Mutex<Option<(Instant, u64)>>,
}

#[derive(Default)]
struct Watched {
    busy: bool,
    progress: Option<Progress>,
    deadline: Option<Instant>,
    memory: Option<u64>,
    ran_short: bool,
    /// Whether the machine allows the work less memory than its own limit does.
    confined: bool,
    out_of_memory: bool,
}

struct Sweep {
    input: Input,
    confined: bool,
    /// The threads that its points may have. `input` has those that they get.
    threads: Option<usize>,
    pace: Pace,
    /// Made for the first point, so that whatever goes wrong in making it is the failure of a point.
    session: Option<Result<Session, Diagnostic>>,
    /// A search has this in place of a session.
    evaluator: Option<Evaluator>,
}

pub fn main() -> ExitCode {
    host::defer_to_parent();
    let watchdog: &'static Watchdog = Box::leak(Box::default());
    thread::spawn(|| watchdog.patrol());
    let (sender, orders) = mpsc::channel();
    // Reading goes on during the work, so that the end of the parent is noticed at once.
    thread::spawn(move || {
        while let Ok((order, attachment)) = read_order() {
            let must_yield = matches!(order, Order::Yield);
            watchdog.must_yield.store(must_yield, Relaxed);
            if !must_yield && sender.send((order, attachment)).is_err() {
                break;
            }
        }
        exit(0)
    });
    let mut sweep = None;
    let mut following = None;
    for (order, attachment) in orders {
        *watchdog.lock() = Watched { busy: true, ..Watched::default() };
        let done = obey(order, attachment, &mut sweep, &mut following, watchdog).and_then(|(outcome, attachments)| {
            let watched = std::mem::take(&mut *watchdog.lock());
            let outgrown = watched.confined && watched.out_of_memory;
            send(&Reply::Done { outcome, resident_bytes: resident_bytes().unwrap_or(0), outgrown }, &attachments)
        });
        if let Err(error) = done {
            eprintln!("{error}");
            break;
        }
    }
    ExitCode::FAILURE
}

fn obey(
    order: Order,
    attachment: Option<Packed>,
    sweep: &mut Option<Sweep>,
    following: &mut Option<Following>,
    watchdog: &'static Watchdog,
) -> io::Result<Done> {
    let unexpected = || io::Error::other("an order came without its input");
    let input = |capacity: Capacity| -> io::Result<Input> {
        let mut input: Input = attachment.as_ref().ok_or_else(unexpected)?.parse()?;
        let options = &mut input.request.options;
        options.threads = Some(capacity.threads.min(options.threads.unwrap_or(usize::MAX)));
        let allowed = options.max_memory.unwrap_or(u64::MAX);
        options.max_memory = Some(capacity.memory.min(allowed));
        watchdog.lock().confined = capacity.memory < allowed;
        Ok(input)
    };
    let verdict =
        |result: Result<(), Diagnostic>| (result.map_or_else(Outcome::Refused, |()| Outcome::Accepted), vec![]);
    match order {
        Order::Validate { samples, exhaustive, capacity, timeout } => {
            let input = input(capacity)?;
            Ok(watchdog.confine(capacity, timeout, || verdict(validate(&input, samples, exhaustive))))
        }
        Order::Call { call, capacity, timeout } => {
            let mut input = input(capacity)?;
            // An engine that minds the time stops first, with the better message.
            let own_limit = timeout.as_secs_f64() * 0.9;
            let options = &mut input.request.options;
            options.timeout = Some(options.timeout.map_or(own_limit, |seconds| seconds.min(own_limit)));
            Ok(watchdog.confine(capacity, timeout, || match call.answer(&input, watchdog) {
                Ok(answer) => (Outcome::Replied, vec![answer]),
                Err(error) => (Outcome::Refused(error), vec![]),
            }))
        }
        Order::Follow { capacity, timeout } => {
            let mut input = input(capacity)?;
            // The time limit is for each order, since a log may go on for ever.
            input.request.options.timeout = None;
            let started = following.insert(Following::start(input, watchdog));
            Ok(watchdog.confine(capacity, timeout, || (Outcome::Replied, vec![Packed::json(&started.events())])))
        }
        Order::Feed { capacity, timeout } => {
            let (following, Packed(piece)) = following.as_ref().zip(attachment).ok_or_else(unexpected)?;
            following.feed(piece);
            Ok(watchdog.confine(capacity, timeout, || (Outcome::Replied, vec![Packed::json(&following.events())])))
        }
        Order::Check(capacity) => Ok(run_job(&input(capacity)?, watchdog)),
        Order::Open(capacity) => {
            let input = input(capacity)?;
            let (confined, threads) = (watchdog.lock().confined, input.request.options.threads);
            *sweep = Some(Sweep { input, confined, threads, pace: Pace::default(), session: None, evaluator: None });
            Ok(verdict(Ok(())))
        }
        Order::Points { indices, chunk_start, slice } => {
            let Sweep { input, confined, threads, pace, session, .. } = sweep.as_mut().ok_or_else(unexpected)?;
            watchdog.lock().confined = *confined;
            let constants_at = locate(&input.grid, attachment, chunk_start)?;
            let (started, mut batches) = (Instant::now(), Batches::default());
            for index in indices {
                let constants = constants_at(index)?;
                watchdog.arm(&input.request.options);
                let (is_first, point_started) = (session.is_none(), Instant::now());
                let outcome = session
                    .get_or_insert_with(|| input.session())
                    .as_mut()
                    .map_err(|error| error.clone())
                    .and_then(|session| session.check(&constants, watchdog));
                let took = point_started.elapsed();
                if is_first {
                    batches.setup = took;
                }
                let wanted = if pace.is_quick_after(took) { Some(1) } else { *threads };
                if std::mem::replace(&mut input.request.options.threads, wanted) != wanted {
                    *session = None;
                }
                let outgrown = *confined && is_out_of_memory(outcome.as_ref().map(Some));
                if outgrown {
                    watchdog.lock().out_of_memory = true;
                    batches.close();
                }
                batches.push(&Point::new(index, constants, outcome));
                if outgrown || started.elapsed() >= slice || watchdog.must_yield.load(Relaxed) {
                    break;
                }
            }
            Ok(batches.pack())
        }
        Order::Designs => {
            let Sweep { input, evaluator, .. } = sweep.as_mut().ok_or_else(unexpected)?;
            search::evaluate(input, evaluator, &attachment.ok_or_else(unexpected)?, watchdog)
        }
        Order::Yield => Err(io::Error::other("an order to yield came out of turn")),
        Order::GiveUp { index, chunk_start, error } => {
            let constants =
                locate(&sweep.as_ref().ok_or_else(unexpected)?.input.grid, attachment, chunk_start)?(index)?;
            let mut batches = Batches::default();
            batches.push(&Point::new(index, constants, Err(error)));
            Ok(batches.pack())
        }
    }
}

/// A bad point fails alone, so a sweep is refused only if the fault seems to lie with all of them.
fn validate(input: &Input, samples: Vec<Constants>, exhaustive: bool) -> Result<(), Diagnostic> {
    if let Some(settings) = &input.search {
        return Evaluator::new(&input.request, settings)?.validate();
    }
    let mut session = input.session()?;
    let mut first = None;
    for sample in samples {
        let Err(error) = input.validate(&mut session, &sample) else { return Ok(()) };
        if *first.get_or_insert_with(|| error.clone()) != error && !exhaustive {
            return Ok(());
        }
    }
    first.map_or(Ok(()), Err)
}

fn run_job(input: &Input, watchdog: &Watchdog) -> Done {
    watchdog.arm(&input.request.options);
    let mut files = Files::new(input.max_output.unwrap_or(0));
    let outcome = input.session().and_then(|mut session| {
        let workspace =
            Workspace { request: &input.request, session: &mut session, observer: watchdog, files: &mut files };
        match &input.operation {
            Some(operation) => operation.run(workspace),
            None => operation::check(workspace),
        }
    });
    watchdog.lock().out_of_memory = is_out_of_memory(outcome.as_ref().map(|full| full.as_ref().map(|it| &it.report)));
    let report = match outcome {
        Ok(report) => report,
        Err(error) => return (Outcome::Refused(error), vec![]),
    };
    watchdog.lock().deadline = None;
    // The cache key cannot tell how fast the worker was, or how much memory it had.
    let reusable = report.as_ref().and_then(|full| limit_reached(&full.report)).is_none() && !watchdog.lock().ran_short;
    let has_report = report.is_some();
    let (places, mut attachments) = report.map(pack_report).unwrap_or_default();
    let mut entries = Vec::new();
    for file in files.into_written() {
        entries.push((file.entry, file.parts.len()));
        attachments.extend(file.parts);
    }
    (Outcome::Answered { has_report, places, files: entries, reusable }, attachments)
}

/// Gives the places of the witnesses that are too long for the report, and then the report followed by those witnesses.
fn pack_report(mut full: LogReport) -> (Vec<Place>, Vec<Packed>) {
    let report = &mut full.report;
    let of_results =
        report.summarise_witnesses().into_iter().map(|(index, whole)| (Place::Result(index as u32), whole));
    let of_warnings = report.warnings.iter_mut().zip(0..).filter_map(|(warning, index)| {
        Some((Place::Warning(index), warning.witness.as_mut()?.summarise(Options::SUMMARY_LIMIT)?))
    });
    let (places, mut attachments): (_, Vec<_>) =
        of_results.chain(of_warnings).map(|(place, whole)| (place, Packed::large_json(&whole))).unzip();
    attachments.insert(0, Packed::json(&full));
    (places, attachments)
}

/// Whether the model, or any property, reached the limit on memory.
fn is_out_of_memory(outcome: Result<Option<&Report>, &Diagnostic>) -> bool {
    match outcome {
        Ok(report) => {
            let results = report.iter().flat_map(|report| &report.results);
            results.flat_map(|result| &result.error).any(|error| error.code == MEMORY_LIMIT)
        }
        Err(error) => error.code == MEMORY_LIMIT,
    }
}

/// Finds a point's constants: in its chunk's list, or else on the grid.
fn locate(grid: &Grid, list: Option<Packed>, chunk_start: u64) -> io::Result<impl Fn(u64) -> io::Result<Constants>> {
    let lines =
        list.map(|list| list.unpack()).transpose()?.map(|text| text.lines().map(str::to_owned).collect::<Vec<_>>());
    Ok(move |index: u64| match &lines {
        Some(lines) => Ok(serde_json::from_str(lines.get((index - chunk_start) as usize).map_or("", |line| line))?),
        None => Ok(grid.point(index)),
    })
}

#[derive(Default)]
struct Batches {
    runs: Vec<(std::ops::Range<u64>, bool)>,
    texts: Vec<String>,
    /// Whether the next point may join the last run.
    is_open: bool,
    setup: Duration,
}

impl Batches {
    /// A reader unpacks a batch whole, so one is closed at this size.
    const FULL: usize = 1 << 20;

    fn push(&mut self, point: &Point) {
        let (failed, line) = (point.error.is_some(), to_json(point) + "\n");
        match self.runs.last_mut().zip(self.texts.last_mut()) {
            Some(((points, alike), text))
                if self.is_open && points.end == point.index && *alike == failed && text.len() < Self::FULL =>
            {
                points.end += 1;
                *text += &line;
            }
            _ => {
                self.runs.push((point.index..point.index + 1, failed));
                self.texts.push(line);
                self.is_open = true;
            }
        }
    }

    fn close(&mut self) {
        self.is_open = false;
    }

    fn pack(self) -> Done {
        (
            Outcome::Batches { runs: self.runs, setup: self.setup },
            self.texts.iter().map(|text| Packed::text(text)).collect(),
        )
    }
}

impl Watchdog {
    fn lock(&self) -> MutexGuard<'_, Watched> {
        lock(&self.watched)
    }

    /// Leaves the engine room to stop by itself, with the better message.
    fn arm(&self, options: &Options) {
        let allowance = options.timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds * 1.1 + 3.0).ok());
        let mut watched = self.lock();
        watched.deadline = allowance.and_then(|allowance| Instant::now().checked_add(allowance));
        watched.memory = options.max_memory.map(|bytes| bytes.saturating_add(bytes / 8 + (64 << 20)));
    }

    /// Runs short work under limits that leave it no room.
    fn confine(&self, capacity: Capacity, timeout: Duration, work: impl FnOnce() -> Done) -> Done {
        let (deadline, memory) = (Some(Instant::now() + timeout), Some(capacity.memory));
        *self.lock() = Watched { busy: true, deadline, memory, ..Watched::default() };
        let done = work();
        // Or the same model would pass or fail by when the watchdog happens to look.
        self.lock().overrun().map_or(done, |error| (Outcome::Overran(error), vec![]))
    }

    fn patrol(&self) {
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

fn read_order() -> io::Result<(Order, Option<Packed>)> {
    let (mut input, mut attachment) = (io::stdin().lock(), None);
    loop {
        let mut header = [0; 9];
        input.read_exact(&mut header)?;
        let ((tag, length), mut payload) = (read_header(header), Vec::new());
        input.by_ref().take(length).read_to_end(&mut payload)?;
        if tag != ATTACHMENT {
            return Ok((serde_json::from_slice(&payload)?, attachment));
        }
        attachment = Some(Packed(payload));
    }
}

fn send(reply: &Reply, attachments: &[Packed]) -> io::Result<()> {
    let (message, mut output) = (to_json(reply), io::BufWriter::new(io::stdout().lock()));
    for (tag, payload) in
        attachments.iter().map(|packed| (ATTACHMENT, &packed.0[..])).chain([(MESSAGE, message.as_bytes())])
    {
        output.write_all(&frame_header(tag, payload))?;
        output.write_all(payload)?;
    }
    output.flush()
}
