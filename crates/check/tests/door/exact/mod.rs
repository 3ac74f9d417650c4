//! Exact values against the naive references, which work in fractions too.

mod closed_forms;
mod conditional;
mod examples;
mod quantiles;
mod random;

use adaptcheck_check::{Constants, PropertyResult, Report, Request, Session, Value};
use dashu_ratio::RBig;

use crate::ask::request;
use crate::reference::Extended;

pub fn exact_report(request: &Request) -> Report {
    let report = Session::new(request.clone(), &[]).and_then(|it| it.exact(true).check(&Constants::new(), &()));
    report.unwrap_or_else(|error| panic!("{error}\n{}", request.model.source))
}

pub fn exact_results(model: &str, queries: &[impl ToString]) -> Vec<PropertyResult> {
    exact_report(&request(model, queries)).results
}

/// The value of a result that must be exact.
pub fn exact_value(result: &PropertyResult, model: &dyn ToString) -> Extended<RBig> {
    match &result.exact {
        Some(text) => Extended::Finite(text.parse().unwrap()),
        None if result.value == Some(Value::Real(f64::INFINITY)) => Extended::Infinite,
        None => panic!("no exact value in {result:?}\n{}", model.to_string()),
    }
}
