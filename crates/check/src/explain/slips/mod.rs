//! Warnings about ordinary slips: text that is valid, but can hardly be what its author meant.
//!
//! `text` has the slips that the names alone show. The others are *items* that have no effect: a guard, a label or a
//! reward that never holds, and a comparison that a variable's range decides. `suspects` lists the items of a model, and
//! tries to decide them from the ranges before it asks an engine.
//!
//! An item is known by its place in the text. It is a slip only if all its copies are, in all members of a family.

mod suspects;
mod text;

use adaptcheck_engine::Occurrence;
use adaptcheck_model::{Code, Error, Model, Span};
use indexmap::IndexMap;

pub use suspects::Suspects;

use super::blocked::quoted;
use crate::job::Context;
use crate::{Language, PropertyResult, Value, Warning};
use suspects::{Item, Kind};

/// The most further places that a warning lists one by one.
const MAX_OTHERS: usize = 20;

/// What the members of a family have shown so far.
#[derive(Default)]
pub struct Slips {
    /// Those that need no states, and are the same for all values of the constants.
    of_text: Vec<Error>,
    /// Each item that was met, with what is wrong with it unless some copy is sound.
    items: IndexMap<(Kind, Span), Option<Finding>>,
}

struct Finding {
    /// The name of a label, or what a comparison always gives and why.
    detail: String,
    /// The conjuncts that never hold by themselves.
    culprits: Vec<Span>,
}

