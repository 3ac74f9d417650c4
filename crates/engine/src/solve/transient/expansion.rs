//! The Chebyshev expansion of the exponential (Tal-Ezer and Kosloff, 1984), with a bound from its own residual.
//!
//! Let `P` be a step of the uniformised chain, and `T(k)` the Chebyshev polynomials. Where `m` steps are expected, the
//! values `y` become the sum of `c(k) T(k)(P) y`, whose weights `c` are those of a [`Walk`]. Only about `9.5 sqrt(m)` of
//! them matter, so a stiff chain needs thousands of steps instead of millions.
//!
//! The polynomials have both signs, and may grow since `P` is not symmetric. So the error is found afterwards. Let `z(k)` be
//! the computed vectors, taken as 0 after the last, and `r(k) = (z(k - 1) + z(k + 1)) / 2 - P z(k)`, which is rounding
//! but for the last two. The sum of `c(k) z(k)` satisfies the chain's differential equation but for the sum of
//! `c(k) r(k)`. The chain never magnifies the greatest magnitude of a vector. Hence the error is at most the sum, over
//! `k`, of the greatest magnitude of `r(k)` times the time that the walk stays at `k`.
//!
//! That error is absolute. It is too large for a value that is tiny beside those of other states, which is then left to
//! the other methods. The time is cut into *legs*, which are as long as the growth of the polynomials allows. They do not
//! depend on the horizon, so they serve the next one too.

use adaptcheck_model::{Control, Interval, Result};

use super::chain::Uniformised;
use super::simd::{Lanes, Register, Vector, vectorised};
use super::term::{Earned, Horizon, Term};
use super::walk::Walk;
use crate::solve::method::Method;

/// Lengths count the steps that uniformisation is expected to take. They are powers of two, so their sums are exact.
const FIRST_LENGTH: f64 = 1024.0;
const LEAST_LENGTH: f64 = 64.0;
/// A leg is so many times as long as the one before. Once one has failed, a length only halves, or doubles after
/// `STEADY_LEGS` in a row have held.
const GROWTH: f64 = 4.0;
const STEADY_LEGS: usize = 3;
/// A leg fails when its error is so many times that of rounding alone, on vectors that do not grow.
const MAX_MAGNIFICATION: f64 = 16.0;
/// The expansion gives up when it has taken so many steps, and this share of those that uniformisation would have.
const SPARE_STEPS: f64 = 768.0;
const MAX_SHARE: f64 = 0.4;
/// Over a greater length, rounding leaves nothing of the bounds.
const MAX_LENGTH: f64 = 1e24;
/// The limits and cancellation are looked at once in so many steps.
const POLL_STEPS: usize = 16;

/// The degree of the last polynomial for a leg of this `length`. Those after it count for less than rounding does,
/// even if they grow as fast as a leg allows.
fn degree(length: f64) -> usize {
    (9.5 * length.sqrt()) as usize + 8
}

pub struct Expansion {
    watched: usize,
    /// In the order in which they were tried. One that has failed is followed by a shorter one from the same start.
    legs: Vec<Leg>,
    /// The values at the start of the last leg, and the sum that gives those at its end.
    start: Vector,
    end: Vector,
    /// The last two vectors of the recurrence.
    current: Vector,
    previous: Vector,
    stepped: Vector,
    walk: Walk,
}

/// What is known at some time.
#[derive(Clone)]
struct Position {
    /// The time, as a length.
    elapsed: f64,
    /// A bound on the error of every state's value.
    error: f64,
    /// What each watched state has earned so far, and a bound on its error.
    earned: Vec<f64>,
    earned_error: f64,
}

struct Leg {
    from: Position,
    length: f64,
    /// For each polynomial so far, the values of the watched states, and the greatest magnitude of all values.
    record: Vec<f64>,
    magnitudes: Vec<f64>,
    /// The error that those would make over the whole length.
    error: f64,
    has_failed: bool,
}

impl Leg {
    /// What the polynomial of this `index` adds to the error, once the next one is known.
    fn error_of(&self, index: usize, last: usize, walk: &Walk, chain: &Uniformised) -> f64 {
        let magnitude = self.magnitudes[index].max(self.magnitudes[index + 1]);
        walk.stays[index] * magnitude * if index == last { 1.0 + chain.step_error } else { chain.step_error }
    }

