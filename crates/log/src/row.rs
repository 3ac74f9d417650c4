//! What the reader is told, and what it returns.

use crate::time::Time;

/// What a log of some model can show, beside runs and actions.
#[derive(Clone, Debug, Default)]
pub struct Schema {
    pub columns: Vec<Column>,
    /// Whether times mean anything to the model. If not, they are not even read.
    pub has_time: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    pub name: String,
    pub kind: Kind,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    Bool,
    /// A boolean that JSON may also give in a list of the active `features`.
    Feature,
    /// The range only helps to read a spelling such as `1.000`. A value outside it is no fault of the log.
    Int {
        low: i64,
        high: i64,
    },
    /// One of these words, whose value is its index.
    Word(Vec<String>),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Row {
    /// The line of the file on which it begins, from 1.
    pub line: u64,
    pub starts_run: bool,
    /// Whether it has a cell for the action. An empty one stands for a step without an action.
    pub shows_action: bool,
    pub action: String,
    pub time: Option<Time>,
    /// For each column of the schema, its value if the row shows one.
    pub values: Vec<Option<i64>>,
}
