//! Errors and warnings, before their spans are turned into lines.

use std::ops::Deref;

use crate::Span;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The kind of an error or a warning. Its spelling is part of the interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    Syntax,
    UnknownName,
    DuplicateName,
    Type,
    Cycle,
    UndefinedConstant,
    InvalidConstant,
    InvalidModel,
    InvalidProperty,
    OutOfRange,
    BadDistribution,
    Arithmetic,
    Unsupported,
    Undecidable,
    /// A controller takes a choice that its state does not have.
    NotEnabled,
    /// The property is answered on the system of another candidate. No report has this.
    OtherCandidate,
    /// Input that is nested or expands beyond any real use.
    TooComplex,
    StateLimit,
    /// A place of a net holds too many tokens.
    TokenLimit,
    MemoryLimit,
    TimeLimit,
    Cancelled,
    Deadlock,
    Timelock,
    Vacuous,
    MultipleEnabling,
    NoWitness,
    Rounded,
    Imprecise,
    NeverActive,
    BlockedCommand,
    NothingOverridden,
    /// Text that other tools read in another way.
    Ambiguous,
    /// Something that the user wrote changes nothing.
    NoEffect,
    /// A state of a DTMC enables several commands of one module.
    Overlap,
    /// A list in the report is not complete.
    Truncated,
}

impl Code {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Syntax => "syntax",
            Self::UnknownName => "unknown_name",
            Self::DuplicateName => "duplicate_name",
            Self::Type => "type",
            Self::Cycle => "cycle",
            Self::UndefinedConstant => "undefined_constant",
            Self::InvalidConstant => "invalid_constant",
            Self::InvalidModel => "invalid_model",
            Self::InvalidProperty => "invalid_property",
            Self::OutOfRange => "out_of_range",
            Self::BadDistribution => "bad_distribution",
            Self::Arithmetic => "arithmetic",
            Self::Unsupported => "unsupported",
            Self::Undecidable => "undecidable",
            Self::NotEnabled => "choice_not_enabled",
            Self::OtherCandidate => "other_candidate",
            Self::TooComplex => "too_complex",
            Self::StateLimit => "state_limit",
            Self::TokenLimit => "token_limit",
            Self::MemoryLimit => "memory_limit",
            Self::TimeLimit => "time_limit",
            Self::Cancelled => "cancelled",
            Self::Deadlock => "deadlock",
            Self::Timelock => "timelock",
            Self::Vacuous => "vacuous",
            Self::MultipleEnabling => "multiple_enabling",
            Self::NoWitness => "no_witness",
            Self::Rounded => "rounded",
            Self::Imprecise => "imprecise",
            Self::NeverActive => "never_active",
            Self::BlockedCommand => "blocked_command",
            Self::NothingOverridden => "nothing_overridden",
            Self::Ambiguous => "ambiguous",
            Self::NoEffect => "no_effect",
            Self::Overlap => "overlap",
            Self::Truncated => "truncated",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Details {
    pub code: Code,
    pub message: String,
    pub span: Option<Span>,
    pub help: Option<String>,
    /// The places whose lines are listed after the message.
    pub listed: Vec<Span>,
}

/// Boxed, so that a `Result` costs the hot paths nothing.
#[derive(Clone, Debug, PartialEq)]
pub struct Error(Box<Details>);

impl Error {
    #[cold]
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self(Box::new(Details { code, message: message.into(), span: None, help: None, listed: Vec::new() }))
    }

    /// Places the error, unless it already has a more exact place.
    pub fn at(mut self, span: Span) -> Self {
        self.0.span.get_or_insert(span);
        self
    }

    /// Like [`Self::at`], for something that may have no place.
    pub fn near(self, span: Option<Span>) -> Self {
        span.into_iter().fold(self, Self::at)
    }

    /// Places the error at the first of several `spans`, and has its message end with the lines of all.
    pub fn listing_lines(mut self, spans: Vec<Span>) -> Self {
        let first = spans.first().copied();
        self.0.listed = spans;
        self.near(first)
    }

    /// Whether only the witness is lost when its search ends with this error.
    pub fn spares_answer(&self) -> bool {
        matches!(self.code, Code::TooComplex | Code::MemoryLimit | Code::TimeLimit)
    }

    pub fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Like [`Self::with_help`], unless the error has help already.
    pub fn or_help(self, help: impl Into<String>) -> Self {
        if self.help.is_some() { self } else { self.with_help(help) }
    }

    /// Adds to the end of the message.
    pub fn adding(mut self, more: &str) -> Self {
        self.0.message.push_str(more);
        self
    }
}

impl Deref for Error {
    type Target = Details;

    fn deref(&self) -> &Details {
        &self.0
    }
}
