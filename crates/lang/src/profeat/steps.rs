//! Works out which commands fire together, and what each such step earns.

use std::sync::Arc;

use adaptcheck_model::{
    Branch, Code, Command, CommandId, Conjunct, Earner, Error, ExprId, Game, Model, Origin, Result, RewardItem,
    RewardStructure, Span, SyncId, Synchronisation, Weight,
};
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::ast::File;
use super::commands::{Event, Item, Written};
use super::names::{ProfeatScope, View, Writer};
use super::rules::Rules;
use super::state::ModuleInstance;
use super::tree::InstanceId;
use crate::lower::Context;

/// Adds the commands, synchronisations and rewards to the model, and returns the controller's commands.
pub fn lower_steps(
    names: &mut ProfeatScope,
    file: &File,
    instances: &[ModuleInstance],
    rules: &Rules,
) -> Result<Vec<Written>> {
    let mut blocked = FxHashSet::default();
    let mut rewards = IndexMap::<Arc<str>, Vec<Item>>::new();
    let mut modules = Vec::new();
    for (index, &ModuleInstance { module, ref name, feature, ref substitution }) in instances.iter().enumerate() {
        let commands = |names: &mut ProfeatScope| names.commands(module, substitution, Writer::Module(index), rules);
        let mut by_label = IndexMap::<_, Vec<_>>::new();
        for command in names.within(View::Feature(feature), commands)? {
            by_label.entry(command.label.clone()).or_default().push(command);
        }
        modules.push(Module { name: name.clone(), feature, active: names.tree.instances[feature].active, by_label });
    }
    let controller = match &file.controller {
        Some(it) => {
            names.within(View::Controller, |names| names.commands(it, &Vec::new(), Writer::Controller, rules))?
        }
        None => Vec::new(),
    };
    for id in 0..names.tree.instances.len() {
        let feature = names.tree.instances[id].feature;
        let outer = names.tree.instances[id].substitution.clone();
        names.within(View::Feature(id), |names| {
            for action in &feature.blocked {
                names.context.budget.spend_at(1, action.name.span)?;
                blocked.insert((id, names.action(action, &outer)?));
            }
            let mut blocks = feature.rewards.iter();
            blocks.try_for_each(|it| names.reward_items(it, &outer, rewards.entry(it.name.text.clone()).or_default()))
        })?;
    }
    let mut listeners = IndexMap::<_, Vec<_>>::new();
    for (index, module) in modules.iter().enumerate() {
        module.by_label.keys().flatten().for_each(|event| listeners.entry(event).or_default().push(index));
    }
    let mut composer = Composer {
        context: &mut names.context,
        modules: &modules,
        listeners,
        blocked,
        offers: FxHashMap::default(),
        earners: FxHashMap::default(),
    };
    composer.compose(&controller, &rewards)?;
    composer.record_unused();
    composer.add_rewards(rewards)?;
    warn_of_lost_rates(&mut names.context);
    Ok(controller)
}

struct Module {
    name: Arc<str>,
    feature: InstanceId,
    active: ExprId,
    by_label: IndexMap<Option<Event>, Vec<Written>>,
}

struct Composer<'c, 'a> {
    context: &'c mut Context<'a>,
    modules: &'c [Module],
    /// The modules that have a command for each event.
    listeners: IndexMap<&'c Event, Vec<usize>>,
    /// The actions that each instance lists after `block`.
    blocked: FxHashSet<(InstanceId, Event)>,
    /// What a module offers for an event, and whether its feature is being activated.
    offers: FxHashMap<(usize, Event, bool), Vec<CommandId>>,
    /// The synchronisations that have each event. Those without an action or a reconfiguration are under `None`.
    earners: FxHashMap<Option<Event>, Vec<SyncId>>,
}

