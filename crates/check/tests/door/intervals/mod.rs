//! Models with intervals of probabilities, against enumeration in fractions. Each witness is replayed.

mod language;
pub mod naive;

use std::cell::Cell;

use adaptcheck_check::{Decision, Engine, PropertyResult, Request, Valuation, Value};
use dashu_ratio::RBig;
use rand::prelude::*;

use crate::ask::{self, bounds, for_seeds, report};
use naive::{Chain, Distribution, Exact, GOAL, IntervalModel, Question, STATES};

const OPTIMA: [[bool; 2]; 4] = [[false, false], [false, true], [true, false], [true, true]];
const QUESTIONS: [(Question, &str, &str); 5] = [
    (Question::Reach, "P", "F s=3"),
    (Question::Avoid, "P", "G s!=3"),
    (Question::RewardUntil, "R", "F s=3"),
    (Question::Total, "R", "C"),
    (Question::Recur, "P", "G F s=3"),
];

/// Only the sparse engine has intervals.
fn request(model: &str, queries: &[impl ToString]) -> Request {
    let mut request = ask::request(model, queries);
    request.options.engine = Engine::Sparse;
    request
}

fn answer(model: &str, query: &str) -> PropertyResult {
    let result = report(&request(model, &[query])).results.remove(0);
    assert_eq!(result.error, None, "{query}\n{model}");
    result
}

fn query(operator: &str, optima: [bool; 2], comparison: &str, operand: &str) -> String {
    let [strategy, nature] = optima.map(|is_max| if is_max { "max" } else { "min" });
    format!("filter(state, {operator}{strategy}{nature}{comparison} [ {operand} ], s=0 & c=0)")
}

fn assert_encloses(result: &PropertyResult, exact: &Exact, context: &str) {
    let (lower, upper) = bounds(result);
    let fraction = |double: f64| RBig::try_from(double).ok();
    let is_within = match exact {
        Some(exact) => fraction(lower).is_some_and(|it| it <= *exact) && fraction(upper).is_none_or(|it| *exact <= it),
        None => lower == f64::INFINITY,
    };
    assert!(is_within, "{exact:?} is not in [{lower:e}, {upper:e}]: {}\n{context}", result.property);
}

/// The bounds hold the value, are as narrow as the default precision asks, and are exact for 0 and a probability of 1.
fn assert_solves(result: &PropertyResult, exact: &Exact, context: &str) {
    assert_encloses(result, exact, context);
    let (lower, upper) = bounds(result);
    let is_one = *exact == Some(RBig::ONE) && result.property.contains(", P");
    let width = if is_one { 0.0 } else { 1e-6 * lower };
    assert!(lower == upper || upper - lower <= width, "[{lower:e}, {upper:e}]: {}\n{context}", result.property);
}

fn state_of(valuation: &Valuation) -> usize {
    valuation["s"].as_number().unwrap() as usize
}

fn decisions(result: &PropertyResult) -> &[Decision] {
    result.witness.as_ref().map_or(&[], |witness| &witness.strategies[0].decisions)
}

/// The choice of a decision, and the vertex that its probabilities are.
fn moves<'a>(model: &'a IntervalModel, decision: &Decision) -> (usize, &'a Distribution) {
    let number = decision.choice.action.as_ref().unwrap()[1..].parse::<usize>().unwrap();
    let vertices = &model.states[state_of(&decision.state)][number].vertices;
    let taken: Vec<_> = decision.distribution.iter().filter(|successor| successor.probability > 0.0).collect();
    let is_shown = |vertex: &&Distribution| {
        let mut pairs = vertex.iter().zip(&taken);
        vertex.len() == taken.len()
            && pairs.all(|((target, exact), shown)| {
                *target == state_of(&shown.state) && (exact.to_f64().value() / shown.probability - 1.0).abs() < 1e-14
            })
    };
    let vertex =
        if vertices.len() == 1 && taken.is_empty() { vertices.first() } else { vertices.iter().find(is_shown) };
    (number, vertex.unwrap_or_else(|| panic!("{decision:?} is at no vertex")))
}

/// The strategy has the result's value against nature's best reply, and with the probabilities of the witness.
fn replay(model: &IntervalModel, result: &PropertyResult, question: Question, nature_is_max: bool, text: &str) {
    let mut strategy = vec![0; STATES];
    let mut rows: Vec<_> = model.states.iter().map(|choices| (choices[0].reward, &choices[0].vertices[0])).collect();
    for decision in decisions(result) {
        let state = state_of(&decision.state);
        let (choice, vertex) = moves(model, decision);
        strategy[state] = choice;
        rows[state] = (model.states[state][choice].reward, vertex);
    }
    assert_encloses(result, &model.against_nature(question, &strategy, nature_is_max), &format!("strategy of {text}"));
    assert_encloses(result, &Chain { rows, goals: vec![GOAL] }.value(question), &format!("replay of {text}"));
}

