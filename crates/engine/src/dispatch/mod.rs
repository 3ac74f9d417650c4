//! The top of the sparse engine: sends each property to the logic or to the analysis that answers it.

mod approach;
mod controller;
mod occurrence;
mod outlooks;
mod searches;
mod spaces;
mod values;

pub use approach::error_witness;
pub use controller::{Blueprint, Purpose, strategy_of};
pub use spaces::{explore, explore_parametric, explore_while};

use adaptcheck_model::{Code, Control, Error, ExprId, Model, Query, Result, Type};

use crate::adaptability::FlatSystem;
use crate::answer::{Answer, Configuration, Witness};
use crate::explore::Space;
use crate::interface::{Checked, Counts, Effort, ModelChecker, Occurrence, Refusal, Settings};
use crate::logic::{Analyses, Checker, Column, Evaluation, ExactEvaluation};
use crate::semantics::{self, deadlock_warning};
use crate::suitability::Analyst;
use crate::truth::Truth;
use crate::witness::{Explainer, deadlock_witness};

impl<'a> Checker<'a> {
    pub fn new(model: &'a Model, space: &'a Space, settings: Settings, control: &'a Control<'a>) -> Result<Self> {
        Self::with_analyses(model, space, settings, control, &Nested)
    }

    /// The answer to a property, with a witness unless the settings allow none.
    pub fn answer(&self, property: ExprId) -> Result<Answer> {
        let ty = self.model.exprs.ty(property);
        match self.query(property) {
            Some(Query::Multi(objectives)) => self.tradeoffs(objectives, ty),
            Some(Query::Suitability(query)) => self.suitability(query, ty),
            Some(&Query::Adaptable(strength)) => FlatSystem::new(self)?.answer(strength),
            _ => self.answer_formula(property),
        }
    }

    fn answer_formula(&self, property: ExprId) -> Result<Answer> {
        let evaluation_at = |precision| Evaluation::new(self, precision);
        let (mut answer, mut evaluation) =
            semantics::answer(self.model, property, self.settings.precision, evaluation_at)?;
        if self.is_exact && answer.ty != Type::Bool {
            match ExactEvaluation::new(&mut evaluation).summaries(property) {
                Err(error) if error.code == Code::NoFraction => answer.note_no_fraction(&error.message),
                exact => answer.set_exact(exact?),
            }
        }
        if self.settings.witness_limit > 0 {
            match Explainer::new(&mut evaluation).explain(property) {
                Err(error) if error.spares_answer() => answer.note_lost_witness(&error),
                witness => answer.witness = witness?,
            }
        }
        Ok(answer)
    }
}

impl ModelChecker for Checker<'_> {
    fn counts(&self) -> Counts {
        let space = self.space;
        Counts {
            states: space.state_count() as u128,
            initial_states: space.initial_count() as u128,
            choices: space.matrix.choice_count() as u128,
            transitions: space.matrix.edge_count() as u128,
            deadlocks: space.deadlocks.len() as u128,
        }
    }

    fn can_be_listed(&self) -> bool {
        true
    }

    fn holds_somewhere(&self, condition: ExprId) -> Result<bool, Refusal> {
        Ok(!self.space.satisfying(self.model, condition, self.space.state_count())?.is_clear())
    }

    fn never_holding(&self, questions: &[Occurrence]) -> Vec<bool> {
        occurrence::never_holding(self.model, self.space, questions)
    }

    fn warnings(&self) -> Result<Vec<(Error, Option<Witness>)>, Refusal> {
        let mut warnings: Vec<_> = self.space.warnings.iter().map(|warning| (warning.clone(), None)).collect();
        // States are numbered breadth first, so the first deadlock is a nearest one.
        if let Some(&first) = self.space.deadlocks.first() {
            let values = self.space.values(first as usize);
            let state = self.model.describe_state(&values);
            let wants_witness = self.settings.witness_limit > 0;
            let witness = wants_witness.then(|| deadlock_witness(self, first as usize)).transpose()?;
            warnings.push((deadlock_warning(self.counts().deadlocks, &state, true).about_state(values), witness));
        }
        Ok(warnings)
    }

    fn configurations(&self) -> Result<Vec<&Configuration>, Refusal> {
        Ok(self.configurations.iter().map(|(configuration, _)| configuration).collect())
    }

    fn check(&self, property: ExprId, _: Effort) -> Result<Checked, Refusal> {
        Ok(Checked { answer: self.answer(property)?, lacks_witness: false })
    }
}

/// Answers the queries of the analyses where they stand inside another expression.
struct Nested;

impl Analyses for Nested {
    fn column(&self, evaluation: &mut Evaluation, query: &Query, needed: usize) -> Result<Column> {
        let checker = evaluation.checker;
        match query {
            Query::Adapting => Ok(Column::Truth(Truth::settled(FlatSystem::new(checker)?.adapting()))),
            Query::Adaptable(strength) => {
                Ok(Column::Truth(Truth::settled(FlatSystem::new(checker)?.relation(*strength)?)))
            }
            Query::Suitability(query) => {
                let mut analyst = Analyst::new(checker, query, needed, evaluation.precision);
                let values = (0..needed).map(|state| Ok(analyst.solve(state, false)?.value));
                Ok(Column::Numbers(values.collect::<Result<_>>()?))
            }
            Query::Multi(objectives) => {
                Ok(Column::Numbers(searches::nested_tradeoffs(evaluation, objectives, needed)?))
            }
            Query::Synthesis { .. } => Err(not_whole("`optimize` and `partition`")),
            Query::ClosedForm(_) => Err(not_whole("`closed_form`")),
            Query::MoreSuitable { .. } => Err(not_whole("`more_suitable`")),
            Query::Interactions { .. } => Err(not_whole("`interactions`")),
            Query::Played(_) => Err(Error::new(Code::Unsupported, "`played` is not supported here")),
            Query::Initial
            | Query::Deadlock
            | Query::Measure(_)
            | Query::Conditional { .. }
            | Query::Quantile(_)
            | Query::Exists(_)
            | Query::Filter { .. } => {
                unreachable!("the logic answers its own queries")
            }
        }
    }
}

fn not_whole(operator: &str) -> Error {
    Error::new(Code::InvalidProperty, format!("{operator} must be a whole property, not part of one"))
}