    /// The position after a part of the leg, whose `walk` is given, and the values of the watched states there.
    fn advance(&self, length: f64, walk: &Walk, chain: &Uniformised) -> (Position, Vec<f64>) {
        let last = degree(length.min(self.length));
        let watched = self.from.earned.len();
        let sum = |weights: &[f64]| {
            let of_state = |at: usize| (0..=last).map(|index| weights[index] * self.record[index * watched + at]).sum();
            let size: f64 = (0..=last).map(|index| weights[index] * self.magnitudes[index]).sum();
            let peak = self.magnitudes[..=last + 1].iter().copied().fold(0.0, f64::max);
            (
                (0..watched).map(of_state).collect::<Vec<f64>>(),
                size * walk.relative_error() + peak * walk.absolute_error(),
            )
        };
        let (values, values_error) = sum(&walk.endings);
        let (earned, earned_error) = sum(&walk.stays);
        let earned: Vec<_> = earned.iter().zip(&self.from.earned).map(|(now, before)| now + before).collect();
        let rounding = earned.iter().fold(0.0, |most, earned| earned.abs().max(most)) * f64::EPSILON;
        // The factor covers the rounding of these bounds themselves.
        let residual = 1.001 * (0..=last).map(|index| self.error_of(index, last, walk, chain)).sum::<f64>();
        let error = self.from.error + residual + values_error;
        let earned_error = self.from.earned_error + length * error + earned_error + rounding;
        (Position { elapsed: self.from.elapsed + length, error, earned, earned_error }, values)
    }
}

impl Expansion {
    pub fn new(chain: &Uniformised, term: &Term, watched: usize) -> Self {
        let mut expansion = Self {
            watched,
            legs: Vec::new(),
            start: term.values.clone(),
            end: Vector::default(),
            current: Vector::default(),
            previous: term.values.clone(),
            stepped: term.values.clone(),
            walk: Walk::new(1.0),
        };
        let origin = Position { elapsed: 0.0, error: 0.0, earned: vec![0.0; watched], earned_error: 0.0 };
        expansion.begin_leg(chain, origin, FIRST_LENGTH);
        expansion
    }

    /// The steps that it takes for a `length` if no leg fails. It is `None` if there is nothing to gain.
    pub fn least_steps(length: f64) -> Option<f64> {
        (GROWTH * FIRST_LENGTH..=MAX_LENGTH).contains(&length).then(|| 2.0 * degree(length) as f64)
    }

    /// Bounds for the watched states, unless the polynomials grow too fast or it takes more than `max_steps`.
    pub fn solve(
        &mut self,
        chain: &Uniformised,
        term: &Term,
        horizon: Horizon,
        max_steps: f64,
        control: &Control,
    ) -> Result<Option<Vec<Interval>>> {
        // This counts the steps of earlier horizons as if they were taken again, so that the result does not depend on them.
        let mut steps = 0.0;
        for at in 0.. {
            let Leg { length, ref from, .. } = self.legs[at];
            let remaining = horizon.steps(chain) - from.elapsed;
            let needed = degree(length.min(remaining)) + 2;
            let is_slow = steps > SPARE_STEPS + MAX_SHARE * from.elapsed;
            if length < LEAST_LENGTH || is_slow || steps + needed as f64 > max_steps {
                break;
            }
            while self.legs[at].magnitudes.len() < needed && !self.legs[at].has_failed {
                self.step(chain, control)?;
            }
            let leg = &self.legs[at];
            let has_failed = leg.has_failed && leg.magnitudes.len() <= needed;
            // A leg goes on a little if that spares the next one a length below 1.
            if !has_failed && remaining <= length + 1.0 {
                let (position, values) = leg.advance(remaining, &Walk::new(remaining), chain);
                return Ok(Some(enclose(&position, &values, chain, term, horizon)));
            }
            steps += leg.magnitudes.len() as f64;
            if at + 1 == self.legs.len() {
                self.next_leg(chain);
            }
        }
        Method::ExpansionAbandoned.note();
        Ok(None)
    }

