use aws_sdk_cloudwatch::types::StateValue;
use aws_smithy_json::protocol::aws_json_rpc::AwsJsonRpcProtocol;
use futures_util::future::join_all;
use hookporch_outbound::{Client, SafeUrl};
use hookporch_verify::{Endpoint, description::Keys, samples::SigningKey};
use serde_json::{Value, json};

use super::count;
use crate::{
    Error, Global, Result, output,
    request::{sample, sign::Sender},
    stack::Stack,
};

const QUEUES: [(&str, &str); 4] = [
    ("events", "EventsQueueUrl"),
    ("spool", "SpoolQueueUrl"),
    ("dead letters", "DeadLetterQueueUrl"),
    ("k-ID watches", "KidWatchQueueUrl"),
];

/// One thing that was checked.
struct Finding {
    healthy: bool,
    name: String,
    /// The rows of the printed report.
    lines: Vec<String>,
    /// The same, as the fields of `--json`.
    facts: Value,
}

pub(crate) async fn run(global: &Global) -> Result<()> {
    let stack = Stack::find(global).await?;
    stack.output("EventsTableName")?;
    let http = Client::new()?;
    let probes =
        Endpoint::ALL.iter().filter_map(|&endpoint| Some(probe(&http, endpoint, stack.url(endpoint).ok()?)));
    let sections = [
        ("endpoints", join_all(probes).await),
        ("queues", queues(&stack).await?),
        ("alarms", alarms(&stack).await?),
    ];
    let problems =
        sections.iter().flat_map(|(_, findings)| findings).filter(|finding| !finding.healthy).count() as u64;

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

/// A forgery shows that the route, the function and its secret work, and stores nothing.
async fn probe(http: &Client, endpoint: Endpoint, url: SafeUrl) -> Finding {
    let (address, console) = (url.uri().to_string(), endpoint.description().console);
    let answer = async {
        let body = sample::all()
            .find(|sample| sample.endpoint == endpoint)
            .map(|sample| sample.fresh())
            .unwrap_or_default();
        let mut forgery =
            Sender { endpoint, key: &SigningKey::wrong(), key_id: "hookporch-doctor", as_get: false }
                .request(url, body.into())?;
        forgery.headers.push(("user-agent", "hookporch-doctor".into()));
        forgery.send(http).await
    };
    let expected = match endpoint.description().keys {
        Keys::Secret(_) => 401,
        Keys::Published(_) => 400,
    };
    let (healthy, verdict) = match answer.await {
        Ok((status, body)) if status == expected && body.contains("\"err\"") => {
            (true, format!("refuses a forgery ({expected})"))
        }
        Ok((status, _)) if status.is_success() => (false, format!("ACCEPTED a forgery ({status})")),
        Ok((status, body)) => {
            (false, format!("answered {status} {}", body.chars().take(200).collect::<String>()))
        }
        Err(error) => (false, error.to_string()),
    };
    let facts = json!({"url": address, "paste_in": console, "forgery": verdict});
    Finding {
        healthy,
        name: endpoint.route().into(),
        lines: vec![verdict, address, format!("paste it in {console}")],
        facts,
    }
}

async fn queues(stack: &Stack) -> Result<Vec<Finding>> {
    let mut findings = Vec::new();
    for (name, output) in QUEUES.into_iter().filter(|(_, output)| stack.output(output).is_ok()) {
        let (waiting, in_flight) = stack.depth(output).await?;
        findings.push(Finding {
            healthy: output != "DeadLetterQueueUrl" || waiting + in_flight == 0,
            name: name.into(),
            lines: vec![format!("{waiting} waiting, {in_flight} in flight or delayed")],
            facts: json!({"waiting": waiting, "in_flight": in_flight}),
        });
    }
    Ok(findings)
}

async fn alarms(stack: &Stack) -> Result<Vec<Finding>> {
    // CloudWatch speaks both JSON and the SDK's default, CBOR. The emulator speaks only JSON.
    let json = AwsJsonRpcProtocol::aws_json_1_0();
    let config = aws_sdk_cloudwatch::config::Builder::from(&stack.config).protocol(json).build();
    let (resources, client) = (stack.resources().await?, aws_sdk_cloudwatch::Client::from_conf(config));
    let alarms: Vec<_> =
        resources.iter().filter(|resource| resource.kind == "AWS::CloudWatch::Alarm").collect();
    let mut findings = Vec::new();
    for page in alarms.chunks(100) {
        let names = page.iter().map(|alarm| alarm.id.clone()).collect();
        let described = client.describe_alarms().set_alarm_names(Some(names)).max_records(100).send().await?;
        for resource in page {
            let alarm =
                described.metric_alarms().iter().find(|alarm| alarm.alarm_name() == Some(&resource.id));
            let state = alarm.and_then(|alarm| alarm.state_value());
            let (state_name, advice) = (
                state.map_or("MISSING", StateValue::as_str),
                alarm.and_then(|alarm| alarm.alarm_description()),
            );
            findings.push(Finding {
                healthy: state.is_some_and(|state| *state != StateValue::Alarm),
                name: resource.name.clone(),
                lines: vec![format!("{state_name}. {}", advice.unwrap_or("Deploy the stack again."))],
                facts: json!({"state": state_name}),
            });
        }
    }
    Ok(findings)
}

fn print(section: &str, findings: &[Finding]) -> Result<()> {
    output::line(section.to_uppercase())?;
    // Dozens of quiet alarms would bury the one that is not.
    let (quiet, shown): (Vec<_>, Vec<_>) =
        findings.iter().partition(|finding| section == "alarms" && finding.healthy);
    for finding in shown {
        for (at, line) in finding.lines.iter().enumerate() {
            let (mark, name) = if at > 0 {
                ("", "")
            } else {
                (if finding.healthy { "ok" } else { "FAIL" }, finding.name.as_str())
            };
            output::row(&[0, 4, 21], &["", mark, name, line])?;
        }
    }
    if !quiet.is_empty() {
        output::row(&[0, 4], &["", "ok", &format!("{} not in ALARM", count(quiet.len() as u64, "alarm"))])?;
    }
    output::line("")
}

impl Finding {
    fn into_json(mut self) -> Value {
        self.facts["name"] = self.name.into();
        self.facts["healthy"] = self.healthy.into();
        self.facts
    }
}
