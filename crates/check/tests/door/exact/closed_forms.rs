//! A closed form is read back as an expression, and must have the exact value of its query.

use std::cell::Cell;

use rand::prelude::*;

use super::{exact_results, exact_value};
use crate::ask::{answer, answers, for_seeds, report, request};

const CONSTANTS: &str = "const double p = 2/7; const double q = 0.9;";
const DISTRIBUTIONS: [&[&str]; 6] = [
    &["p", "1-p"],
    &["q", "1-q"],
    &["p*q", "p*(1-q)", "1-p"],
    &["1/3", "2/3"],
    &["p/(p+q)", "q/(p+q)"],
    &["pow(p, 2)", "1-p*p"],
];

fn random_chain(random: &mut StdRng, kind: &str) -> String {
    let states = random.random_range(3..8);
    let mut text = format!("{kind} {CONSTANTS} module m s : [0..{states}];\n");
    for state in 0..states - 1 {
        let weights = DISTRIBUTIONS.choose(random).unwrap().iter();
        let branches: Vec<_> =
            weights.map(|weight| format!("{weight} : (s'={})", random.random_range(0..=states))).collect();
        text += &format!("[] s={state} -> {};\n", branches.join(" + "));
    }
    text + "[] s=1 -> q : (s'=0) + 1-q : (s'=2); endmodule rewards s<3 : q+s; [] s=1 : 0.5; endrewards"
}

/// Returns the function.
fn assert_agrees(model: &str, query: &str) -> String {
    let result = answer(model, &format!("closed_form({query}, p, q)"));
    assert!(!result.is_unsettled());
    let function = result.function.unwrap();
    let results = exact_results(model, &[query, &function]);
    assert_eq!(
        exact_value(&results[0], &model),
        exact_value(&results[1], &model),
        "{query} is not {function}\n{model}"
    );
    function
}

#[test]
fn closed_forms_have_the_exact_values() {
    let proper = Cell::new(0);
    for_seeds(40, |random| {
        let kind = *["dtmc", "ctmc"].choose(random).unwrap();
        let model = random_chain(random, kind);
        let untimed = [
            "P=? [ F s=2 ]",
            "P=? [ s!=1 U s=3 ]",
            "P=? [ (G F s=3) | X s=1 ]",
            "R=? [ F s>=2 ]",
            "R=? [ C ]",
            "S=? [ s=2 ]",
            "R=? [ S ]",
        ];
        let counted = ["P=? [ G<=4 s!=2 ]", "R=? [ C<=3 ]"].into_iter().filter(|_| kind == "dtmc");
        let functions = untimed.into_iter().chain(counted).map(|query| assert_agrees(&model, query));
        proper.set(proper.get() + functions.filter(|function| function.contains('q')).count());
    });
    assert!(proper.get() > 100, "{proper:?}");
}

#[test]
fn a_small_function_is_written_as_one_would_by_hand() {
    let model = "dtmc const double p; const double q; module m s : [0..3];
        [] s=0 -> p : (s'=1) + 1-p : (s'=3); [] s=1 -> q : (s'=2) + 1-q : (s'=0); endmodule";
    let result = answer(model, "closed_form(P=? [ F s=2 ], p, q)");
    assert_eq!(result.function.as_deref(), Some("p*q / (1 - p + p*q)"));
    assert_eq!(result.code.unwrap().python, "def closed_form(p, q):\n    t0 = 1.0 - p + p*q\n    return p*q / t0\n");
}

#[test]
fn stages_stay_small_and_crossing_paths_are_multiplied_out() {
    let stages = format!(
        "dtmc {CONSTANTS} module m chunk : [0..40]; tries : [0..3]; sent : bool;
        [] chunk<40 & tries<3 & !sent -> q : (sent'=true) + 1-q : (tries'=tries+1);
        [] sent -> p : (chunk'=chunk+1) & (tries'=0) & (sent'=false) + 1-p : (tries'=min(3, tries+1)) & (sent'=false); endmodule"
    );
    assert!(assert_agrees(&stages, "P=? [ F tries=3 ]").len() < 10_000);
    let counter = format!(
        "dtmc {CONSTANTS} module m step : [0..60]; hits : [0..60];
        [] step<30 -> p : (step'=step+1) & (hits'=hits+1) + 1-p : (step'=step+1);
        [] step>=30 & step<60 -> q : (step'=step+1) & (hits'=hits+1) + 1-q : (step'=step+1); endmodule"
    );
    let function = assert_agrees(&counter, "P=? [ F step=60 & hits>35 ]");
    assert!(function.contains("pow(1 - p, ") && function.len() < 100_000, "{}", function.len());
}

#[test]
fn what_has_no_closed_form_is_refused_with_its_cause() {
    let chain = |command: &str| format!("mdp {CONSTANTS} const int n = 1; module m s : [0..2]; {command} endmodule");
    let coin = "[] s=0 -> p : (s'=1) + 1-p : (s'=2);";
    let cases = [
        (chain(&format!("{coin} [] s=0 -> true;")), "closed_form(Pmax=? [ F s=1 ], p)", "has choices"),
        (
            chain("[] s=0 -> min(p, q) : (s'=1) + 1-min(p, q) : (s'=2);"),
            "closed_form(Pmax=? [ F s=1 ], p)",
            "whole powers",
        ),
        (chain(coin), "closed_form(P>0.5 [ F s=1 ], p)", "needs the value"),
        (chain(coin), "closed_form(Pmax=? [ F s=1 ], n)", "`const double`"),
        (chain(coin), "closed_form(Pmax=? [ F s=1 ], p, p)", "twice"),
        (chain(coin), "closed_form(Pmax=? [ F<=100000000 s=1 ], p)", "at most 100000 steps"),
        (chain(coin), "!closed_form(Pmax=? [ F s=1 ], p)", "whole property"),
    ];
    for (model, query, cause) in cases {
        let error = report(&request(&model, &[query])).results.remove(0).error.expect(query);
        assert!(error.message.contains(cause), "{query}: {error}");
    }
    assert_eq!(answers(&chain(coin), &["closed_form(Tmax=? [ F s=1 ], p)"])[0].function.as_deref(), Some("1/0"));
}

#[test]
fn a_large_cycle_is_refused() {
    let grid = format!(
        "dtmc {CONSTANTS} module m x : [0..40]; y : [0..40];
        [] x<40 -> p/2 : (x'=x+1) + (1-p)/2 : (x'=max(0, x-1)) + q/2 : (y'=min(40, y+1)) + (1-q)/2 : (y'=max(0, y-1)); endmodule"
    );
    let mut results = report(&request(&grid, &["closed_form(P=? [ F x=40 & y>20 ], p, q)"])).results;
    assert!(results.remove(0).error.unwrap().message.contains("too large"));
}
