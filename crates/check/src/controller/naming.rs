//! Gives the steps of a model the names by which a controller knows them, and the states their columns.

use adaptcheck_engine::Move;
use adaptcheck_engine::controller::{Column, Menus, NO_DECISION};
use adaptcheck_model::{CommandId, ControlOfSteps, Game, Model, PlayerId, Sources, Type, VariableId};
use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::lines::CommandLines;
use super::{NamedChoice, SourceLine};

/// What a test can read of a state.
pub struct NamedColumn {
    pub name: String,
    pub is_boolean: bool,
    pub column: Column,
}

/// Of two tests that are equally good, the one on the earlier column is taken. So those come last that a running system
/// is least likely to know: a switch below an inactive feature, and the role that was just played.
pub fn columns(model: &Model) -> Vec<NamedColumn> {
    let features = model.family.iter().flat_map(|family| &family.features);
    let switched: Vec<_> = features.filter_map(|feature| Some((feature, feature.switch?))).collect();
    let of_variable = |name: String, id: VariableId| NamedColumn {
        name,
        is_boolean: model.variables[id.index()].ty == Type::Bool,
        column: Column::Variable(id),
    };
    let declared = |id: VariableId| of_variable(model.variables[id.index()].name.clone(), id);
    let is_plain = |id: &VariableId| !model.transient.contains(id) && switched.iter().all(|(_, switch)| switch != id);
    let mut columns: Vec<_> = (0..model.variables.len()).map(VariableId::new).filter(is_plain).map(declared).collect();
    for (feature, _) in &switched {
        let name = format!("active({})", feature.name);
        columns.push(NamedColumn { name, is_boolean: true, column: Column::Condition(feature.active) });
    }
    let nested = switched.iter().filter(|(feature, _)| model.exprs.variables(feature.active).len() > 1);
    columns.extend(nested.map(|(feature, switch)| of_variable(format!("switched_on({})", feature.name), *switch)));
    columns.extend(model.transient.iter().copied().map(declared));
    columns
}

/// The labels of a model's steps. Two choices of one state never share one, unless they are the same move in a game.
pub struct Naming {
    /// For each label, its name.
    pub choices: IndexSet<NamedChoice>,
    /// For each menu, the label of each of its steps.
    pub labels: Vec<Vec<u32>>,
    /// All lines with commands.
    pub lines: Vec<SourceLine>,
    pub has_only_moves: bool,
}

impl Naming {
    /// With a `coalition`, the other players' steps decide nothing.
    pub fn new(model: &Model, sources: &Sources, menus: &Menus, coalition: Option<&[PlayerId]>) -> Self {
        let game = model.game.as_ref().zip(coalition);
        let has_only_moves = game.is_some_and(|(game, _)| matches!(game.control, ControlOfSteps::Controlled(_)));
        let lines = CommandLines::new(model, sources);
        let namer = Namer { model, sources, game };
        let commands: Vec<_> = menus.steps.iter().map(|step| namer.commands(step)).collect();
        let name = |(step, commands): (&Move, &Option<Vec<CommandId>>)| Some(namer.name(step, commands.as_ref()?));
        let mut names: Vec<_> = menus.steps.iter().zip(&commands).map(name).collect();

        // A loop makes commands that share their line. They are told apart only where some state has several of them.
        let identity = |step: u32| if has_only_moves { namer.move_of(&menus.steps[step as usize]) } else { vec![step] };
        let keys = sorted_keys(&names);
        let mut ambiguous = FxHashSet::default();
        for menu in &menus.menus {
            let mut seen = FxHashMap::default();
            for (step, key) in menu.iter().filter_map(|&step| Some((step, keys[step as usize]?))) {
                if *seen.entry(key).or_insert_with(|| identity(step)) != identity(step) {
                    ambiguous.insert(key);
                }
            }
        }
        for ((name, commands), key) in names.iter_mut().zip(&commands).zip(keys) {
            if let (Some(name), Some(commands), true) =
                (name, commands, key.is_some_and(|key| ambiguous.contains(&key)))
            {
                name.copies = copies(&lines, name, commands);
            }
        }

        let keys = sorted_keys(&names);
        let mut choices = IndexSet::from([NamedChoice::default()]);
        let mut known = FxHashMap::default();
        let mut of_menu = |menu: &Vec<u32>| {
            let mut alike = FxHashMap::<_, Vec<usize>>::default();
            menu.iter().enumerate().for_each(|(at, &step)| alike.entry(keys[step as usize]).or_default().push(at));
            let label = |(at, &step): (usize, &u32)| {
                let Some(name) = &names[step as usize] else { return NO_DECISION };
                let rivals = &alike[&keys[step as usize]];
                let rank = rivals.binary_search(&at).ok().filter(|_| rivals.len() > 1 && !has_only_moves);
                let number = || choices.insert_full(NamedChoice { rank, ..name.clone() }).0 as u32;
                *known.entry((step, rank)).or_insert_with(number)
            };
            menu.iter().enumerate().map(label).collect()
        };
        let labels = menus.menus.iter().map(&mut of_menu).collect();
        let contested = contested(menus, &names, &commands);
        let mut all = lines.all();
        for line in &mut all {
            line.forced = !lines.on_line(&line.module, line.line).iter().any(|command| contested.contains(command));
        }
        Self { choices, labels, lines: all, has_only_moves }
    }
}

