//! Declares the locations of the automata, all variables, and the initial states.

use adaptcheck_model::{Code, Condition, Error, ExprId, Node, Op, Result, Span, Type, Variable};
use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use super::arrays::{MAX_DIMENSIONS, Tree, Value};
use super::json::Json;
use super::network::{Declared, Instance, Namespace, Network, Slot, by_name, look_up};
use crate::lower::{duplicate, require_constant, unknown};
use crate::unsupported;

const AUTOMATON_KEYS: &[&str] =
    &["name", "variables", "restrict-initial", "functions", "locations", "initial-locations", "edges"];

/// A type, without its bounds.
pub struct Shape<'a> {
    /// That of the scalars. A clock is an integer.
    pub ty: Type,
    pub is_clock: bool,
    pub dimensions: usize,
    /// How the type of the scalars is written.
    scalar: &'a Json,
}

impl<'a> Shape<'a> {
    pub fn of(mut scalar: &'a Json) -> Result<Self> {
        let mut dimensions = 0;
        let base = loop {
            let Some(kind) = scalar.get("kind") else { break scalar };
            match kind.string()? {
                "bounded" => break scalar.member("base")?,
                "array" if dimensions < MAX_DIMENSIONS => scalar = scalar.member("base")?,
                other => return Err(unsupported(&format!("here, types of the kind `{other}` are")).at(kind.span)),
            }
            dimensions += 1;
        };
        let name = base.as_str().ok_or_else(|| base.expected("a type"))?;
        let ty = match name {
            "bool" => Type::Bool,
            "int" | "clock" => Type::Int,
            "real" => Type::Real,
            "continuous" => return Err(unsupported("continuous variables are").at(base.span)),
            _ => return Err(unknown("type", name, ["bool", "int", "real", "clock"]).at(base.span)),
        };
        Ok(Self { ty, is_clock: name == "clock", dimensions, scalar })
    }
}

/// The variable's name in the target of an assignment, and the indices after it.
pub fn target_parts(mut target: &Json) -> Result<(&Json, Vec<&Json>)> {
    let mut indices = Vec::new();
    while target.op() == "aa" {
        indices.push(target.member("index")?);
        target = target.member("exp")?;
    }
    indices.reverse();
    target.as_str().ok_or_else(|| target.expected("a variable or an element of an array"))?;
    Ok((target, indices))
}

/// The name of each scalar of a variable, in the order of its leaves.
fn element_names(name: &str, value: &Value) -> Vec<String> {
    let Tree::Array(elements) = value else { return vec![name.to_owned()] };
    elements.iter().enumerate().flat_map(|(index, it)| element_names(&format!("{name}[{index}]"), it)).collect()
}

impl<'a> Network<'a> {
    /// The least and the greatest value that a type gives its scalars.
    pub fn bounds(&mut self, ty: &'a Json) -> Result<[Option<f64>; 2]> {
        let shape = Shape::of(ty)?;
        let mut bound = |key| {
            let Some(json) = shape.scalar.get(key) else { return Ok(None) };
            let id = self.scalar(json, shape.ty, "a bound")?;
            self.literal(id, "a bound", json.span).map(Some)
        };
        Ok([bound("lower-bound")?, bound("upper-bound")?])
    }

    pub fn declare_variables(&mut self, root: &'a Json) -> Result<()> {
        self.instantiate(root)?;
        let mut assigned = FxHashSet::default();
        root.member("automata")?.walk(&mut |json| {
            assigned.extend(json.get("ref").and_then(|target| target_parts(target).ok()?.0.as_str()));
        });
        for declaration in root.list("variables")? {
            self.declare(declaration, None, &assigned)?;
        }
        for instance in 0..self.instances.len() {
            self.declare_location(instance)?;
            for declaration in self.instances[instance].automaton.list("variables")? {
                self.declare(declaration, Some(instance), &assigned)?;
            }
        }
        for instance in 0..self.instances.len() {
            self.note_location_values(instance)?;
        }
        self.restrict_initial(root)
    }

