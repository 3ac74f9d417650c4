//! Bad files get an error with a place. None causes a panic or a hang.

use std::cell::Cell;

use adaptcheck_check::{check, validate};
use rand::prelude::*;
use serde_json::{Value, json};

use super::{COURIER, request};
use crate::ask::{assert_placed, for_seeds, report};

/// The courier with one piece replaced.
fn changed(old: &str, new: &str) -> String {
    assert!(COURIER.contains(old), "{old}");
    COURIER.replacen(old, new, 1)
}

#[test]
fn mistakes_in_the_model_are_placed() {
    for (old, new, words) in [
        (r#""jani-version": 1"#, r#""jani-version": §2"#, "versions of JANI"),
        (r#""type": "mdp""#, r#""type": §"sha""#, "`sha` is not supported"),
        (r#""type": "mdp","#, r#""type": "mdp", §"type": "dtmc","#, "twice"),
        (r#""type": "mdp","#, r#""type": "mdp", §// remark"#, "no comments"),
        (r#"["open"]"#, r#"["open",§]"#, "a value of JSON"),
        (r#"["open"]"#, r#"[§"shut"]"#, "unknown location `shut`"),
        (r#""name": "courier""#, r#""name": "c\u§00g0""#, "hexadecimal"),
        (r#"{"op": "<", "left": "next""#, r#"{"op": §"<=", "left": "next""#, "JANI writes `≤`"),
        (r#""left": "next", "right": 3"#, r#""left": §"nxet", "right": 3"#, "did you mean `next`"),
        (r#""left": "next", "right": 3"#, r#""left": §"cargo", "right": 3"#, "another automaton"),
        (r#""left": "next", "right": 3"#, r#""left": §true, "right": 3"#, "must be a number"),
        (r#""left": "next", "right": 3"#, r#""left": §"weights", "right": 3"#, "found an array"),
        (r#""value": "handed""#, r#""value": §0.5"#, "must be an integer"),
        (r#""value": "handed""#, r#""value": §{"op": "nondet", "var": "i", "exp": true}"#, "bound its variable"),
        (r#""value": "handed""#, r#""value": §{"distribution": "Uniform", "args": [0, 1]}"#, "sampling"),
        (r#"{"ref": "cargo""#, r#"{"ref": §"RISK""#, "is a constant"),
        (r#"{"ref": "airborne""#, r#"{"ref": §"cargo""#, "not transient"),
        (r#"{"name": "RISK", "type": "real", "value": 0.1}"#, r#"{"name": §"RISK", "type": "real"}"#, "has no value"),
        (
            r#"{"name": "RISK", "type": "real", "value": 0.1}"#,
            r#"{"name": §"RISK", "type": "real", "value": "RISK"}"#,
            "itself",
        ),
        (
            r#"{"name": "energy", "type": "real", "transient": true"#,
            r#"{"name": §"energy", "type": "real""#,
            "a real variable",
        ),
        (r#"{"name": "handed", "type": "int""#, r#"{"name": §"handed", "type": "clock""#, "has clocks"),
        (r#""action": "fast","#, r#""action": "fast", "rate": {"exp": §2},"#, "have rates"),
        (r#""action": "fast","#, r#""action": "fast", "priority": §{"exp": 2},"#, "priorities"),
        (r#"[null, "fast"]"#, r#"§["fast"]"#, "an entry for each"),
        (
            r#"{"ref": "next", "value": {"op": "+", "left": "next", "right": 1}}"#,
            r#"{"ref": §"next", "value": 7}"#,
            "range",
        ),
    ] {
        let marked = changed(old, new);
        assert_placed(&check(&request(&marked.replace('§', ""), ""), &()).unwrap_err(), &marked, words);
    }
}

#[test]
fn an_index_outside_its_array_is_an_error_only_where_it_is_used() {
    let error = check(&request(&changed("[2, 1, 3]", "[2, 1]"), ""), &()).unwrap_err();
    assert!(
        error.message.contains("next=2") && error.help.is_some_and(|help| help.contains("index")),
        "{}",
        error.message
    );
}

#[test]
fn a_misspelt_member_gets_a_warning() {
    let marked = changed(r#""waiting", "guard""#, r#""waiting", §"gaurd""#);
    let warnings = report(&request(&marked.replace('§', ""), "")).warnings;
    assert_placed(&warnings[0].diagnostic, &marked, "did you mean `guard`");
}

#[test]
fn a_bad_property_fails_alone() {
    let marked = changed(r#"{"upper": 7}"#, r#"{"upper": §"cargo"}"#);
    let results = report(&request(&marked.replace('§', ""), "")).results;
    assert_placed(results[0].error.as_ref().unwrap(), &marked, "must be constant");
    assert_eq!(results[1].error, None);

    let uneven = changed(r#"[{"ref": "energy", "value": 1}]"#, "[]");
    let results = report(&request(&uneven, r#"Pmax=? [ F{"energy"}<=3 delivered=3 ]"#)).results;
    super::assert_encloses(&results[1], 3.0, "");
    assert!(results[2].error.as_ref().unwrap().message.contains("differs between the branches"));
}

#[test]
fn runaway_files_are_refused() {
    let guard = r#"{"op": "<", "left": "next", "right": 3}"#;
    let nested = |open: &str, close: &str, count| open.repeat(count) + "true" + &close.repeat(count);
    let endless =
        r#""functions": [{"name": "f", "type": "bool", "parameters": [], "body": {"op": "call", "function": "f"}}],"#;
    let huge = r#"{"op": "ac", "var": "i", "length": 1000000000, "exp": 0}"#;
    for (model, words) in [
        ("[".repeat(200_000), "nested"),
        (changed(guard, &nested(r#"{"op": "¬", "exp": "#, "}", 20_000)), "nested"),
        (changed(guard, r#"{"op": "call", "function": "f"}"#).replacen('{', &format!("{{{endless}"), 1), "nested"),
        (changed(r#"{"op": "av", "elements": [2, 1, 3]}"#, huge), "expands"),
        (changed("0.1}", "1e999999999999}"), "too large"),
    ] {
        let error = validate(&request(&model, "")).unwrap_err();
        assert!(error.message.contains(words) && error.line.is_some(), "{error}");
    }
    let conjunction = nested(r#"{"op": "∧", "right": true, "left": "#, "}", 20_000);
    assert_eq!(validate(&request(&changed(guard, &conjunction), "")), Ok(()));
}

fn pointers(json: &Value, path: String, found: &mut Vec<String>) {
    match json {
        Value::Array(elements) => {
            elements.iter().enumerate().for_each(|(at, it)| pointers(it, format!("{path}/{at}"), found))
        }
        Value::Object(members) => members.iter().for_each(|(key, it)| pointers(it, format!("{path}/{key}"), found)),
        _ => {}
    }
    found.push(path);
}

#[test]
fn mutated_files_are_answered_or_refused_with_a_place() {
    let odd = [
        json!(null),
        json!(-1),
        json!(0.5),
        json!([]),
        json!({}),
        json!(""),
        json!("pta"),
        json!("ma"),
        json!("clock"),
    ];
    let outcomes = [Cell::new(0), Cell::new(0)];
    for_seeds(500, |random| {
        let mut model: Value = serde_json::from_str(COURIER).unwrap();
        for _ in 0..random.random_range(1..3) {
            let mut paths = Vec::new();
            pointers(&model, String::new(), &mut paths);
            let donor = model.pointer(paths.choose(random).unwrap()).unwrap().clone();
            let new = if random.random_bool(0.7) { donor } else { odd.choose(random).unwrap().clone() };
            *model.pointer_mut(paths.choose(random).unwrap()).unwrap() = new;
        }
        let mut text = model.to_string();
        if random.random_bool(0.1) {
            text.remove(text.floor_char_boundary(random.random_range(0..text.len())));
        }
        let checked = check(&request(&text, ""), &());
        outcomes[usize::from(checked.is_ok())].update(|count| count + 1);
        match checked {
            Ok(report) => {
                assert!(report.results.iter().flat_map(|it| &it.error).all(|it| it.code != "internal"), "{text}")
            }
            Err(error) => assert!(error.code != "internal" && error.line.is_some(), "{error}\n{text}"),
        }
    });
    assert!(outcomes.iter().all(|count| count.get() >= 20), "{outcomes:?}");
}
