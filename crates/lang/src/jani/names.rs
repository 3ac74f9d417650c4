//! What the properties in PRISM's syntax see of a network.
//!
//! A variable is `x`, `Automaton.x` or `a[0]`. A transient boolean is also a label, and a transient number a reward
//! structure. Each location has the label `"Automaton.location"`.

use adaptcheck_model::{Code, Error, ExprId, Result, Type};

use super::arrays::Tree;
use super::network::Network;
use super::rewards::{Accumulate, Amount};
use crate::lower::{Context, Scope, lower, lower_as, unknown};
use crate::syntax::{Dialect, Expr, ExprKind, Kind, Name, Parser, Segment};
use crate::{prism, unsupported};

pub static DIALECT: Dialect = Dialect { operand, hints: &[], ..prism::parse::DIALECT };

/// Adds names with a dot or with indices. A further index is a segment without a name.
fn operand(parser: &mut Parser) -> Result<Expr> {
    let start = parser.peek();
    let is_indexed = parser.ahead(1).is("[") && !parser.surroundings.in_bound;
    if start.kind != Kind::Word || !(parser.ahead(1).is(".") || is_indexed) {
        return parser.atom();
    }
    let mut segments = vec![Segment { name: parser.name("a name")?, index: None }];
    if parser.eat(".") {
        segments.push(Segment { name: parser.name("a variable")?, index: None });
    }
    while parser.at("[") && !parser.surroundings.in_bound {
        let name = Name { text: "".into(), span: parser.peek().span };
        segments.push(Segment { name, index: Some(parser.enclosed("[", "]", Parser::expression)?) });
    }
    Expr::new(ExprKind::Path(segments), parser.since(start.span))
}

impl<'a> Scope<'a> for Network<'a> {
    fn context(&mut self) -> &mut Context<'a> {
        &mut self.context
    }

    fn reference(&mut self, expr: &Expr) -> Result<ExprId> {
        match &*expr.kind {
            ExprKind::Name(name) => {
                if let Some(&formula) = self.context.formulas.get(name) {
                    if let Some(parameter) = formula.parameters.first() {
                        return Err(unsupported("formulas with parameters are").at(parameter.span));
                    }
                    return Context::once(self, name, formula.name.span, |scope| lower(scope, &formula.body));
                }
                match self.context.constants.get(name).copied() {
                    Some(constant) if !self.is_constant(name) => Context::constant(self, constant),
                    _ => self.named(name)?.leaf(),
                }
            }
            ExprKind::Path(segments) => self.qualified(segments),
            ExprKind::Call(function, _) => Err(Context::unknown_function(function)),
            _ => Err(unsupported("over a JANI model, this expression is")),
        }
    }
}

impl Network<'_> {
    fn qualified(&mut self, segments: &[Segment]) -> Result<ExprId> {
        let first = &segments[0].name;
        let mut value = match segments.get(1).filter(|second| second.index.is_none()) {
            None => self.named(&first.text)?,
            Some(Segment { name, .. }) => {
                let names = self.instances.iter().map(|instance| &*instance.name);
                let instance = self.instances.iter().find(|instance| instance.name == first.text);
                let instance = instance.ok_or_else(|| unknown("automaton", &first.text, names).at(first.span))?;
                match instance.names.variables.get(&*name.text) {
                    Some(&variable) => self.read(variable)?,
                    None if &*name.text == "location" => Tree::Leaf(instance.location),
                    None => {
                        return Err(
                            unknown("variable", &name.text, instance.names.variables.keys().copied()).at(name.span)
                        );
                    }
                }
            }
        };
        for index in segments.iter().flat_map(|segment| &segment.index) {
            let index = lower_as(self, index, Type::Int, "an index")?;
            value = self.element(&value, index)?;
        }
        value.leaf()
    }

    pub fn offer_labels_and_rewards(&mut self) -> Result<()> {
        for variable in 0..self.declared.len() {
            let declared = &self.declared[variable];
            if let (Tree::Leaf(idle), true) = (&declared.idle, declared.is_transient) {
                let span = declared.json.member("name")?.span;
                let offered = match self.context.model.exprs.ty(*idle) {
                    Type::Bool => self.offer_label(variable),
                    _ => self.reward(Amount::Variable(variable), Accumulate::AS_GIVEN, span).map(drop),
                };
                Context::unless_undefined(offered.map_err(|error| error.at(span)))?;
            }
        }
        for instance in 0..self.instances.len() {
            for (number, location) in self.instances[instance].locations.clone().into_keys().enumerate() {
                let name = format!("{}.{location}", self.instances[instance].name);
                if !self.context.has_label(&name) {
                    let is_there = self.is_in_any(instance, [number]);
                    self.context.add_built_in_label(&name, is_there)?;
                }
            }
        }
        Ok(())
    }

    fn offer_label(&mut self, variable: usize) -> Result<()> {
        let meaning = self.read(variable)?.leaf()?;
        let name = self.declared[variable].name.clone();
        // These two keep the meaning that they have in PRISM's syntax, and the variable goes by its name without quotes.
        if matches!(&*name, "init" | "deadlock") {
            return Ok(());
        }
        if self.context.has_label(&name) {
            let message = format!("the property file has a label \"{name}\", which this variable is already");
            return Err(Error::new(Code::DuplicateName, message));
        }
        self.context.add_built_in_label(&name, meaning)?;
        self.context.model.labels.push((name, meaning));
        Ok(())
    }
}
