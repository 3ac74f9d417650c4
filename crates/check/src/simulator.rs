//! Random runs and single steps of a model.

use std::io::Write;

use adaptcheck_model::Result;

use crate::job::Context;
use crate::simulate::{self, Dynamics, Followed, Question, Reply, RunSettings, SimulationReport};
use crate::{Constants, Diagnostic, Observer, Request, Session, Text};

/// Runs a model without building its state space.
///
/// ```
/// use adaptcheck_check::simulate::{Ask, Question, RunSettings};
/// use adaptcheck_check::{Request, Simulator, Text};
///
/// let source = "mdp module m x : [0..9]; [up] x<9 -> (x'=x+1); [down] x>0 -> (x'=x-1); endmodule";
/// let model = Text { name: "walk.prism".into(), source: source.into() };
/// let mut simulator = Simulator::new(Request { model, ..Request::default() });
///
/// let settings = RunSettings { runs: 20, steps: 10_000, until: Some("x=9".into()), ..RunSettings::default() };
/// assert_eq!(simulator.simulate(&settings, None, &())?.endings.until, 20);
///
/// let state = simulator.answer(&Question::default(), &())?.states.pop();
/// let reply = simulator.answer(&Question { ask: Ask::Step, state, choice: Some(0), ..Question::default() }, &())?;
/// assert_eq!(reply.choices.len(), 2);
/// # Ok::<(), adaptcheck_check::Diagnostic>(())
/// ```
pub struct Simulator {
    request: Request,
    controller: Option<Text>,
    /// The model as the last question needed it.
    prepared: Option<Prepared>,
}

struct Prepared {
    followed: Followed,
    session: Session,
    dynamics: Box<dyn Dynamics>,
}

impl Simulator {
    /// A simulator of the request's model. Of its properties, only the constants, formulas and labels are used.
    pub fn new(request: Request) -> Self {
        Self { request, controller: None, prepared: None }
    }

    /// From now on the model runs under the controller whose JSON form is `text`. Choices that it leaves open are drawn.
    pub fn with_controller(self, text: Text) -> Self {
        Self { controller: Some(text), prepared: None, ..self }
    }

    /// The controller's text, if there is one.
    pub fn controller(&self) -> Option<&Text> {
        self.controller.as_ref()
    }

    /// The request whose texts the last diagnostic refers to. Its queries are the watched expressions, and the condition.
    pub fn request(&self) -> &Request {
        &self.request
    }

    /// Draws runs, and writes all their states to the `log` as CSV. An error on a run is part of the report.
    pub fn simulate(
        &mut self,
        settings: &RunSettings,
        log: Option<&mut (dyn Write + Send)>,
        observer: &dyn Observer,
    ) -> Result<SimulationReport, Diagnostic> {
        let followed = Followed { watch: settings.watch.clone(), until: settings.until.clone() };
        let report = self.with_dynamics(followed, observer, |dynamics, context| {
            context.begin_property(0, 1);
            simulate::simulate(dynamics, settings, log, context)
        })?;
        Ok(SimulationReport { constants: self.request.constants.clone(), ..report })
    }

    /// Answers a question about one state.
    pub fn answer(&mut self, question: &Question, observer: &dyn Observer) -> Result<Reply, Diagnostic> {
        if question.limit.max(question.steps).max(question.choice.unwrap_or(0)) > Question::MAX_LISTED {
            let message = format!("`limit`, `steps` and `choice` may be at most {}", Question::MAX_LISTED);
            return Err(Diagnostic::new("invalid_option", message));
        }
        let followed = Followed { watch: question.watch.clone(), until: question.until.clone() };
        self.with_dynamics(followed, observer, |dynamics, context| dynamics.answer(question, context))
    }

    fn with_dynamics<T: Send>(
        &mut self,
        followed: Followed,
        observer: &dyn Observer,
        work: impl FnOnce(&dyn Dynamics, &Context) -> Result<T> + Send,
    ) -> Result<T, Diagnostic> {
        self.request.queries = followed.queries();
        let point = Constants::new();
        let prepared = match self.prepared.take().filter(|prepared| prepared.followed == followed) {
            Some(prepared) => prepared,
            None => {
                let mut session = Session::new(self.request.clone(), &[])?;
                if let Some(controller) = &self.controller {
                    session = session.with_controller(controller)?;
                }
                let dynamics = session.with_job(&point, observer, |job, bindings, context| {
                    simulate::dynamics(job, &followed, bindings, context)
                })?;
                Prepared { followed, session, dynamics }
            }
        };
        let Prepared { session, dynamics, .. } = self.prepared.insert(prepared);
        session.with_job(&point, observer, |_, _, context| work(&**dynamics, context))
    }
}
