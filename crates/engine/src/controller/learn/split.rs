//! Picks the test that leaves the least entropy in a sample of examples.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::{Examples, Range, Row, intersection};
use crate::controller::columns::Columns;
use crate::controller::tree::{Input, Test};

/// From this depth on, tests must halve their examples as well as they can. Otherwise a tree could be as deep as it has
/// examples, and take quadratic time.
const BALANCED_DEPTH: usize = 48;
/// A later test must be better by this much. So among equals, the one on the earlier and plainer input is taken.
const MARGIN: f64 = 1e-7;
/// What each point by which two sides differ adds to the entropy. It only breaks ties.
const IMBALANCE: f64 = 1e-5;

/// What a test may look at.
#[derive(Clone, Copy)]
pub enum Candidate {
    /// A column, or the difference of two.
    Column(usize, Option<usize>),
    Memory(usize),
}

/// `n ln n`, for each `n` up to `most`.
pub fn entropies(most: usize) -> Vec<f64> {
    (0..=most).map(|count| count as f64 * (count.max(1) as f64).ln()).collect()
}

/// An example at the least or at the greatest corner of its box.
#[derive(Clone, Copy)]
struct Point {
    row: Row,
    is_greatest: bool,
    /// Labels are numbered from the most frequent in the sample on. This is the first that is right here.
    class: u32,
    /// A bit for each of the first 64 labels that is right here.
    mask: u64,
}

pub struct Sample<'a> {
    examples: &'a Examples,
    region: &'a [Range],
    points: Vec<Point>,
    /// For each class, its points.
    totals: Vec<u32>,
    /// Whether no example was dropped.
    pub is_whole: bool,
}

impl<'a> Sample<'a> {
    /// An example is *indifferent* if the classes of all others are right for it. It would only blur the entropy.
    pub fn new(examples: &'a Examples, rows: &[Row], region: &'a [Range], drops_indifferent: bool) -> Self {
        let classes = classify(examples, rows);
        let used = classes.values().try_fold(0, |used, &(class, _)| Some(used | 1_u64.checked_shl(class)?));
        let is_dropped = |mask: u64| drops_indifferent && used.is_some_and(|used| mask & used == used);
        let mut sample = Self { examples, region, points: Vec::new(), totals: Vec::new(), is_whole: true };
        for &row in rows {
            let (class, mask) = classes[&row.labels];
            if is_dropped(mask) {
                sample.is_whole = false;
                continue;
            }
            let is_wide = (0..region.len()).map(|part| sample.range(row, part)).any(|(low, high)| low < high);
            let corners = [false, true].into_iter().take(1 + usize::from(is_wide));
            sample.points.extend(corners.map(|is_greatest| Point { row, is_greatest, class, mask }));
            sample.totals.resize(sample.totals.len().max(class as usize + 1), 0);
            sample.totals[class as usize] += 1 + u32::from(is_wide);
        }
        sample
    }

    fn range(&self, row: Row, part: usize) -> Range {
        intersection(self.examples.boxes.get(row.memory)[part], self.region[part])
    }

    fn value(&self, columns: &Columns, candidate: Candidate, point: &Point) -> i64 {
        match candidate {
            Candidate::Column(column, minus) => columns.difference(column, minus, point.row.state as usize),
            Candidate::Memory(part) if point.is_greatest => self.range(point.row, part).1,
            Candidate::Memory(part) => self.range(point.row, part).0,
        }
    }

    /// The best test, and the candidates that vary in the sample. `None` if none does.
    pub fn best_test(
        &self,
        columns: &Columns,
        candidates: &[Candidate],
        entropies: &[f64],
        depth: usize,
    ) -> Option<(Test, Vec<Candidate>)> {
        let imbalance = if depth < BALANCED_DEPTH { IMBALANCE } else { self.points.len() as f64 };
        let mut sweep = Sweep::new(self, entropies, imbalance);
        let mut varying = Vec::new();
        let mut values = Vec::new();
        for &candidate in candidates {
            values.clear();
            values.extend(self.points.iter().map(|point| self.value(columns, candidate, point)));
            let (&least, &greatest) = values.iter().min().zip(values.iter().max())?;
            if least < greatest {
                varying.push(candidate);
                sweep.sort(&values, least, greatest);
                sweep.try_tests(candidate, &values);
            }
        }
        sweep.best.map(|(_, test)| (test, varying))
    }
}

/// For each set of labels among the `rows`, its class and its mask.
fn classify(examples: &Examples, rows: &[Row]) -> FxHashMap<u32, (u32, u64)> {
    let mut sets = FxHashMap::<u32, usize>::default();
    rows.iter().for_each(|row| *sets.entry(row.labels).or_default() += 1);
    let mut frequencies = FxHashMap::<u32, usize>::default();
    for (&set, &count) in &sets {
        examples.sets.get(set).iter().for_each(|&label| *frequencies.entry(label).or_default() += count);
    }
    let mut labels: Vec<_> = frequencies.into_iter().collect();
    labels.sort_unstable_by_key(|&(label, frequency)| (Reverse(frequency), label));
    let places: FxHashMap<_, _> = labels.into_iter().map(|(label, _)| label).zip(0_u32..).collect();
    let describe = |set: u32| {
        let own = examples.sets.get(set).iter().map(|label| places[label]);
        let mask = own.clone().filter_map(|place| 1_u64.checked_shl(place)).fold(0, |mask, bit| mask | bit);
        (set, (own.min().unwrap_or(0), mask))
    };
    sets.into_keys().map(describe).collect()
}

