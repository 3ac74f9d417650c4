//! A model checker that shares nothing with the engine: an interpreter, fixpoints and dense policy iteration.

mod logic;
mod number;
mod solve;
mod space;

pub use logic::Checker;
pub use number::{Extended, Number};
pub use solve::Arena;
pub use space::{Choice, Space};
