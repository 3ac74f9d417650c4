//! The properties of a stochastic net that are written in PRISM's syntax, beside those of timed nets.

use adaptcheck_model::{Result, Sources};
use rustc_hash::FxHashSet;

use crate::Input;
use crate::syntax::{
    ARITHMETIC, Binary, COMPARISONS, Dialect, Expr, Kind, Level, Operators, PRISM_OPERATORS, Parser, PropertyFile,
    Statements,
};
use crate::tbnet::{claims, parse};

const FORM: &str =
    "probabilities are asked as in `P=? [ F<=5 \"Normal\" ]`, `S=? [ busy>0 ]` and `R{\"queue\"}=? [ S ]`";

const DOUBLED_OPERATORS: Operators =
    &[("||", Binary::Or, Level::Or), ("&&", Binary::And, Level::And), ("==", Binary::Equal, Level::Equality)];

/// PRISM's expressions, with the words and signs of the other properties of a net.
pub static DIALECT: Dialect = Dialect {
    operators: &[PRISM_OPERATORS[0], DOUBLED_OPERATORS, COMPARISONS, ARITHMETIC],
    operand,
    hints: &[],
    ..parse::DIALECT
};

fn operand(parser: &mut Parser) -> Result<Expr> {
    if parser.at("(") { parser.atom() } else { (parse::DIALECT.operand)(parser) }
}

fn body(parser: &mut Parser) -> Result<Expr> {
    parser.dialect = &DIALECT;
    parser.in_property = true;
    parser.expression()
}

pub struct Queries {
    /// All properties, read as if they were about the CTMC. Statements and definitions are as for any net, so the
    /// properties line up with those of the timed net.
    pub file: PropertyFile,
    pub is_about_ctmc: Vec<bool>,
    /// All that the properties have in quotes, such as the names of reward structures.
    pub quoted: FxHashSet<String>,
}

impl Queries {
    pub fn parse(sources: &Sources, input: &Input) -> Self {
        let statements = Statements {
            form: FORM,
            ends_at_semicolon: claims::STATEMENTS.ends_at_semicolon,
            definition: claims::STATEMENTS.definition,
            body,
        };
        let mut file = PropertyFile::parse_as(sources, input, &parse::DIALECT, &statements);
        let mut is_about_ctmc = Vec::new();
        let mut quoted = FxHashSet::default();
        let mut names_so_far = FxHashSet::default();
        for property in &mut file.properties {
            let heading = &mut property.heading;
            let tokens = parse::tokenize(heading.span.file, &heading.text);
            let in_quotes = || tokens.iter().filter(|token| token.kind == Kind::Quoted).map(|token| token.text);
            // No property of a timed net has a square bracket or a filter, or names another property.
            let is_query = tokens.iter().any(|token| token.is("["))
                || (tokens[0].is("filter") && tokens[1].is("("))
                || in_quotes().any(|name| names_so_far.contains(name));
            is_about_ctmc.push(is_query);
            quoted.extend(in_quotes().map(str::to_owned));
            if is_query {
                names_so_far.extend(heading.name.clone());
            }
            heading.parameters = property.body.as_ref().map(|body| body.form().parameters()).unwrap_or_default();
        }
        Self { file, is_about_ctmc, quoted }
    }
}
