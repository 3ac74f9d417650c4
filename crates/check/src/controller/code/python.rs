//! A controller as a Python module.

use super::{fill, listed, quoted, rows};
use crate::controller::{Controller, NamedChoice, Node, Relation, Update};

pub fn python(controller: &Controller) -> String {
    let Controller { forest, memory, .. } = controller;
    let node = |node: &Node| match *node {
        Node::Number(number) => number.to_string(),
        Node::Choices(ref choices) => format!("[{}]", listed(choices, usize::to_string)),
        Node::Branch { test, then, otherwise } => {
            let (relation, value) = match test.relation {
                Relation::Holds => ("!=", 0),
                Relation::AtMost(value) => ("<=", value),
                Relation::Equals(value) => ("==", value),
            };
            let minus = optional(test.minus.map(|input| forest.inputs[input].as_str()));
            format!("({}, {minus}, \"{relation}\", {value}, {then}, {otherwise})", string(&forest.inputs[test.input]))
        }
    };
    let [mut set, mut counters, mut draws] = [(); 3].map(|()| Vec::new());
    for register in memory {
        let name = string(&register.name);
        match &register.update {
            Update::Set(tree) => set.push(format!("{name}: {tree}")),
            Update::Count { each_step, limit } => counters.push(format!("{name}: ({each_step}, {limit})")),
            Update::Draw(weights) => draws.push(format!("{name}: [{}]", listed(weights, |it| format!("{it:?}")))),
        }
    }
    let costs = |choice: &NamedChoice| {
        format!("{{{}}}", listed(&choice.add, |(name, tree)| format!("{}: {tree}", string(name))))
    };
    let parts = [
        ("MODEL", optional(controller.model.as_deref())),
        ("PROPERTY", optional(controller.property.as_deref())),
        ("CHOICES", rows(forest.choices.iter().map(choice))),
        ("COSTS", listed(&forest.choices, costs)),
        ("NODES", rows(forest.nodes.iter().map(node))),
        ("DECIDE", controller.decide.to_string()),
        ("SET", set.join(", ")),
        ("COUNTERS", counters.join(", ")),
        ("DRAWS", draws.join(", ")),
    ];
    fill(include_str!("controller.py.in"), &parts)
}

fn choice(choice: &NamedChoice) -> String {
    if choice.is_open() {
        return "None".to_owned();
    }
    let names = |names: &Option<Vec<String>>| format!("[{}]", listed(names.iter().flatten(), |name| string(name)));
    let fields = [
        Some(("action", optional(choice.action.as_ref().and_then(Option::as_deref)))),
        Some(("lines", format!("{:?}", choice.lines.clone().unwrap_or_default()))),
        Some(("modules", names(&choice.modules))),
        Some(("activate", names(&choice.activate))),
        Some(("deactivate", names(&choice.deactivate))),
        choice.roles.is_some().then(|| ("roles", names(&choice.roles))),
        choice.copies.as_ref().map(|copies| ("copies", format!("{copies:?}"))),
        choice.rank.map(|rank| ("rank", rank.to_string())),
    ];
    format!("{{{}}}", listed(fields.into_iter().flatten(), |(name, value)| format!("\"{name}\": {value}")))
}

fn string(text: &str) -> String {
    quoted(text, |letter| format!("\\U{:08x}", u32::from(letter)))
}

fn optional(text: Option<&str>) -> String {
    text.map_or("None".to_owned(), string)
}
