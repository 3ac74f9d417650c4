//! Random networks in JANI, and an interpreter that runs their JSON as the format describes it.

use std::collections::{BTreeMap, HashMap};

use rand::prelude::*;
use serde_json::{Value, json};

/// The values of all scalars by their names, such as `a[1]`. The location of automaton `i` is `@i`.
pub type State = BTreeMap<String, i64>;

const TRANSIENTS: [&str; 2] = ["t", "r"];
const ACTIONS: [&str; 2] = ["go", "pass"];

pub fn binary(op: &str, left: impl Into<Value>, right: impl Into<Value>) -> Value {
    json!({"op": op, "left": left.into(), "right": right.into()})
}

/// A number from 0 to 2.
fn term(random: &mut StdRng) -> Value {
    match random.random_range(0..9) {
        0 | 1 => random.random_range(0..3).into(),
        2 => "g".into(),
        3 => "own".into(),
        4 | 5 => "t".into(),
        6 => json!({"op": "aa", "exp": "a", "index": binary("%", term(random), 2)}),
        7 => json!({"op": "call", "function": "shifted", "args": [term(random)]}),
        _ => json!({"op": "ite", "if": binary("<", term(random), term(random)), "then": term(random), "else": 1}),
    }
}

/// No two assignments of a step may give one variable different values, so automaton `i` has the indices `i` and `i + 3`.
fn assignments(random: &mut StdRng, automaton: usize) -> Vec<Value> {
    let mut assignments = Vec::new();
    for index in [automaton, automaton + 3] {
        let element = json!({"op": "aa", "exp": "a", "index": binary("%", term(random), 2)});
        for target in [json!("g"), json!("own"), json!("t"), json!("r"), element] {
            if random.random_bool(0.2) {
                let selects = target == "own" && index < 3 && random.random_bool(0.4);
                let range = binary("∧", binary("≤", 0, "i"), binary("≥", term(random), "i"));
                let value = if selects { json!({"op": "nondet", "var": "i", "exp": range}) } else { term(random) };
                assignments.push(json!({"ref": target, "value": value, "index": index as i64 - 1}));
            }
        }
    }
    assignments.shuffle(random);
    assignments
}

fn edge(random: &mut StdRng, automaton: usize) -> Value {
    let shares: &[f64] = if random.random() { &[1.0] } else { &[0.25, 0.75] };
    let destination = |&share: &f64| {
        let location = format!("l{}", random.random_range(0..2));
        json!({"location": location, "probability": {"exp": share}, "assignments": assignments(random, automaton)})
    };
    let destinations: Vec<_> = shares.iter().map(destination).collect();
    let guard = binary(["≤", "≠", "≥"].choose(random).unwrap(), term(random), term(random));
    let action = random.random_bool(0.6).then(|| ACTIONS.choose(random));
    let location = format!("l{}", random.random_range(0..2));
    json!({"location": location, "action": action, "guard": {"exp": guard}, "destinations": destinations})
}

