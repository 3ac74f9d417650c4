//! On random models in which every state is initial, a controller must attain the optimum from each.

use std::cell::Cell;

use adaptcheck_check::{Controller, PropertyResult, Report, Request, Text, Value};
use rand::prelude::*;

use super::{asking, make, make_with, under};
use crate::ask::{bounds, for_seeds, report, request};
use crate::games::naive::{Game, Shape};
use crate::generate::{self, condition};
use crate::intervals::naive::IntervalModel;
use crate::model::{Condition, Model};
use crate::reference::Space;

fn mdp(random: &mut StdRng) -> Model {
    let states = random.random_range(3..14);
    let model = if random.random() {
        generate::modular(random, true)
    } else {
        generate::graph(random, generate::Shape { is_mdp: true, states, reach: 3, traps: 0.15, rare: &[] })
    };
    Model { init: Some(Condition::True), ..model }
}

fn listed(report: Report) -> Vec<f64> {
    let result = &report.results[0];
    assert_eq!(result.error, None, "{}", result.property);
    result.listing.iter().flatten().map(|it| it.value.as_number().expect("each value is settled")).collect()
}

fn is_near(one: f64, other: f64) -> bool {
    one == other || (one - other).abs() <= 1e-5 * one.min(other)
}

/// In each initial state, the query `replay` has under the controller of `query` the value that this has without it.
fn assert_attains(model: &Request, query: &str, replay: &str) -> Controller {
    let everywhere = |query: &str| asking(model, &[format!("filter(printall, {query}, \"init\")")]);
    let (_, controller) = make(&asking(model, &[query]));
    let json = controller.to_json();
    let context = format!("{query}\n{}\n{json}", model.model.source);
    let expected = listed(report(&everywhere(query)));
    let attained = listed(under(&everywhere(replay), &json).unwrap_or_else(|error| panic!("{error}\n{context}")));
    assert!(!expected.is_empty() && expected.len() == attained.len(), "{context}");
    assert!(expected.iter().zip(&attained).all(|(&a, &b)| is_near(a, b)), "{expected:?}\n{attained:?}\n{context}");
    let read = Controller::from_json(&Text { name: String::new(), source: json }).unwrap();
    assert_eq!(read.summary().nodes, controller.summary().nodes);
    controller
}

#[test]
fn a_controller_of_an_mdp_is_optimal_from_every_state() {
    let with_memory = Cell::new(0);
    for_seeds(20, |random| {
        let model = mdp(random);
        let [a, b, c] = [(); 3].map(|()| format!("({})", condition(random, &model.sizes)));
        let (steps, budget) = (random.random_range(1..6), random.random_range(1..9));
        let formulas = [
            ("P", format!("{a} U {b}")),
            ("P", format!("F {b}")),
            ("P", format!("G {a}")),
            ("P", format!("F<={steps} {b}")),
            ("P", format!("{a} U[2,{}] {b}", steps + 1)),
            ("P", format!("G>=2 {a}")),
            ("P", format!("F{{\"r0\"}}<={budget} {b}")),
            ("P", format!("{a} U{{\"r1\"}}>={budget} {b}")),
            ("P", format!("(F {a}) & (F !{a}) & (F {b})")),
            ("P", format!("(G F {a}) & (G F {b}) & (F G {c})")),
            ("P", format!("G ({a} => X {b})")),
            ("R{\"r0\"}", format!("F {b}")),
            ("R{\"r1\"}", format!("F ({a} & X F {b})")),
            ("R{\"r0\"}", "C".to_owned()),
            ("R{\"r1\"}", format!("C<={steps}")),
            ("R{\"r0\"}", format!("I={steps}")),
            ("R{\"r1\"}", "S".to_owned()),
        ];
        let model = request(&model.to_string(), &[""; 0]);
        for (operator, formula) in formulas {
            let optimum = if random.random() { "max" } else { "min" };
            let [query, replay] = [optimum, ""].map(|optimum| format!("{operator}{optimum}=? [ {formula} ]"));
            let controller = assert_attains(&model, &query, &replay);
            with_memory.set(with_memory.get() + usize::from(!controller.summary().memory.is_empty()));
        }
    });
    assert!(with_memory.get() >= 15, "only {} controllers have a memory", with_memory.get());
}

#[test]
fn a_controller_of_a_game_holds_against_any_opponent() {
    for_seeds(30, |random| {
        let shape = *[Shape::TurnBased, Shape::Controlled].choose(random).unwrap();
        let mut model = request(&Game::random(random, shape).text, &[""; 0]);
        if shape == Shape::Controlled {
            model.model.name = "test.profeat".to_owned();
        }
        let formulas = ["\"left\" U \"goal\"", "G !\"goal\"", "F<=3 \"goal\"", "F[2,3] !\"left\""].map(|it| ("P", it));
        let rewards = ["F \"goal\"", "Fc \"goal\"", "C", "C<=3"].map(|it| ("R", it));
        for (operator, formula) in formulas.into_iter().chain(rewards) {
            let (own, other) = *[("max", "min"), ("min", "max")].choose(random).unwrap();
            let query = format!("<<controller>> {operator}{own}=? [ {formula} ]");
            assert_attains(&model, &query, &format!("{operator}{other}=? [ {formula} ]"));
        }
    });
}

