//! The grammar of a PRISM file.

use adaptcheck_model::{Code, Error, ModelKind, Result};

use super::ast::*;
use super::clocks;
use super::process::system;
use crate::syntax::{Dialect, Expr, Hint, Kind, Name, PRISM_OPERATORS, PRISM_RIGHT_GROUPING, Parser, tokenize};
use crate::unsupported;

#[rustfmt::skip]
pub static DIALECT: Dialect = Dialect {
    reserved: &[
        "bool", "const", "double", "dtmc", "endinit", "endmodule", "endrewards", "endsystem", "false", "formula",
        "global", "init", "int", "label", "mdp", "module", "rewards", "system", "true",
    ],
    tokenize,
    openers: &["const", "formula", "global", "label", "module", "rewards", "structure", "system"],
    hints: HINTS,
    operators: PRISM_OPERATORS,
    right_grouping: PRISM_RIGHT_GROUPING,
    operand: |parser| parser.atom(),
    infix: None,
};

#[rustfmt::skip]
const HINTS: &[Hint] = &[
    ["`;`", ")", "+", "each branch of a random choice has a probability, as in `0.5:(x'=1) + 0.5:(x'=2)`"],
    ["`]`", "", ".", "a variable goes by its plain name, without that of its module"],
    ["the mode's name", "", "init", "`init` follows the name, as in `mode slow init : speed<2;`"],
];

pub const COMMAND_FORM: &str = "a command is `[] x<9 -> (x'=x+1) & (y'=0);` or `[go] x<9 -> 0.5:(x'=x+1) + 0.5:true;`";
pub const BRANCH_FORM: &str = "a branch is `probability : (x'=value)`, with a `'` after the variable";
pub const VARIABLE_FORM: &str = "a variable is `x : [0..9] init 0;` or `b : bool init false;`";
pub const MEMBER_FORM: &str = "a variable is `x : [0..9] init 0;`, and a command is `[] x<9 -> (x'=x+1);`";
const REWARDS_FORM: &str = "rewards are `rewards \"name\" guard : value; [action] guard : value; endrewards`";

const KINDS: &[(&str, ModelKind)] = &[
    ("dtmc", ModelKind::Dtmc),
    ("probabilistic", ModelKind::Dtmc),
    ("mdp", ModelKind::Mdp),
    ("nondeterministic", ModelKind::Mdp),
    ("ctmc", ModelKind::Ctmc),
    ("stochastic", ModelKind::Ctmc),
    ("ma", ModelKind::Ma),
    ("smg", ModelKind::Smg),
    ("pta", ModelKind::Mdp),
];

const OTHER_KINDS: &[&str] = &["pomdp", "popta", "ctmdp", "tptg", "lts", "idtmc", "imdp"];

/// `other` parses an item that another language adds, and tells whether one was there. `keywords` lists those items.
pub fn extended_file(
    parser: &mut Parser,
    keywords: &str,
    other: &mut dyn FnMut(&mut Parser) -> Result<bool>,
) -> Result<File> {
    let mut file = File::default();
    let mut has_kind = false;
    while !parser.at_end() {
        let token = parser.peek();
        let second =
            |what: &str| Error::new(Code::InvalidModel, format!("the model has a second {what}")).at(token.span);
        if let Some(kind) = parser.eat_one_of(KINDS) {
            if has_kind {
                return Err(second("type"));
            }
            has_kind = true;
            file.kind = kind;
            file.timed = token.is("pta").then_some(token.span);
        } else if token.is("csg") {
            let error = unsupported("concurrent games, of the model type `csg`, are").at(token.span);
            return Err(error.with_help("in an `smg`, the players take turns"));
        } else if parser.eat("player") {
            file.players.push(super::players::parse(parser)?);
        } else if OTHER_KINDS.iter().any(|kind| token.is(kind)) {
            let error = unsupported(&format!("the model type `{}` is", token.text));
            return Err(error
                .at(token.span)
                .with_help("adaptcheck checks `dtmc`, `mdp`, `ctmc`, `ma`, `smg` and `pta` models"));
        } else if token.is("observables") || token.is("observable") {
            return Err(unsupported(&format!("models with `{}` are", token.text)).at(token.span));
        } else if let Some(definition) = parser.definition()? {
            parser.expect(";")?;
            file.definitions.push(definition);
        } else if parser.eat("global") {
            file.globals.push(clocks::declaration(parser, &mut file.clocks)?.map_or_else(|| variable(parser), Ok)?);
        } else if parser.eat("module") {
            file.modules.push(module(parser)?);
        } else if parser.eat("rewards") {
            file.rewards.push(rewards(parser, action)?);
        } else if parser.at("init") {
            let init = parser.enclosed("init", "endinit", Parser::expression)?;
            if file.init.is_some() {
                return Err(second("`init` block"));
            }
            file.init = Some(init);
        } else if parser.at("system") {
            file.systems.push(parser.enclosed("system", "endsystem", system)?);
        } else if !other(parser)? {
            let known =
                format!("`dtmc`, `mdp`, `module`, {keywords}`const`, `formula`, `label`, `global` or `rewards`");
            return Err(parser.expected_definition(&known));
        }
    }
    if file.modules.is_empty() {
        let error = Error::new(Code::InvalidModel, "the model has no module").at(parser.peek().span);
        return Err(error.with_help("the model is the first file, and its properties are the second"));
    }
    clocks::require_timed(&file)?;
    // A `pta` keeps its kind, so that its intervals are refused.
    if file.timed.is_none() {
        file.kind = parser.kind_of_model(file.kind);
    }
    file.warnings = parser.take_warnings();
    Ok(file)
}

