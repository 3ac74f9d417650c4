//! Commands and labels as the user wrote them. Only messages read this; it has no part in a model's meaning.
//!
//! Lowering folds a guard into one expression, adds conditions of its own, and drops the commands that cannot fire.
//! These records keep the way back, so that a message can quote the part of a guard that is false.

use std::sync::Arc;

use crate::{Annotation, CommandId, ExprId, Span};

/// A language may leave this empty. Messages then speak of whole guards.
#[derive(Clone, Debug, Default)]
pub struct Written {
    pub commands: Vec<WrittenCommand>,
    pub labels: Vec<WrittenLabel>,
    /// Each copy of each comparison between a variable and a number.
    pub comparisons: Vec<(Span, ExprId)>,
}

/// One copy of a command.
#[derive(Clone, Debug)]
pub struct WrittenCommand {
    pub span: Span,
    pub module: Arc<str>,
    pub action: Option<Arc<str>>,
    /// Together they make its guard.
    pub conjuncts: Vec<Conjunct>,
    /// What it was lowered to. It is empty if the command can never fire.
    pub commands: Vec<CommandId>,
    /// Why it can never fire, if that is because of the roles.
    pub exclusion: Option<Exclusion>,
}

impl WrittenCommand {
    pub fn new(span: Span, module: Arc<str>, action: Option<Arc<str>>, conjuncts: Vec<Conjunct>) -> Self {
        Self { span, module, action, conjuncts, commands: Vec::new(), exclusion: None }
    }

    pub fn lowered_to(mut self, commands: impl IntoIterator<Item = CommandId>) -> Self {
        self.commands.extend(commands);
        self
    }
}

#[derive(Clone, Debug)]
pub struct WrittenLabel {
    pub name: Arc<str>,
    pub span: Span,
    pub conjuncts: Vec<Conjunct>,
}

#[derive(Clone, Copy, Debug)]
pub struct Conjunct {
    pub expr: ExprId,
    /// Its text. For an [`Origin::Feature`], the place of the command.
    pub span: Span,
    pub origin: Origin,
}

impl Conjunct {
    pub fn written(expr: ExprId, span: Span) -> Self {
        Self { expr, span, origin: Origin::Text }
    }
}

/// Why a conjunct is part of a guard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// The user wrote it there.
    Text,
    /// The feature with this place in the family's list must be active, or else inactive.
    Feature { index: usize, must_be_active: bool },
    /// A rule of the feature model must hold after the step.
    Constraint,
}

/// An annotation that a command needs, and that no step of its action can have.
#[derive(Clone, Debug)]
pub struct Exclusion {
    pub needed: Annotation,
    /// The owner and the place of the command that rules it out, unless the structure of the system does.
    pub cause: Option<(Arc<str>, Span)>,
}
