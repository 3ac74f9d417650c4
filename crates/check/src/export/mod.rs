//! Writes a lowered model as plain PRISM, its state space in an explicit format, or a picture of it or of its net as DOT.

mod declarations;
mod dot;
mod explicit;
mod expression;
mod identifiers;
mod jani;
mod layout;
mod modules;
mod numbers;
mod prism;
mod property;
#[cfg(test)]
mod tests;

use adaptcheck_lang::{Bindings, Member, Program};
use adaptcheck_model::{Code, Error, Result};
use adaptcheck_timed as timed;

pub use explicit::{ExplicitFile, ExplicitFormat, StateSpace, StrategyFormat};

use crate::job::{Context, lower_program};
use crate::{Constants, Diagnostic, Language, Request, Session};
pub use jani::{JaniFile, to_jani};

/// A model and its properties in plain PRISM.
#[derive(Clone, Debug)]
pub struct Exported {
    /// The text of the model.
    pub model: String,
    /// The text of the property file, or why one of the properties cannot be written.
    pub properties: Result<String, Diagnostic>,
}

/// The request's model with the same states, choices, rewards and labels. The `parameters` are left undefined.
pub fn to_prism(request: &Request, parameters: &[String]) -> Result<Exported, Diagnostic> {
    with_members(request, parameters, |program, members, context| {
        if members.iter().any(|member| member.model.structure.is_some() || member.model.components.is_some()) {
            return as_listed_prism(program, members, context);
        }
        let mut writer = prism::Writer::new(members);
        let properties = writer.properties(&program.headings()).map_err(|error| context.diagnostic(&error));
        Ok(Exported { model: writer.model()?, properties })
    })
}

/// A model whose rules for a step PRISM lacks, with a command for each choice of each reachable state.
fn as_listed_prism(program: &dyn Program, members: &[Member], context: &Context) -> Result<Exported> {
    let lacks = |what: &str| {
        let message =
            format!("the {what} of a model in the language `{}` cannot be written as PRISM", context.language);
        Error::new(Code::Unsupported, message)
    };
    if members.iter().any(|member| !member.model.parameters.is_empty()) {
        return Err(lacks("parameters"));
    }
    let has_properties = !program.headings().is_empty();
    let properties = if has_properties { Err(context.diagnostic(&lacks("properties"))) } else { Ok(String::new()) };
    Ok(Exported { model: explicit::list(members, context)?.to_prism()?, properties })
}

/// The reachable states of the request's model, for Graphviz. The request's limit on states applies.
pub fn to_dot(request: &Request) -> Result<String, Diagnostic> {
    if request.language() == Language::Tbnet {
        return with_net(request, |net, context| {
            timed::dot::reachability(net, context.options.max_tokens, context.control)
        });
    }
    with_members(request, &[], |_, members, context| dot::graph(members, context))
}

/// The request's timed net with its zones, for Graphviz.
pub fn net_to_dot(request: &Request) -> Result<String, Diagnostic> {
    with_net(request, |net, _| Ok(timed::dot::net(net)))
}

fn with_net(
    request: &Request,
    draw: impl FnOnce(&timed::Net, &Context) -> Result<String> + Send,
) -> Result<String, Diagnostic> {
    Session::new(request.clone(), &[])?.with_job(&Constants::new(), &(), |job, bindings, context| {
        let message = format!("a model in the language `{}` is no timed net", context.language);
        let net = job.net().ok_or_else(|| Error::new(Code::Unsupported, message))?;
        draw(&net.lower(bindings)?.net, context)
    })
}

fn with_members<T: Send>(
    request: &Request,
    parameters: &[String],
    write: impl FnOnce(&dyn Program, &[Member], &Context) -> Result<T> + Send,
) -> Result<T, Diagnostic> {
    Session::new(request.clone(), &[])?.with_job(&Constants::new(), &(), |job, bindings, context| {
        let bindings = Bindings { parameters: parameters.to_vec(), ..bindings.clone() };
        let (program, members) = lower_program(job, &bindings, context, "it cannot be exported")?;
        write(program, &members, context)
    })
}
