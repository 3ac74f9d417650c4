//! Reads the lines and words of the text formats, and places errors at them.

use adaptcheck_model::{Code, Error, ExprId, FileId, Result, Sources, Span};

use super::numbers::{Bounds, Numbers};
use super::table::invalid;

/// A message quotes so many characters of a word.
const QUOTED_LENGTH: usize = 40;

/// A part of a line, without white space at its ends.
#[derive(Clone, Copy)]
pub struct Piece<'a> {
    pub text: &'a str,
    file: FileId,
    start: usize,
}

/// The lines of a file that are not empty.
pub fn lines(sources: &Sources, file: FileId) -> impl Iterator<Item = Piece<'_>> + Clone {
    Piece { text: sources.text(file), file, start: 0 }.split('\n').filter(|line| !line.text.is_empty())
}

/// The error for a file that ends where `what` should come.
pub fn ends_early(sources: &Sources, file: FileId, what: &str) -> Error {
    let end = sources.text(file).trim_end().len() as u32;
    Error::new(Code::Syntax, format!("expected {what}, but the file ends")).at(Span { file, start: end, end })
}

impl<'a> Piece<'a> {
    pub fn span(self) -> Span {
        Span { file: self.file, start: self.start as u32, end: (self.start + self.text.len()) as u32 }
    }

    /// The piece from one byte up to another.
    fn part(self, start: usize, end: usize) -> Self {
        let text = self.text[start..end].trim_start();
        Self { text: text.trim_end(), file: self.file, start: self.start + end - text.len() }
    }

    pub fn split(self, separator: char) -> impl Iterator<Item = Self> + Clone {
        self.text.split(separator).scan(0, move |start, text| {
            let piece = self.part(*start, *start + text.len());
            *start += text.len() + separator.len_utf8();
            Some(piece)
        })
    }

    /// What comes before the first `separator`, and what comes after it if there is one.
    pub fn cut(self, separator: char) -> (Self, Option<Self>) {
        match self.text.find(separator) {
            Some(at) => (self.part(0, at), Some(self.part(at + separator.len_utf8(), self.text.len()))),
            None => (self, None),
        }
    }

    pub fn after(self, prefix: &str) -> Option<Self> {
        self.text.starts_with(prefix).then(|| self.part(prefix.len(), self.text.len()))
    }

    /// What stands between an `open` sign at its start and a `close` sign at its end.
    pub fn inside(self, open: char, close: char) -> Option<Self> {
        self.text.strip_prefix(open)?.strip_suffix(close)?;
        Some(self.part(open.len_utf8(), self.text.len() - close.len_utf8()))
    }

    /// Takes off the first word, which is empty at the end. Brackets and quotes hold a word together.
    pub fn word(&mut self) -> Self {
        self.take_until(|byte| byte.is_ascii_whitespace())
    }

    /// Takes off all up to a comma that is outside brackets.
    pub fn item(&mut self) -> Self {
        self.take_until(|byte| byte == b',')
    }

    fn take_until(&mut self, is_separator: impl Fn(u8) -> bool) -> Self {
        let mut depth = 0_usize;
        let mut is_quoted = false;
        let separator = self.text.bytes().position(|byte| {
            match byte {
                b'"' => is_quoted = !is_quoted,
                b'[' if !is_quoted => depth += 1,
                b']' if !is_quoted => depth = depth.saturating_sub(1),
                _ => {}
            }
            depth == 0 && !is_quoted && is_separator(byte)
        });
        let end = separator.unwrap_or(self.text.len());
        let taken = self.part(0, end);
        *self = self.part((end + 1).min(self.text.len()), self.text.len());
        taken
    }

    pub fn words(mut self) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || Some(self.word()).filter(|word| !word.text.is_empty()))
    }

    pub fn unquoted(self) -> &'a str {
        self.inside('"', '"').unwrap_or(self).text
    }

    pub fn expected(self, what: &str) -> Error {
        let shown: String = self.text.chars().take(QUOTED_LENGTH).flat_map(char::escape_debug).collect();
        let found = if self.text.is_empty() { "nothing".to_owned() } else { format!("`{shown}`") };
        Error::new(Code::Syntax, format!("expected {what}, but found {found}")).at(self.span())
    }

    pub fn require_empty(self) -> Result<()> {
        if self.text.is_empty() { Ok(()) } else { Err(self.expected("the end of the line")) }
    }

    /// Reads the number of some things, such as `states`.
    pub fn count(self, things: &str) -> Result<u64> {
        self.text.parse().map_err(|_| self.expected(&format!("the number of {things}")))
    }

    /// Reads which of `count` things this is, from 0. `thing` is a noun such as `state`.
    pub fn index(self, thing: &str, count: usize) -> Result<u32> {
        match self.text.parse::<u64>() {
            Ok(index) if index < count as u64 => Ok(index as u32),
            Ok(index) => {
                let message = format!("there is no {thing} {index}: there are {count}, numbered from 0");
                Err(invalid(message, self.span()))
            }
            Err(_) => Err(self.expected(&format!("the number of a {thing}"))),
        }
    }

    pub fn weight(self, numbers: &mut Numbers) -> Result<Bounds> {
        numbers.bounds(self.text).ok_or_else(|| self.expected("a probability or a rate"))
    }

    /// Reads a reward or an exit rate. Storm writes those of a model with intervals as intervals of one point.
    pub fn quantity(self, numbers: &mut Numbers) -> Result<ExprId> {
        match numbers.bounds(self.text) {
            Some([lower, upper]) if lower == upper => Ok(lower),
            Some(_) => Err(Error::new(Code::Unsupported, "only a probability may be an interval").at(self.span())),
            None => Err(self.expected("a number")),
        }
    }
}
