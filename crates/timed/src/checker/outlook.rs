//! The value that a property would have if some reachable state were the initial one.
//!
//! Each claim says that some set of states can be reached, or that it cannot. So the states from which it holds are
//! one more backward search away, and a concrete state is then looked up among their DBMs.

use adaptcheck_model::{Code, Error, Result};
use rustc_hash::FxHashMap;

use super::{Checker, HORIZON, StateSpace, Value};
use crate::monitor::{Ticks, TimedState, slack};
use crate::symbolic::{Dbm, DbmBound, Exploration, Goal, StateSet, System};
use crate::{Claim, Formula, Marking, Property, Question, Time};

/// A DBM in the ticks of a log.
struct Piece {
    /// Two clocks, the most that the first may be ahead of the second, and whether it must be less.
    constraints: Vec<(usize, usize, Ticks, bool)>,
    /// For a delay: it lasts until each of these clocks shows so much.
    waits: Vec<(usize, Ticks)>,
}

enum Meaning {
    /// The value does not depend on the state.
    Fixed(Value),
    /// The verdict inside the pieces.
    Verdict(bool),
    /// The least delay of any piece.
    Delay,
}

pub struct Outlook {
    meaning: Meaning,
    pieces: FxHashMap<Marking, Vec<Piece>>,
    /// For each place, whether its tokens have clocks. It is empty if the value is fixed.
    pub has_clocks: Vec<bool>,
    unit: Ticks,
}

impl Outlook {
    pub fn is_verdict(&self) -> bool {
        matches!(self.meaning, Meaning::Verdict(_) | Meaning::Fixed(Value::Truth(_)))
    }

    /// The value in `state` at the time `now`. A verdict is 0 or 1.
    pub fn value(&self, state: &TimedState, now: Ticks) -> f64 {
        let inside = match &self.meaning {
            Meaning::Fixed(Value::Truth(truth)) => return f64::from(*truth),
            Meaning::Fixed(Value::Delay(delay)) => return crate::decimal(delay),
            Meaning::Fixed(Value::Infinite) => return f64::INFINITY,
            Meaning::Verdict(inside) => Some(*inside),
            Meaning::Delay => None,
        };
        let ages: Vec<_> = [0].into_iter().chain(state.stamps(&self.has_clocks).map(|stamp| now - stamp)).collect();
        // The clock of a vanishing marking follows those of the tokens, and shows 0.
        let age = |clock: usize| ages.get(clock).copied().unwrap_or(0);
        let meets = |&(i, j, most, is_strict): &(usize, usize, Ticks, bool)| match is_strict {
            true => age(i) - age(j) < most - slack(now),
            false => age(i) - age(j) <= most + slack(now),
        };
        let pieces = self.pieces.get(&state.marking).into_iter().flatten();
        let mut holding = pieces.filter(|piece| piece.constraints.iter().all(meets));
        if let Some(inside) = inside {
            return f64::from(holding.next().is_some() == inside);
        }
        let delay = |piece: &Piece| piece.waits.iter().map(|&(clock, until)| until - age(clock)).fold(0, Ticks::max);
        let in_units = |ticks: Ticks| crate::decimal(&(Time::from(ticks) / Time::from(self.unit)));
        holding.map(delay).min().map_or(f64::INFINITY, in_units)
    }
}

impl<'a> Checker<'a> {
    /// The outlook of each of the checker's properties, for a log that has so many ticks in a `unit` of time.
    pub fn outlooks(&mut self, unit: Ticks) -> Result<Vec<Result<Outlook>>> {
        let mut space = None;
        let mut outlooks = Vec::new();
        for property in self.properties.clone() {
            match self.outlook(property, &mut space, unit) {
                Err(error) if error.code == Code::Cancelled => return Err(error),
                outlook => outlooks.push(outlook.map_err(|error| error.at(property.span))),
            }
        }
        Ok(outlooks)
    }

