//! Evaluates one property at one precision, from its innermost queries outwards.

use std::rc::Rc;

use adaptcheck_model::{Code, Error, ExprId, FilterOp, Interval, Node, Objective, Path, Query, Result, Type};
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::measure::{self, Wanted};
use super::{Checker, Column, Scheduler, arithmetic, conditional, filter, quantile};
use crate::answer::Summary;
use crate::graph::{all, select};
use crate::semantics::{Evaluate, Summaries, is_pctl};
use crate::truth::Truth;

pub struct Evaluation<'a> {
    pub checker: &'a Checker<'a>,
    pub precision: f64,
    /// Whether a solver missed the precision, so that asking for more is pointless.
    pub fell_short: bool,
    /// The schedulers that attain the outermost measures, from which witnesses are made.
    pub schedulers: FxHashMap<ExprId, Scheduler>,
    known: FxHashMap<ExprId, Known>,
}

/// A column that is right for the first `states`.
struct Known {
    states: usize,
    column: Rc<Column>,
}

impl<'a> Evaluation<'a> {
    pub fn new(checker: &'a Checker<'a>, precision: f64) -> Self {
        Self { checker, precision, fell_short: false, schedulers: FxHashMap::default(), known: FxHashMap::default() }
    }

    /// The value of `id` in the first `needed` states. Schedulers are kept if it `is_outermost`, which means outside
    /// all path formulas.
    pub fn column(&mut self, id: ExprId, needed: usize, is_outermost: bool) -> Result<Rc<Column>> {
        if let Some(known) = self.known.get(&id).filter(|known| known.states >= needed) {
            return Ok(known.column.clone());
        }
        let Checker { model, control, .. } = self.checker;
        control.poll()?;
        let column = match model.exprs.node(id) {
            Node::Query(query) => {
                let (query, span) = &model.queries[query.index()];
                self.query(id, query, needed, is_outermost).map_err(|error| error.near(*span))?
            }
            _ if model.exprs.ty(id) == Type::Bool && !model.exprs.reads_query(id) => {
                Column::Truth(Truth::settled(self.checker.satisfying(id, needed)?))
            }
            _ => arithmetic::column(self, id, needed, is_outermost)?,
        };
        let column = Rc::new(column);
        self.known.insert(id, Known { states: needed, column: column.clone() });
        Ok(column)
    }

    /// Takes `column` as the value of `id` in the first `states`.
    pub fn assume(&mut self, id: ExprId, states: usize, column: Rc<Column>) {
        self.known.insert(id, Known { states, column });
    }

    /// Where a condition holds, among all states.
    pub fn truth(&mut self, id: ExprId) -> Result<Truth> {
        let count = self.checker.space.state_count();
        Ok(match &*self.column(id, count, false)? {
            Column::Truth(truth) => truth.clone(),
            other => Truth::of(count, |state| other.get(state)),
        })
    }

    /// Where a path formula holds, if it has no temporal operator.
    pub fn propositional(&mut self, path: &Path) -> Result<Truth> {
        let count = self.checker.space.state_count();
        match path {
            Path::State(id) => self.truth(*id),
            Path::Not(inner) => Ok(self.propositional(inner)?.negated()),
            Path::And(operands) => {
                let everywhere = Truth::settled(all(count));
                operands.iter().try_fold(everywhere, |so_far, operand| Ok(so_far.and(&self.propositional(operand)?)))
            }
            Path::Or(operands) => {
                let nowhere = Truth::settled(FixedBitSet::with_capacity(count));
                operands.iter().try_fold(nowhere, |so_far, operand| Ok(so_far.or(&self.propositional(operand)?)))
            }
            Path::Next(_) | Path::Until { .. } => {
                let message = "with a bound on a reward, the two sides must be conditions on a state";
                Err(Error::new(Code::Unsupported, message))
            }
        }
    }

