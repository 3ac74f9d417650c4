//! The estimates that a property needs in one member: one for each `P` or `R` in it, and each initial state.

use adaptcheck_engine::simulate::{InitialStates, System};
use adaptcheck_engine::statistical::{Estimated, Experiment, Sampling, Start};
use adaptcheck_engine::{self as engine};
use adaptcheck_model::{
    Code, Condition, Error, ExprId, Fault, FilterOp, Interval, Model, Node, Query, Result, Span, Threshold, Type,
};
use rustc_hash::FxHashMap;

use super::results::Answer;
use crate::Configuration;
use crate::job::Context;
use crate::markov::UserNames;

/// The most initial states that each get estimates of their own.
const MAX_STARTS: usize = 1024;

pub struct Plan {
    system: System,
    pub filter: Option<FilterOp>,
    /// The property without its filter.
    value: ExprId,
    measures: Vec<(ExprId, Experiment, Option<Threshold>)>,
    pub starts: Vec<Start>,
}

pub fn require_few(starts: usize) -> Result<()> {
    if starts <= MAX_STARTS {
        return Ok(());
    }
    let message =
        format!("the statistical engine estimates each initial state by itself, and there are more than {MAX_STARTS}");
    let help = "ask for their mean with `filter(avg, …, \"init\")`, or pick some with `filter(range, …, \"init\" & …)`";
    Err(Error::new(Code::Unsupported, message).with_help(help))
}

fn unsupported(what: &str) -> Error {
    Error::new(Code::Unsupported, format!("the statistical engine cannot answer {what}"))
        .with_help("leave out `--engine`")
}

/// The conditions of a filter beside `"init"`.
fn conditions_beside_init(model: &Model, states: ExprId) -> Result<Vec<ExprId>> {
    let conjuncts = model.exprs.conjuncts(states);
    let (initial, rest): (Vec<_>, Vec<_>) =
        conjuncts.iter().partition(|&&id| model.as_query(id) == Some(&Query::Initial));
    if initial.is_empty() || rest.iter().any(|&id| model.exprs.reads_query(id)) {
        return Err(unsupported(
            "a filter over other states than `\"init\"`, or than `\"init\"` and a plain condition",
        ));
    }
    Ok(rest)
}

impl Plan {
    /// A mean over the initial states is that of runs from drawn ones, if the model `is_alone` in its family.
    pub fn new(
        mut model: Model,
        (mut property, span): (ExprId, Span),
        vanishing: ExprId,
        is_alone: bool,
        context: &Context,
    ) -> Result<Self> {
        if model.roles.is_some() {
            property = model.remember_roles(property);
        }
        let (filter, value, conditions) = match model.as_query(property) {
            Some(&Query::Filter { op, value, states }) => (Some(op), value, conditions_beside_init(&model, states)?),
            _ if model.family.as_ref().is_some_and(|family| family.reported.is_some()) => {
                return Err(unsupported("for the states of the label `\"initconf\"`, which only an exploration finds"));
            }
            _ => (None, property, Vec::new()),
        };
        use FilterOp::{ArgMax, ArgMin, Count, Print, PrintAll, Sum};
        if let Some(ArgMax | ArgMin | Count | Print | PrintAll | Sum) = filter {
            return Err(unsupported("this kind of filter"));
        }
        let mut measures = Vec::new();
        for id in model.exprs.descendants([value]) {
            let &Node::Query(query) = model.exprs.node(id) else { continue };
            match model.queries[query.index()].clone() {
                (Query::Initial, _) => {}
                (Query::Measure(objective), span) => {
                    let experiment = Experiment::new(&mut model, &objective).map_err(|error| error.near(span))?;
                    measures.push((id, experiment, objective.threshold));
                }
                (Query::Conditional { .. }, span) => return Err(unsupported("a conditional value").near(span)),
                (_, span) => return Err(unsupported("this operator, but only `P`, `R` and `T`").near(span)),
            }
        }
        let system = System::new(model, vanishing, context.control)?;
        let model = &system.model;
        let is_one_number = matches!(&measures[..], [(id, _, None)] if *id == value);
        let is_plain_mean = filter == Some(FilterOp::Average) && conditions.is_empty() && is_one_number;
        let starts = if is_plain_mean && is_alone && system.initial.is_uniform() {
            vec![Start::Drawn]
        } else {
            let conditions: Vec<_> = conditions.iter().map(|&expr| Condition { expr, span }).collect();
            InitialStates::list(model, &conditions, MAX_STARTS + 1, context.control)?
                .into_iter()
                .map(Start::State)
                .collect()
        };
        if filter == Some(FilterOp::State) && starts.len() > 1 {
            return Err(Error::new(
                Code::InvalidProperty,
                "`filter(state, …)` needs just one state, but there are several",
            ));
        }
        Ok(Self { system, filter, value, measures, starts })
    }

