//! Probabilities and rewards under a condition, as in `P=? [ F a || F b ]`.
//!
//! The model is multiplied with a monitor for the formula and one for the condition. Almost every run settles in an end
//! component of that product, and there both are known. In a chain the value is then a quotient of two reachability
//! probabilities. In an MDP, a run that misses the condition starts again, which makes the optimal quotient an optimal
//! probability (Baier, Klein, Klüppelholz and Märcker, "Computing conditional probabilities in Markovian models
//! efficiently", TACAS 2014).

use adaptcheck_model::{
    Accumulation, Code, Direction, Earner, Error, Interval, Measure, Objective, Path, Real, Result, RewardId, Time,
};
use fixedbitset::FixedBitSet;

use super::discrete::Solver;
use super::measure::{Task, refuse_open_choices};
use super::{Checker, Column, Evaluation, ExactEvaluation, Until};
use crate::graph::{Matrix, MatrixBuilder, Mecs, NONE, Predecessors, select};
use crate::ltl::Status;
use crate::product::{Costs, Product, Purpose};
use crate::semantics::verdict;
use crate::truth::Truth;

/// A value is made of several solutions, whose widths add up. Each gets this share of the precision.
const SHARE: f64 = 0.125;

/// The product on which a conditional measure is solved. Its first nodes are the states that are asked about.
pub struct Conditioned {
    pub product: Product,
    /// The nodes that lie in an end component. A run that stays there meets the condition and the formula if it is
    /// `both`, and the condition alone if it is `condition_only`.
    settling: FixedBitSet,
    pub both: FixedBitSet,
    pub condition_only: FixedBitSet,
}

impl Conditioned {
    pub fn new(evaluation: &mut Evaluation, objective: &Objective, condition: &Path, needed: usize) -> Result<Self> {
        let formula = match &objective.measure {
            Measure::Probability(path) => evaluation.monitor(path, true, false)?,
            Measure::Reward(_, Accumulation::Until(path)) => evaluation.reward_monitor(path, false)?,
            Measure::Steady(_) | Measure::Reward(..) => unreachable!("no other measure has a condition"),
        };
        let monitors = vec![formula, evaluation.monitor(condition, true, false)?];
        if monitors.iter().any(|monitor| monitor.may_jump()) {
            let message = "with `||`, each side must be a formula that a finite prefix can prove, or can refute";
            return Err(
                Error::new(Code::Unsupported, message).with_help("`F`, `U`, `X` and `G` will do, but not `G F`")
            );
        }
        if monitors.iter().any(|monitor| !monitor.is_settled) {
            return Err(Error::new(Code::Imprecise, "a verdict inside this conditional value is unsettled"));
        }
        // What is never decided holds just if only its failure could have been.
        let by_default = [0, 1].map(|at| !monitors[at].is_co_safe());
        let checker = evaluation.checker;
        let product = checker.product(monitors, &Vec::from_iter(0..needed), Purpose::Probabilities)?;
        let labels =
            Mecs::find(&product.matrix, &Predecessors::new(&product.matrix), |_| true, checker.control)?.labels;
        let holds = |node: usize, monitor: usize| match product.status(node, monitor) {
            Status::Decided(holds) => holds,
            _ => by_default[monitor],
        };
        let settling = select(labels.len(), |node| labels[node] != NONE);
        let [condition_only, both] = [false, true]
            .map(|is_met| select(labels.len(), |node| settling[node] && holds(node, 1) && holds(node, 0) == is_met));
        Ok(Self { product, settling, both, condition_only })
    }

    /// `F` of the nodes in which a run meets the condition.
    pub fn meeting(&self) -> Until {
        Until::eventually(&self.both | &self.condition_only, false)
    }

    /// The MDP in which a run may declare that it stays where it has settled. It then ends in one of two further nodes,
    /// or starts again at `root` if it has missed the condition. Those choices come after a node's own.
    pub fn restarting(&self, root: usize) -> Result<Matrix> {
        let matrix = &self.product.matrix;
        let count = matrix.state_count();
        let mut builder = MatrixBuilder::default();
        for node in 0..count {
            matrix.choices(node).for_each(|choice| builder.add_row(matrix.row(choice)));
            if self.settling[node] {
                let end = [&self.both, &self.condition_only].iter().position(|nodes| nodes[node]);
                builder.add_choice(&[end.map_or(root, |end| count + end) as u32], &[1.0]);
            }
            builder.end_state();
        }
        for end in count..count + 2 {
            builder.add_choice(&[end as u32], &[1.0]);
            builder.end_state();
        }
        builder.finish(matrix.roundings)
    }

