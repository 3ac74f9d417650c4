//! Gathers the points of a sweep into runs that all succeeded or all failed.

use std::time::Duration;

use super::Done;
use crate::service::engine::Outcome;
use crate::service::packed::{Packed, to_json};
use crate::service::record::Point;

#[derive(Default)]
pub struct Batches {
    runs: Vec<(std::ops::Range<u64>, bool)>,
    texts: Vec<String>,
    /// Whether the next point may join the last run.
    is_open: bool,
    pub setup: Duration,
}

impl Batches {
    /// A reader unpacks a batch whole, so one is closed at this size.
    const FULL: usize = 1 << 20;

    pub fn push(&mut self, point: &Point) {
        let (failed, line) = (point.error.is_some(), to_json(point) + "\n");
        match self.runs.last_mut().zip(self.texts.last_mut()) {
            Some(((points, alike), text))
                if self.is_open && points.end == point.index && *alike == failed && text.len() < Self::FULL =>
            {
                points.end += 1;
                *text += &line;
            }
            _ => {
                self.runs.push((point.index..point.index + 1, failed));
                self.texts.push(line);
                self.is_open = true;
            }
        }
    }

    pub fn close(&mut self) {
        self.is_open = false;
    }

    pub fn pack(self) -> Done {
        (
            Outcome::Batches { runs: self.runs, setup: self.setup },
            self.texts.iter().map(|text| Packed::text(text)).collect(),
        )
    }
}
