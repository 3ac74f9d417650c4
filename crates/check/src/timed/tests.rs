use serde_json::{Value as Json, json};

use crate::{Diagnostic, Engine, Observer, Options, Request, Text, check, export, validate};

macro_rules! example {
    ($name:literal) => {
        include_str!(concat!("../../../../examples/timed/", $name))
    };
}

fn request(model: &str, properties: &str) -> Request {
    let text = |name: &str, source: &str| Text { name: name.to_owned(), source: source.to_owned() };
    Request { model: text("net.tbn", model), properties: Some(text("net.props", properties)), ..Request::default() }
}

fn report(request: &Request) -> Json {
    json!(check(request, &()).unwrap())
}

/// Each property's value, or the code of its error.
fn outcomes(report: &Json) -> Json {
    let results = report["results"].as_array().unwrap().iter();
    results.map(|result| result.get("value").unwrap_or(&result["error"]["code"]).clone()).collect()
}

fn values(model: &str, properties: &str) -> Json {
    outcomes(&report(&request(model, properties)))
}

fn refusal(model: &str) -> Diagnostic {
    validate(&request(model, "")).expect_err(model)
}

fn pnml(body: &str) -> String {
    format!(
        "<pnml><net id='n'><place id='p'><initialMarking><text>1</text></initialMarking></place>\n{body}</net></pnml>"
    )
}

const TWO_ZONES: &str = "tbnet initial T0 = 5;
    zone Main place a = 1, b; transition go : a -> b [a + 1, a + 2]; transition back : b -> a [b + 1, b + 1]; endzone
    zone Fix place tool = 1, job, done; transition fix : job, tool -> done, tool [enab + 3, enab + 4]; endzone
    weak transition fail : b -> job [b, b + 0.5];
    transition resume : done -> a [done, done];";

#[test]
fn the_gas_burner_keeps_its_promises_unless_its_sensor_is_slow() {
    let mut request = request(example!("gas-burner.tbn"), example!("gas-burner.props"));
    let expected = json!([true, true, true, true, true, 1.8, 0.5, true, false, true, true, 25.0, true, true, 4.5, 5.0]);
    let healthy = report(&request);
    assert_eq!((outcomes(&healthy), &healthy["model"]["markings"]), (expected, &json!(41)));
    request.constants.insert("DETECT".to_owned(), "6/5".into());
    let slow = outcomes(&report(&request));
    assert_eq!((&slow[4], &slow[5]), (&json!(false), &json!(2.0)));
}

#[test]
fn the_uav_starts_to_recover_from_a_threat_within_two_seconds() {
    let properties =
        "#UndesiredT -> #RecoveryT, 2.1; maxdelay(#UndesiredT, #RecoveryT); #UndesiredT -> #RecoveryT, 1.99";
    assert_eq!(values(example!("uav.tbn"), properties), json!([true, 2.0, false]));
}

#[test]
fn fischer_is_safe_just_when_waiting_outlasts_writing() {
    for (wait, is_safe) in [("1.000001", true), ("1", false)] {
        let mut request = request(example!("fischer.tbn"), "A(!\"clash\")");
        request.constants.insert("WAIT".to_owned(), wait.into());
        request.options.engine = Engine::Symbolic;
        assert_eq!(outcomes(&report(&request)), json!([is_safe]));
    }
}

#[test]
fn a_witness_has_absolute_times_markings_and_zones() {
    let report = report(&request(TWO_ZONES, "E(job == 1); true -> done == 1"));
    let steps = json!([
        {"state": {"a": 1, "tool": 1}, "action": null, "time": 5.0, "zones": ["Main"]},
        {"state": {"b": 1, "tool": 1}, "action": "go", "lines": [2], "time": 6.0, "zones": ["Main"]},
        {"state": {"tool": 1, "job": 1}, "action": "fail", "lines": [4], "time": 6.0, "zones": ["Fix"]},
    ]);
    assert_eq!(report["results"][0]["witness"]["steps"], steps);
    let lasso = &report["results"][1]["witness"];
    let start = &lasso["steps"][lasso["loop_start"].as_u64().unwrap() as usize];
    assert_eq!((&lasso["kind"], &lasso["loop_action"]), (&json!("lasso"), &start["action"]));
    assert!(lasso["loop_time"].as_f64() > start["time"].as_f64());
}

