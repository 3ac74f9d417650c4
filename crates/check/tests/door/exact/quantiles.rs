//! Quantiles against the verdicts at each bound in turn.

use std::cell::Cell;

use adaptcheck_check::Value;
use dashu_ratio::RBig;
use rand::prelude::*;

use super::exact_results;
use crate::ask::{answer, answers, bounds, for_seeds};
use crate::formula::{Formula, Measure, Path};
use crate::generate;
use crate::model::{Model, compare, ratio};
use crate::reference::{Checker, Extended, Space};

/// The bounds that are tried one by one, and one that stands for all that are greater.
const TRIED: usize = 8;
const FAR: usize = 30;

#[test]
fn quantiles_over_steps_agree_with_the_verdicts_at_each_bound() {
    let [finite, infinite] = [Cell::new(0), Cell::new(0)];
    for_seeds(250, |random| {
        let model = Model { init: None, ..generate::small(random) };
        let space = Space::<RBig>::new(&model);
        let [left, right] = [(); 2].map(|()| Formula::random(random, &model, 0));
        let operator = *['F', 'F', 'G', 'U'].choose(random).unwrap();
        let (is_max, is_upper, is_least) = (random.random(), random.random_bool(0.7), random.random());
        let relation = *["<", "<=", ">=", ">"].choose(random).unwrap();
        let quarters = random.random_range(0..=4);
        let holds_at = |bound: usize| {
            let (first, last) = if is_upper { (0, Some(bound)) } else { (bound, None) };
            let path = Path { operator, left: left.clone(), right: right.clone(), first, last };
            let value = Checker::new(&space).values(&Measure::Probability(path), is_max).swap_remove(0);
            compare(&value, relation, &Extended::Finite(ratio(quarters, 4)))
        };
        let query = format!(
            "quantile({} B, P{}{relation}{quarters}/4 [ {} {operator}{}B ({right}) ])",
            if is_least { "min" } else { "max" },
            if is_max { "max" } else { "min" },
            if operator == 'U' { format!("({left})") } else { String::new() },
            if is_upper { "<=" } else { ">=" },
        );
        let (lower, upper) = bounds(&answer(&model.to_string(), &query));
        let context = format!("{query} is in [{lower}, {upper}]\n{model}");
        let verdicts: Vec<_> = (0..=TRIED).chain([FAR]).map(|bound| (bound as f64, holds_at(bound))).collect();
        for &(bound, holds) in &verdicts {
            let is_beyond = if is_least { bound < lower } else { bound > upper };
            assert!(!(holds && is_beyond), "it holds at {bound}, but {context}");
        }
        let turns = verdicts[0].1 != verdicts[TRIED].1;
        assert!(lower == upper || !turns, "{context}");
        if lower == upper && (0.0..=FAR as f64).contains(&lower) {
            assert!(holds_at(lower as usize), "{context}");
            assert!(is_least || !holds_at(lower as usize + 1), "{context}");
            finite.set(finite.get() + usize::from(lower > 0.0));
        }
        infinite.set(infinite.get() + usize::from(lower == upper && lower.is_infinite()));
    });
    assert!(finite.get() > 4 && infinite.get() > 50, "{finite:?} {infinite:?}");
}

const ROVER: &str = "mdp module rover s : [0..3];
    [dig]  s=0 -> true;
    [try]  s=0 -> 0.5 : (s'=1) + 0.5 : (s'=0);
    [dash] s=0 -> 0.75 : (s'=1) + 0.25 : (s'=2);
    [home] s=1 -> (s'=3); [] s>=2 -> true; endmodule
    rewards \"energy\" [try] true : 1.5; [dash] true : 2; [dig] true : 1; endrewards
    rewards \"finds\" [dig] true : 1; endrewards
    rewards \"tries\" [try] true : 1; endrewards";

#[test]
fn quantiles_over_rewards_are_exact_or_infinite() {
    let infinity = f64::INFINITY;
    let cases = [
        (r#"min B, Pmax>=0.5 [ F{"energy"}<=B s=3 ]"#, 1.5),
        (r#"min B, Pmax>0.75 [ F{"energy"}<=B s=3 ]"#, 3.5),
        (r#"min B, Pmax>=0.75 [ F{"energy"}<B s=3 ]"#, 2.5),
        (r#"min B, Pmax>=1 [ F{"energy"}<=B s=3 ]"#, infinity),
        (r#"min B, Pmax>=1 [ F{"energy"}<=B s>=2 ]"#, 2.0),
        (r#"min B, P>0 [ F{"energy"}<=B s=3 ]"#, infinity),
        (r#"min B, Pmax>=0.75 [ F{"energy"}<=B,{"finds"}>=3 s=3 ]"#, 5.0),
        (r#"max B, Pmax>=0.9 [ F{"finds"}>=B s=3 ]"#, infinity),
        (r#"max B, Pmax>=0.25 [ F{"tries"}>=B s=3 ]"#, 3.0),
        (r#"max B, Pmax>0 [ F{"tries"}>=B s=3 ]"#, infinity),
        (r#"max B, P>0 [ F{"tries"}>=B s=3 ]"#, -infinity),
    ];
    let queries = cases.map(|(query, _)| format!("quantile({query})"));
    for ((query, expected), result) in cases.into_iter().zip(answers(ROVER, &queries)) {
        assert_eq!(
            (result.value.clone(), bounds(&result)),
            (Some(Value::Real(expected)), (expected, expected)),
            "{query}"
        );
    }
    let in_tenths = exact_results(&ROVER.replace("1.5", "0.3"), &queries[..1]).remove(0);
    assert_eq!(in_tenths.exact.as_deref(), Some("3/10"));
}

#[test]
fn quantiles_of_time_enclose_those_of_the_exponential_distribution() {
    let decay = "ctmc module m s : [0..2]; [] s=0 -> 3 : (s'=1) + 1 : (s'=2); endmodule";
    let cases = [
        ("min T1, P>=0.5 [ F<=T1 s=1 ]", 3_f64.ln() / 4.0),
        ("max B, P>=0.999 [ G<=B s=0 ]", -0.999_f64.ln() / 4.0),
        ("max B, P>=0.1 [ s=0 U>=B s=1 ]", 7.5_f64.ln() / 4.0),
        ("min B, P>=0.75 [ F<=B s=1 ]", f64::INFINITY),
        ("min B, P>0 [ F<=B s=1 ]", 0.0),
    ];
    for (query, expected) in cases {
        let (lower, upper) = bounds(&answer(decay, &format!("quantile({query})")));
        let is_narrow = lower == upper || upper - lower <= 1e-6 * lower;
        assert!(lower <= expected && expected <= upper && is_narrow, "{query}: {lower} to {upper}");
    }
}
