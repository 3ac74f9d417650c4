//! Reads logs, which have a row for each state of a run, in CSV or JSON Lines. It knows nothing of models but the
//! names and types of their columns. This crate is an inner part of adaptcheck, with no stable interface.
//!
//! `lines` decodes the bytes, `table` and `objects` split the lines into named cells, `names` finds out what a name
//! stands for, and `cells` reads each cell with `number` or `time`.
//!
//! The reader never waits for more input than the row that it returns, and keeps nothing of earlier rows. So it works on
//! a pipe that never ends. What it cannot read in just one way is a [`Fault`], never a guess.

#![forbid(unsafe_code)]

mod cells;
mod fault;
mod lines;
mod names;
mod number;
mod objects;
mod reader;
mod row;
mod table;
mod time;

pub use fault::{Fault, quoted};
pub use reader::Reader;
pub use row::{Column, Kind, Row, Schema};
pub use time::Time;
