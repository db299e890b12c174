use std::path::{Path, PathBuf};

use hookporch_event::json::Json;
use hookporch_policy::Policy;
use serde_json::json;

use super::count;
use crate::{Error, Global, Result, input, output};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Report every mistake in a policy file
    Check { file: PathBuf },
    /// Print the answer that a policy gives to an Authgear event, and which rules fired
    Test {
        file: PathBuf,
        /// The event's JSON, or `-` for standard input
        event: PathBuf,
    },
}

pub(crate) fn run(command: Command, global: &Global) -> Result<()> {
    match command {
        Command::Check { file } => {
            let policy = read(&file, global)?;
            let names: Vec<_> = policy.rule_names().collect();
            if global.json {
                return output::json(
                    json!({"valid": true, "rules": names, "warnings": policy.warnings().collect::<Vec<_>>()}),
                );
            }
            output::line(format!("{} is valid: {}", file.display(), count(names.len() as u64, "rule")))
        }
        Command::Test { file, event } => test(&read(&file, global)?, &event, global),
    }
}

fn read(file: &Path, global: &Global) -> Result<Policy> {
    let warn = |policy: &Policy| {
        policy.warnings().for_each(|warning| output::note(format!("warning: {}: {warning}", file.display())));
    };
    Policy::parse(&input::bytes(file)?).inspect(warn).or_else(|error| {
        let problems: Vec<_> =
            error.to_string().lines().map(|problem| format!("{}: {problem}", file.display())).collect();
        if global.json {
            output::json(json!({"valid": false, "problems": problems}))?;
        }
        Err(Error::No(problems.join("\n")))
    })
}

fn test(policy: &Policy, file: &Path, global: &Global) -> Result<()> {
    let event = input::text(file)?;
    let json: Json<'_> = serde_json::from_str(&event)
        .map_err(|error| Error::Input(format!("{} is not JSON: {error}", file.display())))?;
    json.fields().get("type").trimmed_text().ok_or_else(|| {
        Error::Input(format!("{} is not an Authgear event: it has no type", file.display()))
    })?;

    let decision = policy.decide(&event);
    if global.json {
        let failed: Vec<_> = decision
            .failures()
            .iter()
            .map(|failure| json!({"rule": failure.rule(), "reason": failure.reason()}))
            .collect();
        return output::json(format!(
            r#"{{"answer":{},"fired":{},"failed":{}}}"#,
            decision.answer(),
            json!(decision.fired()),
            json!(failed)
        ));
    }
    output::pretty_json(decision.answer())?;
    decision.fired().iter().try_for_each(|rule| output::line(format!("fired: {rule}")))?;
    decision
        .failures()
        .iter()
        .try_for_each(|failure| output::line(format!("failed: {}: {}", failure.rule(), failure.reason())))?;
    if decision.fired().is_empty() { output::line("no rule fired") } else { Ok(()) }
}
