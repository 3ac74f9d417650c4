//! Markov automata against naive solvers on seeded random models. Every strategy is replayed.

pub mod automaton;
mod examples;
mod naive;

use std::cell::Cell;

use adaptcheck_check::{Decision, PropertyResult};
use dashu_ratio::RBig;
use rand::prelude::*;

use crate::ask::{answer, bounds, for_seeds, report, request};
use crate::reference::{Extended, Number};
use automaton::{Automaton, Policy};
use naive::{Equation, indicator};

const MILD_RATES: &[(usize, usize)] = &[(1, 2), (1, 1), (2, 1), (6, 1)];
const STIFF_RATES: &[(usize, usize)] = &[(1, 100_000_000), (1, 1000), (1, 3), (1000, 1)];
/// The relative error of the Runge-Kutta steps, which is greatest where a choice switches.
const INTEGRATION_ERROR: f64 = 2e-7;

/// The results of a query for the minimum and the maximum. Its `#` stands for the direction.
fn optima(automaton: &Automaton, query: &str) -> [(bool, PropertyResult); 2] {
    let mut results = report(&request(&automaton.text(), &["min", "max"].map(|it| query.replace('#', it)))).results;
    [(false, results.remove(0)), (true, results.remove(0))]
}

fn decisions(result: &PropertyResult) -> impl Iterator<Item = &Decision> {
    result.witness.iter().flat_map(|it| &it.strategies).flat_map(|it| &it.decisions)
}

/// What the strategy of a result does at a time. Its actions are named after their states and indices.
fn policy_at(automaton: &Automaton, result: &PropertyResult, time: f64) -> Policy {
    let mut policy = vec![0; automaton.states.len()];
    let holds = |it: &&Decision| {
        let start = it.from_time.unwrap_or(0.0);
        start == time || (start..it.until_time.unwrap_or(f64::INFINITY)).contains(&time)
    };
    for decision in decisions(result).filter(holds) {
        let (state, index) = decision.choice.action.as_ref().unwrap()[1..].split_once('_').unwrap();
        policy[state.parse::<usize>().unwrap()] = index.parse().unwrap();
    }
    policy
}

fn is_refused_for_time(result: &PropertyResult) -> bool {
    result.error.as_ref().inspect(|error| assert_eq!(error.code, "timelock", "{error}")).is_some()
}

fn assert_precise(result: &PropertyResult) {
    let (lower, upper) = bounds(result);
    assert!(lower == upper || upper - lower <= 1e-6 * upper, "{}: {lower} to {upper}", result.property);
}

