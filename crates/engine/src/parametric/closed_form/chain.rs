//! The equations of a property on a parametric chain. The graph decides all that does not depend on the parameters.

use adaptcheck_model::{Direction, ExprId, Exprs, Interval, Node, Objective, Op, Result};
use dashu_ratio::RBig;
use rustc_hash::FxHashMap;

use super::{Functions, singular};
use crate::explore::{ParametricModel, Space};
use crate::graph::{Matrix, MatrixBuilder, NONE, Sccs, complement};
use crate::logic::Evaluation;
use crate::parametric::problem::{Earned, Reduction};
use crate::parametric::validity::unsupported;
use crate::solve::{Staying, TotalRewardProblem};

/// A greater power of a parameter is refused.
const MAX_EXPONENT: f64 = 1000.0;

/// Its nodes are those of the model's product with the property, of which the root is the first. Only the first choice
/// of a node counts: any other is an automaton's guess, which can be put off until the graph has decided the value.
pub struct Chain<'a> {
    space: &'a Space,
    reduction: Reduction,
    exprs: Exprs,
    /// For each edge of the model, its probability, or its rate if its state has rates.
    weights: Vec<ExprId>,
    /// For each state of the model, its reward, or its reward rate if it has rates.
    rewards: Vec<ExprId>,
    /// For each node, bounds that are a point if its value does not depend on the parameters.
    bounds: Vec<Interval>,
}

impl<'a> Chain<'a> {
    pub fn new(
        evaluation: &mut Evaluation,
        parametric: &'a ParametricModel,
        objective: &Objective,
        root: usize,
    ) -> Result<Self> {
        let checker = evaluation.checker;
        let space = &parametric.space;
        if space.matrix.reachable_from(root).ones().any(|state| space.matrix.choices(state).len() > 1) {
            let error = unsupported("`closed_form` is for chains, but this model has choices");
            return Err(error.with_help(
                "the optimal strategy may change with the parameters; `optimize` and `partition` allow for that",
            ));
        }
        let greatest = Objective { direction: Some(Direction::Max), ..objective.clone() };
        let reduction = Reduction::new(evaluation, &greatest, &[root])?;
        let states = 0..space.state_count();
        let (exprs, rewards) = match &reduction.earned {
            Earned::Rewards(structure) => {
                let (exprs, rewards) = parametric.rewards(checker.model, *structure, checker.control)?;
                (exprs, states.map(|state| rewards[space.matrix.choices(state).start]).collect())
            }
            earned => {
                let mut exprs = parametric.exprs.clone();
                let takes_time = |state: usize| space.exit_rates.is_empty() || space.has_rates(state);
                let counts = |state: usize| matches!(earned, Earned::TimeIn(set) if set[state] && takes_time(state));
                let rewards = states.map(|state| exprs.int(counts(state).into())).collect();
                (exprs, rewards)
            }
        };
        let mut chain =
            Self { space, reduction, exprs, weights: parametric.edge_weights(), rewards, bounds: Vec::new() };
        chain.bounds = chain.bounds_from_graph(evaluation)?;
        Ok(chain)
    }

    fn graph(&self) -> &Matrix {
        &self.reduction.product.matrix
    }

    /// Any probabilities will do to find the values 0, 1 and infinity.
    fn bounds_from_graph(&self, evaluation: &Evaluation) -> Result<Vec<Interval>> {
        let Reduction { product, closed, closed_value, staying, earned, is_average, .. } = &self.reduction;
        let graph = self.graph();
        let unknown = Interval::new(0.0, f64::INFINITY);
        if *is_average {
            return Ok(vec![unknown; graph.state_count()]);
        }
        let mut builder = MatrixBuilder::default();
        let mut rewards = Vec::new();
        for node in 0..graph.state_count() {
            for choice in graph.choices(node) {
                let share = 1.0 / graph.edges(choice).len() as f64;
                builder.add_row(graph.targets(choice).map(|target| (target, share)));
                let is_free = self.exprs.value(self.rewards[product.states[node] as usize]) == Some(0.0);
                rewards.push(f64::from(product.origins[choice] != NONE && !is_free));
            }
            builder.end_state();
        }
        let is_probability = matches!(earned, Earned::Nothing);
        let problem = TotalRewardProblem {
            matrix: &builder.finish(1)?,
            direction: Direction::Max,
            rewards: Some(&rewards[..]).filter(|_| !is_probability),
            staying: Staying::Always(*staying),
            is_probability,
            precision: f64::INFINITY,
        };
        let open = if is_probability { Interval::UNIT } else { unknown };
        let start =
            (0..closed.len()).map(|node| if closed[node] { Interval::point(*closed_value) } else { open }).collect();
        let values = problem.solve(start, &complement(closed.clone()), [0], evaluation.checker.control)?.values;
        let is_decided = |bounds: Interval| {
            bounds == Interval::ZERO || bounds == if is_probability { Interval::ONE } else { Interval::INFINITE }
        };
        Ok(values.into_iter().map(|bounds| if is_decided(bounds) { bounds } else { unknown }).collect())
    }

