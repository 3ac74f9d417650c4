//! Lowers the file's own properties: the operators that an expression may have only there.

use adaptcheck_model::{
    Accumulation, Code, Direction, Error, ExprId, FilterOp, Measure, Objective, Path, Query, Relation, Result,
    Threshold, Time, Type, Window,
};

use super::json::Json;
use super::network::{Frame, Network};
use super::operators::{mirrored, relation};
use super::rewards::{Accumulate, Amount};
use crate::lower::{WORK_PER_PROPERTY, combine, unknown};
use crate::syntax::Binary;
use crate::unsupported;

/// Each function of a filter, with the type of its operand.
const FILTERS: &[(&str, FilterOp, Option<Type>)] = &[
    ("min", FilterOp::Min, Some(Type::Real)),
    ("max", FilterOp::Max, Some(Type::Real)),
    ("sum", FilterOp::Sum, Some(Type::Real)),
    ("avg", FilterOp::Average, Some(Type::Real)),
    ("count", FilterOp::Count, Some(Type::Bool)),
    ("∀", FilterOp::ForAll, Some(Type::Bool)),
    ("∃", FilterOp::Exists, Some(Type::Bool)),
    ("argmin", FilterOp::ArgMin, Some(Type::Real)),
    ("argmax", FilterOp::ArgMax, Some(Type::Real)),
    ("values", FilterOp::PrintAll, None),
];

fn is_measure(json: &Json) -> bool {
    matches!(json.op(), "Pmin" | "Pmax" | "Emin" | "Emax" | "Smin" | "Smax")
}

