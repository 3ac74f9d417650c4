//! Draws many runs on all threads, and puts what they give into the order of their numbers.

use std::ops::Range;
use std::time::Instant;

use adaptcheck_model::{Code, Error, Result};
use rayon::prelude::*;

use super::log::{self, Rows, Sink};
use super::{Dynamics, Ending, Endings, Run, RunSettings, Runner, SimulationReport};
use crate::job::Context;
use crate::{Constants, Diagnostic, Witness};

/// A thread takes runs of about so many steps at a time.
const CHUNK_STEPS: u64 = 1 << 14;
/// Runs that may be longer write their rows one after another, so that no rows pile up.
const MAX_BUFFERED_STEPS: u64 = 1 << 14;

/// What some runs gave, up to the first that failed.
#[derive(Default)]
struct Tally {
    runs: u64,
    steps: u64,
    endings: Endings,
    /// The steps and the ending of each run that is to be listed.
    listed: Vec<(u64, Ending)>,
    /// The error of the next run, and its steps until then.
    failure: Option<(Error, u64)>,
}

impl Tally {
    fn of(runs: Range<u64>, runner: Runner, listed: u64, mut rows: Option<&mut Rows>) -> Self {
        let mut tally = Self::default();
        for run in runs {
            let mut steps = 0;
            let ending = match runner(run, rows.as_deref_mut(), &mut steps) {
                Ok(ending) => ending,
                Err(error) => return Self { failure: Some((error, steps)), ..tally },
            };
            match ending {
                Ending::Until => tally.endings.until += 1,
                Ending::Deadlock => tally.endings.deadlock += 1,
                Ending::Steps | Ending::Error => tally.endings.steps += 1,
            }
            tally.listed.extend((run < listed).then_some((steps, ending)));
            tally.runs += 1;
            tally.steps += steps;
        }
        tally
    }

    fn add(&mut self, later: Self) {
        self.runs += later.runs;
        self.steps += later.steps;
        self.endings.steps += later.endings.steps;
        self.endings.deadlock += later.endings.deadlock;
        self.endings.until += later.endings.until;
        self.listed.extend(later.listed);
        self.failure = later.failure;
    }
}

pub fn simulate(
    dynamics: &dyn Dynamics,
    settings: &RunSettings,
    mut sink: Option<Sink>,
    context: &Context,
) -> Result<SimulationReport> {
    let started = Instant::now();
    let mut tally = Tally::default();
    dynamics.with_runner(settings, context, &mut |runner| {
        tally = match sink.as_deref_mut() {
            Some(sink) => {
                log::write(sink, &dynamics.header())?;
                draw(settings, runner, Some(sink), context)?
            }
            None => draw(settings, runner, None, context)?,
        };
        Ok(())
    })?;
    let seconds = started.elapsed().as_secs_f64();
    let Tally { runs, steps, endings, listed, failure } = tally;
    let listed = match &failure {
        Some((error, _)) if is_interruption(error) => return Err(error.clone()),
        Some((_, steps)) => {
            // An initial state that is refused is an error of the model, and the listing gives it.
            vec![dynamics.list(settings, runs, (steps + 1).saturating_sub(settings.listed_states.max(1)), context)?]
        }
        None => {
            let start =
                RunSettings { steps: settings.steps.min(settings.listed_states.saturating_sub(1)), ..settings.clone() };
            let list =
                |(run, (steps, ending))| Ok(Run { steps, ending, ..dynamics.list(&start, run as u64, 0, context)? });
            listed.into_par_iter().enumerate().map(list).collect::<Result<_>>()?
        }
    };
    let error = failure.map(|(error, _)| Diagnostic {
        witness: path_to_error(&listed[0], settings.seed),
        ..context.diagnostic(&error)
    });
    Ok(SimulationReport {
        constants: Constants::new(),
        language: context.language,
        kind: dynamics.kind(),
        seed: settings.seed,
        runs,
        steps,
        endings,
        listed,
        warnings: dynamics.warnings(context),
        error,
        seconds,
    })
}

/// A run as a witness, if it is listed from its start.
fn path_to_error(run: &Run, seed: u64) -> Option<Box<Witness>> {
    let description = format!("Run {} of the seed {seed} leads to the error.", run.number);
    let steps = run.states.iter().map(|state| state.step.clone()).collect();
    (run.skipped == 0).then(|| Box::new(Witness::path(description, steps)))
}

/// Whether an error says nothing about the run that it ended.
pub fn is_interruption(error: &Error) -> bool {
    matches!(error.code, Code::Cancelled | Code::TimeLimit | Code::MemoryLimit | Code::Io)
}

fn draw(settings: &RunSettings, runner: Runner, mut sink: Option<Sink>, context: &Context) -> Result<Tally> {
    if let Some(sink) = sink.as_deref_mut().filter(|_| settings.steps > MAX_BUFFERED_STEPS) {
        let mut rows = Rows { text: String::new(), sink: Some(&mut *sink) };
        let tally = Tally::of(0..settings.runs, runner, settings.listed_runs, Some(&mut rows));
        let rest = rows.text;
        return log::write(sink, &rest).map(|()| tally);
    }
    let has_log = sink.is_some();
    let chunks = rayon::current_num_threads() as u64 * if has_log { 4 } else { 256 };
    let mut tally = Tally::default();
    while tally.runs < settings.runs {
        let is_unknown = tally.runs == 0 || has_log;
        let length = if is_unknown { settings.steps } else { tally.steps / tally.runs };
        let size = (CHUNK_STEPS / length.saturating_add(1)).max(1);
        let start = |chunk: u64| tally.runs.saturating_add(chunk * size).min(settings.runs);
        let ranges: Vec<_> =
            (0..chunks).map(|chunk| start(chunk)..start(chunk + 1)).filter(|it| !it.is_empty()).collect();
        let draw_chunk = |runs: Range<u64>| {
            let mut rows = Rows::default();
            (Tally::of(runs, runner, settings.listed_runs, has_log.then_some(&mut rows)), rows.text)
        };
        for (part, text) in ranges.into_par_iter().with_max_len(1).map(draw_chunk).collect::<Vec<_>>() {
            sink.as_deref_mut().map_or(Ok(()), |sink| log::write(sink, &text))?;
            context.control.iterated(part.runs)?;
            tally.add(part);
            if tally.failure.is_some() {
                return Ok(tally);
            }
        }
    }
    Ok(tally)
}
