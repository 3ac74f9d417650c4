//! The warning about a deadlock of a net, with the reason for each transition.

use adaptcheck_model::Sources;
use adaptcheck_timed::{Net, TimedRun};

use crate::explain::{nearest_to_firing, transition_statuses};
use crate::job::Context;
use crate::{CommandStatus, Diagnostic, Reason, Value, Warning};

/// The most places that the message names.
const MAX_PLACES: usize = 24;

/// The warning about the deadlock in which `run` ends.
pub fn warning(net: &Net, run: TimedRun, context: &Context) -> Option<Warning> {
    let marking = &run.steps.last()?.marking;
    let marked = net.places.iter().zip(marking).filter(|&(_, &tokens)| tokens > 0);
    let mut places: Vec<_> = marked.map(|(place, tokens)| format!("{}={tokens}", place.name)).collect();
    if places.len() > MAX_PLACES {
        places.splice(MAX_PLACES.., ["…".to_owned()]);
    }
    let message = format!("the net can reach a deadlock, with the marking ({})", places.join(", "));
    let window = ("window", "its window has closed, or is empty");
    let diagnostic =
        Diagnostic { blocked: blocked(net, context.sources, marking, window), ..Diagnostic::new("deadlock", message) };
    Some(Warning { diagnostic, witness: Some(super::witness(net, run, context)) })
}

/// Puts the reasons of a deadlock of the CTMC in the terms of its `net`.
pub fn restate(warning: &mut Warning, net: &Net, sources: &Sources) {
    let last = warning.witness.as_ref().filter(|path| !path.truncated).and_then(|path| path.steps.last());
    warning.diagnostic.blocked = last.map_or_else(Vec::new, |last| {
        let tokens = |name: &str| last.state.get(name).and_then(Value::as_number).unwrap_or(0.0) as u32;
        let marking: Vec<_> = net.places.iter().map(|place| tokens(&place.name)).collect();
        blocked(net, sources, &marking, ("rate", "its rate is 0"))
    });
}

/// The transitions in a deadlock with this `marking`. Those with concession are blocked for the one remaining reason,
/// whose code and message are given.
fn blocked(net: &Net, sources: &Sources, marking: &[u32], (code, message): (&str, &str)) -> Vec<CommandStatus> {
    let mut statuses = transition_statuses(net, sources, marking, None);
    for status in statuses.iter_mut().filter(|status| status.enabled) {
        status.enabled = false;
        let line = Some(status.line);
        status.reasons = vec![Reason { code: code.to_owned(), message: message.to_owned(), line, ..Reason::default() }];
    }
    nearest_to_firing(statuses)
}
