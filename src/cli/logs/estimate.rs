//! `adaptcheck estimate`.

use std::path::PathBuf;
use std::process::ExitCode;

use adaptcheck_check::Estimation;
use clap::Args;

use crate::cli::check::ProgressLine;
use crate::cli::input::{Input, Selection};
use crate::cli::render::{logs, terminal};
use crate::cli::status::Judge;

#[derive(Args)]
pub struct Estimate {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    selection: Selection,
    /// Logs in CSV or JSON Lines that show every variable; `-` is standard input
    #[arg(long = "log", value_name = "FILE", required = true, num_args = 1..)]
    logs: Vec<PathBuf>,
    /// The constants to learn
    #[arg(long, value_name = "NAME[,…]", required = true, value_delimiter = ',')]
    unknown: Vec<String>,
    /// The probability with which all intervals hold together
    #[arg(long, value_name = "LEVEL", default_value = "0.95")]
    confidence: f64,
    /// Give wider intervals that hold whatever made the logs end
    #[arg(long)]
    sequential: bool,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

impl Estimate {
    pub fn run(self) -> ExitCode {
        super::run(&self.input, &self.selection, self.json, |mut session, request| {
            let mut estimation = Estimation::of(self.unknown.iter().map(|name| name.trim()));
            estimation.confidence = self.confidence;
            estimation.sequential = self.sequential;
            let logs = self.logs.iter().map(|path| super::open(path)).collect::<Result<_, _>>()?;
            let learnt = session.estimate(logs, &estimation, &ProgressLine::for_states())?;
            if self.json {
                terminal::print_json(&learnt);
            } else {
                logs::print_estimates(&learnt, Some(request));
            }
            Ok(Judge::new(false).status(&learnt.report))
        })
    }
}
