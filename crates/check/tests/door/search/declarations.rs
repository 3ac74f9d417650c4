//! What `evolve`, `hole` and the marks of properties mean.

use adaptcheck_check::search::{Method, Settings, search};
use adaptcheck_check::{Diagnostic, Request, check};

use super::{over, searched, settings};
use crate::ask::{assert_placed, files};

const STILL: &str = "module still endmodule";

fn with_design(model: &str, properties: &str, design: &str) -> Request {
    let mut request = files("model.templ", &format!("dtmc {model}"), properties);
    let assignments = design.split(',').filter_map(|it| it.split_once('='));
    request.constants = assignments.map(|(name, value)| (name.to_owned(), value.into())).collect();
    request
}

fn values(model: &str, properties: &str, design: &str) -> Result<String, Diagnostic> {
    let results = check(&with_design(model, properties, design), &())?.results;
    let values = results.into_iter().map(|it| it.error.map_or_else(|| Ok(it.value.unwrap().to_string()), Err));
    Ok(values.collect::<Result<Vec<_>, _>>()?.join(" "))
}

#[test]
fn each_form_has_its_number_of_designs() {
    for (declarations, space) in [
        ("evolve int n [1..4];", Some("4")),
        ("const int K = 3; evolve const int n [-K..K];", Some("7")),
        ("evolve param double p [10..30];", None),
        ("evolve double p [0.5..0.5]; evolve bool b; evolve int n {1,10,8,10};", Some("6")),
        ("hole int n in {0..6:2}; hole int k in {0..7:2}; hole j in {1};", Some("16")),
        ("hole double p in {0.1..0.3:0.1}; hole bool b in {true, false};", Some("6")),
        ("evolve distribution d [3][0.1..0.6];", None),
        ("evolve distribution d [2][0.3..0.3]; evolve distribution e [2][0..0.4][0..0.6];", Some("1")),
        ("evolve module M endmodule evolve module M endmodule evolve module N endmodule", Some("2")),
        ("evolve int a [1..10000000000]; evolve int b [1..10000000000];", Some("100000000000000000000")),
    ] {
        let report = searched(&with_design(&format!("{declarations} {STILL}"), "", ""), &Settings::default());
        assert_eq!((report.space.as_deref(), report.failed), (space, 0), "{declarations}");
        assert!(report.complete && report.designs.len() == 1, "{declarations}");
    }
}

#[test]
fn a_hole_defines_its_ends_and_a_module_its_number() {
    let model = format!("hole int n in {{1..8:3}}; hole double p in {{0.5, 0.25}}; const int p_MAX = 9; {STILL}");
    assert_eq!(values(&model, "n_MIN; n_MAX; p_MIN; p_MAX", "").unwrap(), "1 7 0.25 9");
    let alternatives = "evolve module Way x : [0..9] init 4; endmodule evolve module Way x : [0..9] init 5; y : bool;
        endmodule evolve module Way = base [z=x] endmodule module base z : [0..9] init 6; endmodule";
    let shown = [1, 2, 3].map(|way| values(alternatives, "x; Way; WAY", &format!("Way={way}")).unwrap());
    assert_eq!(shown, ["4 1 2", "5 2 0", "6 3 1"]);
}

#[test]
fn a_bare_distribution_stands_for_its_elements_in_turn() {
    let model = "formula first = d; formula second = d; formula third = d; formula again = d;
        evolve module M s : [0..2]; [] s=0 -> d : (s'=1) + d + d : (s'=2); endmodule
        evolve module M s : [0..2]; [] s=0 -> d + d : (s'=1) + d : (s'=2); endmodule
        module copy = M [s=t, d=e] endmodule formula after = d;
        evolve distribution d [3]; evolve distribution e [3];";
    let properties = "first; second; third; again; after; P=? [ F s=1 ]; P=? [ F t=1 ]";
    let shown =
        |way| values(model, properties, &format!("M={way},d1=0.125,d2=0.25,d3=0.625,e1=0.5,e2=0.5,e3=0")).unwrap();
    assert_eq!(shown(1), "0.125 0.25 0.625 0.125 0.25 0.125 0.5");
    assert_eq!(shown(2), "0.125 0.25 0.625 0.125 0.25 0.375 1");
}

#[test]
fn the_new_words_stay_names() {
    let model = "const int hole = 1; const int param = 2; formula distribution = 3; evolve int in [4..5];
        module evolve evolve : [0..9] init hole + param + distribution; [hole] false -> true; endmodule";
    assert_eq!(values(model, "evolve + in", "in=4").unwrap(), "10");
}

#[test]
fn a_value_outside_its_domain_is_refused_by_name() {
    let model =
        format!("hole double p in {{0.2..0.8:0.2}}; evolve int n {{1,5}}; evolve distribution d [2][0..0.6]; {STILL}");
    assert_eq!(values(&model, "n", "p=0.6000000001,n=5,d1=0.6,d2=0.4000000001").unwrap(), "5");
    for (design, words) in
        [("p=0.5", "`p`"), ("p=1", "`p`"), ("n=2", "`n`"), ("d1=0.7", "`d1`"), ("d1=0.5,d2=0.4", "`d`")]
    {
        let error = values(&model, "true", design).unwrap_err();
        assert!(error.code == "invalid_constant" && error.message.contains(words), "{design}: {error}");
    }
    let refusal = |ranges| search(&with_design(&model, "", ""), &over(ranges), &(), &mut |_| {}).unwrap_err().code;
    assert_eq!(
        [&[("n", "1:5")], &[("p", "0.2:0.2:1")], &[("q", "1:2")]].map(|it| refusal(it)),
        ["invalid_constant", "invalid_constant", "unknown_name"]
    );
}

