//! Kakao Login's account status webhook: a Security Event Token (RFC 8417), pushed as in RFC 8935.

use std::{borrow::Cow, str::FromStr};

use hookporch_event::{Action, json::Object};
use http::StatusCode;

use crate::{
    Endpoint, KeyError, Rejection, Request, Verified,
    description::{Apps, Credential, Description, Issuer, Keys},
    draft::{self, Data, Draft},
    id::Id,
    json::Document,
    keys, limits, time,
    token::{self, KeySet},
};

pub(crate) static DESCRIPTION: Description = Description {
    route: "/kakao/account-status",
    takes_get: false,
    output: "KakaoAccountStatusUrl",
    console: "Kakao Developers > App > Webhook > Account status change webhook",
    keys: Keys::Published(Issuer {
        name: "Kakao",
        url_parameter: "KakaoAuthUrl",
        default_url: ISSUER,
        metadata_paths: &["/.well-known/ssf-configuration", "/.well-known/sse-configuration"],
        key_set_path: "/.well-known/jwks.json",
        verify: |request, keys, apps| verify_for(request, keys, apps.listed()),
    }),
    apps: Some(Apps { parameter: "KakaoRestApiKeys", field: "aud", noun: "primary REST API key" }),
    credential: Credential::Token,
    other_headers: &[],
    body_limit: limits::BODY_BYTES,
    accepted: StatusCode::ACCEPTED,
    unreadable: StatusCode::BAD_REQUEST,
    stores_events: true,
    has_busy_subjects: false,
    #[cfg(feature = "samples")]
    samples: super::samples::ACCOUNT_STATUS,
};

const ENDPOINT: Endpoint = Endpoint::KakaoAccountStatus;
const ISSUER: &str = "https://kauth.kakao.com";

/// The primary REST API keys of the apps whose tokens are accepted, as a comma-separated list. Kakao
/// signs every app's tokens with the same keys, so this list can never be empty.
#[derive(Clone, Debug)]
pub struct Audiences(Vec<String>);

impl FromStr for Audiences {
    type Err = KeyError;

    fn from_str(list: &str) -> Result<Self, KeyError> {
        Ok(Self(keys::at_least_one(list)?.map(str::to_owned).collect()))
    }
}

/// Verifies a token and splits it into one event for each entry of `events`.
pub fn verify(request: &Request<'_>, keys: &KeySet, audiences: &Audiences) -> Result<Verified, Rejection> {
    verify_for(request, keys, &audiences.0)
}

fn verify_for(request: &Request<'_>, keys: &KeySet, audiences: &[String]) -> Result<Verified, Rejection> {
    ENDPOINT.check_size(request)?;
    let claims = token::signed_claims(request.body, keys)?;
    let document = Document::parse(&claims).map_err(Rejection::Malformed)?;
    let claims = document.object().map_err(Rejection::Malformed)?;

    if !claims.get("iss").is(ISSUER) {
        return Err(Rejection::WrongIssuer);
    }
    let audience = audience(&claims);
    if !audience.iter().any(|named| audiences.iter().any(|ours| ours == named)) {
        return Err(Rejection::WrongAudience);
    }
    // These tokens have no `exp`, and their age is not limited: Kakao retries for hours.
    let expiry = claims.get("exp").trimmed_text().and_then(|seconds| seconds.parse::<f64>().ok());
    if expiry.is_some_and(|expiry| expiry <= time::unix_seconds(request.received) as f64) {
        return Err(Rejection::Expired);
    }
    let token_id = claims.get("jti").trimmed_text().ok_or(Rejection::Malformed("the token has no jti"))?;
    let events = claims.get("events").fields();
    if events.0.is_empty() {
        return Err(Rejection::Malformed("the token has no events"));
    }

    let token = Id::new(ENDPOINT).bytes(audience.join(",")).bytes(&*token_id);
    let user = claims.get("sub").trimmed_text();
    let happened = time::from_seconds(claims.get("toe")).or_else(|| time::from_seconds(claims.get("iat")));
    let around = document.around(claims.get("events"));
    let drafts = events.0.iter().map(|&(uri, detail)| {
        let (name, fields) = (known_name(&uri.text().unwrap_or_default()), detail.fields());
        // In a business token's event, `subject` is the token.
        let named = |field| fields.get(field).fields().get("sub").trimmed_text();
        Draft {
            id: token.clone().json(uri),
            event_type: format!("kakao.account.{name}"),
            subject: named("subject").or_else(|| named("token_subject")).or_else(|| user.clone()),
            time: happened,
            action: action(name, &fields),
            data: Data::Built(around.with_object_of(uri, detail)),
        }
    });
    draft::finish(ENDPOINT, request.received, drafts)
}

/// `aud` is a string or a list. It is sorted, so that its spelling does not change an id.
fn audience<'a>(claims: &Object<'a>) -> Vec<Cow<'a, str>> {
    let aud = claims.get("aud");
    let mut named: Vec<_> =
        aud.items().unwrap_or(vec![aud]).into_iter().filter_map(|item| item.text()).collect();
    named.sort();
    named
}

/// The whole URI must be known: another vendor's `user-unlinked` need not mean what Kakao's does.
fn known_name(uri: &str) -> &'static str {
    const KNOWN: [(&str, &[&str]); 4] = [
        (
            "https://schemas.openid.net/secevent/oauth/event-type/",
            &[
                "tokens-revoked",
                "token-issued",
                "token-revoked",
                "user-linked",
                "user-unlinked",
                "user-scope-consent",
                "user-scope-withdraw",
            ],
        ),
        (
            "https://schemas.openid.net/secevent/risc/event-type/",
            &[
                "account-credential-change-required",
                "account-disabled",
                "account-enabled",
                "account-purged",
                "credential-compromise",
                "identifier-changed",
                "identifier-recycled",
                "sessions-revoked",
            ],
        ),
        (
            "https://schemas.openid.net/secevent/caep/event-type/",
            &["assurance-level-change", "credential-change"],
        ),
        ("https://schemas.kakao.com/platevent/kakao/event-type/", &["user-profile-changed"]),
    ];
    let known = KNOWN.iter().find_map(|(prefix, names)| {
        let last_part = uri.strip_prefix(prefix)?;
        names.iter().find(|name| **name == last_part)
    });
    known.unwrap_or(&"other")
}

fn action(name: &str, detail: &Object<'_>) -> Option<Action> {
    let says = |field, expected: &str| {
        detail.get(field).trimmed_text().is_some_and(|said| said.eq_ignore_ascii_case(expected))
    };
    Some(match name {
        "tokens-revoked" if says("token_class", "business") => return None,
        "tokens-revoked" | "sessions-revoked" => Action::EndSessions,
        "account-disabled" if says("reason", "hijacking") => Action::EndSessions,
        "account-disabled" | "account-credential-change-required" | "credential-compromise" => {
            Action::ReviewActivity
        }
        "user-unlinked" | "account-purged" => Action::UnlinkAccount,
        "assurance-level-change" => Action::CheckAssurance,
        "identifier-changed" => Action::UpdateIdentifier,
        "identifier-recycled" => Action::RetireIdentifier,
        "account-enabled" => Action::RestoreAccount,
        "user-linked" => Action::CompleteSignup,
        "user-profile-changed" => Action::RefreshProfile,
        _ => return None,
    })
}
