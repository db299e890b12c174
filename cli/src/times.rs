//! Times as people type and read them.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use jiff::{Span, SpanRelativeTo, Timestamp, civil::DateTime, tz::TimeZone};

/// How long ago, or a date or time. One without a zone is in UTC, as every printed time is.
pub(crate) fn parse(text: &str) -> Result<SystemTime, String> {
    let text = text.trim();
    let ago = || {
        let span = text.parse::<Span>().ok()?.abs().to_duration(SpanRelativeTo::days_are_24_hours()).ok()?;
        SystemTime::now().checked_sub(span.unsigned_abs())
    };
    let exact = || text.parse::<Timestamp>().ok().map(SystemTime::from);
    let in_utc = || Some(TimeZone::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok()?.into());
    let unix = || {
        Some(text)
            .filter(|digits| digits.len() == 10)?
            .parse()
            .ok()
            .map(|seconds| UNIX_EPOCH + Duration::from_secs(seconds))
    };
    let time = if text == "now" {
        Some(SystemTime::now())
    } else {
        ago().or_else(exact).or_else(unix).or_else(in_utc)
    };
    time.map(|time| time.max(UNIX_EPOCH))
        .ok_or_else(|| "write it as 90s, 15m, 2h, 3d, 2026-03-01 or 2026-03-01T18:00+09:00".into())
}

pub(crate) fn format(time: SystemTime) -> String {
    Timestamp::try_from(time).map(|time| format!("{time:.0}")).unwrap_or_default()
}

/// The time itself, and roughly how long ago it was.
pub(crate) fn ago(time: SystemTime) -> String {
    let span = match time.elapsed().unwrap_or_default().as_secs() / 60 {
        minutes @ ..120 => format!("{minutes} min"),
        minutes @ ..2880 => format!("{} h", minutes / 60),
        minutes => format!("{} days", minutes / 1440),
    };
    format!("about {span} ago ({})", format(time))
}

pub(crate) fn since_epoch(time: SystemTime) -> Duration {
    time.duration_since(UNIX_EPOCH).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_and_times_are_utc_unless_they_say_otherwise() {
        for text in
            ["2026-03-01", "2026-03-01T00:00", "2026-03-01 00:00:00Z", "2026-03-01T09:00+09:00", "1772323200"]
        {
            assert_eq!(format(parse(text).unwrap()), "2026-03-01T00:00:00Z", "{text}");
        }
    }

    #[test]
    fn a_span_counts_back_from_now() {
        for (text, minutes) in [("2h", 120), ("1h30m", 90), ("3d", 4320), ("1w", 10_080), ("15m ago", 15)] {
            assert_eq!(parse(text).unwrap().elapsed().unwrap().as_secs() / 60, minutes, "{text}");
        }
    }

    #[test]
    fn anything_ambiguous_is_refused() {
        for text in ["", "5", "01/02/2026", "1mo", "yesterday"] {
            assert!(parse(text).is_err(), "{text}");
        }
    }
}
