//! Removes events' payloads and subjects.

use futures_util::{TryStreamExt, stream::iter};
use hookporch_inbox::DynamoTable;

use crate::{Error, Progress, Result, filter::Filter};

pub const OUT_OF_REACH: [&str; 5] = [
    "held requests, which have no subject until they pass, and expire after HoldDays: `hookporch held drop` deletes them",
    "messages in the events, delivery, spool, watch and dead-letter queues, which keep them up to 14 days",
    "the table's stream (24 hours) and its point-in-time backups (35 days)",
    "events that mention the person under another subject or none: shares, message results, unreadable requests and parcels",
    "whatever your application has kept",
];

/// Erasing takes an item out of the index, so the listing ends before it starts. Expired items count too.
pub async fn find(table: &DynamoTable, filter: &Filter) -> Result<Vec<String>> {
    filter.entries(table, false)?.map_ok(|entry| entry.id).try_collect().await
}

pub async fn all(table: &DynamoTable, ids: &[String], progress: &impl Progress) -> Result<()> {
    let erase = async |id: &String| {
        table.erase(id).await?;
        progress.advance();
        Ok(())
    };
    iter(ids.iter().map(Ok::<_, Error>)).try_for_each_concurrent(8, erase).await
}
