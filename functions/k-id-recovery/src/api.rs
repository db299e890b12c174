//! k-ID's get-status endpoints.

use std::{str::FromStr, time::Duration};

use hookporch_event::{json::Json, list};
use hookporch_outbound::{Client, SafeUrl};
use hookporch_runtime::{Deadline, Secret};
use http::{HeaderValue, Request, StatusCode, header};
use tokio::time::timeout;

use crate::watch::{Kind, Watch};

const TIMEOUT: Duration = Duration::from_secs(10);
const REPLY_BYTES: usize = 64 * 1024;

pub(crate) struct KidApi {
    pub(crate) http: Client,
    pub(crate) url: SafeUrl,
    pub(crate) keys: Secret<ApiKeys>,
}

/// Where a flow stands.
pub(crate) enum Progress {
    Pending,
    /// With k-ID's answer.
    Final(Vec<u8>),
}

pub(crate) enum Trouble {
    /// Asking again later may work.
    Passing(String),
    /// It will not.
    Lasting(String),
}

impl KidApi {
    pub(crate) async fn progress(&self, watch: &Watch) -> Result<Progress, Trouble> {
        let asked = timeout(TIMEOUT, self.ask(watch))
            .await
            .unwrap_or_else(|_| Err("k-ID did not answer within 10 s".into()));
        let (status, body) = asked.map_err(Trouble::Passing)?;
        match status.as_u16() {
            200..300 => read_progress(body),
            400 | 404 => Err(Trouble::Lasting(format!("k-ID does not know this id ({status})"))),
            401 | 403 => Err(Trouble::Lasting(format!(
                "k-ID refused the API key ({status}): check KidApiKey and KidApiUrl"
            ))),
            408 | 429 | 500.. => Err(Trouble::Passing(format!("k-ID answered {status}"))),
            _ => Err(Trouble::Lasting(format!("k-ID answered {status}"))),
        }
    }

    async fn ask(&self, watch: &Watch) -> Result<(StatusCode, Vec<u8>), String> {
        let reading = || Deadline::after(Duration::from_secs(3));
        let keys = self.keys.current(reading()).await.ok_or("the secret cannot be read")?;
        let answer = self.ask_with(&keys, watch).await?;
        if !is_denial(answer.0) {
            return Ok(answer);
        }
        match self.keys.reread(reading()).await {
            Some(fresh) if fresh.0 != keys.0 => self.ask_with(&fresh, watch).await,
            _ => Ok(answer),
        }
    }

    /// Tries each key in turn, so that one can be rotated.
    async fn ask_with(&self, keys: &ApiKeys, watch: &Watch) -> Result<(StatusCode, Vec<u8>), String> {
        let url = self.url.join(&path(watch)).map_err(|error| error.to_string())?;
        let mut answer = (StatusCode::UNAUTHORIZED, Vec::new());
        for key in &keys.0 {
            let request = Request::get(url.uri()).header(header::AUTHORIZATION, key).body(Default::default());
            let reply = self
                .http
                .send(request.map_err(|error| error.to_string())?)
                .await
                .map_err(|error| error.to_string())?;
            answer = (reply.status, reply.body(REPLY_BYTES).await.map_err(|error| error.to_string())?.into());
            if !is_denial(answer.0) {
                break;
            }
        }
        Ok(answer)
    }
}

fn is_denial(status: StatusCode) -> bool {
    matches!(status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN)
}

fn path(watch: &Watch) -> String {
    let id: String = form_urlencoded::byte_serialize(watch.id.as_bytes()).collect();
    match watch.kind {
        Kind::Challenge => format!("/api/v1/challenge/get-status?challengeId={id}"),
        Kind::Verification => format!("/api/v1/age-verification/get-status?id={id}&includeDob=true"),
    }
}

fn read_progress(body: Vec<u8>) -> Result<Progress, Trouble> {
    let status = serde_json::from_slice::<Json<'_>>(&body)
        .ok()
        .and_then(|json| json.fields().get("status").trimmed_text());
    match status.as_deref() {
        Some("PASS" | "FAIL") => Ok(Progress::Final(body)),
        Some(_) => Ok(Progress::Pending),
        None => Err(Trouble::Passing("k-ID's answer has no status".into())),
    }
}

/// `Authorization` headers, from a comma-separated list of keys.
pub(crate) struct ApiKeys(Vec<HeaderValue>);

impl FromStr for ApiKeys {
    type Err = &'static str;

    fn from_str(list: &str) -> Result<Self, Self::Err> {
        let headers: Result<Vec<_>, _> =
            list::items(list).map(|key| HeaderValue::try_from(format!("Bearer {key}"))).collect();
        headers
            .ok()
            .filter(|headers| !headers.is_empty())
            .map(Self)
            .ok_or("the list is empty or holds a control character")
    }
}
