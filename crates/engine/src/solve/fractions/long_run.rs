//! Long-run averages in fractions, as reward over time.
//!
//! The gain of each MEC is found by policy iteration (Puterman, *Markov Decision Processes*, 1994, chapter 9). Every
//! policy is steered to one recurrent *reference* state. Its gain is then the expected reward of a round from there to
//! there, divided by the expected time. What remains is a total-reward problem, in which a run may stop in a MEC and
//! take its gain.

use adaptcheck_model::{Direction, Interval, Result};
use dashu_base::UnsignedAbs;
use dashu_ratio::RBig;

use super::component::Component;
use super::number::{Scaled, bits_of};
use super::work::misguided;
use super::{Exact, FractionProblem, Guide};
use crate::graph::{Graph, Mecs, NONE, Predecessors, Sccs, all};
use crate::pooled::{Fractions, Pooled};

impl FractionProblem<'_> {
    /// The optimal averages in the first `needed` states, if each choice takes its one of the `durations`. A run must
    /// let time pass, and no cycle may earn in no time.
    pub fn long_run(&self, durations: &Fractions, guide: Guide, needed: usize) -> Result<Pooled<Exact>> {
        let count = self.graph.state_count();
        let reached = self.graph.reached_within(&all(count), 0..needed);
        let predecessors = Predecessors::new(self.graph);
        let mecs = Mecs::find(self.graph, &predecessors, |it| reached[predecessors.owner(it)], self.work.control)?;
        let mut places = vec![NONE; count];
        let mut gains = Vec::new();
        let mut is_bottom = Vec::new();
        for members in mecs.components.iter() {
            members.iter().enumerate().for_each(|(place, &state)| places[state as usize] = place as u32);
            let component = Component::new(self, members, |state| Some(places[state]), &mecs.inside);
            gains.push(self.gain(&component, durations, component.policy_like(members, guide.choices))?);
            is_bottom.push(members.iter().flat_map(|&it| self.graph.choices(it as usize)).all(|it| mecs.inside[it]));
        }

        // The state `count` is added, in which a run has stopped.
        let mut graph = Graph::default();
        let mut edges = Vec::new();
        let mut rewards = Fractions::default();
        let nothing = rewards.pool.number(&RBig::ZERO);
        let gains: Vec<_> = gains.iter().map(|gain| gain.as_ref().map(|gain| rewards.pool.number(gain))).collect();
        for &mec in mecs.labels.iter().chain([&NONE]) {
            let state = graph.state_count();
            let gain = if state == count { Some(nothing) } else { gains.get(mec as usize).copied().flatten() };
            if let Some(gain) = gain {
                graph.targets.push(count as u32);
                edges.push(None);
                rewards.ids.push(gain);
                graph.end_choice();
            }
            let goes_on = state < count && (gain.is_none() || !is_bottom[mec as usize]);
            for choice in if goes_on { self.graph.choices(state) } else { 0..0 } {
                graph.targets.extend_from_slice(&self.graph.targets[self.graph.edges(choice)]);
                edges.extend(self.graph.edges(choice).map(Some));
                rewards.ids.push(nothing);
                graph.end_choice();
            }
            graph.end_state();
        }
        let probabilities = self.probabilities.picked(edges, &RBig::ONE);
        let stopping =
            FractionProblem { graph: &graph, probabilities: &probabilities, rewards: Some(&rewards), ..*self };
        let bounds = [guide.bounds, &[Interval::ZERO]].concat();
        // Going on for ever must not pass for a gain of 0, which only a minimiser would want.
        stopping.total_reward(Guide { bounds: &bounds, choices: &[] }, self.direction == Direction::Min, needed)
    }

    /// The optimal gain of a MEC, unless no time can pass in it.
    fn gain(&self, mec: &Component, durations: &Fractions, mut policy: Vec<usize>) -> Result<Option<RBig>> {
        let work = self.work;
        let takes_time = |choice: usize| !durations[mec.origins[choice]].is_zero();
        let Some(timed) = (0..mec.origins.len()).find(|&choice| takes_time(choice)) else { return Ok(None) };
        if mec.origins.iter().all(|&choice| self.reward(choice).is_zero()) {
            return Ok(Some(RBig::ZERO));
        }
        let waiting: Vec<_> = (0..policy.len()).filter(|&state| takes_time(policy[state])).collect();
        let mut reference = recurrent_among(&mec.graph, &policy, &waiting).unwrap_or_else(|| {
            let owner = mec.predecessors.owner(timed);
            policy[owner] = timed;
            owner
        });
        loop {
            work.control.iterated(1)?;
            let goal = policy[reference];
            mec.steer(&mut policy, &[goal], |_| true, |_| false)?;
            let mut system = mec.system(&policy, reference as u32);
            let chosen = || policy.iter().map(|&choice| mec.origins[choice]);
            let earned = system.solve(&chosen().map(|choice| self.reward(choice)).collect::<Vec<_>>())?;
            let elapsed = system.solve(&chosen().map(|choice| &durations[choice]).collect::<Vec<_>>())?;
            let (round_reward, round_time) = (&earned.numerators[reference], &elapsed.numerators[reference]);
            if round_time.is_zero() {
                return Err(misguided());
            }
            let gain = earned.get(reference, work)? / elapsed.get(reference, work)?;
            if mec.graph.is_deterministic() {
                return Ok(Some(gain));
            }

            // The bias of a state is what it earns on its way to the reference, less the gain for the time of that.
            work.multiply(2 * policy.len() * bits_of(&gain), bits_of(&gain))?;
            let pairs = earned.numerators.iter().zip(&elapsed.numerators);
            let bias = Scaled {
                numerators: pairs.map(|(reward, time)| reward * round_time - round_reward * time).collect(),
                denominator: &earned.denominator * round_time.unsigned_abs(),
            };
            let net: Vec<_> = mec.origins.iter().map(|&it| self.reward(it) - &gain * &durations[it]).collect();
            let switched = mec.improve(&mut policy, &net, &bias, |_| true)?;
            if switched.is_empty() {
                return Ok(Some(gain));
            }
            // A recurrent class with a state that has switched has a better gain. Any other is the old one.
            reference = recurrent_among(&mec.graph, &policy, &switched).unwrap_or(reference);
        }
    }
}

/// One of the `candidates` that lies in a bottom SCC under `policy`.
fn recurrent_among(graph: &Graph, policy: &[usize], candidates: &[usize]) -> Option<usize> {
    let count = graph.state_count();
    let sccs = Sccs::find(count, 0..count, |_| true, |state| graph.edges(policy[state]), &graph.targets);
    let labels = sccs.labels(count);
    let stays = |state: usize| graph.targets(policy[state]).all(|target| labels[target] == labels[state]);
    let is_bottom: Vec<_> = sccs.iter().map(|members| members.iter().all(|&state| stays(state as usize))).collect();
    candidates.iter().copied().find(|&state| is_bottom[labels[state] as usize])
}
