//! Logs in CSV: finding the header with its separator, and splitting the rows below it.

use csv_core::{ReadRecordResult, ReaderBuilder, Terminator};

use crate::cells::Cells;
use crate::fault::{Fault, quoted};
use crate::names::{Names, Role};
use crate::number::is_number;

/// Of those that split a header equally well, the first is taken.
const SEPARATORS: [u8; 4] = *b",;\t|";

/// Splits lines into cells. A quoted cell may go on over several lines.
pub struct Splitter {
    separator: u8,
    parser: csv_core::Reader,
    /// The cells of the record so far, without their quotes, in the first `length` bytes.
    bytes: Vec<u8>,
    pub length: usize,
    /// Where each of the first `count` cells ends.
    ends: Vec<usize>,
    count: usize,
    is_complete: bool,
}

impl Splitter {
    fn new(separator: u8) -> Self {
        let parser = ReaderBuilder::new().delimiter(separator).terminator(Terminator::Any(b'\n')).build();
        Self { separator, parser, bytes: vec![0; 256], length: 0, ends: vec![0; 16], count: 0, is_complete: true }
    }

    /// Takes a line, and returns whether it completes a record. The first line of a record must not be empty.
    pub fn feed(&mut self, line: &str) -> bool {
        if std::mem::take(&mut self.is_complete) {
            self.length = 0;
            self.count = 0;
        }
        for mut input in [line.as_bytes(), b"\n"] {
            while !input.is_empty() {
                let (result, read, written, ended) =
                    self.parser.read_record(input, &mut self.bytes[self.length..], &mut self.ends[self.count..]);
                input = &input[read..];
                self.length += written;
                self.count += ended;
                match result {
                    ReadRecordResult::OutputFull => self.bytes.resize(2 * self.bytes.len(), 0),
                    ReadRecordResult::OutputEndsFull => self.ends.resize(2 * self.ends.len(), 0),
                    ReadRecordResult::Record => self.is_complete = true,
                    ReadRecordResult::InputEmpty | ReadRecordResult::End => {}
                }
            }
        }
        self.is_complete
    }

    fn cells(&self) -> impl Iterator<Item = &str> + Clone {
        // Only ASCII signs were taken out of the text, so it is still UTF-8, and so is each cell.
        let text = str::from_utf8(&self.bytes[..self.length]).unwrap_or_default();
        self.ends[..self.count].iter().scan(0, move |start, &end| {
            let cell = text.get(std::mem::replace(start, end)..end).unwrap_or_default().trim();
            // The parser leaves the quotes of a cell that begins with a space.
            Some(cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(cell, str::trim))
        })
    }
}

/// What a line above the rows turns out to be.
pub enum Opening {
    Header(Box<Table>),
    /// It looks like a row, so the header may be missing.
    Data,
    Title,
}

pub struct Table {
    pub splitter: Splitter,
    header: Vec<String>,
    roles: Vec<Option<Role>>,
}

impl Table {
    /// A header names a column of the model or the action. Its separator is the one under which it names the most.
    pub fn open(line: &str, names: &Names) -> Result<Opening, Fault> {
        let mut opening = Opening::Title;
        let mut best = (0, 0);
        for separator in SEPARATORS {
            let mut splitter = Splitter::new(separator);
            let uncommented = line.strip_prefix("# ").unwrap_or(line);
            if uncommented.is_empty() || !splitter.feed(uncommented) {
                continue;
            }
            let header: Vec<String> = splitter.cells().map(str::to_owned).collect();
            let filled = header.iter().filter(|cell| !cell.is_empty()).count();
            let values = header.iter().filter(|cell| is_value(cell)).count();
            let roles = roles_of(&header, names)?;
            let known = roles.iter().flatten().count();
            let shows_states = roles.iter().flatten().any(|role| matches!(role, Role::Value(_) | Role::Action));
            // A line such as `x,5` is a note on the log.
            if shows_states && known > values && (known, header.len()) > best {
                best = (known, header.len());
                opening = Opening::Header(Box::new(Self { splitter, header, roles }));
            } else if known == 0 && 2 * values > filled && best.0 == 0 {
                opening = Opening::Data;
            }
        }
        Ok(opening)
    }

    pub fn separator(&self) -> u8 {
        self.splitter.separator
    }

    pub fn ignored(&self) -> Vec<String> {
        let columns = self.header.iter().zip(&self.roles);
        columns.filter(|(name, role)| role.is_none() && !name.is_empty()).map(|(name, _)| name.clone()).collect()
    }

    /// Whether a line that begins a record holds none. Only free text, such as the name of a run, may begin with `#`.
    pub fn is_remark(&self, line: &str) -> bool {
        let may_be_row = || {
            let separators = line.bytes().filter(|&byte| byte == self.separator()).count();
            matches!(self.roles[0], None | Some(Role::Run)) && separators + 1 >= self.header.len()
        };
        let is_comment = line.starts_with("# ") || line == "#" || line.starts_with("//");
        line.trim().is_empty() || line.starts_with("```") || (is_comment && !may_be_row())
    }

    /// Reads the record that the splitter has completed. False if it is empty or repeats the header.
    pub fn read(&self, line: u64, cells: &mut Cells) -> Result<bool, Fault> {
        let own = self.splitter.cells();
        if own.clone().all(str::is_empty) || own.clone().eq(&self.header) {
            return Ok(false);
        }
        let (count, expected) = (self.splitter.count, self.header.len());
        let lacks_cells = self.roles.iter().skip(count).any(Option::is_some);
        if lacks_cells || (count > expected && own.clone().skip(expected).any(|cell| !cell.is_empty())) {
            let fault = Fault::new(format!("the header has {expected} cells, but this row has {count}"));
            let help = "a cell that holds the separator, such as a decimal comma, needs quotes around it";
            return Err(if lacks_cells { fault } else { fault.with_help(help) });
        }
        cells.begin(line);
        for (text, role) in own.zip(&self.roles) {
            if let Some(role) = role {
                cells.set(*role, text)?;
            }
        }
        Ok(true)
    }
}

fn is_value(cell: &str) -> bool {
    is_number(cell) || ["true", "false"].iter().any(|word| word.eq_ignore_ascii_case(cell))
}

/// A name that is spelled as in the model goes before one that is only like it.
fn roles_of(header: &[String], names: &Names) -> Result<Vec<Option<Role>>, Fault> {
    let exact: rustc_hash::FxHashSet<_> = header.iter().filter_map(|name| names.exactly(name)).collect();
    let mut first_names = rustc_hash::FxHashMap::default();
    let mut roles = Vec::new();
    for name in header {
        let role = names.exactly(name).or(names.find(name)?.filter(|role| !exact.contains(role)));
        if let Some(first) = role.and_then(|role| first_names.insert(role, name)) {
            return Err(Fault::new(format!("the columns {} and {} mean the same", quoted(first), quoted(name)))
                .with_help("remove one, or write `@run`, `@action` or `@time` beside a variable of that name"));
        }
        roles.push(role);
    }
    Ok(roles)
}
