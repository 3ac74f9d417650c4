//! Parses a request once, and checks it at any number of points.

mod diagnosis;
mod errors;

pub use diagnosis::{Diagnosis, diagnose};

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use adaptcheck_lang::{Bindings, Explicit, Frontend, Input, Jani, Pios, Prism, Profeat, Roles, Sb};
use adaptcheck_model::{Code, Control, Error, Limits, Result, Sources};
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::controller::ControlledProgram;
use crate::job::{Context, Findings, Job, Relay, Wrap, diagnostic};
use crate::markov::MarkovJob;
use crate::selection::{SelectedProgram, Selection};
use crate::statistical::{self, Statistics};
use crate::timed;
use crate::{
    Constants, Controller, ControllerSettings, Diagnostic, Engine, Language, Observer, Options, Report, Request, Text,
};

/// Enough for the deepest expression that a language accepts. Only the pages that are touched take memory.
const STACK_BYTES: usize = 256 << 20;
const MAX_THREADS: usize = 1024;
/// Spans count bytes in 32 bits.
const MAX_TEXT_BYTES: usize = 1 << 30;

/// Builds the request's model and answers its properties. Pass `&()` for no `observer`.
///
/// # Errors
///
/// If an option is invalid, if the model is refused, if building it reaches a limit, or if the observer cancels. A
/// property that cannot be answered has an error of its own in the report.
pub fn check(request: &Request, observer: &dyn Observer) -> Result<Report, Diagnostic> {
    Session::new(request.clone(), &[])?.check(&Constants::new(), observer)
}

/// Parses and type-checks the model with its constants, and builds no state space. A bad property is no error here.
pub fn validate(request: &Request) -> Result<(), Diagnostic> {
    require_valid(&request.options)?;
    let options = Options { threads: Some(1), ..request.options.clone() };
    Session::new(Request { options, ..request.clone() }, &[])?.validate(&Constants::new())
}

/// A parsed request with its threads, to be checked at any number of points. A point gives values to some constants.
///
/// The state space is kept from one point to the next while only probabilities, rewards or properties change.
///
/// ```
/// use adaptcheck_check::{Axis, Grid, Request, Session, Text};
///
/// let source = "dtmc const double p; module coin s : [0..2]; [] s=0 -> p : (s'=1) + 1-p : (s'=2); endmodule";
/// let request = Request {
///     model: Text { name: "coin.prism".into(), source: source.into() },
///     queries: vec!["P>0.5 [ F s=1 ]".into()],
///     ..Request::default()
/// };
/// let grid = Grid([("p".into(), Axis::parse("0.2:0.2:0.8")?)].into());
/// let mut session = Session::new(request, &grid.swept())?;
/// let mut verdicts = Vec::new();
/// for index in 0..grid.count() {
///     let report = session.check(&grid.point(index), &())?;
///     verdicts.push(report.results[0].value.as_ref().unwrap().to_string());
/// }
/// assert_eq!(verdicts, ["false", "false", "true", "true"]);
/// # Ok::<(), adaptcheck_check::Diagnostic>(())
/// ```
pub struct Session {
    request: Request,
    language: Language,
    is_exact: bool,
    sources: Sources,
    pool: Arc<ThreadPool>,
    statistics: Statistics,
    /// Taken only to be dropped on a large stack.
    job: Option<Box<dyn Job>>,
    is_sweep: bool,
    /// The last refusal. The points of a sweep mostly share it, and its further errors are looked for only once.
    refusal: Option<Diagnostic>,
}

impl Session {
    /// Parses the request. `swept` names the constants that vary between points.
    pub fn new(request: Request, swept: &[String]) -> Result<Self, Diagnostic> {
        Self::with_only(request, swept, &[])
    }

