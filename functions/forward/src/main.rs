//! Delivers each event to the application's URL, signed.

mod delivery;

use std::process::ExitCode;

use delivery::Forwarder;
use hookporch_runtime::{Aws, Recorder, SHORTEST_SECRET, Secret, run, settings, worker};

fn main() -> ExitCode {
    run(async {
        let aws = Aws::for_worker()?;
        let forwarder = Forwarder {
            url: settings::required("FORWARD_URL")?,
            events: aws.queue("EVENTS_QUEUE_URL")?,
            urgent_events: aws.optional_queue("URGENT_EVENTS_QUEUE_URL")?,
            recorder: Recorder::new(&aws)?,
            dead_letters: aws.queue("DEAD_LETTER_QUEUE_URL")?,
            keys: Secret::load(&aws, "ForwardSecrets", SHORTEST_SECRET, str::parse).await?,
            http: aws.http,
        };
        worker::messages(async |message, deadline| forwarder.forward(message, deadline).await).await
    })
}
