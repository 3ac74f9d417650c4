//! Chooses the engine for a model, and lets the sparse one answer what another cannot.
//!
//! A new engine takes a variant of [`Unlisted`], an arm in [`Built::new`] and one in [`Built::solver`]. All else goes
//! through [`ModelChecker`].

use std::cell::{Cell, OnceCell};

use adaptcheck_engine::{
    Answer, Checked, Checker, Configuration, Counts, Effort, MAX_TIE_TRANSITIONS, ModelChecker, Occurrence, Refusal,
    Settings, Space, Witness, explore,
};
use adaptcheck_model::{Code, Control, Error, ExprId, Model, Result, Type};
use adaptcheck_symbolic::{self as symbolic, Builder, Halt};

use super::race::{self, Winner};
use crate::Engine;
use crate::explain::Dormant;
use crate::job::Context;

/// Up to this many states, the sparse engine adds the witnesses that another lacks.
const EXPLAINED_STATES: u128 = 1 << 20;

/// A state space in the form of an engine that does not list the states.
enum Unlisted<'a> {
    Symbolic(symbolic::Space<'a>),
}

/// A model's state space, in the form of the sparse engine, of another, or of both.
pub struct Built<'a> {
    model: &'a Model,
    control: &'a Control<'a>,
    unlisted: Option<Unlisted<'a>>,
    /// Beside an unlisted space, it is built when a property first needs it.
    sparse: OnceCell<Space>,
    /// In place of `sparse`, one that outlives this check.
    kept: Option<&'a Space>,
    /// Why the engine is not the one that was asked for.
    warning: Option<Error>,
    /// Whether each property goes to the engine that is likely to be quicker.
    is_auto: bool,
}

impl<'a> Built<'a> {
    pub fn new(model: &'a Model, Context { options, control, is_exact, .. }: &Context<'a>) -> Result<Self> {
        let mut built = Self::empty(model, control);
        built.is_auto = options.engine == Engine::Auto;
        let winner = match options.engine {
            Engine::Sparse => Ok(Winner::Sparse(explore(model, control)?)),
            Engine::Auto if *is_exact => Ok(Winner::Sparse(explore(model, control)?)),
            Engine::Auto => race::run(model, control),
            Engine::Statistical => {
                let message = "this needs a state space, which the statistical engine does not build";
                return Err(Error::new(Code::Unsupported, message).with_help("leave out `--engine`"));
            }
            Engine::Symbolic => match Builder::new(model, control).and_then(Builder::finish) {
                Err(Halt::Unsupported(what)) => {
                    let message = format!("the symbolic engine does not support {what}, so the sparse one was used");
                    built.warning = Some(Error::new(Code::Unsupported, message));
                    Ok(Winner::Sparse(explore(model, control)?))
                }
                space => space.map(Winner::Symbolic),
            },
        };
        match winner.map_err(|halt| as_error(halt.into(), Engine::Symbolic, control))? {
            Winner::Sparse(space) => built.sparse = space.into(),
            Winner::Symbolic(space) => built.unlisted = Some(Unlisted::Symbolic(space)),
        }
        Ok(built)
    }

    /// A model whose states are listed already.
    pub fn listed(model: &'a Model, space: &'a Space, control: &'a Control<'a>) -> Self {
        Self { kept: Some(space), ..Self::empty(model, control) }
    }

    fn empty(model: &'a Model, control: &'a Control<'a>) -> Self {
        Self { model, control, unlisted: None, sparse: OnceCell::new(), kept: None, warning: None, is_auto: false }
    }

    /// The listed states, if there are any so far.
    pub fn space(&self) -> Option<&Space> {
        self.kept.or(self.sparse.get())
    }

    /// Gives up the states, if the sparse engine has listed them.
    pub fn take_space(&mut self) -> Option<Space> {
        self.sparse.take()
    }

    /// The engine that built the state space.
    pub fn engine(&self) -> Engine {
        match self.unlisted {
            None => Engine::Sparse,
            Some(Unlisted::Symbolic(_)) => Engine::Symbolic,
        }
    }

    pub fn solver(&'a self, settings: Settings) -> Result<Solver<'a>> {
        let unlisted: Option<Box<dyn ModelChecker>> = match &self.unlisted {
            None => None,
            Some(Unlisted::Symbolic(space)) => {
                Some(Box::new(symbolic::Checker::new(space, settings).map_err(|halt| self.as_error(halt.into()))?))
            }
        };
        Ok(Solver {
            built: self,
            settings,
            unlisted,
            sparse: OnceCell::new(),
            has_fallen_back: Cell::new(false),
            is_exact: false,
        })
    }

    fn as_error(&self, refusal: Refusal) -> Error {
        as_error(refusal, self.engine(), self.control)
    }
}

/// The error for a refusal that the sparse engine cannot make up for.
fn as_error(refusal: Refusal, engine: Engine, control: &Control) -> Error {
    match refusal {
        Refusal::Failed(error) => error,
        Refusal::Exhausted(what) => control.stop(Code::MemoryLimit, format!("{what} outgrew the memory")),
        Refusal::Unsupported(what) => {
            let message =
                format!("the {engine} engine does not support {what}, and the model has too many states to list");
            Error::new(Code::Unsupported, message).with_help("choose the sparse engine to try all the same")
        }
    }
}

/// Answers any number of properties on one state space, each with the engine that suits it.
pub struct Solver<'a> {
    built: &'a Built<'a>,
    settings: Settings,
    unlisted: Option<Box<dyn ModelChecker + 'a>>,
    sparse: OnceCell<Checker<'a>>,
    /// Whether the last answer is the sparse engine's.
    has_fallen_back: Cell<bool>,
    is_exact: bool,
}

