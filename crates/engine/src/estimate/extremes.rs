//! The least and the greatest value of a property over the box of a fit, and how much each parameter adds to that.

use adaptcheck_model::{
    Code, Control, Direction, Error, ExprId, FilterOp, Interval, Model, Node, Objective, ParameterRange, Path, Query,
    Result, Type,
};
use rustc_hash::FxHashMap;

use super::contraction::ENDLESS;
use super::cover::{Cover, closed_range, decimal};
use super::fit::Fit;
use super::function::Function;
use super::transient::Transient;
use crate::answer::{Outcome, Summary};
use crate::explore::ParametricModel;
use crate::interface::Settings;
use crate::logic::{Checker, Evaluation};
use crate::parametric::{Synthesis, require_fixed};

/// The searches for one property share so many regions, but each may take `MIN_REGIONS`. The bounds hold wherever a
/// search stops, and their last digits mean nothing beside the width of a confidence interval.
const REGIONS: usize = 400;
const MIN_REGIONS: usize = 8;
/// A property is bounded in so many states at most, since each takes searches of its own.
const MAX_STATES: usize = 4096;
/// The influence of a parameter is measured in so many of the reported states.
const INFLUENCE_STATES: usize = 4;
/// An extreme counts as found if its bounds are within this share of the range between the two.
const TIGHT_SHARE: f64 = 0.02;

pub struct Carried {
    /// Holds the value in each reported state at each valid point of the box. A verdict is 0 or 1.
    pub range: Interval,
    pub is_verdict: bool,
    /// If the property compares one measure with a threshold, the range of that measure.
    pub compared: Option<Interval>,
    /// Whether the range is known to be hardly wider than it must be.
    pub is_tight: bool,
    /// For each parameter, how far the value moves within its bounds while the others are at their estimates. For a
    /// verdict it is the value that is compared. It is empty if that is not known.
    pub spreads: Vec<f64>,
}

/// Bounds each of the `properties` of `model`, whose state space is `parametric`.
pub fn carry(
    model: &Model,
    parametric: &ParametricModel,
    fit: &Fit,
    properties: &[ExprId],
    settings: Settings,
    control: &Control,
) -> Result<Vec<Result<Carried>>> {
    let sides: Vec<_> = fit.estimates.iter().map(|estimate| estimate.bounds).collect();
    let cover = Cover::new(model, &sides, &fit.half_spaces);
    let changed = cover.model.as_ref().map(|it| control.aside(|| ParametricModel::explore(it, control))).transpose()?;
    let covering = changed.as_ref().unwrap_or(parametric);
    let covering_checker = Checker::new(cover.model.as_ref().unwrap_or(model), &covering.space, settings, control)?;
    let checker = Checker::new(model, &parametric.space, settings, control)?;

    let spread = |property: ExprId, parameter: usize| {
        let mut ranges: Vec<_> = fit.points[0].iter().map(|it| closed_range(it.clone(), it.clone())).collect();
        let section = fit.sections[parameter];
        if !section.is_point() {
            ranges[parameter] = closed_range(decimal(section.lower), decimal(section.upper));
        }
        let sides: Vec<_> = ranges.iter().map(enclosure).collect();
        let mut bounder = Bounder::new(&checker, parametric, &ranges, &sides);
        bounder.regions = MIN_REGIONS;
        bounder.spread(property)
    };
    let mut all = Vec::new();
    for &property in properties {
        let mut bounder = Bounder::new(&covering_checker, covering, &cover.ranges, &sides);
        let carried = bounder.over_reported(property).and_then(|range| {
            let spreads = match (0..sides.len()).map(|parameter| spread(property, parameter)).collect() {
                Err::<_, Error>(error) if error.code == Code::Cancelled => return Err(error),
                spreads => spreads.unwrap_or_default(),
            };
            let is_verdict = model.exprs.ty(property) == Type::Bool;
            let compared = bounder.compared.filter(|_| matches!(model.as_query(property), Some(Query::Measure(_))));
            Ok(Carried { range, is_verdict, compared, is_tight: bounder.is_tight, spreads })
        });
        match carried {
            Err(error) if error.code == Code::Cancelled => return Err(error),
            carried => all.push(carried),
        }
    }
    Ok(all)
}

