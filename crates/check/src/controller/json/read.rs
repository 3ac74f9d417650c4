//! From a controller's JSON to its forest, with the checks that take more than one object.

use super::text::{ControllerText, Object, RegisterText, Tree};
use crate::controller::{Controller, Forest, MAX_NUMBER, NamedChoice, Node, NodeId, Register, Relation, Test, Update};

/// Each part of the memory is a variable of the model, and its tree may be nested in those of the later ones.
const MAX_REGISTERS: usize = 64;

type Result<T> = std::result::Result<T, String>;

pub fn controller(text: &ControllerText) -> Result<Controller> {
    let mut reader =
        Reader { text, forest: Forest::default(), nodes: Vec::new(), choices: vec![None; text.choices.len()] };
    for (place, node) in text.nodes.iter().enumerate() {
        let node = reader.tree(node).map_err(|fault| format!("in the node {place}, {fault}"))?;
        reader.nodes.push(node);
    }
    let memory = text.memory.iter().map(|it| reader.register(it)).collect::<Result<Vec<_>>>()?;
    if memory.len() > MAX_REGISTERS {
        return Err(format!("its memory has more than {MAX_REGISTERS} parts"));
    }
    if memory.iter().filter(|it| matches!(it.update, Update::Draw(_))).count() > 1 {
        return Err("only one part of its memory can have `draw`".to_owned());
    }
    let decide = reader.tree(&text.decide)?;
    let forest = reader.forest;
    if forest.nodes_of(decide).into_iter().any(|node| matches!(forest.nodes[node], Node::Number(_))) {
        return Err("a leaf of `decide` is a number; write a choice, or `{\"choice\": NUMBER}`".to_owned());
    }
    for (name, _) in forest.choices.iter().flat_map(|choice| &choice.add) {
        if !memory.iter().any(|it| it.name == *name && matches!(it.update, Update::Count { .. })) {
            return Err(format!("a choice adds to `{name}`, which is no part of its memory with a `limit`"));
        }
    }
    Ok(Controller {
        model: text.model.clone(),
        property: text.property.clone(),
        is_shield: text.shield,
        has_only_moves: text.only_moves,
        tick_length: text.tick_length,
        memory,
        decide,
        forest,
        lines: text.commands.clone(),
    })
}

struct Reader<'a> {
    text: &'a ControllerText,
    forest: Forest,
    /// The entries of `nodes` so far. An entry can refer only to earlier ones, so there is no cycle.
    nodes: Vec<NodeId>,
    /// The place in the forest of each entry of `choices` that has been met.
    choices: Vec<Option<usize>>,
}

impl Reader<'_> {
    fn register(&mut self, RegisterText { name, about, set, add, limit, draw }: &RegisterText) -> Result<Register> {
        let is_number = |number: &i64| (0..=MAX_NUMBER).contains(number);
        let is_weight = |weight: &f64| (1e-100..=1e100).contains(weight);
        let update = match (set, add, limit, draw) {
            (Some(tree), None, None, None) => Update::Set(self.numbers(tree)?),
            (None, add, Some(limit), None) if is_number(limit) && add.iter().all(is_number) => {
                Update::Count { each_step: add.unwrap_or(0), limit: *limit }
            }
            (None, None, None, Some(weights)) if !weights.is_empty() && weights.iter().all(is_weight) => {
                Update::Draw(weights.clone())
            }
            _ => {
                return Err(format!(
                    "the memory `{name}` needs just one of a tree under `set`, a `limit` from 0 to 2^51, and positive weights under `draw`"
                ));
            }
        };
        Ok(Register { name: name.clone(), about: about.clone(), update })
    }

    /// A tree whose leaves are values for the memory. It has no choice, so none can contain itself.
    fn numbers(&mut self, tree: &Tree) -> Result<NodeId> {
        let fault = || "a tree for the memory has a choice where it needs a number or null".to_owned();
        if has_choice(tree) {
            return Err(fault());
        }
        let root = self.tree(tree)?;
        let is_choice = |node: NodeId| matches!(&self.forest.nodes[node], Node::Choices(list) if !list.is_empty());
        if self.forest.nodes_of(root).into_iter().any(is_choice) { Err(fault()) } else { Ok(root) }
    }

    fn tree(&mut self, tree: &Tree) -> Result<NodeId> {
        let node = match tree {
            Tree::Null => Node::Choices(Vec::new()),
            &Tree::Number(number) => Node::Number(number),
            Tree::List(items) => {
                let choices = items.iter().map(|item| self.choice(item)).collect::<Result<Vec<_>>>()?;
                if choices.len() > 1 && choices.iter().any(|&choice| !self.forest.choices[choice].add.is_empty()) {
                    return Err("a choice in a list of several cannot add to the memory".to_owned());
                }
                Node::Choices(choices)
            }
            Tree::Object(object) => match &**object {
                &Object { node: Some(place), .. } => {
                    let fault = || format!("the node {place} is not among the earlier entries of `nodes`");
                    return self.nodes.get(place).copied().ok_or_else(fault);
                }
                Object {
                    input: Some(input),
                    minus,
                    at_most,
                    equals,
                    then: Some(then),
                    otherwise: Some(otherwise),
                    ..
                } => {
                    let relation = at_most.map(Relation::AtMost).or(equals.map(Relation::Equals));
                    let test = Test {
                        input: self.forest.input(input),
                        minus: minus.as_ref().map(|name| self.forest.input(name)),
                        relation: relation.unwrap_or(Relation::Holds),
                    };
                    Node::Branch { test, then: self.tree(then)?, otherwise: self.tree(otherwise)? }
                }
                _ => Node::Choices(vec![self.choice(tree)?]),
            },
        };
        let node = self.forest.add(node);
        if self.forest.depth(node) > Forest::MAX_DEPTH {
            return Err(format!("a tree is more than {} tests deep", Forest::MAX_DEPTH));
        }
        Ok(node)
    }

    /// A choice, or a reference to one.
    fn choice(&mut self, tree: &Tree) -> Result<usize> {
        let Tree::Object(object) = tree else { return self.written_choice(tree) };
        let Some(place) = object.choice else { return self.written_choice(tree) };
        let text = self.text;
        let written = text.choices.get(place).ok_or_else(|| format!("`choices` has no entry {place}"))?;
        let choice = self.choices[place].map_or_else(|| self.written_choice(written), Ok)?;
        self.choices[place] = Some(choice);
        Ok(choice)
    }

    fn written_choice(&mut self, tree: &Tree) -> Result<usize> {
        let object = match tree {
            Tree::Object(object) if object.input.is_none() && object.node.or(object.choice).is_none() => object,
            _ => return Err("a list has something other than a choice".to_owned()),
        };
        let add = object.add.iter().map(|(name, tree)| Ok((name.clone(), self.numbers(tree)?)));
        let choice = NamedChoice {
            add: add.collect::<Result<_>>()?,
            action: object.action.clone(),
            lines: object.lines.clone(),
            modules: object.modules.clone(),
            copies: object.copies.clone(),
            activate: object.activate.clone(),
            deactivate: object.deactivate.clone(),
            roles: object.roles.clone(),
            rank: object.rank,
        };
        Ok(self.forest.choices.insert_full(choice).0)
    }
}

fn has_choice(tree: &Tree) -> bool {
    match tree {
        Tree::Null | Tree::Number(_) => false,
        Tree::List(_) => true,
        Tree::Object(test) if test.input.is_some() => test.then.iter().chain(&test.otherwise).any(has_choice),
        Tree::Object(other) => other.node.is_none(),
    }
}
