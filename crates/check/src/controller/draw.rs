//! A randomised controller draws its strategy at the start, but a model has no distribution over its initial states.
//!
//! So every run gets a first step that only draws. The properties are rewritten to skip that step.

use adaptcheck_model::{
    Accumulation, Assignment, Branch, Code, Command, CommandId, ControlOfSteps, Earner, Error, ExprId, Measure, Model,
    Node, Objective, Op, Path, Query, Result, StepPattern, SyncId, Synchronisation, Type, VariableId,
};
use rustc_hash::FxHashMap;

/// Adds the step that gives `variable` the place of one of the `weights`. Until then it holds their number.
pub fn add_first_step(
    model: &mut Model,
    properties: &mut [Result<ExprId>],
    variable: VariableId,
    weights: &[f64],
) -> Result<()> {
    let span = model.variables[variable.index()].span;
    if model.components.is_some() {
        let message = "a system of components cannot run under a randomised controller";
        return Err(Error::new(Code::Unsupported, message).at(span));
    }
    let exprs = &mut model.exprs;
    let sides = [exprs.variable(variable, Type::Int), exprs.int(weights.len() as i64)];
    let before = exprs.apply(Op::Equal, &sides);
    let after = exprs.not(before);
    let weights: Vec<_> = weights.iter().map(|&weight| exprs.real(weight)).collect();
    let total = exprs.sum(&weights);
    let branch = |(place, weight): (i64, ExprId)| Branch {
        probability: exprs.apply(Op::Divide, &[weight, total]),
        upper: None,
        assignments: vec![Assignment { variable, value: exprs.int(place), span }],
    };
    let branches = (0..).zip(weights).map(branch).collect();
    let annotations = Vec::new();
    model.commands.push(Command {
        guard: before,
        branches,
        is_markovian: false,
        annotations,
        module: None,
        span: None,
    });

    let sync = SyncId::new(model.syncs.len());
    let parts = vec![vec![CommandId::new(model.commands.len() - 1)]];
    model.syncs.push(Synchronisation { parts, ..Synchronisation::default() });
    if let Some(ControlOfSteps::TurnBased(owners)) = model.game.as_mut().map(|game| &mut game.control) {
        owners.push(None);
    }
    let drawing = CommandId::new(model.commands.len() - 1);
    for command in &mut model.commands[..drawing.index()] {
        command.guard = model.exprs.and(&[after, command.guard]);
    }
    if let Some(restriction) = &mut model.restriction {
        let operands = [before, model.exprs.int(restriction.options.len() as i64), restriction.decision];
        restriction.decision = model.exprs.apply(Op::If, &operands);
        restriction.options.push(Vec::<StepPattern>::new());
        restriction.draw = Some(sync);
    }
    let items = model.rewards.iter_mut().flat_map(|structure| &mut structure.items);
    for item in items.filter(|item| item.earner == Earner::State) {
        item.guard = model.exprs.and(&[after, item.guard]);
    }

    let is_reported_at_start = model.family.as_ref().is_none_or(|family| family.reported.is_none());
    let mut shift = Shift { model, before, after };
    for property in properties {
        *property = property.clone().and_then(|property| {
            shift.within_filters(property)?;
            let in_any_state = shift.outermost(property, false)?;
            if !is_reported_at_start {
                return Ok(in_any_state);
            }
            // This one is right only before the draw, but it stays a plain query, which has a witness.
            let at_start = shift.outermost(property, true)?;
            shift.model.weighed.push((at_start, in_any_state));
            Ok(at_start)
        });
    }
    Ok(())
}

/// Rewrites formulas so that, in a state `before` the draw, they speak of the run `after` it.
struct Shift<'a> {
    model: &'a mut Model,
    before: ExprId,
    after: ExprId,
}

