//! Controllers in each language, on changed models, and the size of their trees.

use adaptcheck_check::{Report, Request, Text};

use super::{asking, assert_values, make, make_with, under};
use crate::ask::{files, report, request};

fn of_file(name: &str, model: &str, query: &str) -> Request {
    Request { model: Text { name: name.to_owned(), source: model.to_owned() }, ..request("", &[query]) }
}

/// The value of each configuration, or the only one.
fn values(report: &Report) -> Vec<f64> {
    let result = &report.results[0];
    assert_eq!(result.error, None, "{}", result.property);
    let of_configurations = result.configurations.iter().flatten().map(|it| it.value.as_number());
    let values: Vec<_> =
        of_configurations.chain([result.value.as_ref().and_then(|it| it.as_number())]).flatten().collect();
    assert!(!values.is_empty());
    values
}

/// The controller has the optimum's values, and reports them too. Returns its JSON.
#[track_caller]
fn assert_attains(request: &Request, replay: &str) -> String {
    let (own, controller) = make(request);
    let json = controller.to_json();
    let replayed = under(&asking(request, &[replay]), &json).unwrap_or_else(|error| panic!("{error}\n{json}"));
    let expected = values(&report(request));
    for found in [values(&own), values(&replayed)] {
        assert_eq!(found.len(), expected.len());
        assert!(found.iter().zip(&expected).all(|(a, b)| (a - b).abs() <= 1e-5 * b), "{found:?} {expected:?}\n{json}");
    }
    json
}

#[test]
fn the_examples_have_controllers() {
    let robot = of_file(
        "robot.profeat",
        include_str!("../../../../../examples/robot.profeat"),
        "R{\"energy\"}min=? [ F arrived ]",
    );
    assert!(assert_attains(&robot, "R{\"energy\"}=? [ F arrived ]").contains("Lamp\"]"));
    // Each configuration has a mixture of its own.
    let mixed = asking(&robot, &["multi(R{\"energy\"}min=? [ F arrived ], P>=0.5 [ F<=12 arrived ])"]);
    assert_attains(&mixed, "R{\"energy\"}=? [ F arrived ]");

    let gateway = include_str!("../../../../../examples/games/gateway.profeat");
    assert_attains(
        &of_file("g.profeat", gateway, "<<controller>> Pmax=? [ F sent=MESSAGES ]"),
        "Pmin=? [ F sent=MESSAGES ]",
    );
    let pump = include_str!("../../../../../examples/intervals/pump.profeat");
    assert_attains(&of_file("p.profeat", pump, "Pmaxmin=? [ F<=8 dry ]"), "Pminmin=? [ F<=8 dry ]");
    let upload = include_str!("../../../../../examples/markov-automata/upload.prism");
    assert_attains(&request(upload, &["Tmin=? [ F \"done\" ]"]), "T=? [ F \"done\" ]");
    assert_attains(&request(upload, &["LRAmax=? [ \"burnt\" ]"]), "S=? [ \"burnt\" ]");
    let timed = make_with(&request(upload, &["Pmax=? [ F<=10 \"done\" ]"]), |_| ());
    assert!(timed.unwrap_err().message.contains("reads a clock"));
}

#[test]
fn a_role_based_family_has_a_controller() {
    for (name, model) in [
        ("transfer.rbl", include_str!("../../../../../examples/roles/banking/transfer.rbl")),
        ("family.rbl", include_str!("../../../../../examples/roles/banking/family.rbl")),
    ] {
        let mut request = of_file(name, model, "R{\"fees\"}max=? [ F \"done\" ]");
        request
            .files
            .insert("bank.rbl".to_owned(), include_str!("../../../../../examples/roles/banking/bank.rbl").to_owned());
        assert!(assert_attains(&request, "R{\"fees\"}=? [ F \"done\" ]").contains("\"roles\""));
    }
}

#[test]
fn members_of_different_shapes_and_commands_of_one_line_are_told_apart() {
    let model = "mdp family { n : [2..4]; } root feature { modules m; }
        module m { x : [0..n+1] init 0;
            for i in [1..n] { [] x=0 -> i/(n+1) : (x'=i) + 1-i/(n+1) : (x'=n+1); }
            [] x>0 -> true; }";
    let json = assert_attains(&of_file("loop.profeat", model, "Pmax=? [ F x>0 & x<=n ]"), "P=? [ F x>0 & x<=n ]");
    assert!(json.contains("\"copies\":[3]") && json.contains("\"if\":\"n\""), "{json}");

    let copies = "mdp module a x : [0..1]; [] x=0 & y=0 -> (x'=1); endmodule module b = a [x=y, y=x] endmodule";
    assert!(assert_attains(&request(copies, &["Pmax=? [ F y=1 ]"]), "P=? [ F y=1 ]").contains("\"modules\":[\"b\"]"));
}

