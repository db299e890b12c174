//! Sends each new item from the table's stream to the events queue.

use std::process::ExitCode;

use hookporch_inbox::Relay;
use hookporch_runtime::{
    Aws,
    log::{Line, Metric},
    run, worker,
};

fn main() -> ExitCode {
    run(async {
        let aws = Aws::for_worker()?;
        let relay = Relay {
            events: aws.queue("EVENTS_QUEUE_URL")?,
            spool: aws.queue("SPOOL_QUEUE_URL")?,
            dead_letters: aws.queue("DEAD_LETTER_QUEUE_URL")?,
        };
        worker::batches(async |records, deadline| {
            let relayed = relay.records(records, deadline.instant()).await;
            let line = |outcome| {
                let line =
                    Line::new(outcome).with("sent", relayed.sent).count(Metric::SetAside, relayed.set_aside);
                match relayed.heartbeat {
                    Some(sent) => {
                        line.measure(Metric::Heartbeat, sent.elapsed().unwrap_or_default().as_secs())
                    }
                    None => line,
                }
            };
            let Some((sequence, error)) = relayed.stopped_at else {
                line("relayed").write();
                return Ok(Vec::new());
            };
            line("relay_stopped").with("reason", error.to_string()).write();
            // With no progress to keep, an error shows in the function's own metrics too.
            if relayed.sent + relayed.set_aside == 0 { Err(error.into()) } else { Ok(vec![sequence]) }
        })
        .await
    })
}
