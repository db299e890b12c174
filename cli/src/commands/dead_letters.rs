use std::{
    collections::HashMap,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use aws_sdk_sqs::types::{self, MessageSystemAttributeName::SentTimestamp};
use hookporch_delivery::{DESTINATION, Destinations, EVENT_BUS, FORWARD_URL, letter};
use hookporch_event::json::Json;
use hookporch_inbox::{Message, Origin, Queue};
use indicatif::ProgressBar;
use serde_json::json;
use tokio::sync::OnceCell;

use super::count;
use crate::{
    Error, Global, Result,
    input::Consent,
    output,
    routing::{self, Resender},
    stack::Stack,
    times,
};

const QUEUE: &str = "DeadLetterQueueUrl";
const WIDTHS: [usize; 3] = [20, 8, 36];
/// How long a letter is hidden from other readers, should this command be killed.
const HIDDEN_SECONDS: i32 = 60;
/// A poll can come back empty while letters wait. So many in a row end the reading, if SQS counts none waiting.
const EMPTY_POLLS: u32 = 3;
/// The same, while SQS still counts some. Its counts lag by up to a minute.
const EMPTY_POLLS_AGAINST_THE_COUNT: u32 = 20;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// List dead letters, and leave them in place
    List {
        /// How many to list
        #[arg(long, default_value_t = 50, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
        limit: u16,
    },
    /// Send dead letters back to where each came from
    Redrive {
        /// Only those from here
        #[arg(long, value_parser = ["events", "spool", "stream", "watch", "delivery"])]
        origin: Option<String>,
        /// Only those that this destination, or EventBus, never took
        #[arg(long, value_name = "NAME")]
        destination: Option<String>,
        #[command(flatten)]
        consent: Consent,
    },
}

pub(crate) async fn run(command: Command, global: &Global) -> Result<()> {
    let stack = Stack::find(global).await?;
    let mut reader = Reader { stack: &stack, held: HashMap::new() };
    let result = match command {
        Command::List { limit } => list(&mut reader, limit.into(), global).await,
        Command::Redrive { origin, destination, consent } => {
            let only = Only { origin: origin.as_deref().and_then(Origin::named), destination };
            redrive(&mut reader, &only, &consent, global).await
        }
    };
    result.and(reader.release().await)
}

async fn list(reader: &mut Reader<'_>, limit: usize, global: &Global) -> Result<()> {
    let mut listed = 0;
    while listed < limit
        && let Some(letters) = reader.next().await?
    {
        for Letter { origin, destination, reason, sent, about, body, .. } in
            letters.iter().take(limit - listed)
        {
            let (origin, sent) = (origin.as_str(), times::format(*sent));
            if global.json {
                output::json(
                    json!({"sent": sent, "origin": origin, "destination": destination, "id": about, "reason": reason, "body": body}),
                )?;
            } else {
                if listed == 0 {
                    output::row(&WIDTHS, &["SENT", "ORIGIN", "ID", "REASON"])?;
                }
                let reason = destination.as_ref().map_or(reason.clone(), |name| format!("{name}: {reason}"));
                output::row(&WIDTHS, &[&sent, origin, about.as_deref().unwrap_or_default(), &reason])?;
            }
            listed += 1;
        }
    }
    if listed == 0 {
        output::note("There are no dead letters.");
    }
    Ok(())
}

/// Which letters to send back.
struct Only {
    origin: Option<Origin>,
    destination: Option<String>,
}

impl Only {
    fn takes(&self, letter: &Letter) -> bool {
        let own = letter.destination.as_deref().or((letter.origin == Origin::Events).then_some(FORWARD_URL));
        self.origin.is_none_or(|origin| origin == letter.origin)
            && self
                .destination
                .as_ref()
                .is_none_or(|name| own.is_some_and(|own| own.eq_ignore_ascii_case(name)))
    }
}

