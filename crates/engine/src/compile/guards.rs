//! Tests many guards at once. A few bits of the state pick a row of a table, which has a bit for each guard that those
//! bits do not rule out. What no table decides is evaluated, for the guards that are left.
//!
//! That takes time in proportion to the number of guards. If they are very many, a `tree` may first pick a few.

use std::collections::BTreeMap;

use adaptcheck_model::{ExprId, Fault, Model};
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::tree::{Confinements, RangeTree};
use super::{Code, CodeId, Evaluator, Field};

const ROW_WORDS: usize = 4;
const BLOCK_GUARDS: usize = 64 * ROW_WORDS;
/// Neighbouring variables share a table up to this many bits.
const SHARED_BITS: u32 = 8;
/// A variable with more bits gets no table.
const MAX_BITS: u32 = 12;
/// Tables are made until they have taken this many steps, some tens of milliseconds at most.
const BUDGET: u64 = 16_000_000;
/// Fewer guards never get a tree.
const TREE_GUARDS: usize = 2 * BLOCK_GUARDS;
/// Tables decide about so many guards in the time that it takes to evaluate one.
const GUARDS_PER_EVALUATION: usize = 64;

type Row = [u64; ROW_WORDS];

/// As many guards as a row has bits, with tables for only the variables that they read.
#[derive(Default)]
struct Block {
    present: Row,
    tables: Vec<(Field, Vec<Row>)>,
    /// The guards that have conjuncts which no table decides.
    undecided: Row,
}

pub struct GuardIndex {
    blocks: Vec<Block>,
    /// If there is one, there are no blocks, and every guard is undecided.
    tree: Option<RangeTree>,
    /// For each guard that is undecided, what is left of it.
    rests: Vec<Option<CodeId>>,
}

/// The guards that hold in a state.
pub struct Matches {
    /// Those that the blocks found.
    rows: Vec<Row>,
    /// Those that the tree found, in order.
    listed: Vec<u32>,
}

impl Matches {
    /// A bit for each guard, if the index [has bits](GuardIndex::has_bits).
    #[inline(always)]
    pub fn words(&self) -> &[u64] {
        self.rows.as_flattened()
    }

    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize)) {
        for (index, mut bits) in self.words().iter().copied().enumerate() {
            while bits != 0 {
                visit(index * 64 + bits.trailing_zeros() as usize);
                bits &= bits - 1;
            }
        }
        self.listed.iter().for_each(|&guard| visit(guard as usize));
    }
}

impl GuardIndex {
    pub fn new(model: &Model, guards: &[ExprId], code: &mut Code) -> Self {
        if let Some(tree) = quicker_tree(guards, code) {
            let rests = guards.iter().map(|&guard| Some(code.conjunction(&model.exprs.conjuncts(guard)))).collect();
            return Self { blocks: Vec::new(), tree: Some(tree), rests };
        }
        let mut builder = Builder { model, code, falsities: FxHashMap::default(), rests: Vec::new(), work: 0 };
        let blocks = guards.chunks(BLOCK_GUARDS).map(|guards| builder.block(guards)).collect();
        Self { blocks, tree: None, rests: builder.rests }
    }

    /// Whether [`Matches::words`] tells all the guards that hold.
    pub fn has_bits(&self) -> bool {
        self.tree.is_none()
    }

    pub fn matches(&self) -> Matches {
        Matches { rows: vec![Row::default(); self.blocks.len()], listed: Vec::new() }
    }

