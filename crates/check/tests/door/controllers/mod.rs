//! Controllers: made from strategies, written by hand, and applied to models.

mod by_hand;
mod languages;
mod random;

use adaptcheck_check::{Constants, Controller, ControllerSettings, Diagnostic, Report, Request, Session, Text};

use crate::ask::bounds;

fn make_with(
    request: &Request,
    change: impl FnOnce(&mut ControllerSettings),
) -> Result<(Report, Controller), Diagnostic> {
    let mut settings = ControllerSettings::default();
    change(&mut settings);
    Session::new(request.clone(), &[])?.controller(&settings, &())
}

#[track_caller]
fn make(request: &Request) -> (Report, Controller) {
    make_with(request, |_| ())
        .unwrap_or_else(|error| panic!("{error}\n{:?}\n{}", request.queries, request.model.source))
}

/// The same model with other queries.
fn asking(request: &Request, queries: &[impl ToString]) -> Request {
    Request { queries: queries.iter().map(ToString::to_string).collect(), ..request.clone() }
}

fn under(request: &Request, controller: &str) -> Result<Report, Diagnostic> {
    let text = Text { name: "controller.json".to_owned(), source: controller.to_owned() };
    Session::new(request.clone(), &[])?.with_controller(&text)?.check(&Constants::new(), &())
}

/// The results under the controller have these values.
#[track_caller]
fn assert_values(request: &Request, controller: &str, expected: &[f64]) {
    let report = under(request, controller).unwrap_or_else(|error| panic!("{error}\n{controller}"));
    assert_eq!(report.results.len(), expected.len());
    for (result, &expected) in report.results.iter().zip(expected) {
        assert_eq!(result.error, None, "{}", result.property);
        let (lower, upper) = bounds(result);
        let slack = 1e-5 * expected.min(f64::MAX);
        assert!(
            lower - slack <= expected && expected <= upper + slack,
            "{}: {lower}, not {expected}\n{controller}",
            result.property
        );
    }
}
