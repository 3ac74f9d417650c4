//! The model checker of adaptcheck as a library: a [`Request`] goes in, and a [`Report`] comes out.
//!
//! A request holds the text of a model, its properties, values for its constants, and [`Options`]. The library reads no
//! files and has no global settings. The command line and the service of adaptcheck are thin layers over it.
//!
//! # Checking a model
//!
//! [`check`] builds the model and answers each property. A number comes with bounds that contain the true value.
//!
//! ```
//! use adaptcheck_check::{Request, Text, Value, check};
//!
//! let source = "
//!     dtmc
//!     const double loss;
//!     module sender
//!         tries : [0..3];
//!         sent : bool;
//!         [] !sent & tries < 3 -> loss : (tries' = tries + 1) + 1 - loss : (sent' = true);
//!         [] sent | tries = 3 -> true;
//!     endmodule";
//! let request = Request {
//!     model: Text { name: "sender.prism".into(), source: source.into() },
//!     queries: vec!["P=? [ F sent ]".into(), "A [ F sent ]".into()],
//!     constants: [("loss".into(), "0.5".into())].into(),
//!     ..Request::default()
//! };
//! let report = check(&request, &())?;
//!
//! let delivery = &report.results[0];
//! assert!(delivery.lower.unwrap().0 <= 0.875 && 0.875 <= delivery.upper.unwrap().0);
//!
//! // The message may be lost three times, and the witness shows how.
//! let certainty = &report.results[1];
//! assert_eq!(certainty.value, Some(Value::Bool(false)));
//! assert!(certainty.witness.is_some());
//! # Ok::<(), adaptcheck_check::Diagnostic>(())
//! ```
//!
//! # Errors
//!
//! A [`Diagnostic`] has a code, a message and a place. [`check`] returns one if the model is refused, or if building it
//! reaches a limit. A property that cannot be answered has its own in [`PropertyResult::error`], and the others are
//! still answered.
//!
//! # Going further
//!
//! | to | use |
//! | --- | --- |
//! | check one model for many values of its constants | a [`Session`] and a [`Grid`]; [`csv`] writes the results |
//! | get values as fractions | [`Session::exact`] |
//! | find the best designs of a model with design variables | [`search`] |
//! | answer only some of the properties | [`Session::with_only`] |
//! | follow or cancel a check | an [`Observer`] in place of `&()` |
//! | find mistakes without building the model | [`validate`] for a verdict, or [`diagnose`] for all errors and warnings |
//! | offer outlines, definitions and completions | [`editor`] |
//! | learn why the commands of a state are blocked | [`Session::why_not`] |
//! | read a file in any common encoding | [`decode`], then [`Request::gather_includes`] |
//! | draw random runs, or walk through a model step by step | a [`Simulator`] |
//! | learn constants from logs, or follow a running system | [`Session::estimate`], [`Session::monitor`] |
//! | turn a strategy into code, or check a model under it | [`Session::controller`], [`Session::with_controller`] |
//! | write a model as plain PRISM, or draw it | [`export`] |
//! | write its states as UMB, DRN or `.tra` | [`Session::state_space`] |
//! | get the value of every state | [`Session::write_values`] |
//!
//! Requests and reports implement serde's traits. The JSON of a report is what `adaptcheck check --json` prints. The
//! feature `openapi` adds their schemas for utoipa.

#![deny(missing_docs)]
#![forbid(unsafe_code)]

mod constant;
mod controller;
pub mod csv;
pub mod editor;
mod explain;
pub mod export;
mod grid;
mod includes;
mod job;
mod logs;
mod markov;
mod progress;
mod report;
mod request;
pub mod search;
mod selection;
mod session;
pub mod simulate;
mod simulator;
mod statistical;
mod timed;
mod values;
mod why_not;

pub use adaptcheck_lang::decode;
pub use adaptcheck_model::plain_text;
pub use constant::{Constant, Constants};
pub use controller::{Controller, ControllerForm, ControllerSettings, ControllerSummary};
pub use explain::{Configurations, short_names};
pub use grid::{Axis, Grid, split_list};
pub use logs::{Estimation, Listener, Log};
pub use markov::Omissions;
pub use progress::{Observer, Phase, Progress};
pub use report::*;
pub use request::{Engine, Language, Options, Request, Text};
pub use session::{Diagnosis, Session, check, diagnose, validate};
pub use simulator::Simulator;
pub use statistical::Statistics;
pub use why_not::Situation;

/// The version of this crate. Two builds of one version may differ in their answers, so it is no key for a cache.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
