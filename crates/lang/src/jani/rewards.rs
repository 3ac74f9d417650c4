//! Rewards. JANI has no reward structures: a property names any expression, and says when its value is earned.
//!
//! A step earns the value that the expression has after its assignments. In the shared model a reward belongs to a
//! synchronisation, so each of those is split until all its steps write the same to what the rewards read.

use std::collections::BTreeSet;

use adaptcheck_model::{
    CommandId, Earner, ExprId, Op, Result, RewardId, RewardItem, RewardStructure, Span, SyncId, Synchronisation, Time,
    Type,
};
use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use super::json::Json;
use super::network::{Frame, Network, Outcome, Writes};
use crate::lower::unknown;

#[derive(Clone, Copy)]
pub enum Amount<'a> {
    Variable(usize),
    Expression(&'a Json),
}

/// When an amount is earned.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Accumulate {
    /// In a state, for each unit of time.
    time: bool,
    /// Whenever a state is left.
    exit: bool,
    steps: bool,
    /// Whether only the steps count that assign a transient variable which the amount reads.
    only_if_assigned: bool,
}

impl Accumulate {
    /// As by a reward structure of PRISM: locations give state rewards, and edges transition rewards.
    pub const AS_GIVEN: Self = Self { time: true, exit: false, steps: true, only_if_assigned: true };

    pub const IN_STATES: Self = Self { time: true, exit: false, steps: false, only_if_assigned: false };

    /// What the "accumulate" of an `object` lists, unless that is nothing.
    pub fn of(object: &Json) -> Result<Option<Self>> {
        let mut accumulate = Self::default();
        for entry in object.list("accumulate")? {
            match entry.string()? {
                "time" => accumulate.time = true,
                "exit" => accumulate.exit = true,
                "steps" => accumulate.steps = true,
                other => return Err(unknown("accumulation", other, ["steps", "time", "exit"]).at(entry.span)),
            }
        }
        Ok((accumulate != Self::default()).then_some(accumulate))
    }
}

/// A structure whose items for steps are still to be added.
pub struct StepReward<'a> {
    structure: RewardId,
    amount: Amount<'a>,
    accumulate: Accumulate,
    /// What is earned when a state is left, if that differs from what time earns.
    on_exit: Option<ExprId>,
    /// The variables that the amount reads after a step.
    reads: BTreeSet<usize>,
    span: Span,
}

impl<'a> Network<'a> {
    fn amount(&mut self, amount: Amount<'a>) -> Result<ExprId> {
        match amount {
            Amount::Variable(variable) => self.read(variable)?.leaf(),
            Amount::Expression(json) => self.scalar(json, Type::Real, "a reward"),
        }
    }

    fn is_zero(&self, id: ExprId) -> bool {
        self.context.model.exprs.number(id).is_some_and(|number| number.is(0))
    }

    /// Adds a reward structure. It is complete only after [`Self::add_step_rewards`].
    pub fn reward(&mut self, amount: Amount<'a>, mut accumulate: Accumulate, span: Span) -> Result<RewardId> {
        let value = self.amount(amount)?;
        if self.exprs().reads_query(value) {
            return Err(crate::unsupported("a reward that contains a property is").at(span));
        }
        let mut reads = match amount {
            Amount::Variable(variable) => BTreeSet::from([variable]),
            Amount::Expression(json) => self.mentioned(json, None)?,
        };
        // In discrete time a state lasts for one step, so these are all one state reward.
        if self.context.model.kind.time() == Time::Discrete && !self.has_clocks {
            accumulate.time |= std::mem::take(&mut accumulate.exit);
            if reads.is_empty() && !accumulate.time {
                accumulate.time = std::mem::take(&mut accumulate.steps);
            }
        }
        if accumulate.only_if_assigned && !reads.iter().any(|&variable| self.declared[variable].is_transient) {
            accumulate.steps = false;
        }
        if !accumulate.steps {
            reads.clear();
        }
        let is_earned = !self.is_zero(value);
        let item = RewardItem { earner: Earner::State, guard: ExprId::TRUE, value, span };
        let items = (accumulate.time && is_earned).then_some(item).into_iter().collect();
        let name = if let Amount::Variable(it) = amount { Some(self.declared[it].name.clone()) } else { None };
        let structure = RewardId::new(self.context.model.rewards.len());
        self.context.model.rewards.push(RewardStructure { name, items });
        let on_exit = (accumulate.exit && is_earned).then_some(value);
        self.step_rewards.push(StepReward { structure, amount, accumulate, on_exit, reads, span });
        Ok(structure)
    }

    pub fn add_step_rewards(&mut self) -> Result<()> {
        let rewards = std::mem::take(&mut self.step_rewards);
        self.context.budget.grant(usize::MAX);
        let read = self.slots_of(rewards.iter().flat_map(|reward| reward.reads.iter().copied()));
        let effects = self.split_synchronisations(&read)?;
        for reward in rewards {
            let mut earners = IndexMap::<_, Vec<_>>::new();
            if reward.accumulate.steps {
                let read = self.slots_of(reward.reads.iter().copied());
                for (sync, parts) in effects.iter().enumerate() {
                    let value = self.earned(&reward, &read, parts).map_err(|error| error.at(reward.span))?;
                    earners.entry(value).or_default().push(SyncId::new(sync));
                }
            }
            let on_exit = reward.on_exit.map(|value| (value, (0..effects.len()).map(SyncId::new).collect()));
            for (value, syncs) in earners.into_iter().chain(on_exit) {
                let earner = Earner::Steps { syncs, annotations: Vec::new() };
                if !self.is_zero(value) {
                    let item = RewardItem { earner, guard: ExprId::TRUE, value, span: reward.span };
                    self.context.model.rewards[reward.structure.index()].items.push(item);
                }
            }
        }
        Ok(())
    }

