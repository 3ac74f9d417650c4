//! Does the work that a search asks for.

use adaptcheck_model::{Code, Result};

use super::front::{Evaluated, Front};
use super::work::{Assignment, Work};
use super::workbench::{Checking, Quotients, Workbench};
use super::{Chunk, Outcome, Settings, planning, refinement};
use crate::{Constants, Diagnostic, Engine, Observer, Request, Session};

/// With more shapes, bred designs seldom meet a quotient that has been built.
const MAX_BRED_SHAPES: f64 = 64.0;

/// Evaluates the chunks of one search, on one thread. It keeps the parsed text and the state spaces between them.
pub struct Evaluator {
    request: Request,
    settings: Settings,
    session: Session,
    /// Whether the session keeps its state space from one design to the next.
    shares_graph: bool,
    quotients: Quotients,
}

impl Evaluator {
    /// Parses the request.
    pub fn new(request: &Request, settings: &Settings) -> Result<Self, Diagnostic> {
        settings.validate()?;
        if request.options.engine == Engine::Statistical {
            let message = "a search compares guaranteed bounds, which the statistical engine does not give";
            return Err(Diagnostic::new("unsupported", message));
        }
        Ok(Self {
            session: Session::new(settings.request_of_designs(request), &[])?,
            request: request.clone(),
            settings: settings.clone(),
            shares_graph: false,
            quotients: Quotients::default(),
        })
    }

    /// Finds the bad input that the first chunk of the search would, without exploring any design.
    pub fn validate(&mut self) -> Result<(), Diagnostic> {
        let Self { request, settings, session, .. } = self;
        let outlined = session.with_job(&Constants::new(), &(), |job, _, context| {
            planning::outline(&Checking { job, context }, request, settings).map(drop)
        });
        outlined.map_err(without_open_constants)
    }

    /// Does a chunk of the search with this evaluator's request and settings. If the observer cancels, the outcome has
    /// what was done until then, and ends the search.
    ///
    /// # Errors
    ///
    /// If the input is bad, which the first chunk of a search finds out.
    pub fn run(&mut self, chunk: &Chunk, observer: &dyn Observer) -> Result<Outcome, Diagnostic> {
        if let Some(Assignment { plan, .. }) =
            chunk.assignment.as_ref().filter(|it| it.plan.shares_graph && !self.shares_graph)
        {
            // A session that had to find out whether the states can be listed would treat its first design differently.
            let mut request = self.settings.request_of_designs(&self.request);
            request.options.engine = Engine::Sparse;
            let names: Vec<_> = plan.space.genes.iter().map(|gene| gene.name.clone()).collect();
            self.session = Session::new(request, &names)?;
            self.shares_graph = true;
        }
        let Self { request, settings, session, quotients, .. } = self;
        let outcome = session.with_job(&Constants::new(), observer, |job, _, context| {
            let mut checking = Checking { job, context };
            let Some(assignment) = &chunk.assignment else {
                let plan = Some(planning::plan(&mut checking, request, settings, quotients)?);
                return Ok(Outcome { plan, is_cut: observer.cancelled(), ..Outcome::default() });
            };
            let plan = &*assignment.plan;
            let mut front = Front::new(plan.precision);
            front.members.extend(assignment.front.iter().map(|costs| (costs.clone(), None)));
            let is_bred = matches!(assignment.work, Work::Designs(_));
            let uses_quotients = !is_bred || plan.combinations(plan.shape_genes()) <= MAX_BRED_SHAPES;
            let mut bench = Workbench { checking, plan, quotients, uses_quotients, front, outcome: Outcome::default() };
            let is_cut = work(&mut bench, assignment, observer).is_err();
            let Workbench { front, mut outcome, .. } = bench;
            outcome.designs.extend(front.members.into_iter().filter_map(|(_, design)| design));
            Ok(Outcome { is_cut, has_gap: outcome.has_gap || is_cut, ..outcome })
        });
        outcome.map_err(without_open_constants)
    }
}

/// A session looks for further errors without a design, so it takes each searched constant for an undefined one.
fn without_open_constants(mut error: Diagnostic) -> Diagnostic {
    error.others.retain(|other| other.code != Code::UndefinedConstant.as_str());
    error
}

/// The only error is that the observer has cancelled.
fn work(bench: &mut Workbench, assignment: &Assignment, observer: &dyn Observer) -> Result<(), ()> {
    if let Work::Families { open, steps, evaluations } = &assignment.work {
        return refinement::refine(bench, open.clone(), *steps, *evaluations, observer).map_err(drop);
    }
    for genome in assignment.designs() {
        if observer.cancelled() {
            return Err(());
        }
        let standing = bench.evaluate(&genome).map_err(drop)?;
        if matches!(assignment.work, Work::Designs(_)) {
            bench.outcome.designs.push(Evaluated { genome, standing, results: None });
        }
        if bench.plan.objectives.is_empty() && !bench.front.members.is_empty() {
            break;
        }
    }
    Ok(())
}
