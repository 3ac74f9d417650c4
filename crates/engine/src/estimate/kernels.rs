//! Finds the parts of the likelihood that are those of a multinomial or a Poisson distribution.
//!
//! The likelihood is the product of the weights that came up, times `exp(-exposure)`, where the *exposure* adds up each
//! rate times the time for which it raced. Factoring the weights pools all that is known of a parameter: a step of the
//! weight `p * p * (1-q)` is two successes of `p` and a failure of `q`, whichever commands gave it.

use adaptcheck_model::{Control, Result, Weight};
use dashu_ratio::RBig;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::algebra::{Algebra, as_constant, degree, quotient, scaled};
use super::evidence::linked;
use super::intervals::Sample;
use crate::multi::exact;
use crate::parametric::Polynomial;

/// A distribution with more outcomes is left to `events`.
const MAX_CELLS: usize = 64;

/// An experiment with its trials.
pub struct Experiment {
    pub weight: Weight,
    /// Each weight, with how often it came up.
    pub cells: Vec<(Polynomial, u64)>,
    pub time: f64,
}

/// How often something happened, with its probability or its expected number as a polynomial.
pub struct Count {
    pub mean: Polynomial,
    pub sample: Sample,
}

/// Parameters whose part of the likelihood reads no others.
pub struct Part {
    pub parameters: Vec<usize>,
    /// `None` unless the part has one of the two forms.
    pub counts: Option<Vec<Count>>,
}

/// `point` is one at which all weights are positive.
pub fn parts(algebra: &mut Algebra, experiments: &[Experiment], point: &[f64], control: &Control) -> Result<Vec<Part>> {
    let mut powers = IndexMap::<Polynomial, u64, FxBuildHasher>::default();
    let mut exposure = Polynomial::default();
    for experiment in experiments {
        control.poll()?;
        for (weight, count) in &experiment.cells {
            algebra.factors(weight).into_iter().for_each(|factor| *powers.entry(factor).or_default() += count);
            exposure = exposure.plus(&exact(experiment.time), weight);
        }
    }
    let terms = exposure.terms().map(|(exponents, it)| Polynomial::term(exponents.to_vec(), it.clone()));
    let terms: Vec<_> = terms.filter(|term| !algebra.parameters(term).is_empty()).collect();
    let reads: Vec<_> = powers.keys().chain(&terms).map(|polynomial| algebra.parameters(polynomial)).collect();

    let mut parts = Vec::new();
    for group in linked(&reads) {
        let mut parameters: Vec<_> = group.iter().flat_map(|&at| reads[at].iter().copied()).collect();
        parameters.sort_unstable();
        parameters.dedup();
        let factors: Vec<_> = group.iter().filter_map(|&at| powers.get_index(at)).collect();
        let own_terms = group.iter().filter_map(|&at| terms.get(at.checked_sub(powers.len())?));
        let own_exposure = own_terms.fold(Polynomial::default(), |sum, term| sum.plus(&RBig::ONE, term));
        let counts = match factors[..] {
            _ if own_exposure.is_zero() => multinomial(algebra, &factors, parameters.len(), point),
            [(factor, &events)] => poisson(factor, events, &own_exposure),
            _ => None,
        };
        parts.push(Part { parameters, counts });
    }
    Ok(parts)
}

/// `rate^events * exp(-time * rate)`, where the exposure may lack a constant term.
fn poisson(rate: &Polynomial, events: u64, exposure: &Polynomial) -> Option<Vec<Count>> {
    let constant = rate.terms().next().filter(|(exponents, _)| degree(exponents) == 0);
    let constant = constant.map(|(exponents, it)| Polynomial::term(exponents.to_vec(), it.clone())).unwrap_or_default();
    let time = as_constant(&quotient(exposure, &rate.clone().plus(&RBig::NEG_ONE, &constant))?)?;
    Some(vec![Count { mean: scaled(rate, &time), sample: Sample::Poisson { events } }])
}

/// A product of powers of factors that are, up to constants, the probabilities of one distribution.
fn multinomial(
    algebra: &mut Algebra,
    factors: &[(&Polynomial, &u64)],
    parameters: usize,
    point: &[f64],
) -> Option<Vec<Count>> {
    if factors.len() > MAX_CELLS {
        return None;
    }
    let polynomials: Vec<_> = factors.iter().map(|&(factor, _)| factor).collect();
    let coefficients = combination(&polynomials, algebra.constant(RBig::ONE))?;
    let trials = factors.iter().map(|&(_, count)| count).sum();
    let mut counts = Vec::new();
    for (&(factor, &successes), coefficient) in factors.iter().zip(&coefficients) {
        let mean = scaled(factor, coefficient);
        let is_positive = algebra.function(&mean).value(point) > 0.0;
        counts.push(
            is_positive.then_some(Count { mean, sample: Sample::Binomial { successes, trials, is_mixed: false } })?,
        );
    }
    // The last cell says nothing new if there are two. If each parameter has a cell of its own, as in `p`, `q` and
    // `1-p-q`, then bounding the others too would only widen the intervals.
    let is_own = |count: &Count| algebra.parameters(&count.mean).len() == 1;
    if counts.len() == 2 {
        counts.pop();
    } else if counts.len() == parameters + 1 && counts.iter().filter(|count| is_own(count)).count() == parameters {
        counts.retain(is_own);
    }
    Some(counts)
}

/// The one linear combination of `polynomials` that gives `target`, by Gaussian elimination.
fn combination(polynomials: &[&Polynomial], target: Polynomial) -> Option<Vec<RBig>> {
    /// A polynomial, with the multiples of the given ones that make it up.
    type Row = (Polynomial, Vec<RBig>);
    let reduce = |(mut rest, mut multiples): Row, basis: &[Row]| -> Row {
        // Each row of the basis lacks the leading terms of those before it.
        for (pivot, pivot_multiples) in basis {
            let (leading, coefficient) = pivot.terms().last().expect("no row of a basis is 0");
            let Some((_, own)) = rest.terms().find(|&(exponents, _)| exponents == leading) else { continue };
            let factor = -(own / coefficient);
            rest = rest.plus(&factor, pivot);
            multiples.iter_mut().zip(pivot_multiples).for_each(|(own, other)| *own += &factor * other);
        }
        (rest, multiples)
    };
    let mut basis = Vec::new();
    for (index, &polynomial) in polynomials.iter().enumerate() {
        let unit = (0..polynomials.len()).map(|at| RBig::from(u8::from(at == index))).collect();
        let row = reduce((polynomial.clone(), unit), &basis);
        basis.push(Some(row).filter(|(rest, _)| !rest.is_zero())?);
    }
    let (rest, multiples) = reduce((target, vec![RBig::ZERO; polynomials.len()]), &basis);
    rest.is_zero().then(|| multiples.into_iter().map(|multiple| -multiple).collect())
}
