//! Finds the conditions that hold in no reachable state, at a small share of the cost of exploring.
//!
//! Most conditions hold often, so a sample of the states settles them. For guards that takes no compiling, since the
//! steps of the sample show them. Only the rest need a pass over all states. Conditions that read few bits of the state
//! share a pass, which evaluates them only for values of those bits that it has not met lately.

use adaptcheck_model::{ExprId, Model};
use fixedbitset::FixedBitSet;

use crate::compile::{Code, CodeId, Evaluator};
use crate::explore::Space;
use crate::interface::Occurrence;

/// The steps of this many states are listed, and of one in `STEPPED_SHARE` of a larger space.
const STEPPED_STATES: usize = 2048;
const STEPPED_SHARE: usize = 128;
/// The conditions that those steps leave open are evaluated in this many states.
const SAMPLED_STATES: usize = 128;
/// Conditions share a pass if they read at most this many bits together. Its cache has a slot for each value of those.
const SHARED_BITS: u32 = 14;
/// Work is counted in states passed, of which exploring one costs dozens. This much is allowed, and more for each state.
const FREE_WORK: usize = 1 << 22;
const WORK_PER_STATE: usize = 2;
const WORK_PER_EVALUATION: usize = 4;

/// For each question, whether its condition is sure to hold in no state of `space`.
pub fn never_holding(model: &Model, space: &Space, questions: &[Occurrence]) -> Vec<bool> {
    let fired =
        if questions.iter().any(|it| !it.commands.is_empty()) { fired(model, space) } else { FixedBitSet::new() };
    let mut code = Code::new(model, space.layout());
    let mut open = Vec::new();
    for (index, question) in questions.iter().enumerate() {
        if !question.commands.iter().any(|command| fired.contains(command.index())) {
            open.push((index, code.compile(question.condition)));
        }
    }
    let allowance = FREE_WORK + WORK_PER_STATE * space.state_count();
    let mut search = Search { space, evaluator: Evaluator::new(&code.program), allowance };
    sample(space, SAMPLED_STATES).for_each(|state| search.drop_holding(&mut open, state));

    let mut groups: Vec<Group> = Vec::new();
    for (index, code) in open {
        let masks = masks(model, space, questions[index].condition);
        // Few passes can be afforded, so only the latest groups are worth trying.
        match groups.iter_mut().rev().take(16).find(|group| group.can_take(&masks)) {
            Some(group) => {
                group.masks.iter_mut().zip(masks).for_each(|(own, mask)| *own |= mask);
                group.open.push((index, code));
            }
            None => groups.push(Group { masks, open: vec![(index, code)] }),
        }
    }
    groups.sort_by_key(|group| bits(group.masks.iter().copied()));
    let mut never = vec![false; questions.len()];
    for mut group in groups {
        if search.pass(&mut group) {
            group.open.iter().for_each(|&(index, _)| never[index] = true);
        }
    }
    never
}

/// About `count` states at even distances, with the first and the last. These are all if there are no more.
fn sample(space: &Space, count: usize) -> impl Iterator<Item = usize> {
    let states = space.state_count();
    // An odd stride does not fall in step with the powers of two that products of modules have.
    (0..states).step_by(states.div_ceil(count) | 1).chain([states - 1])
}

/// The commands that take part in a step of a sample of the states.
fn fired(model: &Model, space: &Space) -> FixedBitSet {
    let mut fired = FixedBitSet::with_capacity(model.commands.len());
    let mut stepper = space.generator(model).stepper();
    for state in sample(space, STEPPED_STATES.max(space.state_count() / STEPPED_SHARE)) {
        // Exploration has listed these steps without an error.
        let _ = stepper.for_each(space.packed(state), |step, _| {
            fired.extend(step.commands.iter().map(|command| command.index()));
            Ok(())
        });
    }
    fired
}

/// For each word of a state, the bits that `condition` reads.
fn masks(model: &Model, space: &Space, condition: ExprId) -> Vec<u64> {
    let mut masks = vec![0; space.layout().words()];
    for field in model.exprs.variables(condition).into_iter().map(|variable| space.layout().field(variable)) {
        masks[field.word as usize] |= field.mask << field.shift;
    }
    masks
}

fn bits(masks: impl Iterator<Item = u64>) -> u32 {
    masks.map(u64::count_ones).sum()
}

/// Conditions that have not been seen to hold, each with the number of its question, and the bits that they read.
struct Group {
    masks: Vec<u64>,
    open: Vec<(usize, CodeId)>,
}

impl Group {
    fn can_take(&self, masks: &[u64]) -> bool {
        let own = bits(self.masks.iter().copied());
        bits(self.masks.iter().zip(masks).map(|(own, other)| own | other)) <= own.max(SHARED_BITS)
    }
}

struct Search<'a> {
    space: &'a Space,
    evaluator: Evaluator<'a>,
    allowance: usize,
}

impl Search<'_> {
    /// Drops the conditions that hold in `state`, or have no value there.
    fn drop_holding(&mut self, open: &mut Vec<(usize, CodeId)>, state: usize) {
        self.allowance = self.allowance.saturating_sub(WORK_PER_EVALUATION * open.len());
        let packed = self.space.packed(state);
        self.evaluator.next_state();
        open.retain(|&(_, code)| self.evaluator.evaluate(code, packed) == Ok(0.0));
    }

    /// Drops the conditions of `group` that hold somewhere. Returns whether the others were seen to hold nowhere.
    fn pass(&mut self, group: &mut Group) -> bool {
        let space = self.space;
        let read: Vec<_> = group.masks.iter().copied().enumerate().filter(|&(_, mask)| mask != 0).collect();
        let slot_bits = bits(group.masks.iter().copied()).min(SHARED_BITS).min(space.state_count().ilog2()) + 1;
        self.allowance = self.allowance.saturating_sub(1 << slot_bits);
        if self.allowance == 0 {
            return false;
        }
        // Each slot begins with the bits of the first state, which was in the sample.
        let first: Vec<_> = read.iter().map(|&(word, mask)| space.packed(0)[word] & mask).collect();
        let mut cache = first.repeat(1 << slot_bits);
        // What a sample misses is mostly far from the initial states, and those states come last.
        for state in (0..space.state_count()).rev() {
            if group.open.is_empty() || self.allowance == 0 {
                return false;
            }
            self.allowance -= 1;
            let packed = space.packed(state);
            let projection = || read.iter().map(|&(word, mask)| packed[word] & mask);
            let hash = projection()
                .fold(0_u64, |hash, word| (hash.rotate_left(29) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15));
            let slot = &mut cache[(hash >> (u64::BITS - slot_bits)) as usize * read.len()..][..read.len()];
            if !projection().eq(slot.iter().copied()) {
                slot.iter_mut().zip(projection()).for_each(|(known, word)| *known = word);
                self.drop_holding(&mut group.open, state);
            }
        }
        true
    }
}
