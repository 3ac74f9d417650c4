//! The simulator, against the state spaces of the other engines and against the rules of timed nets.

mod nets;
mod runs;
mod steps;

use std::collections::BTreeMap;
use std::path::Path;

use adaptcheck_check::simulate::{Ask, Question, Reply, RunSettings, RunState, SimulationReport};
use adaptcheck_check::{Request, Simulator, decode};

use crate::ask::files;

/// A request for a model among the examples, with `constants` such as `[("N", "3")]`.
pub fn example(name: &str, constants: &[(&str, &str)]) -> Request {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples").join(name);
    let read = |path: &Path| std::fs::read(path).map(|bytes| decode(&bytes)).map_err(|cause| cause.to_string());
    let mut request = files(name, &read(&path).unwrap(), "");
    request.gather_includes(|included| read(&path.with_file_name(included))).unwrap();
    request.constants = constants.iter().map(|&(name, value)| (name.to_owned(), value.into())).collect();
    request
}

type Row = BTreeMap<String, String>;

/// The report of some runs, and the rows of their log.
fn logged(request: &Request, settings: &RunSettings) -> (SimulationReport, Vec<Row>) {
    let mut log = Vec::new();
    let report = Simulator::new(request.clone()).simulate(settings, Some(&mut log), &()).unwrap();
    let log = String::from_utf8(log).unwrap();
    let mut lines = log.lines().map(|line| line.split(',').map(str::to_owned));
    let header = lines.next().unwrap();
    (report, lines.map(|cells| header.clone().zip(cells).collect()).collect())
}

fn settings(runs: u64, steps: u64) -> RunSettings {
    RunSettings { runs, steps, ..RunSettings::default() }
}

fn about(ask: Ask, state: &RunState) -> Question {
    Question { ask, state: Some(state.clone()), limit: 10_000, ..Question::default() }
}

fn reply(simulator: &mut Simulator, question: &Question) -> Reply {
    simulator.answer(question, &()).unwrap_or_else(|error| panic!("{error}\n{}", simulator.request().model.source))
}

/// A count of `runs` is within five standard deviations of what a `probability` gives.
#[track_caller]
fn assert_frequency(count: usize, runs: u64, probability: f64) {
    let expected = runs as f64 * probability;
    let deviation = (expected * (1.0 - probability)).sqrt();
    assert!(
        (count as f64 - expected).abs() <= 5.0 * deviation + 1.0,
        "{count} of {runs}, where {expected} are expected"
    );
}
