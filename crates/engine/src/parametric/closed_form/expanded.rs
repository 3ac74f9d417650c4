//! Sparse polynomials with integer coefficients, of any degree and size. Those in `parametric/polynomial.rs` are the few
//! small ones of a model's commands; these are the values of its states.

use std::collections::BTreeMap;

use adaptcheck_model::Result;
use dashu_base::{BitTest, DivRem, Gcd, Sign, UnsignedAbs};
use dashu_int::{IBig, UBig};

use super::too_large;
use crate::solve::Work;

/// A polynomial with more terms could not be written down.
const MAX_TERMS: usize = 200_000;
/// The work of making a term, besides that on the words of its coefficient.
const TERM_WORK: usize = 60;

/// The exponents of a term, in fields of equal width. So multiplying terms adds these, and keeps their order.
pub type Monomial = u128;

/// Its terms are in the order of their monomials, and no coefficient is 0.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Expanded(pub Vec<(Monomial, IBig)>);

/// The arithmetic of polynomials in some number of parameters.
#[derive(Clone, Copy)]
pub struct Ring<'a> {
    pub parameters: usize,
    field_bits: usize,
    /// The highest bit of each field. It stays clear, so that an overflow shows.
    guards: Monomial,
    pub work: &'a Work<'a>,
}

impl Expanded {
    pub fn constant(value: IBig) -> Self {
        Self(if value.is_zero() { Vec::new() } else { vec![(0, value)] })
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_one(&self) -> bool {
        matches!(&self.0[..], [(0, only)] if only.is_one())
    }

    fn words(&self) -> usize {
        self.0.get(self.0.len() / 2).map_or(0, |(_, coefficient)| coefficient.bit_len() / 64)
    }

    /// The greatest common divisor of the coefficients, with the sign of the first, and the polynomial divided by that.
    /// It must not be 0.
    pub fn primitive(mut self) -> (IBig, Self) {
        let mut divisor = UBig::ZERO;
        for (_, coefficient) in &self.0 {
            if !divisor.is_one() {
                divisor = divisor.gcd(coefficient.unsigned_abs());
            }
        }
        let content = IBig::from_parts(self.0[0].1.sign(), divisor);
        self.0.iter_mut().for_each(|(_, coefficient)| *coefficient /= &content);
        (content, self)
    }

    pub fn has_mixed_signs(&self) -> bool {
        [Sign::Positive, Sign::Negative].iter().all(|&sign| self.0.iter().any(|term| term.1.sign() == sign))
    }
}

impl<'a> Ring<'a> {
    pub fn new(parameters: usize, work: &'a Work<'a>) -> Result<Self> {
        let field_bits = (Monomial::BITS as usize / parameters.max(1)).min(32);
        if field_bits < 2 {
            return Err(too_large());
        }
        let guards = (1..=parameters).map(|field| 1_u128 << (field * field_bits - 1)).sum();
        Ok(Self { parameters, field_bits, guards, work })
    }

    pub fn monomial(&self, parameter: usize, exponent: usize) -> Monomial {
        (exponent as Monomial) << (parameter * self.field_bits)
    }

    pub fn exponent(&self, monomial: Monomial, parameter: usize) -> usize {
        (monomial >> (parameter * self.field_bits)) as usize & ((1 << self.field_bits) - 1)
    }

    pub fn degree(&self, polynomial: &Expanded, parameter: usize) -> usize {
        polynomial.0.iter().map(|term| self.exponent(term.0, parameter)).max().unwrap_or(0)
    }

    pub fn sum(&self, left: Expanded, right: Expanded) -> Result<Expanded> {
        if left.is_zero() || right.is_zero() {
            return Ok(if left.is_zero() { right } else { left });
        }
        self.work.spend((left.0.len() + right.0.len()) * (TERM_WORK / 4 + left.words()))?;
        let mut terms = Vec::with_capacity(left.0.len().max(right.0.len()));
        let mut others = right.0.into_iter().peekable();
        for (monomial, mut coefficient) in left.0 {
            terms.extend(std::iter::from_fn(|| others.next_if(|other| other.0 < monomial)));
            if let Some((_, other)) = others.next_if(|other| other.0 == monomial) {
                coefficient += other;
            }
            if !coefficient.is_zero() {
                terms.push((monomial, coefficient));
            }
        }
        terms.extend(others);
        if terms.len() > MAX_TERMS { Err(too_large()) } else { Ok(Expanded(terms)) }
    }

