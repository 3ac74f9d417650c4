//! Design variables, as EvoChecker's templates and PAYNT's sketches declare them.
//!
//! Each becomes an undefined constant, with a domain that its value must lie in. So one design is lowered like any
//! other model, and only a search needs to know more.

mod derived;
mod domains;
mod elements;
mod parse;

use adaptcheck_model::{FileId, Result, Sources, Span, Type};

pub use derived::declare_constants;
pub use domains::{chosen_modules, variables};

use super::ast::File;
use super::parse::{DIALECT, extended_file};
use crate::syntax::{Expr, Name, Parser, tokenize};

/// The design variables of a file, in the order in which they are written.
#[derive(Debug, Default)]
pub struct Design {
    declarations: Vec<Declaration>,
}

#[derive(Debug)]
struct Declaration {
    name: Name,
    ty: Type,
    values: Values,
    /// Whether it defines constants for its least and its greatest value.
    is_hole: bool,
}

#[derive(Debug)]
enum Values {
    List(Vec<Expr>),
    /// The first value, the most that the last may be, and the step.
    Steps([Expr; 3]),
    Interval([Expr; 2]),
    /// The range of each element.
    Distribution(Vec<[Expr; 2]>),
    /// The place of the name of each alternative module.
    Alternatives(Vec<Span>),
}

/// Parses a PRISM file that may declare design variables.
pub fn parse(sources: &Sources, file: FileId) -> Result<File> {
    let written = tokenize(file, sources.text(file));
    let distributions = elements::Distributions::find(&written);
    let tokens = distributions.with_elements(&written);
    let mut design = Design::default();
    let mut parser = Parser::new(&tokens, &DIALECT);
    let mut file = extended_file(&mut parser, "", &mut |parser| design.parse_declaration(parser))?;
    distributions.expand_renamings(&mut file.modules);
    file.design = design;
    Ok(file)
}

/// The name of the element of a `distribution` that has this `index` from 0.
fn element_name(distribution: &str, index: usize) -> String {
    format!("{distribution}{}", index + 1)
}
