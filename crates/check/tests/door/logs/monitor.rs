//! The monitor against a naive subset construction on random models, and what it says.

use std::collections::BTreeSet;
use std::io::Read;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use adaptcheck_check::{Listener, Log, Number, RowAnswer, Session, Value};
use dashu_ratio::RBig;
use rand::prelude::*;

use super::{monitor, reason, try_monitor};
use crate::ask::{for_seeds, request};
use crate::generate;
use crate::reference::{Arena, Space};

const WALK: &str = "mdp module walk x : [0..4] init 2; tired : bool;
    [step] x>0 & x<4 -> 0.5 : (x'=x+1) + 0.5 : (x'=x-1);
    [leap] x=2 & !tired -> 0.75 : (x'=4) + 0.25 : (tired'=true);
    endmodule";

/// The action and the target of each edge. A deadlock has a loop.
fn edges(space: &Space<RBig>, state: usize) -> Vec<(String, usize)> {
    let choices = if space.moves[state].is_empty() { &space.choices[state] } else { &space.moves[state] };
    choices.iter().flat_map(|it| it.targets().map(|target| (it.action.clone().unwrap_or_default(), target))).collect()
}

#[test]
fn answers_are_those_of_the_states_that_fit() {
    let (compared, violations, large) = (AtomicUsize::new(0), AtomicUsize::new(0), AtomicUsize::new(0));
    for_seeds(80, |random| {
        let model = generate::small(random);
        let space = Space::<RBig>::new(&model);
        let goal: Vec<_> = space.states.iter().map(|state| state[0] == 1).collect();
        let values = Arena { menus: space.choices.iter().map(Vec::as_slice).collect() }.probability(
            true,
            &goal,
            &vec![false; goal.len()],
        );
        let shown: Vec<_> = (0..model.sizes.len()).filter(|_| random.random_bool(0.5)).collect();
        let shows_action = shown.is_empty() || random.random();
        let looks = |state: usize| shown.iter().map(|&at| format!(",{}", space.states[state][at])).collect::<String>();

        let names: String = shown.iter().map(|at| format!(",v{at}")).collect();
        let mut log = format!("run{}{names}\n", if shows_action { ",action" } else { "" });
        let mut expected = Vec::new();
        for run in 0..6 {
            let mut step = (String::new(), random.random_range(0..space.initial));
            let mut reachable: Vec<_> = (0..space.initial).map(|state| (String::new(), state)).collect();
            for _ in 0..12 {
                let action = if shows_action { format!(",{}", step.0) } else { String::new() };
                log += &format!("{run}{action}{}\n", looks(step.1));
                let fits = |(action, state): &(String, usize)| {
                    (!shows_action || *action == step.0) && looks(*state) == looks(step.1)
                };
                let fitting: BTreeSet<_> = reachable.iter().filter(|edge| fits(edge)).map(|edge| edge.1).collect();
                if !reachable.is_empty() {
                    expected.push((log.lines().count() as u64, fitting.clone()));
                }
                reachable = fitting.iter().flat_map(|&state| edges(&space, state)).collect();
                // Now and then the system does what another state would.
                let source = if random.random_bool(0.1) { random.random_range(0..space.count()) } else { step.1 };
                step = edges(&space, source).choose(random).unwrap().clone();
            }
        }

        let query = if model.is_mdp { "Pmax=? [ F v0=1 ]" } else { "P=? [ F v0=1 ]" };
        let answers = monitor(&request(&model.to_string(), &[query]), &log);
        assert_eq!(answers.len(), expected.len(), "{model}\n{log}");
        for (answer, (line, fitting)) in answers.iter().zip(expected) {
            assert_eq!((answer.line, answer.conforms), (line, !fitting.is_empty()), "{model}\n{log}");
            violations.fetch_add(usize::from(fitting.is_empty()), Relaxed);
            large.fetch_add(usize::from(fitting.len() > 4), Relaxed);
            let own = || fitting.iter().map(|&state| values[state].to_f64().value());
            let Some(result) = answer.results.first() else { continue };
            let (least, greatest) = (own().fold(1.0, f64::min), own().fold(0.0, f64::max));
            let (lower, upper) = (result.lower.unwrap().0, result.upper.unwrap().0);
            assert!(
                lower <= least && least - lower < 1e-5 && greatest <= upper && upper - greatest < 1e-5,
                "{answer:?}"
            );
            assert_eq!(result.range.is_some(), shown.len() < model.sizes.len(), "{answer:?}");
            assert!(greatest - least < 1e-5 || result.value == Some(Value::Null), "{answer:?}");
            compared.fetch_add(1, Relaxed);
        }
    });
    let counts = [compared, violations, large].map(AtomicUsize::into_inner);
    assert!(counts[0] > 3000 && counts[1] > 40 && counts[2] > 40, "{counts:?}");
}