    /// Like [`new`](Self::new), but the reports have just the properties that `only` asks for, in the request's order.
    ///
    /// Each entry is the name of a property, or else its number from 1. One that matches no property is an error. An
    /// empty list selects all.
    pub fn with_only(request: Request, swept: &[String], only: &[String]) -> Result<Self, Diagnostic> {
        require_valid(&request.options)?;
        let pool = start_threads(request.options.threads)?;
        let language = request.language();
        let mut sources = Sources::default();
        let parsed = run_catching_panics(&pool, || parse(&request, language, swept, only, &mut sources))?;
        let job = parsed.map_err(|error| {
            let likely = with_likely_cause(error.clone(), &request, language);
            let first = diagnostic(&sources, &likely);
            // In the wrong language, all further errors would be noise.
            if likely == error { errors::with_others(first, &request, &pool) } else { first }
        })?;
        Ok(Self {
            request,
            language,
            is_exact: false,
            sources,
            pool,
            statistics: Statistics::default(),
            job: Some(job),
            is_sweep: !swept.is_empty(),
            refusal: None,
        })
    }

    /// The same session in exact mode, or not. In that mode a number also has its [`exact`](crate::PropertyResult::exact)
    /// fraction, or else a warning that says why not, and a verdict on its threshold is settled whatever that costs.
    #[must_use]
    pub fn exact(mut self, is_exact: bool) -> Self {
        self.is_exact = is_exact;
        self
    }

    /// From now on the model runs under the controller whose JSON form is `text`.
    ///
    /// A query then needs no `min` or `max`, unless the controller leaves choices open. The controller's memory shows
    /// in a witness as further variables. Call this before the first check.
    ///
    /// # Errors
    ///
    /// If the text is no [`Controller`], or the model is a net. A name that the model lacks, or a choice that is not
    /// enabled, is an error of the check.
    pub fn with_controller(mut self, text: &Text) -> Result<Self, Diagnostic> {
        self.use_controller(text).map(|()| self)
    }

    /// Does what [`with_controller`](Self::with_controller) does, in place. After an error the session is as it was.
    pub fn use_controller(&mut self, text: &Text) -> Result<(), Diagnostic> {
        if text.source.len() > MAX_TEXT_BYTES {
            return Err(Diagnostic::new("too_complex", "a file is larger than 1 GB"));
        }
        if !self.job.as_ref().is_some_and(|job| job.takes_controllers()) {
            return Err(Diagnostic::new("unsupported", "a net has no choices for a controller to make"));
        }
        let controller = run_catching_panics(&self.pool, || Controller::from_json(text))??;
        let file = self.sources.add(&text.name, &text.source);
        let sources = self.sources.clone();
        let wrap: Wrap = Box::new(move |program| Box::new(ControlledProgram { program, controller, sources, file }));
        self.job = self.job.take().map(|job| job.wrapping(wrap));
        Ok(())
    }

    /// Gives the [statistical engine](crate::Engine::Statistical) other settings than its defaults.
    pub fn with_statistics(mut self, statistics: Statistics) -> Result<Self, Diagnostic> {
        statistics.validate()?;
        self.statistics = statistics;
        Ok(self)
    }

    /// Does what [`check`] does, with the constants of `point` in place of the request's own.
    pub fn check(&mut self, point: &Constants, observer: &dyn Observer) -> Result<Report, Diagnostic> {
        let statistics = self.statistics;
        let Findings { model, warnings, mut results } =
            self.with_job(point, observer, |job, bindings, context| match context.options.engine {
                Engine::Statistical => statistical::check(job, statistics, bindings, context),
                Engine::Auto | Engine::Sparse | Engine::Symbolic => job.check(bindings, context),
            })?;
        if !self.is_sweep && results.iter().any(|result| result.error.is_some()) {
            errors::add_unknown_names(&mut results, &self.request_at(point), &self.pool);
        }
        Ok(Report { constants: self.constants(point), model, warnings, results })
    }

