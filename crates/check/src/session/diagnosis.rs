//! All that can be told about a text without building its state space, as an editor shows it.

use adaptcheck_lang::Bindings;
use adaptcheck_model::{Code, RangeEvaluator, Result, Variable};
use serde::{Deserialize, Serialize};

use super::{Session, errors, start_threads};
use crate::explain::{Errors, Slips, Suspects};
use crate::job::{Context, Job};
use crate::{Constants, Diagnostic, Options, Request, Warning};

/// The errors and the warnings of a request, each by itself: none has `others`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(default)]
pub struct Diagnosis {
    /// The independent errors of the model and of its properties. A constant without a value is none.
    pub errors: Vec<Diagnostic>,
    /// The warnings that need no state space. A model with errors has none.
    pub warnings: Vec<Diagnostic>,
}

/// Finds the errors and the warnings of a request, and builds no state space.
///
/// ```
/// use adaptcheck_check::{Request, Text, diagnose};
///
/// let source = "mdp const N; module m x : [0..N]; [] y < 1 -> true; [] x < 1 -> (z' = 1); endmodule";
/// let request = Request { model: Text { name: "m.prism".into(), source: source.into() }, ..Request::default() };
/// let messages: Vec<_> = diagnose(&request).errors.into_iter().map(|error| error.message).collect();
/// assert_eq!(messages, ["unknown name `y`", "unknown variable `z`"]);
/// ```
pub fn diagnose(request: &Request) -> Diagnosis {
    let Errors { found, constants } = match start_threads(Some(1)) {
        Ok(pool) => errors::search(request, &pool),
        Err(error) => return Diagnosis { errors: vec![error], warnings: Vec::new() },
    };
    let found: Vec<_> = found.into_iter().filter(|it| it.diagnostic.code != Code::UndefinedConstant.as_str()).collect();
    let is_refused = found.iter().any(|it| it.property.is_none());
    let errors = found.into_iter().map(|it| it.diagnostic).collect();
    if is_refused {
        return Diagnosis { errors, warnings: Vec::new() };
    }
    let is_guessed = constants != request.constants;
    let request = Request { constants, options: Options { threads: Some(1), ..Options::default() }, ..request.clone() };
    let grouped = Session::new(request, &[]).and_then(|mut session| {
        session.with_job(&Constants::new(), &(), |job, bindings, context| warnings(job, bindings, context, is_guessed))
    });
    let ungrouped = |Warning { mut diagnostic, .. }| {
        let others = std::mem::take(&mut diagnostic.others);
        std::iter::once(diagnostic).chain(others.into_iter().map(Diagnostic::from))
    };
    Diagnosis { errors, warnings: grouped.into_iter().flatten().flat_map(ungrouped).collect() }
}

/// If some constant's value `is_guessed`, only the warnings that hold for all values are given.
fn warnings(job: &dyn Job, bindings: &Bindings, context: &Context, is_guessed: bool) -> Result<Vec<Warning>> {
    let (mut members, mut of_lowering) = match (job.net(), job.program()) {
        (Some(net), _) => (Vec::new(), net.lower(bindings)?.warnings),
        (None, Some(program)) => (program.lower(bindings)?, Vec::new()),
        (None, None) => return Ok(Vec::new()),
    };
    of_lowering.extend(members.iter().flat_map(|member| member.model.warnings.iter().cloned()));
    let mut warnings = Vec::new();
    for warning in of_lowering {
        let holds_always = matches!(warning.code, Code::UnknownName | Code::Ambiguous | Code::NoEffect);
        let warning = context.warning(&warning);
        if (holds_always || !is_guessed) && !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }
    let mut slips = Slips::new(members.iter().map(|member| &member.model));
    for member in members.iter_mut().filter(|_| !is_guessed) {
        let suspects = Suspects::new(&mut member.model, context.sources);
        let model = &member.model;
        slips.add(&suspects, &|questions| {
            let mut ranges = RangeEvaluator::new(&model.exprs, model.variables.iter().map(Variable::range).collect());
            questions.iter().map(|question| ranges.truth(question.condition) == Some(false)).collect()
        });
    }
    slips.warn(context, &[], &mut warnings);
    Ok(warnings)
}
