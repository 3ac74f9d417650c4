use rand::prelude::*;

use super::Configurations;
use super::learn::{Column, Learner, Row};
use crate::{Report, Request, Rule, Text, check};

fn report(model: &str, query: &str) -> Report {
    let model = Text { name: "test.profeat".to_owned(), source: model.to_owned() };
    check(&Request { model, queries: vec![query.to_owned()], ..Request::default() }, &()).unwrap()
}

/// A controller that does just what the rules say.
fn controller(rules: &[Rule]) -> String {
    let command = |(at, rule): (usize, &Rule)| {
        let earlier: String = rules[..at].iter().map(|rule| format!("!({}) & ", rule.condition)).collect();
        let on = rule.activate.iter().map(|feature| format!("activate({feature})"));
        let changes = on.chain(rule.deactivate.iter().map(|feature| format!("deactivate({feature})")));
        let effect = changes.reduce(|left, right| format!("{left} & {right}")).unwrap_or("true".to_owned());
        format!("[tick] {earlier}{} -> {effect};\n", rule.condition)
    };
    format!("controller {{\n{}}}", rules.iter().enumerate().map(command).collect::<String>())
}

#[test]
fn a_controller_made_of_the_rules_attains_the_optimum() {
    let robot = include_str!("../../../../examples/robot.profeat");
    for seed in 0..12 {
        let dusk = StdRng::seed_from_u64(seed).random_range(0.01..0.99);
        let model = robot.replace("dusk = 0.2", &format!("dusk = {dusk}"));
        let (optimum, opposite) = [("min", "max"), ("max", "min")][seed as usize % 2];
        let free = report(&model, &format!("R{optimum}=? [ F arrived ]")).results.remove(0);
        let rules = free.witness.unwrap().rules;
        assert!(rules.len() > 1 && rules.iter().all(|rule| rule.states > 0), "{rules:?}");
        let fixed = model[..model.find("controller {").unwrap()].to_owned() + &controller(&rules);
        let bound = report(&fixed, &format!("R{opposite}=? [ F arrived ]")).results.remove(0);
        for (free, bound) in free.configurations.unwrap().iter().zip(&bound.configurations.unwrap()) {
            assert!(free.lower <= bound.upper && bound.lower <= free.upper, "{free:?} {bound:?}\n{fixed}");
        }
    }
}

#[test]
fn rules_count_steps_for_a_bounded_property() {
    let model = "root feature { all of optional Boost; initial constraint !active(Boost); }
        feature Boost { rewards \"gain\" { active(this) : 2; [wait] !active(this) : 3; } }
        controller { [] !active(Boost) -> activate(Boost); [wait] true -> true; }";
    // Waiting pays 3 at once. Boosting pays nothing now, so it never wins.
    let rules = |model: &str| report(model, "Rmax=? [ C<=5 ]").results.remove(0).witness.unwrap().rules;
    assert_eq!(rules(model), [Rule { condition: "true".to_owned(), states: 5, ..Rule::default() }]);
    let late = model.replace("active(this) : 2; [wait] !active(this) : 3;", "[activate] true : 9; !active(this) : 1;");
    let first = rules(&late).remove(0);
    assert_eq!((&*first.condition, &*first.activate), ("#steps=4", &["Boost".to_owned()][..]));
}

#[test]
fn learnt_conditions_are_exact() {
    for seed in 0..100 {
        let random = &mut StdRng::seed_from_u64(seed);
        let digit = |place: i64| (0..54).map(move |row| Some(row / place % 3));
        let columns = [1, 3, 9, 27].map(|place| Column::new(format!("d{place}"), place == 27, digit(place)));
        let mut learner = Learner::new(columns.into());
        let (wanted, others): (Vec<Row>, Vec<Row>) = (0..54).partition(|_| random.random_bool(0.3));
        let terms = learner.allowing(usize::MAX).disjunction(&wanted, &others, 54).unwrap();
        let covered: Vec<_> = (0..54).filter(|&row| terms.iter().any(|tests| learner.holds(tests, row))).collect();
        assert_eq!(covered, wanted, "seed {seed}");
    }
}

#[test]
fn configurations_are_grouped_under_feature_expressions() {
    let model = "family { n : [1..3]; } root feature { all of Link, optional Retry; }
        feature Link { one of Radio, Cable; } feature Radio {} feature Cable {} feature Retry {}";
    let result = report(model, "active(Cable) & n >= 2 ? 0.9 : active(Retry) ? 0.5 : 0.1").results.remove(0);
    let all = result.configurations.unwrap();
    let mut configurations = Configurations::new(&all);
    let groups = configurations.groups();
    assert_eq!(groups.iter().map(Vec::len).collect::<Vec<_>>(), [4, 4, 4]);
    assert_eq!(configurations.expression(&groups[0]).unwrap(), "n>=2 & Cable");
}

#[test]
fn a_feature_that_only_an_unreachable_command_activates_is_dormant() {
    let model = |limit| {
        format!(
        "root feature {{ all of optional Spare; initial constraint !active(Spare); }} feature Spare {{ all of Part; }}
        feature Part {{}} controller {{ n : [0..3] init 0; [] true -> (n' = 1); [] n = {limit} -> activate(Spare); }}"
    )
    };
    let warnings =
        |limit| report(&model(limit), "true").warnings.into_iter().map(|it| it.diagnostic.message).collect::<Vec<_>>();
    assert_eq!(warnings(2), ["the feature `Spare` is never active", "this guard holds in no reachable state"]);
    assert!(warnings(1).is_empty());
}
