//! The PRISM language, for DTMCs, MDPs and CTMCs, and Storm's dialect of it for Markov automata.

pub(crate) mod ast;
mod clocks;
mod compose;
mod copies;
mod design;
pub(crate) mod elements;
pub(crate) mod lower;
pub(crate) mod parse;
mod players;
mod process;
mod renamings;

use adaptcheck_model::{Result, Sources};

use crate::lower::{Context, lower_properties};
use crate::syntax::PropertyFile;
use crate::{Bindings, DesignVariable, Frontend, Heading, Input, Member, Program};

pub struct Prism {
    file: ast::File,
    properties: PropertyFile,
}

impl Frontend for Prism {
    fn parse(sources: &mut Sources, input: &Input) -> Result<Box<dyn Program>> {
        let mut file = design::parse(sources, input.model)?;
        let properties = PropertyFile::parse(sources, input, &parse::DIALECT);
        design::declare_constants(&mut file, &properties.definitions)?;
        Ok(Box::new(Self { file, properties }))
    }
}

impl Prism {
    fn context(&self, bindings: &Bindings) -> Result<Context<'_>> {
        let mut context = Context::new(self.file.definitions.iter().chain(&self.properties.definitions))?;
        context.bind(bindings, &parse::DIALECT)?;
        Ok(context)
    }
}

impl Program for Prism {
    fn headings(&self) -> Vec<Heading> {
        self.properties.headings()
    }

    fn lower(&self, bindings: &Bindings) -> Result<Vec<Member>> {
        let mut scope = lower::model(self.context(bindings)?, &self.file)?;
        let timing = clocks::timing(&mut scope, &self.file)?;
        let mut properties = lower_properties(&mut scope, &self.properties);
        if let Some(timing) = timing {
            crate::clocks::digitise(&mut scope.context.model, &timing, &mut properties)?;
        }
        Ok(vec![Member { model: scope.context.model, properties }])
    }

    fn design_variables(&self, bindings: &Bindings) -> Result<Vec<DesignVariable>> {
        design::variables(&mut lower::PrismScope::new(self.context(bindings)?), &self.file.design)
    }
}

#[cfg(test)]
mod tests {
    use adaptcheck_model::Code;

    use super::*;
    use crate::lower::Budget;

    /// The errors of the properties under a small budget, or else that of the model.
    fn errors(model: &str, properties: &str) -> Result<Vec<Option<Code>>, Code> {
        let mut sources = Sources::default();
        let model = sources.add("model", model);
        let properties = Some(sources.add("properties", properties));
        let input = Input { model, properties, queries: Vec::new(), files: Default::default() };
        let file = design::parse(&sources, model).unwrap();
        let properties = PropertyFile::parse(&sources, &input, &parse::DIALECT);
        let mut context = Context::new(&file.definitions).unwrap();
        context.budget = Budget::new(2000);
        let mut scope = lower::model(context, &file).map_err(|error| error.code)?;
        Ok(lower_properties(&mut scope, &properties).into_iter().map(|it| it.err().map(|error| error.code)).collect())
    }

    fn repeated(count: usize, text: impl Fn(usize) -> String) -> String {
        (0..count).map(text).collect()
    }

    #[test]
    fn only_what_multiplies_is_metered() {
        let large = format!("module m x : int; [] {} false -> true; endmodule", repeated(3000, |n| format!("x={n} |")));
        assert_eq!(errors(&large, "x=0"), Ok(vec![None]));
        assert_eq!(errors(&format!("{large} module n = m [x=y] endmodule"), ""), Err(Code::TooComplex));
        let modules = repeated(40, |n| format!("module m{n} [a] true -> true; endmodule "));
        let pairs = repeated(19, |n| format!("(m{} ||| m{}) || ", 2 * n, 2 * n + 1));
        assert_eq!(errors(&format!("{modules} system {pairs} m38 || m39 endsystem"), ""), Err(Code::TooComplex));
    }

    #[test]
    fn runaway_properties_spare_the_others() {
        // The bound of `F=k` stands for both ends of the window.
        let doubling = format!("{}true{}\n", "P>0 [ F=(false & ".repeat(20), " ? 1 : 1) x ]".repeat(20));
        let found = errors("dtmc module m x : bool; endmodule", &format!("{}P=? [ F x ]", doubling.repeat(20)));
        assert_eq!(found, Ok([vec![Some(Code::TooComplex); 20], vec![None]].concat()));
    }
}
