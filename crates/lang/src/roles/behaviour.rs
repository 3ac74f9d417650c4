//! Unrolls the commands of modules and the rules of coordinators.

use std::rc::Rc;
use std::sync::Arc;

use adaptcheck_model::{Assignment, Branch, Code, Conjunct, Error, ExprId, Node, Result, Span, TagId, Type};
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::ast::{self, Head, Kind, Modifier};
use super::eval::{Evaluator, element};
use super::names::Env;
use super::symbols::{Global, Member};
use super::value::Value;
use crate::lower::{numbered, written_conjuncts};
use crate::syntax::Expr;

/// One copy of a component's command, with no more than its action evaluated.
pub struct Unrolled<'a> {
    module: usize,
    action: Option<Arc<str>>,
    command: &'a ast::Command,
    env: Env,
}

pub struct Command {
    /// The component or the coordinator that has it, as a report names it.
    pub owner: Arc<str>,
    pub action: Option<Arc<str>>,
    pub modifier: Option<Modifier>,
    pub role_guard: Option<RoleGuard>,
    pub guard: ExprId,
    pub conjuncts: Vec<Conjunct>,
    pub branches: Vec<Branch>,
    pub span: Span,
    /// The variables that it writes; an array counts as one.
    written: Vec<Arc<str>>,
}

pub struct RoleGuard {
    pub condition: ExprId,
    /// The roles in the condition, and what stands for each.
    pub atoms: Vec<(TagId, ExprId)>,
    pub watched: Vec<TagId>,
    pub span: Span,
}

/// A component's copy of a module.
pub struct Module {
    pub component: usize,
    pub commands: Vec<Command>,
}

/// Rules of a coordinator that are alternatives to each other.
pub struct CoordinatorPart {
    pub rules: Vec<Command>,
}

/// Whose variables a command may write.
#[derive(Clone, Copy)]
enum Writer {
    Module(usize, usize),
    Coordinator(usize),
}

impl<'a> Evaluator<'a> {
    fn unrolled(&mut self, component: usize) -> Result<Rc<[Unrolled<'a>]>> {
        if let Some(known) = self.commands.get(&component) {
            return Ok(known.clone());
        }
        let mut all = Vec::new();
        for (module, definition) in self.symbols.types[self.type_of(component)].modules.iter().enumerate() {
            let env = self.module_env(component, module)?;
            for (command, env) in self.unroll(&definition.body.commands, &env)? {
                all.push(Unrolled { module, action: self.head_action(&command.head, &env)?, command, env });
            }
        }
        Ok(self.commands.entry(component).or_insert(all.into()).clone())
    }

    pub fn head_action(&mut self, head: &Head, env: &Env) -> Result<Option<Arc<str>>> {
        head.action.as_ref().map(|action| self.action(action, env)).transpose()
    }

    pub fn modules(&mut self, component: usize) -> Result<Vec<Module>> {
        let mut modules = Vec::new();
        for copies in self.unrolled(component)?.chunk_by(|left, right| left.module == right.module) {
            let lower = |Unrolled { module, action, command, env }: &Unrolled| {
                self.command(command, action.clone(), None, env, Writer::Module(component, *module))
            };
            modules.push(Module { component, commands: copies.iter().map(lower).collect::<Result<_>>()? });
        }
        Ok(modules)
    }

    pub fn playable(&mut self, role: &Expr, action: Option<&Expr>, env: &Env) -> Result<Value> {
        if !self.system()?.is_instance {
            return Err(Error::new(Code::Type, "this must be constant, but `playable` reads the state"));
        }
        let wanted = action.map(|action| self.action(action, env)).transpose()?;
        self.with_component(role, env, "what is playable", |this, role| {
            this.require_component(&Value::Component(role), Kind::Role, "what is playable")?;
            this.expanding("playable", |this| this.enabled(role, wanted.as_ref())).map(Value::Scalar)
        })
    }

    fn enabled(&mut self, role: usize, wanted: Option<&Arc<str>>) -> Result<ExprId> {
        let commands = self.unrolled(role)?;
        let modules = &self.symbols.types[self.type_of(role)].modules;
        self.spend(commands.len())?;
        let mut asked: Vec<_> = commands.iter().filter(|it| wanted.is_none() || it.action.as_ref() == wanted).collect();
        asked.sort_by_key(|it| modules[it.module].name);
        let mut first = FxHashMap::default();
        let mut guards = Vec::new();
        for Unrolled { module, action, command, env } in asked {
            if action.is_none() || *first.entry(action).or_insert(module) == module {
                guards.push(self.state_expr(&command.guard, env, Type::Bool, "a guard")?);
            }
        }
        Ok(self.exprs().or(&guards))
    }

