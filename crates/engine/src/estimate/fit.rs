//! From the evidence to an estimate of each parameter, with intervals that hold all together.

use adaptcheck_model::{Code, Control, Error, ExprId, Interval, Real, Result, Weight};
use dashu_ratio::RBig;

use super::algebra::{Algebra, scaled};
use super::contraction::{Constraint, ENDLESS, contract};
use super::cover::{HalfSpace, decimal};
use super::domain::{Domain, rounded};
use super::events;
use super::evidence::Evidence;
use super::function::Function;
use super::intervals::{Method, Sample};
use super::kernels::{self, Count, Experiment};
use super::likelihood::{Likelihood, Term};
use crate::parametric::Polynomial;

/// The model counts as refuted if no point meets the bounds for any of these shares of the risk.
const RISK_SHARES: [f64; 3] = [1.0, 3e-2, 1e-3];
/// The likelihood is climbed from so many points, since it may have several peaks or a ridge.
const STARTS: usize = 4;
/// Two peaks are equally high if their logarithms differ by less than this.
const SAME_HEIGHT: f64 = 1e-4;
/// They are distinct if they lie further apart than this share of an interval.
const DISTINCT_SHARE: f64 = 0.1;
/// A peak is moved this share of the way back to its start, so that rounding cannot take it out of the domain.
const RETREAT: f64 = 1e-11;
/// The probabilities of a command may miss 1 by this much, as in any model.
const SUM_TOLERANCE: f64 = 1e-5;

#[derive(Clone, Copy, Debug)]
pub struct Estimated {
    /// `None` if no single value is the most likely.
    pub value: Option<f64>,
    /// Its ends stand for their shortest decimals.
    pub bounds: Interval,
    /// The trials that tell of a probability, or the events that tell of a rate.
    pub observations: u64,
    /// Whether the evidence depends on it at all.
    pub is_observed: bool,
}

pub struct Fit {
    pub estimates: Vec<Estimated>,
    /// A most likely point. If that is not unique, a second follows.
    pub points: Vec<Vec<RBig>>,
    /// Groups of parameters of which only some function is determined.
    pub confounded: Vec<Vec<usize>>,
    /// Whether no values explain all counts. The bounds are then the whole domain.
    pub is_refuted: bool,
    /// The conditions for a valid model that are affine in several parameters.
    pub(super) half_spaces: Vec<HalfSpace>,
    /// For each parameter, the valid part of its bounds while the others are at the first point.
    pub(super) sections: Vec<Interval>,
}

impl Fit {
    /// The values at one of the `points`, as constant expressions. Short fractions stay exact, so they still add up to 1.
    pub fn expressions(&self, point: usize) -> impl Iterator<Item = String> {
        self.points[point].iter().map(|value| {
            match (i64::try_from(value.numerator()), u32::try_from(value.denominator())) {
                (Ok(numerator), Ok(denominator)) => format!("{numerator}.0/{denominator}.0"),
                _ => format!("{:e}", value.to_f64().value()),
            }
        })
    }
}

/// The counts that are bounded, and what they say of each parameter directly.
struct Statistics {
    counts: Vec<Count>,
    observations: Vec<u64>,
    is_observed: Vec<bool>,
    /// The most likely value, where a formula gives it.
    solved: Vec<Option<RBig>>,
}

