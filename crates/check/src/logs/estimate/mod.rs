//! Learns constants from logs, and answers the properties with them.

mod census;
mod remarks;
mod results;

use adaptcheck_engine::estimate::{Evidence, Method};
use adaptcheck_engine::{ParametricModel, explore_parametric};
use adaptcheck_lang::{Bindings, Member};
use adaptcheck_model::{Code, Error, ExprId, Node, Result, Type};
use serde::{Deserialize, Serialize};

use super::columns::views;
use super::rows::{Log, Rows, Stop, without_logs};
use super::tracker::Tracker;
use crate::job::{Context, Findings, Job};
use crate::{Constants, Diagnostic, Estimate, Language, LogReport, Number, Observer, Report, Session, Warning};
use census::Census;

/// What to learn from logs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Estimation {
    /// The names of the constants. A value that the model or the request gives one of them is ignored.
    pub unknown: Vec<String>,
    /// The probability with which all intervals hold together.
    pub confidence: f64,
    /// Whether the intervals must hold whatever made the logs end, as when one stops once an estimate looks good.
    pub sequential: bool,
}

impl Default for Estimation {
    fn default() -> Self {
        Self { unknown: Vec::new(), confidence: 0.95, sequential: false }
    }
}

impl Estimation {
    /// Learns these constants with a confidence of 0.95.
    pub fn of(unknown: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { unknown: unknown.into_iter().map(Into::into).collect(), ..Self::default() }
    }

    fn require_valid(&self) -> Result<(), Diagnostic> {
        let repeated = self.unknown.iter().enumerate().find(|&(at, name)| self.unknown[..at].contains(name));
        let fault = match repeated {
            _ if !(self.confidence > 0.0 && self.confidence < 1.0) => {
                "the confidence must lie between 0 and 1, as 0.95 does".to_owned()
            }
            _ if self.unknown.is_empty() => "no constant is named as unknown".to_owned(),
            Some((_, name)) => format!("`{name}` is named as unknown twice"),
            None => return Ok(()),
        };
        Err(Diagnostic::new("invalid_option", fault))
    }

    /// The members of the model, with the unknown constants as their parameters.
    fn lower(&self, job: &dyn Job, bindings: &Bindings, context: &Context) -> Result<Vec<Member>> {
        let program = job.program().ok_or_else(|| match job.net() {
            Some(_) => Error::new(Code::Unsupported, "a timed net has no probabilities or rates to estimate"),
            None => without_logs(context),
        })?;
        job.prepare_program(bindings, context)?;
        let members = program.lower(&bindings.with_parameters(&self.unknown))?;
        for Member { model, .. } in &members {
            for id in (0..model.exprs.count()).map(ExprId::new) {
                if let Node::Parameter(parameter) = model.exprs.node(id)
                    && model.exprs.ty(id) != Type::Real
                {
                    let name = &model.parameters[parameter.index()];
                    return Err(Error::new(Code::Type, format!("`{name}` must be a `const double` to be estimated")));
                }
            }
        }
        Ok(members)
    }
}

impl Session {
    /// Estimates constants that stand in probabilities or rates, from logs that show every variable.
    ///
    /// Each result has its value at the estimates, and under `confidence` its range over their intervals.
    ///
    /// ```
    /// use adaptcheck_check::{Estimation, Log, Request, Session, Text};
    ///
    /// let source = "dtmc const double p; module coin s : [0..1]; [] true -> p : (s'=1) + 1-p : (s'=0); endmodule";
    /// let model = Text { name: "coin.prism".into(), source: source.into() };
    /// let request = Request { model, queries: vec!["P=? [ X s=1 ]".into()], ..Request::default() };
    /// let log = Log::new("coin.csv", "s\n0\n1\n0\n0\n0\n".as_bytes());
    /// let learnt = Session::new(request, &[])?.estimate(vec![log], &Estimation::of(["p"]), &())?;
    /// let p = &learnt.estimates["p"];
    /// assert_eq!((p.value.unwrap().0, p.observations), (0.25, 4));
    /// assert!(learnt.report.results[0].confidence.as_ref().unwrap().upper.0 >= p.upper.0);
    /// # Ok::<(), adaptcheck_check::Diagnostic>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`check`](Self::check), and if a log cannot be read or has a step that the model cannot take.
    pub fn estimate(
        &mut self,
        logs: Vec<Log>,
        estimation: &Estimation,
        observer: &dyn Observer,
    ) -> Result<LogReport, Diagnostic> {
        estimation.require_valid()?;
        let mut constants = self.constants(&Constants::new());
        constants.retain(|name, _| !estimation.unknown.contains(name));
        let learnt = self.with_job(&Constants::new(), observer, |job, bindings, context| {
            learn(job, logs, estimation, bindings, constants, context)
        })?;
        learnt.map_err(|Stop(diagnostic)| *diagnostic)
    }

    /// Finds what is wrong with the model and the settings of an [`estimate`](Self::estimate), and reads no log.
    pub fn validate_estimation(&mut self, estimation: &Estimation) -> Result<(), Diagnostic> {
        estimation.require_valid()?;
        self.with_job(&Constants::new(), &(), |job, bindings, context| {
            estimation.lower(job, bindings, context).map(drop)
        })
    }
}

fn learn(
    job: &mut dyn Job,
    logs: Vec<Log>,
    estimation: &Estimation,
    bindings: &Bindings,
    constants: Constants,
    context: &Context,
) -> Result<Result<LogReport, Stop>> {
    let members = estimation.lower(job, bindings, context)?;
    let mut evidence = Evidence::default();
    let mut spaces = Vec::<ParametricModel>::new();
    for (index, member) in members.iter().enumerate() {
        context.begin_member(index);
        spaces.push(explore_parametric(&member.model, context.control)?);
        evidence.add_model(&spaces[index]);
    }

    let listed: Vec<_> = members.iter().zip(&spaces).map(|(member, it)| (&member.model, &it.space)).collect();
    let (schema, views) = views(&listed);
    let mut census = Census::new(Tracker::new(&schema, &views, context.language == Language::Tbnet));
    let mut remarks = Vec::new();
    for log in logs {
        if let Err(stop) = census.read(Rows::new(log, &schema), context, &mut remarks) {
            return Ok(Err(stop));
        }
    }
    let sequential = estimation.sequential || census.was_stopped_by_outcomes();
    let runs = census.runs;
    match census.into_evidence(&mut evidence, context) {
        Ok(unused) => remarks.extend(remarks::on_unused(unused)),
        Err(stop) => return Ok(Err(stop)),
    }
    let method = if sequential { Method::Sequential } else { Method::Classical };
    let fit = evidence.fit(estimation.unknown.len(), estimation.confidence, method, context.control)?;
    remarks.extend(remarks::on_fit(&fit, &estimation.unknown));

    let answering = results::Answering { fit: &fit, estimation, runs, bindings, context };
    let Findings { model, warnings, results } = answering.answer(job, &members, &spaces)?;
    let remarks = remarks.into_iter().map(|diagnostic| Warning { diagnostic, witness: None });
    let report = Report { constants, model, warnings: remarks.chain(warnings).collect(), results };
    let estimates = fit.estimates.iter().map(|estimate| Estimate {
        value: estimate.value.map(Number),
        lower: Number(estimate.bounds.lower),
        upper: Number(estimate.bounds.upper),
        observations: estimate.observations,
        level: estimation.confidence,
        sequential,
    });
    Ok(Ok(LogReport { estimates: estimation.unknown.iter().cloned().zip(estimates).collect(), ..report.into() }))
}
