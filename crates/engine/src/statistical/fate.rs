//! What the rest of a run does almost surely, as far as the graph of a [`Closure`] tells.
//!
//! Nothing here is a guess. What the rules below cannot settle stays open, and the run goes on.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::closure::Closure;
use super::formula::{Formula, Operator};
use super::ranges::abstraction;
use crate::simulate::{Sampler, Simulation};

/// What a seer knows is forgotten once it holds so many words of states.
const MAX_REMEMBERED_WORDS: usize = 1 << 18;

/// The fate of the runs from one state.
#[derive(Clone)]
pub struct Fate {
    /// For each operator of the formula: that it fails, and that it holds.
    operators: Vec<[Chance; 2]>,
    /// For each observed reward structure.
    pub earnings: Vec<Earning>,
}

/// What is known of the probability of an event.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Chance {
    #[default]
    Unknown,
    Positive,
    One,
}

#[derive(Clone, Copy)]
pub struct Earning {
    pub may_earn: bool,
    /// That the run earns without end.
    pub diverges: Chance,
}

impl Fate {
    /// Whether an operator holds almost surely, or fails so. For an until, it does not matter how much of its window is
    /// used up.
    pub fn verdict(&self, operator: usize) -> Option<bool> {
        [false, true].into_iter().find(|&holds| self.chance(operator, holds) == Chance::One)
    }

    pub fn chance(&self, operator: usize, holds: bool) -> Chance {
        self.operators[operator][usize::from(holds)]
    }
}

/// For each state, the chance that a formula fails, and that it holds.
type Chances = Vec<[Chance; 2]>;

struct Graph<'a> {
    successors: &'a [Vec<usize>],
    predecessors: Vec<Vec<usize>>,
}

fn chance(is_sure: bool, is_possible: bool) -> Chance {
    match (is_sure, is_possible) {
        (true, _) => Chance::One,
        (false, true) => Chance::Positive,
        (false, false) => Chance::Unknown,
    }
}

/// The chances of a conjunction. Two events of positive probability may exclude each other.
fn conjunction(parts: impl Iterator<Item = [Chance; 2]>) -> [Chance; 2] {
    parts.fold([Chance::Unknown, Chance::One], |[fails, holds], part| {
        let both = if holds.max(part[1]) == Chance::One { holds.min(part[1]) } else { Chance::Unknown };
        [fails.max(part[0]), both]
    })
}

fn negation([fails, holds]: [Chance; 2]) -> [Chance; 2] {
    [holds, fails]
}

impl<'a> Graph<'a> {
    fn new(successors: &'a [Vec<usize>]) -> Self {
        let mut predecessors = vec![Vec::new(); successors.len()];
        for (state, own) in successors.iter().enumerate() {
            own.iter().for_each(|&successor| predecessors[successor].push(state));
        }
        Self { successors, predecessors }
    }

    /// The states with a path `through` some states to a `goal`.
    fn reaching(&self, through: impl Fn(usize) -> bool, goal: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut reaches: Vec<_> = (0..self.successors.len()).map(goal).collect();
        let mut open: Vec<_> = (0..reaches.len()).filter(|&state| reaches[state]).collect();
        while let Some(state) = open.pop() {
            for &predecessor in &self.predecessors[state] {
                if !reaches[predecessor] && through(predecessor) {
                    reaches[predecessor] = true;
                    open.push(predecessor);
                }
            }
        }
        reaches
    }

    fn operator(&self, operator: &Operator, known: &[Chances], atoms: &[Vec<Option<bool>>]) -> Chances {
        let each = |chances: &dyn Fn(usize) -> [Chance; 2]| (0..self.successors.len()).map(chances).collect();
        match operator {
            Operator::Atom(atom) => {
                each(&|state| [false, true].map(|it| chance(atoms[state][*atom] == Some(it), false)))
            }
            Operator::Not(inner) => each(&|state| negation(known[*inner][state])),
            Operator::And(parts) => each(&|state| conjunction(parts.iter().map(|&part| known[part][state]))),
            Operator::Or(parts) => {
                each(&|state| negation(conjunction(parts.iter().map(|&part| negation(known[part][state])))))
            }
            Operator::Next(inner) => each(&|state| {
                [0, 1].map(|side| {
                    let mut later = self.successors[state].iter().map(|&successor| known[*inner][successor][side]);
                    chance(later.clone().all(|it| it == Chance::One), later.any(|it| it != Chance::Unknown))
                })
            }),
            Operator::Until { left, right, window } => {
                let (left, right) = (&known[*left], &known[*right]);
                let mut chances = self.until(left, right);
                if !window.is_unbounded() {
                    // A window only takes runs away. None is lost if the until holds wherever the window may be.
                    let has_end = window.last.is_some() || window.time.as_ref().is_some_and(|time| time.end.is_some());
                    let holds_in = |state: usize| if has_end { right[state][1] } else { chances[state][1] };
                    let may_fail = self.reaching(|_| true, |state| left[state][1].min(holds_in(state)) != Chance::One);
                    for (own, may_fail) in chances.iter_mut().zip(may_fail) {
                        own[1] = chance(!may_fail && window.costs.is_empty(), false);
                    }
                }
                chances
            }
        }
    }

