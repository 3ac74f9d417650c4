//! The decisions that make up one step.

use std::ops::Range;

use rand::{Rng, RngExt, SeedableRng};

/// The generator of Blackman and Vigna, whose numbers are the same on every platform.
pub type Random = rand::rngs::Xoshiro256PlusPlus;

/// The number of points from which a step draws one.
const POINTS: i64 = 1 << 62;

/// A stretch with fewer points is not divided further. So each decision has its probability to within 2^-42.
const MIN_POINTS: i64 = 1 << 42;

/// The random numbers of one `run`. They depend on no other run, and so not on the number of threads.
pub fn random_for(seed: u64, run: u64) -> Random {
    let scrambled = |number: u64| Random::seed_from_u64(number).next_u64();
    Random::seed_from_u64(scrambled(seed).wrapping_add(scrambled(!run)))
}

/// One of the numbers below `count`, each as likely as any other.
pub fn below(random: &mut Random, count: u64) -> u64 {
    if count == 1 { 0 } else { random.random_range(0..count) }
}

#[inline(always)]
pub fn draw_point(random: &mut Random) -> i64 {
    (random.next_u64() >> 2) as i64
}

/// A delay that is exponentially distributed with this `rate`.
#[inline(always)]
pub fn draw_delay(random: &mut Random, rate: f64) -> f64 {
    -(1.0 - random.random::<f64>()).ln() / rate
}

pub trait Pick {
    /// The place of one of the `weights`, of which at least one is positive.
    fn weighted(&mut self, weights: &[f64]) -> usize;

    /// One of the numbers below `count`, which is positive.
    fn uniform(&mut self, count: usize) -> usize;
}

/// Makes all decisions of a step from one random point, as an arithmetic decoder does.
///
/// Each decision divides a stretch of points by its weights, and keeps the part that has the point. All points of the
/// last stretch give the same step, which is what lets a cache repeat it.
pub struct Decoder<'a> {
    random: &'a mut Random,
    point: i64,
    stretch: Range<i64>,
    has_drawn_again: bool,
}

impl<'a> Decoder<'a> {
    pub fn new(point: i64, random: &'a mut Random) -> Self {
        Self { random, point, stretch: 0..POINTS, has_drawn_again: false }
    }

    /// The points that lead to the same decisions, unless one point was not enough.
    pub fn stretch(&self) -> Option<Range<i64>> {
        (!self.has_drawn_again).then(|| self.stretch.clone())
    }

    #[inline(always)]
    fn width(&mut self) -> i64 {
        if self.stretch.end - self.stretch.start < MIN_POINTS {
            self.point = draw_point(self.random);
            self.stretch = 0..POINTS;
            self.has_drawn_again = true;
        }
        self.stretch.end - self.stretch.start
    }
}

impl Pick for Decoder<'_> {
    #[inline(always)]
    fn weighted(&mut self, weights: &[f64]) -> usize {
        let last = weights.iter().rposition(|&weight| weight > 0.0).unwrap_or(0);
        if last == 0 {
            return 0;
        }
        let width = self.width();
        let origin = self.stretch.start;
        let total: f64 = weights.iter().sum();
        let mut sum = 0.0;
        for (place, weight) in weights[..last].iter().enumerate() {
            sum += weight;
            let border = origin + ((sum / total * width as f64) as i64).min(width);
            if self.point < border {
                self.stretch.end = border;
                return place;
            }
            self.stretch.start = border;
        }
        last
    }

    #[inline(always)]
    fn uniform(&mut self, count: usize) -> usize {
        if count == 1 {
            return 0;
        }
        let share = (self.width() + count as i64 - 1) / count as i64;
        let place = (self.point - self.stretch.start) / share;
        self.stretch.start += place * share;
        self.stretch.end = self.stretch.end.min(self.stretch.start + share);
        place as usize
    }
}

/// Goes through all sequences of decisions, one for each repetition of a step, as an odometer does.
#[derive(Default)]
pub struct Odometer {
    /// For each decision, the place that is taken, the next one to take, and the probability.
    wheels: Vec<(usize, Option<usize>, f64)>,
    depth: usize,
}

impl Odometer {
    /// The probability of the sequence that was just taken.
    pub fn probability(&self) -> f64 {
        self.wheels.iter().map(|&(.., probability)| probability).product()
    }

    /// Moves on to the next sequence, if there is one.
    pub fn advance(&mut self) -> bool {
        self.depth = 0;
        while let Some((_, next, _)) = self.wheels.pop() {
            if let Some(next) = next {
                self.wheels.push((next, None, 0.0));
                return true;
            }
        }
        false
    }

    fn turn(&mut self, count: usize, probability: impl Fn(usize) -> Option<f64>) -> usize {
        let possible_from = |first: usize| (first..count).find(|&place| probability(place).is_some());
        if self.depth == self.wheels.len() {
            self.wheels.push((possible_from(0).unwrap_or(0), None, 0.0));
        }
        let (place, ..) = self.wheels[self.depth];
        self.wheels[self.depth] = (place, possible_from(place + 1), probability(place).unwrap_or(0.0));
        self.depth += 1;
        place
    }
}

impl Pick for Odometer {
    fn weighted(&mut self, weights: &[f64]) -> usize {
        let total: f64 = weights.iter().sum();
        self.turn(weights.len(), |place| (weights[place] > 0.0).then(|| weights[place] / total))
    }

    fn uniform(&mut self, count: usize) -> usize {
        self.turn(count, |_| Some(1.0 / count as f64))
    }
}
