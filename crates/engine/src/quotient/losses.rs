//! Estimates how much of a relaxation's optimum is lost if a hole must take one option everywhere.
//!
//! The *regret* of a choice is how far its value falls short of the best one in its state. An option forces each state
//! to give up its least regret among the choices that fit, once for each visit. This is only a guide for splitting
//! families and for guessing good designs. No bound rests on it.

use super::{Family, Relaxation};
use crate::graph::NONE;

/// The passes over the states in which visits are counted.
const PASSES: usize = 24;
/// The regret of a choice that is as good as the scheduler's own, so that ties are split too.
const TIE: f64 = 1e-9;
/// No regret counts for more than this, in units of the caller's scale. That keeps infinite ones in range.
const MAX_REGRET: f64 = 1e3;

impl Relaxation<'_> {
    /// Adds to `losses`, which has an entry for each option that `family` leaves each hole, in units of `scale`.
    pub fn add_losses(&self, family: &Family, scale: f64, losses: &mut [Vec<f64>]) {
        let regrets = self.regrets(scale);
        let colour = |choice: usize| match self.origins[choice] {
            NONE => &[][..],
            variant => &self.quotient.colours[variant as usize][..],
        };
        let mut holes = Vec::new();
        let mut least = Vec::new();
        for (state, visits) in self.visits(&regrets).into_iter().enumerate().filter(|&(_, visits)| visits > 0.0) {
            let choices = self.matrix.choices(state);
            holes.clear();
            for &(hole, _) in choices.clone().flat_map(colour) {
                if losses[hole as usize].len() > 1 && !holes.contains(&hole) {
                    holes.push(hole);
                }
            }
            for &hole in &holes {
                let losses = &mut losses[hole as usize];
                least.clear();
                least.resize(losses.len(), MAX_REGRET);
                let mut with_any_option = MAX_REGRET;
                for choice in choices.clone() {
                    let slot = match colour(choice).iter().find(|&&(own, _)| own == hole) {
                        Some(&(_, option)) => &mut least[(option - family[hole as usize][0]) as usize],
                        None => &mut with_any_option,
                    };
                    *slot = slot.min(regrets[choice]);
                }
                losses.iter_mut().zip(&least).for_each(|(loss, least)| *loss += visits * least.min(with_any_option));
            }
        }
    }

    /// For each choice. The scheduler's own choice, or else the best, is the only one of its state with none.
    fn regrets(&self, scale: f64) -> Vec<f64> {
        let Self { matrix, rewards, solution, .. } = self;
        let values: Vec<_> = solution.values.iter().map(|value| value.middle()).collect();
        let value_of = |choice: usize| {
            matrix.row(choice).fold(rewards[choice], |sum, (target, weight)| sum + weight * values[target])
        };
        let mut regrets = vec![0.0; matrix.choice_count()];
        for state in (0..matrix.state_count()).filter(|&state| matrix.choices(state).len() > 1) {
            let choices = matrix.choices(state);
            choices.clone().for_each(|choice| regrets[choice] = value_of(choice));
            let better = |best: usize, other: usize| {
                if self.direction.prefers(regrets[other], regrets[best]) { other } else { best }
            };
            let chosen = solution
                .choices
                .get(state)
                .map_or_else(|| choices.clone().fold(choices.start, better), |&it| it as usize);
            let best = value_of(chosen);
            for choice in choices {
                // Two infinite values are equally good.
                let shortfall = if regrets[choice] == best { 0.0 } else { (regrets[choice] - best).abs() / scale };
                regrets[choice] = if choice == chosen { 0.0 } else { (shortfall + TIE).min(MAX_REGRET) };
            }
        }
        regrets
    }

    /// How often each state is visited by the choices without regret, in about the first [`PASSES`] rounds of any cycle.
    fn visits(&self, regrets: &[f64]) -> Vec<f64> {
        let matrix = &self.matrix;
        let mut visits = vec![0.0; matrix.state_count()];
        let mut arriving = visits.clone();
        arriving[0] = 1.0;
        let taken = |state| matrix.choices(state).find(|&choice| regrets[choice] == 0.0);
        let choices: Vec<_> = (0..matrix.state_count() - 2).map(taken).collect();
        for _ in 0..PASSES {
            for (state, &choice) in choices.iter().enumerate() {
                let mass = std::mem::take(&mut arriving[state]);
                if let Some(choice) = choice.filter(|_| mass > 0.0) {
                    visits[state] += mass;
                    matrix.row(choice).for_each(|(target, weight)| arriving[target] += mass * weight);
                }
            }
        }
        visits
    }
}
