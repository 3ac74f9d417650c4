//! Property files.
//!
//! As in PRISM, a statement goes on for as long as it parses, whatever its line breaks, and the `;` after it may be left
//! out. A statement with a mistake ends with its logical line instead, so that it spares the others.

use adaptcheck_model::{Error, Result, Sources, Span};

use super::statements::{is_name, line_length, unclosed_brackets};
use super::{Definition, Dialect, Expr, ExprKind, Kind, Parser, Query, Token};
use crate::{Heading, Input};

#[derive(Clone, Debug)]
pub struct Property<Body = Expr> {
    pub heading: Heading,
    /// A definition that does not parse is listed as a property too, so that its error is reported.
    pub body: Result<Body>,
}

/// The property file and the single queries of a job.
#[derive(Clone, Debug)]
pub struct PropertyFile<Body = Expr> {
    pub definitions: Vec<Definition>,
    pub properties: Vec<Property<Body>>,
    pub warnings: Vec<Error>,
}

/// How a language's property files are read.
pub struct Statements<Body> {
    /// The help for a property that does not parse.
    pub form: &'static str,
    /// Whether all up to the next `;` is one statement. Without a `;`, each logical line then is one.
    pub ends_at_semicolon: bool,
    pub definition: fn(&mut Parser) -> Result<Option<Definition>>,
    pub body: fn(&mut Parser) -> Result<Body>,
}

const PRISM_STATEMENTS: Statements<Expr> = Statements {
    form: "properties look like `P=? [ F x=1 ]`, `R{\"time\"}=? [ F \"done\" ]` and `A [ G x<9 ]`",
    ends_at_semicolon: false,
    definition: |parser| parser.definition(),
    body: |parser| {
        parser.in_property = true;
        parser.expression()
    },
};

impl PropertyFile {
    pub fn parse(sources: &Sources, input: &Input, dialect: &'static Dialect) -> Self {
        let mut file = Self::parse_as(sources, input, dialect, &PRISM_STATEMENTS);
        for Property { heading, body } in &mut file.properties {
            match body.as_ref().map(asked) {
                Ok(ExprKind::Query(Query::Multi(objectives))) => {
                    let text = |objective: &Expr| one_line_at(sources, objective.span, dialect);
                    heading.objectives = objectives.iter().map(text).collect();
                }
                Ok(other) => heading.parameters = other.parameters(),
                Err(_) => {}
            }
        }
        file
    }
}

impl<Body> PropertyFile<Body> {
    pub fn parse_as(sources: &Sources, input: &Input, dialect: &'static Dialect, syntax: &Statements<Body>) -> Self {
        let file = Self { definitions: Vec::new(), properties: Vec::new(), warnings: Vec::new() };
        let mut reader = Reader { sources, dialect, syntax, file };
        for &id in input.properties.iter().chain(&input.queries) {
            let tokens = (dialect.tokenize)(id, sources.text(id));
            for piece in tokens[..tokens.len() - 1].split_inclusive(|token| token.is(";")) {
                match piece.split_last() {
                    Some((last, [])) if last.is(";") => {}
                    Some((last, rest)) if last.is(";") => reader.read_piece(rest, true),
                    _ => reader.read_piece(piece, false),
                }
            }
        }
        reader.file
    }

    pub fn headings(&self) -> Vec<Heading> {
        self.properties.iter().map(|property| property.heading.clone()).collect()
    }
}

struct Reader<'r, Body> {
    sources: &'r Sources,
    dialect: &'static Dialect,
    syntax: &'r Statements<Body>,
    file: PropertyFile<Body>,
}

/// One attempt to parse a statement.
struct Attempt<Body> {
    content: Result<Content<Body>>,
    /// The tokens of its `"name":`, if it has that.
    name_length: usize,
    /// All the tokens that it took, up to the mistake if it has one.
    length: usize,
    warnings: Vec<Error>,
}

enum Content<Body> {
    Definition(Definition),
    Property(Body),
}

