//! A Lambda function on the events queue. It acts on `action`, and a repeated `id` does nothing.
//! Give its event source `FunctionResponseTypes: [ReportBatchItemFailures]`.

use std::{cell::RefCell, collections::HashSet};

use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent};
use hookporch_event::{Action, Event};
use lambda_runtime::{Error, LambdaEvent, service_fn};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Error> {
    let database = InMemory::default();
    lambda_runtime::run(service_fn(async |event: LambdaEvent<SqsEvent>| {
        Ok::<_, Error>(handle(&database, event.payload).await)
    }))
    .await
}

/// Your own data.
trait Database {
    /// Makes the change and records `event_id` in **one transaction**, unless it is recorded already.
    /// Recording first would lose the event on a crash between the two.
    async fn apply_once(&self, event_id: &str, change: Change) -> Result<(), Error>;
}

/// A user is known by the provider's id, which means nothing without the provider.
#[derive(Debug, PartialEq)]
enum Change {
    EndSessions { provider: String, user: String },
    DeleteAccount { provider: String, user: String },
}

async fn handle(database: &impl Database, batch: SqsEvent) -> SqsBatchResponse {
    let mut response = SqsBatchResponse::default();
    for message in batch.records {
        if handle_message(database, &message.body.unwrap_or_default()).await.is_err() {
            response.add_failure(message.message_id.unwrap_or_default());
        }
    }
    response
}

async fn handle_message(database: &impl Database, body: &str) -> Result<(), Error> {
    let event: Event = serde_json::from_str(body)?;
    let provider = event.event_type.split('.').next().unwrap_or_default().to_owned();
    let change = match (event.action, event.subject) {
        (Some(Action::EndSessions), Some(user)) => Change::EndSessions { provider, user },
        // Kakao can report one unlink twice, under two ids: deleting what is gone must succeed.
        (Some(Action::UnlinkAccount | Action::DeleteUserData), Some(user)) => {
            Change::DeleteAccount { provider, user }
        }
        _ => return Ok(()),
    };
    database.apply_once(&event.id, change).await
}

/// Stands in for a real database, and forgets everything when the function stops.
#[derive(Default)]
struct InMemory {
    handled: RefCell<HashSet<String>>,
    changes: RefCell<Vec<Change>>,
}

impl Database for InMemory {
    async fn apply_once(&self, event_id: &str, change: Change) -> Result<(), Error> {
        if self.handled.borrow_mut().insert(event_id.into()) {
            self.changes.borrow_mut().push(change);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn event(id: &str, action: &str) -> String {
        let time = "2026-03-01T09:00:00Z";
        json!({"id": id, "source": "/k-id", "type": "k-id.Any", "subject": "u1", "action": action, "time": time, "receivedtime": time, "data": {}})
            .to_string()
    }

    #[tokio::test]
    async fn a_repeat_does_nothing_and_a_bad_message_fails_alone() {
        let bodies = [
            event("a", "end_sessions"),
            "garbage".into(),
            event("a", "end_sessions"),
            event("b", "new_action"),
            event("c", "delete_user_data"),
        ];
        let records: Vec<_> = bodies
            .iter()
            .enumerate()
            .map(|(n, body)| json!({"messageId": n.to_string(), "body": body}))
            .collect();
        let database = InMemory::default();

        let response = handle(&database, serde_json::from_value(json!({"Records": records})).unwrap()).await;

        assert_eq!(json!(response), json!({"batchItemFailures": [{"itemIdentifier": "1"}]}));
        let (provider, user) = (|| "k-id".to_owned(), || "u1".to_owned());
        let expected = [
            Change::EndSessions { provider: provider(), user: user() },
            Change::DeleteAccount { provider: provider(), user: user() },
        ];
        assert_eq!(*database.changes.borrow(), expected);
    }
}
