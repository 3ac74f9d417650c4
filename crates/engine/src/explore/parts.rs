//! State spaces that are put together from rows which were expanded elsewhere, as those of a quotient's designs are.

use adaptcheck_model::{Model, Result};

use super::{Compiled, Space, roundings};
use crate::graph::{Matrix, MatrixBuilder};

/// What tells apart two state spaces of one compiled model. The fields are as in a [`Space`].
pub(crate) struct SpaceParts {
    pub states: Vec<u64>,
    pub matrix: Matrix,
    pub exit_rates: Vec<f64>,
    pub deadlocks: Vec<u32>,
}

/// The matrix of rows that an [`Expander`](super::Expander) gave for `model`, with the roundings that they may have.
pub(crate) fn finish_matrix(model: &Model, builder: MatrixBuilder) -> Result<Matrix> {
    let mut matrix = builder.finish(roundings::of_step(model))?;
    roundings::cover_all(model, &mut matrix);
    Ok(matrix)
}

impl Space {
    /// The first state is the initial one.
    pub(crate) fn from_parts(compiled: Compiled, parts: SpaceParts) -> Self {
        let SpaceParts { states, matrix, exit_rates, deadlocks } = parts;
        let warnings = Vec::new();
        Self { compiled, states, initial_count: 1, matrix, exit_rates, deadlocks, warnings, memo: Default::default() }
    }

    /// Becomes another space of the same model, and returns what it was.
    pub(crate) fn replace_parts(&mut self, mut parts: SpaceParts) -> SpaceParts {
        std::mem::swap(&mut self.states, &mut parts.states);
        std::mem::swap(&mut self.matrix, &mut parts.matrix);
        std::mem::swap(&mut self.exit_rates, &mut parts.exit_rates);
        std::mem::swap(&mut self.deadlocks, &mut parts.deadlocks);
        parts
    }
}
