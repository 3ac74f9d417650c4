//! Seeded random models of every kind.

use std::cell::Cell;

use adaptcheck_check::Value;
use dashu_ratio::RBig;
use rand::prelude::*;

use super::{exact_report, exact_results, exact_value};
use crate::ask::{for_seeds, on_sparse, report, request};
use crate::formula::Query;
use crate::games::naive::{Game, Shape};
use crate::games::{UNBOUNDED, request_for};
use crate::generate;
use crate::markov_automata::automaton::Automaton;
use crate::model::Model;
use crate::reference::{Checker, Extended, Space};

fn is_proper(value: &Extended<RBig>) -> bool {
    matches!(value, Extended::Finite(fraction) if !fraction.is_int())
}

/// Returns how many of the values were no integers.
fn compare(random: &mut StdRng, model: &Model, queries: usize) -> usize {
    let space = Space::<RBig>::new(model);
    let cases: Vec<_> = (0..queries)
        .map(|at| (Query::random(random, model, at % 6 / 5), random.random_range(0..space.count())))
        .collect();
    let text = |(query, state): &(Query, usize)| {
        let values = space.states[*state].iter().enumerate().map(|(at, value)| format!("v{at}={value}"));
        format!("filter(state, {query}, {})", values.collect::<Vec<_>>().join(" & "))
    };
    let results = exact_results(&model.to_string(), &cases.iter().map(text).collect::<Vec<_>>());
    let agrees = |((query, state), result): (&(Query, usize), _)| {
        let expected = Checker::new(&space).values(&query.measure, query.is_max).swap_remove(*state);
        assert_eq!(exact_value(result, model), expected, "{query} in state {state}\n{model}");
        is_proper(&expected)
    };
    cases.iter().zip(&results).map(agrees).filter(|&is_proper| is_proper).count()
}

#[test]
fn chains_and_mdps_agree() {
    let proper = Cell::new(0);
    for_seeds(200, |random| {
        let model = generate::small(random);
        proper.set(proper.get() + compare(random, &model, 6));
    });
    assert!(proper.get() > 150, "{proper:?}");
}

/// These SCCs are large enough for p-adic lifting, and the rare branches leave doubles unable to rank the choices.
#[test]
fn large_and_stiff_components_agree() {
    let proper = Cell::new(0);
    for_seeds(24, |random| {
        let (is_mdp, states) = (random.random(), random.random_range(18..30));
        let rare = if random.random_bool(0.3) { &[30, 70][..] } else { &[] };
        let states = if rare.is_empty() { states } else { states / 3 };
        let model = generate::graph(random, generate::Shape { is_mdp, states, reach: states, traps: 0.06, rare });
        proper.set(proper.get() + compare(random, &model, 5));
    });
    assert!(proper.get() > 25, "{proper:?}");
}

#[test]
fn games_agree_with_enumeration() {
    let proper = Cell::new(0);
    for_seeds(120, |random| {
        let shape = *[Shape::TurnBased, Shape::Stiff, Shape::Controlled].choose(random).unwrap();
        let game = Game::random(random, shape);
        let maximises = random.random_bool(0.5);
        let optimum = if maximises { "max" } else { "min" };
        let queries = UNBOUNDED
            .map(|(_, operator, path)| format!("filter(state, <<controller>> {operator}{optimum}=? [ {path} ], s=0)"));
        let results = exact_report(&request_for(&game.text, &queries)).results;
        for ((objective, ..), result) in UNBOUNDED.into_iter().zip(&results) {
            let expected = game.values(objective, maximises, &vec![None; game.states.len()]).swap_remove(0);
            assert_eq!(exact_value(result, &game.text), expected, "{}\n{}", result.property, game.text);
            proper.set(proper.get() + usize::from(is_proper(&expected)));
        }
    });
    assert!(proper.get() > 100, "{proper:?}");
}

#[test]
fn markov_automata_agree_with_the_best_policy() {
    let proper = Cell::new(0);
    for_seeds(80, |random| {
        let automaton = &Automaton::random(random, 3, &[(1, 2), (1, 1000), (2, 1), (6, 1)]);
        let is_open = |state: usize| !automaton.states[state].is_goal;
        let time = |state| automaton.time_of_visit(state);
        let of_policy = |query: usize, policy: &Vec<usize>| match query {
            0 => Some(Extended::Finite(automaton.until(policy))),
            1 => Some(Extended::Finite(automaton.recurrence(policy))),
            2 => Some(
                automaton.sum_while(policy, &is_open, &time, &|_| true).map_or(Extended::Infinite, Extended::Finite),
            ),
            _ => automaton.average(policy, &|state| automaton.reward_of_visit(policy, state)).map(Extended::Finite),
        };
        let queries = [r#"P#=? [ "safe" U "goal" ]"#, r#"Pmax=? [ G F "goal" ]"#, r#"T#=? [ F "goal" ]"#, "R#=? [ S ]"];
        let is_max = random.random();
        let texts = queries.map(|query| query.replace('#', if is_max { "max" } else { "min" }));
        for (query, result) in exact_results(&automaton.text(), &texts).iter().enumerate() {
            if let Some(error) = &result.error {
                assert_eq!(error.code, "timelock", "{error}\n{}", automaton.text());
                continue;
            }
            let values = automaton.policies().iter().filter_map(|policy| of_policy(query, policy)).collect::<Vec<_>>();
            let best =
                values.into_iter().reduce(|best, it| if (it > best) == (is_max || query == 1) { it } else { best });
            assert_eq!(Some(exact_value(result, &automaton.text())), best, "{}\n{}", result.property, automaton.text());
            proper.set(proper.get() + usize::from(best.as_ref().is_some_and(is_proper)));
        }
    });
    assert!(proper.get() > 40, "{proper:?}");
}

/// Each value becomes the threshold of its own query, in a check that is not in exact mode.
#[test]
fn verdicts_on_their_threshold_are_settled() {
    let settled = Cell::new(0);
    for_seeds(60, |random| {
        let model = Model { init: None, ..generate::small(random) };
        let text = model.to_string();
        let mut queries = [0; 4].map(|depth| Query::random(random, &model, depth).to_string()).to_vec();
        queries.extend(["Pmin=? [ (G F v0=0) | X X v0=1 ]", "Pmax=? [ F{2}<=2.5 v0=1 ]"].map(str::to_owned));
        for result in exact_report(&request(&text, &queries)).results {
            let Some(value) = result.exact.filter(|value| value.contains('/')) else { continue };
            let [at_least, above] =
                [">=", ">"].map(|sign| result.property.replacen("=?", &format!("{sign}{value}"), 1));
            let ties = [at_least, above, format!("{} = {value}", result.property)];
            let verdicts = report(&on_sparse(request(&text, &ties))).results;
            let verdicts: Vec<_> = verdicts.into_iter().map(|it| it.value.unwrap()).collect();
            assert_eq!(verdicts, [true, false, true].map(Value::Bool), "{} is {value}\n{model}", result.property);
            settled.set(settled.get() + 1);
        }
    });
    assert!(settled.get() > 40, "{settled:?}");
}
