//! Decides thresholds and finds an optimum under them, by column generation (Dantzig and Wolfe, "Decomposition
//! Principle for Linear Programs", 1960).
//!
//! A small linear program finds the best mixture of the deterministic strategies that are known. Its duals are the
//! weights for which the oracle looks for the next strategy. The mixture proves what can be achieved, and the oracle's
//! bound on the weighted sum proves what cannot. The constants here decide only when the search gives up: each side is
//! sound whenever it stops.

use std::sync::Arc;

use adaptcheck_model::{Control, Direction, Result};
use dashu_base::Abs;
use dashu_ratio::RBig;

use super::oracle::{Oracle, Point};
use super::reduction::Goal;
use super::simplex::{Optimum, maximise};
use super::{ReducedMdp, dot, enclose, exact, fraction_beside};

/// Weighted sums are first solved to this share of the precision, which leaves room for their errors to add up.
const FIRST_PRECISION_SHARE: f64 = 1.0 / 16.0;
/// They are solved this much more precisely each time that they stop helping, down to the finest precision.
const REFINEMENT: f64 = 1e-3;
const FINEST: f64 = 1e-13;
/// The search for an optimum ends when its bounds are within this share of the precision.
const GAP_SHARE: f64 = 0.25;
/// Thresholds that rounding leaves in doubt are relaxed by this much, relatively, beyond twice their shortfall.
const RELAXATION: f64 = 1e-11;
/// A unit of margin stays between this and its inverse, since the weights are about its inverse and must be doubles.
const LEAST_SCALE: f64 = 1e-270;
const MAX_POINTS: usize = 5000;

/// Memoryless schedulers of the reduced MDP, each with the probability of following it.
pub type Mixture = Vec<(f64, Arc<Vec<u32>>)>;

pub enum Feasibility {
    Met(Mixture),
    Unmet,
    /// The bounds cannot tell the thresholds from a tie.
    Borderline,
}

/// A goal's threshold as a lower bound. That of a cost is negated.
struct Constraint {
    goal: usize,
    /// A mixture is known to meet the threshold if it reaches `bound`, and to miss it if it stays below `least_bound`.
    /// The two differ only if the threshold is no fraction.
    bound: RBig,
    least_bound: RBig,
    is_strict: bool,
    /// What counts as a unit of margin.
    scale: RBig,
    /// By how much the bound is lowered in the search for an optimum.
    relaxed_by: RBig,
}

impl Constraint {
    /// `None` if the goal has no threshold, or takes no part in the search.
    fn new(place: usize, goal: &Goal) -> Option<Self> {
        let threshold = goal.threshold.as_ref().filter(|_| !goal.rewards.is_empty())?;
        let below = fraction_beside(threshold.bound(), Direction::Min);
        let above = fraction_beside(threshold.bound(), Direction::Max);
        let scale =
            if above.is_zero() { RBig::ONE } else { above.clone().clamp(exact(LEAST_SCALE), exact(1.0 / LEAST_SCALE)) };
        let (least_bound, bound) = if goal.is_gain { (below, above) } else { (-above, -below) };
        Some(Self {
            goal: place,
            scale,
            bound,
            least_bound,
            is_strict: threshold.relation.is_strict(),
            relaxed_by: RBig::ZERO,
        })
    }

    /// By how much a point falls short of the bound.
    fn shortfall(&self, point: &Point) -> RBig {
        &self.bound - &point.guaranteed[self.goal]
    }
}

/// What one call of the oracle showed.
struct Probe {
    /// The weights that were used: those that were asked for, rounded.
    weights: Vec<RBig>,
    /// No strategy has a greater weighted sum.
    bound: RBig,
    /// Whether a new point beats all known ones, or more precision may find one that does.
    is_worth_going_on: bool,
}

/// Bounds on the greatest weighted sum under the thresholds.
struct ConstrainedOptimum {
    lower: RBig,
    upper: RBig,
    /// The share of each known point in a mixture that attains the lower bound.
    shares: Vec<RBig>,
}

pub struct Search<'a> {
    pub oracle: Oracle<'a>,
    constraints: Vec<Constraint>,
    /// Whether the thresholds must be met with room to spare, to pay for an unbounded gain.
    needs_room: bool,
    goal_count: usize,
    points: Vec<Point>,
    pub precision: f64,
    /// The precision to which the weighted sums are solved.
    pub working_precision: f64,
}

impl<'a> Search<'a> {
    pub fn new(mdp: &'a ReducedMdp, precision: f64, control: &'a Control) -> Result<Self> {
        Ok(Self {
            oracle: Oracle::new(mdp, control)?,
            constraints: mdp
                .goals
                .iter()
                .enumerate()
                .filter_map(|(place, goal)| Constraint::new(place, goal))
                .collect(),
            needs_room: mdp.has_unbounded(),
            goal_count: mdp.goals.len(),
            points: Vec::new(),
            precision,
            working_precision: (precision * FIRST_PRECISION_SHARE).max(FINEST),
        })
    }

