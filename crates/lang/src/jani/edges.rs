//! Lowers edges to commands.

use adaptcheck_model::{
    self as model, Branch, Code, Command, CommandId, Error, ExprId, Exprs, Node, Op, Result, Span, Type, Weight,
};
use rustc_hash::FxHashSet;

use super::assignments::Assignment;
use super::json::Json;
use super::network::{Network, Outcome, look_up};
use super::selection::Selections;

/// What a command or a branch costs besides its expressions, in nodes.
const ITEM_WORK: usize = 8;

/// An edge with all lowered but its assignments, which may read what a synchronised edge writes.
pub struct Edge<'a> {
    pub instance: usize,
    /// With the condition on its location.
    pub guard: ExprId,
    pub has_rate: bool,
    pub destinations: Vec<Destination<'a>>,
    /// `None` for a loop that "input-enable" adds.
    pub span: Option<Span>,
}

#[derive(Clone)]
pub struct Destination<'a> {
    probability: ExprId,
    /// The probability, times the rate of the edge if it has one.
    weight: ExprId,
    /// The changes of location.
    moves: Vec<model::Assignment>,
    pub assignments: Vec<Assignment<'a>>,
}

impl Destination<'_> {
    /// The certain one that changes nothing.
    pub fn idle(exprs: &mut Exprs) -> Self {
        let one = exprs.int(1);
        Self { probability: one, weight: one, moves: Vec::new(), assignments: Vec::new() }
    }

    fn joined(&self, other: &Self, exprs: &mut Exprs) -> Self {
        Self {
            probability: exprs.apply(Op::Multiply, &[self.probability, other.probability]),
            weight: exprs.apply(Op::Multiply, &[self.weight, other.weight]),
            moves: [&self.moves[..], &other.moves].concat(),
            assignments: [&self.assignments[..], &other.assignments].concat(),
        }
    }
}

/// The probability and the weight of a destination of an edge with this `rate`.
///
/// A converter from PRISM's language writes the probability as the destination's own rate divided by the edge's. That is
/// undone here, and where the rate is 0 the probability is not evaluated, since it may be 0/0.
fn under_rate(exprs: &mut Exprs, rate: ExprId, probability: ExprId) -> [ExprId; 2] {
    let zero = exprs.int(0);
    let has_no_rate = exprs.apply(Op::Equal, &[rate, zero]);
    let product = exprs.apply(Op::Multiply, &[rate, probability]);
    let is_finite = exprs.value(probability).is_some_and(f64::is_finite);
    if is_finite {
        return [probability, product];
    }
    let weight = match exprs.node(probability) {
        Node::Apply(Op::Divide, operands) if operands[1] == rate => operands[0],
        // A parametric weight has to stay a plain product.
        _ if exprs.reads_parameter(rate) => product,
        _ => exprs.apply(Op::If, &[has_no_rate, zero, product]),
    };
    [exprs.apply(Op::If, &[has_no_rate, zero, probability]), weight]
}

