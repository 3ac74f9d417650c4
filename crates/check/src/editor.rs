//! What an editor asks about the names in a text: an outline, definitions, descriptions and completions.
//!
//! An [`Index`] reads the tokens of a request's files, so it also works while they have errors. It does not follow each
//! language's rules of scope. Of several declarations with one name, it takes the one in the nearest block.
//!
//! ```
//! use adaptcheck_check::editor::{Index, Position};
//! use adaptcheck_check::{Request, Text};
//!
//! let source = "const N = 3; // floors\nmodule lift x : [0..N]; endmodule";
//! let request = Request { model: Text { name: "lift.prism".into(), source: source.into() }, ..Request::default() };
//! let hover = Index::new(&request).hover("lift.prism", Position { line: 2, column: 21 });
//! assert_eq!(hover.as_deref(), Some("const N = 3\n\nfloors"));
//! ```

use std::cmp::Reverse;

use adaptcheck_lang::included_name;
use adaptcheck_lang::survey::{self, Symbol, SymbolKind, Token, TokenKind, tokenize};
use adaptcheck_model::{FileId, Sources, Span};
use indexmap::IndexMap;
use serde::Serialize;

use crate::Request;

/// The most characters of a declaration that a description quotes.
const MAX_QUOTED: usize = 400;

/// The operators and queries of properties that are words.
#[rustfmt::skip]
const PROPERTY_WORDS: &[&str] = &[
    "P", "Pmin", "Pmax", "R", "Rmin", "Rmax", "S", "A", "E", "F", "G", "U", "W", "X", "filter", "multi", "optimize",
    "partition", "const", "formula", "label", "true", "false",
];

/// A place between two characters. Lines and columns count from 1, in characters, as those of a diagnostic do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Position {
    /// The line.
    pub line: u32,
    /// The column of the character that follows.
    pub column: u32,
}

/// The declaration of a name.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Declaration {
    /// The name, without quotes.
    pub name: String,
    /// One of `constant`, `formula`, `label`, `variable`, `parameter`, `block`, `type`, `instance`, `rewards`,
    /// `property`, `transition` and `action`.
    pub kind: &'static str,
    /// The name of its file, as diagnostics have it.
    pub file: String,
    /// Where the name begins and ends.
    pub place: [Position; 2],
    /// Where the whole declaration begins and ends.
    pub extent: [Position; 2],
    /// In an outline, what a block declares.
    pub children: Vec<Declaration>,
}

/// A word that may be written at some place.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Completion {
    /// What to insert.
    pub text: String,
    /// The kind of its declaration, or `keyword`.
    pub kind: &'static str,
}

/// The declarations in the model, the included files and the property file of a request.
pub struct Index {
    sources: Sources,
    /// For each file, in the order of the sources.
    symbols: Vec<Vec<Symbol>>,
    properties: Option<FileId>,
    keywords: Vec<&'static str>,
}

fn kind_name(kind: SymbolKind) -> &'static str {
    match kind {
        SymbolKind::Constant => "constant",
        SymbolKind::Formula => "formula",
        SymbolKind::Label => "label",
        SymbolKind::Variable => "variable",
        SymbolKind::Parameter => "parameter",
        SymbolKind::Block => "block",
        SymbolKind::Type => "type",
        SymbolKind::Instance => "instance",
        SymbolKind::Rewards => "rewards",
        SymbolKind::Property => "property",
        SymbolKind::Transition => "transition",
        SymbolKind::Action => "action",
    }
}

fn has(span: Span, file: FileId, offset: u32) -> bool {
    span.file == file && (span.start..=span.end).contains(&offset)
}

impl Index {
    /// Reads the files of a request.
    pub fn new(request: &Request) -> Self {
        let mut sources = Sources::default();
        let mut files = vec![sources.add(&request.model.name, &request.model.source)];
        files.extend(
            request.files.iter().map(|(path, text)| sources.add(&included_name(&request.model.name, path), text)),
        );
        let properties = request.properties.as_ref().map(|text| sources.add(&text.name, &text.source));
        let read = |&file: &FileId| match sources.text(file) {
            text if text.trim_start().starts_with(['<', '{']) && Some(file) != properties => Vec::new(),
            text => survey::outline(&tokenize(file, text)),
        };
        let symbols = files.iter().chain(&properties).map(read).collect();
        Self { symbols, properties, keywords: survey::keywords(&request.language().to_string()), sources }
    }

