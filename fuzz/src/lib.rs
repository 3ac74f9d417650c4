//! What the targets share. An input is a model, its properties, a file to include and `NAME=VALUE` lines, with a form
//! feed between each two.

pub mod explicit;
mod mutate;

use adaptcheck_lang::{Bindings, Frontend, Input, Member, TbNet, decode};
use adaptcheck_model::{Error, Exprs, Model, Node, Sources, Type};

pub use mutate::mutate;

/// Defines a fuzz target that gives the decoded input to `$read`.
#[macro_export]
macro_rules! target {
    ($read:expr) => {
        libfuzzer_sys::fuzz_target!(|bytes: &[u8]| $crate::run(bytes, $read));
        libfuzzer_sys::fuzz_mutator!(|bytes: &mut [u8], size: usize, most: usize, seed: u32| {
            $crate::mutate(bytes, size, most, seed)
        });
    };
}

/// Runs `read` on a stack as large as the product's.
pub fn run(bytes: &[u8], read: fn(&str)) {
    let text = decode(bytes);
    let thread = std::thread::Builder::new().stack_size(256 << 20);
    thread.spawn(move || read(&text)).expect("a thread starts").join().expect("a panic aborts");
}

/// Reads a language that lowers to the shared model.
pub fn markov<Language: Frontend>(text: &str) {
    let (sources, input, bindings) = split(text);
    lower::<Language>(sources, &input, bindings);
}

fn lower<Language: Frontend>(mut sources: Sources, input: &Input, bindings: Bindings) {
    let program = match Language::parse(&mut sources, input) {
        Ok(program) => program,
        Err(error) => return require_place(&sources, &error),
    };
    let headings = program.headings();
    let of_a_box =
        headings.iter().find(|it| !it.parameters.is_empty()).map(|it| bindings.with_parameters(&it.parameters));
    for bindings in [bindings].iter().chain(&of_a_box) {
        match program.lower(bindings) {
            Ok(members) => {
                for Member { model, properties } in members {
                    assert_eq!(properties.len(), headings.len());
                    let errors = properties.iter().filter_map(|property| property.as_ref().err());
                    errors.chain(&model.warnings).for_each(|error| show(&sources, error));
                    require_well_formed(&model);
                }
            }
            Err(error) if bindings.values.is_empty() && bindings.parameters.is_empty() => {
                require_place(&sources, &error)
            }
            Err(error) => show(&sources, &error),
        }
    }
}

/// Reads a net, in either format.
pub fn timed(text: &str) {
    let (sources, input, bindings) = split(text);
    match TbNet::parse(&sources, &input).and_then(|net| net.lower(&bindings)) {
        Ok(lowered) => lowered.properties.iter().filter_map(|it| it.as_ref().err()).for_each(|it| show(&sources, it)),
        Err(error) if bindings.values.is_empty() => require_place(&sources, &error),
        Err(error) => show(&sources, &error),
    }
}

fn split(text: &str) -> (Sources, Input, Bindings) {
    let (mut sources, mut parts) = (Sources::default(), text.split('\x0c'));
    let model = sources.add("model", parts.next().unwrap_or_default());
    let properties = parts.next().map(|text| sources.add("properties", text));
    let files = parts.next().map(|text| ("included.rbl".to_owned(), text.to_owned())).into_iter().collect();
    let settings = parts.flat_map(str::lines).filter_map(|line| line.split_once('='));
    let values = settings.map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
    (sources, Input { model, properties, queries: Vec::new(), files }, Bindings { values, ..Bindings::default() })
}

/// Panics if the error's place is none in the sources.
fn show(sources: &Sources, error: &Error) {
    std::hint::black_box(error.span.map(|span| sources.place(span)));
}

fn require_place(sources: &Sources, error: &Error) {
    assert!(error.span.is_some(), "{error:?} has no place");
    show(sources, error);
}

/// What the engines rely on.
fn require_well_formed(model: &Model) {
    let exprs = &model.exprs;
    let mut conditions: Vec<_> = model.initial.iter().map(|condition| condition.expr).collect();
    let (mut numbers, mut values) = (Vec::new(), Vec::new());
    for command in &model.commands {
        conditions.push(command.guard);
        numbers.extend(command.branches.iter().map(|branch| branch.probability));
        for assignment in command.branches.iter().flat_map(|branch| &branch.assignments) {
            assert_eq!(exprs.ty(assignment.value), model.variables[assignment.variable.index()].ty);
            values.push(assignment.value);
        }
    }
    for item in model.rewards.iter().flat_map(|structure| &structure.items) {
        conditions.push(item.guard);
        numbers.push(item.value);
    }
    assert!(conditions.iter().all(|&id| exprs.ty(id) == Type::Bool));
    assert!(numbers.iter().all(|&id| exprs.ty(id) != Type::Bool));
    for id in exprs.descendants([conditions, numbers, values].concat()) {
        assert!(exprs.depth(id) <= 2 * Exprs::MAX_DEPTH);
        match *exprs.node(id) {
            Node::Variable(variable) => assert_eq!(exprs.ty(id), model.variables[variable.index()].ty),
            Node::Parameter(parameter) => assert!(parameter.index() < model.parameters.len()),
            Node::Query(_) => panic!("the model reads a query"),
            _ => {}
        }
    }
    assert!(model.syncs.iter().all(|sync| !sync.parts.is_empty()));
    assert!(model.syncs.iter().flat_map(|sync| &sync.parts).flatten().all(|id| id.index() < model.commands.len()));
}
