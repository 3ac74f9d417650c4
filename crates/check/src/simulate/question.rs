//! Single steps. A question holds the state that it is about, so nothing is remembered between two of them.

use serde::{Deserialize, Serialize};

use super::{Ending, RunState, misfit};
use crate::{Choice, CommandStatus, Diagnostic, Number, Witness};

/// What a [`Question`] asks for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "lowercase")]
pub enum Ask {
    /// The variables, features, rewards and actions of the model.
    Outline,
    /// The initial states.
    #[default]
    Initial,
    /// The choices of the `state`, and why each other command is blocked.
    Choices,
    /// The states to which a `choice` can lead, with their probabilities.
    Outcomes,
    /// The state after one step, which is the `choice`, or else a random one.
    Step,
    /// A random run from the `state`, or else from a random initial state.
    Run,
    /// The states along the path of a `witness`.
    Replay,
}

/// A question to a simulator.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(default, deny_unknown_fields)]
pub struct Question {
    /// What is asked.
    pub ask: Ask,
    /// The state that it is about.
    pub state: Option<RunState>,
    /// The index of one of the state's choices.
    pub choice: Option<u64>,
    /// In a timed net, when the step is to happen. Without it, a time in the window is drawn.
    pub time: Option<f64>,
    /// Decides all that is drawn.
    pub seed: u64,
    /// The most steps of a run. By default 100.
    pub steps: u64,
    /// A condition. A run ends in the first state that meets it.
    pub until: Option<String>,
    /// Expressions whose values the states of the reply show.
    pub watch: Vec<String>,
    /// The member of a family, or the candidate among components, by its name or its number from 1.
    pub member: Option<String>,
    /// The most initial states, choices or outcomes to list. By default 100.
    pub limit: u64,
    /// Whether each choice is to have the number of its action in the outline.
    pub numbered: bool,
    /// The path or lasso to replay.
    pub witness: Option<Witness>,
}

impl Default for Question {
    fn default() -> Self {
        Self {
            ask: Ask::default(),
            state: None,
            choice: None,
            time: None,
            seed: 0,
            steps: 100,
            until: None,
            watch: Vec::new(),
            member: None,
            limit: 100,
            numbered: false,
            witness: None,
        }
    }
}

impl Question {
    /// The greatest `limit`, `steps` and `choice`, since all of those are listed.
    pub const MAX_LISTED: u64 = 1_000_000;

    pub(super) fn given_state(&self) -> adaptcheck_model::Result<&RunState> {
        self.state.as_ref().ok_or_else(|| misfit("this question needs a `state`"))
    }

    pub(super) fn given_path(&self) -> adaptcheck_model::Result<&Witness> {
        let path = self.witness.as_ref().filter(|witness| !witness.steps.is_empty());
        path.ok_or_else(|| misfit("this question needs a `witness` that is a path or a lasso"))
    }
}

/// The answer to a [`Question`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Reply {
    /// The states that were asked for. A run begins with the one that it started from.
    #[serde(default)]
    pub states: Vec<RunState>,
    /// The choices of the state that was asked about, or in which a step or a run ended.
    #[serde(default)]
    pub choices: Vec<Offer>,
    /// With the choices of a state: each command of the model, and what blocks it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub commands: Vec<CommandStatus>,
    /// How many initial states or choices there are in all, if that is known. It may be rounded.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub count: Option<Number>,
    /// Whether the `limit` left some out.
    #[serde(default)]
    pub truncated: bool,
    /// Why a run ended.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ending: Option<Ending>,
    /// The error that a run met after its `states`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<Diagnostic>,
    /// What the model has.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outline: Option<Outline>,
}

/// A step that a state allows.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Offer {
    /// Its index, its action, and the lines of its commands.
    #[serde(flatten)]
    pub choice: Choice,
    /// In continuous time, its rate. For an immediate transition of a stochastic net, its weight.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rate: Option<f64>,
    /// In a timed net, the earliest and the latest time at which it can be the next to fire.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub window: Option<[Number; 2]>,
    /// In a turn-based game, the player who owns it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub player: Option<String>,
    /// Its place among the `actions` of the outline, if the question is `numbered`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub number: Option<u64>,
}

/// What the states and steps of a model consist of.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Outline {
    /// The model's type, as in the report of a check.
    #[serde(rename = "type")]
    pub kind: String,
    /// The names of the members of the family, or of the candidates, if there are several.
    pub members: Vec<String>,
    /// The variables, or the places of a net.
    pub variables: Vec<StateVariable>,
    /// The features that can be switched.
    pub features: Vec<String>,
    /// The modes of an `S[B]` system.
    pub modes: Vec<String>,
    /// The reward structures.
    pub rewards: Vec<String>,
    /// All that can ever be chosen. Two choices of a state have one action only if they differ in the environment of a
    /// family's controller. It is empty if there are too many, and for systems with roles or modes.
    pub actions: Vec<Action>,
}

/// A variable with its range. A boolean ranges over 0 and 1.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct StateVariable {
    /// As a property writes it.
    pub name: String,
    /// Whether it is a boolean.
    pub boolean: bool,
    /// Its least value.
    pub low: i64,
    /// Its greatest value.
    pub high: i64,
}

/// A choice that means the same in every state.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Action {
    /// The action's label, or the transition of a net.
    pub action: Option<String>,
    /// The lines of the commands that are chosen. A module in which the state decides the command is left out.
    pub lines: Vec<u32>,
}
