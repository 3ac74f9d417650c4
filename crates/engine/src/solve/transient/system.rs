//! Some terms on one uniformised chain. This picks the method that solves them, by the work that each would take.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use adaptcheck_model::{Code, Control, Error, Interval, Result};
use rayon::prelude::*;

use super::chain::Uniformised;
use super::expansion::Expansion;
use super::series::{Series, Summed};
use super::squaring::Powers;
use super::term::{Horizon, Term};
use super::trajectory::Trajectory;
use crate::solve::method::{Effort, Method};
use crate::solve::rounding::{intersect, is_precise};

/// A step is as much work as its entries, and so many more.
const STEP_OVERHEAD: usize = 100;
/// Where another method is cheaper, the series still gets this share of that work, since a forecast may end it.
const FORECAST_SHARE: f64 = 0.125;
/// The expansion records the watched states after each step, so it is not used for more than so many.
const MAX_EXPANDED: usize = 1024;
/// A series that would take so many times the effort for an iteration is out of reach. It would take hours.
const OUT_OF_REACH: f64 = 500.0;
/// Beyond so many steps, rounding may cost squaring the precision. A forecast then gets this much work to do better.
const LONG_STEPS: f64 = 1e9;
const LONG_WORK: f64 = 1e9;
/// So many steps are beyond squaring too.
const ENDLESS_STEPS: f64 = 1e24;
const FORECAST_STEPS: f64 = 1e6;
/// Each step may lose what underflows. Over more steps than this, that leaves nothing of the bounds.
const MAX_STEPS: f64 = 1e290;
/// The chance of an escape need only be known to this relative precision.
const ESCAPE_PRECISION: f64 = 0.5;

pub struct System {
    pub chain: Uniformised,
    terms: Vec<Term>,
    trajectories: Vec<Trajectory>,
    powers: Powers,
    /// For each term, once they were tried.
    expansions: Vec<Expansion>,
    watched: usize,
}

/// What a system is solved for.
#[derive(Clone, Copy)]
pub struct Goal<'a> {
    pub horizon: Horizon,
    pub precision: f64,
    /// If the first term is the chance of an escape, then for each watched state the most that is of use.
    pub greatest_escapes: Option<&'a [f64]>,
    pub effort: Effort,
    pub control: &'a Control<'a>,
}

impl System {
    /// The first `watched` states of the chain are asked about. If it `is_kept`, it records what another horizon can use.
    pub fn new(chain: Uniformised, terms: Vec<Term>, watched: usize, is_kept: bool) -> Self {
        let trajectories = terms.iter().map(|term| Trajectory::new(&chain, term, watched, is_kept)).collect();
        Self { chain, terms, trajectories, powers: Powers::new(is_kept), expansions: Vec::new(), watched }
    }

    /// The work of the series without a forecast, or of squaring if that is less.
    pub fn work(&self, goal: Goal) -> f64 {
        let series_work = goal.horizon.steps(&self.chain) * self.step_work();
        Powers::work(&self.chain, goal.horizon).map_or(series_work, |work| work.min(series_work))
    }

    /// Bounds on the sum of all terms, if a forecast or the expansion gives precise ones in about so much `work`.
    pub fn solve_by_shortcut(&mut self, goal: Goal, work: f64) -> Result<Option<Vec<Interval>>> {
        let length = goal.horizon.steps(&self.chain);
        let Some(steps) = Expansion::least_steps(length) else { return Ok(None) };
        let least_work = steps * self.step_work();
        let rounds_too_much = length * self.chain.step_error > goal.precision;
        if self.watched > MAX_EXPANDED || least_work > work || rounds_too_much {
            return Ok(None);
        }
        let summed = self.sum_series(goal, FORECAST_SHARE * least_work)?.unwrap_or_default();
        if summed.iter().all(|summed| summed.is_finished) {
            return Ok(Some(sum_of(summed.iter().map(|summed| &summed.bounds), self.watched)));
        }
        if self.expansions.is_empty() {
            self.expansions = self.terms.iter().map(|term| Expansion::new(&self.chain, term, self.watched)).collect();
        }
        let max_steps = work / self.step_work();
        let mut terms = Vec::new();
        for (term, expansion) in self.terms.iter().zip(&mut self.expansions) {
            let solved = expansion.solve(&self.chain, term, goal.horizon, max_steps, goal.control)?;
            let Some(bounds) = solved else { return Ok(None) };
            terms.push(bounds);
        }
        let sums = sum_of(&terms, self.watched);
        let is_enough = sums.iter().all(|&bounds| is_precise(bounds, goal.precision));
        if is_enough { Method::Expansion } else { Method::ExpansionImprecise }.note();
        Ok(is_enough.then_some(sums))
    }

