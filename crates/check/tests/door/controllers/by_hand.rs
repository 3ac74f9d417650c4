//! Controllers that are written by hand.

use adaptcheck_check::Value;

use super::{assert_values, under};
use crate::ask::{files, request};

const WALK: &str = "mdp
module walker
    x : [0..3]; lost : bool;
    [safe] x<3 & !lost -> 0.5 : (x'=x+1) + 0.5 : true;
    [bold] x<2 & !lost -> 0.9 : (x'=x+2) + 0.1 : (lost'=true);
    [rest] x=3 | lost -> true;
endmodule
rewards x<3 & !lost : 1; endrewards";

fn walking(choice: &str) -> String {
    format!(
        r#""decide": {{"if": "lost", "then": null, "else": {{"if": "x", "equals": 3, "then": {{"action": "rest"}},
            "else": {{"if": "x", "at_most": 1, "then": {choice}, "else": {{"action": "safe"}}}}}}}}"#
    )
}

#[test]
fn a_query_needs_no_optimum_under_a_controller() {
    let request = request(WALK, &["P=? [ F x=3 ]", "R=? [ C ]", "Pmin=? [ F<=2 x=3 ]"]);
    assert_values(&request, &format!("{{{}}}", walking(r#"{"action": "bold"}"#)), &[0.9, 2.8, 0.45]);
    assert_values(&request, &format!("{{{}}}", walking(r#"{"lines": [4]}"#)), &[1.0, 6.0, 0.0]);
}

#[test]
fn open_choices_need_an_optimum() {
    let controller = format!("{{{}}}", walking(r#"[{"action": "bold"}, {"action": "safe"}]"#));
    assert_values(&request(WALK, &["Pmin=? [ F x=3 ]", "Pmax=? [ F x=3 ]"]), &controller, &[0.9, 1.0]);
    let report = under(&request(WALK, &["P=? [ F x=3 ]"]), &controller).unwrap();
    assert!(report.results[0].error.as_ref().unwrap().message.contains("leaves open, as in the state (x=0"));
}

#[test]
fn memory_counts_and_remembers() {
    let request = request(WALK, &["P=? [ F x=3 ]"]);
    // It is bold only in its second step, and there always gets the chance.
    let second = walking(r##"{"if": "#n", "equals": 1, "then": {"action": "bold"}, "else": {"action": "safe"}}"##);
    assert_values(&request, &format!(r##"{{"memory": [{{"name": "#n", "add": 1, "limit": 2}}], {second}}}"##), &[0.9]);
    // It is bold once it has paid for two safe steps, unless those have taken it to 2.
    let paid = walking(
        r#"{"if": "paid", "at_most": 5, "then": {"action": "safe", "add": {"paid": 3}}, "else": {"action": "bold"}}"#,
    );
    assert_values(&request, &format!(r#"{{"memory": [{{"name": "paid", "limit": 6}}], {paid}}}"#), &[0.925]);
    let seen = walking(r#"{"if": "seen", "then": {"action": "bold"}, "else": {"action": "safe"}}"#);
    let memory = r#"{"name": "seen", "set": {"if": "x", "equals": 1, "then": 1, "else": null}}"#;
    assert_values(&request, &format!(r#"{{"memory": [{memory}], {seen}}}"#), &[0.9]);
}

#[test]
fn the_draw_of_a_randomised_controller_takes_no_step() {
    let mixed = walking(r#"{"if": "coin", "then": {"action": "bold"}, "else": {"action": "safe"}}"#);
    let controller = format!(r#"{{"memory": [{{"name": "coin", "draw": [3, 1]}}], {mixed}}}"#);
    let queries = [
        "P=? [ F x=3 ]",
        "P=? [ X x=2 ]",
        "P=? [ F<=2 x=3 ]",
        "P=? [ x=0 U[1,1] x=1 ]",
        "P=? [ G<=1 x=0 ]",
        "P=? [ X X x=2 ]",
        "R=? [ C ]",
        "R=? [ C<=1 ]",
        "R=? [ I=1 ]",
        "filter(max, P=? [ X x=2 ], \"init\")",
    ];
    let expected = [0.975, 0.225, 0.1125, 0.375, 0.4, 0.3, 5.2, 1.0, 0.975, 0.225];
    assert_values(&request(WALK, &queries), &controller, &expected);
    let verdict = under(&request(WALK, &["P>=0.95 [ F x=3 ]"]), &controller).unwrap().results.remove(0);
    assert_eq!(verdict.value, Some(Value::Bool(true)));
}

#[test]
fn a_choice_that_is_not_enabled_is_an_error_with_a_path() {
    let error = under(&request(WALK, &["P=? [ F x=3 ]"]), r#"{"decide": {"action": "safe"}}"#).unwrap_err();
    assert_eq!(error.code, "choice_not_enabled");
    assert!(error.message.contains("`safe`, is not enabled, in the state (x=3, lost=false)"), "{error}");
    let steps = error.witness.unwrap().steps;
    assert_eq!(steps.iter().map(|step| step.state["x"].to_string()).collect::<Vec<_>>(), ["0", "1", "2", "3"]);
}

#[test]
fn a_family_is_controlled_by_its_switches() {
    let robot = include_str!("../../../../../examples/robot.profeat");
    let request = files("robot.profeat", robot, "filter(max, P=? [ F stuck ], \"init\")");
    let idle = r#"{"activate": [], "deactivate": []}"#;
    let lit = format!(
        r#"{{"decide": {{"if": "active(Camera)", "else": {idle},
            "then": {{"if": "active(Lamp)", "then": {idle}, "else": {{"activate": ["Lamp"]}}}}}}}}"#
    );
    assert_values(&request, &lit, &[0.0]);
    let report = under(&request, &format!(r#"{{"decide": {idle}}}"#)).unwrap();
    assert!(report.results[0].lower.unwrap().0 > 0.5);
}

#[test]
fn mistakes_in_a_controller_are_placed() {
    let cases = [
        ("{\n\"decide\": {\"acton\": \"go\"}}", 2, "unknown field `acton`"),
        ("{\"decide\":\n{\"if\": \"x\", \"then\": null}}", 2, "needs `if`, `then` and `else`"),
        ("{\"decide\":\n\n{\"if\": \"y\", \"then\": null, \"else\": {\"action\": \"safe\"}}}", 3, "no such variable"),
        ("{\"decide\": 3}", 1, "is a number"),
        ("{\"decide\": {\"node\": 0}, \"nodes\": [{\"node\": 0}]}", 1, "earlier entries"),
        ("{\"decide\": {\"choice\": 0}, \"choices\": [{\"choice\": 0}]}", 1, "other than a choice"),
        ("{\"decide\": null, \"memory\": [{\"name\": \"x\", \"limit\": 1}]}", 1, "is taken"),
        ("{\"decide\": {\"add\": {\"n\": 1}}}", 1, "adds to `n`"),
        ("{}", 1, "missing field `decide`"),
        (&format!("{{\"decide\": {}", "[".repeat(100_000)), 1, "recursion limit"),
    ];
    for (controller, line, words) in cases {
        let error = under(&request(WALK, &["Pmax=? [ F x=3 ]"]), controller).unwrap_err();
        assert_eq!((error.file.as_deref(), error.line), (Some("controller.json"), Some(line)), "{error}");
        assert!(error.message.contains(words), "{error}");
    }
}
