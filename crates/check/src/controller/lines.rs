//! Finds the commands that a controller names by their lines, even after the lines have moved.

use std::collections::BTreeMap;

use adaptcheck_model::{CommandId, Model, Sources};
use serde::{Deserialize, Serialize};

/// A line with commands, as it read in the model that a controller was made from.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SourceLine {
    pub module: String,
    pub line: u32,
    /// The text of its commands, without white space.
    pub text: String,
    /// Its place, from 0, among the module's lines with commands, and how many of those there are.
    pub place: usize,
    pub of: usize,
    /// Whether its commands were never a matter of choice, because the action and the switches told them.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub forced: bool,
}

/// The commands that the user wrote, by their module and their line.
pub struct CommandLines<'a> {
    model: &'a Model,
    sources: &'a Sources,
    modules: BTreeMap<&'a str, BTreeMap<u32, Vec<CommandId>>>,
}

impl<'a> CommandLines<'a> {
    pub fn new(model: &'a Model, sources: &'a Sources) -> Self {
        let mut modules = BTreeMap::<_, BTreeMap<_, Vec<_>>>::new();
        for (index, command) in model.commands.iter().enumerate() {
            let Some(span) = command.span else { continue };
            let lines = modules.entry(command.module.as_deref().unwrap_or_default()).or_default();
            lines.entry(sources.line(span)).or_default().push(CommandId::new(index));
        }
        Self { model, sources, modules }
    }

    /// The commands of a module on a line. Either may be left open. With both, they are in the order of their copies.
    pub fn commands(&self, module: Option<&str>, line: Option<u32>) -> Vec<CommandId> {
        let of_module = |lines: &BTreeMap<u32, Vec<CommandId>>| match line {
            Some(line) => lines.get(&line).cloned().unwrap_or_default(),
            None => lines.values().flatten().copied().collect(),
        };
        let mut commands = match module {
            Some(module) => self.modules.get(module).map(of_module).unwrap_or_default(),
            None => self.modules.values().flat_map(of_module).collect(),
        };
        commands.sort_unstable();
        commands
    }

    /// The commands of a module on one line, in the order of their copies.
    pub fn on_line(&self, module: &str, line: u32) -> &[CommandId] {
        self.modules.get(module).and_then(|lines| lines.get(&line)).map_or(&[], Vec::as_slice)
    }

    pub fn all(&self) -> Vec<SourceLine> {
        self.modules.keys().flat_map(|module| self.of_module(module)).collect()
    }

    /// All lines of a module that have commands, in order.
    fn of_module(&self, module: &str) -> Vec<SourceLine> {
        let Some(lines) = self.modules.get(module) else { return Vec::new() };
        let describe = |(place, (&line, commands)): (usize, (&u32, &Vec<CommandId>))| {
            let mut spans: Vec<_> = commands.iter().filter_map(|it| self.model.commands[it.index()].span).collect();
            spans.sort_unstable_by_key(|span| (span.file, span.start, span.end));
            spans.dedup();
            let text = spans.into_iter().flat_map(|span| self.sources.slice(span).split_whitespace()).collect();
            SourceLine { module: module.to_owned(), line, text, place, of: lines.len(), forced: false }
        };
        lines.iter().enumerate().map(describe).collect()
    }

    /// For each of the `old` lines, where it is now. That is the line with its text. Failing that, it is the line in
    /// its place, if the module has as many lines as before and that one is not accounted for.
    pub fn follow<'o>(&self, old: &'o [SourceLine]) -> BTreeMap<(&'o str, u32), (&'o SourceLine, Option<u32>)> {
        let mut by_module = BTreeMap::<_, Vec<_>>::new();
        old.iter().for_each(|line| by_module.entry(line.module.as_str()).or_default().push(line));
        let mut followed = BTreeMap::new();
        for (module, old) in by_module {
            let new = self.of_module(module);
            let mut by_text = BTreeMap::<_, Vec<_>>::new();
            new.iter().for_each(|line| by_text.entry(line.text.as_str()).or_default().push(line));
            let old_texts: std::collections::BTreeSet<_> = old.iter().map(|line| line.text.as_str()).collect();
            for line in old {
                let alike = by_text.get(line.text.as_str()).into_iter().flatten().copied();
                let in_its_place = new.get(line.place).filter(|it| it.of == line.of && !old_texts.contains(&*it.text));
                let found = alike.min_by_key(|it| it.place.abs_diff(line.place)).or(in_its_place);
                followed.insert((module, line.line), (line, found.map(|it| it.line)));
            }
        }
        followed
    }
}