impl<'a> Solver<'a> {
    /// The same solver, in exact mode or not. Only the sparse engine has that mode.
    pub fn exactly(self, is_exact: bool) -> Self {
        Self { is_exact, ..self }
    }

    /// The sparse engine. This lists the states, unless that has been done.
    pub fn sparse(&self) -> Result<&Checker<'a>> {
        if let Some(checker) = self.sparse.get() {
            return Ok(checker);
        }
        let Built { model, control, sparse, .. } = self.built;
        let space = match self.built.space() {
            Some(space) => space,
            None => {
                if let Some(unlisted) = &self.unlisted {
                    unlisted.release_memory();
                }
                let space = control.aside(|| explore(model, control))?;
                sparse.get_or_init(|| space)
            }
        };
        let checker = Checker::new(model, space, self.settings, control)?.exactly(self.is_exact);
        Ok(self.sparse.get_or_init(|| checker))
    }

    /// The engine that built the state space.
    fn primary(&self) -> Result<&(dyn ModelChecker + 'a)> {
        match &self.unlisted {
            Some(checker) => Ok(&**checker),
            None => Ok(self.sparse()?),
        }
    }

    pub fn counts(&self) -> Result<Counts> {
        Ok(self.primary()?.counts())
    }

    /// Notes the features that are active in some state.
    pub fn note_features(&self, dormant: &mut Dormant) -> Result<()> {
        let built = self.built;
        // A controller leaves features alone on purpose.
        if built.model.restriction.is_some() {
            return Ok(());
        }
        if let Some(space) = built.space() {
            return dormant.add(built.model, space, built.control);
        }
        let checker = self.primary()?;
        dormant
            .add_unlisted(built.model, |condition| checker.holds_somewhere(condition).map_err(|it| built.as_error(it)))
    }

    /// For each question, whether its condition is sure to hold in no reachable state.
    pub fn never_holding(&self, questions: &[Occurrence]) -> Vec<bool> {
        self.primary().map_or_else(|_| vec![false; questions.len()], |checker| checker.never_holding(questions))
    }

    pub fn warnings(&self) -> Result<Vec<(Error, Option<Witness>)>> {
        let found = self.primary()?.warnings().map_err(|refusal| self.built.as_error(refusal))?;
        Ok(self.built.warning.iter().map(|warning| (warning.clone(), None)).chain(found).collect())
    }

    pub fn answer(&self, property: ExprId) -> Result<Answer> {
        let is_auto = self.built.is_auto;
        let Some(checker) = &self.unlisted else { return self.listed_answer(property) };
        // Once the states are listed, the sparse engine is the quicker one.
        if self.is_exact || (is_auto && self.built.space().is_some()) {
            return self.listed_answer(property);
        }
        let checked = match checker.check(property, if is_auto { Effort::Brief } else { Effort::Full }) {
            Ok(checked) => checked,
            Err(Refusal::Exhausted(_)) if is_auto && checker.can_be_listed() => match self.listed_answer(property) {
                // The engine gave up only because listing seemed quicker.
                Err(error) if error.code == Code::MemoryLimit => {
                    checker.check(property, Effort::Full).map_err(|_| error)?
                }
                answer => return answer,
            },
            Err(Refusal::Exhausted(_) | Refusal::Unsupported(_)) if checker.can_be_listed() => {
                return self.listed_answer(property);
            }
            Err(refusal) => return Err(self.built.as_error(refusal)),
        };
        // A value on its threshold is settled in fractions, which only the sparse engine has.
        let is_unsettled = checked.answer.ty == Type::Bool && !checked.answer.is_settled(self.settings.precision);
        if is_auto && is_unsettled && checker.counts().transitions <= MAX_TIE_TRANSITIONS as u128 {
            return self.listed_answer(property);
        }
        self.has_fallen_back.set(false);
        let Checked { mut answer, lacks_witness } = checked;
        if lacks_witness && checker.counts().states <= EXPLAINED_STATES {
            match self.sparse().and_then(|sparse| sparse.answer(property)) {
                Err(error) if error.spares_answer() => answer.note_lost_witness(&error),
                Err(error) => return Err(error),
                Ok(explained) => {
                    answer.witness = explained.witness;
                    answer.details.warnings.extend(explained.details.warnings);
                }
            }
        }
        Ok(answer)
    }

    fn listed_answer(&self, property: ExprId) -> Result<Answer> {
        self.has_fallen_back.set(true);
        self.sparse()?.answer(property)
    }

    /// The configurations that the last answer has summaries for, in their order.
    pub fn configurations(&self, answer: &Answer) -> Result<Vec<&Configuration>> {
        if answer.configurations.is_empty() {
            return Ok(Vec::new());
        }
        let checker = if self.has_fallen_back.get() { self.sparse()? } else { self.primary()? };
        checker.configurations().map_err(|refusal| self.built.as_error(refusal))
    }
}
