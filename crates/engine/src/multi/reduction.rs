//! Turns objectives of all kinds into total rewards on one MDP, in which every run ends in a sink.
//!
//! The reduction follows Forejt, Kwiatkowska, Norman, Parker and Qu, "Quantitative Multi-Objective Verification for
//! Probabilistic Systems" (TACAS 2011). The MDP is the product of the model with a monitor for each formula. A run that
//! keeps its costs finite comes to rest in an end component that costs nothing. There it can satisfy all the monitors
//! that accept somewhere in it at once. So each such component gets a choice to rest, which leads to the sink and pays
//! the probability objectives.

use adaptcheck_model::{
    Accumulation, Code, Control, Direction, Error, ExprId, Interval, Measure, Objective, Path, Relation, Result,
    Threshold, Window,
};
use fixedbitset::FixedBitSet;

use super::{Mixture, greatest_value, mixture_witness};
use crate::answer::{Strategy, Witness};
use crate::graph::{Attractor, Matrix, MatrixBuilder, Mecs, NONE, Need, Predecessors, select};
use crate::logic::{Checker, Evaluation};
use crate::ltl::Status;
use crate::product::{Monitor, Product, Purpose};
use crate::witness::memory::{self, Position};

pub struct ReducedMdp {
    /// Its states are the product's nodes, from the root on, and then the sink.
    pub matrix: Matrix,
    /// One for each objective.
    pub goals: Vec<Goal>,
    product: Product,
    /// For each choice, the product's, or `NONE` for resting.
    origins: Vec<u32>,
    resting: Resting,
}

/// An objective as a total reward.
pub struct Goal {
    /// Whether more is better. If not, the goal is a cost.
    pub is_gain: bool,
    pub is_probability: bool,
    /// For each choice. Empty if the goal takes no part in the search: it is settled on the graph, or unbounded.
    pub rewards: Vec<f64>,
    pub threshold: Option<Threshold>,
    /// A gain that any strategy can be changed to make as large as wanted, at as small a loss as wanted.
    pub is_unbounded: bool,
    /// Every value meets its threshold.
    is_trivial: bool,
    /// The place of its formula's monitor in the product. For a probability that is a cost, that accepts the negation.
    monitor: Option<usize>,
}

impl Goal {
    /// Whether its threshold demands that it earns nothing, or that a probability is 1. The graph settles those.
    fn is_qualitative(&self) -> bool {
        self.threshold.as_ref().is_some_and(|threshold| match threshold.relation {
            Relation::AtMost => threshold.is_zero(),
            Relation::AtLeast => self.is_probability && threshold.is_one(),
            Relation::Less | Relation::Greater => false,
        })
    }

    /// Whether this is a reward whose formula is not satisfied in `node`, so that staying there makes it infinite.
    fn is_pending(&self, product: &Product, node: usize) -> bool {
        !self.is_probability
            && self.monitor.is_some_and(|monitor| product.status(node, monitor) != Status::Decided(true))
    }
}

/// Where and how a run can stay for ever at no cost.
struct Resting {
    /// The maximal end components of the product's choices that cost nothing.
    mecs: Mecs,
    /// For each monitor, the choices that make it accept there.
    accepting: Vec<Vec<u32>>,
}

impl Resting {
    fn new(product: &Product, goals: &[Goal], predecessors: &Predecessors, control: &Control) -> Result<Self> {
        let costs: Vec<_> = goals.iter().filter(|goal| !goal.is_gain && !goal.rewards.is_empty()).collect();
        let is_free = |choice: usize| {
            costs
                .iter()
                .all(|cost| cost.rewards[choice] == 0.0 && !cost.is_pending(product, predecessors.owner(choice)))
        };
        let mecs = Mecs::find(&product.matrix, predecessors, is_free, control)?;
        let monitors = goals.iter().filter_map(|goal| goal.monitor);
        let accepting = monitors.map(|monitor| product.accepting_choices(monitor, &mecs, predecessors)).collect();
        Ok(Self { mecs, accepting })
    }

