//! What every run must do: `->` and `maxdelay`.
//!
//! A goal is inevitable unless a run escapes it, and there are three ways to escape: into a timelock, by waiting for
//! ever, and by firing for ever while time diverges. Each is a fixpoint of `backward` that avoids the goal. If there is
//! no escape, all delays are finite. A deadline is then missed from the states that can avoid the goal until the
//! stopwatch has passed it. For `maxdelay`, the least value of the stopwatch from which the goal can be avoided until
//! it shows `HORIZON` gives the longest delay.

use adaptcheck_model::{Code, Error, Result};
use rustc_hash::FxHashMap;

use super::{HORIZON, StateSpace, TimedAnswer, Value};
use crate::symbolic::{BackwardSearch, Dbm, DbmBound, Derivation, Goal, Simulator, StateSet};
use crate::{Formula, Time, TimedRun, decimal};

/// After this many rounds that close no loop, a witness asks for longer ones. It affects only its length.
const ROUNDS_AT_A_PACE: usize = 16;

/// A way never to meet the avoided states.
pub enum Escape {
    Timelock(Derivation),
    /// To where the net can wait for ever.
    Idle(Derivation),
    Loop(StateSet),
}

pub enum Inevitability<T> {
    /// With the states from which a diverging run escapes. None of them is among those asked about.
    Holds(StateSet),
    Fails(T, Escape),
}

impl Escape {
    /// Adds the warning that is due if a timelock decides `answer`.
    pub fn with_warning(&self, answer: TimedAnswer) -> TimedAnswer {
        match self {
            Self::Timelock(_) => {
                answer.warning(Code::Timelock, "a run gets to a timelock, from which time cannot go on")
            }
            _ => answer,
        }
    }
}