    fn query(&mut self, id: ExprId, query: &Query, needed: usize, is_outermost: bool) -> Result<Column> {
        let space = self.checker.space;
        match query {
            Query::Initial => {
                let initial = select(space.state_count(), |state| state < space.initial_count);
                Ok(Column::Truth(Truth::settled(initial)))
            }
            Query::Deadlock => {
                let mut deadlocks = FixedBitSet::with_capacity(space.state_count());
                deadlocks.extend(space.deadlocks.iter().map(|&state| state as usize));
                Ok(Column::Truth(Truth::settled(deadlocks)))
            }
            Query::Measure(objective) => self.measure(id, objective, needed, is_outermost),
            Query::Conditional { objective, condition } => {
                conditional::column(self, objective, condition, needed, is_outermost)
            }
            Query::Quantile(asked) => quantile::column(self, asked, needed),
            Query::Exists(path) if is_pctl(path) => self.exists_until(path).map(Column::Truth),
            Query::Exists(path) => self.exists_accepted(path, needed).map(Column::Truth),
            Query::Filter { op, value, states } => filter::column(self, *op, *value, *states),
            Query::Adapting
            | Query::Adaptable(_)
            | Query::Suitability(_)
            | Query::MoreSuitable { .. }
            | Query::Multi(_)
            | Query::Synthesis { .. }
            | Query::ClosedForm(_)
            | Query::Played(_)
            | Query::Interactions { .. } => self.checker.analyses.column(self, query, needed),
        }
    }

    /// `P`, `R` or `S`: its value, or its verdict if it has a threshold.
    fn measure(&mut self, id: ExprId, objective: &Objective, needed: usize, is_outermost: bool) -> Result<Column> {
        let is_explained = is_outermost && self.checker.settings.witness_limit > 0;
        let wanted = if is_explained { Wanted::BoundsAndScheduler } else { Wanted::Bounds };
        let (values, scheduler) = measure::solve(self, objective, needed, wanted)?;
        if let Some(scheduler) = scheduler {
            self.schedulers.insert(id, scheduler);
        }
        Ok(match &objective.threshold {
            Some(_) => Column::Truth(measure::verdicts(self, objective, &values)?),
            None => Column::Numbers(values),
        })
    }

    /// `E [ path ]` for a formula of CTL.
    fn exists_until(&mut self, path: &Path) -> Result<Truth> {
        let (against, in_favour) = self.until(path)?;
        let sure = against.exists(self.checker)?;
        Ok(match in_favour {
            Some(until) => Truth { sure, possible: until.exists(self.checker)? },
            None => Truth::settled(sure),
        })
    }

    /// `E [ path ]` for any other formula. The first nodes of a product are those of its roots.
    fn exists_accepted(&mut self, path: &Path, needed: usize) -> Result<Truth> {
        let roots: Vec<_> = (0..needed).collect();
        let strict = self.accepted_paths(path, &roots, false)?;
        let lenient = if strict.is_settled { None } else { Some(self.accepted_paths(path, &roots, true)?) };
        let possible = &lenient.as_ref().unwrap_or(&strict).reaching;
        Ok(Truth::of(needed, |state| Interval::verdict(strict.reaching[state], possible[state])))
    }
}

impl Evaluate for Evaluation<'_> {
    type Error = Error;

    fn summarise_reported(&mut self, property: ExprId) -> Result<Summaries> {
        let checker = self.checker;
        let column = self.column(property, checker.reported_prefix(), true)?;
        let summarise = |states: &[usize]| column.summarise(states.iter().map(|&state| (state, true)), false);
        Ok(Summaries {
            all: summarise(&checker.reported)?,
            configurations: checker
                .configurations
                .iter()
                .map(|(_, states)| summarise(states))
                .collect::<Result<_>>()?,
        })
    }

    fn summarise_filter(&mut self, op: FilterOp, value: ExprId, states: ExprId) -> Result<Summary> {
        filter::summarise(self, op, value, states, true)
    }

    fn list(&mut self, value: ExprId, states: ExprId, with_zeros: bool) -> Result<Vec<(Vec<i64>, Interval)>> {
        filter::listing(self, value, states, with_zeros)
    }

    fn fell_short(&self) -> bool {
        self.fell_short
    }
}
