//! Solves linear equations by p-adic lifting (Dixon, "Exact solution of linear equations using p-adic expansions", 1982).
//!
//! The states are eliminated once, modulo a prime that fits in a word. Each solution modulo that prime gives one more
//! digit of the true solution in that base, and the fractions are reconstructed from the digits. So no long number takes
//! part in the elimination. The result is put into the equations before it is returned.

use adaptcheck_model::Result;
use dashu_base::{BitTest, DivRem, Sign, UnsignedAbs};
use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;

use super::elimination::{Factors, Field, Row};
use super::number::{Scaled, common_denominator, scaled_by};
use super::work::{MAX_BITS, Work, too_long};

const PRIME_BITS: usize = 61;
/// The prime is so much below a power of 2. A Mersenne prime would divide numbers that fair coins give.
const PRIME_GAP: u64 = 31;
const PRIME: u64 = (1 << PRIME_BITS) - PRIME_GAP;
/// The work of one product and one sum of residues.
const RESIDUE_WORK: usize = 4;

/// The integers modulo [`PRIME`].
struct Residues;

#[inline(always)]
fn times(left: u64, right: u64) -> u64 {
    // The high bits count `PRIME_GAP` times. After two folds, less than twice the prime is left.
    let fold = |wide: u128| (wide & ((1 << PRIME_BITS) - 1)) + (wide >> PRIME_BITS) * u128::from(PRIME_GAP);
    wrapped(fold(fold(u128::from(left) * u128::from(right))) as u64)
}

#[inline(always)]
fn wrapped(number: u64) -> u64 {
    if number >= PRIME { number - PRIME } else { number }
}

/// By Fermat's little theorem.
fn inverse(residue: u64) -> Option<u64> {
    let step =
        |power: u64, bit: usize| times(times(power, power), if (PRIME - 2) >> bit & 1 == 1 { residue } else { 1 });
    (residue != 0).then(|| (0..PRIME_BITS).rev().fold(1, step))
}

fn residue_of(number: &IBig) -> u64 {
    let of_magnitude = number.unsigned_abs() % PRIME;
    if number.sign() == Sign::Negative { wrapped(PRIME - of_magnitude) } else { of_magnitude }
}

impl Field for Residues {
    type Number = u64;

    #[inline(always)]
    fn product(&mut self, left: &u64, right: &u64) -> Result<u64> {
        Ok(times(*left, *right))
    }

    #[inline(always)]
    fn sum(&mut self, left: &u64, right: &u64) -> Result<u64> {
        Ok(wrapped(left + right))
    }

    fn visits(&mut self, staying: &u64) -> Result<Option<u64>> {
        Ok(inverse(wrapped(1 + PRIME - staying)))
    }
}

/// One of the equations, multiplied by its `scale` so that its weights are integers.
struct Equation {
    scale: IBig,
    inverse_scale: u64,
    weights: Row<IBig>,
}

impl Equation {
    /// The side with the unknowns, of which the equation's `own` is one.
    fn side(&self, own: usize, times_value: impl Fn(&IBig, usize) -> IBig) -> IBig {
        let subtract = |rest: IBig, (target, weight): &(u32, IBig)| rest - times_value(weight, *target as usize);
        self.weights.iter().fold(times_value(&self.scale, own), subtract)
    }
}

pub struct Lifting {
    equations: Vec<Equation>,
    factors: Factors<u64>,
}

impl Lifting {
    /// `None` if the prime happens to divide a denominator or a pivot.
    pub fn new(rows: &[Row<&RBig>], work: &Work) -> Result<Option<Self>> {
        let mut equations = Vec::with_capacity(rows.len());
        let mut residues = Vec::with_capacity(rows.len());
        for row in rows {
            work.spend(2 * PRIME_BITS * RESIDUE_WORK)?;
            let scale = common_denominator(row.iter().map(|entry| entry.1), work)?;
            let Some(inverse_scale) = inverse(&scale % PRIME) else { return Ok(None) };
            let weights: Row<_> = row.iter().map(|&(target, weight)| (target, scaled_by(weight, &scale))).collect();
            residues.push(weights.iter().map(|it| (it.0, times(residue_of(&it.1), inverse_scale))).collect());
            equations.push(Equation { scale: scale.into(), inverse_scale, weights });
        }
        Ok(Factors::new(&mut Residues, residues, 0, work)?.map(|factors| Self { equations, factors }))
    }

