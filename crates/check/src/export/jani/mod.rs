//! Writes lowered models as one JANI file, with their properties.
//!
//! As in the export to PRISM, the members of a family share the variables that they name alike, and a further variable
//! tells them apart. A label or a reward structure becomes a transient variable.

mod automata;
mod expression;
mod property;

use adaptcheck_lang::{Heading, Member};
use adaptcheck_model::{Code, Error, ExprId, Query, Result, Type, VariableId};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;

use super::declarations::Declarations;
use super::identifiers::Identifiers;
use super::{to_prism, with_members};
use crate::{Diagnostic, Language, Request, Text};
use expression::{Names, Printer, binary, conjunction, joined, quoted};

const MAX_BYTES: usize = 200 << 20;

/// A model and its properties in JANI.
#[derive(Clone, Debug)]
pub struct JaniFile {
    /// The JSON.
    pub text: String,
    /// Why each property is left out that the file does not have.
    pub omitted: Vec<Diagnostic>,
}

/// The request's model with the same states, choices, rewards and labels, and with those of its properties that JANI can
/// say. The `parameters` are left undefined.
pub fn to_jani(request: &Request, parameters: &[String]) -> Result<JaniFile, Diagnostic> {
    if matches!(request.language(), Language::Sb | Language::Pios) {
        return by_way_of_prism(request, parameters);
    }
    with_members(request, parameters, |program, members, context| {
        if members.iter().any(|member| member.model.kind.is_turn_based_game() || member.model.kind.has_intervals()) {
            return Err(Error::new(Code::Unsupported, "JANI has no games and no intervals of probabilities"));
        }
        let mut writer = Writer::new(members);
        let (properties, omitted) = writer.properties(&program.headings());
        let omitted = omitted.iter().map(|error| context.diagnostic(error)).collect();
        Ok(JaniFile { text: writer.file(&request.model.name, properties)?, omitted })
    })
}

/// The steps of some languages follow rules that JANI lacks, as PRISM does. The export to that lists their states.
fn by_way_of_prism(request: &Request, parameters: &[String]) -> Result<JaniFile, Diagnostic> {
    let exported = to_prism(request, parameters)?;
    let model = Text { name: request.model.name.clone(), source: exported.model };
    let plain =
        Request { model, language: Some(Language::Prism), options: request.options.clone(), ..Request::default() };
    let message = format!("JANI cannot say the properties of a model in the language `{}`", request.language());
    let omitted = exported.properties.err().map(|_| Diagnostic::new("unsupported", message));
    Ok(JaniFile { omitted: omitted.into_iter().collect(), ..to_jani(&plain, &[])? })
}

fn too_large() -> Error {
    let error =
        Error::new(Code::TooComplex, format!("in JANI, this model would take more than {} MB", MAX_BYTES >> 20));
    error.with_help("export a smaller instance, with other values for `-c`")
}

/// An array with one element in each line, at this `depth` of indentation.
fn list(elements: impl IntoIterator<Item = String>, depth: usize) -> String {
    let indentation = "  ".repeat(depth);
    let lines: Vec<_> = elements.into_iter().map(|element| format!("\n{indentation}{element}")).collect();
    format!("[{}]", lines.join(","))
}

fn literal(ty: Type, value: i64) -> String {
    if ty == Type::Bool { (value != 0).to_string() } else { value.to_string() }
}

struct Writer<'a> {
    members: &'a [Member],
    names: Names,
    declarations: Declarations<'a>,
    /// For each member, the indices of its variables among those of the file.
    variable_indices: Vec<Vec<usize>>,
    /// The variable that tells the members apart, if there are several.
    selector: Option<String>,
    /// The transient variable of each label.
    labels: IndexMap<&'a str, String>,
    printers: Vec<Printer<'a>>,
    bytes: usize,
}

