//! How `auto` chooses. The sparse engine searches, and each time its size doubles, it waits while the symbolic one
//! has a turn. Neither starts again, and only counted work decides.

use std::cell::RefCell;

use adaptcheck_engine::semantics::{is_decided_on_graph, is_pctl};
use adaptcheck_engine::{Space, explore, explore_while};
use adaptcheck_model::{Accumulation, Code, Control, Measure, Model, Query, Time};
use adaptcheck_symbolic::{self as symbolic, BYTES_PER_STEP, Builder, Halt, Listing, Result};

/// The size of the search at the first turn, which a second or two fill.
const FIRST_BYTES: u64 = 1 << 29;
/// The same if the states must be listed anyway. Diagrams then only serve to learn that they are too many.
const LATE_BYTES: u64 = 1 << 32;
/// The sparse engine would have to list the states that the symbolic one has found, so each word of them earns
/// about the steps that this would take, up to a limit. If numbers are asked for, the states may have to be listed all
/// the same, and each earns just one step.
const STEPS_PER_WORD: u64 = 4;
const MAX_EARNED: u64 = 1 << 28;

pub enum Winner<'a> {
    Sparse(Space),
    Symbolic(symbolic::Space<'a>),
}

/// Where the symbolic engine stands.
enum Rival<'a> {
    Waiting,
    Building(Builder<'a>),
    /// The states are too many to list.
    Alone(Builder<'a>),
    Done(Box<symbolic::Space<'a>>),
    Halted(Halt),
    /// It was done when most of the states were listed, and a list answers everything.
    Late,
}

struct Race<'a> {
    model: &'a Model,
    control: &'a Control<'a>,
    listing: Listing,
    rival: Rival<'a>,
    /// The steps that the symbolic engine gets beside its share.
    head_start: u64,
    /// The size of the search at the next turn.
    next_turn: u64,
}

pub fn run<'a>(model: &'a Model, control: &'a Control<'a>) -> Result<Winner<'a>> {
    run_from(if needs_list(model) { LATE_BYTES } else { FIRST_BYTES }, model, control)
}

/// Whether a property asks about continuous time in a way that only the sparse engine answers.
fn needs_list(model: &Model) -> bool {
    let is_untimed = |measure: &Measure| match measure {
        Measure::Probability(path) | Measure::Reward(_, Accumulation::Until(path)) => is_pctl(path),
        Measure::Steady(_) | Measure::Reward(..) => false,
    };
    let is_listed = |(query, _): &(Query, _)| match query {
        Query::Measure(objective) => model.kind.is_nondeterministic() || !is_untimed(&objective.measure),
        _ => false,
    };
    model.kind.time() == Time::Continuous && model.queries.iter().any(is_listed)
}

fn run_from<'a>(next_turn: u64, model: &'a Model, control: &'a Control<'a>) -> Result<Winner<'a>> {
    let listing = Listing::of(model);
    let head_start = 2 * next_turn / BYTES_PER_STEP;
    let race = RefCell::new(Race { model, control, listing, rival: Rival::Waiting, head_start, next_turn });
    let may_grow = |states, transitions| race.borrow_mut().may_grow(states, transitions);
    let error = match explore_while(model, &may_grow, control) {
        Ok(space) => return Ok(Winner::Sparse(space)),
        Err(error) => error,
    };
    // The search has stopped: for its rival, for want of memory, or for a fault.
    let is_full = error.code == Code::MemoryLimit;
    let built = match race.into_inner().rival {
        Rival::Done(space) => space.announced(),
        Rival::Halted(halt) if is_fatal(&halt) => Err(halt),
        Rival::Alone(builder) => builder.finish(),
        Rival::Building(builder) if is_full => builder.finish(),
        _ if is_full => Builder::new(model, control).and_then(Builder::finish),
        _ => return Err(error.into()),
    };
    match built {
        Err(halt) if !is_fatal(&halt) && is_full => Err(error.into()),
        Err(halt) if !is_fatal(&halt) => Ok(Winner::Sparse(explore(model, control)?)),
        built => built.map(Winner::Symbolic),
    }
}

/// Whether the answer needs no numbers, which is where diagrams are at their best.
fn is_qualitative(query: &Query) -> bool {
    match query {
        Query::Measure(objective) => is_decided_on_graph(objective),
        Query::Multi(_) | Query::Conditional { .. } | Query::Quantile(_) => false,
        _ => true,
    }
}

/// Whether the sparse engine would fail too.
fn is_fatal(halt: &Halt) -> bool {
    matches!(halt, Halt::Failed(_)) && !halt.is_exhaustion()
}

