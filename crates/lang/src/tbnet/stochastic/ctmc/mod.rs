//! Builds the variables, commands, labels and rewards of a stochastic net's CTMC.
//!
//! Each timed transition is an action. It has a command for each *effect* that its firing can have together with the
//! immediate firings that follow. The command's rate is that of the transition times the probability of that effect.

pub(super) mod token_game;

use std::collections::{BTreeMap, BTreeSet};

use adaptcheck_model::{
    Assignment, Branch, Code, Command, CommandId, Earner, Error, ExprId, Exprs, ModelKind, Op, Query, Result,
    RewardItem, RewardStructure, Span, SyncId, Synchronisation, Type, Variable, VariableId,
};
use adaptcheck_timed::{MarkingGraph, Net, Transition};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashSet;

use super::Extent;
use super::decision_tree::{DecisionTree, Example};
use super::initial::InitialDistribution;
use super::vanishing::{Absorption, Column, Elimination};
use crate::lower::{Budget, Context, FAMILY_NODES, Scope, lower_as, unknown};
use crate::syntax::{Expr, ExprKind};
use crate::tbnet::ast;

/// The work that eliminating may take for each firing of the reachability graph, beyond a fixed allowance. So it stays
/// in proportion to the exploration, which the user's limits bound.
const WORK_PER_FIRING: usize = 50;

/// The change in the number of tokens, for each place that changes.
type Effect = Vec<(usize, i64)>;

/// What follows from a timed firing in some markings.
#[derive(Default, PartialEq, Eq, Hash)]
struct Outcome {
    /// The probability of each effect.
    effects: BTreeMap<Effect, ExprId>,
    /// The expected number of firings of each immediate transition that is counted.
    firings: BTreeMap<usize, ExprId>,
}

/// The outcomes of a timed transition, and which of them it has in each marking that enables it.
struct Outcomes {
    classes: IndexSet<Outcome>,
    tree: DecisionTree,
}

/// What names mean in rates and properties.
pub struct CtmcScope<'a> {
    pub context: Context<'a>,
    places: IndexMap<String, ExprId>,
    /// Where each zone is active.
    zones: IndexMap<String, ExprId>,
}

impl<'a> Scope<'a> for CtmcScope<'a> {
    fn context(&mut self) -> &mut Context<'a> {
        &mut self.context
    }

    fn reference(&mut self, expr: &Expr) -> Result<ExprId> {
        let name = match &*expr.kind {
            ExprKind::Name(name) => &**name,
            ExprKind::Call(function, _) => return Err(Context::unknown_function(function)),
            _ => return Err(Error::new(Code::Unsupported, "this expression is not supported in a net")),
        };
        if let Some(zone) = name.strip_prefix('#') {
            let missing = || unknown("zone", zone, self.zones.keys().map(String::as_str));
            return self.zones.get(zone).copied().ok_or_else(missing);
        }
        match (name, self.places.get(name), self.context.constants.get(name)) {
            (_, Some(&place), _) => Ok(place),
            (_, _, Some(&constant)) => Context::constant(self, constant),
            ("deadlock", ..) => Ok(self.context.model.add_query(Query::Deadlock, Type::Bool, None)),
            // A net with a timelock has no CTMC.
            ("timelock", ..) => Ok(ExprId::FALSE),
            _ => Err(self.context.unknown_name(name, self.places.keys().map(String::as_str))),
        }
    }
}

/// Lowers all but the properties. The firings of an immediate transition are counted only if its name is `quoted`.
pub(super) fn model<'a>(
    context: Context<'a>,
    file: &ast::File,
    extent: &Extent,
    quoted: &FxHashSet<String>,
) -> Result<(CtmcScope<'a>, InitialDistribution)> {
    let net = &extent.net;
    let firing_count = extent.graph.as_ref().map_or(0, MarkingGraph::firing_count);
    let mut builder = Builder {
        scope: CtmcScope { context, places: IndexMap::new(), zones: IndexMap::new() },
        net,
        is_counted: net.transitions.iter().map(|it| it.priority.is_none() || quoted.contains(&it.name)).collect(),
        firing_rewards: vec![Vec::new(); net.transitions.len()],
        budget: Budget::new(FAMILY_NODES + WORK_PER_FIRING * firing_count),
    };
    builder.scope.context.model.kind = ModelKind::Ctmc;
    builder.add_variables(&extent.bounds)?;
    let lowered = file.transitions.iter().zip(&net.transitions).map(|(written, it)| builder.rate(written, it));
    let rates = lowered.collect::<Result<Vec<ExprId>>>()?;
    let start = builder.add_behaviour(extent.graph.as_ref(), &rates).map_err(|error| match error.code {
        Code::TooComplex => error.with_help("the immediate transitions lead too many ways; give them priorities"),
        _ => error,
    })?;
    builder.add_zones()?;
    builder.add_rewards();
    Ok((builder.scope, start))
}

