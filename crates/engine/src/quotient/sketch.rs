//! A model whose holes are variables that no command changes.

use adaptcheck_model::{
    Accumulation, ExprId, Measure, Model, Node, Op, Path, Query, Real, RewardId, Type, Variable, VariableId,
};
use rustc_hash::FxHashMap;

pub struct Sketch {
    /// Its last variables hold the option of each hole.
    pub(super) model: Model,
    pub(super) properties: Vec<ExprId>,
    /// How many variables come before those of the holes.
    pub(super) first_hole: usize,
    /// The largest parts of the properties that have no query in them.
    pub(super) atoms: Vec<ExprId>,
    /// The reward structures that the properties may read.
    pub(super) structures: Vec<RewardId>,
}

impl Sketch {
    /// `options` has the values of each of the model's parameters, with 0 and 1 for a boolean. There is no sketch
    /// unless the model is just its commands, with one initial state.
    pub fn new(mut model: Model, mut properties: Vec<ExprId>, options: &[Vec<Real>]) -> Option<Self> {
        if !is_plain(&model) {
            return None;
        }
        let first_hole = model.variables.len();
        let span = model.variables.first()?.span;
        for (name, values) in std::mem::take(&mut model.parameters).into_iter().zip(options) {
            let high = values.len() as i64 - 1;
            model.variables.push(Variable { name, ty: Type::Int, low: 0, high, initial: Some(0), span });
        }
        let mut replaced = selections(&mut model, first_hole, options);
        let Model { exprs, commands, rewards, labels, queries, .. } = &mut model;
        let mut replace = |id: &mut ExprId| *id = exprs.substitute(*id, &mut replaced);
        for command in commands {
            replace(&mut command.guard);
            for branch in &mut command.branches {
                replace(&mut branch.probability);
                branch.assignments.iter_mut().for_each(|assignment| replace(&mut assignment.value));
            }
        }
        for item in rewards.iter_mut().flat_map(|structure| &mut structure.items) {
            replace(&mut item.guard);
            replace(&mut item.value);
        }
        labels.iter_mut().for_each(|(_, label)| replace(label));
        properties.iter_mut().for_each(&mut replace);
        let mut operands = properties.clone();
        for operand in queries.iter_mut().flat_map(|(query, _)| query.operands_mut()) {
            replace(operand);
            operands.push(*operand);
        }
        let atoms = atoms(&model, operands);
        let structures = structures(&model)?;
        Some(Self { model, properties, first_hole, atoms, structures })
    }

    pub(super) fn hole_variable(&self, hole: usize) -> VariableId {
        VariableId::new(self.first_hole + hole)
    }

    /// The number of options of each hole.
    pub(super) fn option_counts(&self) -> impl Iterator<Item = u32> {
        self.model.variables[self.first_hole..].iter().map(|variable| variable.high as u32 + 1)
    }
}

fn is_plain(model: &Model) -> bool {
    let has_one_initial_state = model.initial.is_empty() && model.variables.iter().all(|it| it.initial.is_some());
    let has_more =
        model.family.is_some() || model.roles.is_some() || model.structure.is_some() || model.components.is_some();
    has_one_initial_state
        && !has_more
        && model.tags.is_empty()
        && model.transient.is_empty()
        && !model.kind.has_intervals()
        && model.clocks.is_none()
        && model.restriction.is_none()
}

/// For each parameter, the expression that selects its value by the variable of its hole.
fn selections(model: &mut Model, first_hole: usize, options: &[Vec<Real>]) -> FxHashMap<ExprId, ExprId> {
    let exprs = &mut model.exprs;
    let mut selections = FxHashMap::default();
    for id in (0..exprs.count()).map(ExprId::new) {
        let &Node::Parameter(hole) = exprs.node(id) else { continue };
        let ty = exprs.ty(id);
        let mut operands = vec![exprs.variable(VariableId::new(first_hole + hole.index()), Type::Int)];
        for value in &options[hole.index()] {
            operands.push(if ty == Type::Real {
                exprs.real(value.clone())
            } else {
                exprs.literal(ty, value.nearest())
            });
        }
        selections.insert(id, exprs.apply(Op::Select, &operands));
    }
    selections
}

fn atoms(model: &Model, roots: Vec<ExprId>) -> Vec<ExprId> {
    let exprs = &model.exprs;
    let with_queries = exprs.descendants(roots.iter().copied()).into_iter().filter(|&id| exprs.reads_query(id));
    let mut atoms: Vec<_> = with_queries.flat_map(|id| exprs.operands(id).iter().copied()).chain(roots).collect();
    atoms.retain(|&id| !exprs.reads_query(id) && exprs.reads_variable(id));
    atoms.sort_unstable();
    atoms.dedup();
    atoms
}

/// The reward structures that the model's queries may read. `None` if a query is not one of the logic.
fn structures(model: &Model) -> Option<Vec<RewardId>> {
    let mut read = Vec::new();
    for (query, _) in &model.queries {
        match query {
            Query::Measure(objective) => match &objective.measure {
                Measure::Probability(path) => add_costs(path, &mut read),
                Measure::Steady(_) => {}
                Measure::Reward(structure, accumulation) => {
                    read.push(*structure);
                    if let Accumulation::Until(path) = accumulation {
                        add_costs(path, &mut read);
                    }
                }
            },
            Query::Exists(path) => add_costs(path, &mut read),
            Query::Initial | Query::Deadlock | Query::Filter { .. } => {}
            _ => return None,
        }
    }
    read.sort_unstable();
    read.dedup();
    Some(read)
}

/// Adds the structures that bound the operators of a `path`.
fn add_costs(path: &Path, read: &mut Vec<RewardId>) {
    match path {
        Path::State(_) => {}
        Path::Not(inner) | Path::Next(inner) => add_costs(inner, read),
        Path::And(paths) | Path::Or(paths) => paths.iter().for_each(|inner| add_costs(inner, read)),
        Path::Until { left, right, window } => {
            read.extend(window.costs.iter().map(|&(structure, _)| structure));
            add_costs(left, read);
            add_costs(right, read);
        }
    }
}
