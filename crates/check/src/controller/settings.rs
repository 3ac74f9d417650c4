//! What a caller asks of a controller, and what it is told about one.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Controller, Node, code};

/// Which controller to make.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ControllerSettings {
    /// The place of the property among the session's, from 0. Without it, the property is the only query that was given
    /// apart from the file, or else the only one that has a strategy.
    pub result: Option<usize>,
    /// The vertex of a Pareto front, from 0.
    pub point: Option<usize>,
    /// Whether to make a shield, which lists all choices after which `Pmax>=1 [ G safe ]` can still be met.
    pub shield: bool,
}

/// A way of writing a controller down.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "lowercase")]
pub enum ControllerForm {
    /// The data, which adaptcheck reads back.
    #[default]
    Json,
    /// A Python module.
    Python,
    /// C99, without allocation.
    C,
    /// Rust, without the standard library.
    Rust,
    /// A picture of the trees, for Graphviz.
    Dot,
}

impl ControllerForm {
    /// All of them.
    pub const ALL: [Self; 5] = [Self::Json, Self::Python, Self::C, Self::Rust, Self::Dot];

    /// The extension of a file in this form, without the dot.
    pub fn extension(self) -> &'static str {
        match self {
            Self::Json => "json",
            Self::Python => "py",
            Self::C => "c",
            Self::Rust => "rs",
            Self::Dot => "dot",
        }
    }

    /// The form that the extension of a file's name stands for.
    pub fn of_file(name: &Path) -> Option<Self> {
        Self::ALL.into_iter().find(|form| name.extension().is_some_and(|it| it.eq_ignore_ascii_case(form.extension())))
    }
}

/// The size of a controller.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ControllerSummary {
    /// The tests and the leaves of the tree that decides.
    pub nodes: u64,
    /// Its leaves.
    pub leaves: u64,
    /// The most tests that one decision takes.
    pub depth: u64,
    /// The nodes of all its trees, if equal subtrees count once. The generated code stores so many.
    pub stored_nodes: u64,
    /// The distinct choices that it can take.
    pub choices: u64,
    /// The names of the parts of its memory.
    pub memory: Vec<String>,
}

impl Controller {
    /// The text of a file that holds it in this form.
    pub fn write(&self, form: ControllerForm) -> String {
        match form {
            ControllerForm::Json => self.to_json(),
            ControllerForm::Python => code::python(self),
            ControllerForm::C => code::c(self),
            ControllerForm::Rust => code::rust(self),
            ControllerForm::Dot => code::dot(self),
        }
    }

    /// How large it is.
    pub fn summary(&self) -> ControllerSummary {
        let mut leaves = Vec::<u64>::new();
        for node in &self.forest.nodes {
            leaves.push(match *node {
                Node::Branch { then, otherwise, .. } => leaves[then].saturating_add(leaves[otherwise]),
                Node::Number(_) | Node::Choices(_) => 1,
            });
        }
        ControllerSummary {
            nodes: leaves[self.decide].saturating_mul(2) - 1,
            leaves: leaves[self.decide],
            depth: self.forest.depth(self.decide) as u64,
            stored_nodes: leaves.len() as u64,
            choices: self.forest.choices.iter().filter(|choice| !choice.is_open()).count() as u64,
            memory: self.memory.iter().map(|register| register.name.clone()).collect(),
        }
    }
}
