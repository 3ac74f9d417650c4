//! The system of one candidate: each member of each output, with the inputs that its messages reach.

use adaptcheck_model::{
    Command, CommandId, Components, ExprId, Exprs, Listener, Message, Output, Owner, Result, Span, Synchronisation,
    WrittenCommand,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::ast::File;
use super::instance::{Instance, Template};
use super::names::PiosScope;
use crate::lower::Context;
use crate::syntax::too_deep;

/// What making a command costs besides its expressions, in nodes of syntax.
const COMMAND_WORK: usize = 8;

/// Lowers everything but the properties, and returns the scope for those.
pub fn model<'a>(mut context: Context<'a>, file: &'a File, candidate: usize) -> Result<PiosScope<'a>> {
    let candidates = file.candidates.iter().map(|it| it.name.text.to_string()).collect();
    context.model.components = Some(Components { candidates, candidate, ..Components::default() });
    let mut names = PiosScope::new(context, file);
    let context = file.context.iter().map(|instance| (instance, &*instance.name.text));
    let all = context.chain([(&file.candidates[candidate], "candidate")]);
    let instances = all.map(|(instance, prefix)| names.instantiate(instance, prefix)).collect::<Result<Vec<_>>>()?;
    Context::check_definitions(&mut names, &file.definitions)?;
    let mut wiring = Wiring {
        names,
        instances: &instances,
        known: FxHashMap::default(),
        outputs: Vec::new(),
        listeners: Vec::new(),
    };
    (0..instances.len()).try_for_each(|sender| wiring.add_outputs(sender))?;
    let Wiring { mut names, outputs, listeners, .. } = wiring;
    record_unheard(&mut names.context.model.written.commands, &instances);
    file.rewards.iter().try_for_each(|rewards| names.rewards(rewards, &outputs))?;
    let acting = instances[..file.context.len()].iter().find(|instance| !instance.component.outputs.is_empty());
    if let Some(components) = &mut names.context.model.components {
        (components.outputs, components.listeners) = (outputs, listeners);
        components.acting_context = acting.map(|instance| instance.name.to_owned());
    }
    Ok(names)
}

/// Records the inputs that no message reaches. Their guards have no values for their placeholders, and are left out.
fn record_unheard(records: &mut Vec<WrittenCommand>, instances: &[Instance]) {
    let known: FxHashSet<_> = records.iter().map(|record| (record.span, record.module.clone())).collect();
    let inputs = instances.iter().flat_map(|instance| &instance.behaviour.inputs).map(|input| &input.written);
    let unheard = inputs.filter(|input| !known.contains(&(input.span, input.module.clone())));
    records.extend(unheard.map(|input| WrittenCommand { conjuncts: Vec::new(), ..input.clone() }));
}

/// Puts values in the place of the placeholders.
pub struct Filling(FxHashMap<ExprId, ExprId>);

impl Filling {
    pub fn new(names: &mut PiosScope, values: &[ExprId]) -> Self {
        Self(values.iter().enumerate().map(|(place, &value)| (names.placeholder(place), value)).collect())
    }

    pub fn fill(&mut self, names: &mut PiosScope, id: ExprId, span: Span) -> Result<ExprId> {
        let known = self.0.len();
        let filled = names.context.exprs().substitute(id, &mut self.0);
        names.context.budget.spend_at(1 + self.0.len() - known, span)?;
        if names.context.exprs().depth(filled) > Exprs::MAX_DEPTH { Err(too_deep(span)) } else { Ok(filled) }
    }

    /// Adds a filled copy of `template` to the model, unless it is never enabled.
    fn add(&mut self, names: &mut PiosScope, template: &Template, span: Span) -> Result<Option<CommandId>> {
        names.context.budget.spend_at(COMMAND_WORK, span)?;
        let mut command =
            Command { guard: self.fill(names, template.command.guard, span)?, ..template.command.clone() };
        let mut written = template.written.clone();
        for conjunct in &mut written.conjuncts {
            conjunct.expr = names.context.exprs().substitute(conjunct.expr, &mut self.0);
        }
        let model = &mut names.context.model;
        let id = (command.guard != ExprId::FALSE).then(|| CommandId::new(model.commands.len()));
        model.written.commands.push(written.lowered_to(id));
        if id.is_none() {
            return Ok(None);
        }
        for branch in &mut command.branches {
            for id in branch.assignments.iter_mut().map(|it| &mut it.value).chain([&mut branch.probability]) {
                *id = self.fill(names, *id, span)?;
            }
        }
        names.context.model.commands.push(command);
        Ok(id)
    }
}

struct Wiring<'w, 'a> {
    names: PiosScope<'a>,
    /// The candidate is the last.
    instances: &'w [Instance<'a>],
    /// For an instance and a message, its listener if it has one.
    known: FxHashMap<(usize, String, Vec<ExprId>), Option<usize>>,
    outputs: Vec<Output>,
    listeners: Vec<Listener>,
}

