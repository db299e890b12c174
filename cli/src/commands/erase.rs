use futures_util::{TryStreamExt, stream::iter};
use serde_json::json;

use super::count;
use crate::{
    Error, Global, Result,
    filter::{self, Filter},
    input::Consent,
    output,
    table::TableArgs,
};

const OUT_OF_REACH: [&str; 5] = [
    "held requests, which have no subject until they pass, and expire after HoldDays: `hookporch held drop` deletes them",
    "messages in the events, delivery, spool, watch and dead-letter queues, which keep them up to 14 days",
    "the table's stream (24 hours) and its point-in-time backups (35 days)",
    "events that mention the person under another subject or none: shares, message results, unreadable requests and parcels",
    "whatever your application has kept",
];

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("whose").required(true))]
pub(crate) struct Args {
    /// Erase every event with this subject
    #[arg(long, group = "whose")]
    subject: Option<String>,
    /// Erase this event. May be repeated
    #[arg(long = "id", group = "whose", value_name = "ID", value_parser = filter::parse_id)]
    ids: Vec<String>,
    #[command(flatten)]
    table: TableArgs,
    #[command(flatten)]
    consent: Consent,
}

pub(crate) async fn run(args: Args, global: &Global) -> Result<()> {
    let (table, place) = args.table.open(global).await?;
    let filter = Filter { subject: args.subject, ids: args.ids, ..Filter::default() };
    // Erasing takes an item out of the index, so the listing ends before it starts. Expired items count too.
    let ids: Vec<_> = filter.entries(&table, false)?.map_ok(|entry| entry.id).try_collect().await?;
    let erased = ids.len() as u64;
    if erased > 0 {
        args.consent.ask(&format!("This erases {} from {place}, for good.", count(erased, "event")))?;
    }
    iter(ids.iter().map(Ok::<_, Error>))
        .try_for_each_concurrent(8, async |id| Ok(table.erase(id).await?))
        .await?;

    if global.json {
        return output::json(json!({"erased": erased, "out_of_reach": OUT_OF_REACH}));
    }
    output::line(format!(
        "Erased {}. Ids, types and times stay, so that a late copy is still a duplicate.",
        count(erased, "event")
    ))?;
    output::line("This cannot reach:")?;
    OUT_OF_REACH.iter().try_for_each(|place| output::line(format!("  - {place}")))
}
