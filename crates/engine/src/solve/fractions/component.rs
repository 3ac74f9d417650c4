//! Strategy iteration in fractions on one SCC (Hoffman and Karp, "On nonterminating stochastic games", 1966). In an MDP
//! one of the players has no states, and it is policy iteration.
//!
//! Staying in the SCC for ever suits one player, and the other is the *leaver*. The leaver starts with a strategy that
//! gets out, or earns, whatever the opponent does. Against that the equations have one solution, which the opponent
//! finds by policy iteration. Then the leaver switches, but only for a strict gain. Such a switch cannot close a cycle
//! that earns nothing, since the values on it would have to gain on average. So the last values are both a fixed point
//! and what the leaver can make sure of, which makes them the values of the game.

use adaptcheck_model::{Direction, Interval, Result};
use dashu_int::IBig;
use dashu_ratio::RBig;
use fixedbitset::FixedBitSet;

use super::linear::LinearSystem;
use super::number::{Scaled, Sum};
use super::work::{Work, misguided};
use super::{FractionProblem, ZERO};
use crate::graph::{Attractor, Graph, NONE, Predecessors};

/// Some states with some of their choices, numbered anew. It has only the edges that stay among them.
pub struct Component<'a> {
    pub graph: Graph,
    pub predecessors: Predecessors,
    probabilities: Vec<&'a RBig>,
    /// For each choice, the problem's.
    pub origins: Vec<usize>,
    /// The choices that have an edge to the outside.
    leaving: Vec<usize>,
    players: Vec<Direction>,
    work: &'a Work<'a>,
}

impl<'a> Component<'a> {
    /// `place` gives the new number of a state that is among the `members`.
    pub fn new(
        problem: &FractionProblem<'a>,
        members: &[u32],
        place: impl Fn(usize) -> Option<u32>,
        choices: &FixedBitSet,
    ) -> Self {
        let mut graph = Graph::default();
        let mut probabilities = Vec::new();
        let mut origins = Vec::new();
        let mut leaving = Vec::new();
        for &state in members {
            for choice in problem.graph.choices(state as usize).filter(|&choice| choices[choice]) {
                for (target, probability) in problem.row(choice) {
                    if let Some(place) = place(target) {
                        graph.targets.push(place);
                        probabilities.push(probability);
                    }
                }
                graph.end_choice();
                if graph.edges(origins.len()).len() < problem.graph.edges(choice).len() {
                    leaving.push(origins.len());
                }
                origins.push(choice);
            }
            graph.end_state();
        }
        let players = members.iter().map(|&state| problem.player(state as usize)).collect();
        let predecessors = Predecessors::new(&graph);
        Self { graph, predecessors, probabilities, origins, leaving, players, work: problem.work }
    }

    /// For each state, the choice that `preferred` has for its original if that is there, and else its first.
    pub fn policy_like(&self, members: &[u32], preferred: &[u32]) -> Vec<usize> {
        let pick = |(state, &member): (usize, &u32)| {
            let wanted = preferred.get(member as usize).map(|&choice| choice as usize);
            let choices = self.graph.choices(state);
            choices.clone().find(|&choice| Some(self.origins[choice]) == wanted).unwrap_or(choices.start)
        };
        members.iter().enumerate().map(pick).collect()
    }

    /// The values of the game in which each choice earns one of the `constants`, which include what its exits are worth.
    /// `earning` are the choices that serve the leaver as well as an exit does.
    pub fn solve(
        &self,
        constants: &[RBig],
        leaver: Direction,
        earning: &[usize],
        mut policy: Vec<usize>,
        bounds: &[Interval],
    ) -> Result<Scaled> {
        let is_leavers = |state: usize| self.players[state] == leaver;
        self.steer(&mut policy, &[&self.leaving[..], earning].concat(), is_leavers, |_| false)?;
        loop {
            self.work.control.iterated(1)?;
            // A minimiser's reply to the last strategy may go round a cycle that earns under the new one.
            self.steer(&mut policy, &self.leaving, |state| !is_leavers(state), is_leavers)?;
            let mut system = self.system(&policy, NONE);
            let chosen: Vec<_> = policy.iter().map(|&choice| &constants[choice]).collect();
            let values = match system.guess(&chosen, bounds)? {
                Some(values) => values,
                None => system.solve(&chosen)?,
            };
            if !self.improve(&mut policy, constants, &values, |state| !is_leavers(state))?.is_empty() {
                continue;
            }
            if self.improve(&mut policy, constants, &values, is_leavers)?.is_empty() {
                return Ok(values);
            }
        }
    }

