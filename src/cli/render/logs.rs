//! Estimates and the answers of a monitor, for people.

use adaptcheck_check::{
    Conformance, Estimate, LogReport, Number, Outlook, PropertyResult, Report, Request, RowAnswer, Value,
};

use super::results::{number, print_remarks, value};
use super::terminal::{self, BAD, BOLD, DIM, GOOD, UNSURE, counted, plain, styled, table};

/// The digits of an interval's ends.
const DIGITS: i32 = 4;

pub fn print_estimates(LogReport { report, estimates, .. }: &LogReport, request: Option<&Request>) {
    let Some(first) = estimates.values().next() else { return };
    let level = format!("{}% confidence", number(100.0 * first.level));
    let method = if first.sequential { ", from sequential intervals" } else { "" };
    let row = |(name, estimate): (&String, &Estimate)| {
        let most_likely = estimate.value.map_or_else(|| styled(UNSURE, "unknown"), |it| styled(BOLD, number(it.0)));
        let observations = styled(DIM, counted(estimate.observations, "observation"));
        vec![styled(BOLD, name), most_likely, span(estimate.lower, estimate.upper), observations]
    };
    terminal::print(&format!("With {level}{method}:\n\n{}", table(&estimates.iter().map(row).collect::<Vec<_>>(), 0)));
    let rows: Vec<_> = report.results.iter().enumerate().map(|(index, result)| result_row(index, result)).collect();
    if !rows.is_empty() {
        terminal::print(&format!("\n{}", table(&rows, 0)));
    }
    print_remarks(report, request);
}

fn result_row(index: usize, result: &PropertyResult) -> Vec<String> {
    let range = result.confidence.as_ref().map(|range| span(range.lower, range.upper));
    let weightiest = result.influence.first().filter(|first| result.influence.len() > 1 && first.spread.0 > 0.0);
    let advice = weightiest.map(|first| styled(DIM, format_args!("{} matters most", first.constant)));
    let is_withheld = result.is_unsettled() && result.lower.is_none() && result.confidence.is_some();
    let name = result.name.as_ref().map(|name| styled(BOLD, name)).unwrap_or_default();
    let shown = if is_withheld { styled(UNSURE, "unknown") } else { value(result) };
    vec![
        styled(DIM, index + 1),
        name,
        plain(&result.property),
        shown,
        range.unwrap_or_default(),
        advice.unwrap_or_default(),
    ]
}

/// An interval, rounded outwards. It has more digits if its ends would otherwise look alike.
fn span(Number(lower): Number, Number(upper): Number) -> String {
    let magnitude = |value: f64| value.abs().log10().floor() as i32;
    let shared = if upper > lower && upper.is_finite() { magnitude(upper) - magnitude(upper - lower) } else { 0 };
    let digits = (shared + 2).clamp(DIGITS, 8);
    let outwards = |end: f64, side: f64| {
        let rounded = |value: f64| format!("{value:.places$e}", places = digits as usize - 1).parse().unwrap_or(value);
        let is_inside = (rounded(end) - end) * side < 0.0;
        Number(rounded(if is_inside { end + side * 10_f64.powi(magnitude(end) + 1 - digits) } else { end }))
    };
    format!("{} to {}", outwards(lower, -1.0), outwards(upper, 1.0))
}

/// The properties, in the order of their values in each line.
pub fn legend(report: &Report) -> String {
    let row = |(index, result): (usize, &PropertyResult)| vec![styled(DIM, index + 1), plain(&result.property)];
    let rows: Vec<_> = report.results.iter().enumerate().map(row).collect();
    if rows.is_empty() { String::new() } else { table(&rows, 0) + "\n" }
}

pub fn answer(answer: &RowAnswer) -> String {
    let mut cells = vec![styled(DIM, format_args!("line {}", answer.line))];
    match &answer.reason {
        Some(reason) => cells.push(format!("{} {}", styled(BAD, "does not conform:"), plain(reason))),
        None => {
            cells.push(styled(GOOD, "ok"));
            cells.extend(answer.results.iter().map(outlook));
            cells.extend(answer.zones.iter().flatten().map(|zone| styled(DIM, format_args!("#{zone}"))));
        }
    }
    cells.join("  ") + "\n"
}

fn outlook(Outlook { value: own, lower, upper, range, .. }: &Outlook) -> String {
    if matches!(own, Some(Value::Bool(_))) && range.is_some() {
        return styled(UNSURE, "true or false");
    }
    value(&PropertyResult {
        value: own.clone(),
        lower: *lower,
        upper: *upper,
        range: *range,
        ..PropertyResult::default()
    })
}

pub fn conformance(Conformance { rows, runs, violations, .. }: &Conformance) -> String {
    let verdict = match violations {
        0 => styled(GOOD, "all conform"),
        1 => styled(BAD, "1 run does not conform"),
        _ => styled(BAD, format_args!("{} do not conform", counted(*violations, "run"))),
    };
    format!("\n{} in {}: {verdict}\n", counted(*rows, "row"), counted(*runs, "run"))
}
