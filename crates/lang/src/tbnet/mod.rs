//! Zone-based Time Basic nets, as `.tbn` text or as PNML, and their properties.

mod ast;
mod claims;
mod lower;
mod parse;
mod pnml;
mod property;
mod scope;
mod stochastic;

use adaptcheck_model::{Error, FileId, Result, Sources};
use adaptcheck_timed::{Formula, Net, Property};

use crate::syntax::{Definition, Parser, PropertyFile};
use crate::{Bindings, Heading, Input};
pub(crate) use parse::DIALECT;
pub use stochastic::StochasticNet;

/// A parsed net with its properties, ready to be lowered for any values of its constants.
pub struct TbNet {
    model: FileId,
    file: ast::File,
    properties: PropertyFile<ast::Property>,
}

pub struct TimedModel {
    pub net: Net,
    /// In the order of the headings. Each stands or falls alone.
    pub properties: Vec<Result<Property>>,
    pub warnings: Vec<Error>,
}

impl TbNet {
    /// The text tells its format, so a name need not.
    pub fn parse(sources: &Sources, input: &Input) -> Result<Self> {
        let text = sources.text(input.model);
        let file = if text.trim_start().starts_with('<') {
            pnml::file(input.model, text)?
        } else if let Some(refusal) = pnml::text_refusal(input.model, text) {
            return Err(refusal);
        } else {
            DIALECT.parse(sources, input.model, parse::file)?
        };
        Ok(Self {
            model: input.model,
            file,
            properties: PropertyFile::parse_as(sources, input, &DIALECT, &claims::STATEMENTS),
        })
    }

    pub fn headings(&self) -> Vec<Heading> {
        self.properties.headings()
    }

    pub fn lower(&self, bindings: &Bindings) -> Result<TimedModel> {
        let definitions: Vec<&Definition> = self.file.definitions.iter().chain(&self.properties.definitions).collect();
        let constants = scope::as_reals(&definitions);
        let mut scope = scope::NetScope::new(self.model, &self.file, &definitions, &constants, bindings)?;
        let net = lower::net(&mut scope, &self.file)?;
        property::check_labels(&mut scope, &net, &self.file.definitions)?;
        let properties = self.properties.properties.iter().map(|it| property::lower(&mut scope, &net, it)).collect();
        let warnings = self.file.warnings.iter().cloned().chain(lower::isolated_transitions(&net)).collect();
        Ok(TimedModel { net, properties, warnings })
    }

    /// Reads each of some `files` as a condition on a state of the net.
    pub fn conditions(&self, sources: &Sources, files: &[FileId], bindings: &Bindings) -> Result<Vec<Formula>> {
        let definitions: Vec<&Definition> = self.file.definitions.iter().chain(&self.properties.definitions).collect();
        let constants = scope::as_reals(&definitions);
        let mut scope = scope::NetScope::new(self.model, &self.file, &definitions, &constants, bindings)?;
        let net = lower::net(&mut scope, &self.file)?;
        let whole = |parser: &mut Parser| {
            let formula = parse::formula(parser)?;
            if parser.at_end() { Ok(formula) } else { Err(parser.expected("the end of the condition")) }
        };
        let lower =
            |&file: &FileId| property::condition(&mut scope, &net, &parse::DIALECT.parse(sources, file, whole)?);
        files.iter().map(lower).collect()
    }
}

/// Whether `text` is a net in the text format of another tool, which [`TbNet::parse`] refuses by name.
pub fn is_foreign_net(text: &str) -> bool {
    pnml::text_refusal(FileId(0), text).is_some()
}
