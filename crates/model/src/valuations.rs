//! Lists the valuations that satisfy some conditions, without trying all that the ranges allow.
//!
//! The search splits one range at a time, narrows the others as far as the conditions then force, and turns first
//! to the variables of recent conflicts. That keeps a conflict among a few variables from being met again under every
//! valuation of the rest.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use crate::{Code, Condition, Error, ExprId, Exprs, Interval, Node, Op, RangeEvaluator, Result, Span, VariableId};

/// Calls `visit` with each valuation within `ranges` that meets all `conditions`, until it breaks. The order is
/// arbitrary, but always the same. `poll` is called now and then, and may end the search with an error.
pub fn for_each_valuation(
    exprs: &Exprs,
    ranges: &[Interval],
    conditions: &[Condition],
    poll: &mut dyn FnMut() -> Result<()>,
    visit: &mut dyn FnMut(&[i64]) -> Result<ControlFlow<()>>,
) -> Result<()> {
    if let Some(listed) = listed_valuations(exprs, ranges, conditions) {
        for values in listed {
            if visit(&values)?.is_break() {
                break;
            }
        }
        return Ok(());
    }
    let mut search = Search::new(exprs, ranges, conditions);
    let mut consistent = search.narrow((0..search.clauses.len()).collect(), poll)?;
    // For each open decision: the length of the trail before it, and the half of the range that is still to try.
    let mut decisions: Vec<(usize, VariableId, Interval)> = Vec::new();
    let mut values = vec![0; ranges.len()];
    loop {
        let (variable, range) = match consistent.then(|| search.next_variable()) {
            Some(Some(variable)) => {
                let Interval { lower, upper } = search.ranges.range(variable);
                let middle = (lower + (upper - lower) / 2.0).floor().min(upper - 1.0);
                decisions.push((search.trail.len(), variable, Interval::new(middle + 1.0, upper)));
                (variable, Interval::new(lower, middle))
            }
            leaf => {
                if leaf.is_some() && search.holds(&mut values)? && visit(&values)?.is_break() {
                    return Ok(());
                }
                let Some((length, variable, range)) = decisions.pop() else { return Ok(()) };
                search.undo(length);
                (variable, range)
            }
        };
        search.restrict(variable, range);
        consistent = search.narrow(search.watchers[variable.index()].clone(), poll)?;
    }
}

/// The valuations, if the one condition lists them, as `x=1 & y=0 | x=4 & y=2` does. The search would look at all its
/// operands for each of them.
fn listed_valuations(exprs: &Exprs, ranges: &[Interval], conditions: &[Condition]) -> Option<BTreeSet<Vec<i64>>> {
    let [condition] = conditions else { return None };
    let Node::Apply(Op::Or, operands) = exprs.node(condition.expr) else { return None };
    let fixed: Vec<_> = ranges.iter().map(|range| range.is_point().then_some(range.lower as i64)).collect();
    let mut listed = BTreeSet::new();
    for &operand in operands {
        let mut values = fixed.clone();
        let mut is_possible = true;
        for conjunct in exprs.conjuncts(operand) {
            let (variable, value) = equation(exprs, conjunct)?;
            let earlier = values[variable.index()].replace(value);
            is_possible &= ranges[variable.index()].contains(value as f64) && earlier.is_none_or(|it| it == value);
        }
        if is_possible {
            listed.insert(values.into_iter().collect::<Option<Vec<_>>>()?);
        }
    }
    Some(listed)
}

/// The variable and the value of a condition such as `x=3`, `b` or `!b`.
fn equation(exprs: &Exprs, id: ExprId) -> Option<(VariableId, i64)> {
    let operands: Vec<_> = exprs.operands(id).iter().map(|&operand| exprs.node(operand)).collect();
    match (exprs.node(id), &operands[..]) {
        (Node::Variable(variable), _) => Some((*variable, 1)),
        (Node::Apply(Op::Not, _), [Node::Variable(variable)]) => Some((*variable, 0)),
        (
            Node::Apply(Op::Equal, _),
            [Node::Variable(variable), Node::Int(value)] | [Node::Int(value), Node::Variable(variable)],
        ) => Some((*variable, *value)),
        _ => None,
    }
}

/// The work between two polls, in nodes evaluated.
const POLL_INTERVAL: u64 = 1 << 16;

struct Clause {
    expr: ExprId,
    variables: Vec<VariableId>,
    span: Span,
}

struct Search<'a> {
    exprs: &'a Exprs,
    ranges: RangeEvaluator<'a>,
    clauses: Vec<Clause>,
    /// For each variable, the clauses that read it.
    watchers: Vec<Vec<usize>>,
    /// The ranges to restore when backtracking.
    trail: Vec<(VariableId, Interval)>,
    /// For each variable, the number of the last conflict that it was in.
    last_conflict: Vec<u64>,
    conflicts: u64,
    next_poll: u64,
}

impl<'a> Search<'a> {
    fn new(exprs: &'a Exprs, ranges: &[Interval], conditions: &[Condition]) -> Self {
        let mut watchers = vec![Vec::new(); ranges.len()];
        let mut clauses = Vec::new();
        for condition in conditions {
            for expr in exprs.conjuncts(condition.expr) {
                let variables = exprs.variables(expr);
                variables.iter().for_each(|variable| watchers[variable.index()].push(clauses.len()));
                clauses.push(Clause { expr, variables, span: condition.span });
            }
        }
        let last_conflict = vec![0; ranges.len()];
        let ranges = RangeEvaluator::new(exprs, ranges.to_vec());
        Self { exprs, ranges, clauses, watchers, trail: Vec::new(), last_conflict, conflicts: 0, next_poll: 0 }
    }