    /// Answers one property, and turns its strategy into a controller that decides in every reachable state.
    ///
    /// The report has that property's result alone, without a witness. The sparse engine does the work.
    ///
    /// # Errors
    ///
    /// As for [`check`], and also if the property is refused or has no strategy.
    pub fn controller(
        &mut self,
        settings: &ControllerSettings,
        observer: &dyn Observer,
    ) -> Result<(Report, Controller), Diagnostic> {
        let (Findings { model, warnings, results }, controller) =
            self.with_job(&Constants::new(), observer, |job, bindings, context| {
                let refusal = || Error::new(Code::Unsupported, "a net has no choices for a controller to make");
                job.prepare_program(bindings, context)?;
                crate::markov::controller::make(job.program().ok_or_else(refusal)?, bindings, context, settings)
            })?;
        let controller = Controller { model: Some(self.request.model.name.clone()), ..controller };
        Ok((Report { constants: self.request.constants.clone(), model, warnings, results }, controller))
    }

    /// Does what [`validate`] does, with the constants of `point` in place of the request's own.
    pub fn validate(&mut self, point: &Constants) -> Result<(), Diagnostic> {
        self.with_job(point, &(), |job, bindings, _| job.validate(bindings))
    }

    /// Like [`validate`](Self::validate), but it is also an error if there are properties and all of them are refused.
    /// A property that only the state space can show to be bad passes.
    pub fn validate_with_properties(&mut self, point: &Constants) -> Result<(), Diagnostic> {
        self.with_job(point, &(), |job, bindings, _| {
            job.validate(bindings)?;
            job.refusal_of_all_properties(bindings).map_or(Ok(()), Err)
        })
    }

    /// How many properties the request has, if all of them were selected.
    pub fn property_count(&self) -> usize {
        let of_net = self.job.as_ref().and_then(|job| job.net()).map(|net| net.headings().len());
        of_net.or(self.job.as_ref().and_then(|job| job.program()).map(|program| program.headings().len())).unwrap_or(0)
    }

    pub(crate) fn constants(&self, point: &Constants) -> Constants {
        let mut constants = self.request.constants.clone();
        constants.extend(point.clone());
        constants
    }

    fn request_at(&self, point: &Constants) -> Request {
        Request { constants: self.constants(point), ..self.request.clone() }
    }

    /// The `first` error at a `point`, with the others that the text has.
    fn refuse(&mut self, first: Diagnostic, point: &Constants) -> Diagnostic {
        let refusal = match self.refusal.take() {
            Some(known) if (&known.code, known.line, known.column) == (&first.code, first.line, first.column) => {
                Diagnostic { others: known.others, ..first }
            }
            _ => errors::with_others(first, &self.request_at(point), &self.pool),
        };
        self.refusal.insert(refusal).clone()
    }

    /// Runs `work` on the session's threads, under its limits.
    pub(crate) fn with_job<T: Send>(
        &mut self,
        point: &Constants,
        observer: &dyn Observer,
        work: impl FnOnce(&mut dyn Job, &Bindings, &Context) -> Result<T> + Send,
    ) -> Result<T, Diagnostic> {
        let bindings = bindings(&self.constants(point));
        let options = &self.request.options;
        let relay = Relay::new(observer);
        let control = Control::new(limits(options), &relay);
        let context = Context {
            language: self.language,
            options,
            is_exact: self.is_exact,
            sources: &self.sources,
            control: &control,
            relay: &relay,
        };
        let job = self.job.as_deref_mut().expect("a session has its job until it is dropped");
        let outcome = run_catching_panics(&self.pool, || work(job, &bindings, &context))?;
        let outcome = outcome.map_err(|error| context.diagnostic(&error));
        outcome.map_err(|first| self.refuse(first, point))
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let job = self.job.take();
        self.pool.install(|| drop(job));
    }
}

thread_local! {
    /// The pool of the last session that this thread made. Starting threads takes longer than checking a small model.
    static LAST_POOL: RefCell<Option<Arc<ThreadPool>>> = const { RefCell::new(None) };
}

/// A pool that no other session uses.
fn start_threads(threads: Option<usize>) -> Result<Arc<ThreadPool>, Diagnostic> {
    let threads = threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
    let pool = match LAST_POOL.take() {
        Some(pool) if Arc::strong_count(&pool) == 1 && pool.current_num_threads() == threads => pool,
        _ => {
            let refusal = |error| Diagnostic::new("memory_limit", format!("cannot start {threads} threads: {error}"));
            Arc::new(ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build().map_err(refusal)?)
        }
    };
    LAST_POOL.set(Some(pool.clone()));
    Ok(pool)
}

