//! Lowers a table to the shared model: each choice becomes a command whose guard is the valuation of its state.

use adaptcheck_model::{
    Assignment, Branch, Code, Command, CommandId, Condition, ControlOfSteps, Earner, Error, ExprId, Game, Model, Op,
    PlayerId, Result, RewardId, RewardItem, RewardStructure, SyncId, Synchronisation, Type, Variable, VariableId,
};
use rustc_hash::FxHashMap;

use super::numbers::Bounds;
use super::table::{Choice, MAX_ENTRIES, Rewards, Table, Weights, too_large};
use crate::lower::Context;

pub fn model(context: &mut Context, table: &Table) -> Result<()> {
    context.model.kind = table.kind;
    context.model.exprs = table.numbers.exprs.clone();
    context.warn_all(&table.warnings);
    let mut lowering = Lowering {
        table,
        model: &mut context.model,
        guards: Vec::new(),
        results: FxHashMap::default(),
        assignments: 0,
    };
    lowering.states()?;
    let (is_kept, has_plain_deadlocks) = lowering.kept_choices();
    let syncs = lowering.commands(&is_kept)?;
    for rewards in &table.rewards {
        let is_averaged = lowering.rewards(rewards, &syncs)?;
        let structure = RewardId::new(lowering.model.rewards.len() - 1);
        lowering.model.averaged_rewards.extend(is_averaged.then_some(structure));
    }
    let is_built_in = |name: &str| name == "init" || (name == "deadlock" && has_plain_deadlocks);
    let own = table.labels.iter().filter(|(name, _)| !is_built_in(name));
    let labels: Vec<_> = own.map(|(name, states)| (name.clone(), lowering.any_of(states))).collect();
    labels.iter().try_for_each(|(name, id)| context.add_built_in_label(name, *id))?;
    context.model.labels = labels;
    Ok(())
}

struct Lowering<'a> {
    table: &'a Table,
    model: &'a mut Model,
    /// For each state, the condition that only it meets.
    guards: Vec<ExprId>,
    /// What operators have made of numbers.
    results: FxHashMap<(Op, ExprId, ExprId), ExprId>,
    /// How many the commands have so far.
    assignments: usize,
}

