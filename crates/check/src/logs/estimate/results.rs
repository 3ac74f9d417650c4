//! Answers the properties at the estimates, and bounds them over the intervals.

use adaptcheck_engine::estimate::{Carried, Fit, carry};
use adaptcheck_engine::{ParametricModel, Settings};
use adaptcheck_lang::{Bindings, Member};
use adaptcheck_model::{Code, Error, ExprId, FilterOp, Interval, Measure, Model, Query, Result, Type};

use super::Estimation;
use crate::job::{Context, Findings, Job};
use crate::{Confidence, Influence, Number, PropertyResult, Value};

pub struct Answering<'a> {
    pub fit: &'a Fit,
    pub estimation: &'a Estimation,
    pub runs: u64,
    pub bindings: &'a Bindings,
    pub context: &'a Context<'a>,
}

impl Answering<'_> {
    /// `members` have the unknown constants as parameters, and `spaces` are their state spaces.
    pub fn answer(&self, job: &mut dyn Job, members: &[Member], spaces: &[ParametricModel]) -> Result<Findings> {
        let mut findings = self.check(job, 0)?;
        if self.fit.points.len() > 1 && !findings.results.is_empty() {
            let others = self.check(job, 1)?.results;
            findings.results.iter_mut().zip(&others).for_each(|(result, other)| withhold_if_different(result, other));
        }
        let headings = job.program().map(|program| program.headings()).unwrap_or_default();
        let mut carried = headings.iter().zip(self.carry(members, spaces)?).peekable();
        for result in &mut findings.results {
            // A stochastic net also has properties that are not about its CTMC.
            let Some((heading, found)) = carried.next_if(|(heading, _)| heading.text == result.property) else {
                continue;
            };
            let has_range = result.error.is_none() && result.points.is_none() && result.function.is_none();
            if let Some(found) = found.filter(|_| has_range) {
                let warning = self.add_confidence(result, found);
                findings.warnings.extend(warning.map(|warning| self.context.warning(&warning.at(heading.span))));
            }
        }
        Ok(findings)
    }

    /// Checks the model at one of the most likely points.
    fn check(&self, job: &mut dyn Job, point: usize) -> Result<Findings> {
        let unknown = &self.estimation.unknown;
        let mut values = self.bindings.with_parameters(unknown).values;
        values.extend(unknown.iter().cloned().zip(self.fit.expressions(point)));
        job.check(&Bindings { values, ..self.bindings.clone() }, self.context)
    }

    /// For each property, its range over all members.
    fn carry(&self, members: &[Member], spaces: &[ParametricModel]) -> Result<Vec<Option<Found>>> {
        let Context { options, control, .. } = self.context;
        let settings = Settings { precision: options.precision, witness_limit: 0 };
        let mut all: Vec<Option<Found>> = members.iter().take(1).flat_map(|it| &it.properties).map(|_| None).collect();
        for (Member { model, properties }, space) in members.iter().zip(spaces) {
            let valid: Vec<_> = properties.iter().flatten().copied().collect();
            let mut carried =
                if valid.is_empty() { Vec::new() } else { carry(model, space, self.fit, &valid, settings, control)? }
                    .into_iter();
            for (found, property) in all.iter_mut().zip(properties) {
                let own = match property {
                    Ok(id) => Found::new(model, *id, carried.next().expect("each property was carried")),
                    Err(error) if error.code == Code::OtherCandidate => continue,
                    Err(error) => Found { carried: Err(error.clone()), anything: Interval::ALL, filter: None },
                };
                *found = Some(match found.take() {
                    Some(earlier) => earlier.merged(own),
                    None => own,
                });
            }
        }
        Ok(all)
    }

    /// Returns a warning if the range leaves a verdict open, or may be much wider than it has to be.
    fn add_confidence(&self, result: &mut PropertyResult, found: Found) -> Option<Error> {
        let Estimation { unknown, confidence: level, .. } = self.estimation;
        let range = found.carried.as_ref().map_or(found.anything, |carried| carried.compared.unwrap_or(carried.range));
        let (lower, upper) = (Number(range.lower), Number(range.upper));
        result.confidence = Some(Confidence { level: *level, lower, upper, runs: self.runs, ..Confidence::default() });
        let Carried { range, is_verdict, is_tight, spreads, .. } = match found.carried {
            Ok(carried) => carried,
            Err(error) => {
                let message = "this property could not be bounded over the intervals, so its range has all values";
                return Some(Error::new(Code::Imprecise, format!("{message}: {}", error.message)));
            }
        };
        let named = |(name, spread): (&String, f64)| Influence { constant: name.clone(), spread: Number(spread) };
        result.influence = unknown.iter().zip(spreads).map(named).collect();
        result.influence.sort_by(|left, right| right.spread.0.total_cmp(&left.spread.0));
        let message = match is_verdict {
            true if !range.is_point() => "the logs do not settle this verdict: it may change within the intervals",
            false if !is_tight => "the range over the intervals holds, but the true one may be narrower",
            _ => return None,
        };
        Some(Error::new(Code::Imprecise, message))
    }
}

