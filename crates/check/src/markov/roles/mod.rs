//! Properties of role-based systems. `played` and `interactions` are answered on variants of the model, so they work
//! with every logic.

mod cast;
mod interactions;
#[cfg(test)]
mod tests;

use adaptcheck_engine::{Answer, Settings};
use adaptcheck_model::{ExprId, Model, Query, Result};

pub use cast::cast;
pub use interactions::{Comparison, conclude};

use super::engines::{Built, Solver};
use crate::job::Context;

/// Answers the properties of one instance.
pub struct Variants<'a, 's> {
    pub model: &'a Model,
    pub checker: &'a Solver<'s>,
    pub settings: Settings,
    pub context: &'a Context<'a>,
}

impl Variants<'_, '_> {
    /// For `interactions`, the answer is that of its property in the whole model, and `comparisons` gets the rest.
    pub fn answer(&self, property: ExprId, comparisons: &mut Vec<Comparison>) -> Result<Answer> {
        let Some(&Query::Interactions { property, ref compartments }) = self.model.as_query(property) else {
            return self.together(property);
        };
        let together = self.together(property)?;
        let mut comparison = Comparison::new(self.model, &together)?;
        for &compartment in compartments {
            let settings = Settings { witness_limit: 0, ..self.settings };
            let alone = self.answer_on(self.model.alone(compartment), property, settings)?;
            comparison.add(self.model, compartment, &alone)?;
        }
        comparisons.push(comparison);
        Ok(together)
    }

    /// The answer in the whole model.
    fn together(&self, property: ExprId) -> Result<Answer> {
        if self.model.roles.is_none() || self.model.roles_asked(property).is_empty() {
            return self.checker.answer(property);
        }
        let mut answer = self.answer_on(self.model.clone(), property, self.settings)?;
        // The commands that the variant has added are none of the user's.
        if let Some(witness) = &mut answer.witness {
            let decisions = witness.strategies.iter_mut().flat_map(|strategy| &mut strategy.decisions);
            let moves = witness.trace.iter_mut().flat_map(|trace| &mut trace.moves);
            for taken in moves.chain(decisions.map(|decision| &mut decision.choice)) {
                taken.commands.retain(|command| command.index() < self.model.commands.len());
            }
        }
        Ok(answer)
    }

    /// The answer in a `variant` of the model, after it has got a variable for each role that the property asks about.
    fn answer_on(&self, mut variant: Model, property: ExprId, settings: Settings) -> Result<Answer> {
        let property = variant.remember_roles(property);
        let built = self.context.control.aside(|| Built::new(&variant, self.context))?;
        let mut answer = built.solver(settings)?.exactly(self.context.is_exact).answer(property)?;
        let added = &variant.variables[self.model.variables.len()..];
        answer.details.added_variables = added.iter().map(|variable| variable.name.clone()).collect();
        Ok(answer)
    }
}
