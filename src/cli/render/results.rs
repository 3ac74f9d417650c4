//! A report for people: the model's size, a table of results, then what explains them.

use adaptcheck_check::{Engine, Listed, ModelSummary, Number, PropertyResult, Report, Request, Valuation, Value};

use super::diagnostics::{print_error, print_warning};
use super::shapes;
use super::terminal::{self, BAD, BOLD, DIM, GOOD, UNSURE, counted, plain, styled, table};
use super::{analyses, family, roles, witness};

/// How many vertices of a front, or boxes of a partition, the terminal shows.
const SHOWN_ROWS: usize = 40;
/// A longer fraction is shown below the table.
const SHORT_FRACTION: usize = 40;

/// `request` has the text for the excerpts in errors and warnings.
pub fn print_report(report: &Report, request: Option<&Request>) {
    terminal::print(&(heading(report) + &analyses::candidates(&report.model)));
    let row = |(index, result): (usize, &PropertyResult)| {
        let name = result.name.as_ref().map(|name| styled(BOLD, name)).unwrap_or_default();
        vec![styled(DIM, index + 1), name, plain(&result.property), value(result), styled(DIM, bounds(result))]
    };
    if !report.results.is_empty() {
        terminal::print(&format!("\n{}", table(&report.results.iter().enumerate().map(row).collect::<Vec<_>>(), 0)));
    }
    for (index, result) in report.results.iter().enumerate() {
        let details = details(result);
        if !details.is_empty() {
            terminal::print(&format!(
                "\n{}\n{details}",
                styled(BOLD, format_args!("{}  {}", index + 1, result.property))
            ));
        }
    }
    print_remarks(report, request);
}

/// The warnings of a report, and the errors of its properties.
pub fn print_remarks(report: &Report, request: Option<&Request>) {
    for warning in &report.warnings {
        terminal::print("\n");
        print_warning(&warning.diagnostic, request);
        terminal::print(&warning.witness.as_ref().map(|it| witness::render(it, &[])).unwrap_or_default());
    }
    for error in report.results.iter().filter_map(|result| result.error.as_ref()) {
        terminal::print("\n");
        print_error(error, request);
    }
}

fn heading(Report { model, .. }: &Report) -> String {
    if model.kind == "tbnet" {
        return net_heading(model);
    }
    if model.engine == Engine::Statistical {
        return format!(
            "{}: no state space {}\n",
            styled(BOLD, model.kind.to_uppercase()),
            styled(DIM, "(statistical engine)")
        );
    }
    let mut counts = vec![counted(model.states, "state")];
    counts.extend(
        (model.initial_states != 1).then(|| format!("{} initial", indicatif::HumanCount(model.initial_states))),
    );
    counts.extend((model.choices != model.states).then(|| counted(model.choices, "choice")));
    counts.push(counted(model.transitions, "transition"));
    let built = styled(DIM, format_args!("({} engine, built in {:.3} s)", model.engine, model.seconds));
    format!("{}: {} {built}\n", styled(BOLD, model.kind.to_uppercase()), counts.join(", "))
}

fn net_heading(model: &ModelSummary) -> String {
    let (states, edges) = (counted(model.states, "symbolic state"), counted(model.transitions, "edge"));
    let size = match model.markings {
        Some(markings) => format!("{}, {states}, {edges}", counted(markings, "marking")),
        None if model.states == 0 => "not explored as a whole".to_owned(),
        None => format!("explored in part, {states}, {edges}"),
    };
    format!("{}: {size} {}\n", styled(BOLD, "TB net"), styled(DIM, format_args!("(built in {:.3} s)", model.seconds)))
}

/// A number with the digits that the default precision vouches for.
pub fn number(number: f64) -> String {
    Number(format!("{number:.6e}").parse().unwrap_or(number)).to_string()
}

pub fn value(result: &PropertyResult) -> String {
    match (&result.value, &result.range) {
        (None, _) => styled(BAD, "error"),
        _ if let Some(fraction) = short_fraction(result) => styled(BOLD, fraction),
        (_, Some([min, max])) if number(min.0) == number(max.0) => styled(BOLD, number(min.0)),
        (_, Some([min, max])) => styled(BOLD, format_args!("{} to {}", number(min.0), number(max.0))),
        (Some(Value::Bool(holds)), _) => styled(if *holds { GOOD } else { BAD }, holds),
        (Some(Value::Real(real)), _) if [result.lower, result.upper] == [Some(Number(*real)); 2] => {
            styled(BOLD, Number(*real))
        }
        (Some(Value::Real(real)), _) => styled(BOLD, number(*real)),
        _ if result.function.is_some() => styled(BOLD, "a function"),
        _ if result.is_unsettled() => styled(UNSURE, "unsettled"),
        (Some(Value::Null), _) => styled(BOLD, if result.points.is_some() { "a front" } else { "by configuration" }),
        (Some(other), _) => styled(BOLD, other),
    }
}