    fn instantiate(&mut self, root: &'a Json) -> Result<()> {
        let automata = by_name(root.member("automata")?.array()?, "an automaton")?;
        let mut copies = vec![0; automata.len()];
        let mut names = FxHashSet::default();
        let mut local_names = IndexMap::new();
        let elements = root.member("system")?.member("elements")?;
        for element in elements.array()? {
            self.check_keys(element, &["automaton", "input-enable"])?;
            let written = element.member("automaton")?;
            let (number, &automaton) = look_up(&automata, written, "automaton")?;
            self.check_keys(automaton, AUTOMATON_KEYS)?;
            let mut name = written.string()?.to_owned();
            while !names.insert(name.clone()) {
                copies[number] += 1;
                name = format!("{}_{}", written.string()?, copies[number] + 1);
            }
            let locations = by_name(automaton.member("locations")?.array()?, "a location")?;
            let functions = by_name(automaton.list("functions")?, "a function")?;
            let variables = by_name(automaton.list("variables")?, "a variable")?;
            self.context.budget.spend_at(8 + locations.len() + functions.len() + variables.len(), element.span)?;
            for &name in variables.keys() {
                *local_names.entry(name).or_insert(0) += 1;
            }
            let names = Namespace { functions, ..Namespace::default() };
            let location = self.exprs().int(0);
            self.instances.push(Instance { name: name.into(), element, automaton, names, locations, location });
        }
        if self.instances.is_empty() {
            return Err(Error::new(Code::InvalidModel, "the system has no automaton").at(elements.span));
        }
        self.locals.extend(local_names.into_iter().filter(|&(_, count)| count > 1).map(|(name, _)| (name, None)));
        Ok(())
    }

    fn declare_location(&mut self, instance: usize) -> Result<()> {
        let Instance { name, automaton, locations, .. } = &self.instances[instance];
        let written = automaton.member("initial-locations")?;
        let span = written.span;
        let number = |name| look_up(locations, name, "location").map(|(number, _)| number);
        let initial = written.array()?.iter().map(number).collect::<Result<Vec<_>>>()?;
        if initial.is_empty() {
            return Err(Error::new(Code::InvalidModel, format!("`{name}` has no initial location")).at(span));
        }
        if locations.len() == 1 {
            return Ok(());
        }
        let variable = self.context.model.add_variable(Variable {
            name: format!("{name}.location"),
            ty: Type::Int,
            low: 0,
            high: locations.len() as i64 - 1,
            initial: (initial.len() == 1).then_some(initial[0] as i64),
            span,
        })?;
        self.instances[instance].location = self.exprs().variable(variable, Type::Int);
        if initial.len() > 1 {
            let expr = self.is_in_any(instance, initial);
            self.context.model.initial.push(Condition { expr, span });
        }
        Ok(())
    }

    /// The condition that an instance is in one of the locations with these `numbers`.
    pub fn is_in_any(&mut self, instance: usize, numbers: impl IntoIterator<Item = usize>) -> ExprId {
        let location = self.instances[instance].location;
        let exprs = self.exprs();
        let is_in = |number: usize| {
            let number = exprs.int(number as i64);
            exprs.apply(Op::Equal, &[location, number])
        };
        let cases: Vec<_> = numbers.into_iter().map(is_in).collect();
        exprs.or(&cases)
    }

    fn declare(&mut self, json: &'a Json, instance: Option<usize>, assigned: &FxHashSet<&str>) -> Result<()> {
        self.check_keys(json, &["name", "type", "transient", "initial-value"])?;
        let written = json.member("name")?;
        let plain = written.string()?;
        let is_global = self.globals.variables.contains_key(plain) || self.is_constant(plain);
        let name = match instance {
            None if is_global => return Err(duplicate("a variable or a constant", &written.name()?)),
            Some(instance) if is_global || self.locals.contains_key(plain) => {
                format!("{}.{plain}", self.instances[instance].name)
            }
            _ => plain.to_owned(),
        };
        if !self.is_constant(plain) {
            self.context.require_new(&written.name()?)?;
        }
        let declared = self.apart(instance, |network| network.allocate(name, json, assigned.contains(plain)));
        let number = self.declared.len();
        self.declared.push(declared.map_err(|error| error.at(written.span))?);
        match instance {
            None => _ = self.globals.variables.insert(plain, number),
            Some(instance) => {
                self.instances[instance].names.variables.insert(plain, number);
                self.locals.entry(plain).or_insert(Some(number));
            }
        }
        Ok(())
    }

