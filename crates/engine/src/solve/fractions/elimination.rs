//! State elimination for the equations `x = b + A x`, over any exact sort of number.
//!
//! The next state to go is the one whose elimination adds the least to the size of all entries. Where entries have one
//! size, that is close to Markowitz's rule ("The elimination form of the inverse and its application to linear
//! programming", 1957).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use adaptcheck_model::Result;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Work;

/// The work of finding or making one entry in the hash tables.
const ENTRY_WORK: usize = 16;

pub trait Field {
    type Number: Clone;

    fn product(&mut self, left: &Self::Number, right: &Self::Number) -> Result<Self::Number>;
    fn sum(&mut self, left: &Self::Number, right: &Self::Number) -> Result<Self::Number>;
    /// `1 / (1 - staying)`, which is the expected number of visits to a state with that loop. `None` if there is none.
    fn visits(&mut self, staying: &Self::Number) -> Result<Option<Self::Number>>;

    /// What the order of elimination tries to keep small.
    fn size(&self, _number: &Self::Number) -> u64 {
        1
    }
}

/// The entries of one row of `A`, each with its column. No column recurs.
pub type Row<N> = Vec<(u32, N)>;

/// The record of an elimination, with which the equations are solved for any `b`. It is an LU decomposition.
pub struct Factors<N> {
    pivots: Vec<Pivot<N>>,
    /// How many entries they have.
    pub entries: usize,
}

/// A state as it was when it was eliminated.
struct Pivot<N> {
    state: usize,
    /// `None` if it had no loop.
    visits: Option<N>,
    /// Its entries, times the visits.
    row: Row<N>,
    /// The entries for it in the rows of other states.
    column: Row<N>,
}

/// A state that is still there.
struct Node<N> {
    staying: Option<N>,
    row: FxHashMap<u32, N>,
    readers: FxHashSet<u32>,
    row_size: u64,
    column_size: u64,
}

struct Eliminator<'f, F: Field> {
    field: &'f mut F,
    nodes: Vec<Node<F::Number>>,
}

impl<N: Clone> Factors<N> {
    /// Eliminates all states, and the first `kept` ones last. `None` if the equations have no single solution.
    pub fn new<F: Field<Number = N>>(
        field: &mut F,
        rows: Vec<Row<N>>,
        kept: usize,
        work: &Work,
    ) -> Result<Option<Self>> {
        let count = rows.len();
        let empty = |_| Node {
            staying: None,
            row: FxHashMap::default(),
            readers: FxHashSet::default(),
            row_size: 0,
            column_size: 0,
        };
        let mut eliminator = Eliminator { field, nodes: (0..count).map(empty).collect() };
        for (state, row) in rows.into_iter().enumerate() {
            work.spend(ENTRY_WORK * (1 + row.len()))?;
            row.into_iter().try_for_each(|(target, entry)| eliminator.add(state as u32, target, entry))?;
        }

        // A state is queued again whenever its cost changes, and its outdated places in the queue are skipped.
        let place = |eliminator: &Eliminator<F>, state: usize| Reverse((state < kept, eliminator.cost(state), state));
        let mut queue: BinaryHeap<_> = (0..count).map(|state| place(&eliminator, state)).collect();
        let mut is_gone = vec![false; count];
        let mut factors = Self { pivots: Vec::with_capacity(count), entries: count };
        while let Some(next @ Reverse((_, _, state))) = queue.pop() {
            if is_gone[state] || next != place(&eliminator, state) {
                continue;
            }
            is_gone[state] = true;
            let Some(pivot) = eliminator.eliminate(state, work)? else { return Ok(None) };
            let neighbours = pivot.row.iter().chain(&pivot.column);
            queue.extend(neighbours.map(|&(neighbour, _)| place(&eliminator, neighbour as usize)));
            factors.entries += pivot.row.len() + pivot.column.len();
            factors.pivots.push(pivot);
        }
        Ok(Some(factors))
    }

