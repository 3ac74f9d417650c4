//! What a caller says about a search, besides the request.

use serde::{Deserialize, Serialize};

use crate::{Diagnostic, Grid, Options, Request};

/// What to search, and for how long. The limits of the request's [`Options`] apply to each design.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Settings {
    /// Constants to search, with their values. Those of a design variable must lie in its domain.
    pub ranges: Grid,
    /// Objectives to maximise, which follow the request's properties.
    pub maximize: Vec<String>,
    /// Objectives to minimise, which follow those.
    pub minimize: Vec<String>,
    /// The most designs to check singly.
    pub evaluations: Option<u64>,
    /// The longest that the whole search may take, in seconds.
    pub timeout: Option<f64>,
    /// The same seed gives the same designs, unless time runs out.
    pub seed: u64,
    /// How to search.
    pub method: Method,
}

/// A way of searching.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema), schema(as = SearchMethod))]
#[serde(rename_all = "lowercase")]
pub enum Method {
    /// Chooses one of the others by the size of the space and by the properties.
    #[default]
    Auto,
    /// Checks every design.
    Enumeration,
    /// Bounds whole families of designs, and splits those that may hold a better one.
    Refinement,
    /// Breeds new designs from the best so far. It proves nothing.
    Evolution,
}

impl Method {
    /// Each method with its spelling.
    pub const NAMED: [(&str, Self); 4] = [
        ("auto", Self::Auto),
        ("enumeration", Self::Enumeration),
        ("refinement", Self::Refinement),
        ("evolution", Self::Evolution),
    ];

    /// The spelling on the command line and in JSON.
    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }

    /// The method with this spelling.
    pub fn named(name: &str) -> Option<Self> {
        Self::NAMED.iter().find(|(known, _)| *known == name).map(|&(_, method)| method)
    }
}

impl Settings {
    /// The request that is checked for each design, which the diagnostics of a search speak of.
    pub fn request_of_designs(&self, request: &Request) -> Request {
        Request {
            queries: [&request.queries[..], &self.maximize, &self.minimize].concat(),
            options: Options { threads: Some(1), witness_limit: 0, ..request.options.clone() },
            ..request.clone()
        }
    }

    /// Refuses limits that make no sense.
    pub fn validate(&self) -> Result<(), Diagnostic> {
        let fault = match *self {
            Self { evaluations: Some(0), .. } => "the number of evaluations must be positive",
            Self { timeout: Some(seconds), .. } if seconds.is_nan() || seconds <= 0.0 => {
                "the time limit must be positive"
            }
            _ if self.ranges.0.values().any(|axis| axis.count() == 0) => "a range has no value",
            _ => return Ok(()),
        };
        Err(Diagnostic::new("invalid_option", fault))
    }
}
