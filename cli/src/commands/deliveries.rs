use std::pin::pin;

use futures_util::{Stream, StreamExt, TryStreamExt, future::ready, stream};
use hookporch_delivery::{Ledger, Record, State};
use hookporch_inbox::{DynamoTable, Entry, Stored};
use serde_json::json;

use crate::{Error, Global, Result, filter::Filter, output, stack::Stack, times};

const WIDTHS: [usize; 6] = [32, 30, 12, 9, 8, 20];
const READS_AT_ONCE: usize = 16;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// List each event's deliveries, newest event first
    List {
        #[command(flatten)]
        filter: Filter,
        /// To this destination, ForwardUrl or EventBus
        #[arg(long, value_name = "NAME")]
        destination: Option<String>,
        /// That are pending, retrying, delivered or dead
        #[arg(long)]
        state: Option<State>,
        /// How many to list, or 0 for all
        #[arg(long, default_value_t = 50, value_name = "N")]
        limit: usize,
    },
}

pub(crate) async fn run(
    Command::List { filter, destination, state, limit }: Command,
    global: &Global,
) -> Result<()> {
    let stack = Stack::find(global).await?;
    let ledger = stack.ledger().ok_or_else(|| {
        Error::Input(format!(
            "{} delivers nothing itself, so it has no record: set ForwardUrl, DestinationSecrets or EventBusName",
            stack.name
        ))
    })?;
    let table = stack.table()?;
    let found = deliveries(&table, &ledger, &filter, state)?.try_filter(|(_, record)| {
        ready(destination.as_ref().is_none_or(|name| name.eq_ignore_ascii_case(&record.destination)))
    });

    let (mut found, mut printed) = (pin!(found), 0);
    while let Some((event, record)) = found.try_next().await? {
        if printed == limit && limit != 0 {
            output::note("There are more. Raise --limit, or narrow the filter.");
            break;
        }
        if printed == 0 && !global.json {
            output::row(&WIDTHS, &[&["ID", "TYPE"][..], &HEADINGS].concat())?;
        }
        print(&event, &record, global)?;
        printed += 1;
    }
    if printed == 0 { Err(Error::No("No delivery matches.".into())) } else { Ok(()) }
}

/// The deliveries of the matching events, newest event first.
fn deliveries<'a>(
    table: &'a DynamoTable,
    ledger: &'a Ledger,
    filter: &'a Filter,
    state: Option<State>,
) -> Result<impl Stream<Item = Result<(Entry, Record)>> + 'a> {
    // Troubles have an index of their own, as they are few among many events.
    if let Some(state) =
        state.filter(|state| state.is_trouble() && filter.ids.is_empty() && filter.subject.is_none())
    {
        let records = stream::try_unfold(ledger.troubles(state, filter.window()?), async |mut troubles| {
            Ok::<_, Error>(troubles.next().await?.map(|record| (record, troubles)))
        });
        let with_event = records.map_ok(async |record| {
            // A delivery takes three days to die, which a short retention does not outlast.
            let (id, received) = (record.id.clone(), record.time);
            let entry = Entry { id, received, event_type: String::new(), source: String::new() };
            let item = table.get(&record.id).await?.unwrap_or(Stored { entry, json: None, expired: true });
            Ok(filter.takes_item(&item).then_some((item.entry, record)))
        });
        return Ok(with_event
            .try_buffered(READS_AT_ONCE)
            .try_filter_map(|found| ready(Ok(found)))
            .left_stream());
    }
    let of_events = filter.items(table, filter.entries(table, true)?).map_ok(move |item| async move {
        let records = ledger.of_event(&item.entry.id).await?.into_iter();
        let wanted = records.filter(move |record| state.is_none_or(|state| state == record.state));
        Ok::<_, Error>(stream::iter(wanted.map(move |record| Ok((item.entry.clone(), record)))))
    });
    Ok(of_events.try_buffered(READS_AT_ONCE).try_flatten().right_stream())
}

const HEADINGS: [&str; 5] = ["DESTINATION", "STATE", "ATTEMPTS", "TIME", "LAST RESULT"];

fn cells(record: &Record) -> [String; 5] {
    let result = record.error.clone().or(record.status.map(|status| status.to_string()));
    let (state, attempts) = (record.state.as_str().into(), record.attempts.to_string());
    [record.destination.clone(), state, attempts, times::format(record.time), result.unwrap_or_default()]
}

fn print(event: &Entry, record: &Record, global: &Global) -> Result<()> {
    if global.json {
        return output::json(json!({
            "id": event.id,
            "type": event.event_type,
            "destination": record.destination,
            "state": record.state.as_str(),
            "attempts": record.attempts,
            "status": record.status,
            "error": record.error,
            "time": times::format(record.time),
        }));
    }
    output::row(
        &WIDTHS,
        &[&[&*event.id, &event.event_type][..], &cells(record).each_ref().map(String::as_str)].concat(),
    )
}

/// For `events show`, which has printed the event and must not fail for want of these.
pub(super) async fn print_of_event(ledger: &Ledger, id: &str) -> Result<()> {
    let records = match ledger.of_event(id).await {
        Ok(records) => records,
        Err(error) => {
            output::note(format!("warning: its deliveries cannot be read: {error}"));
            return Ok(());
        }
    };
    output::line("")?;
    if records.is_empty() {
        return output::line("No delivery is recorded.");
    }
    output::row(&WIDTHS[2..], &HEADINGS)?;
    records
        .iter()
        .try_for_each(|record| output::row(&WIDTHS[2..], &cells(record).each_ref().map(String::as_str)))
}
