//! Finds a hole on which a state still depends, when some holes have been given options.
//!
//! Expressions are evaluated in intervals, and lazily: `x<4 ? a : b` needs only one of `a` and `b`, and a command whose
//! guard is false needs nothing.

use adaptcheck_model::{Command, Earner, ExprId, Interval, Node, Op, SyncId, Synchronisation};

use super::Sketch;

/// Bounds on a value that no open hole can change, or else the first open hole that it needs.
type Partial<T = Interval> = Result<T, u32>;

pub struct Needs<'a> {
    sketch: &'a Sketch,
    /// For each expression, whether it reads a hole.
    reads_hole: Vec<bool>,
    /// The synchronisations that have a command which reads a hole.
    syncs: Vec<&'a Synchronisation>,
    /// The value of each variable, unless it is an open hole.
    values: Vec<Option<i64>>,
    /// For each expression, its last result and the `clock` at which that was found.
    known: Vec<(u64, Partial)>,
    /// Advances whenever a value changes.
    clock: u64,
    /// The clock at which the current state was entered. Since then only holes have changed.
    entered: u64,
}

impl<'a> Needs<'a> {
    pub fn new(sketch: &'a Sketch) -> Self {
        let model = &sketch.model;
        let mut reads_hole = Vec::with_capacity(model.exprs.count());
        for id in (0..model.exprs.count()).map(ExprId::new) {
            let is_hole = matches!(model.exprs.node(id), Node::Variable(it) if it.index() >= sketch.first_hole);
            reads_hole.push(is_hole || model.exprs.operands(id).iter().any(|it| reads_hole[it.index()]));
        }
        let has_hole = |command: &Command| {
            let assigned = command.branches.iter().flat_map(|branch| &branch.assignments).map(|it| it.value);
            let weights = command.branches.iter().map(|branch| branch.probability);
            assigned.chain(weights).chain([command.guard]).any(|id| reads_hole[id.index()])
        };
        let is_open =
            |sync: &&Synchronisation| sync.parts.iter().flatten().any(|it| has_hole(&model.commands[it.index()]));
        let syncs = model.syncs.iter().filter(is_open).collect();
        let known = vec![(0, Err(0)); reads_hole.len()];
        Self { sketch, reads_hole, syncs, values: Vec::new(), known, clock: 0, entered: 0 }
    }

    /// Goes to the state in which the model's own variables have these `values`, with all holes open.
    pub fn enter(&mut self, values: impl Iterator<Item = i64>) {
        self.values.clear();
        self.values.extend(values.take(self.sketch.first_hole).map(Some));
        self.values.resize(self.sketch.model.variables.len(), None);
        self.clock += 1;
        self.entered = self.clock;
    }

    /// Gives a hole an option, or opens it again.
    pub fn assign(&mut self, hole: u32, option: Option<u32>) {
        self.values[self.sketch.first_hole + hole as usize] = option.map(i64::from);
        self.clock += 1;
    }

    /// An open hole that may change the steps, the rewards or the labels of the state.
    pub fn next_hole(&mut self) -> Option<u32> {
        self.settle_all().err()
    }

    fn settle_all(&mut self) -> Partial<()> {
        let Sketch { model, atoms, structures, .. } = self.sketch;
        atoms.iter().try_for_each(|&atom| self.settle(atom))?;
        for index in 0..self.syncs.len() {
            let sync = self.syncs[index];
            if self.may_fire(sync) {
                sync.parts.iter().flatten().try_for_each(|it| self.settle_command(&model.commands[it.index()]))?;
            }
        }
        for item in structures.iter().flat_map(|structure| &model.rewards[structure.index()].items) {
            if !self.reads_hole[item.guard.index()] && !self.reads_hole[item.value.index()] {
                continue;
            }
            let may_be_earned = match &item.earner {
                Earner::State => true,
                Earner::Steps { syncs, .. } => syncs.iter().any(|it: &SyncId| self.may_fire(&model.syncs[it.index()])),
            };
            if may_be_earned && self.evaluate(item.guard)? != Interval::ZERO {
                self.settle(item.value)?;
            }
        }
        Ok(())
    }

    fn may_fire(&mut self, sync: &Synchronisation) -> bool {
        let commands = &self.sketch.model.commands;
        sync.parts
            .iter()
            .all(|part| part.iter().any(|it| self.evaluate(commands[it.index()].guard) != Ok(Interval::ZERO)))
    }

    fn settle_command(&mut self, command: &Command) -> Partial<()> {
        if self.evaluate(command.guard)? == Interval::ZERO {
            return Ok(());
        }
        for branch in &command.branches {
            if self.evaluate(branch.probability)? != Interval::ZERO {
                branch.assignments.iter().try_for_each(|assignment| self.settle(assignment.value))?;
            }
        }
        Ok(())
    }

    /// Makes sure that an expression needs no open hole, without asking for its value.
    fn settle(&mut self, id: ExprId) -> Partial<()> {
        if self.reads_hole[id.index()] { self.evaluate(id).map(drop) } else { Ok(()) }
    }

    fn evaluate(&mut self, id: ExprId) -> Partial {
        let (found_at, result) = self.known[id.index()];
        let is_literal = found_at > 0 && !self.sketch.model.exprs.reads_variable(id);
        if is_literal || found_at >= if self.reads_hole[id.index()] { self.clock } else { self.entered } {
            return result;
        }
        let exprs = &self.sketch.model.exprs;
        let result = match exprs.node(id) {
            Node::Variable(variable) => match self.values[variable.index()] {
                Some(value) => Ok(Interval::point(value as f64)),
                None => Err((variable.index() - self.sketch.first_hole) as u32),
            },
            Node::Apply(op, operands) => self.apply(id, *op, operands),
            _ => Ok(exprs.bounds(id).unwrap_or(Interval::ALL)),
        };
        self.known[id.index()] = (self.clock, result);
        result
    }

    fn apply(&mut self, id: ExprId, op: Op, operands: &[ExprId]) -> Partial {
        match op {
            Op::And | Op::Or => {
                let deciding = Interval::point(f64::from(op == Op::Or));
                let mut result = Ok(Interval::point(1.0 - deciding.lower));
                for &operand in operands {
                    match self.evaluate(operand) {
                        Ok(value) if value == deciding => return Ok(deciding),
                        Ok(value) if value.is_point() => {}
                        open => result = result.and(open),
                    }
                }
                result
            }
            Op::If | Op::Select => match self.evaluate(operands[0])? {
                selector if selector.is_point() => {
                    self.evaluate(operands[op.chosen_operand(selector.lower, operands.len())])
                }
                _ => operands[1..].iter().try_for_each(|&option| self.settle(option)).map(|()| Interval::ALL),
            },
            _ => {
                let left = self.evaluate(operands[0])?;
                let right = self.evaluate(operands[operands.len() - 1])?;
                Ok(left.compute(op, self.sketch.model.exprs.ty(id), right).unwrap_or(Interval::ALL))
            }
        }
    }
}
