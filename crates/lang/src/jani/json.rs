//! JSON in which every value knows its place in the file.

use std::sync::Arc;

use adaptcheck_model::{Code, Error, Result, Span};

use crate::syntax::{Name, nearest};

#[derive(Debug)]
pub struct Json {
    pub kind: Kind,
    /// For an array or an object, its opening bracket.
    pub span: Span,
}

#[derive(Debug)]
pub enum Kind {
    Null,
    Bool(bool),
    /// As it was written, since a decimal stands for its exact value.
    Number(Arc<str>),
    String(Arc<str>),
    Array(Box<[Json]>),
    Object(Box<[(Name, Json)]>),
}

impl Json {
    /// The error for a value that is not what the format wants here.
    pub fn expected(&self, wanted: &str) -> Error {
        let found = match &self.kind {
            Kind::Null => "`null`",
            Kind::Bool(_) => "a boolean",
            Kind::Number(_) => "a number",
            Kind::String(_) => "a string",
            Kind::Array(_) => "an array",
            Kind::Object(_) => "an object",
        };
        Error::new(Code::Syntax, format!("expected {wanted}, but found {found}")).at(self.span)
    }

    /// The members of an object. Other values have none.
    pub fn members(&self) -> &[(Name, Json)] {
        if let Kind::Object(members) = &self.kind { members } else { &[] }
    }

    /// An optional member. Some tools write `null` for one that is absent.
    pub fn get(&self, key: &str) -> Option<&Json> {
        let (_, value) = self.members().iter().find(|(name, _)| &*name.text == key)?;
        (!value.is_null()).then_some(value)
    }

    pub fn member(&self, key: &str) -> Result<&Json> {
        self.get(key).ok_or_else(|| self.lacks(key))
    }

    fn lacks(&self, key: &str) -> Error {
        if !matches!(self.kind, Kind::Object(_)) {
            return self.expected(&format!("an object with \"{key}\""));
        }
        let error = Error::new(Code::Syntax, format!("this object has no \"{key}\"")).at(self.span);
        match nearest(key, self.members().iter().map(|(name, _)| &*name.text)) {
            Some(written) if written != key => error.with_help(format!("is \"{written}\" meant to be that?")),
            _ => error,
        }
    }

    pub fn is_null(&self) -> bool {
        matches!(self.kind, Kind::Null)
    }

    pub fn as_str(&self) -> Option<&str> {
        if let Kind::String(text) = &self.kind { Some(text) } else { None }
    }

    pub fn string(&self) -> Result<&str> {
        self.as_str().ok_or_else(|| self.expected("a string"))
    }

    pub fn name(&self) -> Result<Name> {
        Ok(Name { text: self.string()?.into(), span: self.span })
    }

    pub fn array(&self) -> Result<&[Json]> {
        if let Kind::Array(elements) = &self.kind { Ok(elements) } else { Err(self.expected("an array")) }
    }

    /// The elements of a member that is an array, and empty if it is left out.
    pub fn list(&self, key: &str) -> Result<&[Json]> {
        self.get(key).map_or(Ok(&[]), Self::array)
    }

    /// A member that is a boolean, and false if it is left out.
    pub fn flag(&self, key: &str) -> Result<bool> {
        match self.get(key) {
            None => Ok(false),
            Some(&Self { kind: Kind::Bool(truth), .. }) => Ok(truth),
            Some(other) => Err(other.expected("`true` or `false`")),
        }
    }

    pub fn integer(&self) -> Result<i64> {
        let parsed = if let Kind::Number(text) = &self.kind { text.parse().ok() } else { None };
        parsed.ok_or_else(|| self.expected("an integer"))
    }

    /// The expression in a member of the form `{"exp": …}`, as guards, rates and probabilities are.
    pub fn wrapped(&self, key: &str) -> Result<Option<&Json>> {
        self.get(key).map(|wrapper| wrapper.member("exp")).transpose()
    }

    /// The operator of an expression, and empty if it has none.
    pub fn op(&self) -> &str {
        self.get("op").and_then(Self::as_str).unwrap_or_default()
    }

    /// Calls `visit` on this value and on all inside it, but for comments.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Json)) {
        let mut open = vec![self];
        while let Some(json) = open.pop() {
            visit(json);
            if let Kind::Array(elements) = &json.kind {
                open.extend(elements);
            }
            open.extend(json.members().iter().filter(|(key, _)| &*key.text != "comment").map(|(_, value)| value));
        }
    }
}
