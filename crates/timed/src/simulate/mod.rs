//! Random runs of a timed net, on concrete tokens.
//!
//! Times are whole numbers of *grains*. A grain divides every constant of the net a thousand times or more, and also
//! the number 1. So windows are met exactly, and a time is a short decimal if the constants are.

mod state;
mod windows;

use adaptcheck_model::{Code, Error, Result};
use rand::{Rng, RngExt};

use crate::{Formula, Net, Time, decimal};
pub use state::{Grains, NetState};
pub use windows::Tuple;
use windows::Window;

const GRAINS_PER_TICK: u32 = 1000;
/// The most states that may fit a sequence of firings.
const MAX_FITTING: usize = 1000;

/// A net with its windows in grains.
pub struct TokenGame {
    pub net: Net,
    grain: Time,
    windows: Vec<Window>,
    /// For each place, the age beyond which no window tells its tokens apart. `None` if no window ever does.
    horizons: Vec<Option<Grains>>,
    /// The mean delay in a window without an end: the greatest constant of the net.
    patience: Grains,
}

/// What can happen next in a state.
#[derive(Default)]
pub struct Prospects {
    /// The tuples that can be the next to fire, by transition. Their windows end at the next deadline at the latest.
    pub tuples: Vec<Tuple>,
    /// For each transition, whether it has a live tuple.
    is_live: Vec<bool>,
}

impl Prospects {
    /// The tuples of each transition that can be the next to fire.
    pub fn by_transition(&self) -> impl Iterator<Item = &[Tuple]> {
        self.tuples.chunk_by(|one, other| one.transition == other.transition)
    }

    pub fn is_deadlock(&self) -> bool {
        self.tuples.is_empty()
    }
}

impl TokenGame {
    pub fn new(net: Net) -> Result<Self> {
        let mut scale = net.scale()?;
        // Where these are too far from the constants, times are merely no short decimals.
        for round in [&Time::ONE, &net.start] {
            _ = scale.admit(round, String::new);
        }
        let grain = scale.tick() / Time::from(GRAINS_PER_TICK);
        let windows: Vec<_> = net.transitions.iter().map(|transition| Window::new(transition, &grain)).collect();
        let mut horizons = vec![None; net.places.len()];
        for (transition, window) in net.transitions.iter().zip(&windows) {
            transition.inputs.iter().for_each(|&(place, _)| horizons[place] = horizons[place].max(window.horizon));
        }
        let greatest = horizons.iter().flatten().copied().max().filter(|&greatest| greatest > 0);
        let patience = greatest.unwrap_or(GRAINS_PER_TICK.into());
        Ok(Self { net, grain, windows, horizons, patience })
    }

    pub fn exact_time(&self, grains: Grains) -> Time {
        &self.net.start + &self.grain * Time::from(grains)
    }

    pub fn time(&self, grains: Grains) -> f64 {
        decimal(&self.exact_time(grains))
    }

    /// The same on a clock that starts at 0.
    pub fn elapsed(&self, grains: Grains) -> f64 {
        decimal(&(&self.grain * Time::from(grains)))
    }

    /// The nearest whole number of grains since the start, unless `time` is far out of range.
    pub fn grains(&self, time: f64) -> Option<Grains> {
        let exact = (Time::try_from(time).ok()? - &self.net.start) / &self.grain;
        Grains::try_from(exact.round()).ok().filter(|grains| grains.abs() < 1 << 100)
    }

    pub fn initial(&self) -> NetState {
        NetState::new(0, self.net.places.iter().map(|place| vec![(0, place.tokens)]).collect())
    }

    pub fn prospects(&self, state: &NetState) -> Result<Prospects> {
        let marking = state.marking();
        let mut prospects = Prospects { tuples: Vec::new(), is_live: vec![false; self.windows.len()] };
        let mut deadline = None;
        for (index, (transition, window)) in self.net.transitions.iter().zip(&self.windows).enumerate() {
            if !self.net.has_concession(transition, &marking) {
                continue;
            }
            let live = window.live_tuples(index, transition, state)?;
            prospects.is_live[index] = !live.is_empty();
            let forcing = live.iter().filter(|_| !transition.weak).filter_map(|tuple| tuple.latest);
            deadline = forcing.chain(deadline).min();
            prospects.tuples.extend(live);
        }
        for tuple in &mut prospects.tuples {
            tuple.latest = tuple.latest.into_iter().chain(deadline).min();
        }
        prospects.tuples.retain(|tuple| tuple.allows(tuple.earliest));
        Ok(prospects)
    }

    pub fn active_zones(&self, prospects: &Prospects) -> Vec<usize> {
        let live = || self.net.transitions.iter().zip(&prospects.is_live).filter(|&(_, &is_live)| is_live);
        (0..self.net.zones.len()).filter(|&zone| live().any(|(it, _)| self.net.belongs(it, zone))).collect()
    }

