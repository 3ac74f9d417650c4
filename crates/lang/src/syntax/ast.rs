//! Expressions and properties as they were written.

use std::sync::Arc;

use adaptcheck_model::{Code, Direction, Error, Exprs, FilterOp, Miss, Real, Relation, Result, Span, Strength};

use super::{Quantile, Suitability};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Name {
    pub text: Arc<str>,
    pub span: Span,
}

/// Cheap to clone, so that expansion can share subtrees.
#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: Arc<ExprKind>,
    pub span: Span,
    depth: u32,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Bool(bool),
    Int(i64),
    Real(Real),
    Name(Arc<str>),
    /// A label, or a named property.
    Quoted(Arc<str>),
    Not(Expr),
    Negate(Expr),
    /// Two operands, or more for a chain of `&` or of `|`: generated guards have thousands.
    Binary(Binary, Vec<Expr>),
    If([Expr; 3]),
    Call(Name, Vec<Expr>),
    /// One operand or two.
    Temporal(Temporal, Vec<Bound>, Vec<Expr>),
    Query(Query),
    /// A name with dots or indices, such as `Line[2].cell[0]`.
    Path(Vec<Segment>),
    List(Vec<Expr>),
    /// A variable, with its first value, its last value and a body that has one `Hole`.
    Loop(Name, [Expr; 3]),
    /// The `...` of a loop.
    Hole,
    /// What expansion may have put in many places, so it is to be visited only once.
    Shared(Expr),
    Roles(super::role_forms::Form),
}

