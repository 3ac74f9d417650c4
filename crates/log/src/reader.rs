//! Tells a log's format from its first lines, and returns its rows one by one.

use std::io::Read;

use crate::cells::Cells;
use crate::fault::{Fault, quoted};
use crate::lines::{Lines, MAX_ROW_BYTES};
use crate::names::Names;
use crate::objects::{self, Object};
use crate::row::{Row, Schema};
use crate::table::{Opening, Table};

/// The search for a header ends after so many lines of text, or after so many that look like rows.
const MAX_TITLE_LINES: usize = 100;
const MAX_DATA_LINES: usize = 2;
/// How many of the model's names a message lists.
const LISTED_NAMES: usize = 8;

enum Format {
    Unknown,
    Csv(Box<Table>),
    Json,
}

pub struct Reader<'s, R> {
    lines: Lines<R>,
    names: Names,
    format: Format,
    cells: Cells<'s>,
    /// The line and the names of the first columns that mean nothing to the model, until they are taken.
    ignored: Option<(u64, Vec<String>)>,
    has_ignored: bool,
}

impl<'s, R: Read> Reader<'s, R> {
    pub fn new(input: R, schema: &'s Schema) -> Self {
        Self {
            lines: Lines::new(input),
            names: Names::new(schema),
            format: Format::Unknown,
            cells: Cells::new(schema),
            ignored: None,
            has_ignored: false,
        }
    }

    /// Goes on to the next row, if there is one. `before_waiting` is called before each read of the input.
    pub fn advance(&mut self, before_waiting: &mut dyn FnMut()) -> Result<bool, Fault> {
        let has_row = match self.format {
            Format::Unknown => self.first_row(before_waiting),
            Format::Csv(_) => self.csv_row(before_waiting),
            Format::Json => self.json_row(before_waiting),
        };
        has_row.map_err(|fault| fault.at(self.lines.number))
    }

    pub fn row(&self) -> &Row {
        &self.cells.row
    }

    /// The columns that are ignored, with the line that names them. A log has this once at most.
    pub fn take_ignored(&mut self) -> Option<(u64, Vec<String>)> {
        self.ignored.take()
    }

    fn note_ignored(&mut self, names: Vec<String>) {
        if !names.is_empty() && !std::mem::replace(&mut self.has_ignored, true) {
            self.ignored = Some((self.lines.number, names));
        }
    }

    fn first_row(&mut self, before_waiting: &mut dyn FnMut()) -> Result<bool, Fault> {
        // The line that is most likely meant as the header: the last before the rows.
        let mut likely = None;
        let mut titles = 0;
        let mut rows = 0;
        while titles < MAX_TITLE_LINES && rows <= MAX_DATA_LINES && self.lines.advance(before_waiting)? {
            let line = self.lines.text.trim();
            if line.starts_with('{') || line.starts_with("[{") {
                self.format = Format::Json;
                if !self.read_object()? {
                    return Err(self.without_names("no key of this object names a variable or the action"));
                }
                return Ok(true);
            }
            if line.is_empty() {
                continue;
            }
            match Table::open(&self.lines.text, &self.names)? {
                Opening::Header(table) => {
                    self.note_ignored(table.ignored());
                    self.cells.numbers.separator = Some(table.separator());
                    self.format = Format::Csv(table);
                    return self.csv_row(before_waiting);
                }
                Opening::Data => rows += 1,
                Opening::Title => titles += 1,
            }
            if likely.is_none() || (rows == 0 && titles <= MAX_DATA_LINES) {
                likely = Some((self.lines.number, quoted(line)));
            }
        }
        let Some((line, text)) = likely else { return Ok(false) };
        Err(self.without_names(&format!("the log has no header: {text} names no variable, and no action")).at(line))
    }

    fn without_names(&self, message: &str) -> Fault {
        let columns = &self.cells.schema.columns;
        let names: Vec<_> = columns.iter().take(LISTED_NAMES).map(|column| column.name.as_str()).collect();
        let more = if columns.len() > LISTED_NAMES { ", …" } else { "" };
        Fault::new(message)
            .with_help(format!("a log of this model may show run, action, time, {}{more}", names.join(", ")))
    }

    fn csv_row(&mut self, before_waiting: &mut dyn FnMut()) -> Result<bool, Fault> {
        let Self { lines, format: Format::Csv(table), cells, .. } = self else { return Ok(false) };
        while lines.advance(before_waiting)? {
            if table.is_remark(&lines.text) {
                continue;
            }
            let first_line = lines.number;
            let mut is_complete = table.splitter.feed(&lines.text);
            while !is_complete {
                if table.splitter.length > MAX_ROW_BYTES || !lines.advance(before_waiting)? {
                    return Err(Fault::new("a quote in this row is never closed").at(first_line));
                }
                is_complete = table.splitter.feed(&lines.text);
            }
            if table.read(first_line, cells).map_err(|fault| fault.at(first_line))? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn json_row(&mut self, before_waiting: &mut dyn FnMut()) -> Result<bool, Fault> {
        while self.lines.advance(before_waiting)? {
            if !objects::is_remark(self.lines.text.trim()) {
                self.read_object()?;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Reads the current line, and returns whether it tells of a state or an action.
    fn read_object(&mut self) -> Result<bool, Fault> {
        let mut ignored = Vec::new();
        self.cells.begin(self.lines.number);
        let mut object =
            Object { names: &self.names, cells: &mut self.cells, ignored: &mut ignored, shows_states: false };
        object.read(self.lines.text.trim())?;
        let shows_states = object.shows_states;
        self.note_ignored(ignored);
        Ok(shows_states)
    }
}
