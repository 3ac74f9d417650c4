//! From the syntax of the timed properties to questions about a net.

use std::cmp::Ordering;

use adaptcheck_model::{Code, Error, Exprs, Relation, Result, Span};
use adaptcheck_timed::{Claim, Count, Formula, Isolation, Net, Property, Question, Time};
use rustc_hash::FxHashSet;

use super::ast::{self, Response};
use super::scope::{NetScope, quoted};
use crate::lower::{Context, WORK_PER_PROPERTY, unknown};
use crate::syntax::{self, Binary, Definition, Expr, ExprKind, Name};

/// The most parts in a property, once its labels are written out.
const MAX_SIZE: u32 = 200_000;

struct Lowering<'n, 'a> {
    scope: &'n mut NetScope<'a>,
    net: &'n Net,
    /// The zone in isolation, outside which nothing may be named.
    only_zone: Option<usize>,
    /// The labels that are being written out.
    open_labels: FxHashSet<&'a str>,
    depth: u32,
    size: u32,
}

/// Finds the mistakes in the model's labels, also in those that nothing uses.
pub fn check_labels(scope: &mut NetScope, net: &Net, definitions: &[Definition]) -> Result<()> {
    for definition in definitions {
        if let Definition::Label(label) = definition {
            Context::unless_undefined(Lowering::new(scope, net).label(&label.name.text, label.name.span).map(drop))?;
        }
    }
    Ok(())
}

pub fn condition(scope: &mut NetScope, net: &Net, expr: &Expr) -> Result<Formula> {
    scope.context.budget.grant(WORK_PER_PROPERTY);
    Lowering::new(scope, net).formula(expr)
}

pub fn lower(scope: &mut NetScope, net: &Net, property: &syntax::Property<ast::Property>) -> Result<Property> {
    let property = property.body.as_ref().map_err(Error::clone)?;
    scope.context.budget.grant(WORK_PER_PROPERTY);
    let mut lowering = Lowering::new(scope, net);
    let isolation =
        property.isolation.as_ref().map(|(zone, from)| lowering.isolate(zone, from.as_ref())).transpose()?;
    let question = lowering.question(&property.question, property.negated).map_err(|error| error.at(property.span))?;
    Ok(Property { isolation, question, span: property.span })
}

impl<'n, 'a> Lowering<'n, 'a> {
    fn new(scope: &'n mut NetScope<'a>, net: &'n Net) -> Self {
        Self { scope, net, only_zone: None, open_labels: FxHashSet::default(), depth: 0, size: 0 }
    }

    fn isolate(&mut self, zone: &Name, from: Option<&ast::Bag>) -> Result<Isolation> {
        let zone = self.zone(&zone.text, zone.span)?;
        self.only_zone = Some(zone);
        for (_, name) in from.into_iter().flatten() {
            self.place(&name.text, name.span)?;
        }
        Ok(Isolation { zone, from: from.map(|bag| self.scope.bag(bag)).transpose()? })
    }

    fn question(&mut self, question: &ast::Question, negated: bool) -> Result<Question> {
        let claim = match question {
            ast::Question::MinDelay([from, to]) => {
                return Ok(Question::MinDelay(self.formula(from)?, self.formula(to)?));
            }
            ast::Question::MaxDelay([from, to]) => {
                return Ok(Question::MaxDelay(self.formula(from)?, self.formula(to)?));
            }
            ast::Question::Always(formula) => Claim::Always(self.formula(formula)?),
            ast::Question::Sometimes(formula) => Claim::Sometimes(self.formula(formula)?),
            ast::Question::Response(kind, [from, to], deadline) => {
                let claim = match kind {
                    Response::LeadsTo => Claim::LeadsTo,
                    Response::CanReach => Claim::CanReach,
                    Response::Passage => Claim::Passage,
                };
                claim(
                    self.formula(from)?,
                    self.formula(to)?,
                    deadline.as_ref().map(|it| self.deadline(it)).transpose()?,
                )
            }
            ast::Question::ZoneCheck(_) | ast::Question::Adapts(..) if self.only_zone.is_some() => {
                let message =
                    "`zonecheck` and the adaptation models speak of the whole net, not of a zone in isolation";
                return Err(Error::new(Code::InvalidProperty, message));
            }
            ast::Question::ZoneCheck(zone) => Claim::ZoneCheck(self.zone(&zone.text, zone.span)?),
            ast::Question::Adapts(model, [source, transition, target]) => Claim::Adapts {
                model: *model,
                source: self.zone(&source.text, source.span)?,
                transition: self.scope.transitions.find(&transition.text, transition.span)?,
                target: self.zone(&target.text, target.span)?,
            },
        };
        Ok(Question::Claim { negated, claim })
    }

    fn deadline(&mut self, expr: &Expr) -> Result<Time> {
        let deadline = self.scope.number(expr, "a time bound")?;
        if deadline < Time::ZERO {
            let message = format!("the time bound {} is negative", quoted(expr, &deadline));
            return Err(Error::new(Code::InvalidProperty, message).at(expr.span));
        }
        Ok(deadline)
    }

    fn require_inside(&self, zone: Option<usize>, name: &str, span: Span) -> Result<()> {
        let Some(only) = self.only_zone.filter(|&only| Some(only) != zone) else { return Ok(()) };
        let message = format!("`{name}` is outside #{}, which is checked in isolation", self.net.zones[only].name);
        Err(Error::new(Code::InvalidProperty, message).at(span))
    }

