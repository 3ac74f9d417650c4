//! The choices that are as good as a memoryless scheduler's own, so that any selection among them is optimal.
//!
//! Where the graph has shown a value to be the worst possible, any choice will do. Where it is the best possible, so does
//! any that keeps it. Elsewhere a choice is a *tie* if the bounds cannot tell it from the best. That alone proves
//! nothing, since small losses add up along a run. So ties are used only if one of two proofs succeeds:
//!
//! - **A certificate.** Let `U` be the upper bounds of a minimal reward. If each choice with the reward `r` has
//!   `r + P U <= U + slack * r`, then no selection earns more than `U / (1 - slack)`. A maximum is alike.
//! - **The worst selection** is solved for, and found to be within the precision in every state.
//!
//! A choice that keeps the value may still go round in a circle for ever. Where that is bad, it must make *progress*: it
//! earns a reward, or can lead to a state that is nearer to the goal. Those that get nearer on average are preferred.

use adaptcheck_model::{Control, Direction, Interval, Result};
use fixedbitset::FixedBitSet;

use crate::graph::{Attractor, Matrix, NONE, Predecessors, select};
use crate::logic::Optimum;
use crate::solve::{Staying, TotalRewardProblem};

/// The shares of the precision that the certificate may lose, and that the worst selection is solved to.
const SLACK_SHARE: f64 = 0.25;
/// With more edges, the worst selection is not solved for, since that may take as long as the check itself.
const MAX_SOLVED_EDGES: usize = 3_000_000;
/// If the ties of the bounds fail, those are tried whose estimates agree to within this.
const CLOSE: f64 = 1e-12;

pub struct Ties<'a> {
    pub matrix: &'a Matrix,
    pub optimum: &'a Optimum,
    pub direction: Direction,
    /// For each state, the scheduler's choice.
    pub chosen: &'a [u32],
    /// In a game, the opponent's states. They keep all their choices.
    pub opposed: &'a FixedBitSet,
    /// The choices that are taken just where the scheduler takes them, such as the jumps of an automaton.
    pub fixed: &'a FixedBitSet,
    pub precision: f64,
    pub control: &'a Control<'a>,
}

