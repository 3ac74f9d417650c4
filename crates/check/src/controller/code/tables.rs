//! A controller as C or as Rust. The two have the same tables of numbers, in which -1 stands for nothing.

use indexmap::IndexSet;

use super::{fill, listed, quoted, rows};
use crate::controller::{Controller, NamedChoice, Node, Relation, Update};

/// How a language writes a row of a table, a list of numbers, and a string.
struct Syntax {
    brackets: [&'static str; 2],
    string: fn(&str) -> String,
    choice: fn(&NamedChoice) -> String,
    /// The declaration that gives an input's identifier its place.
    constant: fn(&str, usize) -> String,
}

pub fn c(controller: &Controller) -> String {
    let constant = |name: &str, place: usize| format!("    {name} = {place},\n");
    let syntax = Syntax { brackets: ["{", "}"], string: c_string, choice: c_choice, constant };
    fill(include_str!("controller.c.in"), &tables(controller, &syntax))
}

pub fn rust(controller: &Controller) -> String {
    let constant = |name: &str, place: usize| format!("pub const {name}: usize = {place};\n");
    let syntax = Syntax { brackets: ["(", ")"], string: rust_string, choice: rust_choice, constant };
    fill(include_str!("controller.rs.in"), &tables(controller, &syntax))
}

fn tables(controller: &Controller, syntax: &Syntax) -> Vec<(&'static str, String)> {
    let Controller { forest, memory, .. } = controller;
    let row =
        |numbers: &[i64]| format!("{}{}{}", syntax.brackets[0], listed(numbers, i64::to_string), syntax.brackets[1]);
    let register = |name: &str| memory.iter().position(|register| register.name == name);
    let inputs: IndexSet<_> = forest.inputs.iter().filter(|name| register(name).is_none()).collect();
    // The memory follows the inputs of the state.
    let slot = |input: usize| {
        let name = &forest.inputs[input];
        inputs.get_index_of(name).or_else(|| Some(inputs.len() + register(name)?)).map_or(-1, |slot| slot as i64)
    };

    let mut lists = Vec::new();
    let mut node = |node: &Node| match *node {
        Node::Number(number) => row(&[0, -1, -1, -1, -1, number]),
        Node::Choices(ref choices) if choices.is_empty() => row(&[0, -1, -1, -1, -1, -1]),
        Node::Choices(ref choices) => {
            let start = lists.len() as i64;
            lists.extend(choices.iter().map(|&choice| choice as i64).chain([-1]));
            row(&[0, -1, -1, -1, -1, start])
        }
        Node::Branch { test, then, otherwise } => {
            let (kind, value, then, otherwise) = match test.relation {
                Relation::AtMost(value) => (1, value, then, otherwise),
                Relation::Equals(value) => (2, value, then, otherwise),
                Relation::Holds => (2, 0, otherwise, then),
            };
            row(&[kind, slot(test.input), test.minus.map_or(-1, slot), then as i64, otherwise as i64, value])
        }
    };
    let nodes = rows(forest.nodes.iter().map(&mut node));

    let mut weights = Vec::new();
    let mut drawn = -1;
    let mut registers = Vec::new();
    for (place, register) in (0..).zip(memory) {
        registers.push(row(&match &register.update {
            &Update::Set(tree) => [tree as i64, 0, -1],
            &Update::Count { each_step, limit } => [-1, each_step, limit],
            Update::Draw(own) => {
                (drawn, weights) = (place, own.clone());
                [-1, 0, -1]
            }
        }));
    }
    let total: f64 = weights.iter().sum();
    let costs = forest.choices.iter().flat_map(|choice| {
        let tree = |name: &String| choice.add.iter().find(|it| it.0 == *name).map_or(-1, |it| it.1 as i64);
        memory.iter().map(move |register| tree(&register.name))
    });
    let numbers =
        |numbers: &mut dyn Iterator<Item = i64>| numbers.map(|number| format!("{number}, ")).collect::<String>();
    let constants = identifiers(&inputs).into_iter().enumerate().map(|(place, name)| (syntax.constant)(&name, place));
    vec![
        ("MODEL", (syntax.string)(controller.model.as_deref().unwrap_or_default())),
        ("PROPERTY", (syntax.string)(controller.property.as_deref().unwrap_or_default())),
        ("INPUT_CONSTANTS", constants.collect()),
        ("INPUT_COUNT", inputs.len().to_string()),
        ("INPUT_NAMES", rows(inputs.iter().map(|name| (syntax.string)(name)))),
        ("CHOICES", rows(forest.choices.iter().map(syntax.choice))),
        ("NODES", nodes),
        ("DECIDE", controller.decide.to_string()),
        ("LISTS", numbers(&mut lists.into_iter())),
        ("MEMORY_COUNT", memory.len().to_string()),
        ("REGISTERS", rows(registers)),
        ("COSTS", numbers(&mut { costs })),
        ("DRAWN", drawn.to_string()),
        ("WEIGHT_COUNT", weights.len().to_string()),
        ("WEIGHTS", weights.iter().map(|weight| format!("{:?}, ", weight / total)).collect()),
    ]
}

/// Distinct identifiers for the inputs, such as `INPUT_active_Lamp`.
fn identifiers(inputs: &IndexSet<&String>) -> IndexSet<String> {
    let mut identifiers = IndexSet::new();
    for name in inputs {
        let words =
            name.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_').filter(|it| !it.is_empty());
        let stem = format!("INPUT_{}", words.collect::<Vec<_>>().join("_"));
        let mut spellings =
            [stem.clone()].into_iter().chain((identifiers.len()..).map(|number| format!("{stem}_{number}")));
        let free = spellings.find(|spelling| !identifiers.contains(spelling));
        identifiers.extend(free);
    }
    identifiers
}

fn c_string(text: &str) -> String {
    quoted(text, |letter| letter.to_string().bytes().map(|byte| format!("\\{byte:03o}")).collect())
}

fn c_choice(choice: &NamedChoice) -> String {
    let names = |names: &Option<Vec<String>>| {
        format!(
            "(const char *const[]){{{}}}",
            listed(names.iter().flatten().map(|it| c_string(it)).chain(["NULL".into()]), |it| it)
        )
    };
    let numbers = |numbers: Vec<i64>| {
        format!("(const int32_t[]){{{}}}", listed(numbers.into_iter().chain([-1]), |it| it.to_string()))
    };
    let fields = [
        if choice.is_open() { "NULL".to_owned() } else { c_string(&choice.describe()) },
        choice.action.as_ref().and_then(Option::as_deref).map_or("NULL".to_owned(), c_string),
        numbers(choice.lines.iter().flatten().map(|&line| line.into()).collect()),
        names(&choice.modules),
        names(&choice.activate),
        names(&choice.deactivate),
        names(&choice.roles),
        numbers(choice.copies.iter().flatten().map(|&copy| copy as i64).collect()),
        choice.rank.map_or("-1".to_owned(), |rank| rank.to_string()),
    ];
    format!("{{{}}}", fields.join(", "))
}

fn rust_string(text: &str) -> String {
    quoted(text, |letter| letter.escape_unicode().to_string())
}

fn rust_choice(choice: &NamedChoice) -> String {
    if choice.is_open() {
        return "None".to_owned();
    }
    let names =
        |names: &Option<Vec<String>>| format!("&[{}]", listed(names.iter().flatten(), |name| rust_string(name)));
    let action = choice.action.as_ref().and_then(Option::as_deref);
    let fields = [
        ("description", rust_string(&choice.describe())),
        ("action", action.map_or("None".to_owned(), |action| format!("Some({})", rust_string(action)))),
        ("lines", format!("&{:?}", choice.lines.clone().unwrap_or_default())),
        ("modules", names(&choice.modules)),
        ("activate", names(&choice.activate)),
        ("deactivate", names(&choice.deactivate)),
        ("roles", names(&choice.roles)),
        ("copies", format!("&{:?}", choice.copies.clone().unwrap_or_default())),
        ("rank", format!("{:?}", choice.rank)),
    ];
    format!("Some(Choice {{ {} }})", listed(fields, |(name, value)| format!("{name}: {value}")))
}
