//! The rewards of states and choices as doubles. They are worked out when a property asks, so a bad one spoils no other.
//!
//! Items may cancel, as `0.1`, `0.2` and `-0.3` do. So a reward is first estimated with a running error bound, and is
//! worked out again in exact arithmetic if it has lost more digits than `roundings::of_reward` allows.

use std::ops::Range;

use adaptcheck_model::step::{invalid_reward, is_valid_reward};
use adaptcheck_model::{
    Code as ErrorCode, CommandId, Control, Error, Estimate, ExprId, Fault, Model, Real, Result, RewardId, Span, Weight,
};
use rayon::prelude::*;

use super::arithmetic::{Estimates, Exact};
use super::earning::{Amount, Earning, Items, Valuation};
use super::space::CHUNK;
use super::{Space, arithmetic, roundings};
use crate::compile::{Code, CodeId, Evaluator, Program, evaluation_roundings};
use crate::per_thread::PerThread;

/// The roundings within which a single item or rate is evaluated. It leaves room for adding them up.
const TERM_ROUNDINGS: usize = 8;

/// What each state earns by itself.
pub fn state_rewards(model: &Model, space: &Space, structure: RewardId) -> Result<Vec<f64>> {
    let compiled = CompiledRewards::new(Items::new(model, space, structure));
    let readers = PerThread::new(|| compiled.reader(false));
    let mut rewards = vec![0.0; space.state_count()];
    let fill = |(chunk, rewards): (usize, &mut [f64])| {
        let reader = &mut *readers.get();
        for (state, reward) in (chunk * CHUNK..).zip(rewards) {
            *reward = reader.read(state, Earners::State)?[0];
        }
        Ok(())
    };
    rewards.par_chunks_mut(CHUNK).enumerate().map(fill).reduce(|| Ok(()), Result::and)?;
    Ok(rewards)
}

/// What each choice earns, with the reward of its state. In continuous time, that is the expected reward of one visit to
/// the state: its reward rate divided by its exit rate.
pub fn choice_rewards(model: &Model, space: &Space, structure: RewardId, control: &Control) -> Result<Vec<f64>> {
    rewards_over(&space.exit_rates, Items::new(model, space, structure), control)
}

/// What each choice earns without the reward of its state. If it merges several steps, that is their expected reward.
pub fn transition_rewards(model: &Model, space: &Space, structure: RewardId, control: &Control) -> Result<Vec<f64>> {
    rewards_over(&space.exit_rates, Items::new(model, space, structure).without_state_items(), control)
}

/// What each state of a CTMC earns in a unit of time, by itself and by its transitions.
pub fn reward_rates(model: &Model, space: &Space, structure: RewardId, control: &Control) -> Result<Vec<f64>> {
    rewards_over(&[], Items::new(model, space, structure), control)
}

/// What each choice earns, divided by its state's entry in `exit_rates` if that has a finite one.
fn rewards_over(exit_rates: &[f64], items: Items, control: &Control) -> Result<Vec<f64>> {
    let space = items.space;
    let compiled = CompiledRewards::new(items);
    let readers = PerThread::new(|| compiled.reader(compiled.items.has_step_items()));
    let matrix = &space.matrix;
    let mut rewards = vec![0.0; matrix.choice_count()];
    let fill = |(states, rewards): (Range<usize>, &mut [f64])| {
        control.poll()?;
        let reader = &mut *readers.get();
        let offset = matrix.choices(states.start).start;
        for state in states {
            let choices = matrix.choices(state);
            let rewards = &mut rewards[choices.start - offset..choices.end - offset];
            for (reward, &earned) in rewards.iter_mut().zip(reader.read(state, Earners::Choices)?) {
                *reward = earned;
            }
            if let Some(&exit_rate) = exit_rates.get(state).filter(|rate| rate.is_finite()) {
                rewards[0] = reader.per_visit(rewards[0], exit_rate, state)?;
            }
        }
        Ok(())
    };
    matrix.split_by_states(&mut rewards, CHUNK).into_par_iter().map(fill).reduce(|| Ok(()), Result::and)?;
    Ok(rewards)
}

/// Whose rewards in a state are wanted.
#[derive(Clone, Copy)]
pub enum Earners {
    State,
    Choices,
}

impl Earners {
    #[inline(always)]
    pub fn rewards<V: Valuation>(
        self,
        earning: &mut Earning,
        valuation: &mut V,
        out: &mut Vec<Amount<V>>,
    ) -> Result<()> {
        match self {
            Self::State => {
                out.clear();
                out.push(earning.of_state(valuation)?);
                Ok(())
            }
            Self::Choices => earning.of_choices(valuation, out),
        }
    }
}

/// A compiled number, and the roundings within which it is evaluated.
#[derive(Clone, Copy)]
struct Term {
    code: CodeId,
    roundings: usize,
}

struct CompiledRewards<'a> {
    items: Items<'a>,
    program: Program,
    values: Vec<Term>,
    /// For each command that has rates, those of its branches.
    rates: Vec<Vec<Term>>,
}

