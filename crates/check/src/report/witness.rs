//! Witnesses as they are reported, in the user's own names.

use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::{Cast, Number, Value};

/// The variables of a state, in the order of their declaration.
///
/// Where these and the other fields of a step or a decision would not tell states apart, more entries follow:
/// `switched_on(f)` for the switch of a feature that is on below an inactive one, and `played(r)` for a role that the
/// property asks about.
pub type Valuation = IndexMap<Arc<str>, Value>;

/// How many decisions a summarised strategy keeps.
const SUMMARY_DECISIONS: usize = 100;

/// The form of a witness.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "lowercase")]
pub enum WitnessKind {
    /// A finite run.
    Path,
    /// A run that goes round a loop for ever.
    Lasso,
    /// A way of resolving the choices.
    Strategy,
}

/// The evidence for a verdict or an optimum.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Witness {
    /// Whether `steps` or `strategies` hold the evidence.
    pub kind: WitnessKind,
    /// What it shows, in a sentence.
    pub description: String,
    /// In a family of role-based systems, the bindings and memberships of its instance.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub features: Option<Vec<String>>,
    /// A path or a lasso, from an initial state on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub steps: Vec<Step>,
    /// The step to which a lasso's last step leads back.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loop_start: Option<u64>,
    /// The action that closes a lasso.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loop_action: Option<String>,
    /// The roles of the step that closes a lasso.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loop_cast: Option<Cast>,
    /// In a timed run, when that action first closes the loop.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loop_time: Option<f64>,
    /// The probability of the steps, under the strategy if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub probability: Option<Number>,
    /// The strategy, or the one that a path follows. If there are several, one is drawn by weight at the start.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub strategies: Vec<Strategy>,
    /// The strategy read as adaptation logic: the first rule whose condition holds tells what to switch. The
    /// strategy's other choices are in those decisions that are not `implied_by_rules`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rules: Vec<Rule>,
    /// The steps of the whole path or lasso, or the decisions of the whole strategy.
    pub size: u64,
    /// Whether steps or decisions are left out.
    pub truncated: bool,
}

impl Witness {
    /// The whole path that has these `steps`.
    pub fn path(description: String, steps: Vec<Step>) -> Self {
        Self {
            kind: WitnessKind::Path,
            description,
            features: None,
            size: steps.len() as u64,
            steps,
            loop_start: None,
            loop_action: None,
            loop_cast: None,
            loop_time: None,
            probability: None,
            strategies: Vec::new(),
            rules: Vec::new(),
            truncated: false,
        }
    }

    /// If this lists more than `limit` steps and decisions, keeps only the first ones and returns the whole.
    pub fn summarise(&mut self, limit: usize) -> Option<Self> {
        let decisions: usize = self.strategies.iter().map(|strategy| strategy.decisions.len()).sum();
        if self.steps.len() <= limit && decisions <= limit && !self.truncated {
            return None;
        }
        let first_decisions = |strategy: &Strategy| Strategy {
            decisions: strategy.decisions.iter().take(SUMMARY_DECISIONS.min(limit)).cloned().collect(),
            ..*strategy
        };
        let summary = Self {
            description: self.description.clone(),
            steps: self.steps.iter().take(limit).cloned().collect(),
            features: self.features.clone(),
            loop_action: self.loop_action.clone(),
            loop_cast: self.loop_cast.clone(),
            strategies: self.strategies.iter().map(first_decisions).collect(),
            rules: self.rules.clone(),
            truncated: true,
            ..*self
        };
        Some(std::mem::replace(self, summary))
    }
}

/// A state of a path or a lasso, and the way into it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Step {
    /// The values of the variables.
    #[cfg_attr(feature = "openapi", schema(value_type = std::collections::BTreeMap<String, super::value::Described>))]
    pub state: Valuation,
    /// The action that led to the state: `null` at the start and for an unlabelled command.
    pub action: Option<String>,
    /// The lines of the commands that led to the state.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lines: Vec<u32>,
    /// The module of each of those commands. Copies of a module share their lines, and differ in this.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub modules: Vec<String>,
    /// On the last step of a lasso, the choice that leads back to the start of the loop.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub loop_choice: Option<Box<Choice>>,
    /// In a role-based system, the roles that were played on the way into the state.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub roles: Option<Vec<String>>,
    /// The roles that have the action, but rested.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub not_played: Option<Vec<String>>,
    /// The compartment of each of those roles, or `null`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "openapi", schema(value_type = Option<std::collections::BTreeMap<String, Option<String>>>))]
    pub compartments: Option<IndexMap<String, Option<String>>>,
    /// In continuous time, the rate at which those commands lead to the state. An immediate step has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rate: Option<f64>,
    /// For a step with a rate, the expected time that the path spends in the state before it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mean_delay: Option<f64>,
    /// In a timed run, the absolute time of the step.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<f64>,
    /// In a timed run, the zones that are active after the step.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub zones: Option<Vec<String>>,
    /// In an `S[B]` system, the mode that the state is in or is leaving.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mode: Option<String>,
    /// The mode that it is adapting to, or `null` at rest.
    #[serde(default, deserialize_with = "super::value::present", skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "openapi", schema(value_type = Option<String>))]
    pub target: Option<Option<String>>,
    /// If several transitions of the structure lead from `mode` to `target`: the number of the pending one among all
    /// of its transitions, from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub adaptation: Option<u64>,
    /// The rule of the flat system that led to the state.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rule: Option<String>,
    /// In a system of components, the instance that sent the action.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub instance: Option<String>,
    /// The values that the action carried.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sent: Vec<i64>,
    /// The active features.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub features: Option<Vec<String>>,
}

