//! A controller that is bound to a model: which steps it leaves to each state.
//!
//! Its memory needs nothing of its own, since it is in ordinary variables that the model's commands update.

use crate::{CommandId, ExprId, SyncId, TagId, VariableId};

#[derive(Clone, Debug)]
pub struct Restriction {
    /// For each state, its place among the `options`.
    pub decision: ExprId,
    /// Each is a list of the choices that are allowed. An empty one allows all.
    pub options: Vec<Vec<StepPattern>>,
    /// Whether the patterns speak only of the moves in a [controlled game](crate::ControlOfSteps::Controlled). A step
    /// in which the controller has no part is then always allowed.
    pub has_only_moves: bool,
    /// The variables that hold the memory. They follow the model's own.
    pub memory: Vec<VariableId>,
    /// If the controller is randomised, the step that draws its strategy. It is the first step of every run.
    pub draw: Option<SyncId>,
    /// For each command, what [`Model::switches_set_by`](crate::Model::switches_set_by) says.
    pub switches: Vec<Vec<(VariableId, bool)>>,
}

/// What a step must be like. Whatever is `None` does not matter.
#[derive(Clone, Debug, Default)]
pub struct StepPattern {
    /// How a message speaks of it.
    pub description: String,
    /// In ascending order.
    pub syncs: Option<Vec<SyncId>>,
    /// The step has a command from each of these lists, which are in ascending order.
    pub commands: Vec<Vec<CommandId>>,
    /// If no step has those, one will do that has a command from each of these lists.
    pub substitutes: Vec<Vec<CommandId>>,
    /// Whether a step that has just those commands is preferred to one that has more.
    pub prefers_exact: bool,
    /// The switches that the step turns off, and those that it turns on.
    pub switched: [Option<Vec<VariableId>>; 2],
    /// The roles that it plays, in ascending order.
    pub roles: Option<Vec<TagId>>,
    /// Its place among the steps of the state that meet all the rest.
    pub rank: Option<usize>,
}

/// How well a step meets a pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fit {
    None,
    WithSubstitutes,
    WithMoreCommands,
    Exact,
}