impl<'a> Writer<'a> {
    fn new(members: &'a [Member]) -> Self {
        let mut names = Names::default();
        let identifiers = &mut names.identifiers;
        let mut declarations = Declarations::default();
        let mut printers = Vec::new();
        let mut variable_indices = Vec::new();
        for Member { model, .. } in members {
            let indices = declarations.add_variables(model, identifiers);
            let variables = indices.iter().map(|&index| quoted(&declarations.variable(index).identifier)).collect();
            let parameters = declarations.add_parameters(model, identifiers).iter().map(|it| quoted(it)).collect();
            printers.push(Printer::new(model, variables, parameters));
            variable_indices.push(indices);
        }
        // JANI has one namespace, in which the variables had the first choice.
        let mut labels = IndexMap::new();
        let mut rewards = FxHashMap::default();
        for (printer, Member { model, .. }) in printers.iter_mut().zip(members) {
            for (name, _) in &model.labels {
                labels.entry(name.as_str()).or_insert_with(|| quoted(&identifiers.fresh(name)));
            }
            for name in declarations.add_rewards(model) {
                printer
                    .rewards
                    .push(rewards.entry(name).or_insert_with_key(|it| quoted(&identifiers.fresh(it))).clone());
            }
        }
        let selector = (members.len() > 1).then(|| quoted(&identifiers.fresh("member")));
        Self { members, names, declarations, variable_indices, selector, labels, printers, bytes: 0 }
    }

    fn print(&mut self, member: usize, id: ExprId) -> Result<String> {
        self.printers[member].print(&mut self.names, id)
    }

    fn is_member(&self, member: usize) -> String {
        self.selector.as_ref().map_or("true".to_owned(), |selector| binary("=", selector, &member.to_string()))
    }

    /// Takes note of so many `bytes` of the file, unless that is then too large.
    fn count(&mut self, bytes: usize) -> Result<()> {
        self.bytes = self.bytes.saturating_add(bytes);
        if self.bytes > MAX_BYTES { Err(too_large()) } else { Ok(()) }
    }

