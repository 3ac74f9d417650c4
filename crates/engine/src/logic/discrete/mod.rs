//! The measures of DTMCs and MDPs. A DTMC is solved as an MDP with one choice in each state.
//!
//! The reductions are those of Forejt, Kwiatkowska, Norman and Parker, *Automated Verification Techniques for
//! Probabilistic Systems* (2011). This file picks the reduction for each measure and evaluates the formulas inside it.
//! `robust` has what differs with intervals.
//! `solver` poses the numerical problems, on the model or on a product, and `epochs` has a shortcut for large budgets.

mod divergence;
mod epochs;
mod robust;
mod solver;

use adaptcheck_model::{Accumulation, Direction, Interval, Measure, Path, Result, RewardId, Window};
use fixedbitset::FixedBitSet;

use super::measure::{Solved, Task};
use super::scheduler::Phase;
use super::{Evaluation, Reduced, Scheduler};
use crate::explore::state_rewards;
use crate::graph::{NONE, select};
use crate::ltl::Status;
use crate::product::{Product, state_reward_bounds};
use crate::semantics::{Readings, UntilForm, is_pctl, misplaced_time_bound};
use crate::truth::Truth;
pub use divergence::Stalling;
pub use solver::Solver;

pub fn solve(evaluation: &mut Evaluation, measure: &Measure, task: Task) -> Result<Readings<Solved>> {
    let solver = Solver::new(evaluation.checker, task);
    match measure {
        Measure::Probability(path) if is_pctl(path) => {
            let (against, in_favour) = evaluation.until(path)?;
            let strict = solver.probability(&against)?;
            let lenient = in_favour.map(|until| solver.probability(&until)).transpose()?;
            Ok((strict, lenient))
        }
        Measure::Probability(path) => match probability_by_epochs(evaluation, path, &solver)? {
            Some(values) => Ok(((values, None), None)),
            None => probability_on_product(evaluation, path, &solver),
        },
        Measure::Steady(condition) => for_both_sets(&evaluation.truth(*condition)?, |set| solver.long_run_share(set)),
        Measure::Reward(structure, accumulation) => reward(evaluation, *structure, accumulation, &solver),
    }
}

fn reward(
    evaluation: &mut Evaluation,
    structure: RewardId,
    accumulation: &Accumulation,
    solver: &Solver,
) -> Result<Readings<Solved>> {
    let checker = evaluation.checker;
    let solved = match accumulation {
        Accumulation::Until(path) => {
            let Some(goal) = UntilForm::of(path).goal() else {
                return reward_on_product(evaluation, path, &checker.rewards(structure)?, solver);
            };
            let goal = evaluation.propositional(goal)?;
            let rewards = checker.rewards(structure)?;
            return for_both_sets(&goal, |goal| solver.reachability_reward(&rewards, goal));
        }
        Accumulation::Reaching(..) => unreachable!("`Fc` and `F0` go to the solvers for games"),
        Accumulation::Total => solver.total_reward(&checker.rewards(structure)?)?,
        Accumulation::Cumulative(steps) => solver.cumulative_reward(&checker.rewards(structure)?, *steps)?,
        // With no step to take, the bounds can be as narrow as doubles allow.
        Accumulation::Instantaneous(0) => {
            let bounds = state_reward_bounds(checker.model, checker.space, structure, solver.needed, checker.control)?;
            (bounds, Some(Scheduler::of_phase(Phase { steps: Some(0), ..Phase::default() })))
        }
        Accumulation::Instantaneous(steps) => {
            solver.instantaneous_reward(&state_rewards(checker.model, checker.space, structure)?, *steps)?
        }
        Accumulation::UpToTime(_) | Accumulation::AtTime(_) => return Err(misplaced_time_bound()),
        Accumulation::LongRun => solver.long_run_reward(&checker.rewards(structure)?)?,
    };
    Ok((solved, None))
}

