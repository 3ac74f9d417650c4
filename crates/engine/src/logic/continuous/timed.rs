//! The probability of an until with a window of time.
//!
//! A run must stay in `left` until the window begins. From the state that it is in then, it must reach `right` through
//! `left` before the window ends. So the window is solved first, and its values are what the time before it ends with.

use adaptcheck_model::{Interval, Op, Result, TimeWindow, Type};

use super::Solver;
use crate::graph::tabulate;
use crate::logic::measure::Task;
use crate::logic::{Until, discrete};
use crate::solve::{Earned, TransientProblem};

/// A window in which the quickest state would jump more often than this is solved as one of that length.
const LONGEST_STEPS: f64 = 1e100;

impl Solver<'_> {
    /// `until` has no window of steps.
    pub(super) fn timed_probability(&self, until: &Until, window: &TimeWindow) -> Result<Vec<Interval>> {
        if window.start.is(0) {
            return self.within_window(until, window);
        }
        // The widths of the two parts add up.
        let half = Task { precision: self.task.precision / 2.0, ..self.task };
        let everywhere = Task { needed: until.left.len(), ..half };
        let mut values = Self { task: everywhere, ..*self }.within_window(until, window)?;
        for state in until.left.zeroes() {
            values[state] = Interval::point(until.negated.into());
        }
        let open = until.left.clone();
        let problem =
            TransientProblem { open, earned: Earned::AtEnd, values, is_probability: true, needed: half.needed };
        Self { task: half, ..*self }.transient().solve(problem, window.start.bounds())
    }

    /// The probability for a run that is in each of the needed states when the window begins.
    fn within_window(&self, until: &Until, window: &TimeWindow) -> Result<Vec<Interval>> {
        let needed = self.task.needed;
        let Some(end) = &window.end else {
            let task = Task { wants_scheduler: false, ..self.task };
            return Ok(discrete::Solver::new(self.checker, task).probability(until)?.0);
        };
        let holding = until.holding();
        let values = tabulate(holding.len(), |state| Interval::point(holding[state].into()));
        let duration = match end.compute(Op::Subtract, Type::Real, &window.start) {
            _ if *end == window.start => return Ok(values),
            Ok(duration) if duration.is(0) => return Ok(values),
            Ok(duration) => duration.bounds(),
            Err(_) => end.bounds() - window.start.bounds(),
        };
        // Two irrational ends may be too close to tell whether any time lies between them.
        if duration.lower <= 0.0 {
            let open = until.open();
            return Ok(tabulate(needed, |state| if open[state] { Interval::UNIT } else { values[state] }));
        }
        let problem =
            TransientProblem { open: until.open(), earned: Earned::AtEnd, values, is_probability: true, needed };
        let longest = LONGEST_STEPS / self.ctmc().exit_rates.iter().copied().fold(1.0, f64::max);
        if duration.lower <= longest {
            return self.transient().solve(problem, duration);
        }
        // The probability moves monotonically towards that without a bound, so it lies between that and an earlier one.
        let earlier = self.transient().solve(problem, Interval::point(longest))?;
        let limits = self.within_window(until, &TimeWindow { start: 0.into(), end: None })?;
        Ok(earlier.into_iter().zip(limits).map(|(earlier, limit)| earlier.hull(limit)).collect())
    }
}
