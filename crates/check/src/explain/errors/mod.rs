//! Finds the further errors of a text that has one.
//!
//! A parser and a lowering stop at their first error. To get past it, the text is repaired there and read again: a
//! missing `;` is inserted, an unknown name is replaced, or the statement is removed. A repair counts if the next error
//! lies beyond it. Burke and Fisher recover from syntax errors in this way ("A Practical Method for LR and LL Syntactic
//! Error Diagnosis and Recovery", TOPLAS 1987). Done on the text, it serves every language and name errors too, costs a
//! sound model nothing, and cannot change the first error.
//!
//! An error that a repair may have caused is repaired in turn, but not reported.

mod draft;
mod repairs;

use std::ops::Range;
use std::time::{Duration, Instant};

use adaptcheck_lang::survey::{SymbolKind, is_command, outline, tokenize};
use adaptcheck_model::{Code, Error, FileId, Sources, Span};
use rustc_hash::FxHashSet;

use crate::job::diagnostic;
use crate::{Constant, Constants, Diagnostic, Language, Request};
use draft::{Draft, Edit};
use repairs::Site;

/// The search ends after so many errors, after reading the text so often, or after this time.
const MAX_ERRORS: usize = 50;
const MAX_READINGS: usize = 400;
const PATIENCE: Duration = Duration::from_secs(2);

/// What one reading of a request finds: the error of its model, or else the error of each of its properties.
pub type Attempt = Result<Vec<Option<Error>>, Error>;

#[derive(Default)]
pub struct Errors {
    pub found: Vec<Found>,
    /// The request's constants, and the values that were tried for those without one.
    pub constants: Constants,
}

/// An error at its place in the user's text, with the number of its property unless it is the model's.
pub struct Found {
    pub diagnostic: Diagnostic,
    pub property: Option<usize>,
}

/// An error of a draft.
#[derive(Clone)]
struct Fault {
    error: Error,
    diagnostic: Diagnostic,
    property: Option<usize>,
    file: String,
    /// The bytes at fault in the draft, and in the user's text.
    range: Range<usize>,
    original: Range<usize>,
}

struct Search<'a> {
    read: &'a dyn Fn(&Request, &mut Sources) -> Attempt,
    readings: usize,
    started: Instant,
    first_draft: Draft,
    draft: Draft,
    faults: Vec<Fault>,
    /// The faults that were dealt with, by their code and their original place.
    passed: FxHashSet<(&'static str, String, usize)>,
    /// The unknown names that were reported, for the model or for one property.
    reported_names: FxHashSet<(String, Option<usize>)>,
    /// The names whose declarations a repair may have removed.
    lost_names: FxHashSet<String>,
    /// Whether a repair may have changed what some name means.
    has_changed_meaning: bool,
    /// The original bytes of the statements that were mended.
    mended: Vec<(String, Range<usize>)>,
}

/// The independent errors of a `request`, of which the first is the one that `read` gives. Constants without a value
/// are among them. `read` adds the texts of a request to the sources, and parses and lowers them.
pub fn all_errors(request: &Request, read: &dyn Fn(&Request, &mut Sources) -> Attempt) -> Errors {
    let draft = Draft::new(request);
    let mut search = Search {
        read,
        readings: 0,
        started: Instant::now(),
        first_draft: draft.clone(),
        draft: draft.clone(),
        faults: Vec::new(),
        passed: FxHashSet::default(),
        reported_names: FxHashSet::default(),
        lost_names: FxHashSet::default(),
        has_changed_meaning: false,
        mended: Vec::new(),
    };
    search.faults = search.faults_of(&draft);
    let mut found = Vec::new();
    while let Some(fault) = search.next_fault(&search.faults).cloned() {
        search.passed.insert(fault.key());
        if search.is_independent(&fault) {
            found.push(Found { diagnostic: search.placed(&fault), property: fault.property });
        }
        if found.len() < MAX_ERRORS && is_repairable(request) {
            search.repair(&fault);
        }
    }
    Errors { found, constants: search.draft.request.constants }
}

/// Whether the model is written in statements, and not in XML or another format for programs.
fn is_repairable(request: &Request) -> bool {
    use Language::*;
    let has_statements = [Prism, Profeat, Roles, Sb, Pios, Tbnet].contains(&request.language());
    has_statements
        && !request.model.source.trim_start_matches(|it: char| it.is_whitespace() || it == '\u{feff}').starts_with('<')
}

