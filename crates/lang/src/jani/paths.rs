//! Lowers path formulas, with their bounds on steps, time and rewards.

use std::cmp::Ordering;

use adaptcheck_model::{Code, Error, ExprId, Path, Real, Relation, Result, Threshold, Time, TimeWindow, Type, Window};

use super::json::Json;
use super::network::Network;
use super::operators::chain;
use super::rewards::{Accumulate, Amount};
use crate::syntax::too_deep;
use crate::unsupported;

/// Temporal operators and the connectives above them nest at most so deeply.
const MAX_PATH_DEPTH: usize = 200;

/// The sides of an interval of JANI, each with the relation in which a value inside stands to it.
fn sides(interval: &Json) -> Result<Vec<(Relation, &Json)>> {
    let lower = if interval.flag("lower-exclusive")? { Relation::Greater } else { Relation::AtLeast };
    let upper = if interval.flag("upper-exclusive")? { Relation::Less } else { Relation::AtMost };
    let sides: Vec<_> = [(lower, "lower"), (upper, "upper")]
        .into_iter()
        .filter_map(|(it, key)| Some((it, interval.get(key)?)))
        .collect();
    if sides.is_empty() { Err(interval.expected("an interval with \"lower\" or \"upper\"")) } else { Ok(sides) }
}

fn is_temporal(json: &Json) -> bool {
    let mut open = vec![json];
    while let Some(json) = open.pop() {
        match json.op() {
            "U" | "W" | "R" | "F" | "G" => return true,
            "¬" | "∧" | "∨" | "⇒" => {
                open.extend(["exp", "left", "right"].into_iter().filter_map(|key| json.get(key)))
            }
            _ => {}
        }
    }
    false
}

fn size(path: &Path) -> usize {
    1 + match path {
        Path::State(_) => 0,
        Path::Not(inner) | Path::Next(inner) => size(inner),
        Path::And(paths) | Path::Or(paths) => paths.iter().map(size).sum(),
        Path::Until { left, right, .. } => size(left) + size(right),
    }
}

fn empty_window(interval: &Json) -> Error {
    Error::new(Code::InvalidProperty, "this window ends before it begins").at(interval.span)
}

impl<'a> Network<'a> {
    pub fn path(&mut self, json: &'a Json) -> Result<Path> {
        self.path_at(json, 0)
    }

    fn path_at(&mut self, json: &'a Json, depth: usize) -> Result<Path> {
        if !is_temporal(json) {
            return self.scalar(json, Type::Bool, "a condition on states").map(Path::State);
        }
        if depth == MAX_PATH_DEPTH {
            return Err(too_deep(json.span).with_help("a path formula may have 200 levels"));
        }
        let written = match json.op() {
            "∧" | "∨" => chain(json)?,
            "¬" | "F" | "G" => vec![json.member("exp")?],
            _ => vec![json.member("left")?, json.member("right")?],
        };
        self.depth += 1;
        let operands = written.into_iter().map(|operand| self.path_at(operand, depth + 1)).collect::<Result<Vec<_>>>();
        self.depth -= 1;
        let mut operands = operands?;
        // `W` repeats its operands, so nesting it doubles the size.
        self.context.budget.spend_at(8 * operands.iter().map(size).sum::<usize>(), json.span)?;
        match json.op() {
            "∧" => return Ok(Path::And(operands)),
            "∨" => return Ok(Path::Or(operands)),
            _ => {}
        }
        let right = operands.remove(operands.len() - 1);
        let left = operands.pop().unwrap_or(Path::State(ExprId::TRUE));
        let window = self.window(json)?;
        let until = |left, right| Path::Until { left: Box::new(left), right: Box::new(right), window };
        Ok(match json.op() {
            "¬" => !right,
            "⇒" => Path::Or(vec![!left, right]),
            "G" => !until(left, !right),
            "W" => !until(Path::And(vec![left.clone(), !right.clone()]), Path::And(vec![!left, !right])),
            "R" => !until(!left, !right),
            _ => until(left, right),
        })
    }

    fn window(&mut self, json: &'a Json) -> Result<Window> {
        self.check_keys(json, &["op", "exp", "left", "right", "step-bounds", "time-bounds", "reward-bounds"])?;
        let is_continuous = self.context.model.kind.time() == Time::Continuous;
        let mut window = Window::default();
        if let Some(interval) = json.get("step-bounds") {
            if is_continuous || self.has_clocks {
                return Err(unsupported("where steps take no time, \"step-bounds\" are").at(interval.span));
            }
            self.narrow_steps(&mut window, interval)?;
        }
        match json.get("time-bounds") {
            Some(interval) if is_continuous => window.time = self.time_window(interval)?.map(Box::new),
            Some(interval) => self.narrow_steps(&mut window, interval)?,
            None => {}
        }
        for bound in json.list("reward-bounds")? {
            if is_continuous {
                return Err(unsupported("in continuous time, a bound on a reward is").at(bound.span));
            }
            let amount = bound.member("exp")?;
            let accumulate = Accumulate::of(bound)?.ok_or_else(|| bound.expected("a bound with \"accumulate\""))?;
            let structure = self.reward(Amount::Expression(amount), accumulate, amount.span)?;
            for (relation, side) in sides(bound.member("bounds")?)? {
                window.costs.push((structure, Threshold::new(relation, self.constant_real(side, "a bound")?)));
            }
        }
        Ok(window)
    }

    fn narrow_steps(&mut self, window: &mut Window, interval: &'a Json) -> Result<()> {
        for (relation, side) in sides(interval)? {
            let steps = self.steps(side)?;
            let strictness = u64::from(relation.is_strict());
            if relation.is_lower() {
                window.first = window.first.max(steps + strictness);
            } else {
                let last = steps.checked_sub(strictness).ok_or_else(|| empty_window(interval))?;
                window.last = Some(last.min(window.last.unwrap_or(u64::MAX)));
            }
        }
        if window.last.is_some_and(|last| last < window.first) { Err(empty_window(interval)) } else { Ok(()) }
    }

    /// A strict bound is read as the closed one, since a delay ends at any one time with probability 0.
    fn time_window(&mut self, interval: &'a Json) -> Result<Option<TimeWindow>> {
        let mut window = TimeWindow { start: Real::from(0), end: None };
        for (relation, side) in sides(interval)? {
            match self.time(side)? {
                time if relation.is_lower() => window.start = time,
                time if time.compare(&window.start) == Ok(Some(Ordering::Less)) => return Err(empty_window(interval)),
                time => window.end = Some(time),
            }
        }
        Ok((window.end.is_some() || !window.start.is(0)).then_some(window))
    }

    /// A number of steps, or of whole units of time.
    pub fn steps(&mut self, json: &'a Json) -> Result<u64> {
        let count = self.constant_int(json, "in a model of this type, a bound")?;
        u64::try_from(count).map_err(|_| Error::new(Code::InvalidProperty, "this bound is negative").at(json.span))
    }

    /// A point in continuous time.
    pub fn time(&mut self, json: &'a Json) -> Result<Real> {
        let time = self.constant_real(json, "a time bound")?;
        if time.bounds().lower >= 0.0 && time.bounds().upper.is_finite() {
            return Ok(time);
        }
        Err(Error::new(Code::InvalidProperty, "a time bound must be finite and not negative").at(json.span))
    }
}
