//! Evaluates the domains of design variables, and holds the values of a design against them.

use adaptcheck_model::{Code, Error, Op, Real, Result, Span, Type};
use rustc_hash::FxHashSet;

use super::{Declaration, Design, Values, element_name};
use crate::lower::{Context, Scope, constant_int, constant_real, constant_value};
use crate::prism::ast::{File, Module};
use crate::syntax::{Expr, ExprKind};
use crate::{DesignVariable, Domain};

/// The design variables with their domains. A value that one was given must lie in its domain.
pub fn variables(scope: &mut dyn Scope, design: &Design) -> Result<Vec<DesignVariable>> {
    let mut variables = Vec::new();
    for declaration in &design.declarations {
        for (variable, _) in admitted(scope, declaration)? {
            variables.push(DesignVariable { exact: exact_numbers(scope, declaration)?, ..variable });
        }
    }
    Ok(variables)
}

/// Only a search needs these, so they are not worked out for each design.
fn exact_numbers(scope: &mut dyn Scope, declaration: &Declaration) -> Result<Vec<Real>> {
    let written: Vec<&Expr> = match (&declaration.values, declaration.ty) {
        (Values::List(listed), Type::Real) => listed.iter().collect(),
        (Values::Steps([first, _, step]), Type::Real) => vec![first, step],
        _ => Vec::new(),
    };
    written.into_iter().map(|expr| constant_real(scope, expr, "a value of a design variable")).collect()
}

/// Refuses values that make no design, and gives the modules of the one that they do make.
pub fn chosen_modules<'a>(scope: &mut dyn Scope, file: &'a File) -> Result<Vec<&'a Module>> {
    let mut left_out = FxHashSet::<Span>::default();
    for declaration @ Declaration { name, values, .. } in &file.design.declarations {
        let given: Option<Vec<f64>> = admitted(scope, declaration)?.into_iter().map(|(_, value)| value).collect();
        match (values, given) {
            (Values::Distribution(_), Some(elements)) => {
                let sum: f64 = elements.iter().sum();
                if (sum - 1.0).abs() > Domain::TOLERANCE {
                    let shown = (sum * 1e12).round() / 1e12;
                    let message = format!("the elements of the distribution `{}` sum to {shown}, not to 1", name.text);
                    return Err(Error::new(Code::InvalidConstant, message).at(name.span));
                }
            }
            (Values::Alternatives(places), _) => {
                let number = Expr::new(ExprKind::Name(name.text.clone()), name.span)?;
                let chosen = places[constant_int(scope, &number, "the number of an alternative")? as usize - 1];
                left_out.extend(places.iter().filter(|&&place| place != chosen));
            }
            _ => {}
        }
    }
    Ok(file.modules.iter().filter(|module| !left_out.contains(&module.name.span)).collect())
}

/// The variables of a declaration, each with its value if it has been given one.
fn admitted(scope: &mut dyn Scope, declaration: &Declaration) -> Result<Vec<(DesignVariable, Option<f64>)>> {
    let mut admitted = Vec::new();
    for variable in declared(scope, declaration)? {
        let constant = scope.context().constants[variable.name.as_str()];
        let value = match Context::constant(scope, constant) {
            Ok(id) => scope.context().exprs().value(id),
            Err(error) if error.code == Code::UndefinedConstant => None,
            Err(error) => return Err(error),
        };
        if let Some(value) = value.filter(|&value| !variable.domain.contains(value)) {
            let shown = if variable.ty == Type::Bool { (value != 0.0).to_string() } else { value.to_string() };
            let message = format!("`{}` cannot be {shown}: its domain is {}", variable.name, variable.domain);
            return Err(Error::new(Code::InvalidConstant, message).at(declaration.name.span));
        }
        admitted.push((variable, value));
    }
    Ok(admitted)
}

fn declared(scope: &mut dyn Scope, Declaration { name, ty, values, .. }: &Declaration) -> Result<Vec<DesignVariable>> {
    let what = &format!("a value of `{}`", name.text);
    let refuse = |why: &str| Error::new(Code::InvalidModel, format!("`{}` {why}", name.text)).at(name.span);
    let value = |scope: &mut dyn Scope, expr: &Expr| match constant_value(scope, expr, *ty, what)? {
        value if value.is_finite() => Ok(value),
        _ => Err(refuse("has a value that is not finite")),
    };
    let interval = |scope: &mut dyn Scope, [low, high]: &[Expr; 2]| match [value(scope, low)?, value(scope, high)?] {
        [low, high] if (high - low).is_infinite() => Err(refuse("has a range that is too wide")),
        [low, high] if low <= high => Ok([low, high]),
        _ => Err(refuse("has an empty range")),
    };
    let domain = match values {
        Values::List(listed) => {
            let mut values = listed.iter().map(|expr| value(scope, expr)).collect::<Result<Vec<_>>>()?;
            let mut seen = FxHashSet::default();
            values.retain(|value| seen.insert(value.to_bits()));
            Domain::List(values)
        }
        Values::Steps(ends @ [low, high, step]) => {
            let [first, _] = interval(scope, &[low.clone(), high.clone()])?;
            let step = Some(value(scope, step)?).filter(|&step| step > 0.0);
            let step = step.ok_or_else(|| refuse("has a step that is not positive"))?;
            let count = count_steps(scope, ends, what)?.ok_or_else(|| refuse("has too many values"))?;
            Domain::Steps { first, step, count }
        }
        Values::Interval(ends) => Domain::Interval(interval(scope, ends)?),
        Values::Alternatives(places) => Domain::Steps { first: 1.0, step: 1.0, count: places.len() as u64 },
        Values::Distribution(written) => {
            let ranges = written.iter().map(|ends| interval(scope, ends)).collect::<Result<Vec<_>>>()?;
            if ranges.iter().any(|&[low, high]| low > 1.0 || high < 0.0) || !Domain::may_sum_to_one(&ranges) {
                return Err(refuse("has ranges in which its elements cannot sum to 1"));
            }
            let element = |(index, &[low, high]): (usize, &[f64; 2])| DesignVariable {
                name: element_name(&name.text, index),
                ty: Type::Real,
                domain: Domain::Interval([low.max(0.0), high.min(1.0)]),
                exact: Vec::new(),
                distribution: Some(name.text.to_string()),
            };
            return Ok(ranges.iter().enumerate().map(element).collect());
        }
    };
    Ok(vec![DesignVariable { name: name.text.to_string(), ty: *ty, domain, exact: Vec::new(), distribution: None }])
}

/// How many values lie from `low` to `high`. It is worked out exactly, so that `{0.1..0.3:0.1}` has three.
fn count_steps(scope: &mut dyn Scope, [low, high, step]: &[Expr; 3], what: &str) -> Result<Option<u64>> {
    let low = constant_real(scope, low, what)?;
    let high = constant_real(scope, high, what)?;
    let step = constant_real(scope, step, what)?;
    let steps = high
        .compute(Op::Subtract, Type::Real, &low)
        .and_then(|width| width.compute(Op::Divide, Type::Real, &step))
        .and_then(|steps| steps.compute(Op::Floor, Type::Int, &steps));
    Ok(steps.ok().map(|steps| steps.nearest() as u64 + 1))
}
