//! Follows a run for an until between two conditions, which may have bounds on steps, on time and on rewards.

use adaptcheck_model::{ExprId, Exprs, Interval, Model, Node, Op, Real, Result, RewardId, Threshold, Type};
use dashu_ratio::RBig;

use super::fate::Fate;
use super::formula::PlainUntil;
use crate::simulate::Walker;

/// A reward is evaluated to within 256 roundings. Below this size, that is less than a quarter of a unit.
const MAX_WHOLE: f64 = (1_u64 << 42) as f64;
const EVALUATION_ROUNDINGS: f64 = 256.0;

/// What the prefix of a run says about a formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    Open,
    Decided(bool),
    /// The run cannot be followed further.
    Lost,
}

/// A bound on a reward. If all amounts are multiples of one fraction, they are counted in that unit, without rounding.
struct Cost {
    /// The place of the structure among the observed ones.
    reward: usize,
    /// How many units make 1, if there is such a unit.
    scale: Option<f64>,
    threshold: Threshold,
    total: f64,
}

impl Cost {
    fn new(model: &Model, structure: RewardId, threshold: &Threshold, reward: usize) -> Self {
        let values = model.rewards[structure.index()].items.iter().map(|item| item.value);
        let scale = common_denominator(&model.exprs, values);
        let scaled = scale.and_then(|scale| threshold.bound().times(&Real::from(i64::from(scale))).ok());
        Self {
            reward,
            scale: scale.filter(|_| scaled.is_some()).map(f64::from),
            threshold: scaled.map_or_else(|| threshold.clone(), |bound| Threshold::new(threshold.relation, bound)),
            total: 0.0,
        }
    }

    /// Whether the total after so many `steps` meets the bound.
    fn verdict(&self, steps: u64) -> Interval {
        let is_exact = self.scale.is_some() && self.total < MAX_WHOLE;
        let error = if is_exact { 0.0 } else { (steps as f64 + EVALUATION_ROUNDINGS) * f64::EPSILON * self.total };
        self.threshold.verdict(Interval::new(self.total - error, self.total + error))
    }
}

/// A number whose product with any value of the expressions is whole, if one is plain to see.
fn common_denominator(exprs: &Exprs, roots: impl Iterator<Item = ExprId> + Clone) -> Option<u32> {
    // The least common multiple is the denominator of the first over the second, times the second.
    let multiple = |one: u32, other: u32| {
        let ratio = RBig::from(other) / RBig::from(one);
        u32::try_from(ratio.denominator().clone()).ok()?.checked_mul(other)
    };
    let denominator_of = |real: &RBig| u32::try_from(real.denominator().clone()).ok();
    let mut known = rustc_hash::FxHashMap::<ExprId, Option<u32>>::default();
    for id in exprs.descendants(roots.clone()) {
        let denominator = || match exprs.node(id) {
            _ if exprs.ty(id) != Type::Real => Some(1),
            Node::Real(real) => denominator_of(real.exact()?),
            Node::Apply(Op::Multiply, operands) => {
                operands.iter().try_fold(1, |all: u32, it| all.checked_mul(known[it]?))
            }
            Node::Apply(Op::Divide, operands) => {
                let divisor = exprs.exact(operands[1]).filter(|divisor| !divisor.is_zero())?;
                known[&operands[0]]?.checked_mul(denominator_of(&(RBig::ONE / divisor))?)
            }
            Node::Apply(
                Op::Add | Op::Subtract | Op::Negate | Op::Min | Op::Max | Op::If | Op::Select | Op::ToReal,
                operands,
            ) => operands.iter().try_fold(1, |all, operand| multiple(all, known[operand]?)),
            _ => None,
        };
        known.insert(id, denominator());
    }
    roots.into_iter().try_fold(1, |all, root| multiple(all, known[&root]?))
}

pub struct UntilMonitor<'a> {
    until: PlainUntil<'a>,
    /// The window in continuous time.
    start: f64,
    end: f64,
    costs: Vec<Cost>,
}

impl<'a> UntilMonitor<'a> {
    /// The bounded rewards are observed from the place `first_cost` on.
    pub fn new(model: &Model, until: PlainUntil<'a>, first_cost: usize) -> Self {
        let time = until.window.time.as_deref();
        let costs = until.window.costs.iter().zip(first_cost..);
        Self {
            until,
            start: time.map_or(0.0, |time| time.start.nearest()),
            end: time.and_then(|time| time.end.as_ref()).map_or(f64::INFINITY, Real::nearest),
            costs: costs
                .map(|((structure, threshold), reward)| Cost::new(model, *structure, threshold, reward))
                .collect(),
        }
    }

    /// Reads the walker's state, which is the first of a run, or the one after the state that was read last.
    #[inline(always)]
    pub fn read(&mut self, walker: &Walker) -> Result<Progress> {
        let PlainUntil { left, right, window, is_negated, .. } = self.until;
        let mut within_costs = Interval::ONE;
        for cost in &mut self.costs {
            let total = if walker.steps == 0 { 0.0 } else { cost.total };
            let earned = if walker.steps == 0 { 0.0 } else { walker.step_reward(cost.reward)? };
            cost.total = total + cost.scale.map_or(earned, |scale| (earned * scale).round());
            let verdict = cost.verdict(walker.steps);
            if verdict == Interval::ZERO && !cost.threshold.relation.is_lower() {
                return Ok(Progress::Decided(is_negated));
            }
            within_costs = within_costs.min(verdict);
        }
        let leaving = walker.time + walker.delay;
        if walker.steps >= window.first && within_costs.upper > 0.0 && walker.holds(right)? {
            // The window may open while the run waits in this state.
            if walker.time >= self.start || (leaving > self.start && walker.holds(left)?) {
                return Ok(if within_costs.is_point() { Progress::Decided(!is_negated) } else { Progress::Lost });
            }
        }
        let is_late = leaving > self.end || window.last.is_some_and(|last| walker.steps >= last);
        Ok(if is_late || !walker.holds(left)? { Progress::Decided(is_negated) } else { Progress::Open })
    }

    /// The verdict, if the `fate` of the state after so many `steps` gives it.
    pub fn verdict(&self, fate: &Fate, steps: u64) -> Option<bool> {
        let stays_short = |cost: &Cost| !fate.earnings[cost.reward].may_earn && cost.verdict(steps) == Interval::ZERO;
        let holds = if self.costs.iter().any(stays_short) { Some(false) } else { fate.verdict(self.until.operator) };
        holds.map(|holds| holds != self.until.is_negated)
    }
}