    pub fn has_constraints(&self) -> bool {
        !self.constraints.is_empty()
    }

    /// Makes the weighted sums more precise. False if they cannot be.
    pub fn refine(&mut self) -> bool {
        let before = self.working_precision;
        self.working_precision = (before * REFINEMENT).max(FINEST);
        self.working_precision < before
    }

    /// Calls the oracle. Its point is kept if it beats all known ones under the `weights`. If not, the precision rises.
    fn probe(&mut self, weights: &[RBig]) -> Result<Probe> {
        let rounded: Vec<_> = weights.iter().map(|weight| weight.to_f64().value().min(f64::MAX)).collect();
        let (point, bound) = self.oracle.solve(&rounded, self.working_precision)?;
        let sum = dot(weights, &point.guaranteed);
        let is_new = self.points.iter().all(|known| dot(weights, &known.guaranteed) < sum);
        if is_new {
            self.points.push(point);
        }
        let is_worth_going_on = if is_new && self.points.len() < MAX_POINTS { true } else { self.refine() };
        Ok(Probe { weights: rounded.into_iter().map(exact).collect(), bound, is_worth_going_on })
    }

    /// Weights for all goals, from one for each constraint. The others are 0.
    fn goal_weights(&self, of_constraints: impl IntoIterator<Item = RBig>) -> Vec<RBig> {
        let mut weights = vec![RBig::ZERO; self.goal_count];
        for (constraint, weight) in self.constraints.iter().zip(of_constraints) {
            weights[constraint.goal] = weight;
        }
        weights
    }

    /// The weighted sum of the constraints' bounds, which any strategy that meets them reaches.
    fn demanded_sum(&self, weights: &[RBig]) -> RBig {
        self.constraints
            .iter()
            .fold(RBig::ZERO, |sum, constraint| sum + &weights[constraint.goal] * &constraint.least_bound)
    }

    /// `shares` begins with one for each known point. They need not add up to 1.
    fn mixture(&self, shares: &[RBig]) -> Mixture {
        let total = shares.iter().take(self.points.len()).fold(RBig::ZERO, |sum, share| sum + share);
        let used = shares.iter().zip(&self.points).filter(|(share, _)| !share.is_zero());
        used.map(|(share, point)| ((share / &total).to_f64().value(), point.mixture[0].1.clone())).collect()
    }

    /// The mixture that beats the constraints that are `counted` by the greatest margin, and meets the others.
    ///
    /// The variables are the shares of the points, and last the margin plus `offset`. The simplex method needs that to
    /// be positive.
    fn greatest_margin(&self, counted: impl Fn(&Constraint) -> bool, offset: &RBig) -> Optimum {
        let mut rows = Vec::new();
        for constraint in &self.constraints {
            let scale = if counted(constraint) { constraint.scale.clone() } else { RBig::ZERO };
            let mut row: Vec<_> =
                self.points.iter().map(|point| constraint.shortfall(point) - offset * &scale).collect();
            row.push(scale);
            rows.push((row, RBig::ZERO));
        }
        let sum_of_shares = [vec![RBig::ONE; self.points.len()], vec![RBig::ZERO]].concat();
        rows.push((sum_of_shares, RBig::ONE));
        maximise(&super::unit_vector(self.points.len() + 1, self.points.len()), &rows)
    }

    /// Whether the oracle's half-space leaves out every point that meets the thresholds.
    fn is_refuted_by(&self, Probe { weights, bound, .. }: &Probe) -> bool {
        let demanded = self.demanded_sum(weights);
        let is_strict = self.constraints.iter().any(|it| it.is_strict && !weights[it.goal].is_zero());
        *bound < demanded || (is_strict && *bound == demanded)
    }

