//! Where statements and blocks begin and end. Places are indices of tokens, of which the last is an `End`.

use std::ops::Range;

use crate::syntax::{Kind, Token};

/// The keywords that begin a block, each with whether a name follows it.
#[rustfmt::skip]
const BLOCKS: &[(&str, bool)] = &[
    ("module", true), ("feature", true), ("component", true), ("zone", true), ("player", true), ("rewards", false),
    ("controller", false), ("family", false), ("structure", false), ("system", false), ("init", false),
    ("invariant", false), ("for", true),
];

/// The words that stand alone, or before the keyword of a block.
const LONE_WORDS: &[&str] = &[
    "dtmc",
    "mdp",
    "ctmc",
    "ma",
    "smg",
    "probabilistic",
    "nondeterministic",
    "stochastic",
    "pios",
    "tbnet",
    "root",
    "restricted",
];

/// The words that begin a statement wherever they begin a line, even if a `;` is missing before them.
const DEFINITIONS: &[&str] = &["const", "formula", "label", "global"];

/// How many places before a token are tried as the beginning of its statement.
const MAX_BEGINNINGS: usize = 4;

pub(super) fn at<'a>(tokens: &[Token<'a>], index: usize) -> Token<'a> {
    tokens[index.min(tokens.len() - 1)]
}

pub(super) fn is_end_word(token: Token) -> bool {
    let keyword = token.text.strip_prefix("end").filter(|_| token.kind == Kind::Word);
    keyword.is_some_and(|keyword| BLOCKS.iter().any(|&(known, _)| known == keyword))
}

/// Most keywords are names in some other language, and a sign that follows shows that.
fn is_used_as_name(tokens: &[Token], index: usize) -> bool {
    [":", "=", ".", "->", "'", ",", ";", "boundto", "in"].iter().any(|sign| at(tokens, index + 1).is(sign))
}

pub(super) fn is_lone_word(tokens: &[Token], index: usize) -> bool {
    LONE_WORDS.iter().any(|word| at(tokens, index).is(word)) && !is_used_as_name(tokens, index)
}

/// If a block begins at `start`: the place of its name if it has one, and the end of its heading, before any brace.
pub(super) fn heading(tokens: &[Token], start: usize) -> Option<(Option<usize>, usize)> {
    let &(keyword, is_named) = BLOCKS.iter().find(|(keyword, _)| at(tokens, start).is(keyword))?;
    if is_used_as_name(tokens, start) {
        return None;
    }
    let next = at(tokens, start + 1);
    let is_root = start > 0 && tokens[start - 1].is("root");
    let has_name = if is_named { next.kind == Kind::Word && !is_root } else { next.kind == Kind::Quoted };
    if !has_name || matches!(keyword, "init" | "invariant") {
        return Some((None, start + 1));
    }
    let close = match at(tokens, start + 2) {
        token if keyword == "for" && token.is("in") => "]",
        token if is_named && token.is("(") => ")",
        _ => return Some((Some(start + 1), start + 2)),
    };
    let closing = (start + 2..tokens.len() - 1).find(|&index| tokens[index].is(close) || tokens[index].is(";"));
    Some((Some(start + 1), closing.map_or(start + 2, |index| index + 1)))
}

/// Whether the token at `index` cannot go on the statement before it.
pub(super) fn interrupts(tokens: &[Token], index: usize) -> bool {
    let token = at(tokens, index);
    let begins_block = !token.is("for") && !token.is("init") && heading(tokens, index).is_some();
    let begins_definition = DEFINITIONS.iter().any(|word| token.is(word));
    token.kind == Kind::End || is_end_word(token) || (token.starts_line && (begins_block || begins_definition))
}

/// The end of the statement that begins at `start`, with its `;` and any blocks in braces.
fn end_of(tokens: &[Token], start: usize) -> usize {
    let mut depth = 0_usize;
    for (index, token) in tokens.iter().enumerate().skip(start) {
        if depth == 0 && (token.is("}") || (index > start && interrupts(tokens, index))) {
            return index;
        }
        depth += usize::from(token.is("{"));
        depth -= usize::from(token.is("}"));
        let goes_on = [";", "&", "+", ")", ",", "]", "-", "*", "|"].iter().any(|sign| at(tokens, index + 1).is(sign));
        if depth == 0 && (token.is(";") || (token.is("}") && !goes_on)) {
            return index + 1;
        }
    }
    tokens.len() - 1
}

/// The first place from `start` on that is past all headings and ends of blocks, or else `limit`.
fn past_headings(tokens: &[Token], mut start: usize, limit: usize) -> usize {
    while start < limit {
        start = match heading(tokens, start) {
            Some((_, end)) => end + usize::from(at(tokens, end).is("{")),
            None if is_end_word(tokens[start]) || is_lone_word(tokens, start) => start + 1,
            None => break,
        };
    }
    start.min(limit)
}

/// The statements that the token at `index` may be part of, the likeliest first. A brace may open a block as well as
/// a list, so there can be several.
pub fn statements_around(tokens: &[Token], index: usize) -> Vec<Range<usize>> {
    let mut found = Vec::new();
    let follows_end = |&start: &usize| start == 0 || [";", "{", "}"].iter().any(|sign| tokens[start - 1].is(sign));
    for after_end in (0..=index).rev().filter(follows_end).take(MAX_BEGINNINGS) {
        let mut start = past_headings(tokens, after_end, index);
        // What needs no `;`, such as an `init` block, may stand between.
        while end_of(tokens, start) <= index && end_of(tokens, start) > start && start < index {
            let next = past_headings(tokens, end_of(tokens, start), index);
            if next == index && interrupts(tokens, index) && end_of(tokens, start) == index {
                found.push(start..index);
            }
            start = next;
        }
        let statement = start..end_of(tokens, start);
        if !statement.is_empty() && !found.contains(&statement) {
            found.push(statement);
        }
        if after_end == 0 || tokens[after_end - 1].is(";") {
            break;
        }
    }
    found
}

/// The innermost block with a keyword that has the token at `index`, from that keyword to its end.
pub fn block_around(tokens: &[Token], index: usize) -> Option<Range<usize>> {
    let block = |start: usize| {
        let (_, body) = heading(tokens, start)?;
        let closes = |&end: &usize| tokens[end].text.strip_prefix("end") == Some(tokens[start].text);
        let end = if at(tokens, body).is("{") { end_of(tokens, body) } else { (body..tokens.len()).find(closes)? + 1 };
        (end > index).then_some(start..end)
    };
    (0..=index).rev().filter(|&start| heading(tokens, start).is_some()).take(MAX_BEGINNINGS).find_map(block)
}

/// Whether a `statement` is a command, a transition or a constraint. Nothing else refers to those by name.
pub fn is_command(statement: &[Token]) -> bool {
    let openers = ["[", "<", "output", "input", "transition", "weak", "strong", "constraint"];
    let has = |word: &str| statement.iter().any(|token| token.is(word));
    let is_group = has("of") && !has("->");
    statement.first().is_some_and(|first| openers.iter().any(|opener| first.is(opener))) && !is_group
}
