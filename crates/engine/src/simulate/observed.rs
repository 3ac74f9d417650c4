//! The expressions and rewards that a run follows.
//!
//! What has no value in a state is NaN there. That is an error only for whoever needs the value.

use adaptcheck_model::{
    Code as ErrorCode, Earner, Error, ExprId, Model, Node, Op, Query, Real, Result, RewardId, RewardItem, Time, Type,
    VariableId,
};
use rustc_hash::FxHashMap;

use crate::compile::{Code, CodeId, Evaluator, Layout, Program};
use crate::explore::Move;

/// An expression over the variables of a state, for each way in which the state can stand: as a deadlock, with plain
/// steps, or with steps that adapt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Observable(pub [ExprId; 3]);

impl Observable {
    pub fn plain(id: ExprId) -> Self {
        Self([id; 3])
    }

    /// Writes out `"init"`, `"deadlock"` and `"adapting"`. Any other operator of the property language is refused.
    pub fn new(model: &mut Model, id: ExprId) -> Result<Self> {
        let mut replaced: [FxHashMap<ExprId, ExprId>; 3] = Default::default();
        for leaf in model.exprs.descendants([id]) {
            let &Node::Query(query) = model.exprs.node(leaf) else { continue };
            let values = match model.queries[query.index()] {
                (Query::Initial, _) => [initial_condition(model); 3],
                (Query::Deadlock, _) => [true, false, false].map(ExprId::bool),
                (Query::Adapting, _) => [false, false, true].map(ExprId::bool),
                (_, span) => {
                    let message = "a run knows only its current state, so this operator cannot stand here";
                    return Err(Error::new(ErrorCode::Unsupported, message).near(span));
                }
            };
            replaced.iter_mut().zip(values).for_each(|(replaced, value)| _ = replaced.insert(leaf, value));
        }
        Ok(Self(replaced.map(|mut replaced| model.exprs.substitute(id, &mut replaced))))
    }
}

fn initial_condition(model: &mut Model) -> ExprId {
    let mut conjuncts: Vec<_> = model.initial.iter().map(|condition| condition.expr).collect();
    for (index, variable) in model.variables.iter().enumerate() {
        let Some(initial) = variable.initial else { continue };
        let exprs = &mut model.exprs;
        let operands =
            [exprs.variable(VariableId::new(index), variable.ty), exprs.literal(variable.ty, initial as f64)];
        conjuncts.push(exprs.apply(Op::Equal, &operands));
    }
    model.exprs.and(&conjuncts)
}

struct CompiledItem<'a> {
    item: &'a RewardItem,
    guard: CodeId,
    value: CodeId,
}

pub struct Observed<'a> {
    model: &'a Model,
    layout: &'a Layout,
    pub values: Vec<Observable>,
    pub rewards: Vec<RewardId>,
    program: Program,
    codes: Vec<[CodeId; 3]>,
    items: Vec<Vec<CompiledItem<'a>>>,
    vanishing: Option<CodeId>,
}

impl<'a> Observed<'a> {
    pub(super) fn new(
        model: &'a Model,
        layout: &'a Layout,
        values: &[Observable],
        rewards: &[RewardId],
        vanishing: ExprId,
    ) -> Self {
        let mut code = Code::new(model, layout);
        let codes = values.iter().map(|value| value.0.map(|id| code.compile(id))).collect();
        let mut compile = |item: &'a RewardItem| CompiledItem {
            item,
            guard: code.compile(item.guard),
            value: code.compile(item.value),
        };
        let items =
            rewards.iter().map(|id| model.rewards[id.index()].items.iter().map(&mut compile).collect()).collect();
        let vanishing = (vanishing != ExprId::FALSE).then(|| code.compile(vanishing));
        let (values, rewards) = (values.to_vec(), rewards.to_vec());
        Self { model, layout, values, rewards, program: code.program, codes, items, vanishing }
    }

    pub(super) fn evaluator(&self) -> Evaluator<'_> {
        Evaluator::new(&self.program)
    }

    #[inline]
    pub(super) fn is_vanishing(&self, state: &[u64], evaluator: &mut Evaluator) -> bool {
        self.vanishing.is_some_and(|code| evaluator.evaluate(code, state) == Ok(1.0))
    }

    /// Fills `out` with the values in a state that stands in this `way`, and then with the state's own rewards.
    #[inline]
    pub(super) fn in_state(&self, state: &[u64], way: usize, evaluator: &mut Evaluator, out: &mut [f64]) {
        let (values, rewards) = out.split_at_mut(self.codes.len());
        for (value, codes) in values.iter_mut().zip(&self.codes) {
            *value = evaluator.evaluate(codes[way], state).unwrap_or(f64::NAN);
        }
        for (reward, items) in rewards.iter_mut().zip(&self.items) {
            *reward = self.sum(items, |earner| *earner == Earner::State, state, evaluator);
        }
    }

    /// Fills `out` with what the step `taken` from `state` earns. In discrete time, that includes the state's reward.
    #[inline]
    pub(super) fn on_step(&self, state: &[u64], taken: &Move, evaluator: &mut Evaluator, out: &mut [f64]) {
        let earns = |earner: &Earner| match earner {
            Earner::State => self.model.kind.time() == Time::Discrete,
            Earner::Steps { syncs, .. } => {
                taken.sync.is_some_and(|sync| syncs.contains(&sync)) && earner.accepts(&taken.annotations)
            }
        };
        for (reward, items) in out.iter_mut().zip(&self.items) {
            *reward = self.sum(items, earns, state, evaluator);
        }
    }

    fn sum(
        &self,
        items: &[CompiledItem],
        earns: impl Fn(&Earner) -> bool,
        state: &[u64],
        evaluator: &mut Evaluator,
    ) -> f64 {
        let mut sum = 0.0;
        for compiled in items.iter().filter(|it| earns(&it.item.earner)) {
            let value = match evaluator.evaluate(compiled.guard, state) {
                Ok(0.0) => continue,
                Ok(_) => evaluator.evaluate(compiled.value, state).unwrap_or(f64::NAN),
                Err(_) => f64::NAN,
            };
            // Items may cancel, as 0.1, 0.2 and -0.3 do.
            if value < 0.0 {
                return self.exact_sum(items, &earns, state).unwrap_or(f64::NAN);
            }
            sum += value;
        }
        sum
    }

    #[cold]
    fn exact_sum(&self, items: &[CompiledItem], earns: &dyn Fn(&Earner) -> bool, state: &[u64]) -> Option<f64> {
        let values = self.layout.unpack(state);
        let exprs = &self.model.exprs;
        let mut sum = Real::from(0);
        for item in items.iter().map(|it| it.item).filter(|item| earns(&item.earner)) {
            if exprs.evaluate_in(item.guard, &values).ok()? != 0.0 {
                sum = sum.compute(Op::Add, Type::Real, &exprs.evaluate_exactly(item.value, &values).ok()?).ok()?;
            }
        }
        sum.rounded().ok()
    }
}
