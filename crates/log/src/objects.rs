//! Logs in JSON Lines, which have an object on each line.

use std::borrow::Cow;
use std::fmt;

use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::cells::Cells;
use crate::fault::{Fault, quoted};
use crate::names::{Names, Role};
use crate::row::Kind;

/// Text that is borrowed from the line, unless it has escapes.
#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// The entries of an object. Values stay text, so that a number keeps all its digits.
struct Entries<'a>(Vec<(Text<'a>, &'a RawValue)>);

impl<'de> Deserialize<'de> for Entries<'de> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_map(Entries(Vec::with_capacity(16)))
    }
}

impl<'de> Visitor<'de> for Entries<'de> {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(entry) = map.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}

fn parse<'a, T: Deserialize<'a>>(json: &'a str) -> Result<T, Fault> {
    serde_json::from_str(json).map_err(|error| {
        let text = error.to_string();
        let cause = text.rsplit_once(" at line ").map_or(&*text, |(cause, _)| cause);
        let cause: String = cause.chars().take(120).collect();
        Fault::new(format!("this is no row in JSON: {cause}")).with_help("write one whole object on each line")
    })
}

/// Whether a line holds no row. Brackets are allowed, so that a list with an object on each line is a log too.
pub fn is_remark(line: &str) -> bool {
    matches!(line, "" | "[" | "]") || ["//", "#", "```"].iter().any(|start| line.starts_with(start))
}

/// Reads one row.
pub struct Object<'a, 's> {
    pub names: &'a Names,
    pub cells: &'a mut Cells<'s>,
    /// Gets the keys that mean nothing.
    pub ignored: &'a mut Vec<String>,
    /// Whether one of the keys tells of a state or an action.
    pub shows_states: bool,
}

impl Object<'_, '_> {
    pub fn read(&mut self, line: &str) -> Result<(), Fault> {
        for (Text(key), value) in parse::<Entries>(line.trim_end_matches(','))?.0 {
            let value = value.get();
            match &*key {
                // These two are as in the steps of a witness.
                "state" if value.starts_with('{') => {
                    parse::<Entries>(value)?
                        .0
                        .into_iter()
                        .try_for_each(|(Text(key), it)| self.entry(&key, it.get()))?;
                }
                "features" if value.starts_with('[') && self.names.exactly("features[0]").is_none() => {
                    self.features(parse(value)?)?;
                }
                _ => self.entry(&key, value)?,
            }
        }
        Ok(())
    }

    fn entry(&mut self, key: &str, value: &str) -> Result<(), Fault> {
        let Some(role) = self.names.find(key)? else {
            if value.starts_with('[') && self.names.find(&format!("{key}[0]"))?.is_some() {
                let mut elements = parse::<Vec<&RawValue>>(value)?.into_iter().enumerate();
                return elements.try_for_each(|(index, element)| self.entry(&format!("{key}[{index}]"), element.get()));
            }
            self.ignored.push(key.to_owned());
            return Ok(());
        };
        if matches!(role, Role::Value(index) if self.cells.row.values[index].is_some()) {
            return Err(Fault::new(format!("this row has two values for {}", quoted(key))));
        }
        self.shows_states |= matches!(role, Role::Value(_) | Role::Action);
        match value {
            "null" => self.cells.set(role, ""),
            _ if value.starts_with('"') => self.cells.set(role, parse::<Text>(value)?.0.trim()),
            _ => self.cells.set(role, value),
        }
    }

    /// All features but the `active` ones are off.
    fn features(&mut self, active: Vec<Text>) -> Result<(), Fault> {
        let columns = &self.cells.schema.columns;
        for (column, value) in columns.iter().zip(&mut self.cells.row.values) {
            if column.kind == Kind::Feature {
                *value = Some(0);
            }
        }
        for Text(name) in active {
            match self.names.find(&name)? {
                Some(Role::Value(index)) if columns[index].kind == Kind::Feature => {
                    self.cells.row.values[index] = Some(1);
                }
                _ => return Err(Fault::new(format!("the model has no feature {}", quoted(&name)))),
            }
        }
        self.shows_states = true;
        Ok(())
    }
}
