//! Reachability within one large budget, without building the product.
//!
//! An epoch is an amount of the budget that is left. A step that costs nothing stays in its epoch, and any other leads
//! to an earlier one. So the model is solved once for each epoch, from an empty budget upwards, and only as many
//! solutions are kept as the dearest step reaches back. This is the sequential method of Hartmanns, Junges, Katoen and
//! Quatmann, *Multi-cost Bounded Reachability in MDP* (TACAS 2018).

use std::collections::VecDeque;

use adaptcheck_model::{Interval, Result, RewardId, Threshold};
use dashu_ratio::RBig;
use fixedbitset::FixedBitSet;

use super::solver::Solver;
use crate::graph::{Matrix, MatrixBuilder, NONE, Sccs, select};
use crate::interner::Interner;
use crate::logic::Until;
use crate::product::{CostBound, Costs, Edge, common_unit};
use crate::solve::TotalRewardProblem;

/// A product that cannot have more nodes than this is preferred, since it gives a witness.
const SMALL_PRODUCT: u64 = 10_000_000;
/// With more epochs than this, few of them are likely to occur, and the product has only those.
const MAX_EPOCHS: u64 = 1_000_000;

/// The probability of `until` under an upper bound on a reward, in the first states. `None` if the product is better.
pub fn within_budget(
    solver: &Solver,
    until: &Until,
    costs: &Costs,
    structure: RewardId,
    threshold: &Threshold,
) -> Result<Option<Vec<Interval>>> {
    let count = solver.matrix.state_count();
    let open = until.open();
    let Some(units) = Units::new(solver.matrix, &open, costs, &costs.bound(structure, threshold)?) else {
        return Ok(None);
    };
    if units.budget * count as u64 <= SMALL_PRODUCT {
        return Ok(None);
    }
    solve(solver, until, costs, &units, until.negated).map(Some)
}

/// The probability of `until` before a `deadline`, where a run that stops time counts as meeting `until.right`. `None`
/// if there are too many epochs.
pub fn before_deadline(
    solver: &Solver,
    until: &Until,
    costs: &Costs,
    time: RewardId,
    deadline: &Threshold,
) -> Result<Option<Vec<Interval>>> {
    let units = Units::new(solver.matrix, &until.open(), costs, &costs.bound(time, deadline)?);
    units.map(|units| solve(solver, until, costs, &units, !until.negated)).transpose()
}

/// The formula holds on a run that stays in one epoch for ever just if `staying_holds`.
fn solve(solver: &Solver, until: &Until, costs: &Costs, units: &Units, staying_holds: bool) -> Result<Vec<Interval>> {
    let count = solver.matrix.state_count();
    let open = until.open();
    let epoch = EpochModel::new(solver.matrix, &open, costs, units)?;
    let node_count = epoch.matrix.state_count();
    let is_in = |states: &FixedBitSet, node: usize| epoch.states.get(node).is_some_and(|&state| states[state as usize]);
    let open_nodes = select(node_count, |node| is_in(&open, node));
    // An exit is worth a failure until some epoch can afford it.
    let decided = |node: usize| Interval::point((is_in(&until.right, node) != until.negated).into());
    let mut values: Vec<_> = (0..node_count).map(decided).collect();
    let problem = TotalRewardProblem {
        matrix: &epoch.matrix,
        // Each epoch inherits the width of the earlier ones, and adds its own.
        precision: solver.precision / (units.budget + 1) as f64,
        ..solver.total_reward_problem(None, staying_holds.into())
    };

    let affordable = epoch.exits.iter().map(|exit| exit.cost).filter(|&cost| cost <= units.budget);
    let dearest = affordable.max().unwrap_or(0) as usize;
    // The values of the earlier epochs, the latest first.
    let mut history = VecDeque::<Vec<Interval>>::new();
    for _ in 0..=units.budget {
        for (value, exit) in values[count..].iter_mut().zip(&epoch.exits) {
            if let Some(earlier) = history.get(exit.cost as usize - 1) {
                *value = earlier[exit.node as usize];
            }
        }
        values = problem.solve(values, &open_nodes, 0..count, solver.control)?.values;
        let oldest = if history.len() >= dearest { history.pop_back() } else { None };
        let mut latest = oldest.unwrap_or_default();
        latest.clear();
        latest.extend_from_slice(&values[..count]);
        history.push_front(latest);
        solver.control.building(0, (size_of::<Interval>() * count * history.len()) as u64)?;
        solver.control.iterated(1)?;
    }
    Ok(epoch.nodes[..solver.needed].iter().map(|&node| values[node as usize]).collect())
}

