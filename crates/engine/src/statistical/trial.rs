//! One run, and the least and the greatest value that it can have. They differ only if the run was cut short.

use std::sync::Arc;

use adaptcheck_model::{Code, Control, Error, Interval, Miss, Result};

use super::experiment::{Experiment, Quantity};
use super::fate::{Chance, Fate, Seer};
use super::progression::Progression;
use super::until::{Progress, UntilMonitor};
use crate::explore::in_state;
use crate::simulate::{Simulation, Walker};

/// A run asks for its fate after so many steps, and again whenever they have doubled.
const FIRST_LOOK: u64 = 16;
/// For so many steps of the run, one transition is explored. So looking never takes much longer than running.
const STEPS_PER_TRANSITION: u64 = 32;
const LEAST_BUDGET: u64 = 4;
/// The steps after which the ranges of the variables are worth working out, if the model's text is small.
const STEPS_FOR_RANGES: u64 = 1024;
/// The transitions that are explored once, before any run, to see whether a reward is infinite.
const FIRST_BUDGET: usize = 1 << 14;

enum Monitor<'a> {
    Until(UntilMonitor<'a>),
    Progression(Progression<'a>),
    /// There is no formula.
    None,
}

impl Monitor<'_> {
    #[inline(always)]
    fn read(&mut self, walker: &Walker) -> Result<Progress> {
        match self {
            Self::Until(monitor) => monitor.read(walker),
            Self::Progression(monitor) => monitor.read(walker),
            Self::None => Ok(Progress::Open),
        }
    }

    fn verdict(&self, fate: &Fate, steps: u64) -> Option<bool> {
        match self {
            Self::Until(monitor) => monitor.verdict(fate, steps),
            Self::Progression(monitor) => monitor.verdict(fate),
            Self::None => None,
        }
    }
}

/// One thread's means of trying an experiment.
pub struct Trial<'a> {
    experiment: &'a Experiment,
    pub walker: Walker<'a>,
    monitor: Monitor<'a>,
    seer: Seer<'a>,
    /// The steps after which a run is cut short, and those that set the greatest budget.
    limit: u64,
    max_steps: u64,
    next_look: u64,
    refuses_choices: bool,
}

impl<'a> Trial<'a> {
    pub fn new(
        experiment: &'a Experiment,
        simulation: &'a Simulation<'a>,
        max_steps: u64,
        control: &'a Control<'a>,
    ) -> Self {
        let model = &simulation.system.model;
        let formula = &experiment.formula;
        let monitor = match formula.as_plain_until() {
            Some(until) => {
                Monitor::Until(UntilMonitor::new(model, until, experiment.rewards.len() - until.window.costs.len()))
            }
            None if formula.operators.is_empty() => Monitor::None,
            None => Monitor::Progression(Progression::new(formula)),
        };
        Self {
            experiment,
            walker: Walker::new(simulation, Walker::CACHE_BYTES, control),
            monitor,
            seer: Seer::new(simulation, formula),
            limit: experiment.horizon().map_or(max_steps, |_| u64::MAX),
            max_steps,
            next_look: 0,
            refuses_choices: model.kind.is_nondeterministic(),
        }
    }

    /// Whether the few states that the walker's state reaches show that the expected reward is infinite.
    pub fn is_plainly_infinite(&mut self) -> bool {
        let Quantity::RewardUntil(miss) = self.experiment.quantity else { return false };
        let Some(fate) = self.seer.fate(self.walker.state(), FIRST_BUDGET, false) else { return false };
        let fails = fate.chance(self.experiment.formula.root(), false);
        match miss {
            None => fails != Chance::Unknown,
            Some(Miss::Total) => fails == Chance::One && fate.earnings[0].diverges != Chance::Unknown,
            Some(Miss::Zero) => false,
        }
    }

    /// Goes on with the run that the walker has begun.
    pub fn finish(&mut self) -> Result<Interval> {
        self.next_look = FIRST_LOOK.min(self.limit);
        match self.experiment.quantity {
            Quantity::Satisfaction => self.satisfaction(),
            Quantity::RewardUntil(miss) => self.reward_until(miss),
            Quantity::Cumulative(steps) => self.cumulative(steps, f64::INFINITY),
            Quantity::UpToTime(time) => self.cumulative(u64::MAX, time),
            Quantity::Instantaneous(steps) => self.instantaneous(steps, f64::INFINITY),
            Quantity::AtTime(time) => self.instantaneous(u64::MAX, time),
        }
    }

