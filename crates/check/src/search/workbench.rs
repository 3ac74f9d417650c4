//! Checks single designs, on their quotient where there is one.
//!
//! The quotient only tells which designs are worth a closer look. One that would enter the front is lowered, explored
//! and checked from its text, so its results are those that a check of it alone gives.

use std::panic::{AssertUnwindSafe, catch_unwind};

use adaptcheck_engine::quotient::{Quotient, Sketch};
use adaptcheck_lang::{Bindings, Member};
use adaptcheck_model::{Code, Control, Error, Limits, Real, Result};
use rustc_hash::FxHashMap;

use super::front::{Evaluated, Front, Standing};
use super::plan::Plan;
use super::readings::{Reading, standing};
use super::space::{Gene, Genome, Values};
use super::values::exact_number_of;
use super::{Failure, Outcome};
use crate::job::{Context, Findings, Job};
use crate::session::{bindings as bindings_of, limits, panic_diagnostic};
use crate::{Diagnostic, PropertyResult};

/// A gene with more values is not worth a branch for each in every state that reads it.
const MAX_OPTIONS: u64 = 1024;
/// The quotients of one evaluator are dropped once they have this many variants.
const KEPT_VARIANTS: usize = 2_000_000;
/// What a quotient takes however small it is, in variants.
const VARIANTS_PER_QUOTIENT: usize = 2000;

/// The values of a gene that could be a hole.
pub fn options_of(gene: &Gene) -> Option<Vec<Real>> {
    let Values::Discrete(axis) = &gene.values else { return None };
    let option = |index| exact_number_of(&axis.value(index));
    (2..=MAX_OPTIONS).contains(&axis.count()).then(|| (0..axis.count()).map(option).collect()).flatten()
}

/// A job on its session's thread.
pub struct Checking<'a> {
    pub job: &'a mut dyn Job,
    pub context: &'a Context<'a>,
}

impl<'a> Checking<'a> {
    /// The limits of one design, from now on.
    fn control_of_design(&self) -> Control<'a> {
        Control::new(limits(self.context.options), self.context.relay)
    }

    /// The limits of work on many designs at once.
    pub fn control_of_quotient(&self) -> Control<'a> {
        Control::new(Limits { bytes: self.context.options.max_memory, ..Limits::default() }, self.context.relay)
    }

    /// Checks one design from its text. A bug in an engine fails that design alone.
    pub fn check(&mut self, bindings: &Bindings) -> Result<Findings, Diagnostic> {
        let control = self.control_of_design();
        let context = Context { control: &control, ..*self.context };
        let checked = catch_unwind(AssertUnwindSafe(|| self.job.check(bindings, &context)));
        checked.map_err(panic_diagnostic)?.map_err(|error| context.diagnostic(&error))
    }
}

/// The quotient of each shape that was met, or `None` if it has none.
#[derive(Default)]
pub struct Quotients {
    by_shape: FxHashMap<Vec<u64>, Option<Quotient>>,
    variants: usize,
}

impl Quotients {
    /// The quotient that holds a design. The only error is that the observer has cancelled.
    pub fn of(&mut self, genome: &[f64], plan: &Plan, checking: &Checking) -> Result<Option<&mut Quotient>> {
        if plan.holes.is_empty() {
            return Ok(None);
        }
        let shape: Vec<_> = plan.shape_genes().map(|gene| genome[gene].to_bits()).collect();
        if !self.by_shape.contains_key(&shape) {
            if self.variants > KEPT_VARIANTS {
                *self = Self::default();
            }
            let built = sketch(genome, plan, checking.job)
                .map(|sketch| Quotient::build(sketch, plan.max_nodes, &checking.control_of_quotient()));
            let quotient = built.map(unless_cancelled).transpose()?.flatten();
            self.variants += VARIANTS_PER_QUOTIENT + quotient.as_ref().map_or(0, Quotient::size);
            self.by_shape.insert(shape.clone(), quotient);
        }
        Ok(self.by_shape.get_mut(&shape).and_then(Option::as_mut))
    }
}

/// Work on a quotient may fail for any reason, since there is always a slower way. Only a cancel is passed on.
pub fn unless_cancelled<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.code == Code::Cancelled => Err(error),
        other => Ok(other.ok()),
    }
}

