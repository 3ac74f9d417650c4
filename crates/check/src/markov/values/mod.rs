//! The value of each property in every reachable state, as CSV.

mod columns;

use std::io::{self, Write};

use adaptcheck_engine::{Checker, Outcome, Settings, explore};
use adaptcheck_lang::{Heading, Member};
use adaptcheck_model::{Code, Error, ExprId, Interval, Model, Result, Type};
use rayon::prelude::*;

use super::{candidates, numbers};
use crate::job::Context;
use crate::{Diagnostic, Report, Value, Warning, csv};
use columns::{Cells, Columns};

/// So many rows are put into text at a time, and one thread takes so many of them.
const BATCH_ROWS: usize = 1 << 16;
const CHUNK_ROWS: usize = 1 << 10;

/// What [`Session::write_values`](crate::Session::write_values) could not do.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Omissions {
    /// For each property that lacks rows, why.
    pub errors: Vec<Diagnostic>,
    /// For each property whose bounds miss the precision in some states, how many those are.
    pub warnings: Vec<Diagnostic>,
}

impl Omissions {
    /// Adds to the report of the same session a warning for each omission that it does not explain already.
    pub fn add_to(&self, report: &mut Report) {
        let is_known = |error: &Diagnostic| report.results.iter().any(|result| result.error.as_ref() == Some(error));
        let unexplained = self.errors.iter().filter(|error| !is_known(error)).map(|error| Diagnostic {
            message: format!("the values of the states lack this property: {}", error.message),
            ..error.clone()
        });
        let diagnostics = unexplained.chain(self.warnings.iter().cloned());
        report.warnings.extend(diagnostics.map(|diagnostic| Warning { diagnostic, witness: None }));
    }
}

/// An output that keeps the cause of its failure.
pub struct Sink<'a> {
    pub output: &'a mut (dyn Write + Send),
    pub failure: Option<io::Error>,
}

impl Sink<'_> {
    fn write(&mut self, text: &str) -> Result<()> {
        self.failure = self.output.write_all(text.as_bytes()).err();
        if self.failure.is_some() { Err(Error::new(Code::Cancelled, "the output has failed")) } else { Ok(()) }
    }
}

pub fn write(headings: &[Heading], members: &[Member], context: &Context, sink: &mut Sink) -> Result<Omissions> {
    let columns = Columns::new(members);
    sink.write(&columns.header())?;
    let precision = context.options.precision;
    let mut errors = vec![None; headings.len()];
    let mut imprecise = vec![0; headings.len()];
    for (index, Member { model, properties }) in members.iter().enumerate() {
        if properties.is_empty() || !candidates::is_needed(members, index) {
            continue;
        }
        context.begin_member(index);
        let space = explore(model, context.control)?;
        let checker = Checker::new(model, &space, Settings { precision, witness_limit: 0 }, context.control)?;
        let cells = columns.cells(index, model, &space)?;
        let states = space.sorted_states();
        for (at, property) in properties.iter().enumerate() {
            context.begin_property(at, properties.len());
            let solve = |id| Ok((model.exprs.ty(id), checker.partial_state_values(unweighed(model, id))?));
            let solved = property.clone().and_then(solve);
            match solved {
                _ if errors[at].is_some() => {}
                Ok((ty, values)) => {
                    let defined = values.iter().filter(|bounds| !bounds.lower.is_nan());
                    let misses = defined.filter(|&&bounds| Outcome::Single(bounds).imprecision(ty) > precision);
                    imprecise[at] += misses.count();
                    let rows = Rows { cells: &cells, property: csv::text(&headings[at].text), values, ty, precision };
                    rows.write(&states, context, sink)?;
                }
                Err(error) if error.code == Code::Cancelled => return Err(error),
                Err(error) if error.code == Code::OtherCandidate => {}
                Err(error) => errors[at] = Some(error.at(headings[at].span)),
            }
        }
    }
    if errors.iter().all(Option::is_some) {
        let nothing = Error::new(Code::InvalidProperty, "the states have no values, since there is no property");
        return Err(errors.into_iter().flatten().next().unwrap_or(nothing));
    }
    let warning = |(count, heading): (&usize, &Heading)| {
        let message = format!("in {count} of the states, the bounds of this property miss the precision");
        (*count > 0).then(|| context.diagnostic(&Error::new(Code::Imprecise, message).at(heading.span)))
    };
    Ok(Omissions {
        errors: errors.iter().flatten().map(|error| context.diagnostic(error)).collect(),
        warnings: imprecise.iter().zip(headings).filter_map(warning).collect(),
    })
}

/// The property with a value of its own in each state, where the report has a mean over an initial distribution.
fn unweighed(model: &Model, property: ExprId) -> ExprId {
    model.weighed.iter().find(|&&(weighed, _)| weighed == property).map_or(property, |&(_, own)| own)
}

/// The rows of one property in one member.
struct Rows<'a> {
    cells: &'a Cells<'a>,
    /// As a cell.
    property: String,
    values: Vec<Interval>,
    ty: Type,
    precision: f64,
}

impl Rows<'_> {
    fn write(&self, states: &[u32], context: &Context, sink: &mut Sink) -> Result<()> {
        for batch in states.chunks(BATCH_ROWS) {
            context.control.poll()?;
            let text_of = |states: &[u32]| states.iter().map(|&state| self.row(state as usize)).collect();
            let texts: Vec<String> = batch.par_chunks(CHUNK_ROWS).map(text_of).collect();
            texts.iter().try_for_each(|text| sink.write(text))?;
        }
        Ok(())
    }

    fn row(&self, state: usize) -> String {
        if self.values[state].lower.is_nan() {
            let rest = [self.property.clone(), String::new(), String::new(), String::new()];
            return csv::line(self.cells.of(state).chain(rest));
        }
        let fields = numbers::fields(Outcome::Single(self.values[state]), self.ty, self.precision);
        let value = csv::or_empty(Some(fields.value).filter(|value| *value != Value::Null));
        let [lower, upper] = [fields.lower, fields.upper].map(csv::or_empty);
        csv::line(self.cells.of(state).chain([self.property.clone(), value, lower, upper]))
    }
}
