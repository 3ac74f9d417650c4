//! Games against the enumeration of both sides' strategies, with every witness replayed.

mod language;
pub mod naive;

use std::cell::Cell;
use std::collections::HashMap;

use adaptcheck_check::{Decision, PropertyResult, Request};
use dashu_ratio::RBig;
use rand::prelude::*;

use crate::ask::{bounds, for_seeds, report, request};
use naive::{Game, Shape, Step, Unbounded, Value};

pub const UNBOUNDED: [(Unbounded, &str, &str); 5] = [
    (Unbounded::Until, "P", "\"left\" U \"goal\""),
    (Unbounded::Never, "P", "G !\"goal\""),
    (Unbounded::RewardF, "R", "F \"goal\""),
    (Unbounded::RewardFc, "R", "Fc \"goal\""),
    (Unbounded::Total, "R", "C"),
];

/// The results of queries on a model in PRISM's language or in ProFeat, none of which may be refused.
fn results(model: &str, queries: &[impl ToString]) -> Vec<PropertyResult> {
    let results = report(&request_for(model, queries)).results;
    results.iter().for_each(|result| assert_eq!(result.error, None, "{}\n{model}", result.property));
    results
}

pub fn request_for(model: &str, queries: &[impl ToString]) -> Request {
    let mut request = request(model, queries);
    if model.contains("root feature") {
        request.model.name = "test.profeat".to_owned();
    }
    request
}

/// The result in the state `start`, from the controller's optimum of an `operator` over a `formula`.
fn ask(game: &Game, operator: &str, formula: &str, maximises: bool, start: usize) -> PropertyResult {
    let optimum = if maximises { "max" } else { "min" };
    let query = format!("filter(state, <<controller>> {operator}{optimum}=? [ {formula} ], s={start})");
    results(&game.text, &[query]).remove(0)
}

fn state_of(decision: &Decision) -> usize {
    decision.state["s"].to_string().parse().unwrap()
}

fn decisions(result: &PropertyResult) -> impl Iterator<Item = &Decision> {
    result.witness.iter().flat_map(|witness| &witness.strategies[0].decisions)
}

/// The coalition's move in a state, if the witness has one. `memory` is the step, if that matters.
fn committed(result: &PropertyResult, state: usize, memory: Option<u64>) -> Option<usize> {
    let found = decisions(result).find(|it| !it.reply && state_of(it) == state && it.memory == memory)?;
    assert_eq!(found.player.as_deref(), Some("controller"));
    Some(usize::from(found.choice.action.as_deref() == Some("m1")))
}

fn assert_precise(value: &Value, result: &PropertyResult, game: &Game) {
    let (lower, upper) = bounds(result);
    let context = format!("{}: {} against [{lower}, {upper}]\n{}", result.property, value.double(), game.text);
    assert!(value.lies_within((lower, upper)), "{context}");
    assert!(lower == upper || upper - lower <= 1e-6 * upper, "{context}");
}

/// Returns how many of the values were neither 0, 1 nor infinite.
fn compare_unbounded(seeds: u64, shape: Shape) -> usize {
    let proper = Cell::new(0);
    for_seeds(seeds, |random| {
        let game = Game::random(random, shape);
        let count = game.states.len();
        for (objective, operator, formula) in UNBOUNDED {
            let maximises = random.random_bool(0.5);
            let start = if shape == Shape::Controlled { 0 } else { random.random_range(0..count - 2) };
            let result = ask(&game, operator, formula, maximises, start);
            let value = game.values(objective, maximises, &vec![None; count]).swap_remove(start);
            assert_precise(&value, &result, &game);
            if value == Value::Finite(RBig::ZERO) || (value == Value::Finite(RBig::ONE) && operator == "P") {
                assert_eq!(result.lower, result.upper, "{}\n{}", result.property, game.text);
            }
            proper.set(proper.get() + usize::from(![0.0, 1.0, f64::INFINITY].contains(&value.double())));

            // The strategy holds against every opponent, and the reply holds it to the value.
            let moves: Vec<_> = (0..count).map(|state| Some(committed(&result, state, None).unwrap_or(0))).collect();
            assert_precise(&game.values(objective, maximises, &moves)[start], &result, &game);
            let replied = |(at, committed): (usize, &Option<usize>)| {
                let steps = game.states[at].steps(committed.unwrap());
                match decisions(&result).find(|it| it.reply && state_of(it) == at) {
                    Some(reply) => *steps.iter().find(|step| reply.choice.lines.contains(&step.0.line)).unwrap(),
                    None => steps[0],
                }
            };
            let chain: Vec<_> = moves.iter().enumerate().map(replied).collect();
            assert_precise(&game.in_chain(objective, &chain)[start], &result, &game);
        }
    });
    proper.get()
}