struct Builder<'a, 'n> {
    scope: CtmcScope<'a>,
    net: &'n Net,
    /// For each transition, whether it gets a reward structure.
    is_counted: Vec<bool>,
    /// For each transition, the rewards that count its firings.
    firing_rewards: Vec<Vec<RewardItem>>,
    budget: Budget,
}

impl Builder<'_, '_> {
    fn exprs(&mut self) -> &mut Exprs {
        self.scope.context.exprs()
    }

    /// Where the parts of the model are placed that belong to no one element. A stochastic net has a transition.
    fn span(&self) -> Span {
        self.net.transitions[0].span
    }

    /// `place op number`
    fn apply_to_place(&mut self, place: usize, op: Op, number: i64) -> ExprId {
        let operands = [self.scope.places[place], self.exprs().int(number)];
        self.exprs().apply(op, &operands)
    }

    fn add_variables(&mut self, bounds: &[u32]) -> Result<()> {
        for (place, &bound) in self.net.places.iter().zip(bounds) {
            let name = place.name.clone();
            let variable =
                Variable { name, ty: Type::Int, low: 0, high: bound.into(), initial: None, span: place.span };
            let variable = self.scope.context.model.add_variable(variable)?;
            let id = self.exprs().variable(variable, Type::Int);
            self.scope.places.insert(place.name.clone(), id);
        }
        Ok(())
    }

    /// The rate of a timed transition, or the weight of an immediate one.
    fn rate(&mut self, written: &ast::Transition, transition: &Transition) -> Result<ExprId> {
        let stochastic = written.stochastic.as_ref().expect("all transitions of a stochastic net are stochastic");
        let expr = stochastic.rate.as_ref().map_err(Error::clone)?;
        let what = format!("the `rate` of `{}`", transition.name);
        let rate = lower_as(&mut self.scope, expr, Type::Real, &what)?;
        if self.exprs().reads_query(rate) {
            return Err(Error::new(Code::Type, format!("{what} can depend only on the marking")).at(expr.span));
        }
        if let Some(value) = self.exprs().value(rate).filter(|value| !value.is_finite() || *value < 0.0) {
            let message = format!("{what} must be finite and not negative, but is {value}");
            return Err(Error::new(Code::BadDistribution, message).at(expr.span));
        }
        if transition.priority.is_some() || !stochastic.is_infinite_server {
            return Ok(rate);
        }
        let degree = self.enabling_degree(transition)?;
        Ok(self.exprs().apply(Op::Multiply, &[rate, degree]))
    }

    /// How often the tokens in its input places would let a transition fire.
    fn enabling_degree(&mut self, transition: &Transition) -> Result<ExprId> {
        let mut degree = None;
        for &(place, weight) in &transition.inputs {
            let mut times = self.scope.places[place];
            if weight > 1 {
                let quotient = self.apply_to_place(place, Op::Divide, weight.into());
                times = self.exprs().apply(Op::Floor, &[quotient]);
            }
            degree = Some(degree.map_or(times, |least| self.exprs().apply(Op::Min, &[least, times])));
        }
        degree.ok_or_else(|| {
            let message =
                format!("`{}` is an `infiniteServer` without an input, so its rate is infinite", transition.name);
            Error::new(Code::BadDistribution, message).at(transition.span)
        })
    }

    /// The condition of [`Net::has_concession`]. In a tangible marking, it tells whether a transition is enabled.
    fn concession(&mut self, transition: &Transition) -> ExprId {
        let mut conditions = Vec::new();
        for &(place, weight) in &transition.inputs {
            let is_short = self.apply_to_place(place, Op::Less, weight.into());
            conditions.push(self.exprs().not(is_short));
        }
        for &(place, threshold) in &transition.inhibitors {
            conditions.push(self.apply_to_place(place, Op::Less, threshold.into()));
        }
        for (place, change) in own_effect(transition) {
            if let Some(capacity) = self.net.places[place].capacity.filter(|_| change > 0) {
                conditions.push(self.apply_to_place(place, Op::LessOrEqual, i64::from(capacity) - change));
            }
        }
        self.exprs().and(&conditions)
    }

