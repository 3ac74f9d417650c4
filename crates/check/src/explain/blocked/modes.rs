//! Which steps of its behaviour an `S[B]` system allows in one state.

use adaptcheck_model::{CommandId, ExprId, Mode, Structure};

use super::Scene;
use crate::Reason;

/// The most successors that are looked at. A state with more is taken to allow all its steps.
const MAX_SUCCESSORS: usize = 1 << 16;

/// A successor in the behaviour, with the commands that lead to it.
type Successor = (Vec<i64>, Vec<CommandId>);

pub struct Confinement<'a> {
    scene: Scene<'a>,
    structure: &'a Structure,
    /// The mode that the system is in, or is adapting to.
    home: &'a Mode,
    successors: Vec<Successor>,
    /// Whether some successor meets the constraint of `home`, which shuts out all others.
    can_rest: bool,
    /// For each command, whether the structure allows one of its successors.
    is_allowed: Vec<bool>,
}

impl<'a> Confinement<'a> {
    /// `is_ready` says for each command whether its guard holds.
    pub(super) fn new(scene: Scene<'a>, structure: &'a Structure, is_ready: &[bool]) -> Self {
        let position = scene.values[structure.position.index()] as usize;
        let pending = structure.pending(position);
        let home = &structure.modes[pending.map_or(position, |adaptation| adaptation.to)];
        let listed = successors(scene, is_ready);
        let mut is_allowed = vec![listed.is_none(); is_ready.len()];
        let successors = listed.unwrap_or_default();
        let holds = |condition: ExprId, values: &[i64]| Scene { values, ..scene }.holds(condition) == Ok(true);
        let can_rest = successors.iter().any(|(values, _)| holds(home.constraint, values));
        let ways: Vec<_> = match pending {
            _ if can_rest => vec![home.constraint],
            Some(adaptation) => vec![adaptation.invariant],
            None => {
                let leaving = structure.adaptations.iter().filter(|adaptation| adaptation.from == position);
                leaving.flat_map(|it| [structure.modes[it.to].constraint, it.invariant]).collect()
            }
        };
        for (values, commands) in &successors {
            if ways.iter().any(|&way| holds(way, values)) {
                commands.iter().for_each(|command| is_allowed[command.index()] = true);
            }
        }
        Self { scene, structure, home, successors, can_rest, is_allowed }
    }

    pub fn allows(&self, command: CommandId) -> bool {
        self.is_allowed[command.index()]
    }

    /// Why the first successor of a `command` is not allowed.
    pub fn reason(&self, command: CommandId) -> Option<Reason> {
        let (values, _) = self.successors.iter().find(|(_, commands)| commands.contains(&command))?;
        let after = Scene { values, ..self.scene };
        let name = &self.home.name;
        let position = self.scene.values[self.structure.position.index()] as usize;
        let (message, condition, span) = match self.structure.pending(position) {
            Some(adaptation) if !self.can_rest => {
                let message = format!("its successor breaks the invariant of the adaptation to `{name}`");
                (message, adaptation.invariant, adaptation.span)
            }
            _ => {
                let rest = if self.can_rest { "another step meets it" } else { "no adaptation allows it" };
                let message = format!("its successor breaks the constraint of the mode `{name}`, and {rest}");
                (message, self.home.constraint, self.home.span)
            }
        };
        Some(after.with_values(after.reason("mode", message, Some(span)), after.trace(condition).1))
    }
}

/// The successors in the behaviour, unless they are too many.
fn successors(scene: Scene, is_ready: &[bool]) -> Option<Vec<Successor>> {
    let model = scene.model;
    let mut all = Vec::new();
    for sync in &model.syncs {
        let mut partial = vec![(scene.values.to_vec(), Vec::new())];
        for part in &sync.parts {
            let ready = part.iter().filter(|command| is_ready[command.index()]);
            let branches = ready.flat_map(|&id| model.commands[id.index()].branches.iter().map(move |it| (id, it)));
            let taken: Vec<_> = branches.filter(|(_, branch)| scene.is_taken(branch)).collect();
            if all.len() + partial.len() * taken.len() > MAX_SUCCESSORS {
                return None;
            }
            let mut longer = Vec::new();
            for (values, commands) in &partial {
                for &(command, branch) in &taken {
                    let mut values: Vec<i64> = Vec::clone(values);
                    for assignment in &branch.assignments {
                        let value = model.exprs.evaluate_in(assignment.value, scene.values).ok()?;
                        values[assignment.variable.index()] = value as i64;
                    }
                    longer.push((values, [&commands[..], &[command]].concat()));
                }
            }
            partial = longer;
        }
        all.append(&mut partial);
    }
    Some(all)
}