    /// Changes `policy` in the states that are `steered`, so that from every state a run may come to take one of the
    /// `goals`. The states that are `fixed` keep to the policy, and all others may do anything.
    pub fn steer(
        &self,
        policy: &mut [usize],
        goals: &[usize],
        is_steered: impl Fn(usize) -> bool,
        is_fixed: impl Fn(usize) -> bool,
    ) -> Result<()> {
        let count = self.graph.state_count();
        let mut arrived = Vec::new();
        // The first round changes nothing, and finds the states that need no change.
        for may_change in [false, true] {
            self.work.spend(8 * (count + self.graph.edge_count()))?;
            let has_one_choice = |state: usize| is_steered(state) || is_fixed(state);
            let is_usable = |state: usize, choice: usize| {
                choice == policy[state] || !has_one_choice(state) || (may_change && is_steered(state))
            };
            let mut attractor = Attractor::of_player(&self.graph, &self.predecessors, has_one_choice);
            arrived.iter().for_each(|&state| attractor.add_state(state));
            for &goal in goals.iter().filter(|&&goal| is_usable(self.predecessors.owner(goal), goal)) {
                attractor.add_choice(goal);
            }
            attractor.grow(is_usable);
            arrived = (0..count).filter(|&state| attractor.contains(state)).collect();
            for &state in arrived.iter().filter(|&&state| is_steered(state) && attractor.via[state] != NONE) {
                policy[state] = attractor.via[state] as usize;
            }
            if arrived.len() == count {
                return Ok(());
            }
        }
        Err(misguided())
    }

    /// The equations of a policy, in which a run ends when it gets to the state `end`.
    pub fn system(&self, policy: &[usize], end: u32) -> LinearSystem<'a> {
        let row = |&choice: &usize| {
            let entries = self.graph.edges(choice).map(|edge| (self.graph.targets[edge], self.probabilities[edge]));
            entries.filter(|&(target, _)| target != end).collect()
        };
        LinearSystem::new(policy.iter().map(row).collect(), self.work)
    }

    /// Switches the states that `may_switch` to their best choice against the policy's `values`, where that is
    /// strictly better. Returns those states.
    pub fn improve(
        &self,
        policy: &mut [usize],
        constants: &[RBig],
        values: &Scaled,
        may_switch: impl Fn(usize) -> bool,
    ) -> Result<Vec<usize>> {
        let denominator = IBig::from(values.denominator.clone());
        let mut switched = Vec::new();
        for state in (0..policy.len()).filter(|&state| self.graph.choices(state).len() > 1 && may_switch(state)) {
            let present = policy[state];
            // All these sums are multiplied by the denominator of the values.
            let mut best = Sum::of(&values.numerators[state].clone().into());
            for choice in self.graph.choices(state).filter(|&choice| choice != present) {
                let mut value = Sum::of(&ZERO);
                for (edge, target) in self.graph.edges(choice).zip(self.graph.targets(choice)) {
                    value.add_multiple(self.probabilities[edge], &values.numerators[target], self.work)?;
                }
                value.add_multiple(&constants[choice], &denominator, self.work)?;
                if super::is_better(self.players[state], &value.compare(&best), &std::cmp::Ordering::Equal) {
                    best = value;
                    policy[state] = choice;
                }
            }
            if policy[state] != present {
                switched.push(state);
            }
        }
        Ok(switched)
    }
}
