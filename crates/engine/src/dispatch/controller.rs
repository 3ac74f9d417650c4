//! Answers a property, and turns the strategy behind the answer into the trees of a controller.

use adaptcheck_model::{
    Accumulation, Code, Error, ExprId, FilterOp, Interval, Measure, Miss, Model, Objective, Query, Result,
};

use crate::answer::Answer;
use crate::controller::{Plan, Planner, Tree, Vocabulary};
use crate::logic::measure::{self, Wanted};
use crate::logic::{Checker, Column, Evaluation};
use crate::multi::{Mixture, ReducedMdp};
use crate::semantics;

/// The optimum is solved to this share of the precision. The rest is for the choices that are taken in place of its own.
const PRECISION_SHARE: f64 = 0.5;

/// What kind of controller is wanted.
#[derive(Clone, Copy)]
pub struct Purpose {
    /// The vertex of a Pareto front.
    pub point: Option<usize>,
    pub is_shield: bool,
}

/// The trees of a controller for one model.
pub struct Blueprint {
    /// One mixture of plans, each with its probability, or one for each initial state.
    pub mixtures: Vec<Vec<(f64, Plan)>>,
    /// If there are several, this tree gives an initial state the place of its own, from 1.
    pub starts: Option<Tree>,
}

/// The one `P`, `R`, `S` or `multi` whose strategy is that of a property.
pub fn strategy_of(model: &Model, property: ExprId) -> Option<(ExprId, &Query)> {
    let inner = match model.as_query(property) {
        Some(&Query::Filter { op, value, .. }) if !matches!(op, FilterOp::ArgMin | FilterOp::ArgMax) => value,
        Some(query @ Query::Multi(_)) => return Some((property, query)),
        _ => property,
    };
    let parts = model.exprs.descendants([inner]);
    match parts.into_iter().filter_map(|id| Some((id, model.as_query(id)?))).collect::<Vec<_>>()[..] {
        [only @ (_, Query::Measure(_))] => Some(only),
        _ => None,
    }
}

