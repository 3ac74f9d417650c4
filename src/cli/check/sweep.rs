//! Sweeps on this machine: the points are shared among the threads, and reported in order.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::sync_channel;

use adaptcheck_check::{Constants, Diagnostic, Grid, Options, Report, Request, Session, csv};

use super::Check;
use super::progress::ProgressLine;
use crate::cli::output::{Output, print_point};
use crate::cli::render::plot::Curves;
use crate::cli::render::terminal::{self, BAD, BOLD, DIM, counted, plain, styled, table};
use crate::cli::render::{self, print_error, print_warning};
use crate::cli::status::{Judge, Status};

const MAX_POINTS: u64 = 100_000_000;
/// How many points the table shows, and how many different errors and warnings follow it.
const ROWS: usize = 1000;
const DIAGNOSTICS: usize = 5;

pub fn run(check: &Check, request: &Request, grid: &Grid) -> Result<Status, Diagnostic> {
    if grid.count() > MAX_POINTS {
        return Err(Diagnostic::new(
            "invalid_constant",
            format!("the sweep has more than {}", counted(MAX_POINTS, "point")),
        ));
    }
    let swept = grid.swept();
    let sessions = sessions(check, request, grid)?;
    let mut judge = Judge::new(check.assert);
    let (mut csv_table, plot) = (check.csv_table(grid)?, check.plot.as_deref().map(Output::create).transpose()?);
    let (mut status, mut overview, mut curves) = (Status::Answered, Overview::default(), Curves::new(grid));
    let progress = ProgressLine::for_points(grid.count());
    for_each_point(sessions, grid, &progress, |point, mut outcome| {
        status = status.max(outcome.as_ref().map_or_else(Status::of_error, |report| judge.status(report)));
        if check.json {
            if let Ok(report) = &mut outcome {
                judge.annotate(report);
            }
            print_point(&point, &outcome);
        } else {
            overview.add(&point, &outcome);
        }
        if let (Ok(report), Some(_)) = (&outcome, &plot) {
            curves.add(&point, report);
        }
        csv_table.as_mut().map_or(Ok(()), |table| table.write(&csv::rows(&swept, &point, &outcome)))
    })?;
    drop(progress);
    if !check.json && !check.prints_csv() {
        overview.print(&swept, grid.count(), request);
    }
    judge.finish();
    if let Some(mut plot) = plot {
        plot.write(&curves.draw()?)?;
    }
    Ok(status)
}

/// One session for each point that runs at a time. With fewer points than threads, each gets several.
fn sessions(check: &Check, request: &Request, grid: &Grid) -> Result<Vec<Session>, Diagnostic> {
    let threads = request.options.threads.unwrap_or_else(crate::host::cores);
    let count = threads.clamp(1, grid.count().min(1024) as usize);
    let options = Options { threads: Some(threads / count), ..request.options.clone() };
    let request = Request { options, ..request.clone() };
    (0..count).map(|_| check.session(&request, &grid.swept())).collect()
}

fn for_each_point(
    sessions: Vec<Session>,
    grid: &Grid,
    progress: &ProgressLine,
    mut visit: impl FnMut(Constants, Result<Report, Diagnostic>) -> Result<(), Diagnostic>,
) -> Result<(), Diagnostic> {
    let claimed = &AtomicU64::new(0);
    std::thread::scope(|scope| {
        let (sender, receiver) = sync_channel(64);
        for (mut session, sender) in sessions.into_iter().zip(std::iter::repeat(sender)) {
            let indices =
                std::iter::repeat_with(|| claimed.fetch_add(1, Relaxed)).take_while(|&index| index < grid.count());
            scope.spawn(move || {
                { indices }.try_for_each(|index| sender.send((index, session.check(&grid.point(index), progress))).ok())
            });
        }
        let (mut early, mut next) = (BTreeMap::new(), 0);
        for (index, outcome) in receiver {
            early.insert(index, outcome);
            while let Some(outcome) = early.remove(&next) {
                progress.finish_point(|| visit(grid.point(next), outcome))?;
                next += 1;
            }
        }
        Ok(())
    })
}

/// The table of a sweep: a row for each point, and a column for each property.
#[derive(Default)]
struct Overview {
    properties: Vec<String>,
    rows: Vec<Vec<String>>,
    /// The first of each kind and place, with whether it is an error.
    diagnostics: Vec<(bool, Diagnostic)>,
}

impl Overview {
    fn add(&mut self, point: &Constants, outcome: &Result<Report, Diagnostic>) {
        let mut row: Vec<_> = point.values().map(|value| plain(&value.to_string())).collect();
        match outcome {
            Ok(report) => {
                if self.properties.is_empty() {
                    self.properties = report.results.iter().map(|result| result.property.clone()).collect();
                }
                row.push(styled(DIM, indicatif::HumanCount(report.model.states)));
                row.extend(report.results.iter().map(render::value));
                report
                    .results
                    .iter()
                    .filter_map(|result| result.error.as_ref())
                    .for_each(|error| self.note(true, error, point));
                report.warnings.iter().for_each(|warning| self.note(false, &warning.diagnostic, point));
            }
            Err(error) => {
                row.push(styled(BAD, "error"));
                self.note(true, error, point);
            }
        }
        if self.rows.len() < ROWS {
            self.rows.push(row);
        }
    }

    fn note(&mut self, is_error: bool, diagnostic: &Diagnostic, point: &Constants) {
        let alike = self.diagnostics.iter().filter(|known| known.0 == is_error).map(|known| &known.1);
        if alike.clone().count() < DIAGNOSTICS
            && !{ alike }.any(|known| {
                (&known.code, &known.file, known.line) == (&diagnostic.code, &diagnostic.file, diagnostic.line)
            })
        {
            let place = point.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(", ");
            self.diagnostics.push((
                is_error,
                Diagnostic { message: format!("at {place}: {}", diagnostic.message), ..diagnostic.clone() },
            ));
        }
    }

    fn print(mut self, swept: &[String], points: u64, request: &Request) {
        let legend = self
            .properties
            .iter()
            .enumerate()
            .map(|(index, property)| vec![styled(BOLD, format_args!("#{}", index + 1)), plain(property)]);
        let numbers = (1..=self.properties.len()).map(|number| format!("#{number}"));
        self.rows.insert(
            0,
            swept
                .iter()
                .cloned()
                .chain(["states".to_owned()])
                .chain(numbers)
                .map(|title| styled(BOLD, title))
                .collect(),
        );
        terminal::print(&format!("{}\n{}", table(&legend.collect::<Vec<_>>(), 0), table(&self.rows, 0)));
        if points > ROWS as u64 {
            terminal::print(&format!(
                "{}\n",
                styled(DIM, format_args!("… {} in all; see --csv", counted(points, "point")))
            ));
        }
        for (is_error, diagnostic) in &self.diagnostics {
            terminal::print("\n");
            (if *is_error { print_error } else { print_warning })(diagnostic, Some(request));
        }
    }
}