/// What a strategy remembers besides the current state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "lowercase")]
pub enum Memory {
    /// Nothing: the strategy is memoryless. It reads the clock if its decisions have a `from_time`.
    #[default]
    None,
    /// The steps taken so far. The count stops at the greatest one that is listed.
    Steps,
    /// The state of an automaton that reads the path: `next` tells how it moves.
    Automaton,
    /// The terms of the query that are still open: bit 0 for the first, and so on.
    Terms,
}

/// A deterministic strategy.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Strategy {
    /// The probability of following this strategy.
    pub weight: f64,
    /// What the `memory` of its decisions means.
    pub memory: Memory,
    /// What to do in the states that the strategy reaches, beginning with the initial ones. Elsewhere any choice will do.
    pub decisions: Vec<Decision>,
}

/// What a strategy does in one state, with one content of its memory.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Decision {
    /// The values of the variables.
    #[cfg_attr(feature = "openapi", schema(value_type = std::collections::BTreeMap<String, super::value::Described>))]
    pub state: Valuation,
    /// What the strategy remembers, unless it is memoryless.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub memory: Option<u64>,
    /// Under a time bound on a Markov automaton, the time since the start from which the decision holds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from_time: Option<f64>,
    /// The time at which it ceases to hold, unless it holds for ever.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub until_time: Option<f64>,
    /// The active features.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub features: Option<Vec<String>>,
    /// The choice to take.
    pub choice: Choice,
    /// In a game, the player who makes the choice.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub player: Option<String>,
    /// Whether that player opposes the coalition. The choice is then its best reply, and no part of the strategy.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub reply: bool,
    /// Whether the witness's `rules` leave nothing else to decide in this state.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub implied_by_rules: bool,
    /// Whether the choice is of no consequence because all strategies have the same value, as when the goal is
    /// unreachable.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub arbitrary: bool,
    /// With an automaton as memory: the decisions that can follow, by their place in the list.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub next: Vec<u64>,
    /// If the choice has intervals: the probabilities within them that go with the result.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub distribution: Vec<Successor>,
}

/// A state that a choice with intervals can lead to.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Successor {
    /// The values of the variables.
    #[cfg_attr(feature = "openapi", schema(value_type = std::collections::BTreeMap<String, super::value::Described>))]
    pub state: Valuation,
    /// The active features.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub features: Option<Vec<String>>,
    /// The probability of going there, which may be 0.
    pub probability: f64,
}

/// One of a state's choices.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Choice {
    /// Its place among the state's choices, from 0.
    pub index: u64,
    /// Its action, or `null` for an unlabelled command.
    pub action: Option<String>,
    /// The lines of the commands that fire together.
    pub lines: Vec<u32>,
    /// The module of each of those commands. Copies of a module share their lines, and differ in this.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub modules: Vec<String>,
    /// In a family, the features that it switches on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub activate: Vec<String>,
    /// The features that it switches off.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub deactivate: Vec<String>,
    /// In a role-based system, the roles that it involves.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cast: Option<Cast>,
    /// In a system of components, the instance that moves.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub instance: Option<String>,
    /// The values of that instance's `for`.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    #[cfg_attr(feature = "openapi", schema(value_type = std::collections::BTreeMap<String, i64>))]
    pub values: IndexMap<String, i64>,
    /// Whether the adversary lets the candidate pick one of its outputs. Then `index` means nothing.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub hands_over: bool,
}

/// A row of a strategy's adaptation logic.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Rule {
    /// A condition on the state, in the model's language.
    pub condition: String,
    /// The features to switch on.
    pub activate: Vec<String>,
    /// The features to switch off.
    pub deactivate: Vec<String>,
    /// How many of the strategy's states it decides.
    pub states: u64,
}