pub fn variable(parser: &mut Parser) -> Result<Variable> {
    parser.with_form(VARIABLE_FORM, declaration)
}

fn declaration(parser: &mut Parser) -> Result<Variable> {
    let name = parser.name("a variable's name")?;
    parser.expect(":")?;
    let domain = if parser.eat("bool") {
        Domain::Bool
    } else if parser.eat("int") {
        Domain::Int
    } else if parser.at("clock") {
        return Err(unsupported("in this language, clocks are").at(parser.peek().span));
    } else if parser.at("[") {
        Domain::Range(parser.range()?)
    } else {
        return Err(parser.expected("`bool` or a range such as `[0..9]`"));
    };
    let init = parser.after("init", Parser::expression)?;
    parser.expect(";")?;
    Ok(Variable { name, domain, init })
}

fn module(parser: &mut Parser) -> Result<Module> {
    let name = parser.name("the module's name")?;
    if parser.eat("=") {
        let base = parser.name("the name of the module to copy")?;
        let renamings = parser.enclosed("[", "]", |parser| {
            parser.separated(",", |parser| {
                let old = parser.name("a name to replace")?;
                parser.expect("=")?;
                Ok((old, parser.name("the new name")?))
            })
        })?;
        parser.expect("endmodule")?;
        return Ok(Module { name, definition: ModuleDefinition::Renamed { base, renamings } });
    }
    let mut body = Body::default();
    while !parser.eat("endmodule") {
        if parser.at("[") || parser.at("<") {
            body.commands.push(parser.with_form(COMMAND_FORM, command)?);
        } else if parser.peek().kind == Kind::Word && parser.ahead(1).is(":") {
            body.variables.push(clocks::declaration(parser, &mut body.clocks)?.map_or_else(|| variable(parser), Ok)?);
        } else if parser.at("invariant") {
            body.invariants.push(parser.enclosed("invariant", "endinvariant", Parser::expression)?);
        } else {
            return Err(parser.expected_item("a variable, a command", "endmodule").or_help(MEMBER_FORM));
        }
    }
    Ok(Module { name, definition: ModuleDefinition::Body(body) })
}

fn action(parser: &mut Parser) -> Result<Option<Name>> {
    action_between(parser, "[", "]")
}

fn action_between(parser: &mut Parser, open: &'static str, close: &'static str) -> Result<Option<Name>> {
    let wanted = format!("an action or `{close}`");
    parser.enclosed(open, close, |parser| (!parser.at(close)).then(|| parser.name(&wanted)).transpose())
}

fn command(parser: &mut Parser) -> Result<Command> {
    let start = parser.peek().span;
    let is_markovian = parser.at("<");
    let action = if is_markovian { action_between(parser, "<", ">")? } else { action(parser)? };
    let guard = parser.expression()?;
    parser.expect("->")?;
    let branches = branches(parser)?;
    let span = parser.since(start);
    parser.expect(";")?;
    Ok(Command { action, is_markovian, guard, branches, span })
}

pub fn branches(parser: &mut Parser) -> Result<Vec<Branch>> {
    let is_assignment = |distance: usize| parser.ahead(distance).is("(") && parser.ahead(distance + 2).is("'");
    // A probability may begin with `true` too, as the condition of `true & b ? 0.5 : 1` does.
    let is_condition = ["?", "&", "|", "=>", "<=>", "=", "!="].iter().any(|sign| parser.ahead(1).is(sign));
    if is_assignment(0) || (parser.at("true") && (!is_condition || is_assignment(2))) {
        Ok(vec![Branch { probability: None, upper: None, updates: updates(parser)? }])
    } else {
        parser.separated("+", |parser| {
            let (probability, upper) = parser.probability()?;
            parser.with_form(BRANCH_FORM, |parser| parser.expect(":"))?;
            Ok(Branch { probability: Some(probability), upper, updates: updates(parser)? })
        })
    }
}

pub fn updates(parser: &mut Parser) -> Result<Vec<(Name, Expr)>> {
    if parser.eat("true") {
        return Ok(Vec::new());
    }
    parser.separated("&", |parser| {
        let update = parser.enclosed("(", ")", |parser| {
            let variable = parser.name("the variable to update")?;
            parser.expect("'")?;
            parser.expect("=")?;
            Ok((variable, parser.expression()?))
        });
        update.map_err(|error| error.or_help("an update is `(x'=value)`, or `true` to change nothing"))
    })
}

/// The body of a reward structure, in a language whose actions `action` parses.
pub fn rewards<A>(parser: &mut Parser, action: fn(&mut Parser) -> Result<Option<A>>) -> Result<Rewards<A>> {
    let name = (parser.peek().kind == Kind::Quoted).then(|| parser.quoted("a name")).transpose()?;
    let mut items = Vec::new();
    while !parser.eat("endrewards") {
        if parser.at_end()
            || parser.dialect.openers.iter().any(|word| parser.at(word) && parser.ahead(1).kind != Kind::Symbol)
        {
            return Err(parser.expected_item("a reward", "endrewards"));
        }
        items.push(parser.with_form(REWARDS_FORM, |parser| {
            let start = parser.peek().span;
            let action = parser.at("[").then(|| action(parser)).transpose()?;
            let guard = parser.expression()?;
            parser.expect(":")?;
            let item = RewardItem { action, guard, value: parser.expression()?, span: parser.since(start) };
            parser.expect(";").map(|()| item)
        })?);
    }
    Ok(Rewards { name, items })
}
