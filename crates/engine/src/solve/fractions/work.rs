//! The budget of an exact computation. It counts work and never time, so that no result depends on the machine.

use std::cell::Cell;

use adaptcheck_model::{Code, Control, Error, Result};

/// The most bits that a numerator or a denominator may have, which is about 1.3 million digits.
pub const MAX_BITS: usize = 1 << 22;
/// The limits are looked at after so much work.
const POLL_INTERVAL: u64 = 1 << 20;
/// What an operation on long numbers costs however short they are, mostly for its allocations.
const OVERHEAD: usize = 40;

/// A unit of work is about one operation on a machine word.
pub struct Work<'a> {
    pub control: &'a Control<'a>,
    limit: u64,
    spent: Cell<u64>,
}

impl<'a> Work<'a> {
    pub fn new(limit: u64, control: &'a Control<'a>) -> Self {
        Self { control, limit, spent: Cell::new(0) }
    }

    pub fn is_spent(&self) -> bool {
        self.spent.get() > self.limit
    }

    pub fn left(&self) -> u64 {
        self.limit.saturating_sub(self.spent.get())
    }

    #[inline]
    pub fn spend(&self, amount: usize) -> Result<()> {
        let before = self.spent.get();
        let after = before.saturating_add(amount as u64);
        self.spent.set(after);
        if after > self.limit {
            return Err(no_fraction("finding it takes too much work"));
        }
        if before / POLL_INTERVAL == after / POLL_INTERVAL { Ok(()) } else { self.control.poll() }
    }

    /// Pays for a product of numbers with so many bits.
    #[inline]
    pub fn multiply(&self, left_bits: usize, right_bits: usize) -> Result<()> {
        self.spend(OVERHEAD + (1 + left_bits / 64) * (1 + right_bits / 64))
    }

    /// Pays for the greatest common divisor of numbers with so many bits, which takes quadratic time.
    pub fn reduce(&self, bits: usize) -> Result<()> {
        if bits > MAX_BITS {
            return Err(too_long());
        }
        let words = 1 + bits / 64;
        self.spend(4 * words * (OVERHEAD + words))
    }
}

/// The error for a value that cannot be given as a fraction, with the reason. Its bounds still stand.
pub fn no_fraction(reason: impl Into<String>) -> Error {
    Error::new(Code::NoFraction, reason)
}

pub fn too_long() -> Error {
    no_fraction("its fraction would have more than a million digits")
}

/// The bounds say that a value is finite, and the graph that it is not. No model is known to cause that.
pub fn misguided() -> Error {
    no_fraction("the numerical solution gives no strategy to start from")
}
