//! Intervals hold the true value as often as they say.

use std::cell::Cell;

use adaptcheck_check::{Options, Request, Statistics, Value};
use rand::prelude::*;

use super::{confidence, covers, sampled, try_sampling, with_error};
use crate::ask::{bounds, for_seeds, report, request};
use crate::generate::{self, Shape};
use crate::model::Model;
use crate::simulation::example;

/// At this confidence no interval of these tests may miss. Returns how many were compared.
fn assert_covered(request: &Request, seed: u64) -> usize {
    let statistics = Statistics { confidence: 1.0 - 1e-6, error: 0.06, seed, ..Statistics::default() };
    let exact = report(request).results;
    let mut compared = 0;
    for (exact, result) in
        exact.iter().zip(&sampled(request, statistics).results).filter(|(exact, _)| exact.error.is_none())
    {
        let ((lower, upper), interval) = (bounds(exact), confidence(result));
        let context = format!("{}: {interval:?}, not {lower} to {upper}\n{}", result.property, request.model.source);
        assert!(interval.lower.0 <= lower * 1.00001 && upper * 0.99999 <= interval.upper.0, "{context}");
        assert_eq!(interval.undecided, None, "{context}");
        if result.property.starts_with('P') && result.range.is_none() {
            assert!(interval.upper.0 - interval.lower.0 <= 0.12, "{context}");
        }
        compared += 1;
    }
    compared
}

#[test]
fn intervals_hold_the_values_of_random_chains() {
    let queries = [
        "P=? [ F a ]",
        "P=? [ !b U a ]",
        "P=? [ G !a ]",
        "P=? [ !b U[2,5] a ]",
        "P=? [ F>=3 a ]",
        "P=? [ G<=4 !b ]",
        "P=? [ X (a | X b) ]",
        "P=? [ G F a ]",
        "P=? [ (F G !b) & F a ]",
        "P=? [ G (a => X !b) ]",
        "P=? [ F (a & F<=2 b) ]",
        "P=? [ F{\"r0\"}<=0.6 a ]",
        "P=? [ F{\"r1\"}>=0.9 b ]",
        "R=? [ F a ]",
        "R=? [ F (a & X b) ]",
        "R=? [ C<=7 ]",
        "R=? [ I=3 ]",
        "R=? [ C ]",
    ];
    let compared = Cell::new(0);
    for_seeds(20, |random| {
        let shape = Shape { is_mdp: false, states: 7, reach: 7, traps: 0.2, rare: &[] };
        let model = if random.random() { generate::modular(random, false) } else { generate::graph(random, shape) };
        let model = Model { init: None, ..model };
        let [a, b] = [(); 2].map(|()| random.random_range(0..model.sizes[0]));
        let text = format!("{model} formula a = v0={a}; formula b = v0={b};");
        compared.set(compared.get() + assert_covered(&request(&text, &queries), random.random()));
    });
    assert!(compared.get() > 330, "{}", compared.get());
}

