//! Receives Kakao Talk Channel's webhook.

use std::process::ExitCode;

use hookporch_runtime::{receiver, run};
use hookporch_verify::{Endpoint, kakao::channel};

fn main() -> ExitCode {
    run(receiver::with_secret(Endpoint::KakaoChannel, "KAKAO_ADMIN_KEYS_SECRET", channel::verify))
}
