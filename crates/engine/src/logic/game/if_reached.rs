//! `R [ F0 target ]`, under which a run keeps its rewards only if it reaches the target.
//!
//! The more a run has earned, the more it stands to lose, so a strategy must remember the reward so far. The arena is
//! therefore unfolded into nodes that have it, up to a cap. A node beyond the cap that has earned `x` is worth at least
//! `x` times the game's probability of reaching the target, and at most `x` plus the value of `Fc`. The unfolding is
//! solved for each of the two, and the cap is doubled until the results agree. This method is our own, and needs no
//! integer rewards.
//!
//! The value is infinite just where that of `Fc` is, once the runs end in the states from which the minimiser can keep
//! the target out of reach. Elsewhere the maximiser can earn as much as it likes, and then go for the target.

use adaptcheck_model::{Code, Composition, Direction, Error, Interval, Result, RewardId, Weight};
use fixedbitset::FixedBitSet;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::GameTask;
use crate::graph::{MatrixBuilder, NONE, select};
use crate::logic::arena::Derived;
use crate::logic::discrete::Solver;
use crate::logic::measure::Solved;
use crate::logic::{Arena, Scheduler, Until};
use crate::semantics::relative_width;
use crate::solve::NEGLIGIBLE;

/// Once an unfolding has so many nodes more than the arena, it follows no run that has earned something.
const MAX_NODES: usize = 1 << 22;
/// The cap is at most so many times the least reward, so that adding a reward always changes a total.
const MAX_CAP: f64 = (1_u64 << 40) as f64;
/// Each of the two unfoldings may be off by one share of the precision, and the cap by the other two.
const SHARES: f64 = 4.0;
const POLL_INTERVAL: usize = 4096;

pub fn solve(game: &GameTask, structure: RewardId, target: &FixedBitSet) -> Result<Solved> {
    // The arena has only the mean reward of a choice, which says too little if its branches differ in what they earn.
    let model = game.checker.model;
    model.refuse_averaged(structure)?;
    let merges_commands = matches!(model.kind.composition(Weight::Probability), Composition::Uniform);
    if merges_commands && game.checker.costs(vec![structure])?.splits_choices() {
        let message = "`F0` is not supported where the overlapping commands of a chain earn different rewards";
        return Err(Error::new(Code::Unsupported, message).with_help("make their guards exclusive"));
    }
    let arena = game.arena(false)?;
    let mut solver = game.solver(&arena);
    solver.precision /= SHARES;
    let target = arena.lifted_set(target, false);
    game.with_rewards(&arena, structure, |rewards| {
        let mut everywhere = solver;
        everywhere.needed = target.len();
        let (probabilities, _) = everywhere.probability(&Until::eventually(target.clone(), false))?;
        let ended = select(target.len(), |node| target[node] || probabilities[node] == Interval::ZERO);
        let (totals, _) = everywhere.reward_before(rewards, &ended, 0.0)?;
        Unfolder { arena: &arena, solver, rewards, target: &target, probabilities, totals }.solve(game.task.precision)
    })
}

struct Unfolder<'a> {
    arena: &'a Arena,
    solver: Solver<'a>,
    rewards: &'a [f64],
    target: &'a FixedBitSet,
    /// For each node of the arena, the value of `P [ F target ]` and that of `Fc`.
    probabilities: Vec<Interval>,
    totals: Vec<Interval>,
}

struct Unfolding {
    arena: Arena,
    /// The nodes in which a run goes on, and the bounds on the value of each of the others.
    open: FixedBitSet,
    values: Vec<Interval>,
    /// Whether a higher cap would follow more runs.
    can_grow: bool,
}

