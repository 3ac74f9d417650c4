//! The library's answers in the terms of the protocol, whose positions count from 0 and in UTF-16 units.

use adaptcheck_check::editor::{Completion, Declaration, Index, Position};
use adaptcheck_check::{Diagnosis, Diagnostic, diagnose, plain_text};
use serde_json::{Value, json};

use super::documents::{Documents, Subject};

const ERROR: u8 = 1;
const WARNING: u8 = 2;
const INFORMATION: u8 = 3;

/// The lines of one file.
struct Lines(Vec<String>);

impl Lines {
    fn of(subject: &Subject, file: &str) -> Self {
        Self(plain_text(subject.request.source_of(file).unwrap_or_default()).split('\n').map(str::to_owned).collect())
    }

    fn position(&self, Position { line, column }: Position) -> Value {
        let line = line.saturating_sub(1) as usize;
        let before = self.0.get(line).into_iter().flat_map(|text| text.chars()).take(column.saturating_sub(1) as usize);
        json!({"line": line, "character": before.map(char::len_utf16).sum::<usize>()})
    }

    fn range(&self, [start, end]: [Position; 2]) -> Value {
        json!({"start": self.position(start), "end": self.position(end)})
    }

    fn read(&self, position: &Value) -> Option<Position> {
        let line = position["line"].as_u64()? as usize;
        let mut units = position["character"].as_u64()? as usize;
        let is_before = |sign: &char| units.checked_sub(sign.len_utf16()).map(|rest| units = rest).is_some();
        let column = self.0.get(line)?.chars().take_while(is_before).count();
        Some(Position { line: line as u32 + 1, column: column as u32 + 1 })
    }
}

/// The document that a request is about, and the position in it.
fn place(documents: &Documents, params: &Value) -> Option<(Subject, Position)> {
    let subject = documents.subject(params["textDocument"]["uri"].as_str()?)?;
    let position = Lines::of(&subject, &subject.file).read(&params["position"])?;
    Some((subject, position))
}

/// The protocol's `SymbolKind` and `CompletionItemKind` for a kind of declaration.
fn kinds(kind: &str) -> (u8, u8) {
    match kind {
        "constant" => (14, 21),
        "formula" => (12, 3),
        "label" => (17, 12),
        "block" => (2, 9),
        "type" => (5, 7),
        "instance" => (19, 20),
        "rewards" => (16, 11),
        "property" => (7, 10),
        "transition" | "action" => (24, 23),
        "keyword" => (20, 14),
        _ => (13, 6),
    }
}

pub fn hover(documents: &Documents, params: &Value) -> Option<Value> {
    let (subject, position) = place(documents, params)?;
    let text = Index::new(&subject.request).hover(&subject.file, position)?;
    Some(json!({"contents": {"kind": "plaintext", "value": text}}))
}

pub fn definition(documents: &Documents, params: &Value) -> Option<Value> {
    let (subject, position) = place(documents, params)?;
    let found = Index::new(&subject.request).definitions(&subject.file, position);
    let mut locations = Vec::new();
    for in_one_file in found.chunk_by(|left, right| left.file == right.file) {
        let uri = documents.uri_of(&in_one_file[0].file);
        let lines = Lines::of(&subject, &in_one_file[0].file);
        locations.extend(in_one_file.iter().map(|it| json!({"uri": uri, "range": lines.range(it.place)})));
    }
    Some(locations.into())
}

pub fn completion(documents: &Documents, params: &Value) -> Option<Value> {
    let (subject, position) = place(documents, params)?;
    let item = |Completion { text, kind }| json!({"label": text, "kind": kinds(kind).1, "detail": kind});
    Some(Index::new(&subject.request).completions(&subject.file, position).into_iter().map(item).collect())
}

pub fn outline(documents: &Documents, params: &Value) -> Option<Value> {
    fn symbols(declarations: &[Declaration], lines: &Lines) -> Value {
        // The protocol allows no empty name, which a label may have.
        let named = declarations.iter().filter(|declaration| !declaration.name.trim().is_empty());
        let symbol = |Declaration { name, kind, place, extent, children, .. }: &Declaration| {
            json!({
                "name": name,
                "kind": kinds(kind).0,
                "range": lines.range(*extent),
                "selectionRange": lines.range(*place),
                "children": symbols(children, lines),
            })
        };
        named.map(symbol).collect()
    }
    let subject = documents.subject(params["textDocument"]["uri"].as_str()?)?;
    Some(symbols(&Index::new(&subject.request).outline(&subject.file), &Lines::of(&subject, &subject.file)))
}

/// The diagnostics of one document. Of the errors in other files only the first is shown, at its top.
pub fn diagnostics(documents: &Documents, uri: &str) -> Option<Vec<Value>> {
    let subject = documents.subject(uri)?;
    let Diagnosis { mut errors, mut warnings } = match &subject.unreadable {
        Some(error) => Diagnosis { errors: vec![error.clone()], warnings: Vec::new() },
        None => diagnose(&subject.request),
    };
    let lines = Lines::of(&subject, &subject.file);
    let shown = |diagnostic: &Diagnostic, severity: u8| {
        let start = Position { line: diagnostic.line.unwrap_or(1), column: diagnostic.column.unwrap_or(1) };
        let end = Position { column: start.column + diagnostic.length.unwrap_or(1).max(1), ..start };
        let help = diagnostic.help.as_ref().map(|help| format!("\nhelp: {help}")).unwrap_or_default();
        json!({
            "range": lines.range([start, end]),
            "severity": severity,
            "code": diagnostic.code,
            "source": "adaptcheck",
            "message": format!("{}{help}", diagnostic.message),
        })
    };
    if subject.lacks_model {
        let message =
            "the model of these properties is unknown, so they are not checked; name it with `// model: PATH`";
        return Some(vec![shown(&Diagnostic::new("no_model", message), INFORMATION)]);
    }
    let is_here = |diagnostic: &Diagnostic| diagnostic.file.as_ref().is_none_or(|file| *file == subject.file);
    let elsewhere = errors.iter().find(|it| !is_here(it)).map(|it| Diagnostic::new(&it.code, it.to_string()));
    errors.retain(is_here);
    warnings.retain(is_here);
    let errors = errors.iter().chain(&elsewhere).map(|error| shown(error, ERROR));
    Some(errors.chain(warnings.iter().map(|warning| shown(warning, WARNING))).collect())
}
