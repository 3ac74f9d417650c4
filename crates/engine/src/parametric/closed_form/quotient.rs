//! Functions as an expanded numerator over a product of factors.
//!
//! No greatest common divisor of polynomials is needed. The denominators of an elimination are its earlier pivots, so
//! what cancels is found by dividing by the factors that have been met.

use std::collections::BTreeMap;
use std::rc::Rc;

use adaptcheck_model::Result;
use dashu_base::Gcd;
use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;
use fixedbitset::FixedBitSet;

use super::circuit::{Circuit, Term};
use super::expanded::{Expanded, Monomial, Ring};
use super::pace::Pace;
use super::{Functions, pay_for_coefficients, singular};
use crate::graph::{Graph, NONE, Sccs};
use crate::interner::Interner;
use crate::solve::{Factors, Field, Row, Work};

/// Up to this degree, terms of both signs cost few digits when a polynomial is evaluated in doubles.
const MAX_PLAIN_DEGREE: usize = 8;
/// A longer sum is written as a sum of sums, since parsers nest as deep as a sum is long.
const MAX_SUM: usize = 64;

/// `scale * numerator / denominator`.
#[derive(Clone, Default)]
pub struct Quotient {
    scale: RBig,
    numerator: Rc<Expanded>,
    /// The exponents of some of the known factors, by their numbers.
    denominator: BTreeMap<u32, usize>,
}

pub struct Quotients<'a> {
    ring: Ring<'a>,
    /// Each is primitive. The first ones are the parameters.
    factors: Interner<Expanded>,
    /// The parameters `p` for which `1-p` has been met, so that they are probabilities.
    complemented: FixedBitSet,
    /// That of the equations that are being solved.
    pace: Option<Pace>,
}

impl<'a> Quotients<'a> {
    pub fn new(parameters: usize, work: &'a Work<'a>) -> Result<Self> {
        let ring = Ring::new(parameters, work)?;
        let mut factors = Interner::default();
        (0..parameters).for_each(|at| _ = factors.number(&Expanded(vec![(ring.monomial(at, 1), IBig::ONE)])));
        Ok(Self { ring, factors, complemented: FixedBitSet::with_capacity(parameters), pace: None })
    }

    /// Divides by a factor as often as that leaves no remainder, up to `most` times. Returns how often that was.
    fn divide_out(&self, polynomial: &mut Rc<Expanded>, factor: &Expanded, most: usize) -> Result<usize> {
        let mut count = 0;
        while count < most
            && let Some(quotient) = self.ring.quotient(polynomial, factor)?
        {
            *polynomial = Rc::new(quotient);
            count += 1;
        }
        Ok(count)
    }

    fn cancel(&self, numerator: &mut Rc<Expanded>, denominator: &mut BTreeMap<u32, usize>) -> Result<()> {
        for (&factor, exponent) in denominator.iter_mut() {
            *exponent -= self.divide_out(numerator, self.factors.get(factor), *exponent)?;
        }
        denominator.retain(|_, exponent| *exponent > 0);
        Ok(())
    }

    /// A polynomial times some powers of the known factors.
    fn times_factors(&self, mut polynomial: Expanded, powers: impl Iterator<Item = (u32, usize)>) -> Result<Expanded> {
        for factor in powers.flat_map(|(factor, exponent)| std::iter::repeat_n(factor, exponent)) {
            polynomial = self.ring.product(&polynomial, self.factors.get(factor))?;
        }
        Ok(polynomial)
    }

    /// A polynomial that is not 0, as a whole number times powers of factors. What the known ones leave is a new one.
    fn factorised(&mut self, polynomial: &Expanded) -> Result<(IBig, BTreeMap<u32, usize>)> {
        let (content, rest) = polynomial.clone().primitive();
        let mut rest = Rc::new(rest);
        let mut powers = BTreeMap::new();
        for (number, factor) in (0..).zip(self.factors.values()) {
            if rest.is_one() {
                break;
            }
            self.ring.work.multiply(0, 0)?;
            powers.extend(Some((number, self.divide_out(&mut rest, factor, usize::MAX)?)).filter(|power| power.1 > 0));
        }
        if !rest.is_one() {
            powers.insert(self.factors.number(&rest), 1);
        }
        Ok((content, powers))
    }