/// The model in the shape of a design, with its holes left open.
fn sketch(genome: &[f64], plan: &Plan, job: &dyn Job) -> Option<Sketch> {
    let holes = || plan.holes.iter().map(|&gene| &plan.space.genes[gene]);
    let names: Vec<_> = holes().map(|gene| gene.name.clone()).collect();
    let options: Vec<_> = holes().map(options_of).collect::<Option<_>>()?;
    let members = job.program()?.lower(&bindings_of(&plan.constants(genome)).with_parameters(&names)).ok()?;
    let [Member { model, properties }] = members.try_into().ok()?;
    Sketch::new(model, properties.into_iter().collect::<Result<_>>().ok()?, &options)
}

/// All that the work on one chunk needs, and what it has found so far.
pub struct Workbench<'a> {
    pub checking: Checking<'a>,
    pub plan: &'a Plan,
    pub quotients: &'a mut Quotients,
    /// Whether single designs are taken from their quotient.
    pub uses_quotients: bool,
    /// Those that the search had before this chunk have no design.
    pub front: Front<Option<Evaluated>>,
    pub outcome: Outcome,
}

impl Workbench<'_> {
    /// Checks a design, counts it, and offers it to the front. The only error is that the observer has cancelled.
    pub fn evaluate(&mut self, genome: &Genome) -> Result<Standing> {
        let standing = match self.estimate(genome)? {
            Some(Standing::Feasible(costs)) if self.front.covers(&costs) => Standing::Feasible(costs),
            Some(infeasible @ Standing::Infeasible(_)) => infeasible,
            // The first failure is checked for its message.
            Some(Standing::Failed) if self.outcome.failure.is_some() => Standing::Failed,
            _ => self.check(genome)?,
        };
        self.outcome.evaluated += 1;
        self.outcome.failed += u64::from(standing == Standing::Failed);
        Ok(standing)
    }

    /// The standing of a design according to its quotient, if that tells.
    fn estimate(&mut self, genome: &[f64]) -> Result<Option<Standing>> {
        let Self { plan, checking, quotients, uses_quotients: true, .. } = self else { return Ok(None) };
        let Some(quotient) = quotients.of(genome, plan, checking)? else { return Ok(None) };
        let options: Vec<_> = plan.holes.iter().map(|&gene| genome[gene] as u32).collect();
        // The memory is not watched, since asking for it takes longer than a small design.
        let limits = Limits { bytes: None, ..limits(checking.context.options) };
        let control = Control::new(limits, checking.context.relay);
        Ok(match unless_cancelled(quotient.check(&options, plan.precision, &control))? {
            Some(Some(answers)) => {
                let readings: Option<Vec<_>> =
                    answers.iter().map(|it| Reading::of_answer(it, plan.precision)).collect();
                readings.and_then(|readings| standing(readings.into_iter(), &plan.roles).ok())
            }
            Some(None) => Some(Standing::Failed),
            None => None,
        })
    }

    fn check(&mut self, genome: &Genome) -> Result<Standing> {
        let constants = self.plan.constants(genome);
        let checked = self.checking.check(&bindings_of(&constants)).and_then(|findings| self.judge(findings.results));
        match checked {
            Ok((standing, results)) => {
                if let Standing::Feasible(costs) = &standing {
                    let design =
                        Evaluated { genome: genome.clone(), standing: standing.clone(), results: Some(results) };
                    self.front.offer(costs, Some(design));
                }
                Ok(standing)
            }
            Err(error) if error.code == Code::Cancelled.as_str() => Err(Error::new(Code::Cancelled, error.message)),
            Err(error) => {
                // An invalid design is known to be infeasible. Any other is only not known to be feasible.
                self.outcome.has_gap |=
                    error.is_limit() || [Code::Imprecise.as_str(), "internal"].contains(&&*error.code);
                self.outcome.failure.get_or_insert(Failure { constants, error });
                Ok(Standing::Failed)
            }
        }
    }

    fn judge(&self, results: Vec<PropertyResult>) -> Result<(Standing, Vec<PropertyResult>), Diagnostic> {
        if let Some(error) = results.iter().find_map(|result| result.error.clone()) {
            return Err(error);
        }
        match standing(results.iter().map(Reading::of_result), &self.plan.roles) {
            Ok(standing) => Ok((standing, results)),
            Err(open) => {
                let message = format!("`{}` has no single value that the precision settles", results[open].property);
                Err(Diagnostic::new(Code::Imprecise.as_str(), message))
            }
        }
    }
}
