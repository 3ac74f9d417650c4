//! The transitions of a state with their steps and actions, which the matrix does not keep.

use adaptcheck_model::{Composition, ExprId, Exprs, Model, Result, VariableId};
use rustc_hash::FxHashMap;

use super::residuals::Residuals;
use super::weights::{Number, Weights};
use super::{Expander, Expansion, Space};

impl Space {
    /// The value of one variable in a state.
    #[inline]
    pub fn value(&self, state: usize, variable: VariableId) -> i64 {
        self.layout().value(variable, self.packed(state))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct LabelledEdge<'a> {
    /// The place of its step among those of the state.
    pub step: usize,
    pub action: Option<&'a str>,
    pub target: u32,
    /// In a model with parameters, its probability within the step, or its rate.
    pub weight: Option<ExprId>,
}

enum AnyExpander<'a> {
    Numeric(Box<Expander<'a>>),
    Parametric(Box<Expander<'a, Residuals<'a>>>),
}

pub struct Labeller<'a> {
    model: &'a Model,
    space: &'a Space,
    expander: AnyExpander<'a>,
}

impl<'a> Labeller<'a> {
    pub fn new(model: &'a Model, space: &'a Space) -> Self {
        let generator = space.generator(model);
        let expander = if model.parameters.is_empty() {
            AnyExpander::Numeric(Box::new(Expander::new(generator)))
        } else {
            let residuals = Residuals::new(generator, model.exprs.clone());
            AnyExpander::Parametric(Box::new(Expander::with_weights(generator, residuals)))
        };
        Self { model, space, expander }
    }

    /// The arena of the weights so far.
    pub fn exprs(&self) -> &Exprs {
        match &self.expander {
            AnyExpander::Numeric(_) => &self.model.exprs,
            AnyExpander::Parametric(expander) => &expander.firing.weights.exprs,
        }
    }

    pub fn composition(&self, state: usize) -> Composition {
        self.space.composition(self.model, state)
    }

    /// An edge for each branch of each step. A deadlock has none.
    pub fn edges(&mut self, state: usize) -> Result<Vec<LabelledEdge<'a>>> {
        if self.space.is_deadlock(state) {
            return Ok(Vec::new());
        }
        match &mut self.expander {
            AnyExpander::Numeric(expander) => edges(expander, self.space, state, |_| None),
            AnyExpander::Parametric(expander) => edges(expander, self.space, state, Some),
        }
    }
}

fn edges<'a, W: Weights>(
    expander: &mut Expander<'a, W>,
    space: &Space,
    state: usize,
    as_expression: impl Fn(Number<W>) -> Option<ExprId>,
) -> Result<Vec<LabelledEdge<'a>>> {
    let Expander { stepper, firing, .. } = expander;
    let model = firing.generator.model;
    let mut source = space.packed(state).to_vec();
    firing.generator.forget_transient(&mut source);
    // The commands of an S[B] system leave its position alone. Its rules then give a move any number of positions.
    let position = model.structure.as_ref().map(|structure| space.layout().field(structure.position));
    let mut successors = FxHashMap::<Vec<u64>, Vec<u32>>::default();
    for successor in space.matrix.successors(state) {
        let mut moved = space.packed(successor).to_vec();
        if let Some(position) = position {
            position.write(&mut moved, position.read(&source));
        }
        let numbers = successors.entry(moved).or_default();
        if !numbers.contains(&(successor as u32)) {
            numbers.push(successor as u32);
        }
    }
    let mut edges = Vec::new();
    let mut transitions = Expansion::default();
    let mut step_count = 0;
    firing.next_state(0);
    stepper.for_each(&source, |step, evaluator| {
        transitions.clear();
        firing.fire(step, &source, evaluator, &mut transitions)?;
        let output = model.components.as_ref().map(|components| &components.outputs[step.sync.index()]);
        for (at, moved) in transitions.targets.chunks_exact(source.len()).enumerate() {
            // The action of an output depends on the branch that is drawn.
            let action = match output.zip(firing.drawn.iter().find(|(_, own)| own.contains(&at))) {
                Some((output, &(branch, _))) => output.messages[branch].action.as_deref(),
                None => model.syncs[step.sync.index()].action.as_deref(),
            };
            let weight = as_expression(transitions.weights[at]);
            let edge = |&target: &u32| LabelledEdge { step: step_count, action, target, weight };
            edges.extend(successors.get(moved).into_iter().flatten().map(edge));
        }
        step_count += 1;
        Ok(())
    })?;
    Ok(edges)
}
