//! The monitor on nets. The timed crate compares it with the semantics on random ones.

use adaptcheck_check::{Request, Value};

use super::{assert_near, ends, monitor, reason, try_estimate};
use crate::ask::files;
use crate::pnml::{immediate, place, timed, transition};

const BURNER: &str = "tbnet
    zone Normal place idle = 1, burning; transition light : idle -> burning [idle + 0.1, inf]; endzone
    zone Fault place leak, alarm; transition detect : leak -> alarm [leak + 0.2, leak + 1]; endzone
    weak transition flameOut : burning -> leak [burning, burning + 60];
    transition restart : alarm -> idle [alarm + 4, alarm + 5];";

fn burner(properties: &str) -> Request {
    files("burner.tbn", BURNER, properties)
}

#[test]
fn windows_are_closed_and_exact() {
    let answers =
        monitor(&burner(""), "time,action\n0.1,light\n0.1,flameOut\n0.3,detect\n5.3,restart\n5.4,light\n66,\n");
    assert!(answers.iter().all(|answer| answer.conforms), "{answers:?}");
    let zones: Vec<_> = answers.into_iter().map(|answer| answer.zones.unwrap().concat()).collect();
    assert_eq!(zones, ["Normal", "Fault", "Fault", "Normal", "Normal", ""]);
    // Doubles give 0.1 + 0.2 a last digit that is wrong.
    assert!(monitor(&burner(""), "time,action\n0.1,light\n0.30000000000000004,flameOut\n0.5,detect\n")[2].conforms);
}

#[test]
fn a_violation_names_the_window_or_the_deadline_and_the_zones() {
    let after = |rest: &str| reason(&burner(""), &format!("time,action\n1,light\n{rest}\n"));
    assert_eq!(
        after("2,flameOut\n2.199999999,detect"),
        "`detect` fires at 2.199999999, before its window [2.2, 3] opens; active zones: Fault"
    );
    assert_eq!(
        after("2,flameOut\n3.5,"),
        "`detect` missed its deadline: it had to fire by 3, but nothing happened until 3.5; active zones: Fault"
    );
    assert!(after("2,flameOut\n3.000000001,detect").starts_with("`detect` missed its deadline"));
    assert_eq!(after("62,flameOut"), "`flameOut` fires at 62, after its window [1, 61] has closed; active zones: none");
    assert_eq!(
        after("2,detect"),
        "`detect` fires at 2, but is not enabled in the marking (burning=1); possible instead: `flameOut` in [1, 61]; active zones: Normal"
    );
    assert!(after("2,explode").starts_with("the net has no transition `explode`"));
    assert!(after("0.5,flameOut").starts_with("the time goes back by 0.5"));
    assert!(
        reason(&burner(""), "time,action,burning\n1,light,2\n")
            .starts_with("this row has burning=2, but the marking is (burning=1)")
    );
    assert!(reason(&burner(""), "time,action\n2024-01-01T00:00:00Z,light\n").contains("a run starts at its first row"));
    assert!(
        reason(&burner(""), "time,leak\n0,0\n1,0\n2,1\n2.1,0\n").starts_with("this row has leak=0, which no firing")
    );
}

#[test]
fn a_later_row_may_tell_which_token_was_taken() {
    let net = "tbnet place source = 2, queue; transition arrive : source -> queue; transition serve : queue -> [queue + 1, queue + 5];";
    let net = files("queue.tbn", net, "");
    let start = "time,action\n0,arrive\n3,arrive\n4.5,serve\n";
    assert!(monitor(&net, &format!("{start}8,serve\n"))[3].conforms);
    assert!(reason(&net, &format!("{start}8.5,serve\n")).contains("had to fire by 8,"));
}

#[test]
fn an_unbounded_net_is_followed_too() {
    let net = files("clock.tbn", "tbnet place p = 1, count; transition tick : p -> p, count [p + 1, p + 1];", "");
    let log: String = (1..=2000).map(|time| format!("{time},tick,{time}\n")).collect();
    assert_eq!(
        monitor(&net, &format!("time,action,count\n{log}")).iter().filter(|answer| answer.conforms).count(),
        2000
    );
}

#[test]
fn properties_have_their_values_from_the_current_state() {
    let properties = "E(alarm > 0); mindelay(true, alarm > 0); zonecheck(#Normal); maxdelay(leak > 0, alarm > 0)";
    let answers = monitor(&burner(properties), "time,action\n0,\n0.05,\n1,light\n62,\n");
    let values = |index: usize| answers.iter().map(|it| it.results[index].value.clone().unwrap()).collect::<Vec<_>>();
    assert_eq!(values(0), [true, true, true, false].map(Value::Bool));
    assert_eq!(values(1), [0.3, 0.25, 0.2, f64::INFINITY].map(Value::Real));
    assert_eq!(values(2), [true; 4].map(Value::Bool));
    assert_eq!(answers[0].results[3].error.as_ref().unwrap().code, "unsupported");
}

#[test]
fn a_stochastic_net_is_followed_and_estimated_as_its_ctmc() {
    let places = ["start", "up", "spare", "down"].map(|id| place(id, if id == "start" { "1" } else { "0" }, ""));
    let transitions = [
        transition("first", &immediate(1, "1"), "start", "up"),
        transition("second", &immediate(1, "1"), "start", "spare"),
        transition("fail", &timed("lambda"), "up", "down"),
        transition("wake", &timed("1"), "spare", "up"),
        transition("mend", &timed("4"), "down", "up"),
    ];
    let source = format!("<pnml><net id='n'>{}{}</net></pnml>", places.concat(), transitions.concat());
    let net = files("net.pnml", &source, "const double lambda = 1; P=? [ X down = 1 ]");
    let log = "time,action\n1,wake\n3,fail\n4,mend\n6,fail\n";
    let values: Vec<_> = monitor(&net, log).iter().map(|answer| answer.results[0].value.clone().unwrap()).collect();
    assert_eq!(values, [1.0, 0.0, 1.0, 0.0].map(Value::Real));
    let learnt = try_estimate(&net, &adaptcheck_check::Estimation::of(["lambda"]), log).unwrap();
    assert_eq!(learnt.estimates["lambda"].value.unwrap().0, 0.5);
    assert_near(ends(&learnt.estimates["lambda"]), [0.2422093 / 4.0, 7.224688 / 4.0], 1e-6);
}
