//! Narrows a job down to some of its properties.
//!
//! All properties are still parsed and lowered, since a selected one may refer to another by its name.

use adaptcheck_lang::{Bindings, DesignVariable, Heading, Member, Program};
use adaptcheck_model::{Code, Error, Result};

/// How many names the help of an error lists.
const LISTED_NAMES: usize = 12;

/// For each property of a job, whether it is to be answered.
pub struct Selection(Vec<bool>);

impl Selection {
    /// Selects the properties that `only` asks for, or all if it is empty.
    pub fn new(headings: &[Heading], only: &[String]) -> Result<Self> {
        let mut is_selected = vec![only.is_empty(); headings.len()];
        for wanted in only {
            for index in find(headings, wanted)? {
                is_selected[index] = true;
            }
        }
        Ok(Self(is_selected))
    }

    /// Those of the selected properties whose index is `wanted`.
    pub fn narrowed(&self, wanted: impl Fn(usize) -> bool) -> Self {
        Self(self.0.iter().enumerate().map(|(index, &is_selected)| is_selected && wanted(index)).collect())
    }

    pub fn is_any(&self) -> bool {
        self.0.contains(&true)
    }

    /// Of `items`, which has one for each property, those of the selected properties.
    pub fn filter<T>(&self, items: Vec<T>) -> Vec<T> {
        items.into_iter().zip(&self.0).filter_map(|(item, is_selected)| is_selected.then_some(item)).collect()
    }
}

/// The indices of the properties with the `wanted` name. If none has it, it may be a number that counts from 1.
fn find(headings: &[Heading], wanted: &str) -> Result<Vec<usize>> {
    let has_name = |index: &usize| headings[*index].name.as_deref() == Some(wanted);
    let named: Vec<usize> = (0..headings.len()).filter(has_name).collect();
    if !named.is_empty() {
        return Ok(named);
    }
    match wanted.parse::<usize>() {
        Ok(number) if (1..=headings.len()).contains(&number) => Ok(vec![number - 1]),
        _ => {
            let message = format!("no property has the name or the number `{wanted}`");
            Err(Error::new(Code::UnknownName, message).with_help(alternatives(headings)))
        }
    }
}

/// Tells what could have been selected.
fn alternatives(headings: &[Heading]) -> String {
    if headings.is_empty() {
        return "there are no properties".to_owned();
    }
    let numbers = format!("the numbers run from 1 to {}", headings.len());
    let mut names: Vec<String> =
        headings.iter().filter_map(|heading| heading.name.as_ref()).map(|name| format!("`{name}`")).collect();
    if names.is_empty() {
        return format!("{numbers}, and no property has a name");
    }
    if names.len() > LISTED_NAMES {
        names.truncate(LISTED_NAMES);
        names.push("…".to_owned());
    }
    format!("{numbers}, and the names are {}", names.join(", "))
}

/// A program that shows only its selected properties.
pub struct SelectedProgram {
    pub program: Box<dyn Program>,
    pub selection: Selection,
}

impl Program for SelectedProgram {
    fn headings(&self) -> Vec<Heading> {
        self.selection.filter(self.program.headings())
    }

    fn lower(&self, bindings: &Bindings) -> Result<Vec<Member>> {
        let narrow = |member: Member| Member { properties: self.selection.filter(member.properties), ..member };
        Ok(self.program.lower(bindings)?.into_iter().map(narrow).collect())
    }

    fn design_variables(&self, bindings: &Bindings) -> Result<Vec<DesignVariable>> {
        self.program.design_variables(bindings)
    }
}
