//! Pareto fronts in any dimension, by optimistic linear support (Roijers, Whiteson and Oliehoek, "Computing Convex
//! Coverage Sets for Faster Multi-objective Coordination", 2015).
//!
//! The best known sum is a convex, piecewise linear function of the weights, and the true optimum is convex too. So if
//! the two are close at every corner of the former, they are close everywhere. The oracle is asked at one corner after
//! another until they are.

use std::cmp::Ordering;

use adaptcheck_model::{Interval, Result};
use dashu_base::Abs;
use dashu_ratio::RBig;
use rayon::prelude::*;

use super::envelope::Envelope;
use super::oracle::Point;
use super::{Mixture, ReducedMdp, Search, dot, enclose, exact};
use crate::answer::Front;

const MAX_PROBES: usize = 20_000;
/// How many corners are solved side by side. It is fixed, so that the front does not depend on the number of threads.
const BATCH: usize = 16;
/// The share of the precision that the two approximations may differ by. The rest is for the bounds of the points.
const GAP_SHARE: f64 = 0.5;
/// A gap this small is closed even where all values are 0, and so have no relative precision.
const ABSOLUTE_TOLERANCE: f64 = 1e-250;
/// A point that gains less than the tolerance divided by this is not kept, since rounding would make ever new ones.
const NOISE_DIVISOR: u8 = 64;

/// The front of the goals that are `asked`, and whether its two approximations are within the precision.
/// If it `keeps_mixtures`, there is also the strategy of each vertex.
pub fn approximate(
    search: &mut Search,
    mdp: &ReducedMdp,
    asked: &[usize],
    keeps_mixtures: bool,
) -> Result<(Front, Vec<Mixture>, bool)> {
    let axes: Vec<_> = asked.iter().copied().filter(|&goal| !mdp.is_unbounded(goal)).collect();
    let mut batch = if axes.is_empty() { Vec::new() } else { vec![vec![RBig::ONE; axes.len()]] };
    let mut approximation = Approximation {
        mdp,
        asked,
        precision: search.precision,
        envelope: Envelope::new(axes.len()),
        values: Vec::new(),
        mixtures: keeps_mixtures.then(Vec::new),
        scales: vec![RBig::ZERO; axes.len()],
        outer: Vec::new(),
        axes,
    };
    let mut is_precise = true;
    while !batch.is_empty() && approximation.outer.len() < MAX_PROBES {
        let probes: Vec<_> = batch.iter().map(|weights| approximation.goal_weights(weights)).collect();
        let mut is_stuck = false;
        for ((weights, probe), (point, bound)) in batch.iter().zip(&probes).zip(solve_all(search, &probes)?) {
            let is_close = approximation.add_point(weights, point, &bound);
            approximation.add_half_space(probe, &bound);
            approximation.mark(weights, is_close);
            is_stuck |= !is_close;
        }
        if is_stuck {
            let is_refined = search.refine();
            if !is_refined {
                is_precise = false;
                batch.iter().for_each(|weights| approximation.mark(weights, true));
            }
        }
        let unchecked = approximation.envelope.corners.iter().filter(|corner| !corner.is_checked);
        batch = unchecked.take(BATCH).map(|corner| corner.weights.clone()).collect();
    }
    let (front, mixtures) = approximation.into_front();
    Ok((front, mixtures, is_precise && batch.is_empty()))
}

/// For each list of weights, a point that is best under the thresholds, and a bound on the sum of any such point.
fn solve_all(search: &mut Search, probes: &[Vec<f64>]) -> Result<Vec<(Point, RBig)>> {
    if search.has_constraints() {
        let fractions = |weights: &[f64]| weights.iter().copied().map(exact).collect::<Vec<_>>();
        probes.iter().map(|weights| search.optimal_point(&fractions(weights))).collect()
    } else {
        probes.par_iter().map(|weights| search.oracle.solve(weights, search.working_precision)).collect()
    }
}

struct Approximation<'a> {
    mdp: &'a ReducedMdp,
    asked: &'a [usize],
    /// The goals that are asked for and bounded. The envelope has a dimension for each.
    axes: Vec<usize>,
    precision: f64,
    envelope: Envelope,
    /// For each point of the envelope, the values of all goals.
    values: Vec<Vec<Interval>>,
    /// For each of those points, its strategy, if they are kept.
    mixtures: Option<Vec<Mixture>>,
    /// For each axis, the greatest magnitude seen. The precision is relative to these.
    scales: Vec<RBig>,
    outer: Vec<(Vec<f64>, f64)>,
}

