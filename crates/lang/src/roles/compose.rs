//! Composes the modules and coordinator parts into synchronisations, and attaches the rewards to them.

use std::collections::{BTreeMap, BTreeSet};

use adaptcheck_model::{
    Branch, Code, CommandId, Earner, Error, Exclusion, ExprId, Game, Model, Result, RewardItem, RewardStructure, Span,
    SyncId, Synchronisation, TagId, WrittenCommand,
};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxHashMap, FxHashSet};

use super::ast::Modifier;
use super::behaviour::{Command, CoordinatorPart, Module};
use super::casting::{Casting, ModuleCommands, Move, Participants};
use super::guards::{Cube, Diagrams};
use super::hosting::Hosting;
use super::instance::Reward;
use super::system::System;
use crate::lower::Budget;
use crate::lower::never_earned;

/// All that an instance does, unrolled.
pub struct Behaviour {
    pub modules: Vec<Module>,
    pub parts: Vec<CoordinatorPart>,
    /// The names of the reward structures, in the order of their numbers.
    pub structures: Vec<Option<String>>,
    pub rewards: Vec<Reward>,
}

/// The modules that have an action, and the parts with a rule that names it.
#[derive(Default)]
struct Users<'a> {
    modules: Vec<ModuleCommands<'a>>,
    named: BTreeMap<usize, Vec<&'a Command>>,
    rewards: Vec<usize>,
}

struct Composer<'a> {
    model: &'a mut Model,
    system: &'a System,
    behaviour: &'a Behaviour,
    budget: &'a Budget,
    diagrams: Diagrams<'a>,
    /// By tag, the parts that watch the role.
    watchers: Vec<BTreeSet<usize>>,
    /// By part, the rules with a role guard and no action.
    general_rules: Vec<Vec<&'a Command>>,
    /// The rewards for any action.
    general_rewards: Vec<usize>,
    commands: FxHashMap<(Option<*const Command>, ExprId, Cube), CommandId>,
    /// By reward, the steps that earn it.
    earners: Vec<IndexMap<Cube, Vec<SyncId>>>,
    warned: FxHashSet<Span>,
    /// For each command that lost a move on some action, the first reason.
    exclusions: FxHashMap<*const Command, Exclusion>,
}

pub fn compose(model: &mut Model, system: &System, behaviour: &Behaviour, budget: &Budget) -> Result<()> {
    let hosting = Hosting::new(system, &behaviour.modules, budget)?;
    hosting.require_no_rivals(budget)?;
    let mut composer = Composer {
        diagrams: Diagrams::new(model.exprs.clone(), budget),
        model,
        system,
        behaviour,
        budget,
        watchers: vec![BTreeSet::new(); system.roles.len()],
        general_rules: vec![Vec::new(); behaviour.parts.len()],
        general_rewards: Vec::new(),
        commands: FxHashMap::default(),
        earners: vec![IndexMap::new(); behaviour.rewards.len()],
        warned: FxHashSet::default(),
        exclusions: FxHashMap::default(),
    };
    hosting.idle_overrides().for_each(|warning| composer.warn(warning));
    let (unlabelled, actions) = composer.index();
    composer.warn_of_unknown_actions(&actions);
    if !unlabelled.is_empty() {
        let sync = composer.add_sync(None, vec![unlabelled]);
        composer.add_earners(sync, &[], &mut Casting::new("", system, &hosting, budget))?;
    }
    for (action, users) in actions {
        let mut commands = users.modules.iter().map(|module| &module.commands).chain(users.named.values()).flatten();
        let span = commands.next().map(|command| command.span);
        let added = composer.add_action(action, users, Casting::new(action, system, &hosting, budget));
        added.map_err(|error| error.near(span))?;
    }
    composer.add_game();
    composer.record_commands();
    composer.add_rewards();
    Ok(())
}

