//! The numbers of an explicit model. Each is the decimal or the fraction that the file shows, without rounding.

use adaptcheck_model::{ExprId, Exprs, Real};
use rustc_hash::FxHashMap;

/// Longer numbers are no rounded doubles, and reading them takes more than linear time.
const MAX_LENGTH: usize = 2000;

/// The lower and the upper bound of a number. They are the same unless it is an interval.
pub type Bounds = [ExprId; 2];

/// Exact arithmetic is slow and most models have few distinct numbers, so each is read once.
#[derive(Default)]
pub struct Numbers {
    /// The arena that the model's expressions begin with.
    pub exprs: Exprs,
    texts: FxHashMap<Box<str>, ExprId>,
    doubles: FxHashMap<u64, ExprId>,
}

impl Numbers {
    /// Reads a finite number such as `0.25`, `1e-3` or `1/3`.
    pub fn number(&mut self, text: &str) -> Option<ExprId> {
        if let Some(&known) = self.texts.get(text) {
            return Some(known);
        }
        let real = match text.split_once('/') {
            _ if text.len() > MAX_LENGTH => return None,
            Some((numerator, denominator)) => decimal(numerator)?.divided_by(&decimal(denominator)?).ok()?,
            None => decimal(text)?,
        };
        let id = self.exact(real)?;
        self.texts.insert(text.into(), id);
        Some(id)
    }

    /// Reads a number, or an interval such as `[0.1, 0.5]`.
    pub fn bounds(&mut self, text: &str) -> Option<Bounds> {
        let Some(inner) = text.strip_prefix('[') else { return self.number(text).map(|id| [id; 2]) };
        let (lower, upper) = inner.strip_suffix(']')?.split_once(',')?;
        Some([self.number(lower.trim())?, self.number(upper.trim())?])
    }

    /// A double stands for the shortest decimal that rounds to it. So 0.1 is a tenth, as it was in the model that the
    /// file was made from.
    pub fn double(&mut self, double: f64) -> Option<ExprId> {
        if let Some(&known) = self.doubles.get(&double.to_bits()) {
            return Some(known);
        }
        let id = self.exact(decimal(&format!("{double:e}"))?)?;
        self.doubles.insert(double.to_bits(), id);
        Some(id)
    }

    /// `None` unless the number is a fraction within the range of doubles.
    pub fn exact(&mut self, real: Real) -> Option<ExprId> {
        (real.nearest().is_finite() && real.exact().is_some()).then(|| self.exprs.real(real))
    }

    pub fn nearest(&self, id: ExprId) -> f64 {
        self.exprs.value(id).expect("a number is a literal")
    }
}

fn decimal(text: &str) -> Option<Real> {
    match text.strip_prefix('-') {
        Some(magnitude) => Some(Real::parse(magnitude)?.negated()),
        None => Real::parse(text.strip_prefix('+').unwrap_or(text)),
    }
}
