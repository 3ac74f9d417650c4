//! Finds the constraints on clocks within expressions, and refuses those for which digital clocks are not exact.

use adaptcheck_model::{Code, Error, ExprId, Exprs, Model, Node, Op, Result, Type, VariableId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Timing;
use crate::lower::{Budget, range_of};

/// A clock that is compared with more than this would take too many ticks, or overflow.
const MAX_CONSTANT: f64 = 1e9;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Comparison {
    AtMost,
    Equal,
    AtLeast,
}

/// A closed constraint.
#[derive(Clone, Copy)]
struct Atom {
    clock: VariableId,
    comparison: Comparison,
    /// A number that reads no clock.
    bound: ExprId,
}

/// The numbers that clocks are compared with or set to.
#[derive(Default)]
pub struct Constants {
    pub greatest: FxHashMap<VariableId, i64>,
    /// The greatest common divisor of all of them.
    pub divisor: i64,
}

impl Constants {
    pub fn merge(&mut self, other: Self) {
        self.divisor = gcd(self.divisor, other.divisor);
        other.greatest.into_iter().for_each(|(clock, value)| self.raise(clock, value));
    }

    fn raise(&mut self, clock: VariableId, value: i64) {
        let greatest = self.greatest.entry(clock).or_insert(value);
        *greatest = value.max(*greatest);
    }

    fn add(&mut self, model: &Model, clock: VariableId, constant: ExprId, budget: &Budget) -> Result<()> {
        let exprs = &model.exprs;
        let is_whole = exprs.ty(constant) == Type::Int || exprs.exact(constant).is_some_and(|it| it.is_int());
        if !is_whole || exprs.reads_parameter(constant) {
            let help = "choose a smaller unit of time, in which all constants are whole";
            return Err(refusal("comparing a clock with anything but an integer").with_help(help));
        }
        let greatest = range_of(model, constant, budget)?.map(|range| range.upper).filter(|&it| it <= MAX_CONSTANT);
        let too_large = || refusal("a constant of a clock that may exceed 10^9").with_help("bound the variables in it");
        self.raise(clock, greatest.ok_or_else(too_large)? as i64);
        self.divisor = gcd(self.divisor, divisor(exprs, constant));
        Ok(())
    }
}

fn gcd(one: i64, other: i64) -> i64 {
    if other == 0 { one.abs() } else { gcd(other, one % other) }
}

/// A number that divides every value of the integer `id`.
fn divisor(exprs: &Exprs, id: ExprId) -> i64 {
    let mut divisors = FxHashMap::<ExprId, i64>::default();
    for node in exprs.descendants([id]) {
        let common = |operands: &[ExprId]| operands.iter().map(|operand| divisors[operand]).fold(0, gcd);
        let divisor = match exprs.node(node) {
            Node::Apply(Op::Multiply, it) => divisors[&it[0]].checked_mul(divisors[&it[1]]).unwrap_or(1),
            Node::Apply(Op::Add | Op::Subtract | Op::Negate | Op::Min | Op::Max, operands) => common(operands),
            Node::Apply(Op::If | Op::Select, operands) => common(&operands[1..]),
            _ => exprs.value(node).filter(|value| value.abs() < Op::INT_LIMIT).map_or(1, |value| value.abs() as i64),
        };
        divisors.insert(node, divisor);
    }
    divisors[&id]
}

/// The error for `what` the method cannot answer.
pub fn refusal(what: &str) -> Error {
    Error::new(Code::Unsupported, format!("digital clocks do not support {what}"))
}

pub struct Constraints {
    clocks: FxHashSet<VariableId>,
    /// For each expression, whether it reads a clock.
    reads_clock: Vec<bool>,
    budget: Budget,
}

impl Constraints {
    pub fn new(model: &Model, clocks: &[VariableId]) -> Self {
        let mut constraints =
            Self { clocks: clocks.iter().copied().collect(), reads_clock: Vec::new(), budget: Budget::default() };
        constraints.catch_up(&model.exprs);
        constraints
    }

    /// Takes note of the expressions that were made since the last call.
    fn catch_up(&mut self, exprs: &Exprs) {
        for id in (self.reads_clock.len()..exprs.count()).map(ExprId::new) {
            let is_clock = matches!(exprs.node(id), Node::Variable(variable) if self.clocks.contains(variable));
            self.reads_clock.push(is_clock || exprs.operands(id).iter().any(|&operand| self.reads_clock(operand)));
        }
    }

    pub fn reads_clock(&self, id: ExprId) -> bool {
        self.reads_clock[id.index()]
    }

    /// Checks the commands and invariants, and returns their constants.
    pub fn of_model(&mut self, model: &mut Model, timing: &Timing) -> Result<Constants> {
        let mut constants = Constants::default();
        for &clock in &timing.clocks {
            let variable = &model.variables[clock.index()];
            let start = model.exprs.int(variable.initial.unwrap_or(0));
            let span = variable.span;
            self.catch_up(&model.exprs);
            self.add_reset(model, clock, start, &mut constants).map_err(|error| error.at(span))?;
        }
        for invariant in &timing.invariants {
            constants.merge(self.of_condition(model, invariant.expr).map_err(|error| error.at(invariant.span))?);
        }
        for command in model.commands.clone() {
            constants.merge(self.of_condition(model, command.guard).map_err(|error| error.near(command.span))?);
            for branch in &command.branches {
                if self.reads_clock(branch.probability) {
                    return Err(refusal("a probability that depends on a clock").near(command.span));
                }
                for assignment in &branch.assignments {
                    let added = self.add_reset(model, assignment.variable, assignment.value, &mut constants);
                    added.map_err(|error| error.at(assignment.span))?;
                }
            }
        }
        Ok(constants)
    }

    /// Checks the new `value` of a `variable`. A clock may be set to a constant or, under a condition, keep its value.
    fn add_reset(&self, model: &Model, variable: VariableId, value: ExprId, constants: &mut Constants) -> Result<()> {
        let is_clock = self.clocks.contains(&variable);
        self.budget.spend(usize::from(is_clock))?;
        match model.exprs.node(value) {
            _ if !is_clock && !self.reads_clock(value) => Ok(()),
            Node::Int(negative) if *negative < 0 => Err(Error::new(Code::OutOfRange, "a clock cannot be negative")),
            _ if !self.reads_clock(value) => constants.add(model, variable, value, &self.budget),
            Node::Variable(kept) if *kept == variable => Ok(()),
            Node::Apply(Op::If, operands) if is_clock && !self.reads_clock(operands[0]) => {
                operands[1..].iter().try_for_each(|&option| self.add_reset(model, variable, option, constants))
            }
            _ => Err(refusal("an assignment that reads a clock")),
        }
    }

    /// Checks that the clock values which satisfy a `condition` are a closed set, and returns its constants.
    pub fn of_condition(&mut self, model: &mut Model, condition: ExprId) -> Result<Constants> {
        let mut atoms = Vec::new();
        self.rewrite(&mut model.exprs, condition, &mut |_, atom| {
            atoms.push(atom);
            ExprId::TRUE
        })?;
        let mut constants = Constants::default();
        atoms.into_iter().try_for_each(|atom| constants.add(model, atom.clock, atom.bound, &self.budget))?;
        Ok(constants)
    }

    /// The condition that an `invariant` holds all through the next tick. No constant lies within a tick, and a closed
    /// invariant that holds within it also holds at its end.
    pub fn during_tick(&mut self, model: &mut Model, invariant: ExprId, unit: i64) -> Result<ExprId> {
        self.rewrite(&mut model.exprs, invariant, &mut |exprs, Atom { clock, comparison, bound }| {
            let now = exprs.variable(clock, Type::Int);
            let unit = exprs.int(unit);
            let latest_start = exprs.apply(Op::Subtract, &[bound, unit]);
            match comparison {
                Comparison::AtMost => exprs.apply(Op::LessOrEqual, &[now, latest_start]),
                Comparison::Equal => ExprId::FALSE,
                Comparison::AtLeast => exprs.apply(Op::LessOrEqual, &[bound, now]),
            }
        })
    }

    fn rewrite(&mut self, exprs: &mut Exprs, id: ExprId, replace: Replace) -> Result<ExprId> {
        self.catch_up(exprs);
        Rewriter { constraints: self, exprs, replace, done: FxHashMap::default() }.condition(id, true)
    }
}

type Replace<'r> = &'r mut dyn FnMut(&mut Exprs, Atom) -> ExprId;

/// Pushes negations down to the constraints, and replaces each of those.
struct Rewriter<'a, 'r> {
    constraints: &'a mut Constraints,
    exprs: &'a mut Exprs,
    replace: Replace<'r>,
    done: FxHashMap<(ExprId, bool), ExprId>,
}

impl Rewriter<'_, '_> {
    fn reads_clock(&mut self, id: ExprId) -> bool {
        self.constraints.catch_up(self.exprs);
        self.constraints.reads_clock(id)
    }

    /// The rewritten condition that `id` has the value `holds`.
    fn condition(&mut self, id: ExprId, holds: bool) -> Result<ExprId> {
        if !self.reads_clock(id) {
            return Ok(if holds { id } else { self.exprs.not(id) });
        }
        if let Some(&known) = self.done.get(&(id, holds)) {
            return Ok(known);
        }
        self.constraints.budget.spend(1)?;
        let Node::Apply(op, mut operands) = self.exprs.node(id).clone() else { return Err(other_use()) };
        let rewritten = match op {
            Op::Not => self.condition(operands[0], !holds)?,
            Op::And | Op::Or => {
                let parts = operands.iter().map(|&it| self.condition(it, holds)).collect::<Result<Vec<_>>>()?;
                if (op == Op::And) == holds { self.exprs.and(&parts) } else { self.exprs.or(&parts) }
            }
            Op::If | Op::Select if !self.reads_clock(operands[0]) => {
                for option in &mut operands[1..] {
                    *option = self.condition(*option, holds)?;
                }
                self.exprs.apply(op, &operands)
            }
            Op::If => {
                let denied = self.exprs.not(operands[0]);
                let cases = [self.exprs.and(&[operands[0], operands[1]]), self.exprs.and(&[denied, operands[2]])];
                let either = self.exprs.or(&cases);
                self.condition(either, holds)?
            }
            Op::Equal if holds && self.exprs.ty(operands[0]) != Type::Bool => {
                self.compare(operands[0], Comparison::Equal, operands[1])?
            }
            Op::LessOrEqual if holds => self.compare(operands[0], Comparison::AtMost, operands[1])?,
            Op::Less if !holds => self.compare(operands[0], Comparison::AtLeast, operands[1])?,
            Op::Equal | Op::LessOrEqual | Op::Less => {
                let help =
                    "use only `<=`, `=` and `>=` on clocks; a negation or the left side of `=>` makes those strict";
                return Err(refusal("a strict constraint on a clock").with_help(help));
            }
            _ => return Err(other_use()),
        };
        self.done.insert((id, holds), rewritten);
        Ok(rewritten)
    }

    /// Moves all but the clock to the right side.
    fn compare(&mut self, left: ExprId, comparison: Comparison, right: ExprId) -> Result<ExprId> {
        self.constraints.budget.spend(1)?;
        let mirrored = match comparison {
            Comparison::AtMost => Comparison::AtLeast,
            Comparison::Equal => Comparison::Equal,
            Comparison::AtLeast => Comparison::AtMost,
        };
        match (self.reads_clock(left), self.reads_clock(right)) {
            (true, false) => {}
            (false, true) => return self.compare(right, mirrored, left),
            (true, true) => return Err(refusal("a diagonal constraint, which compares two clocks")),
            (false, false) if comparison == Comparison::AtLeast => return self.compare(right, mirrored, left),
            (false, false) if comparison == Comparison::Equal => {
                return Ok(self.exprs.apply(Op::Equal, &[left, right]));
            }
            (false, false) => return Ok(self.exprs.apply(Op::LessOrEqual, &[left, right])),
        }
        match self.exprs.node(left).clone() {
            Node::Variable(clock) => Ok((self.replace)(self.exprs, Atom { clock, comparison, bound: right })),
            Node::Apply(Op::ToReal, operands) => self.compare(operands[0], comparison, right),
            Node::Apply(Op::Subtract, operands) => {
                let moved = self.exprs.apply(Op::Add, &[right, operands[1]]);
                self.compare_shifted(operands[0], comparison, moved)
            }
            Node::Apply(Op::Add, operands) => {
                let clock = usize::from(!self.reads_clock(operands[0]));
                let moved = self.exprs.apply(Op::Subtract, &[right, operands[1 - clock]]);
                self.compare_shifted(operands[clock], comparison, moved)
            }
            Node::Apply(op @ (Op::If | Op::Select), mut operands) if !self.reads_clock(operands[0]) => {
                for option in &mut operands[1..] {
                    *option = self.compare(*option, comparison, right)?;
                }
                Ok(self.exprs.apply(op, &operands))
            }
            _ => Err(other_use()),
        }
    }

    /// Like [`Self::compare`], after a term was moved. A clock that was moved would only be moved back.
    fn compare_shifted(&mut self, left: ExprId, comparison: Comparison, right: ExprId) -> Result<ExprId> {
        if self.reads_clock(left) { self.compare(left, comparison, right) } else { Err(other_use()) }
    }
}

fn other_use() -> Error {
    refusal("this use of a clock").with_help("compare one clock with an integer, as in `x <= 5`")
}
