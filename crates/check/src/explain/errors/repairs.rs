//! The edits that may get a text past an error, the least drastic first.

use std::ops::Range;

use adaptcheck_lang::survey::{Token, TokenKind, block_around, statements_around, tokenize};
use adaptcheck_model::{Code, Error, FileId};

use super::draft::Edit;

/// The tokens of a file, and the place of an error among them.
pub struct Site<'a> {
    tokens: Vec<Token<'a>>,
    /// The bytes at fault, and the first token of those.
    range: Range<usize>,
    index: usize,
}

impl<'a> Site<'a> {
    pub fn new(text: &'a str, range: Range<usize>) -> Self {
        let tokens = tokenize(FileId(0), text);
        let index = tokens.partition_point(|token| token.span.end as usize <= range.start).min(tokens.len() - 1);
        Self { tokens, range, index }
    }

    fn bytes(&self, tokens: &Range<usize>) -> Range<usize> {
        self.tokens[tokens.start].span.start as usize..self.tokens[tokens.end - 1].span.end as usize
    }

    /// The tokens within some `bytes`.
    pub fn tokens_in(&self, bytes: &Range<usize>) -> &[Token<'a>] {
        let first_from = |offset: usize| self.tokens.partition_point(|token| (token.span.start as usize) < offset);
        &self.tokens[first_from(bytes.start)..first_from(bytes.end)]
    }

    /// The bytes of the statement that the error is most likely in.
    pub fn statement(&self) -> Range<usize> {
        let statements = statements_around(&self.tokens, self.index);
        statements.first().map_or(self.range.clone(), |statement| self.bytes(statement))
    }

    /// Where the first token from `offset` on begins.
    pub fn next_token(&self, offset: usize) -> usize {
        self.tokens.iter().map(|token| token.span.start as usize).find(|&start| start >= offset).unwrap_or(offset)
    }

    /// Edits that change a word or two, and leave the statement to be checked further.
    pub fn mendings(&self, error: &Error) -> Vec<Edit> {
        let Range { start, end } = self.range;
        let token = self.tokens[self.index];
        let replace = |text: &str| Edit { range: start..end, text: format!(" {text} ") };
        let insert = |text: &str, at: usize| Edit { range: at..at, text: format!(" {text} ") };
        let advice = |opening: &str| Some(error.help.as_deref()?.split_once(opening)?.1.split_once('`')?.0);
        let is_quoted = token.kind == TokenKind::Quoted;
        let spelt = |name: &str| if is_quoted { replace(&format!("\"{name}\"")) } else { replace(name) };
        let mut edits = Vec::from_iter(advice("did you mean `").map(spelt));
        let previous = self.tokens[self.index.saturating_sub(1)];
        let follows_keyword = ["module", "feature", "component", "zone"].iter().any(|keyword| previous.is(keyword));
        match error.code {
            Code::Syntax if error.message.ends_with("`;` after this") => edits.push(insert(";", end)),
            Code::Syntax if error.message.contains("'s name, found") || follows_keyword => {
                let touching = self.tokens[self.index..].windows(2).take_while(|pair| {
                    pair[0].touches(pair[1])
                        && matches!(pair[1].kind, TokenKind::Word | TokenKind::Int | TokenKind::Invalid)
                });
                let range = self.bytes(&(self.index..self.index + 1 + touching.count()));
                edits.push(Edit { range, text: format!(" name_{start} ") });
            }
            Code::Syntax => edits.extend(advice("close the block before this with `").map(|word| insert(word, start))),
            // The name stands for a number or for a boolean.
            Code::UnknownName => edits.extend(["1", "true"].map(replace)),
            Code::DuplicateName if token.span.end as usize == end => {
                edits.push(spelt(&format!("{}_{start}", token.text)))
            }
            _ => {}
        }
        edits
    }

    /// Edits that remove the line, the statement or the block that has the error.
    pub fn removals(&self) -> Vec<Edit> {
        let mut parts = statements_around(&self.tokens, self.index);
        // A line that is no statement at all, such as a comment with the wrong sign, is removed by itself.
        let length = self.tokens[self.index + 1..].iter().position(|token| token.starts_line);
        let line = self.index..self.index + length.map_or(0, |length| length + 1);
        let begins_statement = parts.first().is_some_and(|statement| statement.start == self.index);
        if begins_statement && !line.is_empty() && !self.tokens[line.clone()].iter().any(|it| it.is(";") || it.is("{"))
        {
            parts.insert(0, line);
        }
        // An item of a list, such as a child in a group of features, goes without the others.
        let is_at = |index: usize, signs: &[&str]| {
            self.tokens.get(index).is_some_and(|it| signs.iter().any(|sign| it.is(sign)))
        };
        if self.tokens[self.index].kind == TokenKind::Word && self.index > 0 {
            if is_at(self.index - 1, &[","]) && is_at(self.index + 1, &[",", ";"]) {
                parts.insert(0, self.index - 1..self.index + 1);
            } else if is_at(self.index - 1, &["of", "modules"]) && is_at(self.index + 1, &[","]) {
                parts.insert(0, self.index..self.index + 2);
            }
        }
        parts.extend(block_around(&self.tokens, self.index));
        parts.dedup();
        parts.iter().map(|part| Edit { range: self.bytes(part), text: " ".to_owned() }).collect()
    }
}
