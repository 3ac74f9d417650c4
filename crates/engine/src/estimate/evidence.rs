//! What observed steps say about the parameters: the experiments that they are trials of.
//!
//! An *outcome* is all that a log tells of a step. Branches with one outcome cannot be told apart, so their weights add
//! up. A scheduler's choice is not random, so it must be known for a step to be a trial. Whether a step counts never
//! depends on its outcome unless the experiment is conditioned on that, since such a selection would bias the estimate.

use std::collections::{BTreeMap, BTreeSet};

use adaptcheck_model::{Composition, ExprId, Exprs, Node, Op, Span, Weight};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::explore::ParametricModel;

/// An edge as a log shows it.
#[derive(Clone, Copy)]
pub struct Observable {
    pub step: usize,
    /// A number that the edges share which look alike in the log.
    pub outcome: usize,
    /// In the arena of the evidence.
    pub weight: ExprId,
}

/// Outcomes that count as one, with their weight.
type Cell = (Vec<usize>, ExprId);

/// The weight of each outcome of a step.
type Distribution = BTreeMap<usize, ExprId>;

/// How the steps out of one state are counted.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Plan {
    experiments: Vec<(Weight, Vec<Cell>)>,
    /// The outcomes that several choices give with different probabilities, of which one reads a parameter.
    pub ambiguous: BTreeSet<usize>,
}

impl Plan {
    /// Whether the time spent in the state is a part of the evidence.
    pub fn needs_time(&self) -> bool {
        self.experiments.iter().any(|&(weight, _)| weight == Weight::Rate)
    }
}

/// The trials of one experiment.
#[derive(Clone, Default)]
pub(super) struct Trials {
    /// How often each of its weights came up.
    pub counts: Vec<u64>,
    /// For a race, how long it ran.
    pub time: f64,
}

#[derive(Default)]
pub struct Evidence {
    pub(super) exprs: Exprs,
    pub(super) experiments: IndexMap<(Weight, Vec<ExprId>), Trials, FxBuildHasher>,
    /// The weights of the commands of all reachable states, as far as they read a parameter.
    pub(super) weights: IndexSet<(Weight, ExprId), FxBuildHasher>,
    /// The sum of each distribution that reads a parameter, and where its command is.
    pub(super) sums: Vec<(ExprId, Option<Span>)>,
}

impl Evidence {
    /// Notes the weights that a model needs to be valid.
    pub fn add_model(&mut self, model: &ParametricModel) {
        let mut copies = FxHashMap::default();
        let probabilities =
            model.distributions.iter().flat_map(|(terms, _)| terms).map(|&id| (Weight::Probability, id));
        for (weight, id) in probabilities.chain(model.rates.iter().map(|&(id, _)| (Weight::Rate, id))) {
            if model.exprs.reads_parameter(id) {
                let own = self.import(&model.exprs, id, &mut copies);
                self.weights.insert((weight, own));
            }
        }
        for (terms, span) in &model.distributions {
            let own: Vec<_> = terms.iter().map(|&id| self.import(&model.exprs, id, &mut copies)).collect();
            self.sums.push((self.exprs.sum(&own), *span));
        }
    }

    /// Copies a weight from another arena. `copies` has those that were made from that arena before.
    pub fn import(&mut self, from: &Exprs, id: ExprId, copies: &mut FxHashMap<ExprId, ExprId>) -> ExprId {
        if let Some(&known) = copies.get(&id) {
            return known;
        }
        let copy = match from.node(id) {
            &Node::Parameter(parameter) => self.exprs.parameter(parameter, from.ty(id)),
            Node::Real(real) => self.exprs.real((**real).clone()),
            Node::Apply(op, operands) => {
                let operands: Vec<_> = operands.iter().map(|&operand| self.import(from, operand, copies)).collect();
                self.exprs.apply(*op, &operands)
            }
            _ => self.exprs.literal(from.ty(id), from.value(id).expect("a weight in a state reads no variable")),
        };
        copies.insert(id, copy);
        copy
    }

    /// The plan for a state with these `edges`, whose steps make up its choices by `composition`.
    pub fn plan(&mut self, composition: Composition, edges: &[Observable]) -> Plan {
        let mut plan = Plan::default();
        let steps = edges.chunk_by(|left, right| left.step == right.step);
        match composition {
            Composition::Race => {
                let rates = self.merged(edges).into_iter().filter(|&(_, rate)| self.exprs.reads_parameter(rate));
                plan.experiments.push((Weight::Rate, rates.map(|(outcome, rate)| (vec![outcome], rate)).collect()));
            }
            Composition::Uniform => {
                let count = self.exprs.int(steps.count() as i64);
                let merged = self.merged(edges);
                plan.experiments.push((Weight::Probability, self.shares(&merged, count)));
            }
            Composition::Nondeterministic => {
                let choices: BTreeSet<_> = steps.map(|step| self.merged(step)).collect();
                overlapping(choices).iter().for_each(|choices| self.plan_choices(choices, &mut plan));
            }
        }
        plan.experiments.retain(|(weight, cells)| {
            let is_certain = *weight == Weight::Probability && cells.len() == 1;
            !is_certain && cells.iter().any(|&(_, id)| self.exprs.reads_parameter(id))
        });
        plan
    }

