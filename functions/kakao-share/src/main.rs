//! Receives Kakao Talk Share's webhook.

use std::process::ExitCode;

use hookporch_runtime::{receiver, run};
use hookporch_verify::{Endpoint, kakao::share};

fn main() -> ExitCode {
    run(receiver::with_secret(Endpoint::KakaoShare, "KAKAO_ADMIN_KEYS_SECRET", share::verify))
}
