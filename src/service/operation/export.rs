//! The operation that does what `adaptcheck export` does.

use adaptcheck_check::export::{self, ExplicitFormat, StrategyFormat};
use adaptcheck_check::{Constants, Diagnostic, Session, Text};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Workspace;

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Export {
    pub format: ExportFormat,
    /// Constants of probabilities and rewards that are left undefined.
    pub parameters: Vec<String>,
    /// Whether to write the properties too, in the names of the exported model.
    pub properties: bool,
    /// For `umb`, `drn` and `tra`: the JSON text of a controller, under which the model then runs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub controller: Option<String>,
    /// For `strat` and `adv`: the name of the property, or its number from 1, unless the job has just one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub property: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum ExportFormat {
    /// The model as plain PRISM, in `model.prism`, and its properties in `model.props`.
    #[default]
    Prism,
    /// The state space for Graphviz, in `model.dot`.
    Dot,
    /// A timed net with its zones for Graphviz, in `model.dot`.
    Net,
    /// The state space in the Unified Markov Binary format, in `model.umb`.
    Umb,
    /// The state space in Storm's text format, in `model.drn`.
    Drn,
    /// The state space as PRISM's `model.tra`, with its `.sta`, `.lab`, `.srew` and `.trew` files.
    Tra,
    /// A strategy as PRISM's `-exportstrat` writes it, in `model.strat`.
    Strat,
    /// A strategy as PRISM's `-exportadv` writes it, in `model.adv`.
    Adv,
    /// The model in JANI, in `model.jani`, with those of its properties that JANI can say.
    Jani,
}

impl Export {
    pub(super) fn run(&self, workspace: Workspace) -> Result<(), Diagnostic> {
        let Workspace { request, .. } = workspace;
        match self.format {
            ExportFormat::Umb => self.list(workspace, ExplicitFormat::Umb),
            ExportFormat::Drn => self.list(workspace, ExplicitFormat::Drn),
            ExportFormat::Tra => self.list(workspace, ExplicitFormat::Tra),
            _ if self.controller.is_some() => {
                Err(Diagnostic::new("invalid_option", "a controller needs one of the formats umb, drn and tra"))
            }
            ExportFormat::Strat => self.strategy(workspace, StrategyFormat::Actions, "model.strat"),
            ExportFormat::Adv => self.strategy(workspace, StrategyFormat::Transitions, "model.adv"),
            ExportFormat::Prism => {
                let exported = export::to_prism(request, &self.parameters)?;
                workspace.files.add("model.prism", &exported.model)?;
                if self.properties {
                    workspace.files.add("model.props", &exported.properties?)?;
                }
                Ok(())
            }
            ExportFormat::Jani => workspace.files.add("model.jani", &export::to_jani(request, &self.parameters)?.text),
            ExportFormat::Dot => workspace.files.add("model.dot", &export::to_dot(request)?),
            ExportFormat::Net => workspace.files.add("model.dot", &export::net_to_dot(request)?),
        }
    }

    fn list(&self, workspace: Workspace, format: ExplicitFormat) -> Result<(), Diagnostic> {
        let Workspace { request, session, observer, files, .. } = workspace;
        let space = match self.controller.clone() {
            Some(source) => Session::new(request.clone(), &[])?
                .with_controller(&Text { name: "controller".to_owned(), source })?
                .state_space(&Constants::new(), observer)?,
            None => session.state_space(&Constants::new(), observer)?,
        };
        for file in space.files(format)? {
            let fault = |error: std::io::Error| Diagnostic::new("internal", error.to_string());
            files.write(&format!("model{}", file.suffix), |output| file.write(output).map_err(fault))?;
        }
        Ok(())
    }

    fn strategy(&self, workspace: Workspace, format: StrategyFormat, name: &str) -> Result<(), Diagnostic> {
        let Workspace { request, session, observer, files, .. } = workspace;
        let only = |property: &String| Session::with_only(request.clone(), &[], std::slice::from_ref(property));
        let mut narrowed = self.property.as_ref().map(only).transpose()?;
        files.add(name, &narrowed.as_mut().unwrap_or(session).prism_strategy(&Constants::new(), observer, format)?)
    }
}
