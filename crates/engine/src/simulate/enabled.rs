//! The steps of a state as a sum of products, from which one is drawn without listing them.
//!
//! The *mass* of a step is its rate, or 1 if it has probabilities. That of a synchronisation is the sum over its steps,
//! which is the product, over its parts, of the sum over their enabled commands.

use adaptcheck_model::{Code, Error, Result, SyncId, Weight};

use super::agreement::{Agreement, Parts};
use super::branches::Branches;
use super::pick::Pick;
use crate::explore::{Generator, Move, Step, Stepper};

const MAX_CONTROLLED_STEPS: f64 = 1e6;

pub fn copy_step(step: Step, taken: &mut Move) {
    taken.sync = Some(step.sync);
    step.commands.clone_into(&mut taken.commands);
    step.annotations.clone_into(&mut taken.annotations);
}

pub struct Enabled<'a> {
    generator: Generator<'a>,
    pub stepper: Stepper<'a>,
    pub branches: Branches<'a>,
    agreement: Agreement,
    /// What the steps of the state carry.
    pub weight: Weight,
    /// The mass of all steps.
    pub total: f64,
    /// Whether every enabled command has the mass 1, and any combination is a step.
    is_plain: bool,
    /// The synchronisations in which each part has an enabled command.
    syncs: Vec<SyncId>,
    sync_masses: Vec<f64>,
    /// For each of the search's enabled commands, unless the model is plain.
    command_masses: Vec<f64>,
    /// Under a controller, the steps that it allows, and their masses. Entries beyond the masses are spare.
    allowed: Vec<Move>,
    allowed_masses: Vec<f64>,
}

impl<'a> Enabled<'a> {
    pub fn new(generator: Generator<'a>) -> Self {
        let model = generator.model;
        Self {
            generator,
            stepper: generator.stepper(),
            branches: Branches::new(generator),
            agreement: Agreement::new(model),
            weight: model.kind.weight(false),
            total: 0.0,
            is_plain: model.tags.is_empty() && model.kind.weight(true) == Weight::Probability,
            syncs: Vec::new(),
            sync_masses: Vec::new(),
            command_masses: Vec::new(),
            allowed: Vec::new(),
            allowed_masses: Vec::new(),
        }
    }

    /// Finds and weighs the steps of `state`.
    #[inline]
    pub fn survey(&mut self, state: &[u64]) -> Result<()> {
        let Generator { model, compiled } = self.generator;
        let search = &mut self.stepper.search;
        search.test_guards(state)?;
        search.sort_enabled();
        self.syncs.clear();
        for at in 0..search.live.len() {
            for &sync in &compiled.led[search.live[at] as usize] {
                if search.test_followers(sync, state)? {
                    self.syncs.push(sync);
                }
            }
        }
        self.weigh(model.kind.weight(false), state)?;
        if self.total == 0.0 && model.kind.has_maximal_progress() {
            self.weigh(Weight::Rate, state)?;
        }
        if model.restriction.is_some() {
            return self.list_allowed(state);
        }
        // One synchronisation needs no draw, so its steps may be more than a double counts.
        let needs_no_total = self.is_plain && self.syncs.len() == 1;
        if self.total.is_finite() || needs_no_total {
            return Ok(());
        }
        Err(Error::new(Code::TooComplex, "the number of steps, or the sum of their rates, is beyond 1e308"))
    }

    /// A controller picks among all steps of a state, so those are listed.
    #[inline(never)]
    fn list_allowed(&mut self, state: &[u64]) -> Result<()> {
        if self.weight == Weight::Probability && self.total > MAX_CONTROLLED_STEPS {
            let message = format!("a controller cannot choose among {:e} steps", self.total);
            return Err(Error::new(Code::TooComplex, message));
        }
        let Self { stepper, branches, weight, allowed, allowed_masses, .. } = self;
        allowed_masses.clear();
        stepper.for_each(state, |step, evaluator| {
            allowed.resize_with(allowed.len().max(allowed_masses.len() + 1), Move::default);
            copy_step(step, &mut allowed[allowed_masses.len()]);
            allowed_masses.push(branches.mass_of_step(step, *weight, state, evaluator));
            Ok(())
        })?;
        self.total = self.allowed_masses.iter().sum();
        Ok(())
    }

    #[inline(always)]
    fn weigh(&mut self, weight: Weight, state: &[u64]) -> Result<()> {
        self.weight = weight;
        self.sync_masses.clear();
        for at in 0..self.syncs.len() {
            let parts = &self.generator.compiled.parts[self.syncs[at].index()];
            let ranges = &self.stepper.search.ranges;
            let mass = match self.is_plain {
                true => parts.iter().map(|&part| ranges[part as usize].len() as f64).product(),
                false => self.mass_of(parts, state)?,
            };
            self.sync_masses.push(mass);
        }
        self.total = self.sync_masses.iter().sum();
        Ok(())
    }

    fn mass_of(&mut self, parts: &[u32], state: &[u64]) -> Result<f64> {
        let search = &mut self.stepper.search;
        self.command_masses.resize(search.enabled.len(), 0.0);
        let mut product = Ok(1.0);
        for &part in parts {
            let mut sum = Ok(0.0);
            for place in search.ranges[part as usize].clone().map(|place| place as usize) {
                let mass = self.branches.mass(search.enabled[place], self.weight, state, &mut search.evaluator);
                self.command_masses[place] = *mass.as_ref().unwrap_or(&0.0);
                sum = sum.and_then(|sum| Ok(sum + mass?));
            }
            // A part of rate 0 takes away all steps, and with them the faults of the other parts.
            if matches!(sum, Ok(0.0)) {
                return Ok(0.0);
            }
            product = product.and_then(|product| Ok(product * sum?));
        }
        let model = self.generator.model;
        if model.tags.is_empty() || product.is_err() {
            return product;
        }
        let masses = &self.command_masses;
        self.agreement.mass(Parts { model, parts, ranges: &search.ranges, commands: &search.enabled, masses })
    }

    /// Makes `taken` one of the steps, in proportion to its mass. There must be one.
    #[inline(always)]
    pub fn pick(&mut self, pick: &mut impl Pick, taken: &mut Move) -> Result<()> {
        let Generator { model, compiled } = self.generator;
        if model.restriction.is_some() {
            let Move { sync, commands, annotations, .. } = &self.allowed[pick.weighted(&self.allowed_masses)];
            taken.sync = *sync;
            taken.commands.extend(commands);
            taken.annotations.extend(annotations);
            return Ok(());
        }
        let search = &self.stepper.search;
        let sync = self.syncs[pick.weighted(&self.sync_masses)];
        let parts = Parts {
            model,
            parts: &compiled.parts[sync.index()],
            ranges: &search.ranges,
            commands: &search.enabled,
            masses: &self.command_masses,
        };
        taken.sync = Some(sync);
        if !model.tags.is_empty() {
            self.agreement.pick(parts, pick, &mut taken.commands)?;
            taken.commands.retain(|command| !compiled.is_idle[command.index()]);
            taken.annotations.extend(&self.agreement.said);
            return Ok(());
        }
        for places in (0..parts.parts.len()).map(|depth| parts.places(depth)) {
            let offset =
                if self.is_plain { pick.uniform(places.len()) } else { pick.weighted(&parts.masses[places.clone()]) };
            taken.commands.push(parts.commands[places.start + offset]);
        }
        Ok(())
    }
}
