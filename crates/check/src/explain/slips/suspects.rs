//! The items of a model that may have no effect, each with the condition under which it has one.

use adaptcheck_engine::Occurrence;
use adaptcheck_model::{
    CommandId, Conjunct, Earner, ExprId, Exprs, Model, Node, Op, Origin, RangeEvaluator, Sources, Span, SyncId,
    Variable,
};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

/// The most commands whose firing an engine is told to take for a reward being earned.
const MAX_EARNERS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Label,
    Reward,
    Guard,
    Comparison,
}

/// All the copies that one member has of something in the text.
pub struct Item {
    pub kind: Kind,
    pub span: Span,
    /// What only the reachable states can tell. If there is none, `is_dead` has the answer.
    pub question: Option<Occurrence>,
    pub is_dead: bool,
    /// For the message, should it be dead.
    pub detail: String,
    /// Each conjunct as it is written, and the condition that one of its copies holds.
    pub conjuncts: Vec<(Span, ExprId)>,
}

#[derive(Default)]
pub struct Suspects {
    pub(super) items: Vec<Item>,
}

/// The copies of an item so far.
#[derive(Default)]
struct Copies {
    conditions: Vec<ExprId>,
    commands: Vec<CommandId>,
    conjuncts: IndexMap<Span, Vec<ExprId>>,
    detail: String,
}

impl Suspects {
    /// Lists the items of `model`. Their conditions are added to its expressions, which does not change its meaning.
    pub fn new(model: &mut Model, sources: &Sources) -> Self {
        let mut found = IndexMap::<(Kind, Span), Copies>::new();
        add_labels(model, &mut found);
        add_rewards(model, &mut found);
        add_guards(model, &mut found);
        let exprs = &mut model.exprs;
        let mut items = Vec::new();
        for ((kind, span), Copies { conditions, commands, conjuncts, detail }) in found {
            let question = Some(Occurrence { condition: exprs.or(&conditions), commands });
            let conjuncts = conjuncts.into_iter().map(|(span, copies)| (span, exprs.or(&copies))).collect();
            items.push(Item { kind, span, question, is_dead: false, detail, conjuncts });
        }
        let mut ranges = RangeEvaluator::new(&model.exprs, model.variables.iter().map(Variable::range).collect());
        for item in &mut items {
            let Some(Occurrence { condition, .. }) = item.question else { continue };
            let is_opaque = model.exprs.reads_query(condition) || model.exprs.reads_parameter(condition);
            let known = if is_opaque { Some(true) } else { ranges.truth(condition) };
            if let Some(holds) = known {
                item.question = None;
                item.is_dead = !holds;
            }
        }
        items.extend(comparisons(model, sources, &mut ranges));
        Self { items }
    }
}

/// Adds a copy that has these `conjuncts`. One that the constants make false is switched off on purpose, and is skipped.
fn add_copy<'a>(
    exprs: &mut Exprs,
    found: &'a mut IndexMap<(Kind, Span), Copies>,
    key: (Kind, Span),
    conjuncts: &[Conjunct],
) -> Option<&'a mut Copies> {
    let ids: Vec<_> = conjuncts.iter().map(|conjunct| conjunct.expr).collect();
    if ids.is_empty() || ids.contains(&ExprId::FALSE) {
        return None;
    }
    let copies = found.entry(key).or_default();
    copies.conditions.push(exprs.and(&ids));
    // The copies that a loop makes within one guard share their text, and must all hold.
    for alike in conjuncts.chunk_by(|left, right| left.span == right.span) {
        let whole = exprs.and(&alike.iter().map(|conjunct| conjunct.expr).collect::<Vec<_>>());
        copies.conjuncts.entry(alike[0].span).or_default().push(whole);
    }
    Some(copies)
}

fn add_labels(Model { exprs, written, .. }: &mut Model, found: &mut IndexMap<(Kind, Span), Copies>) {
    for label in &written.labels {
        if let Some(copies) = add_copy(exprs, found, (Kind::Label, label.span), &label.conjuncts) {
            copies.detail = label.name.to_string();
        }
    }
}

fn add_guards(Model { exprs, written, .. }: &mut Model, found: &mut IndexMap<(Kind, Span), Copies>) {
    for command in &written.commands {
        let own: Vec<_> = command.conjuncts.iter().copied().filter(|it| it.origin == Origin::Text).collect();
        // A guard that is an argument of its module is written elsewhere, and differently for each copy.
        let is_inside = |it: &Conjunct| {
            it.span.file == command.span.file && command.span.start <= it.span.start && it.span.end <= command.span.end
        };
        let span = match (own.first(), own.last()) {
            (Some(first), Some(last)) if own.iter().all(is_inside) => first.span.to(last.span),
            _ => command.span,
        };
        if let Some(copies) = add_copy(exprs, found, (Kind::Guard, span), &own) {
            copies.commands.extend(&command.commands);
        }
    }
}

