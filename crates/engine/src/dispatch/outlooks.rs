//! The values that a monitor looks up for each row of a log.

use adaptcheck_model::{Code, Error, ExprId, Interval, Query, Result};

use crate::logic::{Checker, Evaluation};

impl Checker<'_> {
    /// As [`state_values`](Self::state_values), but a conditional value is NaN where its condition is impossible. Most
    /// runs come to such a state, and the others still have a value.
    pub fn outlooks(&self, property: ExprId) -> Result<Vec<Interval>> {
        match self.query(property) {
            Some(Query::Conditional { objective, .. }) if objective.threshold.is_none() => {
                let count = self.space.state_count();
                let column = Evaluation::new(self, self.settings.precision).column(property, count, false)?;
                Ok((0..count).map(|state| column.get(state)).collect())
            }
            Some(Query::ClosedForm(_)) => {
                Err(Error::new(Code::Unsupported, "a closed form is a function, so it has no value to monitor"))
            }
            _ => self.state_values(property),
        }
    }
}
