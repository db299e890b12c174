//! An endpoint's function: check the request, store its events, answer, log.

use std::{
    process::ExitCode,
    time::{Duration, SystemTime},
};

use hookporch_inbox::{Inbox, Queue, Table};
use hookporch_verify::{
    AllowList, Endpoint, Rejection, Request, Verified,
    description::{Description, Keys},
};
use lambda_http::aws_lambda_events::apigw::ApiGatewayV2httpResponse;
use lambda_runtime::{LambdaEvent, Runtime, service_fn};
use tokio::time::timeout;

use crate::{
    Aws, Deadline, Error, Incoming, Keyring, Outcome, PublishedKeys, Secret,
    key_server::KeyServer,
    log::Metric,
    outcome::Authenticity,
    settings::{self, SettingError},
};

/// How long start-up waits for the table's connection once it has the keys.
const CONNECT_WAIT: Duration = Duration::from_millis(100);
/// One authentic request outweighs this many refusals, so the score's sum is positive only where
/// everything is refused.
const AUTHENTIC_SCORE: i32 = -1000;

/// The whole function of an endpoint that stores events, as its description says.
pub fn run(endpoint: Endpoint) -> ExitCode {
    crate::run(async {
        let apps = allowed_apps(endpoint.description())?;
        match &endpoint.description().keys {
            Keys::Secret(secret) => {
                let parse = move |list: &str| (secret.verifier)(list, apps.clone());
                let open = async |aws: &Aws| Ok(Secret::load(aws, secret.parameter, parse).await?);
                storing(endpoint, open, |request, verifier| verifier(request)).await
            }
            Keys::Published(issuer) => {
                let url = settings::required(&settings::of_parameter(issuer.url_parameter))?;
                let open = async |aws: &Aws| {
                    Ok(PublishedKeys::open(issuer.name, KeyServer::new(issuer, aws.http.clone(), url)).await)
                };
                storing(endpoint, open, |request, keys| (issuer.verify)(request, keys, &apps)).await
            }
        }
    })
}

fn allowed_apps(description: &Description) -> Result<AllowList, SettingError> {
    let Some(apps) = &description.apps else { return Ok(AllowList::any()) };
    let name = settings::of_parameter(apps.parameter);
    match description.keys {
        Keys::Secret(_) => Ok(settings::optional(&name)?.unwrap_or_else(AllowList::any)),
        // The same keys sign every other customer's tokens.
        Keys::Published(_) => settings::required(&name),
    }
}

/// Serves an endpoint whose requests are checked with the keyring that `open` gives.
async fn storing<R: Keyring>(
    endpoint: Endpoint,
    open: impl AsyncFnOnce(&Aws) -> Result<R, Error>,
    verify: impl Fn(&Request<'_>, &R::Keys) -> Result<Verified, Rejection>,
) -> Result<(), Error> {
    let aws = Aws::for_receiver()?;
    let inbox = aws.inbox()?;
    let connecting = tokio::spawn(aws.clone().connect_to_table());
    let keyring = open(&aws).await?;
    let _ = timeout(CONNECT_WAIT, connecting).await;

    serve(endpoint, async |request, deadline| {
        receive(&keyring, &inbox, deadline, |keys| verify(&request, keys)).await
    })
    .await
}

/// Serves an endpoint that answers at once and stores nothing.
pub async fn deciding<R: Keyring, T>(
    endpoint: Endpoint,
    keyring: R,
    verify: impl Fn(&Request<'_>, &R::Keys) -> Result<T, Rejection>,
    decide: impl Fn(T) -> Outcome,
) -> Result<(), Error> {
    serve(endpoint, async |request, deadline| {
        keyring.check(deadline, |keys| verify(&request, keys)).await.map_or_else(Outcome::of_failure, &decide)
    })
    .await
}

/// One request. An acknowledgement can only be made of the inbox's receipt.
pub async fn receive<R: Keyring>(
    keyring: &R,
    inbox: &Inbox<impl Table, impl Queue>,
    deadline: Deadline,
    verify: impl Fn(&R::Keys) -> Result<Verified, Rejection>,
) -> Outcome {
    match keyring.check(deadline, verify).await {
        Ok(verified) => Outcome::of_storing(&verified, inbox.store(&verified, deadline.instant()).await),
        Err(failure) => Outcome::of_failure(failure),
    }
}

async fn serve(
    endpoint: Endpoint,
    handle: impl AsyncFn(Request<'_>, Deadline) -> Outcome,
) -> Result<(), Error> {
    let handle = &handle;
    let invoke = |event: LambdaEvent<Incoming>| async move {
        let incoming = event.payload;
        let received = incoming.received(SystemTime::now());
        let age = || received.elapsed().unwrap_or_default();
        let deadline = Deadline::for_request(age());
        let outcome = incoming.with_request(received, async |request| handle(request, deadline).await).await;

        let mut line = outcome
            .line
            .with("status", outcome.answer.status.as_u16())
            .with("request_id", incoming.request_id());
        match outcome.authenticity {
            Authenticity::Authentic => line = line.measure(Metric::RefusalScore, AUTHENTIC_SCORE),
            // `hookporch doctor` sends a forgery on purpose.
            Authenticity::Refused if !incoming.is_probe() => line = line.measure(Metric::RefusalScore, 1),
            Authenticity::Refused | Authenticity::Unchecked => {}
        }
        line.measure(Metric::Duration, age().as_micros() as f64 / 1000.0).at(endpoint).write();
        Ok::<_, Error>(ApiGatewayV2httpResponse::from(outcome.answer))
    };
    Runtime::new(service_fn(invoke)).run().await
}