/// A property's range over some members.
struct Found {
    carried: Result<Carried>,
    /// All values that such a property can have.
    anything: Interval,
    /// The outermost filter, which takes its states from all members together.
    filter: Option<FilterOp>,
}

impl Found {
    fn new(model: &Model, id: ExprId, carried: Result<Carried>) -> Self {
        let query = model.as_query(id);
        let anything = match query {
            Some(Query::Measure(it) | Query::Conditional { objective: it, .. })
                if matches!(it.measure, Measure::Probability(_) | Measure::Steady(_)) =>
            {
                Interval::UNIT
            }
            Some(Query::Measure(_) | Query::Conditional { .. }) => Interval::new(0.0, f64::INFINITY),
            _ if model.exprs.ty(id) == Type::Bool => Interval::UNIT,
            _ => Interval::ALL,
        };
        let filter = if let Some(&Query::Filter { op, .. }) = query { Some(op) } else { None };
        Self { carried, anything, filter }
    }

    fn merged(self, other: Self) -> Self {
        let filter = self.filter;
        let merge = |own: Carried, other: Carried| {
            let (range, is_tight) = match filter {
                Some(FilterOp::Min | FilterOp::ForAll) => (own.range.min(other.range), true),
                Some(FilterOp::Max | FilterOp::Exists) => (own.range.max(other.range), true),
                Some(FilterOp::Sum | FilterOp::Count) => (own.range + other.range, true),
                None if own.is_verdict => (own.range.min(other.range), true),
                filter => (own.range.hull(other.range), matches!(filter, None | Some(FilterOp::Range))),
            };
            let spreads = own.spreads.iter().zip(other.spreads).map(|(own, other)| own.max(other)).collect();
            let compared = own.compared.zip(other.compared).map(|(own, other)| own.hull(other));
            Carried { range, compared, is_tight: is_tight && own.is_tight && other.is_tight, spreads, ..own }
        };
        Self { carried: self.carried.and_then(|own| Ok(merge(own, other.carried?))), ..self }
    }
}

/// A result has no value at the estimates if another point that is just as likely gives it a different one.
fn withhold_if_different(result: &mut PropertyResult, other: &PropertyResult) {
    // Both points are most likely only to about ten digits.
    let exceeds = |lower: Option<Number>, upper: Option<Number>| {
        lower.zip(upper).is_some_and(|(it, upper)| it.0 - upper.0 > 1e-7 * upper.0.abs())
    };
    let is_different = match (&result.value, &other.value) {
        (Some(Value::Bool(own)), Some(Value::Bool(other))) => own != other,
        _ => exceeds(result.lower, other.upper) || exceeds(other.lower, result.upper) || result.points != other.points,
    };
    if is_different {
        let PropertyResult { name, property, seconds, .. } = std::mem::take(result);
        *result = PropertyResult { name, property, seconds, value: Some(Value::Null), ..PropertyResult::default() };
    }
}