impl Slips {
    /// Begins with the slips in the names of these members.
    pub fn new<'a>(members: impl Iterator<Item = &'a Model> + Clone) -> Self {
        let of_text = text::misspelt_actions(members.clone()).into_iter().chain(text::uninitialised(members)).collect();
        Self { of_text, items: IndexMap::new() }
    }

    /// The slips that the names and the ranges of the variables show, for a command that lists no states.
    pub fn without_states<'a>(members: impl Iterator<Item = &'a Model> + Clone, context: &Context) -> Self {
        // The commands of a net's CTMC are not what its author wrote, and a controller leaves commands unused on purpose.
        if context.language == Language::Tbnet || members.clone().any(|model| model.restriction.is_some()) {
            return Self::default();
        }
        let mut slips = Self::new(members.clone());
        for model in members {
            let suspects = Suspects::new(&mut model.clone(), context.sources);
            slips.add(&suspects, &|questions| vec![false; questions.len()]);
        }
        slips
    }

    /// These slips without the items, which depend on the constants.
    pub fn of_text(&self) -> Self {
        Self { of_text: self.of_text.clone(), items: IndexMap::new() }
    }

    /// Adds the `suspects` of one member. `never_holding` asks its engine, or says `false` to all if there is none.
    pub fn add(&mut self, suspects: &Suspects, never_holding: &dyn Fn(&[Occurrence]) -> Vec<bool>) {
        let is_cleared = |item: &Item| self.items.get(&(item.kind, item.span)).is_some_and(Option::is_none);
        let items: Vec<_> = suspects.items.iter().filter(|item| !is_cleared(item)).collect();
        let ask =
            |questions: Vec<Occurrence>| if questions.is_empty() { Vec::new() } else { never_holding(&questions) };
        let mut answers = ask(items.iter().filter_map(|item| item.question.clone()).collect()).into_iter();
        let mut dead = Vec::new();
        for item in items {
            let is_dead = if item.question.is_some() { answers.next() == Some(true) } else { item.is_dead };
            if is_dead {
                dead.push(item);
            } else {
                self.items.insert((item.kind, item.span), None);
            }
        }
        // Only the items that a warning can list are worth explaining.
        let explained = dead.iter().take(MAX_OTHERS).filter(|item| item.conjuncts.len() > 1);
        let conditions = explained.flat_map(|item| &item.conjuncts);
        let questions = conditions.map(|&(_, condition)| Occurrence { condition, commands: Vec::new() });
        let mut answers = ask(questions.collect()).into_iter();
        for item in dead {
            let is_culprit = |_: &Span| item.conjuncts.len() == 1 || answers.next() == Some(true);
            let culprits: Vec<_> = item.conjuncts.iter().map(|&(span, _)| span).filter(is_culprit).collect();
            let first = || Some(Finding { detail: item.detail.clone(), culprits: culprits.clone() });
            if let Some(finding) = self.items.entry((item.kind, item.span)).or_insert_with(first) {
                finding.culprits.retain(|span| culprits.contains(span));
            }
        }
    }

    /// Adds one warning for each kind of slip. It leaves out what the other `warnings` or the `results` have said.
    pub fn warn(&self, context: &Context, results: &[PropertyResult], warnings: &mut Vec<Warning>) {
        let is_told = |span: Span| {
            let lines = context.sources.line(span)..=context.sources.line(Span { start: span.end, ..span });
            warnings.iter().map(|warning| &warning.diagnostic).any(|known| {
                matches!(&*known.code, "unknown_name" | "blocked_command")
                    && known.file.as_deref() == Some(context.sources.name(span.file))
                    && known.line.is_some_and(|line| lines.contains(&line))
            })
        };
        // A label for what must not happen is meant to be never true, and a verdict on it says so already.
        let is_verified = |label: &str| {
            let name = format!("\"{label}\"");
            results.iter().any(|result| result.value == Some(Value::Bool(true)) && result.property.contains(&name))
        };
        let found = self.items.iter().filter_map(|(&(kind, span), finding)| Some((kind, span, finding.as_ref()?)));
        let culprits: rustc_hash::FxHashSet<_> = found.clone().flat_map(|(.., finding)| &finding.culprits).collect();
        let is_news = |&(kind, span, finding): &(Kind, Span, &Finding)| match kind {
            Kind::Comparison => !culprits.contains(&span),
            Kind::Label => !is_verified(&finding.detail),
            Kind::Guard | Kind::Reward => !is_told(span),
        };
        let of_items = found.filter(is_news).map(|(kind, span, finding)| self.describe(kind, span, finding, context));
        let mut by_code = IndexMap::<_, Vec<_>>::new();
        for slip in self.of_text.iter().cloned().chain(of_items) {
            by_code.entry(slip.code.as_str()).or_default().push(slip);
        }
        warnings.extend(by_code.into_values().map(|slips| grouped(slips, context)));
    }

    fn describe(&self, kind: Kind, span: Span, finding: &Finding, context: &Context) -> Error {
        let Finding { detail, culprits } = finding;
        let (code, message, help) = match kind {
            Kind::Guard => (
                Code::NeverEnabled,
                "this guard holds in no reachable state".to_owned(),
                "the command never fires; correct its guard, or remove it",
            ),
            Kind::Label => (
                Code::NeverTrue,
                format!("the label \"{detail}\" holds in no reachable state"),
                "if it is meant to be reached, `adaptcheck simulate --interactive` shows which commands are blocked",
            ),
            Kind::Reward => {
                (Code::NeverEarned, format!("this reward is never earned: {detail}"), "correct it, or remove it")
            }
            Kind::Comparison => (
                Code::OutsideRange,
                format!("{} {detail}", quoted(context.sources, span)),
                "correct the number, or widen the variable's range",
            ),
        };
        let cause = culprits.first().map(|&culprit| match self.items.get(&(Kind::Comparison, culprit)) {
            Some(Some(comparison)) => format!(": {} {}", quoted(context.sources, culprit), comparison.detail),
            _ if culprit == span => String::new(),
            _ => format!(": {} is never true", quoted(context.sources, culprit)),
        });
        Error::new(code, message + &cause.unwrap_or_default()).at(span).with_help(help)
    }
}

/// One warning for some `slips` of one kind. It is at the first of them, and lists the lines of all.
fn grouped(mut slips: Vec<Error>, context: &Context) -> Warning {
    // Properties are read before their model, so the later file is put first.
    slips.sort_by_key(|slip| slip.span.map(|span| (std::cmp::Reverse(span.file.index()), span.start)));
    let mut first = slips[0].clone();
    if slips.len() > 1 {
        let file = first.span.map(|span| span.file);
        let spans = slips.iter().filter_map(|slip| slip.span).filter(|span| Some(span.file) == file).collect();
        first = first.adding(&format!("; {} places have this slip", slips.len())).listing_lines(spans);
    }
    let mut warning = context.warning(&first);
    warning.diagnostic.others =
        slips[1..].iter().take(MAX_OTHERS).map(|slip| context.diagnostic(slip).into()).collect();
    warning
}