    /// The entries of "properties", and the reasons for those that are left out.
    fn properties(&mut self, headings: &[Heading]) -> (Vec<String>, Vec<Error>) {
        let mut names = Identifiers::default();
        let mut entries = Vec::new();
        let mut omitted = Vec::new();
        for (index, heading) in headings.iter().enumerate() {
            let name = heading.name.clone().unwrap_or_else(|| format!("property_{}", index + 1));
            let comment = quoted(&heading.text);
            let entry = |it| format!(r#"{{"name":"{}","comment":{comment},"expression":{it}}}"#, names.fresh(&name));
            match self.versions(index) {
                Ok(versions) => entries.extend(versions.into_iter().map(entry)),
                Err(error) => omitted.push(error.adding(", so this property is left out").at(heading.span)),
            }
        }
        (entries, omitted)
    }

    /// The property with this `index`: once, or for each member if it differs between them.
    fn versions(&mut self, index: usize) -> Result<Vec<String>> {
        let mut versions = Vec::new();
        for (member, Member { model, properties }) in self.members.iter().enumerate() {
            let id = properties[index].clone()?;
            let states = match model.family.as_ref().and_then(|family| family.reported) {
                _ if matches!(model.as_query(id), Some(Query::Filter { .. })) => None,
                Some(reported) => Some(self.print(member, reported)?),
                None => Some(property::INITIAL.to_owned()),
            };
            versions.push((self.print(member, id)?, states));
        }
        let is_common = versions.iter().all(|version| *version == versions[0]);
        versions.truncate(if is_common { 1 } else { versions.len() });
        let filtered = |(member, (values, states)): (usize, (String, Option<String>))| match states {
            Some(states) if is_common => Ok(property::filter("values", &values, &states)),
            Some(states) => Ok(property::filter("values", &values, &conjunction([states, self.is_member(member)]))),
            None if is_common => Ok(values),
            None => Err(Error::new(Code::Unsupported, "this filter differs between the members of the family")),
        };
        versions.into_iter().enumerate().map(filtered).collect()
    }

    /// For each member and each variable of the file, the range in which it starts. One that the member lacks rests at
    /// its lowest value.
    fn initial_ranges(&self) -> Vec<Vec<(i64, i64)>> {
        let of_member = |(Member { model, .. }, indices): (&Member, &Vec<usize>)| {
            let mut ranges: Vec<_> = self.declarations.variables().map(|it| (it.low, it.low)).collect();
            for (variable, &index) in model.variables.iter().zip(indices) {
                ranges[index] = variable.initial.map_or((variable.low, variable.high), |value| (value, value));
            }
            ranges
        };
        self.members.iter().zip(&self.variable_indices).map(of_member).collect()
    }

    /// The declarations of the variables of the state, and the condition on the initial states that those leave open.
    fn state_variables(&mut self) -> Result<(Vec<String>, String)> {
        let ranges = self.initial_ranges();
        let mut declarations = Vec::new();
        let mut conditions: Vec<_> = (0..self.members.len()).map(|member| vec![self.is_member(member)]).collect();
        let bounded =
            |low, high| format!(r#"{{"kind":"bounded","base":"int","lower-bound":{low},"upper-bound":{high}}}"#);
        let clocks = self.members.first().and_then(|member| member.model.clocks.as_ref());
        for (index, variable) in self.declarations.variables().enumerate() {
            let name = quoted(&variable.identifier);
            let ty = match variable.ty {
                Type::Bool => quoted("bool"),
                _ if clocks.is_some_and(|clocks| clocks.variables.contains(&VariableId::new(index))) => quoted("clock"),
                _ => bounded(variable.low, variable.high),
            };
            let (start, _) = ranges[0][index];
            if ranges.iter().all(|ranges| ranges[index] == (start, start)) {
                declarations
                    .push(format!(r#"{{"name":{name},"type":{ty},"initial-value":{}}}"#, literal(variable.ty, start)));
                continue;
            }
            declarations.push(format!(r#"{{"name":{name},"type":{ty}}}"#));
            for (conditions, (low, high)) in conditions.iter_mut().zip(ranges.iter().map(|ranges| ranges[index])) {
                if low == high {
                    conditions.push(binary("=", &name, &literal(variable.ty, low)));
                } else if (low, high) != (variable.low, variable.high) {
                    conditions.extend([binary("≤", &low.to_string(), &name), binary("≤", &name, &high.to_string())]);
                }
            }
        }
        let last_member = self.members.len() as i64 - 1;
        declarations.extend(
            self.selector.iter().map(|name| format!(r#"{{"name":{name},"type":{}}}"#, bounded(0, last_member))),
        );
        let mut cases = Vec::new();
        for (member, mut conditions) in conditions.into_iter().enumerate() {
            for condition in &self.members[member].model.initial {
                conditions.push(self.print(member, condition.expr)?);
            }
            let case = conjunction(conditions);
            self.count(case.len())?;
            cases.push(case);
        }
        Ok((declarations, joined("∨", &cases, "false")))
    }

    fn file(mut self, name: &str, properties: Vec<String>) -> Result<String> {
        let system = self.system()?;
        let [automata, composition] = self.composition(&system)?;
        let (mut variables, initial) = self.state_variables()?;
        let transient =
            |name, ty, value| format!(r#"{{"name":{name},"type":"{ty}","transient":true,"initial-value":{value}}}"#);
        variables.extend(self.labels.values().map(|name| transient(name, "bool", "false")));
        let rewards: IndexSet<_> = self.printers.iter().flat_map(|printer| &printer.rewards).collect();
        variables.extend(rewards.into_iter().map(|name| transient(name, "real", "0.0")));
        let parameters: IndexSet<_> = self.printers.iter().flat_map(|printer| &printer.parameters).collect();
        let function = |(body, (name, ty)): (&String, &(String, &str))| {
            format!(r#"{{"name":"{name}","type":"{ty}","parameters":[],"body":{body}}}"#)
        };
        let members = [
            ("jani-version", "1".to_owned()),
            ("name", quoted(name.rsplit(['/', '\\']).next().unwrap_or(name))),
            ("type", quoted(&self.members.first().map(|member| member.model.type_name()).unwrap_or_default())),
            ("features", r#"["derived-operators","functions","state-exit-rewards"]"#.to_owned()),
            ("actions", list(system.actions.iter().map(|name| format!(r#"{{"name":{}}}"#, quoted(name))), 2)),
            ("constants", list(parameters.iter().map(|name| format!(r#"{{"name":{name},"type":"real"}}"#)), 2)),
            ("variables", list(variables, 2)),
            ("restrict-initial", format!(r#"{{"exp":{initial}}}"#)),
            ("functions", list(self.names.functions.iter().map(function), 2)),
            ("automata", automata),
            ("system", composition),
            ("properties", list(properties, 2)),
        ];
        Ok(format!("{{\n{}\n}}\n", members.map(|(key, value)| format!("  \"{key}\": {value}")).join(",\n")))
    }
}
