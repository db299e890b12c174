use std::{pin::pin, time::SystemTime};

use futures_util::{Stream, StreamExt, TryStreamExt, future::ready, stream};
use hookporch_inbox::{DynamoTable, Entry, Message, Queue, Search, SqsQueue, batches};
use hookporch_outbound::{Client, Content, SafeUrl, SigningKeys};
use indicatif::ProgressBar;
use serde_json::json;

use super::count;
use crate::{
    Error, Global, Result,
    filter::{self, Filter},
    input::{Consent, SecretArgs},
    output,
    routing::{self, Resender},
    stack::Stack,
    table::TableArgs,
};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    filter: Filter,
    /// POST them here, signed with ForwardSecrets, instead of queueing them
    #[arg(long)]
    url: Option<SafeUrl>,
    /// Send only to this destination, ForwardUrl, EventBus or EventsQueue, and only what its `when` takes
    #[arg(long, value_name = "NAME", conflicts_with = "url")]
    destination: Option<String>,
    #[command(flatten)]
    table: TableArgs,
    #[command(flatten)]
    secret: SecretArgs,
    #[command(flatten)]
    consent: Consent,
}

enum Target<'d> {
    Routed(Box<Resender<'d>>),
    Spool(SqsQueue),
    Url(Box<Client>, SafeUrl, SigningKeys),
}

/// An event's id and JSON.
type Replayable = (String, String);

pub(crate) async fn run(args: Args, global: &Global) -> Result<()> {
    let (table, _) = args.table.open(global).await?;
    let destinations;
    let (target, spool, place) = match &args.url {
        Some(url) => {
            let stack = match args.table.table {
                Some(_) => Stack::find_if_named(global).await.or_else(absent)?,
                None => Some(Stack::find(global).await?),
            };
            let keys = args.secret.resolve(stack.as_ref(), "ForwardSecrets").await?.parse();
            let keys = keys.map_err(|error| Error::Input(format!("the secret cannot be used: {error}")))?;
            (Target::Url(Client::new()?.into(), url.clone(), keys), None, url.uri().to_string())
        }
        None => {
            let stack = Stack::find(global).await?;
            destinations = routing::deployed_or_none(&stack).await?;
            let resender = Resender::new(&stack, &destinations, args.destination.as_deref())?;
            let place = match &args.destination {
                Some(name) => name,
                None if resender.has_destinations() => "the events queue and the matching destinations",
                None => "the events queue",
            };
            // A parcel's events would go to every destination.
            let spool = args.destination.is_none().then_some(Target::Spool(stack.queue("SpoolQueueUrl")?));
            (Target::Routed(resender.into()), spool, format!("{place} of {}", stack.name))
        }
    };
    // What arrives between counting and sending is not replayed.
    let filter =
        Filter { until: args.filter.until.or_else(|| Some(SystemTime::now())), ..args.filter.clone() };
    let events = || {
        let stored = filter.entries(&table, false).map(|entries| contents(&table, &filter, entries));
        stored.map(|events| events.try_filter(|(_, json)| ready(target.wants(json))))
    };
    // A batch that was stored whole reaches the table's events only through the relay, which may have been down.
    let with_parcels = spool.is_some() && filter.ids.is_empty() && !filter.asks_about_events();
    let window = filter.window()?;
    let parcels = || {
        let listing = with_parcels.then(|| filter::listed(&table, Search::Parcels, window, false));
        contents(&table, &filter, stream::iter(listing).flatten())
    };

    let (event_count, parcel_count) = (tally(events()?).await?, tally(parcels()).await?);
    if event_count + parcel_count == 0 {
        let wanted = args.destination.map(|name| format!(" and is wanted by {name}")).unwrap_or_default();
        return Err(Error::No(format!("No stored event matches{wanted}.")));
    }
    let also = if parcel_count > 0 {
        format!(", and {} to the spool", count(parcel_count, "stored parcel"))
    } else {
        String::new()
    };
    args.consent.ask(&format!("This sends {} to {place}{also}.", count(event_count, "event")))?;

    let progress = ProgressBar::new(event_count + parcel_count);
    let (sent, failed) = send_all(&target, events()?, Message::of_event, &progress).await?;
    let (spooled, not_spooled) = match &spool {
        Some(spool) => send_all(spool, parcels(), |pack| Some(Message::of_json(pack)), &progress).await?,
        None => (0, 0),
    };
    progress.finish_and_clear();

    let failed = failed + not_spooled;
    if global.json {
        output::json(json!({"sent": sent, "parcels": spooled, "failed": failed}))?;
    } else {
        output::line(format!("Sent {}.", count(sent, "event")))?;
    }
    if failed == 0 { Ok(()) } else { Err(Error::No(format!("{failed} failed. Replay those with --id."))) }
}

