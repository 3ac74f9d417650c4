//! Reads the cells of a row into its values.

use crate::fault::{Fault, quoted};
use crate::names::Role;
use crate::number::{Numbers, ascii_form, scaled};
use crate::row::{Column, Kind, Row, Schema};
use crate::time::Clock;

/// What programs write where they have no value.
const MISSING: [&str; 6] = ["na", "n/a", "#n/a", "nan", "null", "none"];

pub struct Cells<'s> {
    pub schema: &'s Schema,
    pub numbers: Numbers,
    clock: Clock,
    /// The name of the current run.
    run: String,
    pub row: Row,
}

impl<'s> Cells<'s> {
    pub fn new(schema: &'s Schema) -> Self {
        let row = Row { values: vec![None; schema.columns.len()], ..Row::default() };
        Self { schema, numbers: Numbers::default(), clock: Clock::default(), run: String::new(), row }
    }

    /// Begins an empty row.
    pub fn begin(&mut self, line: u64) {
        let row = &mut self.row;
        row.starts_run = row.line == 0;
        row.line = line;
        row.shows_action = false;
        row.action.clear();
        row.time = None;
        row.values.fill(None);
    }

    pub fn set(&mut self, role: Role, text: &str) -> Result<(), Fault> {
        let is_missing = || text.is_empty() || MISSING.iter().any(|word| word.eq_ignore_ascii_case(text));
        match role {
            // A spreadsheet may name a run in its first row alone.
            Role::Run if text.is_empty() || text == self.run => {}
            Role::Run => {
                self.row.starts_run = true;
                text.clone_into(&mut self.run);
            }
            Role::Action => {
                self.row.shows_action = true;
                // A model writes an action in brackets.
                let bare = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text);
                bare.clone_into(&mut self.row.action);
            }
            Role::Time if !self.schema.has_time || is_missing() => {}
            Role::Time => self.row.time = Some(self.clock.read(&ascii_form(text), &mut self.numbers)?),
            Role::Value(index) => {
                let column = &self.schema.columns[index];
                self.row.values[index] = match self.value(&column.kind, &ascii_form(text))? {
                    None if !is_missing() => return Err(unreadable(column, text)),
                    value => value,
                };
            }
        }
        Ok(())
    }

    fn value(&mut self, kind: &Kind, text: &str) -> Result<Option<i64>, Fault> {
        match kind {
            &Kind::Int { low, high } => self.integer(text, low, high),
            Kind::Bool | Kind::Feature if text.eq_ignore_ascii_case("true") => Ok(Some(1)),
            Kind::Bool | Kind::Feature if text.eq_ignore_ascii_case("false") => Ok(Some(0)),
            Kind::Bool | Kind::Feature => Ok(self.integer(text, 0, 1)?.filter(|value| (0..=1).contains(value))),
            Kind::Word(words) => {
                let mut alike = (0..words.len()).filter(|&index| words[index].eq_ignore_ascii_case(text));
                let only = alike.next().filter(|_| alike.next().is_none());
                Ok(words.iter().position(|word| word == text).or(only).map(|index| index as i64))
            }
        }
    }

    fn integer(&mut self, text: &str, low: i64, high: i64) -> Result<Option<i64>, Fault> {
        if let Ok(value) = text.parse() {
            return Ok(Some(value));
        }
        let whole = |number: &str| i64::try_from(scaled(number, 0).filter(|&(_, is_exact)| is_exact)?.0).ok();
        let is_in_range = |number: &str| whole(number).is_some_and(|value| (low..=high).contains(&value));
        Ok(self.numbers.read(text, is_in_range)?.and_then(|number| whole(&number)))
    }
}

fn unreadable(column: &Column, text: &str) -> Fault {
    let expected = match &column.kind {
        Kind::Bool | Kind::Feature => "`true`, `false`, 1 or 0".to_owned(),
        Kind::Int { .. } => "a whole number".to_owned(),
        Kind::Word(words) => format!("one of {}", words.join(", ")),
    };
    Fault::new(format!("`{}` must be {expected}, but is {}", column.name, quoted(text)))
}
