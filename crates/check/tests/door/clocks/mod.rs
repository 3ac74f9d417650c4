//! Timed automata: random ones against a finer grid of time, and what digital clocks refuse.

mod naive;

use std::cell::Cell;

use adaptcheck_check::{Value, check};
use rand::prelude::*;

use crate::ask::{answers, assert_placed, files, for_seeds, report, request};
use crate::jani::assert_encloses;
use naive::{Automaton, GOAL, Grid};

#[test]
fn random_automata_agree_with_a_finer_grid() {
    let [compared, timed] = [Cell::new(0), Cell::new(0)];
    for_seeds(120, |random| {
        let automaton = Automaton::new(random);
        let deadline: usize = random.random_range(1..8);
        let queries = [
            format!("Pmax=? [ F<={deadline} s={GOAL} ]"),
            format!("Pmax=? [ F<{deadline} s={GOAL} ]"),
            format!("Pmin=? [ F<={deadline} s={GOAL} ]"),
            format!("1 - Pmax=? [ G<{deadline} s!={GOAL} ]"),
            format!("Pmin=? [ F s={GOAL} ]"),
            format!("Tmax=? [ F s={GOAL} ]"),
        ];
        let text = automaton.to_string();
        let results = report(&request(&text, &queries)).results;
        let grid = Grid::new(&automaton);
        assert_encloses(&results[0], grid.max_within(2 * deadline), &text);
        assert_encloses(&results[1], grid.max_within(2 * deadline - 1), &text);
        if grid.has_trap() {
            return assert!(
                results[2..].iter().all(|it| it.error.as_ref().is_some_and(|it| it.code == "timelock")),
                "{text}"
            );
        }
        assert_encloses(&results[2], grid.min_within(2 * deadline), &text);
        assert_encloses(&results[3], grid.min_within(2 * deadline - 1), &text);
        let Some(ever) = grid.min_ever() else { return };
        assert_encloses(&results[4], ever, &text);
        compared.set(compared.get() + 1);
        if let Some(time) = if ever < 0.999 { Some(f64::INFINITY) } else { grid.max_time() } {
            assert_encloses(&results[5], time, &text);
            timed.set(timed.get() + usize::from(time.is_finite()));
        }
    });
    assert!(compared.get() >= 60 && timed.get() >= 10, "{compared:?} and {timed:?} were compared");
}

const HANDSHAKE: &str = include_str!("../../../../../examples/timed-automata/handshake.prism");

#[test]
fn rewards_accrue_with_time_and_the_clocks_are_scaled() {
    let queries = [r#"R{"energy"}max=? [ F "connected" ]"#, r#"Tmin=? [ F "connected" ]"#, "Pmax=? [ F waited=15 ]"];
    for (result, expected) in answers(HANDSHAKE, &queries).iter().zip([6.75, 22.5, 1.0]) {
        assert_encloses(result, expected, "");
    }
    // Time advances by 10, and each clock rests at 0 where it is inactive.
    let model = report(&files("test.prism", HANDSHAKE, "")).model;
    assert_eq!(serde_json::to_value(&model).unwrap()["type"], "pta");
    assert_eq!(model.states, 12);
}

#[test]
fn a_cycle_that_takes_no_time_does_not_lower_a_minimum() {
    let model = "pta module m s : [0..1]; x : clock; invariant s=0 => x<=3 endinvariant
                   [] s=0 -> true; [] s=0 -> (s'=1); endmodule";
    let results = answers(model, &["P>=1 [ F s=1 ]", "P>=1 [ F<=3 s=1 ]", "P>0 [ F<3 s=1 ]"]);
    assert_eq!(
        results.into_iter().map(|it| it.value).collect::<Vec<_>>(),
        [true, true, false].map(|it| Some(Value::Bool(it)))
    );
}

#[test]
fn time_does_not_jump_over_a_gap_in_an_invariant() {
    let model = "pta module m x : clock; invariant x<=1 | x>=2 endinvariant [] x=1 -> (x'=0); endmodule";
    assert_encloses(&answers(model, &["Pmax=? [ F x>=2 ]"])[0], 0.0, "");
}

#[test]
fn copies_have_their_own_clocks_and_bounds_may_depend_on_the_state() {
    let model = "pta module a n : [1..3]; x : clock; invariant n<3 => x<=10*n endinvariant
                   [] n<3 & x-10*n>=0 -> (n'=n+1) & (x'=0); endmodule module b = a [n=k, x=y] endmodule";
    assert_encloses(&answers(model, &["Tmin=? [ F n=3 & k=3 ]"])[0], 30.0, "");
}

#[test]
fn models_that_digital_clocks_cannot_check_are_refused() {
    for (marked, words) in [
        ("pta module m x : clock; §[] x<2 -> true; endmodule", "strict"),
        ("pta module m x : clock; §[] !(x>=2) -> true; endmodule", "strict"),
        ("pta module m x : clock; b : bool; invariant §x<=2 => b endinvariant endmodule", "strict"),
        ("pta module m x : clock; y : clock; §[] x-y<=2 -> true; endmodule", "diagonal"),
        ("pta module m x : clock; §[] 2*x<=3 -> true; endmodule", "this use of a clock"),
        ("pta module m x : clock; §[] x<=1.5 -> true; endmodule", "an integer"),
        ("pta module m x : clock; y : clock; [] true -> (§x'=y); endmodule", "reads a clock"),
        ("§pta module m x : clock; invariant x<=2 endinvariant endmodule", "in the state (x=2)"),
        ("mdp module m §x : clock; endmodule", "`pta`"),
    ] {
        assert_placed(&check(&files("test.prism", &marked.replace('§', ""), ""), &()).unwrap_err(), marked, words);
    }
}

#[test]
fn properties_that_digital_clocks_cannot_answer_fail_alone() {
    let model = format!(r#"{HANDSHAKE} rewards "odd" true : waited; endrewards"#);
    let refused = [
        ("Pmax=? [ F waited>10 ]", "strict"),
        ("Pmax=? [ F waited=worked ]", "diagonal"),
        ("Pmin=? [ F waited>=10 ]", "avoids"),
        ("Pmax=? [ waited<=10 U busy ]", "left of `U`"),
        ("Pmax=? [ F P>0 [ F busy ] ]", "nested"),
        ("Pmax=? [ G F busy ]", "LTL"),
        ("Pmax=? [ X busy ]", "`X`"),
        ("Pmax=? [ F>=5 busy ]", "lower bound"),
        (r#"Pmax=? [ F{"energy"}<=5 busy ]"#, "accrues with time"),
        (r#"R{"odd"}max=? [ F busy ]"#, "depends on a clock"),
        ("Rmax=? [ C<=5 ]", "until a goal"),
        ("Smax=? [ busy ]", "long-run"),
        ("filter(max, Pmax=? [ F busy ])", "filter"),
    ];
    let mut queries: Vec<_> = refused.iter().map(|&(query, _)| query).collect();
    queries.push("E [ F<=10 state=2 ] & !E [ F<10 state=2 ]");
    let results = report(&request(&model, &queries)).results;
    for ((query, words), result) in refused.iter().zip(&results) {
        assert!(
            result.error.as_ref().is_some_and(|error| error.message.contains(words)),
            "{query}: {:?}",
            result.error
        );
    }
    assert_eq!(results[refused.len()].value, Some(Value::Bool(true)));
}