impl Evidence {
    /// Fits so many `parameters`. All bounds hold together with a probability of at least `confidence`.
    pub fn fit(self, parameters: usize, confidence: f64, method: Method, control: &Control) -> Result<Fit> {
        let weights: Vec<_> = self.weights.iter().copied().collect();
        let mut domain = Domain::new(&self.exprs, &weights, parameters, control)?;
        let generic = domain.generic_point()?;
        self.require_distributions(&generic)?;

        let observed = self.experiments.keys().flat_map(|(_, ids)| ids.iter().copied());
        let ids: Vec<_> = weights.iter().map(|&(_, id)| id).chain(observed).collect();
        let mut algebra = Algebra::new(self.exprs, parameters, &ids);
        let commands = weights.iter().map(|&(_, id)| algebra.polynomial(id)).collect::<Option<Vec<_>>>();
        let commands = commands.ok_or_else(too_many_terms)?;
        algebra.learn_divisors(commands.clone());
        let mut experiments = Vec::new();
        for ((weight, ids), trials) in self.experiments {
            control.poll()?;
            let cells = ids.into_iter().zip(trials.counts).map(|(id, count)| Some((algebra.polynomial(id)?, count)));
            let cells = cells.collect::<Option<_>>().ok_or_else(too_many_terms)?;
            experiments.push(Experiment { weight, cells, time: trials.time });
        }

        let Statistics { counts, observations, is_observed, solved } =
            statistics(&mut algebra, &experiments, &generic, control)?;
        let likelihood = likelihood(&mut algebra, &experiments);
        let mut confounded = likelihood.undetermined(&generic);
        confounded.iter_mut().for_each(|group| group.retain(|&parameter| is_observed[parameter]));
        confounded.retain(|group| !group.is_empty());
        let is_determined = |at: usize| is_observed[at] && !confounded.iter().any(|group| group.contains(&at));
        for parameter in (0..parameters).filter(|&parameter| !is_determined(parameter)) {
            if domain.sides[parameter] == Interval::new(0.0, ENDLESS)
                && is_probability(&algebra, &weights, &commands, parameter)
            {
                domain.sides[parameter] = Interval::UNIT;
            }
        }

        let risk = (1.0 - confidence) / counts.len().max(1) as f64;
        let mut plausible = None;
        // Counts that bound one parameter may exclude each other by chance. Any other box is then no worse than none.
        for share in RISK_SHARES {
            let mut constraints = domain.constraints.clone();
            for Count { mean, sample } in &counts {
                let allowed = sample.interval(method, share * risk);
                constraints.push(Constraint { function: algebra.function(mean), allowed });
            }
            plausible = contract(&constraints, &domain.sides, control)?;
            if plausible.is_some() {
                break;
            }
        }
        let is_refuted = plausible.is_none();
        let plausible = plausible.unwrap_or_else(|| domain.sides.clone());

        let mut undetermined: Vec<_> = (0..parameters).filter(|&at| !is_determined(at)).collect();
        let points = most_likely(&likelihood, &domain, &plausible, &solved, &undetermined, control)?;
        if let [one, other] = &points[..]
            && undetermined.is_empty()
        {
            undetermined = apart(one, other, &plausible);
            confounded.push(undetermined.clone());
        }
        let first: Vec<f64> = points[0].iter().map(|value| value.to_f64().value()).collect();
        let estimate = |at: usize| {
            let Interval { lower, upper } = plausible[at].hull(Interval::point(first[at]));
            let whole = domain.sides[at];
            let bounds = Interval::new(rounded(lower, -1.0).max(whole.lower), rounded(upper, 1.0).min(whole.upper));
            Estimated {
                value: (!undetermined.contains(&at)).then(|| unbounded(first[at])),
                bounds: Interval::new(unbounded(bounds.lower), unbounded(bounds.upper)),
                observations: observations[at],
                is_observed: is_observed[at],
            }
        };
        let estimates: Vec<_> = (0..parameters).map(estimate).collect();
        let section = |at: usize| section(&domain, &first, at, estimates[at].bounds, control);
        let sections = (0..parameters).map(section).collect::<Result<_>>()?;
        let half_spaces = half_spaces(&mut algebra, &commands, &generic);
        Ok(Fit { estimates, points, confounded, is_refuted, half_spaces, sections })
    }

    /// The parameters vary freely, so probabilities that add up to 1 only at some points are no distribution.
    fn require_distributions(&self, point: &[f64]) -> Result<()> {
        for &(sum, span) in &self.sums {
            if (Function::new(&self.exprs, sum).value(point) - 1.0).abs() > SUM_TOLERANCE {
                let message = "the probabilities of this command must add up to 1 whatever the unknown constants are";
                let help = "write one of them as 1 minus the others, as in `1-p-q`, and do not name it as unknown";
                return Err(Error::new(Code::BadDistribution, message).with_help(help).near(span));
            }
        }
        Ok(())
    }
}

fn too_many_terms() -> Error {
    Error::new(Code::TooComplex, "one step depends on too many unknown constants, or on too high powers of them")
}