async fn redrive(reader: &mut Reader<'_>, only: &Only, consent: &Consent, global: &Global) -> Result<()> {
    let (waiting, _) = reader.stack.depth(QUEUE).await?;
    consent.ask(&format!(
        "This sends {} {} back.",
        if only.origin.is_some() || only.destination.is_some() { "up to" } else { "about" },
        count(waiting, "dead letter")
    ))?;

    let (started, progress) = (SystemTime::now(), ProgressBar::new(waiting));
    let (mut moved, mut left, destinations) = (0, 0, OnceCell::new());
    while let Some(letters) = reader.next().await? {
        // One that fails again comes back as a new letter, and must not go round for ever.
        for letter in letters.iter().filter(|letter| letter.sent <= started && only.takes(letter)) {
            match letter.send_back(reader.stack, &destinations).await {
                Ok(()) => {
                    reader.delete(letter).await?;
                    moved += 1;
                }
                Err(error) => {
                    progress.suspend(|| output::note(format!("{}: {error}", letter.message_id)));
                    left += 1;
                }
            }
            progress.inc(1);
        }
    }
    progress.finish_and_clear();
    let (unseen, _) = reader.stack.depth(QUEUE).await?;
    let remaining = unseen + reader.held.len() as u64;
    if global.json {
        output::json(json!({"moved": moved, "left": left, "remaining": remaining}))?;
    } else {
        let stays = count(remaining, "dead letter");
        output::line(format!("Sent {} back. The queue still holds {stays}.", count(moved, "dead letter")))?;
    }
    match (left, unseen) {
        (0, 0) => Ok(()),
        (0, _) => Err(Error::No(format!("SQS counts {unseen} that it did not hand out. Run this again."))),
        _ => Err(Error::No(format!("{left} could not be sent back, and stay in the queue."))),
    }
}

/// SQS has no way to look without receiving. What is received and not deleted is released at the end.
struct Reader<'a> {
    stack: &'a Stack,
    /// Receipt handles, by message id.
    held: HashMap<String, String>,
}

impl Reader<'_> {
    /// `None` once the queue has nothing that was not seen before.
    async fn next(&mut self) -> Result<Option<Vec<Letter>>> {
        for polls in 1..=EMPTY_POLLS_AGAINST_THE_COUNT {
            let letters = self.poll().await?;
            if !letters.is_empty() {
                return Ok(Some(letters));
            }
            if polls >= EMPTY_POLLS && self.stack.depth(QUEUE).await?.0 == 0 {
                break;
            }
        }
        Ok(None)
    }

    async fn poll(&mut self) -> Result<Vec<Letter>> {
        let receive =
            self.stack.sqs.receive_message().queue_url(self.stack.output(QUEUE)?).max_number_of_messages(10);
        let receive = receive.wait_time_seconds(1).visibility_timeout(HIDDEN_SECONDS);
        let received = receive
            .message_attribute_names("All")
            .message_system_attribute_names(SentTimestamp)
            .send()
            .await?;
        let is_new = |message: &&types::Message| {
            let (id, handle) =
                (message.message_id().unwrap_or_default(), message.receipt_handle().unwrap_or_default());
            self.held.insert(id.into(), handle.into()).is_none()
        };
        Ok(received.messages().iter().filter(is_new).map(Letter::of).collect())
    }

    async fn delete(&mut self, letter: &Letter) -> Result<()> {
        let delete = self.stack.sqs.delete_message().queue_url(self.stack.output(QUEUE)?);
        delete.set_receipt_handle(self.held.remove(&letter.message_id)).send().await?;
        Ok(())
    }

    async fn release(self) -> Result<()> {
        let queue = self.stack.queue(QUEUE)?;
        for handle in self.held.values() {
            // One that cannot be released comes back by itself.
            let _ = queue.retry_after(handle, Duration::ZERO).await;
        }
        Ok(())
    }
}

struct Letter {
    message_id: String,
    origin: Origin,
    destination: Option<String>,
    reason: String,
    sent: SystemTime,
    /// The id of the event or the k-ID flow.
    about: Option<String>,
    body: String,
}

