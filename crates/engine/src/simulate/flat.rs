//! The successors of a state of an S[B] system. Its rules look at all moves of the behaviour, so those are listed.

use adaptcheck_model::{Result, Structure};

use crate::adaptability::Rules;
use crate::compile::Field;
use crate::explore::{Expander, Expansion, Generator, Move, Rewriter, Rewriting};

pub struct Flat<'a> {
    expander: Expander<'a>,
    rewriter: Box<dyn Rewriter + 'a>,
    expansion: Expansion,
    position: Field,
    modes: u64,
    words: usize,
}

impl<'a> Flat<'a> {
    pub fn new(generator: Generator<'a>, structure: &Structure, rules: &'a Rules<'a>) -> Self {
        Self {
            expander: Expander::new(generator),
            rewriter: rules.rewriter(),
            expansion: Expansion::default(),
            position: generator.layout.field(structure.position),
            modes: structure.modes.len() as u64,
            words: generator.layout.words(),
        }
    }

    pub fn survey(&mut self, state: &[u64]) -> Result<()> {
        self.expander.expand(state, &mut self.expansion)?;
        self.rewriter.rewrite(state, &mut self.expansion)
    }

    pub fn count(&self) -> usize {
        if self.expansion.deadlocks.is_empty() { self.expansion.weights.len() } else { 0 }
    }

    pub fn successor(&self, index: usize) -> &[u64] {
        &self.expansion.targets[index * self.words..][..self.words]
    }

    /// Whether `state`, which has successors, is at rest and stays so. That rule shuts out the others.
    pub fn is_steady(&self, state: &[u64]) -> bool {
        let position = self.position.read(state);
        position < self.modes && self.position.read(self.successor(0)) == position
    }

    /// The first step of the behaviour that leads to the successor with this `index`.
    pub fn move_to(&mut self, state: &[u64], index: usize) -> Result<Move> {
        let mut target = self.successor(index).to_vec();
        self.position.write(&mut target, self.position.read(state));
        let found = self.expander.find_move(state, |_, targets| targets.chunks(target.len()).any(|it| it == target))?;
        Ok(Move { index, ..found })
    }
}