pub(crate) fn bindings(constants: &Constants) -> Bindings {
    let values = constants.iter().map(|(name, value)| (name.clone(), value.to_expression())).collect();
    Bindings { values, ..Bindings::default() }
}

pub(crate) fn limits(options: &Options) -> Limits {
    // A time too long for a `Duration` is no limit.
    let time = options.timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    Limits { states: options.max_states, bytes: options.max_memory, time }
}

fn parse(
    request: &Request,
    language: Language,
    swept: &[String],
    only: &[String],
    sources: &mut Sources,
) -> Result<Box<dyn Job>> {
    let mut texts =
        request.named_texts().map(|text| &text.source).chain(request.files.values()).chain(&request.queries);
    if texts.any(|text| text.len() > MAX_TEXT_BYTES) {
        return Err(Error::new(Code::TooComplex, "a file is larger than 1 GB"));
    }
    let add_query = |(index, query): (usize, &String)| sources.add(&Request::query_name(index), query);
    let queries = request.queries.iter().enumerate().map(add_query).collect();
    let properties = request.properties.as_ref().map(|text| sources.add(&text.name, &text.source));
    let model = sources.add(&request.model.name, &request.model.source);
    let input = Input { model, properties, queries, files: request.files.clone() };
    let program = match language {
        Language::Prism => Prism::parse(sources, &input)?,
        Language::Profeat => Profeat::parse(sources, &input)?,
        Language::Roles => Roles::parse(sources, &input)?,
        Language::Sb => Sb::parse(sources, &input)?,
        Language::Pios => Pios::parse(sources, &input)?,
        Language::Jani => Jani::parse(sources, &input)?,
        Language::Explicit => Explicit::parse(sources, &input)?,
        Language::Tbnet => return timed::job(sources, &input, swept, only),
    };
    let selection = Selection::new(&program.headings(), only)?;
    Ok(Box::new(MarkovJob::new(Box::new(SelectedProgram { program, selection }), swept)))
}

/// Tells if a model that does not parse in its `language` is empty, or looks like one in another.
fn with_likely_cause(error: Error, request: &Request, language: Language) -> Error {
    if request.model.source.trim().is_empty() {
        return error.with_help("the model's file is empty");
    }
    if error.code != Code::Syntax {
        return error;
    }
    // Any text that shows no sign of another language is taken for PRISM, so that guess says nothing.
    let likely = Language::of_text(&request.model.source);
    if likely == language || likely == Language::Prism {
        return error;
    }
    error.with_help(format!(
        "this was read as `{language}`; if it is `{likely}`, as it seems, change the file's extension or give `--language {likely}`"
    ))
}

pub(crate) fn require_valid(options: &Options) -> Result<(), Diagnostic> {
    let fault = match *options {
        Options { precision, .. } if !(1e-14..=0.1).contains(&precision) => {
            "the precision must lie between 1e-14 and 0.1".to_owned()
        }
        Options { threads: Some(threads), .. } if !(1..=MAX_THREADS).contains(&threads) => {
            format!("the number of threads must lie between 1 and {MAX_THREADS}")
        }
        Options { timeout: Some(seconds), .. } if seconds.is_nan() || seconds <= 0.0 => {
            "the time limit must be positive".to_owned()
        }
        _ => return Ok(()),
    };
    Err(Diagnostic::new("invalid_option", fault))
}

/// Runs `work` in the pool. A bug in an engine then fails one point of one job, and not the caller's process.
fn run_catching_panics<T: Send>(pool: &ThreadPool, work: impl FnOnce() -> T + Send) -> Result<T, Diagnostic> {
    catch_unwind(AssertUnwindSafe(|| pool.install(work))).map_err(panic_diagnostic)
}

pub(crate) fn panic_diagnostic(panic: Box<dyn std::any::Any + Send>) -> Diagnostic {
    let cause = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
    Diagnostic::new("internal", format!("adaptcheck has a bug, please report it: {}", cause.unwrap_or("a panic")))
}
