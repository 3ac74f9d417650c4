//! Takes a saved search from one batch to the next.

use std::io;

use adaptcheck_check::search::{Outcome, Search, SearchProgress};

use super::{SearchLimits, SearchStatus};
use crate::service::packed::Packed;

/// A search as the store has it.
pub struct Saved {
    pub state: Packed,
    pub limits: SearchLimits,
    /// For each chunk of its batch, a list of outcomes if the chunk is done. It has no batch before its first step, or
    /// after its last.
    pub outcomes: Vec<Option<Packed>>,
    /// Whether its time is up.
    pub is_late: bool,
}

/// What becomes of a search.
pub struct Step {
    /// Its new state and the chunks of its next batch, unless it still waits for some of the last.
    pub advance: Option<(Packed, Vec<Packed>)>,
    pub status: SearchStatus,
    pub front: Packed,
    pub is_last: bool,
}

impl Saved {
    pub fn step(&self) -> io::Result<Step> {
        let mut search: Search = self.state.parse()?;
        if self.limits != SearchLimits::of(search.settings()) {
            search.set_limits(self.limits.evaluations, self.limits.timeout);
        }
        let mut outcomes = Vec::new();
        for of_chunk in &self.outcomes {
            outcomes.extend(of_chunk.as_ref().map_or_else(|| Ok(vec![Outcome::skipped()]), Packed::parse)?);
        }
        let share_before = search.progress().share;
        if !outcomes.is_empty() {
            search.tell(outcomes);
        }
        let (report, progress) = (search.report(), search.progress());
        let front = Packed::json(&report);
        if self.outcomes.contains(&None) {
            // The front gains what has been done. The state stays, so that a resumed search goes on as if it had not stopped.
            let status = SearchStatus {
                progress: SearchProgress { share: share_before, ..progress },
                complete: report.complete,
            };
            return Ok(Step { advance: None, status, front, is_last: self.is_late });
        }
        let chunks: Vec<_> = search.ask().iter().map(Packed::json).collect();
        let (is_last, status) =
            (self.is_late || chunks.is_empty(), SearchStatus { progress, complete: report.complete });
        Ok(Step { advance: Some((Packed::json(&search), chunks)), status, front, is_last })
    }
}