    /// The parts of the coordinator with this `index`.
    pub fn parts(&mut self, index: usize) -> Result<Vec<CoordinatorPart>> {
        let coordinator = &self.symbols.file.coordinators[index];
        let over = coordinator.over.as_ref().map(|over| self.role_list(over, &Env::default())).transpose()?;
        let mut rules = Vec::new();
        for (rule, env) in self.unroll(&coordinator.body.commands, &Env::default())? {
            let action = self.head_action(&rule.head, &env)?;
            let role_guard = self.role_guard(&rule.head, over.as_deref().unwrap_or_default(), &env)?;
            rules.push(self.command(rule, action, role_guard, &env, Writer::Coordinator(index))?);
        }
        Ok(partition(rules))
    }

    /// The role guard of a `head`, if it has one. Without an `over` list of its own, it has this one.
    pub fn role_guard(&mut self, head: &Head, over: &[TagId], env: &Env) -> Result<Option<RoleGuard>> {
        let Some(guard) = &head.role_guard else { return Ok(None) };
        let condition = self.scalar(guard, &env.for_roles(), Type::Bool, "a role guard")?;
        if self.exprs().reads_variable(condition) || self.exprs().reads_parameter(condition) {
            let error = Error::new(Code::Type, "a role guard must be constant apart from its roles").at(guard.span);
            return Err(error.with_help("a condition on the state follows the role guard"));
        }
        let atoms = self.roles_in(condition);
        let mut watched: Vec<_> = atoms.iter().map(|&(role, _)| role).collect();
        watched.extend(head.over.as_ref().map_or(Ok(over.to_vec()), |over| self.role_list(over, env))?);
        self.spend(watched.len()).map_err(|error| error.at(guard.span))?;
        Ok(Some(RoleGuard { condition, atoms, watched, span: guard.span }))
    }

    pub fn role_list(&mut self, list: &Expr, env: &Env) -> Result<Vec<TagId>> {
        let system = self.system()?;
        let value = self.eval(list, env)?;
        let tag = |role| self.require_component(role, Kind::Role, "each item of this list").map(|it| system.tag(it));
        value.items().iter().map(tag).collect::<Result<_>>().map_err(|error| error.at(list.span))
    }

    fn command(
        &mut self,
        command: &ast::Command,
        action: Option<Arc<str>>,
        role_guard: Option<RoleGuard>,
        env: &Env,
        writer: Writer,
    ) -> Result<Command> {
        let mut conjuncts = Vec::new();
        for expr in written_conjuncts(&command.guard) {
            let id = self.state_expr(expr, env, Type::Bool, "a guard")?;
            conjuncts.push(Conjunct::written(id, expr.span));
            // What follows a false operand may have no meaning, as in `i > 0 & a[i - 1]`.
            if id == ExprId::FALSE {
                break;
            }
        }
        let guard = self.exprs().and(&conjuncts.iter().map(|conjunct| conjunct.expr).collect::<Vec<_>>());
        let mut branches = Vec::new();
        let mut written = Vec::new();
        let is_alone = action.is_none() && role_guard.is_none();
        for (branch, env) in self.unroll(&command.branches, env).map_err(|error| error.at(command.span))? {
            let probability = match &branch.probability {
                Some(probability) => self.state_expr(probability, &env, Type::Real, "a probability")?,
                None => self.exprs().int(1),
            };
            let mut assignments = Vec::new();
            let mut seen = FxHashSet::default();
            for (write, env) in self.unroll(&branch.writes, &env).map_err(|error| error.at(command.span))? {
                written.push(write.variable.text.clone());
                for assignment in self.write(write, &env, writer, is_alone).map_err(|error| error.at(write.span))? {
                    if !seen.insert(assignment.variable) {
                        let name = &self.context.model.variables[assignment.variable.index()].name;
                        let message = format!("this branch writes `{name}` twice");
                        return Err(Error::new(Code::InvalidModel, message).at(write.span));
                    }
                    assignments.push(assignment);
                }
            }
            branches.push(Branch { probability, upper: None, assignments });
        }
        if branches.is_empty() {
            branches.push(Branch { probability: self.exprs().int(0), upper: None, assignments: Vec::new() });
        }
        Ok(Command {
            owner: self.owner_name(writer),
            action,
            modifier: command.head.modifier,
            role_guard,
            guard,
            conjuncts,
            branches,
            span: command.span,
            written,
        })
    }

