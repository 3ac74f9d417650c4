//! The states and steps that one thread's runs have met, as far as there is room.
//!
//! A step is a function of the state and one random point, and an entry repeats that function on a stretch of points.
//! So no run depends on what the cache holds. Nothing is evicted, since every run begins near the first states.

use std::ops::Range;

use adaptcheck_model::SyncId;
use rustc_hash::FxHashMap;

use super::sampler::Standing;

/// The number of the state, and of the step, that has no entry. Its place is overwritten by each such one.
pub const UNCACHED: usize = 0;

/// The most steps that are kept for one state.
const MAX_EDGES: usize = 256;
/// About what a state takes beside its words and facts, and a step beside its rewards.
const NODE_BYTES: usize = 128;
const EDGE_BYTES: usize = 64;

#[derive(Clone, Copy)]
pub struct Edge {
    start: i64,
    end: i64,
    pub target: u32,
    pub step: u32,
}

#[derive(Default)]
struct Node {
    standing: Standing,
    /// In the order of their stretches.
    edges: Vec<Edge>,
}

/// The synchronisation of a step, and the branch that an output took.
pub type Label = (Option<SyncId>, usize);

pub struct Cache {
    words: usize,
    /// How many observed numbers a state has, and a step.
    fact_count: usize,
    reward_count: usize,
    /// The bytes that are left for states, and for steps.
    node_room: usize,
    edge_room: usize,
    numbers: FxHashMap<Box<[u64]>, u32>,
    nodes: Vec<Node>,
    states: Vec<u64>,
    facts: Vec<f64>,
    labels: Vec<Label>,
    earned: Vec<f64>,
}

impl Cache {
    pub fn new(words: usize, fact_count: usize, reward_count: usize, bytes: usize) -> Self {
        Self {
            words,
            fact_count,
            reward_count,
            node_room: bytes / 4,
            edge_room: bytes - bytes / 4,
            numbers: FxHashMap::default(),
            nodes: vec![Node::default()],
            states: vec![0; words],
            facts: vec![0.0; fact_count],
            labels: vec![(None, 0)],
            earned: vec![0.0; reward_count],
        }
    }

    #[inline(always)]
    pub fn find(&self, state: &[u64]) -> Option<usize> {
        self.numbers.get(state).map(|&number| number as usize)
    }

    /// Makes a place for a state whose facts are yet to be filled in.
    #[inline]
    pub fn add_state(&mut self, state: &[u64], standing: Standing) -> usize {
        let Some(room) = self.node_room.checked_sub(NODE_BYTES + 16 * self.words + 8 * self.fact_count) else {
            self.states[..self.words].copy_from_slice(state);
            self.nodes[UNCACHED].standing = standing;
            return UNCACHED;
        };
        self.node_room = room;
        self.numbers.insert(state.into(), self.nodes.len() as u32);
        self.nodes.push(Node { standing, edges: Vec::new() });
        self.states.extend_from_slice(state);
        self.facts.resize(self.facts.len() + self.fact_count, 0.0);
        self.nodes.len() - 1
    }

    /// Keeps the uncached step as the one from `source` to `target` on a `stretch` of points, if there is room.
    #[inline]
    pub fn keep_step(&mut self, source: usize, target: usize, stretch: Range<i64>) {
        let edges = &mut self.nodes[source].edges;
        if source == UNCACHED || target == UNCACHED || edges.len() >= MAX_EDGES {
            return;
        }
        let place = edges.partition_point(|edge| edge.end <= stretch.start);
        let is_known = edges.get(place).is_some_and(|edge| edge.start == stretch.start);
        let Some(room) = self.edge_room.checked_sub(EDGE_BYTES + 8 * self.reward_count).filter(|_| !is_known) else {
            return;
        };
        self.edge_room = room;
        let Range { start, end } = stretch;
        edges.insert(place, Edge { start, end, target: target as u32, step: self.labels.len() as u32 });
        self.labels.push(self.labels[UNCACHED]);
        self.earned.extend_from_within(..self.reward_count);
    }

    #[inline(always)]
    pub fn edge(&self, node: usize, point: i64) -> Option<Edge> {
        let edges = &self.nodes[node].edges;
        edges.get(edges.partition_point(|edge| edge.end <= point)).filter(|edge| edge.start <= point).copied()
    }

    #[inline(always)]
    pub fn standing(&self, node: usize) -> Standing {
        self.nodes[node].standing
    }

    #[inline(always)]
    pub fn state(&self, node: usize) -> &[u64] {
        &self.states[node * self.words..][..self.words]
    }

    #[inline(always)]
    pub fn fact(&self, node: usize, index: usize) -> f64 {
        self.facts[node * self.fact_count + index]
    }

    #[inline(always)]
    pub fn facts_mut(&mut self, node: usize) -> &mut [f64] {
        &mut self.facts[node * self.fact_count..][..self.fact_count]
    }

    #[inline(always)]
    pub fn label(&self, step: usize) -> Label {
        self.labels[step]
    }

    #[inline(always)]
    pub fn earned(&self, step: usize, reward: usize) -> f64 {
        self.earned[step * self.reward_count + reward]
    }

    /// Gives the uncached step a label, and returns the place for its rewards.
    #[inline(always)]
    pub fn begin_step(&mut self, label: Label) -> &mut [f64] {
        self.labels[UNCACHED] = label;
        &mut self.earned[..self.reward_count]
    }
}
