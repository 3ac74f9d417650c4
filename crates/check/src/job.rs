//! What a session needs of a formalism, and what it offers in return.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use adaptcheck_lang::{Bindings, Heading, Jani, Member, Program, TbNet};
use adaptcheck_model::{Code, Control, Error, ExprId, Model, Result, Sources, Status, Watcher};

use crate::selection::Selection;
use crate::{Diagnostic, Language, ModelSummary, Observer, Options, Phase, Progress, PropertyResult, Warning, Witness};

/// A parsed model with its properties.
pub trait Job: Send {
    /// Finds all that is wrong with the model and can be told without exploring it.
    fn validate(&self, bindings: &Bindings) -> Result<()>;

    /// The first property's error, if the model is valid but all of its properties are refused without exploring it.
    fn refusal_of_all_properties(&self, _bindings: &Bindings) -> Option<Error> {
        None
    }

    /// Builds the model with these values of its constants, and answers its properties.
    fn check(&mut self, bindings: &Bindings, context: &Context) -> Result<Findings>;

    /// Does under the limits of `context` what lowering the [`program`](Self::program) would otherwise do without them.
    fn prepare_program(&self, _bindings: &Bindings, _context: &Context) -> Result<()> {
        Ok(())
    }

    /// The model, if it lowers to the shared one.
    fn program(&self) -> Option<&dyn Program> {
        None
    }

    /// Whether the model can run under a controller.
    fn takes_controllers(&self) -> bool {
        false
    }

    /// The same job on what `wrap` makes of its [`program`](Self::program). It must take controllers.
    fn wrapping(self: Box<Self>, _wrap: Wrap) -> Box<dyn Job> {
        unreachable!("this job takes no controllers")
    }

    /// The model as runs are drawn from it, unless it is a timed net.
    fn runnable(&self, bindings: &Bindings) -> Result<Option<Runnable>> {
        let Some(program) = self.program() else { return Ok(None) };
        Ok(Some(Runnable { headings: program.headings(), members: program.lower(bindings)?, vanishing: ExprId::FALSE }))
    }

    /// The model, if it is a timed net.
    fn net(&self) -> Option<&TbNet> {
        None
    }

    /// The net, with those of its properties that are selected and are no part of the [`program`](Self::program).
    fn timed_properties(&self) -> Option<(&TbNet, &Selection)> {
        None
    }
}

/// Makes a program from another.
pub type Wrap = Box<dyn FnOnce(Box<dyn Program>) -> Box<dyn Program> + Send>;

/// A lowering for which nothing was explored.
pub struct Runnable {
    pub headings: Vec<Heading>,
    pub members: Vec<Member>,
    /// In a stochastic net, the markings in which immediate transitions fire.
    pub vanishing: ExprId,
}

/// The program of a job and its members. A timed net has none, and the error then ends with the `consequence`.
pub fn lower_program<'a>(
    job: &'a dyn Job,
    bindings: &Bindings,
    context: &Context,
    consequence: &str,
) -> Result<(&'a dyn Program, Vec<Member>)> {
    let message = format!("a model in the language `{}` is no DTMC or MDP, so {consequence}", context.language);
    let program = job.program().ok_or_else(|| Error::new(Code::Unsupported, message))?;
    job.prepare_program(bindings, context)?;
    Ok((program, program.lower(bindings)?))
}

/// The warnings of some `models`, each once. The members of a family mostly repeat each other's.
pub fn distinct_warnings<'a>(models: impl Iterator<Item = &'a Model>) -> Vec<Error> {
    let mut warnings = Vec::new();
    for warning in models.flat_map(|model| &model.warnings) {
        warnings.extend((!warnings.contains(warning)).then(|| warning.clone()));
    }
    warnings
}

/// A report without the constants, which the session adds.
pub struct Findings {
    pub model: ModelSummary,
    pub warnings: Vec<Warning>,
    pub results: Vec<PropertyResult>,
}

