//! Receives Kakao Login's unlink webhook.

use std::process::ExitCode;

use hookporch_runtime::{receiver, run, settings};
use hookporch_verify::{Endpoint, kakao::unlink};

fn main() -> ExitCode {
    run(async {
        let app_ids = settings::allow_list("KAKAO_APP_IDS")?;
        receiver::with_secret(Endpoint::KakaoUnlink, "KAKAO_ADMIN_KEYS_SECRET", |request, admin_keys| {
            unlink::verify(request, admin_keys, &app_ids)
        })
        .await
    })
}
