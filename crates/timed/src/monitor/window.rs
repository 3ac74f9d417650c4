//! The windows of a net's transitions in whole ticks, and how times are compared.

use std::cell::Cell;

use adaptcheck_model::{Code, Error, Result};

use super::too_many_choices;
use crate::{Bound, Net, Time, Transition};

pub type Ticks = i128;

/// Times and offsets are at most this, so that their sums stay below `NEVER`.
const MAX_TICKS: Ticks = Ticks::MAX / 16;
pub const NEVER: Ticks = Ticks::MAX / 2;
/// The most tuples that are looked at for one row.
const MAX_TUPLES: usize = 5_000_000;

/// Two times this near count as equal. A log that was written from doubles has each within a few roundings of the
/// truth, and a constant such as 1/3 is cut to whole ticks.
pub fn slack(now: Ticks) -> Ticks {
    (now.abs() >> 50) + 4
}

/// A [`Bound`] whose places are the numbers of a transition's inputs.
enum End {
    Stamp(usize, Ticks),
    Enabling(Ticks),
    Max(Vec<End>),
    Min(Vec<End>),
    Never,
}

impl End {
    /// `newest` has, for each input, the newest timestamp that is taken from it.
    fn value(&self, newest: &[Ticks]) -> Ticks {
        match self {
            Self::Stamp(input, offset) => newest[*input] + offset,
            Self::Enabling(offset) => newest.iter().max().map_or(-NEVER, |stamp| stamp + offset),
            Self::Max(parts) => parts.iter().map(|part| part.value(newest)).max().unwrap_or(-NEVER),
            Self::Min(parts) => parts.iter().map(|part| part.value(newest)).min().unwrap_or(NEVER),
            Self::Never => NEVER,
        }
    }
}

pub struct Windows<'a> {
    pub net: &'a Net,
    /// The ticks in a unit of time.
    pub unit: Ticks,
    ends: Vec<[End; 2]>,
    /// For each place, the greatest offset that a window adds to its timestamps, if any reads them.
    reach: Vec<Option<Ticks>>,
    slack: Ticks,
    tuples: Cell<usize>,
}

impl<'a> Windows<'a> {
    pub fn new(net: &'a Net, unit: Ticks) -> Result<Self> {
        let reach = vec![None; net.places.len()];
        let mut windows = Self { net, unit, ends: Vec::new(), reach, slack: 0, tuples: Cell::new(0) };
        for transition in &net.transitions {
            let ends =
                [windows.compile(&transition.lower, transition)?, windows.compile(&transition.upper, transition)?];
            windows.ends.push(ends);
        }
        Ok(windows)
    }

    fn compile(&mut self, bound: &Bound, transition: &Transition) -> Result<End> {
        let unit = self.unit;
        let in_ticks = |offset: &Time| {
            let ticks = Ticks::try_from((offset * Time::from(unit)).floor()).ok().filter(|it| it.abs() <= MAX_TICKS);
            let message = "a log cannot be followed with a time constant above 10^19";
            ticks.ok_or_else(|| Error::new(Code::Unsupported, message).at(transition.span))
        };
        let mut all = |parts: &[Bound]| parts.iter().map(|part| self.compile(part, transition)).collect::<Result<_>>();
        Ok(match bound {
            Bound::Stamp(place, offset) => {
                let offset = in_ticks(offset)?;
                self.reach[*place] = self.reach[*place].max(Some(offset));
                End::Stamp(transition.inputs.partition_point(|(input, _)| input < place), offset)
            }
            Bound::Enabling(offset) => {
                let offset = in_ticks(offset)?;
                transition
                    .inputs
                    .iter()
                    .for_each(|&(place, _)| self.reach[place] = self.reach[place].max(Some(offset)));
                End::Enabling(offset)
            }
            Bound::Max(parts) => End::Max(all(parts)?),
            Bound::Min(parts) => End::Min(all(parts)?),
            Bound::Infinite => End::Never,
        })
    }

    pub fn begin_row(&mut self, time: Ticks) {
        self.slack = slack(time);
        self.tuples.set(0);
    }

    /// The window of a tuple whose newest timestamp from each input is in `newest`.
    pub fn of(&self, transition: usize, newest: &[Ticks]) -> Result<[Ticks; 2]> {
        if self.tuples.replace(self.tuples.get() + 1) > MAX_TUPLES {
            return Err(too_many_choices());
        }
        Ok(self.ends[transition].each_ref().map(|end| end.value(newest)))
    }

    pub fn may_close(&self, transition: usize) -> bool {
        !matches!(self.ends[transition][1], End::Never)
    }

    pub fn is_ordered(&self, earlier: Ticks, later: Ticks) -> bool {
        earlier <= later + self.slack
    }

    pub fn is_live(&self, [lower, upper]: [Ticks; 2], now: Ticks) -> bool {
        self.is_ordered(lower.max(now), upper)
    }

    pub fn is_open(&self, [lower, upper]: [Ticks; 2], now: Ticks) -> bool {
        self.is_ordered(lower, now) && self.is_ordered(now, upper)
    }

    /// Whether every term that reads a token lies in the past. Such a term acts the same however far back it lies.
    pub fn is_old(&self, place: usize, stamp: Ticks, now: Ticks) -> bool {
        self.reach[place].is_none_or(|reach| !self.is_ordered(now, stamp + reach))
    }
}