    /// For each edge of that MDP, the product's, unless it is a new one.
    pub fn restarting_edges(&self) -> impl Iterator<Item = Option<usize>> {
        let matrix = &self.product.matrix;
        let of_node = |node: usize| matrix.all_edges(node).map(Some).chain(self.settling[node].then_some(None));
        (0..matrix.state_count()).flat_map(of_node).chain([None, None])
    }

    /// What is optimised in that MDP. A scheduler that never meets the condition must get the worst value.
    pub fn restarting_goal(&self, direction: Direction) -> Until {
        let count = self.product.states.len();
        let is_minimum = direction == Direction::Min;
        Until::eventually(select(count + 2, |node| node == count + usize::from(is_minimum)), is_minimum)
    }

    /// In a chain, the costs that tell apart what the steps of one state earn, if they differ in that.
    pub fn split_costs(&self, checker: &Checker, structure: RewardId) -> Result<Option<Costs>> {
        if checker.model.rewards[structure.index()].items.iter().all(|item| item.earner == Earner::State) {
            return Ok(None);
        }
        match checker.model.kind.time() {
            Time::Discrete => Ok(Some(checker.costs(vec![structure])?).filter(Costs::splits_choices)),
            Time::Continuous => {
                let message = "in continuous time, a conditional reward supports only rewards for states";
                Err(Error::new(Code::Unsupported, message))
            }
        }
    }
}

/// The value of `objective` under `condition` in the first `needed` states, or its verdict if it has a threshold.
///
/// Where the condition is impossible a value is NaN, and no scheduler counts towards a verdict.
pub fn column(
    evaluation: &mut Evaluation,
    objective: &Objective,
    condition: &Path,
    needed: usize,
    is_outermost: bool,
) -> Result<Column> {
    let checker = evaluation.checker;
    refuse_open_choices(checker, objective)?;
    let conditioned = Conditioned::new(evaluation, objective, condition, needed)?;
    let precision = SHARE * evaluation.precision;
    let task =
        Task { direction: objective.optimum(), nature_opposes: false, precision, needed, wants_scheduler: false };
    let solver = Solver::new(checker, task).on(&conditioned.product.matrix);
    let values = match objective.measure {
        Measure::Reward(structure, _) => chain_rewards(checker, &conditioned, structure, solver)?,
        _ if solver.matrix.is_deterministic() => chain_probabilities(&conditioned, solver)?,
        _ => optimal_probabilities(&conditioned, solver)?,
    };
    let is_reported = is_outermost && needed == checker.reported_prefix();
    if let Some(&state) = checker.reported.iter().find(|&&state| is_reported && values[state].is_none()) {
        let state = checker.model.describe_state(&checker.space.values(state));
        let message = format!("the condition after `||` has probability 0 in the state {state}, so there is no value");
        return Err(Error::new(Code::InvalidProperty, message));
    }
    let Some(threshold) = &objective.threshold else {
        return Ok(Column::Numbers(values.into_iter().map(|it| it.unwrap_or(Interval::point(f64::NAN))).collect()));
    };
    let is_universal = threshold.relation.is_lower() == (objective.optimum() == Direction::Min);
    let vacuous = Interval::point(is_universal.into());
    let truth = Truth::of(needed, |state| values[state].map_or(vacuous, |value| verdict(value, objective)));
    if truth.is_settled() {
        return Ok(Column::Truth(truth));
    }
    let exact = ExactEvaluation::new(evaluation).conditional_verdicts(objective, condition, needed)?;
    let settle = |exact: FixedBitSet| select(needed, |it| if values[it].is_some() { exact[it] } else { is_universal });
    Ok(Column::Truth(exact.map(settle).map_or(truth, Truth::settled)))
}

fn chance_of(nodes: &FixedBitSet, solver: Solver) -> Result<Vec<Interval>> {
    Ok(solver.probability(&Until::eventually(nodes.clone(), false))?.0)
}

fn chain_probabilities(conditioned: &Conditioned, solver: Solver) -> Result<Vec<Option<Interval>>> {
    let both = chance_of(&conditioned.both, solver)?;
    let condition_only = chance_of(&conditioned.condition_only, solver)?;
    let share = |part: f64, rest: f64| Interval::point(part) / (Interval::point(part) + Interval::point(rest));
    let value = |(both, rest): (Interval, Interval)| match (both.upper > 0.0, rest.upper > 0.0) {
        (false, false) => None,
        (false, true) => Some(Interval::ZERO),
        (true, false) => Some(Interval::ONE),
        (true, true) => Some(Interval::new(
            share(both.lower, rest.upper).lower.clamp(0.0, 1_f64.next_down()),
            share(both.upper, rest.lower).upper.clamp(0_f64.next_up(), 1.0),
        )),
    };
    Ok(both.into_iter().zip(condition_only).take(solver.needed).map(value).collect())
}