#[derive(Clone, Debug)]
pub struct Segment {
    pub name: Name,
    pub index: Option<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binary {
    Implies,
    Iff,
    Or,
    And,
    Equal,
    NotEqual,
    Compare(Relation),
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Temporal {
    Next,
    Finally,
    Globally,
    Until,
    WeakUntil,
    Release,
}

/// One side of a window, on the steps or on a reward.
#[derive(Clone, Debug)]
pub struct Bound {
    pub reward: Option<Expr>,
    pub relation: Relation,
    pub value: Expr,
}

#[derive(Clone, Debug)]
pub enum Query {
    Measure {
        measure: Measure,
        direction: Option<Direction>,
        nature: Nature,
        threshold: Option<(Relation, Expr)>,
    },
    /// A measure, and the condition after its `||`.
    Conditional(Expr, Expr),
    Quantile(Quantile),
    /// A measure, and the constants that are its parameters.
    ClosedForm(Expr, Vec<Name>),
    Exists(Expr),
    ForAll(Expr),
    Filter {
        op: FilterOp,
        value: Expr,
        states: Option<Expr>,
    },
    /// `filter(store, …)`, with which PRISM keeps the values of all states. Its result is that of `value`.
    Store {
        value: Expr,
        states: Option<Expr>,
    },
    /// A formula under a quantifier over the strategies of some players.
    Coalition(Coalition, Expr),
    Adaptable(Strength),
    Suitability(Suitability),
    /// A property of the system of this candidate.
    With(Name, Expr),
    Multi(Vec<Expr>),
    /// `optimize` with its direction, or `partition`.
    Synthesis {
        direction: Option<Direction>,
        objective: Expr,
        ranges: Vec<ParameterRange>,
    },
}

/// `<<players>>` if it `is_existential`, and else `[[players]]`.
#[derive(Clone, Debug)]
pub struct Coalition {
    /// Each by its name or its number.
    pub players: Vec<Name>,
    pub is_existential: bool,
}

/// What a measure says of the probabilities that intervals leave open.
#[derive(Clone, Copy, Debug)]
pub enum Nature {
    Unstated,
    /// The second word of an optimum such as `maxmin`.
    Seeks(Direction),
    /// A strategy is to meet the threshold whatever they are.
    Opposes,
}

#[derive(Clone, Debug)]
pub struct ParameterRange {
    pub name: Name,
    pub ends: [Expr; 2],
    pub is_open: [bool; 2],
}

#[derive(Clone, Debug)]
pub enum Measure {
    Probability(Expr),
    Steady(Expr),
    /// The expected time until the formula is satisfied.
    Time(Expr),
    /// The structure is given by its quoted name or its number.
    Reward(Option<Expr>, Accumulation),
}

#[derive(Clone, Debug)]
pub enum Accumulation {
    Until(Expr),
    Reaching(Expr, Miss),
    Total,
    Cumulative(Expr),
    Instantaneous(Expr),
    LongRun,
}

impl Expr {
    pub fn new(kind: ExprKind, span: Span) -> Result<Self> {
        let depth = kind.children().iter().map(|child| child.depth + 1).max().unwrap_or(0);
        if depth > Exprs::MAX_DEPTH {
            return Err(too_deep(span));
        }
        Ok(Self { kind: Arc::new(kind), span, depth })
    }

    pub fn int(int: i64, span: Span) -> Self {
        Self { kind: Arc::new(ExprKind::Int(int)), span, depth: 0 }
    }

    /// The same expression, as if it were written at `span`.
    pub fn moved_to(&self, span: Span) -> Self {
        Self { span, ..self.clone() }
    }

    /// What this is, once any `Shared` is looked through.
    pub fn form(&self) -> &ExprKind {
        let mut kind = &*self.kind;
        while let ExprKind::Shared(inner) = kind {
            kind = &inner.kind;
        }
        kind
    }

    /// Equal for clones of one expression, for as long as one of them lives.
    pub fn identity(&self) -> usize {
        Arc::as_ptr(&self.kind) as usize
    }

    /// This expression with each of its children rewritten.
    pub fn map(&self, rewrite: &mut dyn FnMut(&Expr) -> Result<Expr>) -> Result<Self> {
        let old = self.kind.children();
        let new = old.iter().map(|child| rewrite(child)).collect::<Result<Vec<_>>>()?;
        if old.iter().zip(&new).all(|(old, new)| old.identity() == new.identity()) {
            return Ok(self.clone());
        }
        let mut kind = ExprKind::clone(&self.kind);
        kind.children_mut().into_iter().zip(new).for_each(|(child, new)| *child = new);
        Self::new(kind, self.span)
    }
}

/// Lists the children of `$kind`, which is a shared or a mutable reference, with the matching `$iter`.
macro_rules! children {
    ($kind:expr, $iter:ident) => {
        match $kind {
            Self::Bool(_) | Self::Int(_) | Self::Real(_) | Self::Name(_) | Self::Quoted(_) | Self::Hole => Vec::new(),
            Self::Not(operand) | Self::Negate(operand) | Self::Shared(operand) => vec![operand],
            Self::Binary(_, operands) | Self::Call(_, operands) | Self::List(operands) => operands.$iter().collect(),
            Self::If(operands) | Self::Loop(_, operands) => operands.$iter().collect(),
            Self::Path(segments) => segments.$iter().flat_map(|Segment { index, .. }| index).collect(),
            Self::Roles(form) => form.$iter().collect(),
            Self::Temporal(_, bounds, operands) => {
                let limits = bounds.$iter().flat_map(|Bound { reward, value, .. }| reward.$iter().chain([value]));
                limits.chain(operands).collect()
            }
            Self::Query(Query::Exists(path) | Query::ForAll(path)) => vec![path],
            Self::Query(Query::Conditional(measure, condition)) => vec![measure, condition],
            Self::Query(Query::Quantile(Quantile { reward, verdict, .. })) => reward.$iter().chain([verdict]).collect(),
            Self::Query(Query::ClosedForm(measure, _)) => vec![measure],
            Self::Query(Query::Adaptable(_)) => Vec::new(),
            Self::Query(Query::With(_, property) | Query::Coalition(_, property)) => vec![property],
            Self::Query(Query::Suitability(Suitability { terms, thresholds, .. })) => {
                terms.$iter().flatten().chain(thresholds).collect()
            }
            Self::Query(Query::Filter { value, states, .. } | Query::Store { value, states }) => {
                states.$iter().chain([value]).collect()
            }
            Self::Query(Query::Multi(objectives)) => objectives.$iter().collect(),
            Self::Query(Query::Synthesis { objective, ranges, .. }) => {
                ranges.$iter().flat_map(|ParameterRange { ends, .. }| ends).chain([objective]).collect()
            }
            Self::Query(Query::Measure { measure, threshold, .. }) => {
                let operands: Vec<_> = match measure {
                    Measure::Probability(operand) | Measure::Steady(operand) | Measure::Time(operand) => vec![operand],
                    Measure::Reward(structure, Accumulation::Total | Accumulation::LongRun) => {
                        structure.$iter().collect()
                    }
                    Measure::Reward(
                        structure,
                        Accumulation::Until(operand)
                        | Accumulation::Reaching(operand, _)
                        | Accumulation::Cumulative(operand)
                        | Accumulation::Instantaneous(operand),
                    ) => structure.$iter().chain([operand]).collect(),
                };
                operands.into_iter().chain(threshold.$iter().map(|(_, bound)| bound)).collect()
            }
        }
    };
}

impl ExprKind {
    /// The expressions directly inside this one.
    pub fn children(&self) -> Vec<&Expr> {
        children!(self, iter)
    }

    fn children_mut(&mut self) -> Vec<&mut Expr> {
        children!(self, iter_mut)
    }
}

pub fn too_deep(span: Span) -> Error {
    let message = format!("this expression is nested more than {} levels deep", Exprs::MAX_DEPTH);
    Error::new(Code::TooComplex, message).at(span)
}
