//! Times as the formats hold them. This crate reads no clock: its callers tell it the time.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// Whole seconds since 1970 began, in UTC.
pub(crate) type Seconds = u64;

pub(crate) fn to_seconds(time: SystemTime) -> Seconds {
    time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs())
}

pub(crate) fn from_seconds(seconds: Seconds) -> Option<SystemTime> {
    UNIX_EPOCH.checked_add(Duration::from_secs(seconds))
}
