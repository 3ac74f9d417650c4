//! ProFeat's expressions, and the blocks and loops that they share with the rest of the grammar.

use adaptcheck_model::{Op, Result};

use super::ast::Range;
use crate::syntax::{
    ARITHMETIC, Binary, COMPARISONS, Dialect, Expr, ExprKind, Hint, Kind, Level, Name, Operators, PRISM_OPERATORS,
    PRISM_RIGHT_GROUPING, Parser, Segment, number_too_large, tokenize,
};
use crate::unsupported;

#[rustfmt::skip]
pub const RESERVED: &[&str] = &[
    "activate", "active", "all", "array", "as", "block", "bool", "const", "constraint", "controller", "ctmc",
    "deactivate", "double", "dtmc", "endcontroller", "endfamily", "endfeature", "endfor", "endinit", "endinvariant",
    "endmodule", "endrewards", "false", "family", "feature", "features", "for", "formula", "global", "iactive", "id",
    "in", "init", "initial", "int", "invariant", "label", "max", "mdp", "min", "module", "modules", "of", "one",
    "optional", "rewards", "root", "sample", "some", "this", "true",
];

/// A property file is PRISM's text, so it may name its own constants with ProFeat's other words.
#[rustfmt::skip]
const RESERVED_IN_PROPERTIES: &[&str] = &[
    "active", "bool", "const", "double", "dtmc", "endinit", "endmodule", "endrewards", "false", "formula", "global",
    "iactive", "init", "int", "label", "mdp", "module", "rewards", "root", "this", "true",
];

const OPERATORS: &[Operators] = &[
    &[
        ("=>", Binary::Implies, Level::Implies),
        ("<=>", Binary::Iff, Level::Implies),
        ("|", Binary::Or, Level::Or),
        ("&", Binary::And, Level::And),
        ("=", Binary::Equal, Level::Comparison),
        ("!=", Binary::NotEqual, Level::Comparison),
    ],
    COMPARISONS,
    ARITHMETIC,
];

const OPENERS: &[&str] = &["const", "controller", "family", "feature", "formula", "global", "label", "module", "root"];

#[rustfmt::skip]
const HINTS: &[Hint] = &[
    ["`feature`", "root", "", "the root is `root feature { … }`"],
    ["`=`", "'", "[", "the `'` follows the index, as in `(a[i]'=1)`"],
    ["`(`", "activate", "", "write `activate(Feature)`"],
    ["`(`", "deactivate", "", "write `deactivate(Feature)`"],
    ["a feature or a variable", ".", "active", "write `active(Feature)`"],
    ["`;`", ")", "->", "implication is written `=>`"],
    ["", "", "requires", "write `active(A) => active(B)`"],
    ["", "", "excludes", "write `!(active(A) & active(B))`"],
];

/// The functions whose argument is a feature.
pub const FEATURE_FUNCTIONS: &[&str] = &["active", "iactive"];

pub static MODEL: Dialect = Dialect {
    tokenize,
    reserved: RESERVED,
    openers: OPENERS,
    hints: HINTS,
    operators: OPERATORS,
    right_grouping: &[],
    operand,
    infix: None,
};

/// PRISM's operators over ProFeat's operands. Inside `${ … }`, the model's dialect holds.
pub static PROPERTIES: Dialect = Dialect {
    reserved: RESERVED_IN_PROPERTIES,
    operators: PRISM_OPERATORS,
    right_grouping: PRISM_RIGHT_GROUPING,
    operand: marked_operand,
    ..MODEL
};

fn marked_operand(parser: &mut Parser) -> Result<Expr> {
    let start = parser.peek().span;
    if !parser.eat("$") {
        return operand(parser);
    }
    let marked = as_in_model(parser, |parser| parser.enclosed("{", "}", Parser::expression))?;
    Ok(marked.moved_to(parser.since(start)))
}

/// Parses `inner` without the keywords and the marks of the property language.
fn as_in_model<T>(parser: &mut Parser, inner: impl FnOnce(&mut Parser) -> Result<T>) -> Result<T> {
    let dialect = std::mem::replace(&mut parser.dialect, &MODEL);
    let in_property = std::mem::take(&mut parser.in_property);
    let parsed = inner(parser);
    parser.dialect = dialect;
    parser.in_property = in_property;
    parsed
}

