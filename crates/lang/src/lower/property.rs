//! Lowers the property language.

use adaptcheck_model::{
    Accumulation, Code, Direction, Earner, Error, ExprId, FilterOp, Measure, Objective, Path, Query, Relation, Result,
    RewardId, RewardItem, RewardStructure, Span, Threshold, Time, Type,
};

use super::paths::{path, steps, time};
use super::{Context, Scope, WORK_PER_PROPERTY, analyses, constant_int, constant_real, lower, lower_as, unknown};
use crate::syntax::{self, Expr, ExprKind, Property, PropertyFile};

/// Lowers each property alone. The model is complete, and `scope` is the one that its labels have.
pub fn lower_properties<'a>(scope: &mut dyn Scope<'a>, file: &'a PropertyFile) -> Vec<Result<ExprId>> {
    let context = scope.context();
    context.warn_all(&file.warnings);
    context.in_property = true;
    context.meter(true);
    context.budget.grant(usize::MAX);
    for property in &file.properties {
        if let Some(name) = &property.heading.name {
            context.named_properties.entry(name).or_default().push(property);
        }
    }
    let alone = |property: &Property| {
        scope.context().budget.grant(WORK_PER_PROPERTY);
        scope.context().budget.spend_at(8, property.heading.span)?;
        lower_property(scope, property)
    };
    file.properties.iter().map(alone).collect()
}

fn lower_property(scope: &mut dyn Scope, property: &Property) -> Result<ExprId> {
    let body = scope.expanded(property.body.as_ref().map_err(Error::clone)?)?;
    lower(scope, &body)
}

pub fn label(scope: &mut dyn Scope, name: &str) -> Result<ExprId> {
    let context = scope.context();
    if let Some(&label) = context.labels.get(name) {
        let id = Context::label(scope, label)?;
        if scope.context().in_property || !scope.context().exprs().reads_query(id) {
            return Ok(id);
        }
    }
    let context = scope.context();
    if !context.in_property {
        return Err(Error::new(Code::UnknownName, format!("the model cannot use \"{name}\" here")));
    }
    if let Some(&id) = context.built_in_labels.get(name) {
        return Ok(id);
    }
    if let Some(namesakes) = context.named_properties.get(name) {
        let property = namesakes[0];
        if let Some(second) = namesakes.get(1) {
            let message = format!("this is a second property \"{name}\", but a reference to that name means the first");
            context.warn(Error::new(Code::Ambiguous, message).at(second.heading.span));
        }
        let body = |scope: &mut dyn Scope| lower_property(scope, property);
        return Context::once(scope, &format!("\"{name}\""), property.heading.span, body);
    }
    match name {
        "init" => Ok(context.model.add_query(Query::Initial, Type::Bool, None)),
        "deadlock" => Ok(context.model.add_query(Query::Deadlock, Type::Bool, None)),
        _ => {
            let labels = context.labels.keys().map(|key| &**key).chain(context.named_properties.keys().copied());
            Err(unknown(
                "label",
                name,
                labels.chain(context.built_in_labels.keys().map(String::as_str)).chain(["init", "deadlock"]),
            ))
        }
    }
}

