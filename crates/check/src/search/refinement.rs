//! Abstraction refinement: branch and bound over families of designs, on their quotient.
//!
//! The method is that of Češka, Jansen, Junges and Katoen, "Shepherding Hordes of Markov Chains" (2019). A family is
//! ruled out if even the best scheduler of its relaxation breaks a constraint, or if the best values that schedulers
//! reach in each objective, taken together, are no better than a known design's. Any other family is split.

use adaptcheck_engine::quotient::{Quotient, Relaxation};
use adaptcheck_model::{Code, Control, Direction, Error, Interval, Result};

use super::Sense;
use super::front::{Evaluated, Front, Standing};
use super::plan::Plan;
use super::roles::Role;
use super::space::Genome;
use super::work::Family;
use super::workbench::{Workbench, unless_cancelled};
use crate::Observer;

/// The precision of a first solution, which decides most families.
const ROUGH: f64 = 1e-3;
/// A gene with no more values left is split into single ones, and any other into halves.
const FEW_OPTIONS: u64 = 4;

/// Works on the `open` families, depth first, until it has examined `steps` or checked `evaluations` designs.
pub fn refine(
    bench: &mut Workbench,
    mut open: Vec<Family>,
    steps: u64,
    evaluations: u64,
    observer: &dyn Observer,
) -> Result<()> {
    let mut examined = 0;
    while examined < steps
        && bench.outcome.evaluated < evaluations
        && let Some(family) = open.pop()
    {
        if observer.cancelled() {
            return Err(Error::new(Code::Cancelled, "cancelled"));
        }
        if !bench.front.covers(&family.bounds) {
            examined += 1;
            open.extend(examine(bench, family)?);
        }
    }
    bench.outcome.open = open;
    Ok(())
}

/// The parts of a family that may still hold a design of the front, with the most promising last. At most one design is
/// checked.
fn examine(bench: &mut Workbench, mut family: Family) -> Result<Vec<Family>> {
    let plan = bench.plan;
    let mut genome: Genome = plan.space.repaired(family.options.iter().map(|&[first, _]| first as f64).collect());
    let Some(widest_gene) = widest(&family, 0..genome.len()) else {
        return bench.evaluate(&genome).map(|_| Vec::new());
    };
    if let Some(gene) = widest(&family, plan.shape_genes()) {
        return Ok(split(&family, gene, &[]));
    }
    let control = bench.checking.control_of_quotient();
    let Some(quotient) = bench.quotients.of(&genome, plan, &bench.checking)? else {
        return Ok(split(&family, widest_gene, &[]));
    };
    bench.outcome.bounded += 1;
    let holes: Vec<_> = plan.holes.iter().map(|&gene| family.options[gene].map(|option| option as u32)).collect();
    let bounding = Bounding { quotient, holes: &holes, plan, front: &bench.front, control: &control };
    let losses = match unless_cancelled(bounding.losses(&mut family.bounds))? {
        Some(Some(losses)) => losses,
        Some(None) => return Ok(Vec::new()),
        None => return Ok(split(&family, widest_gene, &[])),
    };

    // Each hole takes the option that loses least. The hole that loses most even so is the one to split.
    let least: Vec<_> = losses.iter().map(|losses| least_of(losses)).collect();
    plan.holes.iter().zip(&least).for_each(|(&gene, &(option, _))| genome[gene] += option as f64);
    let costliest =
        (0..holes.len()).filter(|&hole| least[hole].1 > 0.0).max_by(|&a, &b| least[a].1.total_cmp(&least[b].1));
    let hole = costliest.or_else(|| {
        let is_relevant = quotient.relevant_holes(&holes);
        let worst = |hole: usize| losses[hole].iter().copied().fold(0.0, f64::max);
        let open = (0..holes.len()).filter(|&hole| is_relevant[hole] && losses[hole].len() > 1);
        open.max_by(|&a, &b| worst(a).total_cmp(&worst(b)))
    });
    // Losses are in units of what the family can afford to lose.
    let is_promising = least.iter().map(|&(_, loss)| loss).sum::<f64>() < 1.0;
    let standing = is_promising.then(|| bench.evaluate(&genome)).transpose()?;
    Ok(match hole {
        _ if bench.front.covers(&family.bounds) => Vec::new(),
        Some(hole) => split(&family, plan.holes[hole], &losses[hole]),
        // An option that no state reads can still be a mistake in the text, such as a constant that divides by 0.
        None if standing == Some(Standing::Failed) => split(&family, widest_gene, &[]),
        // All its designs are the same model.
        None => Vec::new(),
    })
}

/// Of some `genes`, one with the most values in `family`, unless all have just one.
fn widest(family: &Family, genes: impl Iterator<Item = usize>) -> Option<usize> {
    let width = |&gene: &usize| family.options[gene][1] - family.options[gene][0];
    genes.max_by_key(width).filter(|gene| width(gene) > 0)
}

/// The first of the least `losses`, with its index.
fn least_of(losses: &[f64]) -> (usize, f64) {
    losses.iter().copied().enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
}

