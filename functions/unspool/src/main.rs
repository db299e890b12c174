//! Writes spooled events to the table.

use std::process::ExitCode;

use hookporch_inbox::Unspool;
use hookporch_runtime::{
    Aws,
    log::{Line, Metric},
    run,
    worker::{self, Next},
};

/// Tries are three minutes apart, so this one comes nine minutes after the first.
const STUCK_FROM_TRY: u32 = 4;

fn main() -> ExitCode {
    run(async {
        let aws = Aws::for_worker()?;
        let unspool = Unspool { table: aws.table()?, dead_letters: aws.queue("DEAD_LETTER_QUEUE_URL")? };
        worker::messages(async |message, deadline| {
            match unspool.message(&message.body, message.sent(), deadline.instant()).await {
                Ok(done) => {
                    let line =
                        Line::new("unspooled").with("new", done.new).with("duplicates", done.duplicates);
                    line.count(Metric::SetAside, done.set_aside).write();
                    Next::Delete
                }
                Err(error) => {
                    let line = Line::new("still_spooled")
                        .with("reason", error.to_string())
                        .with("attempt", message.attempt());
                    line.count(Metric::SpoolStuck, usize::from(message.attempt() >= STUCK_FROM_TRY)).write();
                    Next::Keep
                }
            }
        })
        .await
    })
}
