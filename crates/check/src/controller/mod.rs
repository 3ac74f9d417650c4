//! Controllers: strategies as data, which can be stored, turned into code, and applied to a model by names.

mod assembly;
mod bind;
mod choice;
mod code;
mod draw;
mod forest;
mod json;
mod lines;
mod matching;
mod naming;
mod settings;

pub(crate) use assembly::{Part, assemble};
pub(crate) use bind::{ControlledProgram, require_choices};
pub(crate) use choice::NamedChoice;
pub(crate) use forest::{Forest, Node, NodeId, Relation, Test};
pub(crate) use lines::SourceLine;
pub(crate) use naming::{Naming, columns};
pub use settings::{ControllerForm, ControllerSettings, ControllerSummary};

/// A strategy as something that runs: decision trees over the names of a model, and a memory.
///
/// In each step, a controller first updates the parts of its memory that are `set`, in their order. Then it decides, and
/// last it adds to its counters. Its JSON form, which the manual describes, is what serde reads and writes.
#[derive(Clone, Debug, PartialEq)]
pub struct Controller {
    /// What it was made from, for people.
    pub(crate) model: Option<String>,
    pub(crate) property: Option<String>,
    /// Whether its leaves list all choices that are allowed.
    pub(crate) is_shield: bool,
    /// Whether it only picks the move of a family's own controller, and leaves the rest to the environment.
    pub(crate) has_only_moves: bool,
    /// For a timed automaton, the time that a tick took. Its tests of clocks and its count of time rely on that.
    pub(crate) tick_length: Option<i64>,
    pub(crate) memory: Vec<Register>,
    pub(crate) decide: NodeId,
    pub(crate) forest: Forest,
    /// The lines that its choices name, as they read in the model that it was made from.
    pub(crate) lines: Vec<SourceLine>,
}

/// A part of the memory. It holds an integer that is not negative.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Register {
    pub name: String,
    /// What it means, for people.
    pub about: Option<String>,
    pub update: Update,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Update {
    /// It starts at 0, and this tree gives its new value before each decision.
    Set(NodeId),
    /// It starts at 0. Each step adds `each_step` and what the choice adds, up to the `limit`.
    Count { each_step: i64, limit: i64 },
    /// It is drawn at the start, as the place of one of these weights.
    Draw(Vec<f64>),
}

/// The greatest number in a controller. Doubles hold all sums of three of them, so any reader of JSON can follow it.
pub(crate) const MAX_NUMBER: i64 = 1 << 51;

/// The feature that an input such as `active(Lamp)` asks about, if it begins with this `function`.
pub(crate) fn feature_in<'a>(input: &'a str, function: &str) -> Option<&'a str> {
    input.strip_prefix(function)?.strip_prefix('(')?.strip_suffix(')')
}
