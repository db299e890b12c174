//! Providers' own times. One that is not a plausible date is ignored, never a reason to refuse.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use hookporch_event::json::Json;
use jiff::Timestamp;

/// Unix seconds, as a number or as text.
pub(crate) fn from_seconds(value: Json<'_>) -> Option<SystemTime> {
    let seconds: f64 = value.trimmed_text()?.parse().ok()?;
    let time = UNIX_EPOCH.checked_add(Duration::try_from_secs_f64(seconds).ok()?)?;
    Timestamp::try_from(time).is_ok().then_some(time)
}

pub(crate) fn from_rfc3339(value: Json<'_>) -> Option<SystemTime> {
    let time: Timestamp = value.trimmed_text()?.parse().ok()?;
    (time >= Timestamp::UNIX_EPOCH).then(|| time.into())
}

pub(crate) fn unix_seconds(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs()
}
