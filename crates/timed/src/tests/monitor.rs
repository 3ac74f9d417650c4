//! The monitor and the outlooks against the literal semantics, along random logs.

use std::collections::BTreeSet;

use adaptcheck_model::Control;
use rand::prelude::*;

use super::agreement::questions;
use super::random::{self, SPAN};
use super::reference::{LONGEST, Reference, State, UNIT};
use crate::monitor::{Event, Monitor};
use crate::{Checker, Claim, Formula, Net, Property, Question, Settings};

/// Times are multiples of this, so that they fall on the ends of windows and between them.
const STEP: i64 = UNIT / 4;

/// The states after a delay and an event.
fn successors(net: &Net, states: &[State], delay: i64, event: Event) -> Vec<State> {
    let mut next = Vec::new();
    for waited in states.iter().filter(|it| delay <= it.longest_delay(net)).map(|it| it.delayed(delay)) {
        let fired =
            waited.firings(net).into_iter().filter(|&(fired, _)| [Event::Firing(fired), Event::Any].contains(&event));
        for state in fired.map(|(_, state)| state).chain((!matches!(event, Event::Firing(_))).then_some(waited)) {
            next.extend((!next.contains(&state)).then_some(state));
        }
    }
    next
}

/// The value from a state. The reference tells a delay only to the whole unit below it, and only up to `LONGEST`.
fn expected(reference: &Reference, question: &Question, state: &State) -> i64 {
    match question {
        Question::Claim { claim, .. } => reference.verdict(reference.index(state), claim).into(),
        Question::MinDelay(from, to) | Question::MaxDelay(from, to) => {
            let quickest = reference.quickest(reference.index(state), &reference.flags(from), &reference.flags(to));
            quickest.map_or(LONGEST, |shown| LONGEST.min(shown / UNIT))
        }
    }
}

#[test]
fn logs_conform_just_if_they_are_runs_and_outlooks_are_values_from_their_states() {
    let (mut conforming, mut violations, mut compared) = (0, 0, 0);
    for seed in 0..60 {
        let random = &mut StdRng::seed_from_u64(seed);
        let net = if seed % 2 == 0 { random::net(random) } else { random::net_with_priorities(random) };
        let reference = Reference::new(&net);
        let mut asked = questions(random, &net);
        asked.retain(|it| matches!(it, Question::Claim { claim, .. } if !matches!(claim, Claim::Adapts { .. })));
        asked.truncate(8);
        asked.push(Question::MinDelay(Formula::Constant(true), random::formula(random, 2)));
        let properties: Vec<_> =
            asked.iter().map(|it| Property { isolation: None, question: it.clone(), span: SPAN }).collect();
        let control = Control::default();
        let mut checker = Checker::new(&net, properties.iter().collect(), Settings::default(), &control).unwrap();
        let outlooks: Vec<_> = checker.outlooks(UNIT.into()).unwrap().into_iter().map(Result::unwrap).collect();

        for run in 0..12 {
            let has_outlooks = run == 0;
            let keeps_stamps =
                if has_outlooks { outlooks[0].has_clocks.clone() } else { vec![false; net.places.len()] };
            let mut monitor = Monitor::new(&net, UNIT.into(), keeps_stamps).unwrap();
            monitor.start(0);
            let (mut states, mut now) = (vec![State::initial(&net)], 0);
            for _ in 0..8 {
                let draw = |random: &mut StdRng| {
                    let firing = Event::Firing(random.random_range(0..net.transitions.len()));
                    (
                        STEP * random.random_range(0..7),
                        *[firing, firing, firing, firing, Event::Delay, Event::Any].choose(random).unwrap(),
                    )
                };
                // Most rows are drawn again until they are possible.
                let tries = if random.random_bool(0.85) { 20 } else { 0 };
                let possible = (0..tries)
                    .map(|_| draw(random))
                    .find(|&(delay, event)| !successors(&net, &states, delay, event).is_empty());
                let (delay, event) = possible.unwrap_or_else(|| draw(random));
                states = successors(&net, &states, delay, event);
                now += delay;
                let violation = monitor.follow(now.into(), event, &[]).unwrap();
                assert_eq!(violation.is_some(), states.is_empty(), "seed {seed}, run {run}");
                if states.is_empty() {
                    violations += 1;
                    break;
                }
                conforming += 1;
                let zones: BTreeSet<_> = states.iter().flat_map(|state| state.zones(&net)).collect();
                assert_eq!(monitor.active_zones().unwrap(), Vec::from_iter(zones), "seed {seed}, run {run}");
                for (question, outlook) in asked.iter().zip(&outlooks).filter(|_| has_outlooks && states.len() < 6) {
                    let values = monitor
                        .states()
                        .iter()
                        .map(|state| outlook.value(state, now.into()).min(LONGEST as f64) as i64);
                    let wanted: BTreeSet<_> =
                        states.iter().map(|state| expected(&reference, question, state)).collect();
                    assert_eq!(
                        values.collect::<BTreeSet<_>>(),
                        wanted,
                        "seed {seed}: {question:?}\n{states:?}\n{net:?}"
                    );
                    compared += 1;
                }
            }
        }
    }
    assert!(conforming > 2000 && violations > 200 && compared > 1500, "{conforming}, {violations}, {compared}");
}
