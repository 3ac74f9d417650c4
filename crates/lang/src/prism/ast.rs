//! A PRISM file as it was written.

use adaptcheck_model::{Error, ModelKind, Span, Type};

use super::design::Design;
use crate::syntax::{Definition, Expr, Name};

#[derive(Debug, Default)]
pub struct File {
    pub kind: ModelKind,
    /// Where the type is `pta`, if it is. The kind is then an MDP.
    pub timed: Option<Span>,
    /// Those of the `globals` that are clocks.
    pub clocks: Vec<Name>,
    pub definitions: Vec<Definition>,
    pub globals: Vec<Variable>,
    pub modules: Vec<Module>,
    pub players: Vec<Player>,
    pub rewards: Vec<Rewards>,
    pub init: Option<Expr>,
    pub systems: Vec<System>,
    pub design: Design,
    pub warnings: Vec<Error>,
}

#[derive(Debug)]
pub struct Player {
    pub name: Name,
    pub actions: Vec<Name>,
    /// Each stands for its commands without an action.
    pub modules: Vec<Name>,
}

#[derive(Debug)]
pub struct Variable {
    pub name: Name,
    pub domain: Domain,
    pub init: Option<Expr>,
}

impl Variable {
    pub fn ty(&self) -> Type {
        if matches!(self.domain, Domain::Bool) { Type::Bool } else { Type::Int }
    }
}

#[derive(Debug)]
pub enum Domain {
    Bool,
    Int,
    Range([Expr; 2]),
}

#[derive(Debug)]
pub struct Module {
    pub name: Name,
    pub definition: ModuleDefinition,
}

#[derive(Debug)]
pub enum ModuleDefinition {
    Body(Body),
    Renamed { base: Name, renamings: Vec<(Name, Name)> },
}

#[derive(Debug, Default)]
pub struct Body {
    pub variables: Vec<Variable>,
    /// Those of the `variables` that are clocks.
    pub clocks: Vec<Name>,
    pub invariants: Vec<Expr>,
    pub commands: Vec<Command>,
}

#[derive(Debug)]
pub struct Command {
    pub action: Option<Name>,
    /// Whether it begins with `<>` in place of `[]`, which says that it has rates.
    pub is_markovian: bool,
    pub guard: Expr,
    pub branches: Vec<Branch>,
    pub span: Span,
}

#[derive(Debug)]
pub struct Branch {
    /// The lower bound, if there is an `upper` one.
    pub probability: Option<Expr>,
    pub upper: Option<Expr>,
    pub updates: Vec<(Name, Expr)>,
}

#[derive(Debug)]
pub struct Rewards<A = Name> {
    pub name: Option<Name>,
    pub items: Vec<RewardItem<A>>,
}

#[derive(Debug)]
pub struct RewardItem<A> {
    /// `None` for a state reward, and `Some(None)` for `[]`.
    pub action: Option<Option<A>>,
    pub guard: Expr,
    pub value: Expr,
    pub span: Span,
}

#[derive(Debug)]
pub struct System {
    pub name: Option<Name>,
    pub process: Process,
    pub span: Span,
}

#[derive(Debug)]
pub enum Process {
    Module(Name),
    /// Another `system` block, by its quoted name.
    System(Name),
    Parallel(Shared, Vec<Process>),
    /// Hides or renames actions, in this order. A hidden action has no new name.
    Relabel(Box<Process>, Vec<Vec<(Name, Option<Name>)>>),
}

/// The actions on which processes synchronise.
#[derive(Debug)]
pub enum Shared {
    Common,
    Only(Vec<Name>),
}
