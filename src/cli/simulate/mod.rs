//! `adaptcheck simulate`.

mod interactive;

use std::hash::{BuildHasher, RandomState};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use adaptcheck_check::simulate::{RunSettings, SimulationReport};
use adaptcheck_check::{Diagnostic, Request, Simulator};
use clap::Args;

use super::input::{Input, Selection};
use super::output::{refuse, refuse_overwriting};
use super::render::{print_error, print_warning, simulation, terminal};
use super::status::Status;

#[derive(Args)]
#[command(mut_arg("queries", |it| it.value_name("EXPRESSION").help("An expression whose value is shown in each state")))]
pub struct Simulate {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    selection: Selection,
    /// The same seed gives the same runs [default: a new one each time]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// The most steps of a run
    #[arg(long, value_name = "N", default_value_t = 100)]
    steps: u64,
    /// The number of runs
    #[arg(long, value_name = "N", default_value_t = 1)]
    runs: u64,
    /// End a run in the first state that meets this condition
    #[arg(long, value_name = "CONDITION", allow_hyphen_values = true)]
    until: Option<String>,
    /// Let this controller make the choices
    #[arg(long, value_name = "FILE.json")]
    controller: Option<PathBuf>,
    /// Run just this member of a family, or this candidate, by its name or its number from 1
    #[arg(long, value_name = "NAME")]
    member: Option<String>,
    /// Write all states of all runs as a log; `-` prints it
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// List so many runs [default: up to 10, and none beside a log or among more]
    #[arg(long, value_name = "N")]
    show: Option<u64>,
    /// Read commands that choose steps, go back and ask why not; `help` lists them
    #[arg(long, conflicts_with_all = ["csv", "runs", "show"])]
    interactive: bool,
    /// Print the report as JSON; with --interactive, one reply a line
    #[arg(long)]
    json: bool,
}

impl Simulate {
    pub fn run(self) -> ExitCode {
        let request = match self.input.load() {
            Err(error) => return refuse(&error, None, self.json).into(),
            Ok((_, grid)) if grid.count() > 1 => {
                let error = Diagnostic::new("invalid_option", "a simulation takes one value for each constant");
                return refuse(&error, None, self.json).into();
            }
            Ok((request, _)) => request,
        };
        let settings = self.settings(&request);
        let mut simulator = match self.controller.as_deref().map(super::input::read).transpose() {
            Err(error) => return refuse(&error, None, self.json).into(),
            Ok(controller) => controller.into_iter().fold(Simulator::new(request), Simulator::with_controller),
        };
        let status = match self.interactive {
            true => interactive::run(&mut simulator, settings, &self.selection.only, self.json),
            false => self.draw(&mut simulator, &settings),
        };
        status.unwrap_or_else(|error| refuse(&error, Some(simulator.request()), self.json)).into()
    }

    fn settings(&self, request: &Request) -> RunSettings {
        let defaults = RunSettings::default();
        let is_listed = self.csv.is_none() && self.runs <= defaults.listed_runs;
        RunSettings {
            // A short seed is easy to type again.
            seed: self.seed.unwrap_or_else(|| RandomState::new().hash_one(()) % 1_000_000_000),
            steps: self.steps,
            runs: self.runs,
            until: self.until.clone(),
            watch: request.queries.clone(),
            member: self.member.clone(),
            listed_runs: self.show.unwrap_or(if is_listed { self.runs } else { 0 }),
            ..defaults
        }
    }

    fn draw(&self, simulator: &mut Simulator, settings: &RunSettings) -> Result<Status, Diagnostic> {
        refuse_overwriting(simulator.request(), self.controller.iter().chain(&self.csv))?;
        let prints_log = self.csv.as_deref() == Some(Path::new("-"));
        let report = match &self.csv {
            None => simulator.simulate(settings, None, &())?,
            Some(_) if prints_log => simulator.simulate(settings, Some(&mut StandardOutput), &())?,
            Some(path) => write_log(simulator, settings, path)?,
        };
        if self.json && !prints_log {
            terminal::print_json(&report);
        } else {
            report.warnings.iter().for_each(|warning| print_warning(&warning.diagnostic, Some(simulator.request())));
            let text = simulation::report(&report, &settings.watch);
            if prints_log {
                _ = anstream::stderr().write_all(text.as_bytes())
            } else {
                terminal::print(&text)
            }
            // The run that is listed is the error's path.
            let error = report.error.clone().map(|error| Diagnostic { witness: None, ..error });
            error.iter().for_each(|error| print_error(error, Some(simulator.request())));
        }
        Ok(report.error.as_ref().map_or(Status::Answered, Status::of_error))
    }
}

fn write_log(simulator: &mut Simulator, settings: &RunSettings, path: &Path) -> Result<SimulationReport, Diagnostic> {
    // A model that is refused leaves an older log as it is.
    simulator.simulate(&RunSettings { runs: 0, ..settings.clone() }, None, &())?;
    let failure = |cause| Diagnostic::new("io", format!("cannot write {}: {cause}", path.display()));
    let mut file = BufWriter::new(std::fs::File::create(path).map_err(failure)?);
    let report = simulator.simulate(settings, Some(&mut file), &())?;
    file.flush().map_err(failure)?;
    Ok(report)
}

/// Ends the program quietly when its reader has gone.
struct StandardOutput;

impl Write for StandardOutput {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        terminal::print_raw(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
