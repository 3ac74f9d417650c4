//! From the estimates in the initial states to the fields of a result.

use adaptcheck_engine::statistical::Estimated;
use adaptcheck_model::{Code, Error, FilterOp, Interval, Type};

use super::Statistics;
use crate::{Confidence, Configuration, Number, PropertyResult, Value};

/// A property in one initial state.
pub struct Answer {
    pub configuration: Option<Configuration>,
    /// Its value at the means of the runs, and all its values within their intervals.
    pub mean: Interval,
    pub interval: Interval,
    pub estimates: Vec<Estimated>,
}

/// The fields that a result and a configuration both have.
struct Fields {
    value: Value,
    range: Option<[Number; 2]>,
    confidence: Confidence,
}

/// The result, and the warning about it. There is at least one of the `answers`.
pub fn result(
    answers: &[Answer],
    filter: Option<FilterOp>,
    ty: Type,
    statistics: Statistics,
) -> (PropertyResult, Option<Error>) {
    let all: Vec<_> = answers.iter().take(if filter == Some(FilterOp::First) { 1 } else { usize::MAX }).collect();
    let mut groups: Vec<(&Configuration, Vec<&Answer>)> = Vec::new();
    for (configuration, answer) in answers.iter().filter_map(|answer| Some((answer.configuration.as_ref()?, answer))) {
        match groups.iter_mut().find(|(known, _)| *known == configuration) {
            Some((_, own)) => own.push(answer),
            None => groups.push((configuration, vec![answer])),
        }
    }
    let entry = |(configuration, own): (&Configuration, Vec<&Answer>)| {
        let Fields { value, range, confidence } = fields(&own, None, ty, statistics);
        Configuration { value, range, confidence: Some(confidence), ..configuration.clone() }
    };
    let configurations = (!groups.is_empty()).then(|| groups.into_iter().map(entry).collect());
    let Fields { value, range, confidence } = fields(&all, filter, ty, statistics);
    let is_settled = matches!(value, Value::Bool(_)) && configurations.is_none();
    let warning = warning(&all, &confidence, ty, statistics).filter(|_| !is_settled);
    (
        PropertyResult {
            value: Some(value),
            range,
            confidence: Some(confidence),
            configurations,
            ..PropertyResult::default()
        },
        warning,
    )
}

fn fields(answers: &[&Answer], filter: Option<FilterOp>, ty: Type, statistics: Statistics) -> Fields {
    let merge = |part: fn(&Answer) -> Interval, op: fn(Interval, Interval) -> Interval| {
        answers.iter().map(|answer| part(answer)).reduce(op).unwrap_or(Interval::ALL)
    };
    let both = |op| [merge(|answer| answer.mean, op), merge(|answer| answer.interval, op)];
    let count = answers.len() as f64;
    let [mean, interval] = match filter {
        Some(FilterOp::Max | FilterOp::Exists) => both(Interval::max),
        Some(FilterOp::Average) => {
            let sum = |one: Interval, other: Interval| Interval::new(one.lower + other.lower, one.upper + other.upper);
            both(sum).map(|sum| Interval::new(sum.lower / count, sum.upper / count))
        }
        Some(FilterOp::Min) => both(Interval::min),
        _ if ty == Type::Bool => both(Interval::min),
        _ => both(Interval::hull),
    };
    let is_range = ty != Type::Bool && (filter == Some(FilterOp::Range) || (filter.is_none() && answers.len() > 1));
    let range = is_range.then(|| [Interval::min, Interval::max].map(|op| number(both(op)[0], statistics).map(Number)));
    let value = match ty {
        _ if is_range => Value::Null,
        Type::Bool if interval.is_point() => Value::Bool(interval.lower != 0.0),
        Type::Int if interval.is_point() && filter != Some(FilterOp::Average) => Value::Int(interval.lower as i64),
        Type::Bool => Value::Null,
        Type::Int | Type::Real => number(mean, statistics).map_or(Value::Null, Value::Real),
    };

    let estimates = || answers.iter().flat_map(|answer| &answer.estimates);
    let is_comparison = ty == Type::Bool && answers.iter().all(|answer| answer.estimates.len() == 1);
    let shown = estimates()
        .map(|estimated| estimated.interval)
        .reduce(Interval::hull)
        .filter(|_| is_comparison)
        .unwrap_or(interval);
    let assumption = |cap: f64| {
        let cap = Number(cap);
        format!(
            "what runs earn beyond {cap}, which none came near, adds nothing to the mean; the lower end holds without that"
        )
    };
    let confidence = Confidence {
        level: statistics.confidence,
        lower: Number(shown.lower),
        upper: Number(shown.upper),
        runs: estimates().map(|estimated| estimated.runs).sum(),
        undecided: Some(estimates().map(|estimated| estimated.undecided).sum()).filter(|&count| count > 0),
        assumption: estimates().filter_map(|estimated| estimated.cap).reduce(f64::min).map(assumption),
    };
    Fields { value, range: range.and_then(|[least, greatest]| Some([least?, greatest?])), confidence }
}

/// The middle of a `mean`, unless so many runs were cut short that it would be a guess.
fn number(mean: Interval, statistics: Statistics) -> Option<f64> {
    let is_narrow = mean.is_point() || mean.upper - mean.lower <= 2.0 * statistics.error * mean.lower.abs().max(1.0);
    is_narrow.then(|| mean.middle()).filter(|middle| !middle.is_nan())
}

fn warning(answers: &[&Answer], confidence: &Confidence, ty: Type, statistics: Statistics) -> Option<Error> {
    let is_precise = answers.iter().flat_map(|answer| &answer.estimates).all(|estimated| estimated.is_precise);
    let is_unsettled = ty == Type::Bool && answers.iter().any(|answer| !answer.interval.is_point());
    if is_precise && !is_unsettled {
        return None;
    }
    let outcome = if is_unsettled { "the verdict is unsettled" } else { "the interval is wider than was asked" };
    let (cause, help) = match confidence.undecided {
        Some(count) => (
            format!("{count} of {} runs were cut short before they were decided", confidence.runs),
            format!("allow more than {} steps with `--max-steps`, or bound the property", statistics.max_steps),
        ),
        None if is_unsettled => {
            ("a value lies too near its threshold, or on it".to_owned(), "lower `--error`".to_owned())
        }
        None => (
            format!("{} runs, the most for this error, vary too much", confidence.runs),
            "narrow the ranges that the reward reads".to_owned(),
        ),
    };
    Some(Error::new(Code::Imprecise, format!("{outcome}: {cause}")).with_help(help))
}
