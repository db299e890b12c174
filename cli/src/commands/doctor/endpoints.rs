use std::time::Duration;

use futures_util::future::join_all;
use hookporch_outbound::{Client, SafeUrl};
use hookporch_verify::{Endpoint, description::Keys, samples::SigningKey};
use serde_json::json;

use super::{Finding, Health, metrics::Series};
use crate::{
    Result,
    request::{sample, sign::Sender},
    stack::Stack,
    times,
};

const LOOK_BACK_DAYS: u64 = 14;

pub(super) async fn check(stack: &Stack) -> Result<Vec<Finding>> {
    let http = Client::new()?;
    let deployed = Endpoint::ALL.iter().filter_map(|&endpoint| Some((endpoint, stack.url(endpoint).ok()?)));
    Ok(join_all(deployed.map(|(endpoint, url)| check_one(stack, &http, endpoint, url))).await)
}

async fn check_one(stack: &Stack, http: &Client, endpoint: Endpoint, url: SafeUrl) -> Finding {
    let (address, console) = (url.uri().to_string(), endpoint.description().console);
    let (healthy, verdict) = probe(http, endpoint, url).await;

    // The score is negative only for an authentic request, whether or not that gave a new event.
    let series = Series {
        metric: "RefusalScore",
        endpoint: Some(endpoint),
        period_seconds: 300,
        look_back: Duration::from_hours(24 * LOOK_BACK_DAYS),
    };
    let accepted = series.latest_minimum(stack, |score| score < 0.0).await;
    let accepted = accepted.map(|latest| latest.map(|(time, _)| time));
    let activity = match &accepted {
        Ok(Some(time)) => format!("last accepted a request {}", times::ago(*time)),
        Ok(None) => format!("has accepted no request in {LOOK_BACK_DAYS} days"),
        Err(error) => format!("its last request is unknown: {}", error.reason()),
    };
    let last_accepted = accepted.ok().flatten().map(times::format);
    Finding {
        health: Health::good_if(healthy),
        name: endpoint.route().into(),
        facts: json!({"url": address, "paste_in": console, "forgery": verdict, "last_accepted": last_accepted}),
        lines: vec![verdict, activity, address, format!("paste it in {console}")],
    }
}

/// A forgery shows that the route, the function and its secret work. Its user agent keeps it from being held.
async fn probe(http: &Client, endpoint: Endpoint, url: SafeUrl) -> (bool, String) {
    let answer = async {
        let body = sample::named(endpoint.description().samples.typical)?.fresh();
        let sender =
            Sender { endpoint, key: &SigningKey::wrong(), key_id: "hookporch-doctor", as_get: false };
        let mut forgery = sender.request(url, body.into())?;
        forgery.headers.push(("user-agent", "hookporch-doctor".into()));
        forgery.send(http).await
    };
    let expected = match endpoint.description().keys {
        Keys::Secret(_) => 401,
        Keys::Published(_) => 400,
    };
    match answer.await {
        Ok((status, body)) if status == expected && body.contains("\"err\"") => {
            (true, format!("refuses a forgery ({expected})"))
        }
        Ok((status, _)) if status.is_success() => (false, format!("ACCEPTED a forgery ({status})")),
        Ok((status, body)) => {
            (false, format!("answered {status} {}", body.chars().take(200).collect::<String>()))
        }
        Err(error) => (false, error.to_string()),
    }
}