    /// Whether a run that rests in the component of `node` satisfies the monitor of `goal`.
    fn accepts(&self, goal: &Goal, node: usize) -> bool {
        goal.monitor.is_some_and(|monitor| self.accepting[monitor][node] != NONE)
    }

    /// One node of each component in which resting meets the qualitative thresholds.
    fn representatives(&self, node_count: usize, qualitative: &[&Goal]) -> FixedBitSet {
        let is_allowed =
            |&node: &usize| qualitative.iter().all(|goal| !goal.is_probability || self.accepts(goal, node));
        let mut nodes = FixedBitSet::with_capacity(node_count);
        nodes.extend(self.mecs.components.iter().map(|members| members[0] as usize).filter(is_allowed));
        nodes
    }

    /// A choice that stays in the component of `node` and makes its monitors accept in turn, and the next `turn`. That is
    /// the place of the monitor that is waiting to be served.
    fn serve(&self, product: &Product, node: usize, turn: usize) -> Option<(usize, usize)> {
        let count = self.accepting.len();
        let mut in_turn = (0..count).map(|later| (turn + later) % count);
        let Some(monitor) = in_turn.find(|&monitor| self.accepting[monitor][node] != NONE) else {
            let staying = product.matrix.choices(node).find(|&choice| self.mecs.inside[choice])?;
            return Some((staying, turn));
        };
        let next_turn = if product.is_accepting(node, monitor) { (monitor + 1) % count } else { monitor };
        Some((self.accepting[monitor][node] as usize, next_turn))
    }
}

impl ReducedMdp {
    /// `None` if the graph shows that no strategy meets the thresholds and keeps its costs finite.
    pub fn new(evaluation: &mut Evaluation, objectives: &[Objective], root: usize) -> Result<Option<Self>> {
        let (product, mut goals) = product_with_goals(evaluation, objectives, root)?;
        if objectives.iter().any(|objective| outcomes(objective) == [false; 2]) {
            return Ok(None);
        }
        let graph = &product.matrix;
        let control = evaluation.checker.control;
        let predecessors = Predecessors::new(graph);
        let resting = Resting::new(&product, &goals, &predecessors, control)?;

        // Only those choices are kept which cannot break a qualitative threshold, and after which a run can still rest.
        let qualitative: Vec<_> = goals.iter().filter(|goal| goal.is_qualitative()).collect();
        let rests = resting.representatives(graph.state_count(), &qualitative);
        let is_allowed =
            |choice: usize| qualitative.iter().all(|goal| goal.is_probability || goal.rewards[choice] == 0.0);
        let kept = leading_to_rest(graph, &predecessors, &rests, is_allowed, control)?;
        if !rests[0] && !graph.choices(0).any(|choice| kept[choice]) {
            return Ok(None);
        }
        let (matrix, origins) = with_sink(graph, &kept, &rests)?;
        let reached = matrix.reachable_from(0);

        let is_usable = |choice: usize| kept[choice] && reached[predecessors.owner(choice)];
        let recurring = Mecs::find(graph, &predecessors, is_usable, control)?.inside;
        for goal in goals.iter_mut().filter(|goal| goal.is_gain && !goal.is_probability && !goal.is_trivial) {
            let earning: Vec<_> = recurring.ones().filter(|&choice| goal.rewards[choice] > 0.0).collect();
            let earns_for_free = earning.iter().any(|&choice| resting.mecs.inside[choice]);
            let can_miss_its_goal = rests.ones().any(|node| reached[node] && goal.is_pending(&product, node));
            goal.is_unbounded = earns_for_free || can_miss_its_goal;
            if !goal.is_unbounded && !earning.is_empty() {
                let message = "a reward to be maximised can be earned round a cycle for as long as another is paid, which is not supported";
                let help = "bound the number of steps, as in `C<=100`";
                return Err(Error::new(Code::Unsupported, message).with_help(help));
            }
        }

        let mut mdp = Self { matrix, goals: Vec::new(), product, origins, resting };
        for goal in &mut goals {
            goal.rewards = mdp.rewards_of(goal, &reached);
        }
        mdp.goals = goals;
        Ok(Some(mdp))
    }

