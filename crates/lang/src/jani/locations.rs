//! What locations say of a state: the values of transient variables, and when time may pass.

use adaptcheck_model::{Code, Condition, Error, ExprId, Op, Result, Type};
use indexmap::IndexMap;

use super::arrays::{Tree, Value};
use super::assignments::Write;
use super::json::Json;
use super::network::{Network, Writes, cycle};
use crate::clocks::Timing;

impl<'a> Network<'a> {
    /// Files the "transient-values" of an instance's locations under their variables.
    pub fn note_location_values(&mut self, instance: usize) -> Result<()> {
        for (number, location) in self.instances[instance].locations.clone().into_values().enumerate() {
            self.check_keys(location, &["name", "time-progress", "transient-values"])?;
            if let Some(condition) = location.get("time-progress").filter(|_| !self.has_clocks) {
                let message = "only a `ta` or a `pta` has conditions on the progress of time";
                return Err(Error::new(Code::InvalidModel, message).at(condition.span));
            }
            for entry in location.list("transient-values")? {
                self.context.budget.spend_at(4, entry.span)?;
                let target = entry.member("ref")?;
                let variable = self.target(target, instance)?;
                let declared = &mut self.declared[variable];
                if !declared.is_transient {
                    let message = format!("`{}` is not transient, so a location cannot give it a value", declared.name);
                    return Err(Error::new(Code::InvalidModel, message).at(target.span));
                }
                declared.location_values.push((instance, number, entry));
            }
        }
        Ok(())
    }

    /// What a variable holds where the frame stands.
    pub fn read(&mut self, variable: usize) -> Result<Value> {
        let declared = &self.declared[variable];
        match &self.frame.moment {
            None if !declared.location_values.is_empty() => self.in_state(variable),
            Some(moment) => self.after(variable, &moment.writes),
            None => Ok(declared.idle.clone()),
        }
    }

    fn after(&self, variable: usize, writes: &Writes) -> Result<Value> {
        let declared = &self.declared[variable];
        if writes.range(declared.slots.clone()).next().is_none() {
            return Ok(declared.idle.clone());
        }
        self.spend_on(&declared.places)?;
        declared.places.try_map(&mut |slot| Ok(writes.get(&slot).copied().unwrap_or(self.slots[slot].idle)))
    }

    fn in_state(&mut self, variable: usize) -> Result<Value> {
        let declared = &mut self.declared[variable];
        if let Some(known) = &declared.in_state {
            return known.clone().unwrap_or_else(|| Err(cycle(declared.json)));
        }
        declared.in_state = Some(None);
        let value = self.given_by_locations(variable);
        self.declared[variable].in_state = Some(Some(value.clone()));
        value
    }

    fn given_by_locations(&mut self, variable: usize) -> Result<Value> {
        // For each slot and instance, the locations that write it.
        let mut cases = IndexMap::<(usize, usize), Vec<(usize, Write)>>::new();
        for (instance, location, entry) in self.declared[variable].location_values.clone() {
            for write in self.apart(Some(instance), |network| network.writes_of(entry, instance))? {
                cases.entry((write.slot, instance)).or_default().push((location, write));
            }
        }
        let mut writes = Vec::new();
        for ((_, instance), cases) in cases {
            writes.extend(self.by_location(instance, cases)?);
        }
        let mut values = Writes::new();
        self.write_at_once(&writes, &mut values)?;
        self.after(variable, &values)
    }

    /// The writes that have the effect of some `cases`, each of which applies in one location of an instance. Plain ones
    /// are joined in a table, since a chain of conditions would be slow and deep.
    fn by_location(&mut self, instance: usize, cases: Vec<(usize, Write)>) -> Result<Vec<Write>> {
        let first = cases[0].1;
        let idle = Tree::Leaf(self.slots[first.slot].idle);
        let mut table = IndexMap::new();
        let mut writes = Vec::new();
        for (location, write) in cases {
            if write.condition == ExprId::TRUE && !table.contains_key(&location) {
                table.insert(location, Tree::Leaf(write.value));
            } else {
                let is_there = self.is_in_any(instance, [location]);
                writes.push(Write { condition: self.exprs().and(&[is_there, write.condition]), ..write });
            }
        }
        if let Some((_, one)) = table.first() {
            let mut value = one.leaf()?;
            if table.values().any(|other| other.leaf() != Ok(value)) {
                let count = self.instances[instance].locations.len();
                let options: Vec<_> = (0..count).map(|location| table.get(&location).or(Some(&idle))).collect();
                value = self.choose(Op::Select, self.instances[instance].location, &options)?.leaf()?;
            }
            writes.push(Write { condition: self.is_in_any(instance, table.keys().copied()), value, ..first });
        }
        Ok(writes)
    }

    /// The clocks and the invariants, if the model's type has those.
    pub fn timing(&mut self, root: &Json) -> Result<Option<Timing>> {
        if !self.has_clocks {
            return Ok(None);
        }
        let mut invariants = Vec::new();
        for instance in 0..self.instances.len() {
            for (number, location) in self.instances[instance].locations.clone().into_values().enumerate() {
                let Some(json) = location.wrapped("time-progress")? else { continue };
                let condition = self.apart(Some(instance), |it| it.scalar(json, Type::Bool, "\"time-progress\""))?;
                let is_there = self.is_in_any(instance, [number]);
                invariants.push(Condition { expr: self.exprs().implies(is_there, condition), span: json.span });
            }
        }
        let clocks = self.slots.iter().filter(|slot| slot.is_clock).filter_map(|slot| slot.variable).collect();
        Ok(Some(Timing { clocks, invariants, span: root.member("type")?.span }))
    }
}
