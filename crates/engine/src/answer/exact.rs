//! The exact counterpart of a [`Summary`].

use adaptcheck_model::FilterOp;
use dashu_ratio::RBig;

use super::Summary;
use crate::solve::Exact;

/// Those of an answer: one for its `summary`, and one for each of its `configurations`.
#[derive(Debug)]
pub struct ExactSummaries {
    pub all: ExactSummary,
    pub configurations: Vec<ExactSummary>,
}

#[derive(Clone, Debug)]
pub struct ExactSummary {
    count: usize,
    min: Exact,
    max: Exact,
    /// `None` if opposite infinities were added.
    sum: Option<Exact>,
    pub(crate) first: Option<Exact>,
}

/// The summary of no states.
impl Default for ExactSummary {
    fn default() -> Self {
        Self { count: 0, min: Exact::Infinity, max: Exact::MinusInfinity, sum: Some(Exact::ZERO), first: None }
    }
}

impl ExactSummary {
    /// Its sum is 0 unless it is asked for.
    pub(crate) fn of<'a>(values: impl Iterator<Item = &'a Exact>, with_sum: bool) -> Self {
        let mut summary = Self::default();
        let nothing = Exact::ZERO;
        for value in values {
            summary.add(1, [value, value], Some(if with_sum { value } else { &nothing }), Some(value));
        }
        summary
    }

    /// Adds states that come after these.
    pub fn merge(&mut self, later: &Self) {
        self.add(later.count, [&later.min, &later.max], later.sum.as_ref(), later.first.as_ref());
    }

    fn add(&mut self, count: usize, [min, max]: [&Exact; 2], sum: Option<&Exact>, first: Option<&Exact>) {
        self.count += count;
        if *min < self.min {
            self.min = min.clone();
        }
        if *max > self.max {
            self.max = max.clone();
        }
        self.sum = self.sum.as_ref().zip(sum).and_then(|(so_far, more)| so_far.plus(more));
        if self.first.is_none() {
            self.first = first.cloned();
        }
    }

    /// The least and the greatest value under a filter. They are the same unless the result is a range.
    pub fn range(&self, filter: Option<FilterOp>) -> Option<[Exact; 2]> {
        let single = match filter {
            Some(FilterOp::Count | FilterOp::Sum) => self.sum.clone()?,
            _ if self.count == 0 => return None,
            Some(FilterOp::Min | FilterOp::ForAll) => self.min.clone(),
            Some(FilterOp::Max | FilterOp::Exists) => self.max.clone(),
            Some(FilterOp::First | FilterOp::State) => self.first.clone()?,
            Some(FilterOp::Average) => match self.sum.clone()? {
                Exact::Finite(sum) => Exact::Finite(sum / RBig::from(self.count)),
                infinite => infinite,
            },
            _ => return Some([self.min.clone(), self.max.clone()]),
        };
        Some([single.clone(), single])
    }

    /// Narrows the bounds of `summary`, which is about the same states, to the doubles around the exact values.
    pub(crate) fn narrow(&self, summary: &mut Summary) {
        summary.min = self.min.bounds();
        summary.max = self.max.bounds();
        summary.sum = self.sum.as_ref().map_or(summary.sum, Exact::bounds);
        summary.first = self.first.as_ref().map(Exact::bounds);
    }
}