#[test]
fn zones_are_checked_for_shape_and_in_isolation() {
    let properties = "zonecheck(#Fix); onepoint(#Main, fail, #Fix); guided(#Main, fail, #Fix); in #Main: A(a + b == 1);
        in #Fix: maxdelay(true, done == 1); in #Fix from 2*job, tool: mindelay(true, done == 2);
        in #Fix: E(a == 1); in #Fix: zonecheck(#Fix)";
    let report = report(&request(TWO_ZONES, properties));
    assert_eq!(outcomes(&report), json!([true, true, false, true, 4.0, 6.0, "invalid_property", "invalid_property"]));
    let results = &report["results"];
    assert_eq!((&results[0]["incoming"], &results[0]["outgoing"]), (&json!(["fail"]), &json!(["resume"])));
    assert_eq!(results[2]["reason"], "#Fix is not restricted");
    for (more, reason) in [("place apart;", "falls into parts"), ("transition leak : job -> a;", "touches `a`")] {
        let report =
            self::report(&request(&TWO_ZONES.replace("zone Fix", &format!("zone Fix {more}")), "zonecheck(#Fix)"));
        assert!(report["results"][0]["reason"].as_str().unwrap().contains(reason), "{report}");
    }
}

#[test]
fn operators_bind_as_documented_and_a_bad_property_stands_alone() {
    let model = "tbnet const N = 4/2; place A = N, E; transition t : 2*A -> E [A + 0.1 + 0.2, max(A) + 0.3];";
    let properties =
        "A(false => false => false); !A == 2 -> false; !(A == 2 -> E == 1); (A = 2 & E = 0) ?> (E > 0), 0.3;
        !!(E(A == N ?> E == 1, 0.29)); \"named\":
        A
        (A + 2 * E == 2); E(B > 0); A > 0; true -> true, -1; !mindelay(true, true); A(E(true));
        true -> E == 1, 1e-30; true -> E == 1, 1e9; true -> E == 1, 0.3000001";
    let expected = json!([
        true,
        false,
        false,
        true,
        false,
        true,
        "unknown_name",
        "syntax",
        "invalid_property",
        "type",
        "invalid_property",
        "too_complex",
        true,
        true
    ]);
    assert_eq!(values(model, properties), expected);
}

#[test]
fn vacuity_and_timelocks_give_warnings() {
    let report = report(&request("tbnet place p = 1; transition t : p -> p [p, p];", "p == 2 -> false; true -> false"));
    assert_eq!(outcomes(&report), json!([true, false]));
    assert_eq!([&report["warnings"][0]["code"], &report["warnings"][1]["code"]], ["vacuous", "timelock"]);
}

#[test]
fn a_bad_net_is_refused_at_the_word_at_fault() {
    let window = |window: &str| format!("transition t : a, b -> c {window};");
    for (line, word) in [
        (window("[enab, a + b]"), "`b`"),
        (window("[a - b, inf]"), "`b`"),
        (window("[2*a, inf]"), "`a`"),
        (window("[a, c + 1]"), "`c`"),
        (window("[2, 5]"), "`2`"),
        (window("[a, max(a, 5)]"), "`5`"),
        (window("[max(a, inf), inf]"), "`inf`"),
        (window("[T0 + 1, inf]"), "`T0`"),
        (window("[a + 1/0, inf]"), "no exact value"),
        (window("[a + 1e-9, a + 1e9]"), "`t`"),
        ("transition t : -> a;".into(), "`t`"),
        ("transition t : 0*a -> b;".into(), "`a`"),
        ("transition a : b -> c;".into(), "`a`"),
        ("place d = 0.5;".into(), "`d`"),
        ("place d = K; const K = 1;".into(), "`K`"),
        ("place from;".into(), "`from`"),
        ("const int K = 1/2;".into(), "`K`"),
        ("initial 2 <= T0 <= 1;".into(), "`T0`"),
        ("label \"l\" = \"l\";".into(), "`l`"),
        ("label \"l\" = #Z;".into(), "`Z`"),
    ] {
        let error = refusal(&format!("tbnet place a = 1, b = 1, c;\n{line}"));
        assert!(error.line == Some(2) && error.message.contains(word), "{line}: {error}");
    }
}

