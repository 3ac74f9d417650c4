//! Finds, among very many conditions, the few that may hold in a state. A generated model has one for each state.
//!
//! A conjunct such as `s=417` or `x<5` confines a field to a range. A node of the tree cuts the values of one field into
//! buckets of equal width, and a condition goes into the one or two buckets that its range meets. A condition with a
//! wider range, or none, goes to a further child that every state visits.

use std::ops::Range;

use adaptcheck_model::ExprId;
use rustc_hash::FxHashMap;

use super::{Code, Field};

/// So few conditions are quicker to test than to tell apart.
const LEAF_SIZE: usize = 12;
/// The field of a node is chosen by so many of its conditions.
const SAMPLE_SIZE: usize = 12;
const MAX_DEPTH: usize = 128;
/// A condition in two buckets is a copy. On average, each may have so many.
const COPIES_PER_CONDITION: usize = 3;

/// The values `first..=last` of a field.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Confinement {
    pub field: Field,
    pub first: u64,
    pub last: u64,
}

#[derive(Debug)]
pub(super) struct RangeTree {
    root: Node,
    /// The conditions of all leaves, by their numbers.
    entries: Vec<u32>,
}

#[derive(Debug)]
enum Node {
    Leaf(Range<u32>),
    Split(Box<Split>),
}

#[derive(Debug)]
struct Split {
    cut: Cut,
    buckets: Vec<Node>,
    others: Node,
}

/// Buckets for the values of a field from `start` on, each `2^shift` wide.
#[derive(Clone, Copy, Debug)]
struct Cut {
    field: Field,
    start: u64,
    shift: u32,
}

impl Cut {
    /// A value below the start gets a number that no bucket has.
    #[inline]
    fn bucket(self, value: u64) -> usize {
        value.checked_sub(self.start).map_or(usize::MAX, |offset| (offset >> self.shift) as usize)
    }
}

impl RangeTree {
    /// Visits the number of each condition that may hold in `state`, once and in no particular order.
    pub fn for_each_candidate(&self, state: &[u64], visit: &mut impl FnMut(u32)) {
        self.descend(&self.root, state, visit);
    }

    fn descend<'a>(&'a self, mut node: &'a Node, state: &[u64], visit: &mut impl FnMut(u32)) {
        loop {
            match node {
                Node::Leaf(places) => {
                    return self.entries[places.start as usize..places.end as usize].iter().copied().for_each(visit);
                }
                Node::Split(split) => {
                    if let Some(bucket) = split.buckets.get(split.cut.bucket(split.cut.field.read(state))) {
                        self.descend(bucket, state, visit);
                    }
                    node = &split.others;
                }
            }
        }
    }
}

/// The ranges to which some conditions confine fields.
pub(super) struct Confinements {
    distinct: Vec<Confinement>,
    /// Places in `distinct`. Those of a condition end where `ends` says.
    places: Vec<u32>,
    ends: Vec<usize>,
}

impl Confinements {
    pub fn new(conditions: &[ExprId], code: &Code) -> Self {
        let mut all = Self { distinct: Vec::new(), places: Vec::new(), ends: Vec::new() };
        let mut known = FxHashMap::default();
        for &condition in conditions {
            for conjunct in code.exprs().conjuncts(condition) {
                let place = *known.entry(conjunct).or_insert_with(|| {
                    all.distinct.push(code.confinement(conjunct)?);
                    Some(all.distinct.len() as u32 - 1)
                });
                all.places.extend(place);
            }
            all.ends.push(all.places.len());
        }
        all
    }

    pub fn of(&self, condition: u32) -> impl Iterator<Item = Confinement> {
        let start = condition.checked_sub(1).map_or(0, |before| self.ends[before as usize]);
        self.places[start..self.ends[condition as usize]].iter().map(|&place| self.distinct[place as usize])
    }

    /// A range of `field` outside which the condition is false.
    fn range(&self, condition: u32, field: Field) -> Option<(u64, u64)> {
        let ranges = self.of(condition).filter(|it| it.field == field).map(|it| (it.first, it.last));
        // A condition whose ranges exclude each other never holds, so any one value will do for it.
        ranges
            .reduce(|one, other| (one.0.max(other.0), one.1.min(other.1)))
            .map(|(first, last)| (first, last.max(first)))
    }

    /// The tree, and about how many candidates it gives a state in which one of the conditions holds.
    pub fn tree(&self) -> (RangeTree, f64) {
        let count = self.ends.len();
        let mut builder = Builder { ranges: self, entries: Vec::new(), spare_copies: COPIES_PER_CONDITION * count };
        let (root, candidates) = builder.node((0..count as u32).collect(), 0);
        (RangeTree { root, entries: builder.entries }, candidates)
    }