    fn outlook(&mut self, property: &Property, space: &mut Option<StateSpace<'a>>, unit: Ticks) -> Result<Outlook> {
        if property.isolation.is_some() || self.structural_answer(&property.question).is_some() {
            let meaning = Meaning::Fixed(self.answer(property)?.value);
            return Ok(Outlook { meaning, pieces: FxHashMap::default(), has_clocks: Vec::new(), unit });
        }
        let has_outlook = match &property.question {
            Question::Claim { claim, .. } => !matches!(claim, Claim::Adapts { .. }),
            Question::MinDelay(from, _) => matches!(from, Formula::Constant(true)),
            Question::MaxDelay(..) => false,
        };
        if !has_outlook {
            let help = "`mindelay(true, b)` gives the earliest time of `b`, and `a -> b, t` checks a deadline";
            return Err(Error::new(Code::Unsupported, "this property is not followed along a log").with_help(help));
        }
        let mut scale = self.scale.clone();
        if let Some(deadline) = property.question.deadline() {
            scale.admit(deadline, || "this time bound".to_owned())?;
        }
        let space = match space {
            Some(space) => space,
            None => {
                let mut system = System::new(self.net, None, scale, self.control)?;
                let starts = [self.net.initial_marking()];
                let exploration = Exploration::for_all_properties(&mut system, &starts, self.settings.max_tokens);
                space.insert(StateSpace::new(system, exploration, false))
            }
        };
        space.outlook(&property.question, unit)
    }
}

impl StateSpace<'_> {
    fn outlook(&self, question: &Question, unit: Ticks) -> Result<Outlook> {
        let deadline = question.deadline().map(|deadline| self.system.scale.ticks(deadline));
        let (meaning, set) = match question {
            Question::Claim { negated, claim } => {
                let (inside, set) = match claim {
                    Claim::Always(formula) => (false, self.ancestors(&self.states(&!formula.clone())?)?),
                    Claim::Sometimes(formula) => (true, self.ancestors(&self.states(formula)?)?),
                    Claim::LeadsTo(from, to, _) => (false, self.ancestors(&self.missing(from, to, deadline)?)?),
                    Claim::CanReach(from, to, _) => {
                        (false, self.ancestors(&self.stranded(&self.states(from)?, to, deadline)?)?)
                    }
                    Claim::Passage(from, to, _) => {
                        // A passage starts in the current state, or later where its first formula is false.
                        let entry = self.passages(from, to, deadline)?.entry;
                        let starts = if deadline.is_some() { entry.at_stopwatch(0) } else { entry.states() };
                        (true, self.ancestors(&starts.minus(&self.states(from)?))?.or(&starts))
                    }
                    Claim::ZoneCheck(_) | Claim::Adapts { .. } => unreachable!("these have no outlook by state"),
                };
                (Meaning::Verdict(inside != *negated), set)
            }
            Question::MinDelay(from, to) | Question::MaxDelay(from, to) => {
                (Meaning::Delay, self.reaching(&self.states(from)?, to, Some(HORIZON))?.states())
            }
        };
        let mut pieces = FxHashMap::<Marking, Vec<Piece>>::default();
        for (node, dbm) in set.members() {
            self.system.control.poll()?;
            let piece = self.piece(dbm, matches!(meaning, Meaning::Delay), unit);
            pieces.entry(self.graph.marking(node).into()).or_default().push(piece);
        }
        let has_clocks = (0..self.system.net.places.len()).map(|it| self.system.max_constants.has_clocks(it)).collect();
        Ok(Outlook { meaning, pieces, has_clocks, unit })
    }

    /// The states from which some run reaches `goal`.
    fn ancestors(&self, goal: &StateSet) -> Result<StateSet> {
        let everywhere = vec![true; self.graph.nodes.len()];
        Ok(self.runs(&everywhere).reach(Goal::all_of(goal))?.states())
    }

    /// A DBM is closed, so its bounds on the other clocks say whether some value of the stopwatch fits them.
    fn piece(&self, dbm: &Dbm, has_stopwatch: bool, unit: Ticks) -> Piece {
        let in_ticks = |own: i64| {
            let ticks = (self.system.scale.time(own) * Time::from(unit)).floor();
            Ticks::try_from(ticks)
                .map_or(Ticks::from(own.signum()) * (Ticks::MAX / 2), |it| it.clamp(Ticks::MIN / 2, Ticks::MAX / 2))
        };
        let clocks = dbm.size() - usize::from(has_stopwatch);
        let finite = |i: usize, j: usize| Some(dbm.get(i, j)).filter(|&bound| i != j && bound != DbmBound::INFINITE);
        let pairs = (0..clocks).flat_map(|i| (0..clocks).map(move |j| (i, j)));
        let constraint = |(i, j)| finite(i, j).map(|bound| (i, j, in_ticks(bound.value()), bound.is_strict()));
        let wait = |clock: usize| Some((clock, in_ticks(HORIZON - finite(dbm.last_clock(), clock)?.value())));
        Piece {
            constraints: pairs.filter_map(constraint).collect(),
            waits: (0..clocks).filter(|_| has_stopwatch).filter_map(wait).collect(),
        }
    }
}
