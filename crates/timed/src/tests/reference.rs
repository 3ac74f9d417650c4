//! The semantics, literally, on one concrete state for each clock region. It shares no code with the checker.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::random::MAX_CONSTANT;
use crate::{Adaptation, Bound, Claim, Formula, Net, Transition};

/// One unit of time. Ages are whole multiples of its smallest part.
pub const UNIT: i64 = 2_000_000_000;

/// The stopwatch tells times apart up to this many units.
pub const LONGEST: i64 = 3;

/// The gap between the distinct fractions of a region's representative.
const GAP: i64 = UNIT / 20;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State {
    /// Each with its place and age.
    pub tokens: Vec<(usize, i64)>,
    pub stopwatch: Option<i64>,
}

pub struct Tuple {
    pub transition: usize,
    /// A bit for each token.
    taken: u32,
    /// Relative to now.
    pub lower: i64,
    pub upper: i64,
}

fn moment(bound: &Bound, tokens: &[(usize, i64)]) -> i64 {
    let shifted = |age: Option<i64>, offset| (crate::decimal(offset) as i64) * UNIT - age.unwrap();
    match bound {
        Bound::Stamp(place, offset) => shifted(tokens.iter().filter(|it| it.0 == *place).map(|it| it.1).min(), offset),
        Bound::Enabling(offset) => shifted(tokens.iter().map(|it| it.1).min(), offset),
        Bound::Max(parts) => parts.iter().map(|part| moment(part, tokens)).max().unwrap(),
        Bound::Min(parts) => parts.iter().map(|part| moment(part, tokens)).min().unwrap(),
        Bound::Infinite => i64::MAX,
    }
}

impl State {
    pub fn initial(net: &Net) -> Self {
        let tokens = net.places.iter().enumerate().flat_map(|(index, place)| vec![(index, 0); place.tokens as usize]);
        Self { tokens: tokens.collect(), stopwatch: None }
    }

    pub fn marking(&self, net: &Net) -> Vec<u32> {
        (0..net.places.len()).map(|place| self.tokens.iter().filter(|it| it.0 == place).count() as u32).collect()
    }

    pub fn live(&self, net: &Net) -> Vec<Tuple> {
        let mut tuples = Vec::new();
        for taken in 1..1_u32 << self.tokens.len() {
            let tokens: Vec<_> =
                (0..self.tokens.len()).filter(|at| taken >> at & 1 == 1).map(|at| self.tokens[at]).collect();
            for (transition, Transition { inputs, lower, upper, .. }) in net.transitions.iter().enumerate() {
                let wanted = inputs.iter().flat_map(|&(place, weight)| std::iter::repeat_n(place, weight as usize));
                if wanted.eq(tokens.iter().map(|token| token.0)) {
                    tuples.push(Tuple {
                        transition,
                        taken,
                        lower: moment(lower, &tokens),
                        upper: moment(upper, &tokens),
                    });
                }
            }
        }
        tuples.retain(|tuple| tuple.lower.max(0) <= tuple.upper);
        tuples.retain(|tuple| {
            let (before, after) = (self.marking(net), self.after(net, tuple).marking(net));
            let mut inhibitors = net.transitions[tuple.transition].inhibitors.iter();
            let fit = net.places.iter().zip(after).all(|(place, tokens)| tokens <= place.capacity.unwrap_or(tokens));
            fit && inhibitors.all(|&(place, threshold)| before[place] < threshold)
        });
        tuples
    }

    pub fn zones(&self, net: &Net) -> Vec<usize> {
        let live = self.live(net);
        let belongs = |it: &Transition, zone| match it.zone {
            None => it.inputs.iter().any(|input| net.places[input.0].zone == Some(zone)),
            own => own == Some(zone),
        };
        (0..net.zones.len())
            .filter(|&zone| live.iter().any(|it| belongs(&net.transitions[it.transition], zone)))
            .collect()
    }

    pub fn longest_delay(&self, net: &Net) -> i64 {
        let allowed = |tuple: Tuple| match net.transitions[tuple.transition] {
            Transition { priority: Some(_), .. } => 0,
            Transition { weak: true, .. } => i64::MAX,
            _ => tuple.upper,
        };
        self.live(net).into_iter().map(allowed).min().unwrap_or(i64::MAX)
    }

