//! Shields, which allow every choice after which the system can stay safe for ever.
//!
//! Those are the choices that do not lead into the attractor of the unsafe states (Bloem, Könighofer, Könighofer and
//! Wang, "Shield Synthesis", TACAS 2015). Chance, nature and any opponent are all taken to do their worst.

use adaptcheck_model::{Code, Direction, Error, ExprId, Measure, Objective, Path, Relation, Result};

use super::learn::Examples;
use super::{NO_DECISION, Plan, Planner};
use crate::graph::{Attractor, Predecessors};
use crate::interner::Interner;
use crate::logic::{Arena, Evaluation, Stalling};
use crate::semantics::{UntilForm, is_pctl};

impl Planner<'_> {
    pub fn shield(&mut self, evaluation: &mut Evaluation, objective: &Objective) -> Result<Plan> {
        let Some(violation) = violation(objective) else {
            let error = Error::new(Code::InvalidProperty, "a shield needs a property of the form `Pmax>=1 [ G safe ]`");
            return Err(error);
        };
        self.refuse_stalling(evaluation, objective)?;
        let unsafe_states = evaluation.propositional(violation)?;
        if !unsafe_states.is_settled() {
            let message = "a verdict inside this property is unsettled: a value lies too near its threshold";
            return Err(Error::new(Code::Imprecise, message));
        }
        let arena = Arena::new(self.checker, objective.coalition.as_deref(), false)?;
        self.opposed.clone_from(&arena.opposed);
        let matrix = arena.matrix(self.checker);
        let predecessors = Predecessors::new(matrix);
        let mut lost = Attractor::of_player(matrix, &predecessors, |node| arena.opposed[node]);
        unsafe_states.sure.ones().for_each(|state| lost.add_state(state));
        lost.grow(|_, _| true);

        let mut lists = Interner::default();
        let mut examples = Examples::new(0);
        for state in 0..self.checker.space.state_count() {
            let safe = matrix.choices(state).filter(|&choice| !lost.contains(state) && !lost.leading[choice]);
            let mut labels = self.labels(state, safe.map(|choice| arena.origin(choice)));
            labels.retain(|&label| label != NO_DECISION);
            examples.add(state, Examples::EVERY_MEMORY, &vec![lists.number(&labels)]);
        }
        let decide = examples.learn(&self.columns, &[], self.checker.control)?;
        Ok(Plan { lists: lists.values().iter().cloned().collect(), ..Plan::memoryless(decide) })
    }

    /// Refuses a timed automaton in which a shield or a controller could avoid the goal by stopping time.
    pub fn refuse_stalling(&self, evaluation: &mut Evaluation, objective: &Objective) -> Result<()> {
        if Stalling::find(evaluation, objective, self.checker.space.state_count())?.is_none() {
            return Ok(());
        }
        let message = "a cycle of commands takes no time, so a controller could meet this property by stopping time";
        let help = "let every cycle take time, with a clock that it resets and a guard such as `x>=1`";
        Err(Error::new(Code::Unsupported, message).with_help(help))
    }
}

/// The condition that an objective is to avoid surely and for ever, if it is such a one.
fn violation(objective: &Objective) -> Option<&Path> {
    let Measure::Probability(path) = &objective.measure else { return None };
    let UntilForm { left, right, window, negated } = UntilForm::of(path);
    let is_sure = objective.threshold.as_ref().is_none_or(|threshold| match threshold.relation {
        Relation::AtLeast => negated && threshold.is_one(),
        Relation::AtMost => !negated && threshold.is_zero(),
        Relation::Less | Relation::Greater => false,
    });
    let avoids = objective.direction == Some(if negated { Direction::Max } else { Direction::Min });
    (is_sure && avoids && is_pctl(path) && window.is_unbounded() && *left == Path::State(ExprId::TRUE)).then_some(right)
}
