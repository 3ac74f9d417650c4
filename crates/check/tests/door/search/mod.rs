//! Searches of design spaces: each method against checking every design, and what a search promises besides.

mod declarations;
mod sketches;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use adaptcheck_check::search::{Chunk, Evaluator, Method, Outcome, Search, SearchReport, Settings, search};
use adaptcheck_check::{Axis, Observer, Request};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::ask::{files, for_seeds};

fn settings(method: Method, evaluations: Option<u64>) -> Settings {
    let mut settings = Settings::default();
    settings.method = method;
    settings.evaluations = evaluations;
    settings
}

fn searched(request: &Request, settings: &Settings) -> SearchReport {
    search(request, settings, &(), &mut |_| {}).unwrap_or_else(|error| panic!("{error}\n{}", request.model.source))
}

fn example(model: &str, properties: &str) -> Request {
    let read =
        |name| std::fs::read_to_string(format!("{}/../../examples/search/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    files(model, &read(model), &read(properties))
}

/// All of a report but the times.
fn essence(report: &SearchReport) -> String {
    let designs: Vec<_> = report.designs.iter().map(|design| (&design.constants, &design.values)).collect();
    format!("{designs:?} {} {} {} {}", report.complete, report.evaluated, report.failed, report.bounded)
}

#[test]
fn every_method_finds_the_front_of_checking_each_design() {
    let [compared, spared] = [(); 2].map(|()| AtomicU64::new(0));
    for_seeds(20, |random| {
        let sketch = sketches::sketch(random);
        let text = format!("{}\n{}", sketch.request.model.source, sketch.request.properties.as_ref().unwrap().source);
        let count = sketch.designs.count();
        let judged: Vec<_> = (0..count).map(|index| sketch.judge(sketch.designs.point(index))).collect();
        let feasible: Vec<_> = judged.iter().flatten().flatten().collect();
        let failed = judged.iter().filter(|it| it.is_err()).count() as u64;
        for method in [Method::Enumeration, Method::Refinement, Method::Evolution] {
            let report = searched(&sketch.request, &settings(method, Some(10 * count)));
            assert_eq!(report.space, Some(count.to_string()));
            for (index, design) in report.designs.iter().enumerate() {
                assert_eq!(sketch.judge(design.constants.clone()), Ok(Some(design.values.clone())), "{text}");
                let mut others = report.designs.iter().enumerate().filter(|&(other, _)| other != index);
                assert!(!others.any(|(_, other)| sketch.covers(&other.values, &design.values, 1e-7)), "{text}");
            }
            // An evolution ends when it finds no new design, which may be just before it has tried them all.
            if method != Method::Evolution || report.evaluated == count {
                let is_covered =
                    |values: &[f64]| report.designs.iter().any(|it| sketch.covers(&it.values, values, 3e-6));
                assert!(feasible.iter().all(|values| is_covered(values)), "{method:?} misses a design\n{text}");
                compared.fetch_add(1, Relaxed);
            }
            assert!(report.complete || method == Method::Evolution, "{method:?} {:?}\n{text}", report.failure);
            if method == Method::Enumeration && !report.objectives.is_empty() {
                assert_eq!((report.evaluated, report.failed), (count, failed), "{text}");
            }
            spared.fetch_add(u64::from(report.bounded > 0 && report.evaluated < count / 2), Relaxed);
        }
    });
    let counts = [compared, spared].map(AtomicU64::into_inner);
    assert!(counts[0] >= 45 && counts[1] >= 5, "{counts:?}");
}

#[test]
fn refinement_proves_an_optimum_among_a_million_designs() {
    let mut request = example("maze.templ", "maze.props");
    for (zone, heading) in [("Z00", 0), ("Z10", 3), ("Z20", 1), ("Z30", 0), ("Z01", 3), ("Z11", 1)] {
        request.constants.insert(zone.to_owned(), heading.to_string().as_str().into());
    }
    let report = searched(&request, &Settings::default());
    assert_eq!((report.method, report.complete, report.space.as_deref()), (Method::Refinement, true, Some("1048576")));
    assert!((report.designs[0].values[0] - 0.390_955_558).abs() < 1e-6, "{}", essence(&report));
    assert!(report.evaluated + report.bounded < 2000, "{}", essence(&report));
}

#[test]
fn an_evolution_comes_near_a_continuous_front() {
    let report = searched(&example("balance.pm", "balance.pctl"), &settings(Method::Auto, Some(1000)));
    assert_eq!((report.complete, report.evaluated, report.failed, &report.space), (false, 1000, 0, &None));
    // With a share x for the first server, the best design succeeds with 1 - 0.1x² - 0.2(1-x)² at a cost of 3.35 + 6x.
    for share in [0.1, 0.2, 0.3, 0.4, 0.5, 0.6] {
        let success = 1.0 - 0.1 * share * share - 0.2 * (1.0 - share) * (1.0 - share);
        let is_near = |values: &[f64]| values[0] > success - 0.004 && values[1] < 3.35 + 6.0 * share + 0.1;
        assert!(report.designs.iter().any(|design| is_near(&design.values)), "{share}");
    }
}

fn saved<T: Serialize + DeserializeOwned>(value: &T) -> T {
    serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap()
}

#[test]
fn the_front_does_not_depend_on_who_evaluates_or_on_saving_the_search() {
    let cases = [
        (example("balance.pm", "balance.pctl"), settings(Method::Auto, Some(100))),
        (example("services.pm", "services.pctl"), settings(Method::Auto, Some(120))),
        (example("radio.templ", "radio.props"), settings(Method::Refinement, None)),
    ];
    for (mut request, mut settings) in cases {
        settings.seed = 7;
        request.options.threads = Some(3);
        let mut search = Search::new(settings.clone());
        while let batch @ [_, ..] = &search.ask()[..] {
            let alone = |chunk: &Chunk| Evaluator::new(&request, &settings).unwrap().run(&saved(chunk), &()).unwrap();
            search.tell(batch.iter().map(|chunk| saved::<Outcome>(&alone(chunk))).collect());
            search = saved(&search);
        }
        assert!(!search.report().designs.is_empty());
        assert_eq!(essence(&search.report()), essence(&searched(&request, &settings)));
    }
}

#[test]
fn a_cancelled_search_gives_its_front_so_far() {
    struct Impatient(AtomicU64);
    impl Observer for Impatient {
        fn cancelled(&self) -> bool {
            self.0.load(Relaxed) > 0
        }
    }
    let observer = Impatient(AtomicU64::new(0));
    let request = example("sensing.prism", "sensing.pctl");
    let report =
        search(&request, &Settings::default(), &observer, &mut |it| observer.0.store(it.front, Relaxed)).unwrap();
    assert!(!report.complete && !report.designs.is_empty() && report.evaluated < 1000, "{}", essence(&report));
}

const COUNTER: &str = "dtmc const int N; const double p = 0.5;
    module m x : [0..N]; [] x<N -> p : (x'=x+1) + 1-p : true; [] x=N -> true; endmodule rewards x<N : 1; endrewards";

fn over(ranges: &[(&str, &str)]) -> Settings {
    let mut settings = Settings::default();
    settings.ranges.0.extend(ranges.iter().map(|&(name, values)| (name.to_owned(), Axis::parse(values).unwrap())));
    settings
}

#[test]
fn a_design_at_a_limit_fails_alone_and_leaves_the_proof_open() {
    let mut request = files("counter.prism", COUNTER, "Rmax=? [ F x=N ]");
    request.options.max_states = Some(10);
    let report = searched(&request, &over(&[("N", "1:12")]));
    assert_eq!((report.evaluated, report.failed, report.complete), (12, 3, false));
    assert_eq!((report.designs[0].values[0], report.failure.unwrap().error.code.as_str()), (18.0, "state_limit"));
}

#[test]
fn invalid_designs_and_infinite_objectives_are_infeasible() {
    let report =
        searched(&files("counter.prism", COUNTER, "Rmax=? [ F x=N ]"), &over(&[("N", "1:2"), ("p", "0:0.1:1.2")]));
    assert_eq!((report.evaluated, report.failed, report.complete), (26, 4, true));
    assert_eq!(report.designs[0].values, [20.0]);
}

#[test]
fn ranges_make_a_design_space_of_games_and_families() {
    let game = "smg const double p; const int n; player us [try] endplayer player them [block], [allow] endplayer
        module m s : [0..3]; [try] s=0 -> p : (s'=1) + 1-p : (s'=3);
        [block] s=1 -> 1/n : (s'=3) + 1-1/n : (s'=2); [allow] s=1 -> (s'=2); endmodule";
    let ranges = over(&[("p", "0.1:0.1:0.9"), ("n", "1:4")]);
    let report = searched(&files("game.smg", game, "<<us>> Pmax=? [ F s=2 ]\np<0.85"), &ranges);
    assert!(report.complete && (report.designs[0].values[0] - 0.6).abs() < 1e-9, "{}", essence(&report));

    // The worse configuration counts.
    let family = "const double p; root feature all of optional Boost; modules m; endfeature feature Boost endfeature
        module m s : [0..2] init 0; [] s=0 -> (active(Boost) ? p : 1-p) : (s'=1) + (active(Boost) ? 1-p : p) : (s'=2); endmodule";
    let report = searched(&files("family.profeat", family, "Pmax=? [ F s=1 ]"), &over(&[("p", "0.1:0.1:0.9")]));
    assert_eq!((report.complete, report.designs[0].constants["p"].to_string().as_str()), (true, "0.5"));
}
