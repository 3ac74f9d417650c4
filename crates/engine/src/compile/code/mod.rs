//! Expressions compiled against a layout, with single instructions for the tests that models are full of.

mod ranges;
mod reals;

use adaptcheck_model::{ExprId, Exprs, Model, Node, Op, Type};
use rustc_hash::FxHashMap;

use super::lookup::Lookup;
use super::program::{Instruction, Test};
use super::reals::RealId;
use super::tree::Confinements;
use super::{CodeId, Field, Layout, Program};

pub use reals::evaluation_roundings;

/// An expression that takes more steps than this is evaluated once a state, however often it is used.
const REMEMBERED_COST: u32 = 32;
/// The entries that all look-up tables of a program may have.
const MAX_ENTRIES: usize = 1 << 18;
/// The steps that reading a look-up table takes.
const LOOKUP_COST: u32 = 2;
/// A disjunction with so many operands may be indexed, as a label that lists its states one by one needs to be.
const INDEXED_OPERANDS: usize = 64;

/// Compiles expressions into one [`Program`].
pub struct Code<'a> {
    model: &'a Model,
    layout: &'a Layout,
    pub program: Program,
    /// The steps that each instruction takes.
    costs: Vec<u32>,
    real_costs: Vec<u32>,
    /// The steps that each instruction takes when nothing is remembered, unless it may have a fault.
    sizes: Vec<Option<u32>>,
    /// By expression, and by whether it is plain.
    compiled: FxHashMap<(ExprId, bool), CodeId>,
    /// The fields that an expression reads, in order, if they are few enough for a look-up table.
    reads: FxHashMap<ExprId, Option<Vec<Field>>>,
    compiled_reals: FxHashMap<(ExprId, bool), RealId>,
    /// The entries of the look-up tables so far.
    entries: usize,
    /// Whether what is being compiled gets no look-up tables.
    is_plain: bool,
}

impl<'a> Code<'a> {
    pub fn new(model: &'a Model, layout: &'a Layout) -> Self {
        Self {
            model,
            layout,
            program: Program::default(),
            costs: Vec::new(),
            sizes: Vec::new(),
            compiled: FxHashMap::default(),
            reads: FxHashMap::default(),
            real_costs: Vec::new(),
            compiled_reals: FxHashMap::default(),
            entries: 0,
            is_plain: false,
        }
    }

