//! The values of the parameters for which the model is valid.

use adaptcheck_model::{Code, Control, Error, ExprId, Exprs, Interval, Node, Op, Result, Weight};

use super::contraction::{Constraint, ENDLESS, contract};
use super::function::Function;

/// How many points are tried in search of a valid one.
const MAX_ATTEMPTS: usize = 4096;
/// The digits that the end of a range is given with.
const DIGITS: usize = 10;

pub struct Domain {
    pub constraints: Vec<Constraint>,
    /// A box around the valid values. Its ends are short decimals.
    pub sides: Vec<Interval>,
}

impl Domain {
    /// `weights` are those of the commands. A parameter that they do not bound from below is taken not to be negative.
    pub fn new(exprs: &Exprs, weights: &[(Weight, ExprId)], parameters: usize, control: &Control) -> Result<Self> {
        let not_negative = Interval::new(0.0, f64::INFINITY);
        let mut constraints = Vec::new();
        for &(weight, id) in weights {
            let allowed = if weight == Weight::Probability { Interval::UNIT } else { not_negative };
            constraints.push(Constraint { function: Function::new(exprs, id), allowed });
            let complements = complements(exprs, id).into_iter().filter(|&factor| factor != id);
            constraints
                .extend(complements.map(|it| Constraint { function: Function::new(exprs, it), allowed: not_negative }));
        }
        let mut sides = vec![Interval::new(-ENDLESS, ENDLESS); parameters];
        for _ in 0..2 {
            sides = contract(&constraints, &sides, control)?.ok_or_else(no_valid_values)?;
            for side in sides.iter_mut().filter(|side| side.lower < -ENDLESS.sqrt() && side.upper >= 0.0) {
                side.lower = 0.0;
            }
        }
        let tidy = |side: Interval| Interval::new(tidy_end(side.lower, 1.0), tidy_end(side.upper, -1.0));
        Ok(Self {
            constraints,
            sides: sides.into_iter().map(tidy).map(|it| it.max(Interval::point(it.lower))).collect(),
        })
    }

    pub fn is_valid(&self, point: &[f64]) -> bool {
        self.constraints.iter().all(|constraint| constraint.allowed.contains(constraint.function.value(point)))
    }

    /// A valid point in general position. If it can, it has no weight of 0: around such a point, `min(1, p)` is constant.
    pub fn generic_point(&self) -> Result<Vec<f64>> {
        let inner = self
            .points_in(&self.sides)
            .find(|point| self.constraints.iter().all(|constraint| constraint.function.value(point) > 0.0));
        inner.or_else(|| self.points_in(&self.sides).next()).ok_or_else(no_valid_values)
    }

    /// Valid points of a box within the domain that lie in general position, and are the same in every run.
    pub fn points_in<'a>(&'a self, sides: &'a [Interval]) -> impl Iterator<Item = Vec<f64>> + 'a {
        let point = move |attempt: usize| {
            // Where probabilities must add up to less than 1, only a corner of the box is valid.
            let reach = 0.5_f64.powi((attempt / 4 % 12) as i32);
            let coordinate = |(at, side): (usize, &Interval)| {
                let share = 0.1 + 0.8 * ((attempt + 1) as f64 * (at as f64 + 2.0).ln()).fract();
                let width =
                    if side.upper < ENDLESS { side.upper - side.lower } else { side.lower.abs().max(1.0) * 2.0 };
                side.lower + reach * share * width
            };
            sides.iter().enumerate().map(coordinate).collect::<Vec<_>>()
        };
        (0..MAX_ATTEMPTS).map(point).filter(|point| self.is_valid(point))
    }
}

fn no_valid_values() -> Error {
    Error::new(
        Code::BadDistribution,
        "no values of the unknown constants were found that make every probability and rate valid",
    )
}

/// The factors of a weight that have the form `c - x`. So the rate `lambda * (1-p)` bounds `p`, though `lambda` may be 0.
fn complements(exprs: &Exprs, id: ExprId) -> Vec<ExprId> {
    let mut found = Vec::new();
    let mut open = vec![id];
    let mut seen = rustc_hash::FxHashSet::default();
    while let Some(id) = open.pop() {
        match exprs.node(id) {
            _ if !seen.insert(id) || !exprs.reads_parameter(id) => {}
            Node::Apply(Op::Multiply, operands)
                if operands.iter().all(|&it| exprs.value(it).is_none_or(|it| it > 0.0)) =>
            {
                open.extend(operands);
            }
            Node::Apply(Op::Subtract, _) => {
                let mut first = id;
                while let Node::Apply(Op::Subtract, operands) = exprs.node(first) {
                    first = operands[0];
                }
                found.extend(exprs.value(first).is_some_and(|constant| constant > 0.0).then_some(id));
            }
            _ => {}
        }
    }
    found
}

/// The short decimal that an end of the domain stands for. If there is none, it is moved `inwards`, which is 1 or -1.
fn tidy_end(end: f64, inwards: f64) -> f64 {
    let nearest = rounded(end, 0.0);
    match () {
        () if end.abs() < ENDLESS.recip() => 0.0,
        () if (nearest - end).abs() <= 8.0 * f64::EPSILON * end.abs() => nearest,
        () => rounded(end, inwards),
    }
}

/// A short decimal above `value` if `direction` is 1, below it if that is -1, and the nearest if it is 0.
pub fn rounded(value: f64, direction: f64) -> f64 {
    let nearest = |value: f64| format!("{value:.places$e}", places = DIGITS - 1).parse().unwrap_or(value);
    if value == 0.0 || direction == 0.0 || (nearest(value) - value) * direction > 0.0 {
        return nearest(value);
    }
    nearest(value + direction * value.abs() * 10_f64.powi(1 - DIGITS as i32))
}
