//! Answers properties with the statistical engine.

mod plan;
mod results;

use std::time::Instant;

use adaptcheck_engine::statistical::Sampling;
use adaptcheck_lang::{Bindings, Heading, Member};
use adaptcheck_model::{Code, Error, ExprId, Model, Result, Span};
use serde::{Deserialize, Serialize};

use crate::explain::Slips;
use crate::job::{Context, Findings, Job, Runnable, distinct_warnings};
use crate::{Diagnostic, Engine, ModelSummary, PropertyResult};
use plan::Plan;

/// The settings of the statistical engine.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Statistics {
    /// The least probability with which a result's interval holds its value, or its verdict is right. By default 0.99.
    pub confidence: f64,
    /// Half the width of an interval. For a reward above 1, it is relative to that. By default 0.01.
    pub error: f64,
    /// The same seed gives the same results, with any number of threads.
    pub seed: u64,
    /// The steps after which a run is cut short, unless the property bounds them. By default 1,000,000.
    pub max_steps: u64,
}

impl Default for Statistics {
    fn default() -> Self {
        Self { confidence: 0.99, error: 0.01, seed: 0, max_steps: 1_000_000 }
    }
}

impl Statistics {
    /// Refuses a setting that is out of its range.
    pub fn validate(&self) -> Result<(), Diagnostic> {
        let fault = match *self {
            Self { confidence, .. } if !(confidence > 0.0 && confidence < 1.0) => {
                "the confidence must lie between 0 and 1, such as 0.99"
            }
            Self { error, .. } if !(1e-6..=0.5).contains(&error) => "the error must lie between 1e-6 and 0.5",
            Self { max_steps: 0, .. } => "a run must be allowed at least one step",
            _ => return Ok(()),
        };
        Err(Diagnostic::new("invalid_option", fault))
    }
}

pub fn check(job: &dyn Job, statistics: Statistics, bindings: &Bindings, context: &Context) -> Result<Findings> {
    let started = Instant::now();
    let no_probabilities =
        || Error::new(Code::Unsupported, "a timed net has no probabilities for the statistical engine");
    let Runnable { headings, members, vanishing } = job.runnable(bindings)?.ok_or_else(no_probabilities)?;
    if context.is_exact {
        return Err(Error::new(Code::Unsupported, "the statistical engine gives no exact values")
            .with_help("leave out `--engine`"));
    }
    members.iter().try_for_each(|member| require_chain(&member.model))?;
    if headings.is_empty() {
        let error =
            Error::new(Code::InvalidProperty, "the statistical engine builds no state space, so it needs a property");
        return Err(error.with_help("give one with `-p`, or draw runs with `adaptcheck simulate`"));
    }
    let kind = members.first().map(|member| member.model.kind).unwrap_or_default();
    let mut model = ModelSummary::empty(context.language, &kind.to_string(), Engine::Statistical);
    model.seconds = started.elapsed().as_secs_f64();
    let mut warnings = distinct_warnings(members.iter().map(|member| &member.model));
    // A stochastic net also takes the properties of a timed net, which are written in another logic.
    let timed = job.timed_properties().map_or_else(Vec::new, |(net, selection)| selection.filter(net.headings()));
    let mut results = Vec::new();
    for (index, Heading { name, text, span, .. }) in headings.iter().enumerate() {
        context.begin_property(index, headings.len());
        let started = Instant::now();
        let result = match answer(&members, (index, *span), vanishing, statistics, context) {
            Err(error) if error.code == Code::Cancelled => return Err(error),
            Err(mut error) => {
                if matches!(error.code, Code::Syntax | Code::UnknownName) && timed.iter().any(|it| it.text == *text) {
                    let message =
                        "the statistical engine cannot answer what is possible in a net, but only how likely it is";
                    error = Error::new(Code::Unsupported, message).with_help("leave out `--engine`");
                }
                PropertyResult { error: Some(context.diagnostic(&error.at(*span))), ..PropertyResult::default() }
            }
            Ok((result, warning)) => {
                warnings.extend(warning.map(|warning| warning.at(*span)));
                result
            }
        };
        let seconds = started.elapsed().as_secs_f64();
        results.push(PropertyResult { name: name.clone(), property: text.clone(), seconds, ..result });
    }
    let mut warnings: Vec<_> = warnings.iter().map(|warning| context.warning(warning)).collect();
    Slips::without_states(members.iter().map(|member| &member.model), context).warn(context, &results, &mut warnings);
    Ok(Findings { model, warnings, results })
}

/// Runs have a distribution only if nobody has a choice.
fn require_chain(model: &Model) -> Result<()> {
    let (message, help) = if model.structure.is_some() {
        ("an S[B] system has no probabilities for the statistical engine".to_owned(), "leave out `--engine`")
    } else if model.kind.has_intervals() {
        let message = "the statistical engine needs fixed probabilities, and this model has intervals";
        (message.to_owned(), "the other engines give the least and the greatest value over the intervals")
    } else if model.kind.is_nondeterministic() && model.restriction.is_none() {
        let message = format!("the statistical engine needs a controller for the choices of this `{}`", model.kind);
        (message, "write one with `adaptcheck controller`, and name it with `--controller`")
    } else {
        return Ok(());
    };
    Err(Error::new(Code::Unsupported, message).with_help(help))
}

/// The result of the property with this `index` and `span`, and the warning about it.
fn answer(
    members: &[Member],
    (index, span): (usize, Span),
    vanishing: ExprId,
    statistics: Statistics,
    context: &Context,
) -> Result<(PropertyResult, Option<Error>)> {
    let is_elsewhere =
        |member: &&Member| member.properties[index].as_ref().is_err_and(|it| it.code == Code::OtherCandidate);
    let mut plans = Vec::new();
    let mut starts = 0;
    for member in members.iter().filter(|member| !is_elsewhere(member)) {
        let plan = Plan::new(
            member.model.clone(),
            (member.properties[index].clone()?, span),
            vanishing,
            members.len() == 1,
            context,
        )?;
        starts += plan.starts.len();
        plan::require_few(starts)?;
        plans.push(plan);
    }
    // All estimates share the risk, so that their intervals hold together.
    let estimates: usize = plans.iter().map(Plan::estimate_count).sum();
    let Statistics { confidence, error, seed, max_steps } = statistics;
    let risk = (1.0 - confidence) / estimates.max(1) as f64;
    let sampling = Sampling { risk, error, seed, max_steps, witness_limit: context.options.witness_limit };
    let mut answers = Vec::new();
    for plan in &plans {
        answers.extend(plan.answers(&sampling, context)?);
    }
    let first = plans.first().filter(|_| !answers.is_empty());
    let first = first.ok_or_else(|| Error::new(Code::InvalidProperty, "no initial state satisfies the filter"))?;
    Ok(results::result(&answers, first.filter, first.ty(), statistics))
}