/// The budget and the costs as whole numbers of their greatest common unit.
struct Units {
    budget: u64,
    /// For each class of costs that an open state has.
    costs: Vec<u64>,
}

impl Units {
    /// `None` if there are too many epochs, or none, or a number is irrational.
    fn new(model: &Matrix, open: &FixedBitSet, costs: &Costs, bound: &CostBound) -> Option<Self> {
        let budget = bound.exact().filter(|&budget| *budget > RBig::ZERO)?;
        let amount = |class: usize| &costs.amounts(class as u32)[bound.place];
        let mut classes = FixedBitSet::with_capacity(costs.class_count());
        for choice in open.ones().flat_map(|state| model.choices(state)) {
            classes.extend(costs.row(model, choice).map(|edge| edge.class as usize));
        }
        let mut positive = classes.ones().map(amount).filter(|amount| !amount.is_zero());
        let mut unit = positive.next()?.clone();
        let finest_unit = budget / RBig::from(MAX_EPOCHS);
        for amount in positive {
            unit = common_unit(&unit, amount);
            if unit < finest_unit {
                return None;
            }
        }
        let quotient = budget / &unit;
        let mut epochs = u64::try_from(quotient.floor()).ok().filter(|&epochs| epochs <= MAX_EPOCHS)?;
        if bound.relation.is_strict() && quotient.is_int() {
            epochs = epochs.checked_sub(1)?;
        }
        let in_units = |class: usize| u64::try_from((amount(class) / &unit).floor()).unwrap_or(u64::MAX);
        Some(Self { budget: epochs, costs: (0..costs.class_count()).map(in_units).collect() })
    }
}

/// Where a step with a positive `cost` leads: to a `node` of the epoch with that much less of the budget.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Exit {
    cost: u64,
    node: u32,
}

/// The model within one epoch. It has a node for each state, and after those an absorbing one for each exit.
struct EpochModel {
    matrix: Matrix,
    /// The state of each node, and the node of each state.
    states: Vec<u32>,
    nodes: Vec<u32>,
    exits: Vec<Exit>,
}

impl EpochModel {
    fn new(model: &Matrix, open: &FixedBitSet, costs: &Costs, units: &Units) -> Result<Self> {
        let count = model.state_count();
        let states = order_by_free_steps(model, open, costs, units);
        let mut nodes = vec![NONE; count];
        for (node, &state) in states.iter().enumerate() {
            nodes[state as usize] = node as u32;
        }
        let mut builder = MatrixBuilder::default();
        let mut exits = Interner::default();
        for state in states.iter().map(|&state| state as usize) {
            for choice in model.choices(state) {
                let redirect = |edge: Edge| {
                    let cost = if open[state] { units.costs[edge.class as usize] } else { 0 };
                    let node = nodes[edge.target];
                    let target = if cost == 0 { node } else { count as u32 + exits.number(&Exit { cost, node }) };
                    (target, edge.probability)
                };
                let (targets, probabilities): (Vec<_>, Vec<_>) = costs.row(model, choice).map(redirect).unzip();
                builder.add_choice(&targets, &probabilities);
            }
            builder.end_state();
        }
        let exits: Vec<_> = exits.values().iter().cloned().collect();
        for node in count..count + exits.len() {
            builder.add_choice(&[node as u32], &[1.0]);
            builder.end_state();
        }
        Ok(Self { matrix: builder.finish(model.roundings + costs.roundings)?, states, nodes, exits })
    }
}

/// The states in an order in which free steps lead only to later ones, unless they form a cycle. That spares the
/// solver a search in every epoch.
fn order_by_free_steps(model: &Matrix, open: &FixedBitSet, costs: &Costs, units: &Units) -> Vec<u32> {
    let count = model.state_count();
    let mut starts = vec![0];
    let mut targets = Vec::new();
    for state in 0..count {
        if open[state] {
            let edges = model.choices(state).flat_map(|choice| costs.row(model, choice));
            targets.extend(edges.filter(|edge| units.costs[edge.class as usize] == 0).map(|edge| edge.target as u32));
        }
        starts.push(targets.len());
    }
    let mut order = Sccs::find(count, 0..count, |_| true, |state| starts[state]..starts[state + 1], &targets).states;
    order.reverse();
    order
}
