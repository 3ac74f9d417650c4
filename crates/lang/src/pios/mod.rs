//! Probabilistic I/O components. Each candidate makes a model of its own with the context.

mod ast;
mod consistency;
mod instance;
mod names;
mod parse;
mod rewards;
mod system;

use adaptcheck_model::{Code, Error, ExprId, Query, Result, Sources};

use crate::lower::{Context, FAMILY_NODES, lower_properties};
use crate::syntax::PropertyFile;
use crate::{Bindings, Frontend, Heading, Input, Member, Program};

pub(crate) use parse::DIALECT;

const MAX_CANDIDATES: usize = 1000;

pub struct Pios {
    file: ast::File,
    properties: PropertyFile,
}

impl Frontend for Pios {
    fn parse(sources: &mut Sources, input: &Input) -> Result<Box<dyn Program>> {
        let file = DIALECT.parse(sources, input.model, parse::file)?;
        consistency::require_consistent(&file)?;
        if let Some(candidate) = file.candidates.get(MAX_CANDIDATES) {
            let message = format!("a file can have at most {MAX_CANDIDATES} candidates");
            return Err(Error::new(Code::TooComplex, message).at(candidate.name.span));
        }
        Ok(Box::new(Self { file, properties: PropertyFile::parse(sources, input, &DIALECT) }))
    }
}

impl Program for Pios {
    fn headings(&self) -> Vec<Heading> {
        self.properties.headings()
    }

    /// A property has the error [`Code::OtherCandidate`] in the members that it is not about.
    fn lower(&self, bindings: &Bindings) -> Result<Vec<Member>> {
        let mut members = Vec::new();
        let mut work = 0;
        for (candidate, instance) in self.file.candidates.iter().enumerate() {
            let mut scope = system::model(self.context(bindings)?, &self.file, candidate)?;
            let properties = lower_properties(&mut scope, &self.properties);
            work += scope.context.work();
            if work > FAMILY_NODES {
                let error = Error::new(Code::TooComplex, "the systems of the candidates are too large together");
                return Err(error.at(instance.name.span).with_help("divide the candidates among several files"));
            }
            members.push(Member { model: scope.context.model, properties });
        }
        consistency::check_unused(self.context(bindings)?, &self.file)?;
        let warnings = consistency::unsent_actions(&self.file);
        members.iter_mut().for_each(|member| member.model.warnings.extend_from_slice(&warnings));
        for property in 0..self.properties.properties.len() {
            if let Some(error) = misaddressed(&members, property) {
                members.iter_mut().for_each(|member| member.properties[property] = Err(error.clone()));
            }
        }
        Ok(members)
    }
}

impl Pios {
    fn context(&self, bindings: &Bindings) -> Result<Context<'_>> {
        let mut context = Context::new(self.file.definitions.iter().chain(&self.properties.definitions))?;
        context.bind(bindings, &DIALECT)?;
        context.warn_all(&self.file.warnings);
        context.meter(true);
        Ok(context)
    }
}

/// The error for a property that is about no candidate in particular, or about several without comparing them.
fn misaddressed(members: &[Member], property: usize) -> Option<Error> {
    let is_elsewhere =
        |lowered: &Result<ExprId>| lowered.as_ref().is_err_and(|error| error.code == Code::OtherCandidate);
    let concerned: Vec<_> = members.iter().filter(|member| !is_elsewhere(&member.properties[property])).collect();
    let compares = |member: &&Member| match member.properties[property] {
        Ok(id) => matches!(member.model.as_query(id), Some(Query::MoreSuitable { .. })),
        Err(_) => false,
    };
    let refuse = |message: &str, help: String| Some(Error::new(Code::InvalidProperty, message).with_help(help));
    if let Some(error) = concerned.iter().find_map(|member| member.properties[property].clone().err()) {
        return Some(error);
    }
    match concerned[..] {
        [] => refuse("a property can be about only one candidate", "`more_suitable` compares two".to_owned()),
        // One side of a comparison is lost if it stands inside `with`.
        [only] => match only.model.as_query(*only.properties[property].as_ref().ok()?) {
            Some(Query::MoreSuitable { sides, .. }) if sides.contains(&None) => {
                refuse("`more_suitable` must be a whole property, not part of one", "leave out `with`".to_owned())
            }
            _ => None,
        },
        _ if concerned.iter().all(compares) => None,
        [first, ..] => {
            let name = first.model.components.as_ref()?.candidate_name();
            let help = format!(
                "write `with({name}, …)`, `suitable(exists, {name}, …)` or `degree(exists, {name}, …)`; `more_suitable` stands alone"
            );
            refuse("the file has several candidates, so a property must name the one that it is about", help)
        }
    }
}
