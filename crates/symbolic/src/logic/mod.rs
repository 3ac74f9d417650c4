//! Checks the formulas of PCTL and CTL on a symbolic state space.
//!
//! The files match those of the sparse engine's logic. Where that takes a number of `needed` states, this takes a set.

mod configurations;
mod discrete;
mod evaluation;
mod filter;
mod measure;
mod occurrence;
mod until;
mod witness;

use std::cell::OnceCell;

use adaptcheck_dd::Dd;
use adaptcheck_engine::semantics::{self, deadlock_warning};
use adaptcheck_engine::{Checked, Configuration, Counts, Effort, ModelChecker, Occurrence, Refusal, Settings, Witness};
use adaptcheck_model::{Error, ExprId};

use crate::build::Space;
use crate::{BYTES_PER_STEP, Halt, Patience, Result};
use evaluation::Evaluation;
use witness::Explainer;

/// The steps that a witness may take, or twice as many as all work before it.
const WITNESS_STEPS: u64 = 1 << 26;

/// The symbolic engine on one state space.
pub struct Checker<'a> {
    space: &'a Space<'a>,
    settings: Settings,
    patience: Patience,
    /// The states in which results are reported.
    reported: Dd,
    configurations: OnceCell<Vec<(Configuration, Dd)>>,
}

impl<'a> Checker<'a> {
    pub fn new(space: &'a Space<'a>, settings: Settings) -> Result<Self> {
        let reported = match space.model.family.as_ref().and_then(|family| family.reported) {
            Some(id) => space.values(id, &space.reachable).and_then(|it| Ok(space.dd.and(&space.reachable, &it)?)),
            None => Ok(space.initial.clone()),
        };
        let reported = space.with_stop_reason(reported)?;
        Ok(Self { space, settings, patience: Patience::default(), reported, configurations: OnceCell::new() })
    }

    pub fn with_patience(self, patience: Patience) -> Self {
        Self { patience, ..self }
    }

    /// The reported states by their configuration. A property with a filter does not need them.
    fn groups(&self) -> Result<&Vec<(Configuration, Dd)>> {
        if let Some(groups) = self.configurations.get() {
            return Ok(groups);
        }
        let groups = configurations::group(self.space, &self.reported)?;
        Ok(self.configurations.get_or_init(|| groups))
    }

    fn deadlock_warning(&self) -> Result<Option<(Error, Option<Witness>)>> {
        let space = self.space;
        let Some(any) = space.first(&space.deadlocks) else { return Ok(None) };
        let path = space.path_from_initial(&space.deadlocks)?;
        let values = path.as_ref().and_then(|path| path.last()).unwrap_or(&any);
        let state = space.model.describe_state(values);
        let warning = deadlock_warning(space.counts().deadlocks, &state, path.is_some()).about_state(values.clone());
        let trace = match path {
            Some(path) if self.settings.witness_limit > 0 => space.trace(path, None, self.settings.witness_limit)?,
            _ => None,
        };
        let description = "A shortest path to a deadlock.".to_owned();
        Ok(Some((warning, trace.map(|trace| Witness { description, trace: Some(trace), ..Witness::default() }))))
    }

    /// A witness that takes too long is left out. Under a brief `effort` the whole answer is given up instead, since
    /// the sparse engine can give both.
    fn answer(&self, property: ExprId, effort: Effort) -> Result<Checked> {
        let space = self.space;
        let evaluation_at = |precision| Evaluation::new(self, precision);
        let (mut answer, mut evaluation) =
            semantics::answer(space.model, property, self.settings.precision, evaluation_at)?;
        if self.settings.witness_limit == 0 {
            return Ok(Checked { answer, lacks_witness: false });
        }
        let budget = WITNESS_STEPS.max(2 * space.dd.work());
        let explained = space.dd.within(budget, || Explainer::new(&mut evaluation).explain(property));
        let (witness, lacks_witness) = match space.with_stop_reason(explained) {
            Err(halt) if halt.is_exhaustion() && effort == Effort::Full => (None, matches!(halt, Halt::Diagrams(_))),
            Err(Halt::Failed(error)) if error.spares_answer() => {
                answer.note_lost_witness(&error);
                (None, false)
            }
            explained => explained?,
        };
        answer.witness = witness;
        Ok(Checked { answer, lacks_witness })
    }
}

impl ModelChecker for Checker<'_> {
    fn counts(&self) -> Counts {
        self.space.counts()
    }

    fn can_be_listed(&self) -> bool {
        self.space.listed_bytes(self.counts().states).is_some()
    }

    fn holds_somewhere(&self, condition: ExprId) -> Result<bool, Refusal> {
        Ok(self.space.holds_somewhere(condition)?)
    }

    fn never_holding(&self, questions: &[Occurrence]) -> Vec<bool> {
        occurrence::never_holding(self.space, questions)
    }

    fn warnings(&self) -> Result<Vec<(Error, Option<Witness>)>, Refusal> {
        let warnings = self.space.warnings.iter().map(|warning| (warning.clone(), None));
        Ok(warnings.chain(self.space.with_stop_reason(self.deadlock_warning())?).collect())
    }

    fn configurations(&self) -> Result<Vec<&Configuration>, Refusal> {
        Ok(self.space.with_stop_reason(self.groups())?.iter().map(|(configuration, _)| configuration).collect())
    }

    fn check(&self, property: ExprId, effort: Effort) -> Result<Checked, Refusal> {
        let space = self.space;
        let checked = match (effort, space.listed_bytes(space.counts().states)) {
            (Effort::Brief, Some(bytes)) => {
                let budget = self.patience.steps.saturating_add(bytes / BYTES_PER_STEP);
                space.dd.within(budget, || self.answer(property, Effort::Brief))
            }
            // No other engine can take over from one that gives up on too many states.
            (Effort::Brief, None) | (Effort::Full, _) => self.answer(property, Effort::Full),
        };
        Ok(space.with_stop_reason(checked)?)
    }

    fn release_memory(&self) {
        self.space.collect_garbage();
    }
}
