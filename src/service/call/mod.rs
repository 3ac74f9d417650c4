//! Short questions about a model, which a server answers at once and does not store. They run in the child processes
//! that parse submissions, under the same limits.

mod simulator;

use adaptcheck_check::{Constants, Diagnosis, Diagnostic, Observer, diagnose};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use simulator::SimulatorRequest;

use super::packed::Packed;
use super::submission::Input;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Call {
    /// Its answer is a [`Validation`].
    Validate,
    /// Its answer is a [`Reply`](adaptcheck_check::simulate::Reply).
    AskSimulator(Box<simulator::AskSimulator>),
}

/// What can be told about a model without building its state space.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Validation {
    /// Why a job with this model would be refused, if it would.
    pub error: Option<Diagnostic>,
    /// Each independent error of the model and of its properties. A constant without a value is none.
    pub errors: Vec<Diagnostic>,
    /// The warnings that need no state space. A model with errors has none.
    pub warnings: Vec<Diagnostic>,
}

impl Call {
    /// The answer as JSON. An error refuses the call.
    pub fn answer(&self, input: &Input, observer: &dyn Observer) -> Result<Packed, Diagnostic> {
        match self {
            Self::AskSimulator(ask) => Ok(Packed::json(&ask.answer(input, observer)?)),
            Self::Validate => {
                let verdict = input.session().and_then(|mut session| session.validate(&Constants::new()));
                let Diagnosis { errors, warnings } = diagnose(&input.request);
                Ok(Packed::json(&Validation { error: verdict.err(), errors, warnings }))
            }
        }
    }
}
