//! What files mean that other tools or people have written.

use adaptcheck_check::{Language, Request, Value, check};

use super::reading;
use crate::ask::{assert_placed, report};

fn values(files: &[(&str, &str)], queries: &[&str]) -> Vec<String> {
    let results = report(&reading(files, queries)).results;
    results
        .iter()
        .map(|it| it.value.as_ref().map_or_else(|| it.error.clone().unwrap().code, Value::to_string))
        .collect()
}

const LABELS: (&str, &str) = ("m.lab", "0=\"init\" 1=\"deadlock\" 2=\"goal\"\n0: 0\n1: 2\n");

#[test]
fn rounded_probabilities_are_scaled_to_one() {
    let thirds = [("m.tra", "4 3\n0 1 0.3333333\n0 2 0.3333333\n0 3 0.3333333\n"), LABELS];
    let report = report(&reading(&thirds, &["P=? [ F \"goal\" ]", "P>=1 [ F x>0 ]"]));
    assert!(report.results[0].lower.unwrap().0 <= 1.0 / 3.0 && 1.0 / 3.0 <= report.results[0].upper.unwrap().0);
    assert_eq!(report.results[1].value, Some(Value::Bool(true)));
    assert!(report.warnings.iter().any(|it| it.diagnostic.code == "rounded" && it.diagnostic.line == Some(2)));

    let intervals = "4 3\n0 1 [0.1,0.333333]\n0 2 [0.333333, 0.333333]\n0 3 [0,0.333333]\n";
    assert!(values(&[("m.tra", intervals), LABELS], &["Pmin=? [ F x=1 ]"])[0].starts_with("0.3333333333"));
}

#[test]
fn a_chain_is_a_ctmc_if_it_says_so_or_has_a_rate() {
    for (text, kind) in [("2 1\n0 1 1", "dtmc"), ("2 1\n0 1 2.5", "ctmc"), ("# Transitions (CTMC)\n2 1\n0 1 1", "ctmc")]
    {
        assert_eq!(report(&reading(&[("m.tra", text)], &[""; 0])).model.kind, kind);
    }
}

#[test]
fn storms_text_files_are_read() {
    let files = [
        ("m.tra", "mdp\n0 1 1 1\n0 0 2 0.5\n0 0 1 0.5\n"),
        ("m.lab", "#DECLARATION\ninit goal\n#END\n0 init\n2 goal\n"),
    ];
    assert_eq!(values(&files, &["Pmax=? [ F \"goal\" ]"]), ["0.5"]);
    let drn = "@type: DTMC\n@parameters\n\n@reward_models\n \n@nr_states\n2\n@model\nstate 0 [2] init \"x > 0\"\n//[!b\t& n=-1]\n\
        \taction 0 [1]\n\t\t0 : 1/3\n\t\t1 : 2/3\nstate 1 [0]\n//[\t& n=4]\n\taction 0 [0]\n\t\t1 : 1\n";
    assert_eq!(values(&[("m.drn", drn)], &["R=? [ F b & n=4 ]", "\"x > 0\""]), ["4.5", "true"]);
    let unnamed = reading(&[("model", drn)], &[""; 0]);
    assert_eq!(Request::language(&unnamed), Language::Explicit);
}

#[test]
fn states_with_one_valuation_stay_apart() {
    let files = [("m.tra", "3 2\n0 1 1\n1 2 1\n"), ("m.sta", "(b)\n2:(true)\n0:(false)\n1:(false)\n")];
    assert_eq!(values(&files, &["P=? [ X !b & state=1 ]", "P=? [ F<=1 b ]"]), ["1", "0"]);
}

#[test]
fn a_reward_of_one_transition_counts_in_expectations_but_not_in_bounds() {
    let files = [
        ("m.tra", "2 3 4\n0 0 0 0.75\n0 0 1 0.25\n0 1 1 1\n1 0 1 1\n"),
        ("m.trew", "2 3 2\n0 0 0 2\n0 1 1 9\n"),
        LABELS,
    ];
    let queries = ["Rmin=? [ F \"goal\" ]", "Rmax=? [ F \"goal\" ]", "Pmax=? [ F{1}<=3 \"goal\" ]"];
    assert_eq!(values(&files, &queries), ["6", "9", "unsupported"]);
}

#[test]
fn choices_keep_their_order_and_their_lines() {
    let files = [("m.tra", "3 4 4\n0 0 1 1 b\n0 1 1 1 a\n1 0 0 1 a\n1 1 2 1 b\n"), LABELS];
    let witness = report(&reading(&files, &["Pmax=? [ F x=2 ]"])).results.remove(0).witness.unwrap();
    let choice = &witness.strategies[0].decisions[1].choice;
    assert_eq!((choice.index, choice.action.as_deref(), &choice.lines[..]), (1, Some("b"), &[5][..]));
}

#[test]
fn mistakes_are_refused_at_their_place() {
    const DRN: &str = "@type: CTMC\n@nr_states\n";
    let cases = [
        ("m.tra", "§1000000000000 1\n0 0 1".to_owned(), "at most 33554432 states"),
        ("m.tra", "§30000000 1\n0 0 1".to_owned(), "only 1 transitions"),
        ("m.tra", "§2 3\n0 1 1\n1 1 1".to_owned(), "cut short"),
        ("m.tra", "2 2\n0 1 1\n1 §2 1".to_owned(), "no state 2"),
        ("m.tra", "2 2\n0 1 1\n§1 1 0.9".to_owned(), "add up to 0.9"),
        ("m.tra", "2 2\n0 1 1\n1 1 §NaN".to_owned(), "a probability or a rate"),
        ("m.tra", "2 2\n§0 1 -1\n0 0 2".to_owned(), "negative"),
        ("m.tra", "2 2 2\n0 0 1 1\n§0 2 1 1".to_owned(), "not all before it"),
        ("m.tra", "2 1 2\n0 0 0 .5 a\n§0 0 1 .5 b".to_owned(), "another action"),
        ("m.sta", "(x)\n0:(1)§".to_owned(), "the state 1"),
        ("m.sta", "(x)\n0:(1)\n1:(§true)".to_owned(), "an integer"),
        ("m.lab", "0=\"init\"\n0: §1".to_owned(), "declares"),
        ("m.srew", "§3 0".to_owned(), "not the counts"),
        ("m.trew", "2 1\n1 §0 4".to_owned(), "no such transition"),
        ("m.drn", format!("{DRN}§2\n@model\nstate 0 init\naction 0\n1 : 2"), "claims 2 states"),
        ("m.drn", format!("{DRN}1\n@model\nstate 0 !§3 init\naction 0\n0 : 2"), "not to its exit rate"),
        ("m.drn", format!("{DRN}§1\n@model\nstate 0\naction 0\n0 : 2"), "no state is initial"),
        ("m.drn", "@type: DTMC\n@parameters\n§p q\n".to_owned(), "not supported"),
        ("m.umb", "§dtmc".to_owned(), "no UMB file"),
    ];
    for (name, marked, words) in cases {
        let text = marked.replace('§', "");
        let files = [("m.tra", "2 2\n0 1 1\n1 1 1"), (name, &text)];
        let is_model = ["m.tra", "m.drn", "m.umb"].contains(&name);
        let error = check(&reading(&files[usize::from(is_model)..], &[""; 0]), &()).unwrap_err();
        assert_eq!(error.file.as_deref(), Some(name));
        assert_placed(&error, &marked, words);
    }
}
