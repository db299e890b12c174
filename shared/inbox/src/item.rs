//! A table item and its keys.

use std::{
    collections::HashMap,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use aws_sdk_dynamodb::types::AttributeValue::{self, N, S};
use hookporch_event::Event;
use hookporch_verify::Endpoint;
use sha2::{Digest, Sha256};

use crate::{FORMAT_VERSION, StoreError};

/// A partition takes 1,000 writes a second. At 10,000 events a second, each of 32 gets about 313.
pub(crate) const SHARDS: u8 = 32;
pub(crate) const PARCEL_SHARD: &str = "parcel";

/// An item's attributes, but for `expires`, which the table sets when it writes.
#[derive(Clone, Debug)]
pub struct Item(pub(crate) HashMap<String, AttributeValue>);

impl Item {
    /// The attributes, for an item that is to expire at `expiry`.
    pub fn expiring_at(mut self, expiry: SystemTime) -> HashMap<String, AttributeValue> {
        self.0.insert("expires".into(), N(since_epoch(expiry).as_secs().to_string()));
        self.0
    }

    pub(crate) fn of_event(event: &Event) -> Result<Self, StoreError> {
        let shard = Sha256::digest(&event.id)[0] % SHARDS;
        let mut item = Self::new(event.id.clone(), shard.to_string(), event.received_time);
        item.set("event", to_json(event)?);
        item.set("type", event.event_type.clone());
        item.set("source", event.source.clone());
        if let Some(subject) = &event.subject {
            let endpoint = Endpoint::of_source(&event.source);
            let is_busy = endpoint.is_some_and(|endpoint| endpoint.description().has_busy_subjects);
            item.set("subject_key", subject_key(subject, is_busy.then_some(shard)));
        }
        Ok(item)
    }

    /// A spool message that SQS would not take. The relay hands it to the spool later.
    pub(crate) fn of_parcel(pack: &str, received: SystemTime) -> Self {
        let mut item = Self::new(format!("parcel-{}", digest(pack)), PARCEL_SHARD.into(), received);
        item.set("parcel", pack.into());
        item
    }

    /// With no shard it is in no index, and no event's id has a slash. So nothing lists or shows it.
    pub(crate) fn of_heartbeat(sent: SystemTime) -> Self {
        let millis = since_epoch(sent).as_millis().to_string();
        Self(HashMap::from([
            ("id".into(), S(format!("heartbeat/{millis}"))),
            ("v".into(), N(FORMAT_VERSION.to_string())),
            ("heartbeat".into(), N(millis)),
        ]))
    }

    fn new(id: String, shard: String, received: SystemTime) -> Self {
        let mut attributes = HashMap::with_capacity(9);
        attributes.extend([
            ("id".into(), S(id)),
            ("v".into(), N(FORMAT_VERSION.to_string())),
            ("shard".into(), S(shard)),
            ("received".into(), N(since_epoch(received).as_millis().to_string())),
        ]);
        Self(attributes)
    }

    fn set(&mut self, name: &str, text: String) {
        self.0.insert(name.into(), S(text));
    }
}

/// A digest, so that a subject of any length or text is a valid key.
pub(crate) fn subject_key(subject: &str, shard: Option<u8>) -> String {
    match shard {
        Some(shard) => format!("{}/{shard}", digest(subject)),
        None => digest(subject),
    }
}

pub(crate) fn to_json(event: &Event) -> Result<String, StoreError> {
    serde_json::to_string(event).map_err(|_| StoreError::Refused("the event's time is out of range".into()))
}

pub(crate) fn since_epoch(time: SystemTime) -> Duration {
    time.duration_since(UNIX_EPOCH).unwrap_or_default()
}

fn digest(text: &str) -> String {
    hex::encode(&Sha256::digest(text)[..16])
}
