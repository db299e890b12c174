//! The table that says what became of each event at each destination.
//!
//! The relay writes one item for an event, which names its destinations. Each attempt updates an item of its own
//! destination. The two never touch one item, so it does not matter which comes first.

use std::{
    collections::{HashMap, VecDeque},
    str::FromStr,
    sync::LazyLock,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use aws_sdk_dynamodb::{
    Client,
    operation::update_item::builders::UpdateItemFluentBuilder,
    types::{
        AttributeValue::{self, N, S, Ss},
        PutRequest, ReturnValue, WriteRequest,
    },
};
use futures_util::future::try_join_all;
use hookporch_event::Event;
use hookporch_inbox::{StoreError, condition_held};

use crate::{Attempt, Record, State};

type Attributes = HashMap<String, AttributeValue>;

/// Stands in the key of the relay's item, where the others have a destination's name.
const ROUTE: &str = "*";
const FORMAT_VERSION: &str = "1";
const WRITES_IN_A_CALL: usize = 25;
const PAGE: i32 = 100;

/// The deliveries table in DynamoDB.
pub struct Ledger {
    client: LazyLock<Client, Box<dyn FnOnce() -> Client>>,
    table: String,
    retention: Duration,
}

/// The deliveries in one state of trouble, newest event first.
pub struct Troubles<'a> {
    ledger: &'a Ledger,
    state: State,
    window: (SystemTime, SystemTime),
    page: VecDeque<Record>,
    /// `None` after the last page.
    resume: Option<Option<Attributes>>,
}

impl Ledger {
    /// The client is made on first use. An item expires `retention` after it was last written.
    pub fn new(client: impl FnOnce() -> Client + 'static, table: String, retention: Duration) -> Self {
        Self { client: LazyLock::new(Box::new(client)), table, retention }
    }

    /// Notes where each event, by its id, is on the way to.
    pub async fn routed(&self, routes: &[(String, Vec<String>)]) -> Result<(), StoreError> {
        let request = |(id, destinations): &(String, Vec<String>)| {
            let put = (PutRequest::builder().item("id", S(id.clone())).item("destination", S(ROUTE.into())))
                .item("v", N(FORMAT_VERSION.into()))
                .item("destinations", Ss(destinations.clone()))
                .item("changed", millis(SystemTime::now()))
                .item("expires", self.expiry());
            WriteRequest::builder().set_put_request(put.build().ok()).build()
        };
        let write = async |routes: &[_]| {
            let mut left =
                HashMap::from([(self.table.clone(), routes.iter().map(request).collect::<Vec<_>>())]);
            for pause in [0, 50, 200].map(Duration::from_millis) {
                tokio::time::sleep(pause).await;
                let written = self.client.batch_write_item().set_request_items(Some(left)).send().await;
                left = written
                    .map_err(|error| StoreError::of(&error, &[]))?
                    .unprocessed_items
                    .unwrap_or_default();
                if left.values().all(Vec::is_empty) {
                    return Ok(());
                }
            }
            Err(StoreError::Unavailable("throttled".into()))
        };
        try_join_all(routes.chunks(WRITES_IN_A_CALL).map(write)).await.map(drop)
    }

    /// Notes a try. A late copy's failure does not undo a delivery.
    pub async fn tried(
        &self,
        event: &Event,
        destination: &str,
        state: State,
        attempt: &Attempt,
    ) -> Result<(), StoreError> {
        let error = attempt.failure.as_ref().map(|failure| failure.reason.as_str()).or(attempt.remark);
        let changes = [
            ("last_status", attempt.status.map(|status| N(status.to_string()))),
            ("last_error", error.map(|error| S(error.into()))),
            ("received", Some(millis(event.received_time))),
        ];
        let mut update = self.update(&event.id, destination, state, &changes, 1);
        if state != State::Delivered {
            update = (update.condition_expression("attribute_not_exists(#state) OR #state <> :delivered"))
                .expression_attribute_values(":delivered", S(State::Delivered.as_str().into()));
        }
        condition_held(update.send().await, &[]).map(drop)
    }

    /// Notes that the event is about to be sent to the destination again, and gives the record that this replaces.
    pub async fn pending(&self, id: &str, destination: &str) -> Result<Option<Record>, StoreError> {
        let update = self.update(id, destination, State::Pending, &[], 0).return_values(ReturnValue::AllOld);
        let updated = update.send().await.map_err(|error| StoreError::of(&error, &[]))?;
        Ok(updated.attributes().and_then(record))
    }

    /// Puts back what [`Self::pending`] replaced, unless a try has been noted since.
    pub async fn restore(&self, replaced: &Record) -> Result<(), StoreError> {
        let update = (self.update(&replaced.id, &replaced.destination, replaced.state, &[], 0))
            .expression_attribute_values(":changed", millis(replaced.time))
            .condition_expression("#state = :pending")
            .expression_attribute_values(":pending", S(State::Pending.as_str().into()));
        condition_held(update.send().await, &[]).map(drop)
    }

