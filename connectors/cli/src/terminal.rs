//! Messages for people. Text from files and arguments may be in them, so controls are escaped.

use std::io::{self, Write};
use std::time::SystemTime;

use jiff::tz::TimeZone;

/// A line on stderr.
macro_rules! say {
    ($($format:tt)*) => { $crate::terminal::say_line(&format!($($format)*)) };
}
pub(crate) use say;

pub(crate) fn say_line(line: &str) {
    // With stderr closed there is nobody left to tell.
    let _ = writeln!(io::stderr(), "{}", printable(line));
}

/// Lines on stdout.
pub(crate) fn show(lines: &[String]) -> io::Result<()> {
    let mut out = io::stdout().lock();
    lines.iter().try_for_each(|line| writeln!(out, "{}", printable(line)))
}

fn printable(text: &str) -> String {
    let shown = |c: char| match c.is_control() {
        true => c.escape_default().to_string(),
        false => c.to_string(),
    };
    text.chars().map(shown).collect()
}

/// `1 row`, `2 rows`.
pub(crate) fn count(number: impl TryInto<u64>, noun: &str) -> String {
    match number.try_into().unwrap_or(u64::MAX) {
        1 => format!("1 {noun}"),
        number => format!("{number} {noun}s"),
    }
}

pub(crate) fn list(items: impl IntoIterator<Item: ToString>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

/// As [`list`], but of many it names only the first few.
pub(crate) fn some_of(items: &[impl std::fmt::Display]) -> String {
    const NAMED: usize = 5;
    match items.split_at_checked(NAMED) {
        Some((named, rest)) if rest.len() > 1 => format!("{} and {} more", list(named), rest.len()),
        _ => list(items),
    }
}

pub(crate) fn one_line(text: &str) -> String {
    text.trim().lines().map(str::trim).collect::<Vec<_>>().join(" ")
}

/// To the second, in UTC.
pub(crate) fn time(time: SystemTime) -> String {
    jiff::Timestamp::try_from(time).map_or("a time out of range".into(), |it| format!("{it:.0}"))
}

/// A date means its start, in UTC.
pub(crate) fn parse_time(text: &str) -> Result<SystemTime, &'static str> {
    let start_of_day = || {
        let date: jiff::civil::Date = text.parse().ok().filter(|_| text.len() == 10)?;
        Some(date.to_zoned_datetime(TimeZone::UTC).ok()?.timestamp())
    };
    let time = text.parse::<jiff::Timestamp>().ok().or_else(start_of_day);
    time.and_then(|it| it.try_into().ok())
        .ok_or("expected a date, or a time with its offset such as 2027-03-31T18:00:00Z")
}
