//! What `estimate` and `monitor` report.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::value::{self, Number, Value};
use super::{Diagnostic, Report};

/// A report, with what was learnt from logs. In JSON, all their fields are in one object.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[non_exhaustive]
pub struct LogReport {
    /// The model, the warnings and the results.
    #[serde(flatten)]
    pub report: Report,
    /// For `estimate`: each unknown constant.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub estimates: BTreeMap<String, Estimate>,
    /// For `monitor`: how the log as a whole fits the model.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub conformance: Option<Conformance>,
}

impl From<Report> for LogReport {
    fn from(report: Report) -> Self {
        Self { report, estimates: BTreeMap::new(), conformance: None }
    }
}

/// What the logs say about one constant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[non_exhaustive]
pub struct Estimate {
    /// The most likely value. It is `null` if the logs say nothing about the constant, or cannot tell it from another.
    pub value: Option<Number>,
    /// The lower end of its interval. The intervals of all constants hold together with the probability `level`.
    pub lower: Number,
    /// The upper end of its interval.
    pub upper: Number,
    /// The trials that tell of a probability, or the events that tell of a rate.
    pub observations: u64,
    /// The confidence that was asked for.
    pub level: f64,
    /// Whether the interval is a sequential one, which holds whatever made the logs end.
    pub sequential: bool,
}

/// How much the uncertainty of one constant matters to a property.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[non_exhaustive]
pub struct Influence {
    /// The name of the constant.
    pub constant: String,
    /// How far the value moves within that constant's interval, while the others are at their estimates. For a
    /// verdict, it is the number that is compared with the threshold.
    pub spread: Number,
}

/// How a whole log fits the model.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Conformance {
    /// The rows of the log, also those that were skipped.
    pub rows: u64,
    /// The runs of the log.
    pub runs: u64,
    /// The runs with a row that the model cannot explain.
    pub violations: u64,
    /// The first 100 of those rows.
    pub first_violations: Vec<RowAnswer>,
}

/// The monitor's answer to one row of a log.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct RowAnswer {
    /// The line of the file on which the row begins, from 1.
    pub line: u64,
    /// Whether the model can explain the run up to this row.
    pub conforms: bool,
    /// For each property, its value from this row's state on. It is empty unless the row conforms.
    pub results: Vec<Outlook>,
    /// In a net with zones, those that are active after the row, or were when it failed to conform.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub zones: Option<Vec<String>>,
    /// Why the row does not conform, and what was possible instead.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

/// A property's value from the states that fit a row.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Outlook {
    /// Absent just when there is an `error`. A number is `null` if the states disagree, and a verdict is true if it
    /// holds in all of them.
    #[serde(default, deserialize_with = "value::present", skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "openapi", schema(value_type = Option<value::Described>))]
    pub value: Option<Value>,
    /// The true value is at least this, in each of the states.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lower: Option<Number>,
    /// The true value is at most this, in each of the states.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upper: Option<Number>,
    /// The least and the greatest value, if the row does not show all of the state. A verdict has the range from 0 to
    /// 1 if it holds in some of the states but not in all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub range: Option<[Number; 2]>,
    /// Why the property is not followed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<Box<Diagnostic>>,
}
