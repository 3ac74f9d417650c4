//! `quantile(min B, P>=p [ F<=B goal ])`: the least or the greatest bound at which a verdict holds.
//!
//! The probability is monotone in the bound, so as that grows the verdict changes at most once, at its *turning point*.
//! The `limit` of the probability tells whether there is one. If so, `search` finds it by doubling and bisection, with
//! an ordinary verdict at each probe. Those are settled in fractions where they lie on the threshold.

mod limit;
mod search;

use adaptcheck_model::{
    Code, Direction, Error, ExprId, Interval, Measure, Objective, Path, Quantile, Real, Relation, Result, Threshold,
    Time, TimeWindow, Window,
};
use dashu_ratio::RBig;

use super::measure::{self, Wanted};
use super::{Checker, Column, Evaluation};
use crate::product::{Costs, common_unit};
use crate::semantics::{FINER, UntilForm};
use crate::truth::Truth;
use search::Bracket;

/// A probability changes less than its time bound does, so it is solved this much more precisely.
const TIME_SHARPENING: f64 = 1e-2;

/// A quantile, with the values that its bound can take.
pub struct Question<'q> {
    quantile: &'q Quantile,
    threshold: &'q Threshold,
    /// The formula without the bound.
    form: UntilForm<'q>,
    /// The bound is a whole multiple of this. `None` in continuous time.
    pub unit: Option<RBig>,
    /// Those of the reward that is bounded, if one is.
    costs: Option<Costs>,
}

impl<'q> Question<'q> {
    pub fn new(checker: &Checker, quantile: &'q Quantile) -> Result<Self> {
        let Objective { measure: Measure::Probability(path), threshold: Some(threshold), .. } = &quantile.objective
        else {
            unreachable!("a quantile is about a bound on a probability");
        };
        let costs = quantile.reward.map(|structure| checker.costs(vec![structure])).transpose()?;
        let unit = match &costs {
            Some(costs) if !costs.is_exact() => {
                return Err(Error::new(
                    Code::Unsupported,
                    "a quantile over a reward needs the rewards to be fractions",
                ));
            }
            Some(costs) => Some(costs.positive_amounts().fold(RBig::ONE, |unit, amount| common_unit(&unit, amount))),
            None => match checker.model.kind.time() {
                Time::Discrete => Some(RBig::ONE),
                Time::Continuous => None,
            },
        };
        Ok(Self { quantile, threshold, form: UntilForm::of(path), unit, costs })
    }

    /// Whether the probability grows with the bound.
    fn is_rising(&self) -> bool {
        self.quantile.relation.is_lower() == self.form.negated
    }

    /// The verdict from the turning point on.
    fn final_verdict(&self) -> bool {
        self.is_rising() == self.threshold.relation.is_lower()
    }

    /// The window in which the bound is so many units, or that time. `None` if it is empty.
    fn window_at(&self, point: f64) -> Option<Window> {
        let relation = self.quantile.relation;
        let mut window = self.form.window.clone();
        match (self.quantile.reward, &self.unit) {
            (Some(structure), Some(unit)) => {
                window.costs.push((structure, Threshold::new(relation, (unit * RBig::from(point as u64)).into())));
            }
            (_, Some(_)) if relation.is_lower() => {
                window.first = window.first.max(point as u64 + u64::from(relation.is_strict()));
            }
            (_, Some(_)) => {
                let last = (point as u64).checked_sub(relation.is_strict().into())?;
                window.last = Some(window.last.map_or(last, |other| other.min(last)));
            }
            (_, None) => {
                let time = Real::from(point);
                let is_before =
                    |left: &Real, right: &Real| matches!(left.compare(right), Ok(Some(order)) if order.is_lt());
                let mut times = window.time.take().map_or(TimeWindow { start: 0.into(), end: None }, |times| *times);
                if relation.is_lower() && is_before(&times.start, &time) {
                    times.start = time;
                } else if !relation.is_lower() && times.end.as_ref().is_none_or(|end| is_before(&time, end)) {
                    times.end = Some(time);
                }
                if times.end.as_ref().is_some_and(|end| is_before(end, &times.start)) {
                    return None;
                }
                window.time = (times.end.is_some() || !times.start.is(0)).then(|| Box::new(times));
            }
        }
        Some(window).filter(|window| window.last.is_none_or(|last| window.first <= last))
    }

