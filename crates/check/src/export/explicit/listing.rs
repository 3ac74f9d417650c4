//! Copies the state spaces of a model's members into one [`StateSpace`], under names that other tools accept.

use adaptcheck_engine::explore::{state_rewards, transition_rewards};
use adaptcheck_engine::{Checker, Settings, Space, explore};
use adaptcheck_lang::Member;
use adaptcheck_model::{Code, Error, Interval, Model, ModelKind, Query, Result, RewardId, Structure, Type};
use rustc_hash::FxHashMap;

use super::{StateSpace, tidied};
use crate::export::declarations::Declarations;
use crate::export::identifiers::Identifiers;
use crate::job::Context;

const NO_WITNESS: Settings = Settings { precision: 1e-6, witness_limit: 0 };

pub fn list(members: &[Member], context: &Context) -> Result<StateSpace> {
    let mut lister = Lister::new(members, context);
    for (index, Member { model, .. }) in members.iter().enumerate() {
        context.begin_member(index);
        lister.add(index, &explore(model, context.control)?)?;
    }
    Ok(lister.finish())
}

pub struct Lister<'a> {
    members: &'a [Member],
    context: &'a Context<'a>,
    listed: StateSpace,
    /// For each member, the places of its variables among those of the file, and the names of its reward structures.
    places: Vec<(Vec<usize>, Vec<String>)>,
    /// The value of each variable of the file in a member that lacks it.
    defaults: Vec<i64>,
    action_names: Renamer,
    label_names: Renamer,
    /// What each double is written as. Models have few distinct ones.
    tidy: FxHashMap<u64, f64>,
}

/// Gives equal names the same identifier.
#[derive(Default)]
struct Renamer {
    identifiers: Identifiers,
    known: FxHashMap<String, String>,
}

impl Renamer {
    fn rename(&mut self, name: &str) -> String {
        self.known.entry(name.to_owned()).or_insert_with(|| self.identifiers.fresh(name)).clone()
    }
}

/// One member's state space, with its states in the order of the file.
struct Part<'a> {
    model: &'a Model,
    space: &'a Space,
    order: Vec<u32>,
    /// For each of its states, the number in the file.
    numbers: Vec<u32>,
}

impl Part<'_> {
    fn states(&self) -> impl Iterator<Item = usize> {
        self.order.iter().map(|&state| state as usize)
    }

    fn numbers_where(&self, holds: impl Fn(usize) -> bool) -> Vec<u32> {
        self.states().filter(|&state| holds(state)).map(|state| self.numbers[state]).collect()
    }
}

impl<'a> Lister<'a> {
    pub fn new(members: &'a [Member], context: &'a Context<'a>) -> Self {
        let mut identifiers = Identifiers::default();
        let mut declarations = Declarations::default();
        let first = usize::from(members.len() > 1);
        let mut places = Vec::new();
        for Member { model, .. } in members {
            let variables = declarations.add_variables(model, &mut identifiers).iter().map(|at| first + at).collect();
            places.push((variables, declarations.add_rewards(model)));
        }
        let selector = (first > 0).then(|| ((identifiers.fresh("member"), Type::Int), 0));
        let declared = declarations.variables().map(|it| ((it.identifier.clone(), it.ty), it.low));
        let (variables, defaults) = selector.into_iter().chain(declared).unzip();
        let listed = StateSpace {
            kind: members.first().map(|member| member.model.kind).unwrap_or_default(),
            variables,
            choice_offsets: vec![0],
            branch_offsets: vec![0],
            actions: [String::new()].into(),
            labels: ["init", "deadlock"].map(|name| (name.to_owned(), Vec::new())).into(),
            ..StateSpace::default()
        };
        Self {
            members,
            context,
            listed,
            places,
            defaults,
            action_names: Renamer::default(),
            label_names: Renamer::default(),
            tidy: FxHashMap::default(),
        }
    }

    /// Adds the states of the member with this `index`. Returns the number in the file of each.
    pub fn add(&mut self, index: usize, space: &Space) -> Result<Vec<u32>> {
        let first_state = self.listed.state_count();
        if u32::try_from(first_state + space.state_count()).is_err() {
            return Err(Error::new(Code::StateLimit, "an export may have at most 2^32 states"));
        }
        let model = &self.members[index].model;
        let mut part = Part { model, space, order: space.sorted_states(), numbers: vec![0; space.state_count()] };
        for (place, &state) in part.order.iter().enumerate() {
            part.numbers[state as usize] = (first_state + place) as u32;
        }
        self.add_rewards(index, &part)?;
        self.add_valuations(index, &part);
        self.add_transitions(&part)?;
        self.add_labels(&part)?;
        let checker = Checker::new(model, space, NO_WITNESS, self.context.control)?;
        if let Some((owners, game)) = checker.owners()?.zip(model.game.as_ref()) {
            let mut identifiers = Identifiers::default();
            self.listed.players = game.players.iter().map(|name| identifiers.fresh(name)).collect();
            self.listed.owners.extend(part.states().map(|state| owners[state].0));
        }
        Ok(part.numbers)
    }

    pub fn finish(self) -> StateSpace {
        let mut listed = self.listed;
        let (states, choices) = (listed.state_count(), listed.choice_count());
        for rewards in listed.rewards.values_mut() {
            rewards.of_states.resize(states, 0.0);
            rewards.of_choices.resize(choices, 0.0);
        }
        if states == choices && self.members.iter().any(|member| member.model.restriction.is_some()) {
            listed.kind = match listed.kind {
                ModelKind::Dtmc | ModelKind::Mdp | ModelKind::Smg => ModelKind::Dtmc,
                ModelKind::Idtmc | ModelKind::Imdp => ModelKind::Idtmc,
                // Immediate states remain, which a CTMC cannot have.
                kind @ (ModelKind::Ctmc | ModelKind::Ma) => kind,
            };
        }
        listed
    }

