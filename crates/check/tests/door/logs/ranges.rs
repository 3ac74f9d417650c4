//! The range of a property over the intervals, against checks at the points of a grid.

use adaptcheck_check::{LogReport, Value, check};

use super::{codes, estimate, repeated};
use crate::ask::request;

const STEPS: usize = 6;

/// Each range holds the value at each valid point of the grid, and is wider by no more than `slack` of its width.
fn assert_ranges(model: &str, queries: &[&str], unknown: &str, log: &str, slack: f64) -> LogReport {
    let learnt = estimate(model, queries, unknown, log);
    let mut found = vec![[f64::INFINITY, f64::NEG_INFINITY]; queries.len()];
    for index in 0..(STEPS + 1).pow(learnt.estimates.len() as u32) {
        let mut request = request(model, queries);
        for (place, (name, estimate)) in learnt.estimates.iter().enumerate() {
            let share = (index / (STEPS + 1).pow(place as u32) % (STEPS + 1)) as f64 / STEPS as f64;
            let value = (estimate.lower.0 + share * (estimate.upper.0 - estimate.lower.0)).min(estimate.upper.0);
            request.constants.insert(name.clone(), adaptcheck_check::Constant::Real(value));
        }
        let Ok(report) = check(&request, &()) else { continue };
        for ([least, greatest], result) in found.iter_mut().zip(report.results) {
            *least = least.min(result.upper.unwrap().0);
            *greatest = greatest.max(result.lower.unwrap().0);
        }
    }
    for (result, [least, greatest]) in learnt.report.results.iter().zip(found) {
        let range = result.confidence.as_ref().unwrap();
        let shown =
            format!("{}: {range:?} for {least} to {greatest}, with {:?}", result.property, learnt.report.warnings);
        assert!(range.lower.0 <= least && least < greatest && greatest <= range.upper.0, "{shown}");
        assert!(range.upper.0 - range.lower.0 <= (1.0 + slack) * (greatest - least), "{shown}");
    }
    learnt
}

