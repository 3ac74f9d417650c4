//! Joins the plans that the engine has made into one controller, in the user's names.
//!
//! There may be a plan for each member of a family, for each initial state and for each strategy of a mixture. So each
//! tree of the controller begins with the tests that find out which plan is being followed.

use adaptcheck_engine::Blueprint;
use adaptcheck_engine::controller::{self as engine, Counter, Input, NO_DECISION, Plan, Tree};
use adaptcheck_model::{Code, Error, Model, Result};
use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use super::naming::{NamedColumn, Naming};
use super::{Controller, Forest, NamedChoice, Node, NodeId, Register, Relation, SourceLine, Test, Update};

const STRATEGY: &str = "#strategy";
const START: &str = "#start";
const AUTOMATON: &str = "#automaton";

/// The plans for one member of a family, with all that it takes to name them.
pub struct Part {
    blueprint: Blueprint,
    columns: Vec<NamedColumn>,
    naming: Naming,
    /// The inputs that are the same in all its states, with their values. Any other member's feature is 0.
    identity: IndexMap<String, i64>,
    /// The names of its reward structures.
    rewards: Vec<String>,
    tick_length: Option<i64>,
}

impl Part {
    pub fn new(model: &Model, columns: Vec<NamedColumn>, naming: Naming, blueprint: Blueprint) -> Self {
        let constant = |(name, id)| Some((name, model.exprs.value(id)? as i64));
        let identity = super::bind::family_inputs(model).into_iter().filter_map(constant).collect();
        let name = |(place, name): (usize, Option<String>)| name.unwrap_or_else(|| place.to_string());
        let rewards = (1..).zip(model.rewards.iter().map(|structure| structure.name.clone())).map(name).collect();
        let tick_length = model.clocks.as_ref().map(|clocks| clocks.unit);
        Self { blueprint, columns, naming, identity, rewards, tick_length }
    }

    fn counter_name(&self, counter: &Counter) -> String {
        counter.structure.map_or("#steps".to_owned(), |it| format!("#reward({})", self.rewards[it.index()]))
    }

    /// `None` if the input may vary between its states.
    fn value_of(&self, input: &str) -> Option<i64> {
        let is_lacking =
            || super::feature_in(input, "active").is_some() && self.columns.iter().all(|it| it.name != input);
        self.identity.get(input).copied().or_else(|| is_lacking().then_some(0))
    }

    fn plans(&self) -> impl Iterator<Item = &Plan> {
        self.blueprint.mixtures.iter().flatten().map(|(_, plan)| plan)
    }
}

pub fn assemble(parts: &[Part], is_shield: bool) -> Result<Controller> {
    let mut assembler = Assembler { forest: Forest::default(), draw: Draw::new(parts), is_shield };
    for column in parts.iter().flat_map(|part| &part.columns) {
        assembler.forest.input(&column.name);
    }
    let all: Vec<_> = parts.iter().collect();
    let decide = assembler.by_plan(&all, Assembler::decisions)?;
    let automaton = assembler.by_plan(&all, Assembler::automaton)?;

    let register =
        |name: &str, about: &str, update| Register { name: name.to_owned(), about: Some(about.to_owned()), update };
    let mut memory = Vec::new();
    if assembler.forest.inputs.contains(STRATEGY) {
        let weights = assembler.draw.weights.clone();
        memory.push(register(STRATEGY, "the strategy that was drawn at the start", Update::Draw(weights)));
    }
    if assembler.forest.inputs.contains(START) {
        let tree = assembler.by_member(&all, &|assembler, part| assembler.start(part))?;
        memory.push(register(START, "the initial state, from 1", Update::Set(tree)));
    }
    if assembler.forest.inputs.contains(AUTOMATON) {
        memory.push(register(AUTOMATON, "how far the property has got", Update::Set(automaton)));
    }
    memory.extend(counters(parts));

    let forest = assembler.forest;
    if (0..forest.nodes.len()).any(|node| forest.depth(node) > Forest::MAX_DEPTH) {
        let message = format!("a tree of this controller would be more than {} tests deep", Forest::MAX_DEPTH);
        return Err(Error::new(Code::TooComplex, message));
    }
    let mut named: FxHashSet<_> = forest.choices.iter().flat_map(NamedChoice::commands).collect();
    let lines = parts.iter().flat_map(|part| &part.naming.lines);
    let contested: FxHashSet<_> = lines.clone().filter(|it| !it.forced).map(|it| (&it.module, it.line)).collect();
    let of_all_members =
        |it: &SourceLine| SourceLine { forced: !contested.contains(&(&it.module, it.line)), ..it.clone() };
    let lines = lines.filter(|it| named.remove(&(it.module.as_str(), it.line))).map(of_all_members).collect();
    let has_only_moves = parts.iter().any(|part| part.naming.has_only_moves);
    let tick_length = parts.iter().find_map(|part| part.tick_length);
    Ok(Controller {
        is_shield,
        has_only_moves,
        tick_length,
        memory,
        decide,
        forest,
        lines,
        model: None,
        property: None,
    })
}

