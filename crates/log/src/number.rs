//! Numbers as people write them: with a decimal comma, with groups of thousands, or in full-width digits.

use std::borrow::Cow;

use crate::fault::{Fault, quoted};

/// The ASCII character for a full-width one, a minus sign or a fixed space.
pub fn in_ascii(character: char) -> char {
    match character {
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(u32::from(character) - 0xfee0).unwrap_or(character),
        '\u{2212}' | '\u{2013}' => '-',
        '\u{2019}' => '\'',
        '\u{a0}' | '\u{2009}' | '\u{202f}' => ' ',
        _ => character,
    }
}

pub fn ascii_form(text: &str) -> Cow<'_, str> {
    if text.is_ascii() { text.into() } else { text.chars().map(in_ascii).collect::<String>().into() }
}

/// `text` as Rust writes a number, if it is one with this decimal `mark`.
fn reading(text: &str, mark: char) -> Option<Cow<'_, str>> {
    let is_number = |text: &str| text.ends_with(|last: char| !last.is_alphabetic()) && text.parse::<f64>().is_ok();
    if mark == '.' && is_number(text) {
        return Some(text.into());
    }
    if !text.contains(|character: char| character.is_ascii_digit()) {
        return None;
    }
    let (whole, fraction) = text.split_once(mark).unwrap_or((text, "0"));
    let digits = whole.strip_prefix(['-', '+']).unwrap_or(whole);
    let group_marks = [' ', '\'', if mark == '.' { ',' } else { '.' }];
    if let Some((first, rest)) = digits.split_once(group_marks) {
        let begins_well = (1..=3).contains(&first.len()) && !first.starts_with('0');
        if !begins_well || rest.split(group_marks).any(|group| group.len() != 3) {
            return None;
        }
    }
    let plain = format!("{}.{fraction}", whole.replace(group_marks, ""));
    is_number(&plain).then_some(plain.into())
}

/// The number in Rust's spelling `text`, times `10^places` and rounded towards 0, and whether that is exact.
pub fn scaled(text: &str, places: i32) -> Option<(i128, bool)> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let unsigned = mantissa.trim_start_matches(['-', '+']);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    // So many digits stand before the point of the result.
    let kept = whole.len() as i64 + i64::from(exponent.parse::<i32>().ok()?) + i64::from(places);
    let mut value = 0_i128;
    let mut is_exact = true;
    for (place, digit) in whole.bytes().chain(fraction.bytes()).enumerate() {
        if (place as i64) < kept {
            value = value.checked_mul(10)?.checked_add((digit - b'0').into())?;
        } else {
            is_exact &= digit == b'0';
        }
    }
    let zeros = kept - (whole.len() + fraction.len()) as i64;
    if value != 0 && zeros > 0 {
        value = value.checked_mul(10_i128.checked_pow(zeros.try_into().ok()?)?)?;
    }
    Some((if mantissa.starts_with('-') { -value } else { value }, is_exact))
}

/// Whether `text` is a number in any spelling.
pub fn is_number(text: &str) -> bool {
    ['.', ','].into_iter().any(|mark| reading(text, mark).is_some())
}

/// What is known about the decimal mark of one log.
#[derive(Default)]
pub struct Numbers {
    /// The mark of the numbers so far.
    mark: Option<char>,
    /// What separates the cells, unless the log is JSON.
    pub separator: Option<u8>,
}

impl Numbers {
    /// The number `text` in Rust's spelling, if it is one. Of two readings, one that is not `plausible` is dropped.
    pub fn read<'t>(&mut self, text: &'t str, plausible: impl Fn(&str) -> bool) -> Result<Option<Cow<'t, str>>, Fault> {
        if !text.contains(['.', ',']) {
            return Ok(reading(text, '.'));
        }
        if let Some(known) = self.mark.and_then(|mark| reading(text, mark)) {
            return Ok(Some(known));
        }
        let (mark, number) = match (reading(text, '.'), reading(text, ',')) {
            (None, None) => return Ok(None),
            (Some(number), None) => ('.', number),
            (None, Some(number)) => (',', number),
            (Some(with_point), Some(with_comma)) => match (plausible(&with_point), plausible(&with_comma)) {
                // Where commas separate the cells, a point does not group digits.
                _ if text.contains('.') && matches!(self.separator, None | Some(b',')) => ('.', with_point),
                (true, false) => ('.', with_point),
                (false, true) => (',', with_comma),
                _ if text.contains('.') => ('.', with_point),
                _ if self.separator == Some(b';') => (',', with_comma),
                _ => {
                    let message = format!("the comma in {} may be a decimal comma, or group thousands", quoted(text));
                    return Err(Fault::new(message).with_help("write numbers with a decimal point, and no groups"));
                }
            },
        };
        if self.mark.replace(mark).is_some() {
            let (own, other) = if mark == '.' { ("point", "comma") } else { ("comma", "point") };
            let message = format!("{} has a decimal {own}, but an earlier number has a decimal {other}", quoted(text));
            return Err(Fault::new(message).with_help("write all numbers in the same way"));
        }
        Ok(Some(number))
    }
}
