//! What states and steps earn. It is worked out when a property asks, so a bad reward spoils no other.
//!
//! Items may cancel, so they are added up as exact diagrams and rounded at the end.

use std::ops::RangeInclusive;

use adaptcheck_dd::{Binary, Dd};
use adaptcheck_model::step::{invalid_reward, is_valid_reward};
use adaptcheck_model::{Code, Earner, Error, Fault, Op, RewardId, RewardItem, Time, Type};

use crate::build::{Event, Space, Term};
use crate::graph::Steps;
use crate::{Halt, Result};

/// With rewards in this range, and rates that `logic::measure` accepts, no product or quotient leaves that of doubles.
const MODERATE_REWARDS: RangeInclusive<f64> = 1e-100..=1e100;

pub struct Rewards {
    pub structure: RewardId,
    /// For each event, what its steps earn with their states. In a chain, that is the average over a state's steps. In
    /// a CTMC, the steps of a state have equal shares of its reward rate.
    pub earned: Vec<Dd>,
}

impl Space<'_> {
    /// What each state earns by itself.
    pub(crate) fn state_rewards(&self, structure: RewardId) -> Result<Dd> {
        let everywhere = self.dd.one();
        let rewards = self.round(&self.own_rewards(structure)?, &everywhere)?;
        self.require_valid(structure, &rewards, &everywhere, &everywhere)
    }

    pub(crate) fn step_rewards(&self, structure: RewardId) -> Result<Rewards> {
        match self.model.kind.time() {
            Time::Discrete => self.rewards_per_step(structure),
            Time::Continuous => self.reward_rates(structure),
        }
    }

    /// For each event, what its steps earn on top of the exact diagram `base`.
    fn earned_by_events(&self, structure: RewardId, base: &Term) -> Result<Steps> {
        let mut earned = Vec::new();
        for event in &self.events {
            let mut sum = base.clone();
            for item in &self.model.rewards[structure.index()].items {
                let steps = self.earning(event, item)?;
                if !steps.is_zero() {
                    sum = self.add_item(&sum, item, &steps, &event.choice)?;
                }
            }
            earned.push(self.dd.mask(&event.enabled, &self.round(&sum, &event.choice)?)?);
        }
        Ok(earned)
    }

    /// The rewards of a CTMC. A state earns at its own reward plus each step's rate times that step's reward.
    fn reward_rates(&self, structure: RewardId) -> Result<Rewards> {
        let dd = &self.dd;
        let moderate = |rewards: &Dd| {
            let rewards = dd.mask(&self.reachable, rewards)?;
            if dd.snapshot(&rewards).leaves().all(|reward| reward == 0.0 || MODERATE_REWARDS.contains(&reward)) {
                Ok(rewards)
            } else {
                Err(Halt::Unsupported("negative, tiny or huge rewards in continuous time"))
            }
        };
        let own = moderate(&self.round(&self.own_rewards(structure)?, &dd.one())?)?;
        let mut of_steps = self.earned_by_events(structure, &self.faultless(dd.zero()))?;
        for (event, earned) in self.events.iter().zip(&mut of_steps) {
            *earned = dd.apply(Binary::Times, &moderate(earned)?, &event.total_weights(dd)?)?;
        }
        let total = dd.apply(Binary::Plus, &own, &self.per_state(&of_steps)?)?;
        let share = self.shared_among_steps(&total)?;
        let earned = self.events.iter().map(|event| Ok(dd.mask(&event.enabled, &share)?)).collect::<Result<_>>()?;
        Ok(Rewards { structure, earned })
    }

    fn rewards_per_step(&self, structure: RewardId) -> Result<Rewards> {
        let items = &self.model.rewards[structure.index()].items;
        let mut earned = self.earned_by_events(structure, &self.own_rewards(structure)?)?;
        if self.is_chain() && items.iter().any(|item| item.earner != Earner::State) {
            let mean = self.mean(&earned)?;
            earned.fill(mean);
        }
        for (event, earned) in self.events.iter().zip(&mut earned) {
            *earned = self.require_valid(structure, earned, &event.enabled, &event.choice)?;
        }
        Ok(Rewards { structure, earned })
    }

    /// The average of some values over each state's steps.
    fn mean(&self, values: &Steps) -> Result<Dd> {
        let dd = &self.dd;
        let sum_where = |has_sign: fn(f64) -> bool| {
            let kept = values.iter().map(|values| dd.map(values, |it| if has_sign(it) { it } else { 0.0 }));
            self.per_state(&kept.collect::<adaptcheck_dd::Result<_>>()?)
        };
        let gains = sum_where(|value| value > 0.0)?;
        let losses = sum_where(|value| value < 0.0)?;
        // These sums are rounded, so their difference can be trusted only where the losses are at most a quarter of the
        // gains. It then has at most 5/3 of their error, and the solvers count each rounding twice. Where the losses are
        // twice the gains, the mean is surely negative, and is refused as such.
        let cancels = dd.zip(&gains, &losses, |gain, loss| f64::from(gain < -4.0 * loss && -loss < 2.0 * gain))?;
        if !cancels.is_zero() {
            return Err(Halt::Unsupported("rewards that cancel between the steps of a state"));
        }
        self.shared_among_steps(&dd.apply(Binary::Plus, &gains, &losses)?)
    }

    /// Each state's value, divided by the number of its steps.
    fn shared_among_steps(&self, values: &Dd) -> Result<Dd> {
        Ok(self.dd.zip(values, &self.per_state(&self.all_steps())?, |sum, count| sum / count.max(1.0))?)
    }

    /// The sum of some values over each reachable state's steps.
    fn per_state(&self, values: &Steps) -> Result<Dd> {
        let dd = &self.dd;
        let mut sum = dd.zero();
        for (event, values) in self.events.iter().zip(values) {
            let own = dd.abstracted(Binary::Plus, values, &event.choice)?;
            sum = dd.apply(Binary::Plus, &sum, &dd.mask(&self.reachable, &own)?)?;
        }
        Ok(sum)
    }

    /// The exact diagram of what each state earns by itself.
    fn own_rewards(&self, structure: RewardId) -> Result<Term> {
        let everywhere = self.dd.one();
        let mut sum = self.faultless(self.dd.zero());
        for item in &self.model.rewards[structure.index()].items {
            self.values(item.guard, &self.reachable).map_err(|halt| halt.near(Some(item.span)))?;
            if item.earner == Earner::State {
                sum = self.add_item(&sum, item, &everywhere, &everywhere)?;
            }
        }
        Ok(sum)
    }

    /// The steps of an event for which an item is meant.
    fn earning(&self, event: &Event, item: &RewardItem) -> Result<Dd> {
        let dd = &self.dd;
        let Earner::Steps { syncs, annotations } = &item.earner else { return Ok(dd.zero()) };
        if !event.sync.is_some_and(|sync| syncs.contains(&sync)) {
            return Ok(dd.zero());
        }
        let mut steps = event.enabled.clone();
        for annotation in annotations {
            steps = dd.and(&steps, event.annotated.get(annotation).unwrap_or(&dd.zero()))?;
        }
        Ok(steps)
    }

    /// Adds to an exact `sum` what an item gives to some `steps`, which have these `choice` levels.
    fn add_item(&self, sum: &Term, item: &RewardItem, steps: &Dd, choice: &Dd) -> Result<Term> {
        let dd = &self.dd;
        let steps = dd.and(steps, &self.term(item.guard)?.value)?;
        let states = dd.and(&self.reachable, &dd.abstracted(Binary::Or, &steps, choice)?)?;
        let values = self.values(item.value, &states).map_err(|halt| halt.near(Some(item.span)))?;
        let undefined = dd.select(&values, |value| !value.is_finite())?;
        if let Some(state) = self.first(&dd.and(&states, &undefined)?) {
            let error = Error::new(Code::Arithmetic, format!("this reward is {}", self.value_in(&values, &state)));
            return Err(self.reached_in(error.at(item.span), &state).into());
        }
        let earned = dd.mask(&dd.without(&steps, &undefined)?, &self.exact_term(item.value)?.value)?;
        self.compute_exactly(Op::Add, Type::Real, sum, &self.faultless(earned))
    }

    /// The doubles of an exact sum of items.
    fn round(&self, sum: &Term, choice: &Dd) -> Result<Dd> {
        let Term { value, faulty } = self.rounded(sum)?;
        let states = self.dd.and(&self.reachable, &self.dd.abstracted(Binary::Or, &faulty, choice)?)?;
        match self.first(&states) {
            Some(state) => {
                Err(self.reached_in(Error::new(Code::Arithmetic, Fault::Undecided.to_string()), &state).into())
            }
            None => Ok(value),
        }
    }

    /// The rewards of some `steps`. An item may be negative, as long as the sum is not.
    fn require_valid(&self, structure: RewardId, rewards: &Dd, steps: &Dd, choice: &Dd) -> Result<Dd> {
        let dd = &self.dd;
        let rewards = dd.mask(steps, rewards)?;
        let invalid = dd.abstracted(Binary::Or, &dd.select(&rewards, |reward| !is_valid_reward(reward))?, choice)?;
        let Some(state) = self.first(&dd.and(&self.reachable, &invalid)?) else {
            return Ok(dd.map(&rewards, |reward| if is_valid_reward(reward) { reward + 0.0 } else { 0.0 })?);
        };
        let least = self.value_in(&dd.abstracted(Binary::Min, &rewards, choice)?, &state);
        let greatest = self.value_in(&dd.abstracted(Binary::Max, &rewards, choice)?, &state);
        let error = invalid_reward(if least < 0.0 { least } else { greatest });
        let span = self.model.blamed_item(structure, &state).map(|item| item.span);
        Err(Halt::Failed(self.reached_in(error.near(span), &state)))
    }
}