impl Unfolder<'_> {
    fn solve(&self, precision: f64) -> Result<Solved> {
        let needed = self.solver.needed;
        let positive = || self.rewards.iter().copied().filter(|&reward| reward > 0.0);
        let least_reward = positive().fold(f64::INFINITY, f64::min);
        let greatest_cap = least_reward * MAX_CAP;
        let expected = self.totals[..needed].iter().map(|total| total.lower).filter(|total| total.is_finite());
        let mut cap = (2.0 * expected.fold(0.0, f64::max)).max(least_reward).min(greatest_cap);
        loop {
            let unfolding = self.unfold(cap, least_reward)?;
            let (lower, of_lower) = self.solve_side(&unfolding, |bounds| bounds.lower)?;
            let (upper, of_upper) = self.solve_side(&unfolding, |bounds| bounds.upper)?;
            let values: Vec<_> = (0..needed).map(|node| Interval::new(lower[node].lower, upper[node].upper)).collect();
            let is_precise = !values.iter().any(|&value| relative_width(value) > precision);
            if is_precise || !unfolding.can_grow || cap >= greatest_cap {
                // The coalition's choices must make sure of the bound on its worse side.
                let choices = if self.solver.direction == Direction::Max { of_lower } else { of_upper };
                let scheduler = Scheduler::memoryless(choices, crate::graph::complement(unfolding.open));
                return Ok((values, Some(scheduler.in_arena(unfolding.arena))));
            }
            cap = (2.0 * cap).min(greatest_cap);
        }
    }

    /// The bounds and the choices in an unfolding whose runs end with one `side` of their bounds.
    fn solve_side(&self, unfolding: &Unfolding, side: fn(Interval) -> f64) -> Result<(Vec<Interval>, Vec<u32>)> {
        let Unfolding { arena, open, values, .. } = unfolding;
        let matrix = arena.derived.as_ref().map_or(self.solver.matrix, |derived| &derived.matrix);
        let mut problem = self.solver.on(matrix).total_reward_problem(None, 0.0);
        problem.is_probability = false;
        let values = values.iter().map(|&bounds| Interval::point(side(bounds))).collect();
        let roots = 0..self.solver.needed;
        let solution = problem.solve_against(Some(&arena.opposed), values, open, roots, self.solver.control)?;
        Ok((solution.values, solution.choices))
    }

    /// The value of a node, if it does not depend on the reward so far.
    fn fixed_value(&self, node: usize) -> Option<Interval> {
        if self.probabilities[node] == Interval::ZERO {
            return Some(Interval::ZERO);
        }
        (self.totals[node] == Interval::INFINITE).then_some(Interval::INFINITE)
    }

    /// Follows the runs from the first nodes for as long as they have earned no more than `cap`.
    fn unfold(&self, cap: f64, least_reward: f64) -> Result<Unfolding> {
        let Solver { matrix, needed, control, .. } = self.solver;
        let mut nodes: IndexSet<_, FxBuildHasher> = (0..needed as u32).map(|node| (node, 0.0_f64.to_bits())).collect();
        let mut builder = MatrixBuilder::default();
        let mut origins = Vec::new();
        let mut is_open = Vec::new();
        let mut is_capped = false;
        let mut is_full = false;
        while let Some(&(node, earned)) = nodes.get_index(is_open.len()) {
            let (node, earned) = (node as usize, f64::from_bits(earned));
            if is_open.len().is_multiple_of(POLL_INTERVAL) {
                control.poll()?;
            }
            let is_over = self.target[node] || self.fixed_value(node).is_some();
            is_full = nodes.len() > MAX_NODES + matrix.state_count();
            is_capped |= !is_over && earned > cap;
            let goes_on = !is_over && (earned == 0.0 || (earned <= cap && !is_full));
            if goes_on {
                for choice in matrix.choices(node) {
                    let total = earned + self.rewards[choice];
                    builder.add_row(matrix.row(choice).map(|(next, probability)| {
                        let remembered = if self.fixed_value(next).is_some() { 0.0 } else { total };
                        (nodes.insert_full((next as u32, remembered.to_bits())).0, probability)
                    }));
                    origins.push(self.arena.origin(choice) as u32);
                }
            } else {
                builder.add_choice(&[is_open.len() as u32], &[1.0]);
                origins.push(NONE);
            }
            builder.end_state();
            is_open.push(goes_on);
        }

        // Each addition makes a new node, and adds at least the least reward. Sums of integers have no error.
        let has_exact_sums = cap <= MAX_CAP && self.rewards.iter().all(|&it| it.fract() == 0.0 && it <= MAX_CAP);
        let additions = if has_exact_sums { 0 } else { nodes.len().min((cap / least_reward) as usize + 1) };
        let error = matrix.rounding(additions);
        let count = nodes.len();
        let of_arena = |at: usize| nodes[at].0 as usize;
        let earned: Vec<_> = nodes.iter().map(|&(_, earned)| f64::from_bits(earned)).collect();
        let values = (0..count).map(|at| self.final_value(of_arena(at), earned[at], error)).collect();
        let states = (0..count).map(|at| self.arena.state(of_arena(at)) as u32).collect();
        let arena = Arena {
            derived: Some(Derived { matrix: builder.finish(matrix.roundings)?, states, origins, earned }),
            players: (0..count).filter_map(|at| self.arena.players.get(of_arena(at)).copied()).collect(),
            opposed: select(count, |at| self.arena.opposed[of_arena(at)]),
            committing: select(count, |at| self.arena.committing[of_arena(at)]),
            is_padded: false,
        };
        Ok(Unfolding { arena, open: select(count, |at| is_open[at]), values, can_grow: is_capped && !is_full })
    }

    /// Bounds on the value of a run that is followed no further than `node`. What it has `earned` has this `error`.
    fn final_value(&self, node: usize, earned: f64, error: f64) -> Interval {
        if let Some(value) = self.fixed_value(node) {
            return value;
        }
        // In the target, the probability is 1 and the total is 0.
        let lower = earned * self.probabilities[node].lower * (1.0 - error);
        let upper = (earned + self.totals[node].upper) * (1.0 + error);
        // Below this, the product may have been rounded up by underflow.
        Interval::new(if lower < NEGLIGIBLE { 0.0 } else { lower }, upper)
    }
}
