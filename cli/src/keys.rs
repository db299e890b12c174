//! An endpoint's check with a stack's present settings, built as its function builds it.

use std::time::Duration;

use hookporch_outbound::{Client, SafeUrl};
use hookporch_verify::description::{Issuer, KeySet};
use tokio::time::timeout;

use crate::{Error, Result, stack::Stack};

const FETCH_TIMEOUT: Duration = Duration::from_secs(20);

/// The issuer's keys, from the stack's server for them or else from the issuer's own.
pub(crate) async fn fetch_key_set(issuer: &Issuer, stack: Option<&Stack>) -> Result<KeySet> {
    let server = stack.and_then(|stack| stack.parameter(issuer.url_parameter)).unwrap_or(issuer.default_url);
    let server: SafeUrl = server
        .parse()
        .map_err(|error| Error::Input(format!("{} cannot be used: {error}", issuer.url_parameter)))?;
    let http = Client::new()?;
    let fetch = async {
        let url = http.find_key_set(&server, issuer.metadata_paths, issuer.key_set_path).await?;
        KeySet::from_jwks(&http.fetch_document(&url).await?).map_err(|error| error.to_string())
    };
    let fetched = timeout(FETCH_TIMEOUT, fetch).await.unwrap_or_else(|_| Err("no answer within 20 s".into()));
    fetched.map_err(|reason| {
        Error::Unreachable(format!(
            "{}'s keys cannot be fetched: {reason}. Check {}",
            issuer.name, issuer.url_parameter
        ))
    })
}
