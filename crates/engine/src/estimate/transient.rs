//! Time-bounded measures of a CTMC whose rates lie in a box.
//!
//! The chain is uniformised, and at each jump every rate may take the end of its range that is worst for the bound. That
//! includes every chain of the box. It is the parametric uniformisation of Brim, Češka, Dražan and Šafránek,
//! "Exploring parameter space of stochastic biochemical systems using quantitative model checking" (2013). It is exact
//! if each parameter pulls the same way everywhere, and otherwise the box is halved.

use adaptcheck_model::{Accumulation, Code, Control, Direction, Error, ExprId, Exprs, Interval, Measure, Path, Result};
use fixedbitset::FixedBitSet;

use super::function::Function;
use crate::explore::{ParametricModel, state_rewards};
use crate::graph::{Matrix, all};
use crate::interner::Interner;
use crate::logic::{Checker, Evaluation};
use crate::parametric::require_fixed;
use crate::semantics::UntilForm;
use crate::solve::Poisson;

/// The most edges that one bound may visit, over all its jumps.
const MAX_WORK: f64 = 4e9;
/// A search stops halving after this much work.
const SEARCH_WORK: f64 = 1e9;
/// The rate of uniformisation is this much above any exit rate. So a state keeps at least a ninth of its probability,
/// and subtracting the rest from 1 multiplies the relative error by less than `CANCELLATION`.
const HEADROOM: f64 = 1.125;
const CANCELLATION: f64 = 10.0;
/// Numbers of jumps that are less likely than this are left out, and `TAIL` bounds what they all add.
const LEAST_WEIGHT: f64 = 1e-40;
const TAIL: f64 = 1e-30;
/// A search ends once its bound is within this share of a value that is attained.
const GAP: f64 = 1e-5;

/// Many numbers, of which few differ.
struct Table {
    numbers: Vec<u32>,
    functions: Vec<Function>,
}

impl Table {
    fn new(exprs: &Exprs, ids: impl IntoIterator<Item = ExprId>) -> Self {
        let mut distinct = Interner::default();
        let numbers = ids.into_iter().map(|id| distinct.number(&id)).collect();
        Self { numbers, functions: distinct.values().iter().map(|&id| Function::new(exprs, id)).collect() }
    }

    fn of_doubles(values: impl Iterator<Item = f64>) -> Self {
        let mut exprs = Exprs::default();
        let ids: Vec<_> = values.map(|value| exprs.real(value)).collect();
        Self::new(&exprs, ids)
    }

    /// A negative number belongs to no valid model.
    fn ranges(&self, sides: &[Interval]) -> Vec<Interval> {
        let distinct: Vec<_> = self.functions.iter().map(|it| it.range(sides).max(Interval::ZERO)).collect();
        self.numbers.iter().map(|&number| distinct[number as usize]).collect()
    }
}

/// A stretch of time, in which only the `open` states move.
struct Phase {
    open: FixedBitSet,
    duration: Interval,
    /// If it has one, the value of the other states, which have decided the formula by leaving the open ones.
    decided: Option<f64>,
}

pub struct Transient<'a> {
    matrix: &'a Matrix,
    control: &'a Control<'a>,
    rates: Table,
    /// What each state is worth at the end, or else in each unit of time.
    values: Table,
    is_cumulative: bool,
    is_probability: bool,
    /// The last comes first.
    phases: Vec<Phase>,
}

