//! Which properties are objectives and which are constraints.

use adaptcheck_lang::{Heading, optimum_asked};
use adaptcheck_model::{Code, Direction, Error, Result, Sources, Span};
use serde::{Deserialize, Serialize};

use super::{Sense, Settings};
use crate::Request;

const MARK_FORM: &str = "a mark is `// objective, min`, `// objective, max`, `// constraint, min, 80` or \
                         `// constraint, max, 80`";

/// What a property means to a search. A verdict must be true unless it is an objective.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Role {
    Objective(Sense),
    AtLeast(f64),
    AtMost(f64),
    Unmarked,
}

/// The role of each property. `own_queries` is how many single properties come before those of the `settings`.
pub fn roles(headings: &[Heading], sources: &Sources, own_queries: usize, settings: &Settings) -> Result<Vec<Role>> {
    let senses = settings.maximize.iter().map(|_| Sense::Max).chain(settings.minimize.iter().map(|_| Sense::Min));
    let flagged: Vec<_> = (own_queries..).map(Request::query_name).zip(senses).collect();
    let mut roles = Vec::new();
    let mut previous_line = None;
    for Heading { text, span, .. } in headings {
        // Of several properties on one line, only the first stands under the mark.
        let line = Some((span.file, sources.line(*span)));
        let is_first_on_line = std::mem::replace(&mut previous_line, line) != line;
        let by_flag = flagged.iter().find(|(name, _)| name == sources.name(span.file));
        let by_mark = if is_first_on_line { mark_above(*span, sources)? } else { None };
        let by_optimum = match optimum_asked(text) {
            Some(Direction::Min) => Role::Objective(Sense::Min),
            Some(Direction::Max) => Role::Objective(Sense::Max),
            None => Role::Unmarked,
        };
        roles.push(by_flag.map(|&(_, sense)| Role::Objective(sense)).or(by_mark).unwrap_or(by_optimum));
    }
    Ok(roles)
}

/// The role that the line above a property gives it.
fn mark_above(property: Span, sources: &Sources) -> Result<Option<Role>> {
    let text = sources.text(property.file);
    // The span leaves out the property's name, which may stand on a line of its own.
    let before = &text[..property.start as usize];
    let name_end = before.trim_end().strip_suffix(':').map(str::trim_end).filter(|it| it.ends_with('"'));
    let is_named = |rest: &&str| !rest.rsplit('\n').next().is_some_and(|line| line.contains("//"));
    let before = name_end.filter(is_named).unwrap_or(before);
    let Some(end) = before.rfind('\n') else { return Ok(None) };
    let start = before[..end].rfind('\n').map_or(0, |at| at + 1);
    let Some(comment) = text[start..end].trim().strip_prefix("//") else { return Ok(None) };
    let mark: String = comment.chars().filter(|it| !it.is_whitespace()).collect::<String>().to_lowercase();
    let bound = |text: &str| text.parse().ok().filter(|bound: &f64| bound.is_finite());
    let role = match mark.split(',').collect::<Vec<_>>()[..] {
        ["objective", "min"] => Some(Role::Objective(Sense::Min)),
        ["objective", "max"] => Some(Role::Objective(Sense::Max)),
        ["constraint", "min", least] => bound(least).map(Role::AtLeast),
        ["constraint", "max", most] => bound(most).map(Role::AtMost),
        ["objective" | "constraint", _, ..] => None,
        _ => return Ok(None),
    };
    let span = Span { start: start as u32, end: end as u32, ..property };
    let error = || Error::new(Code::Syntax, "this mark of an objective or a constraint is malformed");
    role.map(Some).ok_or_else(|| error().at(span).with_help(MARK_FORM))
}
