//! Operators on the results of queries, such as `Pmax=? [ F a ] - Pmin=? [ F a ] < x/10`.
//!
//! They are evaluated state by state in interval arithmetic with outward rounding, so each result encloses the exact
//! value, and a comparison whose sides overlap is unsettled.

use std::rc::Rc;

use adaptcheck_model::{ExprId, Fault, Interval, Node, Op, Result, Type};
use rustc_hash::FxHashMap;

use super::{Checker, Column, Evaluation, ExactEvaluation};
use crate::compile::{Code, CodeId, Evaluator};
use crate::exact_values::ExactValues;
use crate::explore::{arithmetic, in_state};
use crate::truth::Truth;

/// The limits are looked at once in so many states.
const POLL_INTERVAL: usize = 4096;

/// The value of `id`, which is no query itself, in the first `needed` states.
pub fn column(evaluation: &mut Evaluation, id: ExprId, needed: usize, is_outermost: bool) -> Result<Column> {
    let Checker { model, space, control, .. } = evaluation.checker;
    let mut builder = TermBuilder {
        evaluation,
        needed,
        is_outermost,
        code: Code::new(model, space.layout()),
        reals: Vec::new(),
        terms: Vec::new(),
        places: FxHashMap::default(),
    };
    let root = builder.add(id)?;
    let mut evaluator = TermEvaluator {
        terms: &builder.terms,
        compiled: Evaluator::new(&builder.code.program),
        reals: &mut builder.reals,
        latest: vec![None; builder.terms.len()],
    };
    let mut values = Vec::with_capacity(needed);
    for state in 0..needed {
        if state.is_multiple_of(POLL_INTERVAL) {
            control.poll()?;
        }
        let packed = space.packed(state);
        evaluator.compiled.next_state();
        let value = evaluator.value(root, state, packed);
        values.push(value.map_err(|fault| in_state(arithmetic(fault, None), model, space.layout(), packed))?);
    }
    // A comparison of equal values, or `floor` of a whole one, is beyond any bounds.
    if model.exprs.ty(id) != Type::Real
        && let Some(last) = values.iter().rposition(|value| !value.is_point())
        && let Some(exact) = ExactEvaluation::new(evaluation).try_column(id, last + 1)?
    {
        (0..=last).for_each(|state| values[state] = exact[state].bounds());
    }
    Ok(match model.exprs.ty(id) {
        Type::Bool => Column::Truth(Truth::of(needed, |state| values[state])),
        Type::Int | Type::Real => Column::Numbers(values),
    })
}

enum Term {
    /// A condition or an integer over the variables, which compiled code evaluates exactly.
    Whole(CodeId),
    /// A real number over the variables, by its place among the `reals`. Its bounds are the doubles around its value.
    Real(usize),
    /// The result of a query, or a constant.
    Column(Rc<Column>),
    /// An operator with its type and the places of its operands.
    Apply(Op, Type, Vec<usize>),
}

/// Turns an expression into a list of terms, and solves the queries in it on the way.
struct TermBuilder<'e, 'a> {
    evaluation: &'e mut Evaluation<'a>,
    needed: usize,
    is_outermost: bool,
    code: Code<'a>,
    reals: Vec<ExactValues<'a, Interval>>,
    terms: Vec<Term>,
    places: FxHashMap<ExprId, usize>,
}

impl TermBuilder<'_, '_> {
    /// The place of the term for `id`.
    fn add(&mut self, id: ExprId) -> Result<usize> {
        if let Some(&place) = self.places.get(&id) {
            return Ok(place);
        }
        let Checker { model, space, .. } = self.evaluation.checker;
        let exprs = &model.exprs;
        let term = match exprs.node(id) {
            Node::Query(_) => Term::Column(self.evaluation.column(id, self.needed, self.is_outermost)?),
            Node::Real(real) => Term::Column(Rc::new(Column::Constant(real.bounds()))),
            Node::Apply(op, operands) if exprs.reads_query(id) => {
                let operands = operands.iter().map(|&operand| self.add(operand)).collect::<Result<_>>()?;
                Term::Apply(*op, exprs.ty(id), operands)
            }
            _ if exprs.ty(id) == Type::Real => {
                self.reals.push(ExactValues::new(model, space.layout(), id));
                Term::Real(self.reals.len() - 1)
            }
            _ => Term::Whole(self.code.compile(id)),
        };
        let place = self.terms.len();
        self.terms.push(term);
        self.places.insert(id, place);
        Ok(place)
    }
}

struct TermEvaluator<'t, 'a> {
    terms: &'t [Term],
    compiled: Evaluator<'t>,
    reals: &'t mut [ExactValues<'a, Interval>],
    /// For each term, the last state in which it was evaluated, and the result. Terms may be shared many times over.
    latest: Vec<Option<(usize, Result<Interval, Fault>)>>,
}

impl TermEvaluator<'_, '_> {
    fn value(&mut self, term: usize, state: usize, packed: &[u64]) -> Result<Interval, Fault> {
        match &self.terms[term] {
            Term::Real(place) => self.reals[*place].get(packed, |value| value.bounds()),
            Term::Whole(code) => self.compiled.evaluate(*code, packed).map(Interval::point),
            Term::Column(column) => Ok(column.get(state)),
            Term::Apply(op, ty, operands) => {
                if let Some((latest_state, result)) = self.latest[term]
                    && latest_state == state
                {
                    return result;
                }
                let operand = |at: usize| self.value(operands[at], state, packed);
                let result = Interval::evaluate(*op, *ty, operands.len(), operand);
                self.latest[term] = Some((state, result));
                result
            }
        }
    }
}
