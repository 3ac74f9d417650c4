//! What the languages and engines share: expressions, commands, properties and errors.

#![forbid(unsafe_code)]

mod annotation;
mod components;
mod control;
mod error;
mod expr;
mod game;
mod ids;
mod kind;
mod model;
mod property;
mod restriction;
mod role_variants;
mod roles;
mod source;
pub mod step;
mod step_patterns;
mod structure;
mod valuations;
mod written;

pub use annotation::Annotation;
pub use components::{Components, Listener, Message, Output};
pub use control::{Control, Limits, Status, Watcher};
pub use error::{Code, Error, Result};
pub use expr::{Estimate, Exprs, Fault, Interval, Node, Op, RangeEvaluator, Real, Type};
pub use game::{ControlOfSteps, Game};
pub use ids::{CommandId, ExprId, FileId, ParameterId, PlayerId, QueryId, RewardId, SyncId, TagId, VariableId};
pub use kind::{Composition, ModelKind, Time, Weight};
pub use model::*;
pub use property::*;
pub use restriction::{Fit, Restriction, StepPattern};
pub use roles::{Role, Roles};
pub use source::{Place, Sources, Span, plain_text};
pub use structure::{Adaptation, Mode, Strength, Structure};
pub use valuations::for_each_valuation;
pub use written::{Conjunct, Exclusion, Origin, Written, WrittenCommand, WrittenLabel};
