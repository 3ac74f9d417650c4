//! What a [`Simulator`](crate::Simulator) takes and gives.

mod batch;
mod log;
pub(crate) mod markov;
mod net;
mod question;
mod report;

use adaptcheck_lang::{Bindings, Heading};
use adaptcheck_model::{Code, Error, FileId, Result};

pub(crate) use batch::simulate;
pub use question::{Action, Ask, Offer, Outline, Question, Reply, StateVariable};
pub use report::{Ending, Endings, Run, RunSettings, RunState, SimulationReport};

use crate::job::{Context, Job};
use crate::{Request, Warning};
use log::Rows;

/// A model of either formalism, with the expressions that its runs follow.
pub(crate) trait Dynamics: Send + Sync {
    /// The model's type, as a report names it.
    fn kind(&self) -> String;

    fn warnings(&self, context: &Context) -> Vec<Warning>;

    fn answer(&self, question: &Question, context: &Context) -> Result<Reply>;

    /// Draws one run again, and lists its states from the one after `skipped` steps on.
    fn list(&self, settings: &RunSettings, run: u64, skipped: u64, context: &Context) -> Result<Run>;

    /// The first line of a log.
    fn header(&self) -> String;

    /// Calls `work` with the means of drawing runs on all threads.
    fn with_runner(
        &self,
        settings: &RunSettings,
        context: &Context,
        work: &mut dyn FnMut(Runner) -> Result<()>,
    ) -> Result<()>;
}

/// Draws the run with a number, from 0, and writes its rows. It adds its steps to a count, also if it fails.
pub(crate) type Runner<'a> = &'a (dyn Fn(u64, Option<&mut Rows>, &mut u64) -> Result<Ending> + Sync);

/// What a simulator follows. These are the queries of its request: first the watched expressions, then the condition.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Followed {
    pub watch: Vec<String>,
    pub until: Option<String>,
}

impl Followed {
    pub fn queries(&self) -> Vec<String> {
        self.watch.iter().chain(&self.until).cloned().collect()
    }

    /// The place of each query among the `headings`, and its file.
    fn places(&self, headings: &[Heading], context: &Context) -> Result<Vec<(usize, FileId)>> {
        let place = |(index, text): (usize, String)| {
            let name = Request::query_name(index);
            let own =
                headings.iter().enumerate().filter(|(_, heading)| context.sources.name(heading.span.file) == name);
            match own.collect::<Vec<_>>()[..] {
                [(place, heading)] => Ok((place, heading.span.file)),
                _ => Err(Error::new(Code::Syntax, format!("`{text}` is not one expression"))),
            }
        };
        self.queries().into_iter().enumerate().map(place).collect()
    }
}

pub(crate) fn dynamics(
    job: &dyn Job,
    followed: &Followed,
    bindings: &Bindings,
    context: &Context,
) -> Result<Box<dyn Dynamics>> {
    if let Some(runnable) = job.runnable(bindings)? {
        let net = job.net().map(|net| net.lower(bindings)).transpose()?.map(|lowered| lowered.net);
        return Ok(Box::new(markov::Family::new(runnable, net, followed, context)?));
    }
    let net = job.net().ok_or_else(|| Error::new(Code::Unsupported, "this model cannot be simulated"))?;
    Ok(Box::new(net::TimedNet::new(net, followed, bindings, context)?))
}

/// The error for a question that does not fit the model.
fn misfit(message: impl Into<String>) -> Error {
    Error::new(Code::InvalidState, message)
}

fn no_such_choice(choice: u64, count: usize) -> Error {
    misfit(match count {
        0 => "the state is a deadlock, and has no choice".to_owned(),
        _ => format!("the state has no choice {choice}: its choices are numbered from 0 to {}", count - 1),
    })
}
