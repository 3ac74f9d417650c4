//! Learns a decision tree that is right for every one of its examples.
//!
//! The tree is grown greedily by entropy, as in Ashok, Jackermeier, Jagtap, Křetínský, Weininger and Zamani,
//! "dtControl: Decision Tree Learning Algorithms for Controller Representation" (HSCC 2020). An example has a set of
//! labels, any of which will do, and a node becomes a leaf as soon as its examples have a label in common. Afterwards a
//! test is dropped if the subtree on one side is right for the other side too.
//!
//! An example speaks of one state and of a *box* of memories, which has a range for each part of the memory. Where a
//! test cuts the box, the example goes both ways.

mod split;

use adaptcheck_model::{Code, Control, Error, Result};

use super::columns::Columns;
use super::tree::{Input, Test, Tree};
use crate::interner::Interner;
use split::{Candidate, Sample};

/// With up to so many examples, each test is chosen on all that reach it. Beyond that it is chosen on a sample.
const FEW_ROWS: usize = 100_000;
const SAMPLE_ROWS: usize = 2048;
/// The most pairs of variables whose differences are tried, with few examples and with many.
const MAX_PAIRS: [usize; 2] = [28, 6];
/// With up to so many examples, a tree is also grown without differences, and the smaller one is kept.
const RETRIED_ROWS: usize = 20_000;
/// Two subtrees are grown side by side if they have so many examples.
const SHARED_ROWS: usize = 1024;

/// The least and the greatest value of a part of the memory.
pub type Range = (i64, i64);
pub const ANY: Range = (0, i64::MAX);

#[derive(Clone, Copy)]
struct Row {
    state: u32,
    /// The numbers of its box and of its set of labels.
    memory: u32,
    labels: u32,
}

pub struct Examples {
    /// Those that hold for every memory come last.
    rows: [Vec<Row>; 2],
    boxes: Interner<Vec<Range>>,
    sets: Interner<Vec<u32>>,
}

impl Examples {
    /// The number of the box that has every memory.
    pub const EVERY_MEMORY: u32 = 0;

    /// The memory has so many `parts`.
    pub fn new(parts: usize) -> Self {
        let mut boxes = Interner::default();
        boxes.number(&vec![ANY; parts]);
        Self { rows: Default::default(), boxes, sets: Interner::default() }
    }

    pub fn number_box(&mut self, ranges: &Vec<Range>) -> u32 {
        self.boxes.number(ranges)
    }

    /// Any of the `labels`, which are in ascending order, is right in this state with a memory in this box.
    pub fn add(&mut self, state: usize, memory: u32, labels: &Vec<u32>) {
        let row = Row { state: state as u32, memory, labels: self.sets.number(labels) };
        self.rows[usize::from(memory == Self::EVERY_MEMORY)].push(row);
    }

    /// The tree for the memories of a `region`.
    pub fn learn(&self, columns: &Columns, region: &[Range], control: &Control) -> Result<Tree> {
        let rows = self.rows.concat();
        let is_large = rows.len() > FEW_ROWS;
        let mut frequencies = Vec::new();
        for &label in rows.iter().flat_map(|row| self.sets.get(row.labels)) {
            frequencies.resize(frequencies.len().max(label as usize + 1), 0);
            frequencies[label as usize] += 1;
        }
        let sample_rows = if is_large { SAMPLE_ROWS } else { rows.len() };
        let entropies = split::entropies(2 * (sample_rows + frequencies.len() + 2));
        let learner = Learner { examples: self, columns, frequencies, sample_rows, entropies, control };

        let plain = columns.varying().map(|column| Candidate::Column(column, None));
        let plain: Vec<_> = plain.chain((0..region.len()).map(Candidate::Memory)).collect();
        let pairs = columns.pairs().take(MAX_PAIRS[usize::from(is_large)]);
        let pairs = pairs.map(|(left, right)| Candidate::Column(left, Some(right)));
        let all: Vec<_> = plain.iter().copied().chain(pairs).collect();
        let tree = learner.grow(&rows, region, &all, 0)?;
        if all.len() == plain.len() || rows.len() > RETRIED_ROWS {
            return Ok(tree);
        }
        let other = learner.grow(&rows, region, &plain, 0)?;
        Ok(if other.size() <= tree.size() { other } else { tree })
    }
}

struct Learner<'a> {
    examples: &'a Examples,
    columns: &'a Columns<'a>,
    /// For each label, how many examples it is right for.
    frequencies: Vec<usize>,
    sample_rows: usize,
    entropies: Vec<f64>,
    control: &'a Control<'a>,
}

