//! What every language takes and gives.

use std::collections::BTreeMap;

use adaptcheck_model::{Code, Error, ExprId, FileId, Model, Result, Sources, Span};

use crate::DesignVariable;

/// The texts of a job, as files of its [`Sources`].
#[derive(Clone, Debug)]
pub struct Input {
    pub model: FileId,
    pub properties: Option<FileId>,
    /// Single properties, which see the definitions of the property file.
    pub queries: Vec<FileId>,
    /// What the model may include, by the path relative to it.
    pub files: BTreeMap<String, String>,
}

/// What the user says about constants, from outside the files.
#[derive(Clone, Debug, Default)]
pub struct Bindings {
    /// Names with the text of a constant expression.
    pub values: Vec<(String, String)>,
    /// Constants to keep symbolic, whatever their value.
    pub parameters: Vec<String>,
    /// Whether a controller will make the choices, so that a query need not ask for an optimum.
    pub is_controlled: bool,
}

impl Bindings {
    /// These bindings, with the constants that have these `names` as parameters instead.
    pub fn with_parameters(&self, names: &[String]) -> Self {
        Self {
            values: self.values.iter().filter(|(name, _)| !names.contains(name)).cloned().collect(),
            parameters: names.to_vec(),
            is_controlled: self.is_controlled,
        }
    }
}

/// How a report refers to a property.
#[derive(Clone, Debug)]
pub struct Heading {
    pub name: Option<String>,
    pub text: String,
    pub span: Span,
    /// The constants that must be bound as parameters, in this order, for the property to be answered.
    pub parameters: Vec<String>,
    /// The text of each objective of a `multi(…)` query, in order, also of those with a threshold. Otherwise empty.
    pub objectives: Vec<String>,
}

/// A model with its properties. A family whose members differ in shape has one for each.
#[derive(Clone, Debug)]
pub struct Member {
    pub model: Model,
    /// In the order of the headings. Each stands or falls alone.
    pub properties: Vec<Result<ExprId>>,
}

/// A parsed model with its properties, ready to be lowered for any values of its constants.
///
/// Parsing, lowering and dropping recurse as deep as [`adaptcheck_model::Exprs::MAX_DEPTH`], so they need a large stack.
pub trait Program: Send + Sync {
    fn headings(&self) -> Vec<Heading>;

    fn lower(&self, bindings: &Bindings) -> Result<Vec<Member>>;

    /// The design variables that the model declares. It is an error if `bindings` gives one a value outside its domain.
    fn design_variables(&self, _bindings: &Bindings) -> Result<Vec<DesignVariable>> {
        Ok(Vec::new())
    }
}

/// What each language offers.
pub trait Frontend {
    fn parse(sources: &mut Sources, input: &Input) -> Result<Box<dyn Program>>;
}

/// The error for `what`, which ends in its verb, as "clocks are" does.
pub(crate) fn unsupported(what: &str) -> Error {
    Error::new(Code::Unsupported, format!("{what} not supported"))
}