fn enclosure(range: &ParameterRange) -> Interval {
    range.low.bounds().hull(range.high.bounds())
}

fn unsupported(what: &str) -> Error {
    Error::new(Code::Unsupported, format!("with parameters, {what} not supported"))
}

/// Bounds the parts of one property on one box.
struct Bounder<'a> {
    evaluation: Evaluation<'a>,
    parametric: &'a ParametricModel,
    ranges: &'a [ParameterRange],
    /// The box in the variables of the property, which a [`Cover`] leaves as they are.
    sides: &'a [Interval],
    regions: usize,
    is_tight: bool,
    /// By the expression and the state.
    known: FxHashMap<(ExprId, usize), Interval>,
    /// The widest range of a number that was compared with a threshold.
    compared_spread: f64,
    /// The hull of those ranges.
    compared: Option<Interval>,
}

impl<'a> Bounder<'a> {
    fn new(
        checker: &'a Checker<'a>,
        parametric: &'a ParametricModel,
        ranges: &'a [ParameterRange],
        sides: &'a [Interval],
    ) -> Self {
        Self {
            evaluation: Evaluation::new(checker, checker.settings.precision),
            parametric,
            ranges,
            sides,
            regions: MIN_REGIONS.max(REGIONS / checker.reported.len().max(1)),
            is_tight: true,
            known: FxHashMap::default(),
            compared_spread: 0.0,
            compared: None,
        }
    }

    fn over_reported(&mut self, property: ExprId) -> Result<Interval> {
        let checker = self.evaluation.checker;
        let summary = self.summary(property, &checker.reported)?;
        summary.outcome(None, checker.model.exprs.ty(property)).map(hull)
    }

    fn spread(&mut self, property: ExprId) -> Result<f64> {
        let checker = self.evaluation.checker;
        let mut widest = 0.0_f64;
        for &state in checker.reported.iter().step_by(checker.reported.len().div_ceil(INFLUENCE_STATES).max(1)) {
            widest = widest.max(width(self.range(property, state)?));
        }
        Ok(if self.compared_spread > 0.0 { self.compared_spread } else { widest })
    }

    fn summary(&mut self, id: ExprId, states: &[usize]) -> Result<Summary> {
        if states.len() > MAX_STATES {
            return Err(unsupported(&format!("results for more than {MAX_STATES} states are")));
        }
        let mut summary = Summary::default();
        for &state in states {
            summary.merge(&Summary::of(self.range(id, state)?, true));
        }
        Ok(summary)
    }

    fn range(&mut self, id: ExprId, state: usize) -> Result<Interval> {
        if let Some(&known) = self.known.get(&(id, state)) {
            return Ok(known);
        }
        let Checker { model, space, .. } = self.evaluation.checker;
        let exprs = &model.exprs;
        let range = match exprs.node(id) {
            Node::Parameter(parameter) => self.sides[parameter.index()],
            Node::Variable(variable) => Interval::point(space.value(state, *variable) as f64),
            Node::Query(query) => self.query(id, &model.queries[query.index()].0, state)?,
            Node::Apply(op, operands) => {
                let ranges = operands.iter().map(|&it| self.range(it, state)).collect::<Result<Vec<_>>>()?;
                // Operands that vary together need not be extreme at once.
                self.is_tight &= ranges.iter().filter(|&&it| width(it) > 1e-5 * it.upper.abs()).count() < 2;
                Interval::evaluate(*op, exprs.ty(id), ranges.len(), |at| Ok(ranges[at])).unwrap_or(Interval::ALL)
            }
            _ => exprs.bounds(id).unwrap_or(Interval::ALL),
        };
        let range = if range.lower <= range.upper { range } else { Interval::ALL };
        self.known.insert((id, state), range);
        Ok(range)
    }