#[test]
fn turn_based_games_agree_with_enumeration() {
    assert!(compare_unbounded(150, Shape::TurnBased) > 200);
}

#[test]
fn stiff_games_agree_with_enumeration() {
    assert!(compare_unbounded(60, Shape::Stiff) > 60);
}

#[test]
fn controllers_agree_with_enumeration() {
    assert!(compare_unbounded(100, Shape::Controlled) > 100);
}

#[test]
fn verdicts_on_0_and_1_agree_with_enumeration() {
    let compared = Cell::new(0);
    for_seeds(80, |random| {
        let shape = *[Shape::TurnBased, Shape::Stiff].choose(random).unwrap();
        let game = Game::random(random, shape);
        let (objective, operator, formula) = *UNBOUNDED.choose(random).unwrap();
        for (threshold, maximises, exact) in [(">0", true, 0), ("<=0", false, 0), (">=1", true, 1), ("<1", false, 1)] {
            if exact == 1 && operator == "R" {
                continue;
            }
            let values = game.values(objective, maximises, &vec![None; game.states.len()]);
            let holds = |value: &Value| (*value == Value::Finite(exact.into())) == threshold.contains('=');
            let holding = values.iter().enumerate().filter(|it| holds(it.1));
            let states = holding.fold("false".to_owned(), |text, (at, _)| format!("{text} | s={at}"));
            let query = format!("filter(forall, <<1>> {operator}{threshold} [ {formula} ] <=> ({states}))");
            assert_eq!(
                results(&game.text, &[&query])[0].value,
                Some(adaptcheck_check::Value::Bool(true)),
                "{query}\n{}",
                game.text
            );
            compared.set(compared.get() + 1);
        }
    });
    assert!(compared.get() >= 160);
}

fn expected(step: &Step, values: &[RBig]) -> RBig {
    step.edges.iter().fold(RBig::ZERO, |sum, (target, probability)| sum + probability * &values[*target])
}

#[test]
fn bounded_queries_agree_with_backward_induction() {
    let proper = Cell::new(0);
    for_seeds(150, |random| {
        let shape = *[Shape::TurnBased, Shape::Controlled].choose(random).unwrap();
        let game = Game::random(random, shape);
        let first = random.random_range(0..3);
        let last = first + random.random_range(1..4);
        let window = format!("\"left\" U[{first},{last}] \"goal\"");
        let always = format!("G<={last} !\"goal\"");
        for (operator, formula) in
            [("P", window), ("P", always), ("P", "X \"goal\"".into()), ("R", format!("C<={last}"))]
        {
            let maximises = random.random_bool(0.5);
            let result = ask(&game, operator, &formula, maximises, 0);
            let kind = formula.chars().next().unwrap();
            let horizon = if kind == 'X' { 1 } else { last };
            for is_replayed in [false, true] {
                let at_horizon = |state: &naive::State| u8::from(kind != 'C' && state.is_goal != (kind == 'G')).into();
                let mut values: Vec<RBig> = game.states.iter().map(at_horizon).collect();
                for step in (0..horizon).rev() {
                    let earlier = |(at, state): (usize, &naive::State)| match kind {
                        '"' if state.is_goal && step >= first => RBig::ONE,
                        '"' if !state.is_left => RBig::ZERO,
                        'G' if state.is_goal => RBig::ZERO,
                        _ => {
                            let fixed = is_replayed.then(|| committed(&result, at, Some(step)).unwrap_or(0));
                            let earned = |reward: u32| RBig::from(if kind == 'C' { reward } else { 0 });
                            game.best(at, maximises, fixed, |step, reward| earned(reward) + expected(step, &values))
                        }
                    };
                    values = game.states.iter().enumerate().map(earlier).collect();
                }
                proper.set(proper.get() + usize::from(!values[0].is_zero() && values[0] != RBig::ONE));
                assert_precise(&Value::Finite(values.swap_remove(0)), &result, &game);
            }
        }
    });
    assert!(proper.get() > 300);
}