impl<Body> Reader<'_, Body> {
    /// Reads the statements in a `piece`, which has at least one token and no `;`.
    fn read_piece(&mut self, piece: &[Token], has_semicolon: bool) {
        let is_one_statement = has_semicolon && self.syntax.ends_at_semicolon;
        let unclosed = unclosed_brackets(piece);
        let terminated = with_end(piece);
        let mut start = 0;
        let mut line_end = if is_one_statement { piece.len() } else { 0 };
        // Before this place, only single lines are tried. Each line of a long mistake would otherwise parse it again.
        let mut failed_until = if self.syntax.ends_at_semicolon { piece.len() } else { 0 };
        while start < piece.len() {
            if start >= line_end {
                line_end = start + line_length(&piece[start..], &unclosed, self.dialect);
            }
            let line = &piece[start..line_end];
            if start >= failed_until {
                let attempt = self.attempt(&terminated[start..], line.len());
                let end = start + attempt.length;
                if attempt.content.is_ok() {
                    self.add(&piece[start..end], attempt);
                    start = end;
                    continue;
                }
                failed_until = end;
            }
            let attempt = self.attempt(&with_end(line), line.len());
            let length = if attempt.content.is_ok() { attempt.length } else { line.len() };
            self.add(&line[..length], attempt);
            start += length;
        }
    }

    /// Parses the first statement of the `tokens`, of which the first logical line has `line_length`.
    fn attempt(&self, tokens: &[Token], line_length: usize) -> Attempt<Body> {
        let has_body = tokens.get(2).is_some_and(|token| token.kind != Kind::End);
        let name_length = if is_name(tokens) && has_body { 2 } else { 0 };
        let mut parser = Parser::new(&tokens[name_length..], self.dialect);
        parser.surroundings.in_statement = !self.syntax.ends_at_semicolon;
        let content = self.content(&mut parser, line_length.saturating_sub(name_length));
        Attempt { content, name_length, length: name_length + parser.position(), warnings: parser.take_warnings() }
    }

    fn content(&self, parser: &mut Parser, line_length: usize) -> Result<Content<Body>> {
        if let Some(definition) = (self.syntax.definition)(parser)? {
            self.require_end(parser, line_length)?;
            return Ok(Content::Definition(definition));
        }
        parser.with_form(self.syntax.form, |parser| {
            let body = (self.syntax.body)(parser)?;
            self.require_end(parser, line_length)?;
            Ok(Content::Property(body))
        })
    }

    /// Refuses what follows a statement, unless it is another one.
    fn require_end(&self, parser: &Parser, line_length: usize) -> Result<()> {
        let starts_line = parser.peek().starts_line;
        let ends_line = starts_line && parser.position() >= line_length;
        match self.syntax.ends_at_semicolon {
            _ if parser.at_end() => Ok(()),
            true if starts_line => Err(parser.missing_semicolon()),
            false if ends_line || parser.begins_second_statement() => Ok(()),
            _ => Err(parser.expected("an operator or `;`")),
        }
    }

    /// Adds the outcome of the `attempt`, which is about these `tokens`.
    fn add(&mut self, tokens: &[Token], attempt: Attempt<Body>) {
        self.file.warnings.extend(attempt.warnings);
        let body = match attempt.content {
            Ok(Content::Definition(definition)) => return self.file.definitions.push(definition),
            Ok(Content::Property(body)) => Ok(body),
            Err(error) => Err(error),
        };
        let (name, written) = tokens.split_at(attempt.name_length);
        let heading = Heading {
            name: name.first().map(|token| token.text.to_owned()),
            text: one_line(self.sources, &with_end(written)),
            span: written[0].span.to(written[written.len() - 1].span),
            parameters: Vec::new(),
            objectives: Vec::new(),
        };
        self.file.properties.push(Property { heading, body });
    }
}

/// The `tokens`, of which there is at least one, with an `End` just behind them.
fn with_end<'a>(tokens: &[Token<'a>]) -> Vec<Token<'a>> {
    let last = tokens[tokens.len() - 1].span;
    let end = Token { kind: Kind::End, text: "", span: Span { start: last.end, ..last }, starts_line: true };
    [tokens, &[end]].concat()
}

/// What a property asks, of whichever candidate.
fn asked(property: &Expr) -> &ExprKind {
    match property.form() {
        ExprKind::Query(Query::With(_, inner)) => asked(inner),
        other => other,
    }
}

/// The tokens as they were written, with a space for each line break and the comment before it.
fn one_line(sources: &Sources, tokens: &[Token]) -> String {
    let mut text = String::new();
    for pair in tokens.windows(2) {
        let gap = sources.slice(Span { start: pair[0].span.end, end: pair[1].span.start, ..pair[0].span });
        text.extend([sources.slice(pair[0].span), if gap.contains('\n') { " " } else { gap }]);
    }
    text
}

/// The text at `span`, as [`one_line`] gives it.
fn one_line_at(sources: &Sources, span: Span, dialect: &Dialect) -> String {
    let mut tokens = (dialect.tokenize)(span.file, sources.slice(span));
    for token in &mut tokens {
        token.span.start += span.start;
        token.span.end += span.start;
    }
    one_line(sources, &tokens)
}
