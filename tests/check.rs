//! `adaptcheck check`, as a user runs it.

use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

const WALK: &str = "dtmc
const int N;
module walk
  x : [0..N];
  tired : bool;
  [step] x<N & !tired -> 0.5 : (x'=x+1) + 0.5 : (tired'=true);
  [rest] x=N | tired -> true;
endmodule
";

/// The two sides are equal, and irrational.
const UNSETTLED: &str = "pow(P=? [ F x=N ], 0.5) >= pow(0.125, 0.5)";

struct Run {
    status: i32,
    output: String,
    errors: String,
    folder: TempDir,
}

impl Run {
    fn reports(&self) -> Vec<Value> {
        self.output.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

fn check(model: &str, arguments: &[&str]) -> Run {
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("walk.prism"), model).unwrap();
    std::fs::write(folder.path().join("walk.props"), "\"arrives\": P=? [ F x=N ];").unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_adaptcheck"));
    let done = command
        .current_dir(&folder)
        .env("NO_COLOR", "1")
        .args(["check", "walk.prism"])
        .args(arguments)
        .output()
        .unwrap();
    let [output, errors] = [done.stdout, done.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Run { status: done.status.code().unwrap(), output, errors, folder }
}

#[test]
fn an_exact_number_is_printed_with_all_its_digits() {
    let net = "tbnet place p = 1; transition t : p -> [p, p + 1234.5674];";
    let run = check(net, &["--language", "tbnet", "--witness-limit", "0", "-p", "maxdelay(true, p = 0)"]);
    assert!(run.output.contains("1234.5674"), "{}{}", run.output, run.errors);
}

#[test]
fn the_exit_status_tells_how_it_ended() {
    for (arguments, status) in [
        (&["-c", "N=3", "-p", "A [ G x<2 ]"][..], 0),
        (&["-c", "N=3", "-p", "A [ G x<2 ]", "--assert"], 1),
        (&["-c", "N=3", "-p", "E [ F x=2 ]", "--assert"], 0),
        (&["-c", "N=3", "-p", UNSETTLED], 0),
        (&["-c", "N=3", "-p", UNSETTLED, "--assert"], 3),
        (&["-c", "N=3", "-p", UNSETTLED, "-p", "false", "--assert"], 1),
        (&["-c", "N=3", "-p", "filter(range, P=? [ F x=N ])", "--assert"], 0),
        (&["-c", "N=3", "walk.props", "--csv", "./walk.props"], 2),
        (&["-c", "N=3,N=4"], 2),
        (&["-c", "N=[]"], 2),
        (&["-c", "N=3", "walk.props", "--only", "leaves"], 2),
        (&["-c", "N=3", "-p", "E [ F y=2 ]"], 2),
        (&["-c", "N=3", "missing.props"], 2),
        (&["-c", "M=3"], 2),
        (&[], 2),
        (&["-c", "N=3000", "--max-states", "100"], 3),
    ] {
        assert_eq!(check(WALK, arguments).status, status, "{arguments:?}");
    }
}

#[test]
fn json_has_the_fields_of_the_interface() {
    let [report] = &check(WALK, &["walk.props", "-p", "E [ F tired ]", "-c", "N=3", "--json"]).reports()[..] else {
        panic!()
    };
    let (model, number, verdict) = (&report["model"], &report["results"][0], &report["results"][1]);
    assert_eq!(
        json!([report["constants"], model["type"], model["states"], model["transitions"]]),
        json!([{"N": 3}, "dtmc", 7, 10])
    );
    assert_eq!(
        json!([number["name"], number["property"], number["value"]]),
        json!(["arrives", "P=? [ F x=N ]", 0.125])
    );
    assert!(number["lower"].as_f64().unwrap() <= 0.125 && number["upper"].as_f64().unwrap() >= 0.125);
    let step = json!({"state": {"x": 0, "tired": true}, "action": "step", "lines": [6], "modules": ["walk"]});
    assert_eq!(json!([verdict["witness"]["kind"], verdict["witness"]["steps"][1]]), json!(["path", step]));
}

#[test]
fn a_refused_model_is_shown_with_its_line_and_a_suggestion() {
    let model = WALK.replace("!tired", "!tried");
    let run = check(&model, &["-c", "N=3"]);
    for part in ["walk.prism:6:17", "[step] x<N & !tried", "^^^^^", "did you mean `tired`?"] {
        assert!(run.errors.contains(part), "{}", run.errors);
    }
    let error = &check(&model, &["-c", "N=3", "--json"]).reports()[0]["error"];
    assert_eq!(
        json!([error["code"], error["file"], error["line"], error["column"]]),
        json!(["unknown_name", "walk.prism", 6, 17])
    );
}

#[test]
fn a_trace_shows_only_what_changes() {
    let run = check(WALK, &["-c", "N=3", "-p", "A [ G !(x=1 & tired) ]"]);
    let lines: Vec<_> = run.output.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    let trace = ["0 start x=0 tired=false", "1 [step] line 6 of walk x=1", "2 [step] line 6 of walk tired=true"];
    assert!(lines.windows(3).any(|window| window == trace), "{}", run.output);
    assert!(lines.contains(&"1 A [ G !(x=1 & tired) ] false".to_owned()), "{}", run.output);
}

#[test]
fn a_strategy_is_shown_with_all_that_matters_and_nothing_else() {
    let model = "root feature { all of optional Lamp; initial constraint !active(Lamp); modules m; } feature Lamp {}
        module m { s : [0..3] init 0; [left] s=0 -> (s'=1); [right] s=0 -> (s'=2); [] s=2 & active(Lamp) -> (s'=3); }
        controller { [] s=2 & !active(Lamp) -> activate(Lamp); }";
    let shown = |query: &str| check(model, &["--language", "profeat", "-p", query]).output;
    let reached = shown("Pmax=? [ F s=3 ]");
    assert!(reached.contains("+Lamp") && reached.contains("[right]  line 2 of m"), "{reached}");
    let missed = shown("Pmax=? [ F s=1 & active(Lamp) ]");
    assert!(missed.contains("The goal is unreachable") && !missed.contains("->"), "{missed}");
}

#[test]
fn a_print_filter_prints_every_state() {
    let model = "dtmc module m x : [0..1500]; [] true -> (x'=min(x+1, 1500)); endmodule";
    let run = check(model, &["-p", "filter(printall, x)"]);
    assert_eq!(run.output.lines().filter(|line| line.trim().starts_with("x=")).count(), 1501);
}

#[test]
fn a_sweep_reports_its_points_in_order() {
    let run = check(WALK, &["walk.props", "-c", "N=1:3", "--json", "--csv", "out.csv"]);
    let points: Vec<_> =
        run.reports().iter().map(|it| json!([it["constants"]["N"], it["results"][0]["value"]])).collect();
    assert_eq!(json!(points), json!([[1, 0.5], [2, 0.25], [3, 0.125]]));
    let table = std::fs::read_to_string(run.folder.path().join("out.csv")).unwrap();
    let rows: Vec<_> = table.lines().map(|line| line.split(',').take(3).collect::<Vec<_>>().join(",")).collect();
    assert_eq!(rows, ["N,property,value", "1,P=? [ F x=N ],0.5", "2,P=? [ F x=N ],0.25", "3,P=? [ F x=N ],0.125"]);
}

#[test]
fn a_list_makes_a_sweep() {
    let run = check(WALK, &["walk.props", "-p", "const int k;", "-c", "N=[3, min(1, 2)],k=[7]", "--json"]);
    let points: Vec<_> = run.reports().iter().map(|it| json!([it["constants"], it["results"][0]["value"]])).collect();
    assert_eq!(json!(points), json!([[{"N": 3, "k": 7}, 0.125], [{"N": "min(1, 2)", "k": 7}, 0.5]]));
}

#[test]
fn brackets_give_an_array_to_a_constant_that_is_one() {
    let model = "const sizes : array 2 of int; const n : int;
        natural type Lamp { on : bool; } system { lamp : Lamp; }";
    let run = check(model, &["--language", "roles", "-c", "sizes=[4,5],n=[4,5]", "-p", "sizes[1] = n", "--json"]);
    let verdicts: Vec<_> = run.reports().iter().map(|it| it["results"][0]["value"].clone()).collect();
    assert_eq!(verdicts, [false, true], "{}", run.output);
}

#[test]
fn only_answers_the_chosen_properties() {
    for (constants, points) in [("N=3", 1), ("N=3:4", 2)] {
        let properties = ["walk.props", "-p", "false", "-p", "N>2", "--only", "3", "--only", "arrives"];
        let run = check(WALK, &[&properties[..], &["-c", constants, "--json", "--assert"]].concat());
        let answered = |report: &Value| -> Value {
            report["results"].as_array().unwrap().iter().map(|result| result["property"].clone()).collect()
        };
        let answered: Vec<_> = run.reports().iter().map(answered).collect();
        assert_eq!((run.status, answered), (0, vec![json!(["P=? [ F x=N ]", "N>2"]); points]));
    }
}

#[test]
fn assert_warns_when_it_has_no_verdict_to_check() {
    for (arguments, warnings) in [
        (&["-c", "N=3"][..], 1),
        (&["-c", "N=3", "walk.props"], 1),
        (&["-c", "N=3:5", "walk.props"], 1),
        (&["-c", "N=3", "walk.props", "--csv", "-"], 1),
        (&["-c", "N=3", "walk.props", "-p", "true", "--only", "1"], 1),
        (&["-c", "N=3", "walk.props", "-p", "true"], 0),
    ] {
        let run = check(WALK, &[arguments, &["--assert"]].concat());
        assert_eq!((run.status, run.errors.matches("no verdict").count()), (0, warnings), "{arguments:?}");
    }
    let arguments = ["-c", "N=3", "walk.props", "--json", "--assert"];
    assert_eq!(check(WALK, &arguments).reports()[0]["warnings"][0]["code"], "no_verdict");
    assert_eq!(check(WALK, &arguments[..4]).reports()[0]["warnings"], json!([]));
}

#[test]
fn bash_completes_commands_and_values() {
    let script = r#"source <("$0" completions bash)
        complete_last() { COMP_WORDS=(adaptcheck "$@"); COMP_CWORD=$#; _adaptcheck adaptcheck "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}"; }
        complete_last exp; complete_last check --prec; complete_last check --engine s"#;
    let done = Command::new("bash").args(["-c", script, env!("CARGO_BIN_EXE_adaptcheck")]).output().unwrap();
    assert_eq!(String::from_utf8(done.stdout).unwrap(), "export\n--precision\nsparse symbolic statistical\n");
}

#[test]
fn a_plot_has_the_points_of_a_list_in_order_and_tells_which_it_leaves_out() {
    let model = "dtmc const double p; const double q = 0.2; module m x : bool; [] true -> p : (x'=true) + 1-p : true; endmodule";
    let plot = |list: &str| {
        let run = check(model, &["-p", "P=? [ X x ]", "-c", list, "--plot", "plot.svg"]);
        assert_eq!(run.status, 0, "{}", run.errors);
        (std::fs::read_to_string(run.folder.path().join("plot.svg")).unwrap(), run.errors)
    };
    let (expected, _) = plot("p=[0.25,0.5,0.75]");
    assert_eq!(plot("p=[3/4,1/4,0.5]"), (expected.clone(), String::new()));
    let (picture, errors) = plot("p=[0.25,0.5,q/2,0.75]");
    assert_eq!(picture, expected);
    assert!(errors.contains("the plot leaves out `p=q/2`"), "{errors}");
}