    pub fn delayed(&self, delay: i64) -> Self {
        let tokens = self.tokens.iter().map(|&(place, age)| (place, age + delay)).collect();
        Self { tokens, stopwatch: self.stopwatch.map(|shown| shown + delay) }
    }

    fn after(&self, net: &Net, tuple: &Tuple) -> Self {
        let kept = (0..self.tokens.len()).filter(|at| tuple.taken >> at & 1 == 0).map(|at| self.tokens[at]);
        let outputs = net.transitions[tuple.transition].outputs.iter();
        let mut tokens: Vec<_> = kept.chain(outputs.flat_map(|it| vec![(it.0, 0); it.1 as usize])).collect();
        tokens.sort_unstable();
        Self { tokens, ..*self }
    }

    pub fn firings(&self, net: &Net) -> Vec<(usize, Self)> {
        let live = self.live(net);
        let priority = |tuple: &Tuple| net.transitions[tuple.transition].priority;
        let fires = |tuple: &&Tuple| tuple.lower <= 0 && live.iter().all(|other| priority(other) <= priority(tuple));
        live.iter().filter(fires).map(|tuple| (tuple.transition, self.after(net, tuple))).collect()
    }

    /// The fractions of the ages that still matter, and 0, in order.
    fn fractions(&self) -> Vec<i64> {
        let young = self.tokens.iter().map(|token| token.1).filter(|&age| age <= MAX_CONSTANT * UNIT);
        let ages = young.chain(self.stopwatch.filter(|&shown| shown <= LONGEST * UNIT));
        let mut fractions: Vec<i64> = ages.map(|age| age % UNIT).chain([0]).collect();
        fractions.sort_unstable();
        fractions.dedup();
        fractions
    }

    pub fn representative(&self) -> Self {
        let fractions = self.fractions();
        let standard = |age: i64, most: i64| match age > most * UNIT {
            true => most * UNIT + UNIT / 2,
            false => age - age % UNIT + fractions.binary_search(&(age % UNIT)).unwrap() as i64 * GAP,
        };
        let tokens = self.tokens.iter().map(|&(place, age)| (place, standard(age, MAX_CONSTANT))).collect();
        Self { tokens, stopwatch: self.stopwatch.map(|shown| standard(shown, LONGEST)) }
    }

    /// The firings, and the delay into the next region.
    fn steps(&self, net: &Net) -> Vec<(Option<usize>, Self)> {
        let on_edge = self.tokens.iter().map(|token| token.1).chain(self.stopwatch).any(|age| age % UNIT == 0);
        let delay = if on_edge { GAP / 2 } else { UNIT - self.fractions().last().unwrap() };
        let waited = (delay <= self.longest_delay(net)).then(|| (None, self.delayed(delay)));
        let steps = self.firings(net).into_iter().map(|(transition, next)| (Some(transition), next)).chain(waited);
        steps.map(|(transition, next)| (transition, next.representative())).collect()
    }
}

/// For each state, whether it is in.
pub type Flags = Vec<bool>;

#[derive(Default)]
struct Regions {
    states: IndexSet<State, FxBuildHasher>,
    steps: Vec<(usize, Option<usize>, usize)>,
    forwards: Vec<Vec<usize>>,
    backwards: Vec<Vec<usize>>,
}

impl Regions {
    fn new(net: &Net, starts: impl Iterator<Item = State>) -> Self {
        let mut all = Self { states: starts.collect(), ..Self::default() };
        while let Some(state) = all.states.get_index(all.forwards.len()) {
            let (source, mut targets) = (all.forwards.len(), Vec::new());
            for (transition, next) in state.steps(net) {
                targets.push(all.states.insert_full(next).0);
                all.steps.push((source, transition, targets[targets.len() - 1]));
            }
            all.forwards.push(targets);
        }
        all.backwards = vec![Vec::new(); all.states.len()];
        all.steps.iter().for_each(|&(source, _, target)| all.backwards[target].push(source));
        all
    }
}

