//! A random run. A step allocates nothing, unless it makes the bounded cache grow.

use adaptcheck_model::step::{invalid_reward, is_valid_reward};
use adaptcheck_model::{Code, Control, Error, Result, Time};

use super::cache::{Cache, Label, UNCACHED};
use super::pick::{Decoder, Random, draw_delay, draw_point, random_for};
use super::sampler::{Sampler, Standing};
use super::system::Simulation;
use crate::explore::{Move, arithmetic, in_state};

/// The steps between two looks at the limits. A step that is not in the cache counts for several.
const POLL_INTERVAL: u32 = 1 << 16;
const UNCACHED_COST: u32 = 64;
/// The most vanishing states in a row.
const MAX_VANISHING: u32 = 1_000_000;

/// One thread's means of running a system.
pub struct Walker<'a> {
    pub simulation: &'a Simulation<'a>,
    control: &'a Control<'a>,
    sampler: Sampler<'a>,
    cache: Cache,
    random: Random,
    is_continuous: bool,
    /// The current state, the one before it, and the step between them, by their numbers in the cache.
    node: usize,
    previous: usize,
    step: usize,
    /// The state before the current one, if it is uncached.
    previous_state: Vec<u64>,
    /// Whether the sampler has entered the current state.
    is_entered: bool,
    arriving: Vec<u64>,
    /// What was earned on the way through vanishing states.
    passed: Vec<f64>,
    /// The last step that was taken in full, and its target.
    full: (Move, Vec<u64>),
    work: u32,
    /// The steps of the current run.
    pub steps: u64,
    /// In continuous time: when the current state was entered, and how long it lasts.
    pub time: f64,
    pub delay: f64,
}

impl<'a> Walker<'a> {
    /// What the cache of one thread takes at most.
    pub const CACHE_BYTES: usize = 32 << 20;

    pub fn new(simulation: &'a Simulation<'a>, cache_bytes: usize, control: &'a Control<'a>) -> Self {
        let words = simulation.system.layout().words();
        let rewards = simulation.observed.rewards.len();
        Self {
            simulation,
            control,
            sampler: Sampler::new(simulation),
            cache: Cache::new(words, simulation.observed.values.len() + rewards, rewards, cache_bytes),
            random: random_for(0, 0),
            is_continuous: simulation.system.model.kind.time() == Time::Continuous,
            node: UNCACHED,
            previous: UNCACHED,
            step: UNCACHED,
            previous_state: vec![0; words],
            is_entered: false,
            arriving: vec![0; words],
            passed: Vec::new(),
            full: Default::default(),
            work: 0,
            steps: 0,
            time: 0.0,
            delay: 0.0,
        }
    }

    /// Begins a run in a packed `state`, with these `random` numbers.
    pub fn start(&mut self, state: &[u64], random: Random) -> Result<()> {
        self.random = random;
        (self.steps, self.time, self.delay) = (0, 0.0, 0.0);
        self.arriving.copy_from_slice(state);
        self.arrive()?;
        self.wait();
        self.spend(1)?;
        self.pass_vanishing()
    }

    #[inline(always)]
    pub fn step(&mut self) -> Result<()> {
        self.fire()?;
        if self.standing().is_vanishing { self.pass_vanishing() } else { Ok(()) }
    }

    /// Goes on to a state that is not vanishing. What is earned on the way is added to the last step.
    #[inline(never)]
    fn pass_vanishing(&mut self) -> Result<()> {
        let (steps, label) = (self.steps, self.label());
        let rewards = 0..self.simulation.observed.rewards.len();
        self.passed.clear();
        self.passed.extend(rewards.clone().map(|reward| self.cache.earned(self.step, reward)));
        for _ in 0..MAX_VANISHING {
            if !self.standing().is_vanishing {
                self.cache.begin_step(label).copy_from_slice(&self.passed);
                self.step = UNCACHED;
                return Ok(());
            }
            let fired = self.fire();
            self.steps = steps;
            fired?;
            rewards.clone().for_each(|reward| self.passed[reward] += self.cache.earned(self.step, reward));
        }
        let message =
            format!("{MAX_VANISHING} immediate transitions have fired in a row, so time seems to stand still");
        let system = self.simulation.system;
        Err(in_state(Error::new(Code::Timelock, message), &system.model, system.layout(), self.state()))
    }

    #[inline(always)]
    fn fire(&mut self) -> Result<()> {
        let point = draw_point(&mut self.random);
        let Some(edge) = self.cache.edge(self.node, point) else { return self.work_out_step(point) };
        self.previous = self.node;
        self.node = edge.target as usize;
        self.step = edge.step as usize;
        self.is_entered = false;
        self.steps += 1;
        self.wait();
        self.spend(1)
    }

    /// Takes the same step as [`Self::step`], and keeps all about it for [`Self::last_move`].
    pub fn step_in_full(&mut self) -> Result<()> {
        let point = draw_point(&mut self.random);
        let stepped = self.work_out_step(point);
        self.full = (self.sampler.taken.clone(), self.arriving.clone());
        stepped?;
        self.pass_vanishing()?;
        self.full.1 = self.state().to_vec();
        Ok(())
    }

