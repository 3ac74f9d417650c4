//! Answers each row of a log: whether the model explains it, and what the properties are worth from there on.

mod markov;
mod net;
mod outlook;

use adaptcheck_lang::Heading;
use adaptcheck_log::{Row, Schema};
use adaptcheck_model::Result;

use super::rows::{Log, Rows, Stop};
use crate::job::{Context, Findings};
use crate::{Conformance, Constants, Diagnostic, LogReport, Observer, Outlook, PropertyResult, Report};
use crate::{RowAnswer, Session, Warning};

/// How many violations a report keeps.
const KEPT_VIOLATIONS: usize = 100;

/// The caller's side of a monitor. Its methods are called on one of the session's threads, one at a time.
pub trait Listener: Send {
    /// Told once the model is solved, before the first row is read. The results name the properties, and have their
    /// values in the initial states.
    fn begin(&mut self, _report: &Report) {}

    /// Told of something suspicious about the log.
    fn warn(&mut self, _warning: &Diagnostic) {}

    /// Told the answer to a row, before the next is read. The monitor stops if this returns false.
    fn answer(&mut self, answer: &RowAnswer) -> bool;

    /// Told that the monitor may have to wait for more of the log. Answers that are held back should be sent now.
    fn flush(&mut self) {}
}

/// For callers that only want the report.
impl Listener for () {
    fn answer(&mut self, _answer: &RowAnswer) -> bool {
        true
    }
}

impl Session {
    /// Follows a log row by row. The model is solved once, and the memory does not grow with the log.
    ///
    /// After a row that does not conform, the rest of its run gets no answers. The report's `conformance` counts both.
    ///
    /// ```
    /// use adaptcheck_check::{Listener, Log, Request, RowAnswer, Session, Text};
    ///
    /// struct Lines(Vec<String>);
    ///
    /// impl Listener for Lines {
    ///     fn answer(&mut self, answer: &RowAnswer) -> bool {
    ///         let outlook = answer.results.first().and_then(|result| result.value.as_ref());
    ///         self.0.push(outlook.map_or("no".into(), ToString::to_string));
    ///         true
    ///     }
    /// }
    ///
    /// let source = "dtmc module walk x : [0..4] init 2; [] x>0 & x<4 -> 0.5 : (x'=x+1) + 0.5 : (x'=x-1); endmodule";
    /// let model = Text { name: "walk.prism".into(), source: source.into() };
    /// let request = Request { model, queries: vec!["P=? [ F x=4 ]".into()], ..Request::default() };
    /// let mut lines = Lines(Vec::new());
    /// Session::new(request, &[])?.monitor(Log::new("walk.csv", "x\n2\n3\n1\n".as_bytes()), &mut lines, &())?;
    /// assert_eq!(lines.0, ["0.5", "0.75", "no"]);
    /// # Ok::<(), adaptcheck_check::Diagnostic>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`check`](Self::check), and if the log cannot be read.
    pub fn monitor(
        &mut self,
        log: Log,
        listener: &mut dyn Listener,
        observer: &dyn Observer,
    ) -> Result<LogReport, Diagnostic> {
        let constants = self.constants(&Constants::new());
        let followed = self.with_job(&Constants::new(), observer, |job, bindings, context| {
            let watch = Watch { log, listener, context, constants };
            match (job.program(), job.timed_properties()) {
                (Some(program), timed) => {
                    job.prepare_program(bindings, context)?;
                    markov::monitor(program, timed.is_some_and(|(_, selection)| selection.is_any()), bindings, watch)
                }
                (None, Some((net, selection))) => net::monitor(net, selection, bindings, watch),
                (None, None) => Err(super::rows::without_logs(context)),
            }
        })?;
        followed.map_err(|Stop(diagnostic)| *diagnostic)
    }
}

/// A model that is ready to be followed.
trait Follower {
    /// Fills in whether a row conforms, and then either its results or its reason.
    fn follow(&mut self, row: &Row, answer: &mut RowAnswer) -> Result<(), Refusal>;
}

/// Why a row gets no answer at all.
enum Refusal {
    /// The log lacks something that the model needs.
    Log(String),
    Model(adaptcheck_model::Error),
}

impl From<adaptcheck_model::Error> for Refusal {
    fn from(error: adaptcheck_model::Error) -> Self {
        Self::Model(error)
    }
}

/// A log, and whom its answers go to.
struct Watch<'a, 'c> {
    log: Log<'a>,
    listener: &'a mut dyn Listener,
    context: &'a Context<'c>,
    constants: Constants,
}

impl Watch<'_, '_> {
    fn run(self, schema: &Schema, findings: Findings, follower: &mut dyn Follower) -> Result<LogReport, Stop> {
        let Self { log, listener, context, constants } = self;
        let Findings { model, warnings, results } = findings;
        let mut report = Report { constants, model, warnings, results };
        listener.begin(&report);
        let mut rows = Rows::new(log, schema);
        let mut conformance = Conformance::default();
        let mut answer = RowAnswer::default();
        let mut warn = |warning: Option<Diagnostic>, listener: &mut dyn Listener| {
            let Some(diagnostic) = warning else { return };
            listener.warn(&diagnostic);
            report.warnings.push(Warning { diagnostic, witness: None });
        };
        while rows.advance(context, &mut || listener.flush())? {
            warn(rows.take_warning(), listener);
            let row = rows.row();
            conformance.runs += u64::from(row.starts_run);
            if !answer.conforms && !row.starts_run {
                continue;
            }
            answer.line = row.line;
            answer.results.clear();
            answer.reason = None;
            follower.follow(row, &mut answer).map_err(|refusal| match refusal {
                Refusal::Log(message) => rows.refuse("invalid_log", message, None),
                Refusal::Model(error) if error.span.is_none() => {
                    rows.refuse(error.code.as_str(), error.message.clone(), None)
                }
                Refusal::Model(error) => Stop::of(context, &error),
            })?;
            answer.conforms = answer.reason.is_none();
            conformance.violations += u64::from(!answer.conforms);
            if !answer.conforms && conformance.first_violations.len() < KEPT_VIOLATIONS {
                conformance.first_violations.push(answer.clone());
            }
            if !listener.answer(&answer) {
                break;
            }
        }
        warn(rows.take_warning(), listener);
        warn(rows.emptiness(), listener);
        listener.flush();
        conformance.rows = rows.count;
        Ok(LogReport { conformance: Some(conformance), ..report.into() })
    }
}

/// The result that names a property, with its outlook from the initial states.
fn result(Heading { name, text, .. }: Heading, outlook: Outlook, seconds: f64) -> PropertyResult {
    let Outlook { value, lower, upper, range, error } = outlook;
    let error = error.map(|error| *error);
    PropertyResult { name, property: text, value, lower, upper, range, error, seconds, ..PropertyResult::default() }
}