    /// The function as a circuit, with what factors are known of its numerator.
    pub fn written(&mut self, function: &Quotient, circuit: &mut Circuit) -> Result<Term> {
        if function.numerator.is_zero() {
            return Ok(circuit.constant(RBig::ZERO));
        }
        for parameter in 0..self.ring.parameters {
            circuit.parameter(parameter)?;
            self.factors.number(&Expanded(vec![(0, IBig::ONE), (self.ring.monomial(parameter, 1), IBig::NEG_ONE)]));
        }
        let (content, above) = self.factorised(&function.numerator)?;
        let mut product = circuit.constant(&function.scale * RBig::from(content));
        let below = function.denominator.iter().map(|(&factor, &exponent)| (factor, -(exponent as i64)));
        for (factor, exponent) in above.into_iter().map(|(factor, exponent)| (factor, exponent as i64)).chain(below) {
            let base = self.polynomial_written(self.factors.get(factor), circuit)?;
            let power = circuit.power(&base, exponent)?;
            product = circuit.product(&product, &power)?;
        }
        Ok(product)
    }

    /// Multiplying out powers of `1-p` gives huge terms of both signs, whose sum doubles get wrong in every digit. In
    /// the Bernstein basis they come together again.
    fn polynomial_written(&self, polynomial: &Expanded, circuit: &mut Circuit) -> Result<Term> {
        let degrees: Vec<_> = (0..self.ring.parameters).map(|at| self.ring.degree(polynomial, at)).collect();
        let mut polynomial = polynomial.clone();
        let mut bases = vec![None; degrees.len()];
        if degrees.iter().sum::<usize>() > MAX_PLAIN_DEGREE && polynomial.has_mixed_signs() {
            for parameter in self.complemented.ones() {
                polynomial = self.ring.in_bernstein_basis(&polynomial, parameter)?;
                bases[parameter] = Some(degrees[parameter]);
            }
        }
        self.terms_written(&polynomial.0, &bases, circuit)
    }

    /// The sum of some `terms`, as far as it depends on the first parameters. Those have the given `bases`: the degree
    /// of a Bernstein basis, or none. The terms with the same power of the last one share it.
    fn terms_written(
        &self,
        terms: &[(Monomial, IBig)],
        bases: &[Option<usize>],
        circuit: &mut Circuit,
    ) -> Result<Term> {
        let Some((basis, earlier)) = bases.split_last() else { return Ok(circuit.constant(terms[0].1.clone().into())) };
        let parameter = earlier.len();
        let variable = circuit.parameter(parameter)?;
        let one = circuit.constant(RBig::ONE);
        let complement = circuit.sum_of(vec![one, Term { node: variable.node, coefficient: RBig::NEG_ONE }])?;
        let exponent_of = |term: &(Monomial, IBig)| self.ring.exponent(term.0, parameter);
        let mut summands = Vec::new();
        for group in terms.chunk_by(|left, right| exponent_of(left) == exponent_of(right)) {
            let exponent = exponent_of(&group[0]);
            let mut summand = self.terms_written(group, earlier, circuit)?;
            for (base, exponent) in [(&variable, exponent), (&complement, basis.map_or(0, |degree| degree - exponent))]
            {
                let power = circuit.power(base, exponent as i64)?;
                summand = circuit.product(&summand, &power)?;
            }
            summands.push(summand);
        }
        while summands.len() > MAX_SUM {
            summands = summands.chunks(MAX_SUM).map(|part| circuit.sum_of(part.to_vec())).collect::<Result<_>>()?;
        }
        circuit.sum_of(summands)
    }
}

impl Field for Quotients<'_> {
    type Number = Quotient;

    fn product(&mut self, left: &Quotient, right: &Quotient) -> Result<Quotient> {
        if let Some(pace) = &mut self.pace {
            pace.step(self.ring.work)?;
        }
        if left.numerator.is_zero() || right.numerator.is_zero() {
            return Ok(Quotient::default());
        }
        self.ring.work.multiply(0, 0)?;
        pay_for_coefficients([&left.scale, &right.scale], self.ring.work)?;
        let [mut left, mut right] = [left.clone(), right.clone()];
        self.cancel(&mut left.numerator, &mut right.denominator)?;
        self.cancel(&mut right.numerator, &mut left.denominator)?;
        right
            .denominator
            .into_iter()
            .for_each(|(factor, exponent)| *left.denominator.entry(factor).or_default() += exponent);
        let numerator = match (left.numerator, right.numerator) {
            (one, other) | (other, one) if one.is_one() => other,
            (left, right) => Rc::new(self.ring.product(&left, &right)?),
        };
        Ok(Quotient { scale: left.scale * right.scale, numerator, denominator: left.denominator })
    }

    fn sum(&mut self, left: &Quotient, right: &Quotient) -> Result<Quotient> {
        if left.numerator.is_zero() || right.numerator.is_zero() {
            return Ok(if left.numerator.is_zero() { right } else { left }.clone());
        }
        pay_for_coefficients([&left.scale, &right.scale], self.ring.work)?;
        let mut denominator = left.denominator.clone();
        for (&factor, &exponent) in &right.denominator {
            denominator.entry(factor).and_modify(|own| *own = exponent.max(*own)).or_insert(exponent);
        }
        let (scales, divisors) =
            ([left, right].map(|it| it.scale.numerator()), [left, right].map(|it| it.scale.denominator()));
        let multiple: UBig = divisors[0] / divisors[0].gcd(divisors[1]) * divisors[1];
        let scale = RBig::from_parts(scales[0].gcd(scales[1]).into(), multiple);
        let widened = |summand: &Quotient| {
            let numerator = self.ring.times_term(&summand.numerator, 0, (&summand.scale / &scale).numerator())?;
            let lacking = |(&factor, exponent): (&u32, &usize)| {
                (factor, exponent - summand.denominator.get(&factor).unwrap_or(&0))
            };
            self.times_factors(numerator, denominator.iter().map(lacking))
        };
        let mut numerator = Rc::new(self.ring.sum(widened(left)?, widened(right)?)?);
        if numerator.is_zero() {
            return Ok(Quotient::default());
        }
        if let [(0, first), (monomial, second)] = &numerator.0[..]
            && *first == -second
        {
            self.complemented.extend((0..self.ring.parameters).find(|&at| self.ring.monomial(at, 1) == *monomial));
        }
        self.cancel(&mut numerator, &mut denominator)?;
        Ok(Quotient { scale, numerator, denominator })
    }

    fn visits(&mut self, staying: &Quotient) -> Result<Option<Quotient>> {
        let one = self.constant(RBig::ONE);
        let leaving = self.sum(&one, &Quotient { scale: -&staying.scale, ..staying.clone() })?;
        self.inverse(&leaving)
    }
}

