//! What a `P` or an `R` asks of one run.

use adaptcheck_model::{
    Accumulation, Code, Earner, Error, ExprId, Measure, Miss, Model, Objective, Path, RangeEvaluator, Result, RewardId,
    Threshold,
};

use super::formula::Formula;

/// The value of a run.
#[derive(Clone, Copy)]
pub enum Quantity {
    /// 1 if it satisfies the formula, and otherwise 0.
    Satisfaction,
    /// What it earns until it satisfies the formula. If it never does, that is infinite, unless there is another rule.
    RewardUntil(Option<Miss>),
    /// What it earns in so many steps, or up to a time.
    Cumulative(u64),
    UpToTime(f64),
    /// The reward of its state after so many steps, or at a time.
    Instantaneous(u64),
    AtTime(f64),
}

pub struct Experiment {
    pub(super) quantity: Quantity,
    /// It is empty unless the quantity speaks of one.
    pub(super) formula: Formula,
    /// The structure that is asked for, if one is, and then those that the formula bounds.
    pub(super) rewards: Vec<RewardId>,
    /// No run has a greater value.
    pub(super) bound: Option<f64>,
    pub(super) threshold: Option<Threshold>,
}

impl Experiment {
    /// It adds expressions to the `model`, which must be compiled afterwards.
    pub fn new(model: &mut Model, objective: &Objective) -> Result<Self> {
        let never = || Path::State(ExprId::FALSE);
        let eventually =
            |right: Path| Path::Until { left: Box::new(!never()), right: Box::new(right), window: Default::default() };
        let (quantity, path, structure) = match objective.measure.clone() {
            Measure::Probability(path) => (Quantity::Satisfaction, Some(path), None),
            Measure::Steady(_) | Measure::Reward(_, Accumulation::LongRun) => {
                let message = "the statistical engine gives no long-run averages, since no finite run bounds them";
                let help = "ask for a long but finite time, as in `R=? [ C<=1000 ]` or `P=? [ F[1000,1000] up ]`";
                return Err(Error::new(Code::Unsupported, message).with_help(help));
            }
            Measure::Reward(structure, accumulation) => {
                let (quantity, path) = match accumulation {
                    Accumulation::Until(path) => (Quantity::RewardUntil(None), Some(path)),
                    Accumulation::Reaching(goal, miss) => {
                        (Quantity::RewardUntil(Some(miss)), Some(eventually(Path::State(goal))))
                    }
                    Accumulation::Total | Accumulation::LongRun => {
                        (Quantity::RewardUntil(Some(Miss::Total)), Some(eventually(never())))
                    }
                    Accumulation::Cumulative(steps) => (Quantity::Cumulative(steps), None),
                    Accumulation::Instantaneous(steps) => (Quantity::Instantaneous(steps), None),
                    Accumulation::UpToTime(time) => (Quantity::UpToTime(time.nearest()), None),
                    Accumulation::AtTime(time) => (Quantity::AtTime(time.nearest()), None),
                };
                (quantity, path, Some(structure))
            }
        };
        let formula = path.map(|path| Formula::new(model, &path)).transpose()?.unwrap_or_default();
        for (bounded, _) in formula.as_plain_until().into_iter().flat_map(|until| &until.window.costs) {
            model.refuse_averaged(*bounded)?;
        }
        if let (Quantity::RewardUntil(Some(Miss::Zero)), Some(structure)) = (quantity, structure) {
            model.refuse_averaged(structure)?;
        }
        let costs = formula.as_plain_until().into_iter().flat_map(|until| &until.window.costs).map(|&(id, _)| id);
        Ok(Self {
            quantity,
            rewards: structure.into_iter().chain(costs).collect(),
            formula,
            bound: structure.map_or(Some(1.0), |structure| bound_on_reward(model, structure, quantity)),
            threshold: objective.threshold.clone(),
        })
    }

    /// The steps after which a run is decided in any case, if there is such a number.
    pub(super) fn horizon(&self) -> Option<u64> {
        match self.quantity {
            Quantity::Satisfaction | Quantity::RewardUntil(_) => self.formula.horizon(),
            Quantity::Cumulative(steps) | Quantity::Instantaneous(steps) => Some(steps),
            Quantity::UpToTime(_) | Quantity::AtTime(_) => None,
        }
    }
}

/// What the ranges of the variables allow a run to earn.
fn bound_on_reward(model: &Model, structure: RewardId, quantity: Quantity) -> Option<f64> {
    let mut ranges =
        RangeEvaluator::new(&model.exprs, model.variables.iter().map(|variable| variable.range()).collect());
    let (mut in_state, mut on_step) = (0.0, 0.0);
    for item in &model.rewards[structure.index()].items {
        if ranges.truth(item.guard) != Some(false) {
            let most = ranges.evaluate(item.value).ok()?.upper.max(0.0);
            *(if item.earner == Earner::State { &mut in_state } else { &mut on_step }) += most;
        }
    }
    let bound = match quantity {
        _ if in_state + on_step == 0.0 && !matches!(quantity, Quantity::RewardUntil(None)) => 0.0,
        Quantity::Cumulative(steps) => steps as f64 * (in_state + on_step),
        Quantity::UpToTime(time) if on_step == 0.0 => time * in_state,
        Quantity::Instantaneous(_) | Quantity::AtTime(_) => in_state,
        Quantity::Satisfaction | Quantity::RewardUntil(_) | Quantity::UpToTime(_) => return None,
    };
    bound.is_finite().then_some(bound)
}
