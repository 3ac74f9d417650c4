//! The product of a state space with monitors, each of which follows one path formula along a run.
//!
//! A monitor is deterministic but for its jumps, so the product keeps the model's choices and probabilities. A jump is
//! one more choice, which stays in the same state of the model. A formula then becomes a question about the monitor's
//! [`Status`], which the logic answers with the solvers for any other MDP.

mod content;
mod costs;
mod counters;
mod exact_rewards;
mod memory;
mod monitor;

use adaptcheck_model::{Code, Control, Error, Result};
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

pub use costs::{CostBound, Costs, Edge, common_unit};
pub use exact_rewards::{exact_rewards, state_reward_bounds};
pub use monitor::Monitor;

use crate::graph::{Matrix, MatrixBuilder, Mecs, NONE, Predecessors, select};
use crate::interner::Interner;
use crate::ltl::Status;
use memory::Memories;

/// The limits are looked at once in so many nodes.
const POLL_INTERVAL: usize = 1024;
/// What a node takes beside its share of the matrix.
const NODE_BYTES: usize = 32;
/// A matrix numbers its transitions in 32 bits, and the last node needs room too.
const MAX_TRANSITIONS: usize = 3 << 30;

/// A node is a state with the monitors' memory after reading it.
pub struct Product {
    pub matrix: Matrix,
    /// For each node, its state and its memory. The first nodes are those of the roots.
    pub states: Vec<u32>,
    pub memories: Vec<u32>,
    /// For each choice, the model's. It is `NONE` for a monitor's jump, and for the loop of a node that was not expanded.
    /// Unless a monitor counts rewards, the two have their edges in the same order.
    pub origins: Vec<u32>,
    /// For each memory, the status of each monitor.
    statuses: Vec<Vec<Status>>,
    monitors: Vec<Monitor>,
    /// For each memory, the state of each monitor.
    tuples: Interner<Vec<u32>>,
}

/// What a product is built for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// Some path is to be accepted, so a monitor may have to jump on any cycle.
    Paths,
    /// Almost every run settles in an end component, so jumps are needed only there.
    Probabilities,
    /// The same, but runs go on after all monitors have decided.
    Totals,
}

impl Product {
    /// Explores the product from the `roots`. The monitors read rewards from `costs`, and may jump in the states of
    /// `may_jump`.
    pub fn new(
        model: &Matrix,
        costs: &Costs,
        monitors: Vec<Monitor>,
        roots: &[usize],
        may_jump: &FixedBitSet,
        purpose: Purpose,
        control: &Control,
    ) -> Result<Self> {
        let mut memories = Memories::new(monitors, model.state_count(), costs)?;
        let mut nodes = Nodes::default();
        for &root in roots {
            nodes.number(root as u32, memories.start(root)?);
        }
        let mut builder = MatrixBuilder::default();
        let mut origins = Vec::new();
        let mut targets = Vec::new();
        let mut probabilities = Vec::new();
        while let Some(&state) = nodes.states.get(builder.states()) {
            let node = builder.states();
            let memory = nodes.memories[node];
            if purpose != Purpose::Totals && memories.is_decided(memory) {
                builder.add_choice(&[node as u32], &[1.0]);
                origins.push(NONE);
            } else {
                for choice in model.choices(state as usize) {
                    targets.clear();
                    probabilities.clear();
                    for Edge { target, probability, class } in costs.row(model, choice) {
                        targets.push(nodes.number(target as u32, memories.next(memory, class, target)?));
                        probabilities.push(probability);
                    }
                    builder.add_choice(&targets, &probabilities);
                    origins.push(choice as u32);
                }
                let jumps = if may_jump.contains(state as usize) { memories.jumps(memory)? } else { &[] };
                for &jump in jumps {
                    builder.add_choice(&[nodes.number(state, jump)], &[1.0]);
                    origins.push(NONE);
                }
            }
            builder.end_state();
            if node.is_multiple_of(POLL_INTERVAL) {
                let count = nodes.states.len();
                control.building(count as u64, (builder.bytes() + NODE_BYTES * count) as u64)?;
            }
            if builder.transitions() > MAX_TRANSITIONS {
                return Err(control.stop(Code::StateLimit, "the product with the property is too large".to_owned()));
            }
        }
        let mut matrix = builder.finish(model.roundings + costs.roundings)?;
        if let Some(intervals) = &model.intervals {
            let message =
                "with intervals, a bound on a reward needs the commands that a DTMC enables together to earn the same";
            if costs.splits_choices() {
                return Err(Error::new(Code::Unsupported, message));
            }
            matrix.intervals = Some(intervals.lifted(&origins));
        }
        let Memories { statuses, monitors, tuples, .. } = memories;
        Ok(Self { matrix, states: nodes.states, memories: nodes.memories, origins, statuses, monitors, tuples })
    }

    pub fn status(&self, node: usize, monitor: usize) -> Status {
        self.statuses[self.memories[node] as usize][monitor]
    }

    /// The nodes in which the first monitor has `status`.
    pub fn having(&self, status: Status) -> FixedBitSet {
        select(self.states.len(), |node| self.status(node, 0) == status)
    }

    pub fn is_accepting(&self, node: usize, monitor: usize) -> bool {
        matches!(self.status(node, monitor), Status::Accepting | Status::Decided(true))
    }

    /// For each node of an end component in which `monitor` can accept, a choice that brings that about; else `NONE`.
    pub fn accepting_choices(&self, monitor: usize, mecs: &Mecs, predecessors: &Predecessors) -> Vec<u32> {
        let goals = mecs.inside.ones().filter(|&choice| self.is_accepting(predecessors.owner(choice), monitor));
        mecs.steer(&self.matrix, predecessors, goals)
    }

    /// A table over the model's choices as one over the product's, with 0 for those that are none of the model's.
    pub fn lifted(&self, table: &[f64]) -> Vec<f64> {
        self.origins.iter().map(|&origin| table.get(origin as usize).copied().unwrap_or(0.0)).collect()
    }
}

/// Numbers the nodes in the order in which they are found.
#[derive(Default)]
struct Nodes {
    states: Vec<u32>,
    memories: Vec<u32>,
    numbers: FxHashMap<(u32, u32), u32>,
}

impl Nodes {
    fn number(&mut self, state: u32, memory: u32) -> u32 {
        *self.numbers.entry((state, memory)).or_insert_with(|| {
            self.states.push(state);
            self.memories.push(memory);
            self.states.len() as u32 - 1
        })
    }
}