/// A table's stack may be gone, and is needed only for its secret.
fn absent(error: Error) -> Result<Option<Stack>> {
    if matches!(error, Error::Input(_)) { Ok(None) } else { Err(error) }
}

/// Erased events are left out.
fn contents(
    table: &DynamoTable,
    filter: &Filter,
    entries: impl Stream<Item = Result<Entry>>,
) -> impl Stream<Item = Result<Replayable>> {
    filter.items(table, entries).try_filter_map(|item| ready(Ok(item.json.map(|json| (item.entry.id, json)))))
}

async fn tally(items: impl Stream<Item = Result<Replayable>>) -> Result<u64> {
    items.try_fold(0, |count, _| ready(Ok(count + 1))).await
}

/// How many were sent, and how many failed.
async fn send_all(
    target: &Target<'_>,
    items: impl Stream<Item = Result<Replayable>>,
    message: fn(String) -> Option<Message>,
    progress: &ProgressBar,
) -> Result<(u64, u64)> {
    let (mut chunks, mut sent, mut failed) = (pin!(items.try_chunks(10)), 0, 0);
    while let Some(chunk) = chunks.try_next().await.map_err(|error| error.1)? {
        for (id, result) in target.send(chunk, message).await {
            match result {
                Ok(()) => sent += 1,
                Err(reason) => {
                    progress.suspend(|| output::note(format!("{id}: {reason}")));
                    failed += 1;
                }
            }
            progress.inc(1);
        }
    }
    Ok((sent, failed))
}

impl Target<'_> {
    fn wants(&self, event: &str) -> bool {
        !matches!(self, Self::Routed(resender) if resender.targets(event).is_empty())
    }

    async fn send(
        &self,
        chunk: Vec<Replayable>,
        message: fn(String) -> Option<Message>,
    ) -> Vec<(String, std::result::Result<(), String>)> {
        match self {
            Self::Routed(resender) => enqueue(&**resender, chunk, message).await,
            Self::Spool(spool) => enqueue(spool, chunk, message).await,
            // One at a time: the application gets them in order, and no burst.
            Self::Url(http, url, keys) => {
                let mut results = Vec::new();
                for (id, json) in chunk {
                    let result = match http.deliver(url, keys, &id, Content::Event(json)).await {
                        Ok((status, _)) if status.is_success() => Ok(()),
                        Ok((status, _)) => Err(format!("the URL answered {status}")),
                        Err(error) => Err(error.to_string()),
                    };
                    results.push((id, result));
                }
                results
            }
        }
    }
}

async fn enqueue(
    queue: &impl Queue,
    chunk: Vec<Replayable>,
    message: fn(String) -> Option<Message>,
) -> Vec<(String, std::result::Result<(), String>)> {
    let (mut results, mut messages) = (Vec::new(), Vec::new());
    for (id, json) in chunk {
        match message(json) {
            Some(message) => messages.push((id, message)),
            None => results.push((id, Err("the item's event is malformed".into()))),
        }
    }
    for batch in batches(&messages, |(_, message)| message) {
        let sent = queue.send(&batch.iter().map(|(_, message)| message).collect::<Vec<_>>()).await;
        let named = batch
            .iter()
            .zip(sent)
            .map(|((id, _), sent)| (id.clone(), sent.map_err(|error| error.to_string())));
        results.extend(named);
    }
    results
}
