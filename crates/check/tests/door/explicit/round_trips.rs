//! A model that is written and read again has the same size and the same answers.

use std::cell::Cell;

use adaptcheck_check::export::{self, ExplicitFormat, StrategyFormat};
use adaptcheck_check::{Constants, Report, Request, Text};

use super::{FORMATS, reading, session, space_of, written};
use crate::ask::{files, for_seeds, report, request};
use crate::formula::Query;
use crate::generate;

#[track_caller]
fn assert_same(original: &Report, read: &Report) {
    let size = |Report { model, .. }: &Report| {
        (model.kind.clone(), model.states, model.initial_states, model.choices, model.transitions, model.deadlocks)
    };
    assert_eq!(size(original), size(read));
    assert_eq!(original.results.len(), read.results.len());
    for (original, read) in original.results.iter().zip(&read.results) {
        assert_eq!((&original.error, &read.error), (&None, &None), "{}", original.property);
        let Some((lower, upper)) = original.lower.zip(original.upper) else {
            assert_eq!(original.value, read.value, "{}", original.property);
            continue;
        };
        for (one, other) in [(lower.0, read.lower.unwrap().0), (upper.0, read.upper.unwrap().0)] {
            assert!(one == other || (one - other).abs() <= 3e-6 * one, "{}: {one} and {other}", original.property);
        }
    }
}

/// Returns how many formats have this kind of model.
fn round_trip(request: &Request) -> usize {
    let (original, space) = (report(request), space_of(request));
    let all = FORMATS.iter().filter_map(|&format| written(&space, format));
    all.map(|files| assert_same(&original, &report(&reading(&files, &request.queries)))).count()
}

#[test]
fn random_models_come_back() {
    let count = Cell::new(0);
    for_seeds(60, |random| {
        let model = generate::small(random);
        let queries = [(); 3].map(|()| Query::random(random, &model, 0));
        count.set(count.get() + round_trip(&request(&model.to_string(), &queries)));
    });
    assert!(count.get() >= 180);
}

