//! The shared model: bounded variables, guarded commands, and the ways in which commands fire together.

use std::sync::Arc;

use crate::{
    Annotation, Code, CommandId, Components, Error, ExprId, Exprs, Game, Interval, ModelKind, Node, Query, QueryId,
    Result, RewardId, Roles, Span, Structure, SyncId, Type, VariableId, Weight,
};

#[derive(Clone, Debug, Default)]
pub struct Model {
    pub kind: ModelKind,
    pub exprs: Exprs,
    pub variables: Vec<Variable>,
    /// Variables that tell of the last step alone. No command reads them, and every step begins by setting them to
    /// their lower bound: the loop of a deadlock too.
    pub transient: Vec<VariableId>,
    /// The initial states meet all of these, and have each variable's `initial` value where there is one.
    pub initial: Vec<Condition>,
    pub commands: Vec<Command>,
    pub syncs: Vec<Synchronisation>,
    pub rewards: Vec<RewardStructure>,
    /// The structures in which the branches of a step earn different amounts, so that an item gives their mean. That
    /// is right for expected values, but not for what one run earns.
    pub averaged_rewards: Vec<RewardId>,
    pub labels: Vec<(String, ExprId)>,
    /// The names of the constants that are kept symbolic.
    pub parameters: Vec<String>,
    /// The names of what annotations speak of, such as roles.
    pub tags: Vec<String>,
    /// The operators of the properties that were lowered with the model.
    pub queries: Vec<(Query, Option<Span>)>,
    /// Each property that was rewritten to its mean over an initial distribution, with what it was before.
    pub weighed: Vec<(ExprId, ExprId)>,
    pub family: Option<Family>,
    pub game: Option<Game>,
    pub roles: Option<Roles>,
    pub structure: Option<Structure>,
    pub components: Option<Components>,
    pub clocks: Option<Clocks>,
    /// Set if the model runs under a controller, which leaves each state only some of its steps.
    pub restriction: Option<crate::Restriction>,
    /// What lowering found suspicious.
    pub warnings: Vec<Error>,
    pub written: crate::Written,
}

/// A variable, or one element of an array. A boolean ranges over 0 and 1.
#[derive(Clone, Debug)]
pub struct Variable {
    /// As the user writes it in a property.
    pub name: String,
    pub ty: Type,
    pub low: i64,
    pub high: i64,
    pub initial: Option<i64>,
    pub span: Span,
}

impl Variable {
    pub fn range(&self) -> Interval {
        Interval::new(self.low as f64, self.high as f64)
    }

