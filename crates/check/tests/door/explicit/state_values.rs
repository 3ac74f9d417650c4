//! The values of all states.

use std::cell::Cell;

use adaptcheck_check::{Constants, Diagnostic, Omissions, Request, Text};
use dashu_ratio::RBig;

use super::round_trips::KINDS;
use super::session;
use crate::ask::{bounds, files, for_seeds, report, request};
use crate::formula::Query;
use crate::generate;
use crate::pnml::{immediate, place, timed, transition};
use crate::reference::{Checker, Space};

/// The lines of the table, each split at all its commas.
fn table(request: &Request) -> Result<(Vec<Vec<String>>, Omissions), Diagnostic> {
    let mut text = Vec::new();
    let omissions = session(request).write_values(&Constants::new(), &(), &mut text)?;
    let cells = |line: &str| line.split(',').map(str::to_owned).collect();
    Ok((String::from_utf8(text).unwrap().lines().map(cells).collect(), omissions))
}

fn bounds_of(row: &[String]) -> (f64, f64) {
    (row[row.len() - 2].parse().unwrap(), row[row.len() - 1].parse().unwrap())
}

#[test]
fn every_state_has_narrow_bounds_on_its_exact_value() {
    let compared = Cell::new(0);
    for_seeds(120, |random| {
        let model = generate::small(random);
        let query = Query::random(random, &model, 0);
        let space = Space::<RBig>::new(&model);
        let expected = Checker::new(&space).values(&query.measure, query.is_max);
        let (rows, omissions) = table(&request(&model.to_string(), &[&query])).unwrap();
        assert_eq!((rows.len() - 1, omissions.warnings), (space.count(), Vec::new()));
        for row in &rows[1..] {
            let state: Vec<i64> = row[..model.sizes.len()].iter().map(|cell| cell.parse().unwrap()).collect();
            let exact = &expected[space.states.iter().position(|known| *known == state).unwrap()];
            let (lower, upper) = bounds_of(row);
            assert!(exact.lies_within((lower, upper)), "{query} in {state:?}\n{model}");
            assert!(lower == upper || upper - lower <= 1e-6 * lower + 1e-260, "{query} in {state:?}\n{model}");
            compared.set(compared.get() + 1);
        }
    });
    assert!(compared.get() > 500);
}

#[test]
fn every_kind_has_the_values_that_a_filter_gives() {
    let mut compared = 0;
    for (model, query) in KINDS.iter().flat_map(|(model, queries, _)| queries.iter().map(move |query| (model, query))) {
        let (rows, omissions) = table(&request(model, &[query])).unwrap();
        assert_eq!(omissions.warnings, []);
        let filters: Vec<_> = rows[1..].iter().map(|row| format!("filter(state, {query}, x={})", row[0])).collect();
        for (row, result) in rows[1..].iter().zip(report(&request(model, &filters)).results) {
            let (own, filtered) = (bounds_of(row), bounds(&result));
            assert!(own.0 <= filtered.1 && filtered.0 <= own.1, "{query}: {row:?}, not {filtered:?}");
            compared += 1;
        }
    }
    assert!(compared > 45);
}

#[test]
fn a_language_adds_its_own_columns() {
    let robot = files("robot.profeat", include_str!("../../../../../examples/robot.profeat"), "true");
    let (rows, _) = table(&robot).unwrap();
    assert_eq!(rows.len() as u64 - 1, report(&robot).model.states);
    assert!(rows[0].contains(&"Lamp".to_owned()), "{:?}", rows[0]);
    assert_eq!(rows[1][rows[0].len() - 3..], ["true", "", ""]);

    let atv = files("atv.sb", include_str!("../../../../../examples/adaptability/atv.sb"), "adaptable(weak)");
    assert!(table(&atv).unwrap().0[0].join(",").ends_with("mode,target,property,value,lower,upper"));
    let clashing = request("dtmc module m value : bool; endmodule", &["value"]);
    assert_eq!(table(&clashing).unwrap().0[0][0], "variable.value");
}

