//! What is known of the turning point in one state, and where to probe next.

use super::limit::Outlook;

/// Whole numbers beyond this are no doubles.
const MAX_UNITS: f64 = (1_u64 << 52) as f64;
/// The search for a time ends at these, beyond which the solvers have no precision.
const MAX_TIME: f64 = 1e100;
const MIN_TIME: f64 = 1e-290;
/// Doubling ends once the verdict has been unsettled over a range of this ratio.
const MAX_DOUBT: f64 = 8.0;
/// Each side of an unsettled range, or the whole bracket, is narrowed to this share of the precision.
const SHARE: f64 = 0.25;

#[derive(Clone, Copy)]
pub struct Bracket {
    /// The greatest point at which the verdict has not turned: -1 if none is known, and infinity if it never turns.
    pub before: f64,
    /// The least point at which it has turned, or infinity if none is known.
    pub after: f64,
    /// The least and the greatest point between those at which it was unsettled.
    doubt: Option<(f64, f64)>,
    outlook: Outlook,
    /// The relative width to aim for in continuous time. `None` if the points are whole numbers.
    width: Option<f64>,
    /// Whether the threshold is 0 or 1, and the formula has no other bound.
    is_qualitative: bool,
}

impl Bracket {
    pub fn new(outlook: Outlook, width: Option<f64>, is_qualitative: bool) -> Self {
        Self { before: -1.0, after: f64::INFINITY, doubt: None, outlook, width, is_qualitative }
    }

    /// Notes whether the verdict `has_turned` at a point, which is `None` if it is unsettled.
    pub fn note(&mut self, point: f64, has_turned: Option<bool>) {
        if point <= self.before || point >= self.after {
            return;
        }
        // In continuous time, whether a probability is 0 or 1 is the same for all bounds but 0.
        let stands_for_all = self.is_qualitative && self.width.is_some() && point > 0.0;
        match has_turned {
            Some(true) if stands_for_all => self.after = 0.0,
            Some(true) => self.after = point,
            Some(false) if stands_for_all => self.before = f64::INFINITY,
            Some(false) => self.before = point,
            None => {
                self.doubt = Some(self.doubt.map_or((point, point), |(low, high)| (low.min(point), high.max(point))))
            }
        }
        self.doubt = self.doubt.filter(|&(low, high)| self.before < low && high < self.after);
        let is_too_late = match self.outlook {
            Outlook::Never => self.before >= 0.0,
            Outlook::By(latest) => self.before >= latest,
            Outlook::Surely | Outlook::Perhaps(_) => false,
        };
        if is_too_late && self.after.is_infinite() {
            self.before = f64::INFINITY;
        }
    }

    /// `None` once no probe would narrow it enough.
    pub fn next_probe(&self) -> Option<f64> {
        if self.before.is_infinite() {
            return None;
        }
        if self.after.is_infinite() {
            let tried = self.doubt.map_or(self.before, |(_, high)| high);
            let last = match self.outlook {
                Outlook::By(last) | Outlook::Perhaps(last) => last,
                Outlook::Surely | Outlook::Never if self.width.is_some() => MAX_TIME,
                Outlook::Surely | Outlook::Never => MAX_UNITS,
            };
            let is_hopeless = self.doubt.is_some_and(|(low, high)| high > MAX_DOUBT * low.max(1.0));
            return (tried < last && !is_hopeless).then(|| (2.0 * tried).clamp(1.0, last));
        }
        match self.doubt {
            Some((low, high)) => self.between(self.before, low).or_else(|| self.between(high, self.after)),
            None => self.between(self.before, self.after),
        }
    }

    fn between(&self, low: f64, high: f64) -> Option<f64> {
        let middle = match self.width {
            None => ((low + high) / 2.0).floor(),
            Some(width) if high - low <= SHARE * width * low || high <= MIN_TIME => return None,
            // The order of magnitude is found first.
            Some(_) if low <= 0.0 => (high / 2.0).min(high * high).max(MIN_TIME),
            Some(_) if high > 4.0 * low => low.sqrt() * high.sqrt(),
            Some(_) => (low + high) / 2.0,
        };
        (low < middle && middle < high).then_some(middle)
    }
}
