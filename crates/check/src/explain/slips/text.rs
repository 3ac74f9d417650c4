//! The slips that the names and declarations of a model show.

use adaptcheck_model::{Code, Error, Model, Node, Span, VariableId};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashSet;

/// Each action that is written just once is compared with each other action, but only so many pairs are.
const MAX_PAIRS: usize = 1 << 18;

/// Where an action is written, and which modules have it.
#[derive(Default)]
struct Uses<'a> {
    spans: IndexSet<Span>,
    modules: IndexSet<&'a str>,
}

/// The actions that one command alone has, and that are spelt nearly as an action of another module is.
pub fn misspelt_actions<'a>(members: impl Iterator<Item = &'a Model>) -> Vec<Error> {
    let mut actions = IndexMap::<&str, Uses>::new();
    // Components do not synchronise, and their language warns of the inputs that nobody sends to.
    for command in members.filter(|model| model.components.is_none()).flat_map(|model| &model.written.commands) {
        if let Some(action) = &command.action {
            let uses = actions.entry(action).or_default();
            uses.spans.insert(command.span);
            uses.modules.insert(&command.module);
        }
    }
    let lone = actions.iter().enumerate().filter(|(_, (_, uses))| uses.spans.len() == 1);
    let mut slips = IndexMap::new();
    for (number, (&action, uses)) in lone.take(MAX_PAIRS / actions.len().max(1)) {
        let span = uses.spans[0];
        let is_meant = |&(other_number, (&other, others)): &(usize, (&&str, &Uses))| {
            // Of two actions that are each written once, the later one is blamed.
            is_slip_for(action, other)
                && (others.spans.len() > 1 || other_number < number)
                && !others.spans.contains(&span)
                && others.modules.iter().any(|module| !uses.modules.contains(module))
        };
        if let Some((_, (meant, _))) = actions.iter().enumerate().find(is_meant) {
            let message = format!("only this command has the action `{action}`, so it synchronises with no other");
            let slip = Error::new(Code::MisspeltAction, message).at(span).with_help(format!("did you mean `{meant}`?"));
            slips.entry(span).or_insert(slip);
        }
    }
    slips.into_values().collect()
}

/// Whether `written` is one slip of the fingers away from `meant`.
///
/// Authors tell related actions apart by a digit, a capital, or a letter at the edge of a word, as in `send1`, `sendA`,
/// `go_l` and `sent`. Short words that differ in one letter, such as `tick` and `tock`, are mostly two words too.
fn is_slip_for(written: &str, meant: &str) -> bool {
    let [written, meant] = [written, meant].map(str::as_bytes);
    let shortest = written.len().min(meant.len());
    if written.len().abs_diff(meant.len()) > 1 || shortest < 3 || written == meant {
        return false;
    }
    let start = written.iter().zip(meant).take_while(|(left, right)| left == right).count();
    let ends = written[start..].iter().rev().zip(meant[start..].iter().rev());
    let end = ends.take_while(|(left, right)| left == right).count();
    let [before, after] = [&written[..start], &written[written.len() - end..]];
    // What stands before a dot is the name of a component, which lowering has checked.
    if after.contains(&b'.') {
        return false;
    }
    // The letters that are around the difference in its word.
    let behind = before.iter().rev().take_while(|it| it.is_ascii_lowercase()).count();
    let ahead = after.iter().take_while(|it| it.is_ascii_lowercase()).count();
    match (&written[start..written.len() - end], &meant[start..meant.len() - end]) {
        (left, right) if left.eq_ignore_ascii_case(right) => behind + ahead + left.len() >= 3 && ahead + left.len() > 1,
        (&[a, b], &[c, d]) => {
            (a, b) == (d, c) && a.is_ascii_lowercase() && b.is_ascii_lowercase() && behind + ahead >= 2
        }
        (&[a], &[b]) => {
            a.is_ascii_lowercase() && b.is_ascii_lowercase() && behind >= 1 && ahead >= 1 && behind + ahead >= 5
        }
        (&[b'_'], []) | ([], &[b'_']) => behind >= 2,
        (&[a], []) | ([], &[a]) => {
            let is_doubled = before.last() == Some(&a);
            a.is_ascii_lowercase() && behind >= 1 && (ahead >= 1 || is_doubled) && behind + ahead >= 3
        }
        _ => false,
    }
}

/// The variables of a ProFeat model that nothing gives an initial value. Unlike PRISM, ProFeat starts them with every
/// value. That is what switches and attributes are for, but seldom what is meant for others.
pub fn uninitialised<'a>(members: impl Iterator<Item = &'a Model>) -> Vec<Error> {
    let mut slips = IndexMap::new();
    for model in members {
        let Some(family) = &model.family else { continue };
        let attributes = family.settings.iter().flat_map(|setting| setting.values.iter().copied());
        let conditions = model.initial.iter().map(|condition| condition.expr);
        let read = model.exprs.descendants(attributes.chain(conditions));
        let variable = |id| if let Node::Variable(it) = model.exprs.node(id) { Some(*it) } else { None };
        let switches = family.features.iter().filter_map(|feature| feature.switch);
        let meant: FxHashSet<_> = read.into_iter().filter_map(variable).chain(switches).collect();
        for (index, variable) in model.variables.iter().enumerate() {
            if variable.initial.is_none() && variable.low < variable.high && !meant.contains(&VariableId::new(index)) {
                slips.entry(variable.span).or_insert_with(|| {
                    let message = format!("`{}` has no `init`, so each of its values is an initial one", variable.name);
                    let help = "unlike PRISM, ProFeat has no default; add `init` and a value to its declaration";
                    Error::new(Code::NoInit, message).at(variable.span).with_help(help)
                });
            }
        }
    }
    slips.into_values().collect()
}

#[cfg(test)]
mod tests {
    use super::is_slip_for;

    #[test]
    fn slips_are_told_from_related_names() {
        for pair in
            ["mvoe move", "Move move", "recieve receive", "mve move", "sendd send", "go_on goon", "repeir repair"]
        {
            let (written, meant) = pair.split_once(' ').unwrap();
            assert!(is_slip_for(written, meant) && is_slip_for(meant, written), "{pair}");
        }
        for pair in
            ["send1 send2", "send12 send21", "sendA sendB", "go_l go_r", "send sent", "tick tock", "read ready", "a A"]
        {
            let (written, meant) = pair.split_once(' ').unwrap();
            assert!(!is_slip_for(written, meant) && !is_slip_for(meant, written), "{pair}");
        }
    }
}
