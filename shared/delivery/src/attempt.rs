//! One try at one delivery.

use std::time::{Duration, SystemTime};

use hookporch_outbound::{Client, Content, SafeUrl, SigningKeys, retry_after};

/// How a try ended. No text in it quotes the event, a URL or an answer's body.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Attempt {
    /// The answer's status, if there was one.
    pub status: Option<u16>,
    /// `None` if the destination took the event.
    pub failure: Option<Failure>,
    /// What was amiss, though the destination took it.
    pub remark: Option<&'static str>,
}

/// Why a destination did not get an event.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    /// Whose fault it is.
    pub cause: Cause,
    /// For people.
    pub reason: String,
    /// What the answer's `Retry-After` asks for.
    pub asked_wait: Option<Duration>,
}

/// The kinds of failure, which alarm differently.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The destination, or something on the way to it. Time may mend it.
    Outage,
    /// The stack's own settings or file. Only a person can mend it.
    Setup,
    /// It was not tried, as the destination hangs.
    Skipped,
}

impl Attempt {
    /// POSTs the content, signed under the event's `id`.
    pub async fn post(http: &Client, url: &SafeUrl, keys: &SigningKeys, id: &str, content: Content) -> Self {
        let (status, headers) = match http.deliver(url, keys, id, content).await {
            Ok(answer) => answer,
            Err(error) => return Self::failed(Cause::Outage, error.to_string()),
        };
        let failure = (!status.is_success()).then(|| Failure {
            cause: Cause::Outage,
            reason: format!("the application answered {status}"),
            asked_wait: retry_after(&headers, SystemTime::now()),
        });
        Self { status: Some(status.as_u16()), failure, remark: None }
    }

    /// A try that got no answer.
    pub fn failed(cause: Cause, reason: impl Into<String>) -> Self {
        let failure = Some(Failure { cause, reason: reason.into(), asked_wait: None });
        Self { status: None, failure, remark: None }
    }

    /// Whether the application may already expect a newer key.
    pub fn doubts_the_key(&self) -> bool {
        matches!(self.status, Some(400 | 401 | 403))
    }
}