impl<'a> Transient<'a> {
    /// `None` unless the measure is one of a CTMC, and ends at a time bound.
    pub fn new(
        evaluation: &mut Evaluation<'a>,
        parametric: &ParametricModel,
        measure: &Measure,
    ) -> Result<Option<Self>> {
        let Checker { model, space, control, .. } = evaluation.checker;
        if model.kind.is_nondeterministic() {
            return Ok(None);
        }
        let throughout = |duration| vec![Phase { open: all(space.state_count()), duration, decided: None }];
        let (values, phases) = match measure {
            Measure::Probability(path) => match until(evaluation, path)? {
                Some(found) => found,
                None => return Ok(None),
            },
            Measure::Reward(structure, Accumulation::UpToTime(time)) => {
                let (exprs, rates) = parametric.rewards(model, *structure, control)?;
                (Table::new(&exprs, rates), throughout(time.bounds()))
            }
            Measure::Reward(structure, Accumulation::AtTime(time)) => {
                let mut read = model.rewards[structure.index()].items.iter().flat_map(|item| [item.guard, item.value]);
                if read.any(|id| model.exprs.reads_parameter(id)) {
                    return Ok(None);
                }
                (Table::of_doubles(state_rewards(model, space, *structure)?.into_iter()), throughout(time.bounds()))
            }
            _ => return Ok(None),
        };
        Ok(Some(Self {
            matrix: &space.matrix,
            control,
            rates: Table::new(&parametric.exprs, parametric.edge_weights()),
            values,
            is_cumulative: matches!(measure, Measure::Reward(_, Accumulation::UpToTime(_))),
            is_probability: matches!(measure, Measure::Probability(_)),
            phases,
        }))
    }

    /// Bounds on the least or the greatest value of a state over a box, from at most about so many `regions`.
    pub fn extreme(&self, whole: &[Interval], state: usize, side: Direction, regions: usize) -> Result<Interval> {
        let mut work = 0.0;
        let bound =
            |sides: &[Interval], side, work: &mut f64| self.bound(sides, side, work).map(|values| values[state]);
        let mut open = vec![(bound(whole, side, &mut work)?, whole.to_vec())];
        let mut attained = if side == Direction::Max { 0.0 } else { f64::INFINITY };
        for round in 0.. {
            let (outermost, sides) = open.pop().expect("each round leaves two regions");
            // Trying both ends of each parameter in turn finds the best corner, if the value is monotone in each.
            if usize::is_power_of_two(round + 1) {
                let mut point: Vec<_> = sides.iter().map(|it| Interval::point(it.middle())).collect();
                attained = side.better(attained, bound(&point, side.opposite(), &mut work)?);
                for at in (0..sides.len()).filter(|&at| !is_narrow(sides[at])) {
                    let mut at_end = |end: f64| {
                        point[at] = Interval::point(end);
                        bound(&point, side.opposite(), &mut work)
                    };
                    let [low, high] = [at_end(sides[at].lower)?, at_end(sides[at].upper)?];
                    point[at] =
                        Interval::point(if side.prefers(low, high) { sides[at].lower } else { sides[at].upper });
                    attained = side.better(attained, side.better(low, high));
                }
            }
            let share = |&at: &usize| (sides[at].upper - sides[at].lower) / (whole[at].upper - whole[at].lower);
            let splittable = (0..sides.len()).filter(|&at| !is_narrow(sides[at]));
            let widest = splittable.max_by(|left, right| share(left).total_cmp(&share(right)));
            let is_done = (outermost - attained).abs() <= GAP * outermost || 2 * round >= regions || work > SEARCH_WORK;
            let Some(at) = widest.filter(|_| !is_done) else {
                return Ok(Interval::point(outermost).hull(Interval::point(attained)));
            };
            for end in [sides[at].lower, sides[at].upper] {
                let mut half = sides.clone();
                half[at] = Interval::point(end).hull(Interval::point(sides[at].middle()));
                let own = side.opposite().better(bound(&half, side, &mut work)?, outermost);
                open.insert(open.partition_point(|(other, _)| !side.prefers(*other, own)), (own, half));
            }
        }
        unreachable!("the rounds are limited")
    }

    /// For each state, a bound on `side` of its values in a box.
    fn bound(&self, sides: &[Interval], side: Direction, work: &mut f64) -> Result<Vec<f64>> {
        let rates = self.rates.ranges(sides);
        let end = |range: Interval| if side == Direction::Max { range.upper } else { range.lower };
        let mut values: Vec<_> = self.values.ranges(sides).into_iter().map(end).collect();
        for phase in &self.phases {
            if let Some(decided) = phase.decided {
                phase.open.zeroes().for_each(|state| values[state] = decided);
            }
            values = self.before(phase, &rates, &values, side, work)?;
        }
        Ok(values)
    }