#[test]
fn an_unbounded_net_ends_at_the_place_that_grows() {
    let model = "tbnet place source = 1, server = 1;
        place queue;
        transition put : source -> source, queue [source + 1, source + 2];
        transition serve : server, queue -> server [enab + 3, enab + 4];";
    let error = check(&request(model, ""), &()).unwrap_err();
    assert!(error.is_limit() && error.line == Some(2) && error.message.contains("`queue`"), "{error}");
    let mut request = request(model, "E(queue == 3); A(queue < 20); A(source == 1); true -> queue > 0");
    request.options.max_tokens = Some(10);
    assert_eq!(outcomes(&report(&request)), json!([true, "token_limit", "token_limit", "token_limit"]));
}

#[test]
fn limits_and_cancelling_apply() {
    struct Cancelled;
    impl Observer for Cancelled {
        fn cancelled(&self) -> bool {
            true
        }
    }
    let request = request(example!("uav.tbn"), "A(true)");
    assert_eq!(check(&request, &Cancelled).unwrap_err().code, "cancelled");
    for (options, code) in [
        (Options { max_states: Some(10), ..Options::default() }, "state_limit"),
        (Options { max_memory: Some(1000), ..Options::default() }, "memory_limit"),
    ] {
        assert_eq!(outcomes(&report(&Request { options, ..request.clone() })), json!([code]));
    }
}

#[test]
fn pnml_is_read_in_its_three_forms() {
    assert_eq!(values(example!("conveyor.pnml"), "maxdelay(pressing == 1, pressFree == 1)"), json!([4.5]));
    assert_eq!(
        values(example!("remote-call.pnml"), "maxdelay(true, deadlock); zonecheck(#Retry)"),
        json!([17.0, true])
    );
    let plain = pnml(
        "<page><place id='q-1'><name><value>not a name</value></name></place><referencePlace id='r' ref='q-1'/></page>
        <transition id='t'/><arc source='p' target='t'/><arc source='t' target='r'/>
        <arc source='t' target='q-1'><inscription><value>Default,3</value></inscription><type value='normal'/></arc>",
    );
    let with_doctype = format!("<!DOCTYPE pnml SYSTEM 'pnml.dtd'>{plain}");
    assert_eq!(values(&with_doctype, "E(q_1 == 4); true -> p == 0"), json!([true, false]));
}

#[test]
fn an_id_that_is_an_identifier_keeps_its_name() {
    let net = pnml("<place id='a-b'><initialMarking><text>1</text></initialMarking></place><place id='a_b'/>");
    assert_eq!(values(&net, "E(a_b > 0); E(a_b_2 > 0)"), json!([false, true]));
}

#[test]
fn the_dialect_s_numbers_count_by_their_value() {
    let net = pnml(
        "<constraint><value>T0>=-1 &amp;&amp; T0>=0</value></constraint>
        <transition id='t'><tmax><value>2147483647.0 + p</value></tmax></transition><arc id='a' source='p' target='t'/>",
    );
    assert_eq!(values(&net, "maxdelay(true, p = 0)"), json!(["Infinity"]));
}

#[test]
fn a_given_constant_keeps_all_its_digits() {
    let mut request = request("tbnet const D; place p = 1; transition t : p -> [p + 1, p + 1];", "true -> p = 0, D");
    for (value, outcome) in [("1.000", json!(true)), ("0.99999999999999999", json!("too_complex"))] {
        request.constants = [("D".to_owned(), value.into())].into_iter().collect();
        assert_eq!(outcomes(&report(&request)), json!([outcome]));
    }
}

