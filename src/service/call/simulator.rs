//! Questions to the simulator. Each holds its model and its state, so any server can answer the next one.

use adaptcheck_check::simulate::{Question, Reply};
use adaptcheck_check::{Diagnostic, Observer};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Call;
use crate::service::error::Result;
use crate::service::operation::simulator;
use crate::service::submission::{Input, Submission};

/// The most steps of a run, the most states or choices in a list, and the most expressions.
const MAX_STEPS: u64 = 10_000;
const MAX_LISTED: u64 = 1000;
const MAX_WATCHED: usize = 100;

#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SimulatorRequest {
    /// The model, its constants, and a property file whose labels and formulas the question may use.
    pub submission: Submission,
    #[serde(default)]
    pub question: Question,
    /// The text of the JSON form of a controller that makes the choices.
    pub controller: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AskSimulator {
    question: Question,
    controller: Option<String>,
}

impl SimulatorRequest {
    pub fn into_call(self) -> Result<(Submission, Call)> {
        let Self { submission, question, controller } = self;
        let replayed = question.witness.as_ref().map_or(0, |witness| witness.steps.len() as u64);
        let fault = if question.steps.max(replayed) > MAX_STEPS {
            format!("a call takes at most {MAX_STEPS} steps; a job with the operation `simulate` takes more")
        } else if question.limit.max(question.choice.unwrap_or(0)) > MAX_LISTED {
            format!("`limit` and `choice` may be at most {MAX_LISTED}")
        } else if question.watch.len() > MAX_WATCHED {
            format!("a call watches at most {MAX_WATCHED} expressions")
        } else {
            return Ok((submission, Call::AskSimulator(Box::new(AskSimulator { question, controller }))));
        };
        Err(Diagnostic::new("invalid_option", fault).into())
    }
}

impl AskSimulator {
    pub fn answer(&self, input: &Input, observer: &dyn Observer) -> Result<Reply, Diagnostic> {
        simulator(&input.request, self.controller.as_deref()).answer(&self.question, observer)
    }
}
