//! Conditional values against a model that remembers which of the two goals a run has seen.

use std::cell::Cell;

use adaptcheck_check::Value;
use dashu_ratio::RBig;
use rand::prelude::*;

use super::{exact_results, exact_value};
use crate::ask::{answer, for_seeds, report, request};
use crate::generate::{self, Shape, condition};
use crate::model::{Condition, Model};
use crate::reference::{Arena, Choice, Extended, Space};
use crate::values::assert_encloses;

const GOAL: usize = 1;
const CONDITION: usize = 2;

/// A node is four times a state, plus the flags of what has been seen.
struct Flagged {
    space: Space<RBig>,
    seen_in: Vec<usize>,
    menus: Vec<Vec<Choice<RBig>>>,
}

impl Flagged {
    fn new(model: &Model, goal: &Condition, given: &Condition) -> Self {
        let space = Space::<RBig>::new(model);
        let flags =
            |state: &Vec<i64>| GOAL * usize::from(goal.holds(state)) + CONDITION * usize::from(given.holds(state));
        let mut flagged = Self { seen_in: space.states.iter().map(flags).collect(), space, menus: Vec::new() };
        let menu = |node: usize| flagged.space.choices[node / 4].iter().map(|it| flagged.lifted(node, it)).collect();
        flagged.menus = (0..4 * flagged.space.count()).map(menu).collect();
        flagged
    }

    fn lifted(&self, node: usize, choice: &Choice<RBig>) -> Choice<RBig> {
        let row = choice
            .row
            .iter()
            .map(|(target, chance)| (4 * target + ((node % 4) | self.seen_in[*target]), chance.clone()));
        Choice { row: row.collect(), ..choice.clone() }
    }

    fn arena(&self) -> Arena<'_, RBig> {
        Arena { menus: self.menus.iter().map(Vec::as_slice).collect() }
    }

    fn chance_of(&self, flags: impl Fn(usize) -> bool) -> Vec<RBig> {
        self.arena().gain(true, &|node, _| u8::from(flags(node % 4)).into())
    }

    /// The optimum of `P(goal and condition) - value * P(condition)`, which is 0 at the optimal quotient.
    fn surplus(&self, is_max: bool, value: &RBig) -> RBig {
        let worth = |node: usize, _: &Choice<RBig>| match node & CONDITION {
            0 => RBig::from(2),
            _ => RBig::from(2 + (node & GOAL)) - value,
        };
        self.arena().gain(is_max, &worth).swap_remove(self.seen_in[0]) - RBig::from(2)
    }
}

fn random_case(random: &mut StdRng, is_mdp: bool) -> (Model, [Condition; 2], Flagged) {
    let states = random.random_range(4..7);
    let model =
        Model { init: None, ..generate::graph(random, Shape { is_mdp, states, reach: states, traps: 0.4, rare: &[] }) };
    // A goal that holds at the start would leave nothing to compute.
    let goals = [(); 2]
        .map(|()| std::iter::repeat_with(|| condition(random, &model.sizes)).find(|it| !it.holds(&[0])).unwrap());
    let flagged = Flagged::new(&model, &goals[0], &goals[1]);
    (model, goals, flagged)
}

#[test]
fn conditional_probabilities_are_the_optimal_quotients() {
    let proper = Cell::new(0);
    for_seeds(120, |random| {
        let is_mdp = random.random_bool(0.7);
        let (model, [goal, given], flagged) = random_case(random, is_mdp);
        let is_max = random.random();
        let [own, opposite] = if is_max { ["max", "min"] } else { ["min", "max"] };
        let queries = [
            format!("P{own}=? [ F ({goal}) || F ({given}) ]"),
            format!("1 - P{opposite}=? [ G !({goal}) || F ({given}) ]"),
        ];
        let results = exact_results(&model.to_string(), &queries);
        if flagged.chance_of(|flags| flags & CONDITION != 0)[0].is_zero() {
            assert!(results[0].error.as_ref().unwrap().message.contains("probability 0"), "{}\n{model}", queries[0]);
            return;
        }
        let exact = exact_value(&results[0], &model);
        assert_eq!(exact, exact_value(&results[1], &model), "{}\n{model}", queries[1]);
        let Extended::Finite(value) = &exact else { panic!("a probability is finite") };
        let nudge = RBig::from(if is_max { -1 } else { 1 }) / RBig::from(1_000_000_000);
        assert!(flagged.surplus(is_max, value).is_zero(), "{} is not {value}\n{model}", queries[0]);
        assert!(!flagged.surplus(is_max, &(value + nudge)).is_zero(), "{} is not {value}\n{model}", queries[0]);
        assert_encloses(&answer(&model.to_string(), &queries[0]), &exact, &model);
        let on_threshold = queries[0].replacen("=?", &format!(">={value}"), 1);
        assert_eq!(answer(&model.to_string(), &on_threshold).value, Some(Value::Bool(true)), "{on_threshold}\n{model}");
        proper.set(proper.get() + usize::from(!value.is_int()));
    });
    assert!(proper.get() > 5, "{proper:?}");
}