    pub fn times_term(&self, polynomial: &Expanded, monomial: Monomial, factor: &IBig) -> Result<Expanded> {
        self.work.spend(polynomial.0.len() * (TERM_WORK + (1 + polynomial.words()) * (1 + factor.bit_len() / 64)))?;
        let terms: Vec<_> =
            polynomial.0.iter().map(|(own, coefficient)| (own + monomial, coefficient * factor)).collect();
        if terms.iter().any(|term| term.0 & self.guards != 0) { Err(too_large()) } else { Ok(Expanded(terms)) }
    }

    pub fn product(&self, left: &Expanded, right: &Expanded) -> Result<Expanded> {
        let (short, long) = if left.0.len() < right.0.len() { (left, right) } else { (right, left) };
        self.times_terms(long, &short.0)
    }

    /// The partial products are added in pairs, so that no term is merged more than logarithmically often.
    fn times_terms(&self, polynomial: &Expanded, terms: &[(Monomial, IBig)]) -> Result<Expanded> {
        match terms {
            [] => Ok(Expanded::default()),
            [(monomial, factor)] => self.times_term(polynomial, *monomial, factor),
            _ => {
                let (low, high) = terms.split_at(terms.len() / 2);
                self.sum(self.times_terms(polynomial, low)?, self.times_terms(polynomial, high)?)
            }
        }
    }

    /// The quotient, if there is no remainder. The divisor is primitive, so by Gauss's lemma it then has whole coefficients.
    pub fn quotient(&self, dividend: &Expanded, divisor: &Expanded) -> Result<Option<Expanded>> {
        let divide = |term: (Monomial, &IBig), by: &(Monomial, IBig)| {
            let monomial = (term.0 | self.guards) - by.0;
            let (coefficient, remainder) = term.1.div_rem(&by.1);
            (monomial & self.guards == self.guards && remainder.is_zero())
                .then_some((monomial ^ self.guards, coefficient))
        };
        // The lowest terms must divide too, and tell where the quotient ends.
        let Some(lowest) = dividend.0.first().and_then(|first| divide((first.0, &first.1), &divisor.0[0])) else {
            return Ok(None);
        };
        let Some((leading, trailing)) = divisor.0.split_last() else { return Ok(None) };
        self.work.spend(dividend.0.len() * TERM_WORK)?;
        let mut rest: BTreeMap<_, _> = dividend.0.iter().cloned().collect();
        let mut terms = Vec::new();
        while let Some((monomial, coefficient)) = rest.pop_last() {
            if coefficient.is_zero() {
                continue;
            }
            let Some(term) = divide((monomial, &coefficient), leading).filter(|term| term.0 >= lowest.0) else {
                return Ok(None);
            };
            self.work.spend(divisor.0.len() * (2 * TERM_WORK + (1 + term.1.bit_len() / 64) * (1 + divisor.words())))?;
            for (own, factor) in trailing {
                if (own + term.0) & self.guards != 0 {
                    return Ok(None);
                }
                *rest.entry(own + term.0).or_default() -= factor * &term.1;
            }
            terms.push(term);
        }
        terms.reverse();
        Ok(Some(Expanded(terms)))
    }

    /// The coefficients for the basis `p^k (1-p)^(n-k)` in place of `p^k`, where `n` is the degree in that parameter.
    pub fn in_bernstein_basis(&self, polynomial: &Expanded, parameter: usize) -> Result<Expanded> {
        let degree = self.degree(polynomial, parameter);
        let mut lines = BTreeMap::<Monomial, Vec<IBig>>::new();
        for (monomial, coefficient) in &polynomial.0 {
            let exponent = self.exponent(*monomial, parameter);
            let line = lines.entry(monomial - self.monomial(parameter, exponent));
            line.or_insert_with(|| vec![IBig::ZERO; degree + 1])[exponent] = coefficient.clone();
            if lines.len() * degree > MAX_TERMS {
                return Err(too_large());
            }
        }
        let mut terms = Vec::new();
        for (rest, mut line) in lines {
            self.work.spend(degree * degree * (TERM_WORK / 4 + polynomial.words()))?;
            // Horner's rule, in which what there is so far is multiplied by `(1-p) + p` before each further term.
            for exponent in (1..=degree).flat_map(|last| (1..=last).rev()) {
                let (lower, higher) = line.split_at_mut(exponent);
                higher[0] += &lower[exponent - 1];
            }
            let present = line.into_iter().enumerate().filter(|(_, coefficient)| !coefficient.is_zero());
            terms.extend(
                present.map(|(exponent, coefficient)| (rest + self.monomial(parameter, exponent), coefficient)),
            );
        }
        terms.sort_by_key(|term| term.0);
        Ok(Expanded(terms))
    }
}
