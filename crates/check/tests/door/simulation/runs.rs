//! Whole runs and their logs.

use std::collections::BTreeSet;

use adaptcheck_check::simulate::{Ask, Ending, Question, RunSettings};
use adaptcheck_check::{Options, Request, Simulator, Text};

use super::{about, assert_frequency, example, logged, reply, settings};
use crate::ask::{files, request};

fn prism(model: &str) -> Request {
    request(model, &[""; 0])
}

#[test]
fn a_seed_gives_the_same_runs_with_any_number_of_threads_and_without_the_cache() {
    for name in ["robot.profeat", "continuous/service.profeat", "timed/gas-burner.tbn", "timed/failover.pnml"] {
        let request = example(name, &[]);
        let settings = RunSettings { seed: 7, ..settings(200, if name.ends_with("tbn") { 10 } else { 100 }) };
        let (report, rows) = logged(&request, &settings);
        let threaded = Request { options: Options { threads: Some(3), ..request.options.clone() }, ..request.clone() };
        assert!(logged(&threaded, &settings).1 == rows, "{name}");
        assert!(logged(&request, &RunSettings { seed: 8, runs: 3, ..settings }).1[..20] != rows[..20], "{name}");
        assert_eq!(rows.len() as u64, report.runs + report.steps);

        // A run that is listed works out every step anew.
        for run in &report.listed {
            let own: Vec<_> = rows.iter().filter(|row| row["run"] == run.number.to_string()).collect();
            assert_eq!(own.len(), run.states.len(), "{name}");
            for (row, state) in own.iter().zip(&run.states) {
                assert_eq!(row["action"], state.step.action.clone().unwrap_or_default(), "{name}");
                assert!(state.step.state.iter().all(|(name, value)| row[&**name] == value.to_string()), "{name}");
            }
        }
    }
}

#[test]
fn sixty_modules_synchronise_without_a_list_of_their_combinations() {
    let module = |at| {
        format!(
            "module m{at} x{at} : [0..2]; [go] true -> 0.25 : (x{at}'=1) + 0.75 : (x{at}'=0); [go] true -> (x{at}'=2); endmodule\n"
        )
    };
    let request = prism(&format!("mdp\n{}", (0..60).map(module).collect::<String>()));
    let (_, rows) = logged(&request, &settings(1, 400));
    for (value, probability) in [("0", 0.375), ("1", 0.125), ("2", 0.5)] {
        for variable in ["x0", "x31", "x59"] {
            assert_frequency(rows[1..].iter().filter(|row| row[variable] == value).count(), 400, probability);
        }
    }
    let mut simulator = Simulator::new(request);
    let start = reply(&mut simulator, &Question::default()).states.remove(0);
    let choices = reply(&mut simulator, &Question { limit: 3, ..about(Ask::Step, &start) });
    assert_eq!((choices.choices.len(), choices.truncated, choices.count.unwrap().0), (3, true, 2_f64.powi(60)));
}