impl Lowering<'_> {
    /// Declares the variables, and says which states are initial.
    fn states(&mut self) -> Result<()> {
        let Table { valuations, labels, span, state_count, .. } = self.table;
        let initial = &labels["init"];
        for (index, (name, ty)) in valuations.variables.iter().enumerate() {
            let values = valuations.values.iter().skip(index).step_by(valuations.variables.len());
            let range = values.fold((i64::MAX, i64::MIN), |(low, high), &value| (low.min(value), high.max(value)));
            let (low, high) = if *ty == Type::Bool { (0, 1) } else { range };
            let initial = if let [only] = initial[..] { Some(valuations.of(only)[index]) } else { None };
            self.model.add_variable(Variable { name: name.clone(), ty: *ty, low, high, initial, span: *span })?;
        }
        let exprs = &mut self.model.exprs;
        let mut equations = Vec::new();
        for state in 0..*state_count as u32 {
            equations.clear();
            for (index, (&(_, ty), &value)) in valuations.variables.iter().zip(valuations.of(state)).enumerate() {
                let sides = [exprs.variable(VariableId::new(index), ty), exprs.literal(ty, value as f64)];
                equations.push(exprs.apply(Op::Equal, &sides));
            }
            self.guards.push(exprs.and(&equations));
        }
        if initial.len() > 1 {
            let expr = self.any_of(initial);
            self.model.initial.push(Condition { expr, span: *span });
        }
        Ok(())
    }

    fn any_of(&mut self, states: &[u32]) -> ExprId {
        let guards: Vec<_> = states.iter().map(|&state| self.guards[state as usize]).collect();
        self.model.exprs.or(&guards)
    }

    /// For each choice, whether it becomes a command. The loop that the file's writer gave a deadlock does not, since
    /// the engines add it again. Also tells whether every state with the label `deadlock` is thus one.
    fn kept_choices(&self) -> (Vec<bool>, bool) {
        let table = self.table;
        let mut earns = vec![false; table.choices.len()];
        for rewards in &table.rewards {
            rewards.of_choices.iter().for_each(|&(choice, _)| earns[choice as usize] = true);
            rewards.of_branches.iter().for_each(|&(branch, _)| earns[self.choice_of(branch)] = true);
        }
        let mut is_kept = vec![true; table.choices.len()];
        let mut are_all_plain = true;
        for &state in table.labels.get("deadlock").into_iter().flatten() {
            let choices = table.choices_of(state);
            let is_idle = |at: usize| {
                !earns[at] && table.branches[table.choices[at].branches.clone()].iter().all(|it| it.target == state)
            };
            if choices.len() <= 1 && choices.clone().all(is_idle) {
                is_kept[choices].fill(false);
            } else {
                are_all_plain = false;
            }
        }
        (is_kept, are_all_plain)
    }

    fn choice_of(&self, branch: u32) -> usize {
        self.table.choices.partition_point(|choice| choice.branches.end <= branch as usize)
    }

    /// Adds the commands. Returns the synchronisation of each choice that is kept.
    ///
    /// Choices share one if they have the same place in their states, action and player. So a reward item can tell the
    /// choices of a state apart, and sorting the synchronisations keeps those in the order of the file.
    fn commands(&mut self, is_kept: &[bool]) -> Result<Vec<Option<SyncId>>> {
        let table = self.table;
        let mut groups = FxHashMap::<_, Vec<(usize, CommandId)>>::default();
        let mut place = 0;
        for (at, choice) in table.choices.iter().enumerate() {
            place = if at > 0 && table.choices[at - 1].state == choice.state { place + 1 } else { 0_u32 };
            if is_kept[at] {
                let id = CommandId::new(self.model.commands.len());
                let command = self.command(choice)?;
                self.model.commands.push(command);
                groups.entry((place, choice.action, choice.player)).or_default().push((at, id));
            }
        }
        let mut groups: Vec<_> = groups.into_iter().collect();
        groups.sort_unstable_by_key(|(key, _)| *key);
        let mut syncs = vec![None; table.choices.len()];
        let mut owners = Vec::new();
        for ((_, action, player), members) in groups {
            members.iter().for_each(|&(choice, _)| syncs[choice] = Some(SyncId::new(self.model.syncs.len())));
            let action = action.map(|action| table.actions[action as usize].clone());
            let parts = vec![members.into_iter().map(|(_, command)| command).collect()];
            self.model.syncs.push(Synchronisation { action, parts, ..Default::default() });
            owners.push(Some(PlayerId(player)));
        }
        if table.kind.is_turn_based_game() {
            self.model.game = Some(Game { players: table.players.clone(), control: ControlOfSteps::TurnBased(owners) });
        }
        Ok(syncs)
    }

    fn command(&mut self, choice: &Choice) -> Result<Command> {
        let Table { valuations, kind, .. } = self.table;
        let span = choice.span;
        let weights = self.weights(choice);
        let has_interval = weights.iter().any(|[lower, upper]| lower != upper);
        let mut branches = Vec::with_capacity(weights.len());
        for (branch, [lower, upper]) in self.table.branches[choice.branches.clone()].iter().zip(weights) {
            let pairs = valuations.of(choice.state).iter().zip(valuations.of(branch.target));
            let changes = pairs.enumerate().filter(|(_, (before, after))| before != after);
            let mut assignments = Vec::with_capacity(changes.clone().count());
            for (index, (_, &after)) in changes {
                let value = self.model.exprs.literal(valuations.variables[index].1, after as f64);
                assignments.push(Assignment { variable: VariableId::new(index), value, span });
            }
            self.assignments += assignments.len();
            if self.assignments > MAX_ENTRIES {
                return Err(too_large("changes of variables in all its transitions", MAX_ENTRIES as u64, span));
            }
            branches.push(Branch { probability: lower, upper: has_interval.then_some(upper), assignments });
        }
        Ok(Command {
            guard: self.guards[choice.state as usize],
            branches,
            is_markovian: kind.has_maximal_progress() && choice.weights != Weights::Probabilities,
            annotations: Vec::new(),
            module: None,
            span: Some(span),
        })
    }

    /// The probabilities or the rates of a choice's branches. The engines scale probabilities to a sum of 1.
    fn weights(&mut self, choice: &Choice) -> Vec<Bounds> {
        let weights: Vec<_> = self.table.branches[choice.branches.clone()].iter().map(|it| it.weight).collect();
        if let Weights::AfterDelay(exit_rate) = choice.weights {
            let sum = self.sum(weights.iter().map(|weight| weight[0]));
            let scale = self.apply(Op::Divide, exit_rate, sum);
            return weights.iter().map(|weight| [self.apply(Op::Multiply, weight[0], scale); 2]).collect();
        }
        if weights.iter().all(|[lower, upper]| lower == upper) {
            return weights;
        }
        // Rounded bounds may just fail to admit a distribution. They then stand for the one that is nearest to them.
        let [least, greatest] = [0, 1].map(|end| self.sum(weights.iter().map(|weight| weight[end])));
        let one = self.model.exprs.int(1);
        let ends = match (self.apply(Op::Less, one, least), self.apply(Op::Less, greatest, one)) {
            (ExprId::TRUE, _) => [0, 0],
            (_, ExprId::TRUE) => [1, 1],
            _ => [0, 1],
        };
        weights.iter().map(|weight| ends.map(|end| weight[end])).collect()
    }

    fn apply(&mut self, op: Op, left: ExprId, right: ExprId) -> ExprId {
        *self.results.entry((op, left, right)).or_insert_with(|| self.model.exprs.apply(op, &[left, right]))
    }

    fn sum(&mut self, terms: impl Iterator<Item = ExprId>) -> ExprId {
        let sum = terms.reduce(|sum, term| self.apply(Op::Add, sum, term));
        sum.unwrap_or_else(|| self.model.exprs.int(0))
    }

    /// Adds a reward structure. Tells whether some choice earns only the average of what its branches do.
    fn rewards(&mut self, rewards: &Rewards, syncs: &[Option<SyncId>]) -> Result<bool> {
        let table = self.table;
        let mut items = Vec::new();
        for &(state, value) in &rewards.of_states {
            let guard = self.guards[state as usize];
            items.push(RewardItem { earner: Earner::State, guard, value, span: rewards.span });
        }
        let mut of_choices = rewards.of_choices.clone();
        let mut of_branches = rewards.of_branches.clone();
        of_branches.sort_unstable();
        let mut is_averaged = false;
        let mut rest = &of_branches[..];
        while let Some(&(branch, first)) = rest.first() {
            let at = self.choice_of(branch);
            let choice = &table.choices[at];
            let count = rest.partition_point(|&(branch, _)| (branch as usize) < choice.branches.end);
            let own = rest.split_off(..count).unwrap_or_default();
            let is_uniform = count == choice.branches.len() && own.iter().all(|&(_, value)| value == first);
            is_averaged |= !is_uniform;
            of_choices.push((at as u32, if is_uniform { first } else { self.average(choice, own)? }));
        }
        for (at, value) in of_choices {
            let choice = &table.choices[at as usize];
            let earner = Earner::Steps { syncs: syncs[at as usize].into_iter().collect(), annotations: Vec::new() };
            items.push(RewardItem { earner, guard: self.guards[choice.state as usize], value, span: choice.span });
        }
        self.model.rewards.push(RewardStructure { name: rewards.name.clone(), items });
        Ok(is_averaged)
    }

    /// The expected reward of a choice, of whose branches these `earn` something.
    fn average(&mut self, choice: &Choice, earn: &[(u32, ExprId)]) -> Result<ExprId> {
        let branches = &self.table.branches;
        let own = &branches[choice.branches.clone()];
        if own.iter().any(|branch| branch.weight[0] != branch.weight[1]) {
            let message = "rewards that differ between the transitions of a choice with intervals are not supported";
            return Err(Error::new(Code::Unsupported, message).at(choice.span));
        }
        let terms: Vec<_> =
            earn.iter().map(|&(at, value)| self.apply(Op::Multiply, branches[at as usize].weight[0], value)).collect();
        let earned = self.model.exprs.sum(&terms);
        let total = self.sum(own.iter().map(|branch| branch.weight[0]));
        Ok(self.apply(Op::Divide, earned, total))
    }
}