impl<'a> CompiledRewards<'a> {
    fn new(items: Items<'a>) -> Self {
        let Items { model, space, .. } = items;
        let mut code = Code::new(model, space.layout());
        let mut term = |id: ExprId| Term {
            code: code.compile_within(id, TERM_ROUNDINGS),
            roundings: evaluation_roundings(&model.exprs, id).min(TERM_ROUNDINGS),
        };
        let values = items.items.iter().map(|item| term(item.value)).collect();
        let mut rates = Vec::new();
        for command in model.commands.iter().filter(|_| items.has_step_items()) {
            let branches = command.branches.iter().filter(|_| model.weight_of(command) == Weight::Rate);
            rates.push(branches.map(|branch| term(branch.probability)).collect());
        }
        Self { items, program: code.program, values, rates }
    }

    fn reader(&'a self, needs_steps: bool) -> Reader<'a> {
        let Items { model, space, .. } = self.items;
        Reader {
            earning: self.items.earning(needs_steps.then(|| space.generator(model).stepper())),
            estimator: Estimator { compiled: self, evaluator: Evaluator::new(&self.program), arithmetic: Estimates },
            allowance: roundings::of_reward(model),
            estimates: Vec::new(),
            rewards: Vec::new(),
        }
    }
}

/// One thread's means of reading rewards.
struct Reader<'a> {
    earning: Earning<'a>,
    estimator: Estimator<'a>,
    /// The roundings that a reward may have been through.
    allowance: usize,
    estimates: Vec<Estimate>,
    rewards: Vec<f64>,
}

impl Reader<'_> {
    #[inline(always)]
    fn read(&mut self, state: usize, earners: Earners) -> Result<&[f64]> {
        self.earning.enter(state)?;
        self.estimator.evaluator.next_state();
        earners.rewards(&mut self.earning, &mut self.estimator, &mut self.estimates)?;
        self.rewards.clear();
        for estimate in &self.estimates {
            match estimate.within(self.allowance) {
                Some(reward) if is_valid_reward(reward) => self.rewards.push(reward),
                _ => return self.read_exactly(state, earners),
            }
        }
        Ok(&self.rewards)
    }

    #[inline(never)]
    fn read_exactly(&mut self, state: usize, earners: Earners) -> Result<&[f64]> {
        let items = &self.estimator.compiled.items;
        let mut valuation = ExactValuation { items, values: items.space.values(state), arithmetic: Exact };
        let mut exact = Vec::new();
        earners.rewards(&mut self.earning, &mut valuation, &mut exact)?;
        self.rewards.clear();
        for reward in exact {
            match reward.and_then(|reward| reward.rounded()) {
                Ok(reward) if is_valid_reward(reward) => self.rewards.push(reward),
                Ok(reward) => return Err(items.blame(invalid_reward(reward), state)),
                Err(fault) => return Err(items.blame(arithmetic(fault, None), state)),
            }
        }
        Ok(&self.rewards)
    }

    /// The expected reward of a visit to the state that was read last.
    fn per_visit(&self, reward_rate: f64, exit_rate: f64, state: usize) -> Result<f64> {
        // A reward that underflows must stay positive, or the graph analysis would take it for none.
        let least = if reward_rate > 0.0 { 0_f64.next_up() } else { 0.0 };
        let reward = (reward_rate / exit_rate).max(least);
        if is_valid_reward(reward) {
            Ok(reward)
        } else {
            Err(self.estimator.compiled.items.blame(invalid_reward(reward), state))
        }
    }
}

struct Estimator<'a> {
    compiled: &'a CompiledRewards<'a>,
    evaluator: Evaluator<'a>,
    arithmetic: Estimates,
}

impl Estimator<'_> {
    #[inline(always)]
    fn estimate(&mut self, term: Term, state: &[u64], span: Option<Span>) -> Result<Estimate> {
        let value = self.evaluator.evaluate(term.code, state).map_err(|fault| arithmetic(fault, span))?;
        Ok(Estimate::after(term.roundings, value))
    }
}

impl Valuation for Estimator<'_> {
    type Arithmetic = Estimates;

    #[inline(always)]
    fn arithmetic(&mut self) -> &mut Estimates {
        &mut self.arithmetic
    }

    #[inline(always)]
    fn item(&mut self, item: usize, state: &[u64]) -> Result<Estimate> {
        let span = self.compiled.items.items[item].span;
        let estimate = self.estimate(self.compiled.values[item], state, Some(span))?;
        if !estimate.value.is_finite() {
            return Err(Error::new(ErrorCode::Arithmetic, format!("this reward is {}", estimate.value)).at(span));
        }
        Ok(estimate)
    }

    fn rate(&mut self, command: CommandId, branch: usize, state: &[u64]) -> Result<Estimate> {
        let span = self.compiled.items.model.commands[command.index()].span;
        self.estimate(self.compiled.rates[command.index()][branch], state, span)
    }
}

struct ExactValuation<'a> {
    items: &'a Items<'a>,
    /// Those of the state's variables.
    values: Vec<i64>,
    arithmetic: Exact,
}

impl Valuation for ExactValuation<'_> {
    type Arithmetic = Exact;

    fn arithmetic(&mut self) -> &mut Exact {
        &mut self.arithmetic
    }

    fn item(&mut self, item: usize, _: &[u64]) -> Result<Result<Real, Fault>> {
        Ok(self.items.model.exprs.evaluate_exactly(self.items.items[item].value, &self.values))
    }

    fn rate(&mut self, command: CommandId, branch: usize, _: &[u64]) -> Result<Result<Real, Fault>> {
        let model = self.items.model;
        Ok(model.exprs.evaluate_exactly(model.commands[command.index()].branches[branch].probability, &self.values))
    }
}
