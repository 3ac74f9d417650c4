//! Random timed automata, solved on a grid of half units of time, with no scaling and no reset of inactive clocks.

use std::collections::HashMap;
use std::fmt;

use rand::prelude::*;

const LOCATIONS: usize = 4;
pub const GOAL: usize = LOCATIONS - 1;
const GREATEST: i64 = 3;

/// A clock, a relation and a constant.
type Constraint = (usize, &'static str, i64);

struct Edge {
    from: usize,
    guard: Vec<Constraint>,
    /// Equally likely locations, each with the clocks that it resets.
    targets: Vec<(usize, [bool; 2])>,
}

pub struct Automaton {
    /// What all constants are multiples of.
    unit: i64,
    invariants: Vec<Option<Constraint>>,
    edges: Vec<Edge>,
}

impl Automaton {
    pub fn new(random: &mut StdRng) -> Self {
        let unit = random.random_range(1..=2);
        let constraint = |random: &mut StdRng, relation| {
            (random.random_range(0..2), relation, unit * random.random_range(0..=GREATEST))
        };
        let targets = |random: &mut StdRng| {
            (0..random.random_range(1..=2)).map(|_| (random.random_range(0..LOCATIONS), random.random())).collect()
        };
        let mut automaton = Self { unit, invariants: Vec::new(), edges: Vec::new() };
        for from in 0..LOCATIONS {
            let invariant = random.random_bool(0.9).then(|| constraint(random, "<="));
            automaton.invariants.push(invariant);
            // This edge keeps the invariant from causing a timelock.
            let guard = invariant.iter().map(|&(clock, _, bound)| (clock, ">=", bound)).collect();
            automaton.edges.push(Edge { from, guard, targets: targets(random) });
            if random.random_bool(0.7) {
                let relations = ["<=", "=", ">="].sample(random, 2).copied().collect::<Vec<_>>();
                let guard = relations[..random.random_range(0..=2)].iter().map(|&it| constraint(random, it)).collect();
                automaton.edges.push(Edge { from, guard, targets: targets(random) });
            }
        }
        automaton
    }
}

impl fmt::Display for Automaton {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let text = |(clock, relation, bound): &Constraint| format!(" & c{clock}{relation}{bound}");
        write!(out, "pta module m s : [0..{GOAL}]; c0 : clock; c1 : clock; invariant true")?;
        for (location, invariant) in self.invariants.iter().enumerate() {
            write!(out, " & (s={location} => true{})", invariant.as_ref().map(text).unwrap_or_default())?;
        }
        writeln!(out, " endinvariant")?;
        for Edge { from, guard, targets } in &self.edges {
            let branch = |(location, resets): &(usize, [bool; 2])| {
                let resets: String =
                    (0..2).filter(|&clock| resets[clock]).map(|clock| format!("&(c{clock}'=0)")).collect();
                format!("1/{} : (s'={location}){resets}", targets.len())
            };
            let guard: String = guard.iter().map(text).collect();
            writeln!(out, "[] s={from}{guard} -> {};", targets.iter().map(branch).collect::<Vec<_>>().join(" + "))?;
        }
        write!(out, "endmodule")
    }
}

/// The states before the goal, the initial one first.
pub struct Grid {
    /// The state after half a unit of time, if that may pass.
    ticks: Vec<Option<usize>>,
    /// For each command, its equally likely targets. `None` is the goal.
    commands: Vec<Vec<Vec<Option<usize>>>>,
}

impl Grid {
    pub fn new(automaton: &Automaton) -> Self {
        let holds = |halves: [i64; 2], &(clock, relation, bound): &Constraint| {
            crate::model::compare(&halves[clock], relation, &(2 * bound))
        };
        let mut states = vec![(0, [0, 0])];
        let mut numbers = HashMap::from([(states[0], 0)]);
        let mut grid = Self { ticks: Vec::new(), commands: Vec::new() };
        while let Some(&(location, halves)) = states.get(grid.ticks.len()) {
            let mut number = |state| {
                *numbers.entry(state).or_insert_with(|| {
                    states.push(state);
                    states.len() - 1
                })
            };
            let later = halves.map(|half| (half + 1).min(2 * GREATEST * automaton.unit + 1));
            let may_wait = automaton.invariants[location].iter().all(|invariant| holds(later, invariant));
            grid.ticks.push(may_wait.then(|| number((location, later))));
            let mut target = |&(next, resets): &(usize, [bool; 2])| {
                (next != GOAL)
                    .then(|| number((next, [0, 1].map(|clock| if resets[clock] { 0 } else { halves[clock] }))))
            };
            let enabled =
                automaton.edges.iter().filter(|it| it.from == location && it.guard.iter().all(|it| holds(halves, it)));
            grid.commands.push(enabled.map(|edge| edge.targets.iter().map(&mut target).collect()).collect());
        }
        grid
    }

    /// The greatest expected value when the goal is reached or the next tick has come. Never doing either is worth 0.
    fn until_tick(&self, at_goal: f64, after_tick: &[f64]) -> Vec<f64> {
        let mut values: Vec<_> = self.ticks.iter().map(|tick| tick.map_or(0.0, |next| after_tick[next])).collect();
        loop {
            let mut has_grown = false;
            for (state, commands) in self.commands.iter().enumerate().rev() {
                for targets in commands {
                    let mean = targets.iter().map(|it| it.map_or(at_goal, |it| values[it])).sum::<f64>()
                        / targets.len() as f64;
                    has_grown |= mean > values[state] + 1e-14;
                    values[state] = values[state].max(mean);
                }
            }
            if !has_grown {
                return values;
            }
        }
    }

    /// The greatest expected value of a run that is worth `at_goal` if it reaches the goal within so many `halves`, and
    /// `otherwise` if it lasts longer.
    fn within(&self, halves: usize, at_goal: f64, otherwise: f64) -> f64 {
        (0..=halves).fold(vec![otherwise; self.ticks.len()], |later, _| self.until_tick(at_goal, &later))[0]
    }

    pub fn max_within(&self, halves: usize) -> f64 {
        self.within(halves, 1.0, 0.0)
    }

    /// To miss the goal, a scheduler has to let the time run out.
    pub fn min_within(&self, halves: usize) -> f64 {
        1.0 - self.within(halves, 0.0, 1.0)
    }

    /// The limit of applying `step` to a `start` value in all states, unless that takes too long.
    fn limit(&self, start: f64, step: impl Fn(&[f64]) -> Vec<f64>) -> Option<f64> {
        let mut values = vec![start; self.ticks.len()];
        (0..600).find_map(|_| {
            let next = step(&values);
            let is_stable = next.iter().zip(&values).all(|(new, old)| (new - old).abs() < 1e-12);
            values = next;
            is_stable.then(|| values[0])
        })
    }

    pub fn min_ever(&self) -> Option<f64> {
        self.limit(1.0, |later| self.until_tick(0.0, later)).map(|missed| 1.0 - missed)
    }

    /// The greatest expected time, if the goal is certain.
    pub fn max_time(&self) -> Option<f64> {
        self.limit(0.0, |later| self.until_tick(0.0, &later.iter().map(|time| time + 0.5).collect::<Vec<_>>()))
    }

    /// Whether from some state no run reaches the goal, or lasts longer than all clocks can count.
    pub fn has_trap(&self) -> bool {
        let step = |later: Vec<f64>, _| self.until_tick(1.0, &later).into_iter().map(f64::ceil).collect();
        (0..40).fold(vec![1.0; self.ticks.len()], step).contains(&0.0)
    }
}