impl Composer<'_, '_> {
    fn compose(&mut self, controller: &[Written], rewards: &IndexMap<Arc<str>, Vec<Item>>) -> Result<()> {
        for module in self.modules {
            if let Some(commands) = module.by_label.get(&None) {
                let part = commands
                    .iter()
                    .map(|it| add_command(&mut self.context.model, it, &module.name, Some((module, true))))
                    .collect();
                self.add_sync(&[], true, vec![part]);
            }
        }
        // Commands share a synchronisation unless they differ in an event that a module or a reward can notice.
        let rewarded = rewards.values().flatten().filter_map(|item| item.label.as_ref()?.as_ref());
        let has_module = |module: &Module| Event::Switch { feature: module.feature, on: true };
        let noticed: FxHashSet<_> = rewarded
            .chain(self.listeners.keys().copied())
            .cloned()
            .chain(self.modules.iter().map(has_module))
            .collect();
        let mut groups = IndexMap::<_, (Vec<_>, Span)>::new();
        let controller_name = Arc::from("controller");
        let mut rules = vec![None; self.context.model.commands.len()];
        for (number, command) in controller.iter().enumerate() {
            rules.push(Some(number as u32));
            let switches = command.switches.iter().filter(|switch| noticed.contains(switch));
            let mut events: Vec<_> = command.label.iter().chain(switches).cloned().collect();
            events.sort_unstable();
            events.dedup();
            let is_silent = command.label.is_none() && command.switches.is_empty();
            let id = add_command(&mut self.context.model, command, &controller_name, None);
            groups.entry((events, is_silent)).or_insert((Vec::new(), command.span)).0.push(id);
        }
        if self.context.model.kind.is_nondeterministic() {
            self.context.model.game = Some(Game::controlled("controller", rules));
        }
        let controlled: FxHashSet<_> = controller.iter().filter_map(|command| command.label.as_ref()).collect();
        let actions =
            self.listeners.keys().filter(|event| matches!(event, Event::Action(_)) && !controlled.contains(*event));
        for action in actions.copied().collect::<Vec<_>>() {
            let events = std::slice::from_ref(action);
            let parts = self.parts(events);
            self.add_sync(events, false, parts);
        }
        for ((events, is_silent), (commands, span)) in groups {
            let parts = [vec![commands], self.parts(&events)].concat();
            self.context.budget.spend_at(parts.iter().map(|part| 1 + part.len() / 8).sum(), span)?;
            self.add_sync(&events, is_silent, parts);
        }
        Ok(())
    }

    /// What each module that is involved in a step with these sorted `events` can contribute.
    fn parts(&mut self, events: &[Event]) -> Vec<Vec<CommandId>> {
        let mut involved = std::collections::BTreeMap::<usize, Vec<_>>::new();
        for event in events {
            for module in self.listeners.get(event).cloned().unwrap_or_default() {
                let activation = Event::Switch { feature: self.modules[module].feature, on: true };
                let offer = self.offer(module, event, events.binary_search(&activation).is_ok());
                involved.entry(module).or_default().extend(offer);
            }
        }
        involved.into_values().collect()
    }

    fn offer(&mut self, index: usize, event: &Event, is_activated: bool) -> Vec<CommandId> {
        let module = &self.modules[index];
        let model = &mut self.context.model;
        let offer = self.offers.entry((index, event.clone(), is_activated)).or_insert_with(|| {
            let inactive = model.exprs.not(module.active);
            let required = Some((module, !is_activated));
            let commands = &module.by_label[&Some(event.clone())];
            let mut offer: Vec<_> =
                commands.iter().map(|command| add_command(model, command, &module.name, required)).collect();
            let may_idle =
                matches!(event, Event::Action(_)) && !self.blocked.contains(&(module.feature, event.clone()));
            if may_idle && inactive != ExprId::FALSE {
                offer.push(CommandId::new(model.commands.len()));
                let branches = vec![Branch { probability: model.exprs.int(1), upper: None, assignments: Vec::new() }];
                model.commands.push(Command {
                    guard: inactive,
                    branches,
                    annotations: Vec::new(),
                    is_markovian: false,
                    module: Some(module.name.clone()),
                    span: None,
                });
            }
            offer
        });
        offer.clone()
    }

    /// Records the commands that wait for a switch which the controller never makes.
    fn record_unused(&mut self) {
        for (index, module) in self.modules.iter().enumerate() {
            for (label, commands) in &module.by_label {
                let Some(event) = label else { continue };
                let is_offered = |is_activated| self.offers.contains_key(&(index, event.clone(), is_activated));
                if !is_offered(false) && !is_offered(true) {
                    let records = commands.iter().map(|command| command.record(&module.name));
                    self.context.model.written.commands.extend(records);
                }
            }
        }
    }

