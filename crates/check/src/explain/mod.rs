//! Explanations: which configurations share a value, when a strategy switches features, and why a command is blocked.

mod adaptation;
mod blocked;
mod dormant;
mod groups;
mod learn;
#[cfg(test)]
mod tests;

pub use adaptation::adaptation_rules;
pub use blocked::{command_statuses, nearest_to_firing, transition_statuses};
pub use dormant::Dormant;
pub use groups::Configurations;
pub use learn::short_names;
