//! Makes a synchronisation of each vector, and of the silent edges of each instance.
//!
//! The edges of a vector's participants usually stay separate commands, which the engine combines state by state. They
//! are multiplied out only where one passes a value to another, or where both write one variable.

use std::collections::BTreeMap;
use std::rc::Rc;

use adaptcheck_model::{Code, CommandId, Error, ExprId, Result, Synchronisation};
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::arrays::Tree;
use super::edges::{Destination, Edge};
use super::json::Json;
use super::network::{Frame, Network, by_name, look_up};
use super::variables::target_parts;

/// An instance with the number of an action, or with `None` for its silent edges.
type Participant = (usize, Option<usize>);

type Actions<'a> = IndexMap<&'a str, &'a Json>;

#[derive(Default)]
struct Composer<'a> {
    edges: IndexMap<Participant, Vec<Edge<'a>>>,
    footprints: FxHashMap<Participant, Rc<Footprint>>,
    /// The commands of participants that were lowered together.
    parts: FxHashMap<Vec<Participant>, Vec<CommandId>>,
}

/// What the assignments of some edges touch.
#[derive(Default)]
struct Footprint {
    /// For each variable, the indices at which it is written, each with the element of the array if that is constant.
    writes: FxHashMap<usize, FxHashSet<(i64, Option<i64>)>>,
    /// For each variable, the greatest index at which it is read.
    reads: FxHashMap<usize, i64>,
}

impl<'a> Network<'a> {
    pub fn compose(&mut self, root: &'a Json) -> Result<()> {
        let actions = by_name(root.list("actions")?, "an action")?;
        let mut composer = Composer::default();
        for instance in 0..self.instances.len() {
            self.within(Frame::of(Some(instance)), |network| network.add_edges(instance, &actions, &mut composer))?;
            self.synchronise(&[(instance, None)], None, &mut composer)?;
        }
        let system = root.member("system")?;
        self.check_keys(system, &["elements", "syncs"])?;
        for vector in system.list("syncs")? {
            self.add_vector(vector, &actions, &mut composer).map_err(|error| error.at(vector.span))?;
        }
        let labelled: Vec<_> =
            composer.edges.keys().filter_map(|&(instance, action)| Some((instance, action?))).collect();
        if system.list("syncs")?.is_empty() && !labelled.is_empty() {
            let is_alone = self.instances.len() == 1 && system.get("syncs").is_none();
            let message = match is_alone {
                true => "the system has no \"syncs\", so each action of its one automaton is taken to fire alone",
                false => "the system has no synchronisation vector, so no edge with an action ever fires",
            };
            self.context.warn(Error::new(Code::Ambiguous, message).at(system.span));
            for (instance, action) in labelled.into_iter().filter(|_| is_alone) {
                self.synchronise(
                    &[(instance, Some(action))],
                    actions.get_index(action).map(|it| *it.0),
                    &mut composer,
                )?;
            }
        }
        Ok(())
    }

    fn add_edges(&mut self, instance: usize, actions: &Actions, composer: &mut Composer<'a>) -> Result<()> {
        let number = |action| look_up(actions, action, "action").map(|(number, _)| number);
        for json in self.instances[instance].automaton.member("edges")?.array()? {
            let action = json.get("action").map(number).transpose()?;
            let edge = self.edge(json, instance)?;
            if edge.guard != ExprId::FALSE {
                composer.edges.entry((instance, action)).or_default().push(edge);
            }
        }
        // An input is accepted without any effect wherever none of its own edges is enabled.
        for action in self.instances[instance].element.list("input-enable")? {
            let edges = composer.edges.entry((instance, Some(number(action)?))).or_default();
            let guards: Vec<_> = edges.iter().map(|edge| edge.guard).collect();
            self.context.budget.spend_at(8 + guards.len(), action.span)?;
            let exprs = self.exprs();
            let is_enabled = exprs.or(&guards);
            let destinations = vec![Destination::idle(exprs)];
            let has_rate = edges.iter().any(|edge| edge.has_rate);
            edges.push(Edge { instance, guard: exprs.not(is_enabled), has_rate, destinations, span: None });
        }
        Ok(())
    }

    fn add_vector(&mut self, vector: &'a Json, actions: &Actions, composer: &mut Composer<'a>) -> Result<()> {
        self.check_keys(vector, &["synchronise", "result"])?;
        let entries = vector.member("synchronise")?;
        let mut participants = Vec::new();
        for (instance, action) in entries.array()?.iter().enumerate().filter(|(_, action)| !action.is_null()) {
            participants.push((instance, Some(look_up(actions, action, "action")?.0)));
        }
        let count = self.instances.len();
        if entries.array()?.len() != count || participants.is_empty() {
            let message =
                format!("a vector needs an entry for each of the {count} elements, and an action in one at least");
            return Err(Error::new(Code::InvalidModel, message).at(entries.span));
        }
        // Storm gives a silent result the empty name.
        let result = vector.get("result").filter(|result| result.as_str() != Some(""));
        result.map(|result| look_up(actions, result, "action")).transpose()?;
        self.synchronise(&participants, result.and_then(Json::as_str), composer)
    }

