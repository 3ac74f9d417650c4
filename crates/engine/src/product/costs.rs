//! The costs of steps, and the bounds on their totals.
//!
//! Costs are added and compared as fractions, so `0.1 + 0.2` meets a bound of `0.3`. A cost or a bound that is
//! irrational is replaced by a fraction with a known error. A total that lies within that error of the bound is
//! refused, never guessed.

use adaptcheck_model::{
    Code, Composition, Control, Error, Model, Real, Relation, Result, RewardId, Threshold, Time, Weight,
};
use dashu_base::Gcd;
use dashu_ratio::RBig;
use rustc_hash::FxHashMap;

use super::exact_rewards::ExactStepRewards;
use crate::explore::{Expander, Space};
use crate::graph::Matrix;
use crate::interner::Interner;

/// The relative error of the double that stands for an irrational cost. It is off by one rounding, which is half an
/// epsilon, and by the width of an enclosure, which [`Real::rounded`] keeps below 2^-64. Costs are not negative, so
/// their sums have the same relative error.
const IRRATIONAL_ERROR: f64 = f64::EPSILON;

/// A transition with what it costs.
#[derive(Clone, Copy)]
pub struct Edge {
    pub target: usize,
    pub probability: f64,
    /// The number of its [amounts](Costs::amounts).
    pub class: u32,
}

/// What the steps earn under some reward structures.
#[derive(Default)]
pub struct Costs {
    structures: Vec<RewardId>,
    /// For each structure, whether all its amounts are exact.
    is_exact: Vec<bool>,
    /// For each class of steps, its amount under each structure.
    amounts: Vec<Vec<RBig>>,
    /// For each choice, its class.
    classes: Vec<u32>,
    /// The edges of a DTMC's choices whose steps earn different amounts, which the matrix has merged.
    split: FxHashMap<usize, Vec<Edge>>,
    /// The roundings that those edges add to a matrix.
    pub roundings: usize,
}

impl Costs {
    pub fn new(model: &Model, space: &Space, mut structures: Vec<RewardId>, control: &Control) -> Result<Self> {
        structures.sort_unstable();
        structures.dedup();
        if structures.is_empty() {
            return Ok(Self::default());
        }
        match model.kind.time() {
            Time::Discrete => {}
            Time::Continuous => {
                return Err(Error::new(Code::Unsupported, "a bound on a reward is not supported in continuous time"));
            }
        }
        structures.iter().try_for_each(|&structure| model.refuse_averaged(structure))?;
        let table_of = |&structure: &RewardId| ExactStepRewards::new(model, space, structure, control);
        let tables = structures.iter().map(table_of).collect::<Result<Vec<_>>>()?;
        let mut costs = Self { is_exact: vec![true; structures.len()], structures, ..Self::default() };
        for class in costs.classify(model, space, &tables)?.values() {
            let mut amounts = Vec::new();
            for (place, (table, &number)) in tables.iter().zip(class).enumerate() {
                let amount = table.amounts.get(number);
                costs.is_exact[place] &= amount.exact().is_some();
                amounts.push(fraction_for(amount)?);
            }
            costs.amounts.push(amounts);
        }
        Ok(costs)
    }

    /// Puts the steps that earn the same into one class. Returns, for each class, its amount's number in each table.
    fn classify(&mut self, model: &Model, space: &Space, tables: &[ExactStepRewards]) -> Result<Interner<Vec<u32>>> {
        let mut classes = Interner::default();
        let mut expander = Expander::new(space.generator(model));
        let mut numbers = Vec::new();
        let mut of_steps = Vec::new();
        let mut first_step = 0;
        for (state, &count) in tables[0].counts.iter().enumerate() {
            of_steps.clear();
            for step in first_step..first_step + count as usize {
                numbers.clear();
                numbers.extend(tables.iter().map(|table| table.earned[step]));
                of_steps.push(classes.number(&numbers));
            }
            first_step += count as usize;
            match model.kind.composition(Weight::Probability) {
                Composition::Nondeterministic => self.classes.extend(&of_steps),
                Composition::Uniform => self.add_uniform_choice(space, &mut expander, state, &of_steps)?,
                Composition::Race => unreachable!("only rates race"),
            }
        }
        Ok(classes)
    }

    /// Adds the one choice of a state whose steps are equally likely, and have the classes `of_steps`.
    fn add_uniform_choice(
        &mut self,
        space: &Space,
        expander: &mut Expander,
        state: usize,
        of_steps: &[u32],
    ) -> Result<()> {
        let choice = self.classes.len();
        self.classes.push(of_steps[0]);
        if of_steps.iter().all(|&class| class == of_steps[0]) {
            return Ok(());
        }
        let mut edges = Vec::new();
        for (step, packed, probability) in expander.edges_by_step(space.packed(state))? {
            if let Some(target) = space.matrix.targets(choice).find(|&target| space.packed(target) == packed) {
                edges.push(Edge { target, probability: probability / of_steps.len() as f64, class: of_steps[step] });
            }
        }
        // Each probability was divided once, and those of edges that lead to one node of a product are added up.
        self.roundings = self.roundings.max(edges.len());
        self.split.insert(choice, edges);
        Ok(())
    }

