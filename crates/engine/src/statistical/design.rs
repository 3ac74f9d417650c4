//! The intervals, and when to stop drawing runs.
//!
//! The runs are looked at only when their number is one of a few that are fixed beforehand, and each *look* has a share
//! of the risk. By the union bound, the intervals of all looks hold together. So it does not matter why one is the last.
//!
//! A run that was cut short has its least value in the lower end, and its greatest in the upper one.

use adaptcheck_model::{Interval, Threshold};

use super::experiment::{Experiment, Quantity};
use crate::estimate::{Method, Sample};

const FIRST_LOOK: u64 = 64;
const MAX_LOOKS: u32 = 12;
/// The share of the risk that the estimate of a probability spends on its early looks. They end it early where the
/// value is near 0 or 1.
const EARLY_SHARE: f64 = 0.1;
/// A reward takes at most so many runs, divided by the square of the error.
const MAX_REWARD_RUNS: f64 = 1000.0;
/// The number of powers of two among the doubles.
const POWERS_OF_TWO: f64 = 2098.0;

/// The mean of some values, and the sum of their squared distances from it.
#[derive(Clone, Copy, Default)]
struct Moments {
    mean: f64,
    squares: f64,
}

impl Moments {
    /// The update of Chan, Golub and LeVeque, which loses no digits to cancellation.
    fn merged(self, count: f64, other: Self, other_count: f64) -> Self {
        let (distance, share) = (other.mean - self.mean, other_count / (count + other_count));
        Self {
            mean: self.mean + distance * share,
            squares: self.squares + other.squares + distance * distance * count * share,
        }
    }

    /// The empirical Bernstein bound, for values between 0 and `bound`: the true mean lies further above this one with
    /// at most the probability `risk`, and so it does below. It is Theorem 4 of Maurer and Pontil, "Empirical Bernstein
    /// bounds and sample variance penalization" (2009).
    fn radius(self, count: f64, bound: f64, risk: f64) -> f64 {
        let logarithm = (2.0 / risk).ln();
        let variance = self.squares / (count - 1.0);
        (2.0 * variance * logarithm / count).sqrt() + 7.0 * bound * logarithm / (3.0 * (count - 1.0))
    }
}

/// The values of some runs.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub runs: u64,
    undecided: u64,
    /// The runs that surely have the value 1.
    ones: u64,
    /// Of the least values, and of the greatest.
    ends: [Moments; 2],
    greatest: f64,
    pub is_infinite: bool,
}

impl Tally {
    /// One run whose `value` is at most the `bound`, if there is one.
    pub fn of(value: Interval, bound: Option<f64>) -> Self {
        let is_infinite = value.lower == f64::INFINITY;
        let least = if is_infinite { 0.0 } else { value.lower };
        let most = if value.is_point() { least } else { bound.unwrap_or(least) };
        Self {
            runs: 1,
            undecided: (!value.is_point()).into(),
            ones: (value == Interval::ONE).into(),
            ends: [least, most].map(|mean| Moments { mean, squares: 0.0 }),
            greatest: least,
            is_infinite,
        }
    }

    pub fn add(&mut self, other: &Self) {
        if other.runs == 0 {
            return;
        }
        self.ends = [0, 1].map(|end| self.ends[end].merged(self.runs as f64, other.ends[end], other.runs as f64));
        self.runs += other.runs;
        self.undecided += other.undecided;
        self.ones += other.ones;
        self.greatest = self.greatest.max(other.greatest);
        self.is_infinite |= other.is_infinite;
    }
}

/// What the runs say about a probability or an expected reward.
#[derive(Clone, Copy, Debug)]
pub struct Estimated {
    /// The mean of the runs. It is a point unless some were cut short.
    pub mean: Interval,
    pub interval: Interval,
    pub runs: u64,
    pub undecided: u64,
    /// For a reward without a known bound: the upper end holds for the reward that is capped at this.
    pub cap: Option<f64>,
    /// Whether the interval is as narrow as was asked, or settles the verdict.
    pub is_precise: bool,
}

impl Estimated {
    /// A run that earns infinitely much with a positive probability leaves no doubt.
    pub fn infinite(runs: u64) -> Self {
        Self { mean: Interval::INFINITE, interval: Interval::INFINITE, runs, undecided: 0, cap: None, is_precise: true }
    }
}

pub struct Design<'a> {
    experiment: &'a Experiment,
    /// Half the width to aim for. A verdict goes on to half of that, so that a value which is further from its threshold
    /// than the error is decided.
    radius: f64,
    /// The number of runs at each look, and its risk.
    pub looks: Vec<(u64, f64)>,
}

fn clopper_pearson(successes: u64, trials: u64, risk: f64) -> Interval {
    Sample::Binomial { successes, trials, is_mixed: false }.interval(Method::Classical, risk)
}

