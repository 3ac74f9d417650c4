//! One small model for each feature of the format.

use adaptcheck_check::{Constants, Grid, Language, Request, Session, Value as Answer};
use serde_json::{Value, json};

use super::naive::binary;
use super::{COURIER, assert_encloses, property, request};
use crate::ask::report;

fn range(high: i64) -> Value {
    json!({"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": high})
}

/// A model of one automaton with the locations `a` and `b`, the variable `x`, and the transient `r`.
fn model(ty: &str, edges: Value, properties: &[Value]) -> Value {
    let properties: Vec<_> = properties.iter().map(|values| property("p", values.clone())).collect();
    json!({"jani-version": 1, "name": "m", "type": ty, "properties": properties,
           "variables": [{"name": "x", "type": range(3), "initial-value": 0},
                         {"name": "r", "type": "real", "transient": true, "initial-value": 0}],
           "automata": [{"name": "A", "initial-locations": ["a"], "edges": edges,
                         "locations": [{"name": "a", "transient-values": [{"ref": "r", "value": 3}]}, {"name": "b"}]}],
           "system": {"elements": [{"automaton": "A"}]}})
}

#[track_caller]
fn assert_values(model: &str, added: &str, expected: &[f64]) {
    let results = report(&request(model, added)).results;
    assert_eq!(results.len(), expected.len());
    results.iter().zip(expected).for_each(|(result, &expected)| assert_encloses(result, expected, model));
}

#[test]
fn the_own_properties_come_first_and_prisms_syntax_sees_the_names() {
    let added = r#"const int K = 2; formula heavy = cargo>=K; R{"energy"}min=? [ F delivered=3 ]; Rmax=? [ C<=1 ];
                   Pmin=? [ X "airborne" & "drone.flying" & drone.location=1 & heavy & next<3 & depot.weights[next]=1 ];
                   Pmax=? [ F{"energy"}<=3 delivered=3 ]"#;
    assert_values(COURIER, added, &[0.8045, 6.0, 6.0, 2.0, 1.0, 0.125]);
    let results = report(&request(COURIER, "")).results;
    assert_eq!(results[0].name.as_deref(), Some("in_time"));
    assert_eq!(results[0].property, "Pmax [ F<=7 delivered=3 ]");
    assert!(results[0].witness.is_some());
    assert_eq!(
        Request { model: crate::ask::files("", COURIER, "").model, ..Request::default() }.language(),
        Language::Jani
    );
}

#[test]
fn operators_have_their_meaning() {
    let unary = |op: &str, operand: f64| json!({"op": op, "exp": operand});
    let sum = |count: Value| json!({"op": "call", "function": "sum", "args": [count]});
    let rows = json!({"op": "av", "elements": [{"op": "av", "elements": [1, 2]}, {"op": "av", "elements": [3]}]});
    let cases = [
        (binary("pow", 2, -1), 0.5),
        (binary("pow", 2, binary("-", "x", 2)), 0.25),
        (binary("%", -1, 3), 2.0),
        (binary("%", 5.5, 2), 1.5),
        (binary("/", 1, 4), 0.25),
        (binary("log", 8, 2), 3.0),
        (binary("+", unary("trc", -1.5), 3), 2.0),
        (binary("*", unary("sgn", -0.1), -4), 4.0),
        (unary("abs", -2.5), 2.5),
        (binary("max", unary("ceil", 1.2), unary("floor", 1.8)), 2.0),
        (json!({"constant": "π"}), std::f64::consts::PI),
        (json!({"op": "aa", "exp": {"op": "aa", "exp": rows, "index": "x"}, "index": binary("+", "x", 1.0)}), 2.0),
        (
            json!({"op": "ite", "if": binary("⊕", true, binary("⇔", true, binary(">", "x", 0))), "then": 1, "else": 2}),
            1.0,
        ),
        (sum(4.into()), 10.0),
    ];
    let (properties, expected): (Vec<_>, Vec<_>) =
        cases.into_iter().map(|(it, value)| (binary("*", it, 1.0), value)).unzip();
    let mut model = model("dtmc", json!([]), &properties);
    let body =
        json!({"op": "ite", "if": binary("=", "n", 0), "then": 0, "else": binary("+", "n", sum(binary("-", "n", 1)))});
    model["functions"] =
        json!([{"name": "sum", "type": "int", "parameters": [{"name": "n", "type": "int"}], "body": body}]);
    assert_values(&model.to_string(), "", &expected);
}