    /// The declarations of a file, nested as its blocks are. Actions and parameters are left out.
    pub fn outline(&self, file: &str) -> Vec<Declaration> {
        /// A text may nest its blocks without end.
        const MAX_DEPTH: usize = 16;
        let symbols = self.file(file).map_or(&[][..], |file| &self.symbols[file.index()]);
        let mut children = vec![Vec::new(); symbols.len()];
        let mut roots = Vec::new();
        for (number, symbol) in symbols.iter().enumerate().rev() {
            let depth = std::iter::successors(symbol.parent, |&at| symbols[at].parent).take(MAX_DEPTH).count();
            if depth < MAX_DEPTH && !matches!(symbol.kind, SymbolKind::Action | SymbolKind::Parameter) {
                let own = std::mem::take(&mut children[number]).into_iter().rev().collect();
                let siblings = symbol.parent.map_or(&mut roots, |parent| &mut children[parent]);
                siblings.push(Declaration { children: own, ..self.declaration(symbol) });
            }
        }
        roots.reverse();
        roots
    }

    /// Where the name at a position is declared. For an action, these are all the commands that have it.
    pub fn definitions(&self, file: &str, position: Position) -> Vec<Declaration> {
        self.meant(file, position).into_iter().map(|symbol| self.declaration(symbol)).collect()
    }

    /// The declaration of the name at a position and its comment, as plain text.
    pub fn hover(&self, file: &str, position: Position) -> Option<String> {
        let meant = self.meant(file, position);
        let symbol = *meant.first()?;
        if symbol.kind == SymbolKind::Action {
            let owners: indexmap::IndexSet<_> = meant.iter().filter_map(|it| Some(&*self.parent(it)?.name)).collect();
            return Some(format!("the action {} of {}", symbol.name, Vec::from_iter(owners).join(", ")));
        }
        let whole = self.sources.slice(symbol.extent);
        let is_block = matches!(symbol.kind, SymbolKind::Block | SymbolKind::Type | SymbolKind::Rewards);
        let quoted = if is_block { whole.lines().next()?.split(['{', '/']).next()?.trim_end() } else { whole };
        let mut parts = vec![match quoted.char_indices().nth(MAX_QUOTED) {
            Some((end, _)) => format!("{}…", &quoted[..end]),
            None => quoted.to_owned(),
        }];
        parts.extend(self.parent(symbol).map(|parent| format!("in {}", parent.name)));
        parts.extend(Some(self.comment(symbol)).filter(|comment| !comment.is_empty()));
        Some(parts.join("\n\n"))
    }

    /// The names and keywords for a position. Between quotes these are labels and rewards, and after a dot they are
    /// what blocks declare.
    pub fn completions(&self, file: &str, position: Position) -> Vec<Completion> {
        let Some((file, offset)) = self.offset(file, position) else { return Vec::new() };
        let before = self.sources.text(file)[..offset as usize].rsplit('\n').next().unwrap_or_default();
        if before.contains("//") {
            return Vec::new();
        }
        let is_in_quotes = before.matches('"').count() % 2 == 1;
        let stem = before.trim_end_matches(|sign: char| sign.is_alphanumeric() || sign == '_');
        let follows_dot = stem.ends_with('.') && !stem.ends_with("..");
        let mut found = IndexMap::new();
        for symbol in self.symbols.iter().flatten().filter(|symbol| !has(symbol.span, file, offset)) {
            let is_quoted = self.is_quoted(symbol);
            let is_elsewhere = symbol.kind == SymbolKind::Parameter && !self.encloses(symbol, file, offset);
            if (is_quoted || !is_in_quotes) && !is_elsewhere && (!follows_dot || symbol.parent.is_some()) {
                let text =
                    if is_quoted && !is_in_quotes { format!("\"{}\"", symbol.name) } else { symbol.name.clone() };
                found.entry(text).or_insert(kind_name(symbol.kind));
            }
        }
        let keywords = if Some(file) == self.properties { PROPERTY_WORDS } else { &self.keywords };
        if !is_in_quotes && !follows_dot {
            found.extend(keywords.iter().map(|&word| (word.to_owned(), "keyword")));
        }
        found.into_iter().map(|(text, kind)| Completion { text, kind }).collect()
    }

    fn file(&self, name: &str) -> Option<FileId> {
        (0..self.symbols.len()).map(FileId::new).find(|&file| self.sources.name(file) == name)
    }