/// The parts of `family` by the values of a `gene`. Those that have the least of its `losses`, if it has any, come last.
fn split(family: &Family, gene: usize, losses: &[f64]) -> Vec<Family> {
    let [first, last] = family.options[gene];
    let middle = first + (last - first) / 2;
    let mut ranges: Vec<_> = if last - first < FEW_OPTIONS {
        (first..=last).rev().map(|option| [option, option]).collect()
    } else {
        vec![[middle + 1, last], [first, middle]]
    };
    let loss = |&[low, high]: &[u64; 2]| {
        least_of(losses.get((low - first) as usize..=(high - first) as usize).unwrap_or(&[])).1
    };
    ranges.sort_by(|a, b| loss(b).total_cmp(&loss(a)));
    let part = |range| {
        let mut part = family.clone();
        part.options[gene] = range;
        part
    };
    ranges.into_iter().map(part).collect()
}

/// Bounds the properties in one family.
struct Bounding<'a> {
    quotient: &'a Quotient,
    holes: &'a [[u32; 2]],
    plan: &'a Plan,
    front: &'a Front<Option<Evaluated>>,
    control: &'a Control<'a>,
}

impl Bounding<'_> {
    /// Raises the `bounds` on the costs. Unless that or a constraint rules the family out, gives for each option of each
    /// hole an estimate of what it loses.
    fn losses(&self, bounds: &mut [f64]) -> Result<Option<Vec<Vec<f64>>>> {
        let Some(viable) = self.quotient.viable_variants(self.holes) else { return Ok(None) };
        let mut constraints = Vec::new();
        let mut objectives = Vec::new();
        let mut index_of_objective = 0..;
        for (property, &role) in self.plan.roles.iter().enumerate() {
            let threshold = self.quotient.threshold(property);
            let relax = || self.quotient.relax(self.holes, &viable, property);
            let (is_lower, limit) = match (role, threshold) {
                (Role::Objective(sense), _) => {
                    let index = index_of_objective.next().unwrap_or_default();
                    objectives
                        .extend(threshold.map_or_else(relax, |_| None).map(|relaxation| (index, sense, relaxation)));
                    continue;
                }
                (_, Some(threshold)) => (threshold.relation.is_lower(), threshold.bound().nearest()),
                (Role::AtLeast(limit), None) => (true, limit),
                (Role::AtMost(limit), None) => (false, limit),
                (Role::Unmarked, None) => continue,
            };
            let Some(mut relaxation) = relax() else { continue };
            match self.slack(&mut relaxation, is_lower, limit, threshold.is_some())? {
                Some(slack) => constraints.push((relaxation, slack)),
                None => return Ok(None),
            }
        }
        if !self.may_improve(&mut objectives, bounds)? {
            return Ok(None);
        }
        let mut losses: Vec<_> =
            self.holes.iter().map(|[first, last]| vec![0.0; (last - first + 1) as usize]).collect();
        let unit = |amount: f64| if amount.is_normal() && amount < f64::MAX / 2.0 { amount } else { 1.0 };
        for (relaxation, slack) in constraints {
            relaxation.add_losses(self.holes, unit(slack), &mut losses);
        }
        for (index, _, relaxation) in objectives {
            let affordable = match (&self.front.members[..], &*bounds) {
                ([(best, _)], [bound]) => best[0] - bound,
                _ => bounds[index].abs(),
            };
            relaxation.add_losses(self.holes, unit(affordable), &mut losses);
        }
        Ok(Some(losses))
    }

    /// The precisions to try in turn. The last is fine enough to tell that a bound equals a design's value.
    fn precisions(&self) -> [f64; 2] {
        [ROUGH.max(self.plan.precision), self.plan.precision / 4.0]
    }

    /// By how much the best scheduler beats the `limit` of a constraint, or `None` if it surely breaks it.
    fn slack(&self, relaxation: &mut Relaxation, is_lower: bool, limit: f64, is_verdict: bool) -> Result<Option<f64>> {
        let direction = if is_lower { Direction::Max } else { Direction::Min };
        let mut slack = 0.0;
        for precision in self.precisions() {
            let value = relaxation.solve(direction, precision, self.control)?;
            let verdict = match (is_verdict, is_lower) {
                (true, _) => relaxation.verdict(),
                (false, true) => Interval::verdict(value.lower >= limit, value.upper >= limit),
                (false, false) => Interval::verdict(value.upper <= limit, value.lower <= limit),
            };
            if verdict == Interval::ZERO {
                return Ok(None);
            }
            slack = (value.middle() - limit).abs().max(ROUGH * limit.abs());
            if verdict == Interval::ONE {
                break;
            }
        }
        Ok(Some(slack))
    }

    /// Raises the `bounds` by solving the `objectives`, and tells whether a design within them could enter the front.
    fn may_improve(&self, objectives: &mut [(usize, Sense, Relaxation)], bounds: &mut [f64]) -> Result<bool> {
        for precision in self.precisions() {
            // The highest that a finer solution could raise the bounds.
            let mut highest = bounds.to_vec();
            for (index, sense, relaxation) in objectives.iter_mut() {
                let [low, high] = match sense {
                    Sense::Min => {
                        relaxation.solve(Direction::Min, precision, self.control).map(|it| [it.lower, it.upper])?
                    }
                    Sense::Max => {
                        relaxation.solve(Direction::Max, precision, self.control).map(|it| [-it.upper, -it.lower])?
                    }
                };
                bounds[*index] = bounds[*index].max(low);
                highest[*index] = high.clamp(f64::MIN, f64::MAX).max(bounds[*index]);
                // An infinite objective makes a design infeasible.
                if low == f64::INFINITY || self.front.covers(bounds) {
                    return Ok(false);
                }
            }
            if !self.front.covers(&highest) {
                break;
            }
        }
        Ok(true)
    }
}