impl Ties<'_> {
    /// The choices of the open states among which any selection is optimal.
    pub fn find(&self) -> Result<FixedBitSet> {
        let predecessors = Predecessors::new(self.matrix);
        let allowing = |is_tie: &(dyn Fn(usize, usize) -> bool + Sync)| {
            let is_candidate = |choice: usize| self.is_candidate(predecessors.owner(choice), choice, is_tie);
            self.with_progress(select(self.matrix.choice_count(), is_candidate), &predecessors)
        };
        let numerical = select(self.matrix.state_count(), |state| self.is_numerical(state));
        self.control.poll()?;

        let certified = allowing(&|state, choice| self.overlaps(state, choice) && self.is_certified(state, choice));
        let is_certificate = |allowed: &FixedBitSet| {
            numerical.ones().all(|state| {
                let mut own = self.matrix.choices(state).filter(|&choice| allowed[choice]).peekable();
                own.peek().is_some() && own.all(|choice| self.is_certified(state, choice))
            })
        };
        if let Some(allowed) = certified.filter(is_certificate) {
            return Ok(allowed);
        }
        let plain = allowing(&|state, choice| self.is_same(self.chosen[state] as usize, choice));
        if self.matrix.edge_count() <= MAX_SOLVED_EDGES {
            let is_own = |state: usize, choice: usize| self.chosen[state] as usize == choice;
            let wide = allowing(&|state, choice| is_own(state, choice) || self.overlaps(state, choice));
            let narrow = allowing(&|state, choice| self.is_close(self.chosen[state] as usize, choice));
            let narrow = narrow.filter(|narrow| Some(narrow) != wide.as_ref());
            for allowed in wide.into_iter().chain(narrow).filter(|allowed| Some(allowed) != plain.as_ref()) {
                if self.is_worst_selection_optimal(&allowed, &numerical)? {
                    return Ok(allowed);
                }
            }
        }
        let is_chosen = |choice: usize| self.chosen[predecessors.owner(choice)] as usize == choice;
        Ok(plain.unwrap_or_else(|| select(self.matrix.choice_count(), is_chosen)))
    }

    /// The best value that any state could have, and the worst.
    fn extremes(&self) -> [f64; 2] {
        let greatest = if self.optimum.rewards.is_some() { f64::INFINITY } else { 1.0 };
        if self.direction == Direction::Max { [greatest, 0.0] } else { [0.0, greatest] }
    }

    /// The solvers give these extremes exactly.
    fn has_value(&self, state: usize, extreme: f64) -> bool {
        let Interval { lower, upper } = self.optimum.values[state];
        if extreme == 0.0 { upper == 0.0 } else { lower >= extreme }
    }

    fn is_numerical(&self, state: usize) -> bool {
        self.optimum.open[state] && !self.extremes().iter().any(|&extreme| self.has_value(state, extreme))
    }

    fn reward(&self, choice: usize) -> f64 {
        self.optimum.rewards.as_ref().map_or(0.0, |rewards| rewards[choice])
    }

    fn is_candidate(&self, state: usize, choice: usize, is_tie: &dyn Fn(usize, usize) -> bool) -> bool {
        let [best, worst] = self.extremes();
        let chosen = self.chosen[state] as usize;
        if !self.optimum.open[state] {
            false
        } else if self.opposed[state] {
            true
        } else if self.fixed[chosen] || self.fixed[choice] || (best.is_infinite() && self.has_value(state, best)) {
            choice == chosen
        } else if self.has_value(state, best) {
            self.reward(choice) == 0.0 && self.matrix.targets(choice).all(|target| self.has_value(target, best))
        } else {
            self.has_value(state, worst) || is_tie(state, choice)
        }
    }

    /// The value of taking a choice, and then getting one `side` of each successor's bounds.
    fn after(&self, choice: usize, side: fn(Interval) -> f64) -> f64 {
        let terms =
            self.matrix.row(choice).map(|(target, probability)| probability * side(self.optimum.values[target]));
        self.reward(choice) + terms.sum::<f64>()
    }

    fn rounding(&self, choice: usize) -> f64 {
        self.matrix.rounding(self.matrix.edges(choice).len())
    }

    /// Whether the bounds leave it possible that a choice is optimal.
    fn overlaps(&self, state: usize, choice: usize) -> bool {
        let own = self.optimum.values[state];
        match self.direction {
            Direction::Max => self.after(choice, |it| it.upper) * (1.0 + self.rounding(choice)) >= own.lower,
            Direction::Min => self.after(choice, |it| it.lower) * (1.0 - self.rounding(choice)) <= own.upper,
        }
    }

    fn is_certified(&self, state: usize, choice: usize) -> bool {
        let own = self.optimum.values[state];
        let slack = SLACK_SHARE * self.precision * self.reward(choice);
        match self.direction {
            Direction::Max => self.after(choice, |it| it.lower) * (1.0 - self.rounding(choice)) + slack >= own.lower,
            Direction::Min => self.after(choice, |it| it.upper) * (1.0 + self.rounding(choice)) <= own.upper + slack,
        }
    }

    /// Whether the solver could not have told two choices apart. Its bounds then hold for either.
    fn is_same(&self, one: usize, other: usize) -> bool {
        self.reward(one) == self.reward(other) && self.matrix.row(one).eq(self.matrix.row(other))
    }

    fn is_close(&self, chosen: usize, choice: usize) -> bool {
        let [own, other] = [chosen, choice].map(|choice| self.after(choice, Interval::middle));
        choice == chosen || (own - other).abs() <= CLOSE * own
    }

    /// Of the `candidates`, those that make progress. `None` if some state is left without one.
    fn with_progress(&self, mut candidates: FixedBitSet, predecessors: &Predecessors) -> Option<FixedBitSet> {
        let [best, worst] = self.extremes();
        if self.optimum.staying == best {
            return Some(candidates);
        }
        let Optimum { open, .. } = self.optimum;
        let is_goal = |state: usize| self.has_value(state, best) && (!open[state] || best.is_infinite());
        let must_progress = |state: usize| open[state] && !is_goal(state) && !self.has_value(state, worst);
        let mut attractor = Attractor::of_player(self.matrix, predecessors, |state| !self.opposed[state]);
        (0..self.matrix.state_count()).filter(|&state| is_goal(state)).for_each(|state| attractor.add_state(state));
        for choice in candidates.ones().filter(|&it| self.reward(it) > 0.0 && must_progress(predecessors.owner(it))) {
            attractor.add_choice(choice);
        }
        attractor.grow(|state, choice| candidates[choice] && must_progress(state));
        for state in open.ones().filter(|&state| must_progress(state)) {
            if !attractor.contains(state) {
                return None;
            }
            if !self.opposed[state] {
                self.keep_progress(state, &attractor.distances, &mut candidates);
            }
        }
        Some(candidates)
    }

    fn keep_progress(&self, state: usize, distances: &[u32], candidates: &mut FixedBitSet) {
        let own = distances[state];
        // By how much a choice changes the distance on average. It is infinite if the choice makes no progress.
        let drift = |choice: usize| {
            let ranked = self.matrix.row(choice).filter(|&(target, _)| distances[target] != NONE);
            if self.reward(choice) > 0.0 {
                f64::NEG_INFINITY
            } else if ranked.clone().any(|(target, _)| distances[target] < own) {
                ranked.map(|(target, probability)| probability * (f64::from(distances[target]) - f64::from(own))).sum()
            } else {
                f64::INFINITY
            }
        };
        let choices = self.matrix.choices(state);
        let least = choices.clone().filter(|&choice| candidates[choice]).map(drift).fold(f64::INFINITY, f64::min);
        for choice in choices {
            if candidates[choice] && drift(choice) > least.max(-CLOSE) {
                candidates.remove(choice);
            }
        }
    }

    fn is_worst_selection_optimal(&self, allowed: &FixedBitSet, numerical: &FixedBitSet) -> Result<bool> {
        let Optimum { values, rewards, staying, .. } = self.optimum;
        let kept = |state: usize| {
            let choices = self.matrix.choices(state);
            choices.clone().filter(move |&it| if numerical[state] { allowed[it] } else { it == choices.start })
        };
        let matrix = self.matrix.keeping(kept);
        let kept_rewards = |rewards: &Vec<f64>| (0..values.len()).flat_map(kept).map(|it| rewards[it]).collect();
        let rewards: Option<Vec<_>> = rewards.as_ref().map(kept_rewards);
        let problem = TotalRewardProblem {
            matrix: &matrix,
            direction: self.direction.opposite(),
            rewards: rewards.as_deref(),
            staying: Staying::Always(*staying),
            is_probability: rewards.is_none(),
            precision: SLACK_SHARE * self.precision,
        };
        let unknown = if rewards.is_some() { Interval::new(0.0, f64::INFINITY) } else { Interval::UNIT };
        let start = values.iter().enumerate().map(|(state, &value)| if numerical[state] { unknown } else { value });
        let worst = problem.solve(start.collect(), numerical, numerical.ones(), self.control)?.values;
        Ok(numerical.ones().all(|state| {
            let Interval { lower, upper } = values[state];
            match self.direction {
                Direction::Max => worst[state].lower >= lower.min(upper * (1.0 - self.precision)),
                Direction::Min => worst[state].upper <= upper.max(lower * (1.0 + self.precision)),
            }
        }))
    }
}