impl Checker<'_> {
    /// The answer to a property that has a [strategy](strategy_of), and its controller. This checker must be one
    /// [for controllers](Self::for_controllers).
    pub fn controller(
        &self,
        property: ExprId,
        vocabulary: &Vocabulary,
        purpose: Purpose,
    ) -> Result<(Answer, Blueprint)> {
        let mut planner = Planner::new(self, vocabulary)?;
        let (id, objective) = match strategy_of(self.model, property) {
            Some((_, Query::Multi(objectives))) if !purpose.is_shield => {
                return self.for_tradeoffs(property, objectives, &planner, purpose.point);
            }
            Some((id, Query::Measure(objective))) => (id, objective),
            _ => return Err(refusal("a shield needs a property of the form `Pmax>=1 [ G safe ]`")),
        };
        if purpose.point.is_some() {
            return Err(no_front());
        }
        let mut evaluation = Evaluation::new(self, PRECISION_SHARE * self.settings.precision);
        let (mut answer, plan) = if purpose.is_shield {
            let plan = planner.shield(&mut evaluation, objective)?;
            (self.answer(property)?, plan)
        } else {
            let (values, plan) = self.optimal_plan(&mut evaluation, objective, &mut planner)?;
            (self.answer_knowing(property, id, objective, values)?, plan)
        };
        if objective.direction.is_none() && objective.threshold.is_some() {
            let message = "this bound is about all strategies, so the controller is the one that is worst for it";
            let help = "to get one that meets it, say which optimum you want, as in `Pmax>=0.9`";
            answer.details.warnings.push(Error::new(Code::Ambiguous, message).with_help(help));
        }
        Ok((answer, Blueprint { mixtures: vec![vec![(1.0, plan)]], starts: None }))
    }

    /// The optimum in every state, and a plan that attains it from each.
    fn optimal_plan(
        &self,
        evaluation: &mut Evaluation,
        objective: &Objective,
        planner: &mut Planner,
    ) -> Result<(Vec<Interval>, Plan)> {
        planner.refuse_stalling(evaluation, objective)?;
        let (values, scheduler) =
            measure::solve(evaluation, objective, self.space.state_count(), Wanted::OptimalScheduler)?;
        let plan = match (&scheduler, &objective.measure) {
            (_, Measure::Reward(_, Accumulation::Instantaneous(0))) => planner.arbitrary()?,
            (None, _) => {
                let message = "no single strategy was found that attains this value";
                let help = "a verdict inside the property may be unsettled, or its bound on the steps too large";
                return Err(Error::new(Code::Imprecise, message).with_help(help));
            }
            (Some(scheduler), _) if scheduler.by_time.is_some() => {
                let message = "under a time bound the best strategy reads a clock, which a controller does not have";
                return Err(Error::new(Code::Unsupported, message).with_help("`check` lists its decisions by time"));
            }
            (Some(scheduler), &Measure::Reward(structure, Accumulation::Reaching(target, Miss::Zero))) => {
                if values.iter().any(|value| value.lower.is_infinite()) && objective.optimum().prefers(1.0, 0.0) {
                    return Err(unbounded());
                }
                let arena = scheduler.arena.as_ref().expect("`F0` is solved on an arena");
                let continuation = planner.continuation(evaluation, objective, structure, target)?;
                planner.counting_reward(scheduler, arena, structure, &continuation)?
            }
            (Some(scheduler), _) => planner.following(scheduler, objective.optimum())?,
        };
        Ok((values, plan))
    }

    /// The answer to a property whose query `id` has been solved for all states.
    fn answer_knowing(
        &self,
        property: ExprId,
        id: ExprId,
        objective: &Objective,
        values: Vec<Interval>,
    ) -> Result<Answer> {
        let precision = self.settings.precision;
        let count = values.len();
        let column = std::rc::Rc::new(match objective.threshold {
            Some(_) => Column::Truth(measure::verdicts(&mut Evaluation::new(self, precision), objective, &values)?),
            None => Column::Numbers(values),
        });
        let evaluation_at = |wanted: f64| {
            let mut evaluation = Evaluation::new(self, wanted);
            if wanted == precision {
                evaluation.assume(id, count, column.clone());
            }
            evaluation
        };
        Ok(semantics::answer(self.model, property, precision, evaluation_at)?.0)
    }

    /// Each initial state has a mixture of its own. Where the thresholds cannot be met, any choice is taken.
    fn for_tradeoffs(
        &self,
        property: ExprId,
        objectives: &[Objective],
        planner: &Planner,
        point: Option<usize>,
    ) -> Result<(Answer, Blueprint)> {
        let is_front = objectives.iter().filter(|objective| objective.threshold.is_none()).count() > 1;
        if point.is_some() && !is_front {
            return Err(no_front());
        }
        let mut found = std::collections::BTreeMap::new();
        let mut keep = |state: usize, mdp: &ReducedMdp, mixtures: &[Mixture]| {
            if mdp.has_unbounded() {
                return Err(unbounded());
            }
            let only = (mixtures.len() == 1).then_some(0);
            let mixture = point.or(only).and_then(|point| mixtures.get(point)).ok_or_else(|| {
                let last = mixtures.len().saturating_sub(1);
                refusal(&format!("the vertices of this front have the numbers 0 to {last}"))
                    .with_help("pick one with `--point`; `check` lists them in this order")
            })?;
            let plans =
                mixture.iter().map(|(weight, scheduler)| Ok((*weight, planner.of_tradeoff(mdp, scheduler, state)?)));
            found.insert(state, plans.collect::<Result<Vec<_>>>()?);
            Ok(())
        };
        let mut answer = self.tradeoffs_showing(objectives, self.model.exprs.ty(property), &mut keep)?;
        if found.is_empty() {
            return Err(refusal(
                "no strategy is known to meet these thresholds with finite rewards, so there is no controller",
            ));
        }
        let mut starts: Vec<_> = found.keys().copied().collect();
        let mut mixtures: Vec<_> = found.into_values().collect();
        let others: Vec<_> =
            self.reported.iter().copied().filter(|state| starts.binary_search(state).is_err()).collect();
        if let Some(&first) = others.first() {
            let state = self.model.describe_state(&self.space.values(first));
            let message = format!("from some initial states, such as {state}, the controller meets no thresholds");
            answer.details.warnings.push(Error::new(Code::NoWitness, message));
            for state in others {
                starts.push(state);
                mixtures.push(vec![(1.0, planner.arbitrary()?)]);
            }
        }
        let starts = (starts.len() > 1).then(|| planner.telling_apart(&starts)).transpose()?;
        Ok((answer, Blueprint { mixtures, starts }))
    }
}

fn refusal(message: &str) -> Error {
    Error::new(Code::InvalidProperty, message)
}

fn no_front() -> Error {
    refusal("this property has no Pareto front to pick a point of")
}

fn unbounded() -> Error {
    refusal("a reward can be made as large as wanted, so no strategy attains the optimum")
}