#[test]
fn a_reason_tells_what_was_possible_instead() {
    let walk = request(WALK, &["Pmax=? [ F x=4 ]"]);
    assert_eq!(
        reason(&walk, "x,tired\n3,false\n"),
        "a run cannot start in (x=3, tired=false); possible instead: (x=2, tired=false)"
    );
    assert_eq!(
        reason(&walk, "x\n2\n3\n1\n"),
        "no step leads from (x=3, tired=false) to (x=1); possible instead: `step` to (x=4), `step` to (x=2)"
    );
    assert!(
        reason(&walk, "action,x\n,2\nleap,3\n")
            .starts_with("`leap` does not lead from (x=2, tired=false) to (x=3); possible instead: `leap` to (x=4)")
    );
    assert!(reason(&walk, "action,x\n,2\n,3\n").starts_with("no step without an action leads"));
    assert!(reason(&walk, "action,x\n,2\nfly,3\n").starts_with("the model has no action `fly`"));
    assert!(reason(&walk, "action,x\nstep,2\n").contains("first row"));
    assert!(reason(&walk, "action\nstep\nleap\n").starts_with("`leap` is not possible in any of the 2 states"));
    assert!(reason(&walk, "x\n2\n99999999999\n").contains("to (x=99999999999)"));
}

#[test]
fn a_verdict_must_hold_in_all_states_and_a_bad_property_spares_the_others() {
    let walk = request(WALK, &["Pmin>=0.6 [ F x=4 ]", "P=? [ F y=1 ]", "x"]);
    let answers = monitor(&walk, "action,x\n,2\nstep,\nstep,4\n");
    let verdicts: Vec<_> =
        answers.iter().map(|answer| (answer.results[0].value.clone().unwrap(), answer.results[0].range)).collect();
    let mixed = Some([Number(0.0), Number(1.0)]);
    assert_eq!(verdicts, [(Value::Bool(false), None), (Value::Bool(false), mixed), (Value::Bool(true), None)]);
    assert_eq!(answers[1].results[1].error.as_ref().unwrap().code, "unknown_name");
    assert_eq!(answers[1].results[2].range, Some([Number(1.0), Number(3.0)]));
    assert_eq!(answers[2].results[2].value, Some(Value::Int(4)));
}

#[test]
fn the_report_counts_runs_and_the_rest_of_a_bad_run_is_skipped() {
    let log = "run,x\na,2\na,0\na,7\nb,2\nb,3\nc,1\n";
    let (answers, report) = try_monitor(&request(WALK, &[""; 0]), log.as_bytes()).unwrap();
    assert_eq!(answers.iter().map(|answer| answer.line).collect::<Vec<_>>(), [2, 3, 5, 6, 7]);
    let conformance = report.conformance.unwrap();
    assert_eq!((conformance.rows, conformance.runs, conformance.violations), (6, 3, 2));
    assert_eq!(conformance.first_violations, [answers[1].clone(), answers[4].clone()]);
}

#[test]
fn time_goes_forwards_and_stands_still_in_an_immediate_step() {
    let automaton = request("ma module m s : [0..2]; <> s=0 -> 2 : (s'=1); [go] s=1 -> (s'=2); endmodule", &[""; 0]);
    assert!(monitor(&automaton, "time,s\n0,0\n1,0\n1.5,1\n1.5,2\n").iter().all(|answer| answer.conforms));
    assert_eq!(reason(&automaton, "time,s\n0,0\n1.5,1\n2,2\n"), "time passes, but the step out of (s=1) is immediate");
    assert_eq!(reason(&automaton, "time,s\n2,0\n1.5,1\n"), "the time goes back by 0.5");
}

/// Gives a line at a time, and notes each read beside the answers and the flushes.
struct Diary<'a>(&'a Mutex<String>, std::str::SplitInclusive<'a, char>);

impl Read for Diary<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().push('r');
        self.1.next().unwrap_or_default().as_bytes().read(buffer)
    }
}

impl Listener for Diary<'_> {
    fn answer(&mut self, _: &RowAnswer) -> bool {
        self.0.lock().unwrap().push('A');
        true
    }

    fn flush(&mut self) {
        self.0.lock().unwrap().push('f');
    }
}

#[test]
fn each_row_is_answered_and_flushed_before_the_next_is_read() {
    for (log, end) in
        [("x,tired\n2,0\n3,0\n", '\n'), ("x,tired\r2,0\r3,0\r", '\r'), ("    \n{\"x\":2}\n{\"x\":3}\n", '\n')]
    {
        let events = Mutex::default();
        let diary = || Diary(&events, log.split_inclusive(end));
        let mut session = Session::new(request(WALK, &[""; 0]), &[]).unwrap();
        session.monitor(Log::new("pipe", diary()), &mut diary(), &()).unwrap();
        assert_eq!(*events.lock().unwrap(), "frfrAfrAfrf");
    }
}

#[test]
fn a_conditional_value_is_null_only_where_its_condition_is_impossible() {
    let answers = monitor(&request(WALK, &["Pmin=? [ F x=4 || F x=1 ]"]), "x,tired\n2,0\n3,0\n4,0\n");
    let values: Vec<_> = answers.iter().map(|answer| answer.results[0].value.as_ref().unwrap().as_number()).collect();
    assert!(values[..2].iter().all(|value| value.is_some_and(|it| (it - 0.25).abs() < 1e-6)), "{values:?}");
    assert_eq!(answers[2].results[0].value, Some(Value::Null));
}
