use jiff::SignedDuration;
use jiff::civil::{Date, Time};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use crate::error::Problem;
use crate::options::{DateOrder, ReadOptions};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const LONGEST: usize = 100;

/// Spreadsheets add midnight to a date. Any other time would be lost, so it is refused.
pub(super) fn rewrite_date(text: &str, options: &ReadOptions) -> Result<Option<String>, Problem> {
    let parts = parts(text, options)?.filter(|(_, time, offset)| {
        *time == Time::midnight() && offset.is_none_or(|offset| offset == Offset::UTC)
    });
    Ok(parts.map(|(date, ..)| date.to_string()))
}

pub(super) fn rewrite_timestamp(
    text: &str,
    options: &ReadOptions,
) -> Result<Option<String>, Problem> {
    let Some((date, time, offset)) = parts(text, options)? else { return Ok(None) };
    let stated = || options.time_zone.as_ref().map(|zone| zone.0.clone());
    let zone = offset.map(TimeZone::fixed).or_else(stated).ok_or(Problem::NoTimeZone)?;
    let local = date.to_datetime(time);
    let AmbiguousOffset::Unambiguous { offset } = zone.to_ambiguous_timestamp(local).offset()
    else {
        return Err(Problem::ClockChange);
    };
    let utc = local.checked_sub(SignedDuration::from_secs(offset.seconds().into()));
    let utc = utc.ok().filter(|utc| utc.year() >= 0).ok_or(Problem::BeyondYears)?;
    Ok(Some(format!("{utc}Z")))
}

fn parts(
    text: &str,
    options: &ReadOptions,
) -> Result<Option<(Date, Time, Option<Offset>)>, Problem> {
    if text.len() > LONGEST {
        return Ok(None);
    }
    let text = text.trim().to_lowercase();
    // The time starts with the digits before the first colon.
    let (day, clock) = match text.split_once(':') {
        Some((before, _)) => {
            let (day, clock) = text.split_at(before.trim_end_matches(is_digit).len());
            (day.strip_suffix('t').unwrap_or(day), time_and_offset(clock))
        }
        None => (&text[..], Some((Time::midnight(), None))),
    };
    let Some((time, offset)) = clock else { return Ok(None) };
    Ok(date(day, options.date_order)?.map(|date| (date, time, offset)))
}

fn is_digit(c: char) -> bool {
    c.is_ascii_digit()
}

fn named(word: &str, names: &[&str]) -> Option<usize> {
    names.iter().position(|name| word.len() >= 3 && name.starts_with(word))
}

fn date(text: &str, order: Option<DateOrder>) -> Result<Option<Date>, Problem> {
    let is_filler =
        |word: &&str| ["", "at", "of"].contains(word) || named(word, &WEEKDAYS).is_some();
    let separates = |c: char| c.is_whitespace() || "/-.,".contains(c);
    let words: Vec<_> = text.split(separates).filter(|word| !is_filler(word)).collect();
    let number = |word: &str| {
        let digits = ["st", "nd", "rd", "th"].iter().find_map(|end| word.strip_suffix(end));
        Some(digits.unwrap_or(word))
            .filter(|digits| digits.chars().all(is_digit))?
            .parse::<i16>()
            .ok()
    };
    let read = |year: &str, month: &str, day: &str| {
        let month = named(month, &MONTHS).map(|at| at as i16 + 1).or_else(|| number(month))?;
        Date::new(number(year)?, month.try_into().ok()?, number(day)?.try_into().ok()?).ok()
    };
    let is_year = |word: &str| word.len() == 4 && word.chars().all(is_digit);
    let &[first, second, third] = &words[..] else { return Ok(None) };
    if is_year(first) {
        return Ok(read(first, second, third));
    }
    let (day_first, month_first) = (read(third, second, first), read(third, first, second));
    let has_month_name = words.iter().any(|word| named(word, &MONTHS).is_some());
    match (order, day_first, month_first) {
        (_, None, None) => Ok(None),
        _ if third.len() == 2 => Err(Problem::ShortYear),
        _ if !is_year(third) => Ok(None),
        _ if has_month_name => Ok(day_first.or(month_first)),
        (Some(DateOrder::DayFirst), date, _) | (Some(DateOrder::MonthFirst), _, date) => {
            date.map(Some).ok_or(Problem::OtherDateOrder)
        }
        (None, Some(one), Some(other)) if one != other => Err(Problem::DateOrder),
        (None, ..) => Ok(day_first.or(month_first)),
    }
}

fn time_and_offset(text: &str) -> Option<(Time, Option<Offset>)> {
    let rest = text.trim_start_matches(|c| is_digit(c) || ":.,".contains(c));
    let (hour, after_hour) = text[..text.len() - rest.len()].split_once(':')?;
    let (mut hour, mut rest) = (hour.parse::<u8>().ok()?, rest.trim_start());
    for (half, added) in [("am", 0), ("a.m.", 0), ("pm", 12), ("p.m.", 12)] {
        if let Some(after) = rest.strip_prefix(half) {
            hour = Some(hour).filter(|hour| (1..=12).contains(hour))? % 12 + added;
            rest = after.trim_start();
        }
    }
    let time = format!("{hour:02}:{after_hour}").parse().ok()?;
    let unnamed = ["utc", "gmt", "z"].iter().find_map(|name| rest.strip_prefix(name));
    let offset = match unnamed.unwrap_or(rest).trim_end_matches(" utc") {
        "" => unnamed.map(|_| Offset::UTC),
        numeric if numeric.starts_with(['+', '-']) => {
            let zone = jiff::fmt::temporal::DateTimeParser::new().parse_time_zone(numeric).ok()?;
            Some(zone.to_fixed_offset().ok()?)
        }
        _ => return None,
    };
    Some((time, offset))
}