#[test]
fn rates_and_rewards_in_continuous_time() {
    let to = |location: &str, share: f64, reward: i64| json!({"location": location, "probability": {"exp": share}, "assignments": [{"ref": "r", "value": reward}]});
    let edges = json!([{"location": "a", "rate": {"exp": 4}, "destinations": [to("b", 0.5, 10), to("a", 0.5, 2)]},
                       {"location": "b", "rate": {"exp": 1}, "destinations": [{"location": "a"}]}]);
    let left = binary("=", "r", 0);
    let until = |when: &[&str]| json!({"op": "Emin", "exp": "r", "accumulate": when, "reach": left});
    let decay = (-3.0_f64).exp();
    let properties = [
        until(&["time"]),
        until(&["steps"]),
        until(&["exit", "time"]),
        json!({"op": "Smin", "exp": left}),
        json!({"op": "Smax", "exp": "r"}),
        json!({"op": "Smax", "exp": binary("+", "x", 1)}),
        json!({"op": "Emax", "exp": "r", "time-instant": 1}),
        json!({"op": "Pmin", "exp": {"op": "G", "exp": {"op": "¬", "exp": left}, "time-bounds": {"upper": 1.5}}}),
    ];
    for ty in ["ctmc", "ma"] {
        let expected = [1.5, 12.0, 7.5, 2.0 / 3.0, 9.0, 1.0, 1.0 + 2.0 * decay, decay];
        assert_values(&model(ty, edges.clone(), &properties).to_string(), "", &expected);
    }
}

#[test]
fn filters_range_over_the_restricted_initial_states() {
    let filter = |function: &str, values: Value| json!({"op": "filter", "fun": function, "values": values, "states": {"op": "initial"}});
    let functions =
        [filter("sum", "x".into()), filter("max", "r".into()), filter("count", true.into()), filter("avg", "x".into())];
    let mut model = model("lts", json!([]), &functions.map(|filter| binary("*", filter, 1.0)));
    model["variables"][0]["initial-value"] = Value::Null;
    model["restrict-initial"] = json!({"exp": binary(">", "x", 0)});
    model["automata"][0]["restrict-initial"] = json!({"exp": binary("≠", "x", 2)});
    model["automata"][0]["initial-locations"] = json!(["a", "b"]);
    assert_values(&model.to_string(), "", &[8.0, 3.0, 4.0, 2.0]);
}

#[test]
fn a_comparison_with_zero_or_one_is_decided() {
    let edges = json!([{"location": "a", "destinations": [
        {"location": "a", "probability": {"exp": 0.999}}, {"location": "b", "probability": {"exp": 0.001}}]}]);
    let reach = json!({"op": "Pmin", "exp": {"op": "F", "exp": {"op": "deadlock"}}});
    let always = json!({"op": "∀", "exp": {"op": "F", "exp": {"op": "deadlock"}}});
    let properties = [binary("=", reach.clone(), 1), binary("≠", 0, reach.clone()), binary(">", 1, reach), always];
    let results = report(&request(&model("dtmc", edges, &properties).to_string(), "")).results;
    let verdicts: Vec<_> = results.into_iter().map(|result| result.value).collect();
    assert_eq!(verdicts, [true, true, false, false].map(|it| Some(Answer::Bool(it))));
}

/// At one point two edges earn the same, so that they stay in one synchronisation.
#[test]
fn a_sweep_keeps_no_space_whose_steps_were_split_otherwise() {
    let edge = |reward: Value| json!({"location": "a", "destinations": [{"location": "b", "assignments": [{"ref": "r", "value": reward}]}]});
    let most = json!({"op": "Emax", "exp": "r", "accumulate": ["steps"]});
    let mut model = model("mdp", json!([edge(2.into()), edge("k".into())]), &[most]);
    model["constants"] = json!([{"name": "k", "type": "int"}]);
    let grid = Grid([("k".into(), adaptcheck_check::Axis::parse("1:4").unwrap())].into());
    let mut session = Session::new(request(&model.to_string(), ""), &grid.swept()).unwrap();
    for (index, expected) in [2.0, 2.0, 3.0, 4.0].into_iter().enumerate() {
        let point: Constants = grid.point(index as _);
        assert_encloses(&session.check(&point, &()).unwrap().results[0], expected, "");
    }
}