    /// The entry between two states, as it was when the first of them was eliminated. The second must have had no loop.
    pub fn entry(&self, state: u32, target: u32) -> Option<&N> {
        let pivot = self.pivots.iter().find(|pivot| [state, target].contains(&(pivot.state as u32)))?;
        let (entries, other) =
            if pivot.state == state as usize { (&pivot.row, target) } else { (&pivot.column, state) };
        entries.iter().find(|entry| entry.0 == other).map(|entry| &entry.1)
    }

    /// Turns `b` into `x`.
    pub fn solve<F: Field<Number = N>>(&self, field: &mut F, values: &mut [N]) -> Result<()> {
        for Pivot { state, visits, column, .. } in &self.pivots {
            if let Some(visits) = visits {
                values[*state] = field.product(&values[*state], visits)?;
            }
            for (reader, share) in column {
                let term = field.product(share, &values[*state])?;
                values[*reader as usize] = field.sum(&values[*reader as usize], &term)?;
            }
        }
        for Pivot { state, row, .. } in self.pivots.iter().rev() {
            for (target, weight) in row {
                let term = field.product(weight, &values[*target as usize])?;
                values[*state] = field.sum(&values[*state], &term)?;
            }
        }
        Ok(())
    }
}

impl<F: Field> Eliminator<'_, F> {
    /// How much the entries grow if `state` goes: each is copied once for each entry on the other side. Among equals
    /// the smaller entries go first, so that a long chain is merged as a balanced tree.
    fn cost(&self, state: usize) -> (u64, u64) {
        let Node { staying, row, readers, row_size, column_size } = &self.nodes[state];
        let (width, height) = (row.len() as u64, readers.len() as u64);
        let loop_size = staying.as_ref().map_or(0, |staying| self.field.size(staying) - 1);
        let growth = column_size * width.saturating_sub(1)
            + row_size * height.saturating_sub(1)
            + loop_size * (width * height).saturating_sub(1);
        (growth, row_size + column_size)
    }

    #[inline]
    fn add(&mut self, state: u32, target: u32, term: F::Number) -> Result<()> {
        let Self { field, nodes } = self;
        let node = &mut nodes[state as usize];
        if state == target {
            node.staying = Some(match &node.staying {
                Some(staying) => field.sum(staying, &term)?,
                None => term,
            });
            return Ok(());
        }
        let (old_size, new_size) = match node.row.get_mut(&target) {
            Some(entry) => {
                let old_size = field.size(entry);
                *entry = field.sum(entry, &term)?;
                (old_size, field.size(entry))
            }
            None => {
                let size = field.size(&term);
                node.row.insert(target, term);
                nodes[target as usize].readers.insert(state);
                (0, size)
            }
        };
        if new_size != old_size {
            nodes[state as usize].row_size = nodes[state as usize].row_size + new_size - old_size;
            nodes[target as usize].column_size = nodes[target as usize].column_size + new_size - old_size;
        }
        Ok(())
    }

    fn eliminate(&mut self, state: usize, work: &Work) -> Result<Option<Pivot<F::Number>>> {
        let node = &mut self.nodes[state];
        let mut row: Row<_> = std::mem::take(&mut node.row).into_iter().collect();
        let readers = std::mem::take(&mut node.readers);
        let visits = match node.staying.take().map(|staying| self.field.visits(&staying)).transpose()? {
            Some(None) => return Ok(None),
            visits => visits.flatten(),
        };
        for (target, weight) in &mut row {
            let target = &mut self.nodes[*target as usize];
            target.readers.remove(&(state as u32));
            target.column_size -= self.field.size(weight);
            if let Some(visits) = &visits {
                *weight = self.field.product(weight, visits)?;
            }
        }
        let mut column = Vec::with_capacity(readers.len());
        for reader in readers {
            work.spend(ENTRY_WORK * (1 + row.len()))?;
            let node = &mut self.nodes[reader as usize];
            let share = node.row.remove(&(state as u32)).expect("a reader has an entry for the state");
            node.row_size -= self.field.size(&share);
            for (target, weight) in &row {
                let term = self.field.product(&share, weight)?;
                self.add(reader, *target, term)?;
            }
            column.push((reader, share));
        }
        Ok(Some(Pivot { state, visits, row, column }))
    }
}
