//! Requests as the providers sign them, and the verifiers set up to accept them.

use std::{
    fs,
    path::PathBuf,
    sync::LazyLock,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use aws_lc_rs::{
    rand::SystemRandom,
    rsa::KeySize,
    signature::{KeyPair, RSA_PKCS1_SHA256, RsaKeyPair},
};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine};
use hmac::{Hmac, KeyInit, Mac};
use hookporch_verify::{
    Endpoint, Event, Rejection, Request, Verified, authgear,
    kakao::{KeySet, account_status, channel, share, unlink},
    kid, nhn,
};
use http::{HeaderMap, HeaderValue};
use serde_json::{Value, json};
use sha2::Sha256;

pub(crate) const SECRET: &str = "a-secret-for-tests";
pub(crate) const AUDIENCE: &str = "00112233445566778899aabbccddeeff";
pub(crate) const NOW: u64 = 1_772_355_660;

static KAKAO: LazyLock<RsaKeyPair> = LazyLock::new(|| RsaKeyPair::generate(KeySize::Rsa2048).unwrap());
static KAKAO_KEYS: LazyLock<KeySet> = LazyLock::new(|| key_set("current"));

pub(crate) fn now() -> SystemTime {
    UNIX_EPOCH + Duration::from_secs(NOW)
}

pub(crate) fn fixture_path(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "fixtures", name].iter().collect()
}

pub(crate) struct Fixture {
    pub(crate) endpoint: Endpoint,
    pub(crate) event_type: String,
    pub(crate) text: String,
}

pub(crate) static FIXTURES: LazyLock<Vec<Fixture>> = LazyLock::new(|| {
    let mut all = Vec::new();
    for &endpoint in Endpoint::ALL {
        for file in fs::read_dir(fixture_path(&format!("requests{}", endpoint.route()))).unwrap() {
            let path = file.unwrap().path();
            let event_type = path.file_stem().unwrap().to_string_lossy().into();
            all.push(Fixture { endpoint, event_type, text: fs::read_to_string(path).unwrap() });
        }
    }
    all.sort_by(|one, other| one.event_type.cmp(&other.event_type));
    all
});

/// All but the blocking hooks.
pub(crate) fn queued_fixtures() -> Vec<&'static Fixture> {
    FIXTURES.iter().filter(|fixture| fixture.endpoint != Endpoint::AuthgearBlocking).collect()
}

pub(crate) fn fixture(event_type: &str) -> Value {
    serde_json::from_str(&FIXTURES.iter().find(|fixture| fixture.event_type == event_type).unwrap().text)
        .unwrap()
}

/// A request that owns its parts.
#[derive(Clone, Debug)]
pub(crate) struct Sent {
    pub(crate) endpoint: Endpoint,
    pub(crate) headers: HeaderMap,
    pub(crate) query: String,
    pub(crate) body: Vec<u8>,
}

/// For account status, `body` is the claims.
pub(crate) fn signed(endpoint: Endpoint, body: impl AsRef<[u8]>) -> Sent {
    let body = body.as_ref();
    let sent = Sent { endpoint, headers: HeaderMap::new(), query: String::new(), body: body.into() };
    match endpoint {
        Endpoint::KakaoAccountStatus => {
            token(&json!({"alg": "RS256", "typ": "secevent+jwt", "kid": "current"}), body)
        }
        Endpoint::NhnBizmessage => sent.header("x-toast-webhook-signature", SECRET),
        Endpoint::Kid => sent.signed_at(&NOW.to_string()),
        Endpoint::AuthgearEvents | Endpoint::AuthgearBlocking => {
            sent.header("x-authgear-body-signature", &hmac(body))
        }
        _ => sent
            .header("authorization", &format!("KakaoAK {SECRET}"))
            .header("x-kakao-resource-id", "resource-1"),
    }
}

pub(crate) fn token(header: &Value, claims: &[u8]) -> Sent {
    let signed = format!("{}.{}", BASE64.encode(header.to_string()), BASE64.encode(claims));
    let mut signature = [0; 256];
    KAKAO.sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), signed.as_bytes(), &mut signature).unwrap();
    let body = format!("{signed}.{}", BASE64.encode(signature)).into();
    Sent { endpoint: Endpoint::KakaoAccountStatus, headers: HeaderMap::new(), query: String::new(), body }
}

pub(crate) fn jwk(key_id: &str) -> Value {
    let modulus = KAKAO.public_key().modulus().big_endian_without_leading_zero().to_vec();
    json!({"kid": key_id, "kty": "RSA", "alg": "RS256", "use": "sig", "n": BASE64.encode(modulus), "e": "AQAB"})
}

pub(crate) fn key_set(key_id: &str) -> KeySet {
    KeySet::from_jwks(json!({"keys": [jwk(key_id)]}).to_string().as_bytes()).unwrap()
}

fn hmac(data: &[u8]) -> String {
    hex::encode(
        Hmac::<Sha256>::new_from_slice(SECRET.as_bytes()).unwrap().chain_update(data).finalize().into_bytes(),
    )
}

impl Sent {
    pub(crate) fn header(mut self, name: &'static str, value: &str) -> Self {
        self.headers.insert(name, HeaderValue::from_bytes(value.as_bytes()).unwrap());
        self
    }

    pub(crate) fn without(mut self, name: &str) -> Self {
        self.headers.remove(name);
        self
    }

    pub(crate) fn signed_at(self, timestamp: &str) -> Self {
        let signature = hmac(&[timestamp.as_bytes(), &self.body].concat());
        self.header("x-signature-timestamp", timestamp).header("x-signature-hmac-sha256", &signature)
    }

    pub(crate) fn request(&self) -> Request<'_> {
        Request::new(&self.headers, &self.body, now()).with_query(&self.query)
    }

    pub(crate) fn verify(&self) -> Result<Verified, Rejection> {
        self.verify_with(SECRET)
    }

    pub(crate) fn verify_with(&self, secrets: &str) -> Result<Verified, Rejection> {
        let (request, tokens) = (&self.request(), &secrets.parse().unwrap());
        match self.endpoint {
            Endpoint::KakaoUnlink => unlink::verify(request, tokens, &"123456".parse().unwrap()),
            Endpoint::KakaoAccountStatus => {
                account_status::verify(request, &KAKAO_KEYS, &AUDIENCE.parse().unwrap())
            }
            Endpoint::KakaoShare => share::verify(request, tokens),
            Endpoint::KakaoChannel => channel::verify(request, tokens),
            Endpoint::NhnBizmessage => nhn::verify(request, tokens, &"sampleAppKey0001".parse().unwrap()),
            Endpoint::Kid => kid::verify(request, &secrets.parse().unwrap()),
            _ => authgear::verify(request, &secrets.parse().unwrap()),
        }
    }

    pub(crate) fn events(&self) -> Vec<Event> {
        self.verify().unwrap().into_events()
    }

    pub(crate) fn event(&self) -> Event {
        <[_; 1]>::try_from(self.events()).map(|[only]| only).unwrap()
    }

    pub(crate) fn status(&self) -> u16 {
        self.verify().map_or_else(|rejection| rejection.status(), |verified| verified.status()).as_u16()
    }
}

pub(crate) fn data(event: &Event) -> Value {
    serde_json::from_str(event.data.get()).unwrap()
}
