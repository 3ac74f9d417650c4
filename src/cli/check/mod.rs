//! `adaptcheck check`.

mod progress;
mod sweep;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use adaptcheck_check::{Constants, Diagnostic, Grid, Omissions, Options, Request, Session, csv};
use clap::Args;

use super::input::{Input, Sampling, Selection};
use super::output::{Output, refuse, refuse_overwriting};
use super::render::{plot, print_error, print_report, print_warning, terminal};
use super::status::{Judge, Status};
pub use progress::ProgressLine;

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    selection: Selection,
    /// Answer the properties on the model as this controller runs it
    #[arg(long, value_name = "FILE.json")]
    controller: Option<PathBuf>,
    /// Print one JSON report a line, one for each point of a sweep
    #[arg(long)]
    json: bool,
    /// Also give each number as a fraction
    #[arg(long)]
    exact: bool,
    /// Exit with 1 when a verdict is false, or else with 3 when one is unsettled
    #[arg(long)]
    assert: bool,
    /// List up to so many steps or decisions of a witness, instead of a summary; 0 computes none
    #[arg(long, value_name = "N")]
    witness_limit: Option<usize>,
    /// Write the results as CSV; `-` prints them in place of the table
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Write the value of each property in every state as CSV; `-` prints them in place of the table
    #[arg(long, value_name = "FILE")]
    values: Option<PathBuf>,
    /// Draw a sweep, a Pareto front or the regions of a partition as SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    sampling: Sampling,
}

impl Check {
    pub fn run(self) -> ExitCode {
        let (mut request, grid) = match self.input.load() {
            Ok(loaded) => loaded,
            Err(error) => return refuse(&error, None, self.json).into(),
        };
        let is_sweep = grid.count() > 1;
        if is_sweep && self.values.is_some() {
            let error = Diagnostic::new("invalid_option", "`--values` takes one value for each constant");
            return refuse(&error, None, self.json).into();
        }
        request.options.witness_limit = self.witness_limit.unwrap_or(if is_sweep { 0 } else { Options::SUMMARY_LIMIT });
        // Stopping with a message is better than being killed by the kernel.
        request.options.max_memory =
            request.options.max_memory.or(crate::host::total_bytes().map(|total| total / 10 * 9));
        let status = refuse_overwriting(&request, self.csv.iter().chain(&self.plot).chain(&self.values))
            .and_then(|()| if is_sweep { sweep::run(&self, &request, &grid) } else { self.check_once(&request) });
        status.unwrap_or_else(|error| refuse(&error, Some(&request), self.json)).into()
    }

    fn check_once(&self, request: &Request) -> Result<Status, Diagnostic> {
        let mut session = self.session(request, &[])?;
        let mut report = session.check(&Constants::new(), &ProgressLine::for_states())?;
        let omissions = match &self.values {
            Some(path) => session.write_values(
                &Constants::new(),
                &ProgressLine::for_states(),
                &mut Output::create(path)?.stream(),
            )?,
            None => Omissions::default(),
        };
        omissions.add_to(&mut report);
        let mut judge = Judge::new(self.assert);
        if self.witness_limit.is_none() {
            report.summarise_witnesses();
        }
        if self.json {
            judge.annotate(&mut report);
            terminal::print_json(&report);
        } else if !self.prints_csv() {
            print_report(&report, Some(request));
        } else {
            omissions.errors.iter().for_each(|error| print_error(error, Some(request)));
            omissions.warnings.iter().for_each(|warning| print_warning(warning, Some(request)));
        }
        let status = omissions.errors.iter().map(Status::of_error).fold(judge.status(&report), Status::max);
        judge.finish();
        let picture = self.plot.as_ref().map(|path| (path, plot::report(&report)));
        if let Some(mut table) = self.csv_table(&Grid::default())? {
            table.write(&csv::rows(&[], &request.constants, &Ok(report)))?;
        }
        if let Some((path, picture)) = picture {
            Output::create(path)?.write(&picture?)?;
        }
        Ok(status)
    }

    fn session(&self, request: &Request, swept: &[String]) -> Result<Session, Diagnostic> {
        let session = Session::with_only(request.clone(), swept, &self.selection.only)?
            .exact(self.exact)
            .with_statistics(self.sampling.statistics())?;
        match &self.controller {
            Some(path) => session.with_controller(&super::input::read(path)?),
            None => Ok(session),
        }
    }

    fn prints_csv(&self) -> bool {
        self.csv.iter().chain(&self.values).any(|path| path == Path::new("-"))
    }

    fn csv_table(&self, grid: &Grid) -> Result<Option<Output<'_>>, Diagnostic> {
        let Some(mut table) = self.csv.as_deref().map(Output::create).transpose()? else { return Ok(None) };
        table.write(&csv::header(&grid.swept()))?;
        Ok(Some(table))
    }
}