impl StateSpace<'_> {
    /// Looks for escapes until `concern` finds something among the states from which there is one.
    pub fn inevitability<T>(
        &self,
        search: BackwardSearch,
        concern: impl Fn(&StateSet) -> Option<T>,
    ) -> Result<Inevitability<T>> {
        let locking = search.reach(Goal::all_of(self.timelocks()?))?;
        if let Some(found) = concern(&locking.states()) {
            return Ok(Inevitability::Fails(found, Escape::Timelock(locking)));
        }
        let idling = search.reach(Goal::all_of(&search.idling()))?;
        let idle = idling.states();
        if let Some(found) = concern(&idle) {
            return Ok(Inevitability::Fails(found, Escape::Idle(idling)));
        }
        let looping = search.looping()?;
        Ok(match concern(&looping) {
            Some(found) => Inevitability::Fails(found, Escape::Loop(looping)),
            None => Inevitability::Holds(idle.or(&looping)),
        })
    }

    /// Continues a run along `escape`: for ever, or until `deadline` has run out. `start` tells where it stands.
    pub fn escape(
        &self,
        mut simulator: Simulator,
        search: BackwardSearch,
        escape: &Escape,
        deadline: Option<i64>,
        start: &str,
    ) -> Result<TimedRun> {
        let start = format!("A run that {start} at {}", decimal(simulator.now()));
        let end = deadline.map(|ticks| simulator.now() + self.system.scale.time(ticks));
        let late = |end: &Time| format!("{start}, and has not reached the goal by {}", decimal(end));
        let looping = match escape {
            Escape::Timelock(way) => {
                simulator.follow(&self.graph, way)?;
                return simulator.path(format!("{start}, and ends in a timelock without reaching the goal"));
            }
            Escape::Idle(way) => {
                simulator.follow(&self.graph, way)?;
                let Some(end) = end else {
                    return simulator.path(format!("{start}, and ends where it can wait for ever short of the goal"));
                };
                self.outlast(&mut simulator, &end, search.avoided);
                return simulator.path(late(&end));
            }
            Escape::Loop(looping) => looping,
        };
        let within = looping.support();
        let search = BackwardSearch { within: &within, ..search };
        let mut pace = self.system.least_constant;
        let greatest_pace = self.system.greatest_constant;
        let mut round = search.round(looping, pace)?;
        // A round takes a tick or more, so a loop that returns to a clock region has reset every clock within its
        // maximal constant, and can be repeated for ever.
        let mut seen = FxHashMap::default();
        for count in 1_usize.. {
            simulator.set_stopwatch(0);
            simulator.follow(&self.graph, &round)?;
            match &end {
                Some(end) if simulator.now() > end => return simulator.path(late(end)),
                Some(_) => {}
                None => {
                    let earlier_visit = seen.insert(simulator.region(), simulator.length() - 1);
                    if let Some(first) = earlier_visit {
                        return Ok(simulator.lasso(first, format!("{start}, and loops for ever short of the goal")));
                    }
                }
            }
            if count.is_multiple_of(ROUNDS_AT_A_PACE) && pace < greatest_pace {
                pace = greatest_pace.min(pace * 4);
                round = search.round(looping, pace)?;
            }
        }
        unreachable!("a run has a limit on its steps")
    }

    /// Waits until just after `end`, and stays out of `avoided` if it can.
    fn outlast(&self, simulator: &mut Simulator, end: &Time, avoided: &StateSet) {
        let nodes = self.graph.nodes_with(simulator.marking());
        let all = || nodes.iter().map(|&node| &self.graph.nodes[node].dbm);
        let clear = nodes.iter().zip(all()).flat_map(|(&node, dbm)| avoided.0[node].outside(dbm.clone()));
        simulator.outlast(end, clear.collect::<Vec<_>>().iter().chain(all()));
    }

    /// The runs that stay out of `avoided` until the stopwatch shows `horizon`, in the `ending` part of a node.
    fn lasting(
        &self,
        search: BackwardSearch,
        horizon: i64,
        ending: impl Fn(&Dbm) -> Option<Dbm>,
    ) -> Result<Derivation> {
        let goal = |node: usize| {
            let dbm = ending(&self.graph.nodes[node].dbm)?;
            let aim = dbm.with_stopwatch().constrained(0, dbm.size(), DbmBound::at_most(-horizon))?;
            Some(Goal { node, aim, edge: None })
        };
        search.reach((0..search.within.len()).filter(|&node| search.within[node]).filter_map(goal).collect())
    }

    /// Answers with `failure` if a run from `from` can miss `to` for ever, and else leaves it to `finite`.
    fn unless_missed(
        &self,
        from: &StateSet,
        to: &Formula,
        deadline: Option<i64>,
        failure: Value,
        finite: impl FnOnce(BackwardSearch, &StateSet) -> Result<TimedAnswer>,
    ) -> Result<TimedAnswer> {
        let goal = self.states(to)?;
        let within = self.graph.reachable_until(from.support(), &goal);
        let search = BackwardSearch { avoided: &goal, ..self.runs(&within) };
        let escaping_starts = |escaping: &StateSet| Some(from.and(escaping)).filter(|starts| !starts.is_empty());
        match self.inevitability(search, escaping_starts)? {
            Inevitability::Fails(starts, escape) => self
                .witnessed(escape.with_warning(TimedAnswer::new(failure)), || {
                    self.escape(self.run_to(&starts)?, search, &escape, deadline, "meets the first formula")
                }),
            // No run in question meets the endless states, and leaving them out makes the search for delays end.
            Inevitability::Holds(endless) => finite(BackwardSearch { avoided: &endless.or(&goal), ..search }, &goal),
        }
    }

    /// All the states that meet `from`, and from which a run misses `to` in any of the ways that refute `->`.
    pub fn missing(&self, from: &Formula, to: &Formula, deadline: Option<i64>) -> Result<StateSet> {
        let (from, goal) = (self.states(from)?, self.states(to)?);
        let within = self.graph.reachable_until(from.support(), &goal);
        let search = BackwardSearch { avoided: &goal, ..self.runs(&within) };
        let ends = search.idling().or(self.timelocks()?);
        let mut escaping = search.reach(Goal::all_of(&ends))?.states().or(&search.looping()?);
        if let Some(ticks) = deadline {
            let finite = BackwardSearch { avoided: &escaping.clone().or(&goal), ..search };
            escaping = escaping.or(&self.lasting(finite, ticks, Dbm::delayable)?.at_stopwatch(0));
        }
        Ok(from.and(&escaping))
    }

    pub fn leads_to(&self, from: &Formula, to: &Formula, deadline: Option<i64>) -> Result<TimedAnswer> {
        let from = self.states(from)?;
        if from.is_empty() {
            return Ok(TimedAnswer::vacuous());
        }
        self.unless_missed(&from, to, deadline, Value::Truth(false), |search, goal| {
            let Some(ticks) = deadline else { return Ok(TimedAnswer::truth(true)) };
            // A run that must fire at the deadline itself has not missed it yet.
            let lasting = self.lasting(search, ticks, Dbm::delayable)?;
            let starts = from.and(&lasting.at_stopwatch(0));
            if starts.is_empty() {
                return Ok(TimedAnswer::truth(true));
            }
            self.witnessed(TimedAnswer::truth(false), || {
                let mut simulator = self.run_to(&starts)?;
                let start = decimal(simulator.now());
                let end = simulator.now() + self.system.scale.time(ticks);
                simulator.set_stopwatch(0);
                simulator.follow(&self.graph, &lasting)?;
                self.outlast(&mut simulator, &end, goal);
                let end = decimal(&end);
                simulator.path(format!(
                    "A run that meets the first formula at {start}, and has not reached the goal by {end}"
                ))
            })
        })
    }

    pub fn max_delay(&self, from: &Formula, to: &Formula) -> Result<TimedAnswer> {
        let from = self.states(from)?;
        self.unless_missed(&from, to, None, Value::Infinite, |search, _| {
            let lasting = self.lasting(search, HORIZON, |dbm| Some(dbm.clone()))?;
            let starts = lasting.states().and(&from.with_stopwatch());
            let Some(earliest) = starts.members().map(|(_, dbm)| dbm.get(0, dbm.last_clock())).max() else {
                return Ok(TimedAnswer::new(Value::Delay(Time::ZERO)));
            };
            if earliest.value() == 0 {
                return Err(Error::new(Code::TooComplex, "the delay is over 2^58 times the finest step of time"));
            }
            let answer = TimedAnswer::new(Value::Delay(self.system.scale.time(HORIZON + earliest.value())));
            if earliest.is_strict() {
                return Ok(answer);
            }
            self.witnessed(answer, || {
                let mut simulator = self.run_to(&starts.map(|_, dbm| dbm.at_stopwatch(-earliest.value())))?;
                let start = decimal(simulator.now());
                simulator.set_stopwatch(-earliest.value());
                simulator.follow(&self.graph, &lasting)?;
                let end = decimal(simulator.now());
                simulator.path(format!(
                    "A run that meets the first formula at {start}, and is short of the goal until {end}"
                ))
            })
        })
    }
}