    /// These are Prob0 and Prob1, for operands that are themselves formulas about paths.
    fn until(&self, left: &Chances, right: &Chances) -> Chances {
        let is_sure = |chances: &Chances, state: usize, side: usize| chances[state][side] == Chance::One;
        let may_hold = self.reaching(|state| !is_sure(left, state, 0), |state| !is_sure(right, state, 0));
        let can_fail = self.reaching(|state| is_sure(right, state, 0), |state| !may_hold[state]);
        let can_hold = self.reaching(|state| is_sure(left, state, 1), |state| right[state][1] != Chance::Unknown);
        // A run that stays among finitely many states from which the until can hold gets endless chances, and by
        // Lévy's zero-one law takes one.
        let is_lost = |state: usize| !(is_sure(right, state, 1) || (is_sure(left, state, 1) && can_hold[state]));
        let may_fail = self.reaching(|state| !is_sure(right, state, 1), is_lost);
        (0..left.len()).map(|it| [chance(!may_hold[it], can_fail[it]), chance(!may_fail[it], can_hold[it])]).collect()
    }

    fn earning(&self, earns: impl Fn(usize) -> Option<bool>) -> Vec<Earning> {
        let may_earn = self.reaching(|_| true, |state| earns(state) != Some(false));
        let can_earn = self.reaching(|_| true, |state| earns(state) == Some(true));
        let may_dry_up = self.reaching(|_| true, |state| !can_earn[state]);
        let can_diverge = self.reaching(|_| true, |state| !may_dry_up[state]);
        (0..may_earn.len())
            .map(|it| Earning { may_earn: may_earn[it], diverges: chance(!may_dry_up[it], can_diverge[it]) })
            .collect()
    }
}

/// The fate of each state of a closure.
fn fates(closure: &Closure, formula: &Formula) -> Vec<Fate> {
    let graph = Graph::new(&closure.successors);
    let mut known = Vec::new();
    for operator in &formula.operators {
        known.push(graph.operator(operator, &known, &closure.atoms));
    }
    let earnings: Vec<_> =
        (0..closure.earns[0].len()).map(|reward| graph.earning(|state| closure.earns[state][reward])).collect();
    let fate = |state: usize| Fate {
        operators: known.iter().map(|chances| chances[state]).collect(),
        earnings: earnings.iter().map(|earnings| earnings[state]).collect(),
    };
    (0..closure.successors.len()).map(fate).collect()
}

#[derive(Default)]
struct Knowledge {
    /// From the states that it reaches.
    exact: Option<Arc<Fate>>,
    /// The greatest budget that was too small to find those.
    budget: usize,
    /// From the ranges of the variables.
    rough: Option<Arc<Fate>>,
}

/// One thread's means of telling fates.
pub struct Seer<'a> {
    simulation: &'a Simulation<'a>,
    formula: &'a Formula,
    sampler: Sampler<'a>,
    known: FxHashMap<Vec<u64>, Knowledge>,
}

impl<'a> Seer<'a> {
    pub fn new(simulation: &'a Simulation<'a>, formula: &'a Formula) -> Self {
        Self { simulation, formula, sampler: Sampler::new(simulation), known: FxHashMap::default() }
    }

    /// The fate of a packed `state`, if it is known, or the state reaches no more transitions than the `budget`.
    /// Otherwise what the ranges tell, if the caller `uses_ranges`.
    pub fn fate(&mut self, state: &[u64], budget: usize, uses_ranges: bool) -> Option<Arc<Fate>> {
        if self.known.get(state).is_none_or(|known| known.exact.is_none() && known.budget < budget) {
            if self.known.len() * (state.len() + self.formula.operators.len() / 4) > MAX_REMEMBERED_WORDS {
                self.known.clear();
            }
            self.known.entry(state.to_vec()).or_default().budget = budget;
            if let Some((closure, states)) = Closure::explore(self.simulation, &mut self.sampler, state, budget) {
                for (state, fate) in states.into_iter().zip(fates(&closure, self.formula)) {
                    self.known.entry(state).or_default().exact = Some(Arc::new(fate));
                }
            }
        }
        let known = self.known.get_mut(state)?;
        if known.exact.is_some() || !uses_ranges {
            return known.exact.clone();
        }
        let rough = || Arc::new(fates(&abstraction(self.simulation, state), self.formula).swap_remove(0));
        Some(known.rough.get_or_insert_with(rough).clone())
    }
}
