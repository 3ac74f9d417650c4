//! The measures of turn-based stochastic games, in which a coalition seeks one optimum and all others the opposite.
//!
//! The logic is rPATL (Chen, Forejt, Kwiatkowska, Parker and Simaitis, "Automatic verification of competitive
//! stochastic systems", 2013). Each measure is the same problem as in an MDP, posed on an [`Arena`] with an opponent.
//! Only `F0` needs more, which `if_reached` has.

mod if_reached;

use adaptcheck_model::{Accumulation, Code, Error, Interval, Measure, Miss, Objective, Result, RewardId};
use fixedbitset::FixedBitSet;

use super::discrete::{self, Solver, for_both_sets};
use super::measure::{Solved, Task};
use super::{Arena, Checker, Evaluation, Until};
use crate::explore::state_rewards;
use crate::semantics::{Readings, UntilForm, is_pctl};

pub fn solve(evaluation: &mut Evaluation, objective: &Objective, task: Task) -> Result<Readings<Solved>> {
    let game = GameTask { checker: evaluation.checker, objective, task };
    let (structure, accumulation) = match &objective.measure {
        Measure::Probability(path) if is_pctl(path) => {
            let (against, in_favour) = evaluation.until(path)?;
            return Ok((game.probability(&against)?, in_favour.map(|until| game.probability(&until)).transpose()?));
        }
        Measure::Probability(_) => return Err(refusal("LTL formulas and bounds on rewards are")),
        Measure::Steady(_) | Measure::Reward(_, Accumulation::LongRun) => return Err(refusal("long-run averages are")),
        Measure::Reward(structure, accumulation) => (*structure, accumulation),
    };
    let solved = match *accumulation {
        Accumulation::Until(ref path) => {
            let goal =
                UntilForm::of(path).goal().ok_or_else(|| refusal("rewards until anything but a plain `F` are"))?;
            let goal = evaluation.propositional(goal)?;
            return for_both_sets(&goal, |goal| game.reward_before(structure, goal, f64::INFINITY));
        }
        Accumulation::Reaching(target, Miss::Total) => {
            return for_both_sets(&evaluation.truth(target)?, |target| game.reward_before(structure, target, 0.0));
        }
        Accumulation::Reaching(target, Miss::Zero) => {
            let target = evaluation.truth(target)?;
            // A larger target may raise this value or lower it, so nothing is known until the target is settled.
            if !target.is_settled() {
                let [least, greatest] = [Interval::ZERO, Interval::INFINITE].map(|it| (vec![it; task.needed], None));
                return Ok((least, Some(greatest)));
            }
            if_reached::solve(&game, structure, &target.sure)?
        }
        Accumulation::Total => {
            game.reward_before(structure, &FixedBitSet::with_capacity(game.checker.space.state_count()), 0.0)?
        }
        Accumulation::Cumulative(steps) => game.on_arena(true, |arena, solver| {
            game.with_rewards(arena, structure, |rewards| solver.cumulative_reward(rewards, arena.steps(steps)))
        })?,
        // Nobody has a choice before the first step.
        Accumulation::Instantaneous(0) => (discrete::solve(evaluation, &objective.measure, task)?.0.0, None),
        Accumulation::Instantaneous(steps) => game.on_arena(true, |arena, solver| {
            let mut rewards = state_rewards(game.checker.model, game.checker.space, structure)?;
            rewards.resize(solver.matrix.state_count(), 0.0);
            solver.instantaneous_reward(&rewards, arena.steps(steps))
        })?,
        _ => return Err(refusal("bounds on time are")),
    };
    Ok((solved, None))
}

fn refusal(what: &str) -> Error {
    let help = "a coalition can ask for `P` with one `X`, `F`, `G` or `U`, and for `R` with `F`, `Fc`, `F0`, `C`, `C<=k` \
                or `I=k`; without a coalition, all players cooperate";
    Error::new(Code::Unsupported, format!("in a game, {what} not supported")).with_help(help)
}

struct GameTask<'a> {
    checker: &'a Checker<'a>,
    objective: &'a Objective,
    task: Task,
}

impl GameTask<'_> {
    fn arena(&self, counts_steps: bool) -> Result<Arena> {
        Arena::new(self.checker, self.objective.coalition.as_deref(), counts_steps)
    }

    fn solver<'s>(&'s self, arena: &'s Arena) -> Solver<'s> {
        Solver::new(self.checker, self.task).against(arena.matrix(self.checker), &arena.opposed)
    }

    /// Solves on the coalition's arena, and attaches that to the scheduler.
    fn on_arena(&self, counts_steps: bool, solve: impl FnOnce(&Arena, Solver) -> Result<Solved>) -> Result<Solved> {
        let arena = self.arena(counts_steps)?;
        let (values, scheduler) = solve(&arena, self.solver(&arena))?;
        Ok((values, scheduler.map(|scheduler| scheduler.in_arena(arena))))
    }

    /// Solves with the rewards of the arena's choices.
    fn with_rewards(
        &self,
        arena: &Arena,
        structure: RewardId,
        solve: impl FnOnce(&[f64]) -> Result<Solved>,
    ) -> Result<Solved> {
        let rewards = self.checker.rewards(structure)?;
        solve(arena.lifted_rewards(&rewards).as_ref().unwrap_or(&rewards))
    }

    fn probability(&self, until: &Until) -> Result<Solved> {
        self.on_arena(until.first > 0 || until.last.is_some(), |arena, solver| {
            solver.probability(&arena.lifted_until(until))
        })
    }

    /// The reward earned before `target`. A run that never gets there is worth `staying` more.
    fn reward_before(&self, structure: RewardId, target: &FixedBitSet, staying: f64) -> Result<Solved> {
        self.on_arena(false, |arena, solver| {
            let target = arena.lifted_set(target, false);
            self.with_rewards(arena, structure, |rewards| solver.reward_before(rewards, &target, staying))
        })
    }
}
