//! A confidence interval for people.

use adaptcheck_check::{Confidence, Number};

use super::terminal::counted;

/// Such as `[0.1592, 0.1742] at 99%, 17,418 runs`. The ends are rounded outwards to the digits that tell them apart.
pub fn interval(Confidence { level, lower, upper, runs, .. }: &Confidence) -> String {
    let width = if upper.0.is_finite() { upper.0 - lower.0 } else { lower.0.abs() };
    let decimals = (2.0 - width.log10().floor()).clamp(0.0, 15.0);
    let scale = 10_f64.powf(decimals);
    let ends = [(lower.0 * scale).floor(), (upper.0 * scale).ceil()].map(|end| Number(end / scale));
    let percent = Number((level * 1e12).round() / 1e10);
    format!("[{}, {}] at {percent}%, {}", ends[0], ends[1], counted(*runs, "run"))
}