    pub fn ty(&self) -> Type {
        self.system.model.exprs.ty(self.value)
    }

    pub fn estimate_count(&self) -> usize {
        self.starts.len() * self.measures.len()
    }

    /// An answer for each start.
    pub fn answers(&self, sampling: &Sampling, context: &Context) -> Result<Vec<Answer>> {
        let names = UserNames::new(&self.system.model, context.sources);
        let with_path = |error: Error| match error.attached::<engine::Witness>().cloned() {
            Some(run) => error.attach(names.witness(run)),
            None => error,
        };
        let answer = |start: &Start| {
            let estimate = |(_, experiment, _): &(_, Experiment, _)| {
                sampling.estimate(&self.system, experiment, start, context.control)
            };
            let estimates = self.measures.iter().map(estimate).collect::<Result<Vec<_>>>().map_err(with_path)?;
            let values = if let Start::State(values) = start { &values[..] } else { &[] };
            let interval = self.evaluate(values, &estimates, |estimated| estimated.interval)?;
            Ok(Answer {
                configuration: self.configuration(values, &names),
                mean: self.evaluate(values, &estimates, |estimated| estimated.mean).unwrap_or(interval),
                interval,
                estimates,
            })
        };
        self.starts.iter().map(answer).collect()
    }

    /// The property in the state with these `values`, with a `part` of each estimate in place of its measure.
    fn evaluate(
        &self,
        values: &[i64],
        estimates: &[Estimated],
        part: impl Fn(&Estimated) -> Interval,
    ) -> Result<Interval> {
        let exprs = &self.system.model.exprs;
        let mut known = FxHashMap::<ExprId, Result<Interval, Fault>>::default();
        for ((id, _, threshold), estimated) in self.measures.iter().zip(estimates) {
            known.insert(*id, Ok(threshold.as_ref().map_or(part(estimated), |it| it.verdict(estimated.interval))));
        }
        for id in exprs.descendants([self.value]) {
            let value = match exprs.node(id) {
                Node::Query(_) => known.get(&id).copied().unwrap_or(Ok(Interval::ONE)),
                Node::Variable(variable) => Ok(Interval::point(values[variable.index()] as f64)),
                Node::Apply(..) if !exprs.reads_query(id) && exprs.ty(id) != Type::Real => {
                    exprs.evaluate_in(id, values).map(Interval::point)
                }
                Node::Apply(op, operands) => {
                    Interval::evaluate(*op, exprs.ty(id), operands.len(), |at| known[&operands[at]])
                }
                _ => Ok(exprs.bounds(id).unwrap_or(Interval::ALL)),
            };
            known.insert(id, value);
        }
        known[&self.value].map_err(|fault| Error::new(Code::Arithmetic, fault.to_string()))
    }

    /// The configuration of a state of a family, unless a filter merges them all.
    fn configuration(&self, values: &[i64], names: &UserNames) -> Option<Configuration> {
        let model = &self.system.model;
        let family = model.family.as_ref().filter(|_| self.filter.is_none())?;
        let number = |id: ExprId| model.exprs.evaluate_in(id, values).unwrap_or(0.0) as i64;
        let settings = family.settings.iter();
        Some(
            names.configuration(&engine::Configuration {
                features: family.features.iter().map(|feature| number(feature.active) != 0).collect(),
                settings: settings
                    .map(|it| (number(it.applies) != 0).then(|| it.values.iter().map(|&id| number(id)).collect()))
                    .collect(),
            }),
        )
    }
}