    /// The file and the byte of a position. One beyond its line is at the end of that.
    fn offset(&self, file: &str, Position { line, column }: Position) -> Option<(FileId, u32)> {
        let file = self.file(file)?;
        let mut lines = self.sources.text(file).split('\n');
        let start: usize = lines.by_ref().take(line.checked_sub(1)? as usize).map(|line| line.len() + 1).sum();
        let within: usize = lines.next()?.chars().take(column.checked_sub(1)? as usize).map(char::len_utf8).sum();
        Some((file, (start + within) as u32))
    }

    fn declaration(&self, symbol: &Symbol) -> Declaration {
        let ends = |span: Span| {
            [span.start, span.end].map(|at| {
                let place = self.sources.place(Span { start: at, end: at, ..span });
                Position { line: place.line, column: place.column }
            })
        };
        Declaration {
            name: symbol.name.clone(),
            kind: kind_name(symbol.kind),
            file: self.sources.name(symbol.span.file).to_owned(),
            place: ends(symbol.span),
            extent: ends(symbol.extent.to(symbol.span)),
            children: Vec::new(),
        }
    }

    fn parent(&self, symbol: &Symbol) -> Option<&Symbol> {
        symbol.parent.map(|parent| &self.symbols[symbol.span.file.index()][parent])
    }

    /// Whether a byte of a file is in the block that declares `symbol`.
    fn encloses(&self, symbol: &Symbol, file: FileId, offset: u32) -> bool {
        self.parent(symbol).is_some_and(|parent| has(parent.extent, file, offset))
    }

    fn is_quoted(&self, symbol: &Symbol) -> bool {
        self.sources.slice(symbol.span) != symbol.name
    }

    /// The declarations that the name at a position most likely refers to.
    fn meant(&self, file: &str, position: Position) -> Vec<&Symbol> {
        let Some((file, offset)) = self.offset(file, position) else { return Vec::new() };
        let tokens = tokenize(file, self.sources.text(file));
        let is_name = |token: &Token| matches!(token.kind, TokenKind::Word | TokenKind::Quoted);
        let Some(at) = tokens.iter().position(|it| is_name(it) && has(it.span, file, offset)) else {
            return Vec::new();
        };
        let token = tokens[at];
        let qualifier = at.checked_sub(2).filter(|_| tokens[at - 1].is(".")).map(|before| tokens[before].text);
        let is_namesake =
            |symbol: &&Symbol| symbol.name == token.text && self.is_quoted(symbol) == (token.kind == TokenKind::Quoted);
        let namesakes = self.symbols.iter().flatten().filter(is_namesake);
        let follows_brace = at > 0 && tokens[at - 1].is("{");
        let fitness = |symbol: &&Symbol| {
            let is_here = symbol.span == token.span && symbol.kind != SymbolKind::Block;
            let is_member = qualifier.is_some() && self.parent(symbol).map(|parent| &*parent.name) == qualifier;
            let is_near = qualifier.is_none() && self.encloses(symbol, file, offset) && symbol.span.start <= offset;
            let suits = match symbol.kind {
                SymbolKind::Action => 0,
                SymbolKind::Rewards => {
                    if follows_brace {
                        3
                    } else {
                        1
                    }
                }
                SymbolKind::Block | SymbolKind::Property => 1,
                _ => 2,
            };
            // Of the declarations around it the last is the nearest, and of others the first is the likeliest.
            (is_here, suits > 0, is_member, is_near.then_some(symbol.span.start), suits, Reverse(symbol.span.start))
        };
        match namesakes.clone().max_by_key(fitness) {
            Some(best) if best.kind == SymbolKind::Action => namesakes.filter(|it| it.kind == best.kind).collect(),
            best => Vec::from_iter(best),
        }
    }

    /// The comment behind a declaration, or else the lines of comment above it.
    fn comment(&self, symbol: &Symbol) -> String {
        let (before, after) = self.sources.text(symbol.span.file).split_at(symbol.span.start as usize);
        let text = |comment: &str| comment.trim_start_matches('/').trim().to_owned();
        if let Some((_, comment)) = after.lines().next().and_then(|line| line.split_once("//")) {
            return text(comment);
        }
        let mut above: Vec<_> =
            before.rsplit('\n').skip(1).map_while(|it| it.trim().strip_prefix("//")).map(text).collect();
        above.reverse();
        above.join("\n")
    }
}
