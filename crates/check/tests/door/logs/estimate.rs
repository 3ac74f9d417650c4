//! Estimates and their intervals, against values that are known in closed form.

use adaptcheck_check::{Estimation, Value};

use super::{assert_near, codes, ends, estimate, repeated, try_estimate};
use crate::ask::request;

const COIN: &str =
    "dtmc const double p; const double q = 0.5; module m s : [0..2]; [] s=0 -> p : (s'=1) + 1-p : (s'=2); endmodule";

/// The interval of Clopper and Pearson, by adding up the binomial distribution.
fn clopper_pearson(successes: i32, trials: i32, risk: f64) -> [f64; 2] {
    let at_least = |count: i32, p: f64| {
        let ways = |k: i32| (0..k).map(|i| f64::from(trials - i) / f64::from(i + 1)).product::<f64>();
        (count..=trials).map(|k| ways(k) * p.powi(k) * (1.0 - p).powi(trials - k)).sum::<f64>()
    };
    let solve = |count: i32, tail: f64| {
        (1..60)
            .fold(0.0, |p: f64, bit| Some(p + 0.5_f64.powi(bit)).filter(|&it| at_least(count, it) <= tail).unwrap_or(p))
    };
    [if successes == 0 { 0.0 } else { solve(successes, risk / 2.0) }, solve(successes + 1, 1.0 - risk / 2.0)]
}

#[track_caller]
fn assert_binomial(learnt: &adaptcheck_check::LogReport, name: &str, successes: i32, trials: i32, risk: f64) {
    let estimate = &learnt.estimates[name];
    assert_eq!(
        (estimate.value.unwrap().0, estimate.observations),
        (f64::from(successes) / f64::from(trials), trials as u64)
    );
    assert_near(ends(estimate), clopper_pearson(successes, trials, risk), 1e-8);
}

#[test]
fn a_probability_gets_the_interval_of_clopper_and_pearson() {
    for (successes, trials) in [(0, 40), (1, 40), (13, 40), (40, 40), (1, 2), (170, 300)] {
        let log = repeated("s", &[("0 1", successes as usize), ("0 2", (trials - successes) as usize)]);
        let learnt = estimate(COIN, &["P=? [ F s=1 ]"], "p", &log);
        assert_binomial(&learnt, "p", successes, trials, 0.05);
        let result = &learnt.report.results[0];
        assert_near(
            [result.value.as_ref().unwrap().as_number().unwrap()],
            [f64::from(successes) / f64::from(trials)],
            1e-9,
        );
        let range = result.confidence.as_ref().unwrap();
        assert_near([range.lower.0, range.upper.0], ends(&learnt.estimates["p"]), 1e-6);
        assert_eq!((range.level, range.runs, codes(&learnt).len()), (0.95, trials as u64, 0));
    }
}

#[test]
fn commands_and_synchronised_steps_pool_their_trials() {
    let model = "dtmc const double p; const double q;
        module a x : [0..2]; [go] x=0 -> p : (x'=1) + 1-p : (x'=2); endmodule
        module b = a [x=y] endmodule
        module c z : [0..4]; [go] z=0 -> q : (z'=1) + 1-q : (z'=2); [] z=1 -> 1-p : (z'=3) + p : (z'=4); endmodule";
    let log = repeated("x,y,z", &[("0,0,0 1,1,1 1,1,4", 10), ("0,0,0 1,2,2", 25), ("0,0,0 2,2,1 2,2,3", 5)]);
    let learnt = estimate(model, &[], "p,q", &log);
    assert_binomial(&learnt, "p", 55, 95, 0.025);
    assert_binomial(&learnt, "q", 15, 40, 0.025);
}

#[test]
fn a_distribution_may_have_many_outcomes_and_branches_with_one_target_add_up() {
    let model = "dtmc const double p; const double q; module m s : [0..3];
        [] s=0 -> p/2 : (s'=1) + q : (s'=2) + p/2 : (s'=1) + 1-p-q : (s'=3); endmodule";
    for rest in [12, 0] {
        let learnt =
            estimate(model, &["P=? [ F s=3 ]"], "p,q", &repeated("s", &[("0 1", 20), ("0 2", 40), ("0 3", rest)]));
        assert_binomial(&learnt, "p", 20, 60 + rest as i32, 0.025);
        assert_binomial(&learnt, "q", 40, 60 + rest as i32, 0.025);
        // The corner at which both are greatest is no valid model.
        let range = learnt.report.results[0].confidence.as_ref().unwrap();
        let most = 1.0 - learnt.estimates["p"].lower.0 - learnt.estimates["q"].lower.0;
        assert_near([range.lower.0, range.upper.0], [0.0, most], 1e-5);
    }
}

