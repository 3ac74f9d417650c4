//! The operations that do what `adaptcheck controller` and `adaptcheck check --controller` do.

use adaptcheck_check::{Constants, ControllerForm, ControllerSettings, Diagnostic, Report, Session, Text};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Workspace;

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct MakeController {
    /// The place of the property among the job's results, from 0. It may be left out if only one has a strategy.
    pub result: Option<u32>,
    /// The vertex of a Pareto front, from 0.
    pub point: Option<u32>,
    /// Whether to list all choices that keep `Pmax>=1 [ G safe ]`, instead of picking one.
    pub shield: bool,
    /// The files to write: `controller.json`, `.py`, `.c`, `.rs` or `.dot`. With none, it is the JSON.
    pub forms: Vec<ControllerForm>,
}

impl MakeController {
    pub(super) fn run(&self, Workspace { session, observer, files, .. }: Workspace) -> Result<Report, Diagnostic> {
        let mut settings = ControllerSettings::default();
        settings.result = self.result.map(|result| result as usize);
        settings.point = self.point.map(|point| point as usize);
        settings.shield = self.shield;
        let (report, controller) = session.controller(&settings, observer)?;
        let forms = if self.forms.is_empty() { &[ControllerForm::Json] } else { &self.forms[..] };
        for form in ControllerForm::ALL.into_iter().filter(|form| forms.contains(form)) {
            files.add(&format!("controller.{}", form.extension()), &controller.write(form))?;
        }
        Ok(report)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct UnderController {
    /// The text of the controller's JSON form. Diagnostics call it `controller.json`.
    pub source: String,
}

impl UnderController {
    fn apply(&self, session: &mut Session) -> Result<(), Diagnostic> {
        session.use_controller(&Text { name: "controller.json".to_owned(), source: self.source.clone() })
    }

    pub(super) fn validate(&self, session: &mut Session) -> Result<(), Diagnostic> {
        self.apply(session)?;
        session.validate_with_properties(&Constants::new())
    }

    pub(super) fn run(&self, Workspace { session, observer, .. }: Workspace) -> Result<Report, Diagnostic> {
        self.apply(session)?;
        session.check(&Constants::new(), observer)
    }
}
