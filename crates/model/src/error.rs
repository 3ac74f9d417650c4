//! Errors and warnings, before their spans are turned into lines.

use std::any::Any;
use std::ops::Deref;
use std::sync::Arc;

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
    /// A state or a choice that was given to the simulator is none of the model's.
    InvalidState,
    /// An output could not be written.
    Io,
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
    /// A value has bounds, but cannot be given as a fraction.
    NoFraction,
    NeverActive,
    BlockedCommand,
    /// A guard holds in no reachable state.
    NeverEnabled,
    /// A label holds in no reachable state.
    NeverTrue,
    NeverEarned,
    MisspeltAction,
    /// A variable is compared with a number that its range decides.
    OutsideRange,
    /// A variable starts with every value of its range.
    NoInit,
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
            Self::InvalidState => "invalid_state",
            Self::Io => "io",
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
            Self::NoFraction => "no_fraction",
            Self::NeverActive => "never_active",
            Self::BlockedCommand => "blocked_command",
            Self::NeverEnabled => "never_enabled",
            Self::NeverTrue => "never_true",
            Self::NeverEarned => "never_earned",
            Self::MisspeltAction => "misspelt_action",
            Self::OutsideRange => "outside_range",
            Self::NoInit => "no_init",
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
    /// The values of the variables in the reachable state that it is about.
    pub state: Option<Vec<i64>>,
    /// A shortest path to that state, if an engine has looked for one. It is empty if the engine gave up.
    pub path: Option<Vec<Vec<i64>>>,
    attachment: Option<Attachment>,
}

/// Something of a type that this crate cannot name, such as a path in the user's names.
#[derive(Clone, Debug)]
struct Attachment(Arc<dyn Any + Send + Sync>);

impl PartialEq for Attachment {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// Boxed, so that a `Result` costs the hot paths nothing.
#[derive(Clone, Debug, PartialEq)]
pub struct Error(Box<Details>);

impl Error {
    #[cold]
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            code,
            message: message.into(),
            span: None,
            help: None,
            listed: Vec::new(),
            state: None,
            path: None,
            attachment: None,
        }))
    }

    /// Notes the reachable state that the error is about.
    pub fn about_state(mut self, state: Vec<i64>) -> Self {
        self.0.state = Some(state);
        self
    }

    /// Notes a shortest path to the error's state, or with an empty one, that it is too hard to find.
    pub fn reached_by(mut self, path: Vec<Vec<i64>>) -> Self {
        self.0.path = Some(path);
        self
    }

    /// Lets the error carry a value up to where it is reported.
    pub fn attach(mut self, value: impl Any + Send + Sync) -> Self {
        self.0.attachment = Some(Attachment(Arc::new(value)));
        self
    }

    /// The value that was attached last, if it has this type.
    pub fn attached<T: Any>(&self) -> Option<&T> {
        self.0.attachment.as_ref()?.0.downcast_ref()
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
