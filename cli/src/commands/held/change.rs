//! `held release` and `held drop`.

use std::{
    collections::BTreeSet,
    time::{Duration, SystemTime},
};

use hookporch_inbox::held::{self, HeldRequests, HeldTable, Released};
use indicatif::ProgressBar;
use serde_json::json;
use tokio::time::Instant;

use super::selection::{Purpose, Selection, Verdict};
use crate::{
    Error, Global, Result, commands::count, filter::Filter, input::Consent, keys::Checks, output,
    stack::Stack,
};

const TIME_FOR_ONE: Duration = Duration::from_secs(30);

/// What the present settings make of a selection.
#[derive(Default)]
struct Tally {
    passing: u64,
    refused: u64,
    unchecked: u64,
    troubles: BTreeSet<String>,
    newest: Option<SystemTime>,
}

impl Tally {
    /// Also ends the filter at the newest request, so that what arrives after the user's yes is left alone.
    async fn take(
        table: &HeldTable,
        filter: &mut Filter,
        purpose: Purpose,
        checks: &mut Checks<'_>,
    ) -> Result<Self> {
        let (mut tally, mut selection) = (Self::default(), Selection::new(table, filter, purpose)?);
        while let Some((held, verdict)) = selection.next(checks).await? {
            tally.newest = tally.newest.max(Some(held.request.received));
            match verdict {
                Verdict::Passes(_) => tally.passing += 1,
                Verdict::Refused(_) => tally.refused += 1,
                Verdict::Unchecked(reason) => {
                    tally.unchecked += 1;
                    tally.troubles.insert(reason);
                }
            }
        }
        filter.until = tally.newest.or(filter.until);
        tally.troubles.iter().for_each(|reason| output::note(format!("Some cannot be checked: {reason}")));
        Ok(tally)
    }
}

pub(super) async fn release(
    stack: &Stack,
    mut filter: Filter,
    consent: &Consent,
    global: &Global,
) -> Result<()> {
    let (table, inbox, mut checks) = (stack.held_table()?, stack.inbox()?, Checks::of(stack));
    let tally = Tally::take(&table, &mut filter, Purpose::Releasing, &mut checks).await?;
    let (mut released, mut events, mut duplicates, mut failed) = (0, 0, 0, 0);
    if tally.passing > 0 {
        let plan = count(tally.passing, "held request");
        consent
            .ask(&format!("This lets {plan} into {}, and your application will act on them.", stack.name))?;
        let (mut selection, progress) =
            (Selection::new(&table, &filter, Purpose::Releasing)?, ProgressBar::new(tally.passing));
        while let Some((held, _)) = selection.next(&mut checks).await? {
            let Ok(check) = checks.get(held.request.endpoint).await else { continue };
            match held::release(&held.request, &check.verify, &inbox, &table, Instant::now() + TIME_FOR_ONE)
                .await
            {
                Ok(Released::StillRefused(_)) => continue,
                Ok(Released::Stored(receipt)) => {
                    released += 1;
                    events += (receipt.new + receipt.spooled) as u64;
                    duplicates += receipt.duplicates as u64;
                }
                Err(error) => {
                    progress.suspend(|| output::note(format!("{}: {error}", held.request.id)));
                    failed += 1;
                }
            }
            progress.inc(1);
        }
        progress.finish_and_clear();
    }

    let Tally { refused, unchecked, .. } = tally;
    if global.json {
        output::json(json!({
            "released": released, "events": events, "duplicates": duplicates,
            "refused": refused, "unchecked": unchecked, "failed": failed,
        }))?;
    } else {
        let (requests, events, duplicates) =
            (count(released, "request"), count(events, "event"), count(duplicates, "duplicate"));
        output::line(format!(
            "Released {requests}, with {events} and {duplicates}. Still refused, and held: {refused}."
        ))?;
    }
    match failed + unchecked {
        0 => Ok(()),
        left => {
            Err(Error::No(format!("{left} could not be checked or released. It is safe to run this again.")))
        }
    }
}

pub(super) async fn drop(
    stack: &Stack,
    mut filter: Filter,
    consent: &Consent,
    global: &Global,
) -> Result<()> {
    let (table, mut checks) = (stack.held_table()?, Checks::of(stack));
    let tally = Tally::take(&table, &mut filter, Purpose::Dropping, &mut checks).await?;
    let total = tally.passing + tally.refused + tally.unchecked;
    if total == 0 {
        return Err(Error::No("No held request matches.".into()));
    }
    let warning = match tally.passing {
        0 => String::new(),
        passing => format!(" {passing} of them would pass now, and their events will be lost."),
    };
    consent.ask(&format!(
        "This deletes {} from {}, for good.{warning}",
        count(total, "held request"),
        stack.name
    ))?;

    let (mut selection, progress) =
        (Selection::new(&table, &filter, Purpose::Dropping)?, ProgressBar::new(total));
    let mut dropped = 0;
    while let Some((held, _)) = selection.next(&mut checks).await? {
        table.remove(&held.request).await?;
        dropped += 1;
        progress.inc(1);
    }
    progress.finish_and_clear();
    if global.json {
        output::json(json!({"dropped": dropped}))
    } else {
        output::line(format!("Dropped {}.", count(dropped, "held request")))
    }
}