impl<'a> Composer<'a> {
    /// The unlabelled commands, and the users of each action.
    fn index(&mut self) -> (Vec<Move<'a>>, IndexMap<&'a str, Users<'a>>) {
        let mut unlabelled = Vec::new();
        let mut actions = IndexMap::<&str, Users>::new();
        for Module { component, commands } in &self.behaviour.modules {
            let has_overrides = commands.iter().any(|command| command.modifier == Some(Modifier::Override));
            let mut by_action = IndexMap::<&str, Vec<_>>::new();
            for command in commands {
                command.action.as_deref().map_or(&mut unlabelled, |it| by_action.entry(it).or_default()).push(command);
            }
            for (action, commands) in by_action {
                let module = ModuleCommands { component: *component, commands, has_overrides };
                actions.entry(action).or_default().modules.push(module);
            }
        }
        for (part, CoordinatorPart { rules }) in self.behaviour.parts.iter().enumerate() {
            let watched: Vec<_> = rules.iter().flat_map(|rule| &rule.role_guard).flat_map(|it| &it.watched).collect();
            for role in &watched {
                self.watchers[role.index()].insert(part);
            }
            for rule in rules.iter().filter(|rule| rule.role_guard.is_none() || !watched.is_empty()) {
                match (rule.action.as_deref(), &rule.role_guard) {
                    (Some(action), _) => actions.entry(action).or_default().named.entry(part).or_default().push(rule),
                    (None, Some(_)) => self.general_rules[part].push(rule),
                    (None, None) => unlabelled.push(rule),
                }
            }
        }
        for (index, reward) in self.behaviour.rewards.iter().enumerate().filter(|(_, reward)| reward.is_for_steps) {
            match &reward.action {
                Some(action) => actions.get_mut(&**action).into_iter().for_each(|users| users.rewards.push(index)),
                None => self.general_rewards.push(index),
            }
        }
        let alone =
            |command: &'a Command| Move { command: Some(command), guard: command.guard, annotations: Vec::new() };
        (unlabelled.into_iter().map(alone).collect(), actions)
    }

