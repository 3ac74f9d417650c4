//! The initial distribution of the CTMC, which has several markings if immediate transitions choose at the start.
//!
//! The shared model has initial states, but no distribution over them. So each of those markings is an initial state,
//! and each outermost query is rewritten to the weighted sum of its values there.

use adaptcheck_model::{
    Code, Condition, Error, ExprId, FilterOp, Measure, Model, Node, Objective, Op, Query, Result, Span, Threshold,
    Type, VariableId,
};
use rustc_hash::FxHashMap;

/// For each initial state, the condition that singles it out and its probability.
pub struct InitialDistribution(Vec<(ExprId, ExprId)>);

impl InitialDistribution {
    /// Makes the `markings`, each with its probability, the initial states of `model`.
    pub fn new(model: &mut Model, markings: &[(&[u32], ExprId)], span: Span) -> Result<Self> {
        // A weight of 0 takes an initial state away, so such a parameter would change the state space.
        if markings.len() > 1 && markings.iter().any(|&(_, probability)| model.exprs.reads_parameter(probability)) {
            let message = "a parameter cannot weigh the immediate transitions that choose the initial marking";
            return Err(Error::new(Code::Unsupported, message)
                .at(span)
                .with_help("start the net in a tangible marking"));
        }
        let (first, _) = markings[0];
        let mut varying = Vec::new();
        for (place, variable) in model.variables.iter_mut().enumerate() {
            let is_fixed = markings.iter().all(|(marking, _)| marking[place] == first[place]);
            variable.initial = is_fixed.then_some(first[place].into());
            if !is_fixed {
                varying.push(place);
            }
        }
        let exprs = &mut model.exprs;
        let mut states = Vec::new();
        for &(marking, probability) in markings {
            let has_its_tokens = |&place: &usize| {
                let operands = [exprs.variable(VariableId::new(place), Type::Int), exprs.int(marking[place].into())];
                exprs.apply(Op::Equal, &operands)
            };
            let equations: Vec<ExprId> = varying.iter().map(has_its_tokens).collect();
            states.push((exprs.and(&equations), probability));
        }
        if states.len() > 1 {
            let conditions: Vec<ExprId> = states.iter().map(|&(condition, _)| condition).collect();
            model.initial.push(Condition { expr: exprs.or(&conditions), span });
        }
        Ok(Self(states))
    }

    /// The `property` as it is asked of the distribution, and not of each initial state.
    pub fn weigh(&self, model: &mut Model, property: ExprId) -> Result<ExprId> {
        if self.0.len() == 1 {
            return Ok(property);
        }
        let mut replaced = FxHashMap::default();
        let mut reads_state = model.exprs.reads_variable(property);
        for id in model.exprs.descendants([property]) {
            let &Node::Query(query) = model.exprs.node(id) else { continue };
            let (query, span) = model.queries[query.index()].clone();
            let weighed = match query {
                Query::Measure(objective) => self.measure(model, id, objective, span),
                Query::Exists(_) => over_initial_states(model, FilterOp::Exists, id, ExprId::TRUE),
                Query::Initial | Query::Deadlock | Query::Filter { op: FilterOp::ArgMin | FilterOp::ArgMax, .. } => {
                    reads_state = true;
                    continue;
                }
                Query::Filter { .. } => continue,
                _ => {
                    let message = "this needs one initial state, but immediate transitions choose among several";
                    let error = Error::new(Code::Unsupported, message).near(span);
                    return Err(error.with_help("start the net in a tangible marking"));
                }
            };
            replaced.insert(id, weighed);
        }
        if replaced.is_empty() {
            return Ok(property);
        }
        let weighed = model.exprs.substitute(property, &mut replaced);
        // All initial states now have one value. A filter has it reported as that, and not as a range over them.
        let weighed =
            if reads_state { weighed } else { over_initial_states(model, FilterOp::First, weighed, ExprId::TRUE) };
        model.weighed.push((weighed, property));
        Ok(weighed)
    }

    fn measure(&self, model: &mut Model, id: ExprId, mut objective: Objective, span: Option<Span>) -> ExprId {
        let Some(threshold) = objective.threshold.take() else { return self.expectation(model, id) };
        // A mean is at an end of its range just if all values are. That decides what rounding would leave open.
        let is_probability = matches!(objective.measure, Measure::Probability(_) | Measure::Steady(_));
        if threshold.is_zero() || (is_probability && threshold.is_one()) {
            let quantifier = if threshold.relation.is_strict() { FilterOp::Exists } else { FilterOp::ForAll };
            return over_initial_states(model, quantifier, id, ExprId::TRUE);
        }
        let value = model.add_query(Query::Measure(objective), Type::Real, span);
        let mean = self.expectation(model, value);
        compare(model, mean, &threshold)
    }

    fn expectation(&self, model: &mut Model, value: ExprId) -> ExprId {
        let mut terms = Vec::new();
        for &(condition, probability) in &self.0 {
            let in_state = over_initial_states(model, FilterOp::Max, value, condition);
            terms.push(model.exprs.apply(Op::Multiply, &[probability, in_state]));
        }
        let sum = model.exprs.sum(&terms);
        // The mean lies between the extremes. Saying so keeps rounding from blurring an exact 1.
        let least = over_initial_states(model, FilterOp::Min, value, ExprId::TRUE);
        let greatest = over_initial_states(model, FilterOp::Max, value, ExprId::TRUE);
        let capped = model.exprs.apply(Op::Min, &[sum, greatest]);
        model.exprs.apply(Op::Max, &[capped, least])
    }
}

/// A filter over the initial states that meet the `condition`.
fn over_initial_states(model: &mut Model, op: FilterOp, value: ExprId, condition: ExprId) -> ExprId {
    let initial = model.add_query(Query::Initial, Type::Bool, None);
    let states = model.exprs.and(&[initial, condition]);
    model.add_query(Query::Filter { op, value, states }, model.exprs.ty(value), None)
}

fn compare(model: &mut Model, value: ExprId, threshold: &Threshold) -> ExprId {
    let bound = model.exprs.real(threshold.bound().clone());
    let op = if threshold.relation.is_strict() { Op::Less } else { Op::LessOrEqual };
    let operands = if threshold.relation.is_lower() { [bound, value] } else { [value, bound] };
    model.exprs.apply(op, &operands)
}
