//! Pages through stored events.

use std::{
    fmt,
    str::FromStr,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use futures_util::{Stream, TryStreamExt, future::ready};
use hookporch_inbox::{DynamoTable, Entry, Stored};
use serde_json::json;

use crate::{Result, filter::Filter, times};

/// The matching entries that come `after` a page. The filter's `until` must be the cursor's time.
pub fn newest_first<'a>(
    table: &'a DynamoTable,
    filter: &'a Filter,
    after: Option<Cursor>,
) -> Result<impl Stream<Item = Result<Entry>> + 'a> {
    // A whole batch shares one time, so the cursor's id says how far into that time the last page got.
    let mut skipping = after;
    Ok(filter.entries(table, true)?.try_filter(move |entry| {
        let was_listed = skipping.as_ref().is_some_and(|cursor| entry.received == cursor.received);
        skipping.take_if(|cursor| cursor.id == entry.id);
        ready(!was_listed)
    }))
}

/// The event, or what is left of one that was erased.
pub fn as_json(Stored { entry, json, .. }: &Stored) -> String {
    let Entry { id, source, event_type, received } = entry;
    let erased = || json!({"id": id, "source": source, "type": event_type, "receivedtime": times::format(*received), "erased": true});
    json.clone().unwrap_or_else(|| erased().to_string())
}

/// The last event of a page: `<milliseconds>-<id>`.
#[derive(Clone)]
pub struct Cursor {
    pub received: SystemTime,
    id: String,
}

impl Cursor {
    pub fn of(entry: &Entry) -> Self {
        Self { received: entry.received, id: entry.id.clone() }
    }
}

impl fmt::Display for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", times::since_epoch(self.received).as_millis(), self.id)
    }
}

impl FromStr for Cursor {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let cursor = text.split_once('-').and_then(|(millis, id)| {
            Some(Self {
                received: UNIX_EPOCH.checked_add(Duration::from_millis(millis.parse().ok()?))?,
                id: id.into(),
            })
        });
        cursor.ok_or("copy it from the end of the last listing")
    }
}
