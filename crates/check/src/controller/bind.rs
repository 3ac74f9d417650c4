//! Applies a controller to a model by names.
//!
//! The memory becomes variables, and the trees become expressions. So whatever reads a model sees the controlled one.

use adaptcheck_lang::{Bindings, Heading, Member, Program};
use adaptcheck_model::{
    Assignment, Code, Error, ExprId, Exprs, FileId, Model, Op, Restriction, Result, Sources, Span, StepPattern, Type,
    Variable, VariableId,
};
use rustc_hash::FxHashMap;

use super::matching::{Matcher, full_name};
use super::{Controller, NamedChoice, Node, NodeId, Relation, Test, Update, draw, feature_in};

/// A program whose members run under a controller.
pub struct ControlledProgram {
    pub program: Box<dyn Program>,
    pub controller: Controller,
    pub sources: Sources,
    /// The controller's text among the sources.
    pub file: FileId,
}

impl Program for ControlledProgram {
    fn headings(&self) -> Vec<Heading> {
        self.program.headings()
    }

    fn lower(&self, bindings: &Bindings) -> Result<Vec<Member>> {
        let mut members = self.program.lower(&Bindings { is_controlled: true, ..bindings.clone() })?;
        let families = members.iter().filter_map(|member| member.model.family.as_ref());
        let features: Vec<_> = families.flat_map(|family| &family.features).map(|it| it.name.clone()).collect();
        for member in &mut members {
            self.bind(member, &features)?;
        }
        Ok(members)
    }
}

impl ControlledProgram {
    /// `features` are those of all members. One that this member lacks is never active.
    fn bind(&self, Member { model, properties }: &mut Member, features: &[String]) -> Result<()> {
        let controller = &self.controller;
        require_choices(model)?;
        self.require_same_ticks(model)?;
        let inputs = inputs_of(model, features);
        let mut binder =
            Binder { program: self, model, features, inputs, trees: FxHashMap::default(), leaves: Vec::new() };
        let memory = binder.declare_memory()?;
        let mut assignments = binder.read_state(&memory)?;
        let decision = binder.decision()?;
        assignments.extend(binder.count(&memory, decision)?);
        let options = binder.options();

        let expressions = assignments.iter().map(|assignment| assignment.value).chain([decision]);
        if expressions.into_iter().any(|id| model.exprs.depth(id) > Exprs::MAX_DEPTH) {
            return Err(Error::new(Code::TooComplex, "the trees of this controller are too deep").at(self.span_of("")));
        }
        assign_in_every_step(model, &assignments);
        model.restriction = Some(Restriction {
            decision,
            options,
            has_only_moves: controller.has_only_moves,
            memory: memory.clone(),
            draw: None,
            switches: model.switches_set_by(),
        });
        for (register, &variable) in controller.memory.iter().zip(&memory) {
            if let Update::Draw(weights) = &register.update {
                draw::add_first_step(model, properties, variable, weights)?;
            }
        }
        Ok(())
    }

    /// With other ticks, the controller would act at other times than those that it was made for.
    fn require_same_ticks(&self, model: &Model) -> Result<()> {
        let lengths = self.controller.tick_length.zip(model.clocks.as_ref().map(|clocks| clocks.unit));
        let Some((own, unit)) = lengths.filter(|(own, unit)| own != unit) else { return Ok(()) };
        let message = format!("the controller was made for ticks of length {own}, but here a tick takes {unit}");
        let help = "a tick is the greatest common divisor of the constants that clocks meet, in properties too";
        Err(Error::new(Code::Unsupported, message).at(self.span_of("tick_length")).with_help(help))
    }

    /// Where the controller's text first has a name.
    fn span_of(&self, name: &str) -> Span {
        let quoted = serde_json::Value::from(name).to_string();
        let found = self.sources.text(self.file).find(&quoted).map(|start| (start, start + quoted.len()));
        let (start, end) = found.unwrap_or_default();
        Span { file: self.file, start: start as u32, end: end as u32 }
    }
}

/// Refuses a model that leaves a controller nothing to choose.
pub fn require_choices(model: &Model) -> Result<()> {
    let kind = match model.structure {
        Some(_) => "an S[B] system".to_owned(),
        None if model.kind.is_nondeterministic() => return Ok(()),
        None => format!("a `{}`", model.kind.declared()),
    };
    Err(Error::new(Code::Unsupported, format!("a controller makes a model's choices, and {kind} leaves it none")))
}

