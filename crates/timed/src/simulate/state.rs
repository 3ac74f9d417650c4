//! A concrete state of a timed net.

use crate::{Marking, Net};

/// A time since the start, or a span of time.
pub type Grains = i128;

#[derive(Clone, Debug, PartialEq)]
pub struct NetState {
    pub now: Grains,
    /// For each place, its timestamps from the oldest on, each with its number of tokens, which is not 0.
    pub tokens: Vec<Vec<(Grains, u32)>>,
}

impl NetState {
    pub fn new(now: Grains, mut tokens: Vec<Vec<(Grains, u32)>>) -> Self {
        for groups in &mut tokens {
            groups.retain(|&(_, count)| count > 0);
            groups.sort_unstable();
        }
        Self { now, tokens }
    }

    pub fn marking(&self) -> Marking {
        (0..self.tokens.len()).map(|place| self.count(place)).collect()
    }

    fn count(&self, place: usize) -> u32 {
        self.tokens[place].iter().fold(0, |sum, &(_, count)| sum.saturating_add(count))
    }

    /// Takes `weight` tokens, one of them from the group `newest` and none from a later one.
    pub(super) fn take(&mut self, place: usize, newest: usize, weight: u32, pick: &mut dyn FnMut(usize) -> usize) {
        let groups = &mut self.tokens[place];
        groups[newest].1 -= 1;
        let mut missing = weight - 1;
        while missing > 0 {
            let left: Vec<_> = (0..=newest).filter(|&group| groups[group].1 > 0).collect();
            let (_, count) = &mut groups[left[pick(left.len())]];
            let taken = missing.min(*count);
            *count -= taken;
            missing -= taken;
        }
        groups.retain(|&(_, count)| count > 0);
    }

    /// Adds new tokens, unless the place would have too many. Those that are older than the `horizon` behave alike, and
    /// are given one timestamp. So a place that fills up does not slow the run down.
    pub(super) fn put(&mut self, place: usize, weight: u32, horizon: Option<Grains>) -> bool {
        if self.count(place).saturating_add(weight) > Net::MAX_TOKENS {
            return false;
        }
        let now = self.now;
        let is_old = |stamp: Grains| horizon.is_none_or(|horizon| stamp + horizon < now);
        let groups = &mut self.tokens[place];
        groups.push((now, weight));
        groups.dedup_by(|newer, older| {
            let is_alike = newer.0 == older.0 || is_old(newer.0);
            if is_alike {
                *older = (newer.0, older.1 + newer.1);
            }
            is_alike
        });
        true
    }
}
