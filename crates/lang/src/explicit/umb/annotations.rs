//! The labels, rewards and valuations of a UMB archive.

use adaptcheck_model::{Code, Error, Result, Type};

use super::archive::Archive;
use super::index::{Annotation, Field, Index, Scalar, Valuations};
use crate::explicit::table::{MAX_ENTRIES, Rewards, Table, invalid, too_large};
use crate::unsupported;

/// `places` has the place in the table of each choice of the file.
pub fn read(table: &mut Table, archive: &mut Archive, index: &Index, places: &[Option<u32>]) -> Result<()> {
    let group = |name: &str| index.annotations.get(name).into_iter().flatten();
    let mut labelled = 0;
    for (id, label) in group("aps").filter(|(_, label)| label.applies_to.iter().any(|entity| entity == "states")) {
        let name = label.alias.as_ref().unwrap_or(id);
        let states = archive.members(&format!("annotations/aps/{id}/states/values.bin"), table.state_count)?;
        labelled += states.len();
        if labelled > MAX_ENTRIES {
            return Err(too_large("labels of states in all", MAX_ENTRIES as u64, table.span));
        }
        // The initial states have a file of their own.
        if name != "init" && table.labels.insert(name.clone(), states).is_some() {
            return Err(Error::new(Code::DuplicateName, format!("there are two labels \"{name}\"")).at(table.span));
        }
    }
    for (id, annotation) in group("rewards") {
        let structure = rewards(table, archive, id, annotation, places)?;
        table.rewards.push(structure);
    }
    index.valuations.get("states").map_or(Ok(()), |layout| valuations(table, archive, layout))
}

fn rewards(
    table: &mut Table,
    archive: &mut Archive,
    id: &str,
    annotation: &Annotation,
    places: &[Option<u32>],
) -> Result<Rewards> {
    if annotation.probability_type.is_some() {
        return Err(unsupported("rewards that are drawn at random are").at(table.span));
    }
    let name = annotation.alias.as_deref().unwrap_or(id);
    let mut rewards = Rewards::new((!name.is_empty()).then(|| name.to_owned()), table.span);
    for entity in &annotation.applies_to {
        let (count, list) = match entity.as_str() {
            "states" => (table.state_count, &mut rewards.of_states),
            "choices" => (places.len(), &mut rewards.of_choices),
            "branches" => (table.branches.len(), &mut rewards.of_branches),
            _ => return Err(invalid(format!("the rewards `{name}` cannot apply to `{entity}`"), table.span)),
        };
        let path = format!("annotations/rewards/{id}/{entity}/values.bin");
        let values = archive.numbers(&path, count, annotation.ty, &mut table.numbers)?;
        for (at, [lower, upper]) in values.into_iter().enumerate() {
            if lower != upper {
                return Err(
                    archive.fault(&path, format!("the entry {at} is an interval, but only a probability may be"))
                );
            }
            let earner = if entity == "choices" { places[at] } else { Some(at as u32) };
            list.extend(earner.filter(|_| table.numbers.nearest(lower) != 0.0).map(|earner| (earner, lower)));
        }
    }
    Ok(rewards)
}

/// Where an integer or a boolean lies in a packed valuation.
struct Slot {
    first_bit: usize,
    bits: usize,
    scalar: Scalar,
    offset: i64,
}

impl Slot {
    fn read(&self, packed: &[u8]) -> Option<i64> {
        let bit = |at: usize| i128::from(packed[at / 8] >> (at % 8) & 1);
        let stored = (self.first_bit..self.first_bit + self.bits).rfold(0, |high, at| high << 1 | bit(at));
        let value = match self.scalar {
            Scalar::Bool => i128::from(stored != 0),
            Scalar::Int => stored - (stored >> (self.bits - 1) << self.bits) + i128::from(self.offset),
            _ => stored + i128::from(self.offset),
        };
        value.try_into().ok()
    }
}

/// Reads the variables that are integers or booleans in every state. Others are left out, with a warning.
fn valuations(table: &mut Table, archive: &mut Archive, layout: &Valuations) -> Result<()> {
    const PATH: &str = "valuations/states/valuations.bin";
    let span = table.span;
    let left_out =
        |what: &str| Error::new(Code::Unsupported, format!("{what}, so properties cannot use that")).at(span);
    let [class] = &layout.classes[..] else {
        table.warnings.push(left_out("the states differ in which variables they have"));
        return Ok(());
    };
    let mut slots = Vec::new();
    let mut first_bit = 0;
    for field in &class.variables {
        let (name, ty, is_optional, offset) = match field {
            Field::Variable { name, ty, is_optional, offset } => (name, ty, *is_optional == Some(true), offset),
            Field::Padding { padding } => {
                first_bit += *padding as usize;
                continue;
            }
        };
        let bits = ty.bits() as usize;
        if matches!(ty.scalar, Scalar::Bool | Scalar::Int | Scalar::Uint) && (1..=64).contains(&bits) && !is_optional {
            slots.push(Slot { first_bit, bits, scalar: ty.scalar, offset: offset.unwrap_or(0) });
            let ty = if ty.scalar == Scalar::Bool { Type::Bool } else { Type::Int };
            table.valuations.variables.push((name.clone(), ty));
        } else {
            table.warnings.push(left_out(&format!("`{name}` is no integer or boolean that every state has")));
        }
        first_bit += bits + usize::from(is_optional);
    }
    if slots.is_empty() {
        return Ok(());
    }
    if slots.len() * table.state_count > MAX_ENTRIES {
        return Err(too_large("values of variables in all its states", MAX_ENTRIES as u64, span));
    }
    let size = first_bit.div_ceil(8);
    let bytes = archive.entries(PATH, table.state_count, size)?;
    let values =
        bytes.chunks(size).flat_map(|packed| slots.iter().map(|slot| slot.read(packed))).collect::<Option<_>>();
    table.valuations.values = values.ok_or_else(|| archive.fault(PATH, "the value of a variable is too large"))?;
    Ok(())
}
