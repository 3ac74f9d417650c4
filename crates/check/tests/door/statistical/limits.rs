//! Runs that are cut short, runs that need not be, and what the engine refuses.

use adaptcheck_check::simulate::RunSettings;
use adaptcheck_check::{Simulator, Statistics, Value};

use super::{confidence, covers, sampled, try_sampling, with_error};
use crate::ask::{files, request};
use crate::simulation::example;

#[test]
fn a_run_that_is_cut_short_widens_the_interval() {
    let model = "dtmc module m s : [0..2]; x : [0..5000];
        [] s=0 -> 0.3 : (s'=1) + 0.7 : (s'=2); [] s=2 & x<5000 -> (x'=x+1); endmodule
        formula done = s=1 | x=5000; rewards true : 1; endrewards";
    let request = request(
        model,
        &["P=? [ F done ]", "P>=0.9 [ F done ]", "P>=0.1 [ F done ]", "R=? [ F done ]", "P=? [ F<=5001 done ]"],
    );
    let report = sampled(&request, Statistics { max_steps: 100, ..with_error(0.05) });
    let [probability, open, settled, reward, bounded] = &report.results[..] else { unreachable!() };
    assert!(covers(probability, 1.0) && covers(probability, 0.3) && confidence(probability).undecided.is_some());
    assert_eq!([&probability.value, &open.value, &reward.value], [&Some(Value::Null); 3]);
    assert_eq!(settled.value, Some(Value::Bool(true)));
    assert!(covers(reward, 3501.0) && covers(reward, f64::INFINITY));
    assert_eq!(bounded.value, Some(Value::Real(1.0)));
    assert_eq!(report.warnings.iter().filter(|warning| warning.diagnostic.message.contains("cut short")).count(), 3);
}

#[test]
fn a_run_is_decided_by_a_flag_that_stays_while_the_rest_goes_on() {
    let noise =
        |at| format!("module n{at} f{at} : bool; [t] true -> 0.5 : (f{at}'=true) + 0.5 : (f{at}'=false); endmodule\n");
    let model = format!(
        "dtmc module m s : [0..2]; [t] s=0 -> 0.9 : (s'=1) + 0.1 : (s'=2); [t] s>0 -> true; endmodule\n{}",
        (0..30).map(noise).collect::<String>()
    );
    let report = sampled(&request(&model, &["P=? [ F s=1 & f0 ]"]), with_error(0.05));
    assert!(covers(&report.results[0], 0.9) && confidence(&report.results[0]).undecided.is_none());
}

#[test]
fn a_reward_says_what_its_interval_assumes() {
    let model = "dtmc module m s : [0..2]; [] s=0 -> 0.9 : true + 0.1 : (s'=1); [] s=1 -> 1e-9 : (s'=2) + 1-1e-9 : (s'=0); endmodule
        rewards true : 1; endrewards";
    let results =
        sampled(&request(model, &["R=? [ F s=1 ]", "R=? [ C<=5 ]", "R=? [ F s=1 & X s=0 & false ]"]), with_error(0.02))
            .results;
    assert!(covers(&results[0], 10.0) && confidence(&results[0]).assumption.as_ref().unwrap().contains("beyond"));
    assert!(confidence(&results[0]).upper.0 - confidence(&results[0]).lower.0 <= 0.41);
    assert!(covers(&results[1], 5.0) && confidence(&results[1]).assumption.is_none());
    assert_eq!(results[2].value, Some(Value::Real(f64::INFINITY)));
}

#[test]
fn many_initial_states_have_a_mean() {
    let model = "dtmc module m x : [1..1000000]; s : [0..2]; [] s=0 -> x/1000000 : (s'=1) + 1-x/1000000 : (s'=2); endmodule init s=0 endinit";
    let queries =
        ["filter(avg, P=? [ F s=1 ], \"init\")", "filter(min, P=? [ F s=1 ], \"init\" & x>=999998)", "P=? [ F s=1 ]"];
    let results = sampled(&request(model, &queries), with_error(0.03)).results;
    assert!(covers(&results[0], 0.5) && covers(&results[1], 0.999_998));
    assert!(results[2].error.as_ref().unwrap().help.as_ref().unwrap().contains("filter(avg"));
}

#[test]
fn an_error_on_a_run_has_its_path() {
    let model = "dtmc module m x : [0..3];\n[up] true -> 0.5 : (x'=x+1) + 0.5 : true; endmodule";
    let error =
        sampled(&request(model, &["P=? [ G<=10 x<9 ]"]), Statistics::default()).results.remove(0).error.unwrap();
    let path = error.witness.unwrap().steps;
    assert_eq!(
        (error.line, path.last().unwrap().state["x"].to_string(), path[1].action.as_deref()),
        (Some(2), "3".to_owned(), Some("up"))
    );
}

#[test]
fn slips_that_need_no_states_are_told_beside_runs() {
    let model = "dtmc
        module robot x : [0..2]; [move] x<2 -> (x'=x+1); [move] x>2 -> (x'=0); endmodule
        module battery b : [0..1] init 1; [mvoe] b>0 -> (b'=b-1); endmodule
        label \"goal\" = x=3;";
    let request = request(model, &["P=? [ F<=5 \"goal\" ]"]);
    let of_engine = sampled(&request, with_error(0.1)).warnings;
    let of_simulator = Simulator::new(request).simulate(&RunSettings::default(), None, &()).unwrap().warnings;
    for warnings in [of_engine, of_simulator] {
        let codes: Vec<_> = warnings.iter().map(|warning| warning.diagnostic.code.as_str()).collect();
        assert_eq!(codes, ["misspelt_action", "never_true", "never_enabled"]);
    }
}

#[test]
fn what_has_no_estimate_is_refused() {
    let refusal = |request, controller| match try_sampling(&request, Statistics::default(), controller) {
        Ok(mut report) => report.results.remove(0).error.unwrap().message,
        Err(error) => error.message,
    };
    let choice = "mdp module m s : [0..2]; [a] s=0 -> (s'=1); [b] s=0 -> (s'=2); endmodule";
    assert!(refusal(request(choice, &["Pmax=? [ F s=1 ]"]), None).contains("needs a controller"));
    assert!(refusal(request(choice, &["P=? [ F s=1 ]"]), Some(r#"{"decide": null}"#)).contains("leaves open"));
    let intervals = "dtmc module m s : [0..1]; [] true -> [0.1,0.9] : (s'=1) + [0.1,0.9] : true; endmodule";
    assert!(refusal(request(intervals, &["Pmax=? [ F s=1 ]"]), None).contains("intervals"));
    assert!(
        refusal(files("net.tbn", "tbnet place p = 1; transition t : p -> p;", "E(p=1)"), None).contains("timed net")
    );
    let mut net = example("timed/failover.pnml", &[]);
    net.queries = vec!["A(serving <= 1)".to_owned()];
    assert!(refusal(net, None).contains("what is possible"));
    let chain = "dtmc module m s : [0..1]; [] true -> (s'=1-s); endmodule";
    let cases = [
        ("S=? [ s=1 ]", "long-run"),
        ("P=? [ F P>0.5 [ X s=1 ] ]", "cannot stand here"),
        ("E [ F s=1 ]", "only `P`"),
        ("P=? [ X s=1 || F s=1 ]", "conditional"),
        ("filter(max, P=? [ F s=1 ])", "filter over"),
    ];
    for (query, words) in cases {
        assert!(refusal(request(chain, &[query]), None).contains(words), "{query}");
    }
    assert!(refusal(request(chain, &[""; 0]), None).contains("needs a property"));
    for bad in [Statistics { confidence: 1.0, ..Statistics::default() }, with_error(0.0), with_error(f64::NAN)] {
        assert_eq!(try_sampling(&request(chain, &["P=? [ F s=1 ]"]), bad, None).unwrap_err().code, "invalid_option");
    }
}
