//! Which commands take part in a step, and what keeps the others from it although their guards hold.

use std::cell::Cell;

use adaptcheck_model::{Annotation, Command, CommandId, Exclusion, Synchronisation, Weight, WrittenCommand};
use indexmap::IndexSet;

use super::Scene;
use super::modes::Confinement;
use crate::Reason;

/// The commands that may be looked at in the search for a casting of the roles. Past that, one is taken to exist.
const CASTING_ALLOWANCE: usize = 20_000_000;

/// The steps of one state.
pub struct Steps<'a> {
    scene: Scene<'a>,
    /// For each command, whether its guard holds and it has a branch to take.
    is_ready: Vec<bool>,
    /// For each command, whether it is in a step, before maximal progress and modes have their say.
    has_step: Vec<bool>,
    /// For each command, the synchronisations that have it, each with the part.
    homes: Vec<Vec<(usize, usize)>>,
    /// In a Markov automaton, a command of a step that takes no time, if there is one.
    urgent: Option<CommandId>,
    confinement: Option<Confinement<'a>>,
    allowance: Cell<usize>,
}

impl<'a> Steps<'a> {
    pub(super) fn new(scene: Scene<'a>) -> Self {
        let model = scene.model;
        let count = model.commands.len();
        let is_ready = |command: &Command| scene.holds(command.guard) == Ok(true) && !scene.has_no_rate(command);
        let mut steps = Self {
            scene,
            is_ready: model.commands.iter().map(is_ready).collect(),
            has_step: vec![false; count],
            homes: vec![Vec::new(); count],
            urgent: None,
            confinement: None,
            allowance: Cell::new(CASTING_ALLOWANCE),
        };
        for (number, sync) in model.syncs.iter().enumerate() {
            for (part, commands) in sync.parts.iter().enumerate() {
                commands.iter().for_each(|command| steps.homes[command.index()].push((number, part)));
            }
            steps.add_steps(sync);
        }
        steps.add_reactions();
        if model.kind.has_maximal_progress() {
            let is_immediate = |&index: &usize| model.weight_of(&model.commands[index]) == Weight::Probability;
            steps.urgent = (0..count).filter(is_immediate).find(|&index| steps.has_step[index]).map(CommandId::new);
        }
        steps.confinement = model.structure.as_ref().map(|it| Confinement::new(scene, it, &steps.is_ready));
        steps
    }