    /// The class of a choice whose steps all earn the same.
    pub fn class(&self, choice: usize) -> u32 {
        self.classes.get(choice).copied().unwrap_or(0)
    }

    /// The edges of a choice.
    pub fn row(&self, matrix: &Matrix, choice: usize) -> impl Iterator<Item = Edge> {
        let split = self.split.get(&choice);
        let class = self.class(choice);
        let unsplit = matrix.row(choice).filter(move |_| split.is_none());
        let unsplit = unsplit.map(move |(target, probability)| Edge { target, probability, class });
        unsplit.chain(split.into_iter().flatten().copied())
    }

    /// Whether the edges of some choice are not those of the matrix.
    pub fn splits_choices(&self) -> bool {
        !self.split.is_empty()
    }

    pub fn class_count(&self) -> usize {
        self.amounts.len()
    }

    /// What the steps of a class earn under each structure.
    pub fn amounts(&self, class: u32) -> &[RBig] {
        self.amounts.get(class as usize).map_or(&[], Vec::as_slice)
    }

    /// The amounts other than 0 under the first structure.
    pub fn positive_amounts(&self) -> impl Iterator<Item = &RBig> {
        self.amounts.iter().map(|amounts| &amounts[0]).filter(|amount| !amount.is_zero())
    }

    /// Whether no amount is irrational.
    pub fn is_exact(&self) -> bool {
        !self.is_exact.contains(&false)
    }

    /// `threshold` as a bound on the total under one of the structures.
    pub fn bound(&self, structure: RewardId, threshold: &Threshold) -> Result<CostBound> {
        let place = self.structures.binary_search(&structure).expect("costs are made for all structures with a bound");
        let bound = threshold.bound();
        let fraction = |double: f64| {
            let message = format!("{} is too large for a bound on a reward", bound.nearest());
            RBig::try_from(double).map_err(|_| Error::new(Code::InvalidProperty, message))
        };
        let (mut least, mut greatest) = match bound.exact() {
            Some(exact) => (exact.clone(), exact.clone()),
            None => (fraction(bound.bounds().lower)?, fraction(bound.bounds().upper)?),
        };
        // A total is never negative, so its error does not matter to a negative bound.
        if !self.is_exact[place] && greatest > RBig::ZERO {
            least *= fraction(1.0 - IRRATIONAL_ERROR)?;
            greatest *= fraction(1.0 + IRRATIONAL_ERROR)?;
        }
        Ok(CostBound { place, relation: threshold.relation, least, greatest })
    }
}

/// The greatest fraction of which two positive ones are whole multiples.
pub fn common_unit(left: &RBig, right: &RBig) -> RBig {
    let numerator = (left.numerator() * right.denominator()).gcd(right.numerator() * left.denominator());
    RBig::from_parts(numerator.into(), left.denominator() * right.denominator())
}

/// The amount itself if it is a fraction, and otherwise one within [`IRRATIONAL_ERROR`] of it.
fn fraction_for(amount: &Real) -> Result<RBig> {
    let is_known = amount.exact().is_some() || amount.rounded().is_ok_and(f64::is_normal);
    amount.to_fraction().filter(|_| is_known).ok_or_else(|| {
        Error::new(Code::Imprecise, "a reward is irrational, and too near 0 to be counted towards a bound")
    })
}

/// A bound on the total of one reward structure.
pub struct CostBound {
    /// The place of the structure among the [amounts](Costs::amounts).
    pub place: usize,
    pub relation: Relation,
    /// The totals that may be equal to the bound. The two are the same unless a number is irrational.
    least: RBig,
    greatest: RBig,
}

impl CostBound {
    /// The bound, if both it and the costs are exact.
    pub fn exact(&self) -> Option<&RBig> {
        (self.least == self.greatest).then_some(&self.least)
    }

    pub fn is_met_by(&self, total: &RBig) -> Result<bool> {
        if *total < self.least {
            Ok(!self.relation.is_lower())
        } else if *total > self.greatest {
            Ok(self.relation.is_lower())
        } else if self.exact().is_some() {
            Ok(!self.relation.is_strict())
        } else {
            let message = format!(
                "a total reward of about {} cannot be told from its bound, because a number is irrational",
                total.to_f64().value()
            );
            Err(Error::new(Code::Imprecise, message).with_help("move the bound a little, or write fractions"))
        }
    }
}
