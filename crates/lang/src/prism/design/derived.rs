//! The constants that the declarations of design variables stand for.

use std::sync::Arc;

use adaptcheck_model::{Result, Span, Type};
use rustc_hash::FxHashSet;

use super::{Declaration, Values, element_name};
use crate::prism::ast::{File, ModuleDefinition};
use crate::syntax::{Binary, Constant, Definition, Expr, ExprKind, Name};

/// Adds an undefined constant for each design variable, and then those that are derived from them. A derived one gives
/// way to any name that the model or the `definitions` of its property file declare.
pub fn declare_constants(file: &mut File, definitions: &[Definition]) -> Result<()> {
    let mut derived = Vec::new();
    for declaration @ Declaration { name, ty, values, .. } in &file.design.declarations {
        let names = match values {
            Values::Distribution(ranges) => (0..ranges.len()).map(|index| element_name(&name.text, index)).collect(),
            _ => vec![name.text.to_string()],
        };
        let undefined = |text: String| Definition::Constant(constant(text, name.span, *ty, None));
        file.definitions.extend(names.into_iter().map(undefined));
        derived.extend(derived_from(declaration)?);
    }
    if !derived.is_empty() {
        let mut taken = declared_names(file, definitions);
        derived.retain(|constant| taken.insert(constant.name.text.clone()));
        file.definitions.extend(derived.into_iter().map(Definition::Constant));
    }
    Ok(())
}

fn constant(text: String, span: Span, ty: Type, value: Option<Expr>) -> Constant {
    Constant { name: Name { text: text.into(), span }, ty, value }
}

fn derived_from(Declaration { name, ty, values, is_hole }: &Declaration) -> Result<Vec<Constant>> {
    let span = name.span;
    let binary =
        |op, left: &Expr, right: &Expr| Expr::new(ExprKind::Binary(op, vec![left.clone(), right.clone()]), span);
    let call =
        |function: &str, operands| Expr::new(ExprKind::Call(Name { text: function.into(), span }, operands), span);
    let [least, greatest] = match values {
        Values::Alternatives(places) => {
            // EvoChecker counts from the second alternative, and puts the first one last.
            let number = Expr::new(ExprKind::Name(name.text.clone()), span)?;
            let count = Expr::int(places.len() as i64, span);
            let shifted = binary(Binary::Add, &number, &Expr::int(places.len() as i64 - 2, span))?;
            let index = call("mod", vec![shifted, count])?;
            return Ok(vec![constant(name.text.to_ascii_uppercase(), span, Type::Int, Some(index))]);
        }
        Values::List(listed) if *is_hole => {
            // `min` and `max` take at least two operands.
            let operands = [&listed[..], &listed[..1]].concat();
            [call("min", operands.clone())?, call("max", operands)?]
        }
        Values::Steps([low, high, step]) if *is_hole => {
            let steps = call("floor", vec![binary(Binary::Divide, &binary(Binary::Subtract, high, low)?, step)?])?;
            [low.clone(), binary(Binary::Add, low, &binary(Binary::Multiply, &steps, step)?)?]
        }
        _ => return Ok(Vec::new()),
    };
    let end = |suffix: &str, value| constant(format!("{}_{suffix}", name.text), span, *ty, Some(value));
    Ok(vec![end("MIN", least), end("MAX", greatest)])
}

fn declared_names(file: &File, definitions: &[Definition]) -> FxHashSet<Arc<str>> {
    let mut names: Vec<&Name> = file.globals.iter().map(|variable| &variable.name).collect();
    for definition in file.definitions.iter().chain(definitions) {
        match definition {
            Definition::Constant(constant) => names.push(&constant.name),
            Definition::Formula(formula) => names.push(&formula.name),
            Definition::Label(_) => {}
        }
    }
    for module in &file.modules {
        match &module.definition {
            ModuleDefinition::Body(body) => names.extend(body.variables.iter().map(|variable| &variable.name)),
            ModuleDefinition::Renamed { renamings, .. } => {
                // A copy may rename a constant to a derived one, which declares nothing.
                let new = renamings.iter().map(|(_, new)| new);
                names.extend(new.filter(|new| !new.text.ends_with("_MIN") && !new.text.ends_with("_MAX")));
            }
        }
    }
    names.into_iter().map(|name| name.text.clone()).collect()
}
