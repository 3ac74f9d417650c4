//! The engine process itself.

mod batches;
mod frames;
mod search;
mod watchdog;

use std::io;
use std::process::{ExitCode, exit};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc;
use std::thread;
use std::time::Instant;

use adaptcheck_check::search::Evaluator;
use adaptcheck_check::{Constants, Diagnostic, Grid, LogReport, Options, Report, Session};

use super::following::Following;
use super::pace::Pace;
use super::{Capacity, Order, Outcome, Reply};
use crate::host::{self, resident_bytes};
use crate::service::operation::{self, Files, Workspace};
use crate::service::packed::Packed;
use crate::service::record::{Place, Point, limit_reached};
use crate::service::submission::Input;
use batches::Batches;
use frames::{read_order, send};
use watchdog::{MEMORY_LIMIT, Watchdog};

/// The outcome of an order, with its attachments.
type Done = (Outcome, Vec<Packed>);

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
        watchdog.begin();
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