const RETRY: &str = "const double p; const double q; module m s : [0..3];
    [try] s=0 -> p : (s'=1) + 1-p : (s'=3); [] s=1 -> 1-p : (s'=2) + p*q : (s'=0) + p*(1-q) : (s'=3); [] s>1 -> true; endmodule
    rewards s<2 : 1+q; endrewards";

fn retries() -> String {
    repeated("s", &[("0 3", 60), ("0 1 2", 30), ("0 1 0 3", 20), ("0 1 3", 20)])
}

#[test]
fn an_extreme_may_lie_inside_the_box() {
    let queries = [
        "P=? [ F s=2 ]",
        "R=? [ F s>1 ]",
        "P=? [ F<=2 s=2 ]",
        "1 - P=? [ G s!=2 ]",
        "filter(max, P=? [ X s=3 ], s=1)",
        "S=? [ s=3 ]",
    ];
    let learnt = assert_ranges(&format!("dtmc {RETRY}"), &queries, "p,q", &retries(), 0.05);
    assert_eq!(codes(&learnt), [""; 0]);
}

#[test]
fn an_mdp_is_optimal_at_each_point() {
    let model = format!("mdp {}", RETRY.replace("endmodule", "[skip] s=0 -> 0.3 : (s'=2) + 0.7 : (s'=3); endmodule"));
    let log =
        repeated("action,s", &[(",0 try,3", 60), (",0 try,1 ,2", 30), (",0 try,1 ,0 skip,3", 20), (",0 try,1 ,3", 20)]);
    assert_ranges(&model, &["Pmax=? [ F s=2 ]", "Pmin=? [ F s=2 ]", "Rmax=? [ F s>1 ]"], "p,q", &log, 0.05);
}

#[test]
fn a_box_may_reach_beyond_the_valid_distributions() {
    let model = "dtmc const double a; const double b; const double c; module m s : [0..3];
        [] s=0 -> a : true + b : (s'=1) + c : (s'=2) + 1-a-b-c : (s'=3); [] s>0 -> true; endmodule";
    let log = repeated("s", &[("0 0 1", 30), ("0 1", 20), ("0 2", 15), ("0 3", 1)]);
    assert_ranges(model, &["P=? [ F s=1 ]", "P=? [ F s=2 ]"], "a,b,c", &log, 0.5);
}

#[test]
fn a_ctmc_has_ranges_with_and_without_time_bounds() {
    let model = "ctmc const double lambda; const double mu; module m n : [0..3];
        [in] n<3 -> lambda : (n'=n+1); [out] n>0 -> n*mu : (n'=n-1); endmodule
        rewards \"busy\" true : n; endrewards rewards \"served\" [out] true : 1; endrewards";
    let log = repeated("time,n", &[("0,0 1,1 1.5,2 1.75,1 2.5,0", 40)]);
    let monotone = [
        "P=? [ F<=2 n=3 ]",
        "P=? [ G<=2 n<2 ]",
        "P=? [ F[1,2] n=3 ]",
        "R{\"busy\"}=? [ I=1.5 ]",
        "R{\"busy\"}=? [ C<=3 ]",
        "S=? [ n=3 ]",
        "T=? [ F n=3 ]",
    ];
    assert_eq!(codes(&assert_ranges(model, &monotone, "lambda,mu", &log, 0.001)), [""; 0]);
    assert_ranges(model, &["P=? [ F[2,2] n=1 ]", "R{\"served\"}=? [ C<=3 ]"], "lambda,mu", &log, 0.3);
}

#[test]
fn a_verdict_has_the_range_of_its_number_and_the_constants_are_ranked() {
    let queries =
        ["P>=0.1 [ F s=2 ]", "P>=0.29 [ F s=2 ]", "P=? [ X X s=0 ]", "A [ F s>1 ]", "P=? [ F P>0.5 [ X s=2 ] ]"];
    let learnt = estimate(&format!("dtmc {RETRY}"), &queries, "p,q", &retries());
    let results = &learnt.report.results;
    assert_eq!(results[0].value, Some(Value::Bool(true)));
    let ranges: Vec<_> =
        results.iter().map(|it| it.confidence.as_ref().map(|it| [it.lower.0, it.upper.0]).unwrap()).collect();
    assert!(ranges[0] == ranges[1] && 0.1 < ranges[0][0] && ranges[0][0] < 0.29 && 0.29 < ranges[0][1], "{ranges:?}");
    assert_eq!(ranges[3..], [[0.0, 0.0], [0.0, 1.0]]);
    let warnings: Vec<_> = learnt
        .report
        .warnings
        .iter()
        .map(|it| (it.diagnostic.file.as_deref().unwrap(), &it.diagnostic.message[..22]))
        .collect();
    assert_eq!(warnings, [("<property 2>", "the logs do not settle"), ("<property 5>", "this property could no")]);

    let [p, q] = ["p", "q"].map(|name| &learnt.estimates[name]);
    let influence: Vec<_> = results[2].influence.iter().map(|it| (&*it.constant, it.spread.0)).collect();
    let of_q = p.value.unwrap().0.powi(2) * (q.upper.0 - q.lower.0);
    let of_p = q.value.unwrap().0 * (p.upper.0.powi(2) - p.lower.0.powi(2));
    assert_eq!(influence[0].0, if of_q > of_p { "q" } else { "p" });
    super::assert_near([influence[0].1, influence[1].1], [of_q.max(of_p), of_q.min(of_p)], 1e-4);
}

#[test]
fn a_mean_time_that_was_never_observed_may_be_anything() {
    let model = "ctmc const double a; const double b; module m s : [0..3];
        [] s=0 -> a : (s'=1); [] s=1 -> 1/b : (s'=2) + 1 : (s'=3); endmodule";
    let learnt = estimate(model, &["P=? [ F s=2 ]"], "a,b", &repeated("time,s", &[("0,0 2,1", 40)]));
    let range = learnt.report.results[0].confidence.as_ref().unwrap();
    assert!(range.lower.0 < 1e-6 && range.upper.0 > 1.0 - 1e-6, "{range:?}");
    assert_eq!(super::ends(&learnt.estimates["b"]), [0.0, f64::INFINITY]);
}