#[test]
fn a_robust_controller_holds_against_nature() {
    for_seeds(20, |random| {
        let may_vanish = random.random();
        let model = request(&IntervalModel::random(random, 3, may_vanish, false).text("mdp", 2), &[""; 0]);
        for (operator, formula) in [("P", "F s=3"), ("P", "G s!=3"), ("P", "F<=3 s=3"), ("R", "F s=3"), ("R", "C<=3")] {
            let optima = ["maxmin", "minmax", "maxmax", "minmin"].choose(random).unwrap();
            let query = format!("{operator}{optima}=? [ {formula} ]");
            assert_attains(&model, &query, &query);
        }
    });
}

fn middle(result: &PropertyResult) -> f64 {
    assert_eq!(result.error, None, "{}", result.property);
    let (lower, upper) = bounds(result);
    (lower + upper) / 2.0
}

#[test]
fn the_controllers_of_a_front_attain_its_vertices_and_a_mixture_what_lies_between() {
    let (vertices, mixtures) = (Cell::new(0), Cell::new(0));
    for_seeds(60, |random| {
        let model = Model { init: None, ..mdp(random) };
        let [a, b] = [(); 2].map(|()| format!("({})", condition(random, &model.sizes)));
        let first =
            [format!("F<=3 {a}"), format!("F{{\"r1\"}}<=4 {a}"), format!("G F {a}")].choose(random).unwrap().clone();
        let second = [("P", "max", format!("G !{b}")), ("R{\"r0\"}", "min", "C<=4".to_owned())];
        let (operator, optimum, second) = second.choose(random).unwrap();
        let objective = format!("{operator}{optimum}=? [ {second} ]");
        let front = request(&model.to_string(), &[format!("multi(Pmax=? [ {first} ], {objective})")]);
        let values = |controller: &Controller| {
            let replay = asking(&front, &[format!("P=? [ {first} ]"), format!("{operator}=? [ {second} ]")]);
            under(&replay, &controller.to_json()).unwrap().results.iter().map(middle).collect::<Vec<_>>()
        };
        let is_near = |one: f64, other: f64| (one - other).abs() < 1e-4;
        let points = report(&front).results.remove(0).points.unwrap();
        for (place, point) in points.iter().enumerate() {
            let (_, controller) = make_with(&front, |settings| settings.point = Some(place)).unwrap();
            let attained = values(&controller);
            assert!(is_near(attained[0], point[0].0) && is_near(attained[1], point[1].0), "{point:?} {attained:?}");
            vertices.set(vertices.get() + 1);
        }
        if let [one, other, ..] = &points[..] {
            let between = (one[0].0 + 2.0 * other[0].0) / 3.0;
            let (answer, controller) =
                make(&asking(&front, &[format!("multi({objective}, P>={between} [ {first} ])")]));
            let attained = values(&controller);
            assert!(attained[0] > between - 1e-5 && is_near(attained[1], middle(&answer.results[0])), "{attained:?}");
            mixtures.set(mixtures.get() + usize::from(controller.summary().memory.contains(&"#strategy".to_owned())));
            assert!(make_with(&front, |_| ()).unwrap_err().message.contains("have the numbers 0 to"));
        }
    });
    assert!(vertices.get() >= 65 && mixtures.get() >= 3, "{vertices:?} {mixtures:?}");
}

#[test]
fn a_shield_allows_just_the_choices_that_stay_safe() {
    let removed = Cell::new(0);
    for_seeds(60, |random| {
        let model = mdp(random);
        let safe = Condition::Or(vec![condition(random, &model.sizes), condition(random, &model.sizes)]);
        let space = Space::<f64>::new(&model);
        let mut winning: Vec<_> = space.states.iter().map(|state| safe.holds(state)).collect();
        let staying = |winning: &[bool], state: usize| {
            space.choices[state].iter().filter(|choice| choice.targets().all(|target| winning[target])).count()
        };
        while let Some(lost) = (0..space.count()).find(|&state| winning[state] && staying(&winning, state) == 0) {
            winning[lost] = false;
        }
        // Where nothing is safe, the shield leaves all choices.
        let kept = |state: usize| if winning[state] { staying(&winning, state) } else { space.choices[state].len() };
        let query = request(&model.to_string(), &[format!("Pmax>=1 [ G ({safe}) ]")]);
        let (_, shield) = make_with(&query, |settings| settings.shield = true).unwrap();
        let shielded =
            under(&asking(&query, &[format!("filter(count, P>=1 [ G ({safe}) ])")]), &shield.to_json()).unwrap();
        let choices: usize = (0..space.count()).map(kept).sum();
        assert_eq!(shielded.model.choices, choices as u64);
        assert_eq!(shielded.results[0].value, Some(Value::Int(winning.iter().filter(|&&it| it).count() as i64)));
        removed.set(removed.get() + space.choices.iter().map(Vec::len).sum::<usize>() - choices);
    });
    assert!(removed.get() >= 20, "{removed:?}");
}
