//! Draws initial states without listing them all.
//!
//! Variables that no condition ties together are independent, so each group of them is drawn by itself.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use adaptcheck_model::{Code, Condition, Control, Error, Interval, Model, Result, for_each_valuation};

use super::pick::{Random, below, random_for};

/// A group with more valuations is not listed.
const MAX_LISTED: usize = 1 << 14;
/// Rejection sampling is used if so many trials have so many hits.
const TRIALS: usize = 4000;
const HITS: usize = 4;

pub struct InitialStates {
    groups: Vec<Group>,
}

struct Group {
    variables: Vec<usize>,
    conditions: Vec<Condition>,
    method: Method,
}

enum Method {
    /// All valuations.
    Listed(Vec<Vec<i64>>),
    /// Values are drawn from the ranges until they meet the conditions.
    Rejection,
    /// The ranges are halved at random, as long as some valuation is left. Any can come out, but not as often as another.
    Descent,
}

impl InitialStates {
    pub fn new(model: &Model, control: &Control) -> Result<Self> {
        let mut groups = independent_groups(model);
        for group in groups.iter_mut().filter(|group| !group.conditions.is_empty()) {
            group.method = group.choose_method(model, control)?;
        }
        Ok(Self { groups })
    }

    /// Whether [`Self::draw`] gives each initial state the same probability.
    pub fn is_uniform(&self) -> bool {
        !self.groups.iter().any(|group| matches!(group.method, Method::Descent))
    }

    /// Their number, if that is known.
    pub fn count(&self, model: &Model) -> Option<f64> {
        let count = |group: &Group| match &group.method {
            Method::Listed(valuations) => Some(valuations.len() as f64),
            _ if group.conditions.is_empty() => Some(width(model.variables[group.variables[0]].range()) as f64),
            _ => None,
        };
        self.groups.iter().map(count).product()
    }

    /// At most `limit` of those that also meet the `further` conditions, in the order of their values.
    pub fn list(model: &Model, further: &[Condition], limit: usize, control: &Control) -> Result<Vec<Vec<i64>>> {
        let ranges: Vec<_> = model.variables.iter().map(|variable| variable.initial_range()).collect();
        let mut states = valuations(model, &ranges, &[&model.initial, further].concat(), limit, control)?;
        states.sort_unstable();
        Ok(states)
    }

    pub fn draw(&self, model: &Model, random: &mut Random, control: &Control) -> Result<Vec<i64>> {
        let mut values = least_values(model);
        for group in &self.groups {
            match &group.method {
                Method::Listed(valuations) => {
                    let drawn = &valuations[below(random, valuations.len() as u64) as usize];
                    group.variables.iter().zip(drawn).for_each(|(&variable, &value)| values[variable] = value);
                }
                Method::Rejection => while !group.try_values(model, random, &mut values) {},
                Method::Descent => group.descend(model, random, &mut values, control)?,
            }
        }
        Ok(values)
    }
}

fn least_values(model: &Model) -> Vec<i64> {
    model.variables.iter().map(|variable| variable.initial.unwrap_or(variable.low)).collect()
}

fn width(range: Interval) -> u64 {
    (range.upper as i64).abs_diff(range.lower as i64) + 1
}

/// The connected components of the open variables and the conjuncts that read them.
fn independent_groups(model: &Model) -> Vec<Group> {
    let is_open = |variable: &usize| !model.variables[*variable].initial_range().is_point();
    let mut leaders: Vec<usize> = (0..model.variables.len()).collect();
    let mut conjuncts = Vec::new();
    for &Condition { expr, span } in &model.initial {
        for expr in model.exprs.conjuncts(expr) {
            let read: Vec<_> = model.exprs.variables(expr).into_iter().map(|id| id.index()).filter(is_open).collect();
            for pair in read.windows(2) {
                let joined = leader(&mut leaders, pair[1]);
                leaders[joined] = leader(&mut leaders, pair[0]);
            }
            conjuncts.push((read.first().copied(), Condition { expr, span }));
        }
    }
    let mut members = BTreeMap::<Option<usize>, (Vec<usize>, Vec<Condition>)>::new();
    for variable in (0..model.variables.len()).filter(is_open) {
        members.entry(Some(leader(&mut leaders, variable))).or_default().0.push(variable);
    }
    for (variable, condition) in conjuncts {
        members.entry(variable.map(|variable| leader(&mut leaders, variable))).or_default().1.push(condition);
    }
    members
        .into_values()
        .map(|(variables, conditions)| Group { variables, conditions, method: Method::Rejection })
        .collect()
}

