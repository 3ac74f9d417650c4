//! Weights as polynomials, so that equal ones are recognised and products can be factored.
//!
//! The variables are *atoms*: the parameters, then each part of a weight that is no polynomial, such as `1/mttf`.

use adaptcheck_model::{ExprId, Exprs, Node, Op, ParameterId, Real, Type};
use dashu_ratio::RBig;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::function::Function;
use crate::parametric::Polynomial;

/// A higher power is an atom. Multiplied out, it would lose its digits in doubles.
const MAX_POWER: i64 = 8;
/// So many factors of commands are tried as divisors.
const MAX_DIVISORS: usize = 64;

pub struct Algebra {
    pub exprs: Exprs,
    atoms: IndexSet<ExprId, FxBuildHasher>,
    /// How many atoms there is room for, since all polynomials must have the same number of variables.
    width: usize,
    known: FxHashMap<ExprId, Option<Polynomial>>,
    divisors: Vec<Polynomial>,
}

impl Algebra {
    /// Only the `weights` and their parts may be converted.
    pub fn new(mut exprs: Exprs, parameters: usize, weights: &[ExprId]) -> Self {
        let atoms = (0..parameters).map(|index| exprs.parameter(ParameterId::new(index), Type::Real)).collect();
        let mut algebra = Self { exprs, atoms, width: 0, known: FxHashMap::default(), divisors: Vec::new() };
        let nodes = algebra.exprs.descendants(weights.iter().copied());
        algebra.width = parameters + nodes.into_iter().filter(|&id| algebra.may_be_atom(id)).count();
        algebra
    }

    fn may_be_atom(&self, id: ExprId) -> bool {
        let is_fraction = |id: ExprId| self.exprs.exact(id).is_some();
        match self.exprs.node(id) {
            Node::Parameter(_) | Node::Apply(Op::ToReal | Op::Negate | Op::Add | Op::Subtract | Op::Multiply, _) => {
                false
            }
            Node::Apply(Op::Divide, operands) => !is_fraction(operands[1]),
            Node::Apply(Op::Power, operands) => self.small_power(operands[1]).is_none(),
            _ => !is_fraction(id),
        }
    }

    fn small_power(&self, exponent: ExprId) -> Option<i64> {
        let exponent = self.exprs.number(exponent)?;
        (0..=MAX_POWER).find(|&power| exponent.is(power))
    }

    pub fn constant(&self, value: RBig) -> Polynomial {
        Polynomial::constant(value, self.width)
    }

    fn atom(&mut self, id: ExprId) -> Option<Polynomial> {
        let (index, _) = self.atoms.insert_full(id);
        (index < self.width).then(|| Polynomial::parameter(index, self.width))
    }

    /// `None` if it has too many terms.
    pub fn polynomial(&mut self, id: ExprId) -> Option<Polynomial> {
        if let Some(known) = self.known.get(&id) {
            return known.clone();
        }
        let converted = self.convert(id);
        self.known.insert(id, converted.clone());
        converted
    }

    fn convert(&mut self, id: ExprId) -> Option<Polynomial> {
        let Node::Apply(op, operands) = self.exprs.node(id).clone() else {
            return self.exprs.exact(id).map(|value| self.constant(value)).or_else(|| self.atom(id));
        };
        let [first, last] = [operands[0], operands[operands.len() - 1]];
        match (op, self.small_power(last)) {
            (Op::ToReal, _) => self.polynomial(first),
            (Op::Negate, _) => Some(scaled(&self.polynomial(first)?, &RBig::NEG_ONE)),
            (Op::Add, _) => Some(self.polynomial(first)?.plus(&RBig::ONE, &self.polynomial(last)?)),
            (Op::Subtract, _) => Some(self.polynomial(first)?.plus(&RBig::NEG_ONE, &self.polynomial(last)?)),
            (Op::Multiply, _) => self.polynomial(first)?.times(&self.polynomial(last)?),
            (Op::Divide, _) => {
                // So `w/(w+1)` is `1 - 1/(w+1)`, and adds up to 1 with `1/(w+1)`.
                let [whole, remainder] = divided(&self.polynomial(first)?, &self.polynomial(last)?, true)?;
                if remainder.is_zero() {
                    return Some(whole);
                }
                let one = self.exprs.int(1);
                let reciprocal = self.exprs.apply(Op::Divide, &[one, last]);
                Some(whole.plus(&RBig::ONE, &remainder.times(&self.atom(reciprocal)?)?))
            }
            (Op::Power, Some(power)) => {
                let base = self.polynomial(first)?;
                (0..power).try_fold(self.constant(RBig::ONE), |product, _| product.times(&base))
            }
            _ => self.atom(id),
        }
    }

    pub fn expression(&mut self, polynomial: &Polynomial) -> ExprId {
        let mut terms = vec![self.exprs.int(0)];
        for (exponents, coefficient) in polynomial.terms() {
            let mut term = self.exprs.real(Real::from(coefficient.clone()));
            for (&atom, &exponent) in self.atoms.iter().zip(exponents) {
                term = (0..exponent).fold(term, |term, _| self.exprs.apply(Op::Multiply, &[term, atom]));
            }
            terms.push(term);
        }
        self.exprs.sum(&terms)
    }

    pub fn function(&mut self, polynomial: &Polynomial) -> Function {
        let id = self.expression(polynomial);
        Function::new(&self.exprs, id)
    }

