//! Strategies and lassos on a product, told over the user's model with the automaton as memory.

use adaptcheck_model::Result;

use super::POLL_INTERVAL;
use super::moves::{MoveFinder, Run};
use super::paths::shortest;
use crate::answer::{Decision, Memory, Strategy};
use crate::graph::NONE;
use crate::interner::Interner;
use crate::logic::{Accepted, Checker};
use crate::ltl::Status;
use crate::product::Product;

/// All that the next choice of a strategy depends on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Position {
    /// A node of the product.
    pub node: usize,
    /// What the strategy remembers besides the states of the automata. It is 0 at the start.
    pub phase: u32,
}

/// Lists a strategy from the nodes `starts`. `choose` gives the product's choice at a position and the phase after it,
/// or `None` once nothing matters any more.
pub fn strategy(
    checker: &Checker,
    product: &Product,
    starts: &[usize],
    choose: impl Fn(Position) -> Option<(usize, u32)>,
) -> Result<Strategy> {
    strategy_with_nature(checker, product, starts, choose, |_, _| Vec::new())
}

/// The same in a model with intervals. `distribution` gives nature's reply to a choice in a node.
pub fn strategy_with_nature(
    checker: &Checker,
    product: &Product,
    starts: &[usize],
    choose: impl Fn(Position) -> Option<(usize, u32)>,
    distribution: impl Fn(usize, usize) -> Vec<(Vec<i64>, f64)>,
) -> Result<Strategy> {
    let after_jumps = |position| after_jumps(product, &choose, position);
    // A position's number is the place of its decision in the list.
    let mut positions = Interner::default();
    for position in starts.iter().filter_map(|&node| after_jumps(Position { node, phase: 0 })) {
        positions.number(&position);
    }
    let mut memories = Interner::default();
    let mut moves = MoveFinder::new(checker);
    let mut strategy = Strategy { weight: 1.0, memory: Memory::Automaton, ..Strategy::default() };
    while let Some(&position) = positions.values().get_index(strategy.size) {
        strategy.size += 1;
        let Some((choice, phase)) = choose(position) else { continue };
        let successors = product.matrix.targets(choice).filter_map(|node| after_jumps(Position { node, phase }));
        let next = successors.map(|successor| u64::from(positions.number(&successor))).collect();
        if strategy.size <= checker.settings.witness_limit {
            let memory = memories.number(&(product.memories[position.node], position.phase));
            let decision = moves.decision(product.states[position.node] as usize, product.origins[choice] as usize)?;
            let distribution = distribution(position.node, choice);
            strategy.decisions.push(Decision { memory: Some(memory.into()), next, distribution, ..decision });
        } else if strategy.size.is_multiple_of(POLL_INTERVAL) {
            checker.control.poll()?;
        }
    }
    Ok(strategy)
}

/// The position in which a strategy takes its next step. A jump takes none, so it belongs to the update of the memory.
pub fn after_jumps(
    product: &Product,
    choose: impl Fn(Position) -> Option<(usize, u32)>,
    mut position: Position,
) -> Option<Position> {
    loop {
        let (choice, phase) = choose(position)?;
        if product.origins[choice] != NONE {
            return Some(position);
        }
        let node = product.matrix.targets(choice).find(|&target| target != position.node)?;
        position = Position { node, phase };
    }
}

/// Extends `run` by a path from the product's first node to where the formula is decided, or else by a lasso through
/// an accepting node.
pub fn extend(run: &mut Run, Accepted { product, recurring, .. }: &Accepted) {
    let graph = &product.matrix;
    let Some(mut nodes) = shortest(graph, [0], |_| true, |node| recurring[node]) else { return };
    let stem_length = nodes.len() - 1;
    let entry = nodes[stem_length];
    let is_lasso = product.status(entry, 0) != Status::Decided(true);
    if is_lasso {
        let closes = |node: usize| graph.successors(node).any(|target| target == entry);
        let cycle = shortest(graph, [entry], |_| true, closes).unwrap_or_default();
        nodes.extend(cycle.into_iter().skip(1));
    }
    for (at, &node) in nodes.iter().enumerate() {
        // A node that the automaton jumped to adds no state to the run.
        let is_step =
            |choice: usize| product.origins[choice] != NONE && graph.targets(choice).any(|target| target == node);
        if at > 0 && graph.choices(nodes[at - 1]).any(is_step) {
            run.states.push(product.states[node] as usize);
        }
        if at == stem_length && is_lasso {
            run.loop_start = Some(run.states.len() - 1);
        }
    }
}
