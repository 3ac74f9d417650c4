//! `adaptcheck search`.

mod front;
mod progress;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use adaptcheck_check::search::{Method, Settings, search};
use adaptcheck_check::{Diagnostic, Request};
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::input::Input;
use super::output::{Output, refuse, refuse_overwriting};
use super::render::{plot, terminal};
use super::status::Status;
use progress::SearchLine;

#[derive(Args)]
#[command(
    mut_arg("timeout", |it| it.help("Stop after so long, and give the best designs so far")),
    mut_arg("constants", |it| it.help("Set constants; a range such as N=1:10, or a list such as N=[4,8,16], is searched"))
)]
pub struct Search {
    #[command(flatten)]
    input: Input,
    /// An objective whose value is to be as great as possible
    #[arg(long, value_name = "PROPERTY", allow_hyphen_values = true)]
    maximize: Vec<String>,
    /// An objective whose value is to be as small as possible
    #[arg(long, value_name = "PROPERTY", allow_hyphen_values = true)]
    minimize: Vec<String>,
    /// Stop after checking so many designs [default: 10000 for an evolution without --timeout]
    #[arg(long, value_name = "N")]
    evaluations: Option<u64>,
    /// The same seed gives the same designs
    #[arg(long, value_name = "N", default_value_t)]
    seed: u64,
    /// How to search
    #[arg(long, default_value = "auto", value_parser = method_parser())]
    method: Method,
    /// Count a design as failed once it has taken so long
    #[arg(long, value_name = "SECONDS")]
    design_timeout: Option<f64>,
    /// Print the answer as one line of JSON
    #[arg(long)]
    json: bool,
    /// Write the front as CSV; `-` prints it in place of the table
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Draw the front as SVG, with a panel for each pair of objectives
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
}

fn method_parser() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(Method::NAMED.map(|(name, _)| name)).map(|name| Method::named(&name).unwrap_or_default())
}

impl Search {
    pub fn run(self) -> ExitCode {
        let (mut request, ranges) = match self.input.load() {
            Ok(loaded) => loaded,
            Err(error) => return refuse(&error, None, self.json).into(),
        };
        let mut settings = Settings::default();
        settings.ranges = ranges;
        settings.maximize.clone_from(&self.maximize);
        settings.minimize.clone_from(&self.minimize);
        settings.evaluations = self.evaluations;
        settings.timeout = std::mem::replace(&mut request.options.timeout, self.design_timeout);
        settings.seed = self.seed;
        settings.method = self.method;
        request.options.max_memory = request.options.max_memory.or(crate::host::total_bytes().map(|it| it / 10 * 9));
        let refusal = |error| refuse(&error, Some(&settings.request_of_designs(&request)), self.json);
        self.search(&request, &settings).map_or_else(refusal, |()| Status::Answered).into()
    }

    fn search(&self, request: &Request, settings: &Settings) -> Result<(), Diagnostic> {
        // The files are opened first, so that a long search is not lost to a wrong path.
        refuse_overwriting(request, self.csv.iter().chain(&self.plot))?;
        let table = self.csv.as_deref().map(Output::create).transpose()?;
        let picture = self.plot.as_deref().map(Output::create).transpose()?;
        let line = SearchLine::new();
        let report = search(request, settings, &line, &mut |progress| line.show(progress))?;
        drop(line);
        if self.json {
            terminal::print_json(&report);
        } else if self.csv.as_deref() != Some(Path::new("-")) {
            front::print(&report, &settings.request_of_designs(request));
        }
        table.map_or(Ok(()), |mut table| table.write(&report.to_csv()))?;
        picture.map_or(Ok(()), |mut picture| picture.write(&plot::designs(&report)?))
    }
}
