//! Reading logs, `estimate` and `monitor`.

mod coverage;
mod estimate;
mod languages;
mod monitor;
mod nets;
mod ranges;
mod saved;

use adaptcheck_check::{Diagnostic, Estimate, Estimation, Listener, Log, LogReport, Request, RowAnswer, Session};

use crate::ask::request;

#[derive(Default)]
struct Collected(Vec<RowAnswer>);

impl Listener for Collected {
    fn answer(&mut self, answer: &RowAnswer) -> bool {
        self.0.push(answer.clone());
        true
    }
}

fn try_monitor(request: &Request, log: impl std::io::Read + Send) -> Result<(Vec<RowAnswer>, LogReport), Diagnostic> {
    let mut collected = Collected::default();
    let report = Session::new(request.clone(), &[])?.monitor(Log::new("test.csv", log), &mut collected, &())?;
    Ok((collected.0, report))
}

fn monitor(request: &Request, log: &str) -> Vec<RowAnswer> {
    try_monitor(request, log.as_bytes()).unwrap_or_else(|error| panic!("{error}\n{log}")).0
}

/// The reason of the last row of a log, which is the only one that does not conform.
fn reason(request: &Request, log: &str) -> String {
    let mut answers = monitor(request, log);
    let last = answers.pop().unwrap();
    assert!(answers.iter().all(|answer| answer.conforms), "{answers:?}");
    assert_eq!((last.conforms, last.line as usize), (false, log.lines().count()), "{log}");
    last.reason.unwrap()
}

fn try_estimate(request: &Request, estimation: &Estimation, log: &str) -> Result<LogReport, Diagnostic> {
    Session::new(request.clone(), &[])?.estimate(vec![Log::new("test.csv", log.as_bytes())], estimation, &())
}

/// `unknown` has commas between its names.
fn estimate(model: &str, queries: &[&str], unknown: &str, log: &str) -> LogReport {
    let estimation = Estimation::of(unknown.split(','));
    try_estimate(&crate::ask::on_sparse(request(model, queries)), &estimation, log)
        .unwrap_or_else(|error| panic!("{error}\n{model}"))
}

/// A log with this header, in which each run's rows, with spaces between them, come so often.
fn repeated(header: &str, runs: &[(&str, usize)]) -> String {
    let runs = runs.iter().flat_map(|&(rows, count)| std::iter::repeat_n(rows, count)).enumerate();
    let rows = runs.flat_map(|(run, rows)| rows.split(' ').map(move |row| format!("{run},{row}\n")));
    format!("run,{header}\n{}", rows.collect::<String>())
}

fn codes(learnt: &LogReport) -> Vec<&str> {
    learnt.report.warnings.iter().map(|warning| &*warning.diagnostic.code).filter(|&code| code != "deadlock").collect()
}

fn ends(estimate: &Estimate) -> [f64; 2] {
    [estimate.lower.0, estimate.upper.0]
}

#[track_caller]
fn assert_near<const N: usize>(found: [f64; N], expected: [f64; N], tolerance: f64) {
    let is_near =
        |(found, expected): (&f64, f64)| *found == expected || (found - expected).abs() <= tolerance * expected.abs();
    assert!(found.iter().zip(expected).all(is_near), "{found:?} is not {expected:?}");
}