    /// Makes the slots of a variable, and the model's variables for those that are part of the state.
    fn allocate(&mut self, name: String, json: &'a Json, is_assigned: bool) -> Result<Declared<'a>> {
        let ty = json.member("type")?;
        let span = json.member("name")?.span;
        let shape = Shape::of(ty)?;
        let is_transient = json.flag("transient")?;
        let what = format!("the initial value of `{name}`");
        let initial = json.get("initial-value").map(|value| self.value_of_type(value, ty, &what)).transpose()?;
        let is_fixed = !is_assigned && !shape.is_clock && initial.is_some();
        if shape.is_clock && (!self.has_clocks || is_transient) {
            let message = "only a `ta` or a `pta` has clocks, and those are not transient";
            return Err(Error::new(Code::InvalidModel, message));
        }
        if initial.is_none() && (is_transient || shape.dimensions > 0 || shape.is_clock) {
            let help = "a transient variable, an array and a clock each need one";
            return Err(Error::new(Code::InvalidModel, format!("`{name}` has no \"initial-value\"")).with_help(help));
        }
        if shape.ty == Type::Real && !is_transient && !is_fixed {
            let help = "make it an integer, or transient if it is a reward";
            return Err(unsupported("a real variable that is part of the state is").with_help(help));
        }
        // A table that nothing writes, such as a map, would only clutter every state that is shown.
        let is_table = is_fixed && shape.dimensions > 0;
        let is_stored = !is_transient && !is_table && shape.ty != Type::Real;
        let bounds = if is_stored { self.bounds(ty)? } else { [None; 2] };
        let layout = initial.clone().unwrap_or(Tree::Leaf(ExprId::FALSE));
        let mut names = element_names(&name, &layout).into_iter();
        let first = self.slots.len();
        let places = layout.try_map(&mut |start| {
            self.spend(16)?;
            require_constant(self.exprs(), start, &what, span)?;
            let mut slot = Slot { variable: None, idle: start, is_clock: shape.is_clock };
            if is_stored {
                let initial = initial.as_ref().map(|_| self.literal(start, &what, span)).transpose()?;
                let variable = stored(names.next().unwrap_or_default(), shape.ty, bounds, initial, span);
                let variable = self.context.model.add_variable(variable)?;
                slot.variable = Some(variable);
                if let Some(value) = initial.filter(|_| is_fixed) {
                    let fixed = &mut self.context.model.variables[variable.index()];
                    if shape.ty == Type::Int {
                        [fixed.low, fixed.high] = [value as i64; 2];
                    }
                } else {
                    slot.idle = self.exprs().variable(variable, shape.ty);
                }
            }
            self.slots.push(slot);
            Ok(self.slots.len() - 1)
        })?;
        let idle = places.try_map(&mut |slot| Ok(self.slots[slot].idle))?;
        let slots = first..self.slots.len();
        Ok(Declared {
            name,
            json,
            is_transient,
            is_fixed,
            places,
            slots,
            idle,
            location_values: Vec::new(),
            in_state: None,
        })
    }

    fn restrict_initial(&mut self, root: &'a Json) -> Result<()> {
        let automata = self.instances.iter().enumerate().map(|(number, it)| (Some(number), it.automaton));
        for (instance, owner) in [(None, root)].into_iter().chain(automata).collect::<Vec<_>>() {
            let Some(json) = owner.wrapped("restrict-initial")? else { continue };
            let expr =
                self.apart(instance, |it| it.scalar(json, Type::Bool, "the restriction of the initial states"))?;
            if expr != ExprId::TRUE {
                self.context.model.initial.push(Condition { expr, span: json.span });
            }
        }
        let model = &self.context.model;
        let nodes = model.exprs.descendants(model.initial.iter().map(|condition| condition.expr));
        let read = |&id: &ExprId| if let Node::Variable(it) = model.exprs.node(id) { Some(it.index()) } else { None };
        let restricted: FxHashSet<_> = nodes.iter().filter_map(read).collect();
        for (index, variable) in model.variables.iter().enumerate() {
            let is_unbounded = variable.low == i64::from(i32::MIN) || variable.high == i64::from(i32::MAX);
            if is_unbounded && variable.initial.is_none() && !restricted.contains(&index) {
                let message = format!("`{}` may start with infinitely many values", variable.name);
                let help = "give it bounds or an \"initial-value\"";
                return Err(Error::new(Code::InvalidModel, message).at(variable.span).with_help(help));
            }
        }
        Ok(())
    }
}

/// A variable of the model. An integer without a bound has the range of 32 bits, as `int` has in PRISM's language.
fn stored(name: String, ty: Type, [low, high]: [Option<f64>; 2], initial: Option<f64>, span: Span) -> Variable {
    let [least, greatest] = if ty == Type::Bool { [0, 1] } else { [i32::MIN, i32::MAX] };
    let low = low.map_or(least.into(), |low| low as i64);
    let high = high.map_or(greatest.into(), |high| high as i64);
    Variable { name, ty, low, high, initial: initial.map(|value| value as i64), span }
}