    /// A module or a coordinator is named only where there are several to tell apart.
    fn owner_name(&self, writer: Writer) -> Arc<str> {
        match writer {
            Writer::Module(component, module) => match &self.symbols.types[self.type_of(component)].modules[..] {
                [_] => self.name_of(component).into(),
                modules => {
                    let name = modules[module].name;
                    let earlier = modules[..module].iter().filter(|other| other.name == name).count();
                    numbered(format!("{}.{name}", self.name_of(component)), earlier)
                }
            },
            Writer::Coordinator(_) if self.symbols.file.coordinators.len() == 1 => "coordinator".into(),
            Writer::Coordinator(index) => format!("coordinator {}", index + 1).into(),
        }
    }

    fn write(&mut self, write: &ast::Write, env: &Env, writer: Writer, is_alone: bool) -> Result<Vec<Assignment>> {
        let name = &write.variable.text;
        let mut target = self.target(name, env, writer, is_alone)?;
        for index in &write.indices {
            let at = self.constant_scalar(index, env, Type::Int, "an index on the left of a write")?;
            let Value::Array(elements) = &target else {
                return Err(self.mismatch(&target, "an array", &"what is indexed"));
            };
            target = element(elements, at).map_err(|error| error.at(index.span))?;
        }
        let value = self.eval_as(&write.value, env, &self.shape(&target), &format!("the new value of `{name}`"))?;
        let mut assignments = Vec::new();
        for (target, value) in target.scalars().into_iter().zip(value.scalars()) {
            let value = self.require_no_roles(value)?;
            if let Node::Variable(variable) = *self.exprs().node(target) {
                assignments.push(Assignment { variable, value, span: write.span });
            }
        }
        self.spend(4 * assignments.len())?;
        Ok(assignments)
    }

    /// The variable called `name`, if the `writer` may write it.
    fn target(&mut self, name: &str, env: &Env, writer: Writer, is_alone: bool) -> Result<Value> {
        let ty = env.this.map(|this| self.type_of(this));
        let member = ty.and_then(|ty| self.symbols.types[ty].members.get(name));
        let cause = match (member, self.symbols.globals.get(name), writer) {
            _ if env.binds(name) => "it is a bound variable",
            (Some(&Member::Variable(variable, owner)), _, Writer::Module(component, module)) if owner == module => {
                return self.variable(Some((component, module)), variable);
            }
            (Some(Member::Variable(..)), ..) => "it belongs to another module",
            (Some(Member::Method(_)), ..) => "it is a method",
            (_, Some(&Global::Variable(variable, Some(owner))), Writer::Coordinator(own)) if owner == own => {
                return self.variable(None, variable);
            }
            (_, Some(&Global::Variable(variable, None)), _) if is_alone => return self.variable(None, variable),
            (_, Some(Global::Variable(_, None)), _) => "a command with an action or a role guard writes no global",
            (_, Some(Global::Variable(..)), _) => "only the coordinator that declares it may",
            (_, Some(_), _) => "it is no variable",
            (_, None, _) => return Err(self.symbols.unknown_name(name, ty, Vec::new())),
        };
        Err(Error::new(Code::InvalidModel, format!("this command cannot write `{name}`: {cause}")))
    }
}

/// Joins the rules that watch a common role, write a common variable, or both lack a role guard.
fn partition(rules: Vec<Command>) -> Vec<CoordinatorPart> {
    #[derive(PartialEq, Eq, Hash)]
    enum Tie<'a> {
        Watches(TagId),
        Writes(&'a str),
        NoRoleGuard,
    }
    fn root(parents: &mut [usize], mut rule: usize) -> usize {
        while parents[rule] != rule {
            parents[rule] = parents[parents[rule]];
            rule = parents[rule];
        }
        rule
    }
    let mut parents = Vec::from_iter(0..rules.len());
    let mut first = FxHashMap::default();
    for (index, rule) in rules.iter().enumerate() {
        let watches = rule.role_guard.iter().flat_map(|guard| &guard.watched).map(|&role| Tie::Watches(role));
        let writes = rule.written.iter().map(|name| Tie::Writes(name));
        for tie in watches.chain(writes).chain(rule.role_guard.is_none().then_some(Tie::NoRoleGuard)) {
            let own = root(&mut parents, index);
            let other = root(&mut parents, *first.entry(tie).or_insert(index));
            parents[own] = other;
        }
    }
    let mut parts = IndexMap::<usize, Vec<Command>>::new();
    for (index, rule) in rules.into_iter().enumerate() {
        parts.entry(root(&mut parents, index)).or_default().push(rule);
    }
    parts.into_values().map(|rules| CoordinatorPart { rules }).collect()
}
