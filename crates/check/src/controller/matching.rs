//! Finds the steps of a model that a named choice stands for.

use std::collections::BTreeMap;

use adaptcheck_model::{CommandId, Model, Sources, StepPattern, SyncId, TagId, VariableId};

use super::lines::CommandLines;
use super::{NamedChoice, SourceLine};

/// Of the `paths` of all features, the one that is `name`, or else the only one that ends in it.
pub fn full_name<'a>(paths: impl Iterator<Item = &'a str> + Clone, name: &str) -> Option<&'a str> {
    let mut ending = paths.clone().filter(|path| path.strip_suffix(name).is_some_and(|start| start.ends_with('.')));
    paths.into_iter().find(|&path| path == name).or_else(|| ending.next().filter(|&first| ending.all(|it| it == first)))
}

/// Turns the names of a choice into a model's own. A name that the model lacks matches no step.
pub struct Matcher<'a> {
    model: &'a Model,
    lines: CommandLines<'a>,
    /// Where the lines are now that the controller knows the text of.
    moved: BTreeMap<(&'a str, u32), (&'a SourceLine, Option<u32>)>,
}

impl<'a> Matcher<'a> {
    /// `old` are the lines that the controller knows.
    pub fn new(model: &'a Model, sources: &'a Sources, old: &'a [SourceLine]) -> Self {
        let lines = CommandLines::new(model, sources);
        Self { model, moved: lines.follow(old), lines }
    }

    pub fn pattern(&self, choice: &NamedChoice) -> StepPattern {
        const MISSING: u32 = u32::MAX;
        let Model { syncs, family, tags, .. } = self.model;
        let with_action = |action: &Option<String>| {
            (0..).map(SyncId).zip(syncs).filter(|(_, sync)| sync.action == *action).map(|(id, _)| id).collect()
        };
        let switch = |name: &String| {
            let features = family.as_ref().map_or(&[][..], |family| &family.features);
            let path = full_name(features.iter().map(|it| &*it.name), name);
            features.iter().find(|it| Some(&*it.name) == path).and_then(|it| it.switch).unwrap_or(VariableId(MISSING))
        };
        let role = |name: &String| tags.iter().position(|tag| tag == name).map_or(TagId(MISSING), TagId::new);
        StepPattern {
            description: format!("`{}`", choice.describe()),
            syncs: choice.action.as_ref().map(with_action),
            commands: (0..choice.command_count()).map(|at| self.commands(choice, at)).collect(),
            substitutes: (0..choice.command_count()).filter_map(|at| self.substitutes(choice, at)).collect(),
            prefers_exact: choice.lines.is_some(),
            switched: [&choice.deactivate, &choice.activate].map(|it| Some(it.as_ref()?.iter().map(switch).collect())),
            roles: choice.roles.as_ref().map(|names| names.iter().map(role).collect()),
            rank: choice.rank,
        }
    }

    /// What the controller knows of the command at this place in a choice, and the line on which that is now.
    fn known(&self, choice: &NamedChoice, at: usize) -> Option<(&'a SourceLine, Option<u32>)> {
        let (module, line) = choice.commands().nth(at)?;
        let moved: &BTreeMap<(&str, u32), (&'a SourceLine, Option<u32>)> = &self.moved;
        moved.get(&(module, line)).copied()
    }

    /// The commands that are the one at this place in a choice.
    fn commands(&self, choice: &NamedChoice, at: usize) -> Vec<CommandId> {
        let line = match self.known(choice, at) {
            None => choice.lines.as_ref().map(|lines| lines[at]),
            Some((_, None)) => return Vec::new(),
            Some((_, moved)) => moved,
        };
        let commands = self.lines.commands(choice.modules.as_ref().map(|modules| modules[at].as_str()), line);
        match &choice.copies {
            Some(copies) => commands.get(copies[at]).copied().into_iter().collect(),
            None => commands,
        }
    }

    /// The commands that may take its place. `None` if the action is enough.
    fn substitutes(&self, choice: &NamedChoice, at: usize) -> Option<Vec<CommandId>> {
        match (self.known(choice, at), &choice.action) {
            (Some((SourceLine { forced: true, .. }, _)), Some(Some(_))) => None,
            (Some((SourceLine { forced: true, module, .. }, _)), _) => Some(self.lines.commands(Some(module), None)),
            _ => Some(self.commands(choice, at)),
        }
    }
}