/// The parameters and the features of a family, as a test names them.
pub fn family_inputs(model: &Model) -> Vec<(String, ExprId)> {
    let mut inputs = Vec::new();
    for setting in model.family.iter().flat_map(|family| &family.settings) {
        let name =
            |index: usize| if setting.is_array { format!("{}[{index}]", setting.name) } else { setting.name.clone() };
        inputs.extend(setting.values.iter().enumerate().map(|(index, &value)| (name(index), value)));
    }
    let features = model.family.iter().flat_map(|family| &family.features);
    inputs.extend(features.map(|feature| (format!("active({})", feature.name), feature.active)));
    inputs
}

/// All that a test can read of a model's state, by its name.
fn inputs_of(model: &mut Model, all_features: &[String]) -> FxHashMap<String, ExprId> {
    let mut inputs: FxHashMap<_, _> = all_features.iter().map(|it| (format!("active({it})"), ExprId::FALSE)).collect();
    inputs.extend(family_inputs(model));
    let Model { exprs, variables, family, transient, .. } = model;
    for feature in family.iter().flat_map(|family| &family.features) {
        let switch = feature.switch.map_or(feature.active, |it| exprs.variable(it, variables[it.index()].ty));
        inputs.insert(format!("switched_on({})", feature.name), switch);
    }
    for (id, variable) in (0..).map(VariableId).zip(&*variables).filter(|(id, _)| !transient.contains(id)) {
        inputs.insert(variable.name.clone(), exprs.variable(id, variable.ty));
    }
    inputs
}

/// Every step has a command of the first part of its synchronisation. Where it has two of those, they agree.
fn assign_in_every_step(model: &mut Model, assignments: &[Assignment]) {
    let mut leading: Vec<_> = model.syncs.iter().filter_map(|sync| sync.parts.first()).flatten().copied().collect();
    leading.sort_unstable();
    leading.dedup();
    for command in leading {
        for branch in &mut model.commands[command.index()].branches {
            branch.assignments.extend_from_slice(assignments);
        }
    }
}

struct Binder<'a> {
    program: &'a ControlledProgram,
    model: &'a mut Model,
    /// Those of all members.
    features: &'a [String],
    /// For a part of the memory that has been set in this step, its new value.
    inputs: FxHashMap<String, ExprId>,
    /// The nodes that are known as expressions, in the tree at hand.
    trees: FxHashMap<NodeId, ExprId>,
    /// The leaves of the tree that decides. Its value is a place among them.
    leaves: Vec<&'a [usize]>,
}

/// What a leaf without a number stands for.
#[derive(Clone, Copy)]
enum Leaves {
    Worth(ExprId),
    Decisions,
}

impl<'a> Binder<'a> {
    fn declare_memory(&mut self) -> Result<Vec<VariableId>> {
        let Controller { memory, forest, .. } = &self.program.controller;
        let mut variables = Vec::new();
        for register in memory {
            let span = self.program.span_of(&register.name);
            let number = |node: NodeId| if let Node::Number(number) = forest.nodes[node] { number } else { 0 };
            let (initial, high) = match &register.update {
                &Update::Set(tree) => (0, forest.nodes_of(tree).into_iter().map(number).max().unwrap_or(0)),
                &Update::Count { limit, .. } => (0, limit),
                // One more value says that it is still to be drawn.
                Update::Draw(weights) => (weights.len() as i64, weights.len() as i64),
            };
            let name = register.name.clone();
            let variable = Variable { name: name.clone(), ty: Type::Int, low: 0, high, initial: Some(initial), span };
            let id = self.model.add_variable(variable)?;
            if self.inputs.insert(name, self.model.exprs.variable(id, Type::Int)).is_some() {
                let message = format!("the controller's memory `{}` has a name that is taken", register.name);
                return Err(Error::new(Code::DuplicateName, message).at(span));
            }
            variables.push(id);
        }
        Ok(variables)
    }

    /// The updates of the memory that come before the decision.
    fn read_state(&mut self, variables: &[VariableId]) -> Result<Vec<Assignment>> {
        let mut assignments = Vec::new();
        for (register, &variable) in self.program.controller.memory.iter().zip(variables) {
            let Update::Set(tree) = register.update else { continue };
            self.trees.clear();
            let value = self.tree(tree, Leaves::Worth(self.inputs[&register.name]))?;
            self.inputs.insert(register.name.clone(), value);
            assignments.push(Assignment { variable, value, span: self.model.variables[variable.index()].span });
        }
        Ok(assignments)
    }

    fn decision(&mut self) -> Result<ExprId> {
        self.trees.clear();
        self.tree(self.program.controller.decide, Leaves::Decisions)
    }

