//! Searches a design space for the best trade-offs between some objectives.
//!
//! A *design* gives a value to each design variable of a model, and to each constant that the [`Settings`] give a range.
//! The answer is the *front*: the feasible designs that no other one beats in an objective without losing in another.
//!
//! ```
//! use adaptcheck_check::search::{Settings, search};
//! use adaptcheck_check::{Request, Text};
//!
//! let source = "
//!     dtmc
//!     evolve int tries [1..5];
//!     module sender
//!         failures : [0..5];
//!         sent : bool;
//!         [send] !sent & failures < tries -> 0.5 : (failures' = failures + 1) + 0.5 : (sent' = true);
//!     endmodule
//!     rewards [send] true : 1; endrewards";
//! let request = Request {
//!     model: Text { name: "sender.prism".into(), source: source.into() },
//!     queries: vec!["P>0.8 [ F sent ]".into(), "Rmin=? [ C ]".into()],
//!     ..Request::default()
//! };
//! let report = search(&request, &Settings::default(), &(), &mut |_| {})?;
//! assert!(report.complete);
//! assert_eq!(report.designs[0].constants["tries"].to_string(), "3");
//! # Ok::<(), adaptcheck_check::Diagnostic>(())
//! ```
//!
//! # Sharing the work
//!
//! [`search`] runs on this machine's threads. It is a loop over two types, which can also run on different machines.
//! A [`Search`] decides what to try, and never looks at the model. It [asks](Search::ask) for a batch of [`Chunk`]s, an
//! [`Evaluator`] turns each into an [`Outcome`], and the search is [told](Search::tell) them all. All but the evaluator
//! can be saved with serde. An outcome depends on its chunk alone, so it does not matter who evaluates it, or when.

mod driver;
mod evaluator;
mod evolution;
mod front;
mod plan;
mod planning;
mod proof;
mod readings;
mod refinement;
mod report;
mod roles;
mod settings;
mod space;
mod threads;
mod values;
mod work;
mod workbench;

pub use driver::Search;
pub use evaluator::Evaluator;
pub use report::{Design, Failure, Objective, SearchProgress, SearchReport, Sense};
pub use settings::{Method, Settings};
pub use threads::search;
pub use work::{Chunk, Outcome};
