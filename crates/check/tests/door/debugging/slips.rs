//! Warnings about ordinary slips.

use std::cell::Cell;

use adaptcheck_check::{Axis, Diagnostic, Engine, Grid, Session};

use super::random::Sample;
use super::{ENGINES, on};
use crate::ask::{files, for_seeds, report};

/// The warnings other than those about deadlocks, which must be the same on both engines.
fn warnings(name: &str, model: &str, properties: &str) -> Vec<Diagnostic> {
    let [sparse, symbolic] = ENGINES.map(|engine| {
        let all = report(&on(engine, name, model, properties)).warnings.into_iter().map(|warning| warning.diagnostic);
        all.filter(|warning| !matches!(&*warning.code, "deadlock" | "unsupported")).collect::<Vec<_>>()
    });
    assert_eq!(sparse, symbolic);
    sparse
}

fn told(name: &str, model: &str, properties: &str) -> Vec<String> {
    warnings(name, model, properties)
        .iter()
        .map(|it| format!("{} {}: {}", it.line.unwrap(), it.code, it.message))
        .collect()
}

#[test]
fn dead_guards_are_those_of_a_naive_search() {
    let dead_guards = Cell::new(0);
    for_seeds(150, |random| {
        let sample = Sample::new(random, false);
        let states = sample.distances();
        let dead = sample.commands.iter().filter(|command| !states.keys().any(|state| command.holds(state)));
        let expected: Vec<_> = dead.map(|command| Some(command.line)).collect();
        let found = warnings("m.prism", &sample.text, "");
        assert!(found.len() <= 1 && found.iter().all(|warning| warning.code == "never_enabled"));
        let lines = found.iter().flat_map(|it| [it.line].into_iter().chain(it.others.iter().map(|other| other.line)));
        assert_eq!(lines.collect::<Vec<_>>(), expected, "{}", sample.text);
        dead_guards.set(dead_guards.get() + expected.len());
    });
    assert!(dead_guards.get() > 100);
}

#[test]
fn each_kind_is_told_in_one_run() {
    let model = "mdp module lift floor : [0..3];
        [climb] floor < 2 -> (floor' = floor + 1);
        [] floor > 3 -> true;
        [] floor = 1 | floor = 9 -> true; endmodule
        module door open : bool;
        [clmib] !open -> true; endmodule
        label \"top\" = !open & floor = 3;
        rewards [climb] floor = 2 : 1;
        [clmb] true : 1; endrewards";
    assert_eq!(
        told("m.prism", model, "")[1..],
        [
            "6 misspelt_action: only this command has the action `clmib`, so it synchronises with no other",
            "7 never_true: the label \"top\" holds in no reachable state: `floor = 3` is never true",
            "8 never_earned: this reward is never earned: its action never happens while its guard holds",
            "3 never_enabled: this guard holds in no reachable state: `floor > 3` is never true, since `floor` ranges over [0..3]",
            "4 outside_range: `floor = 9` is never true, since `floor` ranges over [0..3]",
        ]
    );
}

#[test]
fn a_command_is_dead_only_if_all_its_copies_are() {
    let copies = |start: u8| {
        let model = format!(
            "mdp const A = 0; const B = {start}; module a x : [0..2] init A; [] x = 2 -> true; endmodule
            module b = a [x = y, A = B] endmodule"
        );
        told("m.prism", &model, "").len()
    };
    assert_eq!([copies(2), copies(1)], [0, 1]);
    let members = |most: u8| {
        let model = format!("family {{ n : [0..{most}]; }} module m {{ x : [0..2] init n; [] x = 2 -> true; }}");
        told("m.profeat", &model, "").len()
    };
    assert_eq!([members(2), members(1)], [0, 1]);
    let roles = |most: u8| {
        let model = format!(
            "natural type T {{ x : [0 .. 2] init index(self); [] x = 2 -> true; }} system {{ t[{most}] : T; }}"
        );
        told("m.rbl", &model, "").len()
    };
    assert_eq!([roles(3), roles(2)], [0, 1]);
    let candidates = "pios component c(n) x : [0..2] init n; output x = 2 -> [go] true; endcomponent
        candidate low = c(0); candidate high = c(2);";
    assert!(told("m.pios", candidates, "with(low, Pmax=? [ F candidate.x = 0 ])").is_empty());
    assert_eq!(told("m.pios", &candidates.replace("c(2)", "c(1)"), "").len(), 1);
}

#[test]
fn what_is_deliberate_gets_no_warning() {
    let model = "mdp const bool faulty = false; const MAX = 9;
        module m x : [0..2];
        [send1] x >= 0 & x < 2 & x < MAX -> (x' = 1);
        [] faulty & x = 0 -> (x' = 2); endmodule
        module n [send2] true -> true; endmodule
        label \"broken\" = x = 2;";
    assert!(told("m.prism", model, "A [ G !\"broken\" ]").is_empty());
    assert_eq!(told("m.prism", model, "E [ F \"broken\" ]; E [ F x = 3 ]").len(), 2);
}

#[test]
fn a_profeat_variable_needs_an_init_but_an_attribute_does_not() {
    let model = "root feature { speed : [0..1]; modules m; }
        module m { done : bool; x : [0..2]; [] true -> true; }
        init x < 2 endinit";
    assert_eq!(
        told("m.profeat", model, ""),
        ["2 no_init: `done` has no `init`, so each of its values is an initial one"]
    );
}

#[test]
fn the_examples_have_no_slips() {
    let examples = [
        ("lift.prism", include_str!("../../../../../examples/debugging/lift.prism")),
        ("robot.profeat", include_str!("../../../../../examples/robot.profeat")),
        ("uplink.prism", include_str!("../../../../../examples/uplink/uplink.prism")),
        ("atv.sb", include_str!("../../../../../examples/adaptability/atv.sb")),
        ("broker.pios", include_str!("../../../../../examples/suitability/broker.pios")),
    ];
    for (name, model) in examples {
        let warnings = report(&files(name, model, "")).warnings;
        assert!(warnings.iter().all(|warning| warning.diagnostic.code == "deadlock"), "{name}: {warnings:?}");
    }
}

#[test]
fn what_holds_in_one_state_of_many_is_found() {
    let model = "mdp module m x : [0..200]; y : [0..200]; z : [0..1];
        [] x < 200 -> (x' = x + 1); [] y < 200 -> (y' = y + 1);
        [] x = 77 & y = 131 -> true;
        [] x = 77 & z = 1 -> true; endmodule
        label \"rare\" = x * y = 197 * 199 & x < y;";
    let found = report(&on(Engine::Sparse, "m.prism", model, "")).warnings;
    let lines: Vec<_> =
        found.iter().map(|it| (&*it.diagnostic.code, it.diagnostic.line, it.diagnostic.others.len())).collect();
    assert_eq!(lines, [("deadlock", None, 0), ("never_enabled", Some(4), 0)]);
}

#[test]
fn a_sweep_gives_only_the_slips_of_the_text() {
    let model = "mdp const N; module a x : [0..3]; [move] x < N -> (x' = x + 1); [] x = 3 -> true; endmodule
        module b [mvoe] true -> true; endmodule";
    let grid = Grid([("N".into(), Axis::parse("1:3").unwrap())].into());
    let mut session = Session::new(files("m.prism", model, ""), &grid.swept()).unwrap();
    for index in 0..grid.count() {
        let warnings = session.check(&grid.point(index), &()).unwrap().warnings;
        assert_eq!(warnings.iter().map(|it| &*it.diagnostic.code).collect::<Vec<_>>(), ["misspelt_action"]);
    }
}