/// All that `links` lead to from the `seeds`, among the `allowed` states.
fn closure(links: &[Vec<usize>], seeds: impl Fn(usize) -> bool, allowed: impl Fn(usize) -> bool) -> Flags {
    let mut found = vec![false; links.len()];
    let mut open: Vec<usize> = (0..links.len()).filter(|&state| seeds(state)).collect();
    while let Some(state) = open.pop() {
        if allowed(state) && !std::mem::replace(&mut found[state], true) {
            open.extend(&links[state]);
        }
    }
    found
}

pub struct Reference<'a> {
    net: &'a Net,
    plain: Regions,
    /// With a stopwatch. It begins with the plain states, with the stopwatch at 0.
    timed: Regions,
    /// The plain state of each timed one.
    plain_of: Vec<usize>,
    pub timelocks: Flags,
}

impl<'a> Reference<'a> {
    pub fn new(net: &'a Net) -> Self {
        let plain = Regions::new(net, [State::initial(net)].into_iter());
        let timed = Regions::new(net, plain.states.iter().map(|state| State { stopwatch: Some(0), ..state.clone() }));
        let mut reference = Self { net, plain, timed, plain_of: Vec::new(), timelocks: Vec::new() };
        reference.plain_of = reference.timed.states.iter().map(|state| reference.index(state)).collect();
        let diverging = reference.diverging(&vec![false; reference.plain.states.len()]);
        reference.timelocks = diverging.iter().map(|diverges| !diverges).collect();
        reference
    }

    pub fn index(&self, state: &State) -> usize {
        self.plain.states.get_index_of(&State { stopwatch: None, ..state.clone() }.representative()).unwrap()
    }

    pub fn markings(&self) -> usize {
        self.plain.states.iter().map(|state| state.marking(self.net)).collect::<IndexSet<_>>().len()
    }

    fn shown(&self, timed: usize) -> i64 {
        self.timed.states[timed].stopwatch.unwrap()
    }

    pub fn flags(&self, formula: &Formula) -> Flags {
        (0..self.plain.states.len()).map(|state| self.holds(formula, state)).collect()
    }

    fn holds(&self, formula: &Formula, index: usize) -> bool {
        let state = &self.plain.states[index];
        match formula {
            Formula::Constant(_) | Formula::Compare(..) => formula.truth_in_marking(&state.marking(self.net)).unwrap(),
            Formula::Active(zone) => state.zones(self.net).contains(zone),
            Formula::Deadlock => state.live(self.net).is_empty(),
            Formula::Timelock => self.timelocks[index],
            Formula::Not(inner) => !self.holds(inner, index),
            Formula::All(parts) => parts.iter().all(|part| self.holds(part, index)),
            Formula::Any(parts) => parts.iter().any(|part| self.holds(part, index)),
        }
    }

    /// Where a diverging run starts that stays out of `avoided`.
    fn diverging(&self, avoided: &Flags) -> Flags {
        let mut set = vec![true; avoided.len()];
        loop {
            let goal = |state: usize| self.shown(state) >= UNIT && set[self.plain_of[state]];
            let mut smaller = closure(&self.timed.backwards, goal, |state| !avoided[self.plain_of[state]]);
            smaller.truncate(set.len());
            if std::mem::replace(&mut set, smaller) == set {
                return set;
            }
        }
    }

    /// Where `goal` is not inevitable.
    fn escaping(&self, goal: &Flags) -> Flags {
        let diverging = self.diverging(goal);
        closure(&self.plain.backwards, |state| diverging[state] || self.timelocks[state], |state| !goal[state])
    }

    pub fn reaching(&self, goal: &Flags, deadline: Option<i64>) -> Flags {
        let in_time = |state: usize| deadline.is_none_or(|units| self.shown(state) <= units * UNIT);
        closure(&self.timed.backwards, |state| goal[self.plain_of[state]], in_time)
    }

