//! Draws the runs of an experiment on all threads. They are added up in the order of their numbers.

use std::ops::Range;

use adaptcheck_model::{Code, Control, Error, Result};
use rayon::prelude::*;

use super::design::{Design, Estimated, Tally};
use super::experiment::Experiment;
use super::trial::Trial;
use crate::answer::{Trace, Witness};
use crate::per_thread::PerThread;
use crate::simulate::{Simulation, System, Walker, random_for};

/// The runs that a thread takes at a time, and how many such chunks are in flight.
const CHUNK_RUNS: u64 = 8;
const BATCH_CHUNKS: u64 = 4096;

/// Where the runs begin.
#[derive(Clone, Debug)]
pub enum Start {
    /// In the state with these values.
    State(Vec<i64>),
    /// Each in an initial state that is drawn for it.
    Drawn,
}

#[derive(Clone, Copy, Debug)]
pub struct Sampling {
    /// The probability with which an interval may miss its value.
    pub risk: f64,
    pub error: f64,
    pub seed: u64,
    /// The steps after which a run is cut short, unless the query bounds them.
    pub max_steps: u64,
    /// The most states of the path that comes with an error.
    pub witness_limit: usize,
}

/// The error of a run, its number, and its steps until then.
type Failure = (Error, u64, u64);

impl Sampling {
    /// An error on a run has that run attached, as a [`Witness`].
    pub fn estimate(
        &self,
        system: &System,
        experiment: &Experiment,
        start: &Start,
        control: &Control,
    ) -> Result<Estimated> {
        let simulation = Simulation::new(system, &experiment.formula.atoms, &experiment.rewards);
        let trials = PerThread::new(|| Trial::new(experiment, &simulation, self.max_steps, control));
        let fixed = if let Start::State(values) = start { Some(simulation.pack(values)) } else { None };
        let begin = |walker: &mut Walker, run: u64| {
            let mut random = random_for(self.seed, run);
            match &fixed {
                Some(state) => walker.start(state, random),
                None => walker.start(&simulation.pack(&simulation.draw_initial(&mut random, control)?), random),
            }
        };
        let draw = |runs: Range<u64>| -> Result<Tally, Failure> {
            let trial = &mut *trials.get();
            let mut tally = Tally::default();
            for run in runs {
                let value = begin(&mut trial.walker, run).and_then(|()| trial.finish());
                tally.add(&Tally::of(value.map_err(|error| (error, run, trial.walker.steps))?, experiment.bound));
            }
            Ok(tally)
        };
        let with_run = |(error, run, steps): Failure| {
            if matches!(error.code, Code::Cancelled | Code::TimeLimit | Code::MemoryLimit) || self.witness_limit == 0 {
                return error;
            }
            let mut walker = Walker::new(&simulation, 0, control);
            let trace = begin(&mut walker, run).ok().map(|()| self.trace(&mut walker, steps));
            let description = format!("Run {} of the seed {} leads to the error.", run + 1, self.seed);
            trace.into_iter().fold(error, |error, trace| {
                error.attach(Witness { description: description.clone(), trace: Some(trace), strategies: Vec::new() })
            })
        };

        // What this trial learns must not reach those of the threads, since only one of them would know it.
        let mut first = Trial::new(experiment, &simulation, self.max_steps, control);
        if begin(&mut first.walker, 0).is_ok() && first.is_plainly_infinite() {
            return Ok(Estimated::infinite(0));
        }
        let design = Design::new(experiment, self.error, self.risk);
        let mut tally = Tally::default();
        let mut looks = design.looks.iter().peekable();
        loop {
            let &(runs, risk) = looks.next().expect("a design has a look, and the last one ends the loop");
            while tally.runs < runs {
                let first = tally.runs;
                let chunks = (runs - first).div_ceil(CHUNK_RUNS).min(BATCH_CHUNKS) as usize;
                let border = |chunk: usize| (first + chunk as u64 * CHUNK_RUNS).min(runs);
                let draw_chunk = |chunk: usize| draw(border(chunk)..border(chunk + 1));
                for part in (0..chunks).into_par_iter().with_max_len(4).map(draw_chunk).collect::<Vec<_>>() {
                    tally.add(&part.map_err(with_run)?);
                }
                control.iterated(tally.runs - first)?;
            }
            let (estimated, is_last) = design.look(&tally, risk);
            if is_last || looks.peek().is_none() {
                return Ok(estimated);
            }
        }
    }

    /// The first of the so many `steps` of the run that the walker has begun.
    fn trace(&self, walker: &mut Walker, steps: u64) -> Trace {
        let layout = walker.simulation.system.layout();
        let mut trace =
            Trace { states: vec![layout.unpack(walker.state())], length: steps as usize + 1, ..Trace::default() };
        while trace.states.len() < trace.length.min(self.witness_limit) {
            // The last state may be the one that has the error.
            _ = walker.step_in_full();
            let (taken, target) = walker.last_move();
            trace.moves.push(taken.clone());
            trace.states.push(layout.unpack(target));
        }
        trace
    }
}