/// The exact value, or the exact range.
fn fraction(result: &PropertyResult) -> Option<String> {
    result.exact.clone().or_else(|| result.exact_range.as_ref().map(|ends| ends.join(" to "))).map(|it| plain(&it))
}

/// The exact value, if it fits into a table.
fn short_fraction(result: &PropertyResult) -> Option<String> {
    fraction(result).filter(|text| text.len() <= SHORT_FRACTION)
}

/// The bounds, rounded outwards to a readable length. Beside a fraction, they give way to its decimal value.
fn bounds(result: &PropertyResult) -> String {
    if fraction(result).is_some() {
        let is_fraction = short_fraction(result).is_some_and(|text| text.contains('/'));
        let decimal = result.value.as_ref().and_then(Value::as_number).filter(|_| is_fraction);
        return decimal.map(number).unwrap_or_default();
    }
    let outwards = |Number(bound): Number, side: f64| {
        let rounded = |value: f64| format!("{value:.9e}").parse().unwrap_or(value);
        Number(if (rounded(bound) - bound) * side < 0.0 {
            rounded(bound + side * unit_of_tenth_digit(bound))
        } else {
            rounded(bound)
        })
    };
    if let Some(confidence) = result.confidence.as_ref().filter(|_| result.lower.is_none()) {
        return super::confidence::interval(confidence);
    }
    match (result.lower, result.upper) {
        (Some(lower), Some(upper)) if lower != upper => {
            format!("[{}, {}]", outwards(lower, -1.0), outwards(upper, 1.0))
        }
        _ => String::new(),
    }
}

fn unit_of_tenth_digit(number: f64) -> f64 {
    10_f64.powf(number.abs().log10().floor() - 9.0)
}

pub fn assignments(state: &Valuation) -> String {
    plain(&state.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(" "))
}

/// All the states of a `print` filter, since printing them is what it asks for.
fn listing(result: &PropertyResult) -> String {
    let row = |listed: &Listed| {
        let mut row = vec![assignments(&listed.state)];
        if listed.mode.is_some() {
            let modes: Vec<_> = listed.mode.iter().chain(&listed.target).map(|mode| plain(mode)).collect();
            row.push(modes.join(" -> "));
        }
        row.push(listed.value.to_string());
        row
    };
    table(&result.listing.iter().flatten().map(row).collect::<Vec<_>>(), 3)
}

/// The vertices of a front, below the names of its objectives.
fn front(result: &PropertyResult) -> Vec<Vec<String>> {
    let points = result.points.as_deref().unwrap_or_default();
    let Some(first) = points.first() else { return Vec::new() };
    let names = (0..first.len()).map(|coordinate| styled(DIM, result.objective_name(coordinate))).collect();
    let rows = points.iter().map(|point| point.iter().map(|coordinate| number(coordinate.0)).collect());
    std::iter::once(names).chain(rows).collect()
}

fn details(result: &PropertyResult) -> String {
    let mut rows = front(result);
    rows.extend(shapes::regions(result.regions.as_deref().unwrap_or_default()));
    let summary = result.parameters.as_ref().map(shapes::optimum).or(result.regions.as_deref().map(shapes::shares));
    let assumption = result.confidence.as_ref().and_then(|confidence| confidence.assumption.as_ref());
    rows.extend(assumption.map(|assumption| vec![plain(&format!("The interval assumes that {assumption}."))]));
    rows.extend(result.reason.iter().map(|reason| vec![plain(&format!("Because {reason}."))]));
    for (title, names) in [("incoming", &result.incoming), ("outgoing", &result.outgoing)] {
        let names = names.as_ref().filter(|names| !names.is_empty());
        rows.extend(names.map(|names| vec![format!("{} {}", styled(DIM, title), plain(&names.join(", ")))]));
    }
    if rows.len() > SHOWN_ROWS {
        rows[SHOWN_ROWS] =
            vec![styled(DIM, format_args!("… and {} more, which --json lists", rows.len() - SHOWN_ROWS))];
        rows.truncate(SHOWN_ROWS + 1);
    }
    let witness = |witness| witness::render(witness, result.interplays.as_deref().unwrap_or_default());
    let long_fraction = fraction(result).filter(|text| text.len() > SHORT_FRACTION);
    let formula = long_fraction.or(result.function.as_deref().map(plain));
    formula.map(|formula| format!("   = {formula}\n")).unwrap_or_default()
        + &family::configurations(result)
        + &summary.map(|summary| format!("   {summary}\n")).unwrap_or_default()
        + &listing(result)
        + &table(&rows, 3)
        + &analyses::evidence(result)
        + &roles::comparison(result)
        + &result.witness.as_ref().map(witness).unwrap_or_default()
}
