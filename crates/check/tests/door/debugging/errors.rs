//! All independent errors in one run, and none that follows from another.

use std::cell::Cell;

use adaptcheck_check::{Diagnostic, Request, check};
use rand::prelude::*;

use super::random::Sample;
use crate::ask::{files, for_seeds, report};

type Place = (String, u32, u32);

fn places(error: &Diagnostic) -> Vec<Place> {
    let all = [error.clone()].into_iter().chain(error.others.iter().cloned().map(Diagnostic::from));
    let mut places: Vec<_> = all.map(|it| (it.file.unwrap(), it.line.unwrap(), it.column.unwrap())).collect();
    places.sort();
    places
}

/// The places of the `§` in a text, as they are once those are taken out.
fn marks(file: &str, marked: &str) -> Vec<Place> {
    let in_line = |(number, line): (usize, &str)| -> Vec<Place> {
        let columns = line.chars().enumerate().filter(|&(_, sign)| sign == '§').map(|(column, _)| column);
        columns
            .enumerate()
            .map(|(before, column)| (file.to_owned(), number as u32 + 1, (column - before) as u32 + 1))
            .collect()
    };
    marked.lines().enumerate().flat_map(in_line).collect()
}

/// The model is refused with an error at each `§` of the two texts, and with no other.
fn assert_errors(name: &str, model: &str, properties: &str) {
    let error = check(&files(name, &model.replace('§', ""), &properties.replace('§', "")), &()).unwrap_err();
    let mut expected = [marks(name, model), marks("properties", properties)].concat();
    expected.sort();
    assert_eq!(places(&error), expected, "{model}\n{error:#?}");
}

#[test]
fn in_prism() {
    let model = "mdp
        §cosnt int N = 3;
        const M = N + §K;
        module m
            x : [0..§N2] init 0;
            ok : [0..M];
            [] x =§= 1 -> true;
            [] §y < 1 & §z -> (x' = 1§)
            [] y < 2 -> (§w' = 1);
            [] x < 2 ->
                0.5 : (x' = 1) +
                0.5 §(x' = 2);
            §x : bool;
        §module n
            §# a comment
            [] true -> (ok' = 1 §2);
        endmodule
        label \"done\" = §finished;";
    assert_errors("m.prism", model, "Pmax=? [ F \"done\" & §v = 1 & §u ]\nPmax=? [ F x = §]\nPmax=? [ F x = 1 ]");
}

#[test]
fn what_a_broken_declaration_declares_is_not_unknown() {
    let model =
        "mdp const N = §* 2; module m x : [0§, 3]; [] x < N & §y -> (x' = x + 1); endmodule label \"a\" = x = N;";
    assert_errors("m.prism", model, "E [ F \"a\" & x = N ]");
    let model = "mdp\nmodule §1m\nx : bool;\n[] x -> true;\nendmodule\nmodule n [] x & §y -> true; endmodule";
    assert_errors("m.prism", model, "");
}

#[test]
fn in_profeat() {
    let model = "root feature { all of optional Lamp[2], §Fann; }
        feature Lamp { modules lamp; rewards \"r\" { on §1; } } feature Fan {}
        module lamp { on : bool init false;
            for i in [0..1] { [] §off & i = 0 -> (on' = true); }
            [] on -> (on' §true);
        }
        controller { [] §dark -> activate(Lamp[0]); }";
    assert_errors("m.profeat", model, "");
}

#[test]
fn in_roles() {
    let model = "natural type Lamp { on : bool;
            [self.flip] §off -> (on' = true);
            [self.flip] on -> (on' = false§)
            [] on & §-> true;
        }
        system { lamp : Lamp; }
        label \"lit\" = lamp.§lit;";
    assert_errors("m.rbl", model, "E [ F §lump.on ]");
}

#[test]
fn in_the_other_languages() {
    let model = "mdp module m x : [0..2]; [] §y < 2 -> true; endmodule
        structure mode a init : x < §z; mode b §x = 2; a -> §c; a -> b; endstructure";
    assert_errors("m.sb", model, "");
    let model = "pios component c x : [0..2];
        output §y < 2 -> [go] true;
        output x < 2 §[go] true;
        input [go] §z -> true; endcomponent candidate c;";
    assert_errors("m.pios", model, "");
    let model = "tbnet place a = 1, b;
        transition t : §p -> b;
        transition u §a -> b;
        transition v : a -> §q [enab, enab + 1];";
    assert_errors("n.tbn", model, "E(§r)");
}

#[test]
fn all_constants_without_a_value_are_named() {
    assert_errors("m.prism", "mdp const §N; const bool §b; module m x : [0..N]; [] b & §y -> true; endmodule", "");
}

#[test]
fn an_included_file_has_its_own_places() {
    let request = Request {
        files: [("lamp.rbl".into(), "natural type Lamp { on : bool;\n[] of -> true; }".into())].into(),
        ..files("m.rbl", "include \"lamp.rbl\"\nsystem { lamp : Lamp; }\nlabel \"a\" = = 1;", "")
    };
    assert_eq!(places(&check(&request, &()).unwrap_err()), [("lamp.rbl".into(), 2, 4), ("m.rbl".into(), 3, 13)]);
}

#[test]
fn a_property_has_all_its_unknown_names() {
    let properties = "E [ F §a = 1 & §b & a = 2 ]\nE [ F x ]";
    let results = report(&files("m.prism", "mdp module m x : bool; endmodule", &properties.replace('§', ""))).results;
    assert_eq!(places(results[0].error.as_ref().unwrap()), marks("properties", properties));
    assert_eq!(results[1].error, None);
}

#[test]
fn mistakes_together_give_the_errors_that_each_gives_alone() {
    const MISTAKES: [(&str, &str); 7] =
        [(";", ""), ("->", ""), ("'", ""), ("] x", "] @"), ("(x", "(@"), (" ->", " & ->"), (");", ";")];
    let compared = Cell::new(0);
    for_seeds(60, |random| {
        let sample = Sample::new(random, false);
        let sound: Vec<_> = sample.text.lines().map(str::to_owned).collect();
        let refusal = |lines: &[String]| places(&check(&files("m.prism", &lines.join("\n"), ""), &()).unwrap_err());
        let mut broken = sound.clone();
        let mut expected = Vec::new();
        for command in sample.commands.sample(random, 3).collect::<Vec<_>>() {
            let index = command.line as usize - 1;
            let (old, new) = MISTAKES.choose(random).unwrap();
            broken[index] = sound[index].replacen(old, &new.replace('@', &format!("unknown{index}_")), 1);
            let mut alone = sound.clone();
            alone[index] = broken[index].clone();
            let places = refusal(&alone);
            assert_eq!(places.len(), 1, "{}", alone.join("\n"));
            expected.extend(places);
        }
        expected.sort();
        assert_eq!(refusal(&broken), expected, "{}", broken.join("\n"));
        compared.set(compared.get() + expected.len());
    });
    assert_eq!(compared.get(), 180);
}