    /// Whether some strategy meets all thresholds.
    pub fn feasibility(&mut self) -> Result<Feasibility> {
        if self.constraints.is_empty() {
            self.probe(&vec![RBig::ONE; self.goal_count])?;
            return Ok(Feasibility::Met(self.mixture(&[RBig::ONE])));
        }
        let has_strict = self.constraints.iter().any(|constraint| constraint.is_strict);
        let mut weights = self.goal_weights(self.constraints.iter().map(|constraint| RBig::ONE / &constraint.scale));
        loop {
            let probe = self.probe(&weights)?;
            if self.is_refuted_by(&probe) {
                return Ok(Feasibility::Unmet);
            }
            // With this offset, the first point alone has a margin plus offset of at least 1.
            let shortfalls = self.constraints.iter().map(|it| it.shortfall(&self.points[0]) / &it.scale);
            let offset = shortfalls.fold(RBig::ZERO, RBig::max) + RBig::ONE;
            let Optimum { value, variables, duals } = self.greatest_margin(|_| true, &offset);
            let margin = value - offset;
            let may_be_tight = margin.is_zero() && !self.needs_room;
            if margin > RBig::ZERO || (may_be_tight && !has_strict) {
                return Ok(Feasibility::Met(self.mixture(&variables)));
            }
            if may_be_tight {
                let of_strict = self.greatest_margin(|constraint| constraint.is_strict, &RBig::ZERO);
                if of_strict.value > RBig::ZERO {
                    return Ok(Feasibility::Met(self.mixture(&of_strict.variables)));
                }
            }
            if !probe.is_worth_going_on {
                let relaxation = exact(RELAXATION) - margin * RBig::from(2);
                for constraint in &mut self.constraints {
                    constraint.relaxed_by = &relaxation * &constraint.scale;
                }
                return Ok(Feasibility::Borderline);
            }
            weights = self.goal_weights(duals);
        }
    }

    /// The best known mixture under the constraints: its weighted sum, and the solution with a dual for each constraint.
    fn best_known(&self, weights: &[RBig]) -> (RBig, Optimum) {
        let sums: Vec<_> = self.points.iter().map(|point| dot(weights, &point.guaranteed)).collect();
        // The offset makes every gain positive, so that the optimal shares add up to 1.
        let offset = RBig::ONE - sums.iter().min().cloned().unwrap_or_default();
        let gains: Vec<_> = sums.iter().map(|sum| sum + &offset).collect();
        let row = |constraint: &Constraint| {
            let shortfalls = self.points.iter().map(|point| constraint.shortfall(point) - &constraint.relaxed_by);
            (shortfalls.collect(), RBig::ZERO)
        };
        let mut rows: Vec<_> = self.constraints.iter().map(row).collect();
        rows.push((vec![RBig::ONE; sums.len()], RBig::ONE));
        let optimum = maximise(&gains, &rows);
        // What the relaxation gained is taken back, at the price that the duals put on it.
        let relaxations: Vec<_> = self.constraints.iter().map(|constraint| constraint.relaxed_by.clone()).collect();
        (&optimum.value - offset - dot(&optimum.duals, &relaxations), optimum)
    }

    /// Bounds on the greatest weighted sum under the thresholds, which `feasibility` did not find unmet, and a
    /// strategy that attains the lower one. The `weights` are 0 for the goals with a threshold.
    pub fn optimum(&mut self, weights: &[RBig]) -> Result<(RBig, RBig, Mixture)> {
        let ConstrainedOptimum { lower, upper, shares } = self.constrained_optimum(weights)?;
        Ok((lower, upper, self.mixture(&shares)))
    }

    /// Like `optimum`, with the mixture as one point, and with the upper bound alone.
    pub fn optimal_point(&mut self, weights: &[RBig]) -> Result<(Point, RBig)> {
        let ConstrainedOptimum { upper, shares, .. } = self.constrained_optimum(weights)?;
        let mixed = |of: &dyn Fn(&Point) -> RBig| dot(&shares, &self.points.iter().map(of).collect::<Vec<_>>());
        let mut point = Point { guaranteed: Vec::new(), values: Vec::new(), mixture: self.mixture(&shares) };
        for goal in 0..self.goal_count {
            point.guaranteed.push(mixed(&|known| known.guaranteed[goal].clone()));
            let least = mixed(&|known| exact(known.values[goal].lower));
            let greatest = mixed(&|known| exact(known.values[goal].upper));
            point.values.push(enclose(&least, &greatest));
        }
        Ok((point, upper))
    }

    fn constrained_optimum(&mut self, weights: &[RBig]) -> Result<ConstrainedOptimum> {
        let mut upper = None::<RBig>;
        let mut is_worth_going_on = true;
        loop {
            let (lower, Optimum { variables, duals, .. }) = self.best_known(weights);
            if let Some(upper) = &upper {
                let tolerance = exact(self.precision * GAP_SHARE) * upper.clone().abs().min(lower.clone().abs());
                if !is_worth_going_on || upper - &lower <= tolerance {
                    return Ok(ConstrainedOptimum { lower, upper: upper.clone(), shares: variables });
                }
            }
            let priced: Vec<_> =
                self.goal_weights(duals).into_iter().zip(weights).map(|(dual, weight)| dual + weight).collect();
            let probe = self.probe(&priced)?;
            is_worth_going_on = probe.is_worth_going_on;
            // This is the Lagrangian bound: a strategy that meets the thresholds spends at least the demanded sum on them.
            let bound = probe.bound - self.demanded_sum(&probe.weights);
            upper = upper.into_iter().chain([bound]).min();
        }
    }
}
