//! A choice in the user's names.

use super::NodeId;

/// What a choice must be like. Whatever is `None` does not matter, so a choice without anything leaves all open.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct NamedChoice {
    /// The inner `None` stands for a step without an action.
    pub action: Option<Option<String>>,
    /// The commands that take part. Those of the three lists that are there have an entry for each.
    pub lines: Option<Vec<u32>>,
    pub modules: Option<Vec<String>>,
    /// Its place, from 0, among the commands that the module has on that line, as a loop makes them.
    pub copies: Option<Vec<usize>>,
    pub activate: Option<Vec<String>>,
    pub deactivate: Option<Vec<String>>,
    /// The roles that are played.
    pub roles: Option<Vec<String>>,
    /// Its place, from 0, among the state's choices that are alike in all the rest.
    pub rank: Option<usize>,
    /// For some counters of the memory, the tree that tells what this choice adds to it.
    pub add: Vec<(String, NodeId)>,
}

impl NamedChoice {
    /// Whether it decides nothing.
    pub fn is_open(&self) -> bool {
        Self { add: Vec::new(), ..self.clone() } == Self::default()
    }

    /// What it does, such as `tick: activate Lamp (controller, line 50; body, line 27)`.
    pub fn describe(&self) -> String {
        let listed = |verb: &str, names: &Option<Vec<String>>| {
            names.as_ref().filter(|names| !names.is_empty()).map(|names| format!("{verb} {}", names.join(", ")))
        };
        let deeds = [("deactivate", &self.deactivate), ("activate", &self.activate), ("play", &self.roles)];
        let deeds: Vec<_> = deeds.into_iter().filter_map(|(verb, names)| listed(verb, names)).collect();
        let heads = [self.action.clone().flatten(), (!deeds.is_empty()).then(|| deeds.join(", "))];
        let head = heads.into_iter().flatten().collect::<Vec<_>>().join(": ");

        let command = |at: usize| {
            let module = self.modules.as_ref().map(|modules| modules[at].clone()).filter(|name| !name.is_empty());
            let line = self.lines.as_ref().map(|lines| format!("line {}", lines[at]));
            let copy = self.copies.as_ref().map(|copies| format!("copy {}", copies[at]));
            [module, line, copy].into_iter().flatten().collect::<Vec<_>>().join(", ")
        };
        let mut details: Vec<_> = (0..self.command_count()).map(command).collect();
        details.extend(self.rank.map(|rank| format!("rank {rank}")));
        match (head.is_empty(), details.is_empty()) {
            (true, true) if self.is_open() => "no decision".to_owned(),
            (true, true) => "a step without an action or a switch".to_owned(),
            (true, false) => details.join("; "),
            (false, true) => head,
            (false, false) => format!("{head} ({})", details.join("; ")),
        }
    }

    /// The module and the line of each command, if it has both.
    pub fn commands(&self) -> impl Iterator<Item = (&str, u32)> {
        self.modules.iter().flatten().map(String::as_str).zip(self.lines.iter().flatten().copied())
    }

    pub fn command_count(&self) -> usize {
        self.lines.as_ref().map(Vec::len).or(self.modules.as_ref().map(Vec::len)).unwrap_or(0)
    }
}
