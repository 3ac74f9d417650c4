//! A controller adds up a reward in whole numbers, and knows from a tree what each of its choices earns.

use std::collections::BTreeMap;

use adaptcheck_model::{Code, Error, Result, RewardId};
use dashu_ratio::RBig;
use fixedbitset::FixedBitSet;

use super::learn::Examples;
use super::{Counter, NO_DECISION, Plan, Planner};
use crate::interner::Interner;
use crate::product::{Costs, common_unit};

/// No count is greater, so that sums of a few are exact even in doubles.
const MAX_COUNT: i64 = 1 << 50;

pub fn too_large() -> Error {
    Error::new(Code::Unsupported, "a controller cannot count this far")
        .with_help("it counts steps, and rewards in their greatest common unit, up to 2^50")
}

/// The amounts of one reward structure as whole numbers.
pub struct Units {
    pub structure: RewardId,
    unit: RBig,
    /// For each class of costs.
    pub amounts: Vec<i64>,
}

impl Units {
    /// The `structure` has this `place` among the amounts.
    pub fn new(costs: &Costs, structure: RewardId, place: usize) -> Result<Self> {
        let amounts = (0..costs.class_count() as u32).map(|class| &costs.amounts(class)[place]);
        let positive = amounts.clone().filter(|amount| !amount.is_zero()).cloned();
        let unit = positive.reduce(|unit, amount| common_unit(&unit, &amount)).unwrap_or(RBig::ONE);
        let mut units = Self { structure, unit, amounts: Vec::new() };
        units.amounts = amounts.map(|amount| units.count(amount)).collect::<Result<_>>()?;
        Ok(units)
    }

    pub fn count(&self, total: &RBig) -> Result<i64> {
        i64::try_from((total / &self.unit).round()).ok().filter(|&count| count <= MAX_COUNT).ok_or_else(too_large)
    }

    pub fn nearest(&self, total: f64) -> Result<i64> {
        self.count(&RBig::try_from(total).map_err(|_| too_large())?)
    }
}

impl Planner<'_> {
    /// The counter for this `part` of a plan's memory, which is right in the `states`.
    pub(super) fn counter(
        &self,
        plan: &mut Plan,
        part: usize,
        costs: &Costs,
        units: &Units,
        limit: i64,
        states: &FixedBitSet,
    ) -> Result<Counter> {
        let unread =
            Counter { structure: Some(units.structure), unit: units.unit.to_string(), limit: 0, costs: Vec::new() };
        if !plan.reads(part) {
            return Ok(unread);
        }
        let mut of_labels = BTreeMap::new();
        plan.decide
            .for_each_leaf(&mut |&mut label| _ = of_labels.entry(label as u32).or_insert_with(|| Examples::new(0)));
        let mut amounts = Interner::default();
        let matrix = &self.checker.space.matrix;
        for state in states.ones() {
            for label in self.enabled_labels(state) {
                let Some(examples) = of_labels.get_mut(&label) else { continue };
                let possible =
                    matrix.choices(state).filter(|&it| [label, NO_DECISION].contains(&self.label(state, it)));
                let mut earned =
                    possible.flat_map(|it| costs.row(matrix, it)).map(|it| units.amounts[it.class as usize]);
                let amount = earned.next().unwrap_or(0);
                if earned.any(|other| other != amount) {
                    let message =
                        "this strategy must know the reward so far, which depends on what its opponent chooses";
                    return Err(Error::new(Code::Unsupported, message).with_help("a controller sees only the states"));
                }
                examples.add(state, Examples::EVERY_MEMORY, &vec![amounts.number(&amount)]);
            }
        }
        let learn = |(label, examples): (u32, Examples)| {
            let mut tree = examples.learn(&self.columns, &[], self.checker.control)?;
            tree.for_each_leaf(&mut |leaf| *leaf = amounts.values().get_index(*leaf as usize).map_or(0, |&it| it));
            Ok((label, tree))
        };
        Ok(Counter { limit, costs: of_labels.into_iter().map(learn).collect::<Result<_>>()?, ..unread })
    }
}