    /// The values at the start of a phase. This is Horner's scheme for the sum over the number of jumps.
    fn before(
        &self,
        phase: &Phase,
        rates: &[Interval],
        values: &[f64],
        side: Direction,
        work: &mut f64,
    ) -> Result<Vec<f64>> {
        let matrix = self.matrix;
        let moves = |state: usize| matrix.all_edges(state).filter(move |&edge| matrix.targets[edge] as usize != state);
        let amounts: Vec<_> = rates.iter().map(|&rate| rate * phase.duration).collect();
        let exits = phase.open.ones().map(|state| moves(state).map(|edge| amounts[edge].upper).sum::<f64>());
        let mean = HEADROOM * exits.fold(1e-3, f64::max);
        let own_work = (mean + 50.0) * matrix.edge_count() as f64;
        if own_work > MAX_WORK {
            return Err(Error::new(
                Code::TooComplex,
                "the rates may be so high that the time bound takes too many steps",
            ));
        }
        *work += own_work;

        let poisson = Poisson::new(mean);
        let weights = if self.is_cumulative { poisson.shares_of_time() } else { poisson.weights.clone() };
        let early_weight = if self.is_cumulative { weights[0] } else { 0.0 };
        let first = poisson.first as usize;
        let jumps = first + weights.iter().rposition(|&weight| weight > LEAST_WEIGHT).unwrap_or(0) + 1;
        let mut later = vec![0.0; values.len()];
        let mut current = later.clone();
        for count in (0..jumps).rev() {
            self.control.iterated(1)?;
            let weight = count.checked_sub(first).map_or(early_weight, |at| weights[at]);
            for (state, value) in current.iter_mut().enumerate() {
                let mut leaving = 0.0;
                let mut sum = weight * values[state];
                for edge in moves(state).filter(|_| phase.open[state]) {
                    let there = later[matrix.targets[edge] as usize];
                    let amount =
                        if side.prefers(there, later[state]) { amounts[edge].upper } else { amounts[edge].lower };
                    leaving += amount / mean;
                    sum += amount / mean * there;
                }
                *value = sum + (1.0 - leaving) * later[state];
            }
            std::mem::swap(&mut current, &mut later);
        }

        let error = poisson.error() + (jumps + 1) as f64 * CANCELLATION * matrix.rounding(2 * matrix.widest);
        let scale = Interval::new(1.0 - error, 1.0 + 2.0 * error)
            * if self.is_cumulative { phase.duration } else { Interval::ONE };
        let tail = TAIL * values.iter().copied().fold(0.0, f64::max);
        let greatest = if self.is_probability { 1.0 } else { f64::INFINITY };
        let widened = |(state, value): (usize, f64)| match side {
            _ if !phase.open[state] => values[state],
            Direction::Min => value * scale.lower,
            Direction::Max => ((value + tail) * scale.upper).min(greatest),
        };
        Ok(later.into_iter().enumerate().map(widened).collect())
    }
}

/// Whether a side holds little more than one number.
fn is_narrow(side: Interval) -> bool {
    side.upper - side.lower <= 1e-12 * side.upper.abs()
}

/// The final values and the phases of an until whose window of time has an end.
fn until(evaluation: &mut Evaluation, path: &Path) -> Result<Option<(Table, Vec<Phase>)>> {
    let form = UntilForm::of(path);
    let window = form.window.time.clone().filter(|_| form.is_between_conditions());
    let Some((start, end)) = window.and_then(|window| Some((window.start.bounds(), window.end?.bounds()))) else {
        return Ok(None);
    };
    require_fixed(evaluation, form.left)?;
    require_fixed(evaluation, form.right)?;
    let (until, _) = evaluation.untimed_until(form)?;
    let holding = until.holding();
    let mut phases = vec![Phase { open: until.open(), duration: (end - start).max(Interval::ZERO), decided: None }];
    if start.upper > 0.0 {
        phases.push(Phase { open: until.left, duration: start, decided: Some(until.negated.into()) });
    }
    Ok(Some((Table::of_doubles((0..holding.len()).map(|state| holding[state].into())), phases)))
}
