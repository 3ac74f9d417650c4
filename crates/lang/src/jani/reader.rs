//! Reads JSON as RFC 8259 defines it.

use std::sync::Arc;

use adaptcheck_model::{Code, Error, FileId, Result, Span};
use rustc_hash::FxHashSet;

use super::json::{Json, Kind};
use crate::syntax::Name;

/// Generators nest a long conjunction to the left, so this is more than the depth of an expression may be.
const MAX_NESTING: u32 = 50_000;

/// Members are found by a linear search, and no object of JANI has a tenth as many.
const MAX_MEMBERS: usize = 200;

pub fn read(file: FileId, text: &str) -> Result<Json> {
    let mut reader = Reader { file, text, at: 0, depth: 0, strings: FxHashSet::default() };
    let json = reader.value()?;
    if reader.next().is_some() { Err(reader.expected("the end of the file")) } else { Ok(json) }
}

struct Reader<'a> {
    file: FileId,
    text: &'a str,
    at: usize,
    depth: u32,
    /// A model repeats a few names very often, so equal strings share their memory.
    strings: FxHashSet<Arc<str>>,
}

impl Reader<'_> {
    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    /// The first byte of the next token.
    fn next(&mut self) -> Option<u8> {
        while let Some(b' ' | b'\n' | b'\t') = self.peek() {
            self.at += 1;
        }
        self.peek()
    }

    fn eat(&mut self, sign: u8) -> bool {
        let is_there = self.next() == Some(sign);
        self.at += usize::from(is_there);
        is_there
    }

    fn span(&self, start: usize, end: usize) -> Span {
        Span { file: self.file, start: start as u32, end: end as u32 }
    }

    #[cold]
    fn expected(&self, wanted: &str) -> Error {
        let found = self.text[self.at..].chars().next();
        let described = match found {
            None => "the end of the file".to_owned(),
            Some('\n') => "the end of the line".to_owned(),
            Some(sign) if sign.is_control() => format!("the character U+{:04X}", u32::from(sign)),
            Some(sign) => format!("`{sign}`"),
        };
        let span = self.span(self.at, self.at + found.map_or(0, char::len_utf8));
        let error = Error::new(Code::Syntax, format!("expected {wanted}, but found {described}")).at(span);
        match found {
            Some('/' | '#') => error.with_help("JSON has no comments, but most objects of JANI may have a \"comment\""),
            Some('\'') => error.with_help("JSON writes strings in double quotes"),
            _ => error,
        }
    }

    fn shared(&mut self, text: &str) -> Arc<str> {
        if let Some(known) = self.strings.get(text) {
            return known.clone();
        }
        let new = Arc::<str>::from(text);
        self.strings.insert(new.clone());
        new
    }

    fn value(&mut self) -> Result<Json> {
        let first = self.next();
        let start = self.at;
        let kind = match first {
            Some(bracket @ (b'{' | b'[')) => {
                let span = self.span(start, start + 1);
                if self.depth == MAX_NESTING {
                    return Err(too_nested(span));
                }
                self.at += 1;
                self.depth += 1;
                let kind = if bracket == b'{' { self.object() } else { self.array() }?;
                self.depth -= 1;
                return Ok(Json { kind, span });
            }
            Some(b'"') => Kind::String(self.string()?),
            Some(b'-' | b'0'..=b'9') => Kind::Number(self.number()?),
            _ => self.word()?,
        };
        Ok(Json { kind, span: self.span(start, self.at) })
    }

    fn word(&mut self) -> Result<Kind> {
        for (word, kind) in [("true", Kind::Bool(true)), ("false", Kind::Bool(false)), ("null", Kind::Null)] {
            if self.text[self.at..].starts_with(word) {
                self.at += word.len();
                return Ok(kind);
            }
        }
        Err(self.expected("a value of JSON"))
    }

    fn array(&mut self) -> Result<Kind> {
        let mut elements = Vec::new();
        while !self.eat(b']') {
            if !elements.is_empty() && !self.eat(b',') {
                return Err(self.expected("`,` or `]`"));
            }
            elements.push(self.value()?);
        }
        Ok(Kind::Array(elements.into()))
    }

    fn object(&mut self) -> Result<Kind> {
        let mut members = Vec::new();
        while !self.eat(b'}') {
            if !members.is_empty() && !self.eat(b',') {
                return Err(self.expected("`,` or `}`"));
            }
            let key = self.key(&members)?;
            members.push((key, self.value()?));
        }
        Ok(Kind::Object(members.into()))
    }

    /// A key with its colon. It must differ from those of the `earlier` members.
    fn key(&mut self, earlier: &[(Name, Json)]) -> Result<Name> {
        if self.next() != Some(b'"') {
            return Err(self.expected("a key in double quotes"));
        }
        let start = self.at;
        let key = Name { text: self.string()?, span: self.span(start, self.at) };
        if earlier.iter().any(|(known, _)| Arc::ptr_eq(&known.text, &key.text)) {
            return Err(Error::new(Code::DuplicateName, format!("this object has \"{}\" twice", key.text)).at(key.span));
        }
        if earlier.len() == MAX_MEMBERS {
            let message = format!("this object has more than {MAX_MEMBERS} members");
            return Err(Error::new(Code::TooComplex, message).at(key.span));
        }
        if self.eat(b':') { Ok(key) } else { Err(self.expected("`:`")) }
    }

    fn number(&mut self) -> Result<Arc<str>> {
        let start = self.at;
        self.at += usize::from(self.peek() == Some(b'-'));
        self.digits()?;
        if self.peek() == Some(b'.') {
            self.at += 1;
            self.digits()?;
        }
        if let Some(b'e' | b'E') = self.peek() {
            self.at += 1;
            self.at += usize::from(matches!(self.peek(), Some(b'+' | b'-')));
            self.digits()?;
        }
        let text = self.text;
        Ok(self.shared(&text[start..self.at]))
    }

    fn digits(&mut self) -> Result<()> {
        let count = self.text[self.at..].bytes().take_while(u8::is_ascii_digit).count();
        self.at += count;
        if count == 0 { Err(self.expected("a digit")) } else { Ok(()) }
    }

    fn string(&mut self) -> Result<Arc<str>> {
        let text = self.text;
        let mut unescaped = String::new();
        self.at += 1;
        loop {
            let start = self.at;
            self.at += text[start..].bytes().take_while(|&byte| byte >= b' ' && byte != b'"' && byte != b'\\').count();
            let plain = &text[start..self.at];
            match self.peek() {
                Some(b'"') => {
                    self.at += 1;
                    return Ok(if unescaped.is_empty() {
                        self.shared(plain)
                    } else {
                        self.shared(&(unescaped + plain))
                    });
                }
                Some(b'\\') => {
                    unescaped.push_str(plain);
                    unescaped.push(self.escape()?);
                }
                _ => return Err(self.expected("the `\"` that ends the string")),
            }
        }
    }

    fn escape(&mut self) -> Result<char> {
        self.at += 1;
        let meant = match self.peek() {
            Some(sign @ (b'"' | b'\\' | b'/')) => sign.into(),
            Some(b'b') => '\x08',
            Some(b'f') => '\x0c',
            Some(b'n') => '\n',
            Some(b'r') => '\r',
            Some(b't') => '\t',
            Some(b'u') => return self.unicode(),
            _ => return Err(self.expected("an escape such as `\\n` or `\\u2227`")),
        };
        self.at += 1;
        Ok(meant)
    }

    /// A character as one code unit of UTF-16, or as a pair of surrogates.
    fn unicode(&mut self) -> Result<char> {
        let mut units = vec![self.code_unit()?];
        if (0xD800..0xDC00).contains(&units[0]) && self.text[self.at..].starts_with("\\u") {
            self.at += 1;
            units.push(self.code_unit()?);
        }
        Ok(char::decode_utf16(units).next().and_then(Result::ok).unwrap_or(char::REPLACEMENT_CHARACTER))
    }

    /// The four digits after a `u`.
    fn code_unit(&mut self) -> Result<u16> {
        self.at += 1;
        let digits = self.text.get(self.at..self.at + 4).filter(|it| it.bytes().all(|byte| byte.is_ascii_hexdigit()));
        let unit = digits.and_then(|digits| u16::from_str_radix(digits, 16).ok());
        let unit = unit.ok_or_else(|| self.expected("four hexadecimal digits"))?;
        self.at += 4;
        Ok(unit)
    }
}

#[cold]
fn too_nested(span: Span) -> Error {
    Error::new(Code::TooComplex, format!("this is nested more than {MAX_NESTING} levels deep")).at(span)
}
