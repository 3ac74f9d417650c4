//! The report: what the command line prints with `--json`, and what the service stores.
//!
//! Callers build these structures too. So a field is only ever added to one that has a `Default`, and it may be absent
//! from JSON, since stored reports lack it.

mod analyses;
mod confidence;
mod logs;
mod reasons;
mod roles;
mod value;
mod witness;

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

pub use analyses::{Candidate, Pair, Relation};
pub use confidence::Confidence;
pub use logs::{Conformance, Estimate, Influence, LogReport, Outlook, RowAnswer};
pub use reasons::{CommandStatus, OtherDiagnostic, Reason};
pub use roles::{Alone, Cast, Interplay};
#[cfg(feature = "openapi")]
pub(crate) use value::Described;
pub use value::{Number, Value};
pub use witness::{Choice, Decision, Memory, Rule, Step, Strategy, Successor, Valuation, Witness, WitnessKind};

use crate::{Constant, Engine, Language, Options};

/// All that one check found.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Report {
    /// The constants that the request set.
    pub constants: BTreeMap<String, Constant>,
    /// The kind and the size of the model.
    pub model: ModelSummary,
    /// What is suspicious, imprecise or left out. None of it stopped the check.
    pub warnings: Vec<Warning>,
    /// One result for each property, in the order of the request.
    pub results: Vec<PropertyResult>,
}

impl Report {
    /// Cuts every long witness down to a summary, and returns the whole ones with the index of their result.
    pub fn summarise_witnesses(&mut self) -> Vec<(usize, Witness)> {
        let mut wholes = Vec::new();
        for (index, result) in self.results.iter_mut().enumerate() {
            let Some(witness) = &mut result.witness else { continue };
            if let Some(whole) = witness.summarise(Options::SUMMARY_LIMIT) {
                wholes.push((index, whole));
            }
        }
        wholes
    }
}

/// The kind and the size of a model. The counts of a family are the sums over its members.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct ModelSummary {
    /// The language that the model was read in.
    pub language: Language,
    /// `dtmc`, `mdp`, `idtmc`, `imdp`, `ctmc`, `ma` or `tbnet`.
    #[serde(rename = "type")]
    pub kind: String,
    /// The engine that built the state space.
    pub engine: Engine,
    /// The number of reachable states.
    pub states: u64,
    /// The number of initial states.
    pub initial_states: u64,
    /// The number of choices in all states. A DTMC has one in each state.
    pub choices: u64,
    /// The number of transitions of all choices, with the self-loop that each deadlock is given.
    pub transitions: u64,
    /// The number of states that enable no step.
    pub deadlocks: u64,
    /// The distinct markings of a net, if all of it was explored.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub markings: Option<u64>,
    /// For a `.pios` file, the candidates that were built. The counts above are those of the first.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "openapi", schema(value_type = Option<BTreeMap<String, Candidate>>))]
    pub candidates: Option<indexmap::IndexMap<String, Candidate>>,
    /// The time that building took, in seconds.
    pub seconds: f64,
}

impl ModelSummary {
    /// The summary of no states, to add counts to.
    pub fn empty(language: Language, kind: &str, engine: Engine) -> Self {
        Self {
            language,
            kind: kind.to_owned(),
            engine,
            states: 0,
            initial_states: 0,
            choices: 0,
            transitions: 0,
            deadlocks: 0,
            markings: None,
            candidates: None,
            seconds: 0.0,
        }
    }
}

