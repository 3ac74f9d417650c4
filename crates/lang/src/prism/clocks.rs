//! What a `pta` adds to PRISM's language: clocks and invariants.

use adaptcheck_model::{Code, Condition, Error, Node, Result, Span, Type};

use super::ast::{Domain, File, ModuleDefinition, Variable};
use super::copies::instantiate;
use super::lower::PrismScope;
use crate::clocks::Timing;
use crate::lower::{lower, lower_as};
use crate::syntax::{Expr, ExprKind, Name, Parser};

/// Parses `x : clock;`, if that follows, and adds its name to the `clocks`. Until time is added, it is an `int`.
pub fn declaration(parser: &mut Parser, clocks: &mut Vec<Name>) -> Result<Option<Variable>> {
    if !parser.ahead(1).is(":") || !parser.ahead(2).is("clock") {
        return Ok(None);
    }
    let name = parser.name("a clock's name")?;
    parser.expect(":")?;
    parser.expect("clock")?;
    parser.expect(";").map_err(|error| error.with_help("a clock is `x : clock;`, and starts at 0"))?;
    clocks.push(name.clone());
    Ok(Some(Variable { name, domain: Domain::Int, init: None }))
}

/// Refuses clocks and invariants in a model of another type.
pub fn require_timed(file: &File) -> Result<()> {
    let mut uses: Vec<Span> = file.clocks.iter().map(|clock| clock.span).collect();
    for module in &file.modules {
        if let ModuleDefinition::Body(body) = &module.definition {
            uses.extend(body.clocks.iter().map(|clock| clock.span).chain(body.invariants.iter().map(|it| it.span)));
        }
    }
    match uses.first() {
        Some(&span) if file.timed.is_none() => {
            let error = Error::new(Code::InvalidModel, "only a timed automaton has clocks and invariants");
            Err(error.at(span).with_help("begin the model with `pta`"))
        }
        _ => Ok(()),
    }
}

/// The clocks and invariants of all modules and their copies, if the model is timed.
pub fn timing(scope: &mut PrismScope, file: &File) -> Result<Option<Timing>> {
    let Some(span) = file.timed else { return Ok(None) };
    let mut timing = Timing { clocks: Vec::new(), invariants: Vec::new(), span };
    add_clocks(scope, &file.clocks, &mut timing)?;
    let chosen_modules = super::design::chosen_modules(scope, file)?;
    for instance in instantiate(&chosen_modules, &scope.context.budget)? {
        scope.under(&instance.renaming, |scope| {
            for invariant in &instance.body.invariants {
                let expr = lower_as(scope, invariant, Type::Bool, "an invariant")?;
                timing.invariants.push(Condition { expr, span: invariant.span });
            }
            add_clocks(scope, &instance.body.clocks, &mut timing)
        })?;
    }
    Ok(Some(timing))
}

fn add_clocks(scope: &mut PrismScope, names: &[Name], timing: &mut Timing) -> Result<()> {
    for name in names {
        let id = lower(scope, &Expr::new(ExprKind::Name(name.text.clone()), name.span)?)?;
        let model = &mut scope.context.model;
        if let Node::Variable(clock) = *model.exprs.node(id) {
            // An `init` block does not free a clock.
            model.variables[clock.index()].initial = Some(0);
            timing.clocks.push(clock);
        }
    }
    Ok(())
}