#[test]
fn a_state_that_was_found_before_the_time_limit_counts() {
    let mut request = request(example!("fischer.tbn"), "E(idle > 0); A(true)");
    (request.constants, request.options.timeout) = ([("N".to_owned(), "400".into())].into_iter().collect(), Some(2.0));
    assert_eq!(outcomes(&report(&request)), json!([true, "time_limit"]));
}

#[test]
fn a_time_petri_net_with_two_tokens_in_a_timed_input_gets_a_warning() {
    let net = pnml(
        "<transition id='t'><delay><interval><cn>1</cn><cn>2</cn></interval></delay></transition>
        <arc source='p' target='t'/>",
    );
    assert_eq!(report(&request(&net, "A(true)"))["warnings"], json!([]));
    assert_eq!(report(&request(&net.replace(">1</text", ">2</text"), ""))["warnings"][0]["code"], "multiple_enabling");
}

#[test]
fn pnml_that_would_mean_something_else_is_refused() {
    let transition = |labels: &str| format!("<transition id='t'>{labels}</transition><arc source='p' target='t'/>");
    let place = |labels: &str| format!("<place id='q'>{labels}</place>");
    let priority = |level: u8| format!("<priority><value>{level}</value></priority>");
    for (body, word) in [
        (transition("<delay><interval closure='closed-open'><cn>1</cn><cn>2</cn></interval></delay>"), "closed-open"),
        (transition("<tmax><value>enab + other</value></tmax>"), "other"),
        (transition("<semantic><value>firm</value></semantic>"), "firm"),
        (transition(&priority(1)) + &format!("<transition id='u'>{}</transition>", priority(2)), "priority"),
        (transition("") + "<arc source='p' target='t'><type value='inhibitor'/></arc>", "inhibitor"),
        (transition("") + "<arc source='t' target='nowhere'/>", "nowhere"),
        (place("<capacity><value>3</value></capacity>"), "capacity"),
        (place("<hlinitialMarking/>"), "high-level"),
        (place("<initialMarking><value>1</value><symTimes><value>T1</value></symTimes></initialMarking>"), "T1"),
        ("<constraint><value>T0 &gt; 0</value></constraint>".into(), "non-strict"),
        ("<referencePlace id='r' ref='r'/>".into(), "`r`"),
        ("<place id='p'/>".into(), "`p`"),
        ("<place id='q'></plaice>".into(), "XML"),
        ("<page>".repeat(1000), "nested"),
    ] {
        let error = refusal(&pnml(&body));
        assert!(error.line == Some(2) && error.message.contains(word), "{body}: {error}");
    }
    assert!(refusal(&format!("<!DOCTYPE pnml [<!ENTITY a 'b'>]>{}", pnml(""))).message.contains("ENTITY"));
}

#[test]
fn the_net_and_its_regions_are_drawn() {
    let request = request(TWO_ZONES, "");
    let (net, graph) = (export::net_to_dot(&request).unwrap(), export::to_dot(&request).unwrap());
    let line = |picture: &str, text: &str| picture.lines().find(|line| line.contains(text)).expect(text).to_owned();
    let fill = |line: String| line.split("fillcolor=").nth(1).unwrap().split('"').nth(1).unwrap().to_owned();
    assert_eq!(net.matches("subgraph cluster").count(), 2);
    assert!(line(&net, r"fail\n[b, b + 0.5]").contains("dashed") && !line(&net, r"go\n").contains("dashed"));
    assert!(line(&graph, "\"fail\"").contains("dashed") && !line(&graph, "\"go\"").contains("dashed"));
    assert_eq!(fill(line(&graph, r"tool, job\n#Fix")), fill(line(&net, "#Fix")));
    assert_ne!(fill(line(&graph, r"a, tool\n#Main")), fill(line(&net, "#Fix")));
}
