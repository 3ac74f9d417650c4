//! Functions as sums and products that are never multiplied out. Equal ones are one node.

use adaptcheck_model::Result;
use dashu_base::BitTest;
use dashu_ratio::RBig;

use super::{Functions, pay_for_coefficients, singular, too_large};
use crate::interner::Interner;
use crate::solve::{Factors, Field, Row, Work};

/// The most characters of a function in PRISM's syntax, which has no way to share a subexpression.
pub const MAX_LENGTH: u64 = 2_000_000;
/// The most brackets around any part of it. Python's parser takes 200.
const MAX_DEPTH: u32 = 150;
/// A sum with at most so many terms is merged into one that it is part of, so that terms can cancel.
const MAX_MERGED: usize = 8;
/// The work of making a node, and of each of its operands.
const NODE_WORK: usize = 200;
const OPERAND_WORK: usize = 20;

/// The empty product.
pub const ONE: u32 = 0;

/// A multiple of a node.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Term {
    pub node: u32,
    pub coefficient: RBig,
}

/// A node's operands have smaller numbers, and are in the order of those.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Node {
    Parameter(usize),
    /// At least two terms, none of which is 0.
    Sum(Vec<Term>),
    /// Powers of parameters and sums, none with the exponent 0.
    Product(Vec<(u32, i64)>),
}

pub struct Circuit<'a> {
    pub nodes: Interner<Node>,
    /// For each node, about how long it is when written out, and how deep its brackets are.
    extents: Vec<(u64, u32)>,
    work: &'a Work<'a>,
}

impl<'a> Circuit<'a> {
    pub fn new(work: &'a Work<'a>) -> Self {
        let mut nodes = Interner::default();
        nodes.number(&Node::Product(Vec::new()));
        Self { nodes, extents: vec![(1, 0)], work }
    }

    fn length(&self, term: &Term) -> u64 {
        let bits = term.coefficient.numerator().bit_len() + term.coefficient.denominator().bit_len();
        self.extents[term.node as usize].0 + (bits as u64 - 1) * 3 / 10
    }

    fn intern(&mut self, node: &Node) -> Result<u32> {
        let id = self.nodes.number(node);
        let operands: Vec<_> = match node {
            Node::Parameter(_) => Vec::new(),
            Node::Sum(terms) => terms.iter().map(|term| (self.length(term) + 2, term.node)).collect(),
            Node::Product(powers) => {
                powers.iter().map(|&(base, _)| (self.extents[base as usize].0 + 1, base)).collect()
            }
        };
        self.work.spend(NODE_WORK + OPERAND_WORK * operands.len())?;
        if id as usize == self.extents.len() {
            let length = 1 + operands.iter().map(|operand| operand.0).sum::<u64>();
            let depth = operands.iter().map(|operand| self.extents[operand.1 as usize].1 + 1).max().unwrap_or(0);
            if length > MAX_LENGTH || depth > MAX_DEPTH {
                return Err(too_large());
            }
            self.extents.push((length, depth));
        }
        Ok(id)
    }

    fn powers_of(&self, node: u32) -> Vec<(u32, i64)> {
        match self.nodes.get(node) {
            Node::Product(powers) => powers.clone(),
            Node::Parameter(_) | Node::Sum(_) => vec![(node, 1)],
        }
    }

    fn product_of(&mut self, mut powers: Vec<(u32, i64)>) -> Result<u32> {
        powers.sort_unstable();
        powers.dedup_by(|later, kept| {
            let is_same = later.0 == kept.0;
            kept.1 += if is_same { later.1 } else { 0 };
            is_same
        });
        powers.retain(|&(_, exponent)| exponent != 0);
        match powers[..] {
            [(only, 1)] => Ok(only),
            _ => self.intern(&Node::Product(powers)),
        }
    }

    /// The sum of some `summands`, with no factor taken out.
    pub fn sum_of(&mut self, summands: Vec<Term>) -> Result<Term> {
        let mut terms = Vec::new();
        for summand in summands {
            match self.nodes.get(summand.node) {
                Node::Sum(inner) if inner.len() <= MAX_MERGED => {
                    let scaled =
                        |it: &Term| Term { node: it.node, coefficient: &it.coefficient * &summand.coefficient };
                    terms.extend(inner.iter().map(scaled));
                }
                _ => terms.push(summand),
            }
        }
        terms.sort_by_key(|term| term.node);
        terms.dedup_by(|later, kept| {
            if later.node == kept.node {
                kept.coefficient += &later.coefficient;
            }
            later.node == kept.node
        });
        terms.retain(|term| !term.coefficient.is_zero());
        if terms.len() > 1 {
            return Ok(Term { node: self.intern(&Node::Sum(terms))?, coefficient: RBig::ONE });
        }
        Ok(terms.pop().unwrap_or_else(|| self.constant(RBig::ZERO)))
    }