impl Functions for Quotients<'_> {
    fn constant(&mut self, value: RBig) -> Quotient {
        let numerator = Rc::new(Expanded::constant(u8::from(!value.is_zero()).into()));
        Quotient { scale: value, numerator, denominator: BTreeMap::new() }
    }

    fn parameter(&mut self, index: usize) -> Result<Quotient> {
        Ok(Quotient {
            scale: RBig::ONE,
            numerator: Rc::new(self.factors.get(index as u32).clone()),
            ..Quotient::default()
        })
    }

    fn inverse(&mut self, function: &Quotient) -> Result<Option<Quotient>> {
        if function.numerator.is_zero() {
            return Ok(None);
        }
        let (content, denominator) = self.factorised(&function.numerator)?;
        let powers = function.denominator.iter().map(|(&factor, &exponent)| (factor, exponent));
        let numerator = Rc::new(self.times_factors(Expanded::constant(IBig::ONE), powers)?);
        Ok(Some(Quotient { scale: RBig::ONE / (&function.scale * RBig::from(content)), numerator, denominator }))
    }

    /// One SCC at a time, successors first. A value is dropped once all that read it have theirs.
    fn solve(&mut self, rows: Vec<Row<Quotient>>, mut values: Vec<Quotient>) -> Result<Quotient> {
        let mut graph = Graph::default();
        let mut readers = vec![0_u32; rows.len()];
        readers[0] = 1;
        for row in &rows {
            graph.targets.extend(row.iter().map(|entry| entry.0));
            row.iter().for_each(|entry| readers[entry.0 as usize] += 1);
            graph.end_choice();
        }
        let sccs = Sccs::find(rows.len(), [0], |_| true, |state| graph.edges(state), &graph.targets);
        self.pace = Some(Pace::new(&rows, &sccs, self.ring.work)?);
        let mut places = vec![NONE; rows.len()];
        for members in sccs.iter() {
            members.iter().enumerate().for_each(|(place, &state)| places[state as usize] = place as u32);
            let mut inner = Vec::with_capacity(members.len());
            let mut own = Vec::with_capacity(members.len());
            for &state in members {
                let mut constant = std::mem::take(&mut values[state as usize]);
                let mut row = Vec::new();
                for (target, weight) in rows[state as usize].iter().map(|(target, weight)| (*target as usize, weight)) {
                    readers[target] -= 1;
                    if places[target] != NONE {
                        row.push((places[target], weight.clone()));
                        continue;
                    }
                    let value =
                        if readers[target] == 0 { std::mem::take(&mut values[target]) } else { values[target].clone() };
                    let term = self.product(weight, &value)?;
                    constant = self.sum(&constant, &term)?;
                }
                inner.push(row);
                own.push(constant);
            }
            if inner.iter().any(|row| !row.is_empty()) {
                let work = self.ring.work;
                Factors::new(self, inner, 0, work)?.ok_or_else(singular)?.solve(self, &mut own)?;
            }
            for (&state, value) in members.iter().zip(own) {
                places[state as usize] = NONE;
                values[state as usize] = value;
            }
        }
        self.pace = None;
        Ok(values.swap_remove(0))
    }
}