impl Approximation<'_> {
    /// Rounded weights for all goals, from one for each axis.
    fn goal_weights(&self, of_axes: &[RBig]) -> Vec<f64> {
        let mut weights = vec![0.0; self.mdp.goals.len()];
        for (&goal, weight) in self.axes.iter().zip(of_axes) {
            weights[goal] = weight.to_f64().value();
        }
        weights
    }

    /// Adds the point that was found for `weights`. Returns whether the best known sum is now close to the `bound`.
    fn add_point(&mut self, weights: &[RBig], point: Point, bound: &RBig) -> bool {
        let coordinates: Vec<_> = self.axes.iter().map(|&goal| point.guaranteed[goal].clone()).collect();
        for (scale, coordinate) in self.scales.iter_mut().zip(&coordinates) {
            *scale = scale.clone().max(coordinate.clone().abs());
        }
        let tolerance = exact(self.precision * GAP_SHARE) * dot(weights, &self.scales) + exact(ABSOLUTE_TOLERANCE);
        let found = dot(weights, &coordinates);
        let known = self.envelope.height(weights);
        if known.as_ref().is_none_or(|known| &found - known > &tolerance / RBig::from(NOISE_DIVISOR)) {
            self.envelope.add(coordinates);
            self.values.push(point.values);
            if let Some(mixtures) = &mut self.mixtures {
                mixtures.push(point.mixture);
            }
        }
        let best = known.into_iter().fold(found, RBig::max);
        bound - best <= tolerance
    }

    /// `weights` has one for each goal, and the `bound` is on their sum with the costs negated.
    fn add_half_space(&mut self, weights: &[f64], bound: &RBig) {
        // Subtracting from 0 keeps a weight of 0 from becoming -0.
        let signed = |&goal: &usize| if self.mdp.is_gain(goal) { weights[goal] } else { 0.0 - weights[goal] };
        self.outer.push((self.asked.iter().map(signed).collect(), enclose(bound, bound).upper));
    }

    fn mark(&mut self, weights: &[RBig], is_checked: bool) {
        for corner in self.envelope.corners.iter_mut().filter(|corner| corner.weights == weights) {
            corner.is_checked = is_checked;
        }
    }

    fn into_front(self) -> (Front, Vec<Mixture>) {
        let point = |place: usize| -> Vec<Interval> {
            let coordinate =
                |&goal: &usize| if self.mdp.is_unbounded(goal) { Interval::INFINITE } else { self.values[place][goal] };
            self.asked.iter().map(coordinate).collect()
        };
        let mut points: Vec<_> = self.envelope.vertices().map(|place| (point(place), place)).collect();
        if self.axes.is_empty() {
            points.push((vec![Interval::INFINITE; self.asked.len()], 0));
        }
        let middles = |point: &[Interval]| point.iter().map(|bounds| bounds.middle()).collect::<Vec<_>>();
        points.sort_by(|left, right| middles(&left.0).partial_cmp(&middles(&right.0)).unwrap_or(Ordering::Equal));
        // A point can be a vertex through rounding alone, when another is as good but for that.
        for at in (0..points.len()).rev() {
            if (0..points.len()).any(|other| other != at && self.may_dominate(&points[other].0, &points[at].0)) {
                points.remove(at);
            }
        }
        let mixtures = points.iter().filter_map(|&(_, place)| self.mixtures.as_ref()?.get(place).cloned()).collect();
        let points = points.into_iter().map(|(point, _)| point).collect();
        (Front { objectives: self.asked.to_vec(), points, outer: self.outer }, mixtures)
    }

    /// Whether the bounds allow `one` to be as good as `other` in every coordinate.
    fn may_dominate(&self, one: &[Interval], other: &[Interval]) -> bool {
        self.asked.iter().zip(one.iter().zip(other)).all(|(&goal, (one, other))| {
            if self.mdp.is_gain(goal) { one.upper >= other.lower } else { one.lower <= other.upper }
        })
    }
}
