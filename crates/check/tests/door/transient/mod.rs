//! `P`, `R` and `S` on CTMCs: against a naive solver, on large chains, and with witnesses.

mod naive;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use adaptcheck_check::{Engine, PropertyResult, Value};
use dashu_ratio::RBig;
use rand::prelude::*;

use crate::ask::{self, answer, answers, bounds, for_seeds, report};
use naive::Rates;

/// A number `digit * 10^exponent`, as text and as a fraction.
fn decimal(random: &mut StdRng, exponents: std::ops::RangeInclusive<i32>) -> (String, RBig) {
    let digit = random.random_range(1..10);
    let exponent = random.random_range(exponents);
    let power = (0..exponent.abs()).fold(RBig::ONE, |power, _| power * RBig::from(10));
    (format!("{digit}.0e{exponent}"), if exponent < 0 { RBig::from(digit) / power } else { RBig::from(digit) * power })
}

/// A chain all of whose states are initial, with the labels `a` and `b` and one reward structure.
struct Random {
    text: String,
    rates: Rates,
    a: Vec<bool>,
    b: Vec<bool>,
    state_rewards: Vec<RBig>,
    reward_rates: Vec<RBig>,
}

impl Random {
    fn new(random: &mut StdRng, is_stiff: bool) -> Self {
        let count = random.random_range(2..7);
        let mut rates = vec![vec![RBig::ZERO; count]; count];
        let state_rewards: Vec<_> = (0..count).map(|_| RBig::from(random.random_range(-2..4).max(0))).collect();
        let mut reward_rates = state_rewards.clone();
        let mut text = format!("ctmc\nmodule m\n  s : [0..{}];\n", count - 1);
        let mut rewards = "[paid] true : 2;".to_owned();
        for state in 0..count {
            rewards += &format!(" s={state} : {};", state_rewards[state]);
            for _ in 0..[0, 1, 2, 2, 3, 3][random.random_range(0..6)] {
                let target = random.random_range(0..count);
                let (written, rate) = decimal(random, if is_stiff { -8..=0 } else { -1..=0 });
                let action = if random.random_bool(0.3) { "paid" } else { "" };
                text += &format!("  [{action}] s={state} -> {written} : (s'={target});\n");
                reward_rates[state] += &rate * RBig::from(if action.is_empty() { 0 } else { 2 });
                rates[state][target] += rate;
            }
        }
        text += &format!("  [paid] false -> true;\nendmodule\ninit true endinit\nrewards {rewards} endrewards\n");
        let mut label = |name: &str, share: f64| {
            let holds: Vec<_> = (0..count).map(|_| random.random_bool(share)).collect();
            let states: String =
                (0..count).filter(|&state| holds[state]).map(|state| format!(" | s={state}")).collect();
            text += &format!("label \"{name}\" = false{states};\n");
            holds
        };
        let a = label("a", 0.8);
        let b = label("b", 0.3);
        Self { text, rates: Rates(rates), a, b, state_rewards, reward_rates }
    }

    /// The probability of `left U[start,end] right`.
    fn until(&self, left: &[bool], right: &[bool], start: &RBig, end: Option<&RBig>) -> Vec<RBig> {
        let nothing = vec![RBig::ZERO; left.len()];
        let open: Vec<_> = left.iter().zip(right).map(|(&left, &right)| left && !right).collect();
        let within = match end {
            Some(end) => self.rates.after(&open, &indicator(right), &nothing, &(end - start)),
            None => self.rates.long_run(&open, &indicator(right)),
        };
        if *start == RBig::ZERO {
            return within;
        }
        let at_start: Vec<_> = within.iter().zip(indicator(left)).map(|(value, is_left)| value * is_left).collect();
        self.rates.after(left, &at_start, &nothing, start)
    }
}

fn indicator(set: &[bool]) -> Vec<RBig> {
    set.iter().map(|&is_in| RBig::from(u8::from(is_in))).collect()
}

fn negated(set: &[bool]) -> Vec<bool> {
    set.iter().map(|is_in| !is_in).collect()
}

fn complement(values: Vec<RBig>) -> Vec<RBig> {
    values.into_iter().map(|value| RBig::ONE - value).collect()
}

/// The bounds hold `exact`, and are precise unless that is too small for the naive solver.
fn assert_encloses(result: &PropertyResult, exact: &RBig, model: &str) {
    let (lower, upper) = bounds(result);
    let context = format!("{}: [{lower:e}, {upper:e}] for {:e}\n{model}", result.property, exact.to_f64().value());
    let fraction = |value: f64| RBig::try_from(value).unwrap();
    assert!(fraction(lower) <= exact + fraction(1e-100) && exact - fraction(1e-100) <= fraction(upper), "{context}");
    assert!(upper - lower <= 1e-6 * upper + 1e-90, "{context}");
    assert!(*exact != RBig::ZERO || upper == 0.0, "{context}");
}