/// What a job works with during one check.
pub struct Context<'a> {
    pub language: Language,
    pub options: &'a Options,
    /// Whether numbers are also given as fractions.
    pub is_exact: bool,
    pub sources: &'a Sources,
    pub control: &'a Control<'a>,
    pub relay: &'a Relay<'a>,
}

impl Context<'_> {
    /// Tells the observer that work on a property begins, and that `answered` of all the `properties` are done.
    pub fn begin_property(&self, answered: usize, properties: usize) {
        self.relay.answered.store(answered as u64, Relaxed);
        self.relay.properties.store(properties as u64, Relaxed);
        self.control.begin_property();
    }

    /// Tells the observer that the member of a family with this `index` is being explored.
    pub fn begin_member(&self, index: usize) {
        self.relay.properties.store(0, Relaxed);
        self.control.begin_member(index);
    }

    pub fn diagnostic(&self, error: &Error) -> Diagnostic {
        if self.language == Language::Jani {
            return diagnostic(self.sources, &Jani::explained(error.clone()));
        }
        diagnostic(self.sources, error)
    }

    pub fn warning(&self, error: &Error) -> Warning {
        Warning { diagnostic: self.diagnostic(error), witness: None }
    }
}

/// Gives an error the file, line and column of its span.
pub fn diagnostic(sources: &Sources, error: &Error) -> Diagnostic {
    let place = error.span.map(|span| sources.place(span));
    Diagnostic {
        code: error.code.as_str().to_owned(),
        message: error.message.clone() + &listed_lines(sources, error),
        file: place.map(|place| place.file.to_owned()),
        line: place.map(|place| place.line),
        column: place.map(|place| place.column),
        length: place.map(|place| place.length),
        help: error.help.clone(),
        witness: error.attached::<Witness>().cloned().map(Box::new),
        ..Diagnostic::default()
    }
}

/// The end of a message that lists lines, such as ` (lines 4, 9)`.
fn listed_lines(sources: &Sources, error: &Error) -> String {
    const MOST_LINES: usize = 12;
    let lines: std::collections::BTreeSet<_> = error.listed.iter().map(|&span| sources.line(span)).collect();
    let mut listed: Vec<_> = lines.iter().take(MOST_LINES).map(u32::to_string).collect();
    if lines.len() > MOST_LINES {
        listed.push("…".to_owned());
    }
    match lines.len() {
        0 => String::new(),
        1 => format!(" (line {})", listed[0]),
        _ => format!(" (lines {})", listed.join(", ")),
    }
}

/// Passes what an engine reports on to the caller's observer.
pub struct Relay<'a> {
    observer: &'a dyn Observer,
    answered: AtomicU64,
    /// The number of properties, or 0 during exploration.
    properties: AtomicU64,
}

impl<'a> Relay<'a> {
    pub fn new(observer: &'a dyn Observer) -> Self {
        Self { observer, answered: 0.into(), properties: 0.into() }
    }
}

impl Watcher for Relay<'_> {
    fn proceed(&self, Status { states, transitions, iterations, elapsed }: Status) -> bool {
        let properties = self.properties.load(Relaxed);
        let phase = if properties == 0 { Phase::Exploring } else { Phase::Solving };
        // What was answered for the member before says nothing about the one that is being explored.
        let answered = self.answered.load(Relaxed).min(properties);
        let seconds = elapsed.as_secs_f64();
        self.observer.progress(&Progress { phase, states, transitions, answered, properties, iterations, seconds });
        !self.observer.cancelled()
    }

    fn memory_in_use(&self) -> Option<u64> {
        self.observer.memory_in_use()
    }

    fn stopped(&self, code: Code) {
        let is_solving = self.properties.load(Relaxed) > 0;
        if is_solving && matches!(code, Code::MemoryLimit | Code::TimeLimit) {
            self.observer.ran_short();
        }
    }
}
