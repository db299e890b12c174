//! What anyone can send without a secret: a token, and a key server's reply, on a line each.

#![no_main]

use std::time::UNIX_EPOCH;

use hookporch_verify::{
    Request,
    kakao::{KeySet, account_status},
};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (token, jwks) = input.split_at(input.iter().position(|&byte| byte == b'\n').unwrap_or(input.len()));
    let (keys, headers) = (KeySet::from_jwks(jwks).unwrap_or_default(), http::HeaderMap::new());
    let verdict =
        account_status::verify(&Request::new(&headers, token, UNIX_EPOCH), &keys, &"app".parse().unwrap());
    assert!(verdict.is_err());
});