fn optimal_probabilities(conditioned: &Conditioned, solver: Solver) -> Result<Vec<Option<Interval>>> {
    let mut on_graph = solver;
    on_graph.direction = Direction::Max;
    on_graph.precision = f64::INFINITY;
    let (meeting, _) = on_graph.probability(&conditioned.meeting())?;
    let goal = conditioned.restarting_goal(solver.direction);
    let value = |root: usize| {
        if meeting[root] == Interval::ZERO {
            return Ok(None);
        }
        solver.control.poll()?;
        let matrix = conditioned.restarting(root)?;
        let mut solver = solver.on(&matrix);
        solver.needed = root + 1;
        Ok(Some(solver.probability(&goal)?.0[root]))
    };
    (0..solver.needed).map(value).collect()
}

/// Each reward counts with the probability that the condition is met after it. Their expected sum is then divided by the
/// probability of the condition.
fn chain_rewards(
    checker: &Checker,
    conditioned: &Conditioned,
    structure: RewardId,
    solver: Solver,
) -> Result<Vec<Option<Interval>>> {
    let product = &conditioned.product;
    if !product.matrix.is_deterministic() {
        let error = Error::new(Code::Unsupported, "a conditional reward is supported only in a model without choices");
        return Err(
            error.with_help("a conditional probability, as in `Pmax=? [ F a || F b ]`, is supported in an MDP too")
        );
    }
    let mut everywhere = solver;
    everywhere.needed = product.states.len();
    let (meeting, _) = everywhere.probability(&conditioned.meeting())?;
    let missing = chance_of(&conditioned.condition_only, solver)?;

    let rewards = product.lifted(&checker.rewards(structure)?);
    let split = conditioned.split_costs(checker, structure)?;
    let mut weighted = Vec::with_capacity(rewards.len());
    for (node, (&reward, &origin)) in rewards.iter().zip(&product.origins).enumerate() {
        weighted.push(match split.as_ref().filter(|_| origin != NONE) {
            None => Interval::point(reward) * meeting[node],
            Some(costs) => weighted_steps(checker, costs, product, node, &meeting)?,
        });
    }
    let ended = product.having(Status::Decided(true));
    let ended = select(ended.len(), |node| ended[node] || conditioned.settling[node]);
    let total =
        |side: fn(&Interval) -> f64| solver.reward_before(&Vec::from_iter(weighted.iter().map(side)), &ended, 0.0);
    let (least, _) = total(|bounds| bounds.lower.max(0.0))?;
    let (greatest, _) = total(|bounds| bounds.upper)?;
    let value = |root: usize| match Interval::new(least[root].lower, greatest[root].upper) {
        _ if meeting[root] == Interval::ZERO => None,
        _ if missing[root] != Interval::ZERO => Some(Interval::INFINITE),
        Interval::ZERO => Some(Interval::ZERO),
        total => Some((total / meeting[root]).max(Interval::ZERO)),
    };
    Ok((0..solver.needed).map(value).collect())
}

/// The weighted reward of a node whose commands earn different amounts, so that the target tells which was earned.
fn weighted_steps(
    checker: &Checker,
    costs: &Costs,
    product: &Product,
    node: usize,
    meeting: &[Interval],
) -> Result<Interval> {
    let matrix = &checker.space.matrix;
    let mut sum = Interval::ZERO;
    for edge in costs.row(matrix, product.origins[node] as usize) {
        let mut next = product.matrix.targets(node).filter(|&next| product.states[next] as usize == edge.target);
        let (Some(next), None) = (next.next(), next.next()) else {
            let message = "a conditional reward under a bound on a reward needs the commands that a DTMC enables together \
                           to earn the same";
            return Err(Error::new(Code::Unsupported, message));
        };
        let amount = Real::from(costs.amounts(edge.class)[0].clone()).bounds();
        sum = sum + Interval::point(edge.probability) * amount * meeting[next];
    }
    let error = product.matrix.rounding(costs.roundings);
    Ok(sum * Interval::new(1.0 - error, 1.0 + error))
}