impl<'a> Network<'a> {
    /// Lowers each property alone.
    pub fn properties(&mut self, properties: &'a [Json]) -> Vec<Result<ExprId>> {
        let alone = |property: &'a Json| {
            self.context.budget.grant(WORK_PER_PROPERTY);
            let earlier = self.step_rewards.len();
            let frame = Frame { in_property: true, ..Frame::default() };
            let lowered = self.within(frame, |network| network.property(property.member("expression")?));
            if lowered.is_err() {
                self.step_rewards.truncate(earlier);
            }
            lowered
        };
        properties.iter().map(alone).collect()
    }

    /// A report is about the initial states anyway. Without a filter that says just that, it can have a witness.
    fn property(&mut self, json: &'a Json) -> Result<ExprId> {
        if json.op() != "filter" || json.member("states")?.op() != "initial" {
            return self.any_scalar(json);
        }
        let has_one_start = self.context.model.variables.iter().all(|variable| variable.initial.is_some());
        let (op, value) = self.filtered(json)?;
        match op {
            FilterOp::PrintAll | FilterOp::ForAll => Ok(value),
            FilterOp::Min | FilterOp::Max | FilterOp::Sum | FilterOp::Average | FilterOp::Exists if has_one_start => {
                Ok(value)
            }
            _ => self.filter(json, op, value),
        }
    }

    /// The query that `json` is, if it is one.
    pub fn query(&mut self, json: &'a Json) -> Result<Option<ExprId>> {
        if !self.frame.in_property {
            return Ok(None);
        }
        let (query, ty) = match json.op() {
            "filter" => {
                let (op, value) = self.filtered(json)?;
                return self.filter(json, op, value).map(Some);
            }
            "initial" => (Query::Initial, Type::Bool),
            "deadlock" => (Query::Deadlock, Type::Bool),
            // Time can always pass without clocks, and with them a timelock is an error of the model.
            "timelock" => return Ok(Some(ExprId::FALSE)),
            "∃" => (Query::Exists(self.path(json.member("exp")?)?), Type::Bool),
            "∀" => (Query::Exists(!self.path(json.member("exp")?)?), Type::Bool),
            _ if is_measure(json) => (Query::Measure(self.objective(json)?), Type::Real),
            sign if sign == "=" || sign == "≠" || relation(sign).is_some() => return self.comparison(json),
            _ => return Ok(None),
        };
        let id = self.context.model.add_query(query, ty, Some(json.span));
        Ok(Some(if json.op() == "∀" { self.exprs().not(id) } else { id }))
    }

    fn filtered(&mut self, filter: &'a Json) -> Result<(FilterOp, ExprId)> {
        let function = filter.member("fun")?;
        let name = function.string()?;
        let missing = || unknown("filter", name, FILTERS.iter().map(|&(name, ..)| name)).at(function.span);
        let &(_, op, ty) = FILTERS.iter().find(|(known, ..)| *known == name).ok_or_else(missing)?;
        let values = filter.member("values")?;
        let value = match ty {
            Some(ty) => self.scalar(values, ty, "the operand of this filter")?,
            None => self.any_scalar(values)?,
        };
        Ok((op, value))
    }

    fn filter(&mut self, json: &'a Json, op: FilterOp, value: ExprId) -> Result<ExprId> {
        let states = self.scalar(json.member("states")?, Type::Bool, "the states of a filter")?;
        let ty = match op {
            FilterOp::Count => Type::Int,
            FilterOp::Average => Type::Real,
            FilterOp::ArgMin | FilterOp::ArgMax => Type::Bool,
            _ => self.exprs().ty(value),
        };
        Ok(self.context.model.add_query(Query::Filter { op, value, states }, ty, Some(json.span)))
    }

    /// A comparison of a measure with a constant is a threshold, which the graph alone decides if that is 0 or 1.
    fn comparison(&mut self, json: &'a Json) -> Result<Option<ExprId>> {
        let sign = json.op();
        let (measure, bound, relation) = match [json.member("left")?, json.member("right")?] {
            [left, right] if is_measure(left) && !is_measure(right) => (left, right, relation(sign)),
            [left, right] if is_measure(right) && !is_measure(left) => (right, left, relation(sign).map(mirrored)),
            _ => return Ok(None),
        };
        let bound = self.scalar(bound, Type::Real, "this side of the comparison")?;
        let objective = self.objective(measure)?;
        let is_probability = !matches!(objective.measure, Measure::Reward(..));
        let greatest = if is_probability { 1.0 } else { f64::MAX };
        let model = &mut self.context.model;
        let literal = model.exprs.number(bound).filter(|it| it.bounds().lower >= 0.0 && it.bounds().upper <= greatest);
        let threshold = literal.and_then(|literal| match relation {
            Some(relation) => Some(Threshold::new(relation, literal)),
            None if literal.is(0) => Some(Threshold::new(Relation::AtMost, literal)),
            None => (is_probability && literal.is(1)).then(|| Threshold::new(Relation::AtLeast, literal)),
        });
        let holds = if threshold.is_some() {
            model.add_query(Query::Measure(Objective { threshold, ..objective }), Type::Bool, Some(json.span))
        } else {
            let value = model.add_query(Query::Measure(objective), Type::Real, Some(measure.span));
            let op = relation.map_or(Binary::Equal, Binary::Compare);
            combine(&mut model.exprs, op, vec![value, bound])
        };
        Ok(Some(if sign == "≠" { model.exprs.not(holds) } else { holds }))
    }

    fn objective(&mut self, json: &'a Json) -> Result<Objective> {
        let operand = json.member("exp")?;
        let measure = match json.op() {
            "Pmin" | "Pmax" => Measure::Probability(self.path(operand)?),
            "Emin" | "Emax" => self.expectation(json, operand)?,
            _ => match self.any_scalar(operand)? {
                states if self.exprs().ty(states) == Type::Bool => Measure::Steady(states),
                _ => {
                    let accumulate = Accumulate::of(json)?.unwrap_or(Accumulate::AS_GIVEN);
                    Measure::Reward(
                        self.reward(Amount::Expression(operand), accumulate, operand.span)?,
                        Accumulation::LongRun,
                    )
                }
            },
        };
        let direction = if json.op().ends_with("min") { Direction::Min } else { Direction::Max };
        Ok(Objective { measure, direction: Some(direction), nature: None, threshold: None, coalition: None })
    }

    fn expectation(&mut self, json: &'a Json, amount: &'a Json) -> Result<Measure> {
        self.check_keys(
            json,
            &["op", "exp", "accumulate", "reach", "step-instant", "time-instant", "reward-instants"],
        )?;
        if let Some(instant) = json.list("reward-instants")?.first() {
            return Err(unsupported("\"reward-instants\" are").at(instant.span));
        }
        let accumulate = Accumulate::of(json)?;
        let is_summed = accumulate.is_some();
        let is_continuous = self.context.model.kind.time() == Time::Continuous;
        let accumulation = match [json.get("reach"), json.get("step-instant"), json.get("time-instant")] {
            [_, None, None] if !is_summed => {
                let error =
                    Error::new(Code::InvalidProperty, "this expected value has neither an instant nor \"accumulate\"");
                return Err(error.with_help("say when the reward is earned, as in \"accumulate\": [\"steps\"]"));
            }
            [None, None, None] => Accumulation::Total,
            [Some(goal), None, None] => {
                let goal = Path::State(self.scalar(goal, Type::Bool, "\"reach\"")?);
                let left = Box::new(Path::State(ExprId::TRUE));
                Accumulation::Until(Path::Until { left, right: Box::new(goal), window: Window::default() })
            }
            [None, None, Some(time)] if is_continuous && is_summed => Accumulation::UpToTime(self.time(time)?),
            [None, None, Some(time)] if is_continuous => Accumulation::AtTime(self.time(time)?),
            [None, Some(steps), None] if is_continuous || self.has_clocks => {
                return Err(unsupported("where steps take no time, \"step-instant\" is").at(steps.span));
            }
            [None, Some(steps), None] | [None, None, Some(steps)] if is_summed => {
                Accumulation::Cumulative(self.steps(steps)?)
            }
            [None, Some(steps), None] | [None, None, Some(steps)] => Accumulation::Instantaneous(self.steps(steps)?),
            _ => return Err(unsupported("an expected value with more than one of \"reach\" and the instants is")),
        };
        let accumulate = accumulate.unwrap_or(Accumulate::IN_STATES);
        Ok(Measure::Reward(self.reward(Amount::Expression(amount), accumulate, amount.span)?, accumulation))
    }
}
