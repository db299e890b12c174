//! A held request as a table item.

use std::{
    collections::HashMap,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use aws_sdk_dynamodb::{
    primitives::Blob,
    types::AttributeValue::{self, B, L, M, N, S},
};
use hookporch_verify::{Endpoint, held::HeldRequest};
use http::{HeaderName, HeaderValue};

use crate::{FORMAT_VERSION, Item, StoreError, item::since_epoch};

/// A request, and why it was not let in.
#[derive(Clone)]
pub struct Held {
    /// What a check needs of it.
    pub request: HeldRequest,
    /// What the receiver logged, which quotes nothing of the request.
    pub reason: String,
    /// DynamoDB deletes an expired item up to two days late.
    pub expired: bool,
}

impl Held {
    /// Leaves room for the headers, of which API Gateway takes 10 KB, in an item of 400 KB.
    pub const LARGEST_REQUEST: usize = 380 * 1024;

    /// The item for a request.
    pub fn item(request: HeldRequest, reason: String) -> Item {
        let bytes = |bytes: &[u8]| B(Blob::new(bytes));
        let headers = request.headers.iter().map(|(name, value)| (name.to_string(), bytes(value.as_bytes())));
        let mut item = HashMap::from([
            ("source".into(), S(request.endpoint.route().into())),
            ("id".into(), S(request.id)),
            ("v".into(), N(FORMAT_VERSION.to_string())),
            ("received".into(), N(since_epoch(request.received).as_millis().to_string())),
            ("reason".into(), S(reason)),
            ("query".into(), S(request.query)),
            ("headers".into(), M(headers.collect())),
            ("digests".into(), L(request.digests.iter().map(|digest| bytes(digest)).collect())),
            ("body".into(), B(Blob::new(request.body))),
        ]);
        item.extend(request.sender.map(|name| ("sender".into(), S(name))));
        Item(item)
    }

    /// Reads an item back, as of `now`.
    pub fn of_item(item: &HashMap<String, AttributeValue>, now: SystemTime) -> Result<Self, StoreError> {
        let text = |name| item.get(name)?.as_s().ok().cloned();
        let number = |name| item.get(name)?.as_n().ok()?.parse::<u64>().ok();
        let read = || {
            number("v").filter(|&version| version == u64::from(FORMAT_VERSION))?;
            let header = |(name, value): (&String, &AttributeValue)| {
                Some((
                    HeaderName::try_from(name).ok()?,
                    HeaderValue::from_bytes(value.as_b().ok()?.as_ref()).ok()?,
                ))
            };
            let digest = |value: &AttributeValue| value.as_b().ok()?.as_ref().try_into().ok();
            let request = HeldRequest {
                endpoint: Endpoint::of_source(&text("source")?)?,
                sender: text("sender"),
                id: text("id")?,
                received: UNIX_EPOCH.checked_add(Duration::from_millis(number("received")?))?,
                query: text("query")?,
                headers: item.get("headers")?.as_m().ok()?.iter().map(header).collect::<Option<_>>()?,
                digests: item.get("digests")?.as_l().ok()?.iter().map(digest).collect::<Option<_>>()?,
                body: item.get("body")?.as_b().ok()?.as_ref().into(),
            };
            Some(Self {
                request,
                reason: text("reason")?,
                expired: number("expires")? < since_epoch(now).as_secs(),
            })
        };
        read().ok_or_else(|| {
            let id = text("id").unwrap_or_default();
            StoreError::Refused(format!(
                "the held item {id} is malformed, or was written by a later version of Hookporch"
            ))
        })
    }
}
