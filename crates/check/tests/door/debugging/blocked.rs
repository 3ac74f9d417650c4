//! Why commands are blocked.

use std::cell::Cell;

use adaptcheck_check::{CommandStatus, Constants, Session, Situation};
use rand::prelude::*;
use serde_json::json;

use super::random::{Sample, State};
use super::{ENGINES, on};
use crate::ask::{files, for_seeds, report};

fn statuses(name: &str, model: &str, situation: serde_json::Value) -> Vec<CommandStatus> {
    let situation: Situation = serde_json::from_value(situation).unwrap();
    Session::new(files(name, model, ""), &[]).unwrap().why_not(&Constants::new(), &situation).unwrap()
}

/// One line for each command: its line, its module, and its reasons with their codes.
fn told(statuses: &[CommandStatus]) -> Vec<String> {
    let line = |status: &CommandStatus| {
        assert_eq!(status.enabled, status.reasons.is_empty());
        let reasons: Vec<_> = status.reasons.iter().map(|it| format!("{}: {}", it.code, it.message)).collect();
        let verdict = if status.enabled { "enabled".to_owned() } else { reasons.join("; ") };
        format!("{} {} {verdict}", status.line, status.module.as_deref().unwrap_or("-"))
    };
    statuses.iter().map(line).collect()
}

#[test]
fn agrees_with_a_naive_semantics() {
    let [compared, without_partner] = [Cell::new(0), Cell::new(0)];
    for_seeds(150, |random| {
        let sample = Sample::new(random, false);
        let state: State = [(); 3].map(|()| random.random_range(0..3));
        let found =
            statuses("m.prism", &sample.text, json!({"state": {"x0": state[0], "x1": state[1], "x2": state[2]}}));
        assert_eq!(found.len(), sample.commands.len());
        for (status, command) in found.iter().zip(&sample.commands) {
            let fires = sample.steps(&state).iter().flatten().any(|other| other.line == command.line);
            assert_eq!((status.line, status.enabled, status.reasons.is_empty()), (command.line, fires, fires));
            for test in command.guard.iter().filter(|test| !test.holds(&state)) {
                assert!(status.reasons.iter().any(|it| it.message.starts_with(&format!("`{}` is false", test.text()))));
            }
            let code = if command.holds(&state) { "partner" } else { "guard" };
            assert!(status.reasons.iter().all(|reason| reason.code == code));
            without_partner.set(without_partner.get() + usize::from(command.holds(&state) && !fires));
            compared.set(compared.get() + 1);
        }
    });
    assert!(compared.get() > 1000 && without_partner.get() > 50);
}

#[test]
fn a_copy_quotes_the_text_and_reads_its_own_variables() {
    let model = "mdp const N = 2; formula low = x < N;
        module a x : [0..3]; [go] low & (N > 1 & x != 3) -> true; endmodule
        module b = a [x = y] endmodule";
    assert_eq!(
        told(&statuses("m.prism", model, json!({"state": {"y": 3}}))),
        [
            "2 a partner: `b` has no enabled command for `go`",
            "2 b guard: `low` is false (y=3); guard: `x != 3` is false (y=3)"
        ]
    );
}

#[test]
fn rates_and_maximal_progress() {
    let model = "ma module m x : [0..1];
        <> true -> x : true;
        <> true -> 2 : true;
        [] true -> true; endmodule";
    assert_eq!(
        told(&statuses("m.ma", model, json!({}))),
        ["2 m rate: its rate is 0", "3 m priority: an immediate command is enabled, so no time passes", "4 m enabled"]
    );
}