/// The counters that some plan reads. Plans share those of one name, each in its own unit.
fn counters(parts: &[Part]) -> Vec<Register> {
    let mut by_name = IndexMap::<_, Vec<&Counter>>::new();
    for part in parts {
        for counter in part.plans().flat_map(|plan| &plan.counters).filter(|counter| counter.limit > 0) {
            by_name.entry(part.counter_name(counter)).or_default().push(counter);
        }
    }
    let register = |(name, counters): (String, Vec<&Counter>)| {
        let Counter { structure, unit, .. } = counters[0];
        let about = match structure {
            None => "the steps so far".to_owned(),
            Some(_) if counters.iter().all(|it| it.unit == *unit) => format!("the reward so far, in units of {unit}"),
            Some(_) => "the reward so far, in a unit that depends on the member".to_owned(),
        };
        let limit = counters.iter().map(|counter| counter.limit).max().unwrap_or(0);
        Register { name, about: Some(about), update: Update::Count { each_step: structure.is_none().into(), limit } }
    };
    by_name.into_iter().map(register).collect()
}

/// One draw serves all mixtures. Each is laid out on the interval from 0 to 1, and a piece between two ends is drawn.
struct Draw {
    weights: Vec<f64>,
    /// Where the pieces end. It is empty if they are just the strategies of the only mixture, whose small weights then
    /// keep all their digits.
    ends: Vec<f64>,
}

impl Draw {
    /// The least weight that a controller's JSON may have.
    const LEAST_WEIGHT: f64 = 1e-100;

    fn new(parts: &[Part]) -> Self {
        let mixtures = parts.iter().flat_map(|part| &part.blueprint.mixtures).filter(|mixture| mixture.len() > 1);
        if let [only] = mixtures.clone().collect::<Vec<_>>()[..] {
            return Self { weights: only.iter().map(|it| it.0.max(Self::LEAST_WEIGHT)).collect(), ends: Vec::new() };
        }
        let mut ends: Vec<_> = mixtures.flat_map(|mixture| Self::ends_of(mixture)).collect();
        ends.sort_by(f64::total_cmp);
        ends.dedup();
        let starts = [0.0].into_iter().chain(ends.iter().copied());
        Self {
            weights: ends.iter().zip(starts).map(|(end, start)| (end - start).max(Self::LEAST_WEIGHT)).collect(),
            ends,
        }
    }

    fn ends_of(mixture: &[(f64, Plan)]) -> Vec<f64> {
        let mut sum = 0.0;
        let mut add = |weight: f64| {
            sum += weight;
            sum
        };
        let sums: Vec<_> = mixture.iter().map(|it| add(it.0)).collect();
        sums.into_iter().map(|own| own / sum).collect()
    }

    /// For each strategy of a mixture, the last piece that stands for it.
    fn last_pieces(&self, mixture: &[(f64, Plan)]) -> Vec<i64> {
        if self.ends.is_empty() {
            return (0..mixture.len() as i64).collect();
        }
        Self::ends_of(mixture).into_iter().map(|own| self.ends.partition_point(|&end| end < own) as i64).collect()
    }
}

struct Assembler {
    forest: Forest,
    draw: Draw,
    is_shield: bool,
}

impl Assembler {
    fn branch(&mut self, input: &str, relation: Relation, then: NodeId, otherwise: NodeId) -> NodeId {
        if then == otherwise {
            return then;
        }
        let test = Test { input: self.forest.input(input), minus: None, relation };
        self.forest.add(Node::Branch { test, then, otherwise })
    }

    /// Picks among trees by an input. Each comes with the greatest value that stands for it.
    fn select(&mut self, input: &str, trees: &[(i64, NodeId)]) -> NodeId {
        if let [(_, only)] = trees {
            return *only;
        }
        let (earlier, later) = trees.split_at(trees.len() / 2);
        let [then, otherwise] = [earlier, later].map(|half| self.select(input, half));
        self.branch(input, Relation::AtMost(earlier[earlier.len() - 1].0), then, otherwise)
    }

