//! Decides what becomes of each delivery's message.
//!
//! First tries come from the front queues. Whatever would hold those up, which is a retry or a delivery to a slow
//! destination, is moved to the slow queues. A message moves only once: Lambda stops a function that keeps sending
//! to itself.

use std::time::Duration;

use hookporch_event::{Event, json::Json};
use hookporch_inbox::{Message, Queue, StoreError};
use tokio::time::Instant;

use crate::{
    Attempt, Cause, Lanes, State, TRIES, WAIT, letter,
    letter::dead_letter,
    pace::Pace,
    schedule::{self, LAST_TRY},
};

/// As long as SQS can delay a new message.
const LONGEST_DELAY: Duration = Duration::from_mins(15);

/// Makes the call to a destination. The simulation stands in for it.
pub trait Transport {
    /// `json` is the event as it was stored.
    fn deliver(&self, destination: &str, event: &Event, json: Json<'_>) -> impl Future<Output = Attempt>;
}

/// One received message.
pub struct Job<'a> {
    /// Its attribute [`crate::DESTINATION`].
    pub destination: Option<&'a str>,
    /// The event's JSON.
    pub body: &'a str,
    /// Which try this is, from 1, counting those before it was moved.
    pub attempt: u32,
    /// Whether it came from a front queue.
    pub is_at_front: bool,
    /// Its attribute [`crate::WAIT`], when it is first received.
    pub owed_wait: Option<Duration>,
}

/// What was done with a [`Job`].
pub struct Handled {
    /// `None` if the message is no delivery.
    pub event: Option<Event>,
    /// `None` if it was only moved or set aside.
    pub attempt: Option<Attempt>,
    /// What is left to do.
    pub step: Step,
}

/// What becomes of the received message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// Delete it: the destination has the event.
    Delivered,
    /// Delete it: the slow queue has it, and hands it out after this wait.
    Moved(Duration),
    /// Keep it, to come again after this wait.
    Retry(Duration),
    /// Delete it: the dead-letter queue has it.
    Dead,
}

impl Handled {
    /// What to record, unless there is nothing new.
    pub fn state(&self) -> Option<State> {
        let cause = self.attempt.as_ref()?.failure.as_ref().map(|failure| failure.cause);
        match self.step {
            Step::Delivered => Some(State::Delivered),
            Step::Dead => Some(State::Dead),
            Step::Moved(_) | Step::Retry(_) => (cause != Some(Cause::Skipped)).then_some(State::Retrying),
        }
    }
}

/// One instance of the function `deliver`.
pub struct Courier<Q> {
    slow: Lanes<Q>,
    dead_letters: Q,
    /// An application that is slow with a campaign's results may be quick with what is urgent.
    paces: Lanes<Pace>,
}

impl<Q: Queue> Courier<Q> {
    /// It knows nothing yet of any destination's speed.
    pub fn new(slow: Lanes<Q>, dead_letters: Q) -> Self {
        Self { slow, dead_letters, paces: Lanes { urgent: Pace::default(), ordinary: Pace::default() } }
    }

    /// Delivers the job's event, or puts it where it will be tried again.
    pub async fn handle(&self, job: &Job<'_>, transport: &impl Transport) -> Handled {
        let read = serde_json::from_str::<Event>(job.body).ok().zip(serde_json::from_str(job.body).ok());
        let Some(((event, json), name)) = read.zip(job.destination) else {
            let step = self.set_aside(job, "not an event with a destination", Duration::from_mins(3)).await;
            return Handled { event: None, attempt: None, step };
        };
        if let Some(wait) = job.owed_wait {
            return Handled { event: Some(event), attempt: None, step: Step::Retry(wait) };
        }
        let pace = self.paces.of(event.action.is_some());
        let untried = job.attempt.saturating_sub(1);
        if job.is_at_front
            && pace.is_slow(name)
            && self.move_back(job, name, &event, untried, Duration::ZERO).await.is_ok()
        {
            return Handled { event: Some(event), attempt: None, step: Step::Moved(Duration::ZERO) };
        }

        // Nothing dies without a real try.
        let attempt = if job.attempt < LAST_TRY && pace.is_resting(name) {
            Attempt::failed(Cause::Skipped, "not tried, as the destination hangs")
        } else {
            let started = Instant::now();
            let attempt = transport.deliver(name, &event, json).await;
            pace.note(name, &event.id, started, attempt.failure.is_none());
            attempt
        };
        let step = match &attempt.failure {
            None => Step::Delivered,
            Some(failure) => {
                let wait = schedule::wait(job.attempt, failure.asked_wait);
                if job.attempt >= LAST_TRY {
                    self.set_aside(job, &failure.reason, wait).await
                } else if job.is_at_front
                    && self.move_back(job, name, &event, job.attempt, wait).await.is_ok()
                {
                    Step::Moved(wait)
                } else {
                    Step::Retry(wait)
                }
            }
        };
        Handled { event: Some(event), attempt: Some(attempt), step }
    }

    async fn move_back(
        &self,
        job: &Job<'_>,
        destination: &str,
        event: &Event,
        tries: u32,
        delay: Duration,
    ) -> Result<(), StoreError> {
        let mut message = Message { delay: delay.min(LONGEST_DELAY), ..letter(job.body, destination) };
        // The rest of a longer wait takes one receive, which is no try.
        let rest = delay.checked_sub(LONGEST_DELAY);
        message.attributes.extend(rest.map(|rest| (WAIT, rest.as_secs().to_string())));
        message.attributes.push((TRIES, tries.saturating_sub(rest.is_some().into()).to_string()));
        self.slow.of(event.action.is_some()).send(&[&message]).await.into_iter().collect()
    }

    async fn set_aside(&self, job: &Job<'_>, reason: &str, otherwise: Duration) -> Step {
        let sent = self.dead_letters.send(&[&dead_letter(job.body, job.destination, reason)]).await;
        if sent.iter().all(Result::is_ok) { Step::Dead } else { Step::Retry(otherwise) }
    }
}
