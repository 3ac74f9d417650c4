//! Times: numbers in the model's unit, or dates and times of day, which count in seconds.

use jiff::Timestamp;
use jiff::civil::{self, DateTime};
use jiff::fmt::{rfc2822, strtime};

use crate::fault::{Fault, quoted};
use crate::number::{Numbers, scaled};

const TICKS_PER_NANOSECOND: i128 = Time::TICKS / 1_000_000_000;
const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);

/// The spellings of a date, each with its reading if the month comes before the day.
const DATES: [[&str; 2]; 11] = [
    ["%Y-%m-%d"; 2],
    ["%Y/%m/%d"; 2],
    ["%d.%m.%Y"; 2],
    ["%d/%m/%Y", "%m/%d/%Y"],
    ["%d-%m-%Y", "%m-%d-%Y"],
    ["%d %B %Y"; 2],
    ["%d %b %Y"; 2],
    ["%d-%b-%Y"; 2],
    ["%B %d, %Y"; 2],
    ["%b %d, %Y"; 2],
    ["%b %d %Y"; 2],
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Time {
    /// In ticks, which keep decimals exact. `None` beyond about 10^19 units.
    pub ticks: Option<i128>,
    pub units: f64,
    /// Whether it was written as a date or a time of day. It then counts from the log's first one.
    pub is_date: bool,
}

impl Time {
    const PLACES: i32 = 18;
    /// The ticks in a unit of time.
    pub const TICKS: i128 = 10_i128.pow(Self::PLACES as u32);
    pub const ZERO: Self = Self { ticks: Some(0), units: 0.0, is_date: false };

    /// The time that has passed since an `earlier` one. Ticks do not cancel, but are too coarse for the tiniest spans.
    pub fn since(self, earlier: Self) -> f64 {
        match self.ticks.zip(earlier.ticks).map(|(own, other)| own - other) {
            Some(ticks) if ticks.abs() >= TICKS_PER_NANOSECOND || self.units.abs() > 1e-3 => {
                ticks as f64 / Self::TICKS as f64
            }
            _ => self.units - earlier.units,
        }
    }
}

/// Times of two forms have no common origin.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Number,
    TimeOfDay,
    Local,
    WithOffset,
}

impl Form {
    fn name(self) -> &'static str {
        match self {
            Self::Number => "a number",
            Self::TimeOfDay => "a time of day without a date",
            Self::Local => "a date without a time zone",
            Self::WithOffset => "a date with a time zone",
        }
    }
}

/// Reads the times of one log.
///
/// Only differences of times matter. So `01/02/2024` is read both with the day first and with the month first, until
/// a date rules out one reading, or the two give different differences.
#[derive(Default)]
pub struct Clock {
    form: Option<Form>,
    /// The first date in nanoseconds, in each reading that has not been ruled out.
    origins: Option<[Option<i128>; 2]>,
    /// The index in `DATES` of the last spelling, which is tried first.
    spelling: usize,
}

impl Clock {
    pub fn read(&mut self, text: &str, numbers: &mut Numbers) -> Result<Time, Fault> {
        if !text.contains(':')
            && let Some(number) = numbers.read(text, |_| true)?
        {
            self.require(Form::Number, text)?;
            let units = number.parse().ok().filter(|units: &f64| units.is_finite());
            let units = units.ok_or_else(|| Fault::new(format!("the time {} is too large", quoted(text))))?;
            let ticks = scaled(&number, Time::PLACES).map(|(ticks, _)| ticks);
            return Ok(Time { ticks: ticks.filter(|ticks| ticks.abs() < i128::MAX / 16), units, is_date: false });
        }
        let Some((form, readings)) = self.parse_date(text) else {
            let help = "write a number without a unit, or a time such as 2024-05-31T14:30:00Z";
            return Err(Fault::new(format!("{} is no time", quoted(text))).with_help(help));
        };
        self.require(form, text)?;
        let origins = self.origins.get_or_insert(readings);
        let passed = [0, 1].map(|at| {
            origins[at] = origins[at].filter(|_| readings[at].is_some());
            Some(readings[at]? - origins[at]?)
        });
        let nanoseconds = match passed {
            [Some(one), Some(other)] if one == other => one,
            [Some(only), None] | [None, Some(only)] => only,
            _ => {
                let message = format!("the dates do not tell whether {} has the day or the month first", quoted(text));
                return Err(Fault::new(message).with_help("write dates as 2024-05-31"));
            }
        };
        Ok(Time { ticks: Some(nanoseconds * TICKS_PER_NANOSECOND), units: nanoseconds as f64 / 1e9, is_date: true })
    }

    fn require(&mut self, form: Form, text: &str) -> Result<(), Fault> {
        let first = *self.form.get_or_insert(form);
        if first == form {
            return Ok(());
        }
        let message = format!("{} is {}, but the first time is {}", quoted(text), form.name(), first.name());
        Err(Fault::new(message).with_help("write all times in the same way"))
    }

    /// The nanoseconds since some origin, in both readings.
    fn parse_date(&mut self, text: &str) -> Option<(Form, [Option<i128>; 2])> {
        if let Some((form, nanoseconds)) = parse_iso(text) {
            return Some((form, [Some(nanoseconds); 2]));
        }
        for spelling in [self.spelling].into_iter().chain(0..DATES.len()) {
            let readings = DATES[spelling].map(|format| parse_iso(&respelled(text, format)?));
            if let Some((form, _)) = readings[0].or(readings[1]) {
                self.spelling = spelling;
                return Some((form, readings.map(|reading| Some(reading?.1))));
            }
        }
        if let Some(time) = parse_time_of_day(text) {
            return Some((Form::TimeOfDay, [Some(time.duration_since(civil::Time::midnight()).as_nanos()); 2]));
        }
        let stamp = rfc2822::DateTimeParser::new().parse_timestamp(text).ok()?;
        Some((Form::WithOffset, [Some(stamp.as_nanosecond()); 2]))
    }
}

fn parse_iso(text: &str) -> Option<(Form, i128)> {
    if let Ok(stamp) = text.parse::<Timestamp>() {
        return Some((Form::WithOffset, stamp.as_nanosecond()));
    }
    Some((Form::Local, text.parse::<DateTime>().ok()?.duration_since(EPOCH).as_nanos()))
}

/// ISO 8601 also reads digits without a colon as a time of day, which would take mistyped numbers for one.
fn parse_time_of_day(text: &str) -> Option<civil::Time> {
    let text = text.replace(',', ".");
    let formats = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f %p", "%I:%M %p"];
    formats.into_iter().find_map(|format| strtime::parse(format, &text).ok()?.to_time().ok())
}

/// `text` in ISO 8601, if it begins with a date in this `format`.
fn respelled(text: &str, format: &str) -> Option<String> {
    let (parsed, length) = strtime::BrokenDownTime::parse_prefix(format, text).ok()?;
    // A year of two digits could be a day as well.
    let date = parsed.to_date().ok().filter(|date| date.year() >= 1000)?;
    let rest = text.get(length..)?.trim_start_matches([' ', ',', 'T', 't', '_']);
    if rest.is_empty() {
        return Some(date.to_string());
    }
    let (clock, offset) = match ["UTC", "GMT", "Z", "z"].into_iter().find_map(|zone| rest.strip_suffix(zone)) {
        Some(clock) => (clock, "Z"),
        None => rest.split_at(rest.find(['+', '-']).unwrap_or(rest.len())),
    };
    Some(format!("{date}T{}{offset}", parse_time_of_day(clock.trim_end())?))
}
