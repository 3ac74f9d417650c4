//! Time Basic nets, and their exact analysis in dense time.
//!
//! The nets are those of Ghezzi, Mandrioli, Morasca and Pezzè, "A unified high-level Petri net formalism for
//! time-critical systems" (1991): each token has a timestamp, and a transition fires within a window that is computed
//! from the timestamps of the tokens that it takes. They are extended by the inhibitor arcs, capacities and immediate
//! transitions of generalised stochastic Petri nets.
//!
//! The files at the top describe nets and questions. `symbolic` represents sets of timed states and computes their
//! successors and predecessors, and `checker` reduces each question to those.
//!
//! The literature calls a convex set of clock values a zone. Here a "zone" is always a part of a net, so such a set is
//! called a `Dbm`, and a union of them a `Federation`.

#![forbid(unsafe_code)]

mod checker;
pub mod dot;
mod invariants;
mod markings;
pub mod monitor;
mod net;
mod property;
mod run;
pub mod simulate;
mod structure;
mod symbolic;
#[cfg(test)]
mod tests;
mod time;
mod token_limit;

pub use checker::{Checker, Outlook, Settings, Size, TimedAnswer, Value};
pub use markings::MarkingGraph;
pub use net::{Bag, Bound, Marking, Net, Place, Transition, Zone};
pub use property::{Adaptation, Claim, Count, Formula, Isolation, Property, Question};
pub use run::{Loop, Step, TimedRun};
pub use structure::Border;
pub use time::{Time, decimal};