/// The answer to one property, or the reason why there is none.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct PropertyResult {
    /// The name that the property file gives it.
    pub name: Option<String>,
    /// The text of the property, on one line.
    pub property: String,
    /// Absent just when there is an `error`.
    #[serde(default, deserialize_with = "value::present", skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "openapi", schema(value_type = Option<value::Described>))]
    pub value: Option<Value>,
    /// The true value is at least this. Beside a `range`, it bounds the range's minimum.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lower: Option<Number>,
    /// The true value is at most this. Beside a `range`, it bounds the range's maximum.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upper: Option<Number>,
    /// An interval that holds the value with a stated probability, where no bounds are guaranteed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub confidence: Option<Confidence>,
    /// The least and the greatest value over several states.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub range: Option<[Number; 2]>,
    /// In exact mode, the value as a fraction in lowest terms, such as `1/6`, or as an integer. An infinite value has
    /// none. A range has one if its ends are equal.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exact: Option<String>,
    /// In exact mode, the ends of the `range` as fractions, or as `Infinity` or `-Infinity`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exact_range: Option<[String; 2]>,
    /// For `closed_form`: the value as a function of the parameters, in PRISM's syntax.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub function: Option<String>,
    /// For `closed_form`: the same function as source code.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub code: Option<FunctionCode>,
    /// The value in each initial configuration of a family.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub configurations: Option<Vec<Configuration>>,
    /// For a Pareto front, the text of each objective with `=?`. These name the coordinates of the `points`, also of
    /// those in the `configurations`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub objectives: Vec<String>,
    /// The vertices of a Pareto front, each in the order of the objectives. Every one is achievable.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub points: Option<Vec<Vec<Number>>>,
    /// Half-spaces that hold every achievable point: the outer approximation of a Pareto front.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outer: Option<Vec<HalfSpace>>,
    /// Where the optimum of `optimize` lies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parameters: Option<BTreeMap<String, f64>>,
    /// The boxes of `partition`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub regions: Option<Vec<Region>>,
    /// The states that `filter(print, …)` or `filter(printall, …)` selects. If they are too many to list, a warning
    /// with the code `truncated` says so.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub listing: Option<Vec<Listed>>,
    /// For `interactions`: the property's value in the whole model.
    #[serde(default, deserialize_with = "value::present", skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "openapi", schema(value_type = Option<value::Described>))]
    pub together: Option<Value>,
    /// For `interactions`: its value with each compartment alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alone: Option<Vec<Alone>>,
    /// For `interactions`: the interplays on the steps of the witness.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interplays: Option<Vec<Interplay>>,
    /// For `adaptable`: the relation among the reachable states.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub relation: Option<Relation>,
    /// For `more_suitable`: the two degrees that are compared.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub degrees: Option<[Number; 2]>,
    /// For `suitable(exists, …)` that fails in a game: a weight for each threshold. With costs negated, the adversary
    /// keeps the weighted sum of the terms short of that of the bounds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weights: Option<Vec<f64>>,
    /// For `estimate`: how much the uncertainty of each unknown constant matters, the greatest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub influence: Vec<Influence>,
    /// Why a `zonecheck` or an adaptation model does not hold.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// For a `zonecheck`: the transitions that lead into the zone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub incoming: Option<Vec<String>>,
    /// For a `zonecheck`: the transitions that lead out of the zone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outgoing: Option<Vec<String>>,
    /// The path or the strategy that explains the value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub witness: Option<Witness>,
    /// Why the property was not answered.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<Diagnostic>,
    /// The time that answering took, in seconds.
    pub seconds: f64,
}

impl PropertyResult {
    /// The name of a coordinate of the `points`. A report without `objectives` gives it a number.
    pub fn objective_name(&self, coordinate: usize) -> String {
        self.objectives.get(coordinate).cloned().unwrap_or_else(|| format!("objective {}", coordinate + 1))
    }

    /// Whether `value` is null because the precision could not settle it, and not because it is given in other fields.
    pub fn is_unsettled(&self) -> bool {
        // A front, or thresholds that some configurations cannot meet.
        let differs = |entry: &Configuration| {
            entry.points.is_some() || entry.function.is_some() || entry.value == Value::Bool(false)
        };
        let is_elsewhere = self.range.is_some()
            || self.function.is_some()
            || self.points.is_some()
            || self.configurations.iter().flatten().any(differs);
        self.value == Some(Value::Null) && !is_elsewhere
    }
}