#[test]
fn intervals_hold_the_values_in_continuous_time() {
    let queue = "ctmc module m n : [0..4]; down : bool;
        [come] !down & n<4 -> 2 : (n'=n+1); [go] !down & n>0 -> 3 : (n'=n-1); [] !down -> 0.1 * n : (down'=true); endmodule
        rewards \"wait\" true : n; endrewards rewards \"served\" [go] true : 1; n=4 : 2; endrewards";
    let queries = [
        "P=? [ F<=2 n=3 ]",
        "P=? [ n<4 U[1,2] n=2 ]",
        "P=? [ F[3,3] n=0 ]",
        "P=? [ G<=3 !down ]",
        "P=? [ n<3 U>=1 n=2 ]",
        "P=? [ n<4 U down ]",
        "R{\"wait\"}=? [ C<=30 ]",
        "R{\"served\"}=? [ C<=5 ]",
        "R{\"wait\"}=? [ I=2 ]",
        "R{\"served\"}=? [ F down ]",
        "T=? [ F down ]",
        "P=? [ F<=1 n=2 ] + 1 - P=? [ F<=1 down ]",
    ];
    assert_eq!(assert_covered(&request(queue, &queries[..11]), 1), 11);
    assert!(covers(
        &sampled(&request(queue, &queries[11..]), with_error(0.05)).results[0],
        bounds(&report(&request(queue, &queries[11..])).results[0]).0
    ));

    let mut net = example("timed/failover.pnml", &[]);
    net.queries = ["P=? [ F<=600 rebooting > 0 ]", "T=? [ F rebooting > 0 ]", "R{\"badSpare\"}=? [ C<=24*60 ]"]
        .map(String::from)
        .into();
    assert_eq!(assert_covered(&net, 2), 3);
}

const COIN: &str = "dtmc const double p; module m s : [0..2]; [] s=0 -> p : (s'=1) + 1-p : (s'=2); endmodule
    rewards s=1 : 5; endrewards";

fn coin(p: f64, queries: &[&str]) -> Request {
    Request { constants: [("p".to_owned(), p.to_string().as_str().into())].into(), ..request(COIN, queries) }
}

#[test]
fn intervals_miss_no_more_often_than_their_level_allows() {
    const SEEDS: u64 = 150;
    for p in [0.004, 0.1, 0.5] {
        let request = coin(p, &["P=? [ F s=1 ]", "R=? [ I=1 ]"]);
        let mut misses = [0, 0];
        for seed in 0..SEEDS {
            let results =
                sampled(&request, Statistics { confidence: 0.8, error: 0.04, seed, ..Statistics::default() }).results;
            assert!(confidence(&results[0]).upper.0 - confidence(&results[0]).lower.0 <= 0.08);
            misses[0] += u64::from(!covers(&results[0], p));
            misses[1] += u64::from(!covers(&results[1], 5.0 * p));
        }
        // 30 are allowed on average, and 45 are three standard deviations more.
        assert!(misses.iter().all(|&count| count <= 45), "{p}: {misses:?}");
        // An interval that never misses would be wider than it needs to be.
        assert!(p < 0.5 || misses[0] >= 10, "{misses:?}");
    }
}

#[test]
fn a_verdict_takes_more_runs_the_nearer_its_threshold_is() {
    let queries = [
        "P>=0.1 [ F s=1 ]",
        "P>0.32 [ F s=1 ]",
        "P>=0.3 [ F s=1 ]",
        "P>0 [ F s=1 ]",
        "R<1 [ I=1 ]",
        "P>0.2 [ F s=1 ] & P>0.2 [ F s=2 ]",
    ];
    let report = sampled(&coin(0.3, &queries), Statistics::default());
    let values: Vec<_> = report.results.iter().map(|result| result.value.clone().unwrap()).collect();
    let [yes, no] = [true, false].map(Value::Bool);
    assert_eq!(values, [yes.clone(), no.clone(), Value::Null, yes.clone(), no, yes]);
    let runs: Vec<_> = report.results.iter().map(|result| confidence(result).runs).collect();
    assert!(runs[0] < 500 && runs[0] < runs[1] && runs[1] < runs[2], "{runs:?}");
    assert!(report.warnings.iter().any(|warning| warning.diagnostic.message.contains("too near its threshold")));
}

#[test]
fn a_result_does_not_depend_on_the_number_of_threads() {
    let walk = "dtmc module m x : [0..40] init 9; [] x>0 & x<40 -> 0.5 : (x'=x-1) + 0.5 : (x'=x+1); endmodule rewards x>0 & x<40 : 0.1; endrewards";
    let results = |threads| {
        let request = request(walk, &["P=? [ F x=40 ]", "R=? [ C ]"]);
        let request = Request { options: Options { threads: Some(threads), ..request.options.clone() }, ..request };
        sampled(&request, with_error(0.05))
            .results
            .into_iter()
            .map(|result| (result.value, result.confidence))
            .collect::<Vec<_>>()
    };
    assert_eq!(results(1), results(3));
}

#[test]
fn each_configuration_has_an_interval_under_a_controller() {
    let mut robot = example("robot.profeat", &[]);
    robot.queries = vec!["P=? [ F<=20 arrived ]".to_owned(), "filter(max, P=? [ F<=20 arrived ], \"init\")".to_owned()];
    let controller = r#"{"decide": {"action": "tick", "activate": [], "deactivate": []}}"#;
    let results = try_sampling(&robot, with_error(0.02), Some(controller)).unwrap().results;
    let configurations = results[0].configurations.as_ref().unwrap();
    assert_eq!((configurations.len(), &results[0].value, results[0].range.is_some()), (2, &Some(Value::Null), true));
    // With a lidar the robot is never stuck, so it arrives if 10 of 20 fair coins show heads.
    let lidar = configurations.iter().find(|it| it.features.iter().any(|name| name.ends_with("Lidar"))).unwrap();
    let interval = lidar.confidence.as_ref().unwrap();
    assert!(
        interval.lower.0 < 0.588_099 && 0.588_099 < interval.upper.0 && interval.upper.0 - interval.lower.0 <= 0.04
    );
    assert!(covers(&results[1], 0.588_099));
}
