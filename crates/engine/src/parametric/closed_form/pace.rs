//! Tells early that an elimination will not finish within its budget.
//!
//! How many products it takes depends on the graph alone, so they are counted beforehand. Functions grow as states are
//! eliminated, and later products cost more than earlier ones. So once the first ones have used more than their share of
//! the budget, there is no hope for the rest. Nor is there if the rest would take many budgets at the latest pace.

use adaptcheck_model::Result;

use super::too_large;
use crate::graph::Sccs;
use crate::solve::{Factors, Field, Row, Work};

/// The budget is spent in so many stretches, and the pace is judged at the end of each.
const STRETCHES: u64 = 64;
/// Each SCC begins with cheap products, so the latest pace may overstate the rest. It must exceed so many budgets.
const MARGIN: u64 = 8;
/// No budget pays for more products within SCCs, so they are not counted further.
const MAX_PRODUCTS: u64 = 1 << 22;

pub struct Pace {
    /// The work that was left at the start.
    budget: u64,
    planned: u64,
    done: u64,
    /// The work that was spent and the products that were done when the current stretch began.
    stretch: (u64, u64),
}

impl Pace {
    /// The plan for solving equations with these `rows`, one of their `sccs` at a time.
    pub fn new<N>(rows: &[Row<N>], sccs: &Sccs, work: &Work) -> Result<Self> {
        let labels = sccs.labels(rows.len());
        let mut places = vec![0_u32; rows.len()];
        let mut counter = Counter { products: 0 };
        let mut exits = 0;
        for members in sccs.iter() {
            members.iter().enumerate().for_each(|(place, &state)| places[state as usize] = place as u32);
            let mut inner: Vec<Row<()>> = Vec::with_capacity(members.len());
            for state in members.iter().map(|&state| state as usize) {
                let targets = rows[state].iter().map(|entry| entry.0 as usize);
                let row: Row<()> =
                    targets.filter(|&it| labels[it] == labels[state]).map(|target| (places[target], ())).collect();
                exits += rows[state].len() - row.len();
                inner.push(row);
            }
            if inner.iter().any(|row| !row.is_empty())
                && let Some(factors) = Factors::new(&mut counter, inner, 0, work)?
            {
                counter.products += factors.entries as u64;
            }
        }
        Ok(Self { budget: work.left(), planned: counter.products + exits as u64, done: 0, stretch: (0, 0) })
    }

    /// Notes one more product, and refuses to go on if those so far were too dear.
    pub fn step(&mut self, work: &Work) -> Result<()> {
        self.done += 1;
        let spent = self.budget - work.left();
        if spent - self.stretch.0 <= self.budget / STRETCHES {
            return Ok(());
        }
        let (spent_before, done_before) = std::mem::replace(&mut self.stretch, (spent, self.done));
        let rest = self.planned.saturating_sub(self.done) as f64;
        let at_average_pace = rest * spent as f64 / self.done as f64;
        let at_latest_pace = rest * (spent - spent_before) as f64 / (self.done - done_before) as f64;
        let is_hopeless = at_average_pace > work.left() as f64 || at_latest_pace > MARGIN as f64 * self.budget as f64;
        if is_hopeless { Err(too_large()) } else { Ok(()) }
    }
}

/// Goes through an elimination without any numbers.
struct Counter {
    products: u64,
}

impl Field for Counter {
    type Number = ();

    fn product(&mut self, _left: &(), _right: &()) -> Result<()> {
        self.products += 1;
        if self.products > MAX_PRODUCTS { Err(too_large()) } else { Ok(()) }
    }

    fn sum(&mut self, _left: &(), _right: &()) -> Result<()> {
        Ok(())
    }

    fn visits(&mut self, _staying: &()) -> Result<Option<()>> {
        Ok(Some(()))
    }
}

#[cfg(test)]
mod tests {
    use adaptcheck_model::Control;

    use super::*;

    /// How many of 10,000 products are made, if each has this `cost` and the budget is a million.
    fn products_made(cost: impl Fn(usize) -> usize) -> usize {
        let control = Control::default();
        let work = Work::new(1_000_000, &control);
        let mut pace = Pace { budget: work.left(), planned: 10_000, done: 0, stretch: (0, 0) };
        (0..10_000).take_while(|&at| pace.step(&work).is_ok() && work.spend(cost(at)).is_ok()).count()
    }

    #[test]
    fn only_work_that_cannot_finish_is_given_up() {
        assert_eq!(products_made(|_| 90), 10_000);
        assert_eq!(products_made(|at| at / 60), 10_000);
        assert!(products_made(|_| 200) < 100);
        assert!(products_made(|at| if at < 5000 { 1 } else { 5000 }) < 5010);
    }
}
