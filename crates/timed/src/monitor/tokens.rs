//! A concrete state of a net: its tokens with their timestamps.

use adaptcheck_model::Result;

use super::window::{NEVER, Ticks, Windows};
use super::{MAX_STATES, too_many_choices};
use crate::{Marking, Net};

/// The tokens of one place that have one timestamp.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Group {
    place: u32,
    stamp: Ticks,
    count: u32,
}

#[derive(Clone)]
pub struct TimedState {
    pub marking: Marking,
    /// By place, and the oldest first.
    groups: Vec<Group>,
}

impl TimedState {
    pub(super) fn initial(net: &Net, stamp: Ticks) -> Self {
        let marking = net.initial_marking();
        let groups = (0..).zip(&marking).map(|(place, &count)| Group { place, stamp, count });
        Self { groups: groups.filter(|group| group.count > 0).collect(), marking }
    }

    /// The timestamp of each token of the `chosen` places, by place and the oldest first.
    pub(crate) fn stamps<'s>(&'s self, chosen: &'s [bool]) -> impl Iterator<Item = Ticks> + 's {
        let groups = self.groups.iter().filter(|group| chosen[group.place as usize]);
        groups.flat_map(|group| std::iter::repeat_n(group.stamp, group.count as usize))
    }

    pub(super) fn shows(&self, marking: &[Option<i64>]) -> bool {
        marking.iter().zip(&self.marking).all(|(shown, &own)| shown.is_none_or(|tokens| tokens == i64::from(own)))
    }

    fn groups_of(&self, place: usize) -> std::ops::Range<usize> {
        let first_from = |place: usize| self.groups.partition_point(|group| (group.place as usize) < place);
        first_from(place)..first_from(place + 1)
    }

    /// Gives the tokens of a place that are old the timestamp of the newest among them.
    pub(super) fn merge(&mut self, is_old: impl Fn(usize, Ticks) -> bool) {
        self.groups.dedup_by(|later, earlier| {
            let is_alike = later.stamp == earlier.stamp || is_old(later.place as usize, later.stamp);
            let merges = later.place == earlier.place && is_alike;
            if merges {
                *earlier = Group { count: earlier.count.saturating_add(later.count), ..*later };
            }
            merges
        });
    }

    /// What the states share that differ only in the timestamps of old tokens.
    pub(super) fn class(&self, is_old: impl Fn(usize, Ticks) -> bool + Copy) -> Vec<Group> {
        let mut class = self.clone();
        class.merge(is_old);
        class.groups.iter_mut().filter(|it| is_old(it.place as usize, it.stamp)).for_each(|it| it.stamp = -NEVER);
        class.groups
    }

    /// Visits each window that a tuple of `transition` has.
    pub(super) fn each_window(
        &self,
        transition: usize,
        windows: &Windows,
        mut visit: impl FnMut([Ticks; 2]),
    ) -> Result<()> {
        self.each_newest(transition, windows, &mut Vec::new(), &mut |newest| {
            windows.of(transition, newest).map(&mut visit)
        })
    }

    /// Visits each way to go on choosing, for the next inputs, the newest timestamp that is taken from it.
    fn each_newest(
        &self,
        transition: usize,
        windows: &Windows,
        newest: &mut Vec<Ticks>,
        visit: &mut dyn FnMut(&[Ticks]) -> Result<()>,
    ) -> Result<()> {
        let Some(&(place, weight)) = windows.net.transitions[transition].inputs.get(newest.len()) else {
            return visit(newest);
        };
        let mut available = 0;
        for group in &self.groups[self.groups_of(place)] {
            available += u64::from(group.count);
            if available >= weight.into() {
                newest.push(group.stamp);
                self.each_newest(transition, windows, newest, visit)?;
                newest.pop();
            }
        }
        Ok(())
    }

    /// Adds the state after each tuple of `transition` that may fire `now`.
    pub(super) fn fire(&self, transition: usize, now: Ticks, windows: &Windows, next: &mut Vec<Self>) -> Result<()> {
        let arcs = &windows.net.transitions[transition];
        self.each_newest(transition, windows, &mut Vec::new(), &mut |newest| {
            if !windows.is_open(windows.of(transition, newest)?, now) {
                return Ok(());
            }
            let mut remainders = vec![self.groups.clone()];
            for (&(place, weight), &stamp) in arcs.inputs.iter().zip(newest) {
                let own = self.groups_of(place);
                let last = own.start + self.groups[own.clone()].partition_point(|group| group.stamp < stamp);
                for mut groups in std::mem::take(&mut remainders) {
                    groups[last].count -= 1;
                    take(groups, own.start..last + 1, weight - 1, &mut remainders)?;
                }
            }
            for mut groups in remainders {
                groups.retain(|group| group.count > 0);
                groups.extend(arcs.outputs.iter().map(|&(place, count)| Group {
                    place: place as u32,
                    stamp: now,
                    count,
                }));
                groups.sort_unstable();
                next.push(Self { marking: arcs.moved(&self.marking), groups });
            }
            // Many of them may turn out to be alike.
            if next.len() > 16 * MAX_STATES { Err(too_many_choices()) } else { Ok(()) }
        })
    }
}

/// Adds what each way to take so many tokens from the groups `among` leaves.
fn take(
    mut groups: Vec<Group>,
    among: std::ops::Range<usize>,
    tokens: u32,
    remainders: &mut Vec<Vec<Group>>,
) -> Result<()> {
    if tokens == 0 {
        remainders.push(groups);
        return if remainders.len() > MAX_STATES { Err(too_many_choices()) } else { Ok(()) };
    }
    let in_others = groups[among.start + 1..among.end].iter().fold(0_u32, |sum, group| sum.saturating_add(group.count));
    let own = groups[among.start].count;
    for taken in tokens.saturating_sub(in_others)..=tokens.min(own) {
        groups[among.start].count = own - taken;
        take(groups.clone(), among.start + 1..among.end, tokens - taken, remainders)?;
    }
    Ok(())
}
