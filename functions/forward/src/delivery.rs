//! One try at delivering one message.

use std::time::{Duration, SystemTime};

use hookporch_event::Event;
use hookporch_inbox::{Origin, SqsQueue};
use hookporch_outbound::{Client, SafeUrl, SigningKeys};
use hookporch_runtime::{
    Deadline, Secret,
    log::{Line, Metric},
    worker::{Next, QueueMessage},
};

use crate::schedule;

pub(crate) struct Forwarder {
    pub(crate) http: Client,
    pub(crate) url: SafeUrl,
    pub(crate) keys: Secret<SigningKeys>,
    pub(crate) events: SqsQueue,
    pub(crate) dead_letters: SqsQueue,
}

struct Failed {
    reason: String,
    asked_wait: Option<Duration>,
}

impl Forwarder {
    pub(crate) async fn forward(&self, message: &QueueMessage, deadline: Deadline) -> Next {
        let Ok(event) = serde_json::from_str::<Event>(&message.body) else {
            return message.set_aside(&self.dead_letters, Origin::Events, "not an event").await;
        };
        let line = |outcome| {
            Line::new(outcome)
                .with("type", &event.event_type)
                .with("id", &event.id)
                .with("attempt", message.attempt())
        };
        match self.deliver(&event.id, &message.body, deadline).await {
            Ok(()) => {
                line("forwarded").count(Metric::Forwarded, 1).write();
                Next::Delete
            }
            Err(failed) => {
                let wait = schedule::wait(message.attempt(), failed.asked_wait, fastrand::f64());
                let line =
                    line("forward_failed").with("reason", failed.reason).with("retry_in_s", wait.as_secs());
                let is_stuck = schedule::is_stuck(message.attempt(), message.tried_for());
                line.count(Metric::ForwardFailed, 1).count(Metric::ForwardStuck, is_stuck.into()).write();
                message.retry_after(&self.events, wait).await
            }
        }
    }

    async fn deliver(&self, id: &str, event: &str, deadline: Deadline) -> Result<(), Failed> {
        let failed = |reason: String| Failed { reason, asked_wait: None };
        let keys =
            self.keys.current(deadline).await.ok_or_else(|| failed("the secret cannot be read".into()))?;
        let answer = self.http.deliver(&self.url, &keys, id, event.into()).await;
        let (status, headers) = answer.map_err(|error| failed(error.to_string()))?;
        if status.is_success() {
            return Ok(());
        }
        // The application may already expect a newer key.
        if matches!(status.as_u16(), 400 | 401 | 403) {
            self.keys.reread(Deadline::after(Duration::from_secs(2))).await;
        }
        let asked_wait = hookporch_outbound::retry_after(&headers, SystemTime::now());
        Err(Failed { reason: format!("the application answered {status}"), asked_wait })
    }
}
