//! The operation that does what `adaptcheck simulate` does.

use adaptcheck_check::simulate::RunSettings;
use adaptcheck_check::{Diagnostic, Request, Simulator, Text};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Workspace;
use crate::service::packed::to_json;

/// The report goes to `simulation.json`, and the log to `log.csv`. An error on a run is part of that report.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Simulate {
    /// The same seed gives the same runs.
    pub seed: u64,
    /// The most steps of a run. 100 if absent.
    pub steps: Option<u64>,
    /// 1 if absent.
    pub runs: Option<u64>,
    /// A condition. A run ends in the first state that meets it.
    pub until: Option<String>,
    /// Expressions whose values the listed states show.
    pub watch: Vec<String>,
    /// The member of a family, or the candidate among components, by its name or its number from 1.
    pub member: Option<String>,
    /// The text of the JSON form of a controller that makes the choices.
    pub controller: Option<String>,
    /// With `false`, no log is written.
    pub log: Option<bool>,
}

/// A simulator of the request's model, under the `controller` with this text if there is one.
pub fn simulator(request: &Request, controller: Option<&str>) -> Simulator {
    let text = controller.map(|source| Text { name: "controller.json".to_owned(), source: source.to_owned() });
    text.into_iter().fold(Simulator::new(request.clone()), Simulator::with_controller)
}

impl Simulate {
    pub(super) fn run(&self, Workspace { request, observer, files, .. }: Workspace) -> Result<(), Diagnostic> {
        let Self { seed, steps, runs, until, watch, member, controller, log } = self.clone();
        let defaults = RunSettings::default();
        let (steps, runs) = (steps.unwrap_or(defaults.steps), runs.unwrap_or(defaults.runs));
        let settings = RunSettings { seed, steps, runs, until, watch, member, ..defaults };
        let mut simulator = simulator(request, controller.as_deref());
        let report = match log {
            Some(false) => simulator.simulate(&settings, None, observer)?,
            _ => files.write("log.csv", |log| simulator.simulate(&settings, Some(log), observer))?,
        };
        files.add("simulation.json", &to_json(&report))
    }
}
