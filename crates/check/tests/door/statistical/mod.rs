//! The statistical engine, against the bounds of the sparse one.

mod coverage;
mod limits;

use adaptcheck_check::{
    Confidence, Constants, Diagnostic, Engine, Options, PropertyResult, Report, Request, Session, Statistics, Text,
};

fn try_sampling(request: &Request, statistics: Statistics, controller: Option<&str>) -> Result<Report, Diagnostic> {
    let options = Options { engine: Engine::Statistical, ..request.options.clone() };
    let mut session = Session::new(Request { options, ..request.clone() }, &[])?.with_statistics(statistics)?;
    if let Some(source) = controller {
        session = session.with_controller(&Text { name: "controller.json".to_owned(), source: source.to_owned() })?;
    }
    session.check(&Constants::new(), &())
}

fn sampled(request: &Request, statistics: Statistics) -> Report {
    try_sampling(request, statistics, None).unwrap_or_else(|error| panic!("{error}\n{}", request.model.source))
}

fn with_error(error: f64) -> Statistics {
    Statistics { error, ..Statistics::default() }
}

#[track_caller]
fn confidence(result: &PropertyResult) -> &Confidence {
    assert_eq!((&result.error, result.lower, result.upper), (&None, None, None), "{}", result.property);
    result.confidence.as_ref().unwrap()
}

#[track_caller]
fn covers(result: &PropertyResult, value: f64) -> bool {
    (confidence(result).lower.0..=confidence(result).upper.0).contains(&value)
}