    /// Follows the last leg, which is complete or has failed.
    fn next_leg(&mut self, chain: &Uniformised) {
        let Some(leg) = self.legs.last() else { return };
        let failures = self.legs.iter().filter(|leg| leg.has_failed).count();
        if leg.has_failed {
            Method::ShortenedLeg.note();
            return self.begin_leg(chain, leg.from.clone(), leg.length / if failures == 1 { GROWTH } else { 2.0 });
        }
        let is_steady = self.legs.iter().rev().take(STEADY_LEGS).all(|leg| !leg.has_failed);
        let growth = match failures {
            0 => GROWTH,
            _ if is_steady => 2.0,
            _ => 1.0,
        };
        let (position, _) = leg.advance(leg.length, &self.walk, chain);
        let length = growth * leg.length;
        std::mem::swap(&mut self.start, &mut self.end);
        self.begin_leg(chain, position, length);
    }

    fn begin_leg(&mut self, chain: &Uniformised, from: Position, length: f64) {
        self.walk = Walk::new(length);
        self.current.clone_from(&self.start);
        self.end.clone_from(&self.start);
        self.end.iter_mut().for_each(|value| *value *= self.walk.endings[0]);
        self.legs.push(Leg { from, length, record: Vec::new(), magnitudes: Vec::new(), error: 0.0, has_failed: false });
        self.observe(chain, greatest_magnitude(&self.current));
    }

    /// Takes the last leg to its next polynomial: `T(1) = P T(0)`, and then `T(k + 1) = 2 P T(k) - T(k - 1)`.
    fn step(&mut self, chain: &Uniformised, control: &Control) -> Result<()> {
        let at = self.legs.len() - 1;
        let index = self.legs[at].magnitudes.len();
        let last = degree(self.legs[at].length);
        chain.step(&self.current, &mut self.stepped);
        if index == 1 {
            // With this, the general rule gives the first polynomial exactly.
            self.previous.clone_from(&self.stepped);
        }
        let weight = if index <= last { self.walk.endings[index] } else { 0.0 };
        let Self { stepped, previous, end, .. } = self;
        let magnitude = vectorised!(R => recur::<R>(stepped, previous, weight, end));
        std::mem::swap(&mut self.current, &mut self.previous);
        self.observe(chain, magnitude);

        let leg = &mut self.legs[at];
        leg.error += leg.error_of(index - 1, last, &self.walk, chain);
        let max_error = MAX_MAGNIFICATION * chain.step_error * leg.length * leg.magnitudes[0];
        leg.has_failed = !magnitude.is_finite() || leg.error > max_error;
        if index.is_multiple_of(POLL_STEPS) { control.iterated(POLL_STEPS as u64) } else { Ok(()) }
    }

    fn observe(&mut self, chain: &Uniformised, magnitude: f64) {
        let Some(leg) = self.legs.last_mut() else { return };
        leg.record.extend(chain.places[..self.watched].iter().map(|&place| self.current[place as usize]));
        leg.magnitudes.push(magnitude);
    }

    pub fn bytes(&self) -> usize {
        size_of::<f64>() * (5 * self.start.len() + self.legs.iter().map(|leg| leg.record.len()).sum::<usize>())
    }
}

/// Turns `previous` into the next polynomial, adds that to `end`, and returns its greatest magnitude.
#[inline(always)]
fn recur<R: Register>(stepped: &Vector, previous: &mut Vector, weight: f64, end: &mut Vector) -> f64 {
    for ((stepped, previous), end) in stepped.0.iter().zip(&mut previous.0).zip(&mut end.0) {
        let next: Lanes = R::load(stepped).plus(R::load(stepped)).plus_scaled(-1.0, previous).lanes();
        *previous = next;
        *end = R::load(end).plus_scaled(weight, &next).lanes();
    }
    greatest_magnitude(previous)
}

/// Magnitudes sort as their bits do, which is quicker, and puts an undefined number above all.
#[inline(always)]
fn greatest_magnitude(values: &[f64]) -> f64 {
    f64::from_bits(values.iter().fold(0, |most, value| most.max(value.abs().to_bits())))
}

fn enclose(position: &Position, values: &[f64], chain: &Uniformised, term: &Term, horizon: Horizon) -> Vec<Interval> {
    let (results, error, unit) = match term.earned {
        Earned::AtEnd => (values, position.error, 1.0),
        Earned::OverTime => (&position.earned[..], position.earned_error, 1.0 / chain.rate),
    };
    let bounds = |&result: &f64| {
        let computed = Interval::new((result - error) * unit, (result + error) * unit);
        let stored = term.enclose(computed, 4.0 * f64::EPSILON, chain, horizon);
        horizon.perturbation(chain).apply(stored, term.ceiling(horizon))
    };
    results.iter().map(bounds).collect()
}
