//! What a controller can read of a state.

use adaptcheck_model::{ExprId, Result, VariableId};
use fixedbitset::FixedBitSet;

use crate::compile::Field;
use crate::explore::Space;
use crate::logic::Checker;

#[derive(Clone, Copy, Debug)]
pub enum Column {
    Variable(VariableId),
    /// It is 1 where this holds, and 0 elsewhere.
    Condition(ExprId),
}

enum Reader {
    /// With the variable's least value.
    Field(Field, i64),
    Set(FixedBitSet),
}

pub struct Columns<'a> {
    space: &'a Space,
    readers: Vec<Reader>,
    /// For each column, the distance from its least to its greatest value in any state.
    widths: Vec<u64>,
}

impl<'a> Columns<'a> {
    pub fn new(&Checker { model, space, .. }: &Checker<'a>, columns: &[Column]) -> Result<Self> {
        let reader = |&column: &Column| {
            Ok(match column {
                Column::Variable(it) => Reader::Field(space.layout().field(it), model.variables[it.index()].low),
                Column::Condition(condition) => Reader::Set(space.satisfying(model, condition, space.state_count())?),
            })
        };
        let mut columns =
            Self { space, readers: columns.iter().map(reader).collect::<Result<_>>()?, widths: Vec::new() };
        let mut ranges = vec![(i64::MAX, i64::MIN); columns.readers.len()];
        for state in 0..space.state_count() {
            for (column, (least, greatest)) in ranges.iter_mut().enumerate() {
                let value = columns.value(column, state);
                (*least, *greatest) = (value.min(*least), value.max(*greatest));
            }
        }
        columns.widths = ranges.into_iter().map(|(least, greatest)| greatest.abs_diff(least)).collect();
        Ok(columns)
    }

    #[inline(always)]
    fn value(&self, column: usize, state: usize) -> i64 {
        match &self.readers[column] {
            Reader::Field(field, low) => field.read(self.space.packed(state)) as i64 + low,
            Reader::Set(states) => states[state].into(),
        }
    }

    #[inline(always)]
    pub fn difference(&self, column: usize, minus: Option<usize>, state: usize) -> i64 {
        self.value(column, state) - minus.map_or(0, |minus| self.value(minus, state))
    }

    /// The columns that tell any states apart.
    pub fn varying(&self) -> impl Iterator<Item = usize> {
        (0..self.widths.len()).filter(|&column| self.widths[column] > 0)
    }

    /// The pairs whose difference may be worth a test, the likeliest first. Those are of wide columns, such as positions.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        const WIDTHS: std::ops::Range<u64> = 2..1 << 40;
        const MOST_COLUMNS: usize = 16;
        let mut wide: Vec<_> = self.varying().filter(|&column| WIDTHS.contains(&self.widths[column])).collect();
        wide.sort_by_key(|&column| std::cmp::Reverse(self.widths[column]));
        wide.truncate(MOST_COLUMNS);
        let pairs = (0..wide.len()).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
        pairs.map(move |(earlier, later)| (wide[earlier].min(wide[later]), wide[earlier].max(wide[later])))
    }
}