fn add_rewards(model: &mut Model, found: &mut IndexMap<(Kind, Span), Copies>) {
    let Model { exprs, rewards, syncs, commands, .. } = model;
    let mut known = FxHashMap::<SyncId, ExprId>::default();
    for item in rewards.iter().flat_map(|structure| &structure.items) {
        if item.guard == ExprId::FALSE || exprs.value(item.value) == Some(0.0) {
            continue;
        }
        let copies = found.entry((Kind::Reward, item.span)).or_default();
        let Earner::Steps { syncs: earners, .. } = &item.earner else {
            copies.conditions.push(item.guard);
            copies.detail = "its guard holds in no reachable state".to_owned();
            continue;
        };
        // Roles and modes may rule out further steps. Leaving them aside can only lose a warning.
        let mut can_fire = |sync: &SyncId| {
            *known.entry(*sync).or_insert_with(|| {
                let guards =
                    |part: &Vec<CommandId>| part.iter().map(|id| commands[id.index()].guard).collect::<Vec<_>>();
                let parts: Vec<_> = syncs[sync.index()].parts.iter().map(|part| exprs.or(&guards(part))).collect();
                exprs.and(&parts)
            })
        };
        // A generated model has as many items as commands, so the condition of each item must stay small.
        let parts = earners.iter().flat_map(|sync| &syncs[sync.index()].parts);
        let has_few_commands = parts.flatten().nth(MAX_EARNERS).is_none();
        let steps = if has_few_commands { earners.iter().map(&mut can_fire).collect() } else { vec![ExprId::TRUE] };
        let step = exprs.or(&steps);
        copies.conditions.push(exprs.and(&[item.guard, step]));
        copies.detail = match item.guard {
            _ if earners.is_empty() => "no step has its action",
            ExprId::TRUE => "its action never happens",
            _ => "its action never happens while its guard holds",
        }
        .to_owned();
        if item.guard == ExprId::TRUE {
            copies.commands.extend(earners.iter().flat_map(|sync| &syncs[sync.index()].parts[0]).take(MAX_EARNERS));
        }
    }
}

/// The comparisons of a variable with a number. One is dead if the variable's range decides all its copies.
fn comparisons(model: &Model, sources: &Sources, ranges: &mut RangeEvaluator) -> Vec<Item> {
    let mut details = IndexMap::<Span, Option<String>>::new();
    for &(span, id) in &model.written.comparisons {
        if details.get(&span).is_none_or(Option::is_some) {
            let detail = ranges.truth(id).and_then(|holds| misfit(model, sources.slice(span), id, holds));
            let known = details.entry(span).or_insert_with(|| detail.clone());
            *known = detail.and(known.take());
        }
    }
    let item = |(span, detail): (Span, Option<String>)| Item {
        kind: Kind::Comparison,
        span,
        question: None,
        is_dead: detail.is_some(),
        detail: detail.unwrap_or_default(),
        conjuncts: Vec::new(),
    };
    details.into_iter().map(item).collect()
}

/// What is odd about the comparison `id`, which is written as `text` and always `holds` or never does.
///
/// People write `x >= 0` or `x < N` for safety, knowing that it may always hold. So one that always holds is odd only if
/// it spells out a number that is well outside the range.
fn misfit(model: &Model, text: &str, id: ExprId, holds: bool) -> Option<String> {
    let exprs = &model.exprs;
    let is_inequality = matches!(exprs.node(id), Node::Apply(Op::Not, _));
    let operands = exprs.operands(if is_inequality { exprs.operands(id)[0] } else { id });
    let number = operands.iter().find_map(|&operand| exprs.value(operand))?;
    let Variable { name, low, high, .. } = &model.variables[exprs.variables(id).first()?.index()];
    let slack = if is_inequality { 0.0 } else { 1.0 };
    let is_far = number < *low as f64 - slack || number > *high as f64 + slack;
    let is_spelt_out = text.split(['<', '>', '=', '!']).any(|side| side.trim().parse::<f64>() == Ok(number));
    let truth = if holds { "always" } else { "never" };
    (low < high && (!holds || (is_far && is_spelt_out)))
        .then(|| format!("is {truth} true, since `{name}` ranges over [{low}..{high}]"))
}