    pub fn is_infinite(&self) -> bool {
        self.bounds[0] == Interval::INFINITE
    }

    /// The value of the root, which must be finite.
    pub fn value<F: Functions>(&self, functions: &mut F) -> Result<F::Number> {
        let mut builder = Builder { chain: self, functions, known: FxHashMap::default() };
        if self.reduction.is_average {
            return builder.average();
        }
        let [zero, one] = [RBig::ZERO, RBig::ONE].map(|value| builder.functions.constant(value));
        let ending = |node: usize| {
            let bounds = self.bounds[node];
            bounds.is_point().then_some(if bounds == Interval::ONE { &one } else { &zero })
        };
        match ending(0) {
            Some(value) => Ok(value.clone()),
            None => builder.total(0, Amount::Reward, ending),
        }
    }
}

/// What a step adds to a total.
#[derive(Clone, Copy)]
enum Amount {
    Nothing,
    Reward,
    Time,
}

struct Builder<'c, F: Functions> {
    chain: &'c Chain<'c>,
    functions: &'c mut F,
    known: FxHashMap<ExprId, F::Number>,
}

impl<F: Functions> Builder<'_, F> {
    /// The expected sum of the amounts from `root` on, until a step leads to a node that has an `ending`, plus that.
    fn total<'e>(
        &mut self,
        root: usize,
        amount: Amount,
        ending: impl Fn(usize) -> Option<&'e F::Number>,
    ) -> Result<F::Number>
    where
        F::Number: 'e,
    {
        let Chain { space, reduction, weights, rewards, .. } = self.chain;
        let graph = self.chain.graph();
        let mut nodes = vec![root];
        let mut places = FxHashMap::from_iter([(root, 0)]);
        let mut rows = Vec::new();
        let mut constants = Vec::new();
        while let Some(&node) = nodes.get(rows.len()) {
            let choice = graph.choices(node).start;
            let state = reduction.product.states[node] as usize;
            let edges = space.matrix.edges(reduction.product.origins[choice] as usize);
            let own = weights[edges].iter().map(|&weight| self.convert(weight)).collect::<Result<Vec<_>>>()?;
            // With rates, all is divided by their sum, which is to multiply it by the time of a visit.
            let sojourn = if space.has_rates(state) { Some(self.sojourn(&own)?) } else { None };
            let takes_time = space.exit_rates.is_empty() || sojourn.is_some();
            let mut constant = match amount {
                Amount::Nothing => self.functions.constant(RBig::ZERO),
                Amount::Reward => self.convert(rewards[state])?,
                Amount::Time => self.functions.constant(u8::from(takes_time).into()),
            };
            let mut row = Vec::new();
            for (target, weight) in graph.targets(choice).zip(own) {
                if let Some(value) = ending(target) {
                    let term = self.functions.product(&weight, value)?;
                    constant = self.functions.sum(&constant, &term)?;
                    continue;
                }
                let place = *places.entry(target).or_insert_with(|| {
                    nodes.push(target);
                    nodes.len() as u32 - 1
                });
                row.push((place, weight));
            }
            if let Some(sojourn) = &sojourn {
                for entry in row.iter_mut().map(|(_, weight)| weight).chain([&mut constant]) {
                    *entry = self.functions.product(entry, sojourn)?;
                }
            }
            rows.push(row);
            constants.push(constant);
        }
        self.functions.solve(rows, constants)
    }

    fn sojourn(&mut self, rates: &[F::Number]) -> Result<F::Number> {
        let exit_rate = rates[1..].iter().try_fold(rates[0].clone(), |sum, rate| self.functions.sum(&sum, rate))?;
        self.functions.inverse(&exit_rate)?.ok_or_else(singular)
    }

    /// The gain of a bottom SCC is the reward of a round from one of its nodes back to that, over the time of the round.
    fn average(&mut self) -> Result<F::Number> {
        let graph = self.chain.graph();
        let count = graph.state_count();
        let sccs = Sccs::find(count, [0], |_| true, |node| graph.all_edges(node), &graph.targets);
        let labels = sccs.labels(count);
        let zero = self.functions.constant(RBig::ZERO);
        let mut gains = Vec::new();
        for members in sccs.iter() {
            let reference = members.iter().min().map_or(0, |&node| node as usize);
            if members
                .iter()
                .flat_map(|&node| graph.successors(node as usize))
                .any(|it| labels[it] != labels[reference])
            {
                gains.push(None);
                continue;
            }
            let ending = |node: usize| (node == reference).then_some(&zero);
            let reward = self.total(reference, Amount::Reward, ending)?;
            let time = self.total(reference, Amount::Time, ending)?;
            let frequency = self.functions.inverse(&time)?.ok_or_else(singular)?;
            gains.push(Some(self.functions.product(&reward, &frequency)?));
        }
        match &gains.iter().flatten().collect::<Vec<_>>()[..] {
            &[only] => Ok(only.clone()),
            _ => self.total(0, Amount::Nothing, |node| gains[labels[node] as usize].as_ref()),
        }
    }

    /// The function that an expression over the parameters is.
    fn convert(&mut self, id: ExprId) -> Result<F::Number> {
        if let Some(known) = self.known.get(&id) {
            return Ok(known.clone());
        }
        let exprs = &self.chain.exprs;
        let whole_power = |id: ExprId| {
            exprs.exact(id).filter(RBig::is_int).and(exprs.value(id)).filter(|it| it.abs() <= MAX_EXPONENT)
        };
        let function = match (exprs.node(id), exprs.operands(id)) {
            _ if let Some(fraction) = exprs.exact(id) => self.functions.constant(fraction),
            (Node::Parameter(parameter), _) => self.functions.parameter(parameter.index())?,
            (Node::Apply(Op::ToReal, _), &[operand]) => self.convert(operand)?,
            (Node::Apply(Op::Negate, _), &[operand]) => self.negated(operand)?,
            (Node::Apply(op @ (Op::Add | Op::Subtract), _), &[left, right]) => {
                let left = self.convert(left)?;
                let right = if *op == Op::Add { self.convert(right)? } else { self.negated(right)? };
                self.functions.sum(&left, &right)?
            }
            (Node::Apply(op @ (Op::Multiply | Op::Divide), _), &[left, right]) => {
                let left = self.convert(left)?;
                let right = self.power(right, if *op == Op::Multiply { 1.0 } else { -1.0 })?;
                self.functions.product(&left, &right)?
            }
            (Node::Apply(Op::Power, _), &[base, exponent]) if let Some(exponent) = whole_power(exponent) => {
                self.power(base, exponent)?
            }
            _ => {
                let message = "for a closed form, probabilities, rates and rewards must be made of fractions and \
                               parameters by `+`, `-`, `*`, `/` and whole powers";
                return Err(unsupported(message));
            }
        };
        self.known.insert(id, function.clone());
        Ok(function)
    }

    fn negated(&mut self, id: ExprId) -> Result<F::Number> {
        let function = self.convert(id)?;
        let sign = self.functions.constant(RBig::NEG_ONE);
        self.functions.product(&sign, &function)
    }

    fn power(&mut self, base: ExprId, exponent: f64) -> Result<F::Number> {
        let mut base = self.convert(base)?;
        if exponent < 0.0 {
            base = self.functions.inverse(&base)?.ok_or_else(singular)?;
        }
        let one = self.functions.constant(RBig::ONE);
        (0..exponent.abs() as usize).try_fold(one, |power, _| self.functions.product(&power, &base))
    }
}
