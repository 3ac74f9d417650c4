//! The graph on which a coalition plays against the other players.
//!
//! In a turn-based game, that is the state space itself. Where a controller and its environment both have a say in a
//! state, the state is *split*: the controller commits to a move, which leads to a further node in which the environment
//! picks the step. The states come first among the nodes, with their own numbers.

use adaptcheck_model::{Game, PlayerId, Result};
use fixedbitset::FixedBitSet;

use super::{Checker, Until};
use crate::explore::Turns;
use crate::graph::{Matrix, MatrixBuilder, NONE, select};

#[derive(Default)]
pub struct Arena {
    /// `None` if the nodes and choices are the model's own.
    pub derived: Option<Derived>,
    /// The player of each node. It is empty if all play together.
    pub players: Vec<PlayerId>,
    /// The nodes whose player is not in the coalition.
    pub opposed: FixedBitSet,
    /// The nodes in which the controller commits to a move. Their choices are no steps of the model.
    pub committing: FixedBitSet,
    /// Whether every state is split, so that each step of the model is two in the arena.
    pub is_padded: bool,
}

/// Nodes and choices that stand for those of the model.
pub struct Derived {
    pub matrix: Matrix,
    /// The state of each node.
    pub states: Vec<u32>,
    /// For each choice, the model's. For a commitment, it is the first that has the move.
    pub origins: Vec<u32>,
    /// If the nodes remember the reward so far, that of each.
    pub earned: Vec<f64>,
}

impl Arena {
    /// Without a `coalition` there is no opponent. An arena that `counts_steps` takes as many for each of the model's.
    pub fn new(checker: &Checker, coalition: Option<&[PlayerId]>, counts_steps: bool) -> Result<Self> {
        let (Some(coalition), Some(game)) = (coalition, &checker.model.game) else {
            return Ok(Self::default());
        };
        let mut arena = match checker.turns(game)? {
            Turns::Owners(owners) => Self { players: owners.clone(), ..Self::default() },
            Turns::Moves(moves) => Self::split(checker, moves, counts_steps)?,
        };
        arena.opposed = select(arena.players.len(), |node| !coalition.contains(&arena.players[node]));
        Ok(arena)
    }

    /// The arena of a controller, given its move in each choice.
    fn split(checker: &Checker, moves: &[u32], is_padded: bool) -> Result<Self> {
        let matrix = &checker.space.matrix;
        let count = matrix.state_count();
        let mut builder = MatrixBuilder::default();
        let mut arena = Self { is_padded, committing: FixedBitSet::with_capacity(count), ..Self::default() };
        let mut origins = Vec::new();
        // For each node after the states, the state and the move to which the controller has committed.
        let mut commitments = Vec::new();
        // The first choice with each move of a state.
        let mut firsts = Vec::new();
        for state in 0..count {
            firsts.clear();
            for choice in matrix.choices(state) {
                if moves[choice] as usize == firsts.len() {
                    firsts.push(choice);
                }
            }
            let has_one_player = firsts.is_empty() || firsts.len() == matrix.choices(state).len();
            arena.players.push(if firsts.is_empty() { Game::ENVIRONMENT } else { Game::CONTROLLER });
            if has_one_player && !is_padded {
                for choice in matrix.choices(state) {
                    builder.add_row(matrix.row(choice));
                    origins.push(choice as u32);
                }
            } else {
                arena.committing.insert(state);
                if firsts.is_empty() {
                    firsts.push(matrix.choices(state).start);
                }
                for &first in &firsts {
                    builder.add_choice(&[(count + commitments.len()) as u32], &[1.0]);
                    origins.push(first as u32);
                    commitments.push((state, moves[first]));
                }
            }
            builder.end_state();
        }
        checker.control.poll()?;
        for &(state, committed) in &commitments {
            for choice in matrix.choices(state).filter(|&choice| [committed, NONE].contains(&moves[choice])) {
                builder.add_row(matrix.row(choice));
                origins.push(choice as u32);
            }
            builder.end_state();
            arena.players.push(Game::ENVIRONMENT);
        }
        let states = (0..count).chain(commitments.iter().map(|it| it.0)).map(|state| state as u32).collect();
        let matrix = builder.finish(matrix.roundings)?;
        Ok(Self { derived: Some(Derived { matrix, states, origins, earned: Vec::new() }), ..arena })
    }

    pub fn matrix<'a>(&'a self, checker: &Checker<'a>) -> &'a Matrix {
        self.derived.as_ref().map_or(&checker.space.matrix, |derived| &derived.matrix)
    }

    pub fn state(&self, node: usize) -> usize {
        self.derived.as_ref().map_or(node, |derived| derived.states[node] as usize)
    }

    pub fn origin(&self, choice: usize) -> usize {
        self.derived.as_ref().map_or(choice, |derived| derived.origins[choice] as usize)
    }

    /// How many steps of the arena are so many of the model, if it counts steps.
    pub fn steps(&self, of_model: u64) -> u64 {
        if self.is_padded { of_model.saturating_mul(2) } else { of_model }
    }

    /// A set of states as one of nodes, which has all or none of the nodes that follow a commitment.
    pub fn lifted_set(&self, states: &FixedBitSet, has_others: bool) -> FixedBitSet {
        let mut nodes = states.clone();
        nodes.grow(self.derived.as_ref().map_or(0, |derived| derived.states.len()));
        nodes.set_range(states.len().., has_others);
        nodes
    }

    /// A run passes through the nodes that follow a commitment, and is judged in the states alone.
    pub fn lifted_until(&self, until: &Until) -> Until {
        Until {
            left: self.lifted_set(&until.left, true),
            right: self.lifted_set(&until.right, false),
            first: self.steps(until.first),
            last: until.last.map(|last| self.steps(last)),
            negated: until.negated,
        }
    }

    /// For each choice, the model's, unless it is a commitment. `None` if the choices are the model's own.
    pub fn steps_of_model(&self) -> Option<Vec<Option<usize>>> {
        let Derived { matrix, origins, .. } = self.derived.as_ref()?;
        let mut steps: Vec<_> = origins.iter().map(|&origin| Some(origin as usize)).collect();
        self.committing.ones().for_each(|node| steps[matrix.choices(node)].fill(None));
        Some(steps)
    }

    /// What each choice earns, given what those of the model do. `None` if that is the same.
    pub fn lifted_rewards(&self, rewards: &[f64]) -> Option<Vec<f64>> {
        Some(self.steps_of_model()?.into_iter().map(|step| step.map_or(0.0, |choice| rewards[choice])).collect())
    }
}
