//! Any body, signed, to each endpoint with a shared secret. What comes out must survive the queue.

#![no_main]

use std::time::{Duration, UNIX_EPOCH};

use hmac::{Hmac, KeyInit, Mac};
use hookporch_event::Event;
use hookporch_verify::{AllowList, Request, authgear, kakao, kid, nhn};
use sha2::Sha256;

const SECRET: &str = "secret";

libfuzzer_sys::fuzz_target!(|body: &[u8]| {
    let mac = |prefix: &str| {
        let mac = Hmac::<Sha256>::new_from_slice(SECRET.as_bytes()).unwrap();
        hex::encode(mac.chain_update(prefix).chain_update(body).finalize().into_bytes())
    };
    let headers = [
        ("authorization", format!("KakaoAK {SECRET}")),
        ("x-toast-webhook-signature", SECRET.into()),
        ("x-signature-timestamp", "1000".into()),
        ("x-signature-hmac-sha256", mac("1000")),
        ("x-authgear-body-signature", mac("")),
    ];
    let headers =
        headers.into_iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect();
    let now = UNIX_EPOCH + Duration::from_secs(1000);
    let (request, any) = (&Request::new(&headers, body, now), &AllowList::any());
    let (tokens, secrets) = (&SECRET.parse().unwrap(), &SECRET.parse().unwrap());

    let _ = kid::recovered("Verification.Result", "id", body, now);
    for verdict in [
        kakao::unlink::verify(request, tokens, any),
        kakao::share::verify(request, tokens),
        kakao::channel::verify(request, tokens),
        nhn::verify(request, tokens, any),
        kid::verify(request, secrets),
        authgear::verify(request, secrets),
    ] {
        match verdict {
            Ok(verified) => verified.events().iter().for_each(round_trip),
            Err(rejection) => {
                assert!(["too_large", "wrong_route"].contains(&rejection.code()), "{rejection}")
            }
        }
    }
});

fn round_trip(event: &Event) {
    let json = serde_json::to_string(event).unwrap();
    let read: Event = serde_json::from_str(&json).unwrap();
    assert_eq!(read.data.get(), event.data.get());
    assert!(!json.contains(|c: char| c < ' '));
    read.payload();
}