    /// What the stopwatch shows at the end of the quickest passage, if the state `initial` is the initial one.
    pub fn quickest(&self, initial: usize, from: &Flags, to: &Flags) -> Option<i64> {
        let reachable = closure(&self.plain.forwards, |it| it == initial, |_| true);
        let starts = |it: usize| it == initial || (it < from.len() && reachable[it] && !from[it]);
        let started = closure(&self.timed.forwards, starts, |_| true);
        let passed = closure(&self.timed.forwards, |it| started[it] && from[self.plain_of[it]], |_| true);
        (0..passed.len()).filter(|&it| passed[it] && to[self.plain_of[it]]).map(|it| self.shown(it)).min()
    }

    /// What the stopwatch can show before `to` holds, and whether time can then go on. `None` if `to` can be missed.
    pub fn slowest(&self, from: &Flags, to: &Flags) -> Option<(i64, bool)> {
        if self.escaping(to).iter().zip(from).any(|(&escapes, &starts)| escapes && starts) {
            return None;
        }
        let waiting = closure(&self.timed.forwards, |it| it < from.len() && from[it], |it| !to[self.plain_of[it]]);
        let end = |state: usize| (self.shown(state), self.timed.states[state].longest_delay(self.net) > 0);
        Some((0..waiting.len()).filter(|&state| waiting[state]).map(end).max().unwrap_or((0, false)))
    }

    /// The verdict if the state `initial` is the initial one. An adaptation model is judged from the net's own.
    pub fn verdict(&self, initial: usize, claim: &Claim) -> bool {
        let reachable = closure(&self.plain.forwards, |it| it == initial, |_| true);
        let reached = |formula: &Formula| -> Flags {
            self.flags(formula).iter().zip(&reachable).map(|(&a, &b)| a && b).collect()
        };
        let units = |deadline: &Option<crate::Time>| deadline.as_ref().map(|time| crate::decimal(time) as i64);
        match claim {
            Claim::Always(formula) => !reached(&!formula.clone()).contains(&true),
            Claim::Sometimes(formula) => reached(formula).contains(&true),
            Claim::LeadsTo(from, to, deadline) => self
                .slowest(&reached(from), &self.flags(to))
                .is_some_and(|slowest| units(deadline).is_none_or(|units| slowest <= (units * UNIT, false))),
            Claim::CanReach(from, to, deadline) => {
                reached(from).iter().zip(self.reaching(&self.flags(to), units(deadline))).all(|(&a, b)| !a || b)
            }
            Claim::Passage(from, to, deadline) => self
                .quickest(initial, &self.flags(from), &self.flags(to))
                .is_some_and(|quickest| units(deadline).is_none_or(|units| quickest <= units * UNIT)),
            &Claim::Adapts { model, source, transition, target } => {
                let faults = self.faulty_firings(model, source, transition, target);
                faults.is_empty() && self.plain.steps.iter().any(|step| step.1 == Some(transition))
            }
            Claim::ZoneCheck(_) => unreachable!("it does not depend on the runs"),
        }
    }

    /// The states before and after each firing that breaks an adaptation model.
    pub fn faulty_firings(&self, model: Adaptation, source: usize, by: usize, target: usize) -> Vec<(usize, usize)> {
        let zones: Vec<Vec<usize>> = self.plain.states.iter().map(|state| state.zones(self.net)).collect();
        let is_complete = |active: &Vec<usize>| match model {
            Adaptation::OnePoint => true,
            Adaptation::Overlap => active.contains(&target) && !active.contains(&source),
            Adaptation::Guided => {
                !active.is_empty() && active.iter().all(|&zone| zone != source && !self.net.zones[zone].restricted)
            }
        };
        let escaping = self.escaping(&zones.iter().map(is_complete).collect());
        let is_faulty = |&(from, to): &(usize, usize)| {
            let (before, after) = (&zones[from], &zones[to]);
            let own = match model {
                Adaptation::OnePoint => !before.contains(&target) && !after.contains(&source),
                Adaptation::Overlap => after.contains(&source),
                Adaptation::Guided => true,
            };
            let common = after.contains(&target) && after.iter().all(|zone| *zone == target || before.contains(zone));
            !own || !common || escaping[to]
        };
        self.plain.steps.iter().filter(|it| it.1 == Some(by)).map(|it| (it.0, it.2)).filter(is_faulty).collect()
    }
}
