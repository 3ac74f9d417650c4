//! Why a command cannot fire, and the further errors of a refused model.

use serde::{Deserialize, Serialize};

use super::{Diagnostic, Valuation};

/// A command in one state, or a transition of a net. Each instance of a module has entries of its own, and the copies
/// that a loop makes share one if they have the same action.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct CommandStatus {
    /// The module instance or the component that has it. For a transition, its zone.
    pub module: Option<String>,
    /// Its action. For a transition, its name.
    pub action: Option<String>,
    /// The name of the file in which it is written.
    pub file: String,
    /// The line on which it begins.
    pub line: u32,
    /// Whether it takes part in a step of the state.
    pub enabled: bool,
    /// Why it does not. There is at least one, unless it is enabled.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub reasons: Vec<Reason>,
}

/// One thing that keeps a command from firing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Reason {
    /// Its kind. Programs can rely on these spellings: `guard`, `partner`, `feature`, `constraint`, `coordinator`,
    /// `role`, `mode`, `rate`, `priority`, `token`, `inhibitor`, `capacity`, `window` and `error`.
    pub code: String,
    /// The reason, for people. It includes the `values`.
    pub message: String,
    /// The line of what stands in the way, such as the conjunct, the constraint or the partner's command.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
    /// The variables that a false condition read, or the tokens in a place.
    #[serde(default, skip_serializing_if = "Valuation::is_empty")]
    #[cfg_attr(feature = "openapi", schema(value_type = std::collections::BTreeMap<String, super::value::Described>))]
    pub values: Valuation,
}

/// A diagnostic that comes along with another one. Its fields are those of a [`Diagnostic`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct OtherDiagnostic {
    /// The kind of the diagnostic.
    pub code: String,
    /// What went wrong, for people.
    pub message: String,
    /// The name of the file, as the request has it.
    pub file: Option<String>,
    /// The line of the first character at fault.
    pub line: Option<u32>,
    /// The column of that character.
    pub column: Option<u32>,
    /// How many characters are at fault.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub length: Option<u32>,
    /// The likely fix.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub help: Option<String>,
}

impl From<Diagnostic> for OtherDiagnostic {
    fn from(Diagnostic { code, message, file, line, column, length, help, .. }: Diagnostic) -> Self {
        Self { code, message, file, line, column, length, help }
    }
}

impl From<OtherDiagnostic> for Diagnostic {
    fn from(OtherDiagnostic { code, message, file, line, column, length, help }: OtherDiagnostic) -> Self {
        Self { code, message, file, line, column, length, help, ..Self::default() }
    }
}