    fn satisfaction(&mut self) -> Result<Interval> {
        loop {
            let verdict = match self.monitor.read(&self.walker)? {
                Progress::Decided(holds) => Some(holds),
                Progress::Lost => return Ok(Interval::UNIT),
                Progress::Open => self.look().and_then(|fate| self.monitor.verdict(&fate, self.walker.steps)),
            };
            if let Some(holds) = verdict {
                return Ok(Interval::point(holds.into()));
            }
            if !self.step()? {
                return Ok(Interval::UNIT);
            }
        }
    }

    fn reward_until(&mut self, miss: Option<Miss>) -> Result<Interval> {
        let mut total = 0.0;
        loop {
            match self.monitor.read(&self.walker)? {
                Progress::Decided(true) => return Ok(Interval::point(total)),
                Progress::Decided(false) => return Ok(Interval::INFINITE),
                Progress::Lost => break,
                Progress::Open => {}
            }
            if let Some(fate) = self.look() {
                let earning = fate.earnings[0];
                match (self.monitor.verdict(&fate, self.walker.steps), miss) {
                    (Some(false), None) => return Ok(Interval::INFINITE),
                    (Some(false), Some(Miss::Zero)) => return Ok(Interval::ZERO),
                    (Some(false), Some(Miss::Total)) if earning.diverges == Chance::One => {
                        return Ok(Interval::INFINITE);
                    }
                    (Some(true), _) | (_, Some(Miss::Total)) if !earning.may_earn => return Ok(Interval::point(total)),
                    _ => {}
                }
            }
            total += self.while_waiting(self.walker.delay)?;
            if !self.step()? {
                break;
            }
            total += self.walker.step_reward(0)?;
        }
        Ok(Interval::new(if miss == Some(Miss::Zero) { 0.0 } else { total }, f64::INFINITY))
    }

    /// What a run earns in so many `steps`, and up to a `time`.
    fn cumulative(&mut self, steps: u64, time: f64) -> Result<Interval> {
        let mut total = 0.0;
        while self.walker.steps < steps && self.look().is_none_or(|fate| fate.earnings[0].may_earn) {
            let left = time - self.walker.time;
            total += self.while_waiting(self.walker.delay.min(left))?;
            if self.walker.delay > left {
                break;
            }
            if self.is_at_rest(time) {
                return Ok(Interval::point(total + self.while_waiting(left - self.walker.delay)?));
            }
            if !self.step()? {
                return Ok(Interval::new(total, f64::INFINITY));
            }
            total += self.walker.step_reward(0)?;
        }
        Ok(Interval::point(total))
    }

    /// The reward of the state after so many `steps`, or at a `time`.
    fn instantaneous(&mut self, steps: u64, time: f64) -> Result<Interval> {
        while self.walker.steps < steps && self.walker.time + self.walker.delay <= time && !self.is_at_rest(time) {
            if !self.step()? {
                return Ok(Interval::new(0.0, f64::INFINITY));
            }
        }
        self.walker.state_reward(0).map(Interval::point)
    }

    /// Whether the run waits in a deadlock until a finite `time`. No step is needed for that, however long it is.
    #[inline(always)]
    fn is_at_rest(&self, time: f64) -> bool {
        time.is_finite() && self.walker.standing().is_deadlock
    }

    #[inline(always)]
    fn while_waiting(&self, delay: f64) -> Result<f64> {
        Ok(if delay > 0.0 { delay * self.walker.state_reward(0)? } else { 0.0 })
    }

    /// The fate of the current state, if it is time to ask for it and it can be told.
    ///
    /// A seer that remembers a fate gives it earlier than one that must explore. That changes no run's value, so no
    /// result depends on the number of threads.
    #[inline(always)]
    fn look(&mut self) -> Option<Arc<Fate>> {
        let steps = self.walker.steps;
        if steps < self.next_look {
            return None;
        }
        self.next_look = steps.saturating_mul(2).min(self.limit);
        let budget = (steps.min(self.max_steps) / STEPS_PER_TRANSITION).max(LEAST_BUDGET);
        let size = self.walker.simulation.system.model.exprs.count() as u64;
        self.seer.fate(self.walker.state(), budget as usize, steps >= STEPS_FOR_RANGES.max(size).min(self.limit))
    }

    /// Takes a step, unless the run is cut short.
    #[inline(always)]
    fn step(&mut self) -> Result<bool> {
        if self.refuses_choices && self.walker.standing().has_choice {
            return Err(self.open_choice());
        }
        if self.walker.steps >= self.limit {
            return Ok(false);
        }
        self.walker.step().map(|()| true)
    }

    #[cold]
    fn open_choice(&self) -> Error {
        let system = self.walker.simulation.system;
        let error = Error::new(Code::InvalidProperty, "this value depends on a choice that the controller leaves open");
        let help = "the statistical engine needs a controller that makes every choice; the other engines take `Pmin` and `Pmax`";
        in_state(error.with_help(help), &system.model, system.layout(), self.walker.state())
    }
}
