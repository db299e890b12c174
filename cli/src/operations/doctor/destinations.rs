//! Whether each destination has its URL and key, and whether its deliveries fail. None is called.

use std::{
    collections::BTreeSet,
    time::{SystemTime, UNIX_EPOCH},
};

use hookporch_delivery::{DestinationSecrets, EVENT_BUS, FORWARD_URL, Record, State};
use serde_json::json;

use super::{Finding, Health};
use crate::{Result, count, routing, stack::Stack};

/// As many of the newest retries as are read.
const MOST_RETRIES: usize = 500;

pub async fn check(stack: &Stack) -> Vec<Finding> {
    findings(stack).await.unwrap_or_else(|error| vec![Finding::unknown("destinations.toml", &error)])
}

async fn findings(stack: &Stack) -> Result<Vec<Finding>> {
    let destinations = routing::deployed(stack).await?;
    let secrets = DestinationSecrets::parse(&stack.secret("DestinationSecrets").await?.unwrap_or_default());
    let retries = retries(stack).await?;

    let built_in = [("ForwardUrl", FORWARD_URL), ("EventBusName", EVENT_BUS)].into_iter();
    let built_in =
        built_in.filter_map(|(parameter, name)| stack.parameter(parameter).and(Some((name, None))));
    let own =
        destinations.all().iter().map(|destination| (&*destination.name, secrets.of(destination).err()));
    let mut findings: Vec<_> =
        built_in.chain(own).map(|(name, problem)| finding(name, problem, &retries)).collect();

    let unused: BTreeSet<_> = secrets.names().filter(|name| destinations.get(name).is_none()).collect();
    findings.extend(unused.into_iter().map(|name| Finding {
        health: Health::Doubtful,
        name: name.into(),
        lines: vec!["DestinationSecrets names it, but the deployed destinations.toml does not".into()],
        facts: json!({}),
    }));
    Ok(findings)
}

async fn retries(stack: &Stack) -> Result<Vec<Record>> {
    let (Some(ledger), mut retries) = (stack.ledger(), Vec::new()) else { return Ok(Vec::new()) };
    let mut troubles = ledger.troubles(State::Retrying, (UNIX_EPOCH, SystemTime::now()));
    while retries.len() < MOST_RETRIES
        && let Some(record) = troubles.next().await?
    {
        retries.push(record);
    }
    Ok(retries)
}

fn finding(name: &str, problem: Option<String>, retries: &[Record]) -> Finding {
    let own: Vec<_> = retries.iter().filter(|record| record.destination == name).collect();
    let facts = json!({"problem": problem, "retrying": own.len()});
    let (health, line) = match (problem, own.iter().max_by_key(|record| record.time)) {
        (Some(problem), _) => (Health::Failing, problem),
        (None, Some(last)) => {
            let at_least = if retries.len() == MOST_RETRIES { "at least " } else { "" };
            let (events, error) =
                (count(own.len() as u64, "event"), last.error.as_deref().unwrap_or_default());
            (Health::Doubtful, format!("it is retrying {at_least}{events}. In the last try, {error}"))
        }
        (None, None) => (Health::Good, "nothing is being retried".into()),
    };
    Finding { health, name: name.into(), lines: vec![line], facts }
}
