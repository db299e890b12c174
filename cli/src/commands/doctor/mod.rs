//! Checks a stack from end to end, and creates no event.

mod alarms;
mod destinations;
mod endpoints;
mod finding;
mod heartbeat;
mod held;
mod metrics;
mod queues;
mod settings;
mod workers;

use finding::{Finding, Health};
use serde_json::json;

use super::count;
use crate::{Error, Global, Result, output, stack::Stack};

pub(crate) async fn run(global: &Global) -> Result<()> {
    let stack = Stack::find(global).await?;
    stack.output("EventsTableName")?;
    let resources = stack.resources().await?;
    let sections = [
        ("endpoints", endpoints::check(&stack).await?),
        ("settings", settings::check(&stack, &resources).await),
        ("destinations", destinations::check(&stack).await),
        ("held", vec![held::check(&stack).await]),
        ("heartbeat", vec![heartbeat::check(&stack).await]),
        ("workers", workers::check(&stack, &resources).await),
        ("queues", queues::check(&stack).await?),
        ("alarms", alarms::check(&stack, &resources).await?),
    ];
    let findings = sections.iter().flat_map(|(_, findings)| findings);
    let problems = findings.filter(|finding| finding.health == Health::Failing).count() as u64;

    if global.json {
        let mut report = json!({"stack": stack.name, "healthy": problems == 0});
        for (section, findings) in sections {
            report[section] = findings.into_iter().map(Finding::into_json).collect();
        }
        output::json(report)?;
    } else {
        sections.iter().try_for_each(|(section, findings)| print(section, findings))?;
        output::line(format!("Dashboard: {}", stack.output("DashboardUrl")?))?;
    }
    if problems == 0 {
        Ok(())
    } else {
        Err(Error::No(format!("{} found. docs/runbook.md says what to do.", count(problems, "problem"))))
    }
}

fn print(section: &str, findings: &[Finding]) -> Result<()> {
    if findings.is_empty() && section == "destinations" {
        return Ok(());
    }
    output::line(section.to_uppercase())?;
    // Dozens of quiet alarms would bury the one that is not.
    let (quiet, shown): (Vec<_>, Vec<_>) =
        findings.iter().partition(|finding| section == "alarms" && finding.health == Health::Good);
    shown.into_iter().try_for_each(Finding::print)?;
    if !quiet.is_empty() {
        output::row(&[0, 4], &["", "ok", &format!("{} not in ALARM", count(quiet.len() as u64, "alarm"))])?;
    }
    output::line("")
}
