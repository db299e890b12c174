//! Checks a Security Event Token's form and signature, whoever issued it.

mod key_set;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jsonwebtoken::{Algorithm, crypto};

pub use self::key_set::KeySet;
use crate::{Rejection, json};

const NOT_A_TOKEN: Rejection = Rejection::Malformed("the body is not a JSON Web Token");

/// The claims, as bytes that the issuer has signed. `jsonwebtoken::decode` is not used, as it reads the
/// clock and refuses claims that are spelled as some issuers spell them.
pub(crate) fn signed_claims(body: &[u8], keys: &KeySet) -> Result<Vec<u8>, Rejection> {
    let token = json::text(body).map_err(|_| NOT_A_TOKEN)?;
    let (signed, signature) = token.rsplit_once('.').ok_or(NOT_A_TOKEN)?;
    let (header, claims) = signed.split_once('.').ok_or(NOT_A_TOKEN)?;
    let (header, claims) = (decode(header)?, decode(claims)?);

    let header = json::Document::parse(&header).map_err(|_| NOT_A_TOKEN)?;
    let header = header.object().map_err(|_| NOT_A_TOKEN)?;
    if !header.get("alg").is("RS256") {
        return Err(Rejection::Malformed("the token's alg is not RS256"));
    }
    if !header.get("crit").is_null() {
        return Err(Rejection::Malformed("the token needs an extension that is not supported"));
    }
    // A user's own ID token has the same issuer, audience and keys.
    let kind = header.get("typ").trimmed_text().unwrap_or_default().to_ascii_lowercase();
    if kind.strip_prefix("application/").unwrap_or(&kind) != "secevent+jwt" {
        return Err(Rejection::NotASecurityEvent);
    }

    let key_id = header.get("kid").text().ok_or(Rejection::Malformed("the token has no kid"))?;
    let key = keys.get(&key_id).ok_or(Rejection::UnknownKey)?;
    match crypto::verify(signature, signed.as_bytes(), key, Algorithm::RS256) {
        Ok(true) => Ok(claims),
        Ok(false) | Err(_) => Err(Rejection::BadTokenSignature),
    }
}

fn decode(part: &str) -> Result<Vec<u8>, Rejection> {
    BASE64_URL_SAFE_NO_PAD.decode(part).map_err(|_| NOT_A_TOKEN)
}