    /// The last step that was taken in full, and its target, even if that has an error.
    pub fn last_move(&self) -> (&Move, &[u64]) {
        (&self.full.0, &self.full.1)
    }

    /// Goes on until the run has so many `steps`, or is in a deadlock, or meets the observed condition `until`.
    /// Returns whether it meets that.
    pub fn run(&mut self, steps: u64, until: Option<usize>) -> Result<bool> {
        loop {
            if until.map_or(Ok(false), |until| self.holds(until))? {
                return Ok(true);
            }
            if self.steps >= steps || self.standing().is_deadlock {
                return Ok(false);
            }
            self.step()?;
        }
    }

    #[inline(never)]
    fn work_out_step(&mut self, point: i64) -> Result<()> {
        if !self.is_entered {
            self.sampler.enter(self.cache.state(self.node))?;
        }
        let mut decoder = Decoder::new(point, &mut self.random);
        self.sampler.step(&mut decoder)?;
        let stretch = decoder.stretch();
        self.sampler.earn(self.cache.begin_step((self.sampler.taken.sync, self.sampler.taken.branch)));
        self.previous = self.node;
        self.previous_state.copy_from_slice(self.cache.state(self.node));
        self.step = UNCACHED;
        self.steps += 1;
        std::mem::swap(&mut self.arriving, &mut self.sampler.target);
        self.arrive()?;
        if let Some(stretch) = stretch {
            self.cache.keep_step(self.previous, self.node, stretch);
        }
        self.wait();
        self.spend(UNCACHED_COST)
    }

    #[inline(always)]
    fn arrive(&mut self) -> Result<()> {
        self.is_entered = false;
        if let Some(node) = self.cache.find(&self.arriving) {
            self.node = node;
            return Ok(());
        }
        self.sampler.enter(&self.arriving)?;
        self.is_entered = true;
        self.node = self.cache.add_state(&self.arriving, self.sampler.standing);
        self.sampler.observe(&self.arriving, self.cache.facts_mut(self.node));
        Ok(())
    }

    #[inline(always)]
    fn wait(&mut self) {
        if self.is_continuous {
            self.time += self.delay;
            self.delay = draw_delay(&mut self.random, self.cache.standing(self.node).exit_rate);
        }
    }

    #[inline(always)]
    fn spend(&mut self, work: u32) -> Result<()> {
        self.work += work;
        if self.work < POLL_INTERVAL {
            return Ok(());
        }
        self.work = 0;
        self.control.poll()
    }

    #[inline(always)]
    pub fn state(&self) -> &[u64] {
        self.cache.state(self.node)
    }

    #[inline(always)]
    pub fn standing(&self) -> Standing {
        self.cache.standing(self.node)
    }

    /// The synchronisation of the last step, and the branch that an output took.
    pub fn label(&self) -> Label {
        self.cache.label(self.step)
    }

    /// The observed value with this `index`, or NaN if it has a fault. The state's own rewards follow the values.
    #[inline(always)]
    pub fn value(&self, index: usize) -> f64 {
        self.cache.fact(self.node, index)
    }

    #[inline(always)]
    pub fn holds(&self, index: usize) -> Result<bool> {
        let value = self.value(index);
        if value.is_nan() { Err(self.fault_of(index)) } else { Ok(value != 0.0) }
    }

    /// What the last step earned under an observed reward structure, even if that is no valid reward.
    #[inline(always)]
    pub fn earned(&self, reward: usize) -> f64 {
        self.cache.earned(self.step, reward)
    }

    #[inline(always)]
    pub fn step_reward(&self, reward: usize) -> Result<f64> {
        let earned = self.earned(reward);
        if is_valid_reward(earned) {
            return Ok(earned);
        }
        let source = if self.previous == UNCACHED { &self.previous_state } else { self.cache.state(self.previous) };
        Err(self.blame(reward, earned, source))
    }

    #[inline(always)]
    pub fn state_reward(&self, reward: usize) -> Result<f64> {
        let own = self.value(self.simulation.observed.values.len() + reward);
        if is_valid_reward(own) { Ok(own) } else { Err(self.blame(reward, own, self.state())) }
    }

    #[cold]
    fn fault_of(&self, index: usize) -> Error {
        let (model, layout) = (&self.simulation.system.model, self.simulation.system.layout());
        let id = self.simulation.observed.values[index].0[self.standing().way()];
        let error = match model.exprs.evaluate_in(id, &layout.unpack(self.state())) {
            Err(fault) => arithmetic(fault, None),
            Ok(_) => Error::new(Code::Arithmetic, "this condition has no value"),
        };
        in_state(error, model, layout, self.state())
    }

    #[cold]
    fn blame(&self, reward: usize, amount: f64, state: &[u64]) -> Error {
        let (model, layout) = (&self.simulation.system.model, self.simulation.system.layout());
        let item = model.blamed_item(self.simulation.observed.rewards[reward], &layout.unpack(state));
        let error = if amount.is_nan() {
            Error::new(Code::Arithmetic, "this reward has no value")
        } else {
            invalid_reward(amount)
        };
        in_state(error.near(item.map(|item| item.span)), model, layout, state)
    }
}
