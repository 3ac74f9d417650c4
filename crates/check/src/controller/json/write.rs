//! From a controller's forest to its JSON.

use serde::Serialize;

use super::text::{ControllerText, Object, RegisterText, Tree};
use crate::controller::{Controller, Forest, NamedChoice, Node, NodeId, Relation, Update};

/// Readers of JSON limit its depth, so a subtree below so many tests goes to the list of nodes.
const MAX_NESTING: usize = 32;

pub fn text(controller: &Controller) -> ControllerText {
    let forest = &controller.forest;
    let writer = Writer::new(controller);
    let register = |register: &crate::controller::Register| {
        let named = RegisterText { name: register.name.clone(), about: register.about.clone(), ..Default::default() };
        match &register.update {
            &Update::Set(tree) => RegisterText { set: Some(writer.tree(tree)), ..named },
            &Update::Count { each_step, limit } => {
                RegisterText { add: (each_step > 0).then_some(each_step), limit: Some(limit), ..named }
            }
            Update::Draw(weights) => RegisterText { draw: Some(weights.clone()), ..named },
        }
    };
    let listed = (0..forest.nodes.len()).filter(|&node| writer.places[node].is_some());
    ControllerText {
        model: controller.model.clone(),
        property: controller.property.clone(),
        shield: controller.is_shield,
        only_moves: controller.has_only_moves,
        tick_length: controller.tick_length,
        memory: controller.memory.iter().map(register).collect(),
        decide: writer.tree(controller.decide),
        choices: forest.choices.iter().map(|choice| writer.choice(choice)).collect(),
        nodes: listed.map(|node| writer.in_full(node)).collect(),
        commands: controller.lines.clone(),
    }
}

struct Writer<'a> {
    forest: &'a Forest,
    is_shield: bool,
    /// For each node, its place in the list of nodes if it is written there.
    places: Vec<Option<usize>>,
}

impl<'a> Writer<'a> {
    /// Lists the tests that several others lead to, and enough of the rest to keep the nesting low.
    fn new(Controller { forest, is_shield, .. }: &'a Controller) -> Self {
        let mut parents = vec![0; forest.nodes.len()];
        for node in &forest.nodes {
            if let &Node::Branch { then, otherwise, .. } = node {
                parents[then] += 1;
                parents[otherwise] += 1;
            }
        }
        let mut places = Vec::new();
        let mut nestings = Vec::<usize>::new();
        let mut listed = 0;
        for (node, parents) in forest.nodes.iter().zip(parents) {
            let nesting = match *node {
                Node::Branch { then, otherwise, .. } => 1 + nestings[then].max(nestings[otherwise]),
                Node::Number(_) | Node::Choices(_) => 0,
            };
            let is_listed = nesting >= MAX_NESTING || (nesting > 0 && parents > 1);
            places.push(is_listed.then_some(listed));
            nestings.push(if is_listed { 0 } else { nesting });
            listed += usize::from(is_listed);
        }
        Self { forest, is_shield: *is_shield, places }
    }

    fn tree(&self, node: NodeId) -> Tree {
        match self.places[node] {
            Some(place) => object(Object { node: Some(place), ..Object::default() }),
            None => self.in_full(node),
        }
    }

    fn in_full(&self, node: NodeId) -> Tree {
        let reference = |&choice: &usize| object(Object { choice: Some(choice), ..Object::default() });
        match &self.forest.nodes[node] {
            &Node::Number(number) => Tree::Number(number),
            Node::Choices(choices) => match &choices[..] {
                [] if !self.is_shield => Tree::Null,
                [only] if !self.is_shield => reference(only),
                _ => Tree::List(choices.iter().map(reference).collect()),
            },
            &Node::Branch { test, then, otherwise } => object(Object {
                input: Some(self.forest.inputs[test.input].clone()),
                minus: test.minus.map(|input| self.forest.inputs[input].clone()),
                at_most: if let Relation::AtMost(value) = test.relation { Some(value) } else { None },
                equals: if let Relation::Equals(value) = test.relation { Some(value) } else { None },
                then: Some(self.tree(then)),
                otherwise: Some(self.tree(otherwise)),
                ..Object::default()
            }),
        }
    }

    fn choice(&self, choice: &NamedChoice) -> Tree {
        let NamedChoice { action, lines, modules, copies, activate, deactivate, roles, rank, add } = choice.clone();
        let add = add.into_iter().map(|(name, tree)| (name, self.tree(tree))).collect();
        object(Object { action, lines, modules, copies, activate, deactivate, roles, rank, add, ..Object::default() })
    }
}

fn object(object: Object) -> Tree {
    Tree::Object(Box::new(object))
}

/// Each entry of a list has a line of its own, and so has each test of the tree that decides.
pub fn laid_out(text: &ControllerText) -> String {
    fn list<T: Serialize>(name: &str, items: &[T]) -> Option<String> {
        let lines: Vec<_> = items.iter().map(|item| format!("    {}", compact(item))).collect();
        (!lines.is_empty()).then(|| format!("  \"{name}\": [\n{}\n  ]", lines.join(",\n")))
    }
    let mut decide = "  \"decide\": ".to_owned();
    indented(&text.decide, 2, &mut decide);
    let fields = [
        text.model.as_ref().map(|name| format!("  \"model\": {}", compact(name))),
        text.property.as_ref().map(|property| format!("  \"property\": {}", compact(property))),
        text.shield.then(|| "  \"shield\": true".to_owned()),
        text.only_moves.then(|| "  \"only_moves\": true".to_owned()),
        text.tick_length.map(|length| format!("  \"tick_length\": {length}")),
        list("memory", &text.memory),
        Some(decide),
        list("choices", &text.choices),
        list("nodes", &text.nodes),
        list("commands", &text.commands),
    ];
    format!("{{\n{}\n}}\n", fields.into_iter().flatten().collect::<Vec<_>>().join(",\n"))
}

fn indented(tree: &Tree, level: usize, out: &mut String) {
    let Tree::Object(test) = tree else { return out.push_str(&compact(tree)) };
    let Object { input, minus, at_most, equals, then: Some(then), otherwise: Some(otherwise), .. } = &**test else {
        return out.push_str(&compact(tree));
    };
    let head =
        Object { input: input.clone(), minus: minus.clone(), at_most: *at_most, equals: *equals, ..Object::default() };
    out.push_str(compact(&head).trim_end_matches('}'));
    for (name, child) in [("then", then), ("else", otherwise)] {
        out.push_str(&format!(",\n{}\"{name}\": ", "  ".repeat(level)));
        indented(child, level + 1, out);
    }
    out.push('}');
}

pub fn compact(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("a controller has only texts as keys")
}