impl Letter {
    fn of(message: &types::Message) -> Self {
        let body = message.body().unwrap_or_default();
        let fields = serde_json::from_str::<Json<'_>>(body).unwrap_or(Json::NULL).fields();
        let attribute = |name| message.message_attributes()?.get(name)?.string_value();
        // What SQS or Lambda moved here has no attributes of ours.
        let (origin, reason) = if let Some(arrived) =
            fields.get("DDBStreamBatchInfo").fields().get("approximateArrivalOfFirstRecord").trimmed_text()
        {
            (
                Origin::Stream,
                format!(
                    "the stream dropped records from {arrived} on; run `hookporch replay --since` that time"
                ),
            )
        } else if attribute(DESTINATION).is_some() {
            (Origin::Delivery, "the function deliver failed on every try".into())
        } else if fields.get("kind").is_null() {
            (Origin::Events, "its consumer failed on every try".into())
        } else {
            (Origin::Watch, "polled too many times".into())
        };
        let millis = message.attributes().and_then(|attributes| attributes.get(&SentTimestamp)?.parse().ok());
        Self {
            message_id: message.message_id().unwrap_or_default().into(),
            origin: attribute("origin").and_then(Origin::named).unwrap_or(origin),
            destination: attribute(DESTINATION).map(Into::into),
            reason: attribute("reason").map_or(reason, Into::into),
            sent: UNIX_EPOCH + Duration::from_millis(millis.unwrap_or_default()),
            about: fields.get("id").trimmed_text().map(Into::into),
            body: body.into(),
        }
    }

    /// `destinations` is read at the first letter that needs it.
    async fn send_back(&self, stack: &Stack, destinations: &OnceCell<Destinations>) -> Result<()> {
        let as_it_is = || Message::of_json(self.body.clone());
        match (self.origin, &self.about) {
            (Origin::Spool, _) => send(&stack.queue("SpoolQueueUrl")?, as_it_is()).await,
            (Origin::Watch, _) => send(&stack.queue("KidWatchQueueUrl")?, as_it_is()).await,
            (Origin::Events | Origin::Delivery, _) => self.deliver_again(stack).await,
            (Origin::Stream, Some(id)) => {
                let event = stack.table()?.get(id).await?.and_then(|item| Message::of_event(item.json?));
                let destinations = destinations.get_or_try_init(|| routing::deployed_or_none(stack)).await?;
                send(&Resender::new(stack, destinations, None)?, event.ok_or_else(no_event)?).await
            }
            (Origin::Stream, None) => Err(Error::No(self.reason.clone())),
        }
    }

    /// Its `when` has been passed once, and is not asked again.
    async fn deliver_again(&self, stack: &Stack) -> Result<()> {
        let (event, outlets) =
            (Message::of_event(self.body.clone()).ok_or_else(no_event)?, routing::outlets(stack)?);
        let (queue, name, message) = match (&self.destination, &outlets.deliveries, &outlets.urgent_events) {
            (Some(name), Some(lanes), _) => (lanes.of(event.has_action()), &**name, letter(&self.body, name)),
            (Some(name), None, _) => {
                let parameter = if name == EVENT_BUS { "EventBusName" } else { "DestinationSecrets" };
                return Err(Error::No(format!("it is for {name}, so deploy with {parameter} first")));
            }
            (None, ..) if self.origin == Origin::Delivery => {
                return Err(Error::No("it names no destination".into()));
            }
            (None, _, Some(urgent)) => {
                (if event.has_action() { urgent } else { &outlets.events }, FORWARD_URL, event)
            }
            (None, _, None) => return send(&outlets.events, event).await,
        };
        routing::mark_pending(stack.ledger().as_ref(), self.about.as_deref().unwrap_or_default(), name).await;
        send(queue, message).await
    }
}

fn no_event() -> Error {
    Error::No("it holds no event".into())
}

async fn send(queue: &impl Queue, message: Message) -> Result<()> {
    Ok(queue.send(&[&message]).await.into_iter().collect::<std::result::Result<(), _>>()?)
}