pub fn network(random: &mut StdRng) -> Value {
    let small = json!({"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 2});
    let count = random.random_range(2..=3);
    let automaton = |number: usize| {
        let values =
            if number == 0 { json!([{"ref": "t", "value": "own"}, {"ref": "r", "value": 2}]) } else { json!([]) };
        let edges: Vec<_> = (0..random.random_range(3..6)).map(|_| edge(random, number)).collect();
        json!({"name": format!("A{number}"), "variables": [{"name": "own", "type": small, "initial-value": number}],
               "locations": [{"name": "l0"}, {"name": "l1", "transient-values": values}],
               "initial-locations": ["l0"], "edges": edges})
    };
    let automata: Vec<_> = (0..count).map(automaton).collect();
    let element = |number| {
        let inputs = &ACTIONS[..random.random_range(0..2)];
        json!({"automaton": format!("A{number}"), "input-enable": inputs})
    };
    let elements: Vec<_> = (0..count).map(element).collect();
    let vector = |leader: usize| {
        let entry = |number| (number == leader % count || random.random()).then(|| ACTIONS.choose(random));
        json!({"synchronise": (0..count).map(entry).collect::<Vec<_>>()})
    };
    let syncs: Vec<_> = (0..3).map(vector).collect();
    json!({"jani-version": 1, "name": "random", "type": "mdp", "actions": ACTIONS.map(|name| json!({"name": name})),
           "variables": [
               {"name": "g", "type": small, "initial-value": 0},
               {"name": "a", "type": {"kind": "array", "base": small},
                "initial-value": {"op": "ac", "var": "i", "length": 2, "exp": "i"}},
               {"name": "t", "type": small, "transient": true, "initial-value": 0},
               {"name": "r", "type": "real", "transient": true, "initial-value": 0}],
           "functions": [{"name": "shifted", "type": "int", "parameters": [{"name": "x", "type": "int"}],
                          "body": binary("%", binary("+", "x", "g"), 3)}],
           "automata": automata, "system": {"elements": elements, "syncs": syncs}})
}

fn items(json: &Value) -> &[Value] {
    json.as_array().map_or(&[], Vec::as_slice)
}

/// The name of the scalar that a variable or an element is, in this `automaton`.
fn place(json: &Value, state: &State, automaton: usize) -> String {
    match json.as_str() {
        Some("own") => format!("A{automaton}.own"),
        Some(name) => name.to_owned(),
        None => format!("a[{}]", value(&json["index"], state, automaton)),
    }
}

pub fn value(json: &Value, state: &State, automaton: usize) -> i64 {
    let of = |key: &str| value(&json[key], state, automaton);
    match json["op"].as_str() {
        None if json.is_number() => json.as_i64().unwrap(),
        None | Some("aa") => state[&place(json, state, automaton)],
        Some("call") => (value(&json["args"][0], state, automaton) + state["g"]) % 3,
        Some("ite") => of(if of("if") == 1 { "then" } else { "else" }),
        Some("%") => of("left") % of("right"),
        Some("+") => of("left") + of("right"),
        Some("*") => of("left") * of("right"),
        Some("=") => (of("left") == of("right")).into(),
        Some("≠") => (of("left") != of("right")).into(),
        Some("<") => (of("left") < of("right")).into(),
        Some("≤") => (of("left") <= of("right")).into(),
        Some("≥") => (of("left") >= of("right")).into(),
        Some(other) => panic!("`{other}` is not generated"),
    }
}

/// A random outcome of a step: its probability, and the states among which a scheduler then selects. Those still have
/// what the step gave their transient variables.
pub type Outcome = (f64, Vec<State>);

pub struct Space {
    /// The initial one comes first. Their transient variables have the values of their locations.
    pub states: Vec<State>,
    /// For each state, the outcomes of each step.
    pub steps: Vec<Vec<Vec<Outcome>>>,
    numbers: HashMap<State, usize>,
}

/// The state that a step ends in, once the transient variables have their values for that.
fn at_rest(mut state: State) -> State {
    let values = if state["@0"] == 1 { [state["A0.own"], 2] } else { [0, 0] };
    state.extend(TRANSIENTS.map(str::to_owned).into_iter().zip(values));
    state
}

fn location(json: &Value) -> i64 {
    json["location"].as_str().unwrap()[1..].parse().unwrap()
}

/// All ways to take one element of each list.
fn product<T: Clone>(lists: Vec<Vec<T>>) -> Vec<Vec<T>> {
    lists.into_iter().fold(vec![Vec::new()], |done, list| {
        done.iter().flat_map(|earlier| list.iter().map(|last| [earlier.clone(), vec![last.clone()]].concat())).collect()
    })
}

/// The states after some destinations, each with its automaton, were taken together.
fn run(start: &State, destinations: &[(usize, &Value)]) -> Vec<State> {
    let mut first = start.clone();
    first.extend(TRANSIENTS.map(|name| (name.to_owned(), 0)));
    first.extend(destinations.iter().map(|(automaton, it)| (format!("@{automaton}"), location(it))));
    (-1..5).fold(vec![first], |states, index| {
        let written = destinations
            .iter()
            .flat_map(|&(automaton, it)| items(&it["assignments"]).iter().map(move |it| (automaton, it)));
        let level: Vec<_> = written.filter(|(_, assignment)| assignment["index"] == index).collect();
        let after = |before: State| {
            let options = |&(automaton, assignment): &(usize, &Value)| {
                let new = &assignment["value"];
                let values = match new["op"] == "nondet" {
                    true => (0..=value(&new["exp"]["right"]["left"], &before, automaton)).collect(),
                    false => vec![value(new, &before, automaton)],
                };
                values.into_iter().map(|value| (place(&assignment["ref"], &before, automaton), value)).collect()
            };
            let writes = product(level.iter().map(options).collect());
            writes.into_iter().map(move |writes| before.clone().into_iter().chain(writes).collect::<State>())
        };
        states.into_iter().flat_map(after).collect()
    })
}

fn steps(network: &Value, state: &State) -> Vec<Vec<Outcome>> {
    let enabled = |automaton: usize, action: &Value| {
        let is_enabled = |edge: &&Value| {
            edge["action"] == *action
                && location(edge) == state[&format!("@{automaton}")]
                && value(&edge["guard"]["exp"], state, automaton) == 1
        };
        let edges = items(&network["automata"][automaton]["edges"]).iter().filter(is_enabled);
        let edges: Vec<_> = edges.map(|edge| Some((automaton, edge))).collect();
        let is_input = items(&network["system"]["elements"][automaton]["input-enable"]).contains(action);
        if edges.is_empty() && is_input { vec![None] } else { edges }
    };
    let silent = (0..items(&network["automata"]).len()).flat_map(|automaton| enabled(automaton, &Value::Null));
    let mut fired: Vec<_> = silent.map(|edge| vec![edge]).collect();
    for vector in items(&network["system"]["syncs"]) {
        let entries = items(&vector["synchronise"]).iter().enumerate().filter(|(_, action)| !action.is_null());
        fired.extend(product(entries.map(|(automaton, action)| enabled(automaton, action)).collect()));
    }
    let outcomes = |edges: Vec<Option<(usize, &Value)>>| {
        let lists = edges
            .into_iter()
            .flatten()
            .map(|(automaton, edge)| items(&edge["destinations"]).iter().map(|it| (automaton, it)).collect());
        let outcome = |taken: Vec<(usize, &Value)>| {
            (taken.iter().map(|(_, it)| it["probability"]["exp"].as_f64().unwrap()).product(), run(state, &taken))
        };
        product(lists.collect()).into_iter().map(outcome).collect()
    };
    fired.into_iter().map(outcomes).collect()
}

impl Space {
    /// `None` if there are more than `limit` states.
    pub fn new(network: &Value, limit: usize) -> Option<Self> {
        let mut start: State =
            [("g", 0), ("a[0]", 0), ("a[1]", 1)].map(|(name, value)| (name.to_owned(), value)).into();
        for automaton in 0..items(&network["automata"]).len() {
            start.extend([(format!("@{automaton}"), 0), (format!("A{automaton}.own"), automaton as i64)]);
        }
        let start = at_rest(start);
        let mut space = Self { states: vec![start.clone()], steps: Vec::new(), numbers: [(start, 0)].into() };
        while let Some(state) = space.states.get(space.steps.len()).filter(|_| space.states.len() <= limit) {
            let steps = steps(network, state);
            for next in steps.iter().flatten().flat_map(|(_, states)| states).cloned().map(at_rest) {
                space.numbers.entry(next.clone()).or_insert_with(|| {
                    space.states.push(next);
                    space.states.len() - 1
                });
            }
            space.steps.push(steps);
        }
        (space.states.len() <= limit).then_some(space)
    }

    /// The best expected value of one step from a `state`, by what it `earns` and the `values` of the next states. `None`
    /// in a deadlock.
    pub fn best(&self, state: usize, is_max: bool, earns: impl Fn(&State) -> f64, values: &[f64]) -> Option<f64> {
        let better = if is_max { f64::max } else { f64::min };
        let worth = |after: &State| earns(after) + values[self.numbers[&at_rest(after.clone())]];
        let selected = |(share, states): &Outcome| share * states.iter().map(worth).reduce(better).unwrap();
        self.steps[state].iter().map(|outcomes| outcomes.iter().map(selected).sum()).reduce(better)
    }
}