/// The value of `F0` within so many steps, given the reward so far.
fn if_reached(game: &Game, maximises: bool, at: (usize, u32, u32), known: &mut HashMap<(usize, u32, u32), f64>) -> f64 {
    let (state, earned, steps) = at;
    if game.states[state].is_goal {
        return earned.into();
    }
    if steps == 0 || state + 2 == game.states.len() {
        return 0.0;
    }
    if let Some(&value) = known.get(&at) {
        return value;
    }
    let value = game.best(state, maximises, None, |step, reward| {
        let mut then = |target: usize| if_reached(game, maximises, (target, earned + reward, steps - 1), known);
        step.edges.iter().map(|(target, probability)| probability.to_f64().value() * then(*target)).sum::<f64>()
    });
    known.insert(at, value);
    value
}

/// What the coalition's strategy makes sure of from its decision at `place`, if a run that leaves it is worth nothing.
fn replay_if_reached(game: &Game, all: &[&Decision], maximises: bool) -> f64 {
    let mut totals = HashMap::from([(all[0].memory, 0)]);
    let mut values = vec![0.0; all.len()];
    // The total that a memory stands for is that with which its first decision is met. Later steps must agree.
    for _ in 0..60 {
        for (place, decision) in all.iter().enumerate() {
            let Some(&earned) = totals.get(&decision.memory) else { continue };
            let fixed = (!decision.reply).then(|| usize::from(decision.choice.action.as_deref() == Some("m1")));
            values[place] = game.best(state_of(decision), maximises, fixed, |step, reward| {
                let mut then = |target: usize| {
                    let next = decision.next.iter().map(|&next| next as usize).find(|&it| state_of(all[it]) == target);
                    let Some(next) = next else {
                        return f64::from(game.states[target].is_goal) * f64::from(earned + reward);
                    };
                    assert_eq!(*totals.entry(all[next].memory).or_insert(earned + reward), earned + reward);
                    values[next]
                };
                step.edges.iter().map(|(target, probability)| probability.to_f64().value() * then(*target)).sum::<f64>()
            });
        }
    }
    values[0]
}

#[test]
fn rewards_that_need_the_target_agree_with_backward_induction() {
    let positive = Cell::new(0);
    for_seeds(40, |random| {
        let game = Game::random(random, Shape::Brief);
        let maximises = random.random_bool(0.5);
        let result = ask(&game, "R", "F0 \"goal\"", maximises, 0);
        // After 45 steps a run goes on with a probability below 1e-13.
        let value = if_reached(&game, maximises, (0, 0, 45), &mut HashMap::new());
        let (lower, upper) = bounds(&result);
        assert!(lower - 1e-10 <= value && value <= upper + 1e-10, "{value} against [{lower}, {upper}]\n{}", game.text);
        assert!(upper - lower <= 1e-6 * upper, "[{lower}, {upper}]\n{}", game.text);
        if value > 0.0 {
            let replayed = replay_if_reached(&game, &decisions(&result).collect::<Vec<_>>(), maximises);
            assert!((replayed - value).abs() <= 1e-4 * value, "{replayed} for {value}\n{}", game.text);
            positive.set(positive.get() + 1);
        }
    });
    assert!(positive.get() >= 10);
}
