//! Numbers as canonical text, never by way of a float.

use super::{ColumnType, ValueError};

/// Room for every finite `f64` written out in full.
pub(super) const MAX_DIGITS: usize = 400;

pub(super) fn integer(text: &str) -> Result<Box<str>, ValueError> {
    let digits = text.strip_prefix('-').unwrap_or(text);
    let short_and_plain = digits.len() <= 18 && digits.bytes().all(|byte| byte.is_ascii_digit());
    if short_and_plain && digits.starts_with(|first| first != '0') {
        return Ok(text.into());
    }
    let expected = ValueError::Expected(ColumnType::Integer);
    let number = decimal(text, expected)?;
    if number.contains('.') {
        return Err(expected);
    }
    number.parse::<i64>().map_err(|_| ValueError::IntegerRange)?;
    Ok(number.into())
}

/// No exponent, no plus sign, and no zero that could be left out but the one in `0.5`.
pub(super) fn decimal(text: &str, malformed: ValueError) -> Result<String, ValueError> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole, fraction].concat();
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(malformed);
    }
    let exponent: i32 = exponent.parse().map_err(|_| malformed)?;

    let from_first = digits.trim_start_matches('0');
    let significant = from_first.trim_end_matches('0');
    if significant.is_empty() {
        return Ok("0".into());
    }
    let length = significant.len() as i64;
    let before_point = from_first.len() as i64 - fraction.len() as i64 + i64::from(exponent);
    if before_point.max(length) - before_point.min(0) > MAX_DIGITS as i64 {
        return Err(ValueError::TooManyDigits);
    }
    let sign = if text.starts_with('-') { "-" } else { "" };
    let zeros = |count: i64| "0".repeat(count as usize);
    Ok(if before_point <= 0 {
        format!("{sign}0.{}{significant}", zeros(-before_point))
    } else if before_point >= length {
        format!("{sign}{significant}{}", zeros(before_point - length))
    } else {
        let (whole, fraction) = significant.split_at(before_point as usize);
        format!("{sign}{whole}.{fraction}")
    })
}