/// The commands that tell a choice from another of its state which has the same action, switches and roles.
fn contested(
    menus: &Menus,
    names: &[Option<NamedChoice>],
    commands: &[Option<Vec<CommandId>>],
) -> FxHashSet<CommandId> {
    let mut contested = FxHashSet::default();
    for menu in &menus.menus {
        let mut alike = FxHashMap::<_, Vec<&Vec<CommandId>>>::default();
        for (name, own) in menu.iter().filter_map(|&it| names[it as usize].as_ref().zip(commands[it as usize].as_ref()))
        {
            alike.entry((&name.action, &name.activate, &name.deactivate, &name.roles)).or_default().push(own);
        }
        for rivals in alike.into_values() {
            let shared: Vec<_> = rivals[0].iter().filter(|it| rivals.iter().all(|rival| rival.contains(it))).collect();
            contested.extend(rivals.iter().copied().flatten().filter(|it| !shared.contains(it)).copied());
        }
    }
    contested
}

/// For each name a number, which is the same for those that differ only in the order of their commands.
fn sorted_keys(names: &[Option<NamedChoice>]) -> Vec<Option<usize>> {
    let mut keys = IndexSet::new();
    let mut key = |name: &NamedChoice| {
        let command = |at: usize| {
            let line = name.lines.as_ref().map(|lines| lines[at]);
            (line, name.modules.as_ref().map(|it| it[at].clone()), name.copies.as_ref().map(|it| it[at]))
        };
        let mut commands: Vec<_> = (0..name.command_count()).map(command).collect();
        commands.sort_unstable();
        keys.insert_full((commands, NamedChoice { lines: None, modules: None, copies: None, ..name.clone() })).0
    };
    names.iter().map(|name| name.as_ref().map(&mut key)).collect()
}

/// The place of each command among those of its line, unless each is alone there.
fn copies(lines: &CommandLines, name: &NamedChoice, commands: &[CommandId]) -> Option<Vec<usize>> {
    let places = name.modules.iter().flatten().zip(name.lines.iter().flatten());
    let rivals: Vec<_> = places.map(|(module, &line)| lines.on_line(module, line)).collect();
    let copies = rivals.iter().zip(commands).map(|(rivals, command)| rivals.partition_point(|it| it < command));
    rivals.iter().any(|rivals| rivals.len() > 1).then(|| copies.collect())
}

struct Namer<'a> {
    model: &'a Model,
    sources: &'a Sources,
    game: Option<(&'a Game, &'a [PlayerId])>,
}

impl Namer<'_> {
    /// The commands by which the user knows a step. `None` if it is not the coalition's to take.
    fn commands(&self, step: &Move) -> Option<Vec<CommandId>> {
        let written =
            step.commands.iter().copied().filter(|command| self.model.commands[command.index()].span.is_some());
        let Some((game, coalition)) = self.game else { return Some(written.collect()) };
        match &game.control {
            ControlOfSteps::TurnBased(owners) => {
                owners[step.sync?.index()].is_none_or(|owner| coalition.contains(&owner)).then(|| written.collect())
            }
            ControlOfSteps::Controlled(_) => {
                let own: Vec<_> = written.filter(|&command| game.rule_of(command).is_some()).collect();
                (!own.is_empty()).then_some(own)
            }
        }
    }

    fn move_of(&self, step: &Move) -> Vec<u32> {
        step.commands.iter().filter_map(|&command| self.game?.0.rule_of(command)).collect()
    }

    fn name(&self, step: &Move, commands: &[CommandId]) -> NamedChoice {
        let model = self.model;
        let written = commands.iter().map(|command| &model.commands[command.index()]);
        let has_switches = model.family.is_some() && model.roles.is_none();
        let switched = |on: bool| has_switches.then(|| model.features_switched(&step.commands, on));
        let mut roles: Vec<_> = model.roles_played(&step.annotations).collect();
        roles.sort_unstable();
        NamedChoice {
            action: Some(step.sync.and_then(|sync| model.syncs[sync.index()].action.clone())),
            lines: Some(written.clone().filter_map(|it| it.span).map(|span| self.sources.line(span)).collect()),
            modules: Some(written.map(|it| it.module.as_deref().unwrap_or_default().to_owned()).collect()),
            activate: switched(true),
            deactivate: switched(false),
            roles: model.roles.as_ref().map(|_| roles.iter().map(|role| model.tags[role.index()].clone()).collect()),
            ..NamedChoice::default()
        }
    }
}
