//! Timestamps as times in UTC. jiff's own instants end a day before `9999-12-31T23:59:59Z`, which
//! databases write for "no end".

use jiff::SignedDuration;
use jiff::civil::DateTime;
use jiff::fmt::temporal::Pieces;

pub(super) fn canonical(text: &str) -> Option<String> {
    if let Ok(instant) = text.parse::<jiff::Timestamp>() {
        return Some(instant.to_string());
    }
    let pieces = Pieces::parse(text).ok().filter(|it| it.date().year() == 9999)?;
    let offset = SignedDuration::from_secs(pieces.to_numeric_offset()?.seconds().into());
    Some(format!("{}Z", pieces.date().to_datetime(pieces.time()?).checked_sub(offset).ok()?))
}

pub(super) fn in_utc(canonical: &str) -> Option<DateTime> {
    canonical.strip_suffix('Z')?.parse().ok()
}
