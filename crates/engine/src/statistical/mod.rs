//! The statistical engine: probabilities and rewards from random runs, with exact confidence intervals.
//!
//! | file | job |
//! | --- | --- |
//! | `formula`, `experiment` | what a query asks of one run |
//! | `until`, `progression` | follow a run until its prefix decides a formula |
//! | `closure`, `ranges`, `fate` | recognise that the rest of a run is decided almost surely |
//! | `trial` | one run, and the least and the greatest value that it can have |
//! | `design` | the intervals, and when to stop |
//! | `sampling` | draws the runs on all threads |

pub(crate) mod closure;
mod design;
mod experiment;
mod fate;
mod formula;
mod progression;
mod ranges;
mod sampling;
mod trial;
mod until;

pub use design::Estimated;
pub use experiment::Experiment;
pub use sampling::{Sampling, Start};