    fn query(&mut self, id: ExprId, query: &Query, state: usize) -> Result<Interval> {
        let Checker { model, space, .. } = self.evaluation.checker;
        match query {
            Query::Measure(objective) if objective.is_game() => Err(unsupported("coalitions, `Fc` and `F0` are")),
            Query::Measure(objective) => {
                let range = self.measure(objective, state)?;
                let Some(threshold) = &objective.threshold else { return Ok(range) };
                self.compared_spread = self.compared_spread.max(width(range));
                self.compared = Some(self.compared.map_or(range, |earlier| earlier.hull(range)));
                Ok(threshold.verdict(range))
            }
            &Query::Filter { op, value, states } => {
                require_fixed(&self.evaluation, &Path::State(states))?;
                let mut selected: Vec<_> = self.evaluation.truth(states)?.sure.ones().collect();
                selected.sort_by_cached_key(|&state| space.values(state));
                let range = match self.summary(value, &selected)?.outcome(Some(op), model.exprs.ty(id)) {
                    _ if !is_aggregate(op) => return Err(unsupported("this filter is")),
                    outcome => hull(outcome?),
                };
                self.known.extend(self.evaluation.checker.reported.iter().map(|&other| ((id, other), range)));
                Ok(range)
            }
            Query::Initial => Ok(Interval::point(f64::from(state < space.initial_count))),
            Query::Exists(_) | Query::Deadlock => {
                if let Query::Exists(path) = query {
                    require_fixed(&self.evaluation, path)?;
                }
                if !self.keeps_graph() {
                    return Err(unsupported("a question about paths, where a probability or a rate may be 0, is"));
                }
                Ok(self.evaluation.column(id, space.state_count(), false)?.get(state))
            }
            _ => Err(unsupported("this kind of query is")),
        }
    }

    /// Whether every edge is there at every point of the box.
    fn keeps_graph(&self) -> bool {
        let ParametricModel { exprs, distributions, rates, .. } = self.parametric;
        let sides: Vec<_> = self.ranges.iter().map(enclosure).collect();
        let mut weights = distributions.iter().flat_map(|(terms, _)| terms).chain(rates.iter().map(|(rate, _)| rate));
        weights.all(|&weight| Function::new(exprs, weight).range(&sides).lower > 0.0)
    }

    /// The ranges without an end at 0 that a rate divides by. A mean time may come as near to 0 as it likes.
    fn defined_ranges(&self) -> Vec<ParameterRange> {
        let ParametricModel { exprs, rates, .. } = self.parametric;
        let mut ranges = self.ranges.to_vec();
        for (at, range) in ranges.iter_mut().enumerate().filter(|(_, it)| it.low.is(0) && !it.high.is(0)) {
            let mut point: Vec<_> = self.ranges.iter().map(|it| enclosure(it).middle()).collect();
            point[at] = 0.0;
            range.is_open[0] = rates.iter().any(|&(rate, _)| Function::new(exprs, rate).value(&point) > ENDLESS);
        }
        ranges
    }

    fn measure(&mut self, objective: &Objective, state: usize) -> Result<Interval> {
        let [least, greatest] = match Transient::new(&mut self.evaluation, self.parametric, &objective.measure)? {
            Some(transient) => {
                let sides: Vec<_> = self.ranges.iter().map(enclosure).collect();
                let extreme = |side| transient.extreme(&sides, state, side, self.regions);
                [extreme(Direction::Min)?, extreme(Direction::Max)?]
            }
            None => {
                let ranges = self.defined_ranges();
                let mut synthesis =
                    Synthesis::new(&mut self.evaluation, self.parametric, objective, &ranges, &[state])?;
                synthesis.limit_regions(self.regions);
                [synthesis.optimize(Direction::Min)?.0, synthesis.optimize(Direction::Max)?.0]
            }
        };
        let range = least.hull(greatest);
        let tolerance = TIGHT_SHARE * width(range) + 4.0 * self.evaluation.precision * range.upper;
        self.is_tight &= [least, greatest].into_iter().all(|it| width(it).is_finite() && width(it) <= tolerance);
        Ok(range)
    }
}

/// Whether a filter has one value that is monotone in those of its states.
fn is_aggregate(op: FilterOp) -> bool {
    !matches!(op, FilterOp::ArgMin | FilterOp::ArgMax | FilterOp::Print | FilterOp::PrintAll)
}

fn hull(outcome: Outcome) -> Interval {
    match outcome {
        Outcome::Single(bounds) => bounds,
        Outcome::Range(min, max) => min.hull(max),
    }
}

/// 0 for a point, also for an infinite one.
fn width(bounds: Interval) -> f64 {
    if bounds.is_point() { 0.0 } else { bounds.upper - bounds.lower }
}
