//! Tells from the text of a property whether a search should take it for an objective.

use adaptcheck_model::{Direction, FileId};

use crate::syntax::{Kind, Token, nesting, tokenize};

/// The optimum that the `text` of a property asks for, if it is one operator such as `R{"cost"}min=? [ … ]`.
///
/// Every language writes these alike. A search must know its objectives even if no design can be lowered.
pub fn optimum_asked(text: &str) -> Option<Direction> {
    let tokens = tokenize(FileId(0), text);
    let mut rest = &tokens[..tokens.len() - 1];
    while rest.len() > 2 && rest[0].is("(") && length_of_bracket(rest) == rest.len() {
        rest = &rest[1..rest.len() - 1];
    }
    if rest.first()?.is("<") {
        rest = &rest[rest.iter().position(|token| token.is(">"))? + 1..];
        rest = rest.get(1..)?;
    }
    let mut operator = String::new();
    while !rest.first()?.is("=") {
        let length = length_of_bracket(rest);
        match rest[0].kind {
            Kind::Word => operator.push_str(rest[0].text),
            _ if rest[0].is("{") => {}
            _ => return None,
        }
        rest = &rest[length..];
    }
    let [_, question, formula @ ..] = rest else { return None };
    let is_whole = question.is("?") && !formula.is_empty() && length_of_bracket(formula) == formula.len();
    let optimum = ["P", "R", "S", "T", "LRA"].iter().find_map(|letter| operator.strip_prefix(letter))?;
    match optimum.get(..3).filter(|_| is_whole)? {
        "min" => Some(Direction::Min),
        "max" => Some(Direction::Max),
        _ => None,
    }
}

/// How many of the `tokens` reach to the end of the bracket that the first one opens. It is 1 if that opens none.
fn length_of_bracket(tokens: &[Token]) -> usize {
    let mut depth = 0;
    let closes = |token: &Token| {
        depth += nesting(token);
        depth <= 0
    };
    tokens.iter().position(closes).map_or(tokens.len(), |last| last + 1)
}