    fn synchronise(
        &mut self,
        participants: &[Participant],
        action: Option<&str>,
        composer: &mut Composer<'a>,
    ) -> Result<()> {
        if !participants.iter().all(|participant| composer.edges.contains_key(participant)) {
            return Ok(());
        }
        let edges = participants.iter().flat_map(|participant| &composer.edges[participant]);
        self.spend(edges.clone().count())?;
        let is_mixed = edges.clone().any(|edge| edge.has_rate) && edges.clone().any(|edge| !edge.has_rate);
        if self.context.model.kind.has_maximal_progress() && participants.len() > 1 && is_mixed {
            let help = "let the delay lead to a location in which an edge without a rate takes the action";
            return Err(crate::unsupported("synchronising edges with and without rates is").with_help(help));
        }
        let mut parts = Vec::new();
        for group in self.dependent_groups(participants, composer)? {
            if !composer.parts.contains_key(&group) {
                let lists: Vec<_> = group.iter().map(|participant| &composer.edges[participant][..]).collect();
                let commands = self.multiplied_out(&lists)?;
                composer.parts.insert(group.clone(), commands);
            }
            parts.push(composer.parts[&group].clone());
        }
        self.spend(parts.iter().map(Vec::len).sum::<usize>() / 4)?;
        if parts.iter().all(|part| !part.is_empty()) {
            let action = action.map(str::to_owned);
            self.context.model.syncs.push(Synchronisation { action, parts, ..Synchronisation::default() });
        }
        Ok(())
    }

    /// The commands for all ways to take one edge of each list.
    fn multiplied_out(&mut self, lists: &[&[Edge<'a>]]) -> Result<Vec<CommandId>> {
        let mut combinations = vec![Vec::new()];
        for list in lists {
            self.spend(combinations.len().saturating_mul(list.len() * lists.len()))?;
            let extended =
                combinations.iter().flat_map(|earlier| list.iter().map(|edge| [&earlier[..], &[edge]].concat()));
            combinations = extended.collect();
        }
        Ok(combinations.iter().map(|edges| self.commands(edges)).collect::<Result<Vec<_>>>()?.concat())
    }

    /// The finest partition of the participants in which the assignments of no two groups depend on each other.
    fn dependent_groups(
        &mut self,
        participants: &[Participant],
        composer: &mut Composer<'a>,
    ) -> Result<Vec<Vec<Participant>>> {
        if participants.len() == 1 {
            return Ok(vec![participants.to_vec()]);
        }
        let mut footprints = Vec::new();
        for participant in participants {
            if !composer.footprints.contains_key(participant) {
                let footprint = self.footprint(&composer.edges[participant])?;
                composer.footprints.insert(*participant, Rc::new(footprint));
            }
            footprints.push(composer.footprints[participant].clone());
        }
        let mut labels: Vec<_> = (0..participants.len()).collect();
        for (one, writer) in footprints.iter().enumerate().filter(|(_, it)| !it.writes.is_empty()) {
            self.spend(footprints.len() * writer.writes.len() / 8)?;
            for (other, affected) in footprints.iter().enumerate() {
                let [kept, dropped] = [labels[one], labels[other]];
                if kept != dropped && self.affects(writer, affected)? {
                    labels.iter_mut().filter(|label| **label == dropped).for_each(|label| *label = kept);
                }
            }
        }
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for (label, &participant) in labels.into_iter().zip(participants) {
            groups.entry(label).or_default().push(participant);
        }
        Ok(groups.into_values().collect())
    }

    /// Whether the `other` reads what the `writer` has written, or writes it too. The engine itself can compare two
    /// simultaneous values of a scalar of the state.
    fn affects(&self, writer: &Footprint, other: &Footprint) -> Result<bool> {
        for (variable, writes) in &writer.writes {
            let declared = &self.declared[*variable];
            let is_plain = !declared.is_transient && matches!(declared.places, Tree::Leaf(_));
            let rivals = other.writes.get(variable);
            self.spend(writes.len() * rivals.map_or(0, FxHashSet::len) / 8)?;
            for &(index, element) in writes {
                let is_read_later = other.reads.get(variable).is_some_and(|&last| last > index);
                let collides = |&(rival_index, rival_element): &(i64, Option<i64>)| {
                    let is_apart = element.zip(rival_element).is_some_and(|(one, other)| one != other);
                    !is_apart && (!is_plain || rival_index != index)
                };
                if is_read_later || rivals.into_iter().flatten().any(collides) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    fn footprint(&mut self, edges: &[Edge<'a>]) -> Result<Footprint> {
        let mut footprint = Footprint::default();
        for assignment in edges.iter().flat_map(|edge| &edge.destinations).flat_map(|it| &it.assignments) {
            let instance = Some(assignment.instance);
            let target = assignment.json.member("ref")?;
            let (_, indices) = target_parts(target)?;
            let mut element = None;
            for (place, expression) in indices.iter().copied().chain([assignment.json.member("value")?]).enumerate() {
                let read = self.mentioned(expression, instance)?;
                let is_first_index = place == 0 && !indices.is_empty();
                if is_first_index && read.iter().all(|&variable| self.declared[variable].is_fixed) {
                    element = self.apart(instance, |network| network.constant_int(expression, "an index")).ok();
                }
                for variable in read {
                    let last = footprint.reads.entry(variable).or_insert(assignment.index);
                    *last = assignment.index.max(*last);
                }
            }
            let variable = self.target(target, assignment.instance)?;
            footprint.writes.entry(variable).or_default().insert((assignment.index, element));
        }
        Ok(footprint)
    }
}
