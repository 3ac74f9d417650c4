//! Several objectives at once: achievability, numerical and Pareto queries.
//!
//! The vectors of values that strategies achieve form a convex set (Etessami, Kwiatkowska, Vardi and Yannakakis,
//! "Multi-Objective Model Checking of Markov Decision Processes", 2008). Optimising a weighted sum of the objectives
//! finds a point of that set and a half-space around it. Weights are picked until those settle the question, as in
//! Forejt, Kwiatkowska and Parker, "Pareto Curves for Probabilistic Model Checking" (ATVA 2012).
//!
//! `reduction` turns all objectives into total rewards, `oracle` solves one weighted sum, and `search` and `front` pick
//! the weights. The geometry is done in fractions, so an answer is exactly as sound as the bounds of the weighted sums.

mod coverage;
mod envelope;
mod front;
mod oracle;
mod reduction;
mod search;
mod simplex;

use adaptcheck_model::{Code, Direction, Error, Interval, Measure, ModelKind, Objective, Real, Result};
use dashu_ratio::RBig;

pub use coverage::Coverage;
pub use oracle::{regret, regrets};
pub use reduction::{ReducedMdp, after_steps, outcomes};
pub use search::{Feasibility, Mixture, Search};

use crate::answer::{Front, Strategy, Witness};
use crate::logic::{Evaluation, refuse_timelocks_of_objective};

/// The value of a numerical query whose thresholds no strategy meets. No objective can have it.
pub const INFEASIBLE: Interval = Interval::point(f64::NEG_INFINITY);

/// The answer to `multi(…)` in one state.
pub struct Tradeoff {
    /// A verdict or a number. For a front, whether there is one.
    pub value: Interval,
    pub front: Option<Front>,
    /// The mixture that attains the value. It is empty if there is none, or if none was wanted.
    pub strategies: Vec<Strategy>,
    pub warning: Option<Error>,
}

impl Tradeoff {
    fn of(value: Interval) -> Self {
        Self { value, front: None, strategies: Vec::new(), warning: None }
    }
}

/// Answers `multi(objectives)` in one state. The kind of query depends on how many objectives ask for a value.
pub fn solve(
    evaluation: &mut Evaluation,
    objectives: &[Objective],
    state: usize,
    wants_witness: bool,
) -> Result<Tradeoff> {
    solve_showing(evaluation, objectives, state, wants_witness, &mut |_, _| Ok(()))
}

/// The same, but `show` sees the strategy that attains the value. For a front it sees that of each vertex, if the
/// checker is one for controllers.
pub fn solve_showing(
    evaluation: &mut Evaluation,
    objectives: &[Objective],
    state: usize,
    wants_witness: bool,
    show: &mut dyn FnMut(&ReducedMdp, &[Mixture]) -> Result<()>,
) -> Result<Tradeoff> {
    let asked: Vec<_> = (0..objectives.len()).filter(|&at| objectives[at].threshold.is_none()).collect();
    let checker = evaluation.checker;
    if matches!(checker.model.kind, ModelKind::Ma) {
        for objective in objectives {
            refuse_timelocks_of_objective(evaluation, &objective.measure, state + 1)?;
        }
    }
    let Some(mdp) = ReducedMdp::new(evaluation, objectives, state)? else {
        return without_finite_strategy(evaluation, objectives, &asked, state);
    };
    let mut search = Search::new(&mdp, checker.settings.precision, checker.control)?;
    // No strategy attains an unbounded reward.
    let is_shown = wants_witness && !checker.space.matrix.is_deterministic() && !mdp.has_unbounded();
    let mut strategies = |mixture: &Mixture| {
        show(&mdp, std::slice::from_ref(mixture))?;
        if is_shown { mdp.strategies(checker, mixture) } else { Ok(Vec::new()) }
    };

    let warning = match search.feasibility()? {
        Feasibility::Unmet => return without_finite_strategy(evaluation, objectives, &asked, state),
        Feasibility::Met(mixture) if asked.is_empty() => {
            return Ok(Tradeoff { strategies: strategies(&mixture)?, ..Tradeoff::of(Interval::ONE) });
        }
        Feasibility::Met(_) => None,
        Feasibility::Borderline if asked.is_empty() => return Ok(Tradeoff::of(Interval::UNIT)),
        Feasibility::Borderline if mdp.has_unbounded() => {
            let message = "a reward is unbounded, and the thresholds lie on the edge of what can be achieved";
            return Err(Error::new(Code::Unsupported, message));
        }
        Feasibility::Borderline => {
            let message = "the thresholds lie on the edge of what can be achieved, to within rounding; the result assumes that they can be met";
            Some(Error::new(Code::Imprecise, message))
        }
    };
    match asked[..] {
        [only] if mdp.is_unbounded(only) => show(&mdp, &[]).map(|()| Tradeoff::of(Interval::INFINITE)),
        [only] => {
            let (lower, upper, mixture) = search.optimum(&unit_vector(objectives.len(), only))?;
            // The search has negated a cost.
            let bounds = if mdp.is_gain(only) { enclose(&lower, &upper) } else { enclose(&-upper, &-lower) };
            let value = bounds.max(Interval::ZERO).min(Interval::point(greatest_value(&objectives[only].measure)));
            Ok(Tradeoff { strategies: strategies(&mixture)?, warning, ..Tradeoff::of(value) })
        }
        _ => {
            let (front, mixtures, is_precise) =
                front::approximate(&mut search, &mdp, &asked, checker.is_for_controllers)?;
            show(&mdp, &mixtures)?;
            let imprecise = Error::new(Code::Imprecise, "the front could not be narrowed to the precision");
            let warning = warning.or((!is_precise).then_some(imprecise));
            Ok(Tradeoff { front: Some(front), warning, ..Tradeoff::of(Interval::ONE) })
        }
    }
}

