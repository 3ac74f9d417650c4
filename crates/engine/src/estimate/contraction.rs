//! Narrows a box to the points that may meet some constraints, by shaving off slices that interval arithmetic refutes.

use adaptcheck_model::{Control, Interval, Result};

use super::evidence::linked;
use super::function::Function;

/// A side that reaches this far stands for one without an end.
pub const ENDLESS: f64 = 1e30;
/// The sides are shaved in turn until none shrinks by this share, or for so many rounds.
const LEAST_GAIN: f64 = 1e-4;
const MAX_ROUNDS: usize = 24;
/// A slice is halved so often at most, to refute it in parts.
const MAX_DEPTH: u32 = 8;

#[derive(Clone)]
pub struct Constraint {
    pub function: Function,
    pub allowed: Interval,
}

impl Constraint {
    pub fn is_refuted_on(&self, sides: &[Interval]) -> bool {
        let range = self.function.range(sides);
        range.upper < self.allowed.lower || range.lower > self.allowed.upper
    }
}

/// A part of `sides` that holds all its points which meet the `constraints`. `None` if there are none.
pub fn contract(constraints: &[Constraint], sides: &[Interval], control: &Control) -> Result<Option<Vec<Interval>>> {
    let mut sides = sides.to_vec();
    let reads: Vec<_> = constraints.iter().map(|constraint| constraint.function.parameters.clone()).collect();
    for group in linked(&reads) {
        let mut parameters: Vec<_> = group.iter().flat_map(|&at| reads[at].iter().copied()).collect();
        parameters.sort_unstable();
        parameters.dedup();
        // Halving pays only where constraints on several parameters say more together than each does alone.
        let joint = group.iter().filter(|&&at| reads[at].len() > 1 && constraints[at].allowed.lower > 0.0).count();
        let constraints = group.iter().map(|&at| &constraints[at]).collect();
        let system = System { constraints, parameters, depth: if joint > 1 { MAX_DEPTH } else { 0 } };
        if !system.contract(&mut sides, control)? {
            return Ok(None);
        }
    }
    Ok(Some(sides))
}

/// Constraints that are linked by the parameters that they read.
struct System<'a> {
    constraints: Vec<&'a Constraint>,
    parameters: Vec<usize>,
    depth: u32,
}

impl System<'_> {
    /// False if no point is left.
    fn contract(&self, sides: &mut [Interval], control: &Control) -> Result<bool> {
        for _ in 0..MAX_ROUNDS {
            let mut has_gained = false;
            for &parameter in &self.parameters {
                control.poll()?;
                if self.is_refuted(sides, self.depth, parameter) {
                    return Ok(false);
                }
                let Interval { lower, upper } = sides[parameter];
                sides[parameter].lower = self.shave(sides, parameter, lower, upper);
                sides[parameter].upper = self.shave(sides, parameter, upper, sides[parameter].lower);
                has_gained |= sides[parameter].upper - sides[parameter].lower < (1.0 - LEAST_GAIN) * (upper - lower);
            }
            if !has_gained {
                break;
            }
        }
        Ok(!self.constraints.iter().any(|constraint| constraint.is_refuted_on(sides)))
    }

    /// Moves one `end` of a side towards a `limit`, over slices that are refuted.
    fn shave(&self, sides: &[Interval], parameter: usize, mut end: f64, mut limit: f64) -> f64 {
        let mut slice = sides.to_vec();
        let mut is_refuted = |one: f64, other: f64| {
            slice[parameter] = Interval::point(one).hull(Interval::point(other));
            self.is_refuted(&slice, self.depth, parameter)
        };
        if !is_refuted(end, end) {
            return end;
        }
        loop {
            let middle = halfway(end, limit);
            if middle == end || middle == limit {
                return end;
            }
            *(if is_refuted(end, middle) { &mut end } else { &mut limit }) = middle;
        }
    }

    /// Whether no point of a box meets the constraints. The parameters are halved in turn, after `last`.
    fn is_refuted(&self, sides: &[Interval], depth: u32, last: usize) -> bool {
        if self.constraints.iter().any(|constraint| constraint.is_refuted_on(sides)) {
            return true;
        }
        if depth == 0 {
            return false;
        }
        let next = self.parameters.iter().copied().find(|&parameter| parameter > last).unwrap_or(self.parameters[0]);
        let Interval { lower, upper } = sides[next];
        let middle = if upper - lower < ENDLESS / 2.0 { lower.midpoint(upper) } else { halfway(lower, upper) };
        [Interval::new(lower, middle), Interval::new(middle, upper)].into_iter().all(|half| {
            let mut part = sides.to_vec();
            part[next] = half;
            self.is_refuted(&part, depth - 1, next)
        })
    }
}

/// The double that has as many doubles on one side as on the other, so that 64 halvings reach any scale.
fn halfway(one: f64, other: f64) -> f64 {
    let rank = |value: f64| if value < 0.0 { -(value.abs().to_bits() as i64) } else { value.abs().to_bits() as i64 };
    let middle = rank(one).midpoint(rank(other));
    f64::from_bits(middle.unsigned_abs()).copysign(middle as f64)
}