    pub fn initial_range(&self) -> Interval {
        self.initial.map_or(self.range(), |value| Interval::point(value as f64))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Condition {
    pub expr: ExprId,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Command {
    pub guard: ExprId,
    pub branches: Vec<Branch>,
    /// In a Markov automaton, whether the branches have rates. In the other kinds, all or none of the commands do.
    pub is_markovian: bool,
    /// Commands fire together only if no two of them disagree on a tag. Their step carries the annotations of all.
    pub annotations: Vec<Annotation>,
    /// The module instance that it belongs to, as the user names it.
    pub module: Option<Arc<str>>,
    /// Where the user wrote it. A command that lowering adds, such as an idle one, is nowhere.
    pub span: Option<Span>,
}

#[derive(Clone, Debug)]
pub struct Branch {
    /// Its rate, if the command has rates. If it has an interval, the lower bound.
    pub probability: ExprId,
    /// The upper bound of its interval, if it has one.
    pub upper: Option<ExprId>,
    /// At most one for each variable. All of them read the state before the step.
    pub assignments: Vec<Assignment>,
}

impl Branch {
    /// The least and the greatest weight, which are the same unless it has an interval.
    pub fn bounds(&self) -> [ExprId; 2] {
        [self.probability, self.upper.unwrap_or(self.probability)]
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Assignment {
    pub variable: VariableId,
    pub value: ExprId,
    pub span: Span,
}

/// A way of stepping: one enabled command of each part fires. Every such combination is a step of its own.
#[derive(Clone, Debug, Default)]
pub struct Synchronisation {
    pub action: Option<String>,
    /// At least one. The engine indexes the guards of equal parts once, so languages should reuse them. If
    /// there are several parts, all their commands have the same kind of [`Weight`].
    pub parts: Vec<Vec<CommandId>>,
    pub owner: Owner,
}

/// Who decides on a step, in a game.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Owner {
    #[default]
    System,
    Environment,
}

#[derive(Clone, Debug, Default)]
pub struct RewardStructure {
    pub name: Option<String>,
    pub items: Vec<RewardItem>,
}

#[derive(Clone, Debug)]
pub struct RewardItem {
    pub earner: Earner,
    pub guard: ExprId,
    pub value: ExprId,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Earner {
    State,
    /// Each step of one of these synchronisations that carries all these annotations.
    Steps {
        syncs: Vec<SyncId>,
        annotations: Vec<Annotation>,
    },
}

/// Says that the model, an MDP, is a timed automaton with digital clocks. A state without a step is then an error, and
/// a scheduler must let time pass without bound.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Clocks {
    pub variables: Vec<VariableId>,
    /// As the user wrote them. The guard of the tick is made of them.
    pub invariants: Vec<ExprId>,
    /// The time that a tick takes. Other steps take none.
    pub unit: i64,
    pub tick: SyncId,
    /// The structure in which a step earns the time that it takes.
    pub time: RewardId,
}

/// How to tell the configurations of a family apart.
#[derive(Clone, Debug, Default)]
pub struct Family {
    pub features: Vec<Feature>,
    pub settings: Vec<Setting>,
    /// Where results are reported, if not in the initial states.
    pub reported: Option<ExprId>,
}

impl Family {
    /// The family parameters of this member, such as `n=2, toll=false`. It is empty if there are none.
    pub fn describe_member(&self, exprs: &Exprs) -> String {
        let value = |&id: &ExprId| match exprs.value(id)? {
            value if exprs.ty(id) == Type::Bool => Some((value != 0.0).to_string()),
            value => Some(value.to_string()),
        };
        let fixed = self.settings.iter().filter_map(|Setting { name, values, is_array, .. }| {
            let values = values.iter().map(value).collect::<Option<Vec<_>>>()?.join(", ");
            Some(if *is_array { format!("{name}={{{values}}}") } else { format!("{name}={values}") })
        });
        fixed.collect::<Vec<_>>().join(", ")
    }
}

#[derive(Clone, Debug)]
pub struct Feature {
    pub name: String,
    pub active: ExprId,
    /// The variable that switches it on and off, unless it is mandatory.
    pub switch: Option<VariableId>,
    pub span: Span,
}

/// A family parameter or an attribute: an entry of a configuration's `parameters`.
#[derive(Clone, Debug)]
pub struct Setting {
    pub name: String,
    /// One value, or the elements of an array.
    pub values: Vec<ExprId>,
    pub is_array: bool,
    /// Where it is part of the configuration.
    pub applies: ExprId,
}

impl Model {
    /// What a report calls the model's type.
    pub fn type_name(&self) -> String {
        if self.clocks.is_some() { "pta".to_owned() } else { self.kind.to_string() }
    }

    /// What the branches of one of this model's commands carry.
    pub fn weight_of(&self, command: &Command) -> Weight {
        self.kind.weight(command.is_markovian)
    }

    /// The first place where a parameter decides more than a weight or a reward, if there is one.
    pub fn structural_use_of_parameter(&self) -> Option<Option<Span>> {
        let mut uses: Vec<_> = self.commands.iter().map(|command| (command.guard, command.span)).collect();
        if let Some(structure) = &self.structure {
            uses.extend(structure.modes.iter().map(|mode| (mode.constraint, Some(mode.span))));
            uses.extend(structure.adaptations.iter().map(|it| (it.invariant, Some(it.span))));
        }
        for branch in self.commands.iter().flat_map(|command| &command.branches) {
            uses.extend(branch.assignments.iter().map(|assignment| (assignment.value, Some(assignment.span))));
        }
        // Intervals decide together which transitions there are.
        for command in self.commands.iter().filter(|_| self.kind.has_intervals()) {
            uses.extend(command.branches.iter().flat_map(Branch::bounds).map(|bound| (bound, command.span)));
        }
        uses.extend(self.initial.iter().map(|condition| (condition.expr, Some(condition.span))));
        uses.into_iter().find(|&(id, _)| self.exprs.reads_parameter(id)).map(|(_, span)| span)
    }

    pub fn add_query(&mut self, query: Query, ty: Type, span: Option<Span>) -> ExprId {
        self.queries.push((query, span));
        self.exprs.query(QueryId::new(self.queries.len() - 1), ty)
    }

    /// The query that `id` is, if it is one.
    pub fn as_query(&self, id: ExprId) -> Option<&Query> {
        if let Node::Query(query) = self.exprs.node(id) { Some(&self.queries[query.index()].0) } else { None }
    }

    /// Adds a variable, unless its range is empty or lacks its initial value.
    pub fn add_variable(&mut self, variable: Variable) -> Result<VariableId> {
        let Variable { name, low, high, .. } = &variable;
        let fault = match variable.initial {
            _ if low > high => format!("the range [{low}..{high}] of `{name}` is empty"),
            Some(value) if value < *low || value > *high => {
                format!("the initial value {value} of `{name}` is outside its range [{low}..{high}]")
            }
            _ => {
                self.variables.push(variable);
                return Ok(VariableId::new(self.variables.len() - 1));
            }
        };
        Err(Error::new(Code::OutOfRange, fault).at(variable.span))
    }

    /// A state for a message, such as `(x=1, done=false)`.
    pub fn describe_state(&self, values: &[i64]) -> String {
        const SHOWN: usize = 24;
        let describe = |(variable, &value): (&Variable, &i64)| match variable.ty {
            Type::Bool => format!("{}={}", variable.name, value != 0),
            _ => format!("{}={value}", variable.name),
        };
        let (own, standing) = match self.structure.as_ref().map(|it| (it.position.index(), it.modes_in(values))) {
            Some((own, (mode, Some(target)))) => (own, format!(" while adapting from `{mode}` to `{target}`")),
            Some((own, (mode, None))) => (own, format!(" in the mode `{mode}`")),
            None => (values.len(), String::new()),
        };
        let shown: Vec<_> = self.variables.iter().zip(&values[..own]).take(SHOWN).map(describe).collect();
        format!("({}{}){standing}", shown.join(", "), if own > SHOWN { ", …" } else { "" })
    }
}