#[test]
fn optima_without_a_time_bound_are_those_of_the_best_policy() {
    let compared = Cell::new(0);
    let refused = Cell::new(0);
    for_seeds(120, |random| {
        let rates = if random.random_bool(0.5) { MILD_RATES } else { STIFF_RATES };
        let automaton = &Automaton::random(random, 3, rates);
        let time = |state| automaton.time_of_visit(state);
        let is_open = |state: usize| !automaton.states[state].is_goal;
        let time_in_goal = |state| if is_open(state) { RBig::ZERO } else { time(state) };
        let extended = |value: Option<RBig>| Some(value.map_or(Extended::Infinite, Extended::Finite));
        let reward_while = |policy: &Policy, open: &dyn Fn(usize) -> bool, only_if_earning: bool| {
            let earned = |state| automaton.reward_of_visit(policy, state);
            extended(automaton.sum_while(policy, open, &earned, &|state| !only_if_earning || !earned(state).is_zero()))
        };
        // A value is `None` for a policy that does not count, since it stops time.
        type Value<'a> = &'a dyn Fn(&Policy) -> Option<Extended<RBig>>;
        let queries: [(&str, Value); 7] = [
            (r#"P#=? [ "safe" U "goal" ]"#, &|policy| extended(Some(automaton.until(policy)))),
            (r#"Pmax=? [ G F "goal" ]"#, &|policy| extended(Some(automaton.recurrence(policy)))),
            (r#"T#=? [ F "goal" ]"#, &|policy| extended(automaton.sum_while(policy, &is_open, &time, &|_| true))),
            (r#"R#=? [ F "goal" ]"#, &|policy| reward_while(policy, &is_open, false)),
            ("R#=? [ C ]", &|policy| reward_while(policy, &|_| true, true)),
            (r#"LRA#=? [ "goal" ]"#, &|policy| automaton.average(policy, &time_in_goal).map(Extended::Finite)),
            ("R#=? [ S ]", &|policy| {
                automaton.average(policy, &|state| automaton.reward_of_visit(policy, state)).map(Extended::Finite)
            }),
        ];
        for (query, value) in queries {
            let values: Vec<_> = automaton.policies().iter().filter_map(value).collect();
            let is_ltl = !query.contains('#');
            for (is_max, result) in optima(automaton, query) {
                let context = format!("{}\n{}", result.property, automaton.text());
                let is_average = query.contains("LRA") || query.contains("[ S ]");
                let must_refuse =
                    automaton.has_timelock() || (query.contains("[ S ]") && automaton.has_earning_cycle());
                if is_refused_for_time(&result) {
                    assert!(must_refuse && !query.starts_with('P'), "{context}");
                    refused.set(refused.get() + 1);
                    continue;
                }
                assert!(!(is_average && must_refuse), "{context}");
                let best = values.iter().reduce(|best, it| if (it > best) == (is_max || is_ltl) { it } else { best });
                let best = best.unwrap();
                assert!(best.lies_within(bounds(&result)), "{best:?} {:?} {context}", bounds(&result));
                assert_precise(&result);
                if best.double() == 0.0 || (best == &Extended::Finite(RBig::ONE) && !query.starts_with(['R', 'T'])) {
                    assert_eq!(bounds(&result), (best.double(), best.double()), "{context}");
                }
                // The strategy of an LTL formula has memory, and is replayed with those of MDPs.
                if !is_ltl {
                    let replayed = value(&policy_at(automaton, &result, 0.0)).expect("the strategy lets time pass");
                    assert!(replayed.lies_within(bounds(&result)), "the strategy has {replayed:?}: {context}");
                }
                compared.set(compared.get() + 1);
            }
        }
    });
    assert!(compared.get() > 1400 && refused.get() > 10, "{compared:?} {refused:?}");
}

/// A query with a time bound. It is about `"safe" U[start,end] "goal"` unless it is a reward.
struct Timed {
    query: &'static str,
    start: f64,
    end: f64,
}

const TIMED: [Timed; 8] = [
    Timed { query: r#"P#=? [ "safe" U<=1.5 "goal" ]"#, start: 0.0, end: 1.5 },
    Timed { query: r#"P#=? [ !("safe" U<=1 "goal") ]"#, start: 0.0, end: 1.0 },
    Timed { query: r#"P#=? [ "safe" U[0.3,1] "goal" ]"#, start: 0.3, end: 1.0 },
    Timed { query: r#"P#=? [ !("safe" U[0.5,0.5] "goal") ]"#, start: 0.5, end: 0.5 },
    Timed { query: r#"P#=? [ "safe" U>=0.7 "goal" ]"#, start: 0.7, end: f64::INFINITY },
    Timed { query: r#"P#=? [ "safe" U<=0 "goal" ]"#, start: 0.0, end: 0.0 },
    Timed { query: "R#=? [ C<=1.2 ]", start: 0.0, end: 1.2 },
    Timed { query: "R#=? [ I=0.8 ]", start: 0.0, end: 0.8 },
];

impl Timed {
    /// The value if `policies` tells what the strategy may pick from a time on. That changes only at the `switches`.
    fn value(
        &self,
        automaton: &Automaton,
        is_max: bool,
        switches: &[f64],
        policies: impl Fn(f64) -> Vec<Policy>,
    ) -> f64 {
        let states = &automaton.states;
        let negated = self.query.contains('!');
        let is_reward = self.query.starts_with('R');
        let has_rewards = self.query.contains("C<=");
        let go_back = |open: &dyn Fn(usize) -> bool, mut values: Vec<f64>, start: f64, mut end: f64| {
            let equation = Equation { automaton, open, has_rewards, staying: negated.into(), is_max };
            let within: Vec<_> = switches.iter().copied().filter(|&time| start < time && time < end).collect();
            for time in within.into_iter().rev().chain([start]) {
                values = equation.integrate(&policies(time), values, end - time);
                end = time;
            }
            values
        };
        if is_reward {
            let at_end = states.iter().map(|it| if has_rewards { 0.0 } else { it.reward_rate as f64 }).collect();
            return go_back(&|_| true, at_end, 0.0, self.end)[0];
        }
        let is_open = |state: usize| states[state].is_safe && !states[state].is_goal;
        let mut values = if self.end.is_finite() {
            go_back(&is_open, states.iter().map(|it| f64::from(it.is_goal != negated)).collect(), self.start, self.end)
        } else {
            let of = |it: &Policy| automaton.total(it, &is_open, &|_| RBig::ZERO, &|at| indicator(states[at].is_goal));
            let totals: Vec<_> = policies(self.start).iter().map(of).collect();
            let best =
                |at: usize| totals.iter().map(|it| it[at].double()).reduce(if is_max { f64::max } else { f64::min });
            (0..states.len()).filter_map(best).collect()
        };
        if self.start > 0.0 {
            (0..states.len()).filter(|&at| !states[at].is_safe).for_each(|at| values[at] = negated.into());
            values = go_back(&|state| states[state].is_safe, values, 0.0, self.start);
        }
        values[0]
    }
}

#[test]
fn optima_with_a_time_bound_solve_the_bellman_equation() {
    let compared = Cell::new(0);
    let switching = Cell::new(0);
    for_seeds(60, |random| {
        let has_races = random.random_bool(0.2);
        let automaton =
            &if has_races { Automaton::with_races(random) } else { Automaton::random(random, 2, MILD_RATES) };
        for timed in &TIMED {
            for (is_max, result) in optima(automaton, timed.query) {
                let context = format!("{}\n{}", result.property, automaton.text());
                if is_refused_for_time(&result) {
                    let earns_for_ever = is_max && timed.query.contains("C<=") && automaton.has_earning_cycle();
                    assert!(automaton.has_timelock() || earns_for_ever, "{context}");
                    continue;
                }
                let (lower, upper) = bounds(&result);
                let is_within = |value: f64| {
                    lower * (1.0 - INTEGRATION_ERROR) <= value && value <= upper * (1.0 + INTEGRATION_ERROR)
                };
                let best = timed.value(automaton, is_max, &[], |_| automaton.policies());
                assert!(is_within(best), "{best} is not within {lower} to {upper}: {context}");
                assert_precise(&result);
                if result.property.starts_with('P') && best > 1.0 - 1e-13 {
                    assert_eq!(lower, 1.0, "{context}");
                }

                let mut switches: Vec<_> = decisions(&result).filter_map(|it| it.from_time).collect();
                switches.sort_by(f64::total_cmp);
                switches.dedup();
                let replayed =
                    timed.value(automaton, is_max, &switches, |time| vec![policy_at(automaton, &result, time)]);
                assert!(is_within(replayed), "the strategy has {replayed}, not {lower} to {upper}: {context}");
                compared.set(compared.get() + 1);
                switching.set(switching.get() + usize::from(switches.iter().any(|&it| it != 0.0 && it != timed.start)));
            }
        }
    });
    assert!(compared.get() > 850 && switching.get() > 30, "{compared:?} {switching:?}");
}

#[test]
fn an_automaton_without_choices_has_the_values_of_its_ctmc() {
    let queries = [
        r#"P#=? [ "safe" U[0.5,3] "goal" ]"#,
        r#"P#=? [ G<=40 !"goal" ]"#,
        r#"P#=? [ X "goal" ]"#,
        r#"S#=? [ "goal" ]"#,
        "R#=? [ C<=25 ]",
        "R#=? [ I=2 ]",
        "R#=? [ S ]",
    ];
    let compared = Cell::new(0);
    for_seeds(30, |random| {
        let mut automaton = Automaton::random(random, 1, MILD_RATES);
        automaton.states.iter_mut().for_each(|state| state.exit_rate = state.exit_rate.take().or(Some(3.into())));
        let ctmc = automaton.text().replacen("ma", "ctmc", 1).replace("<>", "[]");
        for query in queries {
            let (least, greatest) = bounds(&answer(&ctmc, &query.replace('#', "")));
            for (_, result) in optima(&automaton, query) {
                let (lower, upper) = bounds(&result);
                assert!(lower <= greatest && least <= upper, "{query}: {lower} to {upper}, not {least}\n{ctmc}");
                assert_precise(&result);
                compared.set(compared.get() + 1);
            }
        }
    });
    assert!(compared.get() >= 420, "{compared:?}");
}
