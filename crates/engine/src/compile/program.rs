//! Compiled expressions, and their evaluation in a packed state.

use adaptcheck_model::{Estimate, Fault, Op, Type};

use super::Field;
use super::lookup::Lookup;
use super::reals::{Conversion, ExactCache, RealInstruction};
use super::tree::RangeTree;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CodeId(pub(super) u32);

#[derive(Debug)]
pub(super) enum Instruction {
    Constant(f64),
    /// A field plus an offset: a variable, or one plus a constant.
    Load(Field, i64),
    Test(Test),
    /// Stops at the first operand whose truth is `deciding`. The tests come first.
    Connect {
        deciding: bool,
        tests: Box<[Test]>,
        others: Box<[CodeId]>,
    },
    /// A long disjunction, of whose operands the tree picks those that may hold.
    Any(Box<(RangeTree, Box<[CodeId]>)>),
    /// An operator on integers or booleans.
    Binary(Op, Type, CodeId, CodeId),
    /// An `If` or a `Select`.
    Choose(Op, Type, Box<[CodeId]>),
    /// Evaluates once in a state, and keeps the result in a slot.
    Remember(u32, CodeId),
    /// Evaluates once for each value of the bits that the table reads.
    LookUp(Lookup, CodeId),
    Convert(Box<Conversion>),
}

/// Whether some bits of a word, taken as a number, lie within `from..=from + width`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Test {
    pub word: u32,
    pub inside: bool,
    pub mask: u64,
    pub from: u64,
    pub width: u64,
}

impl Test {
    /// Equalities on one word that must all hold are one comparison, and so is the opposite, where `inside` is false.
    pub fn joined(self, other: Self, inside: bool) -> Option<Self> {
        let is_equality = |test: Self| test.width == 0 && test.inside == inside;
        (is_equality(self) && is_equality(other) && self.word == other.word && self.mask & other.mask == 0)
            .then_some(Self { mask: self.mask | other.mask, from: self.from | other.from, ..self })
    }

    #[inline(always)]
    fn holds(&self, state: &[u64]) -> bool {
        ((state[self.word as usize] & self.mask).wrapping_sub(self.from) <= self.width) == self.inside
    }
}

/// Compiled expressions.
#[derive(Default)]
pub struct Program {
    pub(super) instructions: Vec<Instruction>,
    pub(super) reals: Vec<RealInstruction>,
    /// How many `Remember` instructions there are, of both sorts.
    pub(super) slots: u32,
}

/// One thread's means of running a [`Program`].
pub struct Evaluator<'a> {
    /// The program's instructions, which are read too often to go through `program`.
    instructions: &'a [Instruction],
    pub(super) program: &'a Program,
    /// For each slot, the `visit` in which it was filled, and its value.
    pub(super) remembered: Vec<(u64, Estimate)>,
    /// Counts the states, so that what is remembered needs no clearing.
    pub(super) visit: u64,
    pub(super) fault: Option<Fault>,
    pub(super) exact: ExactCache,
}

impl<'a> Evaluator<'a> {
    pub fn new(program: &'a Program) -> Self {
        Self {
            instructions: &program.instructions,
            program,
            remembered: vec![(0, Estimate::default()); program.slots as usize],
            visit: 1,
            fault: None,
            exact: ExactCache::default(),
        }
    }

    /// Must be called whenever the state changes.
    #[inline]
    pub fn next_state(&mut self) {
        self.visit += 1;
    }

    #[inline(always)]
    pub fn evaluate(&mut self, code: CodeId, state: &[u64]) -> Result<f64, Fault> {
        // A fault is noted in `self` rather than returned by each instruction, which keeps the common path short.
        let value = self.value(code, state);
        let Some(fault) = self.fault else { return Ok(value) };
        self.fault = None;
        self.next_state();
        Err(fault)
    }

    #[inline(always)]
    pub(super) fn value(&mut self, code: CodeId, state: &[u64]) -> f64 {
        match &self.instructions[code.0 as usize] {
            Instruction::Constant(value) => *value,
            Instruction::Load(field, offset) => (field.read(state) as i64 + offset) as f64,
            Instruction::LookUp(lookup, inner) => {
                lookup.get(state).unwrap_or_else(|| self.learn(lookup, *inner, state))
            }
            compound => self.compound(compound, state),
        }
    }

    #[cold]
    fn learn(&mut self, lookup: &Lookup, code: CodeId, state: &[u64]) -> f64 {
        let value = self.value(code, state);
        if self.fault.is_none() {
            lookup.set(state, value);
        }
        value
    }

    #[inline(never)]
    fn any(&mut self, tree: &RangeTree, operands: &[CodeId], state: &[u64]) -> bool {
        let mut holds = false;
        tree.for_each_candidate(state, &mut |at| holds = holds || self.value(operands[at as usize], state) != 0.0);
        holds
    }

    fn compound(&mut self, instruction: &'a Instruction, state: &[u64]) -> f64 {
        let result = match instruction {
            Instruction::Test(test) => return f64::from(test.holds(state)),
            Instruction::Connect { deciding, tests, others } => {
                let is_decided = tests.iter().any(|test| test.holds(state) == *deciding)
                    || others.iter().any(|&other| (self.value(other, state) != 0.0) == *deciding);
                return f64::from(is_decided == *deciding);
            }
            Instruction::Any(indexed) => return f64::from(self.any(&indexed.0, &indexed.1, state)),
            Instruction::Binary(op, ty, left, right) => {
                op.compute(*ty, self.value(*left, state), self.value(*right, state))
            }
            Instruction::Choose(op, ty, operands) => {
                op.evaluate(*ty, operands.len(), |at| Ok(self.value(operands[at], state)))
            }
            Instruction::Remember(slot, inner) => {
                let slot = *slot as usize;
                if self.remembered[slot].0 != self.visit {
                    let value = self.value(*inner, state);
                    self.remembered[slot] = (self.visit, Estimate::exact(value));
                }
                return self.remembered[slot].1.value;
            }
            Instruction::Convert(conversion) => self.convert(conversion, state),
            Instruction::Constant(_) | Instruction::Load(..) | Instruction::LookUp(..) => {
                unreachable!("`value` reads these itself")
            }
        };
        result.unwrap_or_else(|fault| {
            self.fault.get_or_insert(fault);
            0.0
        })
    }
}
