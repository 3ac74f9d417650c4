//! What a job can do in place of a plain check. Each operation is one command of the command line.

mod controller;
mod export;
mod files;
mod logs;
mod simulate;
mod values;

use adaptcheck_check::{Constants, Diagnostic, LogReport, Observer, Request, Session};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use controller::{MakeController, UnderController};
pub use export::{Export, ExportFormat};
pub use files::{Files, PackedFile};
pub use logs::{EstimateFromLogs, LogFile, MonitorLog};
pub use simulate::{Simulate, simulator};
pub use values::StateValues;

/// What a job does in place of a plain check: an object with one field, which names the operation.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Operation {
    /// Writes the model in another form.
    Export(Export),
    /// Checks the model, and writes the value of each property in every state to `values.csv`.
    Values(StateValues),
    /// Draws random runs, and writes them as a log.
    Simulate(Simulate),
    /// Learns constants from logs, and answers the properties with them.
    Estimate(EstimateFromLogs),
    /// Follows a whole log, row by row.
    Monitor(MonitorLog),
    /// Answers one property, and writes its strategy as a controller.
    Controller(MakeController),
    /// Answers the properties on the model as a controller runs it.
    UnderController(UnderController),
}

/// What an operation works on, in a worker's engine process.
pub struct Workspace<'a> {
    pub request: &'a Request,
    /// The request, parsed, with the properties that were selected.
    pub session: &'a mut Session,
    /// Long work must report to it, or it shows no progress.
    pub observer: &'a dyn Observer,
    pub files: &'a mut Files,
}

impl Operation {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Export(_) => "export",
            Self::Values(_) => "values",
            Self::Simulate(_) => "simulate",
            Self::Estimate(_) => "estimate",
            Self::Monitor(_) => "monitor",
            Self::Controller(_) => "controller",
            Self::UnderController(_) => "under_controller",
        }
    }

    /// Finds what is wrong without building a state space, so that the job is refused at once.
    pub fn validate(&self, session: &mut Session) -> Result<(), Diagnostic> {
        match self {
            Self::Export(export) if !export.parameters.is_empty() => Ok(()),
            Self::Values(_) => session.validate_with_properties(&Constants::new()),
            Self::Simulate(_) => session.validate(&Constants::new()),
            Self::Export(_) | Self::Monitor(_) => session.validate(&Constants::new()),
            Self::Estimate(estimate) => estimate.validate(session),
            Self::Controller(_) => session.validate_with_properties(&Constants::new()),
            Self::UnderController(under) => under.validate(session),
        }
    }

    /// Does the work. An operation that answers no properties gives no report.
    pub fn run(&self, workspace: Workspace) -> Result<Option<LogReport>, Diagnostic> {
        match self {
            Self::Export(export) => export.run(workspace).map(|()| None),
            Self::Simulate(simulate) => simulate.run(workspace).map(|()| None),
            Self::Values(values) => values.run(workspace).map(|report| Some(report.into())),
            Self::Estimate(estimate) => estimate.run(workspace).map(Some),
            Self::Monitor(monitor) => monitor.run(workspace).map(Some),
            Self::Controller(make) => make.run(workspace).map(|report| Some(report.into())),
            Self::UnderController(under) => under.run(workspace).map(|report| Some(report.into())),
        }
    }
}

/// What a job without an operation does.
pub fn check(workspace: Workspace) -> Result<Option<LogReport>, Diagnostic> {
    workspace.session.check(&Constants::new(), workspace.observer).map(|report| Some(report.into()))
}
