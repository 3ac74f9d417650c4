//! `adaptcheck controller`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use adaptcheck_check::{ControllerForm, ControllerSettings, ControllerSummary, Diagnostic, Report, Request, Session};
use clap::Args;
use serde::Serialize;

use super::check::ProgressLine;
use super::input::{Input, Selection};
use super::output::{Output, refuse, refuse_overwriting};
use super::render::print_report;
use super::render::terminal::{self, counted, plain};
use super::status::{Judge, Status};

#[derive(Args)]
pub struct MakeController {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    selection: Selection,
    /// Take this vertex of a Pareto front, from 0
    #[arg(long, value_name = "N")]
    point: Option<usize>,
    /// List all choices that keep `Pmax>=1 [ G safe ]`, instead of picking one
    #[arg(long, conflicts_with = "point")]
    shield: bool,
    /// Where to write it: a .json, .py, .c, .rs or .dot file, or `-` to print the JSON; may be repeated
    #[arg(short, long, value_name = "FILE", required = true)]
    output: Vec<PathBuf>,
    /// Print the report as JSON, with the controller's size
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Printed<'a> {
    #[serde(flatten)]
    report: &'a Report,
    controller: ControllerSummary,
}

impl MakeController {
    pub fn run(self) -> ExitCode {
        let status = match self.input.load() {
            Err(error) => refuse(&error, None, self.json),
            Ok((_, grid)) if grid.count() > 1 => refuse(
                &Diagnostic::new("invalid_option", "a controller takes one value for each constant"),
                None,
                self.json,
            ),
            Ok((mut request, _)) => {
                // Stopping with a message is better than being killed by the kernel.
                let most = crate::host::total_bytes().map(|total| total / 10 * 9);
                request.options.max_memory = request.options.max_memory.or(most);
                self.make(&request).unwrap_or_else(|error| refuse(&error, Some(&request), self.json))
            }
        };
        status.into()
    }

    fn make(&self, request: &Request) -> Result<Status, Diagnostic> {
        let forms = self.output.iter().map(|path| form_of(path)).collect::<Result<Vec<_>, _>>()?;
        refuse_overwriting(request, self.output.iter())?;
        let mut settings = ControllerSettings::default();
        (settings.point, settings.shield) = (self.point, self.shield);
        let mut session = Session::with_only(request.clone(), &[], &self.selection.only)?;
        let (report, controller) = session.controller(&settings, &ProgressLine::for_states())?;
        for (path, form) in self.output.iter().zip(forms) {
            Output::create(path)?.write(&controller.write(form))?;
        }
        if self.json {
            terminal::print_json(&Printed { report: &report, controller: controller.summary() });
        } else if !self.output.iter().any(|path| path == Path::new("-")) {
            print_report(&report, Some(request));
            let files: Vec<_> = self.output.iter().map(|path| plain(&path.display().to_string())).collect();
            terminal::print(&format!("\nWrote {}: {}\n", files.join(", "), describe(&controller.summary())));
        }
        Ok(Judge::new(false).status(&report))
    }
}

fn form_of(path: &Path) -> Result<ControllerForm, Diagnostic> {
    ControllerForm::of_file(path).or((path == Path::new("-")).then_some(ControllerForm::Json)).ok_or_else(|| {
        let message = format!("the extension of {} does not tell the controller's form", path.display());
        Diagnostic {
            help: Some("use .json, .py, .c, .rs or .dot".to_owned()),
            ..Diagnostic::new("invalid_option", message)
        }
    })
}

fn describe(ControllerSummary { nodes, depth, choices, memory, .. }: &ControllerSummary) -> String {
    let memory =
        if memory.is_empty() { "no memory".to_owned() } else { format!("the memory {}", plain(&memory.join(", "))) };
    let (nodes, depth, choices) = (counted(*nodes, "node"), counted(*depth, "test"), counted(*choices, "choice"));
    format!("a tree of {nodes}, {depth} deep, with {choices} and {memory}.")
}