    fn by_member(&mut self, parts: &[&Part], tree: &dyn Fn(&mut Self, &Part) -> NodeId) -> Result<NodeId> {
        if let [only] = parts {
            return Ok(tree(self, only));
        }
        let halving = |input: &String| {
            let mut values = parts.iter().map(|part| part.value_of(input)).collect::<Option<Vec<_>>>()?;
            values.sort_unstable();
            values.dedup();
            (values.len() > 1).then(|| (input.clone(), values[values.len() / 2 - 1]))
        };
        let Some((input, bound)) = parts.iter().flat_map(|part| part.identity.keys()).find_map(halving) else {
            let message = "the members of this family differ in nothing that a controller can read";
            return Err(Error::new(Code::Unsupported, message).with_help("make a controller for one of them"));
        };
        let (low, high): (Vec<&Part>, Vec<&Part>) = parts.iter().partition(|part| part.value_of(&input) <= Some(bound));
        let (low, high) = (self.by_member(&low, tree)?, self.by_member(&high, tree)?);
        Ok(match super::feature_in(&input, "active") {
            Some(_) => self.branch(&input, Relation::Holds, high, low),
            None => self.branch(&input, Relation::AtMost(bound), low, high),
        })
    }

    fn by_plan(&mut self, parts: &[&Part], tree: fn(&mut Self, &Part, &Plan) -> NodeId) -> Result<NodeId> {
        self.by_member(parts, &|assembler, part| {
            let mut of_starts = Vec::new();
            for (start, mixture) in (1..).zip(&part.blueprint.mixtures) {
                let pieces = assembler.draw.last_pieces(mixture);
                let trees: Vec<_> =
                    pieces.into_iter().zip(mixture.iter().map(|it| tree(assembler, part, &it.1))).collect();
                of_starts.push((start, assembler.select(STRATEGY, &trees)));
            }
            assembler.select(START, &of_starts)
        })
    }

    fn decisions(&mut self, part: &Part, plan: &Plan) -> NodeId {
        let mut known = rustc_hash::FxHashMap::default();
        self.tree(part, Some(plan), &plan.decide, &mut |assembler, leaf| {
            *known.entry(leaf).or_insert_with(|| {
                let labels = if assembler.is_shield { plan.lists[leaf as usize].clone() } else { vec![leaf as u32] };
                let choices = labels.into_iter().filter_map(|label| assembler.choice(part, plan, label)).collect();
                assembler.forest.add(Node::Choices(choices))
            })
        })
    }

    /// `None` if the label decides nothing and adds nothing.
    fn choice(&mut self, part: &Part, plan: &Plan, label: u32) -> Option<usize> {
        let mut choice = part.naming.choices[label as usize].clone();
        for counter in &plan.counters {
            let cost = counter.costs.iter().find(|(own, tree)| *own == label && !matches!(tree, Tree::Leaf(0)));
            choice.add.extend(cost.map(|(_, tree)| (part.counter_name(counter), self.numbers(part, None, tree))));
        }
        (label != NO_DECISION || !choice.add.is_empty()).then(|| self.forest.choices.insert_full(choice).0)
    }

    fn automaton(&mut self, part: &Part, plan: &Plan) -> NodeId {
        match &plan.automaton {
            Some(tree) => self.numbers(part, Some(plan), tree),
            None => self.forest.add(Node::Choices(Vec::new())),
        }
    }

    /// It is set by the first state, and then kept.
    fn start(&mut self, part: &Part) -> NodeId {
        let keep = self.forest.add(Node::Choices(Vec::new()));
        let first = part.blueprint.starts.as_ref().map_or(keep, |tree| self.numbers(part, None, tree));
        self.branch(START, Relation::Holds, keep, first)
    }

    fn numbers(&mut self, part: &Part, plan: Option<&Plan>, tree: &Tree) -> NodeId {
        self.tree(part, plan, tree, &mut |assembler, number| assembler.forest.add(Node::Number(number)))
    }

    /// The tree may read the memory of the `plan`.
    fn tree(
        &mut self,
        part: &Part,
        plan: Option<&Plan>,
        tree: &Tree,
        leaf: &mut dyn FnMut(&mut Self, i64) -> NodeId,
    ) -> NodeId {
        let (engine::Test { input, minus, is_equality, value }, children) = match tree {
            &Tree::Leaf(value) => return leaf(self, value),
            Tree::Branch(test, children) => (*test, children),
        };
        let [then, otherwise] = children.each_ref().map(|child| self.tree(part, plan, child, leaf));
        let relation = if is_equality { Relation::Equals(value) } else { Relation::AtMost(value) };
        match input {
            Input::Memory(place) => {
                let counter = plan.and_then(|plan| plan.counters.get(place));
                self.branch(
                    &counter.map_or(AUTOMATON.to_owned(), |it| part.counter_name(it)),
                    relation,
                    then,
                    otherwise,
                )
            }
            // The only test that tells booleans apart is whether one is at most 0.
            Input::State(column) if part.columns[column].is_boolean => {
                self.branch(&part.columns[column].name, Relation::Holds, otherwise, then)
            }
            Input::State(column) => {
                let mut place = |column: usize| self.forest.input(&part.columns[column].name);
                let test = Test { input: place(column), minus: minus.map(place), relation };
                self.forest.add(Node::Branch { test, then, otherwise })
            }
        }
    }
}
