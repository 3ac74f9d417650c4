//! Polynomials in the parameters, with exact coefficients, and what can be said of them on a region.

use std::collections::BTreeMap;

use dashu_base::Abs;
use dashu_ratio::RBig;

use super::region::Region;

/// Up to this degree, the products in [`binomial`] fit in 128 bits.
pub const MAX_DEGREE: u32 = 64;
const MAX_TERMS: usize = 4096;
/// The most Bernstein coefficients, and so the most choices that lifting may make of one.
const MAX_COEFFICIENTS: u64 = 4096;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Polynomial {
    /// Each term's exponents, one for each parameter, with its coefficient, which is not 0.
    terms: BTreeMap<Vec<u32>, RBig>,
}

/// A polynomial around the centre of a region, in variables that run from -1 to 1 across it. Each number is rounded once.
#[derive(Clone)]
pub struct Taylor {
    pub value: f64,
    pub slopes: Vec<f64>,
    /// A bound on all terms of higher order.
    pub remainder: f64,
}

impl Polynomial {
    pub fn constant(value: RBig, parameters: usize) -> Self {
        let mut polynomial = Self::default();
        polynomial.add_term(vec![0; parameters], value);
        polynomial
    }

    pub fn parameter(index: usize, parameters: usize) -> Self {
        let exponents = (0..parameters).map(|other| u32::from(other == index)).collect();
        Self { terms: [(exponents, RBig::ONE)].into() }
    }

    pub fn term(exponents: Vec<u32>, coefficient: RBig) -> Self {
        let mut polynomial = Self::default();
        polynomial.add_term(exponents, coefficient);
        polynomial
    }

    /// The exponents and the coefficient of each term, in lexicographic order.
    pub fn terms(&self) -> impl Iterator<Item = (&[u32], &RBig)> {
        self.terms.iter().map(|(exponents, coefficient)| (&exponents[..], coefficient))
    }

    fn add_term(&mut self, exponents: Vec<u32>, coefficient: RBig) {
        let sum = self.terms.remove(&exponents).unwrap_or_default() + coefficient;
        if !sum.is_zero() {
            self.terms.insert(exponents, sum);
        }
    }

    /// `self + factor * other`.
    pub fn plus(mut self, factor: &RBig, other: &Self) -> Self {
        for (exponents, coefficient) in &other.terms {
            self.add_term(exponents.clone(), coefficient * factor);
        }
        self
    }

    /// `None` if the product is too large.
    pub fn times(&self, other: &Self) -> Option<Self> {
        let mut product = Self::default();
        for (left_exponents, left) in &self.terms {
            for (right_exponents, right) in &other.terms {
                let exponents: Vec<_> = left_exponents.iter().zip(right_exponents).map(|(x, y)| x + y).collect();
                if product.terms.len() >= MAX_TERMS || exponents.iter().any(|&exponent| exponent > MAX_DEGREE) {
                    return None;
                }
                product.add_term(exponents, left * right);
            }
        }
        Some(product)
    }

    pub fn is_zero(&self) -> bool {
        self.terms.is_empty()
    }

    /// The greatest exponent of each parameter.
    pub fn degrees(&self, parameters: usize) -> Vec<u32> {
        (0..parameters).map(|at| self.terms.keys().map(|exponents| exponents[at]).max().unwrap_or(0)).collect()
    }

    /// A polynomial that is at least the magnitude of this one, all over `region`.
    pub fn magnitude(&self, region: &Region) -> Self {
        let mut magnitude = Self::default();
        for (exponents, coefficient) in &self.terms {
            let mut exponents = exponents.clone();
            let mut coefficient = coefficient.clone().abs();
            // A parameter that may be negative is replaced by its greatest magnitude.
            for (exponent, side) in exponents.iter_mut().zip(&region.sides).filter(|(_, side)| side.low < RBig::ZERO) {
                coefficient *= side.low.clone().abs().max(side.high.clone()).pow(*exponent as isize);
                *exponent = 0;
            }
            magnitude.add_term(exponents, coefficient);
        }
        magnitude
    }

