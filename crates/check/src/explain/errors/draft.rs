//! A request whose texts are being repaired, with the way back to the places that the user wrote.

use std::collections::BTreeMap;
use std::ops::Range;

use adaptcheck_lang::included_name;
use adaptcheck_model::plain_text;

use crate::Request;

/// Puts `text` in the place of some bytes of a file.
#[derive(Clone, Debug, PartialEq)]
pub struct Edit {
    pub range: Range<usize>,
    pub text: String,
}

/// The bytes that an edit replaced, and how many it put there.
type Shift = (Range<usize>, usize);

#[derive(Clone)]
pub struct Draft {
    pub request: Request,
    /// For each file, its edits so far.
    edits: BTreeMap<String, Vec<Shift>>,
}

impl Draft {
    /// Spans count the bytes of the plain text, so the draft begins with that.
    pub fn new(request: &Request) -> Self {
        let mut draft = Self { request: request.clone(), edits: BTreeMap::new() };
        texts(&mut draft.request).for_each(|(_, text)| *text = plain_text(text));
        draft
    }

    pub fn text(&self, file: &str) -> Option<&str> {
        self.request.source_of(file)
    }

    /// This draft after an `edit`. What is removed leaves its line breaks, so that the lines in messages stay right.
    pub fn edited(&self, file: &str, Edit { range, text }: &Edit) -> Self {
        let mut draft = self.clone();
        if let Some((_, source)) = texts(&mut draft.request).find(|(name, _)| name == file) {
            let breaks = "\n".repeat(source[range.clone()].matches('\n').count());
            let text = format!("{text}{breaks}");
            source.replace_range(range.clone(), &text);
            draft.edits.entry(file.to_owned()).or_default().push((range.clone(), text.len()));
        }
        draft
    }

    /// Where the byte at `offset` was before all edits. One that an edit put there is at the start of what it replaced.
    pub fn original(&self, file: &str, offset: usize) -> usize {
        let undo = |offset: usize, (range, length): &Shift| match offset.checked_sub(range.start + length) {
            Some(beyond) => range.end + beyond,
            None => offset.min(range.start),
        };
        self.edits.get(file).map_or(offset, |edits| edits.iter().rev().fold(offset, undo))
    }
}

/// The texts of a request, each with the name that diagnostics give it.
fn texts(request: &mut Request) -> impl Iterator<Item = (String, &mut String)> {
    let Request { model, properties, files, queries, .. } = request;
    let model_name = model.name.clone();
    let named = std::iter::once(model).chain(properties).map(|text| (text.name.clone(), &mut text.source));
    let included = files.iter_mut().map(move |(path, text)| (included_name(&model_name, path), text));
    named.chain(included).chain(queries.iter_mut().enumerate().map(|(index, text)| (Request::query_name(index), text)))
}
