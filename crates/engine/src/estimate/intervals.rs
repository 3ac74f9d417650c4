//! Confidence intervals for the mean of a count, without a normal approximation.

use adaptcheck_model::Interval;

use crate::statistical::binomial::clopper_pearson;

/// The tilts of a sequential interval are `GREATEST_TILT / 2^(i/2)`. The best one for `n` trials is about `7 / sqrt(n)`,
/// so these suit anything from one trial to 10^9.
const TILTS: i32 = 36;
const GREATEST_TILT: f64 = 16.0;
/// A sum of falling terms ends at one that is this small beside it.
const NEGLIGIBLE_SHARE: f64 = 1e-20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// The interval of Clopper and Pearson (1934) for a probability, and that of Garwood (1936), from the chi-squared
    /// distribution, for a rate. They hold if the number of trials or the time was fixed, or the number of events.
    Classical,
    /// An interval that holds whenever and why ever the observation was stopped. It is nearly twice as wide.
    Sequential,
}

#[derive(Clone, Copy, Debug)]
pub enum Sample {
    /// Its mean is the probability of a success. If the trials differ in that, it `is_mixed` and has their average.
    Binomial { successes: u64, trials: u64, is_mixed: bool },
    /// Its mean is the expected number of events.
    Poisson { events: u64 },
}

impl Sample {
    /// An interval that misses the mean with a probability of at most `risk`, half of it on each side.
    pub fn interval(self, method: Method, risk: f64) -> Interval {
        let tail = risk / 2.0;
        match self {
            Self::Binomial { successes, trials, is_mixed } => {
                let around = |least: &dyn Fn(u64) -> f64| {
                    Interval::new(least(successes), (Interval::ONE - Interval::point(least(trials - successes))).upper)
                };
                match method {
                    Method::Sequential => around(&|successes| least_probability(successes as f64, trials as f64, tail)),
                    // Unequal trials have lighter tails than equal ones with their average (Hoeffding, "On the
                    // distribution of the number of successes in independent trials", 1956), except within 1 of the
                    // mean. There Markov's bound holds.
                    Method::Classical if is_mixed => {
                        let by_markov = around(&|successes| if successes == 1 { tail / trials as f64 } else { 1.0 });
                        let exact = clopper_pearson(successes, trials, risk);
                        Interval::new(exact.lower.min(by_markov.lower), exact.upper.max(by_markov.upper))
                    }
                    Method::Classical => clopper_pearson(successes, trials, risk),
                }
            }
            Self::Poisson { events } => {
                let events = events as f64;
                let is_refuted = |mean: f64| match method {
                    Method::Classical => poisson_tail(events, mean) <= tail,
                    Method::Sequential => {
                        let sign = if mean < events { 1.0 } else { -1.0 };
                        is_martingale_large(|tilt| sign * tilt * events - mean * (sign * tilt).exp_m1(), tail)
                    }
                };
                // By Chernoff's bound, both methods refute this mean with room to spare.
                let beyond = 4.0 * (events + 10.0 - tail.ln());
                Interval::new(last_refuted(0.0, events, is_refuted), last_refuted(beyond, events, is_refuted))
            }
        }
    }
}

/// The sequential bound after `k` successes in `n` trials. The logarithm is concave, so for unequal trials their average
/// probability makes the exponent no greater than their own would.
fn least_probability(k: f64, n: f64, tail: f64) -> f64 {
    last_refuted(0.0, k / n, |p| is_martingale_large(|tilt| tilt * k - n * (p * tilt.exp_m1()).ln_1p(), tail))
}

/// Each tilt `t` gives the martingale `exp(t * count) / E[exp(t * count)]`, whose logarithm `exponent` returns. Their
/// average is a martingale that starts at 1. By Ville's inequality, it ever reaches `1 / tail` with at most that
/// probability. This is Robbins's method of mixtures.
fn is_martingale_large(exponent: impl Fn(f64) -> f64, tail: f64) -> bool {
    let tilts = (0..TILTS).map(|index| GREATEST_TILT * 0.5_f64.powf(f64::from(index) / 2.0));
    tilts.map(|tilt| exponent(tilt).exp()).sum::<f64>() >= f64::from(TILTS) / tail
}

/// Bisects between a mean that is `refuted` and one that is not.
fn last_refuted(mut refuted: f64, mut plausible: f64, is_refuted: impl Fn(f64) -> bool) -> f64 {
    while (refuted - plausible).abs() > 1e-13 * refuted.max(plausible) + f64::MIN_POSITIVE {
        let middle = refuted.midpoint(plausible);
        *(if is_refuted(middle) { &mut refuted } else { &mut plausible }) = middle;
    }
    refuted
}

/// At least the probability of `events` and of all counts that lie further from the `mean` on the same side.
fn poisson_tail(events: f64, mean: f64) -> f64 {
    // The logarithms of the first term's factors nearly cancel, so their rounding errors are added.
    let logarithms = [events * mean.ln(), -mean, -libm::lgamma(events + 1.0)];
    let error = 8.0 * f64::EPSILON * logarithms.iter().map(|logarithm| logarithm.abs()).sum::<f64>();
    let mut sum = 0.0;
    let mut term = 1.0;
    let mut distance = 0.0;
    while term > NEGLIGIBLE_SHARE * sum {
        sum += term;
        term *= if mean < events { mean / (events + distance + 1.0) } else { (events - distance) / mean };
        distance += 1.0;
    }
    sum * (logarithms.iter().sum::<f64>() + error).exp()
}