    pub(super) fn exprs(&self) -> &'a Exprs {
        &self.model.exprs
    }

    /// Compiles an expression over variables. A real one is evaluated to within its [`evaluation_roundings`]. A
    /// parameter or a query evaluates to NaN.
    pub fn compile(&mut self, id: ExprId) -> CodeId {
        if let Some(&code) = self.compiled.get(&(id, self.is_plain)) {
            return code;
        }
        let code = self.compile_new(id);
        self.compiled.insert((id, self.is_plain), code);
        code
    }

    fn compile_new(&mut self, id: ExprId) -> CodeId {
        let exprs = &self.model.exprs;
        if let Some(test) = self.test(id) {
            return self.push(Instruction::Test(test), &[]);
        }
        if let Some((field, offset)) = self.load(id) {
            return self.push(Instruction::Load(field, offset), &[]);
        }
        let Node::Apply(op, operands) = exprs.node(id) else {
            return self.push(Instruction::Constant(exprs.value(id).unwrap_or(f64::NAN)), &[]);
        };
        if exprs.ty(id) == Type::Real {
            return self.compile_within(id, evaluation_roundings(exprs, id));
        }
        if let Some(lookup) = self.lookup(id) {
            let plain = self.compile_plain(id);
            return self.push_lookup(lookup, plain);
        }
        if exprs.has_real_operand(id) {
            return self.compile_decision(id, *op, operands);
        }
        if let Some(code) = (*op == Op::Or).then(|| self.indexed_disjunction(operands)).flatten() {
            return code;
        }
        if let Op::And | Op::Or = op {
            return self.connect(*op == Op::Or, operands);
        }
        let codes: Box<[_]> = operands.iter().map(|&operand| self.compile(operand)).collect();
        let instruction = match (op, &*codes) {
            (Op::If | Op::Select, _) => Instruction::Choose(*op, exprs.ty(id), codes.clone()),
            (_, &[left, right]) => Instruction::Binary(*op, exprs.ty(id), left, right),
            _ => Instruction::Binary(*op, exprs.ty(id), codes[0], self.compile(ExprId::FALSE)),
        };
        self.push(instruction, &codes)
    }

    fn push_lookup(&mut self, lookup: Lookup, plain: CodeId) -> CodeId {
        let size = self.sizes[plain.0 as usize].map(|_| LOOKUP_COST);
        let code = self.push_costing(Instruction::LookUp(lookup, plain), LOOKUP_COST, &[]);
        self.sizes[code.0 as usize] = size;
        code
    }

    /// Compiles without look-up tables, for what is evaluated once for each value.
    pub(super) fn compile_plain(&mut self, id: ExprId) -> CodeId {
        self.plainly(|code| code.compile(id))
    }

    fn plainly<T>(&mut self, compile: impl FnOnce(&mut Self) -> T) -> T {
        let was_plain = std::mem::replace(&mut self.is_plain, true);
        let compiled = compile(self);
        self.is_plain = was_plain;
        compiled
    }

    /// Roughly the steps that an evaluation takes.
    pub(super) fn cost(&self, code: CodeId) -> u64 {
        self.sizes[code.0 as usize].unwrap_or(self.costs[code.0 as usize].max(REMEMBERED_COST)).into()
    }

    /// The field that `id` reads, if it is just one, and a small one.
    pub fn only_field(&mut self, id: ExprId) -> Option<Field> {
        if let [only] = self.fields(id)?[..] { Some(only) } else { None }
    }

    fn fields(&mut self, id: ExprId) -> Option<Vec<Field>> {
        if let Some(known) = self.reads.get(&id) {
            return known.clone();
        }
        let exprs = &self.model.exprs;
        let parts: Option<Vec<_>> = match exprs.node(id) {
            Node::Variable(variable) => Some(vec![vec![self.layout.field(*variable)]]),
            _ => exprs.operands(id).iter().map(|&operand| self.fields(operand)).collect(),
        };
        let mut fields = parts.map(|parts| parts.concat());
        if let Some(fields) = &mut fields {
            fields.retain(|field| field.mask != 0);
            fields.sort_unstable();
            fields.dedup();
        }
        fields.take_if(|fields| fields.iter().map(|field| field.bits()).sum::<u32>() > Lookup::MAX_BITS);
        self.reads.insert(id, fields.clone());
        fields
    }

    fn lookup(&mut self, id: ExprId) -> Option<Lookup> {
        let exprs = &self.model.exprs;
        // A few tests are as quick as a table, and take no room.
        let is_quick = matches!(exprs.node(id), Node::Apply(Op::And | Op::Or, operands)
            if operands.len() <= 2 && operands.iter().all(|&operand| self.test(operand).is_some()));
        if self.is_plain || is_quick || self.entries > MAX_ENTRIES {
            return None;
        }
        let lookup = Lookup::new(&self.fields(id)?)?;
        self.entries += lookup.size();
        Some(lookup)
    }

    pub fn conjunction(&mut self, conjuncts: &[ExprId]) -> CodeId {
        if let [only] = conjuncts { self.compile(*only) } else { self.connect(false, conjuncts) }
    }

    /// Compiles a long disjunction so that a state tests only a few operands, if their ranges allow that.
    fn indexed_disjunction(&mut self, operands: &[ExprId]) -> Option<CodeId> {
        if operands.len() < INDEXED_OPERANDS {
            return None;
        }
        let (tree, candidates) = Confinements::new(operands, self).tree();
        if candidates > operands.len() as f64 / 4.0 {
            return None;
        }
        let codes: Box<[_]> = operands.iter().map(|&operand| self.compile_plain(operand)).collect();
        // The tree tests them in an order of its own, which only a fault could tell.
        let is_faultless = codes.iter().all(|code| self.sizes[code.0 as usize].is_some());
        let cost = LOOKUP_COST + candidates as u32;
        is_faultless.then(|| self.push_costing(Instruction::Any(Box::new((tree, codes))), cost, &[]))
    }

    /// Compiles a disjunction if the `deciding` truth is `true`, and otherwise a conjunction.
    fn connect(&mut self, deciding: bool, operands: &[ExprId]) -> CodeId {
        let mut tests: Vec<Test> = Vec::new();
        let mut others = Vec::new();
        for &operand in operands {
            let Some(test) = self.test(operand) else {
                others.push(self.compile(operand));
                continue;
            };
            // Only the last few are tried, or a long guard would take quadratic time.
            let mut recent = (0..tests.len()).rev().take(8);
            match recent.find_map(|at| Some((at, tests[at].joined(test, !deciding)?))) {
                Some((at, joined)) => tests[at] = joined,
                None => tests.push(test),
            }
        }
        // Without faults the order is free, and a small operand may spare a large one.
        if others.iter().all(|other| self.sizes[other.0 as usize].is_some()) {
            others.sort_by_key(|other| self.sizes[other.0 as usize]);
        }
        let own_cost = 1 + tests.len() as u32 / 4;
        self.push_costing(
            Instruction::Connect { deciding, tests: tests.into(), others: others[..].into() },
            own_cost,
            &others,
        )
    }

    fn push(&mut self, instruction: Instruction, operands: &[CodeId]) -> CodeId {
        self.push_costing(instruction, 1, operands)
    }

    fn push_costing(&mut self, instruction: Instruction, own_cost: u32, operands: &[CodeId]) -> CodeId {
        let cost = operands.iter().fold(own_cost, |cost, operand| cost.saturating_add(self.costs[operand.0 as usize]));
        let code = CodeId(self.costs.len() as u32);
        let may_fault = matches!(instruction, Instruction::Binary(_, Type::Int, ..) | Instruction::Convert(_));
        let own_size = (!may_fault).then_some(own_cost);
        let add = |size: u32, operand: &CodeId| Some(size.saturating_add(self.sizes[operand.0 as usize]?));
        self.sizes.push(own_size.and_then(|size| operands.iter().try_fold(size, add)));
        self.program.instructions.push(instruction);
        self.costs.push(cost);
        if cost <= REMEMBERED_COST {
            return code;
        }
        self.program.slots += 1;
        let remembered = self.push(Instruction::Remember(self.program.slots - 1, code), &[]);
        self.sizes[remembered.0 as usize] = self.sizes[code.0 as usize];
        remembered
    }
}