    fn add_sync(&mut self, events: &[Event], is_silent: bool, parts: Vec<Vec<CommandId>>) {
        let syncs = &mut self.context.model.syncs;
        for event in events.iter().cloned().map(Some).chain(is_silent.then_some(None)) {
            self.earners.entry(event).or_default().push(SyncId::new(syncs.len()));
        }
        let action = if let Some(Event::Action(action)) = events.first() { Some(action.to_string()) } else { None };
        syncs.push(Synchronisation { action, parts, ..Synchronisation::default() });
    }

    fn add_rewards(&mut self, rewards: IndexMap<Arc<str>, Vec<Item>>) -> Result<()> {
        for (name, written) in rewards {
            let mut items = Vec::new();
            for Item { label, guard, value, span } in written {
                let syncs = label.map(|event| self.earners.get(&event).cloned().unwrap_or_default());
                self.context.budget.spend_at(syncs.as_ref().map_or(0, |syncs| syncs.len() / 8), span)?;
                let earner = syncs.map_or(Earner::State, |syncs| Earner::Steps { syncs, annotations: Vec::new() });
                items.push(RewardItem { earner, guard, value, span });
            }
            self.context.model.rewards.push(RewardStructure { name: Some(name.to_string()), items });
        }
        Ok(())
    }
}

/// Warns where an action of a CTMC has its rate from one module alone, and that module may idle. An idle command has
/// the rate 1, so the action would go on at a rate that nobody wrote.
fn warn_of_lost_rates(context: &mut Context) {
    let model = &context.model;
    let command = |id: &CommandId| &model.commands[id.index()];
    let has_rate = |command: &&Command| {
        let is_one = |branch: &Branch| model.exprs.value(branch.probability) == Some(1.0);
        model.weight_of(command) == Weight::Rate && !command.branches.iter().all(is_one)
    };
    let mut warnings = Vec::new();
    for Synchronisation { action, parts, .. } in &model.syncs {
        let mut rated = parts.iter().filter_map(|part| Some((part, part.iter().map(command).find(has_rate)?)));
        let (Some(action), Some((part, source)), None) = (action, rated.next(), rated.next()) else { continue };
        if part.iter().any(|id| command(id).span.is_none()) {
            let module = source.module.as_deref().unwrap_or_default();
            let message = format!("while `{module}` is inactive, `{action}` lacks this rate and happens at the rate 1");
            let help = format!("write `block {action};` in the module's feature if the action should stop then");
            warnings.push(Error::new(Code::Ambiguous, message).near(source.span).with_help(help));
        }
    }
    context.warn_all(&warnings);
}

/// The provisos come last, since they evaluate the new values, which may fault where the guard does not hold.
///
/// `home` is the module whose feature decides whether the command may fire, and whether that must be active.
fn add_command(model: &mut Model, written: &Written, module: &Arc<str>, home: Option<(&Module, bool)>) -> CommandId {
    let mut record = written.record(module).lowered_to([CommandId::new(model.commands.len())]);
    let mut required = ExprId::TRUE;
    if let Some((home, must_be_active)) = home {
        required = if must_be_active { home.active } else { model.exprs.not(home.active) };
        // The family's list of features leaves out the root, which is always active.
        if let Some(index) = home.feature.checked_sub(1) {
            let origin = Origin::Feature { index, must_be_active };
            record.conjuncts.insert(0, Conjunct { expr: required, span: written.span, origin });
        }
    }
    model.written.commands.push(record);
    let provisos = written.provisos.iter().map(|proviso| proviso.condition);
    let guard = model.exprs.and(&[required, written.guard].into_iter().chain(provisos).collect::<Vec<_>>());
    let branches = written.branches.clone();
    let module = Some(module.clone());
    model.commands.push(Command {
        guard,
        branches,
        is_markovian: false,
        annotations: Vec::new(),
        module,
        span: Some(written.span),
    });
    CommandId::new(model.commands.len() - 1)
}
