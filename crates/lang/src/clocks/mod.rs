//! Turns a probabilistic timed automaton into an MDP, by the digital clocks of Kwiatkowska, Norman, Parker and Sproston,
//! *Performance Analysis of Probabilistic Timed Automata using Digital Clocks* (2006).
//!
//! A language lowers its automaton as an MDP in which clocks are integers that nothing advances, and lowers bounds on
//! time as bounds on steps. [`digitise`] then adds the *tick*, a step that advances all clocks by the *unit*. That is
//! the greatest common divisor of the constants. The clocks keep the user's scale, so no guard has to be rewritten.
//!
//! The MDP has the values of the automaton if all constraints are closed and compare one clock with an integer.
//! `constraints` and `property` refuse the rest. The engine sees to timelocks, and to the divergence of time.

mod constraints;
mod inactive;
mod property;

use adaptcheck_model::{
    Assignment, Branch, Clocks, Command, CommandId, Condition, Earner, ExprId, Model, Op, Result, RewardId, RewardItem,
    RewardStructure, Span, SyncId, Synchronisation, Type, VariableId,
};
use rustc_hash::FxHashSet;

use constraints::{Constants, Constraints};
use property::Properties;

/// What makes a model timed.
pub struct Timing {
    /// Each has one initial value, and any range.
    pub clocks: Vec<VariableId>,
    /// Time passes for as long as all of these hold.
    pub invariants: Vec<Condition>,
    /// Where the model says that it is timed.
    pub span: Span,
}

/// Makes `model` the MDP of digital clocks. A property that this cannot answer is replaced by its error.
pub fn digitise(model: &mut Model, timing: &Timing, properties: &mut [Result<ExprId>]) -> Result<()> {
    let mut constraints = Constraints::new(model, &timing.clocks);
    let mut constants = constraints.of_model(model, timing)?;
    let on_clocks = remove_uses_of_clocks(model, &constraints);
    let mut observed = FxHashSet::default();
    for property in properties {
        let Ok(id) = *property else { continue };
        match Properties::new(model, &mut constraints, &on_clocks).constants_of(id) {
            Ok(own) => {
                observed.extend(own.greatest.keys().copied());
                constants.merge(own);
            }
            Err(error) => *property = Err(error),
        }
    }
    let unit = constants.divisor.max(1);
    let mut conditions = Vec::new();
    for invariant in &timing.invariants {
        conditions.push(constraints.during_tick(model, invariant.expr, unit)?);
    }
    let guard = model.exprs.and(&conditions);
    bound_clocks(model, timing, &constants, unit);
    let mut assignments = Vec::new();
    let unobserved: Vec<_> = timing.clocks.iter().copied().filter(|clock| !observed.contains(clock)).collect();
    let inactive = inactive::reset(model, &unobserved, &timing.invariants);
    for &clock in &timing.clocks {
        let is_inactive = inactive.get(&clock).copied().unwrap_or(ExprId::FALSE);
        assignments.push(advance(model, clock, unit, is_inactive));
    }
    let tick = add_tick(model, guard, assignments, timing.span);
    let time = earn_on_ticks(model, tick, unit, timing.span);
    property::bound_by_time(model, time);
    let invariants = timing.invariants.iter().map(|invariant| invariant.expr).collect();
    model.clocks = Some(Clocks { variables: timing.clocks.clone(), invariants, unit, tick, time });
    Ok(())
}

/// Drops the labels and empties the reward structures that read a clock, which the MDP would give a wrong meaning.
/// Returns those structures, each with the place of such an item.
fn remove_uses_of_clocks(model: &mut Model, constraints: &Constraints) -> Vec<(RewardId, Span)> {
    model.labels.retain(|&(_, meaning)| !constraints.reads_clock(meaning));
    let mut removed = Vec::new();
    for (index, structure) in model.rewards.iter_mut().enumerate() {
        let reads_clock =
            |item: &&RewardItem| constraints.reads_clock(item.guard) || constraints.reads_clock(item.value);
        if let Some(item) = structure.items.iter().find(reads_clock) {
            removed.push((RewardId::new(index), item.span));
            *structure = RewardStructure::default();
        }
    }
    removed
}

/// A clock stops one unit above its greatest constant, since no constraint tells greater values apart.
fn bound_clocks(model: &mut Model, timing: &Timing, constants: &Constants, unit: i64) {
    for clock in &timing.clocks {
        let greatest = constants.greatest.get(clock).copied().unwrap_or(0).max(0);
        let variable = &mut model.variables[clock.index()];
        variable.low = 0;
        variable.high = (greatest / unit + 1) * unit;
    }
}

/// What a tick does to a clock.
fn advance(model: &mut Model, clock: VariableId, unit: i64, is_inactive: ExprId) -> Assignment {
    let variable = &model.variables[clock.index()];
    let exprs = &mut model.exprs;
    let [zero, unit, last] = [0, unit, variable.high].map(|int| exprs.int(int));
    let now = exprs.variable(clock, Type::Int);
    let later = exprs.apply(Op::Add, &[now, unit]);
    let stopped = exprs.apply(Op::Min, &[later, last]);
    Assignment { variable: clock, value: exprs.apply(Op::If, &[is_inactive, zero, stopped]), span: variable.span }
}

fn add_tick(model: &mut Model, guard: ExprId, assignments: Vec<Assignment>, span: Span) -> SyncId {
    let mut action = "tick".to_owned();
    while model.syncs.iter().any(|sync| sync.action.as_ref() == Some(&action)) {
        action.push('_');
    }
    let branches = vec![Branch { probability: model.exprs.int(1), upper: None, assignments }];
    let parts = vec![vec![CommandId::new(model.commands.len())]];
    model.commands.push(Command {
        guard,
        branches,
        is_markovian: false,
        annotations: Vec::new(),
        module: None,
        span: Some(span),
    });
    model.syncs.push(Synchronisation { action: Some(action), parts, ..Synchronisation::default() });
    SyncId::new(model.syncs.len() - 1)
}

/// Makes state rewards accrue with time, and adds the structure in which time itself is earned.
fn earn_on_ticks(model: &mut Model, tick: SyncId, unit: i64, span: Span) -> RewardId {
    let time = RewardItem { earner: Earner::State, guard: ExprId::TRUE, value: model.exprs.int(1), span };
    let is_free = model.rewards.iter().all(|structure| structure.name.as_deref() != Some("time"));
    model.rewards.push(RewardStructure { name: is_free.then(|| "time".to_owned()), items: vec![time] });
    let unit = model.exprs.int(unit);
    let items = model.rewards.iter_mut().flat_map(|structure| &mut structure.items);
    for item in items.filter(|item| item.earner == Earner::State) {
        item.earner = Earner::Steps { syncs: vec![tick], annotations: Vec::new() };
        item.value = model.exprs.apply(Op::Multiply, &[item.value, unit]);
    }
    RewardId::new(model.rewards.len() - 1)
}