    fn next_variable(&self) -> Option<VariableId> {
        let open = (0..self.watchers.len()).map(VariableId::new).filter(|&id| !self.ranges.range(id).is_point());
        open.rev().max_by_key(|id| (self.last_conflict[id.index()], !self.watchers[id.index()].is_empty()))
    }

    fn restrict(&mut self, variable: VariableId, range: Interval) {
        self.trail.push((variable, self.ranges.set(variable, range)));
    }

    fn undo(&mut self, length: usize) {
        for (variable, range) in self.trail.drain(length..).rev() {
            self.ranges.set(variable, range);
        }
    }

    /// Drops the values that the `pending` clauses rule out, and what follows from that. False on a conflict.
    fn narrow(&mut self, mut pending: Vec<usize>, poll: &mut dyn FnMut() -> Result<()>) -> Result<bool> {
        while let Some(index) = pending.pop() {
            if self.ranges.work() >= self.next_poll {
                self.next_poll = self.ranges.work() + POLL_INTERVAL;
                poll()?;
            }
            let expr = self.clauses[index].expr;
            match self.ranges.truth(expr) {
                Some(true) => continue,
                Some(false) => {
                    self.conflicts += 1;
                    self.clauses[index].variables.iter().for_each(|id| self.last_conflict[id.index()] = self.conflicts);
                    return Ok(false);
                }
                None => {}
            }
            for at in 0..self.clauses[index].variables.len() {
                let variable = self.clauses[index].variables[at];
                // Wider ranges are left to bisection, which is faster than shaving them value by value.
                let Interval { lower, upper } = self.ranges.range(variable);
                if upper - lower != 1.0 {
                    continue;
                }
                for (tried, other) in [(lower, upper), (upper, lower)] {
                    let range = self.ranges.set(variable, Interval::point(tried));
                    let fails = self.ranges.truth(expr) == Some(false);
                    self.ranges.set(variable, range);
                    if fails {
                        self.restrict(variable, Interval::point(other));
                        let watchers = &self.watchers[variable.index()];
                        pending.retain(|clause| watchers.binary_search(clause).is_err());
                        pending.extend(watchers);
                        break;
                    }
                }
            }
        }
        Ok(true)
    }

    /// Reads off the one valuation that is left. Narrowing passes over faults, so they are looked for here.
    fn holds(&mut self, values: &mut [i64]) -> Result<bool> {
        for (index, value) in values.iter_mut().enumerate() {
            *value = self.ranges.range(VariableId::new(index)).lower as i64;
        }
        for clause in &self.clauses {
            let fault = |fault: crate::Fault| Error::new(Code::Arithmetic, fault.to_string()).at(clause.span);
            let is_decided = self.ranges.truth(clause.expr) == Some(true);
            if !is_decided && self.exprs.evaluate_in(clause.expr, values).map_err(fault)? == 0.0 {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;
    use crate::{FileId, Op, Type};

    fn solutions(exprs: &Exprs, ranges: &[Interval], clauses: &[ExprId]) -> Vec<Vec<i64>> {
        let span = Span { file: FileId(0), start: 0, end: 0 };
        let conditions: Vec<_> = clauses.iter().map(|&expr| Condition { expr, span }).collect();
        let mut found = Vec::new();
        let mut visit = |values: &[i64]| {
            found.push(values.to_vec());
            Ok(ControlFlow::Continue(()))
        };
        for_each_valuation(exprs, ranges, &conditions, &mut || Ok(()), &mut visit).unwrap();
        found.sort();
        found
    }

    #[test]
    fn agrees_with_filtering() {
        for seed in 0..200 {
            let mut random = StdRng::seed_from_u64(seed);
            let mut exprs = Exprs::default();
            let mut terms: Vec<_> = (0..4).map(|index| exprs.variable(VariableId(index), Type::Int)).collect();
            terms.push(exprs.int(1));
            let mut combine = |exprs: &mut Exprs, ops: &[Op], from: &[ExprId]| {
                let operands = [(); 2].map(|()| *from.choose(&mut random).unwrap());
                exprs.apply(*ops.choose(&mut random).unwrap(), &operands)
            };
            for _ in 0..3 {
                terms.push(combine(&mut exprs, &[Op::Add, Op::Subtract, Op::Multiply, Op::Max], &terms));
            }
            let atoms = [(); 6].map(|()| combine(&mut exprs, &[Op::Equal, Op::Less, Op::LessOrEqual], &terms));
            let clauses = [(); 2].map(|()| combine(&mut exprs, &[Op::Or, Op::Equal], &atoms));
            let all = (0..81_i64).map(|code| [27, 9, 3, 1].map(|place| code / place % 3 - 1).to_vec());
            let expected: Vec<_> =
                all.filter(|values| clauses.iter().all(|&id| exprs.evaluate_in(id, values) == Ok(1.0))).collect();
            assert_eq!(solutions(&exprs, &[Interval::new(-1.0, 1.0); 4], &clauses), expected, "seed {seed}");
        }
    }

    #[test]
    fn a_late_clash_is_not_met_under_every_early_valuation() {
        let mut exprs = Exprs::default();
        let flags: Vec<_> = (0..64).map(|index| exprs.variable(VariableId(index), Type::Bool)).collect();
        let mut clauses = vec![exprs.or(&flags[..61])];
        for (left, right) in [(61, 62), (62, 63), (63, 61)] {
            let same = exprs.apply(Op::Equal, &[flags[left], flags[right]]);
            clauses.push(exprs.not(same));
        }
        assert!(solutions(&exprs, &[Interval::UNIT; 64], &clauses).is_empty());
    }
}
