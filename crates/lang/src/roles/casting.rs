//! The choices on one action, as parts whose annotations must agree.
//!
//! Each involved role has a tag that says whether it is played, and one that says whether it overrides. A module that
//! stands still takes an idle command, whose annotations say why it may.

use std::collections::BTreeMap;

use adaptcheck_model::{Annotation, Exclusion, ExprId, Exprs, Result, TagId};
use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::KEPT;
use super::ast::Modifier;
use super::behaviour::{Command, RoleGuard};
use super::guards::{Cube, Diagrams};
use super::hosting::Hosting;
use super::system::System;
use crate::lower::Budget;

/// What takes part in an action.
#[derive(Default)]
pub struct Participants<'a> {
    pub modules: Vec<ModuleCommands<'a>>,
    /// For each coordinator part, the rules of which it takes one, and the involved roles that it watches.
    pub parts: Vec<(Vec<&'a Command>, Vec<TagId>)>,
}

/// A module's commands for one action.
pub struct ModuleCommands<'a> {
    pub component: usize,
    pub commands: Vec<&'a Command>,
    /// Whether the module has an `override` command for any action.
    pub has_overrides: bool,
}

/// One way for a part to go along with a step.
#[derive(Clone)]
pub struct Move<'a> {
    /// `None` for standing still.
    pub command: Option<&'a Command>,
    pub guard: ExprId,
    pub annotations: Cube,
}

/// The engine picks a move from each part in this order, so a role comes soon after the rules that restrict it and just
/// before what depends on it. The number is the role's place among the involved ones, from 1.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place(usize, Stage);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Rules,
    Role,
    Host,
    Automaton,
}

type SyncPart<'a> = (Place, Vec<Move<'a>>);

pub struct Casting<'a, 'c> {
    action: &'c str,
    system: &'c System,
    hosting: &'c Hosting<'a>,
    budget: &'c Budget,
    involved: IndexSet<TagId>,
    parts: Vec<SyncPart<'a>>,
    /// Parts that only compute role guards, and so rule nothing out.
    automata: Vec<SyncPart<'a>>,
    /// How many tags are in use.
    pub tags: usize,
    /// The commands that lost a move, each with the reason.
    pub excluded: Vec<(&'a Command, Exclusion)>,
}

/// The annotations that no step can have, each with the command that is the first cause of that, if one is.
type Forbidden<'a> = FxHashMap<Annotation, Option<&'a Command>>;

fn annotation(tag: TagId, holds: bool) -> Annotation {
    Annotation { tag, holds }
}

fn idle<'a>(annotations: Cube) -> Move<'a> {
    Move { command: None, guard: ExprId::TRUE, annotations }
}

fn taking(command: &Command, annotations: Cube) -> Move<'_> {
    Move { command: Some(command), guard: command.guard, annotations }
}

impl<'a, 'c> Casting<'a, 'c> {
    pub fn new(action: &'c str, system: &'c System, hosting: &'c Hosting<'a>, budget: &'c Budget) -> Self {
        Self {
            action,
            system,
            hosting,
            budget,
            involved: Default::default(),
            parts: Default::default(),
            automata: Default::default(),
            tags: 2 * system.roles.len(),
            excluded: Vec::new(),
        }
    }

    fn overriding(&self, role: usize, holds: bool) -> Annotation {
        annotation(TagId::new(self.system.roles.len() + self.system.tag(role).index()), holds)
    }

    fn place(&self, role: TagId, stage: Stage) -> Place {
        Place(self.involved.get_index_of(&role).map_or(0, |at| at + 1), stage)
    }

    pub fn is_involved(&self, role: TagId) -> bool {
        self.involved.contains(&role)
    }