#[test]
fn random_chains_agree_with_the_naive_solver() {
    let strictly_between = AtomicUsize::new(0);
    for_seeds(60, |random| {
        let is_stiff = random.random();
        let chain = Random::new(random, is_stiff);
        let Random { a, b, rates, .. } = &chain;
        let times = if is_stiff { -2..=8 } else { -2..=1 };
        let mut ends = [decimal(random, times.clone()), decimal(random, times)];
        ends.sort_by(|x, y| x.1.cmp(&y.1));
        let [(t, start), (u, end)] = &ends;
        let all = &vec![true; a.len()];
        let nothing = &vec![RBig::ZERO; a.len()];
        let zero = &RBig::ZERO;
        let neither: Vec<_> = a.iter().zip(b).map(|(a, b)| !a && !b).collect();
        let cases = [
            (format!(r#"P=? [ F<={u} "b" ]"#), chain.until(all, b, zero, Some(end))),
            (format!(r#"P=? [ "a" U[{t},{u}] "b" ]"#), chain.until(a, b, start, Some(end))),
            (format!(r#"P=? [ "a" U>={t} "b" ]"#), chain.until(a, b, start, None)),
            (format!(r#"P=? [ F={u} "b" ]"#), chain.until(all, b, end, Some(end))),
            (format!(r#"P=? [ G[{t},{u}] "a" ]"#), complement(chain.until(all, &negated(a), start, Some(end)))),
            (format!(r#"P=? [ "a" W<={u} "b" ]"#), complement(chain.until(&negated(b), &neither, zero, Some(end)))),
            (
                format!(r#"P=? [ "b" R<={t} "a" ]"#),
                complement(chain.until(&negated(b), &negated(a), zero, Some(start))),
            ),
            (r#"P=? [ "a" U "b" ]"#.to_owned(), chain.until(a, b, zero, None)),
            (r#"S=? [ "b" ]"#.to_owned(), rates.long_run(all, &indicator(b))),
            ("R=? [ S ]".to_owned(), rates.long_run(all, &chain.reward_rates)),
            (format!("R=? [ C<={u} ]"), rates.after(all, nothing, &chain.reward_rates, end)),
            (format!("R=? [ I={u} ]"), rates.after(all, &chain.state_rewards, nothing, end)),
        ];
        let state = random.random_range(0..a.len());
        let queries: Vec<_> = cases.iter().map(|(query, _)| format!("filter(state, {query}, s={state})")).collect();
        for (result, (query, exact)) in answers(&chain.text, &queries).iter().zip(&cases) {
            // A complement that is too near 0 for the naive solver looks like 0.
            let is_complement = ["G", "W", " R"].iter().any(|operator| query.contains(operator));
            let noise = RBig::try_from(if is_complement { 1e-150 } else { 0.0 }).unwrap();
            assert_encloses(result, &(&exact[state] + noise), &chain.text);
            let (lower, upper) = bounds(result);
            strictly_between.fetch_add(usize::from(0.0 < lower && lower < upper), Relaxed);
        }
    });
    assert!(strictly_between.into_inner() > 250);
}

/// So many units fail at the rate `fail`, each by itself, and are repaired at the rate 10 or 0.001.
fn units(count: usize, fail: &str) -> String {
    let unit = |at: usize| {
        let repair = ["10", "0.001"][at % 2];
        format!(
            "module u{at} d{at} : [0..1]; [] d{at}=0 -> {fail} : (d{at}'=1); [] d{at}=1 -> {repair} : (d{at}'=0); endmodule\n"
        )
    };
    let down: Vec<_> = (0..count).map(|at| format!("d{at}")).collect();
    let modules: String = (0..count).map(unit).collect();
    format!("ctmc\nformula down = {};\n{modules}rewards true : down; endrewards", down.join("+"))
}

fn assert_near(result: &PropertyResult, expected: f64) {
    let (lower, upper) = bounds(result);
    let is_enclosed = lower <= expected * (1.0 + 1e-13) && expected * (1.0 - 1e-13) <= upper;
    assert!(
        is_enclosed && upper - lower <= 1e-6 * upper,
        "{}: [{lower:e}, {upper:e}] for {expected:e}",
        result.property
    );
}

#[test]
fn a_week_in_seconds_keeps_the_digits_of_a_rare_failure() {
    let queries = ["P=? [ F=604800 d0=1 & d1=1 ]", "S=? [ d0=1 & d1=1 & d2=1 ]", "P=? [ F<=604800 d0=1 ]"];
    let results = answers(&units(9, "1e-8"), &queries);
    let [quick, slow] = [10.0, 0.001].map(|repair| 1e-8 / (1e-8 + repair));
    assert_near(&results[0], quick * slow);
    assert_near(&results[1], quick * quick * slow);
    assert_near(&results[2], -(-1e-8 * 604_800_f64).exp_m1());
}

const RELAY: &str = "ctmc
module m
  s : [0..3];
  [] s=0 -> 2 : (s'=1) + 1 : (s'=2);
  [] s=1 -> 0.01 : (s'=3);
  [] s=2 -> 5 : (s'=3);
endmodule";

#[test]
fn zero_and_one_are_exact() {
    let verdicts = [
        ("P>0 [ F<=1e-200 s=3 ]", true),
        ("P>0 [ F<=0 s=3 ]", false),
        ("P>=1 [ F<=1e9 s=3 ]", false),
        ("P>0 [ G<=1e9 s!=3 ]", true),
        ("P>=1 [ G[1,2] s<4 ]", true),
        ("P>=1 [ F>=7 s=3 ]", true),
        ("P>0 [ s<3 U[1,1] s=3 ]", false),
        ("P>0 [ s<3 U[1,2] s=3 ]", true),
        ("S>=1 [ s=3 ]", true),
        ("S>0 [ s=1 ]", false),
    ];
    for (query, holds) in verdicts {
        assert_eq!(answer(RELAY, query).value, Some(Value::Bool(holds)), "{query}");
    }
}

#[test]
fn an_absurdly_long_time_is_answered_or_refused() {
    let queue = "ctmc module q n : [0..3]; [] n<3 -> 1.5 : (n'=n+1); [] n>0 -> 3 : (n'=n-1); endmodule rewards true : n; endrewards";
    let results =
        report(&ask::request(queue, &["P=? [ F<=1e300 n=3 ]", "R=? [ I=1e300 ]", "P=? [ F>=1e300 n=3 ]"])).results;
    let (lower, upper) = bounds(&results[0]);
    assert!(lower > 0.999_999 && upper == 1.0, "{lower} {upper}");
    assert!(results[1].error.as_ref().unwrap().message.contains("too long"));
    assert_eq!(bounds(&results[2]), (1.0, 1.0));
}

#[test]
fn an_unsettled_inner_verdict_is_read_both_ways() {
    // From `s=0`, the inner probability is exactly the threshold.
    let inner = "P>=1-pow(2.718281828459045235360287471352662497757, -3) [ F<=1 s>0 ]";
    let (lower, upper) = bounds(&answer(RELAY, &format!("P=? [ F<=1 {inner} ]")));
    assert!((lower - (1.0 - (-3_f64).exp())).abs() < 1e-6 && upper == 1.0, "{lower} {upper}");
}

#[test]
fn a_broken_time_bound_has_a_likely_path() {
    let cases = [
        ("P<0.5 [ F<=1000 s=3 ]", &[0, 1, 3][..], 2.0 / 3.0, "within the time bound"),
        ("P>0.9 [ F<=10 s=3 ]", &[0, 1], 2.0 / 3.0, "when the time is up"),
        ("P>0.9 [ G<=10 s!=2 ]", &[0, 2], 1.0 / 3.0, "within the time bound"),
        ("P>0.9 [ s=0 U[5,6] s>0 ]", &[0, 1], 2.0 / 3.0, "before the time bound begins"),
    ];
    for (query, states, probability, pace) in cases {
        let witness = answer(RELAY, query).witness.expect(query);
        let path: Vec<_> = witness.steps.iter().map(|step| step.state["s"].clone()).collect();
        assert_eq!(path, Vec::from_iter(states.iter().map(|&state| Value::Int(state))), "{query}");
        assert!((witness.probability.unwrap().0 - probability).abs() < 1e-12, "{query}");
        assert!(witness.description.contains(pace), "{query}: {}", witness.description);
    }
}

#[test]
fn bounds_do_not_depend_on_the_number_of_threads() {
    let queries = ["R=? [ C<=1 ]", "P=? [ F[0.1,0.2] down>6 ]", "S=? [ down<7 ]"];
    let mut request = ask::request(&units(14, "0.02"), &queries);
    request.options.engine = Engine::Sparse;
    let [one, three] = [1, 3].map(|threads| {
        request.options.threads = Some(threads);
        Vec::from_iter(report(&request).results.iter().map(bounds))
    });
    assert_eq!(one, three);
}
