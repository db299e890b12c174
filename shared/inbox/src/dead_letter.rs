//! Sets aside what can never succeed, with where it came from and why.

use crate::{Message, Queue, StoreError};

/// Where a dead letter came from, which says where a redrive puts it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// The events queue: the application never took the event.
    Events,
    /// The spool queue: the table can never take the message's events.
    Spool,
    /// The table's stream. The body names the item, which is still in the table.
    Stream,
    /// The watch queue: a flow whose result could not be recovered.
    Watch,
}

impl Origin {
    /// The value of the `origin` message attribute.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Events => "events",
            Self::Spool => "spool",
            Self::Stream => "stream",
            Self::Watch => "watch",
        }
    }

    /// The origin that `as_str` gives `name` for.
    pub fn named(name: &str) -> Option<Self> {
        [Self::Events, Self::Spool, Self::Stream, Self::Watch]
            .into_iter()
            .find(|origin| origin.as_str() == name)
    }
}

/// Sends `body` to the dead-letter queue.
pub async fn set_aside(
    dead_letters: &impl Queue,
    origin: Origin,
    body: String,
    reason: &str,
) -> Result<(), StoreError> {
    let attributes = vec![("origin", origin.as_str().into()), ("reason", reason.into())];
    dead_letters.send(&[&Message { attributes, ..Message::of_json(body) }]).await.into_iter().collect()
}
