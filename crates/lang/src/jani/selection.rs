//! The extension `nondet-selection`: an assignment of any integer that meets a condition.
//!
//! An edge is lowered once for each combination of the integers that its selections may take. Each of those commands
//! has the conditions in its guard. So a scheduler picks the values of all destinations beforehand, which gives it the
//! same power as picking after the random choice.

use adaptcheck_model::{Code, Error, ExprId, Interval, Result, Type};

use super::arrays::Value;
use super::json::Json;
use super::network::Network;
use super::operators::{chain, mirrored, relation};

/// With more candidates than this, a selection is taken to be unbounded.
const MAX_CANDIDATES: f64 = 1e6;

#[derive(Default)]
pub struct Selections {
    /// For each selection, in the order in which they are met, the integer that it takes now and its last one.
    picks: Vec<(i64, i64)>,
    /// What the picks that were met so far must satisfy.
    pub conditions: Vec<ExprId>,
    met: usize,
}

impl Selections {
    /// Goes on to the next combination, and returns whether there is one.
    pub fn advance(&mut self) -> bool {
        self.met = 0;
        self.conditions.clear();
        while let Some((pick, last)) = self.picks.pop() {
            if pick < last {
                self.picks.push((pick + 1, last));
                return true;
            }
        }
        false
    }
}

impl<'a> Network<'a> {
    pub fn selected_count(&self) -> usize {
        self.selections.as_ref().map_or(0, |selections| selections.met)
    }

    /// The operator `nondet`.
    pub fn select(&mut self, json: &'a Json) -> Result<ExprId> {
        if !self.context.model.kind.is_nondeterministic() {
            let message = format!("a model of the type `{}` cannot select a value", self.context.model.kind);
            return Err(Error::new(Code::InvalidModel, message));
        }
        // Taking them away keeps the condition from having a selection of its own.
        let misplaced = || crate::unsupported("outside the value of an assignment, `nondet` is");
        let mut selections = self.selections.take().ok_or_else(misplaced)?;
        let picked = self.pick(json, &mut selections);
        self.selections = Some(selections);
        picked
    }

    fn pick(&mut self, json: &'a Json, selections: &mut Selections) -> Result<ExprId> {
        if selections.met == selections.picks.len() {
            let Interval { lower, upper } = self.candidates(json.member("exp")?, json.member("var")?.string()?, 0)?;
            if upper - lower > MAX_CANDIDATES {
                let help = "bound its variable on both sides, as `1 ≤ i ∧ i ≤ N` does";
                return Err(crate::unsupported("a selection among more than a million values is").with_help(help));
            }
            selections.picks.push((lower.ceil() as i64, upper.floor() as i64));
        }
        let (pick, _) = selections.picks[selections.met];
        selections.met += 1;
        let condition = self.with_integer(json, pick, |it, body| it.scalar(body, Type::Bool, "this condition"))?;
        selections.conditions.push(condition);
        Ok(self.exprs().int(pick))
    }

    /// An interval with every value of the variable `name` that may meet the `condition`.
    fn candidates(&mut self, condition: &'a Json, name: &str, depth: usize) -> Result<Interval> {
        const MAX_ALTERNATIONS: usize = 32;
        let sign = condition.op();
        if matches!(sign, "∧" | "∨") && depth < MAX_ALTERNATIONS {
            let parts = chain(condition)?.into_iter().map(|part| self.candidates(part, name, depth + 1));
            let parts = parts.collect::<Result<Vec<_>>>()?.into_iter();
            let common = |one: Interval, other: Interval| Interval {
                lower: one.lower.max(other.lower),
                upper: one.upper.min(other.upper),
            };
            let joined = if sign == "∧" { parts.reduce(common) } else { parts.reduce(Interval::hull) };
            return Ok(joined.unwrap_or(Interval::ALL));
        }
        if sign != "=" && relation(sign).is_none() {
            return Ok(Interval::ALL);
        }
        let (bound, relation) = match [condition.member("left")?, condition.member("right")?] {
            [left, right] if left.as_str() == Some(name) => (right, relation(sign)),
            [left, right] if right.as_str() == Some(name) => (left, relation(sign).map(mirrored)),
            _ => return Ok(Interval::ALL),
        };
        let mut is_circular = false;
        bound.walk(&mut |json| is_circular |= json.as_str() == Some(name));
        if is_circular {
            return Ok(Interval::ALL);
        }
        let bound = self.scalar(bound, Type::Real, "this side of the comparison")?;
        let range =
            self.range(bound)?.filter(|it| it.lower.is_finite() && it.upper.is_finite()).unwrap_or(Interval::ALL);
        Ok(match relation {
            None => range,
            Some(relation) if relation.is_lower() => Interval { upper: f64::INFINITY, ..range },
            Some(_) => Interval { lower: f64::NEG_INFINITY, ..range },
        })
    }

    /// Lowers a branch that is evaluated only under a `premise`, so that its selections are free otherwise.
    pub fn given(&mut self, premise: ExprId, branch: &'a Json) -> Result<Value> {
        let earlier = self.selected_count();
        let value = self.value(branch)?;
        for condition in self.selections.iter_mut().flat_map(|selections| &mut selections.conditions[earlier..]) {
            *condition = self.context.model.exprs.implies(premise, *condition);
        }
        Ok(value)
    }
}
