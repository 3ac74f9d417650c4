//! Queries that are a search of their own in each initial state: `multi`, `suitable`, `degree`, `optimize`, `partition`
//! and `closed_form`.

use adaptcheck_model::{Code, Error, ExprId, Interval, Objective, Query, Result, Suitability, Synthesis as Goal, Type};

use super::not_whole;
use crate::answer::{Answer, Details, Reading, Shape, Summary};
use crate::explore::ParametricModel;
use crate::logic::{Checker, Evaluation};
use crate::multi::{self, Coverage, INFEASIBLE, Mixture, ReducedMdp, Tradeoff};
use crate::parametric::{Synthesis, closed_form};
use crate::suitability::{Analyst, Finding};
use crate::witness::describe_coverage;

type Show<'a> = &'a mut dyn FnMut(usize, &ReducedMdp, &[Mixture]) -> Result<()>;

impl Checker<'_> {
    /// An answer from one summary and one shape for each configuration, or for all reported states if there are none.
    fn by_group(&self, ty: Type, mut solve: impl FnMut(&[usize]) -> Result<(Summary, Shape)>) -> Result<Answer> {
        let mut summary = Summary::default();
        let mut configurations = Vec::new();
        let mut shapes = Vec::new();
        for (_, states) in &self.configurations {
            let (own_summary, shape) = solve(states)?;
            summary.merge(&own_summary);
            configurations.push(own_summary);
            shapes.push(shape);
        }
        if self.model.family.is_none() {
            let (whole, shape) = solve(&self.reported)?;
            summary = whole;
            shapes.push(shape);
        }
        let details = Details { shapes, ..Details::default() };
        let mut answer = Answer { ty, filter: None, summary, configurations, listing: None, witness: None, details };
        if self.is_exact && ty != Type::Bool {
            answer.note_no_fraction("`multi`, `degree` and `optimize` are not solved in fractions");
        }
        Ok(answer)
    }

    /// Answers `multi`. Objectives without a threshold are asked for: none gives a verdict, one a number, and more a front.
    pub(super) fn tradeoffs(&self, objectives: &[Objective], ty: Type) -> Result<Answer> {
        self.tradeoffs_showing(objectives, ty, &mut |_, _, _| Ok(()))
    }

    /// The same, but `show` sees the strategies of each state, as in [`multi::solve_showing`].
    pub(super) fn tradeoffs_showing(&self, objectives: &[Objective], ty: Type, show: Show) -> Result<Answer> {
        let mut evaluation = Evaluation::new(self, self.settings.precision);
        let asked = objectives.iter().filter(|objective| objective.threshold.is_none()).count();
        let mut coverage = Coverage::new(self.settings.witness_limit);
        let mut warnings = Vec::new();
        let mut answer = self.by_group(ty, |states| {
            if asked > 1 && states.len() > 1 {
                let message =
                    format!("a front belongs to one initial state, but {} share a configuration", states.len());
                return Err(
                    Error::new(Code::InvalidProperty, message).with_help("give every variable an initial value")
                );
            }
            let mut summary = Summary::default();
            let mut shape = Shape::default();
            for &state in states {
                let show = &mut |mdp: &ReducedMdp, mixtures: &[Mixture]| show(state, mdp, mixtures);
                let Tradeoff { value, front, strategies, warning } =
                    multi::solve_showing(&mut evaluation, objectives, state, coverage.has_room(), show)?;
                summary.merge(&summary_of(value));
                shape.front = front;
                coverage.add(state, strategies);
                if warnings.is_empty() {
                    warnings.extend(warning);
                }
            }
            Ok((summary, shape))
        })?;
        answer.details.reading = match asked {
            0 => Reading::Plain,
            1 => Reading::Constrained,
            _ => Reading::Front,
        };
        answer.details.warnings.splice(..0, warnings);
        // A strategy for one state is no evidence for a verdict that another state makes false.
        let is_evidence = ty != Type::Bool || answer.summary.min == Interval::ONE;
        if is_evidence && !coverage.states.is_empty() {
            let admission = describe_coverage(self, &coverage.states);
            let achievement = multi::achievement(objectives, answer.summary.max);
            let mut witness = multi::mixture_witness(coverage.into_strategies(), achievement);
            witness.description += &admission;
            answer.witness = Some(witness);
        }
        Ok(answer)
    }

    /// The witness is that of the first state, or of the first in which a verdict is false.
    pub(super) fn suitability(&self, query: &Suitability, ty: Type) -> Result<Answer> {
        let mut analyst = Analyst::new(self, query, self.reported_prefix(), self.settings.precision);
        let wants_witness = self.settings.witness_limit > 0;
        let mut shown = None::<Finding>;
        let mut answer = self.by_group(ty, |states| {
            let mut summary = Summary::default();
            for &state in states {
                let is_first = shown.is_none();
                let may_replace = ty == Type::Bool && shown.as_ref().is_some_and(|shown| shown.value != Interval::ZERO);
                // `Always` has a witness only when it is false, so asking every state for one costs nothing.
                let is_wanted = is_first || (may_replace && matches!(query, Suitability::Always(_)));
                let mut finding = analyst.solve(state, wants_witness && is_wanted)?;
                if let Some(witness) = finding.witness.as_mut().filter(|witness| witness.trace.is_none()) {
                    witness.description += &describe_coverage(self, &[state]);
                }
                summary.merge(&summary_of(finding.value));
                if is_first || (may_replace && finding.value != Interval::ONE) {
                    shown = Some(finding);
                }
            }
            Ok((summary, Shape::default()))
        })?;
        if let Some(finding) = shown {
            answer.witness = finding.witness;
            answer.details.weights = finding.weights;
        }
        Ok(answer)
    }

    fn closed_forms(&self, parametric: &ParametricModel, objective: &Objective) -> Result<Answer> {
        let mut evaluation = Evaluation::new(self, self.settings.precision);
        let mut answer = self.by_group(Type::Bool, |states| {
            let &[state] = states else {
                let message = format!("a closed form belongs to one initial state, but there are {}", states.len());
                return Err(
                    Error::new(Code::InvalidProperty, message).with_help("give every variable an initial value")
                );
            };
            let function = closed_form(&mut evaluation, parametric, objective, state)?;
            Ok((summary_of(Interval::ONE), Shape { function: Some(function), ..Shape::default() }))
        })?;
        answer.details.reading = Reading::Function;
        Ok(answer)
    }

    /// Answers `optimize`, `partition` or `closed_form`. This checker's model has their parameters, and its space is that of `parametric`.
    pub fn synthesise(&self, parametric: &ParametricModel, property: ExprId) -> Result<Answer> {
        if let Some(Query::ClosedForm(objective)) = self.query(property) {
            return self.closed_forms(parametric, objective);
        }
        let Some(Query::Synthesis { goal, objective, ranges }) = self.query(property) else {
            return Err(not_whole("`optimize` and `partition`"));
        };
        let mut evaluation = Evaluation::new(self, self.settings.precision);
        self.by_group(self.model.exprs.ty(property), |states| {
            let mut summary = Summary::default();
            let mut shape = Shape::default();
            match goal {
                Goal::Optimum(side) => {
                    for &state in states {
                        let synthesis = Synthesis::new(&mut evaluation, parametric, objective, ranges, &[state])?;
                        let (value, point) = synthesis.optimize(*side)?;
                        summary.merge(&summary_of(value));
                        // Each state has its optimum at a point of its own.
                        shape.optimum = (states.len() == 1).then_some(point);
                    }
                }
                Goal::Partition(_) if states.is_empty() => {}
                Goal::Partition(threshold) => {
                    let synthesis = Synthesis::new(&mut evaluation, parametric, objective, ranges, states)?;
                    let (value, regions) = synthesis.partition(threshold)?;
                    summary = summary_of(value);
                    shape.regions = Some(regions);
                }
            }
            Ok((summary, shape))
        })
    }
}

/// The summary of one state. No filter can be applied to these answers, so it needs no sum.
fn summary_of(value: Interval) -> Summary {
    Summary { sum: Interval::ZERO, ..Summary::of(value, true) }
}

/// `multi` inside another expression: its value in each of the first states.
pub fn nested_tradeoffs(evaluation: &mut Evaluation, objectives: &[Objective], needed: usize) -> Result<Vec<Interval>> {
    let refuse = |message| Err(Error::new(Code::InvalidProperty, message));
    let value = |state| match multi::solve(evaluation, objectives, state, false)? {
        Tradeoff { front: Some(_), .. } => refuse("a front cannot be part of another expression"),
        Tradeoff { value: INFEASIBLE, .. } => {
            refuse("in some state the thresholds cannot be met, so there is no number to go on with")
        }
        Tradeoff { warning: Some(warning), .. } => Err(warning),
        Tradeoff { value, .. } => Ok(value),
    };
    (0..needed).map(value).collect()
}
