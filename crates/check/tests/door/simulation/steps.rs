//! Questions about single states.

use std::collections::{BTreeMap, BTreeSet};

use adaptcheck_check::simulate::{Ask, Ending, Question, RunState};
use adaptcheck_check::{Request, Simulator, Value};

use super::{about, assert_frequency, example, logged, reply, settings};
use crate::ask::{files, for_seeds, report, request};
use crate::generate;

fn key(state: &RunState) -> String {
    let step = &state.step;
    format!("{:?}", (&state.member, &step.state, &step.features, &step.mode, &step.target, step.adaptation))
}

/// The states, choices and transitions that questions alone lead to, counted as a report counts them.
fn explore(request: &Request, has_choices: bool) -> [u64; 3] {
    let mut simulator = Simulator::new(request.clone());
    let mut open = reply(&mut simulator, &Question { limit: 10_000, ..Question::default() }).states;
    let mut seen: BTreeSet<_> = open.iter().map(key).collect();
    let (mut choices, mut transitions) = (0, 0);
    while let Some(state) = open.pop() {
        let count = if has_choices && !state.deadlock {
            reply(&mut simulator, &about(Ask::Choices, &state)).choices.len()
        } else {
            0
        };
        let all: Vec<_> = if count == 0 { vec![None] } else { (0..count as u64).map(Some).collect() };
        for choice in all {
            let outcomes = reply(&mut simulator, &Question { choice, ..about(Ask::Outcomes, &state) }).states;
            let total: f64 = outcomes.iter().map(|outcome| outcome.probability.unwrap()).sum();
            assert!((total - 1.0).abs() < 1e-9, "{total}");
            choices += 1;
            transitions += outcomes.iter().map(key).collect::<BTreeSet<_>>().len() as u64;
            open.extend(outcomes.into_iter().filter(|outcome| seen.insert(key(outcome))));
        }
    }
    [seen.len() as u64, choices, transitions]
}

fn assert_same_space(request: &Request) {
    let report = report(request);
    let model = &report.model;
    let has_choices = !["dtmc", "ctmc", "idtmc"].contains(&&*model.kind);
    assert_eq!(
        explore(request, has_choices),
        [model.states, model.choices, model.transitions],
        "{}",
        request.model.source
    );
}

#[test]
fn steps_make_up_the_state_space_of_random_models() {
    for_seeds(60, |random| assert_same_space(&request(&generate::small(random).to_string(), &[""; 0])));
}

