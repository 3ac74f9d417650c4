//! The properties that a relaxation can bound, in the form in which it solves them.

use adaptcheck_model::{Accumulation, ExprId, Measure, Model, Objective, Path, Query, RewardId, Time, Window};
use fixedbitset::FixedBitSet;

use crate::explore::Space;
use crate::graph::complement;
use crate::semantics::{UntilForm, is_pctl};

/// A `P`, `R` or `S` over conditions on the variables.
pub struct Target {
    pub objective: Objective,
    /// The variants in which a run ends. Labels may depend on holes, so the variants of one state may differ in this.
    pub ending: FixedBitSet,
    /// Those of them in which it is worth 1. In the others it is worth nothing more.
    pub winning: FixedBitSet,
    /// What each choice of each variant earns, unless the value is the probability of a path formula.
    pub rewards: Option<Vec<f64>>,
    /// What a run is worth that never ends.
    pub staying: f64,
    pub horizon: Horizon,
}

#[derive(Clone, Copy)]
pub enum Horizon {
    Unbounded,
    Steps(u64),
    LongRun,
}

impl Target {
    /// `variants` has a state for each variant, and `rewards` has what their choices earn.
    pub fn of(model: &Model, property: ExprId, variants: &Space, rewards: &[(RewardId, Vec<f64>)]) -> Option<Self> {
        let Some(Query::Measure(objective)) = model.as_query(property) else { return None };
        let count = variants.state_count();
        let satisfying = |condition: ExprId| {
            Some(condition)
                .filter(|&it| !model.exprs.reads_query(it))
                .and_then(|it| variants.satisfying(model, it, count).ok())
        };
        let condition = |path: &Path| states_of(path, &satisfying);
        let none = FixedBitSet::with_capacity(count);
        let mut target = Self {
            objective: objective.clone(),
            ending: none.clone(),
            winning: none,
            rewards: None,
            staying: 0.0,
            horizon: Horizon::Unbounded,
        };
        match &objective.measure {
            Measure::Probability(path) if is_pctl(path) => {
                let UntilForm { left, right, window: Window { first: 0, last, .. }, negated } = UntilForm::of(path)
                else {
                    return None;
                };
                let reached = condition(right)?;
                target.ending = &complement(condition(left)?) | &reached;
                target.winning = if negated { complement(reached) } else { reached };
                target.staying = f64::from(negated);
                if let Some(last) = last {
                    // A relaxation takes one more step, from the variant in which a run ends to a sink.
                    target.horizon = Horizon::Steps(last.checked_add(1)?);
                }
            }
            Measure::Probability(_) => return None,
            Measure::Steady(states) => {
                let states = satisfying(*states)?;
                let of_choices = |variant| variants.matrix().choices(variant).map(move |_| variant);
                target.rewards = Some((0..count).flat_map(of_choices).map(|it| f64::from(states[it])).collect());
                target.horizon = Horizon::LongRun;
            }
            Measure::Reward(structure, accumulation) => {
                target.rewards = Some(rewards.iter().find(|(known, _)| known == structure)?.1.clone());
                match accumulation {
                    Accumulation::Until(path) => {
                        target.ending = condition(UntilForm::of(path).goal()?)?;
                        target.staying = f64::INFINITY;
                    }
                    Accumulation::Total => {}
                    Accumulation::Cumulative(steps) => target.horizon = Horizon::Steps(*steps),
                    Accumulation::LongRun => target.horizon = Horizon::LongRun,
                    _ => return None,
                }
            }
        }
        // In continuous time the matrix is the embedded chain, which tells only the order of the states.
        let depends_on_time = !matches!(target.horizon, Horizon::Unbounded);
        (model.kind.time() == Time::Discrete || !depends_on_time).then_some(target)
    }
}

/// The states that satisfy a formula without temporal operators.
fn states_of(path: &Path, satisfying: &dyn Fn(ExprId) -> Option<FixedBitSet>) -> Option<FixedBitSet> {
    let each = |paths: &[Path]| paths.iter().map(|inner| states_of(inner, satisfying)).collect::<Option<Vec<_>>>();
    match path {
        Path::State(condition) => satisfying(*condition),
        Path::Not(inner) => states_of(inner, satisfying).map(complement),
        Path::And(paths) => each(paths)?.into_iter().reduce(|left, right| &left & &right),
        Path::Or(paths) => each(paths)?.into_iter().reduce(|left, right| &left | &right),
        Path::Next(_) | Path::Until { .. } => None,
    }
}
