//! Says why a row cannot be explained, and what was possible instead.

use std::slice::from_ref;

use adaptcheck_model::Result;

use super::window::{NEVER, Ticks};
use super::{Event, Monitor, TimedState, Violation};
use crate::{Time, decimal};

/// How many transitions or places a reason lists.
const LISTED: usize = 8;

impl Monitor<'_> {
    pub(super) fn missed_deadline(
        &self,
        state: &TimedState,
        transition: usize,
        deadline: Ticks,
        time: Ticks,
    ) -> Result<Violation> {
        let (name, due, time) = (&self.net.transitions[transition].name, self.shown(deadline), self.shown(time));
        let reason = match self.net.transitions[transition].priority {
            Some(_) => format!("`{name}` is immediate and had to fire at {due}, but nothing happened until {time}"),
            None => format!("`{name}` missed its deadline: it had to fire by {due}, but nothing happened until {time}"),
        };
        self.violation(reason, from_ref(state), deadline)
    }

    pub(super) fn impossible_firing(&self, states: &[TimedState], transition: usize) -> Result<Violation> {
        let arcs = &self.net.transitions[transition];
        let fires = format!("`{}` fires at {}", arcs.name, self.shown(self.now));
        let state = states.iter().find(|state| self.net.has_concession(arcs, &state.marking));
        let cause = match state {
            None => format!("but is not enabled in the marking {}", self.marking(&states[0])),
            Some(state) if !self.is_enabled(state, transition) => {
                let urgent = self.most_urgent(state).map_or("", |urgent| &self.net.transitions[urgent].name);
                format!("but `{urgent}` has priority over it")
            }
            Some(_) => match self.nearest_window(states, transition)? {
                Some(window) if window[0] > window[1] => format!("but its window {} is empty", self.window(window)),
                Some(window) if self.now < window[0] => format!("before its window {} opens", self.window(window)),
                Some(window) => format!("after its window {} has closed", self.window(window)),
                None => "but has no window".to_owned(),
            },
        };
        let mut others = Vec::new();
        for (other, arcs) in self.net.transitions.iter().enumerate().filter(|&(other, _)| other != transition) {
            let window = self.nearest_window(states, other)?.filter(|&window| self.windows.is_live(window, self.now));
            others.extend(window.map(|window| format!("`{}` in {}", arcs.name, self.window(window))));
        }
        let instead = if others.is_empty() { String::new() } else { format!("; possible instead: {}", listed(others)) };
        self.violation(format!("{fires}, {cause}{instead}"), states, self.now)
    }

    pub(super) fn other_marking(&self, state: &TimedState, event: Event, shown: &[Option<i64>]) -> Result<Violation> {
        let places = self.net.places.iter().zip(shown).zip(&state.marking);
        let differing = places.filter(|&((_, shown), &own)| shown.is_some_and(|tokens| tokens != i64::from(own)));
        let counts = differing.map(|((place, shown), _)| format!("{}={}", place.name, shown.unwrap_or_default()));
        let (counts, marking) = (listed(counts.collect()), self.marking(state));
        let reason = match event {
            Event::Any => {
                format!("this row has {counts}, which no firing from the marking {marking} gives at this time")
            }
            Event::Delay | Event::Firing(_) => format!("this row has {counts}, but the marking is {marking}"),
        };
        self.violation(reason, from_ref(state), self.now)
    }

    fn violation(&self, mut reason: String, states: &[TimedState], time: Ticks) -> Result<Violation> {
        let zones = self.zones_at(states, time)?;
        let names: Vec<_> = zones.iter().map(|&zone| self.net.zones[zone].name.as_str()).collect();
        if !self.net.zones.is_empty() {
            reason +=
                &format!("; active zones: {}", if names.is_empty() { "none".to_owned() } else { names.join(", ") });
        }
        Ok(Violation { reason, zones })
    }

    /// Of the windows of an enabled transition, a live one before any other, and then the nearest to now.
    fn nearest_window(&self, states: &[TimedState], transition: usize) -> Result<Option<[Ticks; 2]>> {
        let mut nearest = None;
        for state in states.iter().filter(|state| self.is_enabled(state, transition)) {
            state.each_window(transition, &self.windows, |window| {
                let distance = (window[0] - self.now).max(self.now - window[1]).max(0);
                nearest =
                    nearest.into_iter().chain([(!self.windows.is_live(window, self.now), distance, window)]).min();
            })?;
        }
        Ok(nearest.map(|(.., window)| window))
    }

    fn shown(&self, time: Ticks) -> String {
        if time >= NEVER {
            "inf".to_owned()
        } else {
            decimal(&(Time::from(time) / Time::from(self.windows.unit))).to_string()
        }
    }

    fn window(&self, [lower, upper]: [Ticks; 2]) -> String {
        format!("[{}, {}]", self.shown(lower), self.shown(upper))
    }

    fn marking(&self, state: &TimedState) -> String {
        let marked = self.net.places.iter().zip(&state.marking).filter(|&(_, &tokens)| tokens > 0);
        format!("({})", listed(marked.map(|(place, tokens)| format!("{}={tokens}", place.name)).collect()))
    }
}

fn listed(mut items: Vec<String>) -> String {
    if items.len() > LISTED {
        items.truncate(LISTED);
        items.push("…".to_owned());
    }
    items.join(", ")
}
