//! The windows of a transition's tuples in a concrete state.

use adaptcheck_model::{Code, Error, Result};

use super::state::{Grains, NetState};
use crate::{Bound, Time, Transition};

/// The most tuples of one transition that are told apart.
const MAX_TUPLES: usize = 1 << 18;

/// The tuples of a transition that have the same newest token from each place, and so the same window.
#[derive(Clone, Debug)]
pub struct Tuple {
    pub transition: usize,
    /// For each input, the group of its newest token.
    pub(super) newest: Vec<usize>,
    /// What is left of the window. It may have no end.
    pub earliest: Grains,
    pub latest: Option<Grains>,
}

impl Tuple {
    pub fn allows(&self, time: Grains) -> bool {
        self.earliest <= time && self.latest.is_none_or(|latest| time <= latest)
    }
}

/// A [`Bound`] in grains, over the inputs of its transition.
enum End {
    Stamp(usize, Grains),
    Enabling(Grains),
    Max(Vec<End>),
    Min(Vec<End>),
    Infinite,
}

impl End {
    fn new(bound: &Bound, transition: &Transition, grains: &impl Fn(&Time) -> Grains) -> Self {
        let all = |parts: &[Bound]| parts.iter().map(|part| Self::new(part, transition, grains)).collect();
        match bound {
            Bound::Stamp(place, offset) => {
                Self::Stamp(transition.inputs.partition_point(|(input, _)| input < place), grains(offset))
            }
            Bound::Enabling(offset) => Self::Enabling(grains(offset)),
            Bound::Max(parts) => Self::Max(all(parts)),
            Bound::Min(parts) => Self::Min(all(parts)),
            Bound::Infinite => Self::Infinite,
        }
    }

    /// Its time, given the newest timestamp from each input. `Grains::MAX` is infinite.
    fn at(&self, stamps: &[Grains]) -> Grains {
        match self {
            Self::Stamp(input, offset) => stamps[*input] + offset,
            Self::Enabling(offset) => stamps.iter().copied().max().unwrap_or(0) + offset,
            Self::Max(parts) => parts.iter().map(|part| part.at(stamps)).max().unwrap_or(0),
            Self::Min(parts) => parts.iter().map(|part| part.at(stamps)).min().unwrap_or(Grains::MAX),
            Self::Infinite => Grains::MAX,
        }
    }
}

pub struct Window {
    lower: End,
    upper: End,
    /// The age beyond which a token's timestamp makes no difference. `None` if it never makes one.
    pub horizon: Option<Grains>,
}

impl Window {
    pub fn new(transition: &Transition, grain: &Time) -> Self {
        let grains = |time: &Time| Grains::try_from((time / grain).floor()).expect("an admitted time fits");
        let mut offsets = Vec::new();
        transition.lower.collect_offsets(&mut offsets);
        transition.upper.collect_offsets(&mut offsets);
        let greatest = offsets.into_iter().map(grains).max().unwrap_or(0).max(0);
        Self {
            lower: End::new(&transition.lower, transition, &grains),
            upper: End::new(&transition.upper, transition, &grains),
            horizon: (greatest > 0 || !transition.upper.is_infinite()).then_some(greatest),
        }
    }

    /// The live tuples of the transition with this `index`, which has concession.
    pub fn live_tuples(&self, index: usize, transition: &Transition, state: &NetState) -> Result<Vec<Tuple>> {
        // For each input, the groups that have enough tokens in them and before them.
        let mut ranges = Vec::new();
        for &(place, weight) in &transition.inputs {
            let groups = &state.tokens[place];
            let mut so_far = 0;
            let has_enough = |&(_, count): &(Grains, u32)| {
                so_far += u64::from(count);
                so_far >= weight.into()
            };
            ranges.push(groups.iter().position(has_enough).unwrap_or(0)..groups.len());
        }
        if ranges.iter().fold(1, |count: usize, range| count.saturating_mul(range.len())) > MAX_TUPLES {
            let message = format!("`{}` can take its tokens in more than {MAX_TUPLES} ways", transition.name);
            return Err(Error::new(Code::TokenLimit, message).at(transition.span));
        }
        let mut newest: Vec<_> = ranges.iter().map(|range| range.start).collect();
        let mut stamps = Vec::new();
        let mut tuples = Vec::new();
        loop {
            stamps.clear();
            stamps.extend(
                transition.inputs.iter().zip(&newest).map(|(&(place, _), &group)| state.tokens[place][group].0),
            );
            let earliest = self.lower.at(&stamps).max(state.now);
            let upper = self.upper.at(&stamps);
            if earliest <= upper {
                let latest = (upper < Grains::MAX).then_some(upper);
                tuples.push(Tuple { transition: index, newest: newest.clone(), earliest, latest });
            }
            let Some(turning) = (0..ranges.len()).find(|&input| newest[input] + 1 < ranges[input].end) else {
                return Ok(tuples);
            };
            newest[turning] += 1;
            newest.iter_mut().zip(&ranges).take(turning).for_each(|(group, range)| *group = range.start);
        }
    }
}
