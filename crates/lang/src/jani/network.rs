//! All that is known of a network of automata while it is lowered, and what its names stand for.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;

use adaptcheck_model::{Error, ExprId, Exprs, Interval, Result, Span, VariableId};
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::arrays::{Tree, Value};
use super::json::{Json, Kind};
use super::rewards::StepReward;
use super::selection::Selections;
use crate::Bindings;
use crate::lower::{Context, duplicate, range_of, unknown};

#[rustfmt::skip]
const MODEL_KEYS: &[&str] = &[
    "jani-version", "name", "metadata", "type", "features", "actions", "constants", "variables", "restrict-initial",
    "functions", "properties", "automata", "system",
];

pub struct Network<'a> {
    pub context: Context<'a>,
    pub has_clocks: bool,
    constants: IndexMap<&'a str, &'a Json>,
    /// The constants that the user gave a value, or made parameters.
    pub bound: FxHashSet<String>,
    /// `None` while one is being lowered.
    pub constant_values: FxHashMap<&'a str, Option<Result<Value>>>,
    pub globals: Namespace<'a>,
    pub instances: Vec<Instance<'a>>,
    /// The local variables by their plain names. `None` where several automata have that name.
    pub locals: FxHashMap<&'a str, Option<usize>>,
    pub declared: Vec<Declared<'a>>,
    pub slots: Vec<Slot>,
    pub frame: Frame<'a>,
    pub depth: u32,
    /// Present while the assignments of an edge are lowered, since only they may select a value.
    pub selections: Option<Selections>,
    /// The results of calls, by the function's place, its instance, the number of the [`Moment`] and the arguments.
    pub calls: FxHashMap<(Span, Option<usize>, usize, Vec<ExprId>), Value>,
    /// The elements that computed indices have selected, by the array's address. The array is kept so that it stays.
    pub elements: FxHashMap<(usize, ExprId), (Value, Value)>,
    moments: usize,
    /// For each command, what its branches do.
    pub outcomes: Vec<Vec<Outcome>>,
    pub step_rewards: Vec<StepReward<'a>>,
}

#[derive(Default)]
pub struct Namespace<'a> {
    /// Indices into [`Network::declared`].
    pub variables: IndexMap<&'a str, usize>,
    pub functions: IndexMap<&'a str, &'a Json>,
}

/// One element of the composition. Several may be copies of one automaton.
pub struct Instance<'a> {
    pub name: Arc<str>,
    pub element: &'a Json,
    pub automaton: &'a Json,
    pub names: Namespace<'a>,
    pub locations: IndexMap<&'a str, &'a Json>,
    /// The number of its location, which is the literal 0 if it has just one.
    pub location: ExprId,
}

/// A variable as the file declares it, which may be an array.
pub struct Declared<'a> {
    pub name: String,
    pub json: &'a Json,
    pub is_transient: bool,
    /// Whether no edge writes it and it starts with one value, so that it is a constant.
    pub is_fixed: bool,
    /// The slot of each element. They are consecutive.
    pub places: Tree<usize>,
    pub slots: std::ops::Range<usize>,
    /// Its value when a step begins, which for a transient variable is the initial one.
    pub idle: Value,
    /// What locations give it, each with the instance and the number of the location.
    pub location_values: Vec<(usize, usize, &'a Json)>,
    /// The value of a transient variable in a state. It is `Some(None)` while that is being lowered.
    pub in_state: Option<Option<Result<Value>>>,
}

/// A scalar that can be assigned.
#[derive(Clone, Copy)]
pub struct Slot {
    /// `None` if it is not part of the state.
    pub variable: Option<VariableId>,
    pub idle: ExprId,
    pub is_clock: bool,
}

/// The new values of slots, as expressions over the state before the step.
pub type Writes = BTreeMap<usize, ExprId>;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Outcome {
    pub probability: ExprId,
    pub writes: Writes,
}

/// A point within a step, at which some assignments have been made.
pub struct Moment {
    /// Tells it from all others. A state has the number 0.
    pub number: usize,
    pub writes: Writes,
}

/// Where an expression stands.
#[derive(Default)]
pub struct Frame<'a> {
    pub instance: Option<usize>,
    /// The parameters of a function and the bound variables, innermost last.
    pub bound: Vec<(&'a str, Value)>,
    /// `None` in a state.
    pub moment: Option<Rc<Moment>>,
    pub in_property: bool,
}

impl Frame<'_> {
    pub fn of(instance: Option<usize>) -> Self {
        Self { instance, ..Self::default() }
    }
}

/// The declarations in a `list` by their names. Each is `what`, such as "a location".
pub fn by_name<'a>(list: &'a [Json], what: &str) -> Result<IndexMap<&'a str, &'a Json>> {
    let mut named = IndexMap::new();
    for declaration in list {
        let name = declaration.member("name")?;
        if named.insert(name.string()?, declaration).is_some() {
            return Err(duplicate(what, &name.name()?));
        }
    }
    Ok(named)
}

/// The number and the entry that the string `name` refers to among the `known` ones, which are each a `what`.
pub fn look_up<'m, T>(known: &'m IndexMap<&str, T>, name: &Json, what: &str) -> Result<(usize, &'m T)> {
    let text = name.string()?;
    let found = known.get_full(text).map(|(number, _, entry)| (number, entry));
    found.ok_or_else(|| unknown(what, text, known.keys().copied()).at(name.span))
}

