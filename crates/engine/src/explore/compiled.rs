//! A model compiled for exploration.

use std::ops::Deref;

use adaptcheck_model::{Command, CommandId, Model, SyncId, Synchronisation, Weight};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::broadcast::{self, Listeners};
use super::commands::CompiledCommand;
use super::selectivity::Selectivity;
use super::{Step, Stepper};
use crate::compile::{Code, CodeId, GuardIndex, Layout, Program};

/// A part with more commands always goes into the index.
const MAX_DEFERRED: usize = 24;

/// A model compiled for exploration. Threads share it.
///
/// One part of each synchronisation *leads*: only where it has an enabled command are the other parts looked at.
pub struct Compiled {
    pub layout: Layout,
    pub(super) program: Program,
    pub(super) index: GuardIndex,
    /// The part and the command of each guard in the index. Those of a part are adjacent.
    pub(super) slots: Vec<(u32, CommandId)>,
    /// For each distinct part, the synchronisations that it leads.
    pub(crate) led: Vec<Vec<SyncId>>,
    /// For each synchronisation, its distinct parts.
    pub(crate) parts: Vec<Vec<u32>>,
    /// For each synchronisation, the parts that it does not lead with, in the order in which they are tested.
    pub(super) followers: Vec<Vec<u32>>,
    /// For each distinct part that is not in the index, its guards. They are tested when a synchronisation needs them.
    pub(super) deferred: Vec<Vec<(CommandId, CodeId)>>,
    /// For each command, whether it only annotates a step.
    pub(crate) is_idle: Vec<bool>,
    pub(crate) commands: Vec<CompiledCommand>,
    /// For each synchronisation, whether two of its parts write one variable.
    pub(crate) may_conflict: Vec<bool>,
    pub(super) listeners: Listeners,
    /// The decision of the model's controller, if it has one.
    pub(super) decision: Option<CodeId>,
}

/// A model beside its compiled form.
#[derive(Clone, Copy)]
pub struct Generator<'a> {
    pub model: &'a Model,
    pub compiled: &'a Compiled,
}

impl Deref for Generator<'_> {
    type Target = Compiled;

    fn deref(&self) -> &Compiled {
        self.compiled
    }
}

impl Compiled {
    pub fn new(model: &Model) -> Self {
        let layout = Layout::new(&model.variables);
        let mut distinct = IndexSet::<_, FxBuildHasher>::default();
        let mut number = |part| distinct.insert_full(part).0 as u32;
        let parts: Vec<Vec<u32>> =
            model.syncs.iter().map(|sync| sync.parts.iter().map(&mut number).collect()).collect();

        // With annotations, most parts can stand still in any state, and listing all of that would take most of the time.
        // So the part that is least often enabled leads, and the guards of the others are deferred.
        let defers = !model.tags.is_empty();
        let mut shares = vec![0.0; distinct.len()];
        if defers {
            let selectivity = Selectivity::new(model);
            shares = distinct.iter().map(|part| selectivity.of_part(model, part)).collect();
        }
        let mut led = vec![Vec::new(); distinct.len()];
        let mut followers = parts.clone();
        for (sync, parts) in followers.iter_mut().enumerate().filter(|(_, parts)| !parts.is_empty()) {
            parts.sort_by(|&left, &right| shares[left as usize].total_cmp(&shares[right as usize]));
            let leader = parts.remove(0);
            led[leader as usize].push(SyncId::new(sync));
        }

        let mut code = Code::new(model, &layout);
        let mut slots = Vec::new();
        let mut deferred = vec![Vec::new(); distinct.len()];
        for (number, part) in distinct.into_iter().enumerate() {
            if defers && led[number].is_empty() && part.len() <= MAX_DEFERRED {
                deferred[number].extend(part.iter().map(|&it| (it, code.compile(model.commands[it.index()].guard))));
            } else {
                slots.extend(part.iter().map(|&command| (number as u32, command)));
            }
        }
        let guards: Vec<_> = slots.iter().map(|(_, command)| model.commands[command.index()].guard).collect();
        let index = GuardIndex::new(model, &guards, &mut code);
        let commands =
            model.commands.iter().map(|command| CompiledCommand::new(command, model, &layout, &mut code)).collect();
        let listeners = broadcast::compile(model, &mut code);
        let decision = model.restriction.as_ref().map(|restriction| code.compile(restriction.decision));
        Self {
            decision,
            program: code.program,
            layout,
            index,
            slots,
            led,
            parts,
            followers,
            deferred,
            is_idle: model.commands.iter().map(is_idle).collect(),
            commands,
            may_conflict: model.syncs.iter().map(|sync| may_conflict(model, sync)).collect(),
            listeners,
        }
    }
}

/// Whether lowering added the command only to annotate a step. The weight of such a command is 1.
fn is_idle(command: &Command) -> bool {
    match &command.branches[..] {
        [only] => command.span.is_none() && only.assignments.is_empty(),
        _ => false,
    }
}

/// Whether two parts of `sync` write one variable, as modules may a global.
fn may_conflict(model: &Model, sync: &Synchronisation) -> bool {
    if sync.parts.len() < 2 {
        return false;
    }
    let mut writers = FxHashMap::default();
    for (part, commands) in sync.parts.iter().enumerate() {
        let branches = commands.iter().flat_map(|command| &model.commands[command.index()].branches);
        for assignment in branches.flat_map(|branch| &branch.assignments) {
            let first_writer = *writers.entry(assignment.variable).or_insert(part);
            if first_writer != part {
                return true;
            }
        }
    }
    false
}

impl<'a> Generator<'a> {
    /// Resets the transient variables of some packed states, as every step out of them does.
    pub fn forget_transient(self, states: &mut [u64]) {
        for field in self.model.transient.iter().map(|&variable| self.layout.field(variable)) {
            let clear = |state: &mut [u64]| state[field.word as usize] &= !(field.mask << field.shift);
            states.chunks_exact_mut(self.layout.words()).for_each(clear);
        }
    }

    /// What the transitions of a step carry.
    #[inline(always)]
    pub fn weight(self, step: Step) -> Weight {
        let kind = self.model.kind;
        kind.weight(kind.has_maximal_progress() && self.model.commands[step.commands[0].index()].is_markovian)
    }

    /// Whether two transitions of `step` may have one target.
    #[inline]
    pub(super) fn may_repeat(self, step: Step) -> bool {
        self.may_conflict[step.sync.index()]
            || self.output(step.sync).is_some()
            || !step.commands.iter().all(|command| self.commands[command.index()].has_distinct_targets)
    }

    pub fn stepper(self) -> Stepper<'a> {
        Stepper::new(self)
    }
}