impl Shift<'_> {
    fn queries_in(&self, id: ExprId) -> Vec<(ExprId, usize)> {
        let exprs = &self.model.exprs;
        let query = |id| if let Node::Query(query) = exprs.node(id) { Some((id, query.index())) } else { None };
        exprs.descendants([id]).into_iter().filter_map(query).collect()
    }

    /// Only a filter looks back from a later state to one before the draw.
    fn within_filters(&mut self, property: ExprId) -> Result<()> {
        let mut open = vec![property];
        let mut found = std::collections::BTreeSet::new();
        while let Some(id) = open.pop() {
            for (_, index) in self.queries_in(id).into_iter().filter(|&(_, index)| found.insert(index)) {
                open.extend(self.model.queries[index].0.clone().operands_mut().into_iter().map(|operand| *operand));
            }
        }
        for index in found {
            let Query::Filter { op, value, states } = self.model.queries[index].0 else { continue };
            if !self.is_shifted(value) && !self.is_shifted(states) {
                let [value, states] = [self.outermost(value, false)?, self.outermost(states, false)?];
                self.model.queries[index].0 = Query::Filter { op, value, states };
            }
        }
        Ok(())
    }

    /// Properties may share a filter, which must be rewritten just once.
    fn is_shifted(&self, id: ExprId) -> bool {
        self.model.exprs.descendants([id]).contains(&self.before)
    }

    /// Shifts the operators that stand outside all others. Unless it `is_before` the draw, each is asked both ways.
    fn outermost(&mut self, id: ExprId, is_before: bool) -> Result<ExprId> {
        let mut replaced = FxHashMap::default();
        for (own, index) in self.queries_in(id) {
            let (query, span) = self.model.queries[index].clone();
            let shifted = match query {
                Query::Initial | Query::Filter { .. } | Query::Played(_) => continue,
                Query::Deadlock => Query::Exists(self.path(Path::State(own))),
                Query::Exists(path) => Query::Exists(self.path(path)),
                Query::Measure(objective) => Query::Measure(self.objective(objective)),
                Query::Multi(objectives) => Query::Multi(objectives.into_iter().map(|it| self.objective(it)).collect()),
                Query::Synthesis { goal, objective, ranges } => {
                    Query::Synthesis { goal, objective: self.objective(objective), ranges }
                }
                _ => {
                    let message = "this query is not supported under a randomised controller";
                    return Err(Error::new(Code::Unsupported, message).near(span));
                }
            };
            let shifted = self.model.add_query(shifted, self.model.exprs.ty(own), span);
            let either = self.model.exprs.apply(Op::If, &[self.before, shifted, own]);
            replaced.insert(own, if is_before { shifted } else { either });
        }
        Ok(self.model.exprs.substitute(id, &mut replaced))
    }

    fn objective(&mut self, objective: Objective) -> Objective {
        let measure = match objective.measure.clone() {
            Measure::Probability(path) => Measure::Probability(self.path(path)),
            Measure::Steady(states) => Measure::Steady(states),
            Measure::Reward(structure, accumulation) => Measure::Reward(structure, self.accumulation(accumulation)),
        };
        Objective { measure, ..objective }
    }

    /// The draw earns nothing and takes no time, but it is a step.
    fn accumulation(&mut self, accumulation: Accumulation) -> Accumulation {
        match accumulation {
            Accumulation::Until(path) => Accumulation::Until(self.path(path)),
            Accumulation::Reaching(goal, miss) => {
                Accumulation::Reaching(self.model.exprs.and(&[self.after, goal]), miss)
            }
            Accumulation::Cumulative(steps) => Accumulation::Cumulative(steps.saturating_add(1)),
            Accumulation::Instantaneous(steps) => Accumulation::Instantaneous(steps.saturating_add(1)),
            Accumulation::Total | Accumulation::UpToTime(_) | Accumulation::AtTime(_) | Accumulation::LongRun => {
                accumulation
            }
        }
    }

    /// An until between conditions stays one, since bounds on time and on rewards need that form.
    fn path(&mut self, path: Path) -> Path {
        match path {
            Path::Not(inner) if inner.is_temporal() => !self.path(*inner),
            Path::Until { left, right, mut window } if !left.is_temporal() && !right.is_temporal() => {
                window.first = window.first.saturating_add(u64::from(window.first > 0));
                window.last = window.last.map(|last| last.saturating_add(1));
                let left = match *left {
                    Path::State(ExprId::TRUE) => Path::State(ExprId::TRUE),
                    left => Path::Or(vec![Path::State(self.before), left]),
                };
                let right = Path::And(vec![Path::State(self.after), *right]);
                Path::Until { left: Box::new(left), right: Box::new(right), window }
            }
            path => Path::Next(Box::new(path)),
        }
    }
}