const LAMPS: &str = "
    natural type Lamp { level : [0 .. 2]; [self.up] level < 2 -> 0.5 : (level' = level + 1) + 0.5 : true; }
    role type Saver(Lamp) { refused : bool; [override player.up] player.level = 1 -> (refused' = true); }
    role type Meter(Lamp) { seen : bool; [tick] true -> 0.3 : (seen' = true) + 0.7 : true; }
    role type Clock(Lamp) { odd : bool; [tick] true -> (odd' = !odd); }
    system { lamp : Lamp; saver : Saver; meter : Meter; clock : Clock; saver boundto lamp; meter boundto lamp; clock boundto lamp; }";

#[test]
fn steps_make_up_the_state_space_in_every_language_and_kind() {
    let automaton = "ma module m s : [0..3]; <> s<3 -> 2 : (s'=s+1) + 1 : (s'=0); [a] s=1 -> (s'=3); [b] s=1 -> 0.5 : (s'=0) + 0.5 : (s'=2); endmodule";
    let chain = "ctmc module m s : [0..3]; [a] s<3 -> s+1 : (s'=s+1); [b] s>0 -> (s'=0); endmodule
        module n t : [0..1]; [a] true -> 2 : (t'=1-t) + t : true; [b] true -> t : true; endmodule";
    let intervals =
        "mdp module m s : [0..2]; [] s=0 -> [0.1,0.6] : (s'=1) + [0,0.9] : (s'=2); [] s<2 -> (s'=0); endmodule";
    let game = "smg player p [a] endplayer player q [b], [c] endplayer
        module m s : [0..2]; [a] s=0 -> 0.5 : (s'=1) + 0.5 : (s'=2); [b] s=1 -> (s'=0); [c] s=1 -> (s'=2); endmodule";
    for model in [automaton, chain, intervals, game] {
        assert_same_space(&request(model, &[""; 0]));
    }
    assert_same_space(&files("lamps.rbl", LAMPS, ""));
    assert_same_space(&example("robot.profeat", &[("LENGTH", "2")]));
    assert_same_space(&example("adaptability/atv.sb", &[]));
    assert_same_space(&example("suitability/server.pios", &[]));
}

#[test]
fn a_run_draws_each_outcome_as_often_as_it_is_listed() {
    const RUNS: u64 = 3000;
    let chain = "ctmc module m s : [0..3]; [a] true -> 1 : (s'=1) + 2 : (s'=2); [a] true -> 3 : (s'=3); [] true -> 20 : true; endmodule
        module n t : [0..2]; [a] true -> 2 : (t'=1); [a] true -> 0.5 : (t'=2) + 0 : true; endmodule";
    let lamps = LAMPS.replace("level : [0 .. 2];", "level : [0 .. 2] init 1;");
    for request in [request(chain, &[""; 0]), files("lamps.rbl", &lamps, "")] {
        let mut simulator = Simulator::new(request.clone());
        let start = reply(&mut simulator, &Question::default()).states.remove(0);
        // The listing goes by the steps of the explorer, which a run does not use.
        let choices = reply(&mut simulator, &about(Ask::Choices, &start)).choices;
        let total: f64 = choices.iter().map(|offer| offer.rate.unwrap_or(1.0)).sum();
        let mut expected = BTreeMap::<Vec<(String, String)>, f64>::new();
        for offer in &choices {
            for outcome in
                reply(&mut simulator, &Question { choice: Some(offer.choice.index), ..about(Ask::Outcomes, &start) })
                    .states
            {
                let values =
                    outcome.step.state.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect();
                *expected.entry(values).or_default() +=
                    offer.rate.unwrap_or(1.0) / total * outcome.probability.unwrap();
            }
        }
        assert!(expected.len() > 3);
        let (_, rows) = logged(&request, &settings(RUNS, 1));
        for (values, probability) in expected {
            let fits =
                rows.iter().skip(1).step_by(2).filter(|row| values.iter().all(|(name, value)| row[name] == *value));
            assert_frequency(fits.count(), RUNS, probability);
        }
    }
}

#[test]
fn a_witness_is_replayed_with_its_rewards_and_can_be_left() {
    let mut request = example("robot.profeat", &[]);
    request.queries = vec!["A [ G !(stuck & active(Fast)) ]".to_owned()];
    let witness = report(&request).results.remove(0).witness.unwrap();
    let mut simulator = Simulator::new(request);
    let watch = vec!["stuck".to_owned(), "position / 4".to_owned()];
    let states = reply(
        &mut simulator,
        &Question { ask: Ask::Replay, witness: Some(witness.clone()), watch, ..Question::default() },
    )
    .states;
    assert!(states.iter().map(|state| &state.step.state).eq(witness.steps.iter().map(|step| &step.state)));
    let last = states.last().unwrap();
    assert_eq!(last.watched[0], Value::Bool(true));
    assert!(last.rewards["energy"].0 >= 2.0 * (states.len() - 1) as f64);

    let run =
        reply(&mut simulator, &Question { until: Some("arrived".to_owned()), steps: 5000, ..about(Ask::Run, last) });
    assert_eq!((run.ending, &run.states[0].step), (Some(Ending::Until), &last.step));
    assert!(run.states.last().unwrap().rewards["energy"] > last.rewards["energy"]);
}

#[test]
fn an_action_has_one_number_in_every_state() {
    let mut simulator = Simulator::new(example("robot.profeat", &[]));
    let actions =
        reply(&mut simulator, &Question { ask: Ask::Outline, ..Question::default() }).outline.unwrap().actions;
    assert_eq!(actions.len(), 5);
    for state in reply(&mut simulator, &Question { ask: Ask::Run, steps: 20, ..Question::default() }).states {
        let reply = reply(&mut simulator, &Question { numbered: true, ..about(Ask::Choices, &state) });
        assert!(reply.commands.iter().any(|command| !command.enabled && !command.reasons.is_empty()));
        for offer in reply.choices {
            assert!(offer.choice.lines.contains(&actions[offer.number.unwrap() as usize].lines[0]));
        }
    }
}

#[test]
fn a_question_that_does_not_fit_is_refused() {
    let mut simulator = Simulator::new(request("mdp module m x : [0..3]; [] x<3 -> (x'=x+1); endmodule", &[""; 0]));
    let cases = [
        (r#"{"ask": "step"}"#, "needs a `state`"),
        (r#"{"ask": "step", "state": {"state": {"x": 7}}}"#, "outside its range"),
        (r#"{"ask": "step", "state": {"state": {"x": 1, "y": 1}}}"#, "no variable `y`"),
        (r#"{"ask": "step", "state": {"state": {}}}"#, "no value for `x`"),
        (r#"{"ask": "step", "state": {"state": {"x": 1}}, "choice": 1}"#, "no choice 1"),
        (r#"{"ask": "step", "state": {"state": {"x": 3}}}"#, "deadlock"),
        (r#"{"ask": "run", "until": "x + 1"}"#, "a condition is needed"),
        (r#"{"ask": "run", "until": "Pmax>0 [ F x=1 ]"}"#, "only its current state"),
        (r#"{"ask": "run", "watch": [""]}"#, ""),
        (r#"{"ask": "run", "member": "2"}"#, "no member"),
        (r#"{"ask": "run", "steps": 100000000}"#, "at most"),
    ];
    for (question, words) in cases {
        let error = simulator.answer(&serde_json::from_str(question).unwrap(), &()).unwrap_err();
        assert!(error.message.contains(words) && error.code != "internal", "{question}: {error}");
    }
}
