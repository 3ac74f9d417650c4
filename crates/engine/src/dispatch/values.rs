//! The value of a property in every state, and what else an export needs to know of each state.

use adaptcheck_model::{Code, Error, ExprId, Interval, PlayerId, Query, Result};

use crate::answer::Outcome;
use crate::explore::Turns;
use crate::logic::{Checker, Evaluation};
use crate::semantics::{FINER, require_number};

impl Checker<'_> {
    /// Bounds on the value of `property` in each state, by the states' numbers. A verdict is 0, 1, or both if it is
    /// unsettled. The bounds meet the precision in every state, unless a solver cannot reach it.
    pub fn state_values(&self, property: ExprId) -> Result<Vec<Interval>> {
        self.partial_state_values(property)?.into_iter().map(require_number).collect()
    }

    /// The same, but a value that is undefined is NaN and no error. A condition after `||` is mostly impossible somewhere.
    pub fn partial_state_values(&self, property: ExprId) -> Result<Vec<Interval>> {
        if let Some(Query::Synthesis { .. } | Query::MoreSuitable { .. } | Query::Interactions { .. }) =
            self.query(property)
        {
            let message = "this property is about the whole model, so it has no value in each state";
            return Err(Error::new(Code::Unsupported, message));
        }
        let count = self.space.state_count();
        let ty = self.model.exprs.ty(property);
        let wanted = self.settings.precision;
        let has_query = self.model.exprs.reads_query(property);
        let mut finer_precisions = FINER.into_iter().filter(|&finer| has_query && finer < wanted / 10.0);
        let mut precision = wanted;
        loop {
            let mut evaluation = Evaluation::new(self, precision);
            let column = evaluation.column(property, count, false)?;
            let values: Vec<_> = (0..count).map(|state| column.get(state)).collect();
            let is_settled = values
                .iter()
                .filter(|bounds| !bounds.lower.is_nan())
                .all(|&bounds| Outcome::Single(bounds).imprecision(ty) <= wanted);
            match finer_precisions.next() {
                Some(finer) if !is_settled && !evaluation.fell_short => precision = finer,
                _ => return Ok(values),
            }
        }
    }

    /// In a turn-based game, the owner of each state. A state with a single choice belongs to the first player.
    pub fn owners(&self) -> Result<Option<&[PlayerId]>> {
        let Some(game) = self.model.game.as_ref().filter(|_| self.model.kind.is_turn_based_game()) else {
            return Ok(None);
        };
        Ok(match self.turns(game)? {
            Turns::Owners(owners) => Some(owners),
            Turns::Moves(_) => None,
        })
    }
}
