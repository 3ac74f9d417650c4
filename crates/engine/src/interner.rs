//! Numbers equal values alike, in the order in which they are first seen.

use std::hash::Hash;

use indexmap::IndexSet;
use indexmap::set::Slice;
use rustc_hash::FxBuildHasher;

/// An [`IndexSet`] with the 32-bit numbers that matrices use. It copies a value only when that is new.
#[derive(Clone)]
pub struct Interner<T>(IndexSet<T, FxBuildHasher>);

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Self(IndexSet::default())
    }
}

impl<T: Clone + Eq + Hash> Interner<T> {
    pub fn number(&mut self, value: &T) -> u32 {
        self.0.get_index_of(value).unwrap_or_else(|| self.0.insert_full(value.clone()).0) as u32
    }

    pub fn get(&self, number: u32) -> &T {
        &self.0[number as usize]
    }

    pub fn values(&self) -> &Slice<T> {
        self.0.as_slice()
    }
}
