use std::path::PathBuf;

use hookporch_event::list;
use hookporch_outbound::{Client, SafeUrl};
use hookporch_verify::{
    Endpoint,
    description::{Apps, Keys},
    samples::SigningKey,
};
use serde_json::{Value, json};

use crate::{
    Error, Global, Result,
    input::{self, SecretArgs},
    output,
    request::{
        edit, endpoint_at,
        sample::{self, Sample},
        sign::Sender,
    },
    stack::Stack,
};

/// Where `make dev` leaves the private key of its stand-in for issuers, in the emulator.
const LOCAL_SIGNING_KEY: &str = "hookporch-local-signing-key";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// An event type, such as k-id.Session.Delete. With --body, a route will do: /k-id
    #[arg(value_name = "TYPE", required_unless_present = "list")]
    event_type: Option<String>,
    /// Show the event types
    #[arg(long, conflicts_with = "event_type")]
    list: bool,
    /// Send to this URL and need no stack. One with no path gets the route
    #[arg(long)]
    url: Option<SafeUrl>,
    /// Send this file, or standard input for `-`, instead of the sample. For a token, the claims
    #[arg(long, value_name = "FILE")]
    body: Option<PathBuf>,
    /// Set a field: data.status=FAIL, hooks.0.resultCode=3005, 'events.*.reason=bulk-account'. May be repeated
    #[arg(long, value_name = "PATH=VALUE")]
    set: Vec<String>,
    /// Set whichever field is the event's subject
    #[arg(long)]
    subject: Option<String>,
    /// Send the fields in the query of a GET
    #[arg(long)]
    get: bool,
    /// Sign with a wrong secret
    #[arg(long)]
    forged: bool,
    /// Send the very same request this many times
    #[arg(long, default_value_t = 1, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=100))]
    copies: u16,
    /// Print a curl line instead of sending. It holds the secret where the sender sends that in the clear
    #[arg(long, conflicts_with = "copies")]
    print: bool,
    /// The kid of a token
    #[arg(long, default_value = "hookporch-local", value_name = "ID")]
    key_id: String,
    #[command(flatten)]
    secret: SecretArgs,
}

pub(crate) async fn run(args: Args, global: &Global) -> Result<()> {
    let Some(name) = &args.event_type else { return list(global) };
    let (endpoint, sample) = match endpoint_at(name).filter(|_| args.body.is_some()) {
        Some(endpoint) => (endpoint, None),
        None => sample::named(name).map(|sample| (sample.endpoint, Some(sample)))?,
    };
    let (stack, url) = match &args.url {
        Some(url) if url.uri().path() == "/" && url.uri().query().is_none() => {
            (Stack::find_if_named(global).await?, url.join(endpoint.route()).map_err(bad_url)?)
        }
        Some(url) => (Stack::find_if_named(global).await?, url.clone()),
        None => {
            Stack::find(global).await.and_then(|stack| stack.url(endpoint).map(|url| (Some(stack), url)))?
        }
    };
    let body = body(&args, endpoint, sample, stack.as_ref())?;
    let key = if args.forged { SigningKey::wrong() } else { key(&args, endpoint, stack.as_ref()).await? };
    let request =
        Sender { endpoint, key: &key, key_id: &args.key_id, as_get: args.get }.request(url, body)?;
    if args.print {
        return if global.json {
            output::json(json!({"curl": request.as_curl()}))
        } else {
            output::line(request.as_curl())
        };
    }

    let (http, mut accepted) = (Client::new()?, true);
    for _ in 0..args.copies {
        let (status, answer) = request.send(&http).await?;
        accepted &= status.is_success();
        if global.json {
            output::json(
                json!({"url": request.url.uri().to_string(), "status": status.as_u16(), "body": answer}),
            )?;
        } else {
            output::row(&[22, 16], &[endpoint.route(), &status.to_string(), &answer])?;
        }
    }
    if accepted { Ok(()) } else { Err(Error::No("The request was not accepted.".into())) }
}

fn list(global: &Global) -> Result<()> {
    sample::all().try_for_each(|Sample { event_type, endpoint, .. }| match global.json {
        true => output::json(json!({"type": event_type, "source": endpoint.route()})),
        false => output::row(&[50], &[event_type, endpoint.route()]),
    })
}

/// The user's own body is sent byte for byte, unless it is UTF-16 or a field is set.
fn body(args: &Args, endpoint: Endpoint, sample: Option<Sample>, stack: Option<&Stack>) -> Result<Vec<u8>> {
    let mut json = match &args.body {
        Some(file) if args.set.is_empty() && args.subject.is_none() => return input::bytes(file),
        Some(file) => input::text(file)?,
        None => sample.map(|sample| for_stack(sample, stack)).unwrap_or_default(),
    };
    if let Some(subject) = &args.subject {
        json = sample::with_subject(endpoint, json, subject)?;
    }
    let json = args.set.iter().try_fold(json, |json, assignment| edit::assign(&json, assignment))?;
    Ok(output::relaid(&json, false).into())
}

/// The sample, as from an app that the stack allows.
fn for_stack(sample: Sample, stack: Option<&Stack>) -> String {
    let allowed = |apps: &Apps| Some((apps.field, list::items(stack?.parameter(apps.parameter)?).next()?));
    match sample.endpoint.description().apps.as_ref().and_then(allowed) {
        Some((field, app)) => edit::replace(&sample.fresh(), field, &Value::from(app)),
        None => sample.fresh(),
    }
}

async fn key(args: &Args, endpoint: Endpoint, stack: Option<&Stack>) -> Result<SigningKey> {
    match &endpoint.description().keys {
        Keys::Secret(secret) => {
            let advice =
                "a sha256: digest cannot sign: give the secret itself in HOOKPORCH_SECRET or --secret-file";
            let secrets = args.secret.resolve(stack, secret.parameter).await?;
            SigningKey::from_list(&secrets).ok_or_else(|| Error::Input(advice.into()))
        }
        Keys::Published(issuer) => {
            let pem = match (args.secret.given()?, stack) {
                (None, Some(stack)) if stack.emulator().is_some() => {
                    stack.secret_by_id(LOCAL_SIGNING_KEY).await?
                }
                (given, _) => given,
            };
            pem.as_deref().and_then(SigningKey::from_pem).ok_or_else(|| {
                Error::Input(format!(
                    "only {} can sign a token for a real stack. Use --local, or give --secret-file an RSA \
                     private key in PEM whose public half your {} serves under --key-id",
                    issuer.name, issuer.url_parameter
                ))
            })
        }
    }
}

fn bad_url(error: hookporch_outbound::UrlError) -> Error {
    Error::Input(format!("--url cannot be used: {error}"))
}