    /// Finds the guards that hold in `state`, or else one that has a fault there.
    #[inline(always)]
    pub fn find(&self, state: &[u64], evaluator: &mut Evaluator, matches: &mut Matches) -> Result<(), (usize, Fault)> {
        if let Some(tree) = &self.tree {
            return self.find_in_tree(tree, state, evaluator, &mut matches.listed);
        }
        for (number, (block, found)) in self.blocks.iter().zip(&mut matches.rows).enumerate() {
            let narrow = |left, (field, rows): &(Field, Vec<Row>)| both(left, rows[field.read(state) as usize]);
            *found = block.tables.iter().fold(block.present, narrow);
            let undecided = both(*found, block.undecided);
            if undecided.iter().fold(0, |any, word| any | word) == 0 {
                continue;
            }
            for (word, mut bits) in undecided.into_iter().enumerate() {
                while bits != 0 {
                    let guard = number * BLOCK_GUARDS + word * 64 + bits.trailing_zeros() as usize;
                    let truth = self.rests[guard].map_or(Ok(1.0), |rest| evaluator.evaluate(rest, state));
                    found[word] ^= u64::from(truth.map_err(|fault| (guard, fault))? == 0.0) << (guard % 64);
                    bits &= bits - 1;
                }
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn find_in_tree(
        &self,
        tree: &RangeTree,
        state: &[u64],
        evaluator: &mut Evaluator,
        listed: &mut Vec<u32>,
    ) -> Result<(), (usize, Fault)> {
        listed.clear();
        tree.for_each_candidate(state, &mut |guard| listed.push(guard));
        listed.sort_unstable();
        let mut kept = 0;
        for at in 0..listed.len() {
            let guard = listed[at] as usize;
            let truth = self.rests[guard].map_or(Ok(1.0), |rest| evaluator.evaluate(rest, state));
            if truth.map_err(|fault| (guard, fault))? != 0.0 {
                listed[kept] = listed[at];
                kept += 1;
            }
        }
        listed.truncate(kept);
        Ok(())
    }
}

/// A tree for the `guards`, if a state would take less time with it than with tables.
fn quicker_tree(guards: &[ExprId], code: &Code) -> Option<RangeTree> {
    if guards.len() < TREE_GUARDS {
        return None;
    }
    let ranges = Confinements::new(guards, code);
    let lacks_table = |&guard: &u32| ranges.of(guard).any(|range| range.field.bits() > MAX_BITS);
    let evaluations = guards.len() / GUARDS_PER_EVALUATION + (0..guards.len() as u32).filter(lacks_table).count();
    let (tree, candidates) = ranges.tree();
    (candidates < evaluations as f64).then_some(tree)
}

#[inline(always)]
fn both(left: Row, right: Row) -> Row {
    std::array::from_fn(|word| left[word] & right[word])
}

struct Builder<'a, 'b> {
    model: &'a Model,
    code: &'a mut Code<'b>,
    /// For a conjunct that a table can decide: the one field that it reads, and the values for which it is false.
    falsities: FxHashMap<ExprId, Option<(Field, FixedBitSet)>>,
    rests: Vec<Option<CodeId>>,
    work: u64,
}

impl Builder<'_, '_> {
    fn block(&mut self, guards: &[ExprId]) -> Block {
        let mut block = Block::default();
        let mut own_tables: BTreeMap<Field, Vec<Row>> = BTreeMap::new();
        for (at, &guard) in guards.iter().enumerate() {
            let word = at / 64;
            let bit = 1 << (at % 64);
            let mut rest = Vec::new();
            for conjunct in self.model.exprs.conjuncts(guard) {
                let Some((field, values)) = self.falsity(conjunct) else {
                    rest.push(conjunct);
                    continue;
                };
                let rows = own_tables.entry(*field).or_insert_with(|| vec![[u64::MAX; ROW_WORDS]; values.len()]);
                values.ones().for_each(|value| rows[value][word] &= !bit);
            }
            block.present[word] |= bit;
            block.undecided[word] |= if rest.is_empty() { 0 } else { bit };
            self.rests.push((!rest.is_empty()).then(|| self.code.conjunction(&rest)));
        }
        // Small fields that lie side by side share one table, which saves a row for each state.
        for (field, rows) in own_tables {
            match block.tables.last_mut().and_then(|last| Some((last.0.up_to(field, SHARED_BITS)?, last))) {
                Some((span, last)) => {
                    let row = |bits: u64| {
                        both(last.1[(bits & last.0.mask) as usize], rows[(bits >> (field.shift - span.shift)) as usize])
                    };
                    *last = (span, (0..=span.mask).map(row).collect());
                }
                None => block.tables.push((field, rows)),
            }
        }
        block
    }

    fn falsity(&mut self, conjunct: ExprId) -> Option<&(Field, FixedBitSet)> {
        if self.work > BUDGET {
            return None;
        }
        let Self { code, work, .. } = self;
        let known = self.falsities.entry(conjunct).or_insert_with(|| {
            let field = code.only_field(conjunct).filter(|field| field.bits() <= MAX_BITS)?;
            let plain = code.compile_plain(conjunct);
            *work += code.cost(plain).saturating_mul(field.mask + 1);
            if *work > BUDGET {
                return None;
            }
            let mut evaluator = Evaluator::new(&code.program);
            let mut state = vec![0; field.word as usize + 1];
            let mut values = FixedBitSet::with_capacity(field.mask as usize + 1);
            for value in 0..=field.mask {
                state[field.word as usize] = value << field.shift;
                evaluator.next_state();
                values.set(value as usize, evaluator.evaluate(plain, &state).ok()? == 0.0);
            }
            Some((field, values))
        });
        *work += known.as_ref().map_or(0, |(field, _)| field.mask / 4);
        known.as_ref()
    }
}