fn unbounded(value: f64) -> f64 {
    if value.abs() >= ENDLESS / 2.0 { f64::INFINITY.copysign(value) } else { value }
}

/// Whether a parameter stands only in probabilities, and only in sums and products, as both in `p * q` do. If neither
/// the model nor the evidence bounds it, it is then taken to be a probability itself.
fn is_probability(algebra: &Algebra, weights: &[(Weight, ExprId)], commands: &[Polynomial], at: usize) -> bool {
    let mut uses = weights.iter().zip(commands).filter(|(_, it)| algebra.parameters(it).contains(&at)).peekable();
    uses.peek().is_some() && uses.all(|(&(kind, _), weight)| kind == Weight::Probability && algebra.is_plain(weight))
}

fn statistics(
    algebra: &mut Algebra,
    experiments: &[Experiment],
    point: &[f64],
    control: &Control,
) -> Result<Statistics> {
    let size = point.len();
    let mut all = Statistics {
        counts: Vec::new(),
        observations: vec![0; size],
        is_observed: vec![false; size],
        solved: vec![None; size],
    };
    for part in kernels::parts(algebra, experiments, point, control)? {
        let Some(counts) = part.counts else {
            all.counts.extend(events::counts(algebra, experiments, &part.parameters, point, control)?);
            for parameter in part.parameters {
                all.observations[parameter] = experiments.iter().map(|it| observations(algebra, it, parameter)).sum();
                all.is_observed[parameter] = true;
            }
            continue;
        };
        let is_solvable = counts.len() == part.parameters.len();
        for count in counts {
            let (observations, observed_mean) = match count.sample {
                Sample::Binomial { trials: 0, .. } => continue,
                Sample::Binomial { successes, trials, .. } => (trials, RBig::from(successes) / RBig::from(trials)),
                Sample::Poisson { events } => (events, RBig::from(events)),
            };
            for &parameter in &part.parameters {
                all.observations[parameter] = observations;
                all.is_observed[parameter] = true;
            }
            if let Some((constant, slopes)) = algebra.affine(&count.mean).filter(|_| is_solvable)
                && let [(parameter, slope)] = &slopes[..]
            {
                all.solved[*parameter] = Some((observed_mean - constant) / slope);
            }
            all.counts.push(count);
        }
    }
    Ok(all)
}

/// The trials of a draw that depends on a parameter, or the events of a race whose rates do.
fn observations(algebra: &Algebra, experiment: &Experiment, parameter: usize) -> u64 {
    let reading = experiment.cells.iter().filter(|(weight, _)| algebra.parameters(weight).contains(&parameter));
    reading.map(|(_, count)| count).sum()
}

fn likelihood(algebra: &mut Algebra, experiments: &[Experiment]) -> Likelihood {
    let mut terms = Vec::new();
    for Experiment { weight: kind, cells, time } in experiments {
        let trials = cells.iter().map(|(_, count)| count).sum::<u64>() as f64;
        let exposure = if *kind == Weight::Rate { *time } else { trials };
        for (weight, count) in cells {
            terms.push(Term { kind: *kind, weight: algebra.function(weight), count: *count as f64, exposure });
        }
    }
    terms.retain(|term| !term.weight.parameters.is_empty());
    Likelihood(terms)
}

