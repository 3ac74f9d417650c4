//! The exact interval for a probability, from Clopper and Pearson (1934).

use adaptcheck_model::Interval;

/// An interval that misses the probability of a success with at most the probability `risk`, half of it on each side.
pub fn clopper_pearson(successes: u64, trials: u64, risk: f64) -> Interval {
    let least = |successes: u64| least_probability(successes as f64, trials as f64, risk / 2.0);
    Interval::new(least(successes), (1.0 - least(trials - successes)).next_up().min(1.0))
}

/// The greatest probability under which `k` or more successes are at most as likely as `tail`.
fn least_probability(k: f64, n: f64, tail: f64) -> f64 {
    let (mut refuted, mut plausible) = (0.0_f64, k / n);
    while plausible - refuted > 1e-13 * plausible {
        let middle = refuted.midpoint(plausible);
        *(if upper_tail(k, n, middle) <= tail { &mut refuted } else { &mut plausible }) = middle;
    }
    refuted
}

/// At least the probability of `k` or more successes, where `p < k / n`.
fn upper_tail(k: f64, n: f64, p: f64) -> f64 {
    let logarithms = [ln_factorial(n), -ln_factorial(k), -ln_factorial(n - k), k * p.ln(), (n - k) * (-p).ln_1p()];
    let error = 1e-9 + 8.0 * f64::EPSILON * logarithms.iter().map(|logarithm| logarithm.abs()).sum::<f64>();
    let (mut sum, mut term, mut count) = (0.0, 1.0, k);
    while term > 1e-20 * sum {
        sum += term;
        term *= (n - count) / (count + 1.0) * p / (1.0 - p);
        count += 1.0;
    }
    sum * (logarithms.iter().sum::<f64>() + error).exp()
}

/// Stirling's series, which is within 1e-10 from 30 on.
fn ln_factorial(count: f64) -> f64 {
    if count < 30.0 {
        return (2..=count as u32).map(f64::from).product::<f64>().ln();
    }
    let correction = 1.0 / (12.0 * count) - 1.0 / (360.0 * count.powi(3));
    count * count.ln() - count + 0.5 * (std::f64::consts::TAU * count).ln() + correction
}
