//! Prints the operators of properties, where JANI has them.

use adaptcheck_model::{
    Accumulation, Code, Direction, Error, ExprId, FilterOp, Measure, Objective, Path, Query, QueryId, Relation, Result,
    RewardId, Threshold, Time, TimeWindow, Window,
};

use super::expression::{Names, Printer, binary, joined, real, require_small, unary};

fn lacks(what: &str) -> Error {
    Error::new(Code::Unsupported, format!("JANI has no {what}"))
}

pub fn filter(function: &str, values: &str, states: &str) -> String {
    format!(r#"{{"op":"filter","fun":"{function}","values":{values},"states":{states}}}"#)
}

pub const INITIAL: &str = r#"{"op":"initial"}"#;

fn interval(threshold: &Threshold) -> String {
    let side = if threshold.relation.is_lower() { "lower" } else { "upper" };
    let bound = threshold.bound();
    let whole = bound.nearest() as i64;
    let bound = if bound.is(whole) { whole.to_string() } else { real(bound) };
    format!(r#"{{"{side}":{bound},"{side}-exclusive":{}}}"#, threshold.relation.is_strict())
}

/// An interval with those of its two sides that are there.
fn closed_interval(lower: Option<String>, upper: Option<String>) -> String {
    let sides = [("lower", lower), ("upper", upper)];
    let sides: Vec<_> = sides.into_iter().filter_map(|(key, bound)| Some(format!(r#""{key}":{}"#, bound?))).collect();
    format!("{{{}}}", sides.join(","))
}

impl Printer<'_> {
    pub fn query(&mut self, names: &mut Names, id: QueryId) -> Result<String> {
        match &self.model.queries[id.index()].0 {
            Query::Initial => Ok(INITIAL.to_owned()),
            Query::Deadlock => Ok(r#"{"op":"deadlock"}"#.to_owned()),
            Query::Measure(objective) => self.objective(names, objective),
            Query::Exists(path) => Ok(unary("∃", &self.path(names, path)?)),
            Query::Filter { op, value, states } => {
                let function = match op {
                    FilterOp::Min => "min",
                    FilterOp::Max => "max",
                    FilterOp::ArgMin => "argmin",
                    FilterOp::ArgMax => "argmax",
                    FilterOp::Count => "count",
                    FilterOp::Sum => "sum",
                    FilterOp::Average => "avg",
                    FilterOp::ForAll => "∀",
                    FilterOp::Exists => "∃",
                    FilterOp::Print | FilterOp::PrintAll => "values",
                    FilterOp::First | FilterOp::Range | FilterOp::State => return Err(lacks("such filter")),
                };
                Ok(filter(function, &self.print(names, *value)?, &self.print(names, *states)?))
            }
            _ => Err(lacks("such operator")),
        }
    }

    fn objective(&mut self, names: &mut Names, objective: &Objective) -> Result<String> {
        if objective.is_game() {
            return Err(lacks("games"));
        }
        let optimum = if objective.optimum() == Direction::Min { "min" } else { "max" };
        let value = match &objective.measure {
            Measure::Probability(path) => unary(&format!("P{optimum}"), &self.path(names, path)?),
            Measure::Steady(states) => unary(&format!("S{optimum}"), &self.print(names, *states)?),
            Measure::Reward(structure, accumulation) => self.expectation(names, *structure, accumulation, optimum)?,
        };
        let Some(threshold) = &objective.threshold else { return Ok(value) };
        let sign = match threshold.relation {
            Relation::Less => "<",
            Relation::AtMost => "≤",
            Relation::AtLeast => "≥",
            Relation::Greater => ">",
        };
        Ok(binary(sign, &value, &real(threshold.bound())))
    }

    /// The members "exp" and "accumulate" for what a reward structure earns.
    fn earned(&self, structure: RewardId) -> String {
        let takes_time = self.model.kind.time() == Time::Continuous || self.model.clocks.is_some();
        let in_states = if takes_time { "time" } else { "exit" };
        format!(r#""exp":{},"accumulate":["steps","{in_states}"]"#, self.rewards[structure.index()])
    }

    fn expectation(
        &mut self,
        names: &mut Names,
        structure: RewardId,
        accumulation: &Accumulation,
        optimum: &str,
    ) -> Result<String> {
        let earned = self.earned(structure);
        let in_state = format!(r#""exp":{}"#, self.rewards[structure.index()]);
        let members = match accumulation {
            Accumulation::Until(Path::Until { left, right, window })
                if **left == Path::State(ExprId::TRUE) && window.is_unbounded() && !right.is_temporal() =>
            {
                format!(r#"{earned},"reach":{}"#, self.path(names, right)?)
            }
            Accumulation::Until(_) | Accumulation::Reaching(..) => return Err(lacks("reward until a formula of LTL")),
            Accumulation::Total => earned,
            Accumulation::Cumulative(steps) => format!(r#"{earned},"step-instant":{steps}"#),
            Accumulation::Instantaneous(steps) => format!(r#"{in_state},"step-instant":{steps}"#),
            Accumulation::UpToTime(time) => format!(r#"{earned},"time-instant":{}"#, real(time)),
            Accumulation::AtTime(time) => format!(r#"{in_state},"time-instant":{}"#, real(time)),
            Accumulation::LongRun => return Ok(format!(r#"{{"op":"S{optimum}",{earned}}}"#)),
        };
        Ok(format!(r#"{{"op":"E{optimum}",{members}}}"#))
    }

    fn path(&mut self, names: &mut Names, path: &Path) -> Result<String> {
        let text = match path {
            Path::State(id) => self.print(names, *id)?,
            Path::Not(negated) => match &**negated {
                Path::Until { left, right, window } if **left == Path::State(ExprId::TRUE) => {
                    format!(r#"{{"op":"G","exp":{}{}}}"#, self.path(names, &!Path::clone(right))?, self.bounds(window)?)
                }
                other => unary("¬", &self.path(names, other)?),
            },
            Path::And(operands) | Path::Or(operands) => {
                let operands = operands.iter().map(|operand| self.path(names, operand)).collect::<Result<Vec<_>>>()?;
                if matches!(path, Path::And(_)) {
                    joined("∧", &operands, "true")
                } else {
                    joined("∨", &operands, "false")
                }
            }
            Path::Next(_) if self.model.kind.time() == Time::Continuous => return Err(lacks("`X`")),
            Path::Next(operand) => {
                format!(r#"{{"op":"F","exp":{},"step-bounds":{{"lower":1,"upper":1}}}}"#, self.path(names, operand)?)
            }
            Path::Until { left, right, window } => {
                let [left, right] = [self.path(names, left)?, self.path(names, right)?];
                format!(r#"{{"op":"U","left":{left},"right":{right}{}}}"#, self.bounds(window)?)
            }
        };
        require_small(text)
    }

    /// The members of a temporal operator for its `window`, each after a comma.
    fn bounds(&self, window: &Window) -> Result<String> {
        let mut text = String::new();
        if window.first > 0 || window.last.is_some() {
            let first = (window.first > 0).then(|| window.first.to_string());
            text += &format!(r#","step-bounds":{}"#, closed_interval(first, window.last.map(|last| last.to_string())));
        }
        if let Some(TimeWindow { start, end }) = window.time.as_deref() {
            let start = (!start.is(0)).then(|| real(start));
            text += &format!(r#","time-bounds":{}"#, closed_interval(start, end.as_ref().map(real)));
        }
        let mut on_rewards = Vec::new();
        for (structure, threshold) in &window.costs {
            self.model.refuse_averaged(*structure)?;
            if self.model.clocks.as_ref().is_some_and(|clocks| clocks.time == *structure) {
                // Digital clocks write the deadline `T` as less than `T + 1`.
                let deadline = threshold.bound().nearest() as i64 - 1;
                text += &format!(r#","time-bounds":{}"#, closed_interval(None, Some(deadline.to_string())));
            } else {
                on_rewards.push(format!(r#"{{{},"bounds":{}}}"#, self.earned(*structure), interval(threshold)));
            }
        }
        if !on_rewards.is_empty() {
            text += &format!(r#","reward-bounds":[{}]"#, on_rewards.join(","));
        }
        Ok(text)
    }
}
