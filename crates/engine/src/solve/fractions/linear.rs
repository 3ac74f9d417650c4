//! The equations `x = b + A x` of a chain that is left with probability 1, so that they have just one solution.

use adaptcheck_model::{Interval, Result};
use dashu_ratio::RBig;

use super::elimination::{Factors, Field, Row};
use super::lifting::Lifting;
use super::number::{Scaled, Sum, bits_of};
use super::work::{Work, misguided};

/// Up to so many states are eliminated in fractions. The constants may then be far longer than all that the equations
/// add, and lifting would spend its time on them.
const FEW_STATES: usize = 12;

pub struct LinearSystem<'a> {
    rows: Vec<Row<&'a RBig>>,
    work: &'a Work<'a>,
    /// It is prepared when it is first needed, and serves for any `b`.
    method: Option<Method>,
}

enum Method {
    Elimination(Factors<RBig>),
    Lifting(Lifting),
}

impl<'a> LinearSystem<'a> {
    pub fn new(rows: Vec<Row<&'a RBig>>, work: &'a Work<'a>) -> Self {
        Self { rows, work, method: None }
    }

    /// The solution, if it consists of the simplest fractions within these `bounds`. A wrong guess mostly fails at the
    /// first equation, so each fraction is sought only when an equation reads it.
    pub fn guess(&self, constants: &[&RBig], bounds: &[Interval]) -> Result<Option<Scaled>> {
        let mut guesses: Vec<Option<RBig>> = vec![None; bounds.len()];
        for (state, row) in self.rows.iter().enumerate() {
            for read in row.iter().map(|entry| entry.0 as usize).chain([state]) {
                if guesses[read].is_none() {
                    self.work.reduce(1024)?;
                    let Some(simplest) = simplest_within(bounds[read]) else { return Ok(None) };
                    guesses[read] = Some(simplest);
                }
            }
            let guess = |at: usize| guesses[at].as_ref().expect("it was just made");
            let mut sum = Sum::of(constants[state]);
            row.iter().try_for_each(|&(target, weight)| sum.add_product(weight, guess(target as usize), self.work))?;
            if sum.compare(&Sum::of(guess(state))).is_ne() {
                return Ok(None);
            }
        }
        Scaled::of(guesses.iter().flatten(), self.work).map(Some)
    }

    pub fn solve(&mut self, constants: &[&RBig]) -> Result<Scaled> {
        let work = self.work;
        let method = match self.method.take() {
            Some(method) => method,
            None => self.prepare()?,
        };
        match self.method.insert(method) {
            Method::Lifting(lifting) => lifting.solve(constants, work),
            Method::Elimination(factors) => {
                let mut values: Vec<_> = constants.iter().map(|&constant| constant.clone()).collect();
                factors.solve(&mut Rationals(work), &mut values)?;
                Scaled::of(values.iter(), work)
            }
        }
    }

    fn prepare(&self) -> Result<Method> {
        if self.rows.len() > FEW_STATES
            && let Some(lifting) = Lifting::new(&self.rows, self.work)?
        {
            return Ok(Method::Lifting(lifting));
        }
        let owned = |row: &Row<&RBig>| row.iter().map(|&(target, weight)| (target, weight.clone())).collect();
        let factors = Factors::new(&mut Rationals(self.work), self.rows.iter().map(owned).collect(), 0, self.work)?;
        factors.map(Method::Elimination).ok_or_else(misguided)
    }
}

fn simplest_within(bounds: Interval) -> Option<RBig> {
    let lower = RBig::try_from(bounds.lower.next_down()).ok()?;
    let upper = RBig::try_from(bounds.upper.next_up()).ok()?;
    Some(RBig::simplest_in(lower, upper))
}

struct Rationals<'a>(&'a Work<'a>);

impl Field for Rationals<'_> {
    type Number = RBig;

    fn product(&mut self, left: &RBig, right: &RBig) -> Result<RBig> {
        self.0.multiply(8 * bits_of(left), bits_of(right))?;
        Ok(left * right)
    }

    fn sum(&mut self, left: &RBig, right: &RBig) -> Result<RBig> {
        self.0.reduce(bits_of(left).max(bits_of(right)))?;
        Ok(left + right)
    }

    fn visits(&mut self, staying: &RBig) -> Result<Option<RBig>> {
        Ok((!staying.is_one()).then(|| RBig::ONE / (RBig::ONE - staying)))
    }
}