    fn zone(&self, name: &str, span: Span) -> Result<usize> {
        let zone = self.scope.zones.find(name, span)?;
        self.require_inside(Some(zone), &format!("#{name}"), span).map(|()| zone)
    }

    fn place(&self, name: &str, span: Span) -> Result<usize> {
        let place = self.scope.places.find(name, span)?;
        self.require_inside(self.net.places[place].zone, name, span).map(|()| place)
    }

    /// Counts a part, since labels within labels can make a short text stand for a huge formula.
    fn counted<T>(&mut self, span: Span, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        self.size += 1;
        if self.depth > Exprs::MAX_DEPTH || self.size > MAX_SIZE {
            return Err(Error::new(Code::TooComplex, "this formula is too large, with its labels written out").at(span));
        }
        let lowered = self.scope.context.budget.spend(1).and_then(|()| lower(self)).map_err(|error| error.at(span));
        self.depth -= 1;
        lowered
    }

    fn formula(&mut self, expr: &Expr) -> Result<Formula> {
        self.counted(expr.span, |this| match &*expr.kind {
            ExprKind::Bool(truth) => Ok(Formula::Constant(*truth)),
            ExprKind::Quoted(name) => this.label(name, expr.span),
            ExprKind::Not(inner) => Ok(!this.formula(inner)?),
            ExprKind::Name(name) => match (&**name, name.strip_prefix('#')) {
                (_, Some(zone)) => this.zone(zone, expr.span).map(Formula::Active),
                ("deadlock", _) => Ok(Formula::Deadlock),
                ("timelock", _) => Ok(Formula::Timelock),
                _ => this.not_a_condition(expr, &format!("`{name}`"), name),
            },
            ExprKind::Binary(op @ (Binary::And | Binary::Or), operands) => {
                let parts = operands.iter().map(|operand| this.formula(operand)).collect::<Result<_>>()?;
                Ok(if *op == Binary::And { Formula::All(parts) } else { Formula::Any(parts) })
            }
            ExprKind::Binary(Binary::Implies, operands) => {
                Ok(Formula::Any(vec![!this.formula(&operands[0])?, this.formula(&operands[1])?]))
            }
            ExprKind::Binary(op, operands) if let Some((order, wanted)) = comparison(*op) => {
                let compared = Formula::Compare(this.count(&operands[0])?, order, this.count(&operands[1])?);
                Ok(if wanted { compared } else { !compared })
            }
            ExprKind::Call(name, _) => {
                let message = format!("`{}(…)` cannot stand in a formula: properties do not nest", name.text);
                Err(Error::new(Code::InvalidProperty, message))
            }
            _ => this.not_a_condition(expr, "this", "p"),
        })
    }

    fn not_a_condition(&mut self, expr: &Expr, what: &str, example: &str) -> Result<Formula> {
        self.count(expr)?;
        let error = Error::new(Code::Type, format!("{what} is a number, where a condition is needed"));
        Err(error.with_help(format!("compare it with something, as in `{example} > 0`")))
    }

    fn label(&mut self, name: &str, span: Span) -> Result<Formula> {
        let Some((&name, &label)) = self.scope.labels.get_key_value(name) else {
            return Err(unknown("label", name, self.scope.labels.keys().copied()).at(span));
        };
        if !self.open_labels.insert(name) {
            return Err(Context::cycle(&label.name));
        }
        let formula = self.formula(&label.body);
        self.open_labels.remove(name);
        formula
    }

    fn count(&mut self, expr: &Expr) -> Result<Count> {
        self.counted(expr.span, |this| match &*expr.kind {
            ExprKind::Name(name) if this.scope.places.get(name).is_some() => {
                this.place(name, expr.span).map(Count::Tokens)
            }
            ExprKind::Negate(inner) => Ok(Count::Difference(Box::new([Count::Number(0), this.count(inner)?]))),
            ExprKind::Binary(op @ (Binary::Add | Binary::Subtract | Binary::Multiply), operands) => {
                let combine = match op {
                    Binary::Add => Count::Sum,
                    Binary::Subtract => Count::Difference,
                    _ => Count::Product,
                };
                Ok(combine(Box::new([this.count(&operands[0])?, this.count(&operands[1])?])))
            }
            _ => {
                let value = this.scope.number(expr, "a count")?;
                let whole = i64::try_from(value.floor()).ok().filter(|_| value.is_int());
                let message = || format!("a count must be a whole number, but is {}", quoted(expr, &value));
                whole.map(Count::Number).ok_or_else(|| Error::new(Code::Type, message()))
            }
        })
    }
}

/// The order that `op` asks about, and whether it wants that order or any other.
fn comparison(op: Binary) -> Option<(Ordering, bool)> {
    Some(match op {
        Binary::Equal => (Ordering::Equal, true),
        Binary::NotEqual => (Ordering::Equal, false),
        Binary::Compare(Relation::Less) => (Ordering::Less, true),
        Binary::Compare(Relation::AtLeast) => (Ordering::Less, false),
        Binary::Compare(Relation::Greater) => (Ordering::Greater, true),
        Binary::Compare(Relation::AtMost) => (Ordering::Greater, false),
        _ => return None,
    })
}