/// So many runs give an interval of at most this `width`, whatever they show. It is widest where half of them succeed.
fn runs_for(width: f64, risk: f64) -> u64 {
    let is_enough = |runs: u64| {
        let interval = clopper_pearson(runs / 2, runs, risk);
        interval.upper - interval.lower <= width
    };
    // Hoeffding's inequality gives a number that is enough.
    let (mut too_few, mut enough) = (1, (2.0 * (2.0 / risk).ln() / (width * width)) as u64 + 2);
    while enough - too_few > 1 {
        let middle = too_few.midpoint(enough);
        *(if is_enough(middle) { &mut enough } else { &mut too_few }) = middle;
    }
    enough
}

impl<'a> Design<'a> {
    pub fn new(experiment: &'a Experiment, error: f64, risk: f64) -> Self {
        let radius = if experiment.threshold.is_some() { error / 2.0 } else { error };
        let halvings =
            |last: u64| (1..MAX_LOOKS).rev().map(move |times| last >> times).filter(|&runs| runs >= FIRST_LOOK);
        let looks = match (experiment.quantity, &experiment.threshold) {
            (Quantity::Satisfaction, threshold) => {
                let count = f64::from(MAX_LOOKS);
                let early = risk * if threshold.is_some() { 1.0 - 1.0 / count } else { EARLY_SHARE };
                let last = runs_for(2.0 * radius, risk - early);
                let each = early / halvings(last).count() as f64;
                halvings(last).map(|runs| (runs, each)).chain([(last, risk - early)]).collect()
            }
            _ => {
                let most = (MAX_REWARD_RUNS / (error * error)) as u64;
                let sizes = std::iter::successors(Some(FIRST_LOOK), |&runs| (runs < most).then_some(runs + runs / 2));
                let count = sizes.clone().count() as f64;
                sizes.map(|runs| (runs, risk / count)).collect()
            }
        };
        Self { experiment, radius, looks }
    }

    /// What a look with this `risk` sees, and whether more runs would be of no use.
    pub fn look(&self, tally: &Tally, risk: f64) -> (Estimated, bool) {
        let Tally { runs, undecided, ones, .. } = *tally;
        if tally.is_infinite {
            return (Estimated::infinite(runs), true);
        }
        let (mean, interval, cap) = match self.experiment.quantity {
            Quantity::Satisfaction => {
                let [least, most] = [ones, ones + undecided];
                let interval =
                    Interval::new(clopper_pearson(least, runs, risk).lower, clopper_pearson(most, runs, risk).upper);
                (Interval::new(least as f64 / runs as f64, most as f64 / runs as f64), interval, None)
            }
            _ => self.reward(tally, risk),
        };
        let width = interval.upper - interval.lower;
        let is_narrow = width <= 2.0 * self.radius * mean.lower.max(1.0);
        let threshold = self.experiment.threshold.as_ref();
        let is_settled = threshold.map(|threshold| threshold.verdict(interval).is_point());
        // More runs cannot narrow the interval below the part that the undecided ones make up.
        let is_hopeless = undecided > 0
            && width <= 2.0 * (mean.upper - mean.lower)
            && threshold.is_none_or(|threshold| !threshold.verdict(mean).is_point());
        let is_precise = is_settled.unwrap_or(is_narrow);
        // A verdict that rests on a cap waits for a narrow interval, since few runs say little about a tail.
        let is_firm = |threshold: &Threshold| {
            cap.is_none() || threshold.verdict(Interval { upper: f64::INFINITY, ..interval }).is_point()
        };
        let is_last = (is_precise && threshold.is_none_or(is_firm)) || is_narrow || is_hopeless;
        (Estimated { mean, interval, runs, undecided, cap, is_precise }, is_last)
    }

    /// Without a known bound, the reward is capped at a power of two that no run has reached. Each power has a share of
    /// the risk, so it may be picked afterwards. A cap only lowers the mean, so the lower end needs no assumption.
    fn reward(&self, tally: &Tally, risk: f64) -> (Interval, Interval, Option<f64>) {
        let [least, most] = tally.ends;
        let runs = tally.runs as f64;
        let (bound, risk) = match self.experiment.bound {
            Some(bound) => (bound, risk / 2.0),
            None if tally.greatest == 0.0 => (1.0, risk / 2.0 / POWERS_OF_TWO),
            None => ((tally.greatest.log2().ceil() + 1.0).exp2(), risk / 2.0 / POWERS_OF_TWO),
        };
        let lower = (least.mean - least.radius(runs, bound, risk)).max(0.0);
        if self.experiment.bound.is_none() && tally.undecided > 0 {
            return (Interval::new(least.mean, f64::INFINITY), Interval::new(lower, f64::INFINITY), None);
        }
        let upper = (most.mean + most.radius(runs, bound, risk)).min(bound);
        (
            Interval::new(least.mean, most.mean),
            Interval::new(lower, upper),
            self.experiment.bound.is_none().then_some(bound),
        )
    }
}
