use std::{path::PathBuf, str::FromStr, time::SystemTime};

use hookporch_outbound::{Client, SafeUrl};
use hookporch_verify::{
    AllowList, Endpoint, KeyError, Rejection, Request, Verified, authgear,
    kakao::{KeySet, account_status, channel, share, unlink},
    kid, nhn,
};
use serde_json::json;

use super::diagnosis;
use crate::{
    Error, Global, Result,
    input::{self, SecretArgs},
    output,
    request::{Outgoing, Provider, capture::Capture},
    stack::Stack,
    times,
};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A raw HTTP request or an API Gateway event, or `-` for standard input
    file: PathBuf,
    /// The route that it was meant for, if its path does not say: /k-id
    #[arg(long, value_name = "ROUTE", value_parser = route)]
    source: Option<Endpoint>,
    /// When it arrived [default: now]
    #[arg(long, value_parser = times::parse, value_name = "TIME")]
    at: Option<SystemTime>,
    /// The allowed Kakao app ids, Kakao REST API keys or NHN app keys [default: the stack's]
    #[arg(long, value_name = "LIST")]
    apps: Option<String>,
    /// Kakao's key set, instead of fetching it
    #[arg(long, value_name = "FILE")]
    jwks: Option<PathBuf>,
    #[command(flatten)]
    secret: SecretArgs,
}

/// A blocking hook is authentic without giving events.
type Verdict = std::result::Result<Option<Verified>, Rejection>;

pub(crate) async fn run(args: Args, global: &Global) -> Result<()> {
    let capture = Capture::parse(&input::bytes(&args.file)?)?;
    let endpoint = args.source.or(capture.endpoint());
    let endpoint = endpoint.ok_or_else(|| {
        Error::Input("the path is no Hookporch route: pass --source, as in --source /kakao/unlink".into())
    })?;
    let (provider, stack) = (Provider::of(endpoint), Stack::find_if_named(global).await?);
    let apps = args.apps.as_deref().or_else(|| stack.as_ref()?.parameter(provider.app?.1));
    let received = args.at.or(capture.received).unwrap_or_else(SystemTime::now);
    let request = Request::new(&capture.headers, &capture.body, received).with_query(&capture.query);

    let (verdict, secret) = if endpoint == Endpoint::KakaoAccountStatus {
        (check_token(&request, apps, &args, stack.as_ref()).await?, String::new())
    } else {
        let secret = args.secret.resolve(stack.as_ref(), provider.secret).await?;
        (check(endpoint, &request, &secret, apps)?, secret)
    };
    match verdict {
        Ok(verified) => report_authentic(endpoint, verified.as_ref(), global),
        Err(rejection) => {
            let cause = diagnosis::likely_cause(&rejection, endpoint, &capture, &secret);
            let (status, reason) = (rejection.status().as_u16(), rejection.to_string());
            if global.json {
                output::json(
                    json!({"accepted": false, "status": status, "err": rejection.code(), "reason": reason, "cause": cause}),
                )?;
            } else {
                output::line(format!(
                    "{} answers {status} {}: {reason}",
                    endpoint.route(),
                    rejection.code()
                ))?;
                output::line(format!("Likely cause: {cause}"))?;
            }
            Err(Error::No(String::new()))
        }
    }
}

fn check(endpoint: Endpoint, request: &Request<'_>, secret: &str, apps: Option<&str>) -> Result<Verdict> {
    let apps = apps.map_or(Ok(AllowList::any()), parse)?;
    Ok(match endpoint {
        Endpoint::KakaoUnlink => unlink::verify(request, &parse(secret)?, &apps).map(Some),
        Endpoint::KakaoShare => share::verify(request, &parse(secret)?).map(Some),
        Endpoint::KakaoChannel => channel::verify(request, &parse(secret)?).map(Some),
        Endpoint::NhnBizmessage => nhn::verify(request, &parse(secret)?, &apps).map(Some),
        Endpoint::Kid => kid::verify(request, &parse(secret)?).map(Some),
        Endpoint::AuthgearEvents => authgear::verify(request, &parse(secret)?).map(Some),
        Endpoint::AuthgearBlocking => authgear::verify_blocking(request, &parse(secret)?).map(|_| None),
        _ => return Err(Error::Input(format!("this version cannot verify {}", endpoint.route()))),
    })
}

/// Keys and audiences are asked for only if the token gets as far as needing them.
async fn check_token(
    request: &Request<'_>,
    apps: Option<&str>,
    args: &Args,
    stack: Option<&Stack>,
) -> Result<Verdict> {
    let audiences = parse(apps.unwrap_or("not given"))?;
    let mut verdict = account_status::verify(request, &KeySet::default(), &audiences);
    if matches!(verdict, Err(Rejection::UnknownKey)) {
        let keys = KeySet::from_jwks(&jwks(args, stack).await?);
        let keys = keys.map_err(|error| {
            Error::Input(format!("Kakao's keys cannot be used: {error}. Pass a key set with --jwks"))
        })?;
        verdict = account_status::verify(request, &keys, &audiences);
    }
    if apps.is_none() && matches!(verdict, Err(Rejection::WrongAudience)) {
        return Err(Error::Input(
            "the signature is right. To check the rest, pass your REST API key with --apps, or --stack"
                .into(),
        ));
    }
    Ok(verdict.map(Some))
}

async fn jwks(args: &Args, stack: Option<&Stack>) -> Result<Vec<u8>> {
    if let Some(file) = &args.jwks {
        return input::bytes(file);
    }
    let base = stack.and_then(|stack| stack.parameter("KakaoAuthUrl")).unwrap_or("https://kauth.kakao.com");
    let url = base.parse::<SafeUrl>().and_then(|base| base.join("/.well-known/jwks.json"));
    let url = url.map_err(|error| Error::Input(format!("KakaoAuthUrl cannot be used: {error}")))?;
    Ok(Outgoing::get(url).send(&Client::new()?).await?.1.into())
}

fn report_authentic(endpoint: Endpoint, verified: Option<&Verified>, global: &Global) -> Result<()> {
    let status = verified.map_or(200, |verified| verified.status().as_u16());
    let (events, unreadable) =
        (verified.map_or(&[][..], Verified::events), verified.and_then(Verified::unreadable));
    if global.json {
        let events = serde_json::to_string(events)
            .map_err(|error| Error::Input(format!("the time is out of range: {error}")))?;
        let accepted = unreadable.is_none();
        output::json(format!(
            r#"{{"accepted":{accepted},"status":{status},"reason":{},"events":{events}}}"#,
            json!(unreadable)
        ))?;
    } else {
        output::line(format!("{} answers {status}: the request is authentic", endpoint.route()))?;
        events.iter().try_for_each(|event| {
            output::row(&[], &[&event.id, &event.event_type, event.subject.as_deref().unwrap_or_default()])
        })?;
    }
    unreadable.map_or(Ok(()), |reason| Err(Error::No(format!("It is kept, but cannot be read: {reason}."))))
}

fn parse<T: FromStr<Err = KeyError>>(list: &str) -> Result<T> {
    list.parse().map_err(|error| Error::Input(format!("the secret or --apps cannot be used: {error}")))
}

fn route(path: &str) -> std::result::Result<Endpoint, String> {
    Provider::at(path).ok_or_else(|| {
        format!(
            "use one of: {}",
            Endpoint::ALL.iter().map(|endpoint| endpoint.route()).collect::<Vec<_>>().join(", ")
        )
    })
}
