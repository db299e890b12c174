//! Finds and caches the keys that Kakao signs account status tokens with.

use std::{
    cell::{Cell, RefCell},
    time::Duration,
};

use hookporch_event::json::Json;
use hookporch_outbound::{Client, SafeUrl};
use hookporch_verify::{Rejection, kakao::KeySet};
use tokio::time::Instant;

use crate::{
    Deadline, Failure, Keyring, Source,
    keyring::{READ_GAP, ROUTINE_REFRESH, START_UP, read_within},
    log::{Line, Metric},
};

const FRESH_FOR: Duration = Duration::from_hours(1);
/// During an outage, one request in this time waits for the routine refresh.
const RETRY_GAP: Duration = Duration::from_mins(1);
const REPLY_BYTES: usize = 128 * 1024;

/// The last good key set.
pub struct KakaoKeys<S = KakaoServer> {
    source: S,
    keys: RefCell<KeySet>,
    latest_fetch_succeeded: Cell<bool>,
    stale_at: Cell<Instant>,
    may_fetch_at: Cell<Instant>,
}

impl<S: Source<Value = KeySet>> KakaoKeys<S> {
    /// Fetches the keys. If that fails, the first token tries again.
    pub async fn open(source: S) -> Self {
        let now = Cell::new(Instant::now());
        let cache = Self {
            source,
            keys: RefCell::default(),
            latest_fetch_succeeded: Cell::new(false),
            stale_at: now.clone(),
            may_fetch_at: now,
        };
        cache.fetch(START_UP).await;
        cache.may_fetch_at.set(Instant::now());
        cache
    }

    /// Whether the keys were replaced, which neither a failure nor a fetch that comes too soon does.
    async fn fetch(&self, time: Duration) -> bool {
        if Instant::now() < self.may_fetch_at.get() {
            return false;
        }
        let fetched = read_within(&self.source, time).await;
        self.latest_fetch_succeeded.set(fetched.is_ok());
        self.stale_at.set(Instant::now() + if fetched.is_ok() { FRESH_FOR } else { RETRY_GAP });
        self.may_fetch_at.set(Instant::now() + READ_GAP);
        match fetched {
            Ok(keys) => *self.keys.borrow_mut() = keys,
            Err(reason) => {
                Line::new("keys_unreachable").with("reason", reason).count(Metric::KeyFetchFailed, 1).write()
            }
        }
        self.latest_fetch_succeeded.get()
    }
}

impl<S: Source<Value = KeySet>> Keyring for KakaoKeys<S> {
    type Keys = KeySet;

    async fn check<T>(
        &self,
        deadline: Deadline,
        verify: impl Fn(&KeySet) -> Result<T, Rejection>,
    ) -> Result<T, Failure> {
        let attempt = || verify(&self.keys.borrow());
        let mut result = attempt();
        let unknown_key = matches!(result, Err(Rejection::UnknownKey));
        // A stale set is refreshed before the verdict stands, as it may hold a withdrawn key.
        if unknown_key || Instant::now() >= self.stale_at.get() {
            let time = deadline.before_storing();
            if self.fetch(if unknown_key { time } else { time.min(ROUTINE_REFRESH) }).await {
                result = attempt();
            }
        }
        match result {
            // Kakao takes a 400 as final, and this key may be a new one.
            Err(Rejection::UnknownKey) if !self.latest_fetch_succeeded.get() => {
                Err(Failure::NoKeys("Kakao's keys cannot be fetched"))
            }
            other => other.map_err(Failure::Rejected),
        }
    }
}

/// Kakao's authorization server.
pub struct KakaoServer {
    http: Client,
    base: SafeUrl,
    /// Where the keys were last found, and until when that spares the metadata.
    found: RefCell<Option<(SafeUrl, Instant)>>,
}

impl KakaoServer {
    /// The server at `base`.
    pub fn new(http: Client, base: SafeUrl) -> Self {
        Self { http, base, found: RefCell::default() }
    }

    async fn discover(&self) -> Result<SafeUrl, String> {
        let well_known =
            |name| self.base.join(&format!("/.well-known/{name}")).map_err(|error| error.to_string());
        for name in ["ssf-configuration", "sse-configuration"] {
            let Ok(metadata) = self.get(&well_known(name)?).await else { continue };
            // A remote server may not point the function at its own machine.
            if let Some(url) = jwks_uri(&metadata).filter(|url| self.base.is_loopback() || !url.is_loopback())
            {
                return Ok(url);
            }
        }
        well_known("jwks.json")
    }

    async fn get(&self, url: &SafeUrl) -> Result<Vec<u8>, String> {
        let reply = self.http.get(url.uri()).await.map_err(|error| error.to_string())?;
        let status = reply.status;
        let body = reply.body(REPLY_BYTES).await.map_err(|error| error.to_string())?;
        if status.is_success() { Ok(body.into()) } else { Err(format!("Kakao answered {status}")) }
    }
}

impl Source for KakaoServer {
    type Value = KeySet;

    async fn read(&self) -> Result<KeySet, String> {
        // Taken, so that after a failure the next fetch asks the metadata again.
        let (url, until) = match self.found.take() {
            Some((url, until)) if Instant::now() < until => (url, until),
            _ => (self.discover().await?, Instant::now() + FRESH_FOR),
        };
        let keys = KeySet::from_jwks(&self.get(&url).await?).map_err(|error| error.to_string())?;
        self.found.replace(Some((url, until)));
        Ok(keys)
    }
}

fn jwks_uri(metadata: &[u8]) -> Option<SafeUrl> {
    serde_json::from_slice::<Json<'_>>(metadata).ok()?.fields().get("jwks_uri").trimmed_text()?.parse().ok()
}