    /// Adds the experiments of some `choices`, which are linked by outcomes that they share.
    fn plan_choices(&mut self, choices: &[Distribution], plan: &mut Plan) {
        let mut owners = BTreeMap::<usize, usize>::new();
        choices.iter().flat_map(Distribution::keys).for_each(|&outcome| *owners.entry(outcome).or_default() += 1);

        // An outcome that is equally likely under all choices can be counted, whichever was taken.
        let is_common =
            |(outcome, weight): &(&usize, &ExprId)| choices.iter().all(|it| it.get(outcome) == Some(weight));
        let (common, other): (Distribution, Distribution) = choices[0].iter().partition(is_common);
        let mut cells: Vec<Cell> = common.iter().map(|(&outcome, &weight)| (vec![outcome], weight)).collect();
        let rest: Vec<usize> = owners.keys().copied().filter(|outcome| !common.contains_key(outcome)).collect();
        if !other.is_empty() {
            cells.push((rest.clone(), self.total(&other)));
        }
        plan.experiments.push((Weight::Probability, cells));
        if choices.len() == 1 {
            return;
        }

        // An outcome that only one choice has tells the choice. It is a trial on the condition that it is such a one.
        for choice in choices {
            let own: Distribution =
                choice.iter().filter(|(it, _)| owners[it] == 1).map(|(&it, &id)| (it, id)).collect();
            if own.len() > 1 {
                let total = self.total(&own);
                plan.experiments.push((Weight::Probability, self.shares(&own, total)));
            }
        }
        if choices.iter().flat_map(Distribution::values).any(|&weight| self.exprs.reads_parameter(weight)) {
            plan.ambiguous.extend(rest.into_iter().filter(|outcome| common.is_empty() && owners[outcome] > 1));
        }
    }

    fn merged(&mut self, edges: &[Observable]) -> Distribution {
        let mut terms = BTreeMap::<usize, Vec<ExprId>>::new();
        edges.iter().for_each(|edge| terms.entry(edge.outcome).or_default().push(edge.weight));
        terms.into_iter().map(|(outcome, terms)| (outcome, self.exprs.sum(&terms))).collect()
    }

    fn total(&mut self, distribution: &Distribution) -> ExprId {
        self.exprs.sum(&distribution.values().copied().collect::<Vec<_>>())
    }

    fn shares(&mut self, distribution: &Distribution, total: ExprId) -> Vec<Cell> {
        let share = |(&outcome, &weight)| (vec![outcome], self.exprs.apply(Op::Divide, &[weight, total]));
        distribution.iter().map(share).collect()
    }

    /// Records the visits to a state: how often each outcome followed, and the `time` that they lasted in all.
    pub fn record(&mut self, plan: &Plan, counts: &[u64], time: f64) {
        for (weight, cells) in &plan.experiments {
            let count = |outcomes: &[usize]| outcomes.iter().filter_map(|&outcome| counts.get(outcome)).sum::<u64>();
            let mut cells: Vec<_> = cells.iter().map(|(outcomes, id)| (*id, count(outcomes))).collect();
            cells.sort_unstable();
            let (ids, counts): (Vec<_>, Vec<_>) = cells.into_iter().unzip();
            let time = if *weight == Weight::Rate { time } else { 0.0 };
            if time > 0.0 || counts.iter().any(|&count| count > 0) {
                let trials = self.experiments.entry((*weight, ids)).or_default();
                trials.counts.resize(counts.len(), 0);
                trials.counts.iter_mut().zip(counts).for_each(|(sum, count)| *sum += count);
                trials.time += time;
            }
        }
    }
}

/// The choices in groups, of which no two have an outcome in common.
fn overlapping(choices: BTreeSet<Distribution>) -> Vec<Vec<Distribution>> {
    let choices: Vec<_> = choices.into_iter().collect();
    let outcomes: Vec<Vec<usize>> = choices.iter().map(|choice| choice.keys().copied().collect()).collect();
    linked(&outcomes).into_iter().map(|group| group.into_iter().map(|at| choices[at].clone()).collect()).collect()
}

/// The indices of `sets`, grouped so that two sets with a common member are in one group.
pub(super) fn linked(sets: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let mut holders = FxHashMap::<usize, Vec<usize>>::default();
    for (index, set) in sets.iter().enumerate() {
        set.iter().for_each(|&member| holders.entry(member).or_default().push(index));
    }
    let mut is_placed = vec![false; sets.len()];
    let mut groups = Vec::new();
    for first in 0..sets.len() {
        let mut group = Vec::new();
        let mut open = vec![first];
        while let Some(index) = open.pop() {
            if !std::mem::replace(&mut is_placed[index], true) {
                group.push(index);
                open.extend(sets[index].iter().filter_map(|member| holders.remove(member)).flatten());
            }
        }
        group.sort_unstable();
        groups.extend((!group.is_empty()).then_some(group));
    }
    groups
}