impl Wiring<'_, '_> {
    fn add_outputs(&mut self, sender: usize) -> Result<()> {
        let instance = &self.instances[sender];
        for (output, ranges) in instance.ranges.iter().enumerate() {
            let sizes = ranges.iter().map(|range| usize::try_from(range.end() - range.start() + 1).unwrap_or(0));
            let members = sizes.clone().fold(1, usize::saturating_mul);
            let span = instance.component.outputs[output].span;
            self.names.context.budget.afford(members.saturating_mul(COMMAND_WORK), span)?;
            for member in 0..members {
                // The last variable runs fastest.
                let (mut values, mut rest) = (vec![0; ranges.len()], member);
                for (at, size) in sizes.clone().enumerate().rev() {
                    (values[at], rest) = (ranges[at].start() + (rest % size) as i64, rest / size);
                }
                self.add_member(sender, output, &values)?;
            }
        }
        Ok(())
    }

    fn add_member(&mut self, sender: usize, output: usize, values: &[i64]) -> Result<()> {
        let instance = &self.instances[sender];
        let (written, (template, messages)) =
            (&instance.component.outputs[output], &instance.behaviour.outputs[output]);
        let literals: Vec<_> = values.iter().map(|&value| self.names.context.exprs().int(value)).collect();
        let mut filling = Filling::new(&mut self.names, &literals);
        let Some(command) = filling.add(&mut self.names, template, written.span)? else { return Ok(()) };
        let mut messages = messages.clone();
        let mut actions = Vec::new();
        for (branch, Message { action, values, listeners }) in messages.iter_mut().enumerate() {
            for value in values.iter_mut() {
                *value = filling.fill(&mut self.names, *value, written.span)?;
            }
            let model = &self.names.context.model;
            let is_taken = model.exprs.value(model.commands[command.index()].branches[branch].probability) != Some(0.0);
            let Some(action) = action.as_deref().filter(|_| is_taken) else { continue };
            for receiver in (0..self.instances.len()).filter(|&receiver| receiver != sender) {
                self.names.context.budget.spend_at(1, written.span)?;
                listeners.extend(self.listener(receiver, action, values)?);
            }
            if !actions.contains(&action) {
                actions.push(action);
            }
        }
        self.names.context.model.syncs.push(Synchronisation {
            action: (!actions.is_empty()).then(|| actions.join(" or ")),
            parts: vec![vec![command]],
            owner: if sender + 1 == self.instances.len() { Owner::System } else { Owner::Environment },
        });
        let values =
            written.ranges.iter().zip(values).map(|((name, _), &value)| (name.text.to_string(), value)).collect();
        self.outputs.push(Output { instance: instance.name.to_owned(), values, messages });
        Ok(())
    }

    fn listener(&mut self, receiver: usize, action: &str, values: &[ExprId]) -> Result<Option<usize>> {
        let key = (receiver, action.to_owned(), values.to_vec());
        if let Some(&known) = self.known.get(&key) {
            return Ok(known);
        }
        let instance = &self.instances[receiver];
        let mut filling = Filling::new(&mut self.names, values);
        let mut inputs = Vec::new();
        for (written, template) in instance.component.inputs.iter().zip(&instance.behaviour.inputs) {
            if &*written.pattern.name.text == action {
                inputs.extend(filling.add(&mut self.names, template, written.span)?);
            }
        }
        let number = (!inputs.is_empty()).then_some(self.listeners.len());
        self.listeners.extend(number.map(|_| Listener { instance: instance.name.to_owned(), inputs }));
        self.known.insert(key, number);
        Ok(number)
    }
}
