//! The syntax that the languages share.

mod analyses;
mod ast;
mod bounds;
mod declarations;
mod derived;
mod expression;
mod functions;
mod hints;
mod intervals;
mod lexer;
mod parser;
mod property_file;
mod query;
pub mod role_forms;
mod spelling;
mod statements;
mod strategies;

pub use analyses::{Notion, Quantifier, Suitability, usage_of};
pub use ast::*;
pub use declarations::{Constant, Definition, Formula, Label, TYPES, no_type};
pub use derived::Quantile;
pub use expression::{
    ARITHMETIC, COMPARISONS, Dialect, Level, Operators, PRISM_OPERATORS, PRISM_RIGHT_GROUPING, number_too_large,
};
pub use functions::{Function, function_named, function_names, is_function};
pub use hints::Hint;
pub use lexer::{Kind, Token, tokenize};
pub use parser::{MAX_WARNINGS, Parser, Surroundings};
pub use property_file::{Property, PropertyFile, Statements};
pub use spelling::{MAX_COMPARED, nearest};
pub use statements::nesting;
pub use strategies::quantify;