    pub fn holds(&self, formula: &Formula, state: &NetState, prospects: &Prospects) -> Result<bool> {
        let inner = |formula: &Formula| self.holds(formula, state, prospects);
        match formula {
            Formula::Constant(_) | Formula::Compare(..) => formula
                .truth_in_marking(&state.marking())
                .ok_or_else(|| Error::new(Code::Arithmetic, "a count of tokens is beyond 2^127")),
            Formula::Active(zone) => Ok(self.active_zones(prospects).contains(zone)),
            Formula::Deadlock => Ok(prospects.is_deadlock()),
            Formula::Timelock => {
                Err(Error::new(Code::Unsupported, "a run cannot tell a timelock, which is about all runs from a state"))
            }
            Formula::Not(formula) => Ok(!inner(formula)?),
            Formula::All(parts) => parts.iter().try_fold(true, |all, part| Ok(all && inner(part)?)),
            Formula::Any(parts) => parts.iter().try_fold(false, |any, part| Ok(any || inner(part)?)),
        }
    }

    /// Fires one of some `tuples`, which must not be empty, at the time `at`, or else at a random one in its window.
    /// Returns `false` if none can fire then.
    pub fn fire(
        &self,
        state: &mut NetState,
        tuples: &[Tuple],
        at: Option<Grains>,
        random: &mut impl Rng,
    ) -> Result<bool> {
        let fitting: Vec<_> = tuples.iter().filter(|tuple| at.is_none_or(|at| tuple.allows(at))).collect();
        if fitting.is_empty() {
            return Ok(false);
        }
        let tuple = fitting[random.random_range(0..fitting.len() as u64) as usize];
        let time = at.unwrap_or_else(|| match tuple.latest {
            Some(latest) => random.random_range(tuple.earliest..=latest),
            None => tuple.earliest + (-(1.0 - random.random::<f64>()).ln() * self.patience as f64) as Grains,
        });
        self.fire_tuple(state, tuple, time, &mut |groups| random.random_range(0..groups as u64) as usize)?;
        Ok(true)
    }

    /// `pick` says from which of so many groups of older tokens an arc takes the next ones.
    fn fire_tuple(
        &self,
        state: &mut NetState,
        tuple: &Tuple,
        time: Grains,
        pick: &mut dyn FnMut(usize) -> usize,
    ) -> Result<()> {
        let transition = &self.net.transitions[tuple.transition];
        for (&(place, weight), &newest) in transition.inputs.iter().zip(&tuple.newest) {
            state.take(place, newest, weight, pick);
        }
        state.now = time;
        for &(place, weight) in &transition.outputs {
            if !state.put(place, weight, self.horizons[place]) {
                let place = &self.net.places[place];
                let message = format!("`{}` would hold more than {} tokens", place.name, Net::MAX_TOKENS);
                return Err(Error::new(Code::TokenLimit, message).at(place.span));
            }
        }
        Ok(())
    }

    /// The states along a run from `start` that has these `firings`, each a time and a transition, or no transition for a delay.
    /// `None` if no choice of tokens was found that allows them.
    pub fn replay(&self, start: NetState, firings: &[(Grains, Option<usize>)]) -> Result<Option<Vec<NetState>>> {
        // For each firing, the states that fit, each with the place of its predecessor.
        let mut layers = vec![vec![(start, 0)]];
        for &(time, transition) in firings {
            let mut layer: Vec<(NetState, usize)> = Vec::new();
            for (place, (state, _)) in layers[layers.len() - 1].iter().enumerate() {
                for next in self.successors(state, time, transition)? {
                    if layer.len() < MAX_FITTING && layer.iter().all(|(known, _)| *known != next) {
                        layer.push((next, place));
                    }
                }
            }
            if layer.is_empty() {
                return Ok(None);
            }
            layers.push(layer);
        }
        let mut place = 0;
        let mut states = Vec::new();
        while let Some(mut layer) = layers.pop() {
            let (state, predecessor) = layer.swap_remove(place);
            states.push(state);
            place = predecessor;
        }
        states.reverse();
        Ok(Some(states))
    }

    fn successors(&self, state: &NetState, time: Grains, transition: Option<usize>) -> Result<Vec<NetState>> {
        let Some(transition) = transition else {
            let mut later = state.clone();
            later.now = time.max(state.now);
            return Ok(vec![later]);
        };
        let mut successors = Vec::new();
        for tuple in self.prospects(state)?.tuples.iter().filter(|it| it.transition == transition && it.allows(time)) {
            // An arc that takes several tokens is tried with the oldest ones, and with the newest.
            for takes_oldest in [true, false] {
                let mut next = state.clone();
                self.fire_tuple(&mut next, tuple, time, &mut |groups| if takes_oldest { 0 } else { groups - 1 })?;
                successors.push(next);
            }
        }
        Ok(successors)
    }
}
