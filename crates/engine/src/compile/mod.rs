//! Turns variables into bit fields, and expressions and guards into what runs fast on them.
//!
//! Compiled code means what the expression means in exact arithmetic. A boolean or an integer comes out exactly, also
//! where it compares or rounds real numbers. A real number comes out within a stated number of roundings, and is 0 only
//! if it truly is. `reals.rs` says how.

mod code;
mod guards;
mod layout;
mod lookup;
mod program;
mod reals;
mod tree;

pub use code::{Code, evaluation_roundings};
pub use guards::{GuardIndex, Matches};
pub use layout::{Field, Layout};
pub use program::{CodeId, Evaluator, Program};
