//! Values that are known by hand, and what has no fraction.

use adaptcheck_check::{Number, Value};
use dashu_ratio::RBig;

use super::{exact_report, exact_results};
use crate::ask::{files, on_sparse, report, request};

const WALK: &str = "dtmc module walk x : [0..200] init 1;
    [] x>0 & x<200 -> 2/3 : (x'=x+1) + 1/3 : (x'=x-1); [] x=0 | x=200 -> true; endmodule";
const QUEUE: &str = "ctmc module queue n : [0..2]; [in] n<2 -> 1.5 : (n'=n+1); [] n>0 -> 3 : (n'=n-1); endmodule
    rewards true : n; [in] true : 0.1; endrewards";

fn fractions(model: &str, queries: &[&str]) -> Vec<String> {
    exact_results(model, queries).into_iter().map(|result| result.exact.unwrap_or_default()).collect()
}

#[test]
fn a_long_walk_has_the_gamblers_fraction() {
    let power = RBig::from(2).pow(200);
    let expected = &power / (RBig::from(2) * (&power - RBig::ONE));
    assert_eq!(fractions(WALK, &["P=? [ F x=200 ]"]), [expected.to_string()]);
    // Doubles cannot tell that from a half.
    assert_eq!(report(&on_sparse(request(WALK, &["P>0.5 [ F x=200 ]"]))).results[0].value, Some(Value::Bool(true)));
}

#[test]
fn a_ctmc_has_fractions_unless_time_is_bounded() {
    let queries = ["S=? [ n=2 ]", "R=? [ S ]", "T=? [ F n=2 ]", "R=? [ I=0 ] + 1/3", "P=? [ F<=1 n=2 ]"];
    assert_eq!(fractions(QUEUE, &queries), ["1/7", "7/10", "8/3", "1/3", ""]);
    let report = exact_report(&request(QUEUE, &queries[4..]));
    assert!(report.results[0].lower.is_some());
    let warning = &report.warnings[0].diagnostic;
    assert!(warning.code == "no_fraction" && warning.message.contains("continuous time"), "{warning}");
}

#[test]
fn filters_and_arithmetic_are_exact() {
    let full = "P=? [ X n=2 ]";
    let queries = [
        format!("filter(avg, {full})"),
        format!("filter(sum, {full} * n / 7)"),
        format!("filter(count, filter(argmax, {full}))"),
        format!("pow(filter(max, {full}), 3) - 1"),
        format!("floor(3 * filter(max, {full}))"),
        format!("pow(filter(max, {full}), 0.5)"),
    ];
    assert_eq!(fractions(QUEUE, &queries.each_ref().map(String::as_str)), ["1/9", "1/21", "1", "-26/27", "1", ""]);
    let range = exact_results(QUEUE, &[format!("filter(range, {full})")]).remove(0);
    assert_eq!((range.exact, range.exact_range), (None, Some(["0", "1/3"].map(str::to_owned))));
    assert_eq!(range.range, Some([Number(0.0), Number(1.0 / 3.0)]));
}

#[test]
fn each_configuration_has_its_fraction() {
    let model = "root feature all of optional Spare; modules unit; endfeature feature Spare endfeature
        module unit s : [0..2] init 0;
        [] s=0 -> (active(Spare) ? 5/7 : 1/3) : (s'=1) + (active(Spare) ? 2/7 : 2/3) : (s'=2); endmodule";
    let result = exact_report(&files("unit.profeat", model, "Pmax=? [ F s=1 ]")).results.remove(0);
    let mut values: Vec<_> = result.configurations.unwrap().into_iter().map(|it| it.exact.unwrap()).collect();
    values.sort();
    assert_eq!(values, ["1/3", "5/7"]);
    assert_eq!(result.exact_range, Some(["1/3", "5/7"].map(str::to_owned)));
}

#[test]
fn what_has_no_fraction_keeps_its_bounds_and_says_why() {
    let irrational = "dtmc module m s : [0..2]; [] s=0 -> pow(0.5, 0.5) : (s'=1) + 1-pow(0.5, 0.5) : (s'=2); endmodule";
    let cases = [
        (irrational, "P=? [ F s=1 ]", "not known as a fraction"),
        (WALK, "P=? [ F<=100000000 x=200 ]", "a million digits"),
        (WALK, "multi(Pmax=? [ F x=0 ], P>=0.1 [ F x=200 ])", "`multi`"),
    ];
    for (model, query, reason) in cases {
        let report = exact_report(&request(model, &[query]));
        assert!(report.results[0].exact.is_none() && report.results[0].lower.is_some(), "{:?}", report.results[0]);
        assert!(report.warnings.iter().any(|it| it.diagnostic.message.contains(reason)), "{:?}", report.warnings);
    }
}
