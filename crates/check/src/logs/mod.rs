//! The commands that read logs: `estimate` and `monitor`.
//!
//! Both follow a log through the listed states of the model. `columns` says what a log can show of a state, `tracker`
//! finds the states that fit each row, and `reasons` explains a row that none fits. A timed net has a monitor of its own.

mod columns;
mod estimate;
mod monitor;
mod reasons;
mod rows;
mod tracker;

pub use estimate::Estimation;
pub use monitor::Listener;
pub use rows::Log;
