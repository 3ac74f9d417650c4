//! The values of constants. Each is lowered when it is first used, so one that nothing uses needs no value.

use adaptcheck_model::{Code, Error, Result};

use super::arrays::{Tree, Value};
use super::json::Json;
use super::network::{Network, cycle};
use crate::lower::{Context, require_constant};

impl<'a> Network<'a> {
    pub fn constant(&mut self, name: &'a str, declaration: &'a Json) -> Result<Value> {
        if let Some(known) = self.constant_values.get(name) {
            return known.clone().unwrap_or_else(|| Err(cycle(declaration)));
        }
        self.constant_values.insert(name, None);
        let result = self.apart(None, |network| network.define(name, declaration));
        self.constant_values.insert(name, Some(result.clone()));
        result
    }

    fn define(&mut self, name: &'a str, declaration: &'a Json) -> Result<Value> {
        let ty = declaration.member("type")?;
        let span = declaration.member("name")?.span;
        let what = format!("the value of `{name}`");
        let value = match (declaration.get("value"), self.context.constants.get(name).copied()) {
            (Some(value), _) if !self.bound.contains(name) => self.value_of_type(value, ty, &what)?,
            (_, Some(settable)) => Tree::Leaf(Context::constant(self, settable)?),
            (_, None) => return Err(crate::unsupported("an array that is a constant without a value is").at(span)),
        };
        let [low, high] = self.bounds(ty)?;
        for id in value.leaves() {
            let exprs = &self.context.model.exprs;
            require_constant(exprs, id, &what, span)?;
            let is_outside = |it: &f64| low.is_some_and(|low| *it < low) || high.is_some_and(|high| *it > high);
            if let Some(value) = exprs.value(id).filter(is_outside) {
                let message = format!("{what} is {value}, which is outside the bounds of its type");
                return Err(Error::new(Code::OutOfRange, message).at(span));
            }
        }
        Ok(value)
    }
}
