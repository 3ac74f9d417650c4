//! Where the statements of a property file end, when no `;` says so.

use super::strategies::quantifier_length;
use super::{Dialect, Kind, Parser, Token};

/// The words that are seldom anything but the first of a statement.
const BEGINNINGS: &[&str] =
    &["P", "Pmin", "Pmax", "R", "Rmin", "Rmax", "S", "A", "E", "filter", "multi", "const", "label"];

/// Other languages' operators. They are mistakes, and must not be taken for the start of a second property.
const FOREIGN_OPERATORS: &[&str] = &["and", "or", "xor", "implies", "requires", "excludes"];

/// Whether the `tokens` begin with the `"name":` of a property.
pub(super) fn is_name(tokens: &[Token]) -> bool {
    matches!(tokens, [name, colon, ..] if name.kind == Kind::Quoted && colon.is(":"))
}

fn begins_as_statement(tokens: &[Token]) -> bool {
    is_name(tokens) || BEGINNINGS.iter().any(|word| tokens[0].is(word)) || quantifier_length(tokens).is_some()
}

impl Parser<'_> {
    /// Whether the next token is a bracket that begins another statement, and not arguments or an index.
    pub fn bracket_begins_statement(&self) -> bool {
        self.surroundings.in_statement && ((self.at("(") && self.peek().starts_line) || self.is_strategy_quantifier(0))
    }

    /// Whether another statement follows the one that was just parsed, on the same line.
    ///
    /// PRISM takes any expression for the next property. Where a mistake is more likely, as in `AG done`, `2x` or
    /// `a and b`, this says no, so that it is reported.
    pub(super) fn begins_second_statement(&self) -> bool {
        let previous = self.previous();
        let follows_lone_word = self.position() == 1 && previous.kind == Kind::Word;
        let is_joined = previous.touches(self.peek()) && previous.kind != Kind::Symbol;
        let is_foreign = FOREIGN_OPERATORS.iter().any(|word| self.at(word));
        begins_as_statement(self.rest(0)) || (self.begins_operand() && !follows_lone_word && !is_joined && !is_foreign)
    }
}

/// 1 for an opening bracket, and -1 for a closing one.
pub fn nesting(token: &Token) -> isize {
    match token.text {
        "(" | "[" | "{" if token.kind == Kind::Symbol => 1,
        ")" | "]" | "}" if token.kind == Kind::Symbol => -1,
        _ => 0,
    }
}

/// The places of the brackets that are never closed, in order.
pub(super) fn unclosed_brackets(tokens: &[Token]) -> Vec<u32> {
    let mut open = Vec::new();
    for token in tokens {
        match nesting(token) {
            1 => open.push(token.span.start),
            -1 => drop(open.pop()),
            _ => {}
        }
    }
    open
}

/// How many of the `tokens`, which have no `;`, make the first logical line. It goes on past a line break while a bracket
/// is open or an operator carries it on.
pub(super) fn line_length(tokens: &[Token], unclosed: &[u32], dialect: &Dialect) -> usize {
    let is_infix = |token: &Token| {
        let is_keyword =
            ["then", "else", "boundto"].iter().any(|word| token.is(word) && dialect.reserved.contains(word));
        let mut signs = dialect.operators().map(|(text, ..)| text).chain(["?", ":", ",", ".", "->", "?>"]);
        is_keyword || signs.any(|text| token.is(text))
    };
    let mut open = 0_usize;
    let mut stays_open = false;
    for (at, token) in tokens.iter().enumerate() {
        let may_begin = || (!is_infix(token) && !token.is("[")) || quantifier_length(&tokens[at..]).is_some();
        if at > 0 && token.starts_line && may_begin() {
            let last = &tokens[at - 1];
            let is_complete = open == 0 && !is_infix(last) && !last.is("!");
            // After a bracket that is never closed, the cut is before the next line that begins as a statement does.
            if is_complete || (stays_open && begins_as_statement(&tokens[at..])) {
                return at;
            }
        }
        open = open.saturating_add_signed(nesting(token));
        stays_open |= unclosed.binary_search(&token.span.start).is_ok();
    }
    tokens.len()
}