impl<'a> Network<'a> {
    /// Lowers an edge of the frame's `instance`.
    pub fn edge(&mut self, json: &'a Json, instance: usize) -> Result<Edge<'a>> {
        if let Some(priority) = json.get("priority") {
            return Err(crate::unsupported("priorities of edges are").at(priority.span));
        }
        self.check_keys(json, &["location", "action", "rate", "guard", "destinations", "assignments"])?;
        let (source, _) = look_up(&self.instances[instance].locations, json.member("location")?, "location")?;
        let mut guard = self.is_in_any(instance, [source]);
        if let Some(written) = json.wrapped("guard")? {
            let own = self.scalar(written, Type::Bool, "a guard")?;
            guard = self.exprs().and(&[guard, own]);
        }
        let rate = json.wrapped("rate")?.map(|rate| self.rate(rate)).transpose()?;
        let mut destinations = Vec::new();
        for written in json.member("destinations")?.array()? {
            self.context.budget.spend_at(ITEM_WORK, written.span)?;
            let mut destination = self.destination(written, json, instance, source)?;
            if let Some(rate) = rate {
                [destination.probability, destination.weight] = under_rate(self.exprs(), rate, destination.probability);
            }
            destinations.push(destination);
        }
        if destinations.is_empty() {
            return Err(Error::new(Code::InvalidModel, "this edge has no destination").at(json.span));
        }
        // An engine sees only the rates, and would not notice that these are no distribution.
        if rate.is_some_and(|rate| self.context.model.exprs.value(rate) != Some(0.0)) {
            let literals: Option<Vec<_>> = destinations.iter().map(|it| self.exprs().value(it.probability)).collect();
            literals.map(|mut it| Weight::Probability.validate(&mut it)).transpose().map_err(|it| it.at(json.span))?;
        }
        Ok(Edge { instance, guard, has_rate: rate.is_some(), destinations, span: Some(json.span) })
    }

    fn rate(&mut self, json: &'a Json) -> Result<ExprId> {
        if self.context.model.kind.weight(true) != Weight::Rate {
            return Err(
                Error::new(Code::InvalidModel, "only the edges of a `ctmc` or an `ma` have rates").at(json.span)
            );
        }
        self.scalar(json, Type::Real, "a rate")
    }

    fn destination(
        &mut self,
        json: &'a Json,
        edge: &'a Json,
        instance: usize,
        source: usize,
    ) -> Result<Destination<'a>> {
        self.check_keys(json, &["location", "probability", "assignments"])?;
        let mut destination = Destination::idle(self.exprs());
        if let Some(probability) = json.wrapped("probability")? {
            destination.probability = self.scalar(probability, Type::Real, "a probability")?;
            destination.weight = destination.probability;
        }
        let location = json.member("location")?;
        let (target, _) = look_up(&self.instances[instance].locations, location, "location")?;
        let counter = self.context.model.exprs.node(self.instances[instance].location);
        if let (&Node::Variable(variable), true) = (counter, target != source) {
            let value = self.exprs().int(target as i64);
            destination.moves.push(model::Assignment { variable, value, span: location.span });
        }
        let mut scalars = FxHashSet::default();
        // Storm also writes assignments on the edge itself, which belong to each destination.
        for json in edge.list("assignments")?.iter().chain(json.list("assignments")?) {
            self.context.budget.spend_at(1, json.span)?;
            self.check_keys(json, &["ref", "value", "index"])?;
            let index = json.get("index").map_or(Ok(0), Json::integer)?;
            let target = json.member("ref")?;
            if let Some(name) = target.as_str().filter(|&name| !scalars.insert((name, index))) {
                let error = Error::new(Code::InvalidModel, format!("this destination assigns `{name}` twice"));
                return Err(error.at(target.span).with_help("give the later assignment a greater \"index\""));
            }
            destination.assignments.push(Assignment { index, instance, json });
        }
        Ok(destination)
    }

    /// Adds the commands that fire all these `edges` at once: one for each way to resolve their selections.
    pub fn commands(&mut self, edges: &[&Edge<'a>]) -> Result<Vec<CommandId>> {
        let span = edges.iter().find_map(|edge| edge.span);
        self.selections = Some(Selections::default());
        let commands = self.resolved_commands(edges, span);
        self.selections = None;
        commands.map_err(|error| error.near(span))
    }

    fn resolved_commands(&mut self, edges: &[&Edge<'a>], span: Option<Span>) -> Result<Vec<CommandId>> {
        let mut destinations = edges[0].destinations.clone();
        for edge in &edges[1..] {
            let size = |all: &[Destination]| all.iter().map(|it| 1 + it.assignments.len()).sum::<usize>();
            self.spend(size(&destinations).saturating_mul(size(&edge.destinations)))?;
            let pairs = destinations.iter().flat_map(|own| edge.destinations.iter().map(move |other| (own, other)));
            destinations = pairs.map(|(own, other)| own.joined(other, self.exprs())).collect();
        }
        let module = edges.iter().find(|edge| edge.span.is_some()).map(|it| self.instances[it.instance].name.clone());
        let is_markovian = self.context.model.kind.has_maximal_progress() && edges.iter().any(|edge| edge.has_rate);
        let mut commands = Vec::new();
        loop {
            self.spend(ITEM_WORK * (1 + destinations.len()))?;
            let (branches, outcomes) =
                destinations.iter().map(|it| self.branch(it)).collect::<Result<(Vec<_>, Vec<_>)>>()?;
            let selections = self.selections.as_mut().expect("selections are open while an edge is lowered");
            let conditions = edges.iter().map(|edge| edge.guard).chain(selections.conditions.iter().copied());
            let model = &mut self.context.model;
            let guard = model.exprs.and(&conditions.collect::<Vec<_>>());
            if guard != ExprId::FALSE {
                commands.push(CommandId::new(model.commands.len()));
                let module = module.clone();
                model.commands.push(Command { guard, branches, is_markovian, annotations: Vec::new(), module, span });
                self.outcomes.push(outcomes);
            }
            if !selections.advance() {
                return Ok(commands);
            }
        }
    }

    fn branch(&mut self, destination: &Destination<'a>) -> Result<(Branch, Outcome)> {
        let (writes, spans) = self.run(destination.assignments.clone())?;
        let mut assignments = destination.moves.clone();
        for (slot, &value) in &writes {
            let stored = self.slots[*slot].variable;
            assignments.extend(stored.map(|variable| model::Assignment { variable, value, span: spans[slot] }));
        }
        let branch = Branch { probability: destination.weight, upper: None, assignments };
        Ok((branch, Outcome { probability: destination.probability, writes }))
    }
}
