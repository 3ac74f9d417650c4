use std::collections::BTreeSet;

use adaptcheck_model::{Code, Control};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::random::{self, SPAN};
use super::reference::{LONGEST, Reference, UNIT};
use super::replay::assert_shows;
use crate::{
    Adaptation, Bound, Checker, Claim, MarkingGraph, Net, Property, Question, Settings, Size, Time, TimedAnswer, Value,
};

pub fn questions(random: &mut StdRng, net: &Net) -> Vec<Question> {
    let mut claims = Vec::new();
    let mut delays = Vec::new();
    for _ in 0..3 {
        let (from, to) = (random::formula(random, 1), random::formula(random, 2));
        claims.extend([Claim::Always(to.clone()), Claim::Sometimes(to.clone())]);
        for deadline in [None, Some(Time::from(random.random_range(0..=LONGEST)))] {
            let kinds = [Claim::LeadsTo, Claim::CanReach, Claim::Passage];
            claims.extend(kinds.map(|kind| kind(from.clone(), to.clone(), deadline.clone())));
        }
        delays.extend([Question::MinDelay, Question::MaxDelay].map(|kind| kind(from.clone(), to.clone())));
    }
    for model in [Adaptation::OnePoint, Adaptation::Overlap, Adaptation::Guided] {
        for (transition, target) in (0..net.transitions.len()).flat_map(|it| (0..3).map(move |zone| (it, zone))) {
            let source = net.places[net.transitions[transition].inputs[0].0].zone.unwrap();
            if net.adaptation_fault(model, source, transition, target).is_none() {
                claims.push(Claim::Adapts { model, source, transition, target });
            }
        }
    }
    claims.into_iter().map(|claim| Question::Claim { negated: false, claim }).chain(delays).collect()
}

fn answers(net: &Net, questions: &[Question]) -> (Vec<TimedAnswer>, Size) {
    let property = |question: &Question| Property { isolation: None, question: question.clone(), span: SPAN };
    let (properties, control): (Vec<_>, _) = (questions.iter().map(property).collect(), Control::default());
    let settings = Settings { witnesses: true, ..Settings::default() };
    let mut checker = Checker::new(net, properties.iter().collect(), settings, &control).unwrap();
    let size = if questions.is_empty() { checker.explore() } else { checker.prepare() };
    (properties.iter().map(|property| checker.answer(property).unwrap()).collect(), size.unwrap())
}

/// Whether `value` is what the reference finds, which tells delays apart only up to `LONGEST`.
fn agrees(reference: &Reference, question: &Question, value: &Value) -> bool {
    let is_delay = |shown: Option<i64>, whole: fn(i64) -> i64| match (shown, value) {
        (Some(shown), Value::Delay(delay)) if shown > LONGEST * UNIT => *delay >= Time::from(LONGEST),
        (Some(shown), Value::Delay(delay)) => *delay == Time::from(whole(shown)),
        (shown, value) => shown.is_none() && *value == Value::Infinite,
    };
    match question {
        Question::Claim { claim, .. } => *value == Value::Truth(reference.verdict(0, claim)),
        Question::MinDelay(from, to) => {
            is_delay(reference.quickest(0, &reference.flags(from), &reference.flags(to)), |shown| shown / UNIT)
        }
        Question::MaxDelay(from, to) => {
            let slowest = reference.slowest(&reference.flags(from), &reference.flags(to));
            is_delay(slowest.map(|(shown, _)| shown), |shown| (shown + UNIT - 1) / UNIT)
        }
    }
}

/// `TIMED_SEEDS` asks for a longer search.
fn seeds() -> u64 {
    std::env::var("TIMED_SEEDS").map_or(150, |seeds| seeds.parse().unwrap())
}

#[test]
fn answers_match_the_regions_and_witnesses_replay() {
    assert_agreement(random::net);
}

#[test]
fn priorities_inhibitor_arcs_and_capacities_hold() {
    assert_agreement(random::net_with_priorities);
}

fn assert_agreement(random_net: fn(&mut StdRng) -> Net) {
    let mut seen = BTreeSet::new();
    let mut compared = 0;
    for seed in 0..seeds() {
        let mut random = StdRng::seed_from_u64(seed);
        let net = random_net(&mut random);
        let (reference, all) = (Reference::new(&net), questions(&mut random, &net));
        assert_eq!(answers(&net, &[]).1.markings, Some(reference.markings()), "seed {seed}");
        // Invariants on their own get a coarser graph, and an early end.
        for questions in [&all[..], &all[..1], &all[1..2]] {
            for (question, answer) in questions.iter().zip(answers(&net, questions).0) {
                assert!(agrees(&reference, question, &answer.value), "seed {seed}: {question:?}\n{answer:?}\n{net:?}");
                assert!(answer.warnings.iter().all(|it| it.code != Code::NoWitness), "seed {seed}: {question:?}");
                compared += 1;
                seen.extend(answer.warnings.iter().map(|warning| warning.code.as_str()));
                if let Some(run) = &answer.witness {
                    assert_shows(&net, &reference, run, question, &answer.value);
                    seen.insert(if run.closing.is_some() { "lasso" } else { "path" });
                    seen.extend(run.steps.iter().any(|step| !step.time.is_int()).then_some("fraction"));
                }
            }
        }
    }
    assert!(compared >= 32 * seeds(), "only {compared} answers were compared");
    assert_eq!(Vec::from_iter(seen), ["fraction", "lasso", "path", "timelock", "vacuous"]);
}

fn stretch(bound: &mut Bound) {
    match bound {
        Bound::Stamp(_, offset) | Bound::Enabling(offset) => *offset *= Time::from(1000),
        Bound::Max(parts) | Bound::Min(parts) => parts.iter_mut().for_each(stretch),
        Bound::Infinite => {}
    }
}

#[test]
fn stretching_time_stretches_the_delays_and_not_the_graph() {
    for seed in 0..seeds() {
        let mut random = StdRng::seed_from_u64(seed);
        let mut net = random::net(&mut random);
        let mut questions = questions(&mut random, &net);
        questions.retain(|question| question.deadline().is_none());
        let (before, size) = answers(&net, &questions);
        net.transitions.iter_mut().flat_map(|it| [&mut it.lower, &mut it.upper]).for_each(stretch);
        let (after, stretched_size) = answers(&net, &questions);
        assert_eq!((size.states, size.transitions), (stretched_size.states, stretched_size.transitions));
        for (before, after) in before.into_iter().zip(after) {
            let stretched = |delay| Value::Delay(delay * Time::from(1000));
            assert_eq!(
                after.value,
                if let Value::Delay(delay) = before.value { stretched(delay) } else { before.value }
            );
        }
    }
}

#[test]
fn no_reachable_marking_exceeds_a_structural_bound() {
    let mut bounded_places = 0;
    for seed in 0..seeds() {
        let mut net = random::net_with_priorities(&mut StdRng::seed_from_u64(seed));
        for transition in &mut net.transitions {
            transition.lower = Bound::Enabling(Time::ZERO);
            transition.upper = Bound::Infinite;
        }
        net.places.iter_mut().for_each(|place| place.capacity = None);
        let graph = MarkingGraph::new(&net, None, &Control::default()).unwrap();
        for (place, bound) in net.structural_bounds(&Control::default()).unwrap().into_iter().enumerate() {
            let Some(bound) = bound else { continue };
            assert!((0..graph.marking_count()).all(|at| graph.marking(at)[place] <= bound), "seed {seed}");
            bounded_places += 1;
        }
    }
    assert!(bounded_places >= 2 * seeds(), "only {bounded_places} places had a bound");
}
