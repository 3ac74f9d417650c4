//! The results of a sweep as CSV: a row for each point and property, and for each configuration of a family.

use crate::constant::is_decimal;
use crate::{Configuration, Constant, Constants, Diagnostic, PropertyResult, Report, Value};

const COLUMNS: [&str; 9] =
    ["property", "value", "lower", "upper", "name", "configuration", "states", "error", "seconds"];

/// The first line, for a sweep over these constants.
pub fn header(constants: &[String]) -> String {
    // A reader that finds columns by name must not lose one.
    let column =
        |name: &String| if COLUMNS.contains(&name.as_str()) { text(&format!("constant.{name}")) } else { text(name) };
    line(constants.iter().map(column).chain(COLUMNS.map(str::to_owned)))
}

/// The lines for one point, under the [`header`] for the same `constants`. A point that failed, or has no property,
/// gets a single line.
pub fn rows(constants: &[String], point: &Constants, outcome: &Result<Report, Diagnostic>) -> String {
    let constant_cells: Vec<String> = constants.iter().map(|name| constant_cell(point.get(name))).collect();
    let states = outcome.as_ref().ok().map(|report| report.model.states);
    let row = |result: &PropertyResult, configuration: Option<&Configuration>| {
        line(constant_cells.iter().cloned().chain(result_cells(result, configuration, states)))
    };
    let results = outcome.as_ref().map_or(&[][..], |report| &report.results);
    if results.is_empty() {
        let error = outcome.as_ref().err().cloned();
        return row(&PropertyResult { error, ..PropertyResult::default() }, None);
    }
    let mut lines = String::new();
    for result in results {
        match &result.configurations {
            Some(family) if family.len() > 1 => lines.extend(family.iter().map(|member| row(result, Some(member)))),
            _ => lines += &row(result, None),
        }
    }
    lines
}

pub(crate) fn constant_cell(constant: Option<&Constant>) -> String {
    match constant {
        // A long decimal is a number, and its minus sign begins no formula.
        Some(Constant::Text(expression)) if !is_decimal(expression) => text(expression),
        other => or_empty(other),
    }
}

/// The cells under `COLUMNS`.
fn result_cells(result: &PropertyResult, configuration: Option<&Configuration>, states: Option<u64>) -> [String; 9] {
    let (value, lower, upper) = match configuration {
        Some(configuration) => (Some(&configuration.value), configuration.lower, configuration.upper),
        None => (result.value.as_ref(), result.lower, result.upper),
    };
    [
        text(&result.property),
        or_empty(value.filter(|value| **value != Value::Null)),
        or_empty(lower),
        or_empty(upper),
        text(&or_empty(result.name.as_ref())),
        text(&or_empty(configuration)),
        or_empty(states),
        text(&or_empty(result.error.as_ref())),
        format!("{:.6}", result.seconds),
    ]
}

pub(crate) fn or_empty(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

pub(crate) fn line(cells: impl Iterator<Item = String>) -> String {
    cells.collect::<Vec<_>>().join(",") + "\r\n"
}

/// A cell that a spreadsheet shows as text, and never runs as a formula.
pub(crate) fn text(text: &str) -> String {
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r', '\n']);
    let text = if is_formula { format!("'{text}") } else { text.to_owned() };
    if text.contains([',', ';', '"', '\t', '\r', '\n']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_cannot_become_a_formula_or_another_cell() {
        let names = ["a".to_owned(), "value".to_owned()];
        let point =
            [("a".to_owned(), Constant::Text("=1+\"x\",2".to_owned())), ("value".to_owned(), Constant::Int(-3))];
        let failed = Err(Diagnostic::new("syntax", " @cmd"));
        assert!(header(&names).starts_with("a,constant.value,property,value,"));
        assert_eq!(rows(&names, &point.into(), &failed), "\"'=1+\"\"x\"\",2\",-3,,,,,,,,' @cmd,0.000000\r\n");
    }

    #[test]
    fn a_long_decimal_stays_a_number() {
        let cells = ["-0.1000000000000000000000001", "-1/3", "-inf"].map(|value| constant_cell(Some(&value.into())));
        assert_eq!(cells, ["-0.1000000000000000000000001", "'-1/3", "'-inf"]);
    }
}