    /// What each choice of the matrix earns for a goal whose own rewards are still those of the product's choices.
    fn rewards_of(&self, goal: &Goal, reached: &FixedBitSet) -> Vec<f64> {
        if goal.is_qualitative() || goal.is_trivial || goal.is_unbounded {
            return Vec::new();
        }
        let sink = self.matrix.state_count() - 1;
        let mut rewards = vec![0.0; self.matrix.choice_count()];
        for node in reached.ones().filter(|&node| node != sink) {
            for choice in self.matrix.choices(node) {
                rewards[choice] = match self.origins[choice] {
                    NONE => f64::from(goal.is_probability && self.resting.accepts(goal, node) == goal.is_gain),
                    origin => goal.rewards.get(origin as usize).copied().unwrap_or(0.0),
                };
            }
        }
        rewards
    }

    pub fn is_gain(&self, goal: usize) -> bool {
        self.goals[goal].is_gain
    }

    pub fn is_unbounded(&self, goal: usize) -> bool {
        self.goals[goal].is_unbounded
    }

    pub fn has_unbounded(&self) -> bool {
        self.goals.iter().any(|goal| goal.is_unbounded)
    }

    /// A mixture as a witness. It does `what` the description goes on to say.
    pub fn witness(&self, checker: &Checker, mixture: &Mixture, what: &str) -> Result<Witness> {
        Ok(mixture_witness(self.strategies(checker, mixture)?, what))
    }

    pub fn product(&self) -> &Product {
        &self.product
    }

    /// The product's choice under a `scheduler` of this MDP, and the phase after it. The phase is 0 until the run rests.
    /// From then on it is 1 more than the turn.
    pub fn choice(&self, scheduler: &[u32], Position { node, phase }: Position) -> Option<(usize, u32)> {
        let origin = self.origins[scheduler[node] as usize];
        if phase == 0 && origin != NONE {
            return Some((origin as usize, 0));
        }
        let (choice, turn) = self.resting.serve(&self.product, node, phase.saturating_sub(1) as usize)?;
        Some((choice, turn as u32 + 1))
    }

    /// The strategies of a mixture, over the user's model.
    pub fn strategies(&self, checker: &Checker, mixture: &Mixture) -> Result<Vec<Strategy>> {
        let mut strategies = Vec::new();
        for (weight, scheduler) in mixture {
            let choose = |position| self.choice(scheduler, position);
            strategies.push(Strategy { weight: *weight, ..memory::strategy(checker, &self.product, &[0], choose)? });
        }
        Ok(strategies)
    }
}

/// The product with the monitors of all objectives, and their goals with rewards for the product's choices.
fn product_with_goals(
    evaluation: &mut Evaluation,
    objectives: &[Objective],
    root: usize,
) -> Result<(Product, Vec<Goal>)> {
    let mut monitors = Vec::new();
    let mut goals = Vec::new();
    for objective @ Objective { measure, threshold, .. } in objectives {
        let is_gain =
            threshold.as_ref().map_or(objective.optimum() == Direction::Max, |threshold| threshold.relation.is_lower());
        let monitor = monitor_of(evaluation, measure, is_gain)?;
        goals.push(Goal {
            is_gain,
            is_probability: matches!(measure, Measure::Probability(_)),
            rewards: Vec::new(),
            threshold: threshold.clone(),
            is_unbounded: false,
            is_trivial: threshold.is_some() && outcomes(objective) == [true; 2],
            monitor: monitor.as_ref().map(|_| monitors.len()),
        });
        monitors.extend(monitor);
    }
    let has_total_reward = goals.iter().any(|goal| goal.monitor.is_none());
    let purpose = if has_total_reward { Purpose::Totals } else { Purpose::Probabilities };
    let product = evaluation.checker.product(monitors, &[root], purpose)?;
    for (goal, objective) in goals.iter_mut().zip(objectives).filter(|(goal, _)| !goal.is_trivial) {
        let Measure::Reward(structure, _) = objective.measure else { continue };
        let mut rewards = product.lifted(&evaluation.checker.rewards(structure)?);
        // Nothing is earned once the formula is satisfied.
        for node in 0..product.states.len() {
            if goal.monitor.is_some() && !goal.is_pending(&product, node) {
                rewards[product.matrix.choices(node)].fill(0.0);
            }
        }
        goal.rewards = rewards;
    }
    Ok((product, goals))
}

