//! Dresses a body as its provider would.

use std::time::SystemTime;

use aws_lc_rs::{
    rand::SystemRandom,
    signature::{RSA_PKCS1_SHA256, RsaKeyPair},
};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use hmac::{Hmac, KeyInit, Mac};
use hookporch_event::{json::Json, list};
use hookporch_outbound::SafeUrl;
use hookporch_verify::Endpoint;
use http::Method;
use rustls::pki_types::{PrivateKeyDer, pem::PemObject};
use serde_json::json;
use sha2::Sha256;
use uuid::Uuid;

use super::Outgoing;
use crate::{Error, Result, times};

pub(crate) const HOW_TO_SIGN_A_TOKEN: &str = "only Kakao can sign an account status token for a real stack. Use --local, or give \
    --secret-file an RSA private key in PEM whose public half your KakaoAuthUrl serves under --key-id";

pub(crate) struct Sender<'a> {
    pub(crate) endpoint: Endpoint,
    /// A list of secrets, or an RSA key. Without one the request is a forgery.
    pub(crate) secret: Option<&'a str>,
    pub(crate) key_id: &'a str,
    pub(crate) as_get: bool,
}

impl Sender<'_> {
    pub(crate) fn request(&self, url: SafeUrl, body: Vec<u8>) -> Result<Outgoing> {
        let mut request = Outgoing { method: Method::POST, url, headers: Vec::new(), body };
        let mut content_type = "application/json";
        match self.endpoint {
            Endpoint::KakaoAccountStatus => {
                request.body = self.token(&request.body)?.into();
                content_type = "application/secevent+jwt";
            }
            Endpoint::NhnBizmessage => {
                request.headers.push(("x-toast-webhook-signature", self.shared_secret()?))
            }
            Endpoint::Kid => {
                let timestamp = times::since_epoch(SystemTime::now()).as_secs().to_string();
                let signature = hmac(&self.shared_secret()?, &[timestamp.as_bytes(), &request.body].concat());
                request.headers.extend([
                    ("x-signature-timestamp", timestamp),
                    ("x-signature-hmac-sha256", hex::encode(signature)),
                ]);
            }
            Endpoint::AuthgearEvents | Endpoint::AuthgearBlocking => {
                request.headers.push((
                    "x-authgear-body-signature",
                    hex::encode(hmac(&self.shared_secret()?, &request.body)),
                ));
            }
            _ => {
                request.headers.push(("authorization", format!("KakaoAK {}", self.shared_secret()?)));
                request.headers.push(("x-kakao-resource-id", Uuid::new_v4().to_string()));
                if self.endpoint == Endpoint::KakaoUnlink || self.as_get {
                    request.body = as_form(request.body);
                    content_type = "application/x-www-form-urlencoded";
                }
            }
        }
        if self.as_get {
            return self.with_body_as_query(request);
        }
        request.headers.push(("content-type", content_type.into()));
        Ok(request)
    }

    fn shared_secret(&self) -> Result<String> {
        let Some(list) = self.secret else { return Ok(Uuid::new_v4().simple().to_string()) };
        let only_digests = || {
            Error::Input(
                "a sha256: digest cannot sign: give the secret itself in HOOKPORCH_SECRET or --secret-file"
                    .into(),
            )
        };
        list::items(list).find(|item| !item.starts_with("sha256:")).map(Into::into).ok_or_else(only_digests)
    }

    fn token(&self, claims: &[u8]) -> Result<String> {
        let header = json!({"alg": "RS256", "typ": "secevent+jwt", "kid": self.key_id}).to_string();
        let signed =
            format!("{}.{}", BASE64_URL_SAFE_NO_PAD.encode(header), BASE64_URL_SAFE_NO_PAD.encode(claims));
        let signature = match self.secret {
            Some(pem) => {
                rs256(pem, signed.as_bytes()).ok_or_else(|| Error::Input(HOW_TO_SIGN_A_TOKEN.into()))?
            }
            None => Uuid::new_v4().as_bytes().repeat(16),
        };
        Ok(format!("{signed}.{}", BASE64_URL_SAFE_NO_PAD.encode(signature)))
    }

    fn with_body_as_query(&self, request: Outgoing) -> Result<Outgoing> {
        if !matches!(self.endpoint, Endpoint::KakaoUnlink | Endpoint::KakaoShare) {
            return Err(Error::Input("only kakao.unlink and kakao.share come by GET".into()));
        }
        let separator = if request.url.uri().query().is_some() { '&' } else { '?' };
        let url = request.url.join(&format!("{separator}{}", String::from_utf8_lossy(&request.body).trim()));
        let url = url.map_err(|_| Error::Input("the body cannot be written as a query".into()))?;
        Ok(Outgoing { headers: request.headers, ..Outgoing::get(url) })
    }
}

pub(crate) fn hmac(secret: &str, data: &[u8]) -> Vec<u8> {
    // HMAC takes a key of any length.
    Hmac::<Sha256>::new_from_slice(secret.as_bytes())
        .map(|mac| mac.chain_update(data).finalize().into_bytes().to_vec())
        .unwrap_or_default()
}

fn rs256(pem: &str, data: &[u8]) -> Option<Vec<u8>> {
    let der = PrivateKeyDer::from_pem_slice(pem.as_bytes()).ok()?;
    let key =
        RsaKeyPair::from_pkcs8(der.secret_der()).or_else(|_| RsaKeyPair::from_der(der.secret_der())).ok()?;
    let mut signature = vec![0; key.public_modulus_len()];
    key.sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), data, &mut signature).ok()?;
    Some(signature)
}

/// A JSON object as a form. Any other body is sent as it is.
fn as_form(body: Vec<u8>) -> Vec<u8> {
    let Some(object) = serde_json::from_slice::<Json<'_>>(&body).ok().and_then(Json::object) else {
        return body;
    };
    let pairs = object
        .0
        .iter()
        .map(|(name, value)| (name.text().unwrap_or_default(), value.text().unwrap_or(value.raw().into())));
    form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish().into()
}
