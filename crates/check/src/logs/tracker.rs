//! Follows the rows of a log through the states of a model. Where a row shows only a part of a state, several fit.

use adaptcheck_engine::explore::Labeller;
use adaptcheck_log::{Row, Schema, Time};
use adaptcheck_model::Result;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::columns::View;

/// What programs write for a step without an action.
const NO_ACTION: [&str; 7] = ["", "-", "na", "n/a", "nan", "none", "null"];

/// A state of one member of a family.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct State {
    pub member: u32,
    pub number: u32,
}

/// What a row says of the action that led to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    Hidden,
    Unnamed,
    Named(u32),
    /// The model has none of that name.
    Unknown,
}

/// The names of a model's actions, or of a net's transitions.
pub struct Actions<'a>(pub IndexSet<&'a str, FxBuildHasher>);

impl Actions<'_> {
    pub fn of(&self, row: &Row) -> Action {
        if !row.shows_action {
            return Action::Hidden;
        }
        if let Some(index) = self.0.get_index_of(row.action.as_str()) {
            return Action::Named(index as u32);
        }
        let mut alike = (0..).zip(&self.0).filter(|(_, name)| name.eq_ignore_ascii_case(&row.action));
        match (alike.next(), alike.next()) {
            (Some((index, _)), None) => Action::Named(index),
            _ if NO_ACTION.iter().any(|word| word.eq_ignore_ascii_case(&row.action)) => Action::Unnamed,
            _ => Action::Unknown,
        }
    }

    pub fn of_edge(&self, name: Option<&str>) -> Action {
        name.and_then(|name| self.0.get_index_of(name)).map_or(Action::Unnamed, |index| Action::Named(index as u32))
    }
}

/// How a row is reached from the one before it.
#[derive(Clone, Copy)]
pub struct Passage {
    pub action: Action,
    /// Whether the row shows an initial state, and so is reached by no step.
    pub is_initial: bool,
    /// The time that has passed, if both rows have one.
    pub delay: Option<f64>,
}

/// The edges of those states of a member that have been visited.
#[derive(Default)]
struct Edges {
    /// For each state, 1 more than the index of its list, or 0.
    places: Vec<u32>,
    lists: Vec<Box<[(Action, u32)]>>,
}

pub struct Tracker<'a> {
    pub schema: &'a Schema,
    pub views: &'a [View<'a>],
    pub actions: Actions<'a>,
    pub labellers: Vec<Labeller<'a>>,
    edges: Vec<Edges>,
    /// Whether a run's first row may be a step, although it shows a state.
    pub is_net: bool,
    last_time: Option<Time>,
}

impl<'a> Tracker<'a> {
    pub fn new(schema: &'a Schema, views: &'a [View<'a>], is_net: bool) -> Self {
        let models = views.iter().map(|view| view.model);
        let outputs = models.clone().flat_map(|model| &model.components).flat_map(|components| &components.outputs);
        let sent = outputs.flat_map(|output| &output.messages).map(|message| &message.action);
        let names = models.flat_map(|model| &model.syncs).map(|sync| &sync.action).chain(sent);
        Self {
            schema,
            views,
            actions: Actions(names.filter_map(Option::as_deref).collect()),
            labellers: views.iter().map(|view| Labeller::new(view.model, view.space)).collect(),
            edges: views.iter().map(|_| Edges::default()).collect(),
            is_net,
            last_time: None,
        }
    }

    pub fn view(&self, state: State) -> &'a View<'a> {
        &self.views[state.member as usize]
    }

    /// Reads the action and the time of the next row.
    pub fn passage(&mut self, row: &Row) -> Passage {
        let action = self.actions.of(row);
        let shows_state = row.values.iter().any(Option::is_some);
        let is_step = match action {
            Action::Named(_) => self.is_net || !shows_state,
            Action::Unknown => !shows_state,
            Action::Hidden | Action::Unnamed => false,
        };
        let is_initial = row.starts_run && !is_step;
        let start = row.time.filter(|time| !time.is_date && !is_initial).map(|_| Time::ZERO);
        let earlier = std::mem::replace(&mut self.last_time, row.time);
        let earlier = if row.starts_run { start } else { earlier };
        Passage { action, is_initial, delay: row.time.zip(earlier).map(|(time, earlier)| time.since(earlier)) }
    }

    pub fn initial_states(&self) -> impl Iterator<Item = State> + use<'a> {
        let of_member = |(member, view): (u32, &View)| {
            (0..view.space.initial_count() as u32).map(move |number| State { member, number })
        };
        (0..).zip(self.views).flat_map(of_member)
    }

    /// Replaces `next` by the states that fit a row, in order. The row before it was fitted by the states `from`.
    pub fn follow(&mut self, from: &[State], row: &Row, passage: Passage, next: &mut Vec<State>) -> Result<()> {
        next.clear();
        if passage.is_initial {
            for (member, view) in (0..).zip(self.views).filter(|_| !matches!(passage.action, Action::Named(_))) {
                let fitting = view.initial_candidates(row).filter(|&number| view.fits(number, row));
                next.extend(fitting.map(|number| State { member, number }));
            }
            return Ok(());
        }
        for &state in from {
            let view = self.view(state);
            if !self.may_wait(state, passage) {
                continue;
            }
            let mut add = |number: u32| next.extend(view.fits(number, row).then_some(State { number, ..state }));
            if passage.action == Action::Hidden {
                view.space.matrix().successors(state.number as usize).for_each(|target| add(target as u32));
            } else {
                let edges = self.edges(state)?.iter().filter(|&&(action, _)| action == passage.action);
                edges.for_each(|&(_, target)| add(target));
            }
            // In continuous time, a row that repeats the whole state says that nothing has happened.
            let is_idle = passage.delay.is_some() && matches!(passage.action, Action::Hidden | Action::Unnamed);
            let shows_nothing = || passage.action == Action::Unnamed && row.values.iter().all(Option::is_none);
            if is_idle && (view.hidden_variable(row).is_none() || shows_nothing()) {
                add(state.number);
            }
        }
        if next.len() > 1 {
            next.sort_unstable();
            next.dedup();
        }
        Ok(())
    }

    /// Time does not go back, and none passes in a state of a Markov automaton that has an immediate step.
    pub fn may_wait(&self, state: State, passage: Passage) -> bool {
        let exit_rate = self.view(state).space.exit_rates().get(state.number as usize);
        passage.delay.is_none_or(|delay| delay == 0.0 || (delay > 0.0 && exit_rate.is_none_or(|rate| rate.is_finite())))
    }

    /// The action and the target of each edge of a state. A deadlock has a loop without an action.
    pub fn edges(&mut self, State { member, number }: State) -> Result<&[(Action, u32)]> {
        let Edges { places, lists } = &mut self.edges[member as usize];
        if places.is_empty() {
            *places = vec![0; self.views[member as usize].space.state_count()];
        }
        if places[number as usize] == 0 {
            let edges = self.labellers[member as usize].edges(number as usize)?;
            let labelled = edges.iter().map(|edge| (self.actions.of_edge(edge.action), edge.target));
            lists.push(labelled.chain(edges.is_empty().then_some((Action::Unnamed, number))).collect());
            places[number as usize] = lists.len() as u32;
        }
        Ok(&lists[places[number as usize] as usize - 1])
    }
}