impl Fault {
    fn key(&self) -> (&'static str, String, usize) {
        (self.error.code.as_str(), self.file.clone(), self.original.start)
    }
}

impl Search<'_> {
    /// Reads a draft. An error without a place in it gets an empty `file`.
    fn faults_of(&mut self, draft: &Draft) -> Vec<Fault> {
        self.readings += 1;
        let mut sources = Sources::default();
        let errors = match (self.read)(&draft.request, &mut sources) {
            Err(error) => vec![(None, error)],
            Ok(errors) => errors.into_iter().enumerate().filter_map(|(at, error)| Some((Some(at), error?))).collect(),
        };
        let fault = |(property, error): (Option<usize>, Error)| {
            let span = error.span.filter(|span| draft.text(sources.name(span.file)) == Some(sources.text(span.file)));
            let file = span.map(|span| sources.name(span.file).to_owned()).unwrap_or_default();
            let range = span.map_or(0..0, |span| span.start as usize..span.end as usize);
            let start = draft.original(&file, range.start);
            let end = if range.is_empty() { start } else { draft.original(&file, range.end - 1) + 1 };
            Fault { diagnostic: diagnostic(&sources, &error), error, property, file, range, original: start..end }
        };
        errors.into_iter().map(fault).collect()
    }

    fn next_fault<'f>(&self, faults: &'f [Fault]) -> Option<&'f Fault> {
        faults.iter().find(|fault| !self.passed.contains(&fault.key()))
    }

    /// The diagnostic of a fault, with the line and column that it has in the user's text.
    fn placed(&self, fault: &Fault) -> Diagnostic {
        let Some(text) = self.first_draft.text(&fault.file) else { return fault.diagnostic.clone() };
        let mut sources = Sources::default();
        let [start, end] = [fault.original.start, fault.original.end].map(|at| text.floor_char_boundary(at) as u32);
        let span = Span { file: sources.add(&fault.file, text), start, end };
        let place = sources.place(span);
        let [line, column, length] = [place.line, place.column, place.length].map(Some);
        Diagnostic { line, column, length, ..fault.diagnostic.clone() }
    }

    /// Whether the user would meet this error however they mend those before it. An unknown name counts only once.
    fn is_independent(&mut self, fault: &Fault) -> bool {
        let is_untouched = self.readings == 1;
        let Some(text) = self.draft.text(&fault.file) else { return is_untouched };
        let site = Site::new(text, fault.range.clone());
        let is_mended =
            self.mended.iter().any(|(file, range)| *file == fault.file && range.contains(&fault.original.start));
        let is_independent = match fault.error.code {
            Code::Syntax | Code::DuplicateName | Code::UndefinedConstant => true,
            Code::UnknownName => {
                let is_lost = site.tokens_in(&fault.range).iter().any(|token| self.lost_names.contains(token.text));
                let name = (text[fault.range.clone()].to_owned(), fault.property);
                self.reported_names.insert(name) && !is_lost
            }
            Code::InvalidProperty => {
                !self.has_changed_meaning
                    && !is_mended
                    && self.draft.request.constants == self.first_draft.request.constants
            }
            Code::Type => !self.has_changed_meaning && !is_mended,
            Code::InvalidModel => {
                !self.has_changed_meaning && !is_mended && is_command(site.tokens_in(&site.statement()))
            }
            _ => false,
        };
        is_untouched || is_independent
    }

    fn is_tired(&self) -> bool {
        self.readings >= MAX_READINGS || self.started.elapsed() > PATIENCE
    }

    /// Goes on with a draft that does not have the `fault`, if one is found. Otherwise the faults stay as they are.
    fn repair(&mut self, fault: &Fault) {
        let draft = self.draft.clone();
        let Some(text) = draft.text(&fault.file) else { return };
        let site = Site::new(text, fault.range.clone());
        let edits = match (fault.error.code, fault.property) {
            (Code::TooComplex | Code::Unsupported, _) => return,
            (Code::UndefinedConstant, _) => return self.guess_constant(fault, &text[fault.range.clone()]),
            // Each property stands alone, so it is in nobody's way.
            (Code::UnknownName, Some(_)) => site.mendings(&fault.error),
            (_, Some(_)) => return,
            (_, None) => [site.mendings(&fault.error), site.removals()].concat(),
        };
        let statement = site.statement();
        let original =
            |range: &Range<usize>| draft.original(&fault.file, range.start)..draft.original(&fault.file, range.end);
        let mut best = None;
        for edit in edits {
            if self.is_tired() {
                break;
            }
            let is_removal = edit.text.trim().is_empty();
            if is_removal && best.is_some() {
                break;
            }
            let mut candidate = draft.edited(&fault.file, &edit);
            if is_removal {
                // A value for a constant that is no longer declared would be an error of its own.
                let declaration = site.tokens_in(&edit.range).split(|token| token.is("=")).next().unwrap_or_default();
                if declaration.first().is_some_and(|token| token.is("const")) {
                    candidate.request.constants.retain(|name, _| !declaration.iter().any(|token| token.is(name)));
                }
            }
            let faults = self.faults_of(&candidate);
            let next = match fault.property {
                None => faults.iter().find(|next| next.property.is_none()),
                Some(_) => faults.iter().find(|next| next.property.is_none() || next.property == fault.property),
            };
            let resumed = draft.original(&fault.file, site.next_token(edit.range.end));
            let is_past = next.is_none_or(|next| {
                let is_here = next.file == fault.file;
                let is_inside =
                    fault.property.is_some() || (is_here && original(&statement).contains(&next.original.start));
                match (fault.error.code, next.error.code) {
                    _ if self.passed.contains(&next.key()) => false,
                    (Code::Syntax, Code::Syntax) => !is_here || next.original.start > resumed,
                    (Code::Syntax, _) => true,
                    (_, Code::Syntax) => false,
                    (_, Code::UnknownName) => next.original != fault.original,
                    _ => is_removal || !is_inside,
                }
            });
            // A name that was given the wrong type shows that by an error elsewhere, so the other type is tried too.
            let is_doubtful =
                fault.error.code == Code::UnknownName && next.is_some_and(|it| it.error.code == Code::Type);
            if is_past && (best.is_none() || !is_doubtful) {
                best = Some((edit, candidate, faults));
                if !is_doubtful {
                    break;
                }
            }
        }
        let Some((edit, candidate, faults)) = best else { return };
        if edit.text.trim().is_empty() {
            self.note_removal(&site, &edit);
        } else if fault.error.code != Code::Syntax {
            self.has_changed_meaning |= fault.property.is_none() && !is_command(site.tokens_in(&statement));
            self.mended.push((fault.file.clone(), original(&statement)));
        }
        self.draft = candidate;
        self.faults = faults;
    }

    /// Notes what may be missing after a removal. A declaration may bring others with it, as a feature does its
    /// variables, so from then on only the names that are declared nowhere count as unknown.
    fn note_removal(&mut self, site: &Site, edit: &Edit) {
        let removed = site.tokens_in(&edit.range);
        if is_command(removed) {
            // Only its action, or the transition's name, may be missed.
            let head = removed.iter().take_while(|token| !token.is("]") && !token.is(":"));
            self.lost_names.extend(head.map(|token| token.text.to_owned()));
            return;
        }
        self.has_changed_meaning = true;
        self.lost_names.extend(removed.iter().map(|token| token.text.to_owned()));
        let request = &self.first_draft.request;
        for text in request.named_texts().map(|text| &text.source).chain(request.files.values()) {
            let symbols = outline(&tokenize(FileId(0), text)).into_iter().filter(|it| it.kind != SymbolKind::Label);
            self.lost_names.extend(symbols.map(|symbol| symbol.name));
        }
    }

    /// Gives the constant with this `name` some value of its type, so that what uses it can be read.
    fn guess_constant(&mut self, fault: &Fault, name: &str) {
        for guess in [Constant::Int(2), Constant::Bool(true)] {
            if self.is_tired() {
                return;
            }
            let mut candidate = self.draft.clone();
            candidate.request.constants.insert(name.to_owned(), guess);
            let faults = self.faults_of(&candidate);
            let is_refused =
                |next: &Fault| next.file.is_empty() || (next.file == fault.file && next.original == fault.original);
            if !faults.iter().any(is_refused) {
                self.draft = candidate;
                self.faults = faults;
                return;
            }
        }
    }
}
