//! The conjuncts of a guard that are false, in the user's words.

use std::cell::RefCell;

use adaptcheck_model::{Conjunct, ExprId, Fault, Node, Origin, Sources, Span, Type};

use super::Scene;
use crate::{Reason, Valuation, Value};

/// The most characters of a quotation, and the most values that a message names.
const MAX_QUOTED: usize = 80;
const MAX_VALUES: usize = 12;

/// The text at `span` on one line, without comments, and in backticks.
pub fn quoted(sources: &Sources, span: Span) -> String {
    let lines = sources.slice(span).lines().map(|line| line.split_once("//").map_or(line, |(code, _)| code));
    let words = lines.flat_map(str::split_whitespace).take(MAX_QUOTED);
    let text = words.collect::<Vec<_>>().join(" ");
    match text.char_indices().nth(MAX_QUOTED) {
        Some((end, _)) => format!("`{}…`", &text[..end]),
        None => format!("`{text}`"),
    }
}

impl Scene<'_> {
    pub(super) fn holds(&self, condition: ExprId) -> Result<bool, Fault> {
        self.model.exprs.evaluate_in(condition, self.values).map(|truth| truth != 0.0)
    }

    /// Those of the `conjuncts` that stand in the way.
    pub(super) fn failing(&self, conjuncts: &[Conjunct]) -> Vec<Conjunct> {
        let mut failing = Vec::new();
        for conjunct in conjuncts {
            // The updates of a command matter only once its own guard holds.
            let is_premature = conjunct.origin == Origin::Constraint
                && failing.first().is_some_and(|first: &Conjunct| first.origin != Origin::Constraint);
            match self.holds(conjunct.expr) {
                Ok(true) => {}
                // An engine never evaluates what follows a false conjunct, so a fault there is none.
                Err(_) if !failing.is_empty() => {}
                _ if is_premature => {}
                _ => failing.push(*conjunct),
            }
        }
        failing
    }

    /// The reason that a failing conjunct is.
    pub(super) fn blame(&self, &Conjunct { expr, span, origin }: &Conjunct) -> Reason {
        let text = if span.start == span.end { "the guard".to_owned() } else { quoted(self.sources, span) };
        let (truth, values) = self.trace(expr);
        let (code, message) = match (origin, truth) {
            (_, Err(fault)) => ("error", format!("in {text}, {fault}")),
            (Origin::Text, _) => ("guard", format!("{text} is false")),
            (Origin::Constraint, _) => ("constraint", format!("the step would break {text}")),
            (Origin::Feature { index, must_be_active }, _) => {
                let feature = self.model.family.as_ref().and_then(|family| family.features.get(index));
                let name = feature.map_or("", |feature| &feature.name);
                let standing = if must_be_active { "not active" } else { "active already" };
                return self.reason(
                    "feature",
                    format!("the feature `{name}` is {standing}"),
                    feature.map(|it| it.span),
                );
            }
        };
        self.with_values(self.reason(code, message, Some(span)), values)
    }

    pub(super) fn with_values(&self, mut reason: Reason, values: Valuation) -> Reason {
        let mut shown: Vec<_> = values.iter().take(MAX_VALUES).map(|(name, value)| format!("{name}={value}")).collect();
        if values.len() > MAX_VALUES {
            shown.push("…".to_owned());
        }
        if !shown.is_empty() {
            reason.message += &format!(" ({})", shown.join(", "));
        }
        Reason { values, ..reason }
    }

    /// Evaluates a condition, and notes the variables that this reads: of an array, just the element that is selected.
    pub(super) fn trace(&self, condition: ExprId) -> (Result<f64, Fault>, Valuation) {
        let read = RefCell::new(Vec::new());
        let truth = self.model.exprs.evaluate(condition, &|leaf| {
            let Node::Variable(variable) = leaf else { return f64::NAN };
            read.borrow_mut().push(variable.index());
            self.values[variable.index()] as f64
        });
        let mut read = read.into_inner();
        read.sort_unstable();
        let entry = |index: usize| {
            let variable = &self.model.variables[index];
            let number = self.values[index];
            let value = if variable.ty == Type::Bool { Value::Bool(number != 0) } else { Value::Int(number) };
            (variable.name.as_str().into(), value)
        };
        (truth, read.into_iter().map(entry).collect())
    }
}
