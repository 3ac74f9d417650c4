//! Whole formulas in fractions: operators on results, filters, and the summaries of an answer.

use adaptcheck_model::{Error, ExprId, FilterOp, Interval, Node, Op, Query, Result, Type};
use dashu_ratio::RBig;
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::{ExactColumn, ExactEvaluation, if_rational, unsettled};
use crate::answer::{ExactSummaries, ExactSummary};
use crate::exact_values::ExactValues;
use crate::graph::select;
use crate::interner::Interner;
use crate::logic::Checker;
use crate::logic::quantile::Question;
use crate::semantics::needs_sum;
use crate::solve::{Exact, no_fraction};

impl ExactEvaluation<'_, '_> {
    /// The exact counterparts of the summaries in the answer to `property`.
    pub fn summaries(&mut self, property: ExprId) -> Result<ExactSummaries> {
        let checker = self.checker;
        if let Some(&Query::Filter { op, value, states }) = checker.query(property)
            && !matches!(op, FilterOp::Print | FilterOp::PrintAll)
        {
            return Ok(ExactSummaries { all: self.summarise(op, value, states)?, configurations: Vec::new() });
        }
        let column = self.column(property, checker.reported_prefix())?;
        let summarise = |states: &[usize]| ExactSummary::of(states.iter().map(|&state| &column[state]), false);
        let configurations = checker.configurations.iter().map(|(_, states)| summarise(states)).collect();
        Ok(ExactSummaries { all: summarise(&checker.reported), configurations })
    }

    /// The states that `argmin` or `argmax` selects, if that can be worked out.
    pub fn optimal_states(&mut self, op: FilterOp, value: ExprId, states: ExprId) -> Result<Option<FixedBitSet>> {
        let Some((selected, column)) = if_rational(self.operands(value, states))? else { return Ok(None) };
        let values = selected.ones().map(|state| &column[state]);
        let optimum = if op == FilterOp::ArgMin { values.min() } else { values.max() };
        Ok(Some(select(selected.len(), |state| selected[state] && Some(&column[state]) == optimum)))
    }

    fn operands(&mut self, value: ExprId, states: ExprId) -> Result<(FixedBitSet, ExactColumn)> {
        let selected = self.evaluation.truth(states)?;
        if !selected.is_settled() {
            return Err(unsettled());
        }
        let needed = selected.sure.maximum().map_or(0, |last| last + 1);
        if self.undefined(value, needed)?.ones().any(|state| selected.sure[state]) {
            return Err(impossible_condition());
        }
        let column = self.column(value, needed)?;
        Ok((selected.sure, column))
    }

    /// If `id` is a conditional value, the states in which its condition is impossible. Its fraction means nothing there.
    fn undefined(&mut self, id: ExprId, needed: usize) -> Result<FixedBitSet> {
        if !matches!(self.checker.query(id), Some(Query::Conditional { .. })) {
            return Ok(FixedBitSet::new());
        }
        let bounds = &*self.evaluation.column(id, needed, false)?;
        Ok(select(needed, |state| bounds.get(state).lower.is_nan()))
    }

    fn summarise(&mut self, op: FilterOp, value: ExprId, states: ExprId) -> Result<ExactSummary> {
        let (selected, column) = self.operands(value, states)?;
        let mut summary = ExactSummary::of(selected.ones().map(|state| &column[state]), needs_sum(op));
        if op == FilterOp::First {
            let space = self.checker.space;
            summary.first = selected.ones().min_by_key(|&state| space.values(state)).map(|state| column[state].clone());
        }
        Ok(summary)
    }

    /// The value of `id` in the first `needed` states.
    pub(super) fn column(&mut self, id: ExprId, needed: usize) -> Result<ExactColumn> {
        if let Some(query) = self.checker.query(id) {
            return self.query(id, query, needed);
        }
        let mut terms = Terms { exact: self, needed, leaves: FxHashMap::default(), numbers: Interner::default() };
        let mut column = ExactColumn::default();
        let mut known = FxHashMap::default();
        for state in 0..needed {
            known.clear();
            column.push(&terms.value(id, state, &mut known)?);
        }
        Ok(column)
    }