/// The probability of an until with one upper bound on a reward and no other bound, if epochs suit it.
fn probability_by_epochs(evaluation: &mut Evaluation, path: &Path, solver: &Solver) -> Result<Option<Vec<Interval>>> {
    let Window { first: 0, last: None, time: None, costs } = UntilForm::of(path).window else { return Ok(None) };
    let [(structure, budget)] = &costs[..] else { return Ok(None) };
    if budget.relation.is_lower() || solver.matrix.intervals.is_some() || solver.is_thorough() {
        return Ok(None);
    }
    let (until, None) = evaluation.until(path)? else { return Ok(None) };
    epochs::within_budget(solver, &until, &evaluation.checker.costs(vec![*structure])?, *structure, budget)
}

/// The probability of any path formula, as that of reaching a set in the product with its monitor.
fn probability_on_product(evaluation: &mut Evaluation, path: &Path, solver: &Solver) -> Result<Readings<Solved>> {
    let roots: Vec<_> = (0..solver.needed).collect();
    for_both_monitors(|is_lenient| {
        let Reduced { product, until, mut accepting, is_settled } =
            evaluation.reduce(path, solver.direction, &roots, is_lenient)?;
        let on_product = solver.on(&product.matrix);
        let ((values, mut scheduler), is_exact) = match on_product.robust(None) {
            Some(robust) if !accepting.is_empty() && robust.can_change_graph() => {
                // Those end components are the ones that there are if all edges are taken.
                accepting.clear();
                robust.acceptance(&product, is_lenient)?
            }
            _ => (on_product.probability(&until)?, true),
        };
        let is_settled = is_settled && is_exact;
        if let Some(scheduler) = &mut scheduler {
            continue_in_accepting_mecs(&mut scheduler.phases[0], &product, &accepting, solver.direction);
        }
        Ok(((values, scheduler.map(|scheduler| scheduler.on(product))), is_settled))
    })
}

/// The solver stops at an accepting end component, but a run must go on there with the `accepting` choices. It is over
/// only once the monitor has decided.
fn continue_in_accepting_mecs(phase: &mut Phase, product: &Product, accepting: &[u32], direction: Direction) {
    if let Some(choices) = phase.choices.memoryless_mut() {
        for (choice, &accepting) in choices.iter_mut().zip(accepting) {
            if accepting != NONE {
                *choice = accepting;
            }
        }
    }
    let decided = select(product.states.len(), |node| matches!(product.status(node, 0), Status::Decided(_)));
    phase.assured = std::mem::replace(&mut phase.closed, decided);
    // For a minimum, the monitor is that of the negation.
    phase.holding = product.having(Status::Decided(direction == Direction::Max));
}

/// The reward that is earned until a co-safe formula is satisfied.
fn reward_on_product(
    evaluation: &mut Evaluation,
    path: &Path,
    rewards: &[f64],
    solver: &Solver,
) -> Result<Readings<Solved>> {
    let roots: Vec<_> = (0..solver.needed).collect();
    for_both_monitors(|is_lenient| {
        let (product, is_settled) = evaluation.reduce_reward(path, &roots, is_lenient)?;
        let satisfied = product.having(Status::Decided(true));
        let (values, mut scheduler) =
            solver.on(&product.matrix).reachability_reward(&product.lifted(rewards), &satisfied)?;
        if let Some(scheduler) = &mut scheduler {
            scheduler.phases[0].closed.union_with(&product.having(Status::Decided(false)));
        }
        Ok(((values, scheduler.map(|scheduler| scheduler.on(product))), is_settled))
    })
}

/// Solves for the states where a condition surely holds and, if they differ, for those where it possibly does.
pub fn for_both_sets(truth: &Truth, solve: impl Fn(&FixedBitSet) -> Result<Solved>) -> Result<Readings<Solved>> {
    let strict = solve(&truth.sure)?;
    let lenient = if truth.is_settled() { None } else { Some(solve(&truth.possible)?) };
    Ok((strict, lenient))
}

/// Solves with the strict monitor and, unless that says that its verdicts are settled, with the lenient one.
fn for_both_monitors(mut solve: impl FnMut(bool) -> Result<(Solved, bool)>) -> Result<Readings<Solved>> {
    let (strict, is_settled) = solve(false)?;
    let lenient = if is_settled { None } else { Some(solve(true)?.0) };
    Ok((strict, lenient))
}
