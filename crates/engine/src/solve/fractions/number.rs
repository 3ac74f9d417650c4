//! Exact values, and the forms in which fractions are added without being reduced.

use std::cmp::Ordering;

use adaptcheck_model::{Interval, Op, Real, Result, Type};
use dashu_base::{BitTest, Gcd};
use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;

use super::work::{MAX_BITS, Work, no_fraction, too_long};

/// A fraction of any length, or an infinity. A boolean is 0 or 1.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Exact {
    MinusInfinity,
    Finite(RBig),
    Infinity,
}

impl Exact {
    pub const ZERO: Self = Self::Finite(RBig::ZERO);

    /// `None` for NaN.
    pub fn of_double(double: f64) -> Option<Self> {
        match double {
            f64::INFINITY => Some(Self::Infinity),
            f64::NEG_INFINITY => Some(Self::MinusInfinity),
            _ => RBig::try_from(double).ok().map(Self::Finite),
        }
    }

    /// `None` for NaN, and for a number that is not known as a fraction.
    pub fn of_real(real: &Real) -> Option<Self> {
        match real.exact() {
            Some(fraction) => Some(Self::Finite(fraction.clone())),
            None if real.bounds().is_point() => Self::of_double(real.nearest()),
            None => None,
        }
    }

    pub fn to_real(&self) -> Real {
        match self {
            Self::MinusInfinity => f64::NEG_INFINITY.into(),
            Self::Finite(fraction) => fraction.clone().into(),
            Self::Infinity => f64::INFINITY.into(),
        }
    }

    pub fn fraction(&self) -> Option<&RBig> {
        if let Self::Finite(fraction) = self { Some(fraction) } else { None }
    }

    /// The doubles around it.
    pub fn bounds(&self) -> Interval {
        self.to_real().bounds()
    }

    /// The sum. It is `None` for opposite infinities.
    pub fn plus(&self, other: &Self) -> Option<Self> {
        match (self, other) {
            (Self::Finite(left), Self::Finite(right)) => Some(Self::Finite(left + right)),
            (Self::Finite(_), infinite) | (infinite, Self::Finite(_)) => Some(infinite.clone()),
            _ => (self == other).then(|| self.clone()),
        }
    }

    /// Like [`Real::compute`], whose own fractions have a limited length.
    pub(crate) fn compute(&self, op: Op, ty: Type, other: &Self, work: &Work) -> Result<Self> {
        if let (Self::Finite(left), Self::Finite(right)) = (self, other) {
            work.reduce(bits_of(left).max(bits_of(right)))?;
            if let Some(result) = rational_result(op, left, right)? {
                return Ok(Self::Finite(result));
            }
        }
        let result = self.to_real().compute(op, ty, &other.to_real()).map_err(|it| no_fraction(it.to_string()))?;
        Self::of_real(&result).ok_or_else(|| no_fraction("an operator in it gives no rational number"))
    }
}

/// The result of an operator that never leads out of the fractions.
fn rational_result(op: Op, left: &RBig, right: &RBig) -> Result<Option<RBig>> {
    let truth = |holds: bool| RBig::from(u8::from(holds));
    Ok(Some(match op {
        Op::Equal => truth(left == right),
        Op::Less => truth(left < right),
        Op::LessOrEqual => truth(left <= right),
        Op::ToReal => left.clone(),
        Op::Negate => -left,
        Op::Add => left + right,
        Op::Subtract => left - right,
        Op::Multiply => left * right,
        Op::Divide if !right.is_zero() => left / right,
        Op::Min => left.min(right).clone(),
        Op::Max => left.max(right).clone(),
        Op::Floor => left.floor().into(),
        Op::Ceil => left.ceil().into(),
        Op::Power if right.is_int() => {
            let Ok(exponent) = usize::try_from(right.numerator()) else { return Ok(None) };
            if exponent.saturating_mul(bits_of(left).saturating_sub(1)) > MAX_BITS {
                return Err(too_long());
            }
            RBig::from_parts(left.numerator().pow(exponent), left.denominator().pow(exponent))
        }
        _ => return Ok(None),
    }))
}

pub fn bits_of(fraction: &RBig) -> usize {
    fraction.numerator().bit_len().max(fraction.denominator().bit_len())
}

/// The least common multiple of the denominators of some `fractions`.
pub fn common_denominator<'a>(fractions: impl IntoIterator<Item = &'a RBig>, work: &Work) -> Result<UBig> {
    let mut common = UBig::ONE;
    for own in fractions.into_iter().map(RBig::denominator) {
        if !own.is_one() && *own != common {
            work.multiply(common.bit_len(), 4 * own.bit_len())?;
            let factor = own / (&common).gcd(own);
            common *= factor;
        }
    }
    Ok(common)
}

/// The product of a `fraction` and a `multiple` of its denominator.
pub fn scaled_by(fraction: &RBig, multiple: &UBig) -> IBig {
    if fraction.is_zero() { IBig::ZERO } else { fraction.numerator() * (multiple / fraction.denominator()) }
}

/// Fractions over one denominator. Reducing is the dear part of their arithmetic, and is left to whoever reads one.
pub struct Scaled {
    pub numerators: Vec<IBig>,
    pub denominator: UBig,
}

impl Scaled {
    pub fn of<'a>(fractions: impl Iterator<Item = &'a RBig> + Clone, work: &Work) -> Result<Self> {
        let denominator = common_denominator(fractions.clone(), work)?;
        Ok(Self { numerators: fractions.map(|fraction| scaled_by(fraction, &denominator)).collect(), denominator })
    }

    pub fn get(&self, at: usize, work: &Work) -> Result<RBig> {
        work.reduce(self.denominator.bit_len())?;
        Ok(RBig::from_parts(self.numerators[at].clone(), self.denominator.clone()))
    }
}

/// A sum over the least common denominator of its terms. Those mostly differ by a small factor, which is quickly found.
pub struct Sum {
    numerator: IBig,
    denominator: UBig,
}

impl Sum {
    pub fn of(first: &RBig) -> Self {
        Self { numerator: first.numerator().clone(), denominator: first.denominator().clone() }
    }

    pub fn add_product(&mut self, left: &RBig, right: &RBig, work: &Work) -> Result<()> {
        self.add(left.numerator() * right.numerator(), left.denominator() * right.denominator(), work)
    }

    pub fn add_multiple(&mut self, fraction: &RBig, times: &IBig, work: &Work) -> Result<()> {
        self.add(fraction.numerator() * times, fraction.denominator().clone(), work)
    }

    fn add(&mut self, numerator: IBig, denominator: UBig, work: &Work) -> Result<()> {
        work.multiply(numerator.bit_len(), self.denominator.bit_len())?;
        if self.numerator.is_zero() {
            *self = Self { numerator, denominator };
        } else if denominator == self.denominator {
            self.numerator += numerator;
        } else if !numerator.is_zero() {
            let shared = (&self.denominator).gcd(&denominator);
            let lacking = denominator / &shared;
            self.numerator = &self.numerator * &lacking + numerator * (&self.denominator / shared);
            self.denominator *= lacking;
        }
        Ok(())
    }

    pub fn compare(&self, other: &Self) -> Ordering {
        (&self.numerator * &other.denominator).cmp(&(&other.numerator * &self.denominator))
    }

    pub fn reduced(self, work: &Work) -> Result<RBig> {
        work.reduce(self.denominator.bit_len())?;
        Ok(RBig::from_parts(self.numerator, self.denominator))
    }
}