    /// Adds the commands and the initial states. Without a `graph`, all transitions are timed.
    fn add_behaviour(&mut self, graph: Option<&MarkingGraph>, rates: &[ExprId]) -> Result<InitialDistribution> {
        let net = self.net;
        let span = self.span();
        let certain = self.exprs().int(1);
        let Some(graph) = graph else {
            for (index, transition) in net.transitions.iter().enumerate() {
                let outcome = Outcome { effects: [(own_effect(transition), certain)].into(), ..Outcome::default() };
                self.add_action(
                    index,
                    rates[index],
                    &Outcomes { classes: [outcome].into(), tree: DecisionTree::Leaf(0) },
                )?;
            }
            let marking = net.initial_marking();
            let start = [(&*marking, certain)];
            return InitialDistribution::new(&mut self.scope.context.model, &start, span);
        };
        let exprs = self.scope.context.exprs();
        let elimination =
            Elimination { net, graph, weights: rates, is_counted: &self.is_counted, exprs, budget: &self.budget };
        let absorption = elimination.run()?;
        for (index, outcomes) in self.outcomes(graph, &absorption, certain)?.into_iter().enumerate() {
            if let Some(outcomes) = outcomes {
                self.add_action(index, rates[index], &outcomes)?;
            }
        }
        let tangible = |(column, probability)| match column {
            Column::Tangible(marking) => Some((graph.marking(marking), probability)),
            Column::Vanishing(_) | Column::Firings(_) => None,
        };
        let start: Vec<_> = absorption.row(0, certain).filter_map(tangible).collect();
        InitialDistribution::new(&mut self.scope.context.model, &start, span)
    }

    /// The outcomes of each transition that fires in some tangible marking.
    fn outcomes(
        &self,
        graph: &MarkingGraph,
        absorption: &Absorption,
        certain: ExprId,
    ) -> Result<Vec<Option<Outcomes>>> {
        let mut tables: Vec<(IndexSet<Outcome>, Vec<Example>)> = Vec::new();
        tables.resize_with(self.net.transitions.len(), || (IndexSet::new(), Vec::new()));
        for source in (0..graph.marking_count()).filter(|&marking| absorption.is_tangible(marking)) {
            let before = graph.marking(source);
            for (transition, target) in graph.firings(source) {
                let mut outcome = Outcome::default();
                for (column, value) in absorption.row(target, certain) {
                    self.budget.spend(1)?;
                    match column {
                        Column::Tangible(end) => outcome.effects.insert(difference(before, graph.marking(end)), value),
                        Column::Firings(immediate) => outcome.firings.insert(immediate, value),
                        Column::Vanishing(_) => unreachable!("a finished row has no vanishing marking"),
                    };
                }
                let (classes, examples) = &mut tables[transition];
                let (class, _) = classes.insert_full(outcome);
                examples.push((before, class));
            }
        }
        let classified = |(classes, examples): (IndexSet<Outcome>, Vec<Example>)| {
            (!examples.is_empty()).then(|| Outcomes { classes, tree: DecisionTree::new(examples) })
        };
        Ok(tables.into_iter().map(classified).collect())
    }

    /// Adds the commands of a timed transition, and the rewards that its steps earn.
    fn add_action(&mut self, index: usize, rate: ExprId, outcomes: &Outcomes) -> Result<()> {
        let transition = &self.net.transitions[index];
        let span = transition.span;
        let enabled = self.concession(transition);
        // The order of the commands must not depend on the weights, since a sweep over those keeps its state space.
        let effects: BTreeSet<&Effect> = outcomes.classes.iter().flat_map(|class| class.effects.keys()).collect();
        let mut commands = Vec::new();
        for effect in effects {
            let is_possible = self.by_outcome(outcomes, |it| Some(ExprId::bool(it.effects.contains_key(effect))))?;
            let probability = self.by_outcome(outcomes, |it| it.effects.get(effect).copied())?;
            let guard = self.exprs().and(&[enabled, is_possible]);
            let assign = |&(place, change): &(usize, i64)| Assignment {
                variable: VariableId::new(place),
                value: self.apply_to_place(place, if change > 0 { Op::Add } else { Op::Subtract }, change.abs()),
                span,
            };
            let assignments = effect.iter().map(assign).collect();
            let branch = Branch {
                probability: self.exprs().apply(Op::Multiply, &[rate, probability]),
                upper: None,
                assignments,
            };
            let all = &mut self.scope.context.model.commands;
            commands.push(CommandId::new(all.len()));
            all.push(Command {
                guard,
                branches: vec![branch],
                is_markovian: true,
                annotations: Vec::new(),
                module: None,
                span: Some(span),
            });
        }
        let syncs = &mut self.scope.context.model.syncs;
        let earner = Earner::Steps { syncs: vec![SyncId::new(syncs.len())], annotations: Vec::new() };
        let action = Some(transition.name.clone());
        syncs.push(Synchronisation { action, parts: vec![commands], ..Synchronisation::default() });
        let item = |value: ExprId| RewardItem { earner: earner.clone(), guard: ExprId::TRUE, value, span };
        let once = self.exprs().int(1);
        let never = self.exprs().int(0);
        self.firing_rewards[index].push(item(once));
        let followers: BTreeSet<usize> =
            outcomes.classes.iter().flat_map(|class| class.firings.keys().copied()).collect();
        for immediate in followers {
            let expected =
                self.by_outcome(outcomes, |it| Some(it.firings.get(&immediate).copied().unwrap_or(never)))?;
            self.firing_rewards[immediate].push(item(expected));
        }
        Ok(())
    }

