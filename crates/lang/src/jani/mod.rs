//! JANI, the interchange format of Budde, Dehnert, Hahn, Hartmanns, Junges and Turrini, *JANI: Quantitative Model and
//! Tool Interaction* (TACAS 2017).
//!
//! The JSON is its own syntax tree. A [`Network`] of automata is lowered from it in this order:
//!
//! 1. `variables` gives the model a variable for each location counter, scalar and element of an array. A transient
//!    variable gets none, since it is an expression over the others.
//! 2. `edges` makes commands of the edges, with `assignments` for what they write, and `compose` synchronises those.
//! 3. `property` lowers the file's properties, and `names` lets those in PRISM's syntax see the network.
//! 4. `rewards` works out what each step earns, once it is known which rewards the properties ask for.

mod arrays;
mod assignments;
mod compose;
mod constants;
mod edges;
mod expression;
mod json;
mod locations;
mod names;
mod network;
mod operators;
mod paths;
mod property;
mod reader;
mod rewards;
mod selection;
mod text;
mod variables;

use adaptcheck_model::{Code, Error, Fault, ModelKind, Result, Sources};

use crate::lower::{Budget, Context, lower_properties, unknown};
use crate::syntax::{Constant, Definition, PropertyFile};
use crate::{Bindings, Frontend, Heading, Input, Member, Program, unsupported};
use json::Json;
use network::Network;
use variables::Shape;

/// Each type with the kind that it is lowered to, and whether it has clocks.
const TYPES: &[(&str, ModelKind, bool)] = &[
    ("lts", ModelKind::Mdp, false),
    ("dtmc", ModelKind::Dtmc, false),
    ("ctmc", ModelKind::Ctmc, false),
    ("mdp", ModelKind::Mdp, false),
    ("ma", ModelKind::Ma, false),
    ("ta", ModelKind::Mdp, true),
    ("pta", ModelKind::Mdp, true),
];

const OTHER_TYPES: &[&str] = &["ctmdp", "sta", "ha", "pha", "sha"];

/// The work that lowering may take, in nodes, besides one for each byte of the file.
const EXPANSION: usize = 8_000_000;

pub struct Jani {
    root: Json,
    bytes: usize,
    kind: ModelKind,
    has_clocks: bool,
    /// The constants that are no arrays, without their values. The user may set those.
    constants: Vec<Definition>,
    /// Those of the file's own properties.
    headings: Vec<Heading>,
    /// The properties in PRISM's syntax.
    added: PropertyFile,
}

impl Frontend for Jani {
    fn parse(sources: &mut Sources, input: &Input) -> Result<Box<dyn Program>> {
        let text = sources.text(input.model);
        let root = reader::read(input.model, text)?;
        let version = root.member("jani-version")?;
        if version.integer()? != 1 {
            return Err(unsupported("versions of JANI other than 1 are").at(version.span));
        }
        let (kind, has_clocks) = model_type(root.member("type")?)?;
        let mut constants = Vec::new();
        for constant in root.list("constants")? {
            let Shape { ty, dimensions, .. } = Shape::of(constant.member("type")?)?;
            if dimensions == 0 {
                constants.push(Definition::Constant(Constant {
                    name: constant.member("name")?.name()?,
                    ty,
                    value: None,
                }));
            }
        }
        let headings = root.list("properties")?.iter().map(heading).collect::<Result<_>>()?;
        let added = PropertyFile::parse(sources, input, &names::DIALECT);
        Ok(Box::new(Self { root, bytes: text.len(), kind, has_clocks, constants, headings, added }))
    }
}

impl Jani {
    /// Says what else an engine's error may mean: lowering writes what is undefined in JANI as an undefined integer.
    pub fn explained(error: Error) -> Error {
        if error.code != Code::Arithmetic || !error.message.contains(&Fault::Overflow.to_string()) {
            return error;
        }
        error.or_help("look for an index outside its array, or for two values that one variable is given at once")
    }
}

fn model_type(written: &Json) -> Result<(ModelKind, bool)> {
    let name = written.string()?;
    if let Some(&(_, kind, has_clocks)) = TYPES.iter().find(|(known, ..)| *known == name) {
        return Ok((kind, has_clocks));
    }
    let error: Error = if OTHER_TYPES.contains(&name) {
        unsupported(&format!("the model type `{name}` is"))
            .with_help("adaptcheck checks `lts`, `dtmc`, `ctmc`, `mdp`, `ma`, `ta` and `pta` models")
    } else {
        unknown("model type", name, TYPES.iter().map(|&(name, ..)| name))
    };
    Err(error.at(written.span))
}

fn heading(property: &Json) -> Result<Heading> {
    let name = property.member("name")?;
    Ok(Heading {
        name: Some(name.string()?.to_owned()),
        text: property.get("expression").map(text::of_property).unwrap_or_default(),
        span: name.span,
        parameters: Vec::new(),
        objectives: Vec::new(),
    })
}

impl Program for Jani {
    fn headings(&self) -> Vec<Heading> {
        [self.headings.clone(), self.added.headings()].concat()
    }

    fn lower(&self, bindings: &Bindings) -> Result<Vec<Member>> {
        let mut context = Context::new(self.constants.iter().chain(&self.added.definitions))?;
        context.bind(bindings, &names::DIALECT)?;
        context.budget = Budget::new(EXPANSION + self.bytes);
        context.model.kind = self.kind;
        let mut network = Network::new(context, &self.root, bindings, self.has_clocks)?;
        network.declare_variables(&self.root)?;
        network.compose(&self.root)?;
        network.offer_labels_and_rewards()?;
        // These go first, so that the rewards that the file's properties add do not count as numbered structures.
        let added = lower_properties(&mut network, &self.added);
        let mut properties = network.properties(self.root.list("properties")?);
        properties.extend(added);
        network.add_step_rewards()?;
        let timing = network.timing(&self.root)?;
        let mut model = network.context.model;
        if let Some(timing) = timing {
            crate::clocks::digitise(&mut model, &timing, &mut properties)?;
        }
        Ok(vec![Member { model, properties }])
    }
}
