//! Parameter synthesis: `optimize` and `partition`, by branch and bound on regions of parameter values.
//!
//! [`problem`] turns a property into a total-reward problem whose probabilities and rewards are polynomials with exact
//! coefficients. A *sample* solves it at one point. Samples find good points and counterexamples, but prove nothing
//! about a region. That is done by parameter [`lifting`], and where it is too coarse by the [`tangent`] bound.
//! [`support`] deals with regions on whose border a probability becomes 0. The searches are [`optimize`] and
//! [`partition`]. In continuous time, rates first lose their denominators ([`quotient`]), and [`uniformisation`] turns
//! them into probabilities. A long-run [`average`] is no total reward, and has lifting as its only bound.
//!
//! For a chain, `closed_form` finds the value as a function of the parameters.

mod average;
mod closed_form;
mod conversion;
mod lifting;
mod optimize;
mod partition;
mod polynomial;
mod problem;
mod quotient;
mod region;
mod support;
mod tangent;
mod uniformisation;
mod validity;

use adaptcheck_model::{Direction, Objective, ParameterRange, Result};
use rayon::prelude::*;

use crate::explore::ParametricModel;
use crate::logic::Evaluation;
pub use closed_form::closed_form;
use lifting::{Lifting, Sample};
pub(crate) use polynomial::Polynomial;
use problem::Problem;
use region::{Point, Region};
use support::FixedGraph;
pub(crate) use validity::require_fixed;

/// A search stops after so many regions, or after so many edges in all of them. But it may always take `MIN_REGIONS`.
const MAX_REGIONS: usize = 200_000;
const MAX_WORK: usize = 2_000_000_000;
const MIN_REGIONS: usize = 100;
/// A long-run average takes so many times as long to solve as a total reward, roughly.
const AVERAGE_WORK: usize = 10;
/// The corners of the whole box are sampled first, unless more parameters than this matter.
const MAX_CORNER_PARAMETERS: usize = 5;
/// Samples and bounds get this share of the precision, so that their own widths hardly keep the two apart.
const SOLVER_SHARE: f64 = 1.0 / 32.0;

pub struct Synthesis<'a> {
    lifting: Lifting<'a>,
    /// One region that holds the user's box, and one that lies within it. They differ only at an irrational end.
    whole: Region,
    inner: Region,
    precision: f64,
    max_regions: usize,
}

/// What is proven on one side of the values, all over a region.
struct RegionBound {
    /// For each root.
    bounds: Vec<f64>,
    /// The corner at which the first root's value seems to lie furthest on that side, if that is known.
    corner: Option<Point>,
}

impl<'a> Synthesis<'a> {
    pub fn new(
        evaluation: &mut Evaluation<'a>,
        parametric: &ParametricModel,
        objective: &Objective,
        ranges: &[ParameterRange],
        roots: &[usize],
    ) -> Result<Self> {
        let checker = evaluation.checker;
        let whole = Region::around(ranges);
        let inner = Region::within(ranges)?;
        let validity = validity::Validity { whole: &whole, names: &checker.model.parameters, control: checker.control };
        let problem = Problem::new(evaluation, parametric, objective, roots, &validity)?;
        let precision = checker.settings.precision;
        let max_regions = (MAX_WORK / problem.graph.edge_count()).min(MAX_REGIONS);
        let max_regions = MIN_REGIONS.max(if problem.is_average { max_regions / AVERAGE_WORK } else { max_regions });
        let lifting = Lifting::new(problem, &whole, SOLVER_SHARE * precision)?;
        Ok(Self { lifting, whole, inner, precision, max_regions })
    }

    /// Lets a search stop after so many regions, with the bounds that it has by then.
    pub fn limit_regions(&mut self, regions: usize) {
        self.max_regions = self.max_regions.min(regions);
    }

    /// The values at `point`, or at the nearest one that is sure to lie in the user's box.
    fn sample(&self, point: Point) -> Result<Sample> {
        self.lifting.sample(self.inner.clamp(point))
    }

    fn corner_samples(&self) -> Result<Vec<Sample>> {
        let matters = &self.lifting.problem.matters;
        if matters.iter().filter(|&&matters| matters).count() > MAX_CORNER_PARAMETERS {
            return Ok(Vec::new());
        }
        self.whole.corners(matters).into_par_iter().map(|corner| self.sample(corner)).collect()
    }

    /// Bounds on `side`, no tighter than `suffices` asks for. `graph` is that of the region, if it has just one.
    fn bound(
        &self,
        region: &Region,
        graph: Option<&FixedGraph>,
        side: Direction,
        centre: &Sample,
        suffices: impl Fn(&[f64]) -> bool,
    ) -> Result<RegionBound> {
        let lifting = &self.lifting;
        lifting.problem.control.iterated(1)?;
        let Some(options) = lifting.options_on(region) else {
            let bounds = vec![lifting.problem.extreme(side); lifting.problem.roots];
            return Ok(RegionBound { bounds, corner: None });
        };
        let mut bounds = lifting.bound(graph, &options, side, centre)?;
        let tangent = match graph {
            Some(graph) if !lifting.problem.is_average && !suffices(&bounds) => {
                tangent::bound(lifting, region, graph, &options, side, centre)?
            }
            _ => None,
        };
        let Some(tangent) = tangent else { return Ok(RegionBound { bounds, corner: None }) };
        for (bound, other) in bounds.iter_mut().zip(tangent.bounds) {
            *bound = side.opposite().better(other, *bound);
        }
        let corner = region.corner(|parameter| tangent.is_rising[parameter] == (side == Direction::Max));
        Ok(RegionBound { bounds, corner: Some(corner) })
    }
}
