//! Reports for people: as text in the terminal, and as pictures.

mod analyses;
mod confidence;
mod diagnostics;
mod family;
pub mod logs;
pub mod plot;
mod results;
mod roles;
mod shapes;
pub mod simulation;
pub mod terminal;
mod timeline;
mod witness;

pub use diagnostics::{commands, print_error, print_warning};
pub use results::{print_report, value};
