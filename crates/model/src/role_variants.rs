//! Variants of a role-based model, on which any engine can check `played` and `interactions`.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{
    Annotation, Assignment, Branch, Command, CommandId, ExprId, Model, Query, TagId, Type, Variable, VariableId,
};

impl Model {
    /// The model without the steps that play a member of any other compartment.
    pub fn alone(&self, compartment: usize) -> Self {
        let is_barred = |&Annotation { tag, holds }: &Annotation| {
            let role = self.roles.as_ref().and_then(|roles| roles.roles.get(tag.index()));
            holds && role.and_then(|role| role.compartment).is_some_and(|other| other != compartment)
        };
        let mut alone = self.clone();
        for part in alone.syncs.iter_mut().flat_map(|sync| &mut sync.parts) {
            part.retain(|command| !self.commands[command.index()].annotations.iter().any(is_barred));
        }
        alone
    }

    /// The roles of which a property asks whether they were played, each with its atom.
    pub fn roles_asked(&self, property: ExprId) -> Vec<(TagId, ExprId)> {
        let mut asked = Vec::new();
        let mut open = vec![property];
        let mut seen = FxHashSet::default();
        while let Some(id) = open.pop() {
            let is_new = seen.insert(id);
            match self.as_query(id) {
                _ if !is_new || !self.exprs.reads_query(id) => {}
                Some(&Query::Played(role)) => asked.push((role, id)),
                Some(query) => open.extend(query.clone().operands_mut().into_iter().map(|operand| *operand)),
                None => open.extend(self.exprs.operands(id)),
            }
        }
        asked.sort_unstable();
        asked
    }

    /// Adds a bit for each role of [`Self::roles_asked`], and returns the property that reads the bits instead.
    /// Variables and commands are added after the others, and each state keeps its steps in their order.
    pub fn remember_roles(&mut self, property: ExprId) -> ExprId {
        self.remember_roles_of(&[property])[0]
    }

    /// The same for several `properties` at once.
    pub fn remember_roles_of(&mut self, properties: &[ExprId]) -> Vec<ExprId> {
        let mut bits = FxHashMap::default();
        let asked: Vec<_> = properties.iter().flat_map(|&property| self.roles_asked(property)).collect();
        for (role, atom) in asked {
            bits.entry(atom).or_insert_with(|| self.remember(role));
        }
        for operand in self.queries.iter_mut().flat_map(|(query, _)| query.operands_mut()) {
            *operand = self.exprs.substitute(*operand, &mut bits);
        }
        properties.iter().map(|&property| self.exprs.substitute(property, &mut bits)).collect()
    }

    fn remember(&mut self, role: TagId) -> ExprId {
        let span = self.roles.as_ref().expect("only a model with roles asks for them").roles[role.index()].span;
        let name = format!("played({})", self.tags[role.index()]);
        let variable = VariableId::new(self.variables.len());
        self.variables.push(Variable { name, ty: Type::Bool, low: 0, high: 1, initial: Some(0), span });
        self.transient.push(variable);
        let probability = self.exprs.int(1);
        let first = self.commands.len();
        for holds in [false, true] {
            let assignments = vec![Assignment { variable, value: ExprId::bool(holds), span }];
            let branches = vec![Branch { probability, upper: None, assignments }];
            let annotations = vec![Annotation { tag: role, holds }];
            self.commands.push(Command {
                guard: ExprId::TRUE,
                branches,
                is_markovian: false,
                annotations,
                module: None,
                span: None,
            });
        }
        // Where some command speaks of a role, every step does.
        let involves = |command: &CommandId| self.commands[command.index()].annotations.iter().any(|it| it.tag == role);
        for sync in self.syncs.iter_mut().filter(|sync| sync.parts.iter().flatten().any(involves)) {
            sync.parts.push(vec![CommandId::new(first), CommandId::new(first + 1)]);
        }
        self.exprs.variable(variable, Type::Bool)
    }
}
