use serde_json::json;

use super::{Finding, Health};
use crate::{Result, stack::Stack};

const QUEUES: [(&str, &str); 4] = [
    ("events", "EventsQueueUrl"),
    ("spool", "SpoolQueueUrl"),
    ("dead letters", "DeadLetterQueueUrl"),
    ("k-ID watches", "KidWatchQueueUrl"),
];

pub(super) async fn check(stack: &Stack) -> Result<Vec<Finding>> {
    let mut findings = Vec::new();
    for (name, output) in QUEUES.into_iter().filter(|(_, output)| stack.output(output).is_ok()) {
        let (waiting, in_flight) = stack.depth(output).await?;
        findings.push(Finding {
            health: Health::good_if(output != "DeadLetterQueueUrl" || waiting + in_flight == 0),
            name: name.into(),
            lines: vec![format!("{waiting} waiting, {in_flight} in flight or delayed")],
            facts: json!({"waiting": waiting, "in_flight": in_flight}),
        });
    }
    Ok(findings)
}
