//! Turns the assignments of a step, which run in the order of their indices, into simultaneous ones.
//!
//! Those with one index read the values that the lower indices left. Each value is kept as an expression over the state
//! before the step, so running them is a substitution.

use adaptcheck_model::{Code, Error, ExprId, Exprs, Op, Result, Span, Type};
use rustc_hash::FxHashMap;

use super::arrays::{Tree, undefined};
use super::json::Json;
use super::network::{Frame, Network, Writes};
use super::variables::target_parts;
use crate::lower::unknown;
use crate::syntax::too_deep;

/// An assignment as it is written on an edge of an instance.
#[derive(Clone, Copy)]
pub struct Assignment<'a> {
    pub index: i64,
    pub instance: usize,
    pub json: &'a Json,
}

/// Gives a slot a value in the states that meet a condition.
#[derive(Clone, Copy)]
pub struct Write {
    pub slot: usize,
    pub condition: ExprId,
    pub value: ExprId,
    pub span: Span,
}

impl<'a> Network<'a> {
    /// The variable that the `target` of an assignment is, or is an element of.
    pub fn target(&self, target: &Json, instance: usize) -> Result<usize> {
        let (written, _) = target_parts(target)?;
        let name = written.string()?;
        let missing = || match self.is_constant(name) {
            true => Error::new(Code::InvalidModel, format!("`{name}` is a constant, so it cannot be assigned")),
            false => {
                let known = self.instances[instance].names.variables.keys().chain(self.globals.variables.keys());
                unknown("variable", name, known.copied())
            }
        };
        self.variable_named(name, Some(instance)).ok_or_else(|| missing().at(written.span))
    }

    /// What the `assignments` of one step write in all, and where each slot is written last.
    pub fn run(&mut self, mut assignments: Vec<Assignment<'a>>) -> Result<(Writes, FxHashMap<usize, Span>)> {
        assignments.sort_by_key(|assignment| assignment.index);
        let mut values = Writes::new();
        let mut spans = FxHashMap::default();
        for level in assignments.chunk_by(|one, other| one.index == other.index) {
            self.spend(values.len())?;
            let moment = self.moment(values.clone());
            let mut writes = Vec::new();
            for &Assignment { instance, json, .. } in level {
                let frame = Frame { moment: moment.clone(), ..Frame::of(Some(instance)) };
                writes.extend(self.within(frame, |network| network.writes_of(json, instance))?);
            }
            self.write_at_once(&writes, &mut values)?;
            spans.extend(writes.iter().map(|write| (write.slot, write.span)));
        }
        Ok((values, spans))
    }

    /// The writes of an object with a "ref" and a "value". A computed index has one for each element.
    pub fn writes_of(&mut self, assignment: &'a Json, instance: usize) -> Result<Vec<Write>> {
        let target = assignment.member("ref")?;
        let variable = self.target(target, instance)?;
        let (name, indices) = target_parts(target)?;
        let span = name.span;
        let mut places = vec![(ExprId::TRUE, self.declared[variable].places.clone())];
        let mut is_inside = ExprId::TRUE;
        for index in indices {
            let index = self.scalar(index, Type::Int, "an index")?;
            places = self.narrowed(places, index, &mut is_inside).map_err(|error| error.at(span))?;
        }
        let written = assignment.member("value")?;
        let value = self.value(written)?;
        let what = format!("the new value of `{}`", name.string()?);
        let mut writes = Vec::new();
        for (condition, place) in places {
            self.spend_on(&place).map_err(|error| error.at(span))?;
            for (slot, value) in place.paired(&value).map_err(|error| error.at(written.span))? {
                self.context.budget.spend_at(2, span)?;
                let ty = self.context.model.exprs.ty(self.slots[slot].idle);
                writes.push(Write { slot, condition, value: self.converted(value, ty, &what, written.span)?, span });
            }
        }
        // Writing outside the array makes its first element undefined, which is an error once the step is taken.
        if let Some(slot) = self.declared[variable].slots.clone().next().filter(|_| is_inside != ExprId::TRUE) {
            let exprs = &mut self.context.model.exprs;
            let ty = exprs.ty(self.slots[slot].idle);
            writes.push(Write { slot, condition: exprs.not(is_inside), value: undefined(exprs, ty), span });
        }
        Ok(writes)
    }

    /// The elements of some arrays at an `index`, each with the condition under which it is meant. Adds to `is_inside`
    /// that the index lies within the array.
    fn narrowed(
        &mut self,
        arrays: Vec<(ExprId, Tree<usize>)>,
        index: ExprId,
        is_inside: &mut ExprId,
    ) -> Result<Vec<(ExprId, Tree<usize>)>> {
        let mut places = Vec::new();
        let mut inside = vec![*is_inside];
        for (condition, array) in arrays {
            let elements = array.elements()?;
            let candidates = match self.exprs().value(index) {
                Some(literal) => literal.max(0.0) as usize..elements.len().min((literal + 1.0) as usize),
                None => 0..elements.len(),
            };
            self.spend(candidates.len())?;
            let is_sure = self.is_surely_index(index, elements.len())?;
            let exprs = self.exprs();
            for at in candidates {
                let number = exprs.int(at as i64);
                let is_meant = exprs.apply(Op::Equal, &[index, number]);
                places.push((exprs.and(&[condition, is_meant]), elements[at].clone()));
            }
            if !is_sure {
                let [zero, length] = [0, elements.len() as i64].map(|int| exprs.int(int));
                let sides = [exprs.apply(Op::LessOrEqual, &[zero, index]), exprs.apply(Op::Less, &[index, length])];
                let is_within = exprs.and(&sides);
                inside.push(exprs.implies(condition, is_within));
            }
        }
        *is_inside = self.exprs().and(&inside);
        Ok(places)
    }

    /// Enters `writes` that happen together in `values`. Where two give a slot different values, it is undefined.
    pub fn write_at_once(&mut self, writes: &[Write], values: &mut Writes) -> Result<()> {
        let exprs = &mut self.context.model.exprs;
        let mut written_when = FxHashMap::default();
        for &Write { slot, condition, mut value, span } in writes {
            let idle = self.slots[slot].idle;
            let old = values.get(&slot).copied().unwrap_or(idle);
            let earlier = written_when.entry(slot).or_insert(ExprId::FALSE);
            if *earlier != ExprId::FALSE && value != old {
                let agrees = exprs.apply(Op::Equal, &[value, old]);
                let is_valid = exprs.implies(*earlier, agrees);
                let fault = undefined(exprs, exprs.ty(idle));
                value = exprs.apply(Op::If, &[is_valid, value, fault]);
            }
            *earlier = exprs.or(&[*earlier, condition]);
            let new = exprs.apply(Op::If, &[condition, value, old]);
            if exprs.depth(new) > Exprs::MAX_DEPTH {
                return Err(too_deep(span));
            }
            values.insert(slot, new);
        }
        Ok(())
    }
}
