//! Explanations: which configurations share a value, when a strategy switches features, why a command is blocked,
//! and what looks like a slip.

mod adaptation;
mod blocked;
mod dormant;
mod errors;
mod groups;
mod learn;
mod slips;
#[cfg(test)]
mod tests;

pub use adaptation::adaptation_rules;
pub use blocked::{command_statuses, nearest_to_firing, transition_statuses};
pub use dormant::Dormant;
pub use errors::{Attempt, Errors, all_errors};
pub use groups::Configurations;
pub use learn::short_names;
pub use slips::{Slips, Suspects};