    fn slots_of(&self, variables: impl Iterator<Item = usize>) -> FxHashSet<usize> {
        variables.collect::<BTreeSet<_>>().into_iter().flat_map(|it| self.declared[it].slots.clone()).collect()
    }

    /// What some `outcomes` write to the slots that are `read`. If all write the same, that is one certain outcome.
    fn restricted(&mut self, outcomes: &[Outcome], read: &FxHashSet<usize>) -> Vec<Outcome> {
        let restrict = |Outcome { probability, writes }: &Outcome| Outcome {
            probability: *probability,
            writes: writes.iter().filter(|(slot, _)| read.contains(*slot)).map(|(&slot, &it)| (slot, it)).collect(),
        };
        let mut outcomes: Vec<_> = outcomes.iter().map(restrict).collect();
        if outcomes.iter().all(|outcome| outcome.writes == outcomes[0].writes) {
            outcomes.truncate(1);
            outcomes[0].probability = self.exprs().int(1);
        }
        outcomes
    }

    /// Splits the synchronisations until the commands of each part do the same to the slots that are `read`. Returns what
    /// that is, for each part of each new synchronisation.
    fn split_synchronisations(&mut self, read: &FxHashSet<usize>) -> Result<Vec<Vec<Vec<Outcome>>>> {
        let of_commands: Vec<_> =
            std::mem::take(&mut self.outcomes).iter().map(|it| self.restricted(it, read)).collect();
        let mut effects = Vec::new();
        for sync in std::mem::take(&mut self.context.model.syncs) {
            let span = self.context.model.commands[sync.parts[0][0].index()].span;
            let mut pieces: Vec<Vec<Vec<CommandId>>> = vec![Vec::new()];
            for part in &sync.parts {
                let mut classes = IndexMap::<_, Vec<_>>::new();
                part.iter()
                    .for_each(|&command| classes.entry(&of_commands[command.index()]).or_default().push(command));
                if classes.len() == 1 {
                    self.spend(pieces.len() * part.len() / 4).map_err(|error| error.near(span))?;
                    pieces.iter_mut().for_each(|piece| piece.push(part.clone()));
                    continue;
                }
                let size: usize = pieces.iter().flatten().map(|part| 4 + part.len()).sum();
                self.spend(size * classes.len() + pieces.len() * part.len()).map_err(|error| error.near(span))?;
                let extend = |piece: &Vec<_>, class: &Vec<_>| [&piece[..], std::slice::from_ref(class)].concat();
                pieces =
                    pieces.iter().flat_map(|piece| classes.values().map(move |class| extend(piece, class))).collect();
            }
            for parts in pieces {
                effects.push(parts.iter().map(|part| of_commands[part[0].index()].clone()).collect());
                self.context.model.syncs.push(Synchronisation {
                    action: sync.action.clone(),
                    parts,
                    owner: sync.owner,
                });
            }
        }
        Ok(effects)
    }

    /// The expected reward of a step whose `parts` have these outcomes.
    fn earned(&mut self, reward: &StepReward<'a>, read: &FxHashSet<usize>, parts: &[Vec<Outcome>]) -> Result<ExprId> {
        let mut outcomes = vec![Outcome { probability: self.exprs().int(1), writes: Writes::new() }];
        for part in parts {
            let own = self.restricted(part, read);
            self.spend(outcomes.len() * own.len() * (1 + outcomes[0].writes.len()))?;
            let pairs = outcomes.iter().flat_map(|earlier| own.iter().map(move |own| (earlier, own)));
            let join = |(earlier, own): (&Outcome, &Outcome)| Outcome {
                probability: self.exprs().apply(Op::Multiply, &[earlier.probability, own.probability]),
                writes: earlier.writes.iter().chain(&own.writes).map(|(&slot, &value)| (slot, value)).collect(),
            };
            outcomes = pairs.map(join).collect();
        }
        let zero = self.exprs().int(0);
        let mut terms = Vec::new();
        for Outcome { probability, writes } in outcomes {
            let assigns_transient = writes.keys().any(|&slot| self.slots[slot].variable.is_none());
            let mut value = zero;
            if assigns_transient || !reward.accumulate.only_if_assigned {
                let frame = Frame { moment: self.moment(writes), ..Frame::default() };
                value = self.within(frame, |network| network.amount(reward.amount))?;
            }
            terms.push((probability, if self.is_zero(value) { zero } else { value }));
        }
        if terms.iter().all(|&(_, value)| value == terms[0].1) {
            return Ok(terms[0].1);
        }
        let model = &mut self.context.model;
        if !model.averaged_rewards.contains(&reward.structure) {
            model.averaged_rewards.push(reward.structure);
        }
        terms.retain(|&(_, value)| value != zero);
        let products: Vec<_> =
            terms.into_iter().map(|(share, value)| model.exprs.apply(Op::Multiply, &[share, value])).collect();
        Ok(model.exprs.sum(&products))
    }
}
