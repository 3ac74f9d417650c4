//! All that a state can reach, if that is little.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::simulate::{Sampler, Simulation};

/// A set of states that no step leaves. The first is the one from which the others were reached.
#[derive(Default)]
pub struct Closure {
    pub successors: Vec<Vec<usize>>,
    /// For each state, the truth of each atom, if it is known.
    pub atoms: Vec<Vec<Option<bool>>>,
    /// For each state and reward structure, whether a visit can earn something, if that is known.
    pub earns: Vec<Vec<Option<bool>>>,
}

pub type States = IndexSet<Vec<u64>, FxBuildHasher>;

impl Closure {
    /// `None` if it has more transitions than the `budget`, or if some state has an error or a choice. A run that
    /// comes there will tell.
    pub fn explore(
        simulation: &Simulation,
        sampler: &mut Sampler,
        start: &[u64],
        mut budget: usize,
    ) -> Option<(Self, States)> {
        let atom_count = simulation.observed.values.len();
        let mut observed = vec![0.0; atom_count + simulation.observed.rewards.len()];
        let mut states = States::from_iter([start.to_vec()]);
        let mut closure = Self::default();
        while let Some(state) = states.get_index(closure.successors.len()).cloned() {
            sampler.enter(&state).ok()?;
            sampler.observe(&state, &mut observed);
            let (atoms, own) = observed.split_at(atom_count);
            let has_choice = sampler.standing.has_choice && simulation.system.model.kind.is_nondeterministic();
            if has_choice || atoms.iter().any(|truth| truth.is_nan()) {
                return None;
            }
            // In discrete time, what a step earns includes the reward of its state.
            let waits = sampler.standing.exit_rate.is_finite();
            let mut amounts: Vec<_> = own.iter().map(|&own| vec![if waits { own } else { 0.0 }]).collect();
            let mut successors = Vec::new();
            let mut open = vec![state];
            let mut seen = FxHashSet::default();
            while let Some(source) = open.pop() {
                sampler.enter(&source).ok()?;
                let outcomes = sampler.outcomes(None, budget + 1).ok()?;
                budget = budget.checked_sub(outcomes.len())?;
                for outcome in outcomes {
                    amounts.iter_mut().zip(&outcome.earned).for_each(|(all, &earned)| all.push(earned));
                    if !sampler.is_vanishing(&outcome.target) {
                        successors.push(states.insert_full(outcome.target).0);
                    } else if seen.insert(outcome.target.clone()) {
                        open.push(outcome.target);
                    }
                }
            }
            if successors.is_empty() || amounts.iter().flatten().any(|amount| !(0.0..f64::INFINITY).contains(amount)) {
                return None;
            }
            closure.successors.push(successors);
            closure.atoms.push(atoms.iter().map(|&truth| Some(truth != 0.0)).collect());
            closure.earns.push(amounts.iter().map(|all| Some(all.iter().any(|&amount| amount > 0.0))).collect());
        }
        Some((closure, states))
    }
}