    /// The updates of the counters, which follow the decision.
    fn count(&mut self, variables: &[VariableId], decision: ExprId) -> Result<Vec<Assignment>> {
        let Controller { memory, forest, .. } = &self.program.controller;
        let zero = self.model.exprs.int(0);
        let mut assignments = Vec::new();
        self.trees.clear();
        for (register, &variable) in memory.iter().zip(variables) {
            let Update::Count { each_step, limit } = register.update else { continue };
            let mut selection = vec![decision];
            for leaf in self.leaves.clone() {
                let mut added = leaf.iter().flat_map(|&choice| &forest.choices[choice].add);
                let tree = added.find(|(name, _)| *name == register.name);
                selection.push(tree.map_or(Ok(zero), |&(_, tree)| self.tree(tree, Leaves::Worth(zero)))?);
            }
            let exprs = &mut self.model.exprs;
            let terms = [self.inputs[&register.name], exprs.int(each_step), exprs.apply(Op::Select, &selection)];
            let bounds = [exprs.sum(&terms), exprs.int(limit)];
            let value = exprs.apply(Op::Min, &bounds);
            assignments.push(Assignment { variable, value, span: self.model.variables[variable.index()].span });
        }
        Ok(assignments)
    }

    fn tree(&mut self, node: NodeId, leaves: Leaves) -> Result<ExprId> {
        if let Some(&known) = self.trees.get(&node) {
            return Ok(known);
        }
        let program = self.program;
        let id = match (&program.controller.forest.nodes[node], leaves) {
            (&Node::Number(number), _) => self.model.exprs.int(number),
            (Node::Choices(_), Leaves::Worth(value)) => value,
            (Node::Choices(choices), Leaves::Decisions) => {
                self.leaves.push(choices);
                self.model.exprs.int(self.leaves.len() as i64 - 1)
            }
            // A subtree for another member of the family may read what this one lacks.
            (&Node::Branch { test, then, otherwise }, _) => match self.test(test)? {
                ExprId::TRUE => self.tree(then, leaves)?,
                ExprId::FALSE => self.tree(otherwise, leaves)?,
                condition => {
                    let operands = [condition, self.tree(then, leaves)?, self.tree(otherwise, leaves)?];
                    self.model.exprs.apply(Op::If, &operands)
                }
            },
        };
        self.trees.insert(node, id);
        Ok(id)
    }

    fn test(&mut self, Test { input, minus, relation }: Test) -> Result<ExprId> {
        let mut value = self.input(input)?;
        if let Some(minus) = minus {
            let operands = [value, self.input(minus)?];
            value = self.model.exprs.apply(Op::Subtract, &operands);
        }
        let exprs = &mut self.model.exprs;
        let (op, bound) = match relation {
            Relation::Holds => (Op::Equal, 0),
            Relation::AtMost(bound) => (Op::LessOrEqual, bound),
            Relation::Equals(bound) => (Op::Equal, bound),
        };
        let operands = [value, exprs.int(bound)];
        let comparison = exprs.apply(op, &operands);
        Ok(if relation == Relation::Holds { exprs.not(comparison) } else { comparison })
    }

    /// An input as an integer.
    fn input(&mut self, input: usize) -> Result<ExprId> {
        let name = &self.program.controller.forest.inputs[input];
        let path = feature_in(name, "active").and_then(|it| full_name(self.features.iter().map(String::as_str), it));
        let Some(&value) = self.inputs.get(name).or_else(|| self.inputs.get(&format!("active({})", path?))) else {
            let what = if feature_in(name, "active").is_some() { "feature" } else { "variable" };
            let message = format!("the controller reads `{name}`, but the model has no such {what}");
            return Err(Error::new(Code::UnknownName, message).at(self.program.span_of(name)));
        };
        let exprs = &mut self.model.exprs;
        let as_number = [value, exprs.int(1), exprs.int(0)];
        Ok(if exprs.ty(value) == Type::Bool { exprs.apply(Op::If, &as_number) } else { value })
    }

    /// For each leaf, the steps that it allows.
    fn options(&self) -> Vec<Vec<StepPattern>> {
        let ControlledProgram { controller, sources, .. } = self.program;
        let matcher = Matcher::new(self.model, sources, &controller.lines);
        let of_leaf = |leaf: &&[usize]| {
            let choices = leaf.iter().map(|&choice| &controller.forest.choices[choice]);
            let is_open = choices.clone().any(NamedChoice::is_open);
            choices.filter(|_| !is_open).map(|choice| matcher.pattern(choice)).collect()
        };
        self.leaves.iter().map(of_leaf).collect()
    }
}
