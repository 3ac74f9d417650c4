//! From the domain of a design variable to the constants that a search gives it, and back to numbers.

use adaptcheck_lang::{DesignVariable, Domain};
use adaptcheck_model::{Code, Error, Op, Real, Result, Type};
use rustc_hash::FxHashSet;

use super::space::Values;
use crate::{Axis, Constant};

/// Steps such as thirds are written out as a list of fractions, unless there are more of them.
const MAX_FRACTIONS: u64 = 10_000;

pub fn declared_values(variable: &DesignVariable) -> Result<Values> {
    if let Some(fractions) = fractions(variable) {
        return Ok(Values::Discrete(Axis::List(fractions)));
    }
    let DesignVariable { name, ty, domain, .. } = variable;
    let constant = |&value: &f64| match ty {
        Type::Bool => Constant::Bool(value != 0.0),
        Type::Int => Constant::Int(value as i64),
        Type::Real => Constant::Real(value),
    };
    Ok(match *domain {
        Domain::List(ref values) => Values::Discrete(Axis::List(values.iter().map(constant).collect())),
        Domain::Interval([low, high]) if low == high => Values::Discrete(Axis::List(vec![constant(&low)])),
        Domain::Interval(limits) => Values::Interval(limits),
        // An axis counts in decimal digits, so that its values do not drift.
        Domain::Steps { first, step, count } => match Axis::parse(&format!("{first}:{step}:{first}")) {
            Ok(Axis::Range { first, step, decimals, .. }) => {
                Values::Discrete(Axis::Range { first, step, count, decimals })
            }
            _ => return Err(Error::new(Code::Unsupported, format!("the values of `{name}` have too many digits"))),
        },
    })
}

/// The values of a variable that decimals would round. A design with 0.333… for 1/3 would not meet `P>=1/3`.
fn fractions(DesignVariable { domain, exact, .. }: &DesignVariable) -> Option<Vec<Constant>> {
    if exact.iter().all(is_short_decimal) {
        return None;
    }
    let mut values: Vec<Real> = match (domain, &exact[..]) {
        (Domain::List(_), listed) => listed.to_vec(),
        (&Domain::Steps { count, .. }, [first, step]) if count <= MAX_FRACTIONS => {
            let value = |index: i64| {
                let offset = step.compute(Op::Multiply, Type::Real, &Real::from(index)).ok()?;
                first.compute(Op::Add, Type::Real, &offset).ok()
            };
            (0..count as i64).map(value).collect::<Option<_>>()?
        }
        _ => return None,
    };
    let mut seen = FxHashSet::default();
    values.retain(|value| seen.insert(value.nearest().to_bits()));
    Some(values.iter().map(constant_of).collect())
}

/// Whether a [`Constant::Real`] stands for just this number.
fn is_short_decimal(number: &Real) -> bool {
    exact_number_of(&Constant::Real(number.nearest())).is_some_and(|decimal| decimal == *number)
}

/// A decimal if one will do, and else a fraction if its parts are integers of the language. Any other number is rounded.
fn constant_of(number: &Real) -> Constant {
    match number.exact().filter(|_| !is_short_decimal(number)).map(ToString::to_string) {
        Some(text) if text.split('/').all(|part| part.parse::<i64>().is_ok()) => Constant::from(text.as_str()),
        _ => Constant::Real(number.nearest()),
    }
}

/// The value of a constant that is written as a finite number or a fraction. A boolean is 0 or 1.
pub fn exact_number_of(constant: &Constant) -> Option<Real> {
    if let Constant::Bool(truth) = constant {
        return Some(Real::from(i64::from(*truth)));
    }
    let text = constant.to_expression();
    let number = match text.split_once('/') {
        Some((above, below)) => {
            Real::parse(above.trim())?.compute(Op::Divide, Type::Real, &Real::parse(below.trim())?).ok()?
        }
        None => Real::parse(&text)?,
    };
    number.nearest().is_finite().then_some(number)
}
