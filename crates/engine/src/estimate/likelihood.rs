//! The most likely values of the parameters, and those that the experiments cannot tell apart.

use adaptcheck_model::{Control, Interval, Result, Weight};

use super::evidence::linked;
use super::function::Function;

const MAX_ITERATIONS: usize = 400;
/// A full step would end on the border if an outcome never came up, and there the information is infinite.
const STEP_SHARE: f64 = 0.9;
const MAX_HALVINGS: usize = 40;
/// The diagonal of the information is raised by this share, which keeps a singular one invertible.
const DAMPING: f64 = 1e-9;
/// A vector of length 1 counts as lying in a span if it is this near to it. Gradients are good to about 1e-15.
const RANK_TOLERANCE: f64 = 1e-7;

/// An outcome of an experiment.
pub struct Term {
    pub kind: Weight,
    pub weight: Function,
    pub count: f64,
    /// The trials of its experiment, or the time for which that raced.
    pub exposure: f64,
}

pub struct Likelihood(pub Vec<Term>);

impl Likelihood {
    /// Up to a constant. It is minus infinity where something that was observed cannot happen.
    pub fn logarithm(&self, point: &[f64]) -> f64 {
        let of_term = |term: &Term| {
            let weight = term.weight.value(point);
            let exposure = if term.kind == Weight::Rate { term.exposure * weight } else { 0.0 };
            if term.count > 0.0 { term.count * weight.ln() - exposure } else { -exposure }
        };
        Some(self.0.iter().map(of_term).sum::<f64>()).filter(|sum| !sum.is_nan()).unwrap_or(f64::NEG_INFINITY)
    }

    /// Climbs from `point` to a maximum by Fisher's scoring, within the `domain` and through points that are valid.
    pub fn climb(
        &self,
        mut point: Vec<f64>,
        domain: &[Interval],
        is_valid: impl Fn(&[f64]) -> bool,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let mut height = self.logarithm(&point);
        for _ in 0..MAX_ITERATIONS {
            control.iterated(1)?;
            let step = self.scoring_step(&point);
            let moved = |halvings: usize| {
                let share = STEP_SHARE * 0.5_f64.powi(halvings as i32);
                let coordinate = |at: usize| (point[at] + share * step[at]).clamp(domain[at].lower, domain[at].upper);
                let next: Vec<_> = (0..point.len()).map(coordinate).collect();
                (self.logarithm(&next), next)
            };
            // Near the top, rounding hides the gain.
            let least = height - 4.0 * f64::EPSILON * height.abs();
            let better = (0..MAX_HALVINGS).map(moved).find(|(own, next)| *own >= least && is_valid(next));
            let Some((next_height, next)) = better else { break };
            let has_settled = point.iter().zip(&next).all(|(old, new)| (old - new).abs() <= 1e-14 * old.abs() + 1e-40);
            (height, point) = (next_height, next);
            if has_settled {
                break;
            }
        }
        Ok(point)
    }

    /// Solves `information * step = score`.
    fn scoring_step(&self, point: &[f64]) -> Vec<f64> {
        let size = point.len();
        // Each row has the score after its part of the information.
        let mut rows = vec![vec![0.0; size + 1]; size];
        for term in &self.0 {
            let weight = term.weight.value(point).max(1e-200);
            let gradient = term.weight.gradient(point);
            for &row in &term.weight.parameters {
                // The gradients of a distribution add up to 0, so its exposure adds nothing to the score.
                rows[row][size] += (term.count / weight - term.exposure) * gradient[row];
                for &column in &term.weight.parameters {
                    rows[row][column] += term.exposure * gradient[row] * gradient[column] / weight;
                }
            }
        }
        for (at, row) in rows.iter_mut().enumerate() {
            row[at] = if row[at] > 0.0 { row[at] * (1.0 + DAMPING) } else { 1.0 };
        }
        // The matrix is positive definite, so elimination needs no pivoting.
        for at in 0..size {
            let pivot = rows[at].clone();
            for row in rows.iter_mut().enumerate().filter(|&(other, _)| other != at).map(|(_, row)| row) {
                let factor = row[at] / pivot[at];
                row.iter_mut().zip(&pivot).for_each(|(own, other)| *own -= factor * other);
            }
        }
        (0..size).map(|at| rows[at][size] / rows[at][at]).map(|it| if it.is_finite() { it } else { 0.0 }).collect()
    }

    /// The groups of parameters that can change together without a change in any weight. `point` must be in general
    /// position. A parameter that no weight depends on is a group of its own.
    ///
    /// Those changes are the null space of the weights' Jacobian. A parameter is determined just if its unit vector
    /// lies in the span of the gradients, and otherwise is linked to those that the rest of that vector has.
    pub fn undetermined(&self, point: &[f64]) -> Vec<Vec<usize>> {
        let mut basis: Vec<Vec<f64>> = Vec::new();
        for term in &self.0 {
            // In units of each parameter's own size, a rate of 1e-9 counts as much as a probability.
            let gradient = term.weight.gradient(point).into_iter().zip(point).map(|(slope, size)| slope * size);
            let rest = normalised(gradient.collect(), 0.0).map(|unit| without_span(unit, &basis));
            basis.extend(rest.and_then(|rest| normalised(rest, RANK_TOLERANCE)));
        }
        let freedom = |parameter: usize| {
            let rest = without_span((0..point.len()).map(|at| f64::from(at == parameter)).collect(), &basis);
            (0..point.len()).filter(|&at| rest[at].abs() > RANK_TOLERANCE).collect::<Vec<_>>()
        };
        let links: Vec<_> = (0..point.len()).map(freedom).collect();
        linked(&links).into_iter().filter(|group| !links[group[0]].is_empty()).collect()
    }
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(x, y)| x * y).sum()
}

/// `None` unless the vector is longer than `least`.
fn normalised(vector: Vec<f64>, least: f64) -> Option<Vec<f64>> {
    let length = dot(&vector, &vector).sqrt();
    (length > least && length.is_finite()).then(|| vector.iter().map(|entry| entry / length).collect())
}

/// What is left of a vector after its projection on an orthonormal basis. A second pass removes the first's rounding.
fn without_span(mut vector: Vec<f64>, basis: &[Vec<f64>]) -> Vec<f64> {
    for unit in basis.iter().chain(basis) {
        let share = dot(&vector, unit);
        vector.iter_mut().zip(unit).for_each(|(own, other)| *own -= share * other);
    }
    vector
}