#[test]
fn what_has_no_value_in_a_state_is_named() {
    let model =
        "mdp const double p=0.5; module m x : [0..2]; [] x=0 -> p : (x'=1) + 1-p : (x'=2); [] x=0 -> (x'=2); endmodule";
    let lacking = ["multi(Pmax=? [ F x=1 ], Pmax=? [ F x=2 ])", "optimize(max, Pmax=? [ F x=1 ], 0.1<=p<=0.9)", "y=1"];
    for query in lacking {
        assert_eq!(table(&request(model, &[query])).unwrap_err().file.as_deref(), Some("<property 1>"));
        let (rows, omissions) = table(&request(model, &[query, "x=1"])).unwrap();
        assert_eq!((rows.len(), omissions.errors.len()), (4, 1));
    }
    assert!(table(&request(model, &[""; 0])).unwrap_err().message.contains("no property"));
    let net = files("net.tbn", include_str!("../../../../../examples/timed/fischer.tbn"), "");
    assert_eq!(table(&net).unwrap_err().code, "unsupported");
}

fn value_of(row: &[String]) -> &str {
    &row[row.len() - 3]
}

#[test]
fn a_net_that_starts_at_random_has_each_markings_own_value() {
    let places = [("start", "1"), ("up", "0"), ("spare", "0"), ("down", "0")].map(|(id, tokens)| place(id, tokens, ""));
    let transitions = [
        transition("first", &immediate(1, "1"), "start", "up"),
        transition("second", &immediate(1, "1"), "start", "spare"),
        transition("fail", &timed("1"), "up", "down"),
        transition("wake", &timed("1"), "spare", "up"),
        transition("mend", &timed("4"), "down", "up"),
    ];
    let source = format!("<pnml><net id='n'>{}{}</net></pnml>", places.concat(), transitions.concat());
    let (rows, _) = table(&files("net.pnml", &source, "P=? [ X down = 1 ]")).unwrap();
    let up = rows[0].iter().position(|name| name == "up").unwrap();
    assert_eq!(rows.len(), 4);
    assert!(rows[1..].iter().all(|row| value_of(row) == row[up]), "{rows:?}");
}

#[test]
fn under_a_randomised_controller_only_the_first_state_skips_the_draw() {
    let model = "mdp module m x : [0..3]; [go] x<3 -> (x'=x+1); [stay] true -> true; endmodule";
    let source = r#"{"memory": [{"name": "coin", "draw": [1, 1]}], "decide": {"if": "x", "equals": 3,
        "then": {"action": "stay"}, "else": {"if": "coin", "then": {"action": "go"}, "else": {"action": "stay"}}}}"#;
    let controller = Text { name: "coin.json".to_owned(), source: source.to_owned() };
    let mut session = session(&request(model, &["P=? [ X x=1 ]"])).with_controller(&controller).unwrap();
    let mut text = Vec::new();
    session.write_values(&Constants::new(), &(), &mut text).unwrap();
    let text = String::from_utf8(text).unwrap();
    let values: Vec<_> = text.lines().skip(1).map(|line| line.split(',').nth(3).unwrap()).collect();
    assert_eq!(values, ["0", "1", "0.5", "0", "0", "0"], "{text}");
}

#[test]
fn a_state_in_which_the_condition_is_impossible_has_empty_cells() {
    let model = "dtmc module m x : [0..2]; [] x=0 -> 0.5 : (x'=1) + 0.5 : (x'=2); endmodule";
    let (rows, omissions) = table(&request(model, &["P=? [ F x=1 || F x=1 ]"])).unwrap();
    assert!(omissions.errors.is_empty() && omissions.warnings.is_empty());
    assert_eq!(rows[1..].iter().map(|row| value_of(row)).collect::<Vec<_>>(), ["1", "1", ""]);
}