fn operand(parser: &mut Parser) -> Result<Expr> {
    parser.skip_plus_sign();
    let token = parser.peek();
    let is_reserved = parser.dialect.reserved.contains(&token.text);
    let kind = if parser.eat("...") {
        ExprKind::Hole
    } else if let Some(int) = prefixed_integer(parser)? {
        ExprKind::Int(int)
    } else if parser.eat("id") {
        ExprKind::Name(token.text.into())
    } else if parser.at("{") {
        ExprKind::List(parser.enclosed("{", "}", |parser| parser.separated(",", Parser::expression))?)
    } else if parser.at("for") && (is_reserved || parser.ahead(2).is("in")) {
        let (variable, Range { first, last }) = loop_head(parser)?;
        ExprKind::Loop(variable, [first, last, block(parser, "endfor", |parser, _| parser.expression())?])
    } else if FEATURE_FUNCTIONS.iter().any(|function| token.is(function)) {
        let function = parser.keyword();
        let is_marked = parser.ahead(1).is("$");
        let argument = |parser: &mut Parser| parser.enclosed("(", ")", Parser::expression);
        ExprKind::Call(function, vec![if is_marked { argument(parser) } else { as_in_model(parser, argument) }?])
    } else if token.is("sample") && (is_reserved || parser.ahead(1).is("(")) {
        return Err(unsupported("`sample` is").at(token.span));
    } else if token.is("this") || token.is("root") || begins_path(parser) {
        return path(parser);
    } else {
        return parser.atom();
    };
    Expr::new(kind, parser.since(token.span))
}

/// A hexadecimal or an octal integer, such as `0x1F` or `0o17`, if one follows. The lexer makes two tokens of it.
fn prefixed_integer(parser: &mut Parser) -> Result<Option<i64>> {
    let zero = parser.peek();
    let word = parser.ahead(1);
    // In `F>0x1=2`, the word begins the operand.
    let is_joined = word.kind == Kind::Word && zero.touches(word) && !parser.surroundings.in_bound;
    if zero.kind != Kind::Int || zero.text != "0" || !is_joined {
        return Ok(None);
    }
    let (radix, digits) = match word.text.split_at(1) {
        ("x" | "X", digits) => (16, digits),
        ("o" | "O", digits) => (8, digits),
        _ => return Ok(None),
    };
    if digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(radix)) {
        return Ok(None);
    }
    parser.advance();
    parser.advance();
    let int = i64::from_str_radix(digits, radix).ok().filter(|&int| (int as f64) < Op::INT_LIMIT);
    int.map(Some).ok_or_else(|| number_too_large(parser.since(zero.span)))
}

fn begins_path(parser: &Parser) -> bool {
    let is_name = parser.peek().kind == Kind::Word && !parser.dialect.reserved.contains(&parser.peek().text);
    is_name && (parser.ahead(1).is(".") || is_indexed(parser))
}

/// Whether the next word has an index. In `P>=p [ F x ]` and `P>=p[F x]` it has none.
fn is_indexed(parser: &Parser) -> bool {
    let [word, bracket, inside] = [0, 1, 2].map(|distance| parser.ahead(distance));
    if !bracket.is("[") || parser.is_strategy_quantifier(1) {
        return false;
    }
    if !parser.surroundings.in_bound {
        return true;
    }
    let tokens = (2..).map(|distance| parser.ahead(distance));
    let mut content = tokens.take_while(|token| !token.is("]") && token.kind != Kind::End);
    let is_formula = ["F", "G", "X", "C", "I", "S"].iter().any(|operator| inside.is(operator))
        || content.any(|it| it.kind == Kind::Quoted || ["U", "W", "R", "=", "<", ">"].iter().any(|sign| it.is(sign)));
    word.touches(bracket) && !is_formula
}

pub fn segment(parser: &mut Parser, what: &str) -> Result<Segment> {
    let is_indexed = is_indexed(parser);
    let name = parser.name(what)?;
    Ok(Segment { name, index: is_indexed.then(|| parser.enclosed("[", "]", Parser::expression)).transpose()? })
}

pub fn path(parser: &mut Parser) -> Result<Expr> {
    let start = parser.peek().span;
    let is_keyword = parser.at("this") || parser.at("root");
    let first = if is_keyword { Segment { name: parser.keyword(), index: None } } else { segment(parser, "a name")? };
    let mut segments = vec![first];
    while parser.eat(".") {
        segments.push(segment(parser, "a feature or a variable")?);
    }
    Expr::new(ExprKind::Path(segments), parser.since(start))
}

pub fn range(parser: &mut Parser) -> Result<Range> {
    parser.range().map(|[first, last]| Range { first, last })
}

pub fn loop_head(parser: &mut Parser) -> Result<(Name, Range)> {
    parser.with_form("a loop is `for i in [0..2] { … }`", |parser| {
        parser.expect("for")?;
        let variable = parser.name("the loop's variable")?;
        parser.expect("in")?;
        Ok((variable, range(parser)?))
    })
}

/// Parses `{ inner }` or `inner end`. `inner` is told which of the two closes it.
pub fn block<T>(parser: &mut Parser, end: &str, inner: impl FnOnce(&mut Parser, &str) -> Result<T>) -> Result<T> {
    if parser.at("{") {
        return parser.enclosed("{", "}", |parser| inner(parser, "}"));
    }
    let parsed = inner(parser, end)?;
    parser.expect(end).map(|()| parsed)
}
