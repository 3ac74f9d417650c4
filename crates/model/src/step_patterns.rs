//! Matches the steps of a model against the patterns of a [`Restriction`].

use crate::{
    Annotation, Assignment, Code, CommandId, Error, Fit, Model, Restriction, StepPattern, SyncId, TagId, VariableId,
};

impl Restriction {
    /// Whether a step with these `commands` is allowed whatever the controller decides.
    pub fn is_beyond_control(&self, model: &Model, commands: &[CommandId]) -> bool {
        let has_move = || commands.iter().any(|&it| model.game.as_ref().is_some_and(|game| game.rule_of(it).is_some()));
        self.has_only_moves && !has_move()
    }

    pub fn fit(
        &self,
        model: &Model,
        pattern: &StepPattern,
        sync: SyncId,
        commands: &[CommandId],
        annotations: &[Annotation],
    ) -> Fit {
        let has_one_of = |wanted: &Vec<CommandId>| commands.iter().any(|it| wanted.binary_search(it).is_ok());
        let switches_just = |on: bool| {
            pattern.switched[usize::from(on)].as_ref().is_none_or(|wanted| {
                // Commands that were added to the model later switch nothing.
                let all = commands.iter().filter_map(|command| self.switches.get(command.index())).flatten();
                is_same_set(wanted, all.filter(|it| it.1 == on).map(|it| it.0))
            })
        };
        let fits = pattern.syncs.as_ref().is_none_or(|syncs| syncs.binary_search(&sync).is_ok())
            && pattern.substitutes.iter().all(has_one_of)
            && switches_just(false)
            && switches_just(true)
            && pattern.roles.as_ref().is_none_or(|roles| is_same_set(roles, model.roles_played(annotations)));
        if !fits {
            return Fit::None;
        }
        if !pattern.commands.iter().all(has_one_of) {
            return Fit::WithSubstitutes;
        }
        let is_further = |command: &CommandId| {
            model.commands[command.index()].span.is_some()
                && !pattern.commands.iter().any(|wanted| wanted.binary_search(command).is_ok())
        };
        let has_more = pattern.prefers_exact && !self.has_only_moves && commands.iter().any(is_further);
        if has_more { Fit::WithMoreCommands } else { Fit::Exact }
    }

    /// Marks as `allowed` the steps of a state that a pattern stands for, given how they all fit it.
    pub fn select(pattern: &StepPattern, fits: impl Iterator<Item = Fit> + Clone, allowed: &mut [bool]) -> bool {
        let Some(best) = fits.clone().max().filter(|&best| best != Fit::None) else { return false };
        let fitting = allowed.iter_mut().zip(fits).filter(|(_, fit)| *fit == best);
        let mut has_one = false;
        for (rank, (is_allowed, _)) in fitting.enumerate() {
            if pattern.rank.is_none_or(|wanted| wanted == rank) {
                *is_allowed = true;
                has_one = true;
            }
        }
        has_one
    }

    /// The error for a state that enables none of the `patterns`.
    pub fn not_enabled(patterns: &[StepPattern]) -> Error {
        let descriptions: Vec<_> = patterns.iter().map(|pattern| &*pattern.description).collect();
        let message = match descriptions[..] {
            [only] => format!("the controller's choice, {only}, is not enabled"),
            _ => format!("none of the controller's choices ({}) is enabled", descriptions.join("; ")),
        };
        Error::new(Code::NotEnabled, message)
    }
}

fn is_same_set<T: PartialEq>(wanted: &[T], given: impl Iterator<Item = T> + Clone) -> bool {
    given.clone().all(|it| wanted.contains(&it)) && wanted.iter().all(|it| given.clone().any(|other| other == *it))
}

impl Model {
    /// For each command, the switches of features that one of its branches sets, each with whether it turns it on.
    pub fn switches_set_by(&self) -> Vec<Vec<(VariableId, bool)>> {
        let mut is_switch = vec![false; self.variables.len()];
        for switch in self.family.iter().flat_map(|family| &family.features).filter_map(|feature| feature.switch) {
            is_switch[switch.index()] = true;
        }
        let of_command = |command: &crate::Command| {
            let assignments = command.branches.iter().flat_map(|branch| &branch.assignments);
            let set = assignments.filter(|assignment| is_switch[assignment.variable.index()]);
            let mut set: Vec<_> = set.map(|it| (it.variable, self.turns_on(it))).collect();
            set.sort_unstable();
            set.dedup();
            set
        };
        self.commands.iter().map(of_command).collect()
    }

    /// The features that a branch of one of these `commands` switches on, or off.
    pub fn features_switched(&self, commands: &[CommandId], on: bool) -> Vec<String> {
        let Some(family) = &self.family else { return Vec::new() };
        let branches = commands.iter().flat_map(|command| &self.commands[command.index()].branches);
        let assignments = branches.flat_map(|branch| &branch.assignments);
        let set: Vec<_> = assignments.filter(|it| self.turns_on(it) == on).map(|it| it.variable).collect();
        let switched = family.features.iter().filter(|feature| feature.switch.is_some_and(|it| set.contains(&it)));
        switched.map(|feature| feature.name.clone()).collect()
    }

    fn turns_on(&self, assignment: &Assignment) -> bool {
        self.exprs.value(assignment.value) != Some(0.0)
    }

    /// The roles that a step with these `annotations` plays.
    pub fn roles_played(&self, annotations: &[Annotation]) -> impl Iterator<Item = TagId> + Clone {
        let count = self.roles.as_ref().map_or(0, |roles| roles.roles.len());
        annotations.iter().filter(move |it| it.holds && it.tag.index() < count).map(|it| it.tag)
    }
}