#[test]
fn forty_roles_are_played_without_a_list_of_their_combinations() {
    let model = "natural type Clock { [tick] true -> true; }
        role type Counter(Clock) { odd : bool; [tick] true -> (odd' = !odd); }
        system { clock : Clock; counter[40] : Counter; forall i : [0 .. 39]. counter[i] boundto clock; }";
    let (report, rows) = logged(&files("clock.rbl", model, ""), &settings(1, 200));
    assert_eq!(report.steps, 200);
    let flips = rows.windows(2).filter(|pair| pair[0]["counter[17].odd"] != pair[1]["counter[17].odd"]);
    assert_frequency(flips.count(), 200, 0.5);
}

#[test]
fn initial_states_are_drawn_without_a_list() {
    let flags = |count: usize| (0..count).map(|at| format!("f{at} : [0..1];")).collect::<String>();
    let sum = |count: usize| (0..count).map(|at| format!("f{at}")).collect::<Vec<_>>().join("+");
    let ones = |row: &super::Row| row.iter().filter(|(name, value)| name.starts_with('f') && *value == "1").count();
    let starts = |count: usize, condition: &str, runs: u64| {
        let model = format!(
            "dtmc module m {} x : [0..9]; y : [0..9]; endmodule init x+y=2 & {condition} endinit",
            flags(count)
        );
        logged(&prism(&model), &settings(runs, 0)).1
    };
    let rows = starts(60, "f0+f1>0", 900);
    assert_frequency(rows.iter().filter(|row| row["x"] == "2" && row["y"] == "0").count(), 900, 1.0 / 3.0);
    assert_frequency(rows.iter().filter(|row| row["f0"] == "1").count(), 900, 2.0 / 3.0);
    assert_frequency(rows.iter().filter(|row| row["f59"] == "1").count(), 900, 0.5);
    // These are too many to list and too few to hit by chance.
    let rare = starts(40, &format!("{}<=4", sum(40)), 3);
    assert!(
        rare.iter().all(|row| ones(row) <= 4)
            && rare.iter().map(|row| row.values().skip(1).take(40).collect::<Vec<_>>()).collect::<BTreeSet<_>>().len()
                > 1
    );
}

#[test]
fn a_run_ends_at_a_deadlock_and_at_its_condition() {
    let request = prism("dtmc module m run : [0..4]; [up] run<4 -> (run'=run+1); endmodule");
    let (report, rows) = logged(&request, &settings(2, 100));
    assert_eq!((report.endings.deadlock, report.steps, rows.len()), (2, 8, 10));
    assert_eq!((&*rows[6]["@run"], &*rows[6]["run"], &*rows[6]["action"], &*rows[5]["action"]), ("2", "1", "up", ""));
    let (report, _) = logged(&request, &RunSettings { listed_states: 2, ..settings(1, 100) });
    assert_eq!(
        (report.listed[0].states.len(), report.listed[0].steps, report.listed[0].ending),
        (2, 4, Ending::Deadlock)
    );
    for (until, steps) in [("run=2", 2), ("\"init\"", 0), ("\"deadlock\"", 4)] {
        let (report, _) = logged(&request, &RunSettings { until: Some(until.to_owned()), ..settings(1, 100) });
        assert_eq!((report.endings.until, report.steps), (1, steps));
    }
}

#[test]
fn an_error_comes_with_its_run() {
    let overflow = "dtmc module m x : [0..30];\n[] true -> 0.5 : (x'=x+1) + 0.5 : true; endmodule";
    let unsound = "dtmc module m x : [0..30];\n[] true -> 0.5 : (x'=x+1) + (x<30 ? 0.5 : 0.4) : true; endmodule";
    for (model, code) in [(overflow, "out_of_range"), (unsound, "bad_distribution")] {
        let (report, _) = logged(&prism(model), &settings(50, 55));
        let (error, run) = (report.error.unwrap(), &report.listed[0]);
        assert_eq!((&*error.code, error.line, run.ending, run.number), (code, Some(2), Ending::Error, report.runs + 1));
        let path = error.witness.unwrap().steps;
        assert_eq!([&path[0], path.last().unwrap()].map(|step| step.state["x"].to_string()), ["0", "30"]);
    }
    let (report, _) = logged(&prism(overflow), &RunSettings { listed_states: 5, ..settings(1, 1000) });
    assert!(
        report.listed[0].skipped > 20 && report.listed[0].states.last().unwrap().step.state["x"].to_string() == "30"
    );
}

#[test]
fn delays_are_exponential_and_immediate_steps_take_no_time() {
    let model = "ma module m s : [0..2]; <> s=0 -> 4 : (s'=1); [] s=1 -> (s'=2); <> s=1 -> 100 : (s'=0); endmodule";
    let (_, rows) = logged(&prism(model), &settings(2000, 10));
    assert!(rows.chunks(3).all(|run| run[0]["time"] == "0" && run[1]["time"] == run[2]["time"] && run[2]["s"] == "2"));
    assert_frequency(
        rows.chunks(3).filter(|run| run[1]["time"].parse::<f64>().unwrap() > 0.25).count(),
        2000,
        (-1_f64).exp(),
    );
}

#[test]
fn a_controller_makes_the_choices() {
    let model = "mdp module m x : [0..9]; [up] x<9 -> (x'=x+1); [down] x>0 -> (x'=x-1); endmodule";
    let run = |decision: &str| {
        let text = Text { name: "controller.json".to_owned(), source: format!(r#"{{"decide": {decision}}}"#) };
        Simulator::new(prism(model)).with_controller(text).simulate(&settings(1, 20), None, &()).unwrap()
    };
    let report = run(r#"{"if": "x", "at_most": 2, "then": {"action": "up"}, "else": {"action": "down"}}"#);
    let values: String =
        report.listed[0].states.iter().take(8).map(|state| state.step.state["x"].to_string()).collect();
    assert_eq!(values, "01232323");
    let error = run(r#"{"action": "up"}"#).error.unwrap();
    assert_eq!((error.message.matches("(x=9)").count(), error.witness.unwrap().steps.len()), (1, 10));
}