impl<'a> Race<'a> {
    /// Gives the symbolic engine the turns that are due, and tells whether the search should go on.
    fn may_grow(&mut self, states: usize, transitions: usize) -> bool {
        let bytes = self.listing.bytes(states as u128, transitions as u128);
        while matches!(self.rival, Rival::Waiting | Rival::Building(_)) && bytes.is_none_or(|it| it >= self.next_turn) {
            self.rival = self.take_turn(bytes.is_none()).unwrap_or_else(Rival::Halted);
            self.next_turn *= 2;
        }
        match &self.rival {
            Rival::Alone(_) | Rival::Done(_) => false,
            Rival::Halted(halt) => !is_fatal(halt),
            _ => true,
        }
    }

    fn take_turn(&mut self, is_too_large: bool) -> Result<Rival<'a>> {
        let mut builder = match std::mem::replace(&mut self.rival, Rival::Waiting) {
            Rival::Building(builder) => builder,
            _ => Builder::new(self.model, self.control)?,
        };
        let is_qualitative = self.model.queries.iter().all(|(query, _)| is_qualitative(query));
        let steps_per_state = if is_qualitative { STEPS_PER_WORD * self.listing.words() } else { 1 };
        loop {
            let found = builder.found();
            self.control.building(found.try_into().unwrap_or(u64::MAX), 0)?;
            if is_too_large || self.listing.bytes(found, found).is_none() {
                return Ok(Rival::Alone(builder));
            }
            let earned = (found as u64 * steps_per_state).min(MAX_EARNED);
            let allowed = self.head_start + earned.max(self.next_turn / BYTES_PER_STEP);
            // Each turn ends with a count, so a short one is not worth it.
            let Some(budget) = allowed.checked_sub(builder.work()).filter(|&budget| budget >= allowed / 4) else {
                return Ok(Rival::Building(builder));
            };
            if let Some(space) = builder.take_turn(budget)? {
                let is_late = space.listed_bytes(space.counts().states).is_some_and(|all| all < 2 * self.next_turn);
                return Ok(if is_late { Rival::Late } else { Rival::Done(Box::new(space)) });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use adaptcheck_lang::{Bindings, Frontend, Input, Prism};
    use adaptcheck_model::{Limits, Sources};

    use super::*;
    use crate::Engine;

    /// The winner of a race that has its first turn at about 300 states, and the states that it found.
    fn race(modules: &str, limits: Limits) -> std::result::Result<(Engine, u128), Code> {
        let mut sources = Sources::default();
        let model = sources.add("model", &format!("mdp {modules}"));
        let input = Input { model, properties: None, queries: Vec::new(), files: Default::default() };
        let member = Prism::parse(&mut sources, &input).unwrap().lower(&Bindings::default()).unwrap().remove(0);
        match run_from(1 << 14, &member.model, &Control::new(limits, &())) {
            Ok(Winner::Sparse(space)) => Ok((Engine::Sparse, space.state_count() as u128)),
            Ok(Winner::Symbolic(space)) => Ok((Engine::Symbolic, space.counts().states)),
            Err(Halt::Failed(error)) => Err(error.code),
            Err(halt) => panic!("{halt:?}"),
        }
    }

    fn switches(count: usize) -> String {
        (0..count).map(|at| format!("module m{at} s{at} : bool; [] true -> (s{at}'=!s{at}); endmodule ")).collect()
    }

    fn counter(most: u64, guard: &str) -> String {
        format!("module counter x : [0..{most}]; [] {guard} -> (x'=x+1); endmodule ")
    }

    #[test]
    fn the_engine_that_suits_a_model_wins() {
        let winner = |modules: &str| race(modules, Limits::default());
        assert_eq!(winner(&switches(4)), Ok((Engine::Sparse, 16)));
        assert_eq!(winner(&switches(40)), Ok((Engine::Symbolic, 1 << 40)));
        assert_eq!(winner(&counter(20_000, "x<20000")), Ok((Engine::Sparse, 20_001)));
        assert_eq!(winner(&counter(1 << 30, "x<5000")), Ok((Engine::Sparse, 5001)));
    }

    #[test]
    fn faults_and_limits_end_the_race() {
        let too_many = Limits { states: Some(1 << 30), ..Limits::default() };
        assert_eq!(race(&switches(40), too_many), Err(Code::StateLimit));
        let overflowing = counter(100, "true");
        let [listed, unlisted] = [0, 40].map(|count| race(&(switches(count) + &overflowing), Limits::default()));
        assert!(listed.is_err() && listed == unlisted);
        let too_small = Limits { bytes: Some(1 << 18), ..Limits::default() };
        assert_eq!(race(&counter(1 << 20, "x*x<1000000000000"), too_small), Err(Code::MemoryLimit));
    }
}