#[test]
fn the_commands_of_a_dtmc_that_overlap_are_equally_likely() {
    let model = "dtmc const double p; module a x : [0..2]; [] x+y=0 -> p : (x'=1) + 1-p : (x'=2); endmodule
        module b y : [0..1]; [] x+y=0 -> (y'=1); endmodule";
    assert_binomial(
        &estimate(model, &[], "p", &repeated("x,y", &[("0,0 1,0", 9), ("0,0 2,0", 21), ("0,0 0,1", 33)])),
        "p",
        9,
        30,
        0.05,
    );
}

#[test]
fn a_step_of_an_mdp_counts_only_if_that_cannot_depend_on_its_outcome() {
    let model = "mdp const double p; module m s : [0..3];
        [a] s=0 -> p : (s'=1) + 1-p : (s'=2); [b] s=0 -> 0.5 : (s'=2) + 0.5 : (s'=3); endmodule";
    let log = repeated("action,s", &[(",0 a,1", 10), (",0 a,2", 30), (",0 b,2", 7), (",0 b,3", 7)]);
    assert_binomial(&estimate(model, &[], "p", &log), "p", 10, 40, 0.05);
    // Without the action, only successes are known to be steps of `a`.
    let blind = estimate(model, &[], "p", &repeated("s", &[("0 1", 10), ("0 2", 37), ("0 3", 7)]));
    assert_eq!((codes(&blind), blind.estimates["p"].value), (vec!["unused_steps", "unobserved"], None));

    // Whichever way is chosen, the robot slips with the same probability.
    let slippery = "mdp const double p; module m s : [0..3];
        [] s=0 -> 1-p : (s'=1) + p : (s'=3); [] s=0 -> 1-p : (s'=2) + p : (s'=3); endmodule";
    assert_binomial(
        &estimate(slippery, &[], "p", &repeated("s", &[("0 1", 20), ("0 2", 12), ("0 3", 8)])),
        "p",
        8,
        40,
        0.05,
    );
}

#[test]
fn a_rate_gets_the_interval_of_the_chi_squared_distribution() {
    // Ten events in an exposure of 40: five in a time of 10 at twice the rate, and five in a time of 20.
    let log = repeated("time,n", &[("0,2 2,1 6,0", 5)]);
    let [least, most] = [9.590_777_39 / 2.0 / 40.0, 36.780_712_08 / 2.0 / 40.0];
    let model =
        |rate: &str| format!("ctmc const double c; module m n : [0..2] init 2; [] n>0 -> {rate} : (n'=n-1); endmodule");
    let rate = &estimate(&model("n*c"), &[], "c", &log).estimates["c"];
    assert_eq!((rate.value.unwrap().0, rate.observations), (0.25, 10));
    assert_near(ends(rate), [least, most], 1e-8);
    let mean_time = &estimate(&model("n/c"), &[], "c", &log).estimates["c"];
    assert_near(
        [mean_time.value.unwrap().0, mean_time.lower.0, mean_time.upper.0],
        [4.0, 1.0 / most, 1.0 / least],
        1e-8,
    );

    // A last row that repeats the state adds time without an event.
    let quiet = repeated("time,n", &[("0,2 4,2", 5)]);
    let rate = &estimate(&model("n*c"), &[], "c", &quiet).estimates["c"];
    assert_near([rate.value.unwrap().0, rate.lower.0, rate.upper.0], [0.0, 0.0, -(0.025_f64.ln()) / 40.0], 1e-8);
    assert_eq!(estimate(&model("n/c"), &[], "c", &quiet).estimates["c"].upper.0, f64::INFINITY);
}

#[test]
fn a_rate_that_is_split_by_a_probability_gives_both() {
    let model = "ctmc const double lambda; const double c; module m s : [0..2];
        [] s=0 -> lambda*c : (s'=1) + lambda*(1-c) : (s'=2); endmodule";
    let learnt =
        estimate(model, &["P=? [ F s=1 ]"], "lambda,c", &repeated("time,s", &[("0,0 2,1", 30), ("0,0 4,2", 10)]));
    assert_binomial(&learnt, "c", 30, 40, 0.025);
    assert_eq!(learnt.estimates["lambda"].value.unwrap().0, 0.4);
}

#[test]
fn any_other_likelihood_is_maximised_numerically() {
    let model = "dtmc const double p; module m s : [0..4];
        [] s=0 -> p : (s'=1) + 1-p : (s'=2); [] s=1 -> p/2 : (s'=3) + 1-p/2 : (s'=4); endmodule";
    let learnt = estimate(model, &[], "p", &repeated("s", &[("0 1 3", 20), ("0 1 4", 30), ("0 2", 50)]));
    // The score 70/p - 50/(1-p) - 30/(2-p) is 0 where 150 p^2 - 340 p + 140 is.
    let expected = (340.0 - (340.0_f64.powi(2) - 600.0 * 140.0).sqrt()) / 300.0;
    assert_near([learnt.estimates["p"].value.unwrap().0], [expected], 1e-8);
    let [first, second] = [clopper_pearson(50, 100, 0.025), clopper_pearson(20, 50, 0.025)];
    assert_near(ends(&learnt.estimates["p"]), [first[0].max(2.0 * second[0]), first[1]], 1e-8);

    let wrong = estimate(model, &[], "p", &repeated("s", &[("0 1 3", 100), ("0 2", 900)]));
    assert_eq!((codes(&wrong), ends(&wrong.estimates["p"])), (vec!["model_refuted"], [0.0, 1.0]));
}

#[test]
fn odds_in_one_module_do_not_blur_the_probability_of_another() {
    let model = "dtmc const double p; const double w;
        module a x : [0..2]; [go] x=0 -> p : (x'=1) + 1-p : (x'=2); endmodule
        module b y : [0..2]; [go] y=0 -> w/(w+1) : (y'=1) + 1/(w+1) : (y'=2); endmodule";
    let learnt = estimate(model, &[], "p,w", &repeated("x,y", &[("0,0 1,1", 10), ("0,0 2,1", 20), ("0,0 2,2", 10)]));
    assert_binomial(&learnt, "p", 10, 40, 0.025);
    assert_near([learnt.estimates["w"].value.unwrap().0], [3.0], 1e-8);
    assert_near(ends(&learnt.estimates["w"]), clopper_pearson(30, 40, 0.025).map(|share| share / (1.0 - share)), 1e-7);
}

#[test]
fn constants_that_the_logs_cannot_tell_apart_are_named() {
    let model = "dtmc const double p; const double q; const double r; module m s : [0..4];
        [] s=0 -> p*q : (s'=1) + 1-p*q : (s'=2); [] s=1 -> r : (s'=3) + 1-r : (s'=4); endmodule";
    let log = repeated("s", &[("0 1 3", 10), ("0 1 4", 30), ("0 2", 60)]);
    let learnt = estimate(model, &["P=? [ F s=3 ]", "p"], "p,q,r", &log);
    let warning = &learnt.report.warnings[0].diagnostic;
    assert!(warning.code == "indistinguishable" && warning.message.contains("`p` and `q` apart"), "{warning}");
    assert_binomial(&learnt, "r", 10, 40, 0.025);
    assert_eq!(learnt.estimates["p"].value, None);
    assert_near(ends(&learnt.estimates["p"]), [clopper_pearson(40, 100, 0.025)[0], 1.0], 1e-8);
    let [product, single] = [0, 1].map(|at| learnt.report.results[at].value.clone().unwrap());
    assert_near([product.as_number().unwrap()], [0.1], 1e-8);
    assert_eq!(single, Value::Null);
}

#[test]
fn a_constant_that_the_logs_say_nothing_about_keeps_its_range() {
    let model = "ctmc const double p; const double mu; const double nu; module m s : [0..4];
        [] s=0 -> mu : (s'=1); [] s=1 -> nu*p : (s'=2) + nu*(1-p) : (s'=3); endmodule";
    let learnt =
        estimate(model, &["P=? [ F s=2 ]", "T=? [ F s=1 ]"], "mu,nu,p", &repeated("time,s", &[("0,0 2,1", 10)]));
    assert_eq!(codes(&learnt)[..2], ["unobserved", "unobserved"]);
    let [p, nu] = ["p", "nu"].map(|name| &learnt.estimates[name]);
    assert_eq!((p.value, p.observations, ends(p), ends(nu)), (None, 0, [0.0, 1.0], [0.0, f64::INFINITY]));
    let [open, known] = [0, 1].map(|at| &learnt.report.results[at]);
    let range = |result: &adaptcheck_check::PropertyResult| {
        result.confidence.as_ref().map(|it| [it.lower.0, it.upper.0]).unwrap()
    };
    assert_eq!((open.value.clone(), open.lower, range(open)), (Some(Value::Null), None, [0.0, 1.0]));
    assert_near([known.value.as_ref().unwrap().as_number().unwrap()], [2.0], 1e-9);
    assert_near(range(known), [1.0 / learnt.estimates["mu"].upper.0, 1.0 / learnt.estimates["mu"].lower.0], 1e-5);
}

#[test]
fn mistakes_are_refused_with_their_place() {
    let refusal = |model: &str, unknown: &[&str], log: &str| {
        try_estimate(&request(model, &[""; 0]), &Estimation::of(unknown.iter().copied()), log).unwrap_err()
    };
    let step = refusal(COIN, &["p"], "s\n0\n\n1\n2\n");
    assert_eq!((&*step.code, step.file.as_deref(), step.line), ("impossible_step", Some("test.csv"), Some(5)));
    let pair = "dtmc const double p; const int N = 2; module m x : [0..N]; y : bool; [] x=0 -> p : (x'=1) + 1-p : (y'=true); endmodule";
    assert!(refusal(pair, &["p"], "x\n0\n1\n").message.contains("no value for `y`"));
    assert_eq!(refusal(COIN, &["z"], "s\n0\n").code, "unknown_name");
    assert_eq!(refusal(COIN, &["p", "p"], "s\n0\n").code, "invalid_option");
    assert!(refusal(&COIN.replace("const double p", "const int p"), &["p"], "s\n0\n").message.contains("const double"));
    assert!(refusal(&COIN.replace("s=0", "s<q"), &["p", "q"], "s\n0\n").line.is_some());
    let untimed =
        refusal("ctmc const double r; module m s : bool; [] !s -> r : (s'=true); endmodule", &["r"], "s\n0\n1\n");
    assert!(untimed.line == Some(3) && untimed.message.contains("time"), "{untimed}");
    let mut estimation = Estimation::of(["p"]);
    estimation.confidence = 95.0;
    assert_eq!(try_estimate(&request(COIN, &[""; 0]), &estimation, "s\n0\n").unwrap_err().code, "invalid_option");
}

#[test]
fn a_result_that_depends_on_an_unobserved_constant_has_no_value() {
    let model = "dtmc const double p; const double cost; module m s : [0..2];
        [] s=0 -> p : (s'=1) + 1-p : (s'=2); endmodule rewards s=0 : cost; endrewards";
    for failures in [0, 1, 20] {
        let log = repeated("s", &[("0 1", 40), ("0 2", failures)]);
        let results = estimate(model, &["R=? [ F s>0 ]", "P=? [ F s=1 ]"], "p,cost", &log).report.results;
        assert_eq!(results[0].value, Some(Value::Null));
        assert!(results[1].value.as_ref().unwrap().as_number().is_some());
    }
}

#[test]
fn a_capped_probability_is_estimated_below_its_cap() {
    let model = "dtmc const double p; module m s : [0..2];
        [] s=0 -> min(1, 4*p) : (s'=1) + 1-min(1, 4*p) : (s'=2); endmodule";
    let learnt = estimate(model, &[], "p", &repeated("s", &[("0 1", 10), ("0 2", 30)]));
    assert_near([learnt.estimates["p"].value.unwrap().0], [0.0625], 1e-4);
}

#[test]
fn unknowns_that_would_have_to_add_up_are_refused() {
    let model = "dtmc const double p = 0.4; const double q = 0.6; module m s : [0..2];
        [] s=0 -> p : (s'=1) + q : (s'=2); endmodule";
    for unknown in ["p", "p,q"] {
        let log = repeated("s", &[("0 1", 10), ("0 2", 30)]);
        let error = try_estimate(&request(model, &[""; 0]), &Estimation::of(unknown.split(',')), &log).err().unwrap();
        assert!(error.message.contains("whatever the unknown constants are"), "{error}");
    }
}

#[test]
fn of_two_equally_likely_values_none_is_picked() {
    let model = "dtmc const double p; module m s : [0..2];
        [] s=0 -> 2*p*(1-p) : (s'=1) + p*p + (1-p)*(1-p) : (s'=2); endmodule";
    let learnt = estimate(model, &["P=? [ F s=1 ]"], "p", &repeated("s", &[("0 1", 50), ("0 2", 150)]));
    assert!(learnt.estimates["p"].value.is_none() && codes(&learnt).contains(&"indistinguishable"));
    assert_near([learnt.report.results[0].value.as_ref().unwrap().as_number().unwrap()], [0.25], 1e-6);
}
