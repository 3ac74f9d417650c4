//! Shares the work of building among several orders of the variables. The first to finish wins.

use adaptcheck_dd::Error::{OutOfMemory, OverBudget};
use adaptcheck_model::{Control, Model};

use super::attempt::Attempt;
use super::{Space, order};
use crate::{Halt, Result};

/// The steps that the leading order takes before any other is tried. Each later turn doubles what an order has had.
const FIRST_TURN: u64 = 1 << 24;
/// The leading order gets this many times more than each of the others, and than sifting.
const LEAD: u64 = 8;
const FIRST_SIFTING: u64 = 1 << 26;
const MAX_ORDERS: usize = 4;

pub struct Builder<'a> {
    model: &'a Model,
    control: &'a Control<'a>,
    /// The leader is first.
    attempts: Vec<Attempt<'a>>,
    /// The leader's work at which another order is sought.
    next_sifting: u64,
    work: u64,
    found: u128,
}

impl<'a> Builder<'a> {
    pub fn new(model: &'a Model, control: &'a Control<'a>) -> Result<Self> {
        if model.structure.is_some() || model.components.is_some() {
            return Err(Halt::Unsupported("structural levels and components"));
        }
        if model.restriction.is_some() {
            return Err(Halt::Unsupported("controllers"));
        }
        // Only the sparse engine checks that each state has one owner.
        if model.kind.is_turn_based_game() {
            return Err(Halt::Unsupported("games"));
        }
        // Only the sparse engine finds timelocks, and keeps schedulers from stopping time.
        if model.clocks.is_some() {
            return Err(Halt::Unsupported("timed automata"));
        }
        if model.kind.has_intervals() {
            return Err(Halt::Unsupported("intervals of probabilities"));
        }
        let attempts = order::candidates(model, control)?.into_iter().map(|it| Attempt::new(model, it, control));
        Ok(Self { model, control, attempts: attempts.collect(), next_sifting: FIRST_SIFTING, work: 0, found: 0 })
    }

    /// The steps so far.
    pub fn work(&self) -> u64 {
        self.work
    }

    /// The model has at least this many states.
    pub fn found(&self) -> u128 {
        self.found
    }

    /// Builds to the end, and reports the states on the way.
    pub fn finish(mut self) -> Result<Space<'a>> {
        loop {
            if let Some(space) = self.take_turn(u64::MAX)? {
                return space.announced();
            }
            self.control.explored(self.found.try_into().unwrap_or(u64::MAX), 0, 0)?;
        }
    }

    /// Gives one order a turn of about `budget` steps at most. Once this returns a space or an error, building is over.
    pub fn take_turn(&mut self, budget: u64) -> Result<Option<Space<'a>>> {
        self.seek_order()?;
        let led = self.attempts.first().ok_or(OutOfMemory)?.work();
        let is_due = |attempt: &Attempt| led >= FIRST_TURN && 2 * attempt.work() <= led / LEAD;
        let rank = self.attempts.iter().position(is_due).unwrap_or(0);
        let is_last = self.attempts.len() == 1;
        let attempt = &mut self.attempts[rank];
        let before = attempt.work();
        let outcome = attempt.advance(budget.min(if rank == 0 { led.max(FIRST_TURN) } else { led / LEAD - before }));
        let outcome = match outcome {
            Err(Halt::Diagrams(OverBudget)) => attempt.found().map(Some),
            outcome => outcome.map(|()| None),
        };
        self.work += attempt.work() - before;
        match outcome {
            Ok(None) => return Ok(Some(std::mem::take(&mut self.attempts).swap_remove(rank).space)),
            Ok(Some(found)) => {
                self.found = self.found.max(found);
                // Such an order is nearly done, so it takes the lead.
                if attempt.has_all_states() {
                    self.attempts[..=rank].rotate_right(1);
                }
            }
            Err(halt) if halt.is_exhaustion() && !is_last => _ = self.attempts.remove(rank),
            Err(halt) => return Err(halt),
        }
        Ok(None)
    }

    fn seek_order(&mut self) -> Result<()> {
        let is_due = |leader: &&Attempt| leader.work() >= self.next_sifting && !leader.has_all_states();
        let Some(leader) = self.attempts.first().filter(is_due) else { return Ok(()) };
        let budget = leader.work() / LEAD;
        self.next_sifting = leader.work().saturating_mul(4);
        self.work += budget;
        if let Some(order) = leader.sifted(budget)? {
            self.attempts.insert(1, Attempt::new(self.model, order, self.control));
            self.attempts.truncate(MAX_ORDERS);
        }
        Ok(())
    }
}
