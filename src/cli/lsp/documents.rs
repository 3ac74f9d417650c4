//! The documents that an editor has open, and the request that each is part of.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use adaptcheck_check::{Diagnostic, Request, Text};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::Value;

use crate::cli::input::read_included;

const MODEL_EXTENSIONS: &[&str] =
    &["prism", "pm", "nm", "sm", "smg", "ma", "profeat", "rbl", "sb", "pios", "tbn", "pnml", "jani"];
const PROPERTY_EXTENSIONS: &[&str] = &["props", "fprops", "pctl", "csl"];

/// The bytes of a path that a URI escapes.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b':');

#[derive(Clone)]
pub struct Document {
    pub version: i64,
    pub text: Arc<str>,
}

/// By their URIs.
#[derive(Clone, Default)]
pub struct Documents(BTreeMap<String, Document>);

/// A document with the files that belong to it.
pub struct Subject {
    pub request: Request,
    /// The name that the request has for the document.
    pub file: String,
    /// Whether it is a property file whose model is unknown.
    pub lacks_model: bool,
    /// The error for a file that the model includes, if one cannot be read.
    pub unreadable: Option<Diagnostic>,
}

/// The path of a document. One that is no file, such as a new one, goes by its URI.
fn path_of(uri: &str) -> PathBuf {
    let path = percent_decode_str(uri.strip_prefix("file://").unwrap_or(uri)).decode_utf8_lossy();
    // On Windows, the path of `file:///c:/models` begins with its drive.
    path.strip_prefix('/').filter(|_| cfg!(windows)).unwrap_or(&path).into()
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| extensions.iter().any(|extension| own.eq_ignore_ascii_case(extension)))
}

impl Documents {
    pub fn uris(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub fn get(&self, uri: &str) -> Option<&Document> {
        self.0.get(uri)
    }

    /// Applies a notification, and returns whether diagnostics may have changed by it.
    pub fn follow(&mut self, method: &str, params: &Value) -> bool {
        let document = &params["textDocument"];
        let Some(uri) = document["uri"].as_str() else { return false };
        let text = match method {
            "textDocument/didOpen" => document["text"].as_str(),
            "textDocument/didChange" => {
                params["contentChanges"].as_array().and_then(|all| all.last()?["text"].as_str())
            }
            "textDocument/didClose" => return self.0.remove(uri).is_some(),
            _ => return method == "textDocument/didSave",
        };
        let Some(text) = text else { return false };
        self.0
            .insert(uri.to_owned(), Document { version: document["version"].as_i64().unwrap_or(0), text: text.into() });
        true
    }

    /// The URI of the file that a request has under this `name`.
    pub fn uri_of(&self, name: &str) -> String {
        let open = self.uris().find(|uri| path_of(uri) == Path::new(name));
        let made =
            || format!("file:///{}", utf8_percent_encode(name.replace('\\', "/").trim_start_matches('/'), ESCAPED));
        open.map_or_else(made, str::to_owned)
    }

    /// The text at a path: that in the editor if it is open there.
    fn read(&self, path: &Path) -> Result<String, String> {
        let resolved = path.canonicalize().ok();
        let is_same = |other: PathBuf| other == path || (resolved.is_some() && other.canonicalize().ok() == resolved);
        match self.0.iter().find(|(uri, _)| is_same(path_of(uri))) {
            Some((_, document)) => Ok(document.text.to_string()),
            None => read_included(path),
        }
    }

    pub fn subject(&self, uri: &str) -> Option<Subject> {
        let path = path_of(uri);
        let own = Text { name: path.display().to_string(), source: self.get(uri)?.text.to_string() };
        let file = own.name.clone();
        let mut request = Request::default();
        let mut lacks_model = false;
        if has_extension(&path, PROPERTY_EXTENSIONS) {
            let read = |path: PathBuf| Some(Text { source: self.read(&path).ok()?, name: path.display().to_string() });
            let model = self.model_of(&path, &own.source).and_then(read);
            lacks_model = model.is_none();
            request.model = model.unwrap_or(Text { name: "none.prism".into(), source: "module none endmodule".into() });
            request.properties = Some(own);
        } else {
            request.model = own;
        }
        let folder = Path::new(&request.model.name).parent().unwrap_or(Path::new("")).to_owned();
        let unreadable = request.gather_includes(|included| self.read(&folder.join(included))).err();
        Some(Subject { request, file, lacks_model, unreadable })
    }

    /// The model of a property file: the one that a comment `// model: PATH` names, or else the one beside it that has
    /// its name, or else the only one beside it.
    fn model_of(&self, properties: &Path, text: &str) -> Option<PathBuf> {
        let folder = properties.parent()?;
        if let Some(named) = text.lines().find_map(|line| line.trim().strip_prefix("//")?.trim().strip_prefix("model:"))
        {
            return Some(folder.join(named.trim()));
        }
        let saved = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
        let all = saved.chain(self.uris().map(path_of));
        let mut models: Vec<_> =
            all.filter(|it| it.parent() == Some(folder) && has_extension(it, MODEL_EXTENSIONS)).collect();
        models.sort();
        models.dedup();
        let namesake = models.iter().find(|model| model.file_stem() == properties.file_stem());
        namesake.or(models.first().filter(|_| models.len() == 1)).cloned()
    }
}
