//! The dates that recordings state. One from a clock that was never set is ignored.

use std::ops::Range;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

/// The years 2001 to 2096.
pub(super) const PLAUSIBLE_UNIX_SECONDS: Range<i64> = 1_000_000_000..4_000_000_000;

pub(super) fn plausible(date: Timestamp) -> Option<Timestamp> {
    PLAUSIBLE_UNIX_SECONDS.contains(&date.as_second()).then_some(date)
}

pub(super) fn from_unix_ms(ms: u64) -> Option<Timestamp> {
    plausible(Timestamp::from_millisecond(ms.try_into().ok()?).ok()?)
}

pub(super) fn from_utc(time: DateTime) -> Option<Timestamp> {
    plausible(TimeZone::UTC.to_timestamp(time).ok()?)
}

pub(super) fn from_local(time: DateTime) -> Option<Timestamp> {
    plausible(TimeZone::system().to_timestamp(time).ok()?)
}