impl Learner<'_> {
    fn grow(&self, rows: &[Row], region: &[Range], candidates: &[Candidate], depth: usize) -> Result<Tree> {
        let conflict = match self.common_label(rows) {
            Ok(label) => return Ok(Tree::Leaf(label.into())),
            Err(conflict) => conflict,
        };
        if rows.len() >= SHARED_ROWS {
            self.control.poll()?;
        }
        let (test, candidates) = self.choose_test(rows, &conflict, region, candidates, depth)?;
        let regions = split_region(region, test);
        let sides = self.partition(rows, test);
        let grow = |side: usize| self.grow(&sides[side], &regions[side], &candidates, depth + 1);
        let (then, otherwise) =
            if rows.len() >= SHARED_ROWS { rayon::join(|| grow(0), || grow(1)) } else { (grow(0), grow(1)) };
        let (then, otherwise) = (then?, otherwise?);

        let serves = |tree: &Tree, side: usize| {
            let mut region = regions[side].clone();
            sides[side].iter().all(|&row| self.is_right(tree, row, &mut region))
        };
        Ok(match (serves(&then, 1), serves(&otherwise, 0)) {
            (true, true) if otherwise.size() < then.size() => otherwise,
            (true, _) => then,
            (false, true) => otherwise,
            (false, false) => Tree::Branch(test, Box::new([then, otherwise])),
        })
    }

    /// The most frequent label that is right for all `rows`, or else the places of a few that have none in common.
    fn common_label(&self, rows: &[Row]) -> std::result::Result<u32, Vec<usize>> {
        let Some(first) = rows.first() else { return Ok(0) };
        let mut common = self.examples.sets.get(first.labels).clone();
        let mut narrowing = vec![0];
        for at in (1..rows.len()).filter(|&at| rows[at].labels != rows[at - 1].labels) {
            let own = self.examples.sets.get(rows[at].labels);
            let before = common.len();
            common.retain(|label| own.binary_search(label).is_ok());
            if common.len() < before {
                narrowing.push(at);
            }
            if common.is_empty() {
                break;
            }
        }
        let most_frequent = common.into_iter().min_by_key(|&label| std::cmp::Reverse(self.frequencies[label as usize]));
        most_frequent.ok_or(narrowing)
    }

    /// The best test, and the candidates that may still tell examples apart below it.
    fn choose_test(
        &self,
        rows: &[Row],
        conflict: &[usize],
        region: &[Range],
        candidates: &[Candidate],
        depth: usize,
    ) -> Result<(Test, Vec<Candidate>)> {
        // The examples for every memory only ask for a choice that is enabled. They count once the others agree.
        let specific = rows.partition_point(|row| row.memory != Examples::EVERY_MEMORY);
        let judged = if conflict.iter().all(|&at| at < specific) { &rows[..specific] } else { rows };
        let picked: Vec<_> = if judged.len() <= self.sample_rows {
            judged.to_vec()
        } else {
            let stride = judged.len() / self.sample_rows;
            // States come in an order with periods of its own, so the offset within a stride must have none.
            let offset = |at: usize| ((at as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 33) as usize % stride;
            let spread = (0..self.sample_rows).map(|at| at * judged.len() / self.sample_rows + offset(at));
            spread.chain(conflict.iter().copied()).map(|at| rows[at]).collect()
        };
        for drops_indifferent in [true, false] {
            let sample = Sample::new(self.examples, &picked, region, drops_indifferent);
            let is_whole = judged.len() == rows.len() && picked.len() == rows.len() && sample.is_whole;
            if let Some((test, varying)) = sample.best_test(self.columns, candidates, &self.entropies, depth) {
                return Ok((test, if is_whole { varying } else { candidates.to_vec() }));
            }
        }
        Err(Error::new(Code::Unsupported, "this strategy depends on something that a controller cannot read"))
    }

    /// The examples for which a test can hold, and those for which it can fail.
    fn partition(&self, rows: &[Row], test: Test) -> [Vec<Row>; 2] {
        let mut sides = [Vec::new(), Vec::new()];
        for &row in rows {
            match test.input {
                Input::Memory(part) => {
                    let (low, high) = self.examples.boxes.get(row.memory)[part];
                    sides[0].extend((low <= test.value).then_some(row));
                    sides[1].extend((high > test.value).then_some(row));
                }
                Input::State(column) => sides[usize::from(!self.holds(test, column, row))].push(row),
            }
        }
        sides
    }

    fn holds(&self, test: Test, column: usize, row: Row) -> bool {
        let value = self.columns.difference(column, test.minus, row.state as usize);
        if test.is_equality { value == test.value } else { value <= test.value }
    }

    /// Whether a tree is right for an example, with all its memories within the `region`.
    fn is_right(&self, tree: &Tree, row: Row, region: &mut [Range]) -> bool {
        let (test, children) = match tree {
            &Tree::Leaf(label) => return self.examples.sets.get(row.labels).binary_search(&(label as u32)).is_ok(),
            Tree::Branch(test, children) => (*test, children),
        };
        let part = match test.input {
            Input::State(column) => {
                return self.is_right(&children[usize::from(!self.holds(test, column, row))], row, region);
            }
            Input::Memory(part) => part,
        };
        let before = region[part];
        let (low, high) = intersection(before, self.examples.boxes.get(row.memory)[part]);
        let halves = [(low, high.min(test.value)), (low.max(test.value + 1), high)];
        let is_right = children.iter().zip(halves).filter(|(_, (low, high))| low <= high).all(|(child, half)| {
            region[part] = half;
            self.is_right(child, row, region)
        });
        region[part] = before;
        is_right
    }
}

fn intersection(one: Range, other: Range) -> Range {
    (one.0.max(other.0), one.1.min(other.1))
}

/// The memories for which a test can hold, and those for which it can fail.
fn split_region(region: &[Range], test: Test) -> [Vec<Range>; 2] {
    let mut regions = [region.to_vec(), region.to_vec()];
    if let Input::Memory(part) = test.input {
        regions[0][part].1 = test.value;
        regions[1][part].0 = test.value + 1;
    }
    regions
}