    fn command(&self, id: CommandId) -> &'a Command {
        &self.scene.model.commands[id.index()]
    }

    fn ready(&self, part: &[CommandId]) -> Vec<CommandId> {
        part.iter().copied().filter(|command| self.is_ready[command.index()]).collect()
    }

    fn add_steps(&mut self, sync: &Synchronisation) {
        let parts: Vec<_> = sync.parts.iter().map(|part| self.ready(part)).collect();
        if parts.iter().any(Vec::is_empty) {
            return;
        }
        let has_tags = !self.scene.model.tags.is_empty();
        for (own, part) in parts.iter().enumerate() {
            let others = || parts.iter().enumerate().filter(|&(at, _)| at != own).map(|(_, it)| it.clone()).collect();
            for &command in part {
                self.has_step[command.index()] |= !has_tags || self.can_agree(command, others());
            }
        }
    }

    /// In a system of components, an input has a step if an enabled output can send its message.
    fn add_reactions(&mut self) {
        let model = self.scene.model;
        let Some(components) = &model.components else { return };
        for (sync, output) in model.syncs.iter().zip(&components.outputs) {
            let sender = sync.parts[0][0];
            if !self.has_step[sender.index()] {
                continue;
            }
            let branches = self.command(sender).branches.iter().zip(&output.messages);
            let sent = branches.filter(|(branch, _)| self.scene.is_taken(branch)).map(|(_, message)| message);
            for &listener in sent.flat_map(|message| &message.listeners) {
                for input in &components.listeners[listener].inputs {
                    self.has_step[input.index()] = self.is_ready[input.index()];
                }
            }
        }
    }

    /// Whether each of the `parts` has a command such that all agree with `chosen` and with each other on their tags.
    /// This is backtracking with forward checking.
    fn can_agree(&self, chosen: CommandId, mut parts: Vec<Vec<CommandId>>) -> bool {
        let Some(allowance) = self.allowance.get().checked_sub(parts.iter().map(Vec::len).sum()) else { return true };
        self.allowance.set(allowance);
        let fixed = &self.command(chosen).annotations;
        let disagrees = |other: &Annotation| fixed.contains(&Annotation { holds: !other.holds, ..*other });
        for part in &mut parts {
            part.retain(|&command| !self.command(command).annotations.iter().any(disagrees));
        }
        let Some(narrowest) = (0..parts.len()).min_by_key(|&at| parts[at].len()) else { return true };
        parts.swap_remove(narrowest).into_iter().any(|next| self.can_agree(next, parts.clone()))
    }

    fn is_outrun(&self, command: CommandId) -> bool {
        self.urgent.is_some() && self.scene.model.weight_of(self.command(command)) == Weight::Rate
    }

    pub fn fires(&self, command: CommandId) -> bool {
        let is_confined = self.confinement.as_ref().is_some_and(|it| !it.allows(command));
        self.has_step[command.index()] && !self.is_outrun(command) && !is_confined
    }

    /// Why a command whose guard holds does not fire. There is at least one reason.
    pub fn obstacles(&self, copy: &WrittenCommand) -> Vec<Reason> {
        let mut reasons: Vec<_> = copy.commands.iter().flat_map(|&command| self.obstacles_of(command)).collect();
        if reasons.is_empty() {
            reasons.push(copy.exclusion.as_ref().map_or_else(|| self.no_synchronisation(copy), |it| self.excluded(it)));
        }
        reasons
    }

    fn obstacles_of(&self, command: CommandId) -> Vec<Reason> {
        let scene = self.scene;
        if !self.is_ready[command.index()] {
            let is_idle = scene.has_no_rate(self.command(command));
            return Vec::from_iter(is_idle.then(|| scene.reason("rate", "its rate is 0".to_owned(), None)));
        }
        if !self.has_step[command.index()] {
            let homes = self.homes[command.index()].iter();
            return homes.flat_map(|&(sync, part)| self.unmatched(command, &scene.model.syncs[sync], part)).collect();
        }
        match (self.urgent, &self.confinement) {
            (Some(urgent), _) => {
                let message = "an immediate command is enabled, so no time passes".to_owned();
                vec![scene.reason("priority", message, self.command(urgent).span)]
            }
            (None, confinement) => confinement.iter().flat_map(|it| it.reason(command)).collect(),
        }
    }

    /// The parts of `sync` that do not go along with `command`, which is in the part `own`.
    fn unmatched(&self, command: CommandId, sync: &Synchronisation, own: usize) -> Vec<Reason> {
        let mut parts: Vec<_> = sync.parts.iter().enumerate().filter(|&(at, _)| at != own).map(|it| it.1).collect();
        if parts.iter().any(|part| self.ready(part).is_empty()) {
            parts.retain(|part| self.ready(part).is_empty());
        } else {
            // Leaves a minimal set of parts that cannot agree with the command.
            for at in (0..parts.len()).rev() {
                let part = parts.remove(at);
                if self.can_agree(command, parts.iter().map(|part| self.ready(part)).collect()) {
                    parts.insert(at, part);
                }
            }
        }
        parts.into_iter().filter_map(|part| self.unwilling(part, sync)).collect()
    }

    /// The reason that a `part` is, unless the user wrote none of its commands.
    fn unwilling(&self, part: &[CommandId], sync: &Synchronisation) -> Option<Reason> {
        let model = self.scene.model;
        let ready = self.ready(part);
        let &first = ready.iter().chain(part).find(|&&command| self.command(command).span.is_some())?;
        let is_rule = model.roles.is_some() && model.game.as_ref().is_some_and(|game| game.rule_of(first).is_some());
        let owner = self.command(first).module.as_deref().unwrap_or_default();
        let action = sync.action.as_ref().map_or("this step".to_owned(), |action| format!("`{action}`"));
        let (code, kind) = if is_rule { ("coordinator", "rule") } else { ("partner", "command") };
        let message = match ready.split_first() {
            None => match self.inactive_feature(part) {
                Some(name) => format!("`{owner}` blocks {action} while the feature `{name}` is not active"),
                None => format!("`{owner}` has no enabled {kind} for {action}"),
            },
            Some((&one, others)) => {
                let is_common =
                    |it: &&Annotation| others.iter().all(|&other| self.command(other).annotations.contains(it));
                let common = self.command(one).annotations.iter().filter(is_common);
                let demands: IndexSet<_> = common.filter_map(|&annotation| self.describe(annotation)).collect();
                if demands.is_empty() {
                    format!("no enabled {kind} of `{owner}` for {action} fits the roles that would be played")
                } else {
                    format!("`{owner}` allows {action} here only if {}", Vec::from_iter(demands).join(" and "))
                }
            }
        };
        Some(self.scene.reason(code, message, self.command(first).span))
    }

    /// The feature that the commands of `part` belong to, if it is not active.
    fn inactive_feature(&self, part: &[CommandId]) -> Option<&'a str> {
        let model = self.scene.model;
        let owner = self.command(*part.first()?).module.as_deref()?;
        let features = &model.family.as_ref()?.features;
        let owns = |name: &str| owner.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
        let inactive = features.iter().find(|it| owns(&it.name) && self.scene.holds(it.active) == Ok(false))?;
        Some(&inactive.name)
    }

    /// What an annotation says of a role. The further tags only serve to compute role guards.
    fn describe(&self, Annotation { tag, holds }: Annotation) -> Option<String> {
        let model = self.scene.model;
        let count = model.roles.as_ref()?.roles.len();
        let verb = match (tag.index().checked_div(count)?, holds) {
            (0, true) => "is played",
            (0, false) => "is not played",
            (1, true) => "overrides the action",
            (1, false) => "does not override the action",
            _ => return None,
        };
        Some(format!("`{}` {verb}", model.tags[tag.index() % count]))
    }

    fn excluded(&self, Exclusion { needed, cause }: &Exclusion) -> Reason {
        let needed = self.describe(*needed).unwrap_or_else(|| "its role guard holds".to_owned());
        let Some((owner, span)) = cause else {
            return self.scene.reason(
                "role",
                format!("it fires only if {needed}, which this system never allows"),
                None,
            );
        };
        let code = if owner.split(' ').next() == Some("coordinator") { "coordinator" } else { "role" };
        self.scene.reason(code, format!("it fires only if {needed}, which `{owner}` never allows"), Some(*span))
    }

    /// The reason for a command that no synchronisation has.
    fn no_synchronisation(&self, copy: &WrittenCommand) -> Reason {
        let model = self.scene.model;
        let action = copy.action.as_deref().unwrap_or_default();
        let (code, message) = match action {
            _ if model.components.is_some() => ("partner", format!("no enabled output sends a matching `{action}`")),
            "" => ("role", "no action has the roles that it watches".to_owned()),
            _ if model.roles.is_some() => ("role", format!("the roles allow it no part in `{action}`")),
            _ if model.family.is_some() => {
                ("partner", format!("the controller has no command to {action} the feature"))
            }
            _ => ("partner", format!("the `system` block gives `{action}` no partner")),
        };
        self.scene.reason(code, message, None)
    }
}

impl Scene<'_> {
    pub(super) fn is_taken(&self, branch: &adaptcheck_model::Branch) -> bool {
        self.model.exprs.evaluate_in(branch.bounds()[1], self.values) != Ok(0.0)
    }

    fn has_no_rate(&self, command: &Command) -> bool {
        self.model.weight_of(command) == Weight::Rate && !command.branches.iter().any(|branch| self.is_taken(branch))
    }
}
