//! A long list with few distinct entries, each of which is stored once. Fractions are kept this way, since they are large.

use std::hash::Hash;
use std::ops::Index;

use dashu_ratio::RBig;

use crate::interner::Interner;

pub type Fractions = Pooled<RBig>;

#[derive(Clone)]
pub struct Pooled<T> {
    /// For each entry, its number in the pool. Two entries are equal just when their numbers are.
    pub ids: Vec<u32>,
    pub pool: Interner<T>,
}

impl<T> Default for Pooled<T> {
    fn default() -> Self {
        Self { ids: Vec::new(), pool: Interner::default() }
    }
}

impl<T: Clone + Eq + Hash> Pooled<T> {
    pub fn filled(value: &T, count: usize) -> Self {
        let mut pool = Interner::default();
        Self { ids: vec![pool.number(value); count], pool }
    }

    pub fn push(&mut self, value: &T) {
        self.ids.push(self.pool.number(value));
    }

    pub fn set(&mut self, at: usize, value: &T) {
        self.ids[at] = self.pool.number(value);
    }

    pub fn append(&mut self, other: &Self) {
        let renumbered: Vec<_> = other.pool.values().iter().map(|value| self.pool.number(value)).collect();
        self.ids.extend(other.ids.iter().map(|&id| renumbered[id as usize]));
    }

    /// The list of what `convert` makes of some `ids`, which it is asked once for each distinct one.
    pub fn of_ids<I: Copy + Eq + Hash>(
        ids: impl IntoIterator<Item = I>,
        mut convert: impl FnMut(I) -> Option<T>,
    ) -> Option<Self> {
        let mut list = Self::default();
        let mut known = rustc_hash::FxHashMap::default();
        for id in ids {
            let number = *known.entry(id).or_insert_with(|| convert(id).map(|value| list.pool.number(&value)));
            list.ids.push(number?);
        }
        Some(list)
    }

    /// The entries at some `places`, with `other` where there is no place.
    pub fn picked(&self, places: impl IntoIterator<Item = Option<usize>>, other: &T) -> Self {
        let mut pool = self.pool.clone();
        let other = pool.number(other);
        Self { ids: places.into_iter().map(|place| place.map_or(other, |at| self.ids[at])).collect(), pool }
    }

    /// The first `count` entries, converted.
    pub fn map<U: Clone + Eq + Hash>(&self, count: usize, convert: impl Fn(&T) -> U) -> Pooled<U> {
        let converted = Pooled::of_ids(self.ids[..count].iter().copied(), |id| Some(convert(self.pool.get(id))));
        converted.expect("no conversion fails")
    }
}

impl<T: Clone + Eq + Hash> Index<usize> for Pooled<T> {
    type Output = T;

    fn index(&self, at: usize) -> &T {
        self.pool.get(self.ids[at])
    }
}

impl<T: Clone + Eq + Hash> FromIterator<T> for Pooled<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut list = Self::default();
        values.into_iter().for_each(|value| list.push(&value));
        list
    }
}
