//! Fronts, optima, regions and closed forms as a report has them.

use std::collections::BTreeMap;

use adaptcheck_engine::{ClosedForm, Reading, Shape};
use adaptcheck_model::Interval;

use super::numbers::representative;
use crate::{Configuration, FunctionCode, HalfSpace, Number, PropertyResult, Region, Value};

/// Adds a shape to the entry of its configuration. `parameters` are the names of the box's sides.
pub fn with_shape(
    entry: Configuration,
    Shape { front, optimum, regions, function }: Shape,
    parameters: &[String],
) -> Configuration {
    fn named<T>(names: &[String], values: Vec<T>) -> BTreeMap<String, T> {
        names.iter().cloned().zip(values).collect()
    }
    let point = |point: Vec<Interval>| point.into_iter().map(|bounds| Number(representative(bounds))).collect();
    let (points, outer) = front.map(|front| (front.points, front.outer)).unzip();
    let region = |region: adaptcheck_engine::Region| Region {
        bounds: named(parameters, region.bounds),
        verdict: region.verdict,
    };
    let written =
        |ClosedForm { prism, python, c }| (prism, FunctionCode { parameters: parameters.to_vec(), python, c });
    let (function, code) = function.map(written).unzip();
    Configuration {
        function,
        code,
        points: points.map(|points| points.into_iter().map(point).collect()),
        outer: outer.map(|outer| outer.into_iter().map(|(weights, bound)| HalfSpace { weights, bound }).collect()),
        optimum: optimum.map(|values| named(parameters, values)),
        regions: regions.map(|regions| regions.into_iter().map(region).collect()),
        ..entry
    }
}

/// Gives a result the shape of its only configuration, or the `whole` model's, and spells out what its values mean.
pub fn complete(result: &mut PropertyResult, whole: Option<Configuration>, reading: Reading) {
    let only = match result.configurations.as_deref() {
        Some([only]) => Some(only.clone()),
        _ => None,
    };
    if let Some(source) = whole.or(only) {
        result.points = source.points;
        result.outer = source.outer;
        result.parameters = source.optimum;
        result.regions = source.regions;
        result.function = source.function;
        result.code = source.code;
    }
    for entry in result.configurations.iter_mut().flatten() {
        spell_out(reading, &mut entry.value, [&mut entry.lower, &mut entry.upper], &mut entry.range);
    }
    if let Some(value) = &mut result.value {
        spell_out(reading, value, [&mut result.lower, &mut result.upper], &mut result.range);
    }
}

/// Replaces a value that only stands for something else.
fn spell_out(
    reading: Reading,
    value: &mut Value,
    [lower, upper]: [&mut Option<Number>; 2],
    range: &mut Option<[Number; 2]>,
) {
    match reading {
        // There is a front or a function, and another field has it.
        Reading::Front | Reading::Function if *value == Value::Bool(true) => *value = Value::Null,
        // The thresholds cannot be met: in no state if both bounds are minus infinity, and otherwise perhaps in some.
        Reading::Constrained if *lower == Some(Number(f64::NEG_INFINITY)) => {
            *value = if upper == lower { Value::Bool(false) } else { Value::Null };
            *lower = None;
            *upper = None;
            *range = None;
        }
        Reading::Plain | Reading::Front | Reading::Function | Reading::Constrained => {}
    }
}
