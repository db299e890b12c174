//! Receives NHN Cloud KakaoTalk Bizmessage's webhook.

use std::process::ExitCode;

use hookporch_runtime::{receiver, run, settings};
use hookporch_verify::{Endpoint, nhn};

fn main() -> ExitCode {
    run(async {
        let app_keys = settings::allow_list("NHN_APP_KEYS")?;
        receiver::with_secret(Endpoint::NhnBizmessage, "NHN_SIGNATURES_SECRET", |request, signatures| {
            nhn::verify(request, signatures, &app_keys)
        })
        .await
    })
}
