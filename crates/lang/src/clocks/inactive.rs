//! Holds a clock at 0 where it is *inactive*: where every run sets it before it reads it. That merges states which
//! differ in nothing that matters (Daws and Yovine, *Reducing the Number of Clock Variables of Timed Automata*, 1996).
//!
//! The shared model has no locations. So each small variable that all constraints on a clock mention is tried in that
//! role, and the values from which the clock can be read are found by a backward search.

use adaptcheck_model::{
    Assignment, Command, Condition, ExprId, Exprs, Interval, Model, Node, Op, RangeEvaluator, Type, Variable,
    VariableId,
};
use rustc_hash::FxHashMap;

/// A variable with more values is not tried as a location.
const MAX_LOCATIONS: i64 = 4096;

/// After visiting so many nodes the analysis stops, and the remaining clocks count as active.
const MAX_WORK: u64 = 20_000_000;

/// Resets the `clocks` in the branches that make them inactive. Returns for each the condition under which it is so.
pub fn reset(model: &mut Model, clocks: &[VariableId], invariants: &[Condition]) -> FxHashMap<VariableId, ExprId> {
    let mut conditions: Vec<_> = invariants.iter().flat_map(|it| model.exprs.conjuncts(it.expr)).collect();
    conditions.extend(model.commands.iter().map(|command| command.guard));
    let mut readers = FxHashMap::<_, Vec<_>>::default();
    let mentioned: Vec<_> = conditions.iter().map(|&condition| model.exprs.variables(condition)).collect();
    for (number, variables) in mentioned.iter().enumerate() {
        variables.iter().for_each(|&variable| readers.entry(variable).or_default().push(number));
    }
    let evaluator = RangeEvaluator::new(&model.exprs, model.variables.iter().map(Variable::range).collect());
    let mut search = Search { model, evaluator };
    let mut found = Vec::new();
    let mut inactive = FxHashMap::default();
    for &clock in clocks {
        let Some(numbers) = readers.get(&clock) else {
            inactive.insert(clock, ExprId::TRUE);
            continue;
        };
        let constraints: Vec<_> = numbers.iter().map(|&number| conditions[number]).collect();
        let is_in_all = |it: &&VariableId| numbers.iter().all(|&number| mentioned[number].binary_search(it).is_ok());
        for &location in mentioned[numbers[0]].iter().filter(|&&it| it != clock).filter(is_in_all) {
            let values = search.inactive_values(clock, location, &constraints);
            found.extend(values.filter(|values| !values.is_empty()).map(|values| (clock, location, values)));
        }
    }
    for (clock, location, values) in found {
        reset_on_entry(model, clock, location, &values);
        let exprs = &mut model.exprs;
        let ty = model.variables[location.index()].ty;
        let counter = exprs.variable(location, ty);
        let mut cases: Vec<_> = inactive.get(&clock).copied().into_iter().collect();
        for value in values {
            let value = exprs.literal(ty, value as f64);
            cases.push(exprs.apply(Op::Equal, &[counter, value]));
        }
        inactive.insert(clock, exprs.or(&cases));
    }
    inactive
}

/// Adds a reset to each branch that sets `location` to one of the inactive `values`. This is left to the next tick if
/// another module writes either variable, since two commands of one step might then disagree.
fn reset_on_entry(model: &mut Model, clock: VariableId, location: VariableId, values: &[i64]) {
    let writes_either = |command: &&Command| {
        let mut assignments = command.branches.iter().flat_map(|branch| &branch.assignments);
        assignments.any(|it| it.variable == clock || it.variable == location)
    };
    let modules: Vec<_> = model.commands.iter().filter(writes_either).map(|command| &command.module).collect();
    if modules.windows(2).any(|pair| pair[0] != pair[1]) {
        return;
    }
    let zero = model.exprs.int(0);
    for branch in model.commands.iter_mut().flat_map(|command| &mut command.branches) {
        let Some(&entry) = branch.assignments.iter().find(|it| it.variable == location) else { continue };
        if model.exprs.value(entry.value).is_some_and(|value| values.binary_search(&(value as i64)).is_ok()) {
            branch.assignments.retain(|it| it.variable != clock);
            branch.assignments.push(Assignment { variable: clock, value: zero, ..entry });
        }
    }
}

struct Search<'a> {
    model: &'a Model,
    evaluator: RangeEvaluator<'a>,
}

impl Search<'_> {
    /// The values of `location`, in order, at which the `clock` is inactive. It is read by the `constraints` alone.
    fn inactive_values(&mut self, clock: VariableId, location: VariableId, constraints: &[ExprId]) -> Option<Vec<i64>> {
        let Model { exprs, variables, commands, .. } = self.model;
        let Variable { low, high, .. } = variables[location.index()];
        if high - low >= MAX_LOCATIONS || self.evaluator.work() > MAX_WORK {
            return None;
        }
        // The steps that may change the location and keep the clock, each as its guard and its new location.
        let mut moves = Vec::new();
        for command in commands {
            for branch in &command.branches {
                let new = |variable| branch.assignments.iter().find(|it| it.variable == variable).map(|it| it.value);
                if new(clock).is_none_or(|value| exprs.variables(value).contains(&clock)) {
                    moves.extend(new(location).map(|target| (command.guard, target)));
                }
            }
        }
        let mut sources = vec![Vec::new(); (high - low + 1) as usize];
        let mut active = Vec::new();
        let whole = self.evaluator.range(location);
        let mut is_complete = true;
        for value in low..=high {
            self.evaluator.set(location, Interval::point(value as f64));
            if constraints.iter().any(|&constraint| self.depends_on(exprs, constraint, clock)) {
                active.push(value);
                continue;
            }
            for &(guard, target) in &moves {
                if self.evaluator.truth(guard) != Some(false) {
                    let targets = self.evaluator.evaluate(target).unwrap_or(whole);
                    let reached = (targets.lower as i64).max(low)..=(targets.upper as i64).min(high);
                    reached.for_each(|target| sources[(target - low) as usize].push(value));
                }
            }
            is_complete &= self.evaluator.work() <= MAX_WORK;
            if !is_complete {
                break;
            }
        }
        self.evaluator.set(location, whole);
        let mut is_active = vec![false; sources.len()];
        while let Some(value) = active.pop() {
            if !std::mem::replace(&mut is_active[(value - low) as usize], true) {
                active.extend(&sources[(value - low) as usize]);
            }
        }
        is_complete.then(|| (low..=high).filter(|value| !is_active[(value - low) as usize]).collect())
    }

    /// Whether the value of `id` may depend on the `clock`, within the current ranges.
    fn depends_on(&mut self, exprs: &Exprs, id: ExprId, clock: VariableId) -> bool {
        let is_decided = self.evaluator.evaluate(id).is_ok_and(|range| range.is_point() && exprs.ty(id) == Type::Bool);
        match exprs.node(id) {
            _ if is_decided => false,
            _ if self.evaluator.work() > MAX_WORK => true,
            Node::Variable(variable) => *variable == clock,
            _ => exprs.operands(id).iter().any(|&operand| self.depends_on(exprs, operand, clock)),
        }
    }
}