    /// The polynomial in `t`, where each parameter is `origin + scale * t`, for its pair of those two.
    fn substituted(&self, frames: impl Iterator<Item = (RBig, RBig)>) -> Self {
        let mut polynomial = self.clone();
        for (parameter, (origin, scale)) in frames.enumerate() {
            for (exponents, coefficient) in std::mem::take(&mut polynomial.terms) {
                // This is the binomial theorem.
                let degree = exponents[parameter];
                for kept in 0..=degree {
                    let factor =
                        binomial(degree, kept) * scale.pow(kept as isize) * origin.pow((degree - kept) as isize);
                    let mut lowered = exponents.clone();
                    lowered[parameter] = kept;
                    polynomial.add_term(lowered, &coefficient * factor);
                }
            }
        }
        polynomial
    }

    /// The coefficients in the Bernstein basis of these `degrees` on a region. At each point the polynomial is a weighted
    /// mean of them, with weights that depend on the point alone. For degree 1 they are the values at the corners.
    ///
    /// On the unit box, coefficient `i` is the sum over `j <= i` of `C(i, j) / C(degree, j)` times that of `t^j` (Garloff,
    /// "Convergent bounds for the range of multivariate polynomials", 1986).
    pub fn bernstein(&self, region: &Region, degrees: &[u32]) -> Vec<RBig> {
        let on_unit_box = self.substituted(region.sides.iter().map(|side| (side.low.clone(), side.width())));
        let coefficient_at = |index: Vec<u32>| {
            let mut sum = RBig::ZERO;
            for (exponents, coefficient) in &on_unit_box.terms {
                if exponents.iter().zip(&index).all(|(exponent, limit)| exponent <= limit) {
                    let present = (0..index.len()).filter(|&at| exponents[at] > 0);
                    let ratio = |at: usize| binomial(index[at], exponents[at]) / binomial(degrees[at], exponents[at]);
                    sum += present.map(ratio).fold(coefficient.clone(), |product, ratio| product * ratio);
                }
            }
            sum
        };
        indices(degrees).into_iter().map(coefficient_at).collect()
    }

    pub fn value_at(&self, point: &[RBig]) -> RBig {
        let term = |(exponents, coefficient): (&Vec<u32>, &RBig)| {
            let powers = exponents.iter().zip(point).map(|(&exponent, value)| value.pow(exponent as isize));
            powers.fold(coefficient.clone(), |product, power| product * power)
        };
        self.terms.iter().map(term).fold(RBig::ZERO, |sum, term| sum + term)
    }

    pub fn taylor(&self, region: &Region) -> Taylor {
        let centred = self.substituted(region.sides.iter().map(|side| (side.middle(), side.width() / RBig::from(2))));
        let mut value = 0.0;
        let mut slopes = vec![0.0; region.sides.len()];
        let mut remainder = RBig::ZERO;
        for (exponents, coefficient) in centred.terms {
            match exponents.iter().position(|&exponent| exponent > 0) {
                None => value = coefficient.to_f64().value(),
                Some(at) if exponents.iter().sum::<u32>() == 1 => slopes[at] = coefficient.to_f64().value(),
                Some(_) => remainder += coefficient.abs(),
            }
        }
        Taylor { value, slopes, remainder: remainder.to_f64().value() }
    }
}

/// Whether the Bernstein basis of these `degrees` is small enough to work with.
pub fn has_few_coefficients(degrees: &[u32]) -> bool {
    degrees.iter().fold(1, |product: u64, &degree| product.saturating_mul(u64::from(degree) + 1)) <= MAX_COEFFICIENTS
}

/// Every list of numbers up to `limits`, in lexicographic order.
pub fn indices(limits: &[u32]) -> Vec<Vec<u32>> {
    limits.iter().fold(vec![Vec::new()], |all, &limit| {
        all.iter().flat_map(|index| (0..=limit).map(move |last| [&index[..], &[last]].concat())).collect()
    })
}

fn binomial(from: u32, chosen: u32) -> RBig {
    RBig::from((0..u128::from(chosen)).fold(1, |product, at| product * (u128::from(from) - at) / (at + 1)))
}
