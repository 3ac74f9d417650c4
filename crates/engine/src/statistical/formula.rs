//! A path formula over conditions that a run observes.

use adaptcheck_model::{Code, Error, ExprId, Model, Path, Result, Window};

use crate::simulate::Observable;

pub enum Operator {
    /// A condition, by its place among the atoms.
    Atom(usize),
    Not(usize),
    And(Vec<usize>),
    Or(Vec<usize>),
    Next(usize),
    Until {
        left: usize,
        right: usize,
        window: Window,
    },
}

/// Operands come before their operator, so the last one is the whole formula.
#[derive(Default)]
pub struct Formula {
    pub operators: Vec<Operator>,
    pub atoms: Vec<Observable>,
}

/// An until between two conditions, or its negation.
#[derive(Clone, Copy)]
pub struct PlainUntil<'a> {
    pub operator: usize,
    pub left: usize,
    pub right: usize,
    pub window: &'a Window,
    pub is_negated: bool,
}

impl Formula {
    pub fn new(model: &mut Model, path: &Path) -> Result<Self> {
        let mut formula = Self::default();
        formula.add(model, path)?;
        let is_special = |operator: &Operator| matches!(operator, Operator::Until { window, .. } if window.time.is_some() || !window.costs.is_empty());
        if formula.as_plain_until().is_none() && formula.operators.iter().any(is_special) {
            let message = "the statistical engine takes a bound on time or on a reward only on an `F`, `G` or `U` that stands alone";
            return Err(Error::new(Code::Unsupported, message));
        }
        Ok(formula)
    }

    pub fn root(&self) -> usize {
        self.operators.len() - 1
    }

    pub fn as_plain_until(&self) -> Option<PlainUntil<'_>> {
        let (operator, is_negated) = match self.operators.last()? {
            Operator::Not(inner) => (*inner, true),
            _ => (self.root(), false),
        };
        let Operator::Until { left, right, window } = &self.operators[operator] else { return None };
        let (&Operator::Atom(left), &Operator::Atom(right)) = (&self.operators[*left], &self.operators[*right]) else {
            return None;
        };
        Some(PlainUntil { operator, left, right, window, is_negated })
    }

    /// The most steps that it takes to decide the formula, if there is such a number.
    pub fn horizon(&self) -> Option<u64> {
        let mut horizons: Vec<u64> = Vec::new();
        for operator in &self.operators {
            horizons.push(match operator {
                Operator::Atom(_) => 0,
                Operator::Not(inner) => horizons[*inner],
                Operator::And(parts) | Operator::Or(parts) => {
                    parts.iter().map(|&part| horizons[part]).max().unwrap_or(0)
                }
                Operator::Next(inner) => horizons[*inner].saturating_add(1),
                Operator::Until { left, right, window } => {
                    horizons[*left].max(horizons[*right]).saturating_add(window.last?)
                }
            });
        }
        horizons.pop()
    }

    fn add(&mut self, model: &mut Model, path: &Path) -> Result<usize> {
        let operator = match path {
            Path::Not(inner) if path.is_temporal() => Operator::Not(self.add(model, inner)?),
            Path::And(parts) if path.is_temporal() => Operator::And(self.add_all(model, parts)?),
            Path::Or(parts) if path.is_temporal() => Operator::Or(self.add_all(model, parts)?),
            Path::Next(inner) => Operator::Next(self.add(model, inner)?),
            Path::Until { left, right, window } => {
                Operator::Until { left: self.add(model, left)?, right: self.add(model, right)?, window: window.clone() }
            }
            _ => {
                let id = condition(model, path);
                let atom = Observable::new(model, id)?;
                let place = self.atoms.iter().position(|&known| known == atom).unwrap_or(self.atoms.len());
                self.atoms.extend((place == self.atoms.len()).then_some(atom));
                Operator::Atom(place)
            }
        };
        self.operators.push(operator);
        Ok(self.root())
    }

    fn add_all(&mut self, model: &mut Model, parts: &[Path]) -> Result<Vec<usize>> {
        parts.iter().map(|part| self.add(model, part)).collect()
    }
}

/// A formula without a temporal operator as one expression.
fn condition(model: &mut Model, path: &Path) -> ExprId {
    match path {
        Path::State(id) => *id,
        Path::Not(inner) => {
            let inner = condition(model, inner);
            model.exprs.not(inner)
        }
        Path::And(parts) | Path::Or(parts) => {
            let parts: Vec<_> = parts.iter().map(|part| condition(model, part)).collect();
            if matches!(path, Path::And(_)) { model.exprs.and(&parts) } else { model.exprs.or(&parts) }
        }
        Path::Next(_) | Path::Until { .. } => unreachable!("the caller has found no temporal operator"),
    }
}
