//! The weights of a command's branches in one state.

use adaptcheck_model::step::{is_supported_rate, unsupported_rate};
use adaptcheck_model::{CommandId, Result, Weight};

use crate::compile::Evaluator;
use crate::explore::bounds::{Bounds, has_interval};
use crate::explore::{Generator, Step, arithmetic};

pub struct Branches<'a> {
    generator: Generator<'a>,
    bounds: Bounds<'a>,
    evaluated: Vec<f64>,
}

impl<'a> Branches<'a> {
    pub fn new(generator: Generator<'a>) -> Self {
        Self { generator, bounds: Bounds::new(generator), evaluated: Vec::new() }
    }

    /// The probability or the rate of each branch.
    #[inline(always)]
    pub fn weights(&mut self, id: CommandId, state: &[u64], evaluator: &mut Evaluator) -> Result<&[f64]> {
        let Generator { model, compiled } = self.generator;
        let command = &model.commands[id.index()];
        if model.kind.has_intervals() && has_interval(command) {
            return self.within_intervals(id, state);
        }
        if let Some(constant) = &compiled.commands[id.index()].constant_weights {
            return Ok(constant);
        }
        self.evaluated.clear();
        for branch in &compiled.commands[id.index()].branches {
            let weight = evaluator.evaluate(branch.weight, state).map_err(|fault| arithmetic(fault, command.span))?;
            self.evaluated.push(weight);
        }
        model.weight_of(command).validate(&mut self.evaluated).map_err(|error| error.near(command.span))?;
        Ok(&self.evaluated)
    }

    /// How much a command counts among steps with this kind of `weight`: its total rate, or 1, or 0 if it has the
    /// other kind.
    #[inline(always)]
    pub fn mass(&mut self, id: CommandId, weight: Weight, state: &[u64], evaluator: &mut Evaluator) -> Result<f64> {
        let model = self.generator.model;
        let command = &model.commands[id.index()];
        match weight {
            _ if model.weight_of(command) != weight => Ok(0.0),
            Weight::Probability => Ok(1.0),
            Weight::Rate => {
                let rate: f64 = self.weights(id, state, evaluator)?.iter().sum();
                if rate == 0.0 || is_supported_rate(rate) {
                    Ok(rate)
                } else {
                    Err(unsupported_rate().near(command.span))
                }
            }
        }
    }

    /// The product over a step's commands. A survey has refused every fault that no command of rate 0 takes away.
    pub fn mass_of_step(&mut self, step: Step, weight: Weight, state: &[u64], evaluator: &mut Evaluator) -> f64 {
        step.commands.iter().map(|&command| self.mass(command, weight, state, evaluator).unwrap_or(0.0)).product()
    }

    /// The distribution that lies the same share of the way from each lower bound to its upper one.
    #[inline(never)]
    fn within_intervals(&mut self, id: CommandId, state: &[u64]) -> Result<&[f64]> {
        let exact = self.bounds.of(id, state)?;
        let bounds =
            || exact.iter().map(|it| it.as_ref().map_or([0.0; 2], |ends| ends.each_ref().map(|end| end.nearest())));
        let slack = (1.0 - bounds().map(|[lower, _]| lower).sum::<f64>()).max(0.0);
        let room: f64 = bounds().map(|[lower, upper]| upper - lower).sum();
        let share = if room > 0.0 { (slack / room).min(1.0) } else { 0.0 };
        self.evaluated.clear();
        self.evaluated.extend(bounds().map(|[lower, upper]| lower + share * (upper - lower)));
        Ok(&self.evaluated)
    }
}
