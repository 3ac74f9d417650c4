//! Explicit models, which list their states and transitions: UMB, Storm's DRN, and PRISM's `.tra` with its siblings.
//!
//! Each reader fills a `table`. That is lowered to the shared model with one command for each choice, so an explicit
//! model gets all that the engines offer.

mod drn;
mod lines;
mod lower;
mod numbers;
mod siblings;
mod table;
mod tra;
pub mod umb;

use adaptcheck_model::{Result, Sources};

pub use siblings::gather_siblings;

use crate::lower::{Context, lower_properties};
use crate::prism::lower::scope_of_variables;
use crate::prism::parse::DIALECT;
use crate::syntax::PropertyFile;
use crate::{Bindings, Frontend, Heading, Input, Member, Program};
use table::Table;

pub struct Explicit {
    table: Table,
    properties: PropertyFile,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Umb,
    Drn,
    Tra,
}

impl Format {
    /// The format that a text shows by its beginning.
    fn of_text(text: &str) -> Option<Self> {
        let is_comment = |line: &&str| line.is_empty() || line.starts_with("//");
        let first = text.lines().map(str::trim).find(|line| !is_comment(line))?;
        let is_count = |word: &str| word.starts_with(|sign: char| sign.is_ascii_digit());
        match first {
            _ if umb::is_encoded_archive(text) => Some(Self::Umb),
            _ if first.starts_with("@type") => Some(Self::Drn),
            _ if first.starts_with("# Transitions") || first.split_whitespace().all(is_count) => Some(Self::Tra),
            _ => None,
        }
    }

    fn of(name: &str, text: &str) -> Self {
        let extension = name.rsplit_once('.').map(|(_, extension)| extension.to_ascii_lowercase());
        match extension.as_deref() {
            Some("umb") => Self::Umb,
            Some("drn") => Self::Drn,
            Some("tra") => Self::Tra,
            _ => Self::of_text(text).unwrap_or(Self::Tra),
        }
    }
}

/// Whether a text begins as an explicit model does.
pub fn is_explicit(text: &str) -> bool {
    Format::of_text(text).is_some()
}

impl Frontend for Explicit {
    fn parse(sources: &mut Sources, input: &Input) -> Result<Box<dyn Program>> {
        let mut table = match Format::of(sources.name(input.model), sources.text(input.model)) {
            Format::Umb => umb::read(sources, input.model)?,
            Format::Drn => drn::read(sources, input.model)?,
            Format::Tra => {
                let mut table = tra::read(sources, input.model)?;
                siblings::read(&mut table, sources, input)?;
                table
            }
        };
        table.finish()?;
        Ok(Box::new(Self { table, properties: PropertyFile::parse(sources, input, &DIALECT) }))
    }
}

impl Program for Explicit {
    fn headings(&self) -> Vec<Heading> {
        self.properties.headings()
    }

    fn lower(&self, bindings: &Bindings) -> Result<Vec<Member>> {
        let mut context = Context::new(&self.properties.definitions)?;
        lower::model(&mut context, &self.table)?;
        context.bind(bindings, &DIALECT)?;
        let mut scope = scope_of_variables(context)?;
        let properties = lower_properties(&mut scope, &self.properties);
        Ok(vec![Member { model: scope.context.model, properties }])
    }
}