    pub fn solve(&self, constants: &[&RBig], work: &Work) -> Result<Scaled> {
        let Scaled { numerators, denominator } = Scaled::of(constants.iter().copied(), work)?;
        let sides: Vec<_> = numerators.into_iter().zip(&self.equations).map(|(it, row)| it * &row.scale).collect();
        let mut residuals = sides.clone();
        let mut digits = vec![Vec::new(); sides.len()];
        let mut length = 2;
        loop {
            while digits[0].len() < length {
                self.lift(&mut residuals, &mut digits, work)?;
            }
            if let Some(solution) = reconstruct(&digits, work)?
                && self.is_solved_by(&solution, &sides, work)?
            {
                return Ok(Scaled { denominator: solution.denominator * denominator, ..solution });
            }
            if length * PRIME_BITS > 2 * MAX_BITS {
                return Err(too_long());
            }
            length += length.div_ceil(3);
        }
    }

    /// Appends a digit for each unknown, and leaves in `residuals` what the later digits have to make up.
    fn lift(&self, residuals: &mut [IBig], digits: &mut [Vec<u64>], work: &Work) -> Result<()> {
        work.spend(RESIDUE_WORK * self.factors.entries)?;
        let constant = |(residual, row): (&IBig, &Equation)| times(residue_of(residual), row.inverse_scale);
        let mut next: Vec<_> = residuals.iter().zip(&self.equations).map(constant).collect();
        self.factors.solve(&mut Residues, &mut next)?;
        for (state, (residual, equation)) in residuals.iter_mut().zip(&self.equations).enumerate() {
            work.multiply(residual.bit_len() + equation.scale.bit_len(), 64 * equation.weights.len())?;
            *residual -= equation.side(state, |weight, at| weight * IBig::from(next[at]));
            *residual /= IBig::from(PRIME);
            digits[state].push(next[state]);
        }
        Ok(())
    }

    fn is_solved_by(&self, Scaled { numerators, denominator }: &Scaled, sides: &[IBig], work: &Work) -> Result<bool> {
        for (state, (equation, side)) in self.equations.iter().zip(sides).enumerate() {
            work.multiply(denominator.bit_len(), side.bit_len() + 64 * equation.weights.len())?;
            if equation.side(state, |weight, at| weight * &numerators[at]) != side * denominator {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// The fractions that have these digits, if their numerators and their common denominator are less than half as long.
/// The unknowns mostly share their denominator, so few need more than a product with the one so far.
fn reconstruct(digits: &[Vec<u64>], work: &Work) -> Result<Option<Scaled>> {
    let length = digits[0].len();
    let modulus = UBig::from(PRIME).pow(length);
    let most_bits = modulus.bit_len() / 2 - 1;
    let mut powers = vec![UBig::from(PRIME)];
    while 1 << powers.len() < length {
        powers.push(powers[powers.len() - 1].sqr());
    }
    let mut solution = Scaled { numerators: Vec::with_capacity(digits.len()), denominator: UBig::ONE };
    for own in digits {
        work.multiply(2 * modulus.bit_len(), modulus.bit_len())?;
        let residue = (number_of(own, &powers) * &solution.denominator) % &modulus;
        let (numerator, factor) = shortest_fraction(residue, &modulus, most_bits, work)?;
        if !factor.is_one() {
            solution.denominator *= &factor;
            if solution.denominator.bit_len() > most_bits {
                return Ok(None);
            }
            work.multiply(solution.numerators.len() * most_bits, factor.bit_len())?;
            solution.numerators.iter_mut().for_each(|earlier| *earlier = &*earlier * &factor);
        }
        solution.numerators.push(numerator);
    }
    Ok(Some(solution))
}

/// The number with these digits, of which the lowest is first. `powers[k]` is the prime to the power `2^k`.
fn number_of(digits: &[u64], powers: &[UBig]) -> UBig {
    if let [only] = digits {
        return UBig::from(*only);
    }
    let level = (digits.len() - 1).ilog2() as usize;
    let (low, high) = digits.split_at(1 << level);
    number_of(high, powers) * &powers[level] + number_of(low, powers)
}

/// The first fraction that the extended Euclidean algorithm finds for a `residue` whose numerator has at most so many
/// bits (Wang, "A p-adic algorithm for univariate partial fractions", 1981).
fn shortest_fraction(residue: UBig, modulus: &UBig, most_bits: usize, work: &Work) -> Result<(IBig, UBig)> {
    if residue.bit_len() <= most_bits {
        return Ok((residue.into(), UBig::ONE));
    }
    let mut remainders = (modulus.clone(), residue);
    let mut cofactors = (UBig::ZERO, UBig::ONE);
    let mut sign = Sign::Positive;
    while remainders.1.bit_len() > most_bits {
        work.multiply(modulus.bit_len(), 128)?;
        let (quotient, remainder) = remainders.0.div_rem(&remainders.1);
        remainders = (remainders.1, remainder);
        let cofactor = cofactors.0 + quotient * &cofactors.1;
        cofactors = (cofactors.1, cofactor);
        sign = -sign;
    }
    Ok((IBig::from_parts(sign, remainders.1), cofactors.1))
}
