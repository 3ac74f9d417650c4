//! Of the steps that a state enables, those that the model's controller allows.

use adaptcheck_model::{Fit, Model, Restriction, Result};

use super::Step;

/// One thread's means of sifting steps. It sees all steps of a state once, and then says which of them are allowed.
pub struct Sieve<'a> {
    model: &'a Model,
    restriction: &'a Restriction,
    /// The controller's decision in this state.
    option: usize,
    /// For each step, how it fits each pattern of the option.
    fits: Vec<Fit>,
    allowed: Vec<bool>,
}

impl<'a> Sieve<'a> {
    /// `None` unless the model runs under a controller.
    pub fn new(model: &'a Model) -> Option<Box<Self>> {
        let restriction = model.restriction.as_ref()?;
        Some(Box::new(Self { model, restriction, option: 0, fits: Vec::new(), allowed: Vec::new() }))
    }

    pub fn begin_state(&mut self, option: usize) {
        self.option = option;
        self.fits.clear();
        self.allowed.clear();
    }

    pub fn see(&mut self, Step { sync, commands, annotations, .. }: Step) {
        let Self { model, restriction, .. } = *self;
        let patterns = &restriction.options[self.option];
        let is_free = patterns.is_empty() || restriction.is_beyond_control(model, commands);
        self.allowed.push(is_free);
        self.fits.extend(patterns.iter().map(|pattern| restriction.fit(model, pattern, sync, commands, annotations)));
    }

    /// For each step that was seen, whether it is allowed. A deadlock stays one, whatever the controller decides.
    pub fn allowed(&mut self) -> Result<&[bool]> {
        let patterns = &self.restriction.options[self.option];
        if self.allowed.iter().all(|&is_free| is_free) {
            return Ok(&self.allowed);
        }
        let mut is_enabled = false;
        for (place, pattern) in patterns.iter().enumerate() {
            let fits = self.fits[place..].iter().step_by(patterns.len()).copied();
            is_enabled |= Restriction::select(pattern, fits, &mut self.allowed);
        }
        if is_enabled { Ok(&self.allowed) } else { Err(Restriction::not_enabled(patterns)) }
    }
}
