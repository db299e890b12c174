//! Finds an issuer's keys on its server.

use std::cell::RefCell;

use hookporch_event::json::Json;
use hookporch_outbound::{Client, SafeUrl};
use hookporch_verify::description::{Issuer, KeySet};
use tokio::time::Instant;

use crate::{Source, published_keys::FRESH_FOR};

const REPLY_BYTES: usize = 128 * 1024;

pub(crate) struct KeyServer {
    issuer: &'static Issuer,
    http: Client,
    base: SafeUrl,
    /// Where the keys were last found, and until when that spares the metadata.
    found: RefCell<Option<(SafeUrl, Instant)>>,
}

impl KeyServer {
    pub(crate) fn new(issuer: &'static Issuer, http: Client, base: SafeUrl) -> Self {
        Self { issuer, http, base, found: RefCell::default() }
    }

    async fn discover(&self) -> Result<SafeUrl, String> {
        let on_server = |path| self.base.join(path).map_err(|error| error.to_string());
        for path in self.issuer.metadata_paths {
            let Ok(metadata) = self.get(&on_server(path)?).await else { continue };
            // A remote server may not point the function at its own machine.
            if let Some(url) = jwks_uri(&metadata).filter(|url| self.base.is_loopback() || !url.is_loopback())
            {
                return Ok(url);
            }
        }
        on_server(self.issuer.key_set_path)
    }

    async fn get(&self, url: &SafeUrl) -> Result<Vec<u8>, String> {
        let reply = self.http.get(url.uri()).await.map_err(|error| error.to_string())?;
        let status = reply.status;
        let body = reply.body(REPLY_BYTES).await.map_err(|error| error.to_string())?;
        if status.is_success() {
            Ok(body.into())
        } else {
            Err(format!("{} answered {status}", self.issuer.name))
        }
    }
}

impl Source for KeyServer {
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