impl<'a> Network<'a> {
    pub fn new(context: Context<'a>, root: &'a Json, bindings: &Bindings, has_clocks: bool) -> Result<Self> {
        let mut network = Self {
            context,
            has_clocks,
            constants: by_name(root.list("constants")?, "a constant")?,
            bound: bindings.values.iter().map(|(name, _)| name).chain(&bindings.parameters).cloned().collect(),
            constant_values: FxHashMap::default(),
            globals: Namespace { functions: by_name(root.list("functions")?, "a function")?, ..Namespace::default() },
            instances: Vec::new(),
            locals: FxHashMap::default(),
            declared: Vec::new(),
            slots: Vec::new(),
            frame: Frame::default(),
            depth: 0,
            selections: None,
            calls: FxHashMap::default(),
            elements: FxHashMap::default(),
            moments: 0,
            outcomes: Vec::new(),
            step_rewards: Vec::new(),
        };
        network.check_keys(root, MODEL_KEYS)?;
        Ok(network)
    }

    pub fn exprs(&mut self) -> &mut Exprs {
        self.context.exprs()
    }

    pub fn spend(&self, work: usize) -> Result<()> {
        self.context.budget.spend(work)
    }

    /// An interval with all values of `id`, unless it may have a fault.
    pub fn range(&self, id: ExprId) -> Result<Option<Interval>> {
        range_of(&self.context.model, id, &self.context.budget)
    }

    /// Requires an `object`, and warns of its members that mean nothing: a misspelt "guard" changes the model.
    pub fn check_keys(&mut self, object: &Json, known: &[&str]) -> Result<()> {
        if !matches!(object.kind, Kind::Object(_)) {
            return Err(object.expected("an object"));
        }
        for (key, _) in object.members() {
            let is_known = known.contains(&&*key.text) || &*key.text == "comment" || key.text.starts_with("x-");
            if !is_known {
                let warning = unknown("member", &key.text, known.iter().copied()).adding(", which is ignored");
                self.context.warn(warning.at(key.span));
            }
        }
        Ok(())
    }

    pub fn within<T>(&mut self, frame: Frame<'a>, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = std::mem::replace(&mut self.frame, frame);
        let result = lower(self);
        self.frame = outer;
        result
    }

    /// Lowers what means the same wherever it is used, and so is lowered only once.
    pub fn apart<T>(&mut self, instance: Option<usize>, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let selections = self.selections.take();
        let result = self.within(Frame::of(instance), lower);
        self.selections = selections;
        result
    }

    pub fn moment(&mut self, writes: Writes) -> Option<Rc<Moment>> {
        self.moments += 1;
        Some(Rc::new(Moment { number: self.moments, writes }))
    }

    /// Outside all automata, a local variable goes by its plain name if no other has that.
    pub fn variable_named(&self, name: &str, instance: Option<usize>) -> Option<usize> {
        let global = self.globals.variables.get(name).copied();
        match instance {
            Some(instance) => self.instances[instance].names.variables.get(name).copied().or(global),
            None if self.is_constant(name) => None,
            None => global.or_else(|| *self.locals.get(name)?),
        }
    }

    /// A function with the instance that it belongs to.
    pub fn function_named(&self, name: &str, instance: Option<usize>) -> Option<(&'a Json, Option<usize>)> {
        let own = instance.and_then(|instance| self.instances[instance].names.functions.get(name));
        own.map(|&function| (function, instance)).or_else(|| Some((*self.globals.functions.get(name)?, None)))
    }

    pub fn is_constant(&self, name: &str) -> bool {
        self.constants.contains_key(name)
    }

    /// The value of a name where the frame stands.
    pub fn named(&mut self, name: &str) -> Result<Value> {
        if let Some((_, value)) = self.frame.bound.iter().rev().find(|(bound, _)| *bound == name) {
            return Ok(value.clone());
        }
        if let Some(variable) = self.variable_named(name, self.frame.instance) {
            return self.read(variable);
        }
        if let Some((&name, &declaration)) = self.constants.get_key_value(name) {
            return self.constant(name, declaration);
        }
        let own = self.frame.instance.into_iter().flat_map(|instance| self.instances[instance].names.variables.keys());
        let others = own.chain(self.globals.variables.keys()).copied();
        let error = self.context.unknown_name(name, others);
        Err(match self.locals.get(name) {
            Some(None) if self.frame.instance.is_none() => {
                error.with_help(format!("several automata have such a variable; `AUTOMATON.{name}` names one of them"))
            }
            Some(_) => error.with_help("that variable belongs to another automaton"),
            None => error,
        })
    }

    /// The variables that an expression of this `instance` may read, by itself or in the functions that it calls.
    pub fn mentioned(&self, expression: &'a Json, instance: Option<usize>) -> Result<BTreeSet<usize>> {
        let mut variables = BTreeSet::new();
        let mut called = FxHashSet::default();
        let mut open = vec![(expression, instance)];
        while let Some((expression, instance)) = open.pop() {
            let mut work = 0;
            expression.walk(&mut |json| {
                work += 1;
                let Some(name) = json.as_str() else { return };
                variables.extend(self.variable_named(name, instance));
                let function = self.function_named(name, instance).filter(|(function, _)| called.insert(function.span));
                open.extend(function.and_then(|(function, owner)| Some((function.get("body")?, owner))));
            });
            self.context.budget.spend_at(work / 4, expression.span)?;
        }
        Ok(variables)
    }
}

/// The error for a `declaration` whose value depends on itself.
pub fn cycle(declaration: &Json) -> Error {
    declaration.member("name").and_then(Json::name).map_or_else(|error| error, |name| Context::cycle(&name))
}
