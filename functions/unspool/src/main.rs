//! Writes spooled events to the table.

use std::process::ExitCode;

use hookporch_inbox::Unspool;
use hookporch_runtime::{
    Aws,
    log::{Line, Metric},
    run,
    worker::{self, Next},
};

fn main() -> ExitCode {
    run(async {
        let aws = Aws::for_worker()?;
        let unspool = Unspool { table: aws.table()?, dead_letters: aws.queue("DEAD_LETTER_QUEUE_URL")? };
        worker::messages(async |message, deadline| {
            match unspool.message(&message.body, deadline.instant()).await {
                Ok(done) => {
                    let line =
                        Line::new("unspooled").with("new", done.new).with("duplicates", done.duplicates);
                    line.count(Metric::SetAside, done.set_aside).write();
                    Next::Delete
                }
                Err(error) => {
                    Line::new("still_spooled").with("reason", error.to_string()).write();
                    Next::Keep
                }
            }
        })
        .await
    })
}
