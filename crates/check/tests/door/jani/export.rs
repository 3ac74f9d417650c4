//! An exported model has the size and the values of its source, when it is read back.

use adaptcheck_check::export::to_jani;
use adaptcheck_check::{Report, Request};

use super::{COURIER, request};
use crate::ask::{files, for_seeds, report};
use crate::generate;

/// Compares a request with its export, and returns how many results were compared.
fn round_trip(original: &Request) -> usize {
    let bare = Request { properties: None, queries: Vec::new(), ..original.clone() };
    let size = |Report { model, .. }: Report| (model.states, model.initial_states, model.choices, model.transitions);
    let text = to_jani(&bare, &[]).unwrap().text;
    serde_json::from_str::<serde_json::Value>(&text).unwrap();
    assert_eq!(size(report(&request(&text, ""))), size(report(&bare)), "{text}");

    let text = to_jani(original, &[]).unwrap().text;
    let copies = report(&request(&text, "")).results;
    let mut compared = 0;
    for (index, result) in report(original).results.iter().enumerate() {
        let name = result.name.clone().unwrap_or(format!("property_{}", index + 1));
        let Some(copy) = copies.iter().find(|copy| copy.name.as_ref() == Some(&name)) else { continue };
        let [own, other] = [result, copy].map(|it| serde_json::to_value(it).unwrap());
        assert_eq!(copy.error, None, "{text}");
        for pointer in ["/value", "/range/0", "/range/1"] {
            let [own, other] = [&own, &other].map(|it| it.pointer(pointer));
            let numbers = own.and_then(|it| it.as_f64()).zip(other.and_then(|it| it.as_f64()));
            let is_close = numbers.is_some_and(|(own, other)| (own - other).abs() <= 3e-6 * own.abs());
            assert!(is_close || own == other, "{}: {own:?} became {other:?}\n{text}", result.property);
        }
        compared += 1;
    }
    compared
}

#[test]
fn random_models_survive_the_round_trip() {
    let properties = r#"Pmax=? [ v0!=1 U v0=2 ]; Pmin=? [ G<=3 v0<2 ]; R{"r0"}min=? [ F v0=1 ]; R{"r1"}max=? [ C<=4 ];
                        R{"r0"}max=? [ I=2 ]; R{"r1"}min=? [ S ]; Pmax=? [ F{"r0"}<=1.5 v0=1 ]; Pmin=? [ X v0=0 ];
                        filter(count, P>0 [ F v0=1 ] | "deadlock"); A [ G F v0=0 ]"#;
    for_seeds(25, |random| {
        assert_eq!(round_trip(&files("test.prism", &generate::small(random).to_string(), properties)), 10);
    });
}

macro_rules! example {
    ($model:literal, $properties:literal) => {
        files($model, example!($model), example!($properties))
    };
    ($path:literal) => {
        include_str!(concat!("../../../../../examples/", $path))
    };
}

#[test]
fn the_examples_survive_the_round_trip() {
    let mut bank = example!("roles/banking/transfer.rbl", "roles/banking/bank.props");
    bank.model.name = "transfer.rbl".to_owned();
    bank.files.insert("bank.rbl".to_owned(), example!("roles/banking/bank.rbl").to_owned());
    for original in [
        example!("robot.profeat", "robot.fprops"),
        example!("continuous/service.profeat", "continuous/service.fprops"),
        example!("markov-automata/upload.prism", "markov-automata/upload.props"),
        example!("timed-automata/handshake.prism", "timed-automata/handshake.props"),
        bank,
        request(COURIER, ""),
    ] {
        assert!(round_trip(&original) > 0, "{}", original.model.name);
    }
}

#[test]
fn operators_and_shared_expressions_survive_the_round_trip() {
    let doubling: String = (0..40).map(|n| format!("formula f{} = max(f{n}, 1 - f{n});", n + 1)).collect();
    let model = format!(
        "dtmc formula f0 = x; {doubling} module m x : [-3..3] init -3;
           [] f40 >= 0 -> 1/3 : (x'=mod(x, 3)) + 2/3 : (x'=min(3, round(x/2) + pow(2, mod(x, 2)))); endmodule"
    );
    let original = files("test.prism", &model, "P=? [ F<=3 x=2 ]");
    assert!(to_jani(&original, &[]).unwrap().text.len() < 100_000);
    assert_eq!(round_trip(&original), 1);
}

#[test]
fn what_jani_lacks_is_named() {
    let model = "mdp module m x : bool; [] true -> (x'=!x); endmodule";
    let exported =
        to_jani(&files("test.prism", model, "Pmax=? [ F x ]\nmulti(Pmax=? [ F x ], P>0 [ F !x ])"), &[]).unwrap();
    assert_eq!(exported.omitted.iter().map(|reason| reason.line).collect::<Vec<_>>(), [Some(2)]);
    let game = files("test.prism", example!("games/autoscaler.prism"), "");
    assert!(to_jani(&game, &[]).unwrap_err().message.contains("no games"));
}