    /// Adds the moves of all participants. Returns the commands that only modules without the action rule out.
    pub fn cast(
        &mut self,
        Participants { modules, parts }: &Participants<'a>,
        diagrams: &mut Diagrams,
        exprs: &mut Exprs,
    ) -> Result<Vec<&'a Command>> {
        let mut forbidden = FxHashSet::default();
        for (rules, watched) in parts {
            let first = self.involved.len() + 1;
            let guards = rules.iter().flat_map(|rule| &rule.role_guard);
            let watches: FxHashSet<_> = watched.iter().collect();
            self.involved.extend(guards.flat_map(|it| &it.atoms).map(|it| it.0).filter(|it| watches.contains(it)));
            self.involved.extend(watched);
            self.parts.push((Place(if watched.is_empty() { 0 } else { first }, Stage::Rules), Vec::new()));
            let needed = |role: &&TagId| !self.hosting.inherits(self.system.roles[role.index()], self.action);
            forbidden.extend(watched.iter().filter(needed).map(|&role| annotation(role, false)));
        }
        let roles = modules.iter().filter(|module| self.system.is_role(module.component));
        self.involved.extend(roles.map(|module| self.system.tag(module.component)));
        for (index, (rules, _)) in parts.iter().enumerate() {
            for rule in rules {
                let cubes = rule.role_guard.as_ref().map_or(Ok(vec![Cube::new()]), |it| self.cubes(it, diagrams))?;
                self.parts[index].1.extend(cubes.into_iter().map(|cube| taking(rule, cube)));
            }
        }
        self.add_modules(modules, exprs)?;
        self.parts.iter_mut().for_each(|(_, moves)| moves.retain(|it| it.guard != ExprId::FALSE));
        self.prune(forbidden)?;
        let mut vetoed: Vec<_> = self.commands().collect();
        self.prune(self.vetoes()?)?;
        let left: FxHashSet<_> = self.commands().map(std::ptr::from_ref).collect();
        vetoed.retain(|&command| !left.contains(&std::ptr::from_ref(command)));
        Ok(vetoed)
    }

    fn commands(&self) -> impl Iterator<Item = &'a Command> {
        self.parts.iter().flat_map(|(_, moves)| moves).filter_map(|it| it.command)
    }

    fn vetoes(&self) -> Result<FxHashSet<Annotation>> {
        let mut vetoed = FxHashSet::default();
        for &tag in &self.involved {
            let role = self.system.roles[tag.index()];
            let (vetoes, work) = self.hosting.vetoes(role, self.action);
            self.budget.spend(work)?;
            vetoed.extend(vetoes.overriding.then(|| self.overriding(role, true)));
            vetoed.extend(vetoes.playing.then_some(annotation(tag, true)));
            vetoed.extend(vetoes.resting.then_some(annotation(tag, false)));
        }
        Ok(vetoed)
    }

    fn add_modules(&mut self, modules: &[ModuleCommands<'a>], exprs: &mut Exprs) -> Result<()> {
        // Each role that overrides the action, and a condition without which it cannot.
        let mut overriders = BTreeMap::<usize, ExprId>::new();
        for ModuleCommands { component, commands, .. } in modules {
            let overriding = commands.iter().filter(|command| command.modifier == Some(Modifier::Override));
            let guards: Vec<_> = overriding.map(|command| command.guard).collect();
            if !guards.is_empty() {
                overriders.entry(*component).or_insert_with(|| exprs.or(&guards));
            }
        }
        let mut displacers = FxHashMap::<usize, Vec<(usize, ExprId)>>::default();
        for (&role, &guard) in &overriders {
            self.hosting.hosts(role).iter().for_each(|&host| displacers.entry(host).or_default().push((role, guard)));
        }
        for module in modules {
            let displacers = displacers.get(&module.component).map_or(&[][..], Vec::as_slice);
            self.budget.spend((displacers.len() + 2) * (displacers.len() + module.commands.len()))?;
            let place = match self.system.is_role(module.component) {
                true => Some(self.place(self.system.tag(module.component), Stage::Role)),
                false => displacers.iter().map(|&(role, _)| self.place(self.system.tag(role), Stage::Host)).max(),
            };
            self.parts.push((place.unwrap_or(Place(0, Stage::Role)), self.moves(module, displacers)));
        }
        Ok(())
    }

    fn moves(&self, module: &ModuleCommands<'a>, displacers: &[(usize, ExprId)]) -> Vec<Move<'a>> {
        let component = module.component;
        let is_role = self.system.is_role(module.component);
        let can_override = self.hosting.overrides(component, self.action);
        let mode = |displacer: Option<usize>, is_played: bool, overrides: bool| -> Cube {
            let played = is_role.then(|| annotation(self.system.tag(component), is_played));
            let own = can_override.then(|| self.overriding(component, overrides));
            let others = displacers.iter().map(|&(role, _)| self.overriding(role, Some(role) == displacer));
            played.into_iter().chain(own).chain(others).collect()
        };
        let mut moves = Vec::new();
        for &command in &module.commands {
            let overrides = command.modifier == Some(Modifier::Override);
            moves.push(taking(command, mode(None, true, overrides)));
            moves.extend((can_override && !module.has_overrides).then(|| taking(command, mode(None, true, true))));
        }
        if is_role && self.hosting.is_optional(component, self.action) {
            moves.push(idle(mode(None, false, false)));
        }
        // The guard is implied by the annotations, and lets the engine dismiss the action without a search.
        moves.extend(displacers.iter().map(|&(role, guard)| Move { guard, ..idle(mode(Some(role), false, false)) }));
        moves
    }

    /// Cubes that exclude each other, and together hold just for the castings that satisfy the `guard`.
    pub fn cubes(&mut self, guard: &RoleGuard, diagrams: &mut Diagrams) -> Result<Vec<Cube>> {
        let mut involved: Vec<_> = guard.atoms.iter().copied().filter(|&(role, _)| self.is_involved(role)).collect();
        involved.sort_by_key(|&(role, _)| self.place(role, Stage::Role));
        let diagram = diagrams.get(guard.condition, &involved).map_err(|error| error.at(guard.span))?;
        let size = |cubes: &[Cube]| cubes.iter().map(|cube| cube.len() + KEPT).sum::<usize>();
        if let Some(cubes) = diagram.cubes() {
            self.budget.spend_at(guard.atoms.len() + size(&cubes), guard.span)?;
            return Ok(cubes);
        }
        let mut fresh = || {
            self.tags += 1;
            TagId::new(self.tags - 1)
        };
        let result = fresh();
        for (role, moves) in diagram.automaton(result, &mut fresh) {
            self.budget.spend_at(size(&moves), guard.span)?;
            self.automata.push((self.place(role, Stage::Automaton), moves.into_iter().map(idle).collect()));
        }
        Ok(vec![vec![annotation(result, true)]])
    }

    /// Drops the moves with a `forbidden` annotation, and then those that disagree with all moves of some part.
    fn prune(&mut self, forbidden: FxHashSet<Annotation>) -> Result<()> {
        let mut forbidden: Forbidden = forbidden.into_iter().map(|annotation| (annotation, None)).collect();
        // For each part that has lost a move, the cause of its first loss.
        let mut causes = vec![None; self.parts.len()];
        loop {
            let known = forbidden.len();
            for ((_, moves), first_cause) in self.parts.iter_mut().zip(&mut causes) {
                self.budget.spend(moves.iter().map(|it| it.annotations.len()).sum::<usize>() / 4)?;
                moves.retain(|it| {
                    let found = it.annotations.iter().find_map(|annotation| forbidden.get_key_value(annotation));
                    let Some((&needed, &cause)) = found else { return true };
                    first_cause.get_or_insert(cause);
                    let cause = cause.map(|command| (command.owner.clone(), command.span));
                    self.excluded.extend(it.command.map(|command| (command, Exclusion { needed, cause })));
                    false
                });
                let Some((first, others)) = moves.split_first() else {
                    self.parts.clear();
                    return Ok(());
                };
                let mut common: FxHashSet<_> = first.annotations.iter().collect();
                for other in others {
                    common = other.annotations.iter().filter(|it| common.contains(it)).collect();
                }
                let cause = first_cause.flatten().or(first.command);
                for implied in common {
                    forbidden.entry(annotation(implied.tag, !implied.holds)).or_insert(cause);
                }
            }
            if forbidden.len() == known {
                return Ok(());
            }
        }
    }

    /// Whether no state can have a choice on the action.
    pub fn is_blocked(&self) -> bool {
        self.parts.is_empty()
    }

    pub fn into_parts(mut self) -> Vec<Vec<Move<'a>>> {
        self.parts.append(&mut self.automata);
        self.parts.sort_by_key(|(place, _)| *place);
        self.parts.into_iter().map(|(_, moves)| moves).collect()
    }
}