    fn tidied(&mut self, double: f64) -> f64 {
        *self.tidy.entry(double.to_bits()).or_insert_with(|| tidied(double))
    }

    fn add_valuations(&mut self, index: usize, part: &Part) {
        let mut row = self.defaults.clone();
        if self.members.len() > 1 {
            row[0] = index as i64;
        }
        for state in part.states() {
            self.places[index].0.iter().zip(part.space.values(state)).for_each(|(&place, value)| row[place] = value);
            self.listed.values.extend_from_slice(&row);
        }
    }

    fn add_transitions(&mut self, part: &Part) -> Result<()> {
        let Part { model, space, numbers, .. } = part;
        let matrix = space.matrix();
        let syncs = space.choice_syncs(model, self.context.control)?;
        let mut actions = Vec::new();
        for sync in &model.syncs {
            let name = sync.action.as_deref().map(|name| self.action_names.rename(name)).unwrap_or_default();
            actions.push(self.listed.actions.insert_full(name).0 as u32);
        }
        let mut row = Vec::new();
        for state in part.states() {
            if state % 4096 == 0 {
                self.context.control.poll()?;
            }
            for choice in matrix.choices(state) {
                let intervals = matrix.intervals.as_ref().map(|intervals| &intervals.of(choice).bounds);
                let bounds = |edge: usize, point: f64| intervals.map_or(Interval::point(point), |bounds| bounds[edge]);
                row.clear();
                row.extend(matrix.row(choice).enumerate().map(|(edge, (to, it))| (numbers[to], bounds(edge, it))));
                row.sort_unstable_by_key(|&(target, _)| target);
                for &(target, Interval { lower, upper }) in &row {
                    let probability = self.tidied(lower);
                    let upper_bound = intervals.map(|_| self.tidied(upper));
                    self.listed.targets.push(target);
                    self.listed.probabilities.push(probability);
                    self.listed.upper_bounds.extend(upper_bound);
                }
                self.listed.branch_offsets.push(self.listed.targets.len());
                self.listed.choice_actions.push(syncs[choice].map_or(0, |sync| actions[sync.index()]));
            }
            self.listed.choice_offsets.push(self.listed.choice_count());
            if let Some(&rate) = space.exit_rates().get(state) {
                let rate = if rate.is_finite() { self.tidied(rate) } else { 0.0 };
                self.listed.exit_rates.push(rate);
            }
        }
        Ok(())
    }

    /// It must come before the member's states are added, since the members before may lack one of its structures.
    fn add_rewards(&mut self, index: usize, part: &Part) -> Result<()> {
        let Part { model, space, .. } = part;
        let (states, choices) = (self.listed.state_count(), self.listed.choice_count());
        for (structure, name) in self.places[index].1.clone().into_iter().enumerate() {
            let by_state = state_rewards(model, space, RewardId::new(structure))?;
            let by_choice = transition_rewards(model, space, RewardId::new(structure), self.context.control)?;
            let mut rewards = std::mem::take(self.listed.rewards.entry(name.clone()).or_default());
            rewards.of_states.resize(states, 0.0);
            rewards.of_choices.resize(choices, 0.0);
            for state in part.states() {
                rewards.of_states.push(self.tidied(by_state[state]));
                rewards.of_choices.extend(space.matrix().choices(state).map(|choice| self.tidied(by_choice[choice])));
            }
            self.listed.rewards[&name] = rewards;
        }
        Ok(())
    }

    fn add_labels(&mut self, part: &Part) -> Result<()> {
        let Part { model, space, .. } = part;
        self.listed.labels[0].extend(part.numbers_where(|state| state < space.initial_count()));
        self.listed.labels[1].extend(part.numbers_where(|state| space.is_deadlock(state)));
        for (name, condition) in &model.labels {
            self.context.control.poll()?;
            let states = space.satisfying(model, *condition, space.state_count())?;
            self.add_label(name, part.numbers_where(|state| states[state]));
        }
        model.structure.as_ref().map_or(Ok(()), |structure| self.add_labels_of_modes(structure, part))
    }

    /// The labels that the properties of an S[B] system have.
    fn add_labels_of_modes(&mut self, structure: &Structure, part: &Part) -> Result<()> {
        let space = part.space;
        for mode in &structure.modes {
            self.context.control.poll()?;
            self.add_label(&mode.name, part.numbers_where(|it| structure.modes_in(&space.values(it)).0 == mode.name));
        }
        let is_at_rest = |state: usize| structure.modes_in(&space.values(state)).1.is_none();
        self.add_label("progress", part.numbers_where(|state| !space.is_deadlock(state)));
        self.add_label("steady", part.numbers_where(|state| is_at_rest(state) && !space.is_deadlock(state)));
        let mut model = part.model.clone();
        let query = model.add_query(Query::Adapting, Type::Bool, None);
        let adapting = Checker::new(&model, space, NO_WITNESS, self.context.control)?.state_values(query)?;
        self.add_label("adapting", part.numbers_where(|state| adapting[state] == Interval::ONE));
        Ok(())
    }

    fn add_label(&mut self, name: &str, states: Vec<u32>) {
        self.listed.labels.entry(self.label_names.rename(name)).or_default().extend(states);
    }
}
