//! How often the intervals hold the true values, on simulated logs. The confidence is low, so that few logs tell.

use adaptcheck_check::{Estimation, Log, Session};
use rand::prelude::*;

use crate::ask::request;

const CONFIDENCE: f64 = 0.8;
const LOGS: u64 = 120;

/// A state of one variable `s`, the weights of its successors, and when a run ends.
struct System {
    start: i64,
    weights: fn(i64) -> Vec<(i64, f64)>,
    runs: usize,
    steps: usize,
    is_end: fn(i64) -> bool,
}

impl System {
    /// Times are those of a CTMC, which a DTMC ignores.
    fn log(&self, random: &mut StdRng) -> String {
        let mut log = String::from("run,time,s\n");
        for run in 0..self.runs {
            let (mut state, mut time) = (self.start, 0.0);
            for _ in 0..=self.steps {
                log += &format!("{run},{time},{state}\n");
                if (self.is_end)(state) {
                    break;
                }
                let weights = (self.weights)(state);
                let total: f64 = weights.iter().map(|(_, weight)| weight).sum();
                let drawn = total * random.random::<f64>();
                let sum_up_to = |last: usize| weights[..=last].iter().map(|(_, weight)| weight).sum::<f64>();
                state = weights[(0..weights.len()).find(|&last| drawn < sum_up_to(last)).unwrap()].0;
                time -= (1.0 - random.random::<f64>()).ln() / total;
            }
        }
        log
    }

    /// The intervals hold as often as they should, and are no wider on average than `widest`.
    fn assert_covered(&self, model: &str, truth: &[(&str, f64)], widest: f64, is_sequential: bool) {
        let mut session = Session::new(request(model, &[""; 0]), &[]).unwrap();
        let mut estimation = Estimation::of(truth.iter().map(|&(name, _)| name));
        estimation.confidence = CONFIDENCE;
        let (mut covered, mut width, mut sequential) = (0, 0.0, 0);
        for seed in 0..LOGS {
            let log = self.log(&mut StdRng::seed_from_u64(seed));
            let learnt = session.estimate(vec![Log::new("log", log.as_bytes())], &estimation, &()).unwrap();
            let estimates = || truth.iter().map(|&(name, value)| (&learnt.estimates[name], value));
            covered += u64::from(estimates().all(|(it, value)| it.lower.0 <= value && value <= it.upper.0));
            width += estimates().map(|(it, value)| (it.upper.0 - it.lower.0) / value).fold(0.0, f64::max) / LOGS as f64;
            sequential += u64::from(estimates().all(|(it, _)| it.sequential));
            assert!(estimates().all(|(it, _)| it.value.is_none_or(|value| it.lower <= value && value <= it.upper)));
        }
        // Intervals with just that confidence would fail this for one choice of seeds in forty.
        let least = CONFIDENCE * LOGS as f64 - 2.0 * (CONFIDENCE * (1.0 - CONFIDENCE) * LOGS as f64).sqrt();
        assert!(
            covered as f64 >= least && width <= widest,
            "{covered} of {LOGS} logs, with a relative width of {width}"
        );
        assert_eq!(sequential, if is_sequential { LOGS } else { 0 });
    }
}

#[test]
fn a_chain_visits_each_state_a_random_number_of_times() {
    let model = "dtmc const double p; const double q; const double r; module m s : [0..2];
        [] s=0 -> p : (s'=1) + q : (s'=2) + 1-p-q : true; [] s>0 -> r : (s'=0) + 1-r : (s'=3-s); endmodule";
    let weights = |s| if s == 0 { vec![(1, 0.3), (2, 0.5), (0, 0.2)] } else { vec![(0, 0.4), (3 - s, 0.6)] };
    let system = System { start: 0, weights, runs: 1, steps: 300, is_end: |_| false };
    system.assert_covered(model, &[("p", 0.3), ("q", 0.5), ("r", 0.4)], 0.65, false);
}

#[test]
fn a_walk_that_ends_at_a_wall_gets_sequential_intervals() {
    let model =
        "dtmc const double p; module m s : [0..24] init 12; [] s>0 & s<24 -> p : (s'=s+1) + 1-p : (s'=s-1); endmodule";
    let mut system = System {
        start: 12,
        weights: |s| vec![(s + 1, 0.5), (s - 1, 0.5)],
        runs: 1,
        steps: 9999,
        is_end: |s| s % 24 == 0,
    };
    system.assert_covered(model, &[("p", 0.5)], 0.8, true);
    system = System { runs: 30, is_end: |s| (s - 12).abs() == 3, ..system };
    system.assert_covered(model, &[("p", 0.5)], 0.2, false);
}

#[test]
fn many_different_probabilities_are_pooled() {
    let model = "dtmc const double p; module m s : [1..12] init 12; [] true -> p*s/12 : (s'=max(s-1,1)) + 1-p*s/12 : (s'=s<12 ? s+1 : 6); endmodule";
    let weights = |s: i64| {
        vec![((s - 1).max(1), 0.7 * s as f64 / 12.0), (if s < 12 { s + 1 } else { 6 }, 1.0 - 0.7 * s as f64 / 12.0)]
    };
    System { start: 12, weights, runs: 2, steps: 150, is_end: |_| false }.assert_covered(
        model,
        &[("p", 0.7)],
        0.2,
        false,
    );
}

#[test]
fn rates_race_with_each_other_and_with_known_ones() {
    let model = "ctmc const double lambda; const double mu; module m s : [0..3];
        [] s<3 -> lambda : (s'=s+1); [] s>0 -> s*mu : (s'=s-1); [] s=3 -> 1 : (s'=2); endmodule";
    let weights = |s: i64| vec![(s + 1, if s < 3 { 2.0 } else { 0.0 }), (s - 1, s as f64 * 0.8 + f64::from(s == 3))];
    let system = System { start: 0, weights, runs: 2, steps: 150, is_end: |_| false };
    system.assert_covered(model, &[("lambda", 2.0), ("mu", 0.8)], 0.5, false);
}
