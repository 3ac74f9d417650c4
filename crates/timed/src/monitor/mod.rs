//! Follows a log of a net through concrete states, and tells the first row that no run explains.
//!
//! A row names a transition, but not the tokens that it took. So the monitor keeps every state that some choice of
//! tokens leads to. It builds no state space, and works on unbounded nets too.

mod reasons;
mod tokens;
mod window;

use adaptcheck_model::{Code, Error, Result};

use crate::Net;
pub use tokens::TimedState;
use window::Windows;
pub use window::{Ticks, slack};

/// The most states that may fit a log at once.
const MAX_STATES: usize = 20_000;

/// What a row says has happened.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Event {
    /// Time has passed, and nothing has fired.
    Delay,
    Firing(usize),
    /// One of the two, but the log does not tell which.
    Any,
}

/// A row that no run explains.
pub struct Violation {
    pub reason: String,
    /// The zones that were active when it happened.
    pub zones: Vec<usize>,
}

pub struct Monitor<'a> {
    net: &'a Net,
    windows: Windows<'a>,
    /// For each transition, the zones that it belongs to.
    zones: Vec<Vec<usize>>,
    /// For each place, whether its tokens keep their timestamps when no window can tell them apart any more.
    keeps_stamps: Vec<bool>,
    states: Vec<TimedState>,
    now: Ticks,
}

impl<'a> Monitor<'a> {
    /// A unit of the net's time has so many `ticks`.
    pub fn new(net: &'a Net, ticks: Ticks, keeps_stamps: Vec<bool>) -> Result<Self> {
        let own_zones = |transition| (0..net.zones.len()).filter(|&zone| net.belongs(transition, zone)).collect();
        let zones = net.transitions.iter().map(own_zones).collect();
        Ok(Self { net, windows: Windows::new(net, ticks)?, zones, keeps_stamps, states: Vec::new(), now: 0 })
    }

    /// Begins a run whose initial tokens have this timestamp.
    pub fn start(&mut self, time: Ticks) {
        self.now = time;
        self.states = vec![TimedState::initial(self.net, time)];
    }

    pub fn now(&self) -> Ticks {
        self.now
    }

    pub fn states(&self) -> &[TimedState] {
        &self.states
    }

    /// Follows a row at `time`, which is not before now. It shows the tokens of the places that `marking` has a number for.
    pub fn follow(&mut self, time: Ticks, event: Event, marking: &[Option<i64>]) -> Result<Option<Violation>> {
        self.windows.begin_row(time);
        let mut waited = Vec::with_capacity(self.states.len());
        let mut latest = None::<(Ticks, usize, TimedState)>;
        for state in std::mem::take(&mut self.states) {
            match self.deadline(&state)? {
                Some((deadline, transition)) if !self.windows.is_ordered(time, deadline) => {
                    latest = latest.filter(|(other, ..)| *other >= deadline).or(Some((deadline, transition, state)));
                }
                _ => waited.push(state),
            }
        }
        if let Some((deadline, transition, state)) = latest.filter(|_| waited.is_empty()) {
            return self.missed_deadline(&state, transition, deadline, time).map(Some);
        }
        self.now = time;

        let mut next = Vec::new();
        for state in &waited {
            if !matches!(event, Event::Firing(_)) {
                next.push(state.clone());
            }
            let transitions = match event {
                Event::Delay => 0..0,
                Event::Firing(transition) => transition..transition + 1,
                Event::Any => 0..self.net.transitions.len(),
            };
            for transition in transitions.filter(|&transition| self.is_enabled(state, transition)) {
                state.fire(transition, time, &self.windows, &mut next)?;
            }
        }
        let Some(example) = next.first() else {
            let Event::Firing(transition) = event else { unreachable!("a delay has a successor") };
            return self.impossible_firing(&waited, transition).map(Some);
        };
        if !next.iter().any(|state| state.shows(marking)) {
            return self.other_marking(example, event, marking).map(Some);
        }
        next.retain(|state| state.shows(marking));
        self.keep(next).map(|()| None)
    }

    /// Keeps one of each class of `states` that no window can tell apart.
    fn keep(&mut self, mut states: Vec<TimedState>) -> Result<()> {
        let is_old = |place: usize, stamp: Ticks| self.windows.is_old(place, stamp, self.now);
        for state in &mut states {
            state.merge(|place, stamp| !self.keeps_stamps[place] && is_old(place, stamp));
        }
        if states.len() > 1 {
            let mut classes = rustc_hash::FxHashSet::default();
            states.retain(|state| classes.insert(state.class(is_old)));
        }
        if states.len() > MAX_STATES {
            return Err(too_many_choices());
        }
        self.states = states;
        Ok(())
    }

    /// The immediate transition of the highest priority that has concession.
    fn most_urgent(&self, state: &TimedState) -> Option<usize> {
        let transitions = self.net.transitions.iter().enumerate();
        let ready = transitions.filter(|(_, it)| it.priority.is_some() && self.net.has_concession(it, &state.marking));
        ready.max_by_key(|(_, transition)| transition.priority).map(|(index, _)| index)
    }

    fn is_enabled(&self, state: &TimedState, transition: usize) -> bool {
        let transitions = &self.net.transitions;
        self.net.has_concession(&transitions[transition], &state.marking)
            && self
                .most_urgent(state)
                .is_none_or(|urgent| transitions[urgent].priority == transitions[transition].priority)
    }

    /// The time beyond which a state cannot wait, with the transition that must have fired by then.
    fn deadline(&self, state: &TimedState) -> Result<Option<(Ticks, usize)>> {
        if let Some(urgent) = self.most_urgent(state) {
            return Ok(Some((self.now, urgent)));
        }
        let mut earliest = None;
        for (index, transition) in self.net.transitions.iter().enumerate() {
            if !transition.weak && self.windows.may_close(index) && self.net.has_concession(transition, &state.marking)
            {
                state.each_window(index, &self.windows, |window| {
                    if self.windows.is_live(window, self.now) {
                        earliest = earliest.into_iter().chain([(window[1], index)]).min();
                    }
                })?;
            }
        }
        Ok(earliest)
    }

    /// The zones that are active now in some state that fits.
    pub fn active_zones(&self) -> Result<Vec<usize>> {
        self.zones_at(&self.states, self.now)
    }

    fn zones_at(&self, states: &[TimedState], time: Ticks) -> Result<Vec<usize>> {
        let mut active = Vec::new();
        for state in states {
            for (index, transition) in self.net.transitions.iter().enumerate() {
                let is_known = self.zones[index].iter().all(|zone| active.contains(zone));
                if !is_known && self.net.has_concession(transition, &state.marking) {
                    let mut is_live = false;
                    state.each_window(index, &self.windows, |window| is_live |= self.windows.is_live(window, time))?;
                    active.extend(self.zones[index].iter().filter(|_| is_live));
                }
            }
        }
        active.sort_unstable();
        active.dedup();
        Ok(active)
    }
}

fn too_many_choices() -> Error {
    Error::new(Code::StateLimit, "the firings so far can have taken their tokens in too many ways to follow them all")
}