#[test]
fn mistakes_in_declarations_have_their_place() {
    for (marked, words) in [
        ("evolve int §n [4..1];", "empty range"),
        ("evolve double §p [-1e308..1e308];", "too wide"),
        ("evolve int n [1..§2.5];", "must be an integer"),
        ("evolve §float p [0..1];", "`int`, `double` or `bool`"),
        ("hole double p in {0..1§};", "step"),
        ("hole int §n in {0..4:0};", "not positive"),
        ("evolve distribution §d [2][0..0.3][0..0.6];", "cannot sum to 1"),
        ("evolve distribution d [1][0..1]§[0..1];", "more ranges"),
        ("evolve distribution d [§0];", "number of elements"),
        ("const int n = 1; evolve int §n [1..2];", "also the name"),
        ("evolve module §M endmodule", "has no value"),
    ] {
        let error = values(&format!("{} {STILL}", marked.replace('§', "")), "true", "").unwrap_err();
        assert_placed(&error, &format!("dtmc {marked}"), words);
    }
}

#[test]
fn marks_and_optima_make_objectives_and_constraints() {
    let model =
        "evolve int n [1..9]; module m s : [0..1]; [] s=0 -> (s'=1); endmodule rewards \"r\" s=0 : n; endrewards";
    let best = |properties: &str| {
        let report = search(&with_design(model, properties, ""), &Settings::default(), &(), &mut |_| {})?;
        Ok::<_, Diagnostic>(report.designs.iter().map(|design| design.constants["n"].to_string()).collect::<String>())
    };
    for (properties, designs) in [
        ("R{\"r\"}max=? [ F s=1 ]\nn<7", "6"),
        ("R{\"r\"}max{0.05}=? [ F s=1 ]; Rmin{0.0}=? [ F s=1 ]; n<4", "321"),
        ("//OBJECTIVE , Min\n\"size\":\nn\n//  Constraint, MIN, 4\nR=? [ F s=1 ]", "4"),
        ("// objective, min\nRmax=? [ F s=1 ]; n*n\n// constraint, min, 5\n\nn", "1"),
        ("// Objective: as large as possible\n// objective, max\nn\n//constraint, max, 0.9\nR<n*0.5+2 [ F s=1 ]", "3"),
        ("// objective, min\nn\n// constraint, \n\nRmax=? [ F s=1 ] + 1\n// constraint, max, 0\nn", ""),
    ] {
        assert_eq!(best(properties).unwrap(), designs, "{properties}");
    }
    for mark in ["objective, best", "objective, min, 3", "constraint, min", "constraint, max, much", "constraint,"] {
        assert_placed(&best(&format!("n\n// {mark}\nn")).unwrap_err(), "n\n§", "malformed");
    }
    assert_eq!(best("Pmax=? [ F t=1 ]").unwrap_err().code, "unknown_name");
}

#[test]
fn fixed_elements_leave_the_rest_of_a_distribution() {
    let model = format!("evolve distribution d [3][0..1][0.2..0.5]; {STILL}");
    let request = with_design(&model, "// objective, max\nd3", "d1=0.25");
    let report = searched(&request, &settings(Method::Auto, Some(200)));
    assert_eq!((report.designs[0].values[0], report.failed), (0.55, 0));
    let report = searched(&request, &over(&[("d2", "0.3:0.1:0.5")]));
    assert_eq!((report.space.as_deref(), report.complete), (Some("3"), true));
    assert_eq!(report.designs[0].constants["d3"].to_string(), "0.45");
}

#[test]
fn fractions_in_a_domain_are_not_rounded() {
    for (declaration, space) in [("{2/3, 1/3, 0.25, 1/3}", "3"), ("{0..1:1/3}", "4"), ("{1/30..1:1/30}", "30")] {
        let model = format!(
            "hole double p in {declaration}; module m s : [0..2]; [] s=0 -> p : (s'=1) + 1-p : (s'=2); endmodule"
        );
        let request = with_design(&model, "Pmin=? [ F s=1 ]; p>=1/3", "");
        for method in [Method::Enumeration, Method::Refinement] {
            let report = searched(&request, &settings(method, None));
            assert_eq!((report.complete, report.space.as_deref()), (true, Some(space)), "{declaration}");
            assert_eq!(report.designs[0].constants["p"].to_string(), "1/3", "{declaration}");
        }
    }
}

#[test]
fn a_domain_cannot_depend_on_a_constant_with_a_range() {
    for constant in ["const int N = 2;", "const int N;", "evolve int N [1..5];"] {
        let request = with_design(&format!("{constant} evolve int n [1..N]; {STILL}"), "// objective, max\nn", "");
        let error = search(&request, &over(&[("N", "1:5")]), &(), &mut |_| {}).unwrap_err();
        assert!(error.code == "unsupported" && error.help.is_some(), "{constant}: {error}");
    }
}

#[test]
fn design_variables_are_not_reported_with_an_undefined_constant() {
    let request = with_design("const int K; evolve int n [1..3]; module m s : [0..K]; t : [0..n]; endmodule", "n", "");
    let error = search(&request, &Settings::default(), &(), &mut |_| {}).unwrap_err();
    assert!(error.message.contains("`K`") && error.others.is_empty(), "{error:?}");
}

#[test]
fn a_narrow_interval_is_searched_as_finely_as_any() {
    let model = format!("evolve double p [1e-30..1e-25]; {STILL}");
    let request = with_design(&model, "// objective, max\np\n// constraint, max, 5e-26\np", "");
    let best = searched(&request, &settings(Method::Auto, Some(200))).designs[0].values[0];
    assert!((4.5e-26..=5e-26).contains(&best), "{best}");
}