    fn participants(
        &self,
        modules: Vec<ModuleCommands<'a>>,
        mut named: BTreeMap<usize, Vec<&'a Command>>,
    ) -> Participants<'a> {
        let roles = modules.iter().map(|module| module.component).filter(|&it| self.system.is_role(it));
        let mut watched: BTreeMap<usize, Vec<TagId>> = named.keys().map(|&part| (part, Vec::new())).collect();
        for role in roles.map(|role| self.system.tag(role)).collect::<IndexSet<_>>() {
            self.watchers[role.index()].iter().for_each(|&part| watched.entry(part).or_default().push(role));
        }
        let part = |(part, roles): (usize, Vec<TagId>)| {
            let mut rules = named.remove(&part).unwrap_or_default();
            rules.extend(&self.general_rules[part]);
            rules.retain(|rule| rule.role_guard.is_none() == roles.is_empty());
            (rules, roles)
        };
        Participants { modules, parts: watched.into_iter().map(part).collect() }
    }

    fn add_action(&mut self, action: &str, users: Users<'a>, mut casting: Casting<'a, '_>) -> Result<()> {
        let participants = self.participants(users.modules, users.named);
        for command in casting.cast(&participants, &mut self.diagrams, &mut self.model.exprs)? {
            let message = format!("this command never fires on `{action}`: a module without that action vetoes it");
            let help = "a module without an action vetoes playing its own role on it, and an override of it by a role \
                        that also overrides one of the module's actions; give that module a command for the action";
            self.warn(Error::new(Code::BlockedCommand, message).at(command.span).with_help(help));
        }
        for (command, exclusion) in casting.excluded.drain(..) {
            self.exclusions.entry(command).or_insert(exclusion);
        }
        if !casting.is_blocked() {
            self.add_earners(SyncId::new(self.model.syncs.len()), &users.rewards, &mut casting)?;
            let missing = self.model.tags.len()..casting.tags;
            self.model.tags.extend(missing.map(|tag| format!("guard bit {tag}")));
            self.add_sync(Some(action), casting.into_parts());
        }
        Ok(())
    }

    fn add_sync(&mut self, action: Option<&str>, parts: Vec<Vec<Move>>) -> SyncId {
        let parts = parts.into_iter().map(|moves| moves.into_iter().map(|it| self.command(it)).collect()).collect();
        self.model.syncs.push(Synchronisation { action: action.map(str::to_owned), parts, ..Default::default() });
        SyncId::new(self.model.syncs.len() - 1)
    }

    fn command(&mut self, Move { command, guard, annotations }: Move) -> CommandId {
        let Self { model, commands, .. } = self;
        *commands.entry((command.map(std::ptr::from_ref), guard, annotations)).or_insert_with_key(
            |(.., annotations)| {
                let still = || vec![Branch { probability: model.exprs.int(1), upper: None, assignments: Vec::new() }];
                let branches = command.map_or_else(still, |command| command.branches.clone());
                let annotations = annotations.clone();
                let span = command.map(|command| command.span);
                let module = command.map(|command| command.owner.clone());
                model.commands.push(adaptcheck_model::Command {
                    guard,
                    branches,
                    is_markovian: false,
                    annotations,
                    module,
                    span,
                });
                CommandId::new(model.commands.len() - 1)
            },
        )
    }

    /// Notes which steps of `sync` earn the general rewards and its `own` ones.
    fn add_earners(&mut self, sync: SyncId, own: &[usize], casting: &mut Casting) -> Result<()> {
        for &index in self.general_rewards.iter().chain(own) {
            let reward = &self.behaviour.rewards[index];
            self.budget.spend_at(1, reward.span)?;
            let cubes = match &reward.role_guard {
                None => vec![Cube::new()],
                Some(guard) if guard.watched.iter().all(|&role| casting.is_involved(role)) => {
                    casting.cubes(guard, &mut self.diagrams)?
                }
                Some(_) => Vec::new(),
            };
            cubes.into_iter().for_each(|cube| self.earners[index].entry(cube).or_default().push(sync));
        }
        Ok(())
    }

    /// Lets the coordinators play together against the components.
    fn add_game(&mut self) {
        let written = self.behaviour.parts.iter().flat_map(|part| &part.rules);
        let numbers: FxHashMap<_, _> = written.map(std::ptr::from_ref).zip(0..).collect();
        let mut rules = vec![None; self.model.commands.len()];
        for ((origin, ..), command) in &self.commands {
            rules[command.index()] = origin.and_then(|origin| numbers.get(&origin).copied());
        }
        self.model.game = Some(Game::controlled("coordinator", rules));
    }

    fn record_commands(&mut self) {
        let mut lowered = FxHashMap::<_, Vec<_>>::default();
        for ((origin, ..), &command) in &self.commands {
            lowered.entry(*origin).or_default().push(command);
        }
        let Behaviour { modules, parts, .. } = self.behaviour;
        let rules = parts.iter().flat_map(|part| &part.rules);
        for command in modules.iter().flat_map(|module| &module.commands).chain(rules) {
            let key = std::ptr::from_ref(command);
            let Command { span, owner, action, conjuncts, .. } = command;
            let mut record = WrittenCommand::new(*span, owner.clone(), action.clone(), conjuncts.clone());
            record.commands = lowered.remove(&Some(key)).unwrap_or_default();
            record.commands.sort_unstable();
            record.exclusion = self.exclusions.remove(&key);
            self.model.written.commands.push(record);
        }
    }

    fn add_rewards(self) {
        let structure = |name: &Option<String>| RewardStructure { name: name.clone(), items: Vec::new() };
        self.model.rewards = self.behaviour.structures.iter().map(structure).collect();
        for (reward, steps) in self.behaviour.rewards.iter().zip(self.earners) {
            let steps = steps.into_iter().map(|(annotations, syncs)| Earner::Steps { syncs, annotations });
            let item = |earner| RewardItem { earner, guard: reward.guard, value: reward.value, span: reward.span };
            let earners = steps.chain((!reward.is_for_steps).then_some(Earner::State));
            self.model.rewards[reward.structure].items.extend(earners.map(item));
        }
    }

    /// A generator may well make some copies of a reward for actions that nothing has, but not only such.
    fn warn_of_unknown_actions(&mut self, actions: &IndexMap<&str, Users>) {
        let named = || self.behaviour.rewards.iter().filter_map(|it| Some((it.action.as_deref()?, it.span)));
        let mut handled: FxHashSet<_> = named().filter(|(name, _)| actions.contains_key(name)).map(|it| it.1).collect();
        for (action, span) in named() {
            let is_first_copy = handled.insert(span);
            if is_first_copy {
                self.model.warnings.push(never_earned(action, actions.keys().copied()).at(span));
            }
        }
    }

    /// One warning will do for all copies of a command.
    fn warn(&mut self, warning: Error) {
        if warning.span.is_none_or(|span| self.warned.insert(span)) {
            self.model.warnings.push(warning);
        }
    }
}
