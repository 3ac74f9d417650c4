//! A controller as a picture for Graphviz. A solid edge is taken if its test holds, and a dashed one otherwise.

use super::listed;
use crate::controller::{Controller, Node, NodeId, Relation, Test, Update};

pub fn dot(controller: &Controller) -> String {
    let Controller { forest, memory, .. } = controller;
    let mut text = "digraph controller {\n    node [fontname=\"sans-serif\"];\n".to_owned();
    let mut headings = vec![("decide".to_owned(), Some(controller.decide))];
    for register in memory {
        let name = &register.name;
        headings.push(match &register.update {
            &Update::Set(tree) => (format!("set {name}"), Some(tree)),
            Update::Count { each_step: 0, limit } => (format!("{name} counts up to {limit}"), None),
            Update::Count { each_step, limit } => (format!("{name} grows by {each_step} a step, up to {limit}"), None),
            Update::Draw(weights) => (format!("draw {name} by {}", listed(weights, |it| format!("{it:.4}"))), None),
        });
    }
    for choice in &forest.choices {
        let heading = |(name, tree): &(String, NodeId)| (format!("{}\nadds to {name}", choice.describe()), Some(*tree));
        headings.extend(choice.add.iter().map(heading));
    }
    let mut is_drawn = vec![false; forest.nodes.len()];
    for (place, (heading, tree)) in headings.into_iter().enumerate() {
        text += &format!("    h{place} [shape=plaintext, label={}];\n", label(&heading));
        let Some(tree) = tree else { continue };
        text += &format!("    h{place} -> n{tree};\n");
        forest.nodes_of(tree).into_iter().for_each(|node| is_drawn[node] = true);
    }
    for (id, node) in forest.nodes.iter().enumerate().filter(|&(id, _)| is_drawn[id]) {
        let (shape, content) = match node {
            Node::Number(number) => ("box", number.to_string()),
            Node::Choices(choices) if choices.is_empty() => ("box", "nothing".to_owned()),
            Node::Choices(choices) => {
                ("box", choices.iter().map(|&it| forest.choices[it].describe()).collect::<Vec<_>>().join("\n"))
            }
            &Node::Branch { test, then, otherwise } => {
                text += &format!("    n{id} -> n{then} [label=\"yes\"];\n");
                text += &format!("    n{id} -> n{otherwise} [label=\"no\", style=dashed];\n");
                ("ellipse", describe(controller, test))
            }
        };
        text += &format!("    n{id} [shape={shape}, label={}];\n", label(&content));
    }
    text + "}\n"
}

fn describe(Controller { forest, .. }: &Controller, Test { input, minus, relation }: Test) -> String {
    let left = forest.inputs[input].clone() + &minus.map(|it| format!(" - {}", forest.inputs[it])).unwrap_or_default();
    match relation {
        Relation::Holds => left,
        Relation::AtMost(value) => format!("{left} <= {value}"),
        Relation::Equals(value) => format!("{left} = {value}"),
    }
}

fn label(text: &str) -> String {
    let escaped = text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('\n', "\\n");
    format!("\"{}\"", escaped.replace(char::is_control, " "))
}
