//! How the tests call the door.

use std::ops::Range;

use adaptcheck_check::{Diagnostic, Engine, Options, PropertyResult, Report, Request, Text, check};
use rand::prelude::*;

/// The options of every test. `ADAPTCHECK_ENGINE` picks another engine.
pub fn options() -> Options {
    let engine = std::env::var("ADAPTCHECK_ENGINE").map_or(Engine::Sparse, |name| name.parse().unwrap());
    Options { engine, threads: Some(1), witness_limit: 1_000_000, timeout: Some(120.0), ..Options::default() }
}

pub fn request(model: &str, queries: &[impl ToString]) -> Request {
    Request {
        model: Text { name: "test.prism".to_owned(), source: model.to_owned() },
        queries: queries.iter().map(ToString::to_string).collect(),
        options: options(),
        ..Request::default()
    }
}

/// For what only the sparse engine does, such as settling a verdict on its threshold.
pub fn on_sparse(request: Request) -> Request {
    Request { options: Options { engine: Engine::Sparse, ..request.options }, ..request }
}

/// A request for a model with this file `name`, and a property file.
pub fn files(name: &str, model: &str, properties: &str) -> Request {
    let text = |name: &str, source: &str| Text { name: name.to_owned(), source: source.to_owned() };
    let options = Options { engine: Engine::Sparse, ..options() };
    Request {
        model: text(name, model),
        properties: Some(text("properties", properties)),
        options,
        ..Request::default()
    }
}

/// The error is at the `§` of the `marked` text, and has the `words` in its message or its help.
pub fn assert_placed(error: &Diagnostic, marked: &str, words: &str) {
    let before = marked.split('§').next().unwrap();
    let place = [before.split('\n').count(), before.rsplit('\n').next().unwrap().chars().count() + 1];
    assert_eq!([error.line, error.column], place.map(|at| Some(at as u32)), "{marked}: {error}");
    let text = format!("{} {}", error.message, error.help.as_deref().unwrap_or_default());
    assert!(text.contains(words), "{marked}: {text}");
}

pub fn report(request: &Request) -> Report {
    check(request, &()).unwrap_or_else(|error| panic!("{error}\n{}", request.model.source))
}

/// The results of queries, none of which may be refused.
pub fn answers(model: &str, queries: &[impl ToString]) -> Vec<PropertyResult> {
    let results = report(&request(model, queries)).results;
    assert_eq!(results.len(), queries.len());
    results.iter().for_each(|result| assert_eq!(result.error, None, "{}\n{model}", result.property));
    results
}

pub fn answer(model: &str, query: &str) -> PropertyResult {
    answers(model, &[query]).remove(0)
}

pub fn bounds(result: &PropertyResult) -> (f64, f64) {
    (result.lower.expect("a number has bounds").0, result.upper.expect("a number has bounds").0)
}

/// Runs `test` on the first `count` seeds, or on those of `ADAPTCHECK_SEEDS`. A failure shows its seed.
pub fn for_seeds(count: u64, test: impl Fn(&mut StdRng)) {
    let parse = |text: String| -> Range<u64> {
        let (first, end) = text.split_once("..").expect("seeds are given as FIRST..END");
        first.parse().unwrap()..end.parse().unwrap()
    };
    let fails = |&seed: &u64| {
        let run = std::panic::AssertUnwindSafe(|| test(&mut StdRng::seed_from_u64(seed)));
        std::panic::catch_unwind(run).inspect_err(|_| eprintln!("that was seed {seed}")).is_err()
    };
    let failed: Vec<_> = std::env::var("ADAPTCHECK_SEEDS").map_or(0..count, parse).filter(fails).take(5).collect();
    assert!(failed.is_empty(), "the seeds {failed:?} failed");
}
