//! The warnings about what the logs could not tell.

use adaptcheck_engine::estimate::Fit;

use super::census::Unused;
use crate::Diagnostic;

fn remark(code: &str, message: String, help: &str) -> Diagnostic {
    Diagnostic { help: Some(help.to_owned()), ..Diagnostic::new(code, message) }
}

pub fn on_unused(Unused { ambiguous, hidden }: Unused) -> Vec<Diagnostic> {
    let causes = [
        (
            ambiguous,
            "several choices could explain them",
            "give those commands different actions, and log the `action`",
        ),
        (
            hidden,
            "several states fit, which differ in their probabilities",
            "log the features and the family's parameters too",
        ),
    ];
    let warn = |(count, cause, help)| {
        remark("unused_steps", format!("{count} of the steps were not used, because {cause}"), help)
    };
    causes.into_iter().filter(|&(count, ..)| count > 0).map(warn).collect()
}

pub fn on_fit(fit: &Fit, names: &[String]) -> Vec<Diagnostic> {
    let mut remarks = Vec::new();
    for (name, _) in names.iter().zip(&fit.estimates).filter(|(_, estimate)| !estimate.is_observed) {
        let help = "log runs that visit a state in which it decides a probability or a rate";
        remarks.push(remark(
            "unobserved",
            format!("the logs say nothing about `{name}`, so it keeps its whole range"),
            help,
        ));
    }
    for group in &fit.confounded {
        let quoted: Vec<_> = group.iter().map(|&at| format!("`{}`", names[at])).collect();
        let message = match &quoted[..] {
            [others @ .., last] if !others.is_empty() => {
                format!(
                    "the logs cannot tell {} and {last} apart: other values explain them just as well",
                    others.join(", ")
                )
            }
            _ => format!("the logs do not determine {}: other values explain them just as well", quoted.concat()),
        };
        let help = "give one of them a value, or log a step that depends on just one of them";
        remarks.push(remark("indistinguishable", message, help));
    }
    if fit.is_refuted {
        let message =
            "no values of the unknown constants explain how often each step was taken, so all keep their whole range";
        remarks.push(remark(
            "model_refuted",
            message.to_owned(),
            "the model's other probabilities or rates may be wrong",
        ));
    }
    remarks
}