#[test]
fn features_and_their_constraints() {
    let model = "root feature { all of optional Lamp, optional Fan; constraint !(active(Lamp) & active(Fan)); }
        feature Lamp { modules lamp; block tick; } feature Fan {}
        module lamp { on : bool init false; [tick] !on -> (on' = true); }
        controller { [] true -> activate(Lamp);
        [tick] true -> true; }";
    assert_eq!(
        told(&statuses("m.profeat", model, json!({"features": ["Fan"]}))),
        [
            "4 controller constraint: the step would break `constraint !(active(Lamp) & active(Fan))` (Fan=true)",
            "5 controller partner: `Lamp` blocks `tick` while the feature `Lamp` is not active",
            "3 Lamp feature: the feature `Lamp` is not active",
        ]
    );
}

const CONVOY: &str = "natural type Robot { pos : [0 .. 2];
    [self.move] pos < 2 -> (pos' = pos + 1); }
    role type Follower(Robot) {
    [override player.move] player.pos >= r1.pos -> true; }
    system { r1 : Robot; r2 : Robot; f : Follower; f boundto r2; }
    coordinator { [r2.move] [f] true -> true;";

#[test]
fn a_deadlock_names_the_coordinator_on_both_engines() {
    for engine in ENGINES {
        let report = report(&on(engine, "m.rbl", &format!("{CONVOY} }}"), ""));
        let deadlock = report.warnings.iter().find(|warning| warning.diagnostic.code == "deadlock").unwrap();
        assert_eq!(
            told(&deadlock.diagnostic.blocked),
            [
                "2 r2 coordinator: it fires only if `f` does not override the action, which `coordinator` never allows",
                "6 coordinator partner: `f` has no enabled command for `r2.move`",
                "2 r1 guard: `pos < 2` is false (r1.pos=2)",
                "4 f guard: `player.pos >= r1.pos` is false (r1.pos=2, r2.pos=0)",
            ]
        );
    }
}

#[test]
fn a_coordinator_may_demand_a_role_in_some_states() {
    let model = format!("{CONVOY} [r2.move] [!f] r1.pos = 2 -> true; }}");
    let found = told(&statuses("m.rbl", &model, json!({}))).join("\n");
    assert!(found.contains("coordinator: `coordinator` allows `r2.move` here only if `f` is played"), "{found}");
    assert!(told(&statuses("m.rbl", &model, json!({"state": {"r1.pos": 2}}))).contains(&"2 r2 enabled".to_owned()));
}

#[test]
fn a_mode_confines_the_behaviour() {
    let model = "mdp module m x : [0..3];
        [] x < 3 -> (x' = x + 1);
        [] x > 0 -> (x' = x - 1); endmodule
        structure mode low init : x < 2; mode high : x = 3; low -> high : x = 2; endstructure";
    let at = |mut situation: serde_json::Value, x: i64| {
        situation["state"] = json!({"x": x});
        told(&statuses("m.sb", model, situation))
    };
    let shut_out = "2 m mode: its successor breaks the constraint of the mode `low`, and another step meets it (x=2)";
    assert_eq!(at(json!({}), 1), [shut_out, "3 m enabled"]);
    assert_eq!(at(json!({"mode": "low", "target": "high"}), 2)[0], "2 m enabled");
}

#[test]
fn inputs_wait_for_their_messages() {
    let model = "pios component tx x : [0..2];
        output x < 2 -> [put(x)] (x' = x + 1); endcomponent
        component rx y : [0..2];
        input [put(n)] n = 1 -> (y' = n);
        input [reset] true -> (y' = 0); endcomponent
        context rx; candidate tx;";
    let at = |x: i64| {
        let mut lines = told(&statuses("m.pios", model, json!({"state": {"candidate.x": x}})));
        lines.sort();
        lines
    };
    let unsent = "5 rx partner: no enabled output sends a matching `reset`";
    assert_eq!(at(0), ["2 tx enabled", "4 rx guard: `n = 1` is false (candidate.x=0)", unsent]);
    assert_eq!(at(1), ["2 tx enabled", "4 rx enabled", unsent]);
}

const NET: &str = "tbnet place a = 1, b;
    weak transition t : a -> b [enab + 0.3, enab + 2];
    transition u : 2*b -> a;";

#[test]
fn tokens_and_windows_of_a_net() {
    let at = |time: f64| told(&statuses("n.tbn", NET, json!({"time": time, "timestamps": {"a": [0.1], "b": [0]}})));
    let missing = "3 - token: `b` has 1 token, but 2 are needed";
    assert_eq!(at(0.2), ["2 - window: its window opens at 0.4, and the time is 0.2", missing]);
    assert_eq!(at(0.4), ["2 - enabled", missing]);
    assert_eq!(at(3.0), ["2 - window: its window closed at 2.1, and the time is 3", missing]);
    let warning = report(&files("n.tbn", NET, "")).warnings.remove(0);
    assert!(warning.witness.is_some());
    assert_eq!(
        told(&warning.diagnostic.blocked),
        ["2 - window: its window has closed, or is empty", "3 - token: `b` has no token, but 2 are needed"]
    );
}

#[test]
fn a_state_that_the_model_lacks_is_refused() {
    let mut session = Session::new(files("m.prism", "mdp module m x : [0..1]; endmodule", ""), &[]).unwrap();
    for (state, code) in
        [(json!({"y": 0}), "unknown_name"), (json!({"x": 2}), "out_of_range"), (json!({"x": true}), "out_of_range")]
    {
        let situation = serde_json::from_value(json!({"state": state})).unwrap();
        assert_eq!(session.why_not(&Constants::new(), &situation).unwrap_err().code, code);
    }
}