fn leader(leaders: &mut [usize], mut variable: usize) -> usize {
    while leaders[variable] != variable {
        leaders[variable] = leaders[leaders[variable]];
        variable = leaders[variable];
    }
    variable
}

fn valuations(
    model: &Model,
    ranges: &[Interval],
    conditions: &[Condition],
    limit: usize,
    control: &Control,
) -> Result<Vec<Vec<i64>>> {
    let mut found = Vec::new();
    let mut add = |values: &[i64]| {
        found.push(values.to_vec());
        Ok(if found.len() < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
    };
    for_each_valuation(&model.exprs, ranges, conditions, &mut || control.poll(), &mut add)?;
    Ok(found)
}

impl Group {
    /// The ranges in which only this group's variables are open.
    fn ranges(&self, model: &Model) -> Vec<Interval> {
        let mut ranges: Vec<_> = least_values(model).into_iter().map(|value| Interval::point(value as f64)).collect();
        self.variables.iter().for_each(|&variable| ranges[variable] = model.variables[variable].range());
        ranges
    }

    fn choose_method(&self, model: &Model, control: &Control) -> Result<Method> {
        let found = valuations(model, &self.ranges(model), &self.conditions, MAX_LISTED + 1, control)?;
        if found.is_empty() {
            let error = Error::new(Code::InvalidModel, "no state is initial: these conditions cannot be met");
            return Err(error.at(self.conditions[0].span));
        }
        if found.len() <= MAX_LISTED {
            let own = |values: &Vec<i64>| self.variables.iter().map(|&variable| values[variable]).collect();
            return Ok(Method::Listed(found.iter().map(own).collect()));
        }
        let mut random = random_for(0, 0);
        let mut values = least_values(model);
        let hits = (0..TRIALS).filter(|_| self.try_values(model, &mut random, &mut values)).take(HITS).count();
        Ok(if hits == HITS { Method::Rejection } else { Method::Descent })
    }

    /// Draws each variable from its range, and tells whether the conditions hold.
    fn try_values(&self, model: &Model, random: &mut Random, values: &mut [i64]) -> bool {
        for &index in &self.variables {
            let variable = &model.variables[index];
            values[index] = variable.low + below(random, width(variable.range())) as i64;
        }
        self.conditions.iter().all(|condition| model.exprs.evaluate_in(condition.expr, values) == Ok(1.0))
    }

    fn descend(&self, model: &Model, random: &mut Random, values: &mut [i64], control: &Control) -> Result<()> {
        let mut ranges = self.ranges(model);
        // A random order favours no variable.
        let mut open = self.variables.clone();
        while !open.is_empty() {
            let variable = open.swap_remove(below(random, open.len() as u64) as usize);
            while !ranges[variable].is_point() {
                let Interval { lower, upper } = ranges[variable];
                let middle = lower + ((width(ranges[variable]) - 1) / 2) as f64;
                let mut halves = [Interval::new(lower, middle), Interval::new(middle + 1.0, upper)];
                halves.swap(0, below(random, 2) as usize);
                ranges[variable] = halves[0];
                if valuations(model, &ranges, &self.conditions, 1, control)?.is_empty() {
                    ranges[variable] = halves[1];
                }
            }
            values[variable] = ranges[variable].lower as i64;
        }
        Ok(())
    }
}