pub fn query(scope: &mut dyn Scope, query: &syntax::Query, span: Span) -> Result<ExprId> {
    let (lowered, ty) = match query {
        syntax::Query::Exists(formula) => (Query::Exists(path(scope, formula)?), Type::Bool),
        syntax::Query::ForAll(formula) => (Query::Exists(!path(scope, formula)?), Type::Bool),
        syntax::Query::Adaptable(strength) => analyses::adaptable(scope, *strength)?,
        syntax::Query::Suitability(query) => return analyses::suitability(scope, query, span),
        syntax::Query::Conditional(measure, condition) => super::derived::conditional(scope, measure, condition)?,
        syntax::Query::Quantile(quantile) => super::derived::quantile(scope, quantile)?,
        syntax::Query::ClosedForm(measure, names) => super::derived::closed_form(scope, measure, names)?,
        syntax::Query::With(candidate, property) => return analyses::with(scope, candidate, property),
        syntax::Query::Coalition(players, formula) => return super::coalitions::lower_under(scope, players, formula),
        syntax::Query::Filter { op, value, states } => filter(scope, *op, value, states.as_ref())?,
        syntax::Query::Store { value, states } => {
            filtered_states(scope, states.as_ref())?;
            return lower(scope, value);
        }
        syntax::Query::Multi(objectives) => super::search::multi(scope, objectives)?,
        syntax::Query::Synthesis { direction, objective, ranges } => {
            super::search::synthesis(scope, *direction, objective, ranges)?
        }
        syntax::Query::Measure { measure, direction, nature, threshold } => {
            let mut objective = objective(scope, measure, *direction, threshold.as_ref())?;
            objective.nature = super::intervals::optimum_of_nature(scope.context().model.kind, &objective, *nature)?;
            let has_choices = scope.context().model.kind.is_nondeterministic() && !scope.context().is_controlled;
            if direction.is_none() && threshold.is_none() && has_choices {
                let model = match scope.context().model.kind.time() {
                    Time::Discrete => "an MDP",
                    Time::Continuous => "a Markov automaton",
                };
                let error =
                    Error::new(Code::InvalidProperty, format!("in {model}, this value depends on the strategy"));
                return Err(
                    error.with_help("ask for the least or the greatest: `Pmin=?`, `Pmax=?`, `R{\"name\"}min=?`")
                );
            }
            (Query::Measure(objective), if threshold.is_some() { Type::Bool } else { Type::Real })
        }
    };
    let context = scope.context();
    let id = context.model.add_query(lowered, ty, Some(span));
    Ok(if matches!(query, syntax::Query::ForAll(_)) { context.exprs().not(id) } else { id })
}

pub fn objective(
    scope: &mut dyn Scope,
    measure: &syntax::Measure,
    direction: Option<Direction>,
    threshold: Option<&(Relation, Expr)>,
) -> Result<Objective> {
    if scope.context().model.structure.is_some() {
        let error = Error::new(Code::InvalidProperty, "an S[B] system has no probabilities or rewards");
        return Err(error.with_help("ask `E [ … ]`, `A [ … ]` or `adaptable(…)`"));
    }
    let is_continuous = scope.context().model.kind.time() == Time::Continuous;
    let measure = match measure {
        syntax::Measure::Probability(formula) => Measure::Probability(path(scope, formula)?),
        syntax::Measure::Steady(states) => Measure::Steady(lower_as(scope, states, Type::Bool, "the operand of `S`")?),
        syntax::Measure::Time(formula) => {
            let goal = reward_goal(scope, formula)?;
            Measure::Reward(time_structure(scope.context(), formula.span), Accumulation::Until(goal))
        }
        syntax::Measure::Reward(structure, accumulation) => Measure::Reward(
            reward_structure(scope, structure.as_ref())?,
            match accumulation {
                syntax::Accumulation::Until(formula) => Accumulation::Until(reward_goal(scope, formula)?),
                syntax::Accumulation::Reaching(..) if is_continuous => {
                    return Err(crate::unsupported("in continuous time, `Fc` and `F0` are"));
                }
                syntax::Accumulation::Reaching(target, miss) => {
                    Accumulation::Reaching(lower_as(scope, target, Type::Bool, "the target of `Fc` or `F0`")?, *miss)
                }
                syntax::Accumulation::Total => Accumulation::Total,
                syntax::Accumulation::Cumulative(end) if is_continuous => Accumulation::UpToTime(time(scope, end)?),
                syntax::Accumulation::Instantaneous(at) if is_continuous => Accumulation::AtTime(time(scope, at)?),
                syntax::Accumulation::Cumulative(count) => Accumulation::Cumulative(steps(scope, count, 0)?),
                syntax::Accumulation::Instantaneous(count) => Accumulation::Instantaneous(steps(scope, count, 0)?),
                syntax::Accumulation::LongRun => Accumulation::LongRun,
            },
        ),
    };
    let Some((relation, expr)) = threshold else {
        return Ok(Objective { measure, direction, nature: None, threshold: None, coalition: None });
    };
    let bound = constant_real(scope, expr, "a threshold")?;
    let (what, allowed) = match measure {
        Measure::Reward(..) => ("a reward", 0.0..=f64::INFINITY),
        _ => ("a probability", 0.0..=1.0),
    };
    if !allowed.contains(&bound.bounds().lower) || !allowed.contains(&bound.bounds().upper) {
        let nearest = bound.nearest();
        let found = if allowed.contains(&nearest) {
            format!("more than {nearest}")
        } else if nearest.is_subnormal() {
            "negative".to_owned()
        } else {
            nearest.to_string()
        };
        return Err(Error::new(Code::InvalidProperty, format!("{what} cannot be {found}")).at(expr.span));
    }
    Ok(Objective {
        measure,
        direction,
        nature: None,
        threshold: Some(Threshold::new(*relation, bound)),
        coalition: None,
    })
}