    /// A power of a function that is not 0.
    pub fn power(&mut self, base: &Term, exponent: i64) -> Result<Term> {
        let powers = self.powers_of(base.node).into_iter().map(|(node, own)| (node, own * exponent)).collect();
        let magnitude = base.coefficient.pow(exponent.unsigned_abs() as isize);
        let coefficient = if exponent < 0 { RBig::ONE / magnitude } else { magnitude };
        Ok(Term { node: self.product_of(powers)?, coefficient })
    }
}

impl Field for Circuit<'_> {
    type Number = Term;

    fn product(&mut self, left: &Term, right: &Term) -> Result<Term> {
        self.work.multiply(self.length(left).min(1000) as usize, 0)?;
        pay_for_coefficients([&left.coefficient, &right.coefficient], self.work)?;
        let coefficient = &left.coefficient * &right.coefficient;
        let node = match (left.node, right.node) {
            _ if coefficient.is_zero() => ONE,
            (ONE, other) | (other, ONE) => other,
            (left, right) => self.product_of([self.powers_of(left), self.powers_of(right)].concat())?,
        };
        Ok(Term { node, coefficient })
    }

    /// What the two have as common factors stays outside the brackets.
    fn sum(&mut self, left: &Term, right: &Term) -> Result<Term> {
        if left.coefficient.is_zero() || right.coefficient.is_zero() {
            return Ok(if left.coefficient.is_zero() { right } else { left }.clone());
        }
        pay_for_coefficients([&left.coefficient, &right.coefficient], self.work)?;
        let others = self.powers_of(right.node);
        let shared = |(base, exponent): (u32, i64)| {
            let other = others[others.binary_search_by_key(&base, |power| power.0).ok()?].1;
            (other.signum() == exponent.signum()).then(|| (base, exponent.signum() * exponent.abs().min(other.abs())))
        };
        let common: Vec<_> = self.powers_of(left.node).into_iter().filter_map(shared).collect();
        let mut terms = Vec::new();
        for Term { node, coefficient } in [left, right] {
            let divisor = common.iter().map(|&(base, exponent)| (base, -exponent));
            let rest = self.product_of(self.powers_of(*node).into_iter().chain(divisor).collect())?;
            terms.push(Term { node: rest, coefficient: coefficient.clone() });
        }
        let sum = self.sum_of(terms)?;
        let common = Term { node: self.product_of(common)?, coefficient: RBig::ONE };
        self.product(&common, &sum)
    }

    fn visits(&mut self, staying: &Term) -> Result<Option<Term>> {
        let one = self.constant(RBig::ONE);
        let leaving = self.sum(&one, &Term { node: staying.node, coefficient: -&staying.coefficient })?;
        self.inverse(&leaving)
    }

    fn size(&self, term: &Term) -> u64 {
        self.length(term)
    }
}

impl Functions for Circuit<'_> {
    fn constant(&mut self, value: RBig) -> Term {
        Term { node: ONE, coefficient: value }
    }

    fn parameter(&mut self, index: usize) -> Result<Term> {
        Ok(Term { node: self.intern(&Node::Parameter(index))?, coefficient: RBig::ONE })
    }

    fn inverse(&mut self, function: &Term) -> Result<Option<Term>> {
        (!function.coefficient.is_zero()).then(|| self.power(function, -1)).transpose()
    }

    /// A source leads to the first unknown, and the constants lead to a sink. Once all between those two is eliminated,
    /// the one edge that is left has the value. Substituting backwards would instead copy each value into many others.
    fn solve(&mut self, rows: Vec<Row<Term>>, constants: Vec<Term>) -> Result<Term> {
        const SINK: u32 = 1;
        const ENDS: u32 = 2;
        let mut all = vec![vec![(ENDS, self.constant(RBig::ONE))], Vec::new()];
        for (row, constant) in rows.into_iter().zip(constants) {
            let ending = (!constant.coefficient.is_zero()).then_some((SINK, constant));
            all.push(row.into_iter().map(|(target, weight)| (target + ENDS, weight)).chain(ending).collect());
        }
        let work = self.work;
        let factors = Factors::new(self, all, ENDS as usize, work)?.ok_or_else(singular)?;
        Ok(factors.entry(0, SINK).cloned().unwrap_or_else(|| self.constant(RBig::ZERO)))
    }
}