/// The witness that consists of a mixture of `strategies`. It does `what` the description goes on to say.
pub fn mixture_witness(strategies: Vec<Strategy>, what: &str) -> Witness {
    let kind = if strategies.len() > 1 { "randomised strategy" } else { "strategy" };
    Witness { description: format!("A {kind} that {what}."), trace: None, strategies }
}

/// What the strategy of a `multi` query does, for its description. Its value is at most `greatest` in every state.
pub fn achievement(objectives: &[Objective], greatest: Interval) -> &'static str {
    let Some(asked) = objectives.iter().find(|objective| objective.threshold.is_none()) else {
        return "meets all thresholds";
    };
    let is_reachability = matches!(asked.measure, Measure::Probability(_)) && asked.optimum() == Direction::Max;
    if is_reachability && greatest == Interval::ZERO {
        "meets the thresholds, under which the goal is unreachable"
    } else {
        "attains the optimum under the thresholds"
    }
}

/// No strategy meets the thresholds and keeps every minimised reward finite. One may still meet the thresholds.
fn without_finite_strategy(
    evaluation: &mut Evaluation,
    objectives: &[Objective],
    asked: &[usize],
    state: usize,
) -> Result<Tradeoff> {
    let is_cost = |&at: &usize| {
        objectives[at].optimum() == Direction::Min && matches!(objectives[at].measure, Measure::Reward(..))
    };
    let thresholds: Vec<_> = objectives.iter().filter(|objective| objective.threshold.is_some()).cloned().collect();
    let can_be_met = if !asked.iter().any(is_cost) {
        Interval::ZERO
    } else if thresholds.is_empty() {
        Interval::ONE
    } else {
        solve(evaluation, &thresholds, state, false)?.value
    };
    match (asked.len(), can_be_met) {
        (1, Interval::ZERO) => Ok(Tradeoff::of(INFEASIBLE)),
        (_, Interval::ZERO) => Ok(Tradeoff::of(Interval::ZERO)),
        (1, Interval::ONE) => Ok(Tradeoff::of(Interval::INFINITE)),
        (1, _) => Ok(Tradeoff::of(Interval::ALL)),
        _ => Err(Error::new(
            Code::InvalidProperty,
            "the front has no finite point: under every strategy, a reward to be minimised is infinite",
        )),
    }
}

/// The greatest value that a measure can have in any model.
fn greatest_value(measure: &Measure) -> f64 {
    if matches!(measure, Measure::Reward(..)) { f64::INFINITY } else { 1.0 }
}

/// The least interval of doubles around two fractions.
pub fn enclose(one: &RBig, other: &RBig) -> Interval {
    let around = |number: &RBig| {
        let nearest = number.to_f64().value();
        match exact(nearest).cmp(number) {
            std::cmp::Ordering::Less => Interval::new(nearest, nearest.next_up()),
            std::cmp::Ordering::Equal => Interval::point(nearest),
            std::cmp::Ordering::Greater => Interval::new(nearest.next_down(), nearest),
        }
    };
    around(one).hull(around(other))
}

/// A finite double as a fraction.
pub fn exact(number: f64) -> RBig {
    RBig::try_from(number.clamp(f64::MIN, f64::MAX)).unwrap_or_default()
}

/// The number if it is a fraction, and otherwise the next double on one `side` of it.
pub fn fraction_beside(number: &Real, side: Direction) -> RBig {
    let Interval { lower, upper } = number.bounds();
    number.exact().cloned().unwrap_or_else(|| exact(if side == Direction::Min { lower } else { upper }))
}

fn dot(left: &[RBig], right: &[RBig]) -> RBig {
    left.iter().zip(right).filter(|(left, _)| !left.is_zero()).fold(RBig::ZERO, |sum, (left, right)| sum + left * right)
}

/// The vector of this `length` that has 1 at the place `one`, and 0 elsewhere.
fn unit_vector(length: usize, one: usize) -> Vec<RBig> {
    (0..length).map(|at| if at == one { RBig::ONE } else { RBig::ZERO }).collect()
}
