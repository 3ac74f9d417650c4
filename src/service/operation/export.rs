//! The operation that does what `adaptcheck export` does.

use adaptcheck_check::{Diagnostic, export};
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
}

impl Export {
    pub(super) fn run(&self, Workspace { request, files, .. }: Workspace) -> Result<(), Diagnostic> {
        match self.format {
            ExportFormat::Prism => {
                let exported = export::to_prism(request, &self.parameters)?;
                files.add("model.prism", &exported.model)?;
                if self.properties {
                    files.add("model.props", &exported.properties?)?;
                }
                Ok(())
            }
            ExportFormat::Dot => files.add("model.dot", &export::to_dot(request)?),
            ExportFormat::Net => files.add("model.dot", &export::net_to_dot(request)?),
        }
    }
}