/// The formula until whose satisfaction a reward is earned.
fn reward_goal(scope: &mut dyn Scope, formula: &Expr) -> Result<Path> {
    let goal = path(scope, formula)?;
    if has_bound(&goal) {
        let message = "a bound inside `R [ … ]` does not stop the reward there: the value is infinite if the goal may be \
                       missed within the bound; the reward of the first k steps is `R=? [ C<=k ]`";
        scope.context().warn(Error::new(Code::Ambiguous, message).at(formula.span));
    }
    Ok(goal)
}

/// Whether an operator of the formula has a bound.
fn has_bound(path: &Path) -> bool {
    match path {
        Path::State(_) => false,
        Path::Not(inner) | Path::Next(inner) => has_bound(inner),
        Path::And(operands) | Path::Or(operands) => operands.iter().any(has_bound),
        Path::Until { left, right, window } => !window.is_unbounded() || has_bound(left) || has_bound(right),
    }
}

/// The reward structure behind `T`, in which every state earns 1 per step or per unit of time.
fn time_structure(context: &mut Context, span: Span) -> RewardId {
    if let Some(structure) = context.time_structure {
        return structure;
    }
    let item = RewardItem { earner: Earner::State, guard: ExprId::TRUE, value: context.exprs().int(1), span };
    let structure = RewardId::new(context.model.rewards.len());
    context.model.rewards.push(RewardStructure { name: None, items: vec![item] });
    context.time_structure = Some(structure);
    structure
}

/// The structure with this quoted name or this number, and otherwise the first.
pub fn reward_structure(scope: &mut dyn Scope, reference: Option<&Expr>) -> Result<RewardId> {
    let number = match reference.map(|expr| (expr, &*expr.kind)) {
        None => 1,
        Some((expr, ExprKind::Quoted(name))) => {
            let names = scope.context().model.rewards.iter().map(|structure| structure.name.as_deref());
            let found = names.clone().position(|known| known == Some(name));
            let missing = || unknown("reward structure", name, names.flatten()).at(expr.span);
            return found.map(RewardId::new).ok_or_else(missing);
        }
        Some((expr, _)) => constant_int(scope, expr, "the number of a reward structure")?,
    };
    let context = scope.context();
    let declared = context.time_structure.map_or(context.model.rewards.len(), RewardId::index);
    match declared as i64 {
        0 => Err(Error::new(Code::InvalidProperty, "the model has no rewards")),
        count if (1..=count).contains(&number) => Ok(RewardId::new(number as usize - 1)),
        count => {
            Err(Error::new(Code::InvalidProperty, format!("the reward structures are numbered from 1 to {count}")))
        }
    }
}

fn filter(scope: &mut dyn Scope, op: FilterOp, value: &Expr, states: Option<&Expr>) -> Result<(Query, Type)> {
    use FilterOp::*;
    let value = match op {
        Count | ForAll | Exists => lower_as(scope, value, Type::Bool, "the operand of this filter")?,
        Min | Max | ArgMin | ArgMax | Sum | Average | Range => {
            lower_as(scope, value, Type::Real, "the operand of this filter")?
        }
        First | State | Print | PrintAll => lower(scope, value)?,
    };
    let states = filtered_states(scope, states)?;
    let ty = match op {
        Count => Type::Int,
        Average => Type::Real,
        ArgMin | ArgMax => Type::Bool,
        _ => scope.context().exprs().ty(value),
    };
    Ok((Query::Filter { op, value, states }, ty))
}

fn filtered_states(scope: &mut dyn Scope, states: Option<&Expr>) -> Result<ExprId> {
    states.map_or(Ok(ExprId::TRUE), |states| lower_as(scope, states, Type::Bool, "the states of a filter"))
}
