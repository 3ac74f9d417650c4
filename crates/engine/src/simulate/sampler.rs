//! One step from one state.

use adaptcheck_model::{Code, CommandId, Error, Result, Time, Weight};

use super::enabled::{Enabled, copy_step};
use super::flat::Flat;
use super::pick::{Decoder, Odometer, Pick, Random, draw_point};
use super::system::Simulation;
use crate::compile::Evaluator;
use crate::explore::moves::Timing;
use crate::explore::{Generator, Move, in_state};

/// What the steps of a state are like.
#[derive(Clone, Copy, Debug, Default)]
pub struct Standing {
    /// The sum of their rates. It is infinite if the state takes no time, or time is discrete.
    pub exit_rate: f64,
    pub is_deadlock: bool,
    /// Whether a run only passes through it.
    pub is_vanishing: bool,
    /// Whether a rule of an S[B] system other than the steady one applies.
    pub is_adapting: bool,
    /// Whether it has several steps that do not race.
    pub has_choice: bool,
}

impl Standing {
    /// Which of an observable's expressions applies.
    pub fn way(self) -> usize {
        usize::from(!self.is_deadlock) + usize::from(self.is_adapting)
    }
}

/// One way in which a step can end.
pub struct Outcome {
    pub taken: Move,
    pub target: Vec<u64>,
    pub probability: f64,
    /// What the step earns under each observed reward structure.
    pub earned: Vec<f64>,
}

/// One thread's means of taking steps.
pub struct Sampler<'a> {
    simulation: &'a Simulation<'a>,
    generator: Generator<'a>,
    enabled: Enabled<'a>,
    flat: Option<Flat<'a>>,
    /// Evaluates what is observed.
    observer: Evaluator<'a>,
    /// The state that was entered last, without its transient variables.
    source: Vec<u64>,
    pub standing: Standing,
    /// The last step, and where it led.
    pub taken: Move,
    pub target: Vec<u64>,
}

impl<'a> Sampler<'a> {
    pub fn new(simulation: &'a Simulation<'a>) -> Self {
        let generator = simulation.system.generator();
        let structure = generator.model.structure.as_ref().zip(simulation.rules.as_ref());
        Self {
            simulation,
            generator,
            enabled: Enabled::new(generator),
            flat: structure.map(|(structure, rules)| Flat::new(generator, structure, rules)),
            observer: simulation.observed.evaluator(),
            source: vec![0; generator.layout.words()],
            standing: Standing::default(),
            taken: Move::default(),
            target: vec![0; generator.layout.words()],
        }
    }

    /// Moves to a packed state, which the other methods then speak of.
    #[inline]
    pub fn enter(&mut self, state: &[u64]) -> Result<()> {
        self.source.copy_from_slice(state);
        self.generator.forget_transient(&mut self.source);
        self.observer.next_state();
        self.standing = Standing { exit_rate: f64::INFINITY, ..Standing::default() };
        if let Some(flat) = &mut self.flat {
            flat.survey(state)?;
            self.standing.is_deadlock = flat.count() == 0;
            self.standing.is_adapting = flat.count() > 0 && !flat.is_steady(state);
            return Ok(());
        }
        self.enabled.survey(&self.source).map_err(|error| self.placed(error))?;
        self.standing.is_deadlock = self.enabled.total == 0.0;
        if self.standing.is_deadlock {
            self.generator.model.refuse_timelock().map_err(|error| self.placed(error))?;
        }
        self.standing.has_choice = self.enabled.weight == Weight::Probability && self.enabled.total > 1.0;
        self.standing.is_vanishing = self.simulation.observed.is_vanishing(state, &mut self.observer);
        if self.standing.is_vanishing && self.standing.is_deadlock {
            let message = "the weights of all immediate transitions that can fire are 0";
            return Err(self.placed(Error::new(Code::BadDistribution, message)));
        }
        if self.enabled.weight == Weight::Rate && !self.standing.is_vanishing {
            self.standing.exit_rate = if self.standing.is_deadlock { 1.0 } else { self.enabled.total };
        }
        Ok(())
    }

    /// Fills `out` with the observed values and state rewards of `state`, which was entered last.
    #[inline]
    pub fn observe(&mut self, state: &[u64], out: &mut [f64]) {
        self.simulation.observed.in_state(state, self.standing.way(), &mut self.observer, out);
    }

    /// Whether a run only passes through a packed `state`. A state must be entered again afterwards.
    pub fn is_vanishing(&mut self, state: &[u64]) -> bool {
        self.observer.next_state();
        self.simulation.observed.is_vanishing(state, &mut self.observer)
    }

    /// Fills `out` with what the last step earned.
    #[inline]
    pub fn earn(&mut self, out: &mut [f64]) {
        self.simulation.observed.on_step(&self.source, &self.taken, &mut self.observer, out);
    }

    /// Takes a step: each as likely as another, or in proportion to its rate. A deadlock takes its self-loop.
    #[inline]
    pub(crate) fn step(&mut self, pick: &mut impl Pick) -> Result<()> {
        self.taken.sync = None;
        self.taken.commands.clear();
        self.taken.annotations.clear();
        if self.standing.is_deadlock {
            self.taken.timing = None;
            self.target.copy_from_slice(&self.source);
            return Ok(());
        }
        match &mut self.flat {
            Some(flat) => self.taken = flat.move_to(&self.source, pick.uniform(flat.count()))?,
            None => self.enabled.pick(pick, &mut self.taken).map_err(|error| self.placed(error))?,
        }
        self.fire(pick)
    }