    /// Each destination of an event, by name.
    pub async fn of_event(&self, id: &str) -> Result<Vec<Record>, StoreError> {
        let query = (self.client.query().table_name(&self.table).consistent_read(true))
            .key_condition_expression("id = :id")
            .expression_attribute_values(":id", S(id.into()));
        let items =
            query.send().await.map_err(|error| StoreError::of(&error, &[]))?.items.unwrap_or_default();
        let mut records: Vec<_> = items.iter().filter_map(record).collect();
        for item in &items {
            for name in item.get("destinations").and_then(|names| names.as_ss().ok()).into_iter().flatten() {
                if records.iter().all(|record| record.destination != *name) {
                    records.push(untried(item, name, State::Pending));
                }
            }
        }
        records.sort_by(|one, other| one.destination.cmp(&other.destination));
        Ok(records)
    }

    /// Lists those that are retrying, or those that are dead, of the events received within `window`.
    pub fn troubles(&self, state: State, window: (SystemTime, SystemTime)) -> Troubles<'_> {
        Troubles { ledger: self, state, window, page: VecDeque::new(), resume: Some(None) }
    }

    /// A change without a value removes its attribute.
    fn update(
        &self,
        id: &str,
        destination: &str,
        state: State,
        changes: &[(&str, Option<AttributeValue>)],
        attempts: u8,
    ) -> UpdateItemFluentBuilder {
        let word = S(state.as_str().into());
        let always = [
            ("v", Some(N(FORMAT_VERSION.into()))),
            ("trouble", state.is_trouble().then(|| word.clone())),
            ("state", Some(word)),
            ("changed", Some(millis(SystemTime::now()))),
            ("expires", Some(self.expiry())),
        ];
        let mut update = (self.client.update_item().table_name(&self.table))
            .key("id", S(id.into()))
            .key("destination", S(destination.into()))
            .expression_attribute_values(":attempts", N(attempts.to_string()));
        let (mut set, mut removed) = (Vec::new(), Vec::new());
        for (name, value) in always.iter().chain(changes) {
            update = update.expression_attribute_names(format!("#{name}"), *name);
            match value {
                Some(value) => {
                    update = update.expression_attribute_values(format!(":{name}"), value.clone());
                    set.push(format!("#{name} = :{name}"));
                }
                None => removed.push(format!("#{name}")),
            }
        }
        let removal =
            if removed.is_empty() { String::new() } else { format!(" REMOVE {}", removed.join(", ")) };
        update.update_expression(format!("SET {} ADD attempts :attempts{removal}", set.join(", ")))
    }

    fn expiry(&self) -> AttributeValue {
        N((SystemTime::now() + self.retention)
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default()
            .as_secs()
            .to_string())
    }
}

impl Troubles<'_> {
    /// The next one, or `None` at the end.
    pub async fn next(&mut self) -> Result<Option<Record>, StoreError> {
        while self.page.is_empty()
            && let Some(start) = self.resume.take()
        {
            let query = (self.ledger.client.query().table_name(&self.ledger.table).index_name("by-trouble"))
                .key_condition_expression("trouble = :state AND received BETWEEN :since AND :until")
                .expression_attribute_values(":state", S(self.state.as_str().into()))
                .expression_attribute_values(":since", millis(self.window.0))
                .expression_attribute_values(":until", millis(self.window.1))
                .scan_index_forward(false)
                .set_exclusive_start_key(start)
                .limit(PAGE);
            let page = query.send().await.map_err(|error| StoreError::of(&error, &[]))?;
            self.page.extend(page.items().iter().filter_map(record));
            self.resume = page.last_evaluated_key.map(Some);
        }
        Ok(self.page.pop_front())
    }
}

/// `None` for the relay's item.
fn record(item: &Attributes) -> Option<Record> {
    Some(Record {
        attempts: number(item, "attempts").unwrap_or_default(),
        status: number(item, "last_status"),
        error: text(item, "last_error").map(Into::into),
        ..untried(item, text(item, "destination")?, text(item, "state")?.parse().ok()?)
    })
}

fn untried(item: &Attributes, destination: &str, state: State) -> Record {
    Record {
        id: text(item, "id").unwrap_or_default().into(),
        destination: destination.into(),
        state,
        attempts: 0,
        status: None,
        error: None,
        time: UNIX_EPOCH + Duration::from_millis(number(item, "changed").unwrap_or_default()),
    }
}

fn text<'a>(item: &'a Attributes, name: &str) -> Option<&'a str> {
    item.get(name)?.as_s().ok().map(String::as_str)
}

fn number<T: FromStr>(item: &Attributes, name: &str) -> Option<T> {
    item.get(name)?.as_n().ok()?.parse().ok()
}

fn millis(time: SystemTime) -> AttributeValue {
    N(time.duration_since(UNIX_EPOCH).unwrap_or_default().as_millis().to_string())
}
