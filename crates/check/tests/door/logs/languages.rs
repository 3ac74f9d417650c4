//! Logs of families, S[B] systems, components and roles.

use adaptcheck_check::{Estimation, Value};

use super::{assert_near, codes, monitor, reason, repeated, try_estimate};
use crate::ask::files;

const LAMP: &str = "dtmc const double p = 0.5; const double q = 0.5;
    root feature all of optional Shield; modules sensor; endfeature
    feature Shield endfeature
    module sensor s : [0..2] init 0;
        [] s=0 & active(Shield) -> p : (s'=1) + 1-p : (s'=2);
        [] s=0 & !active(Shield) -> q : (s'=1) + 1-q : (s'=2);
        [] s>0 -> true;
    endmodule";

#[test]
fn a_family_is_followed_by_its_features() {
    let mut family = files("lamp.profeat", LAMP, "P=? [ F s=1 ]");
    family.constants.insert("p".into(), "0.75".into());
    let known = monitor(&family, "s,Shield\n0,true\n1,true\n");
    assert_eq!(known[0].results[0].value, Some(Value::Real(0.75)));
    assert_eq!(monitor(&family, "{\"s\": 0, \"features\": [\"Shield\"]}")[0].results, known[0].results);
    assert_eq!(monitor(&family, "s\n0\n")[0].results[0].range.unwrap().map(|end| end.0), [0.5, 0.75]);
    assert!(reason(&family, "s,Shield\n0,true\n1,false\n").starts_with("no step leads"));
}

#[test]
fn a_family_pools_the_logs_of_its_configurations() {
    let family = files("lamp.profeat", LAMP, "P=? [ F s=1 ]");
    let log = repeated("s,Shield", &[("0,1 1,1", 45), ("0,1 2,1", 5), ("0,0 1,0", 10), ("0,0 2,0", 40)]);
    let learnt = try_estimate(&family, &Estimation::of(["p", "q"]), &log).unwrap();
    let [p, q] = ["p", "q"].map(|name| &learnt.estimates[name]);
    assert_eq!([p, q].map(|it| (it.value.unwrap().0, it.observations)), [(0.9, 50), (0.2, 50)]);
    let range = learnt.report.results[0].confidence.as_ref().unwrap();
    assert_near([range.lower.0, range.upper.0], [q.lower.0, p.upper.0], 1e-5);

    let blind = try_estimate(&family, &Estimation::of(["p", "q"]), &repeated("s", &[("0 1", 50)])).unwrap();
    assert_eq!(codes(&blind), ["unused_steps", "unobserved", "unobserved"]);
}

#[test]
fn members_of_different_shapes_are_told_apart_by_their_rows() {
    let model = "dtmc family n : [1..2]; endfamily const double p;
        root feature modules m; endfeature
        module m x : [0..n] init 0; [] x<n -> p : (x'=x+1) + 1-p : true; [] x=n -> (x'=0); endmodule";
    let mut family = files("sizes.profeat", model, "n");
    let log = repeated("x,n", &[("0,1 0,1 1,1 0,1", 20), ("0,2 1,2 2,2 0,2", 20)]);
    let learnt = try_estimate(&family, &Estimation::of(["p"]), &log).unwrap();
    assert_eq!((learnt.estimates["p"].value.unwrap().0, learnt.estimates["p"].observations), (0.75, 80));
    family.constants.insert("p".into(), "0.5".into());
    let values: Vec<_> =
        monitor(&family, "x\n0\n1\n2\n").iter().map(|it| it.results[0].value.clone().unwrap()).collect();
    assert_eq!(values, [Value::Null, Value::Null, Value::Int(2)]);
}

/// The first witness of an example is a run, so it conforms as a log. Each step is a row in JSON.
#[test]
fn the_witnesses_of_every_language_conform() {
    let examples = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples");
    let cases = [
        ("robot.profeat", "E [ X X X X true ]"),
        ("adaptability/atv.sb", "E [ X X X X X X true ]"),
        ("suitability/server.pios", "with(modern, E [ X X X X true ])"),
        ("uplink/uplink.prism", "E [ F sent=4 ]"),
        ("games/autoscaler.prism", "E [ X X X X true ]"),
        ("intervals/pump.profeat", "E [ X X X X true ]"),
        ("continuous/service.profeat", "E [ X X X X true ]"),
    ];
    for (name, property) in cases {
        let request = files(name, &std::fs::read_to_string(format!("{examples}/{name}")).unwrap(), property);
        let result = crate::ask::report(&request).results.remove(0);
        let steps = result.witness.unwrap_or_else(|| panic!("{name}: {:?}", result.error)).steps;
        let log: String = steps.iter().map(|step| serde_json::to_string(step).unwrap() + "\n").collect();
        let answers = monitor(&request, &log);
        assert!(
            steps.len() > 4 && answers.len() == steps.len() && answers.iter().all(|it| it.conforms),
            "{name}: {answers:?}\n{log}"
        );
    }
}
