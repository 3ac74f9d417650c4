//! Every error in a reachable state has a shortest path to it.

use std::cell::Cell;

use adaptcheck_check::{Diagnostic, Request, Step, check};

use super::random::{Sample, State};
use super::{ENGINES, on};
use crate::ask::for_seeds;

/// The error of the model, or else that of its first property.
fn error(request: &Request) -> Option<Diagnostic> {
    check(request, &()).map_or_else(Some, |report| report.results.into_iter().next()?.error)
}

#[test]
fn paths_replay_and_none_is_shorter() {
    let compared = Cell::new(0);
    for_seeds(120, |random| {
        let sample = Sample::new(random, true);
        let faulty = sample.distances().into_iter().filter(|(state, _)| sample.successors(state).is_none());
        let Some(nearest) = faulty.map(|(_, distance)| distance).min() else { return };
        for engine in ENGINES {
            let path = error(&on(engine, "m.prism", &sample.text, "")).unwrap().witness.unwrap().steps;
            let state = |step: &Step| -> State { [0, 1, 2].map(|at| step.state[at].as_number().unwrap() as i64) };
            let states: Vec<_> = path.iter().map(state).collect();
            assert_eq!((states[0], states.len()), ([0; 3], nearest + 1));
            assert!(states.windows(2).all(|pair| sample.successors(&pair[0]).unwrap().contains(&pair[1])));
            assert!(sample.successors(&states[nearest]).is_none());
            assert!(path[1..].iter().all(|step| !step.lines.is_empty()));
            compared.set(compared.get() + 1);
        }
    });
    assert!(compared.get() > 60, "{compared:?}");
}

#[test]
fn each_kind_of_error_has_its_path() {
    let counter = |kind: &str, command: &str, rest: &str| {
        format!("{kind} module m x : [0..3]; [] x < 2 -> (x' = x + 1); {command} endmodule {rest}")
    };
    let plain = |command: &str| counter("mdp", command, "");
    let reward = |item: &str| counter("dtmc", "[] x = 2 -> (x' = 3);", &format!("rewards {item}; endrewards"));
    let players = "player p m endplayer player q [go] endplayer";
    let structure = "structure mode only init : mod(1, 3 - x) >= 0; endstructure";
    let inputs = "pios component c x : [0..3]; output x < 2 -> [] (x' = x + 1); output x = 2 -> [go] true; endcomponent
        component d input [go] true -> true; input [go] true -> true; endcomponent context d; candidate c;";
    let cases = [
        ("m.prism", plain("[] x = 2 -> (x' = x + 2);"), "", "out_of_range"),
        ("m.prism", plain("[] x = 2 -> 0.2 : true + 0.2 : (x' = 0);"), "", "bad_distribution"),
        ("m.prism", plain("[] mod(1, 2 - x) = 5 -> true;"), "", "arithmetic"),
        ("m.prism", plain("[] x = 2 -> [0.1, 0.2] : true + [0.1, 0.2] : (x' = 0);"), "", "bad_distribution"),
        ("m.prism", counter("ctmc", "[] x = 2 -> 1 - x : true;", ""), "", "bad_distribution"),
        ("m.prism", counter("smg", "[] x = 2 -> true; [go] x = 2 -> true;", players), "", "invalid_model"),
        ("m.prism", counter("ma", "[] x = 2 -> true;", ""), "Smax=? [ x = 2 ]", "timelock"),
        ("m.prism", plain(""), "Pmax=? [ F mod(1, 2 - x) = 5 ]", "arithmetic"),
        ("m.prism", reward("x = 2 : -1"), "R=? [ F x = 3 ]", "unsupported"),
        ("m.prism", reward("x < 3 : 1 / (2 - x)"), "R=? [ F x = 3 ]", "arithmetic"),
        (
            "m.prism",
            counter("dtmc const double p;", "[] x = 2 -> p : true + 1 - p : (x' = 2 * x);", ""),
            "optimize(max, P=? [ F x = 3 ], 0.1 <= p <= 0.9)",
            "out_of_range",
        ),
        ("m.sb", counter("mdp", "[] x = 2 -> (x' = 3);", structure), "", "arithmetic"),
        ("m.pios", inputs.to_owned(), "", "invalid_model"),
    ];
    for (name, model, property, code) in cases {
        for engine in ENGINES {
            let error = error(&on(engine, name, &model, property)).unwrap_or_else(|| panic!("{model}"));
            assert_eq!(error.code, code, "{model}: {error}");
            let steps = error.witness.unwrap_or_else(|| panic!("{engine}: {model}")).steps;
            let values: Vec<_> = steps.iter().map(|step| step.state.last().unwrap().1.to_string()).collect();
            assert_eq!(values, ["0", "1", "2"], "{engine}: {model}");
        }
    }
}
