//! Writes the automata and their composition.
//!
//! Each module becomes an automaton with one location, and all variables are global. Each distinct part of a
//! synchronisation gets an action of its own, which the synchronisation's vector names. So nothing is multiplied out.

use adaptcheck_model::{Branch, CommandId, Earner, Result, Weight};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;

use super::expression::{binary, conditional, conjunction, joined, quoted};
use super::{Writer, list, too_large};
use crate::export::identifiers::Identifiers;
use crate::export::layout::{ItemIndex, MAX_COMMANDS, SyncPiece, split};

/// The parts of the file that say how it steps.
#[derive(Default)]
pub struct System<'a> {
    pub actions: IndexSet<String>,
    /// The edges of each automaton. One goes by its module, and by how many parts of a step came from that before.
    automata: IndexMap<(&'a str, usize), Vec<String>>,
    /// The action of each part, by its member, its automaton, its commands and the reward items that they earn.
    parts: FxHashMap<(usize, usize, Vec<CommandId>, Vec<ItemIndex>), String>,
    vectors: Vec<SyncVector<'a>>,
    action_names: Identifiers,
}

/// The action of each automaton that takes part in a step, and the step's own action.
type SyncVector<'a> = (Vec<(usize, String)>, Option<&'a str>);

impl<'a> Writer<'a> {
    pub fn system(&mut self) -> Result<System<'a>> {
        let mut system = System::default();
        let mut room = MAX_COMMANDS;
        for (member, lowered) in self.members.iter().enumerate() {
            let tick = lowered.model.clocks.as_ref().map(|clocks| clocks.tick);
            for piece in split(member, &lowered.model, &mut room).map_err(|_| too_large())? {
                if Some(piece.sync) != tick {
                    self.add_piece(&piece, &mut system)?;
                }
            }
        }
        if system.automata.is_empty() {
            system.automata.insert(("", 0), Vec::new());
        }
        Ok(system)
    }

    fn add_piece(&mut self, piece: &SyncPiece<'a>, system: &mut System<'a>) -> Result<()> {
        let commands = &self.members[piece.member].model.commands;
        let is_silent = piece.action.is_none() && piece.parts.len() == 1;
        let mut uses = FxHashMap::default();
        let mut vector = Vec::new();
        for (place, part) in piece.parts.iter().enumerate() {
            let module = part.iter().find_map(|id| commands[id.index()].module.as_deref()).unwrap_or_default();
            let earlier = uses.entry(module).or_insert(0);
            let entry = system.automata.entry((module, *earlier));
            *earlier += 1;
            let automaton = entry.index();
            let edges = entry.or_default();
            // The first part earns the rewards of the whole step.
            let earns = if place == 0 { &piece.earns[..] } else { &[] };
            let key = (piece.member, automaton, part.clone(), earns.to_vec());
            if is_silent {
                edges.extend(self.edges(piece.member, part, None, earns)?);
                return Ok(());
            }
            if !system.parts.contains_key(&key) {
                let action = system.action_names.fresh(piece.action.unwrap_or("step"));
                edges.extend(self.edges(piece.member, part, Some(&action), earns)?);
                system.actions.insert(action.clone());
                system.parts.insert(key.clone(), action);
            }
            vector.push((automaton, system.parts[&key].clone()));
        }
        system.actions.extend(piece.action.map(str::to_owned));
        system.vectors.push((vector, piece.action));
        Ok(())
    }

    fn edges(
        &mut self,
        member: usize,
        part: &[CommandId],
        action: Option<&str>,
        earns: &[ItemIndex],
    ) -> Result<Vec<String>> {
        let model = &self.members[member].model;
        let mut rewards = Vec::new();
        for items in earns.chunk_by(|one, other| one.0 == other.0) {
            let amount = self.amount(member, items)?;
            rewards.push(assignment(&self.printers[member].rewards[items[0].0], &amount));
        }
        let action = action.map(|action| format!(r#""action":{},"#, quoted(action))).unwrap_or_default();
        let mut edges = Vec::new();
        for command in part.iter().map(|id| &model.commands[id.index()]) {
            let is_possible = |it: &&Branch| !model.exprs.number(it.probability).is_some_and(|weight| weight.is(0));
            let branches: Vec<_> = command.branches.iter().filter(is_possible).collect();
            let has_rate = model.weight_of(command) == Weight::Rate;
            if branches.is_empty() && has_rate {
                continue;
            }
            let mut weights =
                branches.iter().map(|it| self.print(member, it.probability)).collect::<Result<Vec<_>>>()?;
            let mut rate = String::new();
            if has_rate {
                let total = joined("+", &weights, "0");
                self.count(total.len().saturating_mul(weights.len()))?;
                let share = |own: &String| binary("/", &binary("*", "1.0", own), &total);
                weights = if weights.len() == 1 { vec!["1".to_owned()] } else { weights.iter().map(share).collect() };
                rate = format!(r#""rate":{{"exp":{total}}},"#);
            }
            let mut destinations = Vec::new();
            for (branch, probability) in branches.iter().zip(weights) {
                let mut assignments = rewards.clone();
                for written in &branch.assignments {
                    let value = self.print(member, written.value)?;
                    assignments.push(assignment(&self.printers[member].variables[written.variable.index()], &value));
                }
                let assignments = assignments.join(",");
                self.count(assignments.len() + probability.len())?;
                destinations.push(format!(
                    r#"{{"location":"l","probability":{{"exp":{probability}}},"assignments":[{assignments}]}}"#
                ));
            }
            let guard = conjunction([self.is_member(member), self.print(member, command.guard)?]);
            self.count(guard.len())?;
            let destinations = destinations.join(",");
            edges.push(format!(
                r#"{{"location":"l",{action}{rate}"guard":{{"exp":{guard}}},"destinations":[{destinations}]}}"#
            ));
        }
        Ok(edges)
    }

    /// The sum of some reward items of a member.
    fn amount(&mut self, member: usize, items: &[ItemIndex]) -> Result<String> {
        let mut terms = Vec::new();
        for &(structure, item) in items {
            let item = &self.members[member].model.rewards[structure].items[item];
            terms.push(conditional(&self.print(member, item.guard)?, &self.print(member, item.value)?, "0"));
        }
        Ok(joined("+", &terms, "0"))
    }

    /// What a state of a member earns under a structure, if anything. With clocks, that is what a tick earns for each
    /// unit of time.
    fn state_reward(&mut self, member: usize, structure: usize) -> Result<Option<String>> {
        let model = &self.members[member].model;
        let is_for_states = |earner: &Earner| match (earner, &model.clocks) {
            (Earner::State, _) => true,
            (Earner::Steps { syncs, .. }, clocks) => clocks.as_ref().is_some_and(|it| syncs.contains(&it.tick)),
        };
        let items = model.rewards[structure].items.iter().enumerate().filter(|(_, item)| is_for_states(&item.earner));
        let items: Vec<_> = items.map(|(index, _)| (structure, index)).collect();
        if items.is_empty() {
            return Ok(None);
        }
        let amount = self.amount(member, &items)?;
        let unit = model.clocks.as_ref().map(|clocks| clocks.unit).filter(|&unit| unit > 1);
        Ok(Some(unit.map_or(amount.clone(), |unit| binary("/", &amount, &format!("{unit}.0")))))
    }

    /// The members of the first automaton's location that give the labels, the state rewards and the invariants.
    fn state_values(&mut self) -> Result<String> {
        let mut rewards = IndexMap::<_, Vec<_>>::new();
        let mut labels = IndexMap::<_, Vec<_>>::new();
        let mut invariants = Vec::new();
        for (member, lowered) in self.members.iter().enumerate() {
            let is_member = self.is_member(member);
            for structure in 0..lowered.model.rewards.len() {
                if let Some(amount) = self.state_reward(member, structure)? {
                    let name = self.printers[member].rewards[structure].clone();
                    rewards.entry(name).or_default().push(conditional(&is_member, &amount, "0"));
                }
            }
            for (name, meaning) in &lowered.model.labels {
                let meaning = conjunction([is_member.clone(), self.print(member, *meaning)?]);
                labels.entry(self.labels[name.as_str()].clone()).or_default().push(meaning);
            }
            for &invariant in lowered.model.clocks.iter().flat_map(|clocks| &clocks.invariants) {
                invariants.push(self.print(member, invariant)?);
            }
        }
        let rewards = rewards.iter().map(|(name, terms)| assignment(name, &joined("+", terms, "0")));
        let labels = labels.iter().map(|(name, cases)| assignment(name, &joined("∨", cases, "false")));
        let mut text = format!(r#", "transient-values": {}"#, list(rewards.chain(labels), 3));
        if !invariants.is_empty() {
            text += &format!(r#", "time-progress": {{"exp":{}}}"#, conjunction(invariants));
        }
        Ok(text)
    }

    /// The values of "automata" and of "system".
    pub fn composition(&mut self, system: &System) -> Result<[String; 2]> {
        let mut state_values = self.state_values()?;
        let mut names = Identifiers::default();
        let mut automata = Vec::new();
        let mut elements = Vec::new();
        for (&(module, _), edges) in &system.automata {
            let name = names.fresh(if module.is_empty() { "component" } else { module });
            let location = format!(r#"{{"name":"l"{}}}"#, std::mem::take(&mut state_values));
            let edges = list(edges.iter().cloned(), 3);
            automata.push(format!(
                r#"{{"name":"{name}", "initial-locations":["l"], "locations":[{location}], "edges": {edges}}}"#
            ));
            elements.push(format!(r#"{{"automaton":"{name}"}}"#));
        }
        self.count(5 * system.vectors.len() * elements.len())?;
        let vector = |(participants, result): &(Vec<(usize, String)>, Option<&str>)| {
            let mut entries = vec!["null".to_owned(); elements.len()];
            participants.iter().for_each(|(automaton, action)| entries[*automaton] = quoted(action));
            let result = result.map(|result| format!(r#","result":{}"#, quoted(result))).unwrap_or_default();
            format!(r#"{{"synchronise":[{}]{result}}}"#, entries.join(","))
        };
        let syncs = list(system.vectors.iter().map(vector), 2);
        Ok([list(automata, 2), format!(r#"{{"elements": [{}], "syncs": {syncs}}}"#, elements.join(","))])
    }
}

fn assignment(variable: &str, value: &str) -> String {
    format!(r#"{{"ref":{variable},"value":{value}}}"#)
}