    /// The objective with another `window`, and another `relation` to its threshold.
    fn objective_with(&self, window: Option<Window>, relation: Relation) -> Objective {
        let objective = &self.quantile.objective;
        let right = if window.is_some() { self.form.right.clone() } else { Path::State(ExprId::FALSE) };
        let until = Path::Until {
            left: Box::new(self.form.left.clone()),
            right: Box::new(right),
            window: window.unwrap_or_default(),
        };
        Objective {
            measure: Measure::Probability(if self.form.negated { !until } else { until }),
            direction: Some(objective.optimum()),
            nature: Some(objective.optimum_of_nature()),
            threshold: Some(Threshold::new(relation, self.threshold.bound().clone())),
            coalition: objective.coalition.clone(),
        }
    }

    /// The quantile, given what is known of the turning point. A set without an element has the minimum infinity, and
    /// the maximum minus infinity.
    fn value(&self, Bracket { before, after, .. }: Bracket) -> Interval {
        let step = f64::from(self.unit.is_some());
        let either = |[surely, possibly]: [bool; 2], yes: f64, no: f64| {
            let [one, other] = [surely, possibly].map(|holds| Interval::point(if holds { yes } else { no }));
            one.hull(other)
        };
        let or_none = |point: f64| if point < 0.0 { f64::NEG_INFINITY } else { point };
        let points = match (self.quantile.side, self.final_verdict()) {
            (Direction::Min, true) => Interval::new((before + step).max(0.0), after),
            (Direction::Max, false) if before < 0.0 && after == 0.0 => Interval::point(f64::NEG_INFINITY),
            (Direction::Max, false) => Interval::new(or_none(before), or_none(after - step)),
            (Direction::Min, false) => either([before >= 0.0, before >= 0.0 || after > 0.0], 0.0, f64::INFINITY),
            (Direction::Max, true) => either([after.is_finite(), before.is_finite()], f64::INFINITY, f64::NEG_INFINITY),
        };
        let in_units = |point: f64| match &self.unit {
            Some(unit) if point.is_finite() => Real::from(unit * RBig::from(point as u64)).bounds(),
            _ => Interval::point(point),
        };
        in_units(points.lower).hull(in_units(points.upper))
    }
}

fn verdicts(evaluation: &mut Evaluation, objective: &Objective, needed: usize) -> Result<Truth> {
    let (values, _) = measure::solve(evaluation, objective, needed, Wanted::Bounds)?;
    measure::verdicts(evaluation, objective, &values)
}

/// The value of `quantile` in the first `needed` states.
pub fn column(evaluation: &Evaluation, quantile: &Quantile, needed: usize) -> Result<Column> {
    let checker = evaluation.checker;
    let question = Question::new(checker, quantile)?;
    let sharpened = (TIME_SHARPENING * evaluation.precision).max(FINER[FINER.len() - 1]).min(evaluation.precision);
    let evaluation =
        &mut Evaluation::new(checker, if question.unit.is_some() { evaluation.precision } else { sharpened });
    let outlooks = limit::outlooks(evaluation, &question, needed)?;
    let is_qualitative = quantile.objective.is_qualitative() && question.form.window.is_unbounded();
    let width = if question.unit.is_some() { None } else { Some(checker.settings.precision) };
    let mut brackets: Vec<_> =
        outlooks.into_iter().map(|outlook| Bracket::new(outlook, width, is_qualitative)).collect();
    // Every probe tells of all states, and mostly they ask for the same ones.
    let mut next = Some(0.0);
    let mut first_open = 0;
    while let Some(point) = next {
        checker.control.poll()?;
        let objective = question.objective_with(question.window_at(point), question.threshold.relation);
        let truth = verdicts(evaluation, &objective, needed)?;
        for (state, bracket) in brackets.iter_mut().enumerate() {
            let holds = (truth.sure[state] == truth.possible[state]).then_some(truth.sure[state]);
            bracket.note(point, holds.map(|holds| holds == question.final_verdict()));
        }
        first_open += brackets[first_open..].iter().take_while(|bracket| bracket.next_probe().is_none()).count();
        next = brackets.get(first_open).and_then(Bracket::next_probe);
    }
    Ok(Column::Numbers(brackets.into_iter().map(|bracket| question.value(bracket)).collect()))
}