/// The same for a strategy with an automaton, whose decisions are the states of a chain.
fn replay_recurrence(model: &IntervalModel, result: &PropertyResult, text: &str) {
    let all = decisions(result);
    let row = |decision: &Decision| -> Distribution {
        let next =
            |state: usize| decision.next.iter().map(|&at| at as usize).find(|&at| state_of(&all[at].state) == state);
        moves(model, decision)
            .1
            .iter()
            .map(|(target, chance)| (next(*target).unwrap_or(all.len()), chance.clone()))
            .collect()
    };
    // A run without a next decision is one that the search for a minimum has given up on.
    let given_up = vec![(all.len(), RBig::ONE)];
    let rows: Vec<_> = all.iter().map(row).chain([given_up]).collect();
    let goals = (0..=all.len()).filter(|&at| all.get(at).is_none_or(|it| state_of(&it.state) == GOAL)).collect();
    if !all.is_empty() {
        let chain = Chain { rows: rows.iter().map(|row| (0, row)).collect(), goals };
        assert_encloses(result, &chain.value(Question::Recur), &format!("replay of {text}"));
    }
}

/// Returns how many values were compared.
fn compare_unbounded(seeds: u64, is_stiff: bool, period: usize) -> usize {
    let compared = Cell::new(0);
    for_seeds(seeds, |rng| {
        let (kind, most_choices) = if rng.random_bool(0.8) { ("mdp", 2) } else { ("dtmc", 1) };
        let may_vanish = rng.random_bool(0.6);
        let model = IntervalModel::random(rng, most_choices, may_vanish, is_stiff);
        let text = model.text(kind, period);
        for (question, operator, operand) in QUESTIONS {
            for optima in OPTIMA {
                let result = answer(&text, &query(operator, optima, "=?", operand));
                let exact = model.value(question, optima);
                let is_only_bounded = may_vanish && kind == "mdp" && optima[0] != optima[1];
                match question {
                    Question::Recur if is_only_bounded => assert_encloses(&result, &exact, &text),
                    _ => assert_solves(&result, &exact, &text),
                }
                match question {
                    _ if period > 1 => {}
                    Question::Recur => replay_recurrence(&model, &result, &text),
                    _ => replay(&model, &result, question, optima[1], &text),
                }
                compared.set(compared.get() + 1);
            }
        }
    });
    compared.get()
}

#[test]
fn unbounded_values_and_strategies_agree_with_enumeration() {
    assert!(compare_unbounded(60, false, 1) >= 1200);
}

#[test]
fn stiff_models_agree_with_enumeration() {
    assert!(compare_unbounded(40, true, 1) >= 800);
}

#[test]
fn large_components_agree_with_enumeration() {
    assert!(compare_unbounded(20, false, 53) >= 400);
}

#[test]
fn bounded_values_and_strategies_agree_with_backward_induction() {
    let compared = Cell::new(0);
    for_seeds(40, |rng| {
        let model = IntervalModel::random(rng, 2, true, false);
        let text = model.text("mdp", 1);
        let steps = rng.random_range(0..7);
        for (is_reward, operator, operand) in
            [(false, "P", format!("F<={steps} s=3")), (true, "R", format!("C<={steps}"))]
        {
            for optima in OPTIMA {
                let result = answer(&text, &query(operator, optima, "=?", &operand));
                assert_solves(&result, &model.bounded(is_reward, steps, optima, |_, _, _, _| true), &text);
                for binds_nature in [false, true] {
                    let follows = |step: u64, state: usize, choice: usize, vertex: &Distribution| {
                        let is_here = |it: &&Decision| it.memory == Some(step) && state_of(&it.state) == state;
                        let shown = decisions(&result).iter().find(is_here).map(|decision| moves(&model, decision));
                        // Where the witness says nothing, no move may matter. So the first is taken.
                        let first = (0, &model.states[state][0].vertices[0]);
                        let (chosen, picked) = shown.unwrap_or(first);
                        choice == chosen && (!binds_nature || vertex == picked)
                    };
                    assert_encloses(&result, &model.bounded(is_reward, steps, optima, follows), &text);
                }
                compared.set(compared.get() + 1);
            }
        }
    });
    assert!(compared.get() >= 320);
}

#[test]
fn thresholds_on_0_on_1_and_on_the_value_itself_are_decided() {
    let compared = Cell::new(0);
    for_seeds(30, |rng| {
        let model = IntervalModel::random(rng, 2, true, false);
        let text = model.text("mdp", 1);
        for (question, operator, operand) in &QUESTIONS[..3] {
            for optima in OPTIMA {
                let Some(exact) = model.value(*question, optima) else { continue };
                let mut cases = vec![(">0".to_owned(), exact > RBig::ZERO)];
                cases.extend((*operator == "P").then(|| (">=1".to_owned(), exact == RBig::ONE)));
                if optima[0] == optima[1] {
                    let value = format!("({}.0/{}.0)", exact.numerator(), exact.denominator());
                    cases.extend([(format!(">={value}"), true), (format!("<{value}"), false)]);
                }
                for (comparison, holds) in cases {
                    let result = answer(&text, &query(operator, optima, &comparison, operand));
                    assert_eq!(result.value, Some(Value::Bool(holds)), "{}\n{text}", result.property);
                    compared.set(compared.get() + 1);
                }
            }
        }
    });
    assert!(compared.get() >= 700);
}