pub const KINDS: [(&str, &[&str], usize); 5] = [
    (
        "ctmc module m x : [-1..2] init 0; b : bool;
            [a] x=0 -> 0.1 : (x'=1) + 3 : (x'=-1); [] x=0 -> 2 : true; [c] x=1 -> 1/3 : (x'=2)&(b'=true); [] x=-1 -> 7 : (x'=0);
         endmodule label \"Goal\" = b; rewards \"z\" [a] true : 2; x=1 : 0.5; endrewards rewards \"a\" true : 1; endrewards",
        &["P=? [ F<=2 \"Goal\" ]", "R=? [ F b ]", "R{\"a\"}=? [ C<=3 ]", "R=? [ I=1 ]", "S=? [ \"deadlock\" ]"],
        3,
    ),
    (
        "ma module m x : [0..3]; [go] x=0 -> 1/3 : (x'=1) + 2/3 : (x'=2); [] x=0 -> (x'=2);
            <> x=1 -> 2 : (x'=3) + 3 : (x'=0); <> x=2 -> 0.1 : (x'=3); endmodule
         rewards \"r\" x=1 : 2; [go] true : 0.5; endrewards",
        &["Tmin=? [ F x=3 ]", "Rmax=? [ F x=3 ]", "Pmax=? [ F<=1 x=3 ]"],
        2,
    ),
    (
        "smg player robot [l], [r] endplayer player wind [up], [down] endplayer
         module m x : [0..4]; [l] x=0 -> 0.5 : (x'=1) + 0.5 : (x'=3); [r] x=0 -> 0.3 : (x'=3) + 0.7 : (x'=4);
            [up] x=1 -> (x'=3); [down] x=1 -> 0.1 : (x'=3) + 0.9 : (x'=4); endmodule",
        &["<<robot>> Pmax=? [ F x=3 ]", "<<wind>> Pmax=? [ F x=3 ]"],
        2,
    ),
    (
        "mdp module m x : [0..2]; [a] x=0 -> [0.1,0.5] : (x'=1) + [0.2,2/3] : (x'=2) + [0,1/3] : true;
            [b] x=0 -> 1/3 : (x'=1) + 1/3 : (x'=2) + 1/3 : true; endmodule rewards [a] true : 1; endrewards",
        &["Pmaxmin=? [ F x=1 ]", "Pmaxmax=? [ F x=1 ]", "Rmaxmax=? [ F x>0 ]"],
        3,
    ),
    (
        "dtmc module m x : [0..2]; [] x<2 -> [0.4,0.6] : (x'=x+1) + [0.4,0.6] : (x'=0); endmodule init x<2 endinit",
        &["Pmin=? [ F<=3 x=2 ]"],
        3,
    ),
];

#[test]
fn every_kind_comes_back_from_the_formats_that_have_it() {
    for (model, queries, formats) in KINDS {
        assert_eq!(round_trip(&request(model, queries)), formats, "{model}");
    }
}

#[test]
fn structures_and_components_are_written_with_their_rules() {
    let atv = files("atv.sb", include_str!("../../../../../examples/adaptability/atv.sb"), "");
    let queries = ["adapting", "steady", "progress"].map(|label| format!("filter(count, \"{label}\")"));
    let atv = Request { queries: queries.to_vec(), ..atv };
    assert_eq!(round_trip(&atv), 3);
    assert_same(&report(&atv), &report(&request(&export::to_prism(&atv, &[]).unwrap().model, &queries)));

    let server = files("server.pios", include_str!("../../../../../examples/suitability/server.pios"), "");
    let states: u64 = report(&server).model.candidates.unwrap().values().map(|candidate| candidate.states).sum();
    let queries = ["Rmax=? [ C<=4 ]"];
    let as_prism = report(&request(&export::to_prism(&server, &[]).unwrap().model, &queries));
    assert_eq!(as_prism.model.states, states);
    assert_same(&as_prism, &report(&reading(&written(&space_of(&server), ExplicitFormat::Umb).unwrap(), &queries)));
}

const WALK: &str = "mdp module m x : [0..3]; lost : bool;
    [safe] x<2 & !lost -> 0.5 : (x'=x+1) + 0.5 : true;
    [bold] x<2 & !lost -> 0.9 : (x'=3) + 0.1 : (lost'=true);
    [last] x=2 -> (x'=3);
endmodule";

#[test]
fn a_strategy_is_written_as_prism_writes_it() {
    let strategy =
        |query: &str, format| session(&request(WALK, &[query])).prism_strategy(&Constants::new(), &(), format);
    let actions = strategy("Pmax=? [ F x=3 ]", StrategyFormat::Actions).unwrap();
    assert_eq!(actions, "(0,false)=safe\n(1,false)=safe\n(2,false)=last\n(3,false)=\n");
    let transitions = strategy("Pmax=? [ F x=3 ]", StrategyFormat::Transitions).unwrap();
    assert_eq!(transitions, "6 6\n0 0 0.5 safe\n0 2 0.5 safe\n2 2 0.5 safe\n2 4 0.5 safe\n4 5 1 last\n5 5 1\n");
    assert!(strategy("Pmax=? [ F<=1 x=3 ]", StrategyFormat::Actions).unwrap().starts_with("(0,false),0=bold\n"));
    assert!(strategy("Pmax=? [ F<=1 x=3 ]", StrategyFormat::Transitions).unwrap_err().message.contains("memory"));
    assert!(strategy("x=0", StrategyFormat::Actions).unwrap_err().message.contains("no strategy"));
}

#[test]
fn a_controller_induces_a_chain_also_on_a_model_that_was_read() {
    let source = r#"{"decide": {"if": "x", "at_most": 0, "then": {"action": "safe"}, "else":
        {"if": "x", "equals": 1, "then": {"action": "bold"}, "else": null}}}"#;
    let controller = Text { name: "controller.json".to_owned(), source: source.to_owned() };
    let original = request(WALK, &[""; 0]);
    let read = FORMATS.map(|format| reading(&written(&space_of(&original), format).unwrap(), &[""; 0]));
    for request in read.iter().chain([&original]) {
        let chain = session(request).with_controller(&controller).unwrap().state_space(&Constants::new(), &()).unwrap();
        let report = report(&reading(&written(&chain, ExplicitFormat::Drn).unwrap(), &["P=? [ F lost ]"]));
        assert_eq!((&*report.model.kind, report.model.states), ("dtmc", 4));
        assert_eq!(report.results[0].value.as_ref().unwrap().to_string(), "0.1");
    }
}
