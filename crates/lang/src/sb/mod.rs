//! S[B] systems: a PRISM model as the behaviour, under a `structure` block.

mod lower;
mod parse;

use adaptcheck_model::{Result, Sources, Time};

use crate::lower::{Context, lower_properties};
use crate::prism::parse::DIALECT;
use crate::syntax::PropertyFile;
use crate::{Bindings, Frontend, Heading, Input, Member, Program, prism, unsupported};

pub struct Sb {
    behaviour: prism::ast::File,
    structure: parse::Block,
    properties: PropertyFile,
}

impl Frontend for Sb {
    fn parse(sources: &mut Sources, input: &Input) -> Result<Box<dyn Program>> {
        let (behaviour, structure) = DIALECT.parse(sources, input.model, parse::file)?;
        if behaviour.kind.time() == Time::Continuous || behaviour.timed.is_some() {
            let kind = behaviour.timed.map_or(behaviour.kind.to_string(), |_| "pta".to_owned());
            let error = unsupported(&format!("a structure over a model of the type `{kind}` is"));
            return Err(error.at(structure.span).with_help("the behaviour must be a `dtmc` or an `mdp`"));
        }
        Ok(Box::new(Self { behaviour, structure, properties: PropertyFile::parse(sources, input, &DIALECT) }))
    }
}

impl Program for Sb {
    fn headings(&self) -> Vec<Heading> {
        self.properties.headings()
    }

    fn lower(&self, bindings: &Bindings) -> Result<Vec<Member>> {
        let mut context = Context::new(self.behaviour.definitions.iter().chain(&self.properties.definitions))?;
        context.bind(bindings, &DIALECT)?;
        let mut scope = prism::lower::model(context, &self.behaviour)?;
        lower::structure(&mut scope, &self.structure)?;
        let properties = lower_properties(&mut scope, &self.properties);
        Ok(vec![Member { model: scope.context.model, properties }])
    }
}
