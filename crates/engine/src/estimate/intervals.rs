//! Confidence intervals for the mean of a count, without a normal approximation.

use adaptcheck_model::Interval;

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
                let least = |successes: u64| least_probability(successes, trials, is_mixed, method, tail);
                Interval::new(least(successes), (Interval::ONE - Interval::point(least(trials - successes))).upper)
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

fn least_probability(successes: u64, trials: u64, is_mixed: bool, method: Method, tail: f64) -> f64 {
    let (k, n) = (successes as f64, trials as f64);
    match method {
        _ if successes == 0 => 0.0,
        // Unequal trials have lighter tails than equal ones with their average (Hoeffding, "On the distribution of the
        // number of successes in independent trials", 1956), except within 1 of the mean. There Markov's bound holds.
        Method::Classical if is_mixed && successes == 1 => tail / n,
        Method::Classical => last_refuted(0.0, k / n, |p| binomial_tail(k, n, p) <= tail),
        // The logarithm is concave, so the average probability makes this no greater than the trials' own would.
        Method::Sequential => {
            last_refuted(0.0, k / n, |p| is_martingale_large(|tilt| tilt * k - n * (p * tilt.exp_m1()).ln_1p(), tail))
        }
    }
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

/// The probability of at least `k` successes, where `p <= k / n`.
fn binomial_tail(k: f64, n: f64, p: f64) -> f64 {
    let logarithms = [ln_factorial(n), -ln_factorial(k), -ln_factorial(n - k), k * p.ln(), (n - k) * (-p).ln_1p()];
    falling_sum(&logarithms, |index| (n - k - index) / (k + index + 1.0) * p / (1.0 - p))
}

/// The probability of `events` and of all counts that lie further from the `mean` on the same side.
fn poisson_tail(events: f64, mean: f64) -> f64 {
    let ratio = |index: f64| if mean < events { mean / (events + index + 1.0) } else { (events - index) / mean };
    falling_sum(&[events * mean.ln(), -mean, -ln_factorial(events)], ratio)
}

/// At least the sum of a series, given the `logarithms` of its first term's factors and the `ratio` of each term to
/// the one before. The logarithms nearly cancel, so their rounding errors are added.
fn falling_sum(logarithms: &[f64], ratio: impl Fn(f64) -> f64) -> f64 {
    let error = 8.0 * f64::EPSILON * logarithms.iter().map(|logarithm| logarithm.abs()).sum::<f64>();
    let mut sum = 0.0;
    let mut term = 1.0;
    let mut index = 0.0;
    while term > NEGLIGIBLE_SHARE * sum {
        sum += term;
        term *= ratio(index);
        index += 1.0;
    }
    sum * (logarithms.iter().sum::<f64>() + error).exp()
}

fn ln_factorial(count: f64) -> f64 {
    libm::lgamma(count + 1.0)
}