    fn query(&mut self, id: ExprId, query: &Query, needed: usize) -> Result<ExactColumn> {
        // Bounds that are points are exact, and a verdict has had its chance in fractions already.
        let bounds = self.evaluation.column(id, needed, false)?;
        let points = (0..needed).map(|state| bounds.get(state)).map(|it| it.is_point().then_some(it.lower.to_bits()));
        if let Some(column) = ExactColumn::of_ids(points, |bits| Exact::of_double(f64::from_bits(bits?))) {
            return Ok(column);
        }
        let model = self.checker.model;
        let column = match *query {
            _ if model.exprs.ty(id) == Type::Bool => return Err(unsettled()),
            Query::Measure(ref objective) => self.measure(objective, needed)?,
            Query::Conditional { ref objective, ref condition } => self.conditional(objective, condition, needed)?,
            Query::Quantile(ref quantile) => {
                let unit = Question::new(self.checker, quantile)?.unit;
                let unit = unit.ok_or_else(|| no_fraction("a quantile of continuous time is irrational"))?;
                (0..needed).map(|state| multiple_within(bounds.get(state), &unit)).collect::<Result<_>>()?
            }
            Query::Filter { op: FilterOp::Print | FilterOp::PrintAll, value, .. } => self.column(value, needed)?,
            Query::Filter { op, value, states } => {
                let range = self.summarise(op, value, states)?.range(Some(op));
                ExactColumn::filled(&range.ok_or_else(|| no_fraction("a filter in it has no value"))?[0], needed)
            }
            _ => return Err(no_fraction("this kind of query is not solved in fractions")),
        };
        // The two results are found by different methods, so each checks the other.
        let enclosures: Vec<_> = column.pool.values().iter().map(Exact::bounds).collect();
        let agrees = |state: usize| {
            let (exact, bounds) = (enclosures[column.ids[state] as usize], bounds.get(state));
            bounds.lower.is_nan() || (exact.lower <= bounds.upper && bounds.lower <= exact.upper)
        };
        assert!((0..needed).all(agrees), "an exact value lies outside its bounds");
        Ok(column)
    }
}

/// Evaluates an operator on results, state by state.
struct Terms<'t, 'e, 'a> {
    exact: &'t mut ExactEvaluation<'e, 'a>,
    needed: usize,
    /// Each is solved when a state first needs it.
    leaves: FxHashMap<ExprId, Leaf<'a>>,
    /// The values of the expressions over variables.
    numbers: Interner<Exact>,
}

enum Leaf<'a> {
    /// With the states in which it has no value.
    Query(ExactColumn, FixedBitSet),
    Variables(ExactValues<'a, Option<u32>>),
}

impl Terms<'_, '_, '_> {
    /// `known` has the values in this state so far, since expressions share their parts.
    fn value(&mut self, id: ExprId, state: usize, known: &mut FxHashMap<ExprId, Exact>) -> Result<Exact> {
        let exprs = &self.exact.checker.model.exprs;
        let (op, operands) = match exprs.node(id) {
            Node::Apply(op, operands) if exprs.reads_query(id) => (*op, operands),
            _ => return self.leaf(id, state),
        };
        if let Some(value) = known.get(&id) {
            return Ok(value.clone());
        }
        let first = self.value(operands[0], state, known)?;
        let value = match op {
            Op::If | Op::Select => {
                self.value(operands[op.chosen_operand(first.to_real().nearest(), operands.len())], state, known)?
            }
            Op::And | Op::Or => {
                let mut last = first;
                for &operand in &operands[1..] {
                    if (last == Exact::ZERO) == (op == Op::And) {
                        break;
                    }
                    last = self.value(operand, state, known)?;
                }
                last
            }
            _ => {
                let second = self.value(operands[operands.len() - 1], state, known)?;
                first.compute(op, exprs.ty(id), &second, &self.exact.work)?
            }
        };
        known.insert(id, value.clone());
        Ok(value)
    }

    fn leaf(&mut self, id: ExprId, state: usize) -> Result<Exact> {
        let Checker { model, space, .. } = self.exact.checker;
        if !self.leaves.contains_key(&id) {
            let leaf = match model.as_query(id) {
                Some(query) => {
                    Leaf::Query(self.exact.query(id, query, self.needed)?, self.exact.undefined(id, self.needed)?)
                }
                None => Leaf::Variables(ExactValues::new(model, space.layout(), id)),
            };
            self.leaves.insert(id, leaf);
        }
        self.exact.work.multiply(0, 0)?;
        match self.leaves.get_mut(&id).expect("it was just made") {
            Leaf::Query(_, undefined) if undefined.contains(state) => Err(impossible_condition()),
            Leaf::Query(column, _) => Ok(column[state].clone()),
            Leaf::Variables(values) => {
                let numbers = &mut self.numbers;
                let number =
                    values.get(space.packed(state), |real| Exact::of_real(&real).map(|it| numbers.number(&it)));
                number.ok().flatten().map(|number| numbers.get(number).clone()).ok_or_else(irrational)
            }
        }
    }
}

/// The multiple of `unit` that `bounds` are the doubles around.
fn multiple_within(bounds: Interval, unit: &RBig) -> Result<Exact> {
    let value = match Exact::of_double(bounds.lower) {
        Some(Exact::Finite(lower)) => Some(Exact::Finite(RBig::from((lower / unit).ceil()) * unit)),
        infinite => infinite,
    };
    value.filter(|value| value.bounds() == bounds).ok_or_else(unsettled)
}

fn impossible_condition() -> Error {
    no_fraction("the condition after `||` is impossible in a state that it reads")
}

fn irrational() -> Error {
    no_fraction("a number in it is not known as a fraction")
}