    /// The expression that has, in each marking, the `value` of the outcome there. Some outcome must have one.
    fn by_outcome(&mut self, outcomes: &Outcomes, value: impl Fn(&Outcome) -> Option<ExprId>) -> Result<ExprId> {
        let of_class = |class: usize| value(&outcomes.classes[class]);
        let expression = outcomes.tree.expression(self.scope.context.exprs(), &self.budget, &of_class)?;
        Ok(expression.expect("some outcome has a value"))
    }

    /// A zone is active where one of its transitions is enabled. A label of the user's goes before a zone of its name.
    fn add_zones(&mut self) -> Result<()> {
        let net = self.net;
        for (index, zone) in net.zones.iter().enumerate() {
            let own = net.transitions.iter().filter(|it| it.priority.is_none() && net.belongs(it, index));
            let enabled: Vec<ExprId> = own.map(|transition| self.concession(transition)).collect();
            let is_active = self.exprs().or(&enabled);
            self.scope.zones.insert(zone.name.clone(), is_active);
            let context = &mut self.scope.context;
            if !context.has_label(&zone.name) {
                context.add_built_in_label(&zone.name, is_active)?;
                context.model.labels.push((zone.name.clone(), is_active));
            }
        }
        Ok(())
    }

    /// Adds a reward structure for the time, and one for each place, counted transition and zone, under its name.
    fn add_rewards(&mut self) {
        let span = self.span();
        let one = self.exprs().int(1);
        let in_states = |guard: ExprId, value: ExprId| vec![RewardItem { earner: Earner::State, guard, value, span }];
        let is_node = |name: &str| {
            self.scope.places.contains_key(name)
                || self.net.transitions.iter().any(|transition| transition.name == name)
        };
        let mut structures = vec![((!is_node("time")).then(|| "time".to_owned()), in_states(ExprId::TRUE, one))];
        for (name, &tokens) in &self.scope.places {
            structures.push((Some(name.clone()), in_states(ExprId::TRUE, tokens)));
        }
        for (index, items) in self.firing_rewards.iter().enumerate().filter(|&(index, _)| self.is_counted[index]) {
            structures.push((Some(self.net.transitions[index].name.clone()), items.clone()));
        }
        for (name, &is_active) in &self.scope.zones {
            let name = if is_node(name) || name == "time" { format!("#{name}") } else { name.clone() };
            structures.push((Some(name), in_states(is_active, one)));
        }
        self.scope.context.model.rewards =
            structures.into_iter().map(|(name, items)| RewardStructure { name, items }).collect();
    }
}

/// The effect of one firing of `transition` alone.
fn own_effect(transition: &Transition) -> Effect {
    let mut changes: BTreeMap<usize, i64> = BTreeMap::new();
    for &(place, weight) in &transition.inputs {
        *changes.entry(place).or_default() -= i64::from(weight);
    }
    for &(place, weight) in &transition.outputs {
        *changes.entry(place).or_default() += i64::from(weight);
    }
    changes.into_iter().filter(|&(_, change)| change != 0).collect()
}

fn difference(before: &[u32], after: &[u32]) -> Effect {
    let changes = before.iter().zip(after).map(|(&before, &after)| i64::from(after) - i64::from(before));
    changes.enumerate().filter(|&(_, change)| change != 0).collect()
}