/// The highest peak of the likelihood, and another point as high if it is a peak of its own or some parameters are
/// `undetermined`.
fn most_likely(
    likelihood: &Likelihood,
    domain: &Domain,
    plausible: &[Interval],
    solved: &[Option<RBig>],
    undetermined: &[usize],
    control: &Control,
) -> Result<Vec<Vec<RBig>>> {
    let is_valid = |point: &[RBig]| {
        let sides: Vec<_> = point.iter().map(|value| Real::from(value.clone()).bounds()).collect();
        let is_inside =
            sides.iter().zip(&domain.sides).all(|(own, whole)| own.upper >= whole.lower && own.lower <= whole.upper);
        is_inside && !domain.constraints.iter().any(|constraint| constraint.is_refuted_on(&sides))
    };
    if let Some(point) = solved.iter().cloned().collect::<Option<Vec<_>>>().filter(|point| is_valid(point)) {
        return Ok(vec![point]);
    }
    let mut peaks = Vec::new();
    let starts = domain.points_in(plausible).take(STARTS / 2).chain(domain.points_in(&domain.sides));
    for start in starts.filter(|start| likelihood.logarithm(start).is_finite()).take(STARTS) {
        let peak = likelihood.climb(start.clone(), &domain.sides, |point| domain.is_valid(point), control)?;
        let coordinate = |at: usize| {
            let Interval { lower, upper } = domain.sides[at];
            let end = [lower, upper].into_iter().find(|end| (end - peak[at]).abs() <= 1e-9 * (end - start[at]).abs());
            match end.filter(|end| end.abs() < ENDLESS || *end == peak[at]) {
                Some(end) => [decimal(end), decimal(end)],
                None => [decimal(rounded(peak[at], 0.0)), decimal(peak[at] + RETREAT * (start[at] - peak[at]))],
            }
        };
        let (short, long): (Vec<_>, Vec<_>) =
            (0..peak.len()).map(coordinate).map(|[short, long]| (short, long)).unzip();
        let exact = short.iter().zip(solved).map(|(own, solved)| solved.as_ref().unwrap_or(own).clone()).collect();
        let point = [exact, short].into_iter().find(|point| is_valid(point)).unwrap_or(long);
        peaks.push((likelihood.logarithm(&peak), point));
    }
    peaks.sort_by(|(left, _), (right, _)| right.total_cmp(left));
    let Some(&(height, _)) = peaks.first() else {
        return Err(Error::new(
            Code::BadDistribution,
            "the logs have steps that no values of the unknown constants allow together",
        ));
    };
    peaks.retain(|&(own, _)| own >= height - SAME_HEIGHT);
    let first = peaks.remove(0).1;
    // Two starts may share a coordinate that the climb never moves. Such a pair would hide what depends on it.
    let others = peaks
        .into_iter()
        .map(|(_, point)| point)
        .filter(|other| !undetermined.is_empty() || !apart(&first, other, plausible).is_empty());
    let second = others.min_by_key(|other| undetermined.iter().filter(|&&at| other[at] == first[at]).count());
    Ok(std::iter::once(first).chain(second).collect())
}

/// The parameters in which two peaks are distinct, as `p` and `1-p` are if only `p * (1-p)` was observed.
fn apart(one: &[RBig], other: &[RBig], plausible: &[Interval]) -> Vec<usize> {
    let distance = |at: usize| (&one[at] - &other[at]).to_f64().value().abs();
    (0..one.len()).filter(|&at| distance(at) > DISTINCT_SHARE * (plausible[at].upper - plausible[at].lower)).collect()
}

/// The valid part of one parameter's `bounds`, with the others at `point`. A side without an end gets a distant one.
fn section(domain: &Domain, point: &[f64], at: usize, bounds: Interval, control: &Control) -> Result<Interval> {
    let mut sides: Vec<_> = point.iter().map(|&value| Interval::point(value)).collect();
    let distant = 1e3 * bounds.lower.abs().max(1.0);
    sides[at] =
        Interval::new(bounds.lower.max(-ENDLESS), if bounds.upper.is_finite() { bounds.upper } else { distant });
    let Some(valid) = contract(&domain.constraints, &sides, control)? else { return Ok(Interval::point(point[at])) };
    // The other parameters were rounded, so the very ends may not be valid.
    let margin = 1e-9 * (valid[at].upper - valid[at].lower);
    Ok(Interval::new(valid[at].lower + margin, valid[at].upper - margin))
}

/// The affine factors of the commands' weights that read several parameters. All weights are positive at `point`.
fn half_spaces(algebra: &mut Algebra, commands: &[Polynomial], point: &[f64]) -> Vec<HalfSpace> {
    let factors: indexmap::IndexSet<_> = commands.iter().flat_map(|weight| algebra.factors(weight)).collect();
    let half_space = |factor: &Polynomial| {
        let sign = if algebra.function(factor).value(point) < 0.0 { RBig::NEG_ONE } else { RBig::ONE };
        let (constant, slopes) = algebra.affine(&scaled(factor, &sign))?;
        (slopes.len() > 1).then_some(HalfSpace { constant, slopes })
    };
    factors.iter().filter_map(half_space).collect()
}