/// Some points of a sample, as far as their entropy depends on them.
#[derive(Clone, Copy)]
struct Side {
    count: usize,
    /// The sum of `n ln n` over the sizes of their classes.
    spread: f64,
    /// The labels that are right for all of them.
    mask: u64,
}

/// Goes through the points in the order of one candidate's values, and tries a test after each value.
struct Sweep<'a> {
    sample: &'a Sample<'a>,
    entropies: &'a [f64],
    imbalance: f64,
    /// The places of the points, in that order.
    order: Vec<u32>,
    /// For each place in the order, the mask of the points from there on.
    later_masks: Vec<u64>,
    /// For each class, its points so far, and its points with the current value.
    passed: Vec<u32>,
    current: Vec<u32>,
    starts: Vec<u32>,
    best: Option<(f64, Test)>,
}

impl<'a> Sweep<'a> {
    fn new(sample: &'a Sample<'a>, entropies: &'a [f64], imbalance: f64) -> Self {
        let [passed, current] = [(); 2].map(|()| vec![0; sample.totals.len()]);
        let order = (0..sample.points.len() as u32).collect();
        let later_masks = vec![u64::MAX; sample.points.len() + 1];
        Self { sample, entropies, imbalance, order, later_masks, passed, current, starts: Vec::new(), best: None }
    }

    /// Variables mostly have few values, and then a counting sort is much quicker.
    fn sort(&mut self, values: &[i64], least: i64, greatest: i64) {
        let width = greatest.abs_diff(least);
        if width > 4 * values.len() as u64 {
            self.order.sort_unstable_by_key(|&at| (values[at as usize], at));
        } else {
            self.starts.clear();
            self.starts.resize(width as usize + 2, 0);
            values.iter().for_each(|value| self.starts[(value - least) as usize + 1] += 1);
            (1..self.starts.len()).for_each(|at| self.starts[at] += self.starts[at - 1]);
            for (at, value) in values.iter().enumerate() {
                let start = &mut self.starts[(value - least) as usize];
                self.order[*start as usize] = at as u32;
                *start += 1;
            }
        }
        for (place, &at) in self.order.iter().enumerate().rev() {
            self.later_masks[place] = self.later_masks[place + 1] & self.sample.points[at as usize].mask;
        }
    }

    fn try_tests(&mut self, candidate: Candidate, values: &[i64]) {
        let Sample { points, totals, .. } = self.sample;
        let (input, minus) = match candidate {
            Candidate::Column(column, minus) => (Input::State(column), minus),
            Candidate::Memory(part) => (Input::Memory(part), None),
        };
        let entropies = self.entropies;
        let gain = |count: u32| entropies[count as usize + 1] - entropies[count as usize];
        let whole: f64 = totals.iter().map(|&count| entropies[count as usize]).sum();
        let empty = Side { count: 0, spread: 0.0, mask: u64::MAX };
        let (mut before, mut after) = (empty, Side { count: points.len(), spread: whole, mask: 0 });
        self.passed.fill(0);
        let order = std::mem::take(&mut self.order);
        for group in order.chunk_by(|&one, &other| values[one as usize] == values[other as usize]) {
            let mut equal = Side { count: group.len(), ..empty };
            let mut others = Side { count: points.len() - group.len(), spread: whole, mask: before.mask };
            for &Point { class, mask, .. } in group.iter().map(|&at| &points[at as usize]) {
                let (total, passed, current) =
                    (totals[class as usize], &mut self.passed[class as usize], &mut self.current[class as usize]);
                before.spread += gain(*passed);
                equal.spread += gain(*current);
                *passed += 1;
                *current += 1;
                after.spread -= gain(total - *passed);
                others.spread -= gain(total - *current);
                equal.mask &= mask;
            }
            group.iter().for_each(|&at| self.current[points[at as usize].class as usize] = 0);
            let is_first = before.count == 0;
            before = Side { count: before.count + group.len(), mask: before.mask & equal.mask, ..before };
            after = Side { count: after.count - group.len(), mask: self.later_masks[before.count], ..after };
            others.mask &= after.mask;

            let test = Test { input, minus, is_equality: false, value: values[group[0] as usize] };
            if after.count > 0 {
                self.offer(test, [before, after]);
            }
            // Outside an equality, the memories would form no box.
            if after.count > 0 && !is_first && matches!(input, Input::State(_)) {
                self.offer(Test { is_equality: true, ..test }, [equal, others]);
            }
        }
        self.order = order;
    }

    fn offer(&mut self, test: Test, sides: [Side; 2]) {
        let entropy = |side: Side| if side.mask != 0 { 0.0 } else { self.entropies[side.count] - side.spread };
        let cost =
            entropy(sides[0]) + entropy(sides[1]) + self.imbalance * sides[0].count.abs_diff(sides[1].count) as f64;
        if self.best.is_none_or(|(best, _)| cost < best - MARGIN) {
            self.best = Some((cost, test));
        }
    }
}
