//! The `index.json` of a UMB archive, which says what its arrays hold. Reading and writing share these types.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Index {
    pub format_version: u32,
    pub format_revision: u32,
    pub transition_system: TransitionSystem,
    /// By their group, such as `aps` for labels and `rewards`, and by their identifier.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub annotations: IndexMap<String, IndexMap<String, Annotation>>,
    /// By what has them, such as `states`.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub valuations: IndexMap<String, Valuations>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct TransitionSystem {
    pub time: Timing,
    /// A chain has none, and an MDP has one.
    #[serde(rename = "#players")]
    pub players: u64,
    #[serde(rename = "#states")]
    pub states: u64,
    #[serde(rename = "#initial-states")]
    pub initial_states: u64,
    #[serde(rename = "#choices")]
    pub choices: u64,
    #[serde(rename = "#choice-actions", default)]
    pub choice_actions: u64,
    #[serde(rename = "#branches")]
    pub branches: u64,
    #[serde(rename = "#branch-actions", default)]
    pub branch_actions: u64,
    #[serde(rename = "#observations", default)]
    pub observations: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub branch_probability_type: Option<SizedType>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exit_rate_type: Option<SizedType>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub player_names: Option<Vec<String>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Timing {
    Discrete,
    Stochastic,
    /// Some states are Markovian, and the others take no time.
    UrgentStochastic,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct SizedType {
    #[serde(rename = "type")]
    pub scalar: Scalar,
    /// In bits.
    pub size: Option<u32>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Scalar {
    Bool,
    Int,
    Uint,
    Double,
    /// A signed numerator, and an unsigned denominator of the same size.
    Rational,
    String,
    IntInterval,
    UintInterval,
    DoubleInterval,
    RationalInterval,
}

impl SizedType {
    /// The type with its usual size.
    pub fn of(scalar: Scalar) -> Self {
        Self { scalar, size: Some(Self { scalar, size: None }.bits()) }
    }

    pub fn bits(self) -> u32 {
        self.size.unwrap_or(match self.scalar {
            Scalar::Bool => 1,
            Scalar::Int | Scalar::Uint | Scalar::Double | Scalar::String => 64,
            Scalar::Rational | Scalar::IntInterval | Scalar::UintInterval | Scalar::DoubleInterval => 128,
            Scalar::RationalInterval => 256,
        })
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Annotation {
    /// Its name, which its identifier only resembles.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alias: Option<String>,
    /// Some of `states`, `choices` and `branches`.
    #[serde(default)]
    pub applies_to: Vec<String>,
    #[serde(rename = "type")]
    pub ty: SizedType,
    /// Present if its values are drawn at random.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub probability_type: Option<SizedType>,
}

#[derive(Serialize, Deserialize)]
pub struct Valuations {
    #[serde(default)]
    pub unique: bool,
    pub classes: Vec<Class>,
}

/// How a valuation is packed: its fields follow each other from the lowest bit on.
#[derive(Serialize, Deserialize)]
pub struct Class {
    pub variables: Vec<Field>,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged, rename_all_fields = "kebab-case")]
pub enum Field {
    Padding {
        padding: u32,
    },
    Variable {
        name: String,
        #[serde(rename = "type")]
        ty: SizedType,
        /// Whether a bit before the value says if there is one.
        #[serde(skip_serializing_if = "Option::is_none")]
        is_optional: Option<bool>,
        /// What is added to the stored value.
        #[serde(skip_serializing_if = "Option::is_none")]
        offset: Option<i64>,
    },
}