/// The monitor of an objective's formula. A total reward has none.
fn monitor_of(evaluation: &mut Evaluation, measure: &Measure, is_gain: bool) -> Result<Option<Monitor>> {
    let monitor = match measure {
        Measure::Probability(path) => evaluation.monitor(path, is_gain, false)?,
        Measure::Reward(_, Accumulation::Until(path)) => evaluation.reward_monitor(path, false)?,
        Measure::Reward(_, Accumulation::Cumulative(steps)) => {
            evaluation.reward_monitor(&after_steps(*steps), false)?
        }
        Measure::Reward(_, Accumulation::Total) => return Ok(None),
        Measure::Reward(_, Accumulation::UpToTime(_) | Accumulation::AtTime(_)) => {
            return Err(Error::new(Code::Unsupported, "inside `multi`, time bounds are not supported"));
        }
        _ => return Err(Error::new(Code::Unsupported, "inside `multi`, `S` and `I=k` are not supported")),
    };
    if !monitor.is_settled {
        let message = "a verdict inside `multi` is unsettled: a value lies too near its threshold";
        return Err(Error::new(Code::Imprecise, message));
    }
    Ok(Some(monitor))
}

/// Whether the least and the greatest value that an objective could have meet its threshold.
pub fn outcomes(Objective { measure, threshold, .. }: &Objective) -> [bool; 2] {
    let meets = |value| threshold.as_ref().is_none_or(|it| it.verdict(Interval::point(value)) == Interval::ONE);
    [meets(0.0), meets(greatest_value(measure))]
}

/// The formula that is satisfied after exactly so many steps.
pub fn after_steps(steps: u64) -> Path {
    let always = || Box::new(Path::State(ExprId::TRUE));
    Path::Until {
        left: always(),
        right: always(),
        window: Window { first: steps, last: Some(steps), ..Window::default() },
    }
}

/// The choices after which a run can still come to rest almost surely, taking only allowed ones. This is Prob1E.
fn leading_to_rest(
    graph: &Matrix,
    predecessors: &Predecessors,
    rests: &FixedBitSet,
    is_allowed: impl Fn(usize) -> bool,
    control: &Control,
) -> Result<FixedBitSet> {
    let mut lost = Attractor::new(graph, predecessors, Need::EveryChoice);
    // The choices within a free end component are always allowed, so a state that may rest is never lost.
    (0..graph.choice_count()).filter(|&choice| !is_allowed(choice)).for_each(|choice| lost.add_choice(choice));
    lost.grow_with_trapped(graph, control, |resting, _| rests.ones().for_each(|state| resting.add_state(state)))?;
    Ok(select(graph.choice_count(), |choice| !lost.leading[choice] && !lost.contains(predecessors.owner(choice))))
}

/// The `kept` choices, a choice to rest in each of the nodes `rests`, and the sink. Also gives each choice's origin.
fn with_sink(graph: &Matrix, kept: &FixedBitSet, rests: &FixedBitSet) -> Result<(Matrix, Vec<u32>)> {
    let sink = graph.state_count();
    let mut builder = MatrixBuilder::default();
    let mut origins = Vec::new();
    for node in 0..=sink {
        let own = if node < sink { graph.choices(node) } else { 0..0 };
        let choices = own.filter(|&choice| kept[choice]);
        for choice in choices.clone() {
            builder.add_row(graph.row(choice));
            origins.push(choice as u32);
        }
        // A lost node is never reached, but needs a choice.
        if rests.contains(node) || choices.count() == 0 {
            builder.add_choice(&[sink as u32], &[1.0]);
            origins.push(NONE);
        }
        builder.end_state();
    }
    Ok((builder.finish(graph.roundings)?, origins))
}
