//! Follows a run for any formula with bounds on steps, by formula progression as in Bacchus and Kabanza, "Using temporal
//! logics to express search control knowledge for planning" (2000).
//!
//! After each state, what the rest of the run must satisfy is a disjunction of conjunctions of obligations.

use adaptcheck_model::Result;
use rustc_hash::FxHashMap;

use super::fate::Fate;
use super::formula::{Formula, Operator};
use super::until::Progress;
use crate::interner::Interner;
use crate::simulate::Walker;

/// A run is given up if what is left to satisfy has more conjunctions.
const MAX_CONJUNCTIONS: usize = 1 << 10;
/// What was worked out is forgotten once it holds so many obligations and moves.
const MAX_REMEMBERED: usize = 1 << 18;

/// An operator must hold, or must fail. An until has used up so many steps of its window.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Obligation {
    operator: usize,
    holds: bool,
    elapsed: u64,
}

/// In ascending order, and no conjunction includes another.
type Remainder = Vec<Vec<Obligation>>;

fn constant(truth: bool) -> Remainder {
    if truth { vec![Vec::new()] } else { Vec::new() }
}

fn join(is_conjunction: bool, left: Remainder, right: Remainder) -> Option<Remainder> {
    let both = |one: &Vec<Obligation>, other: &Vec<Obligation>| {
        let mut all = [&one[..], other].concat();
        all.sort_unstable();
        all.dedup();
        all
    };
    let count = if is_conjunction { left.len() * right.len() } else { left.len() + right.len() };
    if count > MAX_CONJUNCTIONS {
        return None;
    }
    let mut all = match is_conjunction {
        true => left.iter().flat_map(|one| right.iter().map(move |other| both(one, other))).collect(),
        false => [left, right].concat(),
    };
    all.sort_unstable_by(|one, other| (one.len(), one).cmp(&(other.len(), other)));
    let mut kept: Remainder = Vec::new();
    for conjunction in all {
        if !kept.iter().any(|weaker| weaker.iter().all(|it| conjunction.binary_search(it).is_ok())) {
            kept.push(conjunction);
        }
    }
    Some(kept)
}

pub struct Progression<'a> {
    formula: &'a Formula,
    remainders: Interner<Remainder>,
    /// The remainder after another, by the truths of the atoms.
    moves: FxHashMap<(u32, u64), u32>,
    remembered: usize,
    truths: Vec<bool>,
    /// What had to hold from the state on that was read last, and what must hold from the next one on.
    before: u32,
    after: u32,
    /// The number of the whole formula.
    whole: u32,
}

impl<'a> Progression<'a> {
    pub fn new(formula: &'a Formula) -> Self {
        let mut remainders = Interner::default();
        let whole = remainders.number(&vec![vec![Obligation { operator: formula.root(), holds: true, elapsed: 0 }]]);
        Self {
            formula,
            remainders,
            moves: FxHashMap::default(),
            remembered: 0,
            truths: Vec::new(),
            before: whole,
            after: whole,
            whole,
        }
    }

    /// Reads the walker's state, which is the first of a run, or the one after the state that was read last.
    pub fn read(&mut self, walker: &Walker) -> Result<Progress> {
        if self.remembered > MAX_REMEMBERED {
            let current = self.remainders.get(self.after).clone();
            *self = Self::new(self.formula);
            self.after = self.remainders.number(&current);
        }
        self.before = if walker.steps == 0 { self.whole } else { self.after };
        self.truths.clear();
        for atom in 0..self.formula.atoms.len() {
            self.truths.push(walker.holds(atom)?);
        }
        let letter =
            (self.truths.len() <= 64).then(|| self.truths.iter().fold(0, |bits, &it| bits << 1 | u64::from(it)));
        match letter.and_then(|letter| self.moves.get(&(self.before, letter))) {
            Some(&after) => self.after = after,
            None => {
                let Some(remainder) = self.advance(self.remainders.get(self.before)) else { return Ok(Progress::Lost) };
                self.remembered += 1 + remainder.iter().map(Vec::len).sum::<usize>();
                self.after = self.remainders.number(&remainder);
                self.moves.extend(letter.map(|letter| ((self.before, letter), self.after)));
            }
        }
        Ok(match self.remainders.get(self.after).first() {
            None => Progress::Decided(false),
            Some(conjunction) if conjunction.is_empty() => Progress::Decided(true),
            Some(_) => Progress::Open,
        })
    }

    /// The verdict, if the `fate` of the state that was read last gives it.
    pub fn verdict(&self, fate: &Fate) -> Option<bool> {
        let remainder = self.remainders.get(self.before);
        let is =
            |obligation: &Obligation, met: bool| fate.verdict(obligation.operator) == Some(obligation.holds == met);
        if remainder.iter().any(|conjunction| conjunction.iter().all(|it| is(it, true))) {
            return Some(true);
        }
        remainder.iter().all(|conjunction| conjunction.iter().any(|it| is(it, false))).then_some(false)
    }

    fn advance(&self, remainder: &Remainder) -> Option<Remainder> {
        remainder.iter().try_fold(constant(false), |any, conjunction| {
            let all = conjunction.iter().try_fold(constant(true), |all, &it| join(true, all, self.unfold(it)?))?;
            join(false, any, all)
        })
    }

    /// What an obligation for the current state leaves to the next one.
    fn unfold(&self, Obligation { operator, holds, elapsed }: Obligation) -> Option<Remainder> {
        let now = |operator: usize, holds: bool| self.unfold(Obligation { operator, holds, elapsed: 0 });
        let later = |operator: usize, elapsed: u64| vec![vec![Obligation { operator, holds, elapsed }]];
        let junction = |is_conjunction: bool, parts: &[usize]| {
            parts.iter().try_fold(constant(is_conjunction), |all, &part| join(is_conjunction, all, now(part, holds)?))
        };
        match &self.formula.operators[operator] {
            Operator::Atom(atom) => Some(constant(self.truths[*atom] == holds)),
            Operator::Not(inner) => now(*inner, !holds),
            Operator::And(parts) => junction(holds, parts),
            Operator::Or(parts) => junction(!holds, parts),
            Operator::Next(inner) => Some(later(*inner, 0)),
            Operator::Until { left, right, window } => {
                let ends = if elapsed >= window.first { now(*right, holds)? } else { constant(!holds) };
                let goes_on = match window.last {
                    Some(last) if elapsed >= last => constant(!holds),
                    last => join(
                        holds,
                        now(*left, holds)?,
                        later(operator, (elapsed + 1).min(last.unwrap_or(window.first))),
                    )?,
                };
                join(!holds, ends, goes_on)
            }
        }
    }
}
