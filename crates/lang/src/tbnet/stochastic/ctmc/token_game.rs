//! A stochastic net as a model with a step for each firing. It needs no exploration, so it is what runs are drawn from.
//!
//! An immediate transition is a command too, whose rate is its weight. The caller lets no time pass in a vanishing
//! marking, so the weights there decide only which transition fires.

use std::collections::BTreeMap;

use adaptcheck_model::{ExprId, ModelKind, Result};
use adaptcheck_timed::Net;
use indexmap::IndexMap;

use super::{Builder, CtmcScope, DecisionTree, Outcome, Outcomes, own_effect};
use crate::lower::{Budget, Context, FAMILY_NODES};
use crate::tbnet::ast;

/// Lowers all but the properties. The second result is the condition for a vanishing marking.
pub fn model<'a>(context: Context<'a>, file: &ast::File, net: &Net) -> Result<(CtmcScope<'a>, ExprId)> {
    let mut builder = Builder {
        scope: CtmcScope { context, places: IndexMap::new(), zones: IndexMap::new() },
        net,
        is_counted: vec![true; net.transitions.len()],
        firing_rewards: vec![Vec::new(); net.transitions.len()],
        budget: Budget::new(FAMILY_NODES),
    };
    builder.scope.context.model.kind = ModelKind::Ctmc;
    let bounds: Vec<_> = net.places.iter().map(|it| it.capacity.unwrap_or(Net::MAX_TOKENS).max(it.tokens)).collect();
    builder.add_variables(&bounds)?;
    for (variable, place) in builder.scope.context.model.variables.iter_mut().zip(&net.places) {
        variable.initial = Some(place.tokens.into());
    }

    let mut concessions = BTreeMap::<Option<u32>, Vec<ExprId>>::new();
    for transition in &net.transitions {
        concessions.entry(transition.priority).or_default().push(builder.concession(transition));
    }
    concessions.entry(None).or_default();
    // For each priority, where a transition of a higher one has concession.
    let mut is_outranked = BTreeMap::new();
    let mut higher = ExprId::FALSE;
    for (priority, mut own) in concessions.into_iter().rev() {
        is_outranked.insert(priority, higher);
        own.push(higher);
        higher = builder.exprs().or(&own);
    }

    let certain = builder.exprs().int(1);
    for (index, (written, transition)) in file.transitions.iter().zip(&net.transitions).enumerate() {
        let rate = builder.rate(written, transition)?;
        let outcome = Outcome { effects: [(own_effect(transition), certain)].into(), ..Outcome::default() };
        builder.add_action(index, rate, &Outcomes { classes: [outcome].into(), tree: DecisionTree::Leaf(0) })?;
        let model = &mut builder.scope.context.model;
        let has_turn = model.exprs.not(is_outranked[&transition.priority]);
        model.commands[index].guard = model.exprs.and(&[model.commands[index].guard, has_turn]);
    }
    builder.add_zones()?;
    builder.add_rewards();
    Ok((builder.scope, is_outranked[&None]))
}
