//! What states and steps earn in exact arithmetic. The solvers make do with rounded rewards, but a comparison cannot.

use adaptcheck_model::step::{invalid_reward, is_valid_reward};
use adaptcheck_model::{CommandId, Control, Error, ExprId, Fault, Interval, Model, Op, Real, Result, RewardId, Type};
use rustc_hash::FxHashMap;

use crate::exact_values::ExactValues;
use crate::explore::{Arithmetic, Earners, Items, Space, Valuation, arithmetic};
use crate::interner::Interner;
use crate::pooled::{Fractions, Pooled};

/// The limits are looked at once in so many states.
const POLL_INTERVAL: usize = 4096;

/// What each step earns under one reward structure, with the reward of its state.
pub struct ExactStepRewards {
    /// For each state, how many steps it has. A deadlock's self-loop counts as one.
    pub counts: Vec<u32>,
    /// For each step, the number of its amount.
    pub earned: Vec<u32>,
    pub amounts: Interner<Real>,
}

impl ExactStepRewards {
    pub fn new(model: &Model, space: &Space, structure: RewardId, control: &Control) -> Result<Self> {
        let items = Items::new(model, space, structure);
        let mut earning = items.earning(Some(space.generator(model).stepper()));
        let mut amounts = Amounts::new(&items);
        let mut counts = Vec::new();
        let mut earned = Vec::new();
        let mut own = Vec::new();
        for state in 0..space.state_count() {
            if state.is_multiple_of(POLL_INTERVAL) {
                control.poll()?;
            }
            earning.enter(state)?;
            earning.of_steps(&mut amounts, &mut own)?;
            counts.push(own.len() as u32);
            for &amount in &own {
                earned.push(amounts.require_valid(amount, state)?);
            }
        }
        Ok(Self { counts, earned, amounts: amounts.reals })
    }
}

/// The doubles around what each of the first `count` states earns by itself.
pub fn state_reward_bounds(
    model: &Model,
    space: &Space,
    structure: RewardId,
    count: usize,
    control: &Control,
) -> Result<Vec<Interval>> {
    let rewards = amounts_of(&Items::new(model, space, structure), Earners::State, count, control)?;
    let bounds: Vec<_> = rewards.pool.values().iter().map(Real::bounds).collect();
    Ok(rewards.ids.iter().map(|&id| bounds[id as usize]).collect())
}

/// What each state or each choice earns, unless one of those is irrational. Where steps race, a choice has its reward rate.
pub fn exact_rewards(
    model: &Model,
    space: &Space,
    structure: RewardId,
    earners: Earners,
    control: &Control,
) -> Result<Option<Fractions>> {
    let rewards = amounts_of(&Items::new(model, space, structure), earners, space.state_count(), control)?;
    Ok(Fractions::of_ids(rewards.ids, |id| rewards.pool.get(id).exact().cloned()))
}

/// The rewards of the `earners` in the first `count` states.
fn amounts_of(items: &Items, earners: Earners, count: usize, control: &Control) -> Result<Pooled<Real>> {
    let needs_steps = matches!(earners, Earners::Choices) && items.has_step_items();
    let mut earning = items.earning(needs_steps.then(|| items.space.generator(items.model).stepper()));
    let mut amounts = Amounts::new(items);
    let mut ids = Vec::with_capacity(count);
    let mut own = Vec::new();
    for state in 0..count {
        if state.is_multiple_of(POLL_INTERVAL) {
            control.poll()?;
        }
        earning.enter(state)?;
        earners.rewards(&mut earning, &mut amounts, &mut own)?;
        for &amount in &own {
            ids.push(amounts.require_valid(amount, state)?);
        }
    }
    Ok(Pooled { ids, pool: amounts.reals })
}

/// The number of an amount among [`Amounts::reals`].
type Amount = Result<u32, Fault>;

/// Exact arithmetic on rewards. Few amounts occur, so they are numbered and each operation is worked out once.
struct Amounts<'a> {
    items: &'a Items<'a>,
    /// For each item, the number of its amount in each state.
    values: Vec<ExactValues<'a, u32>>,
    /// The same for each rate that was met.
    rates: FxHashMap<ExprId, ExactValues<'a, u32>>,
    reals: Interner<Real>,
    zero: u32,
    results: FxHashMap<(Op, u32, u32), Amount>,
}

impl<'a> Amounts<'a> {
    fn new(items: &'a Items<'a>) -> Self {
        let Items { model, space, .. } = items;
        let values = items.items.iter().map(|item| ExactValues::new(model, space.layout(), item.value)).collect();
        let mut reals = Interner::default();
        let zero = reals.number(&Real::from(0));
        Self { items, values, rates: FxHashMap::default(), reals, zero, results: FxHashMap::default() }
    }

    fn apply(&mut self, op: Op, left: Amount, right: Amount) -> Amount {
        let reals = &mut self.reals;
        *self.results.entry((op, left?, right?)).or_insert_with(|| {
            let result = reals.get(left?).compute(op, Type::Real, reals.get(right?))?;
            Ok(reals.number(&result))
        })
    }

    fn require_valid(&self, amount: Amount, state: usize) -> Result<u32> {
        let blame = |error: Error| self.items.blame(error, state);
        let amount = amount.map_err(|fault| blame(arithmetic(fault, None)))?;
        let reward = self.reals.get(amount).nearest();
        if is_valid_reward(reward) { Ok(amount) } else { Err(blame(invalid_reward(reward))) }
    }
}

impl Arithmetic for Amounts<'_> {
    type Number = Amount;

    fn constant(&mut self, value: f64) -> Amount {
        Ok(if value == 0.0 { self.zero } else { self.reals.number(&value.into()) })
    }

    fn sum(&mut self, left: Amount, right: Amount) -> Amount {
        self.apply(Op::Add, left, right)
    }

    fn product(&mut self, left: Amount, right: Amount) -> Amount {
        self.apply(Op::Multiply, left, right)
    }

    fn quotient(&mut self, left: Amount, right: Amount) -> Amount {
        self.apply(Op::Divide, left, right)
    }
}

impl Valuation for Amounts<'_> {
    type Arithmetic = Self;

    fn arithmetic(&mut self) -> &mut Self {
        self
    }

    fn item(&mut self, item: usize, state: &[u64]) -> Result<Amount> {
        let amount = self.values[item].get(state, |value| self.reals.number(&value));
        amount.map(Ok).map_err(|fault| arithmetic(fault, Some(self.items.items[item].span)))
    }

    fn rate(&mut self, command: CommandId, branch: usize, state: &[u64]) -> Result<Amount> {
        let Items { model, space, .. } = self.items;
        let rate = model.commands[command.index()].branches[branch].probability;
        let values = self.rates.entry(rate).or_insert_with(|| ExactValues::new(model, space.layout(), rate));
        Ok(values.get(state, |rate| self.reals.number(&rate)))
    }
}