    /// For each term, bounds for the watched states. The result is `None` if an escape proved too likely.
    pub fn solve(&mut self, goal: Goal) -> Result<Option<Vec<Vec<Interval>>>> {
        let steps = goal.horizon.steps(&self.chain);
        if steps > MAX_STEPS {
            let message = format!("this time is too long: the chain would take more than {MAX_STEPS:e} steps in it");
            let help = "`S=? [ … ]` and `R=? [ S ]` give the values in the long run";
            return Err(Error::new(Code::Unsupported, message).with_help(help));
        }
        let series_work = steps * self.step_work();
        let squaring_work = Powers::work(&self.chain, goal.horizon).filter(|&work| work < series_work);
        let effort = goal.effort.iteration as f64;
        let work = match squaring_work {
            Some(work) => FORECAST_SHARE * work,
            // Only a forecast can end so long a series, and one that has not come after these steps is unlikely.
            None if steps > ENDLESS_STEPS => (FORECAST_STEPS * self.step_work()).min(effort),
            None if series_work > OUT_OF_REACH * effort => effort,
            None => f64::INFINITY,
        };
        let Some(summed) = self.sum_series(goal, work)? else { return Ok(None) };
        let is_finished = summed.iter().all(|summed| summed.is_finished);
        if is_finished || squaring_work.is_none() {
            if !is_finished {
                Method::UnfinishedSeries.note();
            }
            return Ok(Some(summed.into_iter().map(|summed| summed.bounds).collect()));
        }

        let mut bounds = self.powers.solve(&self.chain, &self.terms, goal.horizon, self.watched, goal.control)?;
        if steps > LONG_STEPS && !bounds.iter().flatten().all(|&bounds| is_precise(bounds, goal.precision)) {
            let Some(summed) = self.sum_series(goal, LONG_WORK.min(effort))? else { return Ok(None) };
            let forecasts = summed.iter().flat_map(|summed| &summed.bounds);
            for (bounds, &forecast) in bounds.iter_mut().flatten().zip(forecasts) {
                *bounds = intersect(*bounds, forecast);
            }
        }
        Ok(Some(bounds))
    }

    fn step_work(&self) -> f64 {
        (self.terms.len() * (self.chain.entry_count() + self.watched + STEP_OVERHEAD)) as f64
    }

    /// Sums the series of all terms side by side, with about so much `work`. If an escape proves too likely they are all
    /// dropped, so it does not matter how far each had come.
    fn sum_series(&mut self, goal: Goal, work: f64) -> Result<Option<Vec<Summed>>> {
        let max_steps = (work / self.step_work()) as u64;
        let is_in_vain = AtomicBool::new(false);
        let sum = |(index, (term, trajectory)): (usize, (&Term, &mut Trajectory))| {
            let greatest_escapes = goal.greatest_escapes.filter(|_| index == 0);
            let precision = if greatest_escapes.is_some() { ESCAPE_PRECISION } else { goal.precision };
            let test = |lower_bounds: &[f64]| {
                if lower_bounds.iter().zip(greatest_escapes.unwrap_or_default()).any(|(chance, most)| chance > most) {
                    is_in_vain.store(true, Relaxed);
                }
                is_in_vain.load(Relaxed)
            };
            let series = Series { chain: &self.chain, term, horizon: goal.horizon, precision, control: goal.control };
            let summed = series.sum(trajectory, max_steps, test)?;
            test(&Vec::from_iter(summed.bounds.iter().map(|bounds| bounds.lower)));
            Ok(summed)
        };
        let summed: Result<Vec<_>> = self.terms.par_iter().zip(&mut self.trajectories).enumerate().map(sum).collect();
        Ok(Some(summed?).filter(|_| !is_in_vain.into_inner()))
    }

    pub fn bytes(&self) -> usize {
        let of_chain = self.chain.entry_count() * (size_of::<f64>() + size_of::<u32>());
        let of_terms =
            self.trajectories.iter().map(Trajectory::bytes).chain(self.expansions.iter().map(Expansion::bytes));
        of_chain + self.powers.bytes() + of_terms.sum::<usize>()
    }
}

/// For each of the `watched` states, the sum of the `terms`.
pub fn sum_of<'a>(terms: impl IntoIterator<Item = &'a Vec<Interval>>, watched: usize) -> Vec<Interval> {
    let mut sums = vec![Interval::ZERO; watched];
    for term in terms {
        sums.iter_mut().zip(term).for_each(|(sum, &bounds)| *sum = *sum + bounds);
    }
    sums
}