/// One initial configuration of a family, and a property's value in it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Configuration {
    /// The paths of the active features.
    pub features: Vec<String>,
    /// The family parameters, and the attributes of the active features.
    #[cfg_attr(feature = "openapi", schema(value_type = BTreeMap<String, value::Described>))]
    pub parameters: BTreeMap<String, Value>,
    /// The value of the property in this configuration.
    #[cfg_attr(feature = "openapi", schema(value_type = value::Described))]
    pub value: Value,
    /// The true value is at least this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lower: Option<Number>,
    /// The true value is at most this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upper: Option<Number>,
    /// An interval that holds the value with a stated probability, where no bounds are guaranteed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub confidence: Option<Confidence>,
    /// The least and the greatest value, if the configuration's initial states disagree.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub range: Option<[Number; 2]>,
    /// In exact mode, the value as a fraction in lowest terms.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exact: Option<String>,
    /// For `closed_form`: the value in this configuration as a function of the parameters, in PRISM's syntax.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub function: Option<String>,
    /// For `closed_form`: the same function as source code.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub code: Option<FunctionCode>,
    /// The vertices of the Pareto front in this configuration.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub points: Option<Vec<Vec<Number>>>,
    /// The outer approximation of that front.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outer: Option<Vec<HalfSpace>>,
    /// For `interactions`: the property's value in the whole model.
    #[serde(default, deserialize_with = "value::present", skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "openapi", schema(value_type = Option<value::Described>))]
    pub together: Option<Value>,
    /// For `interactions`: its value with each compartment alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alone: Option<Vec<Alone>>,
    /// Where the optimum of `optimize` lies in this configuration.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub optimum: Option<BTreeMap<String, f64>>,
    /// The boxes of `partition` in this configuration.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub regions: Option<Vec<Region>>,
}

impl fmt::Display for Configuration {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let parameters = self.parameters.iter().map(|(name, value)| format!("{name}={value}"));
        write!(out, "{{{}}}", self.features.iter().cloned().chain(parameters).collect::<Vec<_>>().join(", "))
    }
}

/// A closed form as a function named `closed_form`, in which each repeated subexpression is computed once.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct FunctionCode {
    /// The names of the parameters, in the order of the function's arguments.
    pub parameters: Vec<String>,
    /// In Python, without any import. It takes numbers or NumPy arrays.
    pub python: String,
    /// In C99, without any header.
    pub c: String,
}

/// A state with its value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Listed {
    /// The variables. In a family, also the switches and whatever tells the members apart.
    #[cfg_attr(feature = "openapi", schema(value_type = BTreeMap<String, value::Described>))]
    pub state: Valuation,
    /// In an `S[B]` system, the mode that the state is in or is leaving.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mode: Option<String>,
    /// The mode that it is adapting to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<String>,
    /// The value of the filtered property in this state.
    #[cfg_attr(feature = "openapi", schema(value_type = value::Described))]
    pub value: Value,
}

/// The points whose sum under `weights` is at most `bound`. A minimised objective has a negative weight.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct HalfSpace {
    /// One weight for each coordinate of the points.
    pub weights: Vec<f64>,
    /// No achievable point has a greater weighted sum.
    pub bound: f64,
}

/// A box of parameter values, and the verdict on all of it: `null` if it is undecided.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Region {
    /// The least and the greatest value of each parameter.
    pub bounds: BTreeMap<String, [f64; 2]>,
    /// Whether the property holds at every point of the box, or fails at every point.
    pub verdict: Option<bool>,
}

/// A diagnostic that did not stop the check.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Warning {
    /// What is suspicious, and where.
    #[serde(flatten)]
    pub diagnostic: Diagnostic,
    /// A shortest path to the state that the warning is about.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub witness: Option<Witness>,
}

/// What went wrong, and where. Lines and columns count from 1, in characters.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Diagnostic {
    /// The kind of the diagnostic, such as `syntax` or `deadlock`. Programs can rely on its spelling.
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
    /// For an error, the further mistakes in the text that do not follow from it. For a warning, the further places
    /// that have the same slip.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub others: Vec<OtherDiagnostic>,
    /// For a deadlock, why its commands are blocked. Those that come nearest to firing are first, and at most 50 are
    /// listed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub blocked: Vec<CommandStatus>,
    /// For an error in a reachable state, a shortest path to that state.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub witness: Option<Box<Witness>>,
}

impl Diagnostic {
    /// A diagnostic about no place in particular.
    pub fn new(code: &str, message: impl Into<String>) -> Self {
        Self { code: code.to_owned(), message: message.into(), ..Self::default() }
    }

    /// Whether a limit ended the work: the codes `state_limit`, `token_limit`, `memory_limit` and `time_limit`.
    pub fn is_limit(&self) -> bool {
        self.code.ends_with("_limit")
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if let (Some(file), Some(line), Some(column)) = (&self.file, self.line, self.column) {
            write!(out, "{file}:{line}:{column}: ")?;
        }
        out.write_str(&self.message)
    }
}

impl std::error::Error for Diagnostic {}