#[test]
fn conditional_rewards_count_each_step_with_the_chance_of_the_condition() {
    let compared = Cell::new(0);
    for_seeds(120, |random| {
        let (model, [goal, given], flagged) = random_case(random, false);
        let meeting = flagged.chance_of(|flags| flags & CONDITION != 0);
        if meeting[0].is_zero() {
            return;
        }
        let weighted = |node: usize, _: &Choice<RBig>| {
            let steps = &flagged.space.moves[node / 4];
            if node & GOAL != 0 || steps.is_empty() {
                return RBig::ZERO;
            }
            let of_step = |step: &Choice<RBig>| &step.rewards[0] * flagged.lifted(node, step).expected(&meeting);
            steps.iter().map(of_step).fold(RBig::ZERO, |sum, term| sum + term) / RBig::from(steps.len())
        };
        let expected = match flagged.arena().total(true, &weighted).swap_remove(0) {
            Extended::Finite(total) if flagged.chance_of(|flags| flags == CONDITION)[0].is_zero() => {
                Extended::Finite(total / &meeting[0])
            }
            _ => Extended::Infinite,
        };
        let query = format!("R=? [ F ({goal}) || F ({given}) ]");
        assert_encloses(&answer(&model.to_string(), &query), &expected, &model);
        if let Some(exact) = &exact_results(&model.to_string(), &[&query])[0].exact {
            assert_eq!(Extended::Finite(exact.parse().unwrap()), expected, "{query}\n{model}");
        }
        compared.set(compared.get() + usize::from(expected.double().is_normal()));
    });
    assert!(compared.get() > 10, "{compared:?}");
}

const CHOICE: &str = "mdp const int quantile = 1; module m s : [0..4]; closed_form : bool;
    [] s=0 -> 0.5 : (s'=1) + 0.5 : (s'=4); [] s=0 -> (s'=2);
    [] s=1 -> 0.9 : (s'=3) + 0.1 : (s'=4); [] s=2 -> 0.6 : (s'=3) + 0.4 : (s'=4); endmodule rewards true : 1; endrewards";

#[test]
fn conditional_values_and_quantiles_are_terms_where_each_can_be_optimised_alone() {
    let given = "[ F s=3 || F (s=1 | s=2) ]";
    let steps = "quantile(min B, P>=0.5 [ F<=B s>2 ])";
    let cases = [
        (format!("degree(exists, 10 * P {given})"), Value::Real(9.0)),
        (format!("degree(forall, P {given} where P>0.4 [ F s=3 ])"), Value::Real(0.6)),
        (format!("degree(forall, P {given} where P>0.5 [ F s=3 ])"), Value::Real(f64::NEG_INFINITY)),
        (format!("suitable(forall, P>=0.6 {given}, P<=0.9 {given})"), Value::Bool(true)),
        (format!("suitable(exists, P>0.9 {given})"), Value::Bool(false)),
        (format!("degree(exists, -{steps})"), Value::Real(-1.0)),
        (format!("degree(forall, -{steps})"), Value::Real(-2.0)),
        ("quantile + (closed_form ? 1 : 0)".to_owned(), Value::Int(1)),
    ];
    for (query, expected) in cases {
        let result = exact_results(CHOICE, &[&query]).remove(0);
        assert_eq!(result.value, Some(expected), "{query}: {:?}", result.error);
    }
}

#[test]
fn what_is_not_supported_is_refused_with_its_cause() {
    let cases = [
        ("Rmax=? [ F s=3 || F s=1 ]", "without choices"),
        ("Pmax=? [ G F s=3 || F s=1 ]", "finite prefix"),
        ("Smax=? [ s=3 || F s=1 ]", "can have a condition"),
        ("degree(exists, P [ F s=3 || F s=1 ] + P [ F s=4 ])", "beside another term"),
        ("quantile(min B, P>=0.5 [ F s=3 ])", "must be one bound"),
        ("quantile(min B, Pmax=? [ F<=B s=3 ])", "needs a bound on the probability"),
        ("quantile(min B, P>=0.5 [ F<=B X s=3 ])", "one `F`, `G` or `U`"),
    ];
    for (query, cause) in cases {
        let error = report(&request(CHOICE, &[query])).results.remove(0).error.expect(query);
        assert!(error.message.contains(cause) && error.line.is_some(), "{query}: {error}");
    }
}

#[test]
fn a_state_without_a_conditional_value_gets_no_fraction() {
    let model = "dtmc module m s : [0..3];
        [] s=0 -> 0.5 : (s'=1) + 0.5 : (s'=2); [] s=2 -> 0.5 : (s'=0) + 0.5 : (s'=3); endmodule";
    let queries = ["filter(count, P=? [ F s=1 || F s=2 ] <= 0.4)", "filter(max, P=? [ F s=1 || F s=2 ], s=0 | s=2)"];
    let results = super::exact_results(model, &queries);
    assert_eq!(results[0].value.as_ref().and_then(|value| value.as_number()), Some(2.0));
    assert_eq!(results[1].exact.as_deref(), Some("1/3"));
}