    /// The parameters that the atoms of a polynomial read, in order.
    pub fn parameters(&self, polynomial: &Polynomial) -> Vec<usize> {
        let atoms = self.atoms.iter().zip(polynomial.degrees(self.width)).filter(|&(_, degree)| degree > 0);
        let nodes = self.exprs.descendants(atoms.map(|(&atom, _)| atom)).into_iter();
        let parameter = |id| if let Node::Parameter(it) = self.exprs.node(id) { Some(it.index()) } else { None };
        let mut parameters: Vec<_> = nodes.filter_map(parameter).collect();
        parameters.sort_unstable();
        parameters
    }

    /// Whether all the atoms of a polynomial are parameters.
    pub fn is_plain(&self, polynomial: &Polynomial) -> bool {
        let mut atoms = self.atoms.iter().zip(polynomial.degrees(self.width));
        atoms.all(|(&atom, degree)| degree == 0 || matches!(self.exprs.node(atom), Node::Parameter(_)))
    }

    /// The constant term, and the coefficient of each parameter that it reads, if a polynomial is affine in them.
    pub fn affine(&self, polynomial: &Polynomial) -> Option<(RBig, Vec<(usize, RBig)>)> {
        let mut constant = RBig::ZERO;
        let mut slopes = Vec::new();
        for (exponents, coefficient) in polynomial.terms() {
            match exponents.iter().position(|&exponent| exponent > 0) {
                None => constant = coefficient.clone(),
                Some(at) if degree(exponents) == 1 && matches!(self.exprs.node(self.atoms[at]), Node::Parameter(_)) => {
                    slopes.push((at, coefficient.clone()));
                }
                Some(_) => return None,
            }
        }
        Some((constant, slopes))
    }

    /// Makes the factors of the commands' `weights` known. The weight of a step is a product of those, or a sum of such.
    pub fn learn_divisors(&mut self, mut weights: Vec<Polynomial>) {
        weights.sort_by_key(|weight| weight.terms().map(|(exponents, _)| degree(exponents)).max());
        for weight in weights {
            for factor in self.factors(&weight) {
                if self.divisors.len() < MAX_DIVISORS && !self.divisors.contains(&factor) {
                    self.divisors.push(factor);
                }
            }
        }
    }

    /// The factors that read a parameter, each as often as it divides, and each [`monic`]. They need not be irreducible.
    pub fn factors(&self, polynomial: &Polynomial) -> Vec<Polynomial> {
        let mut rest = polynomial.clone();
        let mut factors = Vec::new();
        let degrees = polynomial.degrees(self.width);
        let atoms = (0..self.width).filter(|&at| degrees[at] > 0).map(|at| Polynomial::parameter(at, self.width));
        let simple = atoms.flat_map(|atom| [atom.clone(), atom.plus(&RBig::NEG_ONE, &self.constant(RBig::ONE))]);
        for divisor in simple.chain(self.divisors.iter().cloned()) {
            while let Some(smaller) = quotient(&rest, &divisor).filter(|smaller| !smaller.is_zero()) {
                factors.push(divisor.clone());
                rest = smaller;
            }
        }
        factors.push(monic(&rest));
        factors.retain(|factor| !self.parameters(factor).is_empty());
        factors
    }
}

pub fn degree(exponents: &[u32]) -> u32 {
    exponents.iter().sum()
}

pub fn scaled(polynomial: &Polynomial, factor: &RBig) -> Polynomial {
    Polynomial::default().plus(factor, polynomial)
}

/// The multiple whose leading coefficient is 1.
pub fn monic(polynomial: &Polynomial) -> Polynomial {
    polynomial
        .terms()
        .last()
        .map_or_else(Polynomial::default, |(_, leading)| scaled(polynomial, &(RBig::ONE / leading)))
}

/// The value of a polynomial that has no variable.
pub fn as_constant(polynomial: &Polynomial) -> Option<RBig> {
    match polynomial.terms().last() {
        Some((exponents, coefficient)) => (degree(exponents) == 0).then(|| coefficient.clone()),
        None => Some(RBig::ZERO),
    }
}

/// The quotient, if there is no remainder.
pub fn quotient(dividend: &Polynomial, divisor: &Polynomial) -> Option<Polynomial> {
    divided(dividend, divisor, false).map(|[whole, _]| whole)
}

/// The quotient and the remainder, by long division in the lexicographic order of the terms.
fn divided(dividend: &Polynomial, divisor: &Polynomial, allows_remainder: bool) -> Option<[Polynomial; 2]> {
    let (divisor_exponents, divisor_coefficient) = divisor.terms().last()?;
    let mut rest = dividend.clone();
    let mut whole = Polynomial::default();
    let mut remainder = Polynomial::default();
    loop {
        let Some((exponents, coefficient)) = rest.terms().last() else { return Some([whole, remainder]) };
        let lowered = exponents.iter().zip(divisor_exponents).map(|(own, other)| own.checked_sub(*other));
        if let Some(lowered) = lowered.collect::<Option<Vec<_>>>() {
            let term = Polynomial::term(lowered, coefficient / divisor_coefficient);
            rest = rest.plus(&RBig::NEG_ONE, &term.times(divisor)?);
            whole = whole.plus(&RBig::ONE, &term);
        } else if allows_remainder {
            let term = Polynomial::term(exponents.to_vec(), coefficient.clone());
            rest = rest.plus(&RBig::NEG_ONE, &term);
            remainder = remainder.plus(&RBig::ONE, &term);
        } else {
            return None;
        }
    }
}
