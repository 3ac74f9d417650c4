//! From text to the shared model: one lexer, expression parser and property language, and a folder for each language.
//!
//! Imports go one way. `syntax` knows no language and no lowering, `lower` uses `syntax`, `prism` uses both, and the
//! other languages use these three.

#![forbid(unsafe_code)]

mod clocks;
mod decode;
mod design;
mod explicit;
mod frontend;
mod jani;
mod lower;
mod objective;
mod pios;
mod prism;
mod profeat;
mod recognise;
mod roles;
mod sb;
pub mod survey;
mod syntax;
mod tbnet;
#[cfg(test)]
mod tests;

pub use decode::decode;
pub use design::{DesignVariable, Domain};
pub use explicit::umb::index as umb_index;
pub use explicit::{Explicit, gather_siblings};
use frontend::unsupported;
pub use frontend::{Bindings, Frontend, Heading, Input, Member, Program};
pub use jani::Jani;
pub use objective::optimum_asked;
pub use pios::Pios;
pub use prism::Prism;
pub use profeat::Profeat;
pub use recognise::extension_of;
pub use roles::{Roles, gather_includes, included_name, may_declare_array};
pub use sb::Sb;
pub use tbnet::{StochasticNet, TbNet, TimedModel};