    /// Takes a branch of each command of the step `taken`.
    #[inline(always)]
    fn fire(&mut self, pick: &mut impl Pick) -> Result<()> {
        if let Some(flat) = &self.flat {
            self.target.copy_from_slice(flat.successor(self.taken.index));
            return Ok(());
        }
        self.target.copy_from_slice(&self.source);
        self.fire_commands(pick).map_err(|error| self.placed(error))
    }

    #[inline(always)]
    fn fire_commands(&mut self, pick: &mut impl Pick) -> Result<()> {
        let generator = self.generator;
        let Some(sync) = self.taken.sync else { return Ok(()) };
        let mut rate = 1.0;
        for at in 0..self.taken.commands.len() {
            let (branch, weight) = self.take_branch(self.taken.commands[at], pick)?;
            self.taken.branch = branch;
            rate *= weight;
        }
        let exit_rate = self.standing.exit_rate;
        self.taken.timing = exit_rate.is_finite().then_some(Timing { rate, exit_rate });
        if let Some(output) = generator.output(sync) {
            let message = &output.messages[self.taken.branch];
            for &listener in &message.listeners {
                let evaluator = &mut self.enabled.stepper.search.evaluator;
                if let Some(input) = generator.reaction(listener, message, &self.source, evaluator)? {
                    self.take_branch(input, pick)?;
                }
            }
        }
        if generator.may_conflict[sync.index()] {
            generator.model.refuse_conflict(&self.taken.commands, &generator.layout.unpack(&self.source))?;
        }
        Ok(())
    }

    /// Applies one branch of a command to the target. Returns its number and its weight.
    #[inline(always)]
    fn take_branch(&mut self, command: CommandId, pick: &mut impl Pick) -> Result<(usize, f64)> {
        let Generator { model, compiled } = self.generator;
        let evaluator = &mut self.enabled.stepper.search.evaluator;
        let weights = self.enabled.branches.weights(command, &self.source, evaluator)?;
        let number = pick.weighted(weights);
        let branch = &compiled.commands[command.index()].branches[number];
        for setting in &branch.settings {
            let word = &mut self.target[setting.word as usize];
            *word = *word & !setting.mask | setting.bits;
        }
        for update in &branch.updates {
            let word = &mut self.target[update.field.word as usize];
            *word = *word & !(update.field.mask << update.field.shift) | update.bits(model, &self.source, evaluator)?;
        }
        Ok((number, weights[number]))
    }

    #[cold]
    fn placed(&self, error: Error) -> Error {
        // The listing of steps has named the state already.
        if error.code == Code::NotEnabled {
            return error;
        }
        in_state(error, self.generator.model, &self.generator.layout, &self.source)
    }

    /// How many steps there are, where they have no rates.
    pub fn count(&self) -> Option<f64> {
        match (&self.flat, self.enabled.weight) {
            (Some(flat), _) => Some(flat.count() as f64),
            (None, Weight::Probability) => Some(self.enabled.total),
            (None, Weight::Rate) => None,
        }
    }

    /// The first `limit` steps in the order of an MDP's choices, each with its rate or with 1. Steps of rate 0 are none.
    pub fn moves(&mut self, limit: usize) -> Result<Vec<(Move, f64)>> {
        if let Some(flat) = &mut self.flat {
            return (0..flat.count().min(limit)).map(|index| Ok((flat.move_to(&self.source, index)?, 1.0))).collect();
        }
        let Self { enabled: Enabled { stepper, branches, weight, .. }, source, .. } = self;
        let mut moves = Vec::new();
        let listed = stepper.for_each(source, |step, evaluator| {
            if moves.len() == limit {
                return Err(Error::new(Code::Truncated, "there are more steps"));
            }
            let mass = branches.mass_of_step(step, *weight, source, evaluator);
            if mass > 0.0 {
                let mut taken = Move { index: moves.len(), ..Move::default() };
                copy_step(step, &mut taken);
                moves.push((taken, mass));
            }
            Ok(())
        });
        match listed {
            Err(error) if error.code != Code::Truncated => Err(error),
            // The listing has used the search, whose findings a later step needs.
            _ => self.enabled.survey(&self.source).map(|()| moves),
        }
    }

    /// Takes the step `chosen`, or else any, with random branches.
    pub fn draw(&mut self, chosen: Option<&Move>, random: &mut Random) -> Result<Outcome> {
        self.take(chosen, &mut Decoder::new(draw_point(random), random))
    }

    /// The first `limit` outcomes of the step `chosen`, or else of all steps. Two of them may have one target.
    pub fn outcomes(&mut self, chosen: Option<&Move>, limit: usize) -> Result<Vec<Outcome>> {
        let mut odometer = Odometer::default();
        let mut outcomes = Vec::new();
        while outcomes.len() < limit {
            let outcome = self.take(chosen, &mut odometer)?;
            outcomes.push(Outcome { probability: odometer.probability(), ..outcome });
            if !odometer.advance() {
                break;
            }
        }
        Ok(outcomes)
    }

    fn take(&mut self, chosen: Option<&Move>, pick: &mut impl Pick) -> Result<Outcome> {
        match chosen {
            Some(chosen) => {
                self.taken = chosen.clone();
                self.fire(pick)?;
            }
            None => self.step(pick)?,
        }
        let mut earned = vec![0.0; self.simulation.observed.rewards.len()];
        self.earn(&mut earned);
        Ok(Outcome { taken: self.taken.clone(), target: self.target.clone(), probability: 1.0, earned })
    }

    /// How long the state lasts, in continuous time.
    pub fn draw_delay(&self, random: &mut Random) -> Option<f64> {
        match self.generator.model.kind.time() {
            Time::Discrete => None,
            Time::Continuous => Some(super::pick::draw_delay(random, self.standing.exit_rate)),
        }
    }
}