const GAMBLE: &str = "mdp
module m
    s : [0..2];
    [] s=0 -> 0.3 : (s'=1) + 0.7 : (s'=2);
    [] s=0 -> 0.6 : (s'=1) + 0.4 : (s'=2);
    [] s=0 -> 0.1 : (s'=1) + 0.9 : (s'=2);
endmodule";

#[test]
fn a_controller_follows_its_commands_in_a_changed_model() {
    let json = make(&request(GAMBLE, &["Pmax=? [ F s=1 ]"])).1.to_json();
    let changed = |old: &str, new: &str| request(&GAMBLE.replace(old, new), &["P=? [ F s=1 ]"]);
    assert_values(&changed("mdp", "mdp\n// A line more."), &json, &[0.6]);
    assert_values(&changed("s : [0..2];", "t : bool; s : [0..2];\n[] s=0 -> (s'=1);"), &json, &[0.6]);
    assert_values(&changed("0.6 : (s'=1) + 0.4", "\n0.2 : (s'=1) + 0.8"), &json, &[0.2]);
    for gone in [changed("    [] s=0 -> 0.6 : (s'=1) + 0.4 : (s'=2);\n", ""), changed("s=0 -> 0.6", "s=1 -> 0.6")] {
        assert_eq!(under(&gone, &json).unwrap_err().code, "choice_not_enabled");
    }
}

#[test]
fn a_command_that_was_no_matter_of_choice_may_give_way_to_another() {
    let robot = include_str!("../../../../../examples/robot.profeat");
    let json = make(&of_file("robot.profeat", robot, "R{\"energy\"}min=? [ F arrived ]")).1.to_json();
    // At the tenth metre, the body no longer has the command for having arrived.
    let longer = of_file("robot.profeat", &robot.replace("LENGTH = 10", "LENGTH = 12"), "P=? [ F arrived ]");
    let report = under(&crate::ask::on_sparse(longer), &json).unwrap();
    assert!(values(&report).iter().all(|&value| value == 1.0) && report.warnings.is_empty());
}

