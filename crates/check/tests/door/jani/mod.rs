//! JANI: random networks against an interpreter, the format feature by feature, mistakes, and the export.

mod export;
mod language;
mod mistakes;
mod naive;

use std::cell::Cell;

use adaptcheck_check::{PropertyResult, Request};
use rand::prelude::*;
use serde_json::{Value, json};

use crate::ask::{bounds, files, for_seeds, report};
use naive::{Space, State, binary, value};

const COURIER: &str = include_str!("../../../../../examples/jani/courier.jani");

fn request(model: &str, properties: &str) -> Request {
    files("test.jani", model, properties)
}

fn property(name: &str, values: Value) -> Value {
    json!({"name": name, "expression": {"op": "filter", "fun": "values", "values": values, "states": {"op": "initial"}}})
}

#[track_caller]
pub fn assert_encloses(result: &PropertyResult, expected: f64, context: &str) {
    assert_eq!(result.error, None, "{}\n{context}", result.property);
    let (lower, upper) = bounds(result);
    let is_inside = lower * (1.0 - 1e-7) - 1e-9 <= expected && expected <= upper * (1.0 + 1e-7) + 1e-9;
    assert!(is_inside, "{}: {expected} is not in [{lower}, {upper}]\n{context}", result.property);
}

#[test]
fn random_networks_agree_with_the_interpreter() {
    const STEPS: usize = 4;
    let compared = Cell::new(0);
    for_seeds(70, |random| {
        let mut network = naive::network(random);
        let Some(space) = Space::new(&network, 120).filter(|space| space.states.len() > 3) else { return };
        let is_max = random.random();
        let optimum = if is_max { "max" } else { "min" };
        let goal = binary("=", binary("+", "g", "t"), json!({"op": "aa", "exp": "a", "index": 1}));
        let amount = binary("+", binary("*", "r", "t"), binary("+", "r", "g"));
        let reach = json!({"op": "F", "exp": goal, "step-bounds": {"upper": STEPS + 1, "upper-exclusive": true}});
        let earned =
            |when| json!({"op": format!("E{optimum}"), "exp": amount, "accumulate": [when], "step-instant": STEPS});
        network["properties"] = json!([
            property("reach", json!({"op": format!("P{optimum}"), "exp": reach})),
            property("steps", earned("steps")),
            property("exit", earned("exit")),
        ]);
        let text = network.to_string();
        let sized = report(&request(&without_properties(&network).to_string(), ""));
        assert_eq!(sized.model.states, space.states.len() as u64, "{text}");

        let of = |json: &Value, state: &State| value(json, state, 0) as f64;
        let iterate = |first: Vec<f64>, step: &dyn Fn(usize, &[f64]) -> f64| {
            (0..STEPS).fold(first, |values, _| (0..values.len()).map(|state| step(state, &values)).collect())[0]
        };
        let at_goal: Vec<_> = space.states.iter().map(|state| of(&goal, state)).collect();
        let zeros = vec![0.0; at_goal.len()];
        let plain = |state: usize, values: &[f64]| space.best(state, is_max, |_| 0.0, values).unwrap_or(values[state]);
        let expected = [
            iterate(at_goal.clone(), &|state, values| plain(state, values).max(at_goal[state])),
            iterate(zeros.clone(), &|state, values| {
                space.best(state, is_max, |it| of(&amount, it), values).unwrap_or(0.0)
            }),
            iterate(zeros, &|state, values| of(&amount, &space.states[state]) + plain(state, values)),
        ];
        let results = report(&request(&text, "")).results;
        assert_eq!(results.len(), expected.len());
        results.iter().zip(expected).for_each(|(result, expected)| assert_encloses(result, expected, &text));
        compared.set(compared.get() + 1);
    });
    assert!(compared.get() >= 25, "only {} networks were compared", compared.get());
}

fn without_properties(network: &Value) -> Value {
    let mut bare = network.clone();
    bare["properties"] = json!([]);
    bare
}
