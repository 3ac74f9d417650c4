//! The answer of a search for people: what was searched, and a row for each design of the front.

use adaptcheck_check::search::{Design, Failure, SearchReport};
use adaptcheck_check::{Diagnostic, Request};
use indicatif::HumanCount;

use crate::cli::render::terminal::{self, BOLD, DIM, counted, plain, styled, table};
use crate::cli::render::{self, print_warning};

/// Of a longer front, this many designs are shown, spread evenly from one end to the other.
const ROWS: usize = 40;

/// `request` has the text for the excerpt of a failure.
pub fn print(report: &SearchReport, request: &Request) {
    terminal::print(&format!("{}\n{}\n", effort(report), styled(BOLD, conclusion(report))));
    if let Some(first) = report.designs.first() {
        terminal::print(&format!("\n{}\n{}", legend(report, first), rows(report, first)));
    }
    if report.designs.len() > ROWS {
        let rest = format_args!("… and {} between these; see --csv", report.designs.len() - ROWS);
        terminal::print(&format!("{}\n", styled(DIM, rest)));
    }
    if let Some(Failure { constants, error }) = &report.failure {
        let design: Vec<_> = constants.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let message = format!("the first design to fail was {}: {}", design.join(","), error.message);
        terminal::print("\n");
        print_warning(&Diagnostic { message, ..error.clone() }, Some(request));
    }
}

fn effort(report: &SearchReport) -> String {
    let space = match report.space.as_deref().map(|digits| (digits, digits.parse())) {
        None => "A continuous space".to_owned(),
        Some((_, Ok(count))) => counted(count, "design"),
        Some((digits, Err(_))) => format!("{}.{}e{} designs", &digits[..1], &digits[1..3], digits.len() - 1),
    };
    let mut counts = vec![format!("{} checked", HumanCount(report.evaluated))];
    counts.extend((report.failed > 0).then(|| format!("{} failed", HumanCount(report.failed))));
    counts.extend((report.bounded > 0).then(|| format!("{} families bounded", HumanCount(report.bounded))));
    format!("{space}, by {}: {}", report.method.name(), counts.join(", "))
}

fn conclusion(report: &SearchReport) -> String {
    let front = counted(report.designs.len() as u64, "design");
    match (report.designs.is_empty(), report.objectives.len(), report.complete) {
        (true, _, true) => "No design is feasible.".to_owned(),
        (true, _, false) => "No feasible design was found, but there may be one.".to_owned(),
        (false, 0, _) => "This design is feasible.".to_owned(),
        (false, 1, true) => "This design is proved to be optimal.".to_owned(),
        (false, 1, false) => "This is the best design found. There may be better ones.".to_owned(),
        (false, _, true) => format!("The Pareto front has {front}, and is proved to be complete."),
        (false, _, false) => format!("The best front found has {front}. There may be better ones."),
    }
}

/// The number of each property, with its direction if it is an objective.
fn legend(report: &SearchReport, design: &Design) -> String {
    let mut objectives = report.objectives.iter().peekable();
    let mut rows = Vec::new();
    for (number, result) in (1..).zip(&design.results) {
        let objective = objectives.next_if(|objective| objective.property == result.property);
        let direction = objective.map_or("", |objective| objective.direction.name());
        rows.push(vec![styled(BOLD, format_args!("#{number}")), direction.to_owned(), plain(&result.property)]);
    }
    table(&rows, 0)
}

fn rows(report: &SearchReport, first: &Design) -> String {
    let numbers = (1..=first.results.len()).map(|number| format!("#{number}"));
    let mut rows = vec![numbers.chain(report.variables.iter().cloned()).map(|title| styled(BOLD, title)).collect()];
    let count = report.designs.len();
    for row in 0..count.min(ROWS) {
        let design = &report.designs[if count > ROWS { row * (count - 1) / (ROWS - 1) } else { row }];
        let settings = report.variables.iter().map(|name| plain(&design.constants[name].to_string()));
        rows.push(design.results.iter().map(render::value).chain(settings).collect());
    }
    table(&rows, 0)
}