const GRID: &str = "mdp const int N = 20;
module robot x : [0..N]; y : [0..N];
    [east] x<N -> 0.8 : (x'=x+1) + 0.2 : true;
    [west] x>0 -> 0.8 : (x'=x-1) + 0.2 : true;
    [north] y<N -> 0.8 : (y'=y+1) + 0.2 : true;
    [south] y>0 -> 0.8 : (y'=y-1) + 0.2 : true;
endmodule
rewards true : 1; endrewards";

#[test]
fn equally_good_choices_make_a_small_tree_that_still_gets_there() {
    for query in ["Rmin=? [ F x=N & y=N ]", "Pmax=? [ F x=N & y=N ]", "Pmax=? [ F<=50 x=N & y=N ]"] {
        let (_, controller) = make(&request(GRID, &[query]));
        assert!(controller.summary().nodes <= 5, "{query}\n{}", controller.to_json());
        assert_values(&request(GRID, &["R=? [ F x=N & y=N ]"]), &controller.to_json(), &[50.0]);
    }
}

#[test]
fn a_tree_with_a_memory_is_right_when_it_is_learnt_from_samples() {
    let ledge = include_str!("../../../../../examples/controllers/ledge.prism").replace("N = 20", "N = 320");
    // Far from the goal, every choice is as good as another, but it must still be enabled.
    let query = request(&ledge, &["Pmax=? [ F<=6 (x=4 & y>0 | x+y=400) ]"]);
    let json = assert_attains(&query, "P=? [ F<=6 (x=4 & y>0 | x+y=400) ]");
    let anywhere = ledge.replace(" init 0", "").replace(" init 1", "") + "init y<3 | x=N | x=0 endinit";
    assert!(json.contains("#steps") && under(&request(&anywhere, &[""; 0]), &json).is_ok());
}

#[test]
fn a_small_loss_that_adds_up_is_no_tie() {
    let model = "mdp module m x : [0..2000]; lost : bool;
        [sloppy] !lost & x<2000 -> 1e-8 : (lost'=true) + 1-1e-8 : (x'=x+1);
        [neat] !lost & x<2000 -> 1e-9 : (lost'=true) + 1-1e-9 : (x'=x+1);
    endmodule";
    assert!(!make(&request(model, &["Pmax=? [ F x=2000 ]"])).1.to_json().contains("sloppy"));
}

#[test]
fn a_strategy_for_f0_remembers_the_reward_so_far() {
    let model = "mdp module m s : [0..2];
        [more] s=0 -> 0.8 : true + 0.2 : (s'=2); [stop] s=0 -> (s'=1); [] s>0 -> true;
    endmodule rewards \"gain\" [more] true : 0.5; endrewards";
    assert!(assert_attains(&request(model, &["Rmax=? [ F0 s=1 ]"]), "R=? [ F0 s=1 ]").contains("#reward(gain)"));
}

#[test]
fn the_property_is_the_query_or_the_only_one_with_a_strategy() {
    let of = |properties: &str, queries: &[&str]| {
        make_with(&asking(&files("m.prism", GAMBLE, properties), queries), |_| ())
            .map(|it| it.0.results[0].property.clone())
    };
    assert_eq!(of("E [ F s=1 ]; Pmin=? [ F s=1 ]", &[]).unwrap(), "Pmin=? [ F s=1 ]");
    assert_eq!(of("Pmin=? [ F s=1 ]", &["Pmax=? [ F s=2 ]"]).unwrap(), "Pmax=? [ F s=2 ]");
    assert!(of("Pmin=? [ F s=1 ]; Pmax=? [ F s=1 ]", &[]).unwrap_err().help.unwrap().contains("--only"));
    assert!(of("E [ F s=1 ]", &[]).unwrap_err().message.contains("no single strategy"));
    assert!(of("", &[]).unwrap_err().message.contains("needs a property"));
    let shield = make_with(&request(GAMBLE, &["Pmax=? [ F s=1 ]"]), |settings| settings.shield = true);
    assert!(shield.unwrap_err().message.contains("G safe"));
}

#[test]
fn a_timed_automaton_is_not_kept_safe_by_stopping_time() {
    let with = |guard: &str| {
        let model = format!(
            "pta module m s : [0..1]; x : clock; invariant s=0 => x<=3 endinvariant
                [renew] s=0 & {guard} -> (x'=0); [fail] s=0 -> (s'=1); endmodule"
        );
        request(&model, &["Pmax>=1 [ G s=0 ]"])
    };
    for is_shield in [false, true] {
        let error = make_with(&with("x<=0"), |settings| settings.shield = is_shield).unwrap_err();
        assert!(error.message.contains("by stopping time"), "{error}");
        let json = make_with(&with("x>=1"), |settings| settings.shield = is_shield).unwrap().1.to_json();
        assert!(json.contains("\"renew\""), "{json}");
    }
}

#[test]
fn a_controller_of_a_timed_automaton_needs_the_same_ticks() {
    let handshake = include_str!("../../../../../examples/timed-automata/handshake.prism");
    let slowest = request(handshake, &["Tmax=? [ F \"connected\" ]"]);
    let json = assert_attains(&slowest, "T=? [ F \"connected\" ]");
    let error = under(&asking(&slowest, &["Pmax=? [ F waited>=5 ]"]), &json).unwrap_err();
    assert!(error.message.contains("ticks of length 10, but here a tick takes 5"), "{error}");
}

#[test]
fn a_strategy_for_f0_goes_on_where_the_reward_so_far_no_longer_matters() {
    for commands in ["[in] s=1 -> (s'=2); [out] s=1 -> (s'=3);", "[out] s=1 -> (s'=3); [in] s=1 -> (s'=2);"] {
        let model =
            format!("mdp module m s : [0..3]; [] s=0 -> (s'=1); {commands} endmodule rewards s=0 : 1; endrewards");
        for (query, value) in [("Rmin=? [ F0 s=2 ]", 0.0), ("Rmax=? [ F0 s=2 ]", 1.0)] {
            let json = make(&request(&model, &[query])).1.to_json();
            assert_values(&request(&model, &["R=? [ F0 s=2 ]"]), &json, &[value]);
        }
    }
}