    /// The field that tells the most pairs of a sample of the `conditions` apart.
    fn best_field(&self, conditions: &[u32]) -> Option<Field> {
        let sample: Vec<_> = (0..SAMPLE_SIZE).map(|at| conditions[at * conditions.len() / SAMPLE_SIZE]).collect();
        let mut ranges: Vec<_> = sample.iter().flat_map(|&condition| self.of(condition)).collect();
        ranges.sort_unstable();
        let disjoint_pairs = |ranges: &[Confinement]| -> usize {
            ranges.iter().map(|range| ranges.len() - ranges.partition_point(|it| it.first <= range.last)).sum()
        };
        let scored = ranges.chunk_by(|one, other| one.field == other.field).map(|it| (disjoint_pairs(it), it[0].field));
        scored.filter(|&(pairs, _)| pairs > 0).max().map(|(_, field)| field)
    }
}

struct Builder<'a> {
    ranges: &'a Confinements,
    entries: Vec<u32>,
    spare_copies: usize,
}

impl Builder<'_> {
    /// The node for some conditions, and the candidates that it gives on average.
    fn node(&mut self, conditions: Vec<u32>, depth: usize) -> (Node, f64) {
        let may_split = conditions.len() > LEAF_SIZE && depth < MAX_DEPTH;
        let Some((cut, buckets, others)) = may_split.then(|| self.distribute(&conditions)).flatten() else {
            let start = self.entries.len() as u32;
            self.entries.extend_from_slice(&conditions);
            return (Node::Leaf(start..self.entries.len() as u32), conditions.len() as f64);
        };
        drop(conditions);
        let total: usize = buckets.iter().map(Vec::len).sum();
        let (others, mut candidates) = self.node(others, depth + 1);
        let mut nodes = Vec::with_capacity(buckets.len());
        for bucket in buckets {
            let share = bucket.len() as f64 / total as f64;
            let (node, own_candidates) = self.node(bucket, depth + 1);
            candidates += share * own_candidates;
            nodes.push(node);
        }
        (Node::Split(Box::new(Split { cut, buckets: nodes, others })), candidates)
    }

    /// A cut, the conditions of each of its buckets, and the others. `None` if that would tell none apart.
    fn distribute(&mut self, conditions: &[u32]) -> Option<(Cut, Vec<Vec<u32>>, Vec<u32>)> {
        let field = self.ranges.best_field(conditions)?;
        let ranges: Vec<_> = conditions.iter().map(|&condition| self.ranges.range(condition, field)).collect();
        let (cut, count) = cut_for(field, ranges.iter().flatten().copied())?;
        let mut buckets = vec![Vec::new(); count];
        let mut others = Vec::new();
        for (&condition, range) in conditions.iter().zip(ranges) {
            match range.map(|(first, last)| (cut.bucket(first), cut.bucket(last))) {
                Some((first, last)) if last < count && first == last => buckets[first].push(condition),
                Some((first, last)) if last < count && first.checked_add(1) == Some(last) && self.spare_copies > 0 => {
                    self.spare_copies -= 1;
                    buckets[first].push(condition);
                    buckets[last].push(condition);
                }
                _ => others.push(condition),
            }
        }
        let largest = buckets.iter().chain([&others]).map(Vec::len).max()?;
        (largest < conditions.len()).then_some((cut, buckets, others))
    }
}

/// A cut whose buckets are as wide as the median of some ranges and at most twice as many, and the number of them.
fn cut_for(field: Field, ranges: impl Iterator<Item = (u64, u64)> + Clone) -> Option<(Cut, usize)> {
    let bits = |number: u64| u64::BITS - number.leading_zeros();
    let mut widths: Vec<_> = ranges.clone().map(|(first, last)| last - first).collect();
    let middle = widths.len().checked_sub(1)? / 2;
    let median = *widths.select_nth_unstable(middle).1;
    // Far wider ranges stay out of the buckets, so they must not stretch them.
    let narrow = ranges.filter(|(first, last)| (last - first) / 2 <= median);
    let start = narrow.clone().map(|(first, _)| first).min()?;
    let span = narrow.map(|(_, last)| last).max()? - start;
    let shift = bits(median).max(bits(span / (2 * widths.len() as u64)));
    Some((Cut { field, start, shift }, (span >> shift) as usize + 1))
}
