//! Changes of variables that make a model valid on all of a bounded box, as parameter synthesis needs.
//!
//! The new box covers every valid point of the old one, so bounds on it are sound. It may cover a little more.

use adaptcheck_model::{ExprId, Exprs, Interval, Model, Op, ParameterId, ParameterRange, Real, Type};
use dashu_base::Abs;
use dashu_ratio::RBig;
use rustc_hash::FxHashMap;

/// The points at which `constant + sum(slope * parameter)` is not negative, such as `1 - p - q`.
pub struct HalfSpace {
    pub constant: RBig,
    pub slopes: Vec<(usize, RBig)>,
}

/// The shortest decimal that rounds to a finite double.
pub fn decimal(value: f64) -> RBig {
    Real::parse(&format!("{value:e}")).and_then(|real| real.to_fraction()).unwrap_or_default()
}

pub fn closed_range(low: RBig, high: RBig) -> ParameterRange {
    ParameterRange { low: low.into(), high: high.into(), is_open: [false; 2] }
}

pub struct Cover {
    /// The model in the new variables, unless they are the old ones.
    pub model: Option<Model>,
    pub ranges: Vec<ParameterRange>,
}

impl Cover {
    pub fn new(model: &Model, sides: &[Interval], half_spaces: &[HalfSpace]) -> Self {
        let range =
            |side: &Interval| closed_range(decimal(side.lower.max(f64::MIN)), decimal(side.upper.min(f64::MAX)));
        let mut change =
            Change { model: model.clone(), ranges: sides.iter().map(range).collect(), values: FxHashMap::default() };
        for (parameter, side) in sides.iter().enumerate().filter(|(_, side)| side.upper == f64::INFINITY) {
            change.compactify(parameter, decimal(side.lower.max(f64::MIN)));
        }
        for half_space in half_spaces {
            change.break_stick(half_space, sides);
        }
        let Change { mut model, ranges, values } = change;
        if values.is_empty() {
            return Self { model: None, ranges };
        }
        let mut replaced = values.into_iter().map(|(at, value)| (parameter(&mut model.exprs, at), value)).collect();
        let probabilities = model.commands.iter_mut().flat_map(|it| &mut it.branches).map(|it| &mut it.probability);
        let rewards = model.rewards.iter_mut().flat_map(|it| &mut it.items).map(|item| &mut item.value);
        for id in probabilities.chain(rewards) {
            *id = model.exprs.substitute(*id, &mut replaced);
        }
        Self { model: Some(model), ranges }
    }
}

fn parameter(exprs: &mut Exprs, index: usize) -> ExprId {
    exprs.parameter(ParameterId::new(index), Type::Real)
}

struct Change {
    model: Model,
    ranges: Vec<ParameterRange>,
    /// For each parameter that was replaced, its old value in terms of the new ones.
    values: FxHashMap<usize, ExprId>,
}

impl Change {
    /// `low + t / (1-t)` runs from `low` to infinity while `t` runs from 0 to 1.
    fn compactify(&mut self, index: usize, low: RBig) {
        let exprs = &mut self.model.exprs;
        let [share, one, low] = [parameter(exprs, index), exprs.int(1), exprs.real(low)];
        let rest = exprs.apply(Op::Subtract, &[one, share]);
        let odds = exprs.apply(Op::Divide, &[share, rest]);
        self.values.insert(index, exprs.apply(Op::Add, &[low, odds]));
        self.ranges[index] = ParameterRange { is_open: [false, true], ..closed_range(RBig::ZERO, RBig::ONE) };
    }

    /// If a corner of the box lies outside a half-space, each of its parameters becomes a share of the room that the
    /// ones before it have left. So `p` and `q` under `1 - p - q` become `p` and `low + (1 - p - low) * t`.
    fn break_stick(&mut self, HalfSpace { constant, slopes }: &HalfSpace, sides: &[Interval]) {
        if slopes.iter().any(|(index, _)| self.values.contains_key(index)) {
            return;
        }
        // Each parameter starts from the end at which it leaves the most room, and can use up some of that.
        let mut room = constant.clone();
        let mut users = Vec::new();
        for (index, slope) in slopes {
            let [low, high] = [sides[*index].lower.max(f64::MIN), sides[*index].upper].map(decimal);
            let use_of_room = (&high - &low) * slope.clone().abs();
            let start = if *slope < RBig::ZERO { low } else { high };
            room += slope * &start;
            users.push((use_of_room, *index, slope, start));
        }
        if users.iter().fold(RBig::ZERO, |sum, (own, ..)| sum + own) <= room {
            return;
        }
        users.sort();
        let exprs = &mut self.model.exprs;
        let mut left = exprs.real(room.clone());
        let mut least_left = room;
        for (use_of_room, index, slope, start) in users {
            let greatest_share = if use_of_room < least_left { &use_of_room / &least_left } else { RBig::ONE };
            least_left *= RBig::ONE - &greatest_share;
            self.ranges[index] = closed_range(RBig::ZERO, greatest_share);
            let [share, start, slope] = [parameter(exprs, index), exprs.real(start), exprs.real(slope.clone())];
            let used = exprs.apply(Op::Multiply, &[left, share]);
            let distance = exprs.apply(Op::Divide, &[used, slope]);
            self.values.insert(index, exprs.apply(Op::Subtract, &[start, distance]));
            left = exprs.apply(Op::Subtract, &[left, used]);
        }
    }
}
